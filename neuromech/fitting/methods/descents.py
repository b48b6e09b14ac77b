"""Levenberg-Marquardt descents of many subjects, as arrays with a first axis over subjects."""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.arrays import Costs, Points
from neuromech.fitting.cost.base import Group, Searchable
from neuromech.fitting.methods.base import SETTLED_FLOOR, FitStatus, Outcome, subjects_at_once
from neuromech.fitting.methods.moves import DAMPINGS, damped_moves, tried_costs
from neuromech.simulation.compiled import call_compiled
from neuromech.simulation.devices import HOST, Form, Index

# Every iteration tries these multiples of the last damping that worked, all in one batch.
_DAMPING_LADDER = 4.0 ** np.arange(-DAMPINGS // 2, DAMPINGS // 2)
CULL_EVERY = 5
LONGEST_WINDOW = 5
# Room for starts comes in this unit, so that one compilation serves nearly every search.
_STARTS = 32
_GOING, _CONVERGED, _OUT_OF_BUDGET = range(3)
A = TypeVar("A")


class _Standing(NamedTuple, Generic[A]):
    """How far each subject's descent has come."""

    costs: A
    """(subject, start), and NaN where there is no start."""
    damping: A
    """(subject, start)."""
    bests: A
    """(subject, iteration): the last best costs since only finalists were left, the newest last."""
    iteration: A
    budget: A
    window: A
    """The iterations over which the best cost must stand still."""


class Descents:
    """Places for the subjects that descend side by side. One that ends makes room for another.

    Of a subject's starts, the worse half is dropped every few iterations until `finalists` are
    left. It has converged when its best cost then falls by less than the share `tolerance`.
    """

    def __init__(self, starts: int, size: int, finalists: int, tolerance: float) -> None:
        room = -(-starts // _STARTS) * _STARTS
        count = max(1, min(subjects_at_once() * _STARTS // room, 2**22 // (starts * size**2)))
        self._objectives: list[Searchable | None] = [None] * count
        self._points = np.zeros((count, room, size))
        self._standing = _Standing(
            *(np.full((count, width), np.nan) for width in (room, room, LONGEST_WINDOW + 1)),
            *(np.zeros(count, np.int32) for _ in range(3)),
        )
        self._least = np.full(count, np.inf)
        self._rules = np.array([finalists, tolerance], float)

    @property
    def places(self) -> int:
        """How many subjects it holds at most."""
        return len(self._objectives)

    def begin(
        self,
        place: int,
        objective: Searchable,
        points: Points,
        costs: Costs,
        *,
        iterations: int,
        window: int = LONGEST_WINDOW,
    ) -> None:
        """Start a descent in a free place."""
        standing = self._standing
        self._objectives[place] = objective
        self._points[place, : len(points)] = points
        standing.costs[place, : len(points)] = np.where(np.isnan(costs), np.inf, costs)
        standing.damping[place] = np.clip(standing.costs[place], 1e-6, 10.0)
        standing.bests[place] = np.nan
        standing.iteration[place] = 0
        standing.budget[place] = iterations
        standing.window[place] = window

    def progress(self, place: int) -> tuple[int, float]:
        """A descent's iterations so far, and its best cost."""
        return int(self._standing.iteration[place]), float(self._least[place])

    def iterate(self) -> dict[int, Outcome]:
        """One iteration of every descent. Gives those that it ended by place, and frees those."""
        standing = self._standing
        alive = ~np.isnan(self._standing.costs)
        objectives = [objective for objective in self._objectives if objective is not None]
        counts = alive.sum(axis=1)
        group = Group(objectives, counts[counts > 0].tolist())
        points = self._points[alive]
        ladder = standing.damping[alive][:, None] * _DAMPING_LADDER
        moves = damped_moves(points, group.linearize(points), ladder)
        tried = np.clip(points[:, None] + moves, 0.0, 1.0)
        costs = np.full((*alive.shape, DAMPINGS), np.inf)
        costs[alive] = tried_costs(group, tried)
        judged = call_compiled(_judge, HOST, None, 0, costs, self._rules, *standing)
        self._standing = standing = _Standing(*map(np.array, judged[0]))
        taken, self._least, endings = map(np.asarray, judged[1:])
        moved = tried[np.arange(len(points)), taken[alive]]
        self._points[alive] = np.where(taken[alive][:, None] < 0, points, moved)
        outcomes = {}
        for place in np.flatnonzero(endings * counts).tolist():
            left = ~np.isnan(standing.costs[place])
            status: FitStatus = "converged" if endings[place] == _CONVERGED else "budget_reached"
            outcomes[place] = Outcome(
                self._points[place, left], standing.costs[place, left], status
            )
            self._objectives[place] = None
            standing.costs[place] = np.nan
        return outcomes


def _judge(
    _form: Form,
    _settings: None,
    _count: Index,
    tried: Float[Array, "subject start damping"],
    rules: Array,
    *arrays: Array,
) -> tuple[tuple[Array, ...], Array, Array, Array]:
    """The new standing, each start's move or else -1, and each subject's best cost and ending."""
    costs, damping, bests, iteration, budget, window = arrays
    finalists, tolerance = rules
    choice, least = tried.argmin(axis=2), tried.min(axis=2)
    better = least < costs
    costs = jnp.where(better, least, costs)
    change = jnp.where(better, jnp.asarray(_DAMPING_LADDER)[choice], 256.0)
    iteration = iteration + 1

    count = (~jnp.isnan(costs)).sum(axis=1)
    crowded = count > finalists
    culling = crowded & (iteration % CULL_EVERY == 0) & (iteration < budget)
    survivors = jnp.where(culling, jnp.maximum(finalists, count // 2), count)
    ranks = jnp.argsort(jnp.argsort(costs, axis=1), axis=1)
    costs = jnp.where(ranks < survivors[:, None], costs, jnp.nan)

    best = jnp.nanmin(costs, axis=1)
    bests = jnp.where(crowded[:, None], bests, jnp.column_stack([bests[:, 1:], best]))
    earlier = jnp.take_along_axis(bests, LONGEST_WINDOW - window[:, None], axis=1)[:, 0]
    settled = earlier - best <= tolerance * best + SETTLED_FLOOR
    ending = jnp.where(settled, _CONVERGED, jnp.where(iteration < budget, _GOING, _OUT_OF_BUDGET))
    standing = (costs, jnp.clip(damping * change, 1e-9, 1e6), bests, iteration, budget, window)
    return standing, jnp.where(better, choice, -1), best, ending
