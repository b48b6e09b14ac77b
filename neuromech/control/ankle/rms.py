"""Song's EMG envelope: an FIR band-pass, rejection of impulses, and a moving RMS."""

import contextlib
import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, special

from neuromech.errors import InputError

STOP_BELOW, PASS_BAND, STOP_ABOVE = 60.0, (90.0, 330.0), 360.0
ATTENUATION_DB = 85.0
ORDER, DESIGN_RATE = 198, 2000.0
WINDOW = 0.2
KEEP = 0.8
LOWEST_RATE, HIGHEST_RATE = 800.0, 30_000.0
# Of the stop bands against the pass band. It leaves 1.5 dB to spare at Song's order.
_STOP_WEIGHT = 900.0
_HELD_VALUES = 2**19


@functools.lru_cache(maxsize=16)
def band_pass(rate: float) -> np.ndarray:
    """Equiripple taps to Song's specification: 199 at 2 kHz, and as long in time at any rate."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"The ankle controller takes raw EMG at {LOWEST_RATE:g} to {HIGHEST_RATE:,.0f} Hz, not "
            f"{rate:g} Hz. If these are envelopes already, say so with --envelopes."
        )
    edges = [0.0, STOP_BELOW, *PASS_BAND, STOP_ABOVE, rate / 2.0]
    weights = [_STOP_WEIGHT, 1.0, _STOP_WEIGHT]
    order = 2 * round(ORDER * rate / DESIGN_RATE / 2.0)
    for extra in range(0, 8, 2) if order < 1000 else ():
        with contextlib.suppress(ValueError):
            taps = signal.remez(order + extra + 1, edges, [0, 1, 0], weight=weights, fs=rate)
            if attenuation(taps, rate) >= ATTENUATION_DB:
                return taps
    # The exchange algorithm fails on very long filters. A window is longer, but always works.
    width = PASS_BAND[0] - STOP_BELOW
    count, beta = signal.kaiserord(ATTENUATION_DB + 4.0, width / (rate / 2.0))
    corners = [STOP_BELOW + width / 2.0, STOP_ABOVE - width / 2.0]
    return signal.firwin(count | 1, corners, window=("kaiser", beta), pass_zero=False, fs=rate)


def attenuation(taps: np.ndarray, rate: float) -> float:
    """The least attenuation in dB over both stop bands."""
    frequency, response = signal.freqz(taps, worN=2**16, fs=rate, include_nyquist=True)
    _, corners = signal.freqz(taps, worN=[STOP_BELOW, STOP_ABOVE], fs=rate)
    stopped = response[(frequency <= STOP_BELOW) | (frequency >= STOP_ABOVE)]
    return float(-20.0 * np.log10(np.abs(np.append(stopped, corners)).max()))


class HistogramRms:
    """The RMS of the smaller samples of a window, scaled to that of all for Gaussian EMG.

    Impulses fill the top of the window's cumulative histogram of amplitudes, so only the share
    `keep` below it counts.
    """

    def __init__(self, rate: float, keep: float) -> None:
        if not 0.1 <= keep <= 1.0:
            raise InputError(f"keep is a share of the window, from 0.1 to 1, not {keep:g}.")
        self.length = round(WINDOW * rate)
        self._kept = round(keep * self.length)
        # The share of a Gaussian's power that its smaller samples hold.
        quantile = special.gammaincinv(0.5, self._kept / self.length)
        self._scale = 1.0 / (self.length * special.gammainc(1.5, quantile))

    def __call__(self, squares: np.ndarray) -> np.ndarray:
        """From squared samples as (..., window), which it reorders, to (...)."""
        squares.partition(self._kept - 1, axis=-1)
        return np.sqrt(squares[..., : self._kept].sum(axis=-1) * self._scale)


def envelope(raw: np.ndarray, rate: float, *, keep: float = KEEP) -> np.ndarray:
    """The causal envelope of (time, channel) raw EMG, in its unit.

    The band-pass starts as if the first sample had always been there, and the window empty.
    """
    taps, rms = band_pass(rate), HistogramRms(rate, keep)
    passed = signal.lfilter(taps, 1.0, np.pad(raw, ((len(taps), 0), (0, 0)), "edge"), axis=0)
    squares = np.pad(passed[len(taps) :].T ** 2, ((0, 0), (rms.length - 1, 0)))
    windows = sliding_window_view(squares, rms.length, axis=1)
    pieces = np.array_split(windows, math.ceil(windows.size / _HELD_VALUES), axis=1)
    return np.concatenate([rms(piece.copy()) for piece in pieces], axis=1).T


class LiveEnvelope:
    """`envelope`, block by block."""

    def __init__(self, rate: float, keep: float) -> None:
        self._taps, self._rms = band_pass(rate), HistogramRms(rate, keep)
        self.delays = {
            "band-pass": (len(self._taps) - 1) / (2.0 * rate),
            "RMS window": (self._rms.length - 1) / (2.0 * rate),
        }
        self.reset()

    def reset(self) -> None:
        """Start again."""
        self._raw: np.ndarray | None = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        count, length = len(block), self._rms.length
        if self._raw is None:
            self._raw = np.repeat(block[:1].T, len(self._taps) - 1, axis=1)
            self._squares = np.zeros((block.shape[1], length - 1))
        raw = np.concatenate([self._raw, block.T], axis=1)
        passed = np.array([np.convolve(channel, self._taps, "valid") for channel in raw])
        squares = np.concatenate([self._squares, passed * passed], axis=1)
        self._raw, self._squares = raw[:, count:], squares[:, count:]
        # As `sliding_window_view`, whose checks would take longer than all the rest.
        squares = np.ascontiguousarray(squares)
        strides = (*squares.strides, squares.itemsize)
        windows = np.ndarray((len(squares), count, length), float, squares, 0, strides)
        return self._rms(windows.copy()).T
