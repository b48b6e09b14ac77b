"""Samples from lines of text as they arrive, such as those of standard input."""

import codecs
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from neuromech import units
from neuromech.errors import InputError, listing
from neuromech.io.limits import check_size
from neuromech.io.table import cells
from neuromech.io.table.labels import Label, label
from neuromech.io.table.time_column import is_time
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.signals.recording import Channel, Recording, fold
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.naming import Input, Keys, renamed
from neuromech.signals.roles.source import Source
from neuromech.storage.encoding import decode

MAX_LINE = 2**20
NAME = "Standard input"
_LINE_END = re.compile(rb"[\r\n]+")
_TAIL = re.compile(r"[-+0-9.,]*([eE][-+]?[0-9]+)?")
_DECIMAL = re.compile(r"[-+]?[0-9]+[.,][0-9]*([eE][-+]?[0-9]+)?")
_COUNTER = re.compile(r"(?i)frames?|samples?|index")
# A time column may run this many seconds, and this share of the time, from the count of samples.
_DRIFT, _DRIFT_SHARE = 0.1, 0.01


class SampleLines:
    """Turns bytes into blocks for a stream, a line to a sample.

    The first line may name the columns; without names they are the stream's inputs, in order.
    It also settles the separator. A fault in the first line of numbers is an error. Later ones
    become missing samples, since a live run must go on. A port may open in the middle of a line,
    so a first line that looks cut waits for the second, and is dropped if that bears it out.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        *,
        rate: float,
        channels: Keys | None = None,
        decimal_comma: bool = False,
        name: str = NAME,
    ) -> None:
        self._name = name
        self._inputs = inputs
        self._rate = rate
        self._channels = channels
        self._comma = decimal_comma
        self._pending = b""
        self._count = 0
        self._separator: str | None = None
        self._scales = np.ones(len(inputs))
        self._clock: tuple[int, list[float]] | None = None
        self._began = math.nan
        self._held: str | None = None
        self._first = True

    def feed(self, data: bytes) -> np.ndarray:
        """The samples that `data` completes. No data marks the end, and completes the last line."""
        *lines, self._pending = _LINE_END.split(self._pending + (data or b"\n"))
        if len(self._pending) > MAX_LINE:
            raise InputError(
                f"{self._name} has a line of over {MAX_LINE:,} bytes. Send a line a sample."
            )
        rows = []
        fields = None
        for line in self._whole_lines(lines, ended=not data):
            if self._separator is None and self._lay_out(line):
                continue
            assert self._separator is not None
            fields = cells.split(line, self._separator)
            rows.append(self._row(fields))
            self._count += 1
            if self._clock is not None and self._count == 1:
                self._began = self._time(fields)
        if fields is not None and self._clock is not None:
            self._watch(self._time(fields) - self._began)
        with np.errstate(over="ignore"):
            return np.array(rows).reshape(-1, len(self._inputs)) * self._scales[None]

    def _whole_lines(self, lines: list[bytes], *, ended: bool) -> Iterator[str]:
        for raw in lines:
            line = self._text(raw)
            if not line.strip(" ") or (self._separator is None and line.startswith("#")):
                continue
            first = self._first
            self._first = False
            if first and self._may_be_cut(line):
                self._held = line
                continue
            if self._held is not None:
                held = self._held
                self._held = None
                if _is_tail(_cells(held, self._comma), _cells(line, self._comma)):
                    note(
                        "cut_line",
                        f'{self._name} starts within a line, so "{held[:40]}" is left out.',
                    )
                else:
                    yield held
            yield line
        if ended and self._held is not None:
            held = self._held
            self._held = None
            yield held

    def _may_be_cut(self, line: str) -> bool:
        first, *others = _cells(line, self._comma)
        if not _TAIL.fullmatch(first) or any(cells.kind(c) is cells.Kind.TEXT for c in others):
            return False
        if self._channels is not None or len(others) + 1 != len(self._inputs):
            return True
        if _DECIMAL.fullmatch(first) or first == "0":
            return False
        return not all(cell.lstrip("-").isdigit() for cell in others) or len(first) < min(
            map(len, others), default=99
        )

    def _text(self, raw: bytes) -> str:
        if self._separator is not None:
            return raw.decode(errors="replace")
        if b"\0" in raw or raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(
                f"{self._name} is UTF-16 or binary. Send UTF-8 text, or name the file."
            )
        return decode(raw, name=self._name)

    def _lay_out(self, line: str) -> bool:
        """Find the columns from the first line, and tell whether it is a header."""
        marks = "\t;" if self._comma else "\t;,"
        self._separator = next((mark for mark in marks if mark in line), cells.WHITESPACE)
        self._comma = self._comma or self._separator == ";"
        first = cells.split(line, self._separator)
        named = any(cells.kind(cell) is cells.Kind.TEXT for cell in first)
        if not first[-1] and (named or len(first) != len(self._inputs)):
            first.pop()
        self._width = len(first)
        check_size(self._name, channels=self._width)
        if not named and self._channels is None:
            if self._width != len(self._inputs):
                raise InputError(
                    f"{self._name} has {self._width} columns, in place of these "
                    f"{len(self._inputs)}: "
                    f"{listing(item.source.name for item in self._inputs)}. Send a line of names "
                    f"first, or choose columns with {flag('channels')}, such as @2,@3."
                )
            self._columns = list(range(self._width))
            return False
        labels = [label(c) if named else Label(f"column {i}") for i, c in enumerate(first, 1)]
        wanted = {fold(item.source.name) for item in self._inputs}
        timed = [
            i
            for i, item in enumerate(labels)
            if _is_time(item, i) and fold(item.name) not in wanted
        ]
        if timed:
            stated = units.factor(labels[timed[0]].unit, "s")
            self._clock = timed[0], [stated] if stated else [1.0, 1e-3, 1e-6]
        signals = [
            i
            for i, item in enumerate(labels)
            if i not in timed and not _COUNTER.fullmatch(item.name)
        ]
        offered = tuple(labels[i] for i in signals)
        places, self._scales = located(
            self._inputs, offered, self._rate, self._name, self._channels
        )
        self._columns = [signals[place] for place in places]
        return named

    def _row(self, fields: list[str]) -> list[float]:
        if len(fields) < self._width or any(fields[self._width :]):
            if not self._count:
                raise InputError(
                    f"{self._name} names {self._width} columns, but its next line has "
                    f"{len(fields)}."
                )
            return [math.nan] * len(self._columns)
        return [self._number(fields[column], strict=not self._count) for column in self._columns]

    def _number(self, cell: str, *, strict: bool) -> float:
        try:
            return float(cell.replace(",", ".") if self._comma else cell)
        except ValueError:
            if strict and cells.kind(cell) is not cells.Kind.EMPTY:
                raise InputError(
                    f'{self._name} has "{cell[:40]}" in its first sample, which is not a '
                    "plain number. "
                    "Send at most one line of names; for a decimal comma, add "
                    f"{flag('decimal', 'comma')}."
                ) from None
            return math.nan

    def _time(self, fields: list[str]) -> float:
        assert self._clock is not None
        whole = len(fields) >= self._width
        return self._number(fields[self._clock[0]], strict=False) if whole else math.nan

    def _watch(self, elapsed: float) -> None:
        """Warn once if the time column and the count of samples part."""
        assert self._clock is not None
        expected = (self._count - 1) / self._rate
        slack = _DRIFT + _DRIFT_SHARE * expected
        if math.isfinite(elapsed) and all(
            abs(elapsed * factor - expected) > slack for factor in self._clock[1]
        ):
            self._clock = None
            note(
                "clock_drift",
                f"{self._name}: the time column has advanced by {elapsed:g} in "
                f"{self._count:,} samples, "
                f"which take {expected:g} s at {self._rate:g} Hz. Lines were lost, or the rate is "
                "wrong.",
            )


def columns_in(data: bytes, *, decimal_comma: bool) -> tuple[list[Input], bytes] | None:
    """An input for each signal, and the data from the table's first line on; or None as yet.

    The table starts at the first two lines of one width, so a board's greeting is passed over.
    """
    if len(data) > MAX_LINE:
        raise InputError(f"No table of numbers starts within the first {MAX_LINE:,} bytes.")
    lines = [line for line in re.finditer(rb"([^\r\n]+)[\r\n]", data) if line[1].strip()]
    rows = [_cells(line[1].decode("utf-8-sig", "replace"), decimal_comma) for line in lines]
    for line, first, second in zip(lines, rows, rows[1:], strict=False):
        is_remark = line[1].startswith(b"#")
        if (
            len(first) == len(second)
            and cells.kind(second[-1]) is not cells.Kind.TEXT
            and not is_remark
        ):
            check_size(NAME, channels=len(second))
            labels = [Label(f"emg_{number}") for number in range(1, 1 + len(second))]
            if cells.kind(first[-1]) is cells.Kind.TEXT:
                named = enumerate(map(label, first))
                labels = [item for place, item in named if not _keeps_time(item, place)]
            inputs = (EmgInput("electrode", Source(item.name), item.unit) for item in labels)
            return list(inputs), data[line.start() :]
    return None


def _cells(line: str, decimal_comma: bool) -> list[str]:
    marks = r"[\t;]" if decimal_comma or ";" in line else r"[\t,]"
    fields = re.split(marks, line.strip()) if re.search(marks, line) else line.split()
    return [cell.strip() for cell in fields[: len(fields) - (not fields[-1])]] if fields else [""]


def _is_time(item: Label, place: int) -> bool:
    """No values have come yet, so a doubtful name such as "t" is time in the first column only."""
    return is_time(item, np.arange(3.0) * (-1.0 if place else 1.0), first=not place)


def _keeps_time(item: Label, place: int) -> bool:
    return _is_time(item, place) or bool(_COUNTER.fullmatch(item.name))


def located(
    inputs: Sequence[Input],
    labels: Sequence[Label],
    rate: float,
    name: str,
    keys: Keys | None = None,
) -> tuple[list[int], np.ndarray]:
    """The column of each input among some labelled ones, and the factor to the input's unit."""
    # A recording of one sample of 1 finds each channel, and its scale, as a file would.
    probe = Recording(
        tuple(Channel(column.name, np.ones(1), rate, column.unit) for column in labels), name
    )
    chosen = renamed(inputs, probe, keys)
    places = [probe.channels.index(item.source.find(probe)) for item in chosen]
    pairs = zip(chosen, places, strict=True)
    return places, np.array([e.read(probe).values[0] if labels[i].unit else 1.0 for e, i in pairs])


def _is_tail(first: list[str], second: list[str]) -> bool:
    """Whether a first line is the end of one that was like the second."""
    if len(first) != len(second) or cells.kind(first[0]) is not cells.Kind.NUMBER:
        return len(first) <= len(second)
    if _DECIMAL.fullmatch(first[0]) or cells.kind(second[0]) is not cells.Kind.NUMBER:
        return False
    first_size, second_size = (
        abs(cells.number(fields[0], ",")) if "," in fields[0] else abs(cells.number(fields[0], "."))
        for fields in (first, second)
    )
    if _DECIMAL.fullmatch(second[0]):
        return (
            not first[0].isdigit()
            or first[0][0] == "0" != first[0]
            or first_size > 3.0 * second_size
        )
    return len(first[0]) < len(second[0].lstrip("-")) and second_size > max(3.0 * first_size, 50.0)
