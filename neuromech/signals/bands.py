"""Causal envelopes of EMG in several bands, as means over consecutive bins of 20 ms."""

import dataclasses
import functools
import math

import numpy as np
from scipy import signal

from neuromech.errors import InputError

BIN_RATE = 50.0
LOWEST_RATE = 200.0
# The bands start at 20 and 150 Hz. A muscle's spectrum moves with its length and its effort,
# which the amplitude in one band does not show.
LOW, _UPPER = 20.0, 150.0
# At low rates the upper band starts at this share of the highest frequency instead.
_UPPER_SHARE = 0.6
_ORDER = 4


@dataclasses.dataclass(frozen=True)
class Bands:
    """Bands from each of `starts` up to `end` (Hz). Without any, the EMG is envelopes already."""

    starts: tuple[float, ...] = ()
    end: float | None = None

    def __post_init__(self) -> None:
        if not all(0.0 < start < (self.end or math.inf) for start in self.starts):
            raise InputError("A band must start above 0 Hz, and below its end.")

    @classmethod
    def for_raw(cls, rate: float, band: tuple[float, float] | None = None) -> "Bands":
        """The whole band and its upper part, for raw EMG at `rate`."""
        if rate < 0.99 * LOWEST_RATE:
            raise InputError(
                f"{rate:g} Hz is too slow for raw EMG, which needs at least {LOWEST_RATE:g} Hz. "
                "If these are envelopes already, say so with --envelopes."
            )
        low, high = band or (LOW, math.inf)
        if not 0.0 < low < high:
            raise InputError(
                f"A band must run upwards from above 0 Hz, not from {low:g} to {high:g}."
            )
        top = min(high, 0.5 * rate)
        if low > 0.9 * top:
            raise InputError(f"A band from {low:g} Hz up holds nothing at a rate of {rate:g} Hz.")
        upper = max(min(_UPPER, _UPPER_SHARE * top), math.sqrt(low * top))
        return cls((low, upper), high if high < 0.45 * rate else None)

    def sections(self, rate: float) -> list[np.ndarray]:
        """Each band's filter."""
        if max(self.starts, default=0.0) >= 0.48 * rate:
            raise InputError(
                f"EMG at {rate:g} Hz holds nothing of the fitted band from {max(self.starts):g} Hz "
                "up. Record at the fit's rate."
            )
        end = None if self.end is None or self.end >= 0.48 * rate else self.end
        return [_design(start, end, rate) for start in self.starts]


@functools.lru_cache(maxsize=64)
def _design(start: float, end: float | None, rate: float) -> np.ndarray:
    edges, kind = (start, "highpass") if end is None else ((start, end), "bandpass")
    return signal.butter(_ORDER, edges, kind, fs=rate, output="sos")


def bin_of(samples: np.ndarray | int, rate: float) -> np.ndarray:
    """The bin that each sample falls in, which is also how many are complete before it."""
    return np.floor(np.asarray(samples) * (BIN_RATE / rate) + 1e-6).astype(int)


class Binner:
    """Means over bins, of (time, column) blocks as they come."""

    def __init__(self, rate: float) -> None:
        self._rate, self._count = rate, 0
        self._open: list[np.ndarray] = []

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """The bins that this block completes. One without a sample repeats the one before."""
        first, end = self._count - sum(map(len, self._open)), self._count + len(block)
        self._count = end
        self._open.append(block)
        done, complete = bin_of(np.array([first, end]), self._rate).tolist()
        if complete == done:
            return block[:0]
        held = self._open[0] if len(self._open) == 1 else np.concatenate(self._open)
        owners = bin_of(np.arange(first, end), self._rate)
        used = int(np.searchsorted(owners, complete))
        self._open = [held[used:].copy()]
        starts = np.flatnonzero(np.diff(owners[:used], prepend=-1))
        means = np.add.reduceat(held[:used], starts) / np.diff(starts, append=used)[:, None]
        return means[np.searchsorted(owners[starts], np.arange(done, complete), "right") - 1]


class Envelopes:
    """From (time, channel) EMG to (bin, band, channel) envelopes, block by block."""

    def __init__(self, bands: Bands, rate: float) -> None:
        self._sections, self._bins = bands.sections(rate), Binner(rate)
        self._states: list[np.ndarray] = []

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if not self._states:
            # As if the first sample had always been there.
            self._states = [signal.sosfilt_zi(s)[:, :, None] * block[0] for s in self._sections]
        rectified = [] if self._sections else [np.maximum(block, 0.0)]
        for band, sections in enumerate(self._sections):
            passed, self._states[band] = signal.sosfilt(sections, block, 0, self._states[band])
            rectified.append(np.abs(passed))
        return self._bins(np.hstack(rectified)).reshape(-1, len(rectified), block.shape[1])


class Smoothers:
    """First-order lags of (bin, ...) values, each closing its share of the gap at every bin."""

    def __init__(self, shares: tuple[float, ...]) -> None:
        self._shares, self._last = shares, np.empty(0)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(bin, smoother, ...). They start at the first value."""
        smoothed = np.empty((len(values), len(self._shares), *values.shape[1:]))
        if not len(values):
            return smoothed
        if not self._last.size:
            self._last = np.repeat(values[:1], len(self._shares), axis=0)
        if len(values) == 1:
            shares = np.reshape(self._shares, (-1, *[1] * (values.ndim - 1)))
            self._last = self._last + shares * (values - self._last)
            return self._last[None]
        for i, share in enumerate(self._shares):
            state = (1.0 - share) * self._last[i : i + 1]
            smoothed[:, i] = signal.lfilter([share], [1.0, share - 1.0], values, 0, state)[0]
        self._last = smoothed[-1]
        return smoothed
