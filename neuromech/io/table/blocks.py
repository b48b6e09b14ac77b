"""Parsing a block of tidy rows at speed. Each parser gives None for a block that is not tidy."""

import io
from typing import TYPE_CHECKING

import numpy as np

from neuromech.io.table import cells
from neuromech.io.table.cells import WHITESPACE, Kind
from neuromech.io.table.layout import Layout

if TYPE_CHECKING:
    import pyarrow as pa


Columns = list[np.ndarray | None]
"""One array for each column; None for a column of text."""


def _common_mark(layout: Layout) -> str | None:
    """The one decimal mark of all the columns, unless they differ or it is the separator."""
    marks = {
        mark or "."
        for mark, kind in zip(layout.marks, layout.kinds, strict=True)
        if kind is Kind.NUMBER
    }
    return marks.pop() if len(marks) == 1 and layout.separator not in marks else None


def with_numpy(block: bytes, layout: Layout) -> Columns | None:
    """For rows of nothing but numbers. It spares a small file the import of pyarrow."""
    mark = _common_mark(layout)
    separator = layout.separator.encode()
    width = layout.kinds.count(Kind.NUMBER)
    if mark is None or layout.kinds[:width] != [Kind.NUMBER] * width or not block.strip():
        return None
    if mark == ",":
        if b"." in block:
            return None
        block = block.replace(b",", b".")
    block = block.replace(b"\r\n", b"\n")
    for _ in range(len(layout.kinds) - width):
        block = block.replace(separator + b"\n", b"\n")
    try:
        delimiter = None if layout.separator == WHITESPACE else layout.separator
        rows = np.loadtxt(
            io.StringIO(block.decode("ascii")), delimiter=delimiter, comments=None, ndmin=2
        )
    except (ValueError, UserWarning):
        return None
    if rows.shape != (block.count(b"\n"), width):
        return None
    return [
        *rows.T,
        *(None if k is Kind.TEXT else np.full(len(rows), np.nan) for k in layout.kinds[width:]),
    ]


def with_arrow(block: bytes, layout: Layout) -> Columns | None:
    """For rows of one length, which may hold quotes, text, clock times and empty cells."""
    import pyarrow as pa
    import pyarrow.csv

    mark = _common_mark(layout)
    first = block[: block.find(b"\n")].decode(errors="replace")
    width = len(cells.split(first, layout.separator))
    if layout.separator == WHITESPACE or not layout.separator.isascii():
        return with_numpy(block, layout)
    if mark is None or width < len(layout.kinds):
        return None
    of_kind = {Kind.TEXT: pa.binary(), Kind.CLOCK: pa.string()}
    types = [of_kind.get(kind, pa.float64()) for kind in layout.kinds]
    types += [pa.null()] * (width - len(types))
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=["", " ", "NA", "N/A", "#N/A", "n/a", "null", "NULL"],
                decimal_point=mark,
            ),
        )
        columns = [_array(c, kind) for c, kind in zip(table.columns, layout.kinds, strict=False)]
    except (pa.ArrowException, ValueError):
        return None
    # An empty row is no sample, and an open quote swallows lines: both need the careful parser.
    empty = np.ones(table.num_rows, dtype=bool)
    for column in columns:
        if column is not None and empty.any():
            empty &= np.isnan(column)
    swallowed = Kind.TEXT in layout.kinds and block.count(b"\n") != table.num_rows
    return None if empty.any() or swallowed else columns


def _array(column: "pa.ChunkedArray", kind: Kind) -> np.ndarray | None:
    if kind is Kind.TEXT:
        return None
    if kind is Kind.CLOCK:
        return np.array([cells.clock(cell) for cell in column.to_pylist()], dtype=float)
    if column.null_count:
        return column.to_numpy()
    # Straight from the buffers, as `to_numpy` imports pandas where it is installed.
    parts = [
        np.frombuffer(c.buffers()[1], float, len(c), 8 * c.offset) for c in column.chunks if len(c)
    ]
    return np.concatenate(parts)
