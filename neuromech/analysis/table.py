"""Small tables of words and numbers, with a row for each subject, trial or event."""

import collections
import csv
import dataclasses
import io
import os
import re
from pathlib import Path

import numpy as np

from neuromech import units
from neuromech.errors import InputError, unknown
from neuromech.io.table import cells as numerals
from neuromech.io.table.cells import Kind
from neuromech.signals.recording import fold
from neuromech.storage.encoding import check_file, decode

MAX_BYTES = 16 * 2**20
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)( ?±.*|:)?")

Rows = list[tuple[int, list[str]]]


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells as text. A column is found by its name, with or without its unit, or as `@3`."""

    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The file's line number of each row."""
    separator: str = ","

    def _matches(self, key: str) -> list[int]:
        if numbered := re.fullmatch(r"\s*@(\d{1,9})\s*", key):
            return [int(numbered[1]) - 1] if 1 <= int(numbered[1]) <= len(self.header) else []
        whole = [i for i, title in enumerate(self.header) if fold(title) == fold(key)]
        bare = (_UNIT.fullmatch(title) for title in self.header)
        return whole or [i for i, parts in enumerate(bare) if parts and fold(parts[1]) == fold(key)]

    def __contains__(self, key: str) -> bool:
        return bool(self._matches(key))

    def index(self, key: str) -> int:
        """The position, from 0, of the column that `key` names."""
        columns = self._matches(key)
        if not columns:
            raise unknown(self.name, "column", key.strip(), self.header)
        if len(columns) > 1:
            raise InputError(
                f'{self.name} has {len(columns)} columns called "{key.strip()}". '
                f"Choose by number, such as @{columns[0] + 1}."
            )
        return columns[0]

    def title(self, key: str) -> str:
        """The column's name as the file writes it."""
        return self.header[self.index(key)]

    def _cells(self, key: str) -> list[str]:
        column = self.index(key)
        return [row[column] for row in self.rows]

    def labels(self, key: str) -> list[str]:
        """A column of names. Those that differ only in case or padding become one."""
        spelling: dict[str, str] = {}
        for line, cell in zip(self.lines, self._cells(key), strict=True):
            if not cell:
                raise InputError(f'{self.name}, line {line}: "{self.title(key)}" is empty.')
            spelling.setdefault(fold(cell), cell)
        return [spelling[fold(cell)] for cell in self._cells(key)]

    def is_numeric(self, key: str) -> bool:
        """Whether most of the filled cells start as numbers do."""
        filled = [cell for cell in self._cells(key) if numerals.kind(cell) is not Kind.EMPTY]
        return sum(bool(re.match(r"[-+]?[.,]?\d", cell)) for cell in filled) > len(filled) / 2

    def _mark(self, key: str) -> str | None:
        """The decimal mark that a column's numbers prove, or else all the table's."""
        for cells in (self._cells(key), [cell for row in self.rows for cell in row]):
            held = (cell for cell in cells if numerals.kind(cell) is Kind.NUMBER)
            if marks := set(filter(None, map(numerals.decimal_mark, held))):
                return marks.pop() if len(marks) == 1 else None
        return (
            "," if self.separator == ";" and not any("." in c for c in self._cells(key)) else None
        )

    def numbers(self, key: str, *, si_unit: str | None = None) -> np.ndarray:
        """A column of numbers, NaN where empty. With `si_unit`, converted from the title's unit."""
        mark = self._mark(key)
        values = np.empty(len(self.rows))
        for row, (line, cell) in enumerate(zip(self.lines, self._cells(key), strict=True)):
            place = f'{self.name}, line {line}: "{cell[:40]}" in "{self.title(key)}"'
            try:
                values[row] = numerals.number(cell, mark)
            except numerals.AmbiguousError:
                raise InputError(
                    f"{place} has a comma that may mark decimals or thousands. "
                    "Write the column with decimal points only."
                ) from None
            except ValueError:
                raise InputError(f"{place} is not a number.") from None
            if abs(values[row]) >= 1e100:
                raise InputError(f"{place} is not a number of any measure.")
        if si_unit is not None and (unit := _UNIT.fullmatch(self.title(key))):
            values *= units.to_si(unit[2], si_unit, place=f'{self.name}: "{unit[1]}"')
        return values


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read delimited text with one row of column names, perhaps under a title."""
    path = Path(path)
    check_file(path, limit=MAX_BYTES)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
        raise InputError(f"{path.name} is a workbook. Save the sheet with this table as CSV.")
    text = decode(path.read_bytes(), name=path.name)
    text = re.sub(r"\Asep=.\n", "\n", text)
    split = {separator: _split(text, separator, path.name) for separator in "\t;,|"}
    separator = max(split, key=lambda candidate: _regularity(split[candidate]))
    rows = split[separator]
    filled = [sum(map(bool, cells)) for _, cells in rows]
    usual = float(np.median(filled)) if rows else 0.0
    start = next((i for i, count in enumerate(filled) if count >= usual), 0)
    if len(rows) < start + 2:
        raise InputError(f"{path.name} needs a row of column names with rows of data under it.")
    (first_line, header), *body = rows[start:]
    if all(numerals.kind(cell) is Kind.NUMBER for cell in header if cell):
        raise InputError(f"{path.name}, line {first_line}: the column names are missing.")
    width = max(i + 1 for i, cell in enumerate(header) if cell)
    firsts = collections.Counter(cells[0] for _, cells in body)
    for line, cells in body:
        if _SUMMARY.fullmatch(fold(cells[0])) and firsts[cells[0]] == 1:
            raise InputError(
                f'{path.name}, line {line}: "{cells[0]}" looks like a summary of the other rows. '
                "Remove that row, or rename it."
            )
        if any(cells[width:]) or len(cells) < min(2, width):
            raise InputError(
                f"{path.name}, line {line}: {len(cells)} cells stand under {width} column names."
            )
    cells_by_row = [(cells + [""] * width)[:width] for _, cells in body]
    return Table(path.name, header[:width], cells_by_row, [line for line, _ in body], separator)


def _split(text: str, separator: str, name: str) -> Rows:
    """The rows that hold something, each with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [c.strip().replace("−", "-") for c in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}.") from None
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("# ")]


def _regularity(rows: Rows) -> int:
    """How many rows share the commonest number of cells, if that is more than one."""
    widths = collections.Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(widths.values(), default=0) if widths.total() > len(rows) / 2 else 0
