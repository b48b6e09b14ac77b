"""Moves of many points at once within the unit cube: finding them, and trying them."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from neuromech.arrays import Costs, Points
from neuromech.fitting.cost.base import Group, Linear
from neuromech.simulation.compiled import call_compiled
from neuromech.simulation.devices import HOST, Form, Index, over_blocks, row_of

Moves = Float[np.ndarray, "point move parameter"]
# A point is solved at this many dampings, which fill a vector register.
DAMPINGS = 8
# The numbers in the matrices of one call.
_HELD = 2**15
_ROUNDS = 3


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
    rows, choice = np.arange(len(points)), new_costs.argmin(axis=1)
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
    size = max(1, min(96, _HELD // points.shape[1] ** 2))
    arrays = (points, linear.slope, linear.curvature, damping, pinned(points, linear.slope))
    filled = [np.zeros((size, *array.shape[1:])) for array in arrays]
    moves = np.empty((*damping.shape, points.shape[1]))
    for first in range(0, len(points), size):
        count = min(size, len(points) - first)
        for place, array in zip(filled, arrays, strict=True):
            place[:count] = array[first : first + count]
        # The systems are too small to be worth an accelerator's call.
        solved = call_compiled(_damped_moves, HOST, None, count, *filled, elementwise=True)
        moves[first : first + count] = np.asarray(solved)[:count].swapaxes(1, 2)
    return moves


def _damped_moves(form: Form, _: None, active: Index, *arrays: Array) -> Array:
    return over_blocks(form, lambda point: _moves_of_point(*point), arrays, active)


def _moves_of_point(
    point: Float[Array, " parameter"],
    slope: Float[Array, " parameter"],
    curvature: Float[Array, "parameter parameter"],
    damping: Float[Array, " damping"],
    is_pinned: Float[Array, " parameter"],
) -> Float[Array, "parameter damping"]:
    size = len(point)
    diagonal = np.eye(size, size + 1)[..., None]
    last = (np.arange(size + 1) == size)[None, :, None]
    damped = jnp.column_stack([curvature, -slope])[..., None] + diagonal * damping[None, None]

    def solve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        moves, held, _, rounds = state
        stopped = jnp.where(last, moves[:, None], diagonal)
        wanted = _solution(jnp.where(held[:, None], stopped, damped))
        moves = jnp.clip(point[:, None] + wanted, 0.0, 1.0) - point[:, None]
        clipped = jnp.abs(moves - wanted) > 1e-12
        return moves, held | clipped, clipped.any(), rounds + 1

    shape = (size, len(damping))
    held = jnp.broadcast_to(is_pinned[:, None] > 0.0, shape)
    start = (jnp.zeros(shape), held, jnp.array(True), jnp.int32(0))
    moves = jax.lax.while_loop(lambda state: state[2] & (state[3] < _ROUNDS), solve, start)[0]
    return jnp.where(jnp.isfinite(moves), moves, 0.0)


def _solution(systems: Float[Array, "row column damping"]) -> Float[Array, "row damping"]:
    """Gauss-Jordan elimination of systems side by side, whose last column is the right side.

    Damped Gauss-Newton matrices need no pivoting. LAPACK, one by one, takes several times as long.
    """
    size = len(systems)

    def eliminate(row: Index, state: tuple[Array, Array]) -> tuple[Array, Array]:
        systems, pivots = state
        pivot_row = row_of(systems, row)
        pivot, is_pivot = row_of(pivot_row, row)[None], (jnp.arange(size) == row)[:, None]
        column = jax.lax.dynamic_index_in_dim(systems, row, 1, False, allow_negative_indices=False)
        factors = jnp.where(is_pivot, 0.0, column) / pivot
        return systems - factors[:, None] * pivot_row[None], jnp.where(is_pivot, pivot, pivots)

    systems, pivots = jax.lax.fori_loop(0, size, eliminate, (systems, systems[:, 0]))
    return systems[:, -1] / pivots
