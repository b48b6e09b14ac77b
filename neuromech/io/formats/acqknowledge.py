"""The text export of Biopac's AcqKnowledge.

Its header is the interval, the number of channels, a line each for their names and units, a row
such as "min CH1 CH2", and a row with each channel's number of samples.
"""

import dataclasses
import re

import numpy as np

from neuromech import units
from neuromech.errors import InputError
from neuromech.io.table.columns import assemble
from neuromech.io.table.headers import quantity
from neuromech.io.table.labels import Label, clean
from neuromech.io.table.layout import detect
from neuromech.io.table.rows import read_table
from neuromech.io.table.text import Text
from neuromech.io.table.timebase import filled_length
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording

# A spreadsheet that saves the file again puts quotes and its own separators around these lines.
_PADDING = '"\t,;| '
_START = re.compile(
    r"^[\t\" ]*(\S+) (\w+)/sample\b.*\n[\t\" ]*(\d{1,4}) channels?\W*$", re.MULTILINE
)
_COLUMNS = re.compile(r"\W*(?:(\w+)\W+)??CH\d+\b")
# Times have six digits.
_ROUNDING = 1e-5


def _start(text: Text) -> re.Match[str] | None:
    return _START.search("\n".join(line[:200] for line in text.head[:12]))


def recognises(text: Text) -> bool:
    """Whether the text states its interval and its channels as such an export does."""
    return _start(text) is not None


def parse(text: Text, hints: Hints) -> Recording:
    """Each channel under its own name and unit, at its own rate."""
    start = _start(text)
    assert start is not None
    seconds = (quantity(start[1]) or 0.0) * (units.factor(start[2], "s") or 0.0)
    count = int(start[3])
    first = start.string.count("\n", 0, start.start(3)) + 1
    lines = [line.strip(_PADDING) for line in text.head[first : first + 2 * count + 2]]
    columns = _COLUMNS.match(lines[2 * count]) if len(lines) == 2 * count + 2 else None
    if not seconds or columns is None:
        raise InputError(
            f"{text.name}: AcqKnowledge's header must give an interval, and a line each for the "
            f"names and the units of its {count} channels. Export it again."
        )
    promised = _counts(text.head[first + 2 * count + 1], count)
    skip = first + 2 * count + 1 + bool(promised)
    table = read_table(text, detect(text, skip=skip, decimal=hints.decimal))
    rate = float(f"{1.0 / seconds:.9g}")
    timed = bool(columns[1])
    values = table.columns[timed:]
    if len(values) < count or any(c is not None and filled_length(c) for c in values[count:]):
        raise InputError(
            f"{text.name}: its header names {count} channels, but its rows have "
            f"{len(table.columns)} columns, so it is unclear which is which. Export it again."
        )
    if table.rows < max(promised, default=0):
        note(
            "truncated",
            f"{text.name} ends after {table.rows:,} of the {max(promised):,} rows its header "
            "promises.",
        )
    labels = [Label(columns[1], "s")] * timed
    labels += [Label(clean(lines[2 * i]), clean(lines[2 * i + 1])) for i in range(count)]
    labels += [Label("")] * (len(table.columns) - len(labels))
    if timed and (time := table.columns[0]) is not None:
        unit = units.to_si(hints.time_unit or columns[1], "s", place=f"{text.name}: its time")
        table.columns[0] = _unrounded(time * unit, rate)
    recording = assemble(table.labelled(labels, rate), dataclasses.replace(hints, time_unit=None))
    if len(promised) != len(recording.channels):
        return recording
    channels = (
        dataclasses.replace(channel, rate=rate / round(max(promised) / samples))
        if channel.rate == rate and len(channel.values) == samples
        else channel
        for channel, samples in zip(recording.channels, promised, strict=True)
    )
    return dataclasses.replace(recording, channels=tuple(channels))


def _counts(line: str, count: int) -> list[int]:
    """Each channel's number of samples; none if the line is a row of data."""
    cells = re.split(r'[\t,;|" ]+', re.sub("samples?", "", line).strip(_PADDING))
    whole = len(cells) == count and all(re.fullmatch(r"[1-9]\d{0,11}", cell) for cell in cells)
    return list(map(int, cells)) if whole else []


def _unrounded(time: np.ndarray, rate: float) -> np.ndarray:
    """Even times in s, if the file's differ from those only by their rounding."""
    even = (np.round(time[0] * rate) + np.arange(len(time))) / rate
    return even if (np.abs(time - even) <= 0.5 / rate + _ROUNDING * np.abs(even)).all() else time
