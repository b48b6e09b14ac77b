"""Whole channels in bins of 20 ms: the envelopes of EMG, and the means of what is measured."""

from collections.abc import Sequence

import numpy as np

from neuromech.signals.bands import BIN_RATE, Bands, Envelopes
from neuromech.signals.recording import Channel

# Samples at a time, so that an hour of them takes little memory.
_BLOCK = 2**16


def envelope_bins(channels: Sequence[Channel], bands: Bands) -> np.ndarray:
    """(bin, channel and band), for channels that start together at any rates."""
    each = []
    for channel in channels:
        envelopes, values = Envelopes(bands, channel.known_rate), channel.values[:, None]
        found = [envelopes(values[i : i + _BLOCK])[..., 0] for i in range(0, len(values), _BLOCK)]
        each.append(np.concatenate(found))
    return side_by_side(each)


def side_by_side(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Tables of (bin, column) as one, as far as all of them go."""
    count = min(map(len, tables))
    return np.hstack([table[:count] for table in tables])


def bin_at(time: np.ndarray) -> np.ndarray:
    """The bin that each time, in s from the start of the first, falls in."""
    return np.maximum(time * BIN_RATE + 1e-6, 0.0).astype(int)


def bin_means(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bins that hold any of these samples, and the mean of those in each."""
    owners = bin_at(time)
    counts = np.bincount(owners)
    held = np.flatnonzero(counts)
    return held, np.bincount(owners, values)[held] / counts[held]
