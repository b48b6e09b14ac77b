"""From labelled columns to a recording: which hold time, which count rows, which are channels."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np

from neuromech.errors import listing, unknown
from neuromech.io.limits import check_size
from neuromech.io.table.labels import Label
from neuromech.io.table.packets import counted, device_clock
from neuromech.io.table.time_column import EPOCH, even_step, is_time, seconds_per_unit
from neuromech.io.table.timebase import Clock, Locate, by_row, clock_of, filled_length, gapped_clock
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, fold

_COUNTER = re.compile(
    r"(sub[ _]?)?(frames?|samples?|index|idx|row)[ _]?(#|no\.?|nr|number|index)?|#|unnamed: 0"
    r"|nseq|(sample|packet)[ _]?count(er)?|counter"
)
# These may as well name a finger, or a converter's reading.
_ALSO_SIGNALS = ("index", "idx", "sample", "samples", "row")
_REMARKS = re.compile(r"mark|event|comment|note|label|activity|annot", re.IGNORECASE)
_DAY, _HOUR = 86_400.0, 3_600.0


@dataclasses.dataclass(frozen=True)
class Columns:
    """A table on its way to becoming a recording."""

    name: str
    labels: Sequence[Label]
    values: Sequence[np.ndarray | None]
    """None for a column of text."""
    locate: Locate = by_row
    clocks: Collection[int] = ()
    """The columns that were written as clock times, and are now in s."""
    rate: float | None = None
    """The rate that the file states."""


def assemble(table: Columns, hints: Hints) -> Recording:
    """The recording in which each channel follows the time column that stands beside it."""
    filled = {i: v for i, v in enumerate(table.values) if v is not None and filled_length(v)}
    check_size(table.name, channels=len(filled) // 2)
    first = min(filled, default=0) if len(filled) > 1 else None
    timed = [
        i
        for i, v in filled.items()
        if i in table.clocks or is_time(table.labels[i], v, first=i == first)
    ]
    counters = [i for i, v in filled.items() if _counts_rows(table.labels[i], v, first=i == first)]
    chosen = _chosen_time(table, hints, timed, filled)
    signals = sorted(set(filled) - {*timed, *counters, *chosen})
    if first in counters and not (chosen or table.labels[first].name or hints.rate or hints.time):
        note(
            "counter_column",
            f"{table.name}: the unnamed first column counts in ones and is no channel. "
            f"If it is time, give its unit with {flag('time_unit')}.",
            options=["time_unit"],
        )
    check_size(table.name, channels=len(signals))
    empty = [
        label
        for i, (label, values) in enumerate(zip(table.labels, table.values, strict=True))
        if values is not None and i not in filled and label.name and not _REMARKS.search(label.name)
    ]
    if empty and signals:
        names = listing((f'"{label.name}"' for label in empty), most=5)
        note(
            "empty_column",
            f"{table.name} has no numbers in {names}, so that is no channel.",
            Severity.ROUTINE,
        )
    clocks: dict[int | None, Clock] = {}
    origin = None
    channels = []
    # Of a frame and its sub-frames, neither counts the rows.
    same_named = [
        i for i in counters if table.labels[i].name == table.labels[counters[0]].name != ""
    ]
    counter = (
        filled[same_named[0]]
        if same_named and not any("sub" in fold(table.labels[i].name) for i in counters)
        else None
    )
    for i in signals:
        label = table.labels[i]
        values = filled[i]
        source = _source(i, chosen, follows=bool(chosen) and chosen[-1] > signals[-1])
        if source not in clocks:
            if source is None:
                clocks[source] = _by_counter(table, counter, table.rate or hints.rate)
            else:
                signal_values = [filled[s] for s in signals]
                several = len(chosen) > 1
                clocks[source], origin = _clock(
                    table, source, hints, signal_values, counter, several=several
                )
        stated = label.rate or table.rate
        clock = _agreed(clocks[source], stated, len(values), table.name)
        if source is not None and len(chosen) > 1:
            values = values[: _unpadded(filled[source])]
        name = label.name or f"column {i + 1}"
        channel = clock.channel(name, without_infinities(values, name, table.name), label.unit)
        if label.guessed:
            channel = dataclasses.replace(channel, guessed=True)
        if channel.values.size:
            channels.append(_slower(channel, hints.rate, table.name))
    blank = tuple((label.name, label.unit) for label in empty)
    return Recording(tuple(channels), table.name, origin=origin, empty=blank)


def without_infinities(values: np.ndarray, channel: str, source: str) -> np.ndarray:
    """Values in which an infinity counts as missing."""
    infinite = np.isinf(values)
    if not infinite.any():
        return values
    note(
        "infinite_samples",
        f'{source}: "{channel}" is infinite in {infinite.sum()} samples, which count as missing.',
    )
    return np.where(infinite, np.nan, values)


def _source(i: int, times: list[int], *, follows: bool) -> int | None:
    """The time column of column `i`: the one before it, unless times follow their channels."""
    if follows:
        return min(t for t in times if t > i)
    return max((t for t in times if t < i), default=times[0] if times else None)


def _counts_rows(label: Label, values: np.ndarray, *, first: bool) -> bool:
    if label.name:
        whole = (values[:100] == np.round(values[:100])).all()
        if not (_COUNTER.fullmatch(fold(label.name)) and whole):
            return False
        return fold(label.name) not in _ALSO_SIGNALS or _counts(values)
    return first and len(values) > 2 and bool((values == values[0] + np.arange(len(values))).all())


def _counts(values: np.ndarray) -> bool:
    """Whether whole numbers mostly rise by one step, as they do despite losses and new trials."""
    steps = np.diff(values[np.isfinite(values)])
    if not steps.size or (steps % 1.0).any():
        return not steps.size
    usual = np.median(steps)
    return bool(usual > 0.0 and ((steps == usual).mean() > 0.8 or (steps > 0.0).all()))


def _chosen_time(
    table: Columns, hints: Hints, timed: list[int], filled: dict[int, np.ndarray]
) -> list[int]:
    """The columns that give the channels their times."""
    if hints.time is not None:
        if fold(hints.time) == "none":
            return []
        names = {i: table.labels[i].name or f"column {i + 1}" for i in filled}
        for i, name in names.items():
            spellings = (name, str(i + 1), f"{name} ({table.labels[i].unit})")
            if fold(hints.time) in map(fold, spellings):
                return [i]
        raise unknown(table.name, "column of numbers", hints.time, names.values())
    if timed:
        # Of time columns that stand side by side, the finest serves.
        def fineness(i: int) -> tuple[int, bool]:
            return len(np.unique(filled[i][:2000])), i not in table.clocks

        sides = itertools.groupby(filled, key=set(timed).__contains__)
        return [max(group, key=fineness) for is_timed, group in sides if is_timed]
    first = min(filled, default=0)
    if len(filled) < 2 or table.labels[first].name:
        return []
    if hints.time_unit is None:
        step = even_step(filled[first])
        steps = np.diff(filled[first])
        if step is None and len(steps) > 500 and (steps > 0.0).mean() > 0.999 and (steps % 1).any():
            step = float(np.median(steps))
        if step is None or (step == 1.0 and filled[first][0] < EPOCH):
            return []
        note(
            "time_inferred",
            f"{table.name}: the unnamed first column rises evenly, so it is time (see "
            f"{flag('time')}).",
            Severity.ROUTINE,
            ["time"],
        )
    return [first]


def _slower(channel: Channel, rate: float | None, source: str) -> Channel:
    """A channel that has a value only in every so many rows, at its own rate."""
    rate = channel.rate or rate
    if rate is None or channel.recorded or np.isnan(channel.values[:100_000]).mean() < 0.45:
        return channel
    rows = np.flatnonzero(~np.isnan(channel.values))
    steps = np.diff(rows)
    if (
        len(rows) < 5
        or np.median(steps) < 2
        or (np.abs(steps - np.median(steps)) <= 1).mean() < 0.9
    ):
        return channel
    clock = clock_of(channel.start + rows / rate, f'{source}: "{channel.name}"')
    note(
        "sparse_column",
        f'{source}: "{channel.name}" fills only some rows, and is read at {clock.rate:g} Hz.',
        Severity.ROUTINE,
    )
    return clock.channel(channel.name, channel.values[rows], channel.unit)


def _unpadded(time: np.ndarray) -> int:
    """The length of a time column without the zeros that fill it up to a longer one's."""
    rows = np.flatnonzero(np.nan_to_num(time) != 0.0)
    return int(rows[-1]) + 1 if rows.size else len(time)


def _clock(
    table: Columns,
    i: int,
    hints: Hints,
    signals: list[np.ndarray],
    counter: np.ndarray | None,
    *,
    several: bool,
) -> tuple[Clock, float | None]:
    """The clock of a time column, and the time of day at its 0 if the column tells that."""
    time = table.values[i]
    origin = None
    assert time is not None
    if several:
        time = time[: _unpadded(time)]
    if i in table.clocks:
        time = _unwrapped(time)
    else:
        seconds = seconds_per_unit(time, table.labels[i], hints, table.name, table.rate)
        if seconds is None:
            return Clock(table.rate), None
        # Dividing keeps 1 ms at exactly the 0.001 that a file in seconds would give.
        time = time if seconds == 1.0 else time / float(f"{1.0 / seconds:.15g}")
    first = float(time[np.isfinite(time).argmax()])
    if np.isfinite(first) and first >= (_HOUR if i in table.clocks else EPOCH):
        time = np.round(time - first, 6)
        origin = first % _DAY

    def same_rows(a: int, b: int) -> bool:
        return all(np.array_equal(v[a], v[b], equal_nan=True) for v in signals)

    counter = counter if counter is not None and len(counter) == len(time) else None
    even = device_clock(time, counter, hints.rate or table.rate, table.name, table.locate)
    return even or clock_of(time, table.name, table.locate, same_rows=same_rows), origin


def _by_counter(table: Columns, counter: np.ndarray | None, rate: float | None) -> Clock:
    """The clock of a table without times, with gaps where its counter skips."""
    counts = None if counter is None or rate is None else counted(counter)
    if counts is None or rate is None or (counts[0] == 1.0).all():
        return Clock(table.rate)
    return gapped_clock(rate, 0.0, counts[0], table.name, table.locate)


def _unwrapped(time: np.ndarray) -> np.ndarray:
    """Clock times that run on past midnight, or past the hour where they show only minutes."""
    period = _HOUR if not (time >= _HOUR).any() else _DAY
    return time + period * np.cumsum(np.diff(time, prepend=time[0]) < -0.9 * period)


def _agreed(clock: Clock, stated: float | None, rows: int, name: str) -> Clock:
    """The clock at the stated rate, which is more exact than rounded times, if they allow it."""
    if stated is None or clock.uneven is not None:
        return clock
    if clock.rate is None or abs(stated / clock.rate - 1.0) <= min(0.5 / rows, 0.01):
        return dataclasses.replace(clock, rate=stated)
    if abs(stated / clock.rate - 1.0) > 0.02:
        note(
            "rate_conflict",
            f"{name} states {stated:g} Hz, but its times give {clock.rate:g} Hz, which is used.",
        )
    return clock
