"""Screened multi-start Levenberg-Marquardt."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from neuromech.arrays import Costs, Points
from neuromech.errors import InputError
from neuromech.fitting.cost.base import Group
from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.methods.base import (
    SCREENING_SECONDS,
    BatchedMethod,
    Outcome,
    Search,
    best_of,
    screen_all,
)
from neuromech.fitting.methods.descents import CULL_EVERY, LONGEST_WINDOW, Descents

_FINALISTS_SECONDS = 120.0
FOR_A_WHOLE_LIMB = {"screen": 1, "starts": 1, "finalists": 1, "tolerance": 1e-2, "seconds": 20.0}


class _Stage(NamedTuple):
    """One descent of a search."""

    objective: Objective
    starts: int
    iterations: int
    rough: bool = False
    """Its costs cannot be compared with those of the later stages."""
    near: bool = False
    """It starts near its end, on more data than the stage before."""


@dataclasses.dataclass
class _StagedSearch:
    """A search on its way through its stages."""

    search: Search
    stages: list[_Stage]
    points: Points
    costs: Costs
    scored_on: Objective
    """The objective that `costs` are of."""
    number: int = 0
    """That of the stage under way."""

    def __post_init__(self) -> None:
        # About what each stage will take, for the progress that is shown.
        work = [getattr(s.objective.problem, "seconds", 1.0) * s.starts for s in self.stages]
        self._marks = (np.cumsum([0.0, *work]) / sum(work)).tolist()

    @property
    def stage(self) -> _Stage:
        return self.stages[self.number]

    def report(self, iteration: int, cost: float) -> None:
        stage = self.stage
        first, last = self._marks[self.number : self.number + 2]
        # Most descents end long before their budget does.
        done = max(iteration / stage.iterations, math.tanh(iteration / (4 if stage.near else 10)))
        shown = np.array([np.inf if stage.rough else cost])
        self.search.report(first + done * (last - first), shown)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(BatchedMethod):
    """Levenberg-Marquardt within the bounds, from the best of many random points.

    The starts are screened and culled at twice the problem's step, on at most 30 s of the data. The
    finalists see 2 minutes, and of longer data the best then sees all.

    A whole limb's priors hold it near its own values. So unless told otherwise, its search starts
    there alone, has a tolerance of 0.01, and sees `seconds` = 20 of a long recording.
    """

    name: ClassVar[str] = "lm"

    screen: int = 2048
    """How many points are tried to find the starts: random ones, and the model's own values."""
    starts: int = 24
    """How many of the best of those it descends from."""
    finalists: int = 6
    """The worse half of the starts is dropped every 5 iterations, until this many are left."""
    iterations: int = 60
    """The most iterations. On long data, the last descent on all of them may take as many again."""
    tolerance: float = 1e-3
    """It has converged when 5 iterations lower the best cost by less than this share."""
    seconds: float = math.inf
    """Of data over twice this long, fit only about this many seconds, from all over them."""

    def __post_init__(self) -> None:
        self.require_counts(screen=1, starts=1, finalists=1, iterations=1)
        if not self.seconds >= 1.0:
            raise InputError(f"seconds must be 1 or more, not {self.seconds}.")

    def _minimize_all(self, searches: Iterable[Search]) -> Iterator[tuple[Search, Outcome]]:
        return self._descend_all(searches, self.starts, self._screened)

    def descend(self, search: Search, points: Points, costs: Costs) -> Outcome:
        """Descend from given points, without any screening.

        Args:
            search: The objective and the record of progress.
            points: The starts in the unit cube, as (point, parameter).
            costs: The cost of each.

        Returns:
            Where the starts that were kept have ended.
        """
        ((_, outcome),) = self._polish_all([(search, points, costs)])
        return outcome

    def _polish_all(
        self, starts: Sequence[tuple[Search, Points, Costs]]
    ) -> Iterator[tuple[Search, Outcome]]:
        """`descend` for several searches side by side."""
        underway = {}
        for search, points, costs in starts:
            stage = _Stage(search.objective, len(points), self.iterations)
            underway[search] = _StagedSearch(search, [stage], points, costs, search.objective)
        most = max(len(points) for _, points, _ in starts)
        return self._descend_all(underway, most, lambda admitted: [underway[s] for s in admitted])

    def _screened(self, searches: Sequence[Search]) -> list[_StagedSearch]:
        culls = CULL_EVERY * max(0, math.ceil(math.log2(self.starts / self.finalists)))
        coarse = 0 < 2 * culls <= self.iterations
        finals = [search.excerpt(_FINALISTS_SECONDS) for search in searches]
        roughs = [search.excerpt(SCREENING_SECONDS, coarse=coarse) for search in searches]
        starts = screen_all(searches, self.screen, self.starts, roughs, finals)
        underway = []
        for search, rough, final, start in zip(searches, roughs, finals, starts, strict=True):
            stages = [_Stage(final, self.starts, self.iterations)]
            if rough is not final and 0 < culls < self.iterations:
                stages = [
                    _Stage(rough, self.starts, culls, rough=True),
                    _Stage(final, self.finalists, self.iterations - culls),
                ]
            if final is not search.objective:
                stages.append(_Stage(search.objective, 1, self.iterations, near=True))
            underway.append(_StagedSearch(search, stages, *start, scored_on=final))
        return underway

    def _descend_all(
        self,
        searches: Iterable[Search],
        starts: int,
        admit: Callable[[Sequence[Search]], list[_StagedSearch]],
    ) -> Iterator[tuple[Search, Outcome]]:
        """Keep the places of one `Descents` filled, until all the searches have ended."""
        waiting = iter(searches)
        if (first := next(waiting, None)) is None:
            return
        waiting = itertools.chain([first], waiting)
        descents = Descents(starts, first.objective.size, self.finalists, self.tolerance)
        underway: dict[int, _StagedSearch] = {}
        beginning: dict[int, _StagedSearch] = {}
        while True:
            free = [place for place in range(descents.places) if place not in underway]
            # Newcomers wait until there are enough of them to fill the calls of their screening.
            if 4 * len(free) >= descents.places and (
                new := [*itertools.islice(waiting, len(free))]
            ):
                beginning |= zip(free, admit(new), strict=False)
                underway |= beginning
            if not underway:
                return
            _begin_stages(descents, beginning)
            ended = descents.iterate()
            beginning = {}
            for place, staged in underway.items():
                staged.report(*descents.progress(place))
            for place, outcome in ended.items():
                staged = underway[place]
                if staged.stage is staged.stages[-1]:
                    yield underway.pop(place).search, outcome
                else:
                    staged.points = outcome.points
                    staged.costs = outcome.costs
                    staged.scored_on = staged.stage.objective
                    staged.number += 1
                    beginning[place] = staged


def _begin_stages(descents: Descents, underway: dict[int, _StagedSearch]) -> None:
    """Start each search's stage in its place, from the points that are best on its objective."""
    if moved := [c for c in underway.values() if c.stage.objective is not c.scored_on]:
        group = Group([c.stage.objective for c in moved], [len(c.points) for c in moved])
        costs = group.split(group.cost(np.concatenate([staged.points for staged in moved])))
        for staged, rescored in zip(moved, costs, strict=True):
            staged.points, staged.costs = best_of(staged.points, rescored, staged.stage.starts)
    for place, staged in underway.items():
        stage = staged.stage
        if stage.near:
            staged.search.forget_best()
        descents.begin(
            place,
            stage.objective,
            staged.points,
            staged.costs,
            iterations=stage.iterations,
            window=2 if stage.near else LONGEST_WINDOW,
        )
