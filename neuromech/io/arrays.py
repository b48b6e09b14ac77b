"""Recordings from what is already in Python: arrays, pandas tables and dicts of columns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neuromech.errors import InputError
from neuromech.io.limits import MAX_CHANNELS
from neuromech.io.table.columns import Columns, assemble
from neuromech.io.table.labels import Label, label
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording

if TYPE_CHECKING:
    import pandas as pd


def read(source: Any, names: Sequence[str] | None, hints: Hints, *, name: str = "") -> Recording:
    """The recording in `source`, whose values are copied. `names` label its columns."""
    if hasattr(source, "to_frame"):
        source = source.to_frame()
    if hasattr(source, "iloc"):
        name = name or "The table"
        pairs = _frame(source)
    elif isinstance(source, Mapping):
        name = name or "The table"
        pairs = [(str(key), column) for key, column in source.items()]
    else:
        name = name or "The array"
        pairs = _array(source)
    if names is not None:
        names = names.split(",") if isinstance(names, str) else list(names)
        width = len(source.columns) if hasattr(source, "iloc") else len(pairs)
        if len(names) != width:
            raise InputError(f"{name} has {width} columns, but {len(names)} names are given.")
        pairs[len(pairs) - width :] = zip(
            map(str, names), (c for _, c in pairs[-width:]), strict=True
        )
    labels: list[Label] = [label(key) for key, _ in pairs]
    arrays = [np.asanyarray(column) for _, column in pairs]
    if any(array.ndim != 1 for array in arrays) or len({len(array) for array in arrays}) > 1:
        shapes = ", ".join(
            f"{key} {a.shape}" for (key, _), a in zip(pairs[:8], arrays, strict=False)
        )
        raise InputError(f"{name} needs one-dimensional columns of one length, not {shapes}.")
    clocks = [i for i, array in enumerate(arrays) if array.dtype.kind in "mM"]
    values = [_numbers(array, key, name) for (key, _), array in zip(pairs, arrays, strict=True)]
    if not any(key for key, _ in pairs) and hints.time is None and hints.rate is not None:
        # The caller gave a rate and no names, so every column is a signal.
        labels = [Label(f"column {i + 1}") for i in range(len(labels))]
    return assemble(Columns(name, labels, values, clocks=clocks), hints)


def _frame(frame: "pd.DataFrame") -> list[tuple[str, np.ndarray]]:
    """A pandas table's columns, after its index if that holds times."""

    def plain(column: "pd.Series | pd.Index") -> np.ndarray:
        if getattr(column.dtype, "tz", None) is not None:
            return column.to_numpy(dtype="datetime64[ns]")
        if column.dtype.kind in "biuf":
            return column.to_numpy(dtype=float, na_value=np.nan)
        return column.to_numpy()

    def title(key: object) -> str:
        return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)

    pairs = [(title(key), plain(frame.iloc[:, i])) for i, key in enumerate(frame.columns)]
    index = frame.index
    if index.nlevels == 1 and (
        index.dtype.kind in "fmM" or (index.name and index.dtype.kind in "iu")
    ):
        pairs.insert(0, (str(index.name or "time"), plain(index)))
    return pairs


def _array(source: object) -> list[tuple[str, np.ndarray]]:
    try:
        array = np.asanyarray(source)
    except ValueError:
        raise InputError("The array's rows differ in length.") from None
    if array.dtype.names:
        return [(key, array[key]) for key in array.dtype.names]
    if array.ndim not in (1, 2):
        described = f"an array of shape {array.shape}" if array.ndim else type(source).__name__
        raise InputError(f"read takes a path, a table or a (time, channel) array, not {described}.")
    array = array[:, None] if array.ndim == 1 else array
    if array.shape[1] > min(max(len(array), 256), MAX_CHANNELS):
        raise InputError(
            f"The array has shape {array.shape}, but time must run along its first axis. "
            "Pass its transpose."
        )
    return [("", column) for column in array.T]


def _numbers(array: np.ndarray, key: str, name: str) -> np.ndarray | None:
    """A column as floats, times in s; None for text."""
    if array.dtype.kind == "M":
        known = array[~np.isnat(array)]
        array = array - known[0].astype("datetime64[D]") if known.size else array - array
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    if array.dtype.kind == "c":
        raise InputError(f'{name}: the column "{key}" holds complex numbers.')
    try:
        return np.array(np.ma.filled(array.astype(float), np.nan))
    except (TypeError, ValueError):
        words = [cell for cell in array.tolist() if cell is not None and not _is_number(cell)]
        if len(words) < len(array) / 2:
            raise InputError(f'{name}: "{words[0]}" in column "{key}" is not a number.') from None
        return None


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True
