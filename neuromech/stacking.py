"""Parts of one kind as an array axis, so that their equations are written out once."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from neuromech.arrays import Columns, JaxOrNumpy, Scalar
from neuromech.parameters import vanishes

T = TypeVar("T")
# So few rows are sliced out one by one, which fuses with what follows as a gather does not.
_FEW = 8


def is_number(leaf: object) -> bool:
    """Whether a leaf of a part is a number or an array, and not a setting."""
    return eqx.is_array(leaf) or (isinstance(leaf, int | float) and not isinstance(leaf, bool))


def kinds(parts: Sequence[object]) -> list[list[int]]:
    """The positions of the parts that differ in their numbers alone, kind by kind."""
    outlines: list[object] = []
    places: list[list[int]] = []
    for place, part in enumerate(parts):
        leaves, structure = jax.tree.flatten(part)
        outline = (structure, [np.shape(leaf) if is_number(leaf) else [leaf] for leaf in leaves])
        if outline not in outlines:
            outlines.append(outline)
            places.append([])
        places[outlines.index(outline)].append(place)
    return places


def stack(parts: Sequence[T]) -> T:
    """Parts of one kind as one, each of whose numbers has a first axis over them.

    A number that is zero in all of them stays a plain zero, for the equations to skip.
    """

    def column(*leaves: Any) -> Any:
        if not is_number(leaves[0]) or all(map(vanishes, leaves)):
            return leaves[0]
        if not any(isinstance(leaf, jax.Array) for leaf in leaves):
            return np.array(leaves, float)
        return jnp.stack([leaf * 1.0 for leaf in leaves])

    return jax.tree.map(column, *parts)


def map_stacked(function: Callable[..., T], count: int, *stacked: object) -> T:
    """`function` over the first axis of the arguments' arrays. Plain numbers pass through."""
    return eqx.filter_vmap(function, axis_size=count)(*stacked)


def columns(values: Scalar | Sequence[Scalar]) -> Columns:
    """One array from a value per column."""
    if isinstance(values, tuple | list):
        return jnp.stack(jnp.broadcast_arrays(*values))
    return jnp.asarray(values)


def take(rows: Columns, places: Sequence[int]) -> Columns:
    """The rows at fixed places."""
    if list(places) == list(range(places[0], places[0] + len(places))):
        return rows[places[0] : places[0] + len(places)]
    if len(places) <= _FEW:
        return jnp.concatenate([rows[place : place + 1] for place in places])
    return rows.at[np.array(places)].get(mode="promise_in_bounds")


def total(rows: Columns | float) -> Scalar:
    """The sum over the first axis, by halves. `jnp.sum` would not vectorise along the lanes."""
    if isinstance(rows, int | float):
        return rows
    left = []
    while len(rows) > 1:
        half, odd = divmod(len(rows), 2)
        left += [rows[-1]] if odd else []
        rows = rows[:half] + rows[half : 2 * half]
    return sum(left, rows[0])


def product(left: JaxOrNumpy, right: JaxOrNumpy) -> Array:
    """`left @ right` for a few rows, in a form that XLA can compile into one function.

    The shapes are (..., row, inner) and (..., inner, column), and the result's (..., row, column).
    """

    def add(so_far: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
        return so_far + pair[0][..., None] * pair[1][..., None, :], None

    empty = jnp.zeros((*left.shape[:-1], right.shape[-1]), right.dtype)
    return jax.lax.scan(add, empty, (jnp.moveaxis(left, -1, 0), jnp.moveaxis(right, -2, 0)))[0]
