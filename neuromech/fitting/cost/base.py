"""What a method asks of an objective, for one subject or for many in the same calls."""

import abc
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from jaxtyping import Float

from neuromech.arrays import Costs, Points


class Linear(NamedTuple):
    """The cost near some points: `cost + 2 slope·d + d·curvature·d` for a move `d`."""

    cost: Costs
    slope: Points
    """Half the gradient."""
    curvature: Float[np.ndarray, "point parameter parameter"]
    """The Gauss-Newton matrix."""


class Searchable(Protocol):
    """Any objective. Points are rows in a unit cube of `size` parameters."""

    @property
    def size(self) -> int:
        """The number of free parameters."""

    def cost(self, points: Points) -> Costs:
        """The cost of each point; infinite where the simulation failed."""

    def gradient(self, points: Points) -> tuple[Costs, Points]:
        """The cost of each point, and half its gradient."""

    def linearize(self, points: Points) -> Linear:
        """Cost, slope and curvature at each point. A failed point has no slope."""


class Batched(abc.ABC):
    """An objective whose subjects can share calls. One subject is a batch of one.

    Each class method takes the points of all the objectives one after the other, `counts` of them
    for each, and gives its results likewise.
    """

    @classmethod
    @abc.abstractmethod
    def costs_of(cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]) -> Costs:
        """See `Searchable.cost`."""

    @classmethod
    @abc.abstractmethod
    def gradients_of(
        cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]
    ) -> tuple[Costs, Points]:
        """See `Searchable.gradient`."""

    @classmethod
    @abc.abstractmethod
    def linears_of(
        cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]
    ) -> Linear:
        """See `Searchable.linearize`."""

    def cost(self, points: Points) -> Costs:
        """See `Searchable.cost`."""
        return self.costs_of([self], points, [len(points)])

    def gradient(self, points: Points) -> tuple[Costs, Points]:
        """See `Searchable.gradient`."""
        return self.gradients_of([self], points, [len(points)])

    def linearize(self, points: Points) -> Linear:
        """See `Searchable.linearize`."""
        return self.linears_of([self], points, [len(points)])


class Group(NamedTuple):
    """Objectives of one size, each with a count of points. Those that can share calls do."""

    objectives: Sequence[Searchable]
    counts: Sequence[int]

    def repeated(self, times: int) -> "Group":
        """The same with so many points in the place of each."""
        return Group(self.objectives, [times * count for count in self.counts])

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        """Each objective's part of an array that has a row for each point."""
        return np.split(rows, np.cumsum(self.counts)[:-1])

    def cost(self, points: Points) -> Costs:
        """See `Searchable.cost`."""
        if batched := self._batched():
            return batched[0].costs_of(batched, points, self.counts)
        return np.concatenate([objective.cost(rows) for objective, rows in self._each(points)])

    def gradient(self, points: Points) -> tuple[Costs, Points]:
        """See `Searchable.gradient`."""
        if batched := self._batched():
            return batched[0].gradients_of(batched, points, self.counts)
        each = (objective.gradient(rows) for objective, rows in self._each(points))
        costs, slopes = map(np.concatenate, zip(*each, strict=True))
        return costs, slopes

    def linearize(self, points: Points) -> Linear:
        """See `Searchable.linearize`."""
        if batched := self._batched():
            return batched[0].linears_of(batched, points, self.counts)
        each = (objective.linearize(rows) for objective, rows in self._each(points))
        return Linear(*map(np.concatenate, zip(*each, strict=True)))

    def _batched(self) -> list[Batched]:
        batched: list[Batched] = [one for one in self.objectives if isinstance(one, Batched)]
        alike = len(batched) == len(self.objectives) and len(set(map(type, batched))) == 1
        return batched if alike else []

    def _each(self, points: Points) -> list[tuple[Searchable, Points]]:
        return list(zip(self.objectives, self.split(points), strict=True))
