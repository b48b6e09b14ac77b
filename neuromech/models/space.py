"""The box of free parameters, and its map from the unit cube."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.models.base import Model
from neuromech.models.bounds import Bounds
from neuromech.parameters import split_element


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """A model's free parameters as the unit cube that optimisers and sweeps work in.

    0 is a parameter's lower bound and 1 its upper, on the scale that its bounds name.
    The last axis of every array here runs over `names`.
    """

    model: Model

    def __post_init__(self) -> None:
        if not self.model.free:
            raise InputError("The model has no free parameter. Give at least one its bounds.")

    @functools.cached_property
    def bounds(self) -> dict[str, Bounds]:
        """The bounds of each free number. An array gives one for each of its elements."""
        values = self.model.free_values
        whole = self.model.bounds
        return {name: whole.get(name) or whole[split_element(name)[0]] for name in values}

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The free numbers, in order."""
        return tuple(self.bounds)

    @functools.cached_property
    def start(self) -> np.ndarray:
        """The point of the cube that is nearest to the model's own values."""
        return np.clip(self.encode(self.model.free_values), 0.0, 1.0)

    @functools.cached_property
    def axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which axes are logarithmic, and each one's start and width on its own scale."""
        logarithmic = np.array([bounds.logarithmic for bounds in self.bounds.values()])
        ends = np.array([(bounds.lower, bounds.upper) for bounds in self.bounds.values()], float)
        ends[logarithmic] = np.log(ends[logarithmic])
        return logarithmic, ends[:, 0], ends[:, 1] - ends[:, 0]

    @functools.cached_property
    def _relative(self) -> dict[int, Callable[[Mapping[str, np.ndarray]], Scalar]]:
        """For each relative parameter, what gives its reference from named values."""
        return {
            i: functools.partial(self.model.reference, name)
            for i, (name, bounds) in enumerate(self.bounds.items())
            if bounds.relative
        }

    def _references(self, values: np.ndarray) -> dict[int, np.ndarray]:
        """What each relative parameter multiplies, given the absolute ones."""
        if not self._relative:
            return {}
        named = dict(zip(self.names, np.moveaxis(values, -1, 0), strict=True))
        references = {i: np.asarray(reference(named)) for i, reference in self._relative.items()}
        for i, reference in references.items():
            if np.any(reference <= 0.0):
                raise InputError(
                    f"The relative bounds of {self.names[i]} give a length of zero or less: "
                    "the muscle's optimal_fiber_length can exceed its path. Lower its bounds."
                )
        return references

    def decode(self, points: np.ndarray, *, given: Sequence[int] = ()) -> np.ndarray:
        """Parameter values in SI units, from points of the unit cube.

        The coordinates in `given` are values already, and pass through.
        """
        logarithmic, low, width = self.axes
        values = np.multiply(points, width, dtype=float)
        values += low
        values[..., list(given)] = 0.0
        # An exponential of only some columns takes three times as long as one of them all.
        linear = np.flatnonzero(~logarithmic)
        as_they_are = values[..., linear]
        values[..., linear] = 0.0
        np.exp(values, out=values)
        values[..., linear] = as_they_are
        values[..., list(given)] = np.asarray(points)[..., list(given)]
        for i, reference in self._references(values).items():
            values[..., i] *= reference
        return values

    def encode(self, values: Mapping[str, float]) -> np.ndarray:
        """The point that stands for named values. It lies outside the cube if they do."""
        point = np.array([values[name] for name in self.names], dtype=float)
        for i, reference in self._references(point).items():
            point[i] /= reference
        logarithmic, low, width = self.axes
        return (np.where(logarithmic, np.log(np.maximum(point, 1e-300)), point) - low) / width

    def linearized(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`decode` of rows of points, and its derivatives as (point, coordinate, value)."""
        size = points.shape[1]
        steps = 1e-5 * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
        values = self.decode(points[:, None] + steps)
        return values[:, 0], (values[:, 1 : size + 1] - values[:, size + 1 :]) / 2e-5

    def pulled_back(self, points: np.ndarray, by_values: np.ndarray) -> np.ndarray:
        """Gradients by the values, as gradients by the coordinates of rows of points."""
        if self._relative:
            pairs = zip(points, by_values, strict=True)
            return np.array(
                [self.linearized(point[None])[1][0] @ gradient for point, gradient in pairs]
            )
        logarithmic, _, width = self.axes
        return by_values * width * np.where(logarithmic, self.decode(points), 1.0)

    @property
    def limits(self) -> np.ndarray:
        """(2, name): the least and the greatest value that each parameter can take."""
        size = len(self.names)
        extremes = self.decode(np.outer([0.0, 1.0], np.ones(size)))
        if self._relative:
            # Each value rises or falls with every coordinate, so its extremes lie in corners.
            rises = self.linearized(np.full((1, size), 0.5))[1][0].T > 0.0
            for i in self._relative:
                extremes[:, i] = self.decode(np.array([~rises[i], rises[i]], float))[:, i]
        return extremes

    def values(self, point: np.ndarray) -> dict[str, float]:
        """The named values of one point."""
        return dict(zip(self.names, self.decode(point).tolist(), strict=True))
