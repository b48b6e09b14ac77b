"""What is implausible as a signal, in a file that leaves its layout to the reader.

These rules know no vendor. They change no value: each says what it saw, asks, and marks the
channel. All thresholds are this project's own choice.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from neuromech import units
from neuromech.errors import listing
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.quality.kinds import is_relative, runs
from neuromech.signals.recording import Channel, Recording

# Nothing is concluded from fewer samples.
_FEWEST = 32
_HEAD = 2000
# A ramp strays from its line by less than this share of its rise, which allows for rounding.
_STRAIGHT = 1e-3
# A first sample lies this many times the others' range outside it.
_APART = 10.0
# A cue or a trigger has at most this many levels, and may well end at zero.
_LEVELS = 64
_LEAST_PADDING = 16


def about_rates(recording: Recording, settled: Sequence[bool]) -> Recording:
    """Warn of channels that have the longest one's rate, yet a simple share of its length.

    Args:
        recording: What one file holds.
        settled: For each channel, whether the user has stated its rate.
    """
    lengths_by_clock: dict[tuple[float | None, float], dict[int, int]] = defaultdict(dict)
    for i, channel in enumerate(recording.channels):
        lengths_by_clock[channel.rate, channel.start][i] = len(channel.values)
    doubts: dict[int, str] = {}
    for (rate, _), lengths in lengths_by_clock.items():
        longest = max(lengths.values())
        slower = defaultdict(list)
        for i, length in lengths.items():
            if not settled[i] and (ratio := _simple_ratio(longest, length)):
                slower[ratio].append(i)
        for ratio, numbers in slower.items():
            names = [recording.names[i] for i in numbers]
            hertz = f"{rate / ratio:.7g}" if rate else "HZ"
            answer = ",".join(f"{name}={hertz}" for name in names[:4])
            note(
                "rate_doubted",
                f"{recording.name}: {_quoted(names)} has 1/{ratio:g} as many samples as the "
                f"longest channel ({lengths[numbers[0]]:,} of {longest:,}), yet is read at the "
                f"same rate. Is it slower? Then write {flag('rates', _quoted([answer]))}.",
                Severity.SERIOUS,
                ["rates"],
            )
            doubts |= dict.fromkeys(numbers, "slower than it is read?")
    return _marked(recording, doubts)


def _simple_ratio(longest: int, length: int) -> float | None:
    """The ratio of two lengths, if it is a whole or half number to within one sample."""
    if length < _FEWEST:
        return None
    ratio = round(2.0 * longest / length) / 2.0
    return ratio if ratio > 1.0 and abs(longest / ratio - length) <= 1.0 else None


def about_values(recording: Recording) -> Recording:
    """Warn of each channel that looks like a clock, begins with a header, or ends in padding."""
    for doubt, applies, ask in (
        ("a clock?", _is_ramp, _ask_of_ramp),
        ("begins with a header?", _begins_with_header, _ask_of_header),
        ("padded?", _padding, _ask_of_padding),
    ):
        with np.errstate(all="ignore"):
            numbers = [
                i
                for i, channel in enumerate(recording.channels)
                if len(channel.values) >= _FEWEST and applies(channel)
            ]
        if numbers:
            names = _quoted([recording.names[i] for i in numbers])
            # A join may have put the file's stem before a name, which its options do not know.
            first = recording.channels[numbers[0]]
            in_file = first.name.removeprefix(f"{Path(recording.name).stem}.")
            ask(f"{recording.name}: {names}", dataclasses.replace(first, name=in_file))
            recording = _marked(recording, dict.fromkeys(numbers, doubt))
    return recording


def _quoted(names: Sequence[str]) -> str:
    """The first name, of which a message speaks, and after it the others."""
    first, *others = (f'"{name}"' for name in names)
    return first + f" (and likewise {listing(others, most=4)})" * bool(others)


def _marked(recording: Recording, doubts: Mapping[int, str]) -> Recording:
    channels = list(recording.channels)
    for i, doubt in doubts.items():
        channels[i] = dataclasses.replace(channels[i], doubts=(*channels[i].doubts, doubt))
    return dataclasses.replace(recording, channels=tuple(channels)) if doubts else recording


def _is_ramp(channel: Channel) -> bool:
    """Whether a channel begins by rising along a line, and no unit vouches for that."""
    if not is_relative(channel) and units.factor(channel.unit, "s") is None:
        return False
    if channel.guessed or channel.labels or channel.unit.startswith("%"):
        return False
    head = channel.values[:_HEAD]
    rows = np.flatnonzero(np.isfinite(head))
    # A slower channel's times may be padded with zeros.
    rows = rows[: len(np.trim_zeros(head[rows], "b"))]
    if len(rows) < _FEWEST:
        return False
    if _is_counter(head[rows]):
        return True
    rise = head[rows[-1]] - head[rows[0]]
    line = head[rows[0]] + rise * (rows - rows[0]) / (rows[-1] - rows[0])
    if not np.abs(head[rows] - line).max() < _STRAIGHT * rise:
        return False
    # A stretch that is ramped and then held is a signal.
    rest = np.trim_zeros(channel.values[np.isfinite(channel.values)], "b")
    return bool((np.diff(rest) > 0.0).mean() > 0.95)


def _is_counter(values: np.ndarray) -> bool:
    """Whether whole numbers rise by one and start again, as a packet's number does."""
    steps = np.diff(values)
    return bool((steps == 1.0).mean() > 0.9 and (steps < -8.0).any() and steps.all())


def _ask_of_ramp(subject: str, channel: Channel) -> None:
    note(
        "ramp",
        f"{subject} rises in even steps, as a clock or a counter does and no measurement. If it is "
        f"time, say so with {flag('time', _quoted([channel.name]))}; if a signal, state its unit "
        f"with {flag('units')}.",
        options=["time", "units"],
    )


def counts_itself(values: np.ndarray) -> bool:
    """Whether a column's first value is its length, and lies outside all the other values."""
    if len(values) < _FEWEST or values[0] - len(values) not in (-1, 0):
        return False
    return not np.fmin.reduce(values[1:]) - 1.0 <= values[0] <= np.fmax.reduce(values[1:]) + 1.0


def _is_apart(values: np.ndarray) -> bool:
    """Whether a column's first value is a whole number that lies far from all the others."""
    if len(values) < _FEWEST or not values[0] or values[0] % 1.0 != 0.0:
        return False
    for others in (values[1:_HEAD], values[1:]):
        low, high = np.fmin.reduce(others), np.fmax.reduce(others)
        if not (low < high and max(values[0] - high, low - values[0]) > _APART * (high - low)):
            return False
    return True


def _begins_with_header(channel: Channel) -> bool:
    return counts_itself(channel.values) or _is_apart(channel.values)


def _ask_of_header(subject: str, channel: Channel) -> None:
    first = channel.values[0]
    what = "its length" if counts_itself(channel.values) else "far from all its other samples"
    note(
        "first_sample",
        f"{subject} begins with {first:g}, which is {what}. Is that a count, a rate or a gain from "
        "the header? Then remove it from the file.",
        Severity.SERIOUS,
    )


def _padding(channel: Channel) -> int:
    """The zeros at the end of a signal that is cut off there, and never rests at zero elsewhere."""
    values = channel.values
    if values[-_LEAST_PADDING:].any() or channel.labels:
        return 0
    signal = np.trim_zeros(values, "b")
    sample = signal[:: 1 + len(signal) // _HEAD]
    if len(signal) < _FEWEST or len(np.unique(sample)) <= min(_LEVELS, len(signal) / 2):
        return 0
    starts, ends = runs(signal == 0.0)
    zeros = len(values) - len(signal)
    power = np.nan_to_num(signal[-48:]) ** 2
    # A signal that comes to rest by itself swings less and less, or sinks step by step.
    sinks = (np.diff(power[-6:]) <= 0.0).all() and power[-1] <= 0.04 * np.nanmax(signal**2)
    fades = sinks or power[-8:].mean() < 0.2 * power[:-8].mean()
    rests = (ends - starts).max(initial=0) >= min(_LEAST_PADDING, zeros / 4)
    return 0 if fades or rests else zeros


def _ask_of_padding(subject: str, channel: Channel) -> None:
    zeros = _padding(channel)
    length = len(channel.values) - zeros
    end = f"{channel.start + length / channel.rate:.9g}" if channel.rate else "END"
    note(
        "padding",
        f"{subject} breaks off after {length:,} samples, and ends in {zeros:,} zeros. Are they "
        f"padding? {flag('crop', f'{channel.start:.9g}:{end}')} leaves them out. If the channel is "
        f"slower than the others, state its rate too, with {flag('rates')}.",
        Severity.SERIOUS,
        ["crop", "rates"],
    )
