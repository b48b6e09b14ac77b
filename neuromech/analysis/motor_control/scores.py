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
    """Score how far both axes of intent move at once.

    Each pass through a quadrant scores by its mean angle to the diagonal. The passes of a quadrant
    are averaged, and then the four quadrants; one that is never entered scores 0.

    Args:
        alpha: A path through α-space as (time, 2), such as an attempt at a circle.

    Returns:
        A score from 0 for a cross to 1 for a diamond.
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
            pass_number = np.unique(passes[here], return_inverse=True)[1]
            total += np.mean(np.bincount(pass_number, diagonal[here]) / np.bincount(pass_number))
    return float(total / 4.0)


def performance(alpha: ArrayLike, movement: str) -> float:
    """Score how near the intent stays to a movement's target.

    Args:
        alpha: A path through α-space as (time, 2), from `IntentDecoder.decode`.
        movement: "PF", "DF", "IN" or "EV".

    Returns:
        1 less half the mean distance from the target: 1 on it, and 0 on the opposite one.
    """
    distance = np.linalg.norm(_path(alpha) - _target(movement)[None, :], axis=1)
    return float(1.0 - distance.mean() / 2.0)


def economy(alpha: ArrayLike, movement: str) -> float:
    """Score how much of the intent lies along a movement's axis.

    Args:
        alpha: A path through α-space as (time, 2). Samples without any intent are left out.
        movement: "PF", "DF", "IN" or "EV".

    Returns:
        The mean share along that axis, in either direction, from 0 to 1.
    """
    path = _path(alpha)
    if not path.any():
        raise InputError("The intent is zero throughout, so it has no economy.")
    return float(np.abs(unit_rows(path[path.any(axis=1)]) @ _target(movement)).mean())


def difficulty(limits: ArrayLike) -> np.ndarray:
    """Turn the time limits of a task into indices of difficulty, on a logarithmic scale.

    Args:
        limits: At least two different time limits, in s.

    Returns:
        An index for each limit, from 0 for the longest to 1 for the shortest.
    """
    index = -np.log([positive(limit, "A time limit") for limit in finite(limits, "The limits")])
    if np.ptp(index) == 0.0:
        raise InputError("An index of difficulty needs at least two different time limits.")
    return (index - index.min()) / np.ptp(index)
