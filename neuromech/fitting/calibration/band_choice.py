"""The band of raw EMG that tells the movement best, from the training spans alone."""

from collections.abc import Sequence

import numpy as np

from neuromech.chain.running import envelope_bins
from neuromech.signals.processing import filters
from neuromech.signals.processing.bands import BIN_RATE, Bands, Smoothers, bin_means
from neuromech.signals.recording import Channel

# All of these are the project's own choices.
_STARTS = (filters.EMG_BAND[0], 100.0, 200.0)
_SMOOTHERS = (0.3, 0.08, 0.02)
_FOLDS, _PENALTY = 5, 0.01
# A higher band is taken if it leaves less than this share of the error of Shu's.
_CLEARLY = 0.8
# Less data cannot tell bands apart, and more is not needed. In s.
_LEAST, _ENOUGH = 5.0, 120.0


def choose_band(
    stretches: Sequence[tuple[Sequence[Channel], Channel]], rate: float
) -> filters.Band:
    """Shu's band, or its upper part if a cross-validated ridge regression clearly prefers that.

    Each stretch is the EMG channels and the angle over one training span. `rate` is the lowest
    that the band must suit.
    """
    # A band keeps at least an octave.
    bands = Bands(tuple(f for f in _STARTS if f <= 0.22 * rate), filters.EMG_BAND[1])
    inputs, outputs = [], []
    for emg, angle in stretches if len(bands.starts) > 1 else ():
        span = (angle.start, angle.start + _ENOUGH / len(stretches))
        bins = envelope_bins([c.between(*span) for c in emg], bands)
        angle = angle.between(*span)
        rows, means = bin_means(angle.time - span[0], angle.values)
        inputs.append(Smoothers(_SMOOTHERS)(bins)[rows[rows < len(bins)]])
        outputs.append(means[rows < len(bins)])
    if sum(map(len, outputs)) < _LEAST * min(BIN_RATE, stretches[0][1].known_rate):
        return filters.EMG_BAND
    x = np.concatenate(inputs)
    y = np.concatenate(outputs)
    count = len(bands.starts)
    errors = [_error(x[:, :, band].reshape(len(x), -1), y) for band in range(count)]
    best = int(np.argmin(errors))
    return (bands.starts[best if errors[best] < _CLEARLY * errors[0] else 0], filters.EMG_BAND[1])


def _error(features: np.ndarray, target: np.ndarray) -> float:
    """The squared error over blocks of time, each predicted from the others."""
    scaled = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-300)
    x = np.column_stack([scaled, np.ones(len(scaled))])
    y = target - target.mean()
    gram = x.T @ x + _PENALTY * len(x) * np.eye(x.shape[1])
    moments = x.T @ y
    error = 0.0
    for a, b in zip(np.array_split(x, _FOLDS), np.array_split(y, _FOLDS), strict=True):
        error += np.sum((a @ np.linalg.solve(gram - a.T @ a, moments - a.T @ b) - b) ** 2)
    return float(error)
