"""A problem's cost and derivatives at many points of the unit cube at once."""

import contextlib
import functools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from neuromech.fitting.cost.prior import Prior
from neuromech.fitting.cost.residuals import Residuals, slope_jobs, slope_plan, thin
from neuromech.fitting.problem import Problem
from neuromech.simulation.compiled import kernel_for
from neuromech.simulation.parallel import workers
from neuromech.simulation.runner import LANES, Job, Piece, Recorded, Runner, execute


class Linear(NamedTuple):
    """The cost near some points: `cost + 2 slope·d + d·curvature·d` for a move `d`."""

    cost: np.ndarray
    slope: np.ndarray
    """Half the gradient, (point, parameter)."""
    curvature: np.ndarray
    """The Gauss-Newton matrix, (point, parameter, parameter)."""


class Objective:
    """What a fitting method calls. Points are rows in the unit cube of `problem.space`.

    `evaluations` counts simulations of all trials: one per cost, and one per parameter for
    each set of derivatives.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        run: Callable[[Sequence[Job]], None] = execute,
        platform: str | None = None,
    ) -> None:
        self.problem = problem
        self.size = len(problem.space.names)
        self.evaluations = 0
        self._run = run
        self._runner = Runner(problem.model, problem.space.names, problem.solver)
        self._recorded = self._prepare()
        self.prior = Prior(problem)
        summed, stored = (Residuals(problem.targets, problem.loss, s) for s in (True, False))
        self.cost_plans = [
            self._runner.plan(r, summed, blocks=16, summed=True, platform=platform)
            for r in self._recorded
        ]
        self.slope_plans = [
            slope_plan(self._runner, r, stored, self.size, platform) for r in self._recorded
        ]

    def compile_derivatives(self) -> None:
        """Start compiling the derivatives on another core, while this one screens."""

        def compile_quietly() -> None:
            # The thread that needs the kernel meets the same error, and reports it.
            with contextlib.suppress(Exception):
                kernel_for(self.slope_plans[0])

        if workers() > 1:
            threading.Thread(target=compile_quietly).start()

    def _prepare(self) -> list[Recorded]:
        problem = self.problem
        thinned = [thin(problem.model, problem.solver, problem.targets, t) for t in problem.trials]
        # For each trial: the rate of its residuals, and which count, as (sample, target).
        self.scoring = [(rate, signals["weight"] > 0.0) for signals, rate in thinned]
        total = sum(problem.weights[target.output] for target in problem.targets)
        spreads = np.array([problem.scored_values(target).std() for target in problem.targets])
        counts = sum(signals["weight"].sum(axis=0) for signals, _ in thinned)
        shares = np.array([problem.weights[t.output] / total for t in problem.targets])
        recorded = []
        for (signals, rate), trial in zip(thinned, problem.trials, strict=True):
            signals["weight"] = np.sqrt(signals["weight"] * shares / counts) / spreads
            if problem.loss is not None:
                signals["spread"] = np.broadcast_to(spreads, signals["weight"].shape)
            recorded.append(self._runner.prepare(signals, rate, trial.initial_angle))
        return recorded

    def cost(self, points: np.ndarray) -> np.ndarray:
        """The cost of each point; infinite where the simulation failed."""
        self.evaluations += len(points)
        values = self.problem.space.decode(points)[None]
        costs = np.zeros((len(self._recorded), len(points)))

        def add(total: np.ndarray, piece: Piece) -> None:
            total += piece.kept[0]

        blocks = [slice(first, first + LANES) for first in range(0, len(points), LANES)]
        self._run(
            [
                Job(
                    plan, self._runner.fixed, values[:, b], recorded, functools.partial(add, own[b])
                )
                for plan, recorded, own in zip(self.cost_plans, self._recorded, costs, strict=True)
                for b in blocks
            ]
        )
        return np.where(np.isfinite(costs), costs, np.inf).sum(axis=0) * self.prior.factor(points)

    def residuals(self, points: np.ndarray, sink: Callable[..., None]) -> None:
        """Differentiate the residuals in forward mode, and hand them over stretch by stretch.

        `sink(trial, rows, residuals, slopes)` gets the trial's index, the slice of `points`,
        residuals as (point, sample, target) and slopes as (point, parameter, sample, target).
        Calls for different trials or rows may come from different threads.
        """
        self.evaluations += len(points) * self.size
        at = self.problem.space.linearized(points)
        jobs: list[Job] = []
        for trial, (plan, recorded) in enumerate(
            zip(self.slope_plans, self._recorded, strict=True)
        ):
            jobs += slope_jobs(plan, self._runner, recorded, at, functools.partial(sink, trial))
        self._run(jobs)

    def linearize(self, points: np.ndarray) -> Linear:
        """Cost, slope and curvature at each point. A failed point has no slope."""
        shape = (len(self._recorded), len(points))
        sums = Linear(*(np.zeros(shape + (self.size,) * order) for order in range(3)))

        def add(trial: int, rows: slice, residuals: np.ndarray, slopes: np.ndarray) -> None:
            residuals = residuals.reshape(len(residuals), -1)
            slopes = slopes.reshape(len(slopes), self.size, -1)
            sums.cost[trial, rows] += (residuals**2).sum(axis=1)
            sums.slope[trial, rows] += np.einsum("npt,nt->np", slopes, residuals)
            sums.curvature[trial, rows] += slopes @ slopes.transpose(0, 2, 1)

        self.residuals(points, add)
        cost, slope, curvature = (total.sum(axis=0) for total in sums)
        cost, slope, curvature = self.prior.apply(points, cost, slope, curvature)
        failed = ~(np.isfinite(cost) & np.isfinite(curvature).all(axis=(1, 2)))
        slope[failed], curvature[failed] = 0.0, 0.0
        return Linear(np.where(np.isfinite(cost), cost, np.inf), slope, curvature)
