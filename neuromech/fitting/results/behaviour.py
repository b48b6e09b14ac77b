"""How a limb that was fitted to cues behaves as a controller, which R² alone does not show."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neuromech.chain.preprocessing import Checked, Preprocessing
from neuromech.fitting.results.prediction import Prediction
from neuromech.models import Model
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.signals.quality.kinds import runs
from neuromech.signals.roles import cues
from neuromech.signals.scores import r_squared

# The limb moves when an axis is further than this from rest, as a share of a full movement.
MOVING = 0.1
# A cue is steady but for so many bins before and after each jump, once it is moved by the
# reaction time.
BEFORE, AFTER = 10, 30
_STEP_BINS, _MOST_STEPS = 60, 16


@dataclasses.dataclass(frozen=True)
class Behaviour:
    """Measures over the steady cues. Each is None where the data do not show it."""

    unseen: bool
    """They are from data that were not fitted. If there are none, they are from the training."""
    r2: float | None
    """R² of the movement against the cue, as the mean over axes."""
    moving_at_rest: float | None
    """The share of rest in which any axis is over 10% of a full movement."""
    rise: float | None
    """The median s to 90% of a step, which is spliced from real EMG of rest and of a movement."""
    release: float | None
    """The median s back to 10%."""
    cross_talk: dict[str, dict[str, float]]
    """While one axis alone is cued, with its starts and stops, the mean size of each other's
    movement."""


class _Bins(NamedTuple):
    """One recording's predictions at the start of each bin."""

    samples: np.ndarray
    cue: np.ndarray
    movement: np.ndarray
    steady: np.ndarray
    training: np.ndarray

    @classmethod
    def of(cls, axes: Sequence[Prediction]) -> "_Bins":
        time = axes[0].time
        samples = np.searchsorted(time, np.arange(time[0], time[-1], 1.0 / BIN_RATE) - 1e-9)
        cue = np.column_stack([np.asarray(axis.measured)[samples] for axis in axes])
        movement = np.column_stack([axis.predicted[samples] for axis in axes])
        steady = cues.steady(cue, BEFORE, AFTER) & (np.arange(len(cue)) >= AFTER)
        return cls(samples, cue, movement, steady, axes[0].training[samples])


def behaviour_of(
    model: Model,
    recipe: Preprocessing,
    predictions: Sequence[Prediction],
    recordings: Sequence[Checked],
) -> Behaviour | None:
    """From the predictions of these recordings, if they hold cues."""
    trials = [
        (checked, _Bins.of(axes))
        for checked in (recordings if recipe.angle.cue else ())
        for axes in [[p for p in predictions if p.trial == checked.recording.name]]
        if all(axis.measured is not None for axis in axes)
    ]
    if not trials:
        return None
    unseen = any((bins.steady & ~bins.training).sum() >= _STEP_BINS for _, bins in trials)
    counted = [bins.steady & (bins.training != unseen) for _, bins in trials]
    cue = np.concatenate([bins.cue[rows] for (_, bins), rows in zip(trials, counted, strict=True)])
    movement = np.concatenate(
        [b.movement[rows] for (_, b), rows in zip(trials, counted, strict=True)]
    )
    if not len(cue):
        return None
    scores = [r2 for r2 in map(r_squared, cue.T, movement.T) if r2 is not None]
    moved = np.abs(movement[cues.at_rest(cue)]).max(axis=1) > MOVING
    return Behaviour(
        unseen,
        float(np.mean(scores)) if scores else None,
        float(moved.mean()) if len(moved) else None,
        *_rise_and_release(model, recipe, trials, counted),
        _cross_talk([angle.name for angle in recipe.angles], [bins for _, bins in trials], unseen),
    )


def _cross_talk(
    names: Sequence[str], trials: Sequence[_Bins], unseen: bool
) -> dict[str, dict[str, float]]:
    counted = np.concatenate([bins.training != unseen for bins in trials])
    movement = np.concatenate([bins.movement for bins in trials])[counted]
    asked = np.concatenate([np.abs(bins.cue) >= cues.RESTING for bins in trials])
    cued = ndimage.maximum_filter1d(asked, 2 * AFTER, axis=0)[counted]
    table = {}
    for axis, name in enumerate(names):
        if len(names) > 1 and (alone := cued[:, axis] & (cued.sum(axis=1) == 1)).any():
            sizes = zip(names, np.abs(movement[alone]).mean(axis=0).tolist(), strict=True)
            table[name] = {other: size for other, size in sizes if other != name}
    return table


def _rise_and_release(
    model: Model,
    recipe: Preprocessing,
    trials: Sequence[tuple[Checked, _Bins]],
    counted: Sequence[np.ndarray],
) -> tuple[float | None, float | None]:
    """Real onsets hold the person's own slowness, so the steps are spliced from steady EMG."""
    first = trials[0][0]
    rests: list[tuple[np.ndarray, np.ndarray]] = []
    holds: list[tuple[np.ndarray, np.ndarray]] = []
    rate = first.grid.known_rate
    length = round(_STEP_BINS * rate / BIN_RATE)
    for (checked, bins), rows in zip(trials, counted, strict=True):
        for start, end in zip(*runs(rows), strict=True):
            middle = slice((start + end - _STEP_BINS) // 2, (start + end + _STEP_BINS) // 2)
            if end - start <= _STEP_BINS or checked.grid.known_rate != rate:
                continue
            if np.ptp(bins.cue[middle], axis=0).max() < cues.RESTING:
                at = bins.samples[middle.start]
                emg = np.column_stack([channel.values[at : at + length] for channel in checked.emg])
                resting = cues.at_rest(bins.cue[middle]).all()
                (rests if resting else holds).append((emg, bins.cue[middle.start]))
    if not (rests and holds):
        return None, None
    holds = holds[:: 1 + len(holds) // _MOST_STEPS]
    between = [rests[number % len(rests)][0] for number in range(len(holds))]
    spliced = np.concatenate(
        [part for (emg, _), rest in zip(holds, between, strict=True) for part in (rest, emg, rest)]
    )
    channels = [old.with_values(values) for old, values in zip(first.emg, spliced.T, strict=True)]
    readouts = [("angle", axis) for axis in range(len(recipe.angles))]
    steps = Checked(first.recording, False, channels, channels[0], None)
    moved = recipe.run(steps, recipe.limb(model, readouts, rate, ())).outputs / recipe.reach
    times = []
    for (_, pose), (_, rising, falling) in zip(
        holds, moved.reshape(len(holds), 3, length, -1), strict=True
    ):
        rising, falling = (part @ pose / np.linalg.norm(pose) for part in (rising, falling))
        # A step that the limb does not follow at all shows in R², and has no time.
        if (size := np.median(rising[length // 2 :])) > MOVING:
            reached = (rising >= 0.9 * size, falling <= 0.1 * size)
            times.append([np.append(mask, True).argmax() / rate for mask in reached])
    return tuple(np.median(times, axis=0).tolist()) if times else (None, None)  # type: ignore[return-value]
