"""The Butterworth filters of Shu et al. (2021), at any sample rate.

Each design is made once and then shared, so its sections must not be changed in place.
"""

import functools
import math
from typing import TypeAlias

import numpy as np
from scipy import signal

from neuromech.errors import InputError
from neuromech.keywords import flag

# In Hz. Without an upper edge, a band goes as high as the rate allows.
Band: TypeAlias = tuple[float, float | None]

ORDER = 4
EMG_BAND = (10.0, 500.0)
SMOOTHING = 10.0
# No corner is placed above this share of the Nyquist frequency.
_HIGHEST_CORNER = 0.9
_LOWEST_EMG_RATE = 200.0


def require_raw_rate(rate: float) -> None:
    """Refuse a rate at which EMG cannot be raw. One from rounded times may fall just short."""
    if rate < 0.99 * _LOWEST_EMG_RATE:
        raise InputError(
            f"{rate:g} Hz is too slow for raw EMG, which needs at least {_LOWEST_EMG_RATE:g} Hz. "
            f"If these are envelopes already, say so with {flag('envelopes', True)}."
        )


@functools.lru_cache(maxsize=64)
def band_pass(rate: float, band: Band = EMG_BAND) -> np.ndarray:
    """Second-order sections for raw EMG, with the upper edge kept under Nyquist."""
    require_raw_rate(rate)
    edges = (band[0], min(band[1] or math.inf, _HIGHEST_CORNER * rate / 2.0))
    if edges[0] >= edges[1]:
        raise InputError(
            f"EMG at {rate:g} Hz holds nothing of the band from {band[0]:g} Hz up. Record faster, "
            f"or fit with a lower {flag('band')}."
        )
    return signal.butter(ORDER, edges, "bandpass", fs=rate, output="sos")


@functools.lru_cache(maxsize=64)
def low_pass(rate: float, corner: float = SMOOTHING) -> np.ndarray | None:
    """Second-order sections, or None where the rate leaves nothing above the corner."""
    if corner >= _HIGHEST_CORNER * rate / 2.0:
        return None
    return signal.butter(ORDER, corner, "lowpass", fs=rate, output="sos")


def zero_phase(
    sections: np.ndarray | None, values: np.ndarray, rate: float, *, mirror: bool = False
) -> np.ndarray:
    """Filter forward and backward.

    The ends are continued by point reflection, which keeps a trend, or with `mirror` by plain
    reflection, which keeps the level of a noisy signal.
    """
    if sections is None:
        return values
    padding = min(len(values) - 1, round(0.3 * rate))
    return signal.sosfiltfilt(sections, values, padtype="even" if mirror else "odd", padlen=padding)


def causal(sections: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    """Filter forward only, as if the first sample had always been there."""
    if sections is None:
        return values
    return signal.sosfilt(sections, values, zi=signal.sosfilt_zi(sections) * values[0])[0]
