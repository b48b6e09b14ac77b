"""Bands of EMG, consecutive bins of 20 ms, and the smoothing of what is in them."""

import dataclasses
import fractions
import functools
import math

import numpy as np
from scipy import signal

from neuromech.errors import InputError
from neuromech.signals.processing.filters import require_raw_rate

BIN_RATE = 50.0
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
        require_raw_rate(rate)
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
        require_raw_rate(rate)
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


def bin_ratio(rate: float) -> tuple[int, int]:
    """Bins per sample, as a numerator and a denominator, which stay in step for any duration."""
    return fractions.Fraction(BIN_RATE / rate).limit_denominator(10**6).as_integer_ratio()


def bin_at(time: np.ndarray) -> np.ndarray:
    """The bin that each time, in s from the start of the first, falls in."""
    return np.maximum(time * BIN_RATE + 1e-6, 0.0).astype(int)


def bin_means(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bins that hold any of these samples, and the mean of those in each."""
    owners = bin_at(time)
    counts = np.bincount(owners)
    occupied = np.flatnonzero(counts)
    return occupied, np.bincount(owners, values)[occupied] / counts[occupied]


def binned(values: np.ndarray, rate: float) -> np.ndarray:
    """A signal's mean in each complete bin. One without a sample repeats the one before."""
    occupied, means = bin_means(np.arange(len(values)) / rate, values)
    complete = np.arange(int(bin_at(np.array(len(values) / rate))))
    return means[np.searchsorted(occupied, complete, "right") - 1]


class Smoothers:
    """First-order lags of (bin, ...) values, each closing its share of the gap at every bin."""

    def __init__(self, shares: tuple[float, ...]) -> None:
        self._shares = shares
        self._last = np.empty(0)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(bin, smoother, ...). They start at the first value."""
        smoothed = np.empty((len(values), len(self._shares), *values.shape[1:]))
        if not len(values):
            return smoothed
        if not self._last.size:
            self._last = np.repeat(values[:1], len(self._shares), axis=0)
        for i, share in enumerate(self._shares):
            state = (1.0 - share) * self._last[i : i + 1]
            smoothed[:, i] = signal.lfilter([share], [1.0, share - 1.0], values, 0, state)[0]
        self._last = smoothed[-1]
        return smoothed
