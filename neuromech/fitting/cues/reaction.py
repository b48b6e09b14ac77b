"""A person's reaction time, from the training EMG alone."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neuromech.fitting.calibration.unlabelled import TrainingSet
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.signals.roles.cues import LONGEST_REACTION

_MOST_COMPONENTS, _MOST_BINS = 8, 20_000
# The envelopes are averaged over this many bins around each, which does not delay them.
_WIDTH = 5
# Delays that explain within this share of the variance of the best are as good as that.
_AS_GOOD = 0.02
# Clocks are checked at these delays, for one that explains this much more.
_OFFSETS, _FAR_BETTER = range(-150, 251, 5), 0.15


class Reaction(NamedTuple):
    """In bins. People start and stop after different times, so several delays may do as well."""

    soonest: int
    best: int
    latest: int
    offset: float | None
    """A delay in s that is no plausible reaction time but fits far better, so the clocks differ."""


def delayed(examples: TrainingSet, bins: int) -> TrainingSet:
    """The examples with their cues so much later. A bin whose cue was not trained on is dropped."""
    rows = np.arange(len(examples.scored))
    within_trial = rows - np.maximum.accumulate(rows * examples.trial_start) >= bins
    scored = examples.scored & np.roll(examples.scored, bins) & within_trial
    return examples._replace(angles=np.roll(examples.angles, bins, axis=0), scored=scored)


def reaction_bins(examples: TrainingSet, envelopes: np.ndarray) -> Reaction:
    """The delay of the cues at which the EMG correlates best with them.

    The correlation is the multiple one of each direction's cue with the logarithms of the scored
    (bin, channel) `envelopes`, which are over their working levels.
    """
    logs = np.log(ndimage.uniform_filter1d(envelopes, _WIDTH, axis=0).clip(0.0) + 0.07)
    logs -= logs.mean(axis=0, keepdims=True)
    every = 1 + len(logs) // _MOST_BINS
    main = np.linalg.svd(logs[::every], full_matrices=False)[2][:_MOST_COMPONENTS]
    components = np.column_stack([logs @ main.T, np.ones(len(logs))])

    def explained(bins: int) -> float:
        later = delayed(examples, bins)
        # With spans so short that a delay uses them up, a good fit would mean nothing.
        if later.scored.sum() < 0.5 * examples.scored.sum():
            return -1.0
        cues = later.angles[later.scored][::every]
        directions = np.hstack([cues, -cues]).clip(0.0)
        # When the person moves at all shows far more surely than which way, so it counts double.
        directions = np.column_stack([directions, 2.0 * directions.max(axis=1)])
        emg = components[later.scored[examples.scored]][::every]
        errors = directions - emg @ np.linalg.lstsq(emg, directions, rcond=None)[0]
        return 1.0 - errors.var(axis=0).sum() / max(directions.var(axis=0).sum(), 1e-300)

    shares = np.array([*map(explained, range(1 + round(LONGEST_REACTION * BIN_RATE)))])
    near = np.flatnonzero(shares >= shares.max() - _AS_GOOD)
    beyond = {bins: explained(bins) for bins in _OFFSETS if not 0 <= bins < len(shares)}
    # Cues that repeat fit as well a whole round later, so the nearest of the best is taken.
    best = [bins for bins, share in beyond.items() if share >= max(beyond.values()) - _AS_GOOD]
    other = min(best, key=abs)
    offset = other / BIN_RATE if beyond[other] > shares.max() + _FAR_BETTER else None
    return Reaction(int(near[0]), int(shares.argmax()), int(near[-1]), offset)
