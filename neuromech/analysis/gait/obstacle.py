"""The ankle's response to an obstacle, and the recovery after it."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.gait.ankle import AnkleGait
from neuromech.analysis.gait.cycles import LEAST_CYCLES
from neuromech.analysis.gait.symmetry import symmetry_index
from neuromech.analysis.samples import finite, positive
from neuromech.errors import InputError
from neuromech.results import Result


@dataclasses.dataclass(frozen=True, eq=False)
class Obstacle(Result):
    """Crossing and recovery steps against unperturbed walking."""

    foot_clearance: float
    """How much more the ankle is dorsiflexed in the crossing swing, on average, in rad."""
    recovery: float
    """1 less the symmetry index between recovery steps and unperturbed ones."""
    recovery_index: float | None
    """In bit/s, where the speed is known."""
    recovery_work: float | None
    """The recovery step's net work in J/kg, where the moment is known."""
    angles: dict[str, np.ndarray]
    """The (cycle, 101) angles in rad of "unperturbed", "crossing" and "recovery"."""


def recovery_index(dissimilarity: float, speed: float) -> float:
    """Song's index of gait recovery performance, (speed / 1 m) log2(1 / SI + 1).

    Args:
        dissimilarity: SI, the `symmetry_index` between recovery steps and unperturbed ones.
        speed: The walking speed over the obstacle, in m/s.

    Returns:
        The index in bit/s.
    """
    ratio = 1.0 / positive(dissimilarity, "The symmetry index of the recovery step")
    return positive(speed, "The walking speed") * math.log2(ratio + 1.0)


def obstacle_response(
    walk: AnkleGait,
    crossings: ArrayLike,
    *,
    baseline: AnkleGait | None = None,
    speed: float | None = None,
) -> Obstacle:
    """Measure the steps over and after an obstacle.

    Args:
        walk: The leading ankle's cycles.
        crossings: A time in s within each cycle whose swing crosses the obstacle. The cycle that
            follows is its recovery step.
        baseline: Unperturbed walking. By default the other cycles of `walk`.
        speed: The speed over the obstacle in m/s, for the recovery index.

    Returns:
        The added dorsiflexion in the crossing swing in rad, how like unperturbed walking the
        recovery step is, and the angles of all three kinds of step.
    """
    cycles = walk.cycles
    crossing = []
    for time in finite(crossings, "The list of crossings"):
        holding = np.flatnonzero((cycles.contact <= time) & (time < cycles.end))
        if not holding.size:
            raise InputError(f"The crossing at {time:g} s lies in no gait cycle.")
        cycle = int(holding[0])
        if cycle + 1 == len(cycles) or not np.isclose(cycles.contact[cycle + 1], cycles.end[cycle]):
            raise InputError(f"The crossing at {time:g} s has no whole recovery cycle after it.")
        crossing.append(cycle)
    over = np.unique(crossing)
    after = over + 1
    usual = np.arange(len((baseline or walk).cycles))
    if baseline is None:
        baseline = walk
        usual = np.setdiff1d(usual, [over, after])
    if len(usual) < LEAST_CYCLES:
        raise InputError(
            f"There are too few unperturbed cycles to compare with: {len(usual)}, where at least "
            f"{LEAST_CYCLES} are needed."
        )
    index = symmetry_index(walk.angle[after], baseline.angle[usual])
    return Obstacle(
        foot_clearance=float(walk.swing_angle[over].mean() - baseline.swing_angle[usual].mean()),
        recovery=1.0 - index,
        recovery_index=None if speed is None else recovery_index(index, speed),
        recovery_work=None if walk.net_work is None else float(walk.net_work[after].mean()),
        angles={
            "unperturbed": baseline.angle[usual],
            "crossing": walk.angle[over],
            "recovery": walk.angle[after],
        },
    )
