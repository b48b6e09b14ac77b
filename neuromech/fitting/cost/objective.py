"""A problem's cost and derivatives at many points of the unit cube at once."""

import contextlib
from collections.abc import Sequence

import numpy as np

from neuromech.arrays import Costs, Points, Table
from neuromech.fitting.cost.base import Batched, Linear
from neuromech.fitting.cost.excerpts import excerpt, sections
from neuromech.fitting.cost.kernels import Kernels, Setting, kernels_for, runner_for
from neuromech.fitting.cost.prior import Prior
from neuromech.fitting.cost.residuals import thin
from neuromech.fitting.cost.slopes import Series
from neuromech.fitting.cost.work import Work, products_of
from neuromech.fitting.problem import Problem
from neuromech.simulation.compiled import compiling_ahead
from neuromech.simulation.devices import HOST, Form, current_form
from neuromech.simulation.jobs import Piece, execute
from neuromech.simulation.runner import Recorded

# Past this much data, idle lanes cost more than compiling narrower kernels for a few points.
_LONG_SECONDS = 900.0
# The models that `respond` runs: the fit, and some draws.
_RESPONSES = 48


class Objective(Batched):
    """What a fitting method calls. Points are rows in the unit cube of `problem.space`.

    `gradient` is exact by reverse mode, and `linearize` by forward mode. For a free joint,
    `linears_of` takes finite differences. `evaluations` counts simulations of all trials: one per
    cost, one per lane of a set of slopes, and two per gradient.
    """

    def __init__(self, problem: Problem, form: Form | None = None) -> None:
        self.problem = problem
        self.size = len(problem.space.names)
        self.evaluations = 0
        self.prior = Prior.of(problem)
        self._form = form or current_form()
        self._whole: Objective | None = None
        self._runner = runner_for(problem.space, problem.solver, self._form)
        self.recorded = self._prepare()
        long = problem.seconds > _LONG_SECONDS or problem.whole_limb
        setting = Setting(
            space=problem.space,
            solver=problem.solver,
            form=self._form,
            targets=problem.targets,
            loss=problem.loss,
            long=long,
        )
        self.kernels = [kernels_for(setting, trial) for trial in self.recorded]
        self._lanes = max(kernels.slopes.lanes_per_point for kernels in self.kernels)

    def excerpt(self, seconds: float, *, coarse: bool = False) -> "Objective":
        """The same on about this much of the data, and if `coarse` at twice the step.

        It is itself where that changes nothing. Its simulations count here too.
        """
        part = excerpt(self.problem, seconds)
        if coarse:
            part = part.changed(step=2.0 * part.solver.max_step)
        if part is self.problem:
            return self
        objective = Objective(part, self._form)
        objective._whole = self
        return objective

    def on_host(self) -> "Objective":
        """The same for work that is too small for an accelerator."""
        return self if self._form == HOST else Objective(self.problem, HOST)

    def _count(self, simulations: int) -> None:
        self.evaluations += simulations
        if self._whole is not None:
            self._whole._count(simulations)

    def compiling_derivatives(self, gradient_only: bool) -> contextlib.AbstractContextManager[None]:
        """Compile the derivatives on another core, while this one screens within the block."""
        kernels = self.kernels[0]
        return compiling_ahead(kernels.gradient if gradient_only else kernels.slopes.plan)

    def _prepare(self) -> list[Recorded]:
        problem = self.problem
        trials = [section for trial in problem.trials for section in sections(trial)]
        thinned = [thin(problem.model, problem.solver, problem.targets, t) for t in trials]
        # For each trial: the rate of its residuals, and which count, as (sample, target).
        self.scoring = [(rate, signals["weight"] > 0.0) for signals, rate in thinned]
        total = sum(problem.weights[target.output] for target in problem.targets)
        spreads = np.array([problem.scored_values(target).std() for target in problem.targets])
        counts = sum(signals["weight"].sum(axis=0) for signals, _ in thinned)
        shares = np.array([problem.weights[t.output] / total for t in problem.targets])
        recorded = []
        for (signals, rate), trial in zip(thinned, trials, strict=True):
            signals["weight"] = np.sqrt(signals["weight"] * shares / counts) / spreads
            if problem.loss is not None:
                signals["spread"] = np.broadcast_to(spreads, signals["weight"].shape)
            recorded.append(self._runner.prepare(signals, rate, trial.initial_angle))
        return recorded

    @classmethod
    def costs_of(
        cls, objectives: Sequence["Objective"], points: Points, counts: Sequence[int]
    ) -> Costs:
        """See `Searchable.cost`."""
        work = Work.a_lane_each(objectives, points, counts, Kernels.for_costs)
        sums = np.zeros((len(work.jobs), max(job.plan.lanes for job in work.jobs)))

        def add(piece: Piece) -> None:
            kept = np.asarray(piece.kept)[: len(piece.jobs)]
            sums[piece.jobs, : kept.shape[1]] += kept

        execute(work.jobs, add)
        for objective, count in zip(objectives, counts, strict=True):
            objective._count(count)
        costs = work.totals(sums, len(points)) * _prior(objectives, counts).factor(points)
        return np.where(np.isfinite(costs), costs, np.inf)

    @classmethod
    def gradients_of(
        cls, objectives: Sequence["Objective"], points: Points, counts: Sequence[int]
    ) -> tuple[Costs, Points]:
        """See `Searchable.gradient`."""
        work = Work.a_lane_each(objectives, points, counts, lambda kernels, _: kernels.gradient)
        # The cost, and then its gradient by each value.
        sums = np.zeros((len(work.jobs), work.jobs[0].plan.lanes, 1 + points.shape[1]))

        @np.errstate(all="ignore")
        def add(piece: Piece) -> None:
            costs, by_rows = map(np.asarray, piece.kept)
            for block, job in enumerate(piece.jobs):
                sums[job, :, 0] += costs[block]
                sums[job, :, 1:] += work.kernels[job].packing.gradient(by_rows[block])

        execute(work.jobs, add)
        totals, slope = work.totals(sums, len(points)), np.empty_like(points)
        spaces = [objective.problem.space for objective in objectives]
        for space in dict.fromkeys(spaces):
            places = np.repeat([other is space for other in spaces], counts)
            with np.errstate(all="ignore"):
                slope[places] = 0.5 * space.pulled_back(points[places], totals[places, 1:])
        for objective, count in zip(objectives, counts, strict=True):
            objective._count(2 * count)
        cost, slope = _prior(objectives, counts).apply(points, totals[:, 0], slope)
        slope[~(np.isfinite(cost) & np.isfinite(slope).all(axis=1))] = 0.0
        return np.where(np.isfinite(cost), cost, np.inf), slope

    @classmethod
    def linears_of(
        cls,
        objectives: Sequence["Objective"],
        points: Points,
        counts: Sequence[int],
        *,
        exact: bool = False,
    ) -> Linear:
        """See `Searchable.linearize`."""
        with np.errstate(all="ignore"):
            products = products_of(objectives, points, counts, exact)
        for objective, count in zip(objectives, counts, strict=True):
            objective._count(count * objective._lanes)
        linear = Linear(products[:, 0, 0], products[:, 0, 1:], products[:, 1:, 1:])
        cost, slope, curvature = _prior(objectives, counts).apply_linear(points, linear)
        failed = ~(np.isfinite(cost) & np.isfinite(curvature).all(axis=(1, 2)))
        slope[failed], curvature[failed] = 0.0, 0.0
        return Linear(np.where(np.isfinite(cost), cost, np.inf), slope, curvature)

    def linearize(self, points: Points) -> Linear:
        """See `Searchable.linearize`."""
        return self.linears_of([self], points, [len(points)], exact=True)

    def series(self, points: Points, sizes: Sequence[int]) -> list[Series]:
        """Each trial's residuals and their slopes, summed over blocks of its size in samples."""
        self._count(len(points) * self._lanes)
        series: dict[int, Series] = {}
        for kernels in dict.fromkeys(self.kernels):
            places = [place for place, other in enumerate(self.kernels) if other is kernels]
            trials = [(self.recorded[place], sizes[place]) for place in places]
            series.update(zip(places, kernels.exact_slopes.series(points, trials), strict=True))
        return [series[place] for place in sorted(series)]

    def respond(self, excitation: Table, rate: float, point: np.ndarray, draws: Points) -> Table:
        """The first target under other inputs, as (model, time), for a point and some of `draws`.

        The residuals against a target of zero give it, so nothing more is compiled.
        """
        kernels = next(k for k in self.kernels if "angle" not in dict(k.moves.columns))
        plan = kernels.slopes.plan
        chosen = np.linspace(0, len(draws) - 1, _RESPONSES - 1).astype(int)
        signals = {
            name: np.full((len(excitation), width), float(name == "weight"))
            for name, width in plan.columns
        }
        start = self.problem.trials[0].initial_angle
        recorded = self._runner.prepare(signals | {"excitation": excitation}, rate, start)
        jobs = kernels.jobs(plan, kernels.rows(np.vstack([point, draws[chosen]])), recorded)
        responses = np.empty((len(jobs), plan.lanes, len(excitation)))

        def keep(piece: Piece) -> None:
            for block, (job, stretch) in enumerate(zip(piece.jobs, piece.stretches, strict=True)):
                samples = np.asarray(piece.kept[0])[block, stretch.samples, 0]
                responses[job, :, stretch.start : stretch.start + len(samples)] = samples.T

        execute(jobs, keep)
        return responses.reshape(-1, len(excitation))[:_RESPONSES]


def _prior(objectives: Sequence[Objective], counts: Sequence[int]) -> Prior:
    return Prior.joined([objective.prior for objective in objectives], counts)
