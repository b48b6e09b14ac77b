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
    """Measure how much two joints' gait cycles differ.

    Args:
        first: One time-normalised cycle as (point,), or several as (cycle, point), which are
            averaged first.
        second: The other joint's, in the same unit and with as many points.

    Returns:
        The mean distance between the two cycles over the mean of their ranges: 0 if they are equal.
    """
    a, b = _mean_cycle(first), _mean_cycle(second)
    same_length(first=a, second=b)
    reach = (np.ptp(a) + np.ptp(b)) / 2.0
    if reach <= 1e-12 * np.abs([a, b]).max():
        raise InputError("Both joints are still, so they have no symmetry.")
    return float(np.trapezoid(np.abs(a - b), dx=1.0 / (len(a) - 1)) / reach)


def kinematic_symmetry(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> float:
    """Measure how alike two legs move, over all their joints.

    Args:
        first: One leg's joints, each as (point,) or (cycle, point), cut by that leg's own cycles.
        second: The other leg's same joints, in the same order.

    Returns:
        1 less the joints' mean `symmetry_index`, which is 1 for perfect symmetry.
    """
    if len(first) != len(second) or not len(first):
        raise InputError(f"The legs need the same joints, but have {len(first)} and {len(second)}.")
    return 1.0 - float(np.mean([symmetry_index(a, b) for a, b in zip(first, second, strict=True)]))
