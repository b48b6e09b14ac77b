"""Screened multi-start Levenberg-Marquardt."""

import dataclasses
from typing import ClassVar

import numpy as np

from neuromech.fitting.cost.objective import Linear
from neuromech.fitting.methods.base import Method, Outcome, Search, has_settled, pinned, take_best

# Every iteration tries these multiples of the last damping that worked, all in one batch.
_DAMPING_LADDER = 4.0 ** np.arange(-4, 4)
_CULL_EVERY = 5


@dataclasses.dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Method):
    """Screen random points, then descend from the best within the bounds.

    Of the `starts`, the worse half is dropped every 5 iterations until `finalists` are left.
    It has converged when 5 iterations lower the best cost by less than the share `tolerance`.
    """

    name: ClassVar[str] = "lm"

    screen: int = 2048
    starts: int = 24
    finalists: int = 6
    iterations: int = 60
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        self.require_counts(screen=1, starts=1, finalists=1, iterations=1)

    def minimize(self, search: Search) -> Outcome:
        return self.descend(search, *search.screen(self.screen, self.starts))

    def descend(self, search: Search, points: np.ndarray, costs: np.ndarray) -> Outcome:
        """The descent alone, from given points."""
        damping = np.maximum(np.minimum(costs, 10.0), 1e-6)
        bests: list[float] = []
        for iteration in range(1, self.iterations + 1):
            ladder = damping[:, None] * _DAMPING_LADDER
            moves = damped_moves(points, search.objective.linearize(points), ladder)
            points, costs, taken = take_best(search.objective, points, costs, moves)
            damping = np.where(taken < 0, 256.0 * damping, damping * _DAMPING_LADDER[taken])
            damping = np.clip(damping, 1e-9, 1e6)
            search.report(iteration / self.iterations, costs)
            if len(points) > self.finalists:
                if iteration % _CULL_EVERY == 0:
                    keep = np.argsort(costs, kind="stable")[: max(self.finalists, len(costs) // 2)]
                    points, costs, damping = points[keep], costs[keep], damping[keep]
                continue
            bests.append(float(costs.min()))
            if has_settled(bests, window=5, tolerance=self.tolerance):
                return Outcome(points, costs, "converged")
        return Outcome(points, costs, "budget_reached")


def damped_moves(points: np.ndarray, linear: Linear, damping: np.ndarray) -> np.ndarray:
    """The Gauss-Newton move of each point at each of its dampings, within the unit cube.

    A coordinate that a move would carry out of the cube stops at the bound, and the others
    are solved again to make up for it.
    """
    size = points.shape[1]
    matrix = linear.curvature[:, None] + damping[..., None, None] * np.eye(size)
    slope, here = linear.slope[:, None], points[:, None]
    held = np.broadcast_to(pinned(points, linear.slope)[:, None], (*damping.shape, size))
    move = np.zeros(held.shape)
    for _ in range(3):
        system = np.where(held[..., None], np.eye(size), matrix)
        move = np.linalg.solve(system, np.where(held, move, -slope)[..., None])[..., 0]
        inside = np.clip(here + move, 0.0, 1.0) - here
        held, move = held | (np.abs(inside - move) > 1e-12), inside
    return move
