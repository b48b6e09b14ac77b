"""The genetic algorithm, on DEAP, with the settings of Shu et al. (2021)."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from neuromech.errors import InputError
from neuromech.fitting.methods.base import Method, Outcome, Search, best_of, require_finite
from neuromech.fitting.methods.levenberg import LevenbergMarquardt

# MATLAB's default: a run stalls when its best cost falls by less than this per generation.
_STALL_TOLERANCE = 1e-6


@dataclasses.dataclass(frozen=True, kw_only=True)
class GeneticAlgorithm(Method):
    """The best of `runs` searches, each population evaluated in one batch.

    A run ends after `generations`, counting the first, or once its best cost has stood still
    for `stall` of them; 0 turns that off. `polish` finishes with Levenberg-Marquardt.

    The default operators work on whole populations, since varying individuals one by one
    takes longer than simulating them. `select`, `mate` and `mutate` take DEAP's operators
    instead, such as `functools.partial(deap.tools.cxBlend, alpha=0.5)`; genes lie in 0..1.
    """

    name: ClassVar[str] = "ga"

    population: int = 5000
    generations: int = 100
    stall: int = 3
    elites: int = 2
    runs: int = 3
    polish: bool = False
    select: Callable[..., Any] | None = None
    mate: Callable[..., Any] | None = None
    mutate: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        self.require_counts(population=4, generations=1, stall=0, elites=0, runs=1)
        if self.elites >= self.population:
            raise InputError(f"{self.elites} elites leave no room in a population that small.")

    def _toolbox(self, search: Search) -> Any:
        from deap import base

        from neuromech.fitting.methods import operators

        toolbox = base.Toolbox()
        toolbox.register("evaluate", search.objective.cost)
        for name in ("select", "mate", "mutate"):
            adapt = operators.adapt_select if name == "select" else operators.adapt_variation
            given = getattr(self, name)
            toolbox.register(name, getattr(operators, name) if given is None else adapt(given))
        toolbox.register("offspring", operators.offspring, toolbox)
        return toolbox

    def minimize(self, search: Search) -> Outcome:
        from deap import tools

        from neuromech.fitting.methods.operators import Individual

        toolbox = self._toolbox(search)
        # Each generation's random numbers depend on its number alone, so this is all the state.
        state = search.resume() or {
            "champions": np.empty((0, search.objective.size + 1)),
            "stalled": np.empty(0, bool),
            "bests": np.empty(0),
        }
        while (run := len(state["stalled"])) < self.runs:
            bests = state["bests"].tolist()
            if len(bests) < self.generations and not self._has_stalled(bests):
                points = self._breed(toolbox, state, search.random(run, len(bests), 1))
                costs = toolbox.evaluate(points)
                require_finite(costs)
                state |= {"points": points, "costs": costs, "bests": np.append(bests, costs.min())}
                search.report((run + (len(bests) + 1) / self.generations) / self.runs, costs)
                search.save(**state)
            else:
                best = np.column_stack(best_of(state["points"], state["costs"], 2))
                state["champions"] = np.concatenate([state["champions"], best])
                state["stalled"] = np.append(state["stalled"], self._has_stalled(bests))
                state["bests"] = np.empty(0)
        fame = tools.HallOfFame(len(state["champions"]))
        fame.update([Individual(row[:-1], row[-1]) for row in state["champions"].tolist()])
        points = np.array(list(fame))
        costs = np.array([member.fitness.values[0] for member in fame])
        if self.polish:
            return LevenbergMarquardt(finalists=len(points)).descend(search, points, costs)
        return Outcome(points, costs, "converged" if state["stalled"].all() else "budget_reached")

    def _has_stalled(self, bests: list[float]) -> bool:
        if not self.stall or len(bests) <= self.stall:
            return False
        gain = bests[-1 - self.stall] - bests[-1]
        return gain <= _STALL_TOLERANCE * self.stall * max(1.0, bests[-1])

    def _breed(self, toolbox: Any, state: dict[str, np.ndarray], rng: Any) -> np.ndarray:
        """The next population: uniform at the start of a run, then elites and children."""
        if not len(state["bests"]):
            return rng.random((self.population, state["champions"].shape[1] - 1))
        points, costs = state["points"], state["costs"]
        children = toolbox.offspring(points, costs, self.population - self.elites, rng)
        return np.concatenate([best_of(points, costs, self.elites)[0], children])
