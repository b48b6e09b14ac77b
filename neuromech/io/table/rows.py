"""The numbers of a delimited table: quickly where its rows are tidy, cell by cell where not."""

import bisect
import dataclasses
import math
import re

import numpy as np

from neuromech.errors import InputError
from neuromech.io.limits import check_size
from neuromech.io.table import blocks, cells
from neuromech.io.table.cells import WHITESPACE, Kind
from neuromech.io.table.columns import Columns
from neuromech.io.table.labels import Label
from neuromech.io.table.layout import COMMENT, Layout
from neuromech.io.table.text import Text
from neuromech.keywords import flag
from neuromech.notices import Severity, note

ARROW_FROM_BYTES = 4 * 2**20
BLOCK_BYTES, PIECE_BYTES = 32 * 2**20, 2**16
_VALUES = (Kind.NUMBER, Kind.CLOCK)


@dataclasses.dataclass
class Table:
    """Columns of one length, with NaN for a missing value, and None for a column of text."""

    text: Text
    layout: Layout
    columns: blocks.Columns
    rows: int = 0
    empty_rows: list[int] = dataclasses.field(default_factory=list)
    """The indices of lines, between rows of data, that hold only separators."""
    _first_rows: list[int] = dataclasses.field(default_factory=list)
    _lines: list[range | list[int]] = dataclasses.field(default_factory=list)

    def line_of(self, row: int) -> int:
        """The index of a row's line."""
        block = bisect.bisect_right(self._first_rows, row) - 1
        return self._lines[block][row - self._first_rows[block]]

    def locate(self, row: int) -> str:
        """Where a row stands in the file."""
        return self.text.place(self.line_of(row))

    def row_at(self, line: int) -> int:
        """The row that stands in a line, or else the next."""
        return sum(bisect.bisect_left(lines, line) for lines in self._lines)

    def labelled(self, labels: list[Label], rate: float | None = None) -> Columns:
        """The table with its columns' labels, and the rate that its file states."""
        clocks = [i for i, kind in enumerate(self.layout.kinds) if kind is Kind.CLOCK]
        return Columns(self.text.name, labels, self.columns, self.locate, clocks, rate)

    def append(self, columns: blocks.Columns, lines: range | list[int], share: float) -> None:
        """Add rows, with which `share` of the file is read."""
        end = self.rows + len(lines)
        check_size(self.text.name, values=end * len(columns))
        for i, (column, added) in enumerate(zip(self.columns, columns, strict=True)):
            if column is not None and added is not None:
                if len(column) < end:
                    # Room for the whole file at once: pages that stay untouched cost nothing.
                    grown = np.empty(math.ceil(1.1 * end / max(share, 1e-3)))
                    grown[: self.rows] = column[: self.rows]
                    column = self.columns[i] = grown
                column[self.rows : end] = added
        self._first_rows.append(self.rows)
        self._lines.append(lines)
        self.rows = end


def read_table(text: Text, layout: Layout) -> Table:
    """Every whole row of the table."""
    table = Table(text, layout, [None if k is Kind.TEXT else np.empty(0) for k in layout.kinds])
    start = text.offset(layout.start)
    tail, end, ended = text.tail(start)
    large = text.size > ARROW_FROM_BYTES
    quick = blocks.with_arrow if large else blocks.with_numpy
    careful = _CarefulParser(table)
    line = layout.start
    done = 0

    def take(block: bytes, parsed: blocks.Columns | None) -> None:
        nonlocal line, done
        done += len(block)
        lines: range | list[int]
        if parsed is None:
            parsed, lines = careful.parse(text.decoded(block), line)
            line += block.count(b"\n")
        else:
            lines = range(line, line + next(len(c) for c in parsed if c is not None))
            careful.meet_row()
            line = lines.stop
        if lines:
            table.append(parsed, lines, done / (text.size - start))

    for block in text.blocks(start, end, BLOCK_BYTES if large else PIECE_BYTES):
        if (parsed := quick(block, layout)) is not None or len(block) <= 2 * PIECE_BYTES:
            take(block, parsed)
        else:
            for piece in _pieces(block):
                take(piece, quick(piece, layout))
    if tail and _is_cut_off(tail, layout, ended=ended):
        note(
            "truncated",
            f"{text.name}, {text.place(line)}: the last line is cut off, and is left out. "
            f"The {table.rows:,} whole rows are read.",
        )
    elif tail:
        parsed, lines = careful.parse(tail[-1], line)
        if lines:
            table.append(parsed, lines, 1.0)
    table.columns = [None if c is None else c[: table.rows] for c in table.columns]
    if table.rows < 2:
        raise InputError(f"{text.name} holds no table: it has fewer than two rows of numbers.")
    careful.finish()
    return table


def _pieces(block: bytes) -> list[bytes]:
    pieces = []
    start = 0
    while start < len(block):
        stop = block.find(b"\n", start + PIECE_BYTES) + 1 or len(block)
        pieces.append(block[start:stop])
        start = stop
    return pieces


def _is_cut_off(tail: list[str], layout: Layout, *, ended: bool) -> bool:
    """Whether the last line stops short, judged by the lines before it."""
    *before, last = (cells.split(line, layout.separator) for line in tail[-200:])
    before = [row for row in before if any(cells.kind(cell) in _VALUES for cell in row[:4])]
    if not before or not any(last) or tail[-1].lstrip().startswith(COMMENT):
        return False
    if not re.search("[0-9]", tail[-1]) and len(tail[-1]) > 1:
        return False
    needed = max((i for i, cell in enumerate(before[-1]) if cells.kind(cell) in _VALUES), default=0)
    if len(last) <= needed:
        return not ended or all(len(row) == len(before[-1]) for row in before)
    if ended or len(last) > needed + 1:
        return False
    # The line reaches its last cell, of which only the beginning may be there.
    cell = last[needed]
    above = [row[needed] for row in before if len(row) > needed and row[needed]]
    if cells.kind(cell) not in _VALUES:
        return bool(re.fullmatch(r"[-+0-9.,:eE]*", cell))
    if tail[-1].count('"') % 2:
        return True

    def digits(cell: str) -> int:
        return len(re.split("[.,]", cell, maxsplit=1)[-1]) if re.search("[.,]", cell) else -1

    usual = {digits(other) for other in above}
    if digits(cell) < min(usual) and len(above) >= (3 if len(usual) == 1 else 50):
        return True
    try:
        values = np.array([cells.number(c, layout.marks[needed]) for c in (*above, cell)])
    except (ValueError, IndexError):
        return False
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values))
    return len(above) >= 20 and len(cell) < len(above[-1]) and steps[-1] / 5.0 > steps[:-1].max()


class _CarefulParser:
    """Reads any row, and knows what to say about one that is wrong."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.text = table.text
        self.layout = table.layout
        self.needed = max(i for i, kind in enumerate(self.layout.kinds) if kind in _VALUES) + 1
        self.plain = Kind.CLOCK not in self.layout.kinds and "," not in self.layout.marks
        self.words: dict[int, list[tuple[int, str]]] = {}
        self.prose: tuple[int, str] | None = None
        self.short: int | None = None
        self.ragged: list[int] = []
        self.empty: list[int] = []

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.text.name}, {self.text.place(line)}{problem}")

    def meet_row(self, *, short: bool = False) -> None:
        """More data follows, so what went before it was not the end of the table."""
        if self.prose:
            raise self.error(
                self.prose[0],
                f': "{self.prose[1]}" is not a row of numbers, yet more rows follow it. '
                "Remove it, or keep one table in each file.",
            )
        if self.short is not None and not short:
            if self.layout.separator == WHITESPACE:
                raise self.error(
                    self.short, " has too few numbers, and spaces do not tell which is missing."
                )
            self.ragged.append(self.short)
            self.short = None
        if self.empty:
            self.table.empty_rows += self.empty
            self.empty = []

    def parse(self, block: str, first: int) -> tuple[blocks.Columns, list[int]]:
        kinds = self.layout.kinds
        rows = []
        lines = []
        width = len(kinds)
        source = block.replace("\r", "").removesuffix("\n").split("\n")
        for line, content in enumerate(source, first):
            row = cells.split(content, self.layout.separator)
            if not any(row):
                self.empty += [line] * (len(row) > 1 or width == 1)
                continue
            values = self.values(row, line, content)
            if values is None:
                continue
            if any(row[width:]):
                comma = " Numbers with a decimal comma need quotes." * (
                    self.layout.separator == ","
                )
                raise self.error(line, f" has {len(row)} cells where the table has {width}.{comma}")
            self.meet_row(short=len(row) < self.needed)
            if len(row) < self.needed and self.short is None:
                self.short = line
            rows.append(values + [math.nan] * (width - len(values)))
            lines.append(line)
        array = np.array(rows, dtype=float).reshape(-1, width)
        return [None if k is Kind.TEXT else array[:, i] for i, k in enumerate(kinds)], lines

    def values(self, row: list[str], line: int, content: str) -> list[float] | None:
        """A row's values, or None for a comment or a line of prose."""
        kinds = self.layout.kinds
        marks = self.layout.marks
        if self.plain and "_" not in content:
            try:
                return [float(cell) if cell else math.nan for cell in row[: len(kinds)]]
            except ValueError:
                pass
        values = []
        bad = []
        for i, (cell, kind) in enumerate(zip(row, kinds, strict=False)):
            value = math.nan
            try:
                if cell and kind is not Kind.TEXT:
                    value = (
                        cells.clock(cell) if kind is Kind.CLOCK else cells.number(cell, marks[i])
                    )
            except cells.AmbiguousError:
                raise self.error(
                    line,
                    f': the comma in "{cell}" may be a decimal mark or separate thousands. '
                    f"Say which with {flag('decimal', 'comma')} or {flag('decimal', 'point')}.",
                ) from None
            except ValueError:
                bad.append(i)
            values.append(value)
        if bad and content.lstrip().startswith(COMMENT) and cells.kind(row[0]) is Kind.TEXT:
            return None
        if not any(value == value for value in values) and (bad or len(row) == 1 < len(kinds)):
            self.prose = self.prose or (line, " ".join(content.split())[:40])
            return None
        for i in bad:
            if kinds[i] is not Kind.EMPTY:
                raise self.not_a_number(line, i, row[i])
            self.words.setdefault(i, []).append((line, row[i]))
        return values

    def not_a_number(self, line: int, column: int, cell: str) -> InputError:
        noun = "clock time" if self.layout.kinds[column] is Kind.CLOCK else "number"
        return self.error(
            line,
            f', column {column + 1}: "{cell[:40]}" is not a {noun}. '
            "Correct it, or leave the cell empty.",
        )

    def finish(self) -> None:
        """Settle what had to wait for the end of the table."""
        name = self.text.name
        columns = self.table.columns
        for i, words in self.words.items():
            column = columns[i]
            if column is not None and np.isfinite(column).sum() > 10 * len(words):
                raise self.not_a_number(words[0][0], i, words[0][1])
            columns[i] = None
        if self.prose:
            place = self.text.place(self.prose[0])
            note(
                "trailing_text",
                f'{name}, {place}: the text below the table is left out ("{self.prose[1]}").',
                Severity.ROUTINE,
            )
        if self.ragged:
            note(
                "short_rows",
                f"{name}, {self.text.place(self.ragged[0])} has too few cells; "
                "those at its end count as missing.",
            )
