"""Bringing channels of different rates and spans onto one time grid."""

import math
from collections.abc import Sequence

import numpy as np

from neuromech.errors import InputError
from neuromech.signals.quality.kinds import is_digital, runs
from neuromech.signals.recording import Channel, overlap

MAX_VALUES = 2**30
# Before a rate is lowered, an eighth-order Butterworth filter with its corner at this share of the
# new rate runs forward and backward. It takes 31 dB at the new Nyquist frequency.
_CORNER, _ORDER = 0.4, 8


def align(channels: Sequence[Channel], *, rate: float | None = None) -> tuple[Channel, ...]:
    """The channels on one grid, over the time that they all cover.

    The grid is the fastest channel's, or one of `rate` Hz. What is too fast for it is filtered
    out first. Gaps stay gaps, and nothing is extrapolated.
    """
    if rate is not None and not 0.0 < rate < math.inf:
        raise InputError(f"The new rate must be a positive number of Hz, not {rate:g}.")
    start, _ = overlap(channels)
    last = min(channel.end - 1.0 / channel.known_rate for channel in channels)
    fastest = max(channels, key=lambda channel: channel.known_rate)
    rate = rate or fastest.known_rate
    start = fastest.start + math.ceil((start - fastest.start) * rate - 1e-6) / rate
    count = math.floor((last - start) * rate + 1e-6) + 1
    if count < 2 or count * len(channels) > MAX_VALUES:
        raise InputError(
            f"At {rate:g} Hz the channels would have {max(count, 0):,} samples in common. "
            f"They need at least 2, and at most {MAX_VALUES:,} values in all."
        )
    return tuple(
        Channel(c.name, _resampled(c, start, rate, count), rate, c.unit, start, guessed=c.guessed)
        for c in channels
    )


def _resampled(channel: Channel, start: float, rate: float, count: int) -> np.ndarray:
    old_rate = channel.known_rate
    position = (start - channel.start) * old_rate + np.arange(count) * (old_rate / rate)
    nearest = np.clip(np.round(position).astype(int), 0, len(channel.values) - 1)
    known = np.isfinite(channel.values)
    on_grid = math.isclose(old_rate, rate, rel_tol=1e-6) and np.abs(position - nearest).max() < 1e-3
    if on_grid or is_digital(channel.values[known]):
        return channel.values[nearest]
    from scipy import interpolate, signal

    slower = rate < 0.99 * old_rate
    sections = signal.butter(_ORDER, _CORNER * rate, fs=old_rate, output="sos") if slower else None
    resampled = np.full(count, np.nan)
    for first, end in zip(*runs(known), strict=True):
        values = channel.values[first:end]
        wanted = slice(*np.searchsorted(position, (first - 1e-3, end - 1 + 1e-3)))
        if len(values) < 4:
            resampled[wanted] = np.interp(position[wanted], np.arange(first, end), values)
            continue
        if sections is not None:
            padding = min(len(values) - 1, round(12.0 * old_rate / rate))
            values = signal.sosfiltfilt(sections, values, padlen=padding)
        resampled[wanted] = interpolate.make_interp_spline(np.arange(first, end), values)(
            position[wanted]
        )
    return resampled
