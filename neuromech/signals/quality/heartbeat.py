"""Finding a heartbeat in raw EMG, and subtracting it. All thresholds are this project's own."""

import itertools

import numpy as np

from neuromech.signals.quality.kinds import is_raw
from neuromech.signals.recording import Channel

# In Hz, most of a QRS complex and little of the EMG; and the rate at which beats are looked for.
_BAND, _RATE = (8.0, 40.0), 200.0
# In s: the shortest and the longest interval, half a complex, and the stretches that are searched.
_INTERVALS, _HALF, _STRETCH = (0.33, 1.6), 0.06, 30.0
_FEWEST = 6
_LEAST_SHARE = 0.02


def has_heartbeat(channel: Channel) -> float | None:
    """The time of a first beat, if the start, middle or end has a regular pulse that matters."""
    if not is_raw(channel):
        return None
    size = round(_STRETCH * channel.known_rate)
    count = len(channel.values)
    for first in dict.fromkeys(max(at, 0) for at in (0, (count - size) // 2, count - size)):
        if (beats := _beats(channel.values[first : first + size], channel.known_rate)).size:
            return channel.start + (first + int(beats[0])) / channel.known_rate
    return None


def without_heartbeat(channel: Channel) -> np.ndarray:
    """The channel's values with the mean QRS complex subtracted at each beat."""
    rate = channel.known_rate
    values = channel.values.copy()
    half = round(2.0 * _HALF * rate)
    reach = np.arange(-half, half + 1)
    margin = round(2.0 * rate)
    taper = np.minimum(1.0, 3.0 * (1.0 - np.abs(reach) / half))
    edges = np.linspace(0, len(values), 1 + max(1, round(len(values) / rate / _STRETCH))).astype(
        int
    )
    for start, end in itertools.pairwise(edges):
        first = max(start - margin, 0)
        piece = _centred(channel.values[first : end + margin])
        if not (beats := _beats(piece, rate)).size:
            continue
        complexes = np.pad(piece, half)[beats[:, None] + half + reach[None]]
        # Beats between contractions show the complex best.
        weights = 1.0 / (np.square(np.diff(complexes)).mean(axis=1) + 1e-300)
        shape = taper * (weights @ complexes) / weights.sum()
        for beat in (first + beats)[(first + beats >= start) & (first + beats < end)]:
            inside = (beat + reach >= 0) & (beat + reach < len(values))
            values[beat + reach[inside]] -= shape[inside]
    return values


def _centred(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.where(known, values - (values[known].mean() if known.any() else 0.0), 0.0)


def _beats(values: np.ndarray, rate: float) -> np.ndarray:
    """The sample of each beat; none unless they are regular, alike and large."""
    none = np.empty(0, int)
    values = _centred(values)
    if len(values) < 5.0 * rate or not values.any():
        return none
    values = values / np.abs(values).max()
    hertz = np.fft.rfftfreq(len(values), 1.0 / rate)
    spectrum = np.fft.rfft(values)
    high = 1.0 - 1.0 / (1.0 + (hertz / _BAND[0]) ** 4)
    slow = np.fft.irfft(spectrum * high / (1.0 + (hertz / _BAND[1]) ** 6), len(values))
    stride = max(1, round(rate / _RATE))
    half = round(_HALF * rate)
    reach = np.arange(-half, half + 1)
    padded = np.pad(slow, half)
    apart = round(_INTERVALS[0] * rate / stride)
    # First the tallest swings give a shape, and then that shape finds the beats.
    energy = np.convolve(slow[::stride] ** 2, np.hanning(2 * half // stride + 1), "same")
    beats = stride * _peaks(energy, apart)
    if len(beats) < _FEWEST:
        return none
    complexes = padded[beats[:, None] + half + reach[None]]
    likeness = np.corrcoef(complexes)
    shape = complexes[(np.nan_to_num(likeness).clip(0.0) ** 4).sum(axis=1).argmax()]
    for _ in range(2):
        match = np.correlate(padded, shape, "valid") / (shape @ shape)
        near = (
            stride * _peaks(match[::stride], apart)[:, None] + np.arange(-stride, stride + 1)[None]
        )
        near = near.clip(0, len(match) - 1)
        beats = near[np.arange(len(near)), match[near].argmax(axis=1)]
        if len(beats := beats[match[beats] > 0.5]) < _FEWEST:
            return none
        complexes = padded[beats[:, None] + half + reach[None]]
        shape = np.median(complexes, axis=0)
    intervals = np.diff(beats) / rate
    usual = float(np.median(intervals))
    regular = (np.abs(intervals / usual - 1.0) < 0.2).mean() > 0.6 and usual < _INTERVALS[1]
    misses = np.square(complexes - shape[None]).sum(axis=1) / (shape @ shape)
    # A tone fills the time between the beats too.
    between = np.median(np.abs(slow)) < 0.5 * np.sqrt(np.mean(shape**2))
    share = len(beats) * (shape @ shape) / np.square(np.fft.irfft(spectrum * high)).sum()
    whole = len(beats) * usual > 0.6 * len(values) / rate
    alike = np.percentile(misses, 40) < 0.15
    return beats if regular and whole and alike and between and share > _LEAST_SHARE else none


def _peaks(values: np.ndarray, apart: int) -> np.ndarray:
    """The samples that are the highest within `apart` of themselves."""
    padded = np.pad(values, apart, constant_values=-np.inf)
    highest = np.lib.stride_tricks.sliding_window_view(padded, 2 * apart + 1).max(axis=1)
    return np.flatnonzero(
        (values == highest) & (values > 0.0) & (np.diff(values, prepend=0.0) != 0.0)
    )
