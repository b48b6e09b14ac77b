"""Tables as CSV text that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def rows_csv(rows: Iterable[Sequence[Any]]) -> str:
    """Rows of text and numbers."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text(c) for c in row] for row in rows)
    return text.getvalue()


def columns_csv(columns: Mapping[str, np.ndarray]) -> str:
    """Columns of numbers of one length, to 9 significant digits."""
    table = np.column_stack(list(columns.values()))
    row = ",".join(["%.9g"] * table.shape[1]) + "\n"
    return rows_csv([list(columns)]) + "".join([row % tuple(values) for values in table.tolist()])
