"""The likeness of two joints' cycles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError


def _mean_cycle(curves: ArrayLike) -> np.ndarray:
    rows = finite(curves, "A joint's cycles", ndim=min(max(np.ndim(curves), 1), 2))
    return finite(np.atleast_2d(rows).mean(axis=0), "A joint's cycle", least=3)


def symmetry_index(first: ArrayLike, second: ArrayLike) -> float:
    """The mean distance between two cycles over the mean of their ranges: 0 if they are equal.

    Each is one time-normalised cycle, or (cycle, point), which is averaged first.
    """
    a, b = _mean_cycle(first), _mean_cycle(second)
    same_length(first=a, second=b)
    reach = (np.ptp(a) + np.ptp(b)) / 2.0
    if reach <= 1e-12 * np.abs([a, b]).max():
        raise InputError("Both joints are still, so they have no symmetry.")
    return float(np.trapezoid(np.abs(a - b), dx=1.0 / (len(a) - 1)) / reach)


def kinematic_symmetry(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> float:
    """1 less the mean `symmetry_index` of two legs' joints, each leg cut by its own cycles."""
    if len(first) != len(second) or not len(first):
        raise InputError(f"The legs need the same joints, but have {len(first)} and {len(second)}.")
    return 1.0 - float(np.mean([symmetry_index(a, b) for a, b in zip(first, second, strict=True)]))
