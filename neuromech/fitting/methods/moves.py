"""Moves of many points at once within the unit cube: finding them, and trying them."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

from neuromech.arrays import Costs, Points
from neuromech.fitting.cost.base import Group, Linear
from neuromech.simulation.compiled import call_compiled
from neuromech.simulation.devices import HOST, Form, Index, over_blocks, row_of

Moves = Float[np.ndarray, "point move parameter"]
Lanes = Shaped[Array, "parameter lane"]
# Linear equations side by side, each with its right side as the last column.
Systems = Float[Array, "row column lane"]
# Each point is solved at this many dampings.
DAMPINGS = 8
_POINTS_PER_BLOCK, _MOST_BLOCKS = 4, 24
# The most numbers in the matrices of one call.
_HELD = 2**16
_ROUNDS = 3
# LAPACK takes systems one by one, which is the quicker way only past this many parameters.
_MOST_SIDE_BY_SIDE = 32


def pinned(points: Points, slope: Points) -> Bool[np.ndarray, "point parameter"]:
    """Which coordinates sit on a bound that the cost pushes them against."""
    return ((points <= 0.0) & (slope > 0.0)) | ((points >= 1.0) & (slope < 0.0))


def tried_costs(group: Group, tried: Moves) -> Float[np.ndarray, "point move"]:
    """The costs of several places for each of a group's points, in one batch."""
    costs = group.repeated(tried.shape[1]).cost(tried.reshape(-1, tried.shape[2]))
    return costs.reshape(tried.shape[:2])


def take_best(
    group: Group, points: Points, costs: Costs, moves: Moves
) -> tuple[Points, Costs, Int[np.ndarray, " point"]]:
    """Try each point's moves. Gives the new points and costs, and the move taken or else -1."""
    tried = np.clip(points[:, None] + moves, 0.0, 1.0)
    new_costs = tried_costs(group, tried)
    rows = np.arange(len(points))
    choice = new_costs.argmin(axis=1)
    better = new_costs[rows, choice] < costs
    return (
        np.where(better[:, None], tried[rows, choice], points),
        np.where(better, new_costs[rows, choice], costs),
        np.where(better, choice, -1),
    )


def damped_moves(
    points: Points, linear: Linear, damping: Float[np.ndarray, "point damping"]
) -> Moves:
    """The Gauss-Newton move of each point at each of its dampings, within the unit cube.

    A coordinate that a move would carry out of the cube stops at the bound, and the others
    are solved again to make up for it.
    """
    count, size = points.shape
    small = size <= _MOST_SIDE_BY_SIDE
    per_block = _POINTS_PER_BLOCK if small else 1
    room = per_block * max(1, min(_MOST_BLOCKS, _HELD // (per_block * size**2)))
    arrays = (points, linear.slope, linear.curvature, damping, pinned(points, linear.slope))
    filled = [np.ones((room, *array.shape[1:])) for array in arrays]
    moves = np.empty((count, DAMPINGS, size))
    for first in range(0, count, room):
        used = min(room, count - first)
        for place, array in zip(filled, arrays, strict=True):
            place[:used] = array[first : first + used]
        # The systems are too small to be worth an accelerator's call.
        active = -(-used // per_block)
        solved = call_compiled(_damped_moves, HOST, per_block, active, *filled, elementwise=small)
        moves[first : first + used] = np.asarray(solved)[:used]
    return moves


def _damped_moves(form: Form, per_block: int, active: Index, *arrays: Array) -> Array:
    def of_block(block: list[Array]) -> Array:
        point, slope, curvature, damping, is_pinned = block
        solve = _side_by_side if per_block > 1 else _one_by_one
        system = functools.partial(solve, curvature, slope, damping.ravel())
        return _bounded_moves(_by_lane(point), _by_lane(is_pinned) > 0.0, system).T

    blocks = [array.reshape(-1, per_block, *array.shape[1:]) for array in arrays]
    return over_blocks(form, of_block, blocks, active).reshape(len(arrays[0]), DAMPINGS, -1)


def _by_lane(array: Array) -> Array:
    """With a last axis over a block's points and their dampings."""
    return jnp.repeat(jnp.moveaxis(array, 0, -1), DAMPINGS, axis=-1)


class _Round(NamedTuple):
    """The moves after some rounds of solving."""

    moves: Lanes
    held: Lanes
    """The coordinates that have met a bound."""
    unsettled: Bool[Array, " lane"]
    """Where another met one in this round."""
    number: Array


def _bounded_moves(point: Lanes, held: Lanes, solution: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """`solution(held, moves)` gives the best moves that keep those of the held coordinates."""

    def goes_on(last: _Round) -> Array:
        return last.unsettled.any() & (last.number < _ROUNDS)

    def solve(last: _Round) -> _Round:
        wanted = solution(last.held, last.moves)
        bounded = jnp.clip(point + wanted, 0.0, 1.0) - point
        clipped = jnp.abs(bounded - wanted) > 1e-12
        # A lane that is done keeps its last bit, however long the others in its block go on.
        moves = jnp.where(last.unsettled[None], bounded, last.moves)
        return _Round(moves, last.held | clipped, clipped.any(axis=0), last.number + 1)

    first = _Round(jnp.zeros_like(point), held, jnp.ones(point.shape[1], bool), jnp.int32(0))
    moves = jax.lax.while_loop(goes_on, solve, first).moves
    return jnp.where(jnp.isfinite(moves), moves, 0.0)


def _one_by_one(curvature: Array, slope: Array, damping: Array, held: Lanes, moves: Lanes) -> Lanes:
    """For one point, by LAPACK. Rounding can spoil a factorisation, which then gives no move."""
    free, kept = ~held.T, jnp.where(held, moves, 0.0).T
    diagonals = np.eye(len(held))[None] * jnp.where(free, damping[:, None], 1.0)[:, None]
    systems = jnp.where(free[:, None] & free[:, :, None], curvature, 0.0) + diagonals
    right_sides = jnp.where(free, -slope - kept @ curvature[0], kept)
    factors = jax.lax.linalg.cholesky(systems, symmetrize_input=False)
    return jax.scipy.linalg.cho_solve((factors, True), right_sides[..., None])[..., 0].T


def _side_by_side(
    curvature: Array, slope: Array, damping: Array, held: Lanes, moves: Lanes
) -> Lanes:
    """By Gauss-Jordan elimination, for which damped Gauss-Newton matrices need no pivoting."""
    size = len(held)
    diagonal = np.eye(size, size + 1)[..., None]
    damped = _by_lane(jnp.concatenate([curvature, -slope[..., None]], axis=2))
    stopped = jnp.where((np.arange(size + 1) == size)[None, :, None], moves[:, None], diagonal)
    systems = jnp.where(held[:, None], stopped, damped + diagonal * damping[None, None])

    def pivoting(systems: Systems, pivot: Index) -> tuple[Array, Array]:
        """The pivot's row, and how much of it to take from each of the others."""
        row = row_of(systems, pivot)
        column = jax.lax.dynamic_index_in_dim(
            systems, pivot, 1, False, allow_negative_indices=False
        )
        others = jnp.where((jnp.arange(size) == pivot)[:, None], 0.0, column)
        return row, others / row_of(row, pivot)[None]

    def eliminate(pivot: Index, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        systems, row, factors = state
        systems = systems - factors[:, None] * row[None]
        # Reading the next pivot here, and not before the update, lets XLA update in place.
        return systems, *pivoting(systems, jnp.minimum(pivot + 1, size - 1))

    systems = jax.lax.fori_loop(0, size, eliminate, (systems, *pivoting(systems, 0)))[0]
    return systems[:, -1] / systems[np.arange(size), np.arange(size)]
