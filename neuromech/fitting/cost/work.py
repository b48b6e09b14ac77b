"""The points of many subjects as jobs that share calls, and the way back to each point's sums."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float

from neuromech.arrays import Points
from neuromech.fitting.cost.kernels import Kernels
from neuromech.fitting.cost.slopes import Slopes
from neuromech.simulation.jobs import Job, Piece, execute
from neuromech.simulation.plan import Plan
from neuromech.simulation.runner import Recorded


class Scored(Protocol):
    """A subject's trials, each with the kernels that score it."""

    recorded: list[Recorded]
    kernels: list[Kernels]


class _Share(NamedTuple):
    """One objective's part of the points that need some kernels."""

    objective: Scored
    points: slice
    """Among the points of all objectives."""
    rows: slice
    """Among those that need these kernels."""


def _by_kernels(
    objectives: Sequence[Scored], points: Points, counts: Sequence[int]
) -> Iterator[tuple[Kernels, Points, list[_Share]]]:
    """Each set of kernels with the points that need it, so that all those are decoded at once."""
    shares: dict[Kernels, list[_Share]] = {}
    for objective, count, end in zip(objectives, counts, itertools.accumulate(counts), strict=True):
        for kernels in dict.fromkeys(objective.kernels):
            earlier = shares.setdefault(kernels, [])
            first = earlier[-1].rows.stop if earlier else 0
            earlier.append(_Share(objective, slice(end - count, end), slice(first, first + count)))
    for kernels, each in shares.items():
        yield kernels, np.concatenate([points[share.points] for share in each]), each


@dataclasses.dataclass
class Work:
    """The jobs of many subjects, and which points each is for."""

    jobs: list[Job] = dataclasses.field(default_factory=list)
    kernels: list[Kernels] = dataclasses.field(default_factory=list)
    """Those of each job."""
    _trials: list[tuple[int, slice, int, slice]] = dataclasses.field(default_factory=list)
    """Each trial's number, its jobs, their points each, and all its points."""

    @classmethod
    def a_lane_each(
        cls,
        objectives: Sequence[Scored],
        points: Points,
        counts: Sequence[int],
        plan_for: Callable[[Kernels, int], Plan],
    ) -> "Work":
        """The jobs that give each point one lane, by the plan that suits a subject's count."""
        work = cls()
        for kernels, needing, shares in _by_kernels(objectives, points, counts):
            rows = kernels.rows(needing)
            for share in shares:
                plan = plan_for(kernels, share.rows.stop - share.rows.start)
                jobs_on = functools.partial(kernels.jobs, plan, rows[:, share.rows])
                work.add(share, kernels, jobs_on, plan.lanes)
        return work

    def add(
        self, share: _Share, kernels: Kernels, jobs_on: Callable[[Recorded], list[Job]], each: int
    ) -> None:
        """Add the jobs of a subject's trials that have these kernels, with `each` points a job."""
        for number, trial in enumerate(share.objective.recorded):
            if share.objective.kernels[number] is kernels:
                jobs = jobs_on(trial)
                places = slice(len(self.jobs), len(self.jobs) + len(jobs))
                self._trials.append((number, places, each, share.points))
                self.jobs += jobs
                self.kernels += [kernels] * len(jobs)

    def totals(self, sums: Float[np.ndarray, "job point *rest"], count: int) -> np.ndarray:
        """Each point's sums over its trials, added in an order that no other subject changes."""
        totals = np.zeros((count, *sums.shape[2:]))
        with np.errstate(all="ignore"):
            for _, jobs, each, points in sorted(self._trials, key=lambda trial: trial[0]):
                by_point = sums[jobs, :each].reshape(-1, *sums.shape[2:])
                totals[points] += by_point[: points.stop - points.start]
        return totals


def products_of(
    objectives: Sequence[Scored], points: Points, counts: Sequence[int], exact: bool
) -> Float[np.ndarray, "point column column"]:
    """The summed products of the residuals, in the first column, and their slopes."""

    def slopes_of(kernels: Kernels) -> Slopes:
        return kernels.exact_slopes if exact else kernels.slopes

    work, divisors = Work(), np.ones((len(points), 1 + points.shape[1]))
    for kernels, needing, shares in _by_kernels(objectives, points, counts):
        slopes = slopes_of(kernels)
        rows, moves = slopes.rows(needing)
        for share in shares:
            divisors[share.points, 1:] = moves[share.rows]
            jobs_on = functools.partial(slopes.jobs, rows[:, share.rows])
            work.add(share, kernels, jobs_on, slopes.lanes.points)
    widest = max(slopes_of(kernels).lanes.points for kernels in set(work.kernels))
    sums = np.zeros((len(work.jobs), widest, divisors.shape[1], divisors.shape[1]))

    @np.errstate(all="ignore")
    def add(piece: Piece) -> None:
        # Models that share a plan may still use its lanes differently.
        users = [slopes_of(work.kernels[job]) for job in piece.jobs]
        for lanes, slopes in {slopes.lanes: slopes for slopes in users}.items():
            using = np.array([user.lanes == lanes for user in users])
            sums[piece.jobs[using], : lanes.points] += slopes.products(piece)[using]

    execute(work.jobs, add)
    return work.totals(sums, len(points)) / (divisors[:, :, None] * divisors[:, None])
