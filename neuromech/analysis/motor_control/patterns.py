"""From a recording's channels to non-negative muscle activation patterns."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import signal

from neuromech.analysis.samples import finite, on_one_clock
from neuromech.errors import InputError, listing
from neuromech.io.reader import as_recording
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.results import Result
from neuromech.signals import Channel, Recording
from neuromech.signals.processing import filters
from neuromech.signals.quality import artefacts, checks

HIGH_PASS, LOW_PASS = 20.0, 5.0
_LOWEST_RAW_RATE = 200.0


@dataclasses.dataclass(frozen=True, eq=False)
class Patterns(Result):
    """Activations as (time, muscle). `time` is in s, or None for a file without a rate."""

    values: np.ndarray
    muscles: tuple[str, ...]
    time: np.ndarray | None
    processing: str
    """What was done to the signals, in words."""


def activation_patterns(
    recording: object,
    emg: str | Sequence[str] | None = None,
    *,
    envelopes: bool = False,
    normalise: bool = False,
) -> Patterns:
    """Turn a recording's EMG into the non-negative patterns that synergies are made of.

    Envelopes are taken as they are. Raw EMG is processed as Song did: high-passed at 20 Hz,
    rectified, low-passed at 5 Hz and scaled to each muscle's maximum.

    Args:
        recording: A file, a `Recording` or anything else that `read` takes.
        emg: The muscles' channels. By default all that vary and have no other physical unit.
        envelopes: The signals are processed already. Without it, that is told from the signals.
        normalise: Scale envelopes to each muscle's maximum too.

    Returns:
        The activations as (time, muscle), with the muscles' names, the times in s, and what was
        done to the signals.
    """
    recording = as_recording(recording)
    source = recording.name
    channels = list(recording.select(emg)) if emg is not None else _muscles(recording)
    if len(channels) < 2 or len(set(channels)) < len(channels):
        raise InputError(
            "Synergies need the EMG of at least two different muscles. Name them with "
            f"{flag('emg')}. {source} has: {listing(recording.names)}."
        )
    rate = None if channels[0].rate is None else max(c.known_rate for c in channels)
    if rate is None:
        for channel in channels:
            finite(channel.values, f'{source}: "{channel.name}"')
        channels = [dataclasses.replace(channel, rate=1.0) for channel in channels]
    channels = on_one_clock(channels, source)
    values = np.stack([channel.values for channel in channels], axis=1)
    names = tuple(channel.name for channel in channels)
    raw = [name for name, column in zip(names, values.T, strict=True) if _looks_raw(column, rate)]
    processing = "The signals were taken as envelopes, and not filtered."
    if raw and not envelopes:
        if len(raw) < len(names):
            raise InputError(
                f"{source}: {listing(raw)} look like raw EMG or swing about zero, but "
                f"{listing(n for n in names if n not in raw)} do not. Name the muscles with "
                f"{flag('emg')}, or pass {flag('envelopes', True)} if all are processed."
            )
        values = np.maximum(_envelopes(values, rate, source), 0.0)
        normalise = True
        processing = "The EMG was high-passed at 20 Hz, rectified and low-passed at 5 Hz."
    values = _non_negative(values, names, source)
    peaks = np.where(_near_artefacts(channels), 0.0, values).max(axis=0)
    if normalise:
        values = values / np.where(peaks > 0.0, peaks, 1.0)
        processing += " Each muscle was scaled to its maximum."
    elif peaks.max() > 1.5 and peaks.max() > 10.0 * peaks.min():
        note(
            "unequal_scales",
            f"{source}: the muscles differ in scale, so the largest dominate (see "
            f"{flag('normalise')}).",
            options=["normalise"],
        )
    return Patterns(values, names, None if rate is None else channels[0].time, processing)


def _near_artefacts(channels: list[Channel]) -> np.ndarray:
    """(time, muscle): where an envelope holds a motion artefact, which must not set its maximum."""
    near = np.zeros((len(channels[0].values), len(channels)), bool)
    for column, channel in zip(near.T, channels, strict=True):
        reach = round(0.3 * channel.known_rate)
        for start, end in artefacts.motion_artefacts(channel) if channel.known_rate > 1.0 else ():
            column[max(start - reach, 0) : end + reach] = True
    return near


def _muscles(recording: Recording) -> list[Channel]:
    """The channels in volts if there are any, or else those without a physical unit."""
    volts: list[Channel] = []
    relative: list[Channel] = []
    for channel in recording.channels:
        known = channel.values[np.isfinite(channel.values)]
        steps = np.diff(known)
        # A counter rises evenly, also one that restarts with each cycle.
        counts = steps.size > 3 and steps[0] > 0 and np.isclose(steps, steps[0]).mean() > 0.9
        if not steps.any() or counts:
            continue
        try:
            (volts if checks.volts_per_unit(channel, "") else relative).append(channel)
        except InputError:
            continue
    chosen = volts or relative
    if others := [channel.name for channel in recording.channels if channel not in chosen]:
        note(
            "not_muscles",
            f"{recording.name}: not taken as muscles: {listing(others)} (see {flag('emg')}).",
            options=["emg"],
        )
    return chosen


def _looks_raw(values: np.ndarray, rate: float | None) -> bool:
    """Whether a signal swings about zero, or is mostly faster than an envelope can be."""
    if -values.min() > 0.4 * values.max() and (values < 0.0).mean() > 0.2:
        return True
    if rate is None or rate < _LOWEST_RAW_RATE or len(values) < 32:
        return False
    # Raw EMG on an offset, as a converter's counts are, still spreads evenly about its middle.
    low, middle, high = np.quantile(values, [0.001, 0.5, 0.999])
    even = middle - low > 0.4 * (high - middle) and (low < 0.0 or high > 1.0)
    return bool(even and _high_passed(values, rate).var() > 0.5 * values.var())


def _high_passed(values: np.ndarray, rate: float) -> np.ndarray:
    sections = signal.butter(filters.ORDER, HIGH_PASS, "highpass", fs=rate, output="sos")
    return filters.zero_phase(sections, values, rate, mirror=True)


def _envelopes(raw: np.ndarray, rate: float | None, source: str) -> np.ndarray:
    if rate is None or rate < _LOWEST_RAW_RATE:
        raise InputError(
            f"{source} swings about zero as raw EMG does, which needs a known rate "
            f"({flag('rate')}) of at least {_LOWEST_RAW_RATE:g} Hz. Synergies are made of "
            "non-negative envelopes."
        )
    sections = filters.low_pass(rate, LOW_PASS)
    rectified = (np.abs(_high_passed(column, rate)) for column in raw.T)
    return np.stack([filters.zero_phase(sections, r, rate, mirror=True) for r in rectified], axis=1)


def _non_negative(values: np.ndarray, names: Sequence[str], source: str) -> np.ndarray:
    below = np.maximum(-values, 0.0).sum(axis=0)
    if (mostly := below > 0.25 * np.abs(values).sum(axis=0)).any():
        raise InputError(
            f'{source}: "{names[int(mostly.argmax())]}" is largely negative, so it is no envelope. '
            f"Leave out {flag('envelopes', True)} for raw EMG, or name the muscles with "
            f"{flag('emg')}."
        )
    if below.any():
        note(
            "negative_envelope",
            f"{source}: {(values < 0.0).mean():.2%} of the samples are negative; set to zero.",
        )
    return np.maximum(values, 0.0)
