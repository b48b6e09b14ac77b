"""The quality of an electrode's signal, and its stability over days (Vu 2019)."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import signal, stats

from neuromech.chain.front_ends import vu
from neuromech.control.decoders.evaluation import checked_days
from neuromech.control.scores import Trend, mann_kendall
from neuromech.errors import InputError
from neuromech.results import Result
from neuromech.signals import Channel
from neuromech.signals.processing import filters
from neuromech.signals.quality import checks
from neuromech.signals.spans import inside, parse_spans

BEFORE_PEAK, AFTER_PEAK = 0.002, 0.006
_LOWEST_UNIT_RATE = 2000.0
# A spike stands this many standard deviations of the noise above it.
_THRESHOLD = 5.0
_MOST_CANDIDATES = 500


def _stretches(channel: Channel, spans: str | None, *, filtered: bool) -> list[np.ndarray]:
    """A channel's spans, through the zero-phase band-pass if `filtered`."""
    checks.require_complete(channel, "The recording")
    values = channel.values
    rate = channel.known_rate
    name = f'"{channel.name}"'
    if filtered:
        if rate < vu.FULL_RATE:
            raise InputError(
                f"{name} is at {rate:g} Hz, too slow for a band from {vu.BAND[0]:g} Hz up, "
                f"which needs at least {vu.FULL_RATE:g} Hz."
            )
        values = filters.zero_phase(vu.band_pass(rate), values, rate, mirror=True)
    intervals = parse_spans(spans, (channel.start, channel.end), name=name)
    pieces = [values[inside(channel.time, [span])] for span in intervals]
    if min(map(len, pieces)) < 2:
        raise InputError(f"A span of {name} holds fewer than two samples.")
    return pieces


def _over(level: float, noise: float, channel: Channel) -> float:
    if not noise > 1e-12 * np.abs(channel.values).max():
        raise InputError(f'"{channel.name}" is flat at rest, so it has no noise floor.')
    return level / noise


def snr_peak_to_peak(channel: Channel, *, active: str, rest: str, filtered: bool = True) -> float:
    """An electrode's signal-to-noise ratio by peak-to-peak amplitude (Vu 2019, chapter 2).

    The range of noise grows with time, so `rest` is cut into pieces as long as the median
    contraction.

    Args:
        channel: Raw EMG.
        active: A span in s for each contraction, such as "2:3,5:6".
        rest: The spans in which the muscle is relaxed.
        filtered: Band-pass the EMG from 100 to 500 Hz first, which needs a rate of at least 500 Hz.

    Returns:
        The contractions' mean peak-to-peak amplitude over that of rest: a ratio, not in dB.
    """
    bursts = _stretches(channel, active, filtered=filtered)
    length = float(np.median([len(burst) for burst in bursts]))
    quiet = [
        piece
        for stretch in _stretches(channel, rest, filtered=filtered)
        for piece in np.array_split(stretch, max(1, round(len(stretch) / length)))
    ]
    level, noise = (float(np.mean([np.ptp(piece) for piece in part])) for part in (bursts, quiet))
    return _over(level, noise, channel)


def snr_rms(channel: Channel, *, active: str, rest: str, filtered: bool = True) -> float:
    """An electrode's signal-to-noise ratio by RMS amplitude (Vu 2019, chapter 3).

    Args:
        channel: Raw EMG.
        active: The spans in s of maximum contraction, such as "2:3,5:6".
        rest: The spans in which the muscle is relaxed.
        filtered: Band-pass the EMG from 100 to 500 Hz first, which needs a rate of at least 500 Hz.

    Returns:
        The RMS of contraction over that of rest, each about its mean: a ratio, not in dB.
    """
    level, noise = (
        float(np.concatenate(_stretches(channel, spans, filtered=filtered)).std())
        for spans in (active, rest)
    )
    return _over(level, noise, channel)


@dataclasses.dataclass(frozen=True, eq=False)
class UnitDays(Result):
    """One motor unit followed over days, in the first channel's unit."""

    days: tuple[float, ...]
    waveforms: tuple[np.ndarray, ...]
    """For each day, (discharge, sample): from 2 ms before the peak to 6 ms after it."""

    @property
    def amplitudes(self) -> list[np.ndarray]:
        """Each day's peak-to-peak amplitudes."""
        return [np.ptp(day, axis=1) for day in self.waveforms]

    @property
    def mean(self) -> np.ndarray:
        """Each day's mean amplitude."""
        return np.array([day.mean() for day in self.amplitudes])

    @property
    def variance(self) -> np.ndarray:
        """Each day's sample variance of the amplitude."""
        return np.array([day.var(ddof=1) for day in self.amplitudes])

    @property
    def p_values(self) -> np.ndarray:
        """Welch's unpaired t-test of each day against the first, not corrected for their number."""
        first, *_ = amplitudes = self.amplitudes
        return np.array([stats.ttest_ind(day, first, equal_var=False).pvalue for day in amplitudes])

    @property
    def trend(self) -> Trend | None:
        """The trend of the mean amplitude; None with fewer than three days."""
        return mann_kendall(self.mean, self.days) if len(set(self.days)) > 2 else None


def motor_unit_days(
    channels: Sequence[Channel],
    *,
    days: Sequence[float] | None = None,
    spans: Sequence[str | None] | None = None,
    at: float | None = None,
    count: int = 100,
    similarity: float = 0.9,
) -> UnitDays:
    """Follow one motor unit, known by its shape, through an electrode's recordings.

    Args:
        channels: The same electrode on each day, at one rate and in one unit.
        days: Their dates; by default 0, 1, 2 and so on.
        spans: For each, where the finger was held still; by default all of it.
        at: The time in s of one discharge on the first day. By default the commonest shape.
        count: The most discharges to take from a day.
        similarity: The least correlation with the unit's shape. Amplitude plays no part.

    Returns:
        The unit's waveforms on each day, with their amplitudes and the trend of those.
    """
    dates = checked_days(days, len(channels))
    spans = [None] * len(channels) if spans is None else spans
    if isinstance(spans, str) or len(spans) != len(channels):
        raise InputError("spans needs one entry for each day.")
    if count < 2 or not 0.0 < similarity < 1.0:
        raise InputError("count must be at least 2, and similarity between 0 and 1.")
    first = channels[0]
    for channel in channels:
        alike = math.isclose(channel.known_rate, first.known_rate, rel_tol=1e-3)
        if not alike or channel.unit != first.unit:
            raise InputError("All the days need the same sample rate and the same unit.")
    if first.known_rate < _LOWEST_UNIT_RATE:
        raise InputError(f"A motor unit's shape needs at least {_LOWEST_UNIT_RATE:g} Hz.")
    detected = [_spikes(c, span, first.known_rate) for c, span in zip(channels, spans, strict=True)]
    template = _template(*detected[0], at, similarity)
    waveforms = []
    for day, (_, spikes) in zip(dates, detected, strict=True):
        waveforms.append(spikes[_shapes(spikes) @ template >= similarity][:count])
        if len(waveforms[-1]) < 2:
            raise InputError(
                f"Day {day:g} has fewer than two discharges of this unit's shape. "
                "Give other spans, or lower the similarity."
            )
    return UnitDays(dates, tuple(waveforms))


def _spikes(channel: Channel, spans: str | None, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The times and the waveforms of the peaks that stand out of the noise."""
    (values,) = _stretches(channel, None, filtered=True)
    before, after = round(BEFORE_PEAK * rate), round(AFTER_PEAK * rate)
    height = _THRESHOLD * stats.median_abs_deviation(values, scale="normal")
    peaks, _ = signal.find_peaks(np.abs(values), height=height, distance=before + after)
    peaks = peaks[(peaks >= before) & (peaks + after < len(values))]
    peaks = peaks[inside(channel.time[peaks], parse_spans(spans, (channel.start, channel.end)))]
    return channel.time[peaks], values[peaks[:, None] + np.arange(-before, after + 1)[None]]


def _shapes(spikes: np.ndarray) -> np.ndarray:
    """Waveforms scaled so that the product of two is their correlation."""
    centred = spikes - spikes.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)


def _template(
    times: np.ndarray, spikes: np.ndarray, at: float | None, similarity: float
) -> np.ndarray:
    if not len(spikes):
        raise InputError("No spike stands out of the noise on the first day.")
    shapes = _shapes(spikes)
    if at is None:
        candidates = shapes[:: -(-len(shapes) // _MOST_CANDIDATES)]
        example = candidates[(candidates @ candidates.T >= similarity).sum(axis=1).argmax()]
    elif np.abs(times - at).min() <= AFTER_PEAK:
        example = shapes[np.abs(times - at).argmin()]
    else:
        raise InputError(f"The first day has no spike at {at:g} s.")
    return _shapes(shapes[shapes @ example >= similarity].mean(axis=0, keepdims=True))[0]
