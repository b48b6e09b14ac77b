"""How the afferent signal follows faster and faster movement. This is not Song's bandwidth."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.bandwidth.protocol import PROTOCOL, RATE, Protocol, require_finite, respond
from neuromech.errors import InputError
from neuromech.models import Model
from neuromech.results import as_result

FREQUENCIES = tuple(np.geomspace(0.2, 10.0, 18))
_LIMITS, _MOST_FREQUENCIES = (0.02, 20.0), 500
# A signal of fewer impulses/s than this has no -3 dB point worth the name.
_WEAKEST = 1.0
_ROUNDING = 1e-3
_LEAST_SECONDS = 1.5


@as_result
class FrequencyResponse(NamedTuple):
    """The antagonist's rate minus the agonist's, at the frequency of a sinusoidal command."""

    frequency_hz: np.ndarray
    amplitude: np.ndarray
    """Impulses/s."""
    phase: np.ndarray
    """In rad, negative where the signal lags, and NaN where there is none."""
    minus_3db_hz: float | None
    """Where the amplitude first falls 3 dB below that at the lowest frequency. None if it does
    not, or if that amplitude is under 1 impulse/s."""


def frequency_response(
    model: Model,
    protocol: Protocol = PROTOCOL,
    *,
    passive: bool = False,
    frequencies: ArrayLike = FREQUENCIES,
) -> FrequencyResponse:
    """Measure how the afferent signal follows sinusoidal movement at rising frequencies.

    Each frequency is a fresh run at the protocol's full effort or load, of which the second half is
    analysed. The systems are not linear, so the result holds for that amplitude.

    Args:
        model: An intact joint or a surgical construct.
        protocol: The spindle, and the size of the effort and of the load.
        passive: Move the relaxed limb by an alternating load, in place of alternating effort.
        frequencies: Rising values from 0.02 to 20 Hz. By default 18 from 0.2 to 10 Hz.

    Returns:
        The amplitude in impulses/s and the phase in rad at each frequency, and the -3 dB point in
        Hz.
    """
    hertz = np.asarray(frequencies, dtype=float)
    if not (
        hertz.ndim == 1
        and 0 < hertz.size <= _MOST_FREQUENCIES
        and (np.diff(hertz) > 0.0).all()
        and _LIMITS[0] <= hertz[0] <= hertz[-1] <= _LIMITS[1]
    ):
        raise InputError(
            f"frequencies must be up to {_MOST_FREQUENCIES} rising values from {_LIMITS[0]:g} "
            f"to {_LIMITS[1]:g} Hz."
        )
    fundamentals = []
    for frequency in hertz:
        half = round(math.ceil(_LEAST_SECONDS * frequency) / frequency * RATE)
        angle = 2.0 * np.pi * frequency * np.arange(2 * half) / RATE
        response = respond(model, np.sin(angle), protocol, passive=passive)
        require_finite(response.trajectory, model)
        basis = np.stack([np.sin(angle), np.cos(angle), np.ones_like(angle)], axis=1)
        signal = response.rates[:, 1] - response.rates[:, 0]
        sine, cosine, _ = np.linalg.lstsq(basis[half:], signal[half:])[0]
        fundamentals.append(sine + 1j * cosine)
    amplitude = np.abs(fundamentals)
    phase = np.where(amplitude > _ROUNDING, np.unwrap(np.angle(fundamentals)), np.nan)
    return FrequencyResponse(hertz, amplitude, phase, _corner(hertz, amplitude))


def _corner(hertz: np.ndarray, amplitude: np.ndarray) -> float | None:
    half_power = amplitude[0] / math.sqrt(2.0)
    below = np.flatnonzero(amplitude < half_power)
    if amplitude[0] < _WEAKEST or not below.size:
        return None
    around = [below[0], below[0] - 1]
    levels = np.log(np.maximum(amplitude[around], 1e-9))
    return math.exp(np.interp(math.log(half_power), levels, np.log(hertz[around])))
