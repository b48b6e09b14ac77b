"""The limbs' information, with intervals over seeds, length, friction and co-contraction."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuromech.analysis.bandwidth.intervals import Range, winners
from neuromech.analysis.bandwidth.lineup import BY_DESIGN, PREDICTED, UNLOADED, Models
from neuromech.analysis.feedback.cases import (
    cases_of,
    check_seeds,
    completed,
    for_each_limb,
    loops_of,
)
from neuromech.analysis.information.coherence import FREQUENCIES
from neuromech.analysis.information.measure import MEASURES, measure, note_doubts
from neuromech.models.constructs import PMI
from neuromech.models.loop import Loop, Person
from neuromech.results import Result

SECONDS, SEEDS = 640.0, 3
# The parts of a trial that are read, as shares of it: all, its start, and its latter half.
PARTS = ((0.0, 1.0), (0.0, 0.25), (0.5, 1.0))
_FLOOR = "body.actuator.fatigue.floor"


class Trials(NamedTuple):
    """One limb's bits/s as (case, part, seed, measure). The first case is the limb as given."""

    cases: Sequence[Mapping[str, float]]
    bits: np.ndarray
    coherence: np.ndarray
    """With a last axis over frequencies."""
    within_range: float

    def range_of(self, name: str) -> Range:
        """The mean over seeds of the first case and part, within the extremes of all."""
        bits = self.bits[..., MEASURES.index(name)]
        return Range.of(bits[0, 0], bits)

    def select(self, cases: slice, parts: slice) -> "Trials":
        """Some of these trials."""
        arrays = (self.bits[cases, parts], self.coherence[cases, parts])
        return Trials(self.cases[cases], *arrays, self.within_range)

    def summary(self) -> dict[str, Any]:
        """Each measure, with its interval and its coherence."""
        ranges = {name: self.range_of(name) for name in MEASURES}
        coherences = dict(zip(MEASURES, self.coherence[0, 0].mean(axis=0), strict=True))
        return {
            **{name: bits.value for name, bits in ranges.items()},
            "intervals": {name: bits[1:] for name, bits in ranges.items()},
            "coherence": {"frequency_hz": FREQUENCIES, **coherences},
            "within_range": self.within_range,
        }


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The information in the afferents of an intact ankle and of each surgery, in bits/s."""

    person: Person
    """The spindle, the fibres, the noise and the effort that all the limbs share."""
    seconds: float
    """The length of each trial in s."""
    limbs: Mapping[str, Trials]
    """The trials of intact, standard, standard_with_ami_scar, ami and pmi, by those names."""
    actuators: Mapping[str, Trials]
    """The PMI with "fresh" actuators that never tire, and "tired" in the trial's latter half."""

    def ranges(self, measure: str) -> dict[str, Range]:
        """Find each limb's information, with its range over all trials.

        Args:
            measure: "movement", "beyond_command", "load" or "command", as in `Information`.

        Returns:
            By limb, the mean bits/s of the limb as given, with the least and the greatest value
            over all cases, parts of a trial and seeds.
        """
        return {name: trials.range_of(measure) for name, trials in self.limbs.items()}

    def winners(self, measure: str) -> dict[str, str | None]:
        """Tell which of two limbs carries more information, where their ranges do not overlap.

        Args:
            measure: As for `ranges`.

        Returns:
            For each pair, as "first/second", the limb whose whole range lies higher; or None.
        """
        return winners(self.ranges(measure))

    def summary(self) -> dict[str, Any]:
        """Gather the figures that `neuromech afferents --json` prints as its `information`.

        Returns:
            By limb, each measure in bits/s with its interval, its coherence and its mark.
        """
        limbs = {name: trials.summary() for name, trials in self.limbs.items()}
        for name, figures in limbs.items():
            marks = dict.fromkeys(MEASURES, PREDICTED)
            figures["marks"] = marks | {"load": BY_DESIGN if name in UNLOADED else PREDICTED}
            figures["trials"] = {"cases": self.limbs[name].cases, "bits": self.limbs[name].bits}
        limbs["pmi"] |= {state: trials.summary() for state, trials in self.actuators.items()}
        return limbs


def compare(
    models: Models = (), person: Person | None = None, *, seed: int = 0, seeds: int = SEEDS
) -> Comparison:
    """The information of an intact ankle, a standard amputation, an AMI and a PMI.

    Args:
        models: Each replaces the built-in of its kind, as in `bandwidth.compare`.
        person: The spindle, the fibres, the noise and the effort.
        seed: Of the movements, the loads and all noise.
        seeds: How many trials each case gets.

    Returns:
        Bits/s and coherences of every trial, and their intervals.
    """
    check_seeds(seeds)
    loops = loops_of(models, person)
    noises = [(seed, number) for number in range(seeds)]
    limbs = for_each_limb(functools.partial(_limb, noises=noises), loops)
    tiring = len(cases_of(loops["pmi"]))
    actuators = {
        "fresh": limbs["pmi"].select(slice(tiring, None), slice(None)),
        "tired": limbs["pmi"].select(slice(tiring), slice(-1, None)),
    }
    return Comparison(loops["intact"].person, SECONDS, limbs, actuators)


def _limb(loop: Loop, noises: Sequence[tuple[int, int]]) -> Trials:
    cases = cases_of(loop)
    if isinstance(loop.body, PMI):
        cases += [case | {_FLOOR: 1.0} for case in cases]
    variants = completed(loop, cases, [_FLOOR])
    runs = [measure(loop, variants, SECONDS, noise, PARTS) for noise in noises]
    note_doubts(runs[0][0][0], loop)
    bits = np.array([[[part[: len(MEASURES)] for part in case] for case in run] for run in runs])
    coherence = np.array([[[part.coherence for part in case] for case in run] for run in runs])
    within = min(float(case[0].within_range) for run in runs for case in run)
    return Trials(cases, np.moveaxis(bits, 0, 2), np.moveaxis(coherence, 0, 2), within)
