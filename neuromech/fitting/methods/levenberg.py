"""Screened multi-start Levenberg-Marquardt."""

import dataclasses
from typing import ClassVar

import numpy as np

from neuromech.arrays import Costs, Points
from neuromech.fitting.cost.objective import Linear, Objective
from neuromech.fitting.methods.base import (
    SCREENING_SECONDS,
    Method,
    Outcome,
    Search,
    best_of,
    has_settled,
    pinned,
    take_best,
)

# Every iteration tries these multiples of the last damping that worked, all in one batch.
_DAMPING_LADDER = 4.0 ** np.arange(-4, 4)
_CULL_EVERY = 5
_FINALISTS_SECONDS, _LAST = 120.0, 2
# For the progress that is shown: a stage's usual iterations, and the first one's extra work.
_USUAL, _FIRST_STAGE_FACTOR = 9.0, 6.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Method):
    """Screen random points, then descend from the best within the bounds.

    Of the `starts`, the worse half is dropped every 5 iterations until `finalists` are left.
    It has converged when 5 iterations lower the best cost by less than the share `tolerance`.

    Long data come in stages: the starts see 30 s, the finalists 2 minutes, and the best two all.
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
        whole = search.objective
        first = search.excerpt(SCREENING_SECONDS)
        points, costs = search.screen(self.screen, self.starts, on=first)
        if first is whole:
            return self.descend(search, points, costs)
        stages = dict.fromkeys([first, search.excerpt(_FINALISTS_SECONDS), whole])
        counts = [self.finalists] * (len(stages) - 1) + [_LAST]
        # About what each stage will take, in seconds of data times points and iterations.
        work = [s.problem.seconds * n for s, n in zip(stages, counts, strict=True)]
        work[0] *= _FIRST_STAGE_FACTOR
        marks = (np.cumsum([0.0, *work]) / sum(work)).tolist()
        for number, (stage, count) in enumerate(zip(stages, counts, strict=True)):
            if number:
                points, costs = best_of(points, search.rescore(stage, points), count)
            span = (marks[number], marks[number + 1])
            points, costs, status = self._descend(search, stage, points, costs, span)
        return Outcome(points, costs, status)

    def descend(self, search: Search, points: np.ndarray, costs: np.ndarray) -> Outcome:
        """The descent alone, from given points."""
        return self._descend(search, search.objective, points, costs, (0.0, 1.0))

    def _descend(
        self,
        search: Search,
        objective: Objective,
        points: Points,
        costs: Costs,
        span: tuple[float, float],
    ) -> Outcome:
        damping = np.maximum(np.minimum(costs, 10.0), 1e-6)
        bests: list[float] = []
        culls = _CULL_EVERY * max(0.0, np.log2(len(points) / self.finalists))
        for iteration in range(1, self.iterations + 1):
            ladder = damping[:, None] * _DAMPING_LADDER
            moves = damped_moves(points, objective.linearize(points), ladder)
            points, costs, taken = take_best(objective, points, costs, moves)
            damping = np.where(taken < 0, 256.0 * damping, damping * _DAMPING_LADDER[taken])
            damping = np.clip(damping, 1e-9, 1e6)
            # Most descents end long before their budget does.
            done = max(iteration / self.iterations, np.tanh(iteration / (culls + _USUAL)))
            search.report(span[0] + float(done) * (span[1] - span[0]), costs)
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
