"""Genetic operators on whole populations, and the adapter for DEAP's own."""

import contextlib
import random
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from deap import base

_TOURNAMENT = 4
_CROSSOVER_SHARE, _REFINED_SHARE = 0.8, 0.15
_global_generator = threading.Lock()


class Cost(base.Fitness):
    """A DEAP fitness to minimise. Unlike one from `deap.creator`, it is not global."""

    weights = (-1.0,)


class Individual(list):
    """A point of the unit cube with its fitness, as DEAP's tools expect it."""

    def __init__(self, genes: Iterable[float] = (), cost: float | None = None) -> None:
        super().__init__(genes)
        self.fitness = Cost(() if cost is None else (cost,))


def select(
    points: np.ndarray, costs: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The winners of `count` tournaments."""
    entrants = rng.integers(len(points), size=(count, _TOURNAMENT))
    return points[entrants[np.arange(count), costs[entrants].argmin(axis=1)]]


def mate(first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A child on the line through each pair of parents, up to 0.8 of their distance beyond.

    Good parameter sets lie along narrow valleys, which a line follows and a gene-by-gene
    exchange leaves.
    """
    return first + rng.uniform(-0.8, 1.8, (len(first), 1)) * (second - first)


def mutate(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gaussian steps shaped like the parents' spread, at a random scale for each child."""
    # Not through BLAS, whose threads would go on spinning while the population is simulated.
    centred = points - points.mean(axis=0)
    spread = np.einsum("np,nq->pq", centred, centred) / len(points)
    mixing = np.linalg.cholesky(spread + 1e-10 * np.eye(points.shape[1]))
    steps = np.einsum("nk,pk->np", rng.standard_normal(points.shape), mixing)
    return points + 10.0 ** rng.uniform(-1.5, 0.0, (len(points), 1)) * steps


def refine(
    points: np.ndarray, costs: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Children of the best few, a step away along the differences between other good members.

    Among thousands of children of ordinary parents, none may beat a lucky best for three
    generations, and the run would stall. Steps of every size from the best keep it moving. Half
    of them change only some genes, which frees those on which the population has agreed too soon.
    """
    ranked = points[np.argsort(costs, kind="stable")[: max(4, len(points) // 5)]]
    parents = ranked[np.minimum(rng.geometric(0.3, count), len(ranked)) - 1]
    first, second = ranked[rng.integers(len(ranked), size=(2, count))]
    scale = 10.0 ** rng.uniform(-1.5, 0.2, (count, 1))
    steps = scale * (first - second)
    few = rng.random((count // 2, points.shape[1])) < 2.0 / points.shape[1]
    steps[: len(few)] = few * 0.3 * scale[: len(few)] * rng.standard_normal(few.shape)
    return parents + steps


def offspring(
    toolbox: base.Toolbox,
    points: np.ndarray,
    costs: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """`count` children: some near the best, and of the rest four in five by crossover."""
    children = [refine(points, costs, round(_REFINED_SHARE * count), rng)]
    count -= len(children[0])
    crossed = round(_CROSSOVER_SHARE * count)
    parents = toolbox.select(points, costs, count + crossed, rng)
    children.append(toolbox.mate(parents[:crossed], parents[count:], rng))
    if count > crossed:
        children.append(toolbox.mutate(parents[crossed:count], rng))
    return np.clip(np.nan_to_num(np.concatenate(children), nan=0.5), 0.0, 1.0)


@contextlib.contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """DEAP's operators draw from the process-wide generator: seed it, then put it back."""
    with _global_generator:
        state = random.getstate()
        random.seed(int(rng.integers(2**63)))
        try:
            yield
        finally:
            random.setstate(state)


def adapt_select(operator: Callable[..., Sequence[Individual]]) -> Callable[..., np.ndarray]:
    """A DEAP selection, `operator(individuals, k)`, as one on arrays."""

    def adapted(
        points: np.ndarray, costs: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        with _seeded(rng):
            chosen = operator(list(map(Individual, points.tolist(), costs.tolist())), count)
        return np.array(chosen)[rng.permutation(count) % len(chosen)]

    return adapted


def adapt_variation(operator: Callable[..., Sequence[Individual]]) -> Callable[..., np.ndarray]:
    """A DEAP crossover or mutation, on one or two individuals, as one on arrays."""

    def adapted(*arguments: Any) -> np.ndarray:
        *parents, rng = arguments
        families = zip(*(rows.tolist() for rows in parents), strict=True)
        with _seeded(rng):
            children = [operator(*map(Individual, family))[0] for family in families]
        return np.array(children).reshape(parents[0].shape)

    return adapted
