"""Vu's EMG features: mean absolute value and waveform length in consecutive bins."""

import dataclasses
import functools
import math

import numpy as np
from scipy import signal

from neuromech.errors import InputError, listing
from neuromech.signals import filters

BAND = (100.0, 500.0)
ORDER = 2
NAMES = ("mav", "wl")
LOWEST_RATE = 200.0
# From this rate up, the band starts where Vu's does.
FULL_RATE = 500.0


@functools.lru_cache(maxsize=16)
def band_pass(rate: float) -> np.ndarray:
    """Second-order sections for 100 to 500 Hz, with the edges at most 20 and 45% of the rate."""
    # A rate that is estimated from rounded times may fall just short.
    if rate < 0.99 * LOWEST_RATE:
        raise InputError(
            f"{rate:g} Hz is too slow for raw EMG, which needs at least {LOWEST_RATE:g} Hz. "
            "If these are envelopes already, say so with --envelopes."
        )
    edges = (BAND[0] * min(1.0, rate / FULL_RATE), min(BAND[1], 0.45 * rate))
    return signal.butter(ORDER, edges, "bandpass", fs=rate, output="sos")


@dataclasses.dataclass(frozen=True)
class Features:
    """How EMG at `rate` Hz becomes a row of features for each bin of `width` samples."""

    rate: float
    width: int
    names: tuple[str, ...] = NAMES
    envelopes: bool = False
    """The EMG is already processed, and is not filtered."""

    def __post_init__(self) -> None:
        if not self.names or not set(self.names) <= set(NAMES) or len(self.names) > len(NAMES):
            raise InputError(f'The features must be mav, wl or both, not "{listing(self.names)}".')
        if self.envelopes and "wl" in self.names:
            raise InputError("An envelope has no waveform length. Use the feature mav alone.")
        least = 2 if "wl" in self.names else 1
        if not (math.isfinite(self.rate) and least <= self.width <= 10.0 * self.rate):
            raise InputError(
                f"A bin must hold at least {least} of the samples at {self.rate:g} Hz, and last "
                "at most 10 s. It is given in seconds."
            )

    @property
    def seconds(self) -> float:
        """A bin's duration."""
        return self.width / self.rate

    @property
    def sections(self) -> np.ndarray | None:
        """The filter before the bins."""
        return None if self.envelopes else band_pass(self.rate)

    def binned(self, values: np.ndarray) -> np.ndarray:
        """(time, column) values as (bin, sample, column), without an incomplete last bin."""
        count = len(values) // self.width
        return values[: count * self.width].reshape(count, self.width, values.shape[1])

    def of_bins(self, bins: np.ndarray) -> np.ndarray:
        """(bin, feature) from filtered bins: every channel's first feature, then the second."""
        found = [
            np.abs(bins).mean(axis=1)
            if name == "mav"
            else np.abs(np.diff(bins, axis=1)).sum(axis=1)
            for name in self.names
        ]
        return np.concatenate(found, axis=1)

    def __call__(self, emg: np.ndarray) -> np.ndarray:
        """The features of (time, channel) EMG, filtered forward only."""
        sections = self.sections
        passed = np.column_stack([filters.causal(sections, channel) for channel in emg.T])
        return self.of_bins(self.binned(passed))
