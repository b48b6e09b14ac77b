"""A recipe adapted to another load, or to the electrodes of another day."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import InputError
from neuromech.fitting.calibration.unlabelled import bins_within, in_bins
from neuromech.keywords import flag
from neuromech.models import limb
from neuromech.signals import Recording
from neuromech.signals.roles.inputs import LEVELS, EmgInput
from neuromech.signals.spans import Span

_LEAST_SECONDS = 2.0
# A channel that seems to have changed by more than this factor is off, or at rest throughout.
_MOST_GAIN = 1e4

Choice = Literal["unchanged", "adapted", "blended", "fresh"]
# Some recordings, each with the spans to adapt on.
Stretches = Sequence[tuple[Recording, Sequence[Span]]]


@dataclasses.dataclass(frozen=True)
class Adaptation:
    """How a new day's fit came from earlier ones."""

    choice: Choice
    """Whether an earlier fit was kept "unchanged", "adapted" or "blended", or the fit is "fresh".
    """
    checks: dict[str, float]
    """The R² of each choice that was tried, on a part of the training that it had not seen."""
    earlier_fits: int
    """How many earlier fits were given."""
    gains: dict[str, float]
    """Each electrode's amplitude today over that in the earlier fit, if the choice uses it."""
    places: dict[str, str]
    """The electrode that now stands in the place of each that has moved."""


def carrying(recipe: Preprocessing, mass: float) -> Preprocessing:
    """See `Fit.carrying`."""
    if recipe.carried is None:
        raise InputError(
            "This fit does not know what its limb held in training. Fit it again with "
            f"{flag('carried')}."
        )
    # With k times the weight and inertia, k times the muscles' force makes the same movement.
    factor = limb.load_factor(limb.checked_mass(mass), recipe.carried)
    emg = tuple(item.amplified(factor) for item in recipe.emg)
    return dataclasses.replace(recipe, emg=emg, carried=mass)


def adapted(
    recipe: Preprocessing, stretches: Stretches, ring: Sequence[int] | None
) -> Preprocessing:
    """The recipe for the gains and places of the electrodes in these stretches.

    `ring` holds the places of the electrodes that form one, in order, if the user knows of any.
    """
    seconds = sum(end - start for _, spans in stretches for start, end in spans)
    if seconds < _LEAST_SECONDS - 1e-6:
        raise InputError(f"A recalibration needs at least {_LEAST_SECONDS:g} s, not {seconds:.3g}.")
    stretches = [(recording, spans) for recording, spans in stretches if spans]
    if recipe.exemplars is None:
        emg = _by_levels(recipe, stretches)
    else:
        emg = _by_patterns(recipe, stretches, ring)
    rate = max(item.source.find(stretches[0][0]).known_rate for item in recipe.emg)
    return dataclasses.replace(recipe, emg=emg, rate=rate)


def _by_patterns(
    recipe: Preprocessing, stretches: Stretches, ring: Sequence[int] | None
) -> tuple[EmgInput, ...]:
    assert recipe.exemplars is not None
    parts = []
    for recording, spans in stretches:
        checked = recipe.read(recording)
        envelopes, angles = in_bins(recipe, checked)
        rows = np.r_[*(bins_within(span, checked.grid.start, len(envelopes)) for span in spans)]
        parts.append((envelopes[rows], angles[rows]))
    envelopes, angles = map(np.concatenate, zip(*parts, strict=True))
    order, gains = recipe.exemplars.match(envelopes, recipe.working_levels, angles, ring)
    now = [recipe.emg[place] for place in order]
    return tuple(
        dataclasses.replace(item, source=moved.source, unit=moved.unit).amplified(gain)
        for item, moved, gain in zip(recipe.emg, now, gains.tolist(), strict=True)
    )


def _by_levels(recipe: Preprocessing, stretches: Stretches) -> tuple[EmgInput, ...]:
    """Labelled channels stay on their muscles. Each rests and works where it did in training."""
    pieces = [
        recipe.filter(recipe.read(recording, span), fitted=True).envelopes
        for recording, spans in stretches
        for span in spans
    ]
    inputs = []
    for item, envelopes in zip(recipe.emg, zip(*pieces, strict=True), strict=True):
        today = np.concatenate([envelope.calm for envelope in envelopes])
        resting, working = np.percentile(today, LEVELS).tolist()
        before = item.levels[1] - item.levels[0] if item.levels else 0.0
        if item.levels and before / _MOST_GAIN < working - resting < before * _MOST_GAIN:
            gain = (working - resting) / before
            rest = resting + gain * (item.rest - item.levels[0])
            item = dataclasses.replace(item.amplified(gain), rest=rest, levels=(resting, working))
        inputs.append(item)
    return tuple(inputs)
