"""The lines of keys and values above a table."""

import dataclasses
import re

from neuromech.io.table import cells
from neuromech.io.table.text import Text

_LONGEST = 2000
_QUANTITY = re.compile(r"([0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]{1,2})?) ?[A-Za-zµ]*")


def quantity(cell: str) -> float | None:
    """The positive number in a cell such as "1000 Hz", whatever its decimal mark."""
    match = _QUANTITY.fullmatch(cell.strip()[:60])
    return (float(match[1].replace(",", ".")) or None) if match else None


@dataclasses.dataclass(frozen=True)
class Header:
    """Rows of cells, of which the first is the key."""

    rows: list[list[str]]
    length: int
    """The number of lines that it takes."""

    @classmethod
    def of(cls, text: Text, key: str, *, also: int | None = None) -> "Header":
        """The first rows whose first cell matches `key`. The row at index `also` need not."""
        sample = re.sub(r'"[^"\n]*"', "", "\n".join(line[:500] for line in text.head[:12]))
        separator = next((mark for mark in "\t;|," if sample.count(mark) > 1), "\t")
        rows: list[list[str]] = []
        length = 0
        for line in text.head[:_LONGEST]:
            row = cells.split(line, separator)
            while row and not row[-1]:
                row.pop()
            if row and not (re.fullmatch(key, row[0][:200]) or len(rows) == also):
                break
            rows = rows + [row] * bool(row)
            length = length + 1
        return cls(rows, length)

    def __getitem__(self, key: str) -> list[str]:
        """The values of a key, which may share its cell with the first; none if it is absent."""
        for first, *values in self.rows:
            name, rest = re.split(r"[:=]|$", first, maxsplit=1)
            if name.strip().casefold() == key.casefold():
                return [rest.strip()] * bool(rest.strip()) + values
        return []

    def number(self, key: str) -> float | None:
        """The key's first value as a positive number."""
        return quantity("".join(self[key][:1]))
