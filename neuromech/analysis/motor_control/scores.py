"""Scores of a path through α-space (Song's Eq. 6 to 8)."""

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.motor_control.intent import TARGETS, unit_rows
from neuromech.analysis.samples import finite, positive
from neuromech.errors import InputError, unknown


def _path(alpha: ArrayLike) -> np.ndarray:
    path = finite(alpha, "The path in α-space", ndim=2, least=2)
    if path.shape[1] != 2:
        raise InputError(f"A path in α-space has the shape (time, 2), not {path.shape}.")
    return path


def _target(movement: str) -> np.ndarray:
    if movement not in TARGETS:
        raise unknown("α-space", "movement", movement, TARGETS)
    return np.array(TARGETS[movement])


def controllability(alpha: ArrayLike) -> float:
    """How far both axes move at once: 1 for a diamond, 0 for a cross.

    Each pass through a quadrant scores by its mean angle to the diagonal. The passes of a
    quadrant are averaged, and then the four quadrants; one that is never entered scores 0.
    """
    path = _path(alpha)
    step = np.abs(np.diff(path, axis=0))
    moving = step.max(axis=1) > 1e-12
    if not moving.any():
        raise InputError("The intent never changes, so it has no controllability.")
    diagonal = 1.0 - np.abs(np.arctan2(step[:, 1], step[:, 0]) / (np.pi / 4.0) - 1.0)
    side = np.sign(np.round(path[:-1] + path[1:], 12))
    # A step across an axis cuts a corner, and belongs to neither quadrant.
    counted = moving & (path[:-1] * path[1:] >= -1e-12).all(axis=1)
    passes = np.append(0, np.cumsum(np.diff(side, axis=0).any(axis=1)))
    total = 0.0
    for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1)):
        if (here := counted & (side[:, 0] == x) & (side[:, 1] == y)).any():
            own = np.unique(passes[here], return_inverse=True)[1]
            total += np.mean(np.bincount(own, diagonal[here]) / np.bincount(own))
    return float(total / 4.0)


def performance(alpha: ArrayLike, movement: str) -> float:
    """1 less half the mean distance from the target of "PF", "DF", "IN" or "EV"."""
    distance = np.linalg.norm(_path(alpha) - _target(movement)[None, :], axis=1)
    return float(1.0 - distance.mean() / 2.0)


def economy(alpha: ArrayLike, movement: str) -> float:
    """The mean share of the intent that lies along the movement's axis."""
    path = _path(alpha)
    if not path.any():
        raise InputError("The intent is zero throughout, so it has no economy.")
    return float(np.abs(unit_rows(path[path.any(axis=1)]) @ _target(movement)).mean())


def difficulty(limits: ArrayLike) -> np.ndarray:
    """The index of difficulty of time limits in s: 0 for the longest and 1 for the shortest."""
    index = -np.log([positive(limit, "A time limit") for limit in finite(limits, "The limits")])
    if np.ptp(index) == 0.0:
        raise InputError("An index of difficulty needs at least two different time limits.")
    return (index - index.min()) / np.ptp(index)
