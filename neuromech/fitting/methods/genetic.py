"""The genetic algorithm, on DEAP, with the settings of Shu et al. (2021)."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from neuromech.arrays import Costs, Points
from neuromech.errors import InputError
from neuromech.fitting.cost.base import Group
from neuromech.fitting.methods.base import (
    BatchedMethod,
    FitStatus,
    Outcome,
    Search,
    best_of,
    require_finite,
    subjects_at_once,
)
from neuromech.fitting.methods.levenberg import LevenbergMarquardt

if TYPE_CHECKING:
    from deap.base import Toolbox

# MATLAB's default: a run stalls when its best cost falls by less than this per generation.
_STALL_TOLERANCE = 1e-6
# The members of one subject's runs that live side by side, and of each subject in a full batch.
_MOST_ALIVE, _ALIVE_PER_SUBJECT = 2**16, 2**11
_CHAMPIONS = 2


@dataclasses.dataclass
class _Run:
    """One population. Each generation's random numbers depend on its number alone."""

    points: Points
    costs: Costs
    bests: list[float]
    """The best cost of each generation so far."""
    ending: FitStatus | None = None
    """Once it has ended, it keeps only its champions."""


def _saved(runs: list[_Run]) -> dict[str, np.ndarray]:
    """A subject's runs as the arrays of a checkpoint, with one run's rows after another's."""
    return {
        "points": np.concatenate([run.points for run in runs]),
        "costs": np.concatenate([run.costs for run in runs]),
        "bests": np.concatenate([run.bests for run in runs]),
        "members": np.array([len(run.costs) for run in runs]),
        "generations": np.array([len(run.bests) for run in runs]),
        "endings": np.array([run.ending or "" for run in runs]),
    }


def _restored(state: dict[str, np.ndarray]) -> list[_Run]:
    if "champions" in state:
        # Version 1 of the checkpoint has some runs that have ended, and one that is under way.
        champions = state["champions"].reshape(-1, _CHAMPIONS, state["champions"].shape[1])
        ended = [
            _Run(rows[:, :-1], rows[:, -1], [], "converged" if stalled else "budget_reached")
            for rows, stalled in zip(champions, state["stalled"], strict=True)
        ]
        return [*ended, _Run(state["points"], state["costs"], state["bests"].tolist())]
    members, generations = (np.cumsum(state[name])[:-1] for name in ("members", "generations"))
    points, costs = (np.split(state[name], members) for name in ("points", "costs"))
    bests = [run.tolist() for run in np.split(state["bests"], generations)]
    return list(map(_Run, points, costs, bests, [end or None for end in state["endings"].tolist()]))


@dataclasses.dataclass(frozen=True, kw_only=True)
class GeneticAlgorithm(BatchedMethod):
    """A genetic algorithm: the best of several runs, whose populations are evaluated in one batch.

    The default operators work on whole populations, since varying individuals one by one takes
    longer than simulating them. `select`, `mate` and `mutate` take DEAP's operators instead, such
    as `functools.partial(deap.tools.cxBlend, alpha=0.5)`; genes lie in 0..1.
    """

    name: ClassVar[str] = "ga"

    population: int = 5000
    """The individuals in each generation of each run."""
    generations: int = 100
    """The most generations of a run, counting the first."""
    stall: int = 3
    """A run ends once its best cost has stood still for this many generations. 0 turns that off."""
    elites: int = 2
    """How many of the best individuals pass unchanged into the next generation."""
    runs: int = 3
    """The number of independent runs."""
    polish: bool = False
    """Finish with Levenberg-Marquardt, from the best two individuals of each run."""
    select: Callable[..., Sequence[Sequence[float]]] | None = None
    """A DEAP selection, called as `select(individuals, k)`. By default tournaments of four."""
    mate: Callable[..., Sequence[Sequence[float]]] | None = None
    """A DEAP crossover of two individuals. By default a child lies on the line through them."""
    mutate: Callable[..., Sequence[Sequence[float]]] | None = None
    """A DEAP mutation. By default a Gaussian step shaped like the parents' spread."""

    def __post_init__(self) -> None:
        self.require_counts(population=4, generations=1, stall=0, elites=0, runs=1)
        if self.elites >= self.population:
            raise InputError(f"{self.elites} elites leave no room in a population that small.")

    def _toolbox(self) -> "Toolbox":
        from deap import base

        from neuromech.fitting.methods import operators

        toolbox = base.Toolbox()
        toolbox.register("evaluate", Group.cost)
        for name in ("select", "mate", "mutate"):
            adapt = operators.adapt_select if name == "select" else operators.adapt_variation
            chosen = getattr(self, name)
            toolbox.register(name, getattr(operators, name) if chosen is None else adapt(chosen))
        toolbox.register("offspring", operators.offspring, toolbox)
        return toolbox

    def _minimize_all(self, searches: Iterable[Search]) -> Iterator[tuple[Search, Outcome]]:
        toolbox = self._toolbox()
        waiting = iter(searches)
        side_by_side = min(self.runs, max(1, _MOST_ALIVE // self.population))
        room = _ALIVE_PER_SUBJECT * subjects_at_once() // (side_by_side * self.population)
        room = max(1, min(room, subjects_at_once()))
        subjects: dict[Search, list[_Run]] = {}
        while True:
            for search in itertools.islice(waiting, room - len(subjects)):
                subjects[search] = _restored(state) if (state := search.resume()) else []
            if not subjects:
                return
            going = {s: self._going(s, runs, side_by_side) for s, runs in subjects.items()}
            if ended := [(s, self._outcome(subjects.pop(s))) for s in going if not going[s]]:
                yield from self._polished(ended) if self.polish else ended
            else:
                self._generation(toolbox, subjects, going)

    def _going(self, search: Search, runs: list[_Run], most: int) -> list[int]:
        """End the runs that are due, and give the numbers of those that get another generation."""
        for run in runs:
            stalled = self._has_stalled(run.bests)
            if not run.ending and (stalled or len(run.bests) >= self.generations):
                run.points, run.costs = best_of(run.points, run.costs, _CHAMPIONS)
                run.ending = "converged" if stalled else "budget_reached"
        while len(runs) < self.runs and sum(not run.ending for run in runs) < most:
            runs.append(_Run(np.empty((0, search.objective.size)), np.empty(0), []))
        return [number for number, run in enumerate(runs) if not run.ending]

    def _generation(
        self, toolbox: "Toolbox", subjects: dict[Search, list[_Run]], going: dict[Search, list[int]]
    ) -> None:
        """Breed and score the next generation of all those runs."""
        living = [(s, n, subjects[s][n]) for s, numbers in going.items() for n in numbers]
        for search, number, run in living:
            run.points = self._breed(toolbox, run, search.random(number, len(run.bests), 1))
        group = Group([s.objective for s, _, _ in living], [self.population] * len(living))
        scored = toolbox.evaluate(group, np.concatenate([run.points for _, _, run in living]))
        for (_, _, run), costs in zip(living, group.split(scored), strict=True):
            require_finite(costs)
            run.costs = costs
            run.bests.append(float(costs.min()))
        for search, runs in subjects.items():
            done = sum(1.0 if run.ending else len(run.bests) / self.generations for run in runs)
            search.report(done / self.runs, np.array([runs[n].bests[-1] for n in going[search]]))
            search.save(**_saved(runs))

    def _outcome(self, runs: list[_Run]) -> Outcome:
        from deap import tools

        from neuromech.fitting.methods.operators import Individual

        fame = tools.HallOfFame(_CHAMPIONS * len(runs))
        for run in runs:
            fame.update(list(map(Individual, run.points.tolist(), run.costs.tolist())))
        costs = np.array([member.fitness.values[0] for member in fame])
        stalled = all(run.ending == "converged" for run in runs)
        return Outcome(np.array(list(fame)), costs, "converged" if stalled else "budget_reached")

    def _polished(self, ended: list[tuple[Search, Outcome]]) -> Iterator[tuple[Search, Outcome]]:
        method = LevenbergMarquardt(finalists=_CHAMPIONS * self.runs)
        return method._polish_all([(search, *outcome[:2]) for search, outcome in ended])

    def _has_stalled(self, bests: list[float]) -> bool:
        if not self.stall or len(bests) <= self.stall:
            return False
        gain = bests[-1 - self.stall] - bests[-1]
        return gain <= _STALL_TOLERANCE * self.stall * max(1.0, bests[-1])

    def _breed(self, toolbox: "Toolbox", run: _Run, rng: np.random.Generator) -> Points:
        """The next population: uniform at the start of a run, then elites and children."""
        if not run.bests:
            return rng.random((self.population, run.points.shape[1]))
        children = toolbox.offspring(run.points, run.costs, self.population - self.elites, rng)
        return np.concatenate([best_of(run.points, run.costs, self.elites)[0], children])
