"""Tables as CSV text that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")
_PIECE_ROWS = 2**15
# Past this many values, Arrow's writer repays the time that it takes to load.
_MANY_VALUES = 10**6


def as_text(cell: T) -> T | str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def rows_csv(rows: Iterable[Sequence[object]]) -> str:
    """Rows of text and numbers."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text(c) for c in row] for row in rows)
    return text.getvalue()


def columns_csv(columns: Mapping[str, np.ndarray]) -> str:
    """Columns of numbers of one length, to 9 significant digits."""
    return b"".join(columns_csv_pieces(columns)).decode()


def columns_csv_pieces(columns: Mapping[str, np.ndarray]) -> Iterator[bytes]:
    """The text of `columns_csv` piece by piece, so that a long table is never held as text."""
    yield rows_csv([list(columns)]).encode()
    length = len(next(iter(columns.values())))
    row = ",".join(["%.9g"] * len(columns)) + "\n"
    for first in range(0, length, _PIECE_ROWS):
        piece = np.array(
            [values[first : first + _PIECE_ROWS] for values in columns.values()], float
        )
        if length * len(columns) > _MANY_VALUES:
            yield _by_arrow(piece)
        else:
            yield (row * piece.shape[1] % tuple(piece.T.ravel().tolist())).encode()


def _by_arrow(columns: np.ndarray) -> bytes:
    """Arrow writes the shortest text that gives a number back, so the numbers are rounded first."""
    import pyarrow
    import pyarrow.csv

    with np.errstate(all="ignore"):
        scale = 10.0 ** (8.0 - np.floor(np.log10(np.abs(columns))))
        rounded = np.round(columns * scale) / scale
    rounded = np.where(np.isfinite(rounded), rounded, columns)
    table = pyarrow.table(list(rounded), names=[""] * len(rounded))
    text = io.BytesIO()
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
    return text.getvalue()
