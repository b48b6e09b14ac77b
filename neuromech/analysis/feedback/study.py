"""The limbs in the loop, with intervals over seeds, length, friction and co-contraction."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuromech.analysis.bandwidth.intervals import Range, winners
from neuromech.analysis.bandwidth.lineup import BY_DESIGN, FOUR_LIMBS, PREDICTED, UNLOADED, Models
from neuromech.analysis.bandwidth.protocol import PROTOCOL, note_status
from neuromech.analysis.bandwidth.strain import nominal_strains, steady_strains, strain_share
from neuromech.analysis.feedback import tuning
from neuromech.analysis.feedback.cases import (
    EFFORT,
    FRICTION,
    cases_of,
    check_seeds,
    completed,
    for_each_limb,
    loops_of,
)
from neuromech.analysis.feedback.trial import check_trial
from neuromech.analysis.feedback.tuning import TASKS, Control, scored, tuned
from neuromech.analysis.motor_control.strain import critical_strain
from neuromech.errors import DataWarning, InputError
from neuromech.models.constructs import PMI
from neuromech.models.loop import Loop, Person
from neuromech.parameters import entries
from neuromech.results import Result

SEEDS = 3
# A long trial is this many times a short one. An actuator tires within it.
LONGER = 4
# One assumption at a time. The first is the mean at rest in Burke et al. (1979).
ASSUMPTIONS: dict[str, dict[str, float]] = {
    "as given": {},
    "regular spikes": {"person.variability": 0.073},
    "Poisson spikes": {"person.variability": 1.0},
    "motor noise of 2%": {"person.motor_noise": 0.02},
    "effort of 0.6": {EFFORT: 0.6},
}
ERRORS = ("tracking_error", "load_error")
# Song (2023) found these critical strains for three measures of motor control.
THESIS = (0.21, 0.26)
WITHDRAWN = (
    "The critical strain marks where the signal overtakes the assumed noise. It moves widely with "
    "the seed and is not Song's measure, so it is no check against his figure."
)
_SCAR = "body.scar.stiffness"
_VARIED = ("person.variability", "person.motor_noise", EFFORT, FRICTION, _SCAR)
_STRAINS, _SCARS = np.array([0.04, 0.1, 0.2, 0.35, 0.6, 1.0]), np.geomspace(1e7, 1e3, 25)


class Effect(NamedTuple):
    """Under one assumption, the share of a short trial's tracking error that afferents remove."""

    limbs: dict[str, float]
    by_strain: np.ndarray
    """For AMIs whose scars give `Findings.strains`, on one seed."""
    critical_strain: float | None
    """Where an exponential through those reaches 95% of its plateau. See `WITHDRAWN`."""
    intervals: Mapping[str, Range] = {}
    """Of each limb, over seeds."""


class Trials(NamedTuple):
    """One limb's RMS errors in rad, as (length, case, seed, task). The short length is first."""

    cases: Sequence[Mapping[str, float]]
    errors: np.ndarray
    without_afferents: np.ndarray

    @property
    def removed(self) -> np.ndarray:
        """The share of each error that afferents remove."""
        with np.errstate(invalid="ignore"):
            return 1.0 - self.errors / self.without_afferents

    def range_of(self, field: str, task: int) -> Range:
        """The long trial's mean as given, within the extremes of all lengths, cases and seeds."""
        values = getattr(self, field)[..., task]
        return Range.of(values[-1, 0], values)


@dataclasses.dataclass(frozen=True, eq=False)
class Findings(Result):
    """How well each limb is controlled in a closed loop, with and without its afferents."""

    person: Person
    """The spindle, the noise, the delay and the effort that all the limbs share."""
    limbs: Mapping[str, Control]
    """The long trial's mean errors and one seed's traces, under "intact", "standard", "ami" and
    "pmi".
    """
    strains: np.ndarray
    """The muscle strains at which AMIs are tried: Song's measure, for the ankle's pair, which is
    the one in the loop.
    """
    effects: Mapping[str, Effect]
    """The share of the tracking error that afferents remove, under each assumption."""
    trials: Mapping[str, Trials] = dataclasses.field(default_factory=dict)
    """Every trial of those limbs, and of the standard amputation with the AMI's scar."""
    seconds: Sequence[float] = ()
    """The length in s of a short and of a long trial."""

    @property
    def order(self) -> list[str]:
        """The limbs by their tracking error as given. `winners` says which differences hold."""
        return sorted(self.limbs, key=lambda name: self.limbs[name].tracking_error)

    def removed(self, task: str) -> dict[str, Range]:
        """Find the share of each limb's error that its afferents remove.

        Args:
            task: "tracking" or "load".

        Returns:
            By limb, the long trial's mean share, with its least and greatest value over all
            lengths, cases and seeds.
        """
        return {
            n: trials.range_of("removed", TASKS.index(task)) for n, trials in self.trials.items()
        }

    def winners(self, task: str) -> dict[str, str | None]:
        """Tell which of two limbs gains more from its afferents, where their ranges do not overlap.

        Args:
            task: "tracking" or "load".

        Returns:
            For each pair, as "first/second", the limb whose whole range of `removed` lies higher;
            or None.
        """
        return winners(self.removed(task))

    def summary(self) -> dict[str, Any]:
        """Gather the figures that `neuromech feedback --json` prints.

        Returns:
            Each limb's errors in rad under its name, the winners, and the effects of the
            assumptions.
        """
        limbs = {name: _figures(name, trials) for name, trials in self.trials.items()}
        for name, control in self.limbs.items():
            limbs[name]["gains"] = control.gains
        return limbs | {
            "unit": "rad",
            "seconds": self.seconds,
            "winners": {task: self.winners(task) for task in TASKS},
            "order": self.order,
            "critical_strain": self.effects["as given"].critical_strain,
            "thesis_critical_strain": THESIS,
            "withdrawn": {"critical_strain": WITHDRAWN},
            "strains": self.strains,
            "assumptions": {
                name: effect._asdict()
                | {"intervals": {limb: ends[1:] for limb, ends in effect.intervals.items()}}
                for name, effect in self.effects.items()
            },
            "person": {name: value for name, (value, _) in entries(self.person).items()},
            "spindle": self.person.spindle.kind,
        }


def _figures(name: str, trials: Trials) -> dict[str, Any]:
    errors, unaided, removed = (
        {key: trials.range_of(field, task) for task, key in enumerate(ERRORS)}
        for field in ("errors", "without_afferents", "removed")
    )
    return {
        **{key: error.value for key, error in errors.items()},
        "without_afferents": {key: error.value for key, error in unaided.items()},
        "intervals": {key: error[1:] for key, error in errors.items()},
        "removed": {key: share._asdict() for key, share in removed.items()},
        "trials": trials._asdict(),
        "marks": {
            "tracking_error": PREDICTED,
            "load_error": BY_DESIGN if name in UNLOADED else PREDICTED,
        },
    }


def compare(
    models: Models = (), person: Person | None = None, *, seed: int = 0, seeds: int = SEEDS
) -> Findings:
    """Compare how well an intact ankle, a standard amputation, an AMI and a PMI are controlled.

    Args:
        models: Each replaces the built-in of its kind, as in `bandwidth.compare`.
        person: The spindle, the noise, the delay and the effort.
        seed: Of all noise.
        seeds: On how many unseen noises each case is scored.

    Returns:
        Each limb's errors with and without afferents, and their intervals.
    """
    check_seeds(seeds)
    check_trial(tuning.SECONDS, seed)
    loops = loops_of(models, person)
    lengths = (tuning.SECONDS, LONGER * tuning.SECONDS)
    noises = [(seed, number) for number in range(1, seeds + 1)]
    studies = for_each_limb(functools.partial(_limb, lengths=lengths, noises=noises), loops)
    for name, study in studies.items():
        note_status(study.control.status, loops[name])
    strains, curves = _by_strain(loops["ami"], loops["intact"], noises[0])
    effects = {}
    for index, (assumption, curve) in enumerate(zip(ASSUMPTIONS, curves, strict=True)):
        shares = {name: study.by_assumption[index] for name, study in studies.items()}
        ranges = {name: Range.of(by_seed, by_seed) for name, by_seed in shares.items()}
        means = {name: ranges[name].value for name in FOUR_LIMBS}
        effects[assumption] = Effect(means, curve, _critical(strains, curve), ranges)
    limbs = {name: studies[name].control for name in FOUR_LIMBS}
    trials = {name: study.trials for name, study in studies.items()}
    return Findings(loops["intact"].person, limbs, strains, effects, trials, lengths)


class _Study(NamedTuple):
    control: Control
    trials: Trials
    by_assumption: np.ndarray
    """(assumption, seed): the share of the tracking error that afferents remove."""


def _limb(loop: Loop, lengths: Sequence[float], noises: Sequence[tuple[int, int]]) -> _Study:
    cases = cases_of(loop)
    seed = noises[0][0]
    variants = completed(loop, cases, _VARIED)
    short_gains = gains = tuned(loop, variants, lengths[0], seed)
    runs = [[scored(loop, variants, gains, lengths[0], noise) for noise in noises]]
    # Only an actuator changes in the course of a trial, and calls for other gains in a long one.
    if isinstance(loop.body, PMI):
        gains = tuned(loop, variants, lengths[1], seed, gains)
    runs.append([scored(loop, variants, gains, lengths[1], noise) for noise in noises])
    errors = np.array([[np.stack(run[:2], axis=-1) for run in row] for row in runs]).swapaxes(1, 2)
    unaided = np.array([[run.without_afferents for run in row] for row in runs]).swapaxes(1, 2)
    trials = Trials(cases, errors, unaided)
    status = max(run.status[0] for run in runs[-1])
    tracking, load = errors[-1, 0].mean(axis=0)
    traces = runs[-1][0].traces[0]
    control = Control(tracking, load, unaided[-1, 0].mean(axis=0), gains[0], status, traces)
    others = _removed(loop, list(ASSUMPTIONS.values())[1:], noises, short_gains[0, 0])
    return _Study(control, trials, np.vstack([trials.removed[0, :1, :, 0], others]))


def _removed(
    loop: Loop,
    changes: Sequence[Mapping[str, float]],
    noises: Sequence[tuple[int, int]],
    start: np.ndarray | None = None,
) -> np.ndarray:
    """(change, seed): the share of a short trial's tracking error that afferents remove."""
    variants = completed(loop, changes, _VARIED)
    gains = tuned(loop, variants, tuning.SECONDS, noises[0][0], start, TASKS[:1])
    runs = [scored(loop, variants, gains, tuning.SECONDS, noise) for noise in noises]
    with np.errstate(invalid="ignore"):
        return np.stack([1.0 - run.tracking_error / run.without_afferents[:, 0] for run in runs], 1)


def _by_strain(ami: Loop, intact: Loop, noise: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Muscle strains from little to nearly all, and `_removed` as (assumption, strain)."""
    nominal = nominal_strains(intact.body, PROTOCOL)
    variants = (ami.body.with_parameters({"scar.stiffness": scar}) for scar in _SCARS)
    shares = [strain_share(steady_strains(body, PROTOCOL), nominal) or 0.0 for body in variants]
    reached = np.maximum.accumulate(shares)
    strains = np.clip(_STRAINS, reached[0], reached[-1])
    scars = np.exp(np.interp(strains, reached, np.log(_SCARS)))
    changes = [change | {_SCAR: scar} for change in ASSUMPTIONS.values() for scar in scars]
    return strains, _removed(ami, changes, [noise]).reshape(len(ASSUMPTIONS), -1)


def _critical(strains: np.ndarray, removed: np.ndarray) -> float | None:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            return critical_strain(strains, removed).critical
        except InputError:
            return None
