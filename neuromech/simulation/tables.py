"""A simulation's inputs from a pandas table or a dict of columns, matched by name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError, listing
from neuromech.io import read
from neuromech.io.table.labels import label
from neuromech.notices import note
from neuromech.parameters import is_traced
from neuromech.signals.recording import Recording, fold

# Samples over time: an array, or a table with named columns, such as that of pandas.
TimeSeries: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | Recording
_TIMES = ("time", "t")


def columns_of(table: Any) -> dict[str, np.ndarray] | None:
    """A table's columns by their names, or None for anything else."""
    if isinstance(table, Recording):
        return {channel.name: channel.values for channel in table.channels}
    if isinstance(table, Mapping):
        return {str(key): column for key, column in table.items()}
    if hasattr(table, "columns") and any(isinstance(key, str) for key in table.columns):
        if len(set(table.columns)) < len(table.columns):
            raise InputError("Two columns of the table have one name.")
        return {str(key): table[key].to_numpy() for key in table.columns}
    return None


def in_order(table: Any, wanted: Sequence[str], what: str) -> Any:
    """A table's `wanted` columns as an array. Anything but a table is given back."""
    if (columns := columns_of(table)) is None:
        return table
    keys = {fold(label(key).name).removeprefix("excitation_"): key for key in columns}
    chosen = [name if name in columns else keys.get(fold(name)) for name in wanted]
    if None in chosen:
        others = [key for name, key in keys.items() if name not in _TIMES]
        misplaced = any(
            match not in (None, other) for match, other in zip(chosen, others, strict=False)
        )
        if len(others) != len(wanted) or misplaced:
            raise InputError(
                f"{what} needs the columns {listing(wanted)}, but has {listing(columns)}."
            )
        chosen = [*others]
        if len(wanted) > 1:
            pairs = (f"{key} for {name}" for key, name in zip(chosen, wanted, strict=True))
            note(
                "columns_by_order",
                f"The columns of {what} are taken in their order: {listing(pairs)}.",
            )
    picked = [columns[key] for key in chosen if key is not None]
    if len({np.shape(column) for column in picked}) > 1:
        raise InputError(f"The columns of {what} differ in length.")
    if what == "motion":
        picked = [column * _radians_per(key) for column, key in zip(picked, chosen, strict=True)]
    return (jnp if is_traced(picked) else np).stack(picked, axis=1)


def _radians_per(heading: object) -> float:
    in_degrees = isinstance(heading, str) and label(heading).unit in ("deg", "°")
    return math.pi / 180.0 if in_degrees else 1.0


def in_radians(angles: Any) -> Any:
    """Angles from pandas, converted where a column's name says degrees. Others are given back."""
    if not hasattr(angles, "iloc"):
        return angles
    headings = angles.columns if angles.ndim == 2 else [angles.name]
    return angles.to_numpy(float) * np.array([_radians_per(heading) for heading in headings])


def rate_of(table: TimeSeries, rate: float | None) -> float:
    """The rate that is stated, or else that of a table's times. Both must agree."""
    columns = columns_of(table)
    table_rate = None
    if columns is not None and not is_traced(columns):
        indexed = getattr(getattr(table, "index", None), "dtype", np.dtype(int)).kind in "mM"
        indexed = indexed or fold(str(getattr(getattr(table, "index", None), "name", ""))) in _TIMES
        timed = any(fold(label(key).name) in _TIMES for key in columns)
        if (
            isinstance(table, Recording)
            or timed
            or indexed
            or (rate is None and hasattr(table, "index"))
        ):
            table_rate = read(table).channels[0].rate
    if rate is None:
        if table_rate is None:
            raise InputError("Give rate=, the samples per second, or a table with a time column.")
        return table_rate
    if (
        table_rate is not None
        and isinstance(rate, int | float)
        and not math.isclose(table_rate, rate, rel_tol=0.01)
    ):
        raise InputError(f"rate is {rate:g}, but the table's times give {table_rate:g} Hz.")
    return rate
