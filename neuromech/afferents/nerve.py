"""Song's processing of a nerve-cuff recording made during stimulation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError
from neuromech.signals import Channel

_BAND = (300.0, 3000.0)
_ORDER = 2
_LOWEST_RATE = 2000.0


def nerve_activity(
    recording: Channel,
    stimuli: ArrayLike = (),
    *,
    blanking: float = 0.002,
    bin_width: float = 0.004,
    smoothing: float = 0.25,
) -> Channel:
    """Band-pass, blank, rectify, integrate in bins and smooth a raw electroneurogram.

    Blanked samples are left out of the mean, so the level does not fall with the pulse rate.

    Args:
        recording: The raw nerve signal.
        stimuli: The time of each stimulus in s, on the recording's clock.
        blanking: Seconds to discard after each stimulus.
        bin_width: Seconds per bin.
        smoothing: Seconds of the centred moving average.

    Returns:
        The mean rectified amplitude in the recording's unit, with one value at the middle of each
            bin.
    """
    from scipy import ndimage, signal

    rate = recording.known_rate
    raw = recording.values
    name = recording.name
    if rate < _LOWEST_RATE:
        raise InputError(f'"{name}" has {rate:g} Hz; a nerve signal needs {_LOWEST_RATE:g} Hz.')
    if not np.isfinite(raw).all():
        raise InputError(f'"{name}" has missing samples. Give a stretch without gaps.')
    if not (0.0 <= blanking < math.inf and 1.0 / rate <= bin_width <= smoothing < math.inf):
        raise InputError(
            "blanking must not be negative, bin_width must hold a sample, and smoothing a bin."
        )
    width = round(bin_width * rate)
    bins = len(raw) // width
    if len(raw) < smoothing * rate or not bins:
        raise InputError(f'"{name}" is shorter than the smoothing of {smoothing:g} s.')
    times = np.sort(np.ravel(np.asarray(stimuli, dtype=float)))
    if times.size and not recording.start <= times[0] <= times[-1] <= recording.end:
        raise InputError(
            f'Stimuli run from {times[0]:g} to {times[-1]:g} s, but "{name}" covers '
            f"{recording.start:g} to {recording.end:g} s. Give their times in s."
        )
    now = recording.time + 1e-9
    unblanked = np.searchsorted(times, now) == np.searchsorted(times + blanking, now)
    if not unblanked.any():
        raise InputError(f'A blanking of {blanking:g} s leaves nothing of "{name}". Shorten it.')

    # Bridging the artefacts before the filter keeps them from ringing on past the blanking.
    bridged = np.interp(now, now[unblanked], raw[unblanked])
    edges = (_BAND[0], min(_BAND[1], 0.45 * rate))
    sections = signal.butter(_ORDER, edges, "bandpass", fs=rate, output="sos")
    rectified = np.abs(signal.sosfilt(sections, bridged - bridged[0])) * unblanked
    window = round(smoothing * rate / width) // 2 * 2 + 1
    area, weight = (
        ndimage.uniform_filter1d(v[: bins * width].reshape(bins, width).sum(axis=1), window)
        for v in (rectified, unblanked.astype(float))
    )
    level = np.divide(area, weight, out=np.full(bins, np.nan), where=weight > 1e-9)
    return Channel(name, level, rate / width, recording.unit, recording.start + width / 2 / rate)
