"""Where a sweep's points lie in the unit cube."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from neuromech.models import Bounds


@dataclasses.dataclass(frozen=True)
class Steps:
    """A grid axis of `count` values from one bound to the other, on their scale."""

    bounds: Bounds | tuple[float, float]
    """The first and the last value, in SI units."""
    count: int
    """The number of values, at least 2."""


def grid(levels: Sequence[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Every combination of the levels, the last axis changing fastest, `size` rows at a time."""
    shape = [len(axis) for axis in levels]
    total = math.prod(shape)
    for first in range(0, total, size):
        indices = np.unravel_index(np.arange(first, min(first + size, total)), shape)
        yield np.stack([axis[index] for axis, index in zip(levels, indices, strict=True)], axis=1)


def latin_hypercube(dimensions: int, count: int, seed: int, size: int) -> Iterator[np.ndarray]:
    """One point in each of `count` slices of every axis.

    SciPy's sampler holds several copies of the whole design in float64; this holds one int32.
    """
    rng = np.random.default_rng(seed)
    slices = np.empty((dimensions, count), np.int32)
    for axis in slices:
        axis[:] = rng.permutation(count)
    for first in range(0, count, size):
        cells = slices[:, first : first + size].T
        yield (cells + rng.random(cells.shape)) / count


def sobol(dimensions: int, count: int, seed: int, size: int) -> Iterator[np.ndarray]:
    """A scrambled Sobol sequence."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, rng=np.random.default_rng(seed))
    for first in range(0, count, size):
        with warnings.catch_warnings():
            # It is the whole sequence, not each part, that should be a power of two long.
            warnings.filterwarnings("ignore", "The balance properties")
            points = engine.random(min(size, count - first))
        yield points


def saltelli(dimensions: int, count: int, seed: int, size: int) -> Iterator[np.ndarray]:
    """The design for Sobol indices, for `size` base points at a time.

    Each base point gives `dimensions + 2` rows: A, B, then A with one coordinate from B.
    """
    from_b = np.vstack([np.zeros(dimensions), np.ones(dimensions), np.eye(dimensions)]) > 0
    for pairs in sobol(2 * dimensions, count, seed, size):
        a, b = pairs[:, None, :dimensions], pairs[:, None, dimensions:]
        yield np.where(from_b, b, a).reshape(-1, dimensions)
