"""A MAT file of any version as nested dicts, lists, text and arrays in MATLAB's own shape."""

import contextlib
import functools
import importlib.util
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neuromech.io.limits import check_size

if TYPE_CHECKING:
    import h5py
    import pandas as pd


_DEEPEST = 16
OPAQUE = object()
"""Stands for an object that cannot be read."""


class Table(dict[str, object]):
    """A table's columns, as the fields of a struct. `units` has those that it states."""

    def __init__(self, *, units: dict[str, str]) -> None:
        super().__init__()
        self.units = units


def load(path: Path) -> dict[str, object]:
    """The file's variables. A table is a struct of its columns."""
    tree = _plain(path)
    if _has_objects(tree) and importlib.util.find_spec("matio"):
        # SciPy may call an object at the top "None", and then all variables are read again.
        names = None if "None" in tree else [k for k, item in tree.items() if _has_objects(item)]
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            import matio

            load = functools.partial(matio.load_from_mat, str(path), variable_names=names)
            try:
                variables = load(add_table_attrs=True)
            except (KeyError, ValueError, IndexError, AttributeError):
                # The tables of some releases of MATLAB lack a property that mat-io expects.
                variables = load()
            again = {
                k: _from_v5(item, 0) for k, item in variables.items() if not k.startswith("__")
            }
            tree = {k: v for k, v in tree.items() if k != "None"}
            tree |= {k: v for k, v in again.items() if k not in tree or _has_objects(tree[k])}
    return tree


def as_vector(item: object) -> np.ndarray | None:
    """An array with at most one long axis, flattened; None for anything else."""
    if isinstance(item, np.ndarray) and item.size in (0, max(item.shape)):
        return item.ravel().astype(float)
    return None


def scalar(item: object, default: float = np.nan) -> float:
    """The number in an array of one element; `default` for anything else."""
    return float(item.flat[0]) if isinstance(item, np.ndarray) and item.size == 1 else default


def texts(item: object) -> list[str]:
    """A text, or a cell of texts, as a list; an empty list for anything else."""
    items: list[Any] = item if isinstance(item, list) else [item]
    return items if all(isinstance(text, str) for text in items) else []


def _has_objects(item: object) -> bool:
    members = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return item is OPAQUE or any(map(_has_objects, members))


def _from_table(frame: "pd.DataFrame") -> dict[str, object]:
    """The columns of numbers, with the durations and dates of a timetable in s."""
    columns = {str(key): frame.iloc[:, i].to_numpy() for i, key in enumerate(frame.columns)}
    if frame.index.dtype.kind in "mM":
        columns = {"time": frame.index.to_numpy()} | columns
    stated = frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or ()
    fields = Table(units=dict(zip(map(str, frame.columns), map(str, stated), strict=False)))
    for key, values in columns.items():
        if values.dtype.kind in "mM":
            since = values - values[:1] if values.dtype.kind == "M" else values
            fields["time_s" if key.casefold() == "time" else key] = since / np.timedelta64(1, "s")
        elif values.dtype.kind in "biuf":
            fields[key] = values
    return fields


def _plain(path: Path) -> dict[str, object]:
    with path.open("rb") as file:
        head = file.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]):
        import h5py

        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return _Hdf5(file, path.name).tree(file, 0)
    import scipy.io

    with path.open("rb") as file:
        variables = scipy.io.loadmat(file)
    return {key: _from_v5(item, 0) for key, item in variables.items() if not key.startswith("__")}


def _from_v5(item: object, depth: int) -> object:
    if hasattr(item, "iloc"):
        return _from_table(item)
    if type(item) is not np.ndarray or depth > _DEEPEST:
        return OPAQUE
    if item.dtype.names:
        structs = [
            {key: _from_v5(struct[key], depth + 1) for key in item.dtype.names}
            for struct in item.ravel(order="F")
        ]
        return structs[0] if len(structs) == 1 else structs
    if item.dtype.kind == "O":
        return _cell([_from_v5(cell, depth + 1) for cell in item.ravel(order="F")])
    if item.dtype.kind == "U":
        return _text([str(row) for row in item.ravel()])
    return item if item.dtype.kind in "biuf" else None


def _cell(members: list[object]) -> object:
    """A cell as a list, unless it only wraps one thing."""
    return members[0] if len(members) == 1 else members


def _text(rows: list[str]) -> str | list[str]:
    rows = [row.strip("\0 ") for row in rows]
    return rows if len(rows) > 1 else "".join(rows)


class _Hdf5:
    """Version 7.3, which stores arrays transposed and cells as references."""

    def __init__(self, file: "h5py.File", name: str) -> None:
        self.file = file
        self.name = name
        self.values = 0

    def tree(self, node: "h5py.Group | h5py.Dataset", depth: int) -> Any:
        import h5py

        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if depth > _DEEPEST or "MATLAB_object_decode" in node.attrs:
            return OPAQUE
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return None
            # Only what is stored in the file itself is read: a link can name any other file.
            keys = [k for k in node if isinstance(node.get(k, getlink=True), h5py.HardLink)]
            keys = [key for key in keys if not key.startswith("#")]
            fields = {key: self.tree(node[key], depth + 1) for key in keys}
            if keys and all(self._is_struct_field(node[key]) for key in keys):
                rows = zip(*fields.values(), strict=True)
                return [dict(zip(keys, row, strict=True)) for row in rows]
            return fields
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        if node.attrs.get("MATLAB_empty"):
            return "" if kind == "char" else np.empty((0, 0))
        self.values += node.size
        check_size(self.name, values=self.values)
        array = np.atleast_2d(node[()])
        if h5py.check_ref_dtype(node.dtype):
            members = [self.tree(self.file[link], depth + 1) for link in array.ravel()]
            return members if self._is_struct_field(node) else _cell(members)
        if kind == "char":
            codes = array.T.astype("<u2")
            return _text([row.tobytes().decode("utf-16-le", "replace") for row in codes])
        return array.T if array.dtype.kind in "biuf" else None

    @staticmethod
    def _is_struct_field(node: "h5py.Group | h5py.Dataset") -> bool:
        """Whether a node is one field of an array of structs: references, yet not a cell."""
        return getattr(node, "dtype", None) == np.dtype(object) and "MATLAB_class" not in node.attrs
