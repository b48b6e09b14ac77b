"""Relative phase of two joints, and its modes."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.coordination.rhythm import LEAST_TURNS, find_rhythm
from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.notices import note
from neuromech.results import Result

MODE_WIDTH = np.radians(60.0)
_NEGLIGIBLE = 0.05
BIN_EDGES = np.radians(np.arange(-180.0, 181.0, 15.0))


def wrap(phase: np.ndarray) -> np.ndarray:
    """Angles brought into (-π, π]."""
    return np.pi - (np.pi - phase) % (2.0 * np.pi)


@dataclasses.dataclass(frozen=True, eq=False)
class RelativePhase(Result):
    """The relative phase of two joints, with one entry for each half cycle."""

    time: np.ndarray
    """The time in s of each turning point of the right joint."""
    phase: np.ndarray
    """The relative phase in rad. It lies in (-π, π], and is negative where the left side lags."""
    tempo: np.ndarray
    """The frequency of the movement in Hz."""

    def __len__(self) -> int:
        return len(self.phase)

    def __getitem__(self, which: np.ndarray | slice) -> "RelativePhase":
        return RelativePhase(self.time[which], self.phase[which], self.tempo[which])

    @property
    def modes(self) -> dict[str, float]:
        """The shares of half cycles that are "symmetric", "parallel" and "intermediate"."""
        return mode_shares(self.phase)

    @property
    def mean(self) -> float:
        """The circular mean in rad."""
        return float(wrap(stats.circmean(self.phase)))

    @property
    def spread(self) -> float:
        """The circular standard deviation in rad."""
        return float(abs(stats.circstd(self.phase)))


def relative_phase(
    left: ArrayLike,
    right: ArrayLike,
    *,
    rate: float,
    start: float = 0.0,
    names: tuple[str, str] = ("The left joint", "The right joint"),
) -> RelativePhase:
    """The relative phase at each turning point of the right joint (Shu's Eq. 3).

    Args:
        left: The left joint's angle, in any unit, with the same anatomical direction positive.
        right: The right joint's, at the same times.
        rate: The sample rate in Hz.
        start: The first sample's time in s.
        names: What messages call the two signals.

    Returns:
        The time in s, the relative phase in rad and the tempo in Hz of each half cycle. The phase
        is negative where the left side lags. Half cycles with a pause are left out.

    Examples:
        >>> import numpy as np
        >>> from neuromech.analysis.coordination import relative_phase
        >>> beat = 2 * np.pi * 1.4 * np.arange(1000) / 100  # 10 s at 1.4 Hz
        >>> phase = relative_phase(np.sin(beat - np.radians(30)), np.sin(beat), rate=100)
        >>> round(np.degrees(phase.mean))
        -30
        >>> phase.modes
        {'symmetric': 1.0, 'parallel': 0.0, 'intermediate': 0.0}
    """
    left, right = finite(left, names[0]), finite(right, names[1])
    same_length(left=left, right=right)
    follower, leader = (
        find_rhythm(angle, rate, start, name)
        for angle, name in zip((left, right), names, strict=True)
    )
    for rhythm, other, name in ((follower, leader, names[0]), (leader, follower, names[1])):
        if rhythm.is_erratic and rhythm.swing < _NEGLIGIBLE * other.swing:
            raise InputError(f"{name} is still: it only wavers a little, without a rhythm.")
    slower, faster = sorted(np.median(np.diff(rhythm.turns)) for rhythm in (follower, leader))[::-1]
    if slower > 1.6 * faster and follower.is_simple and leader.is_simple:
        raise InputError(
            f"{names[0]} and the other side move at different tempos, about {0.5 / slower:.2g} and "
            f"{0.5 / faster:.2g} Hz, so they have no relative phase."
        )
    time = leader.turns
    phase = wrap(leader.phase(time) - follower.phase(time))
    phase[:-1][~leader.flowing] = np.nan
    half_cycles = RelativePhase(time, phase, 0.5 / np.gradient(time))[~np.isnan(phase)]
    if len(half_cycles) < LEAST_TURNS:
        raise InputError(
            f"{names[0]} and the other side have too few cycles in common: "
            f"{len(half_cycles)} half cycles, where at least {LEAST_TURNS} are needed."
        )
    # One at either end is lost whenever the sides are out of phase.
    if (lost := len(time) - len(half_cycles)) > 2:
        note(
            "pauses",
            f"{names[0]} or the other side pauses in {lost} of {len(time)} half cycles, "
            "which are left out.",
        )
    for rhythm, name in zip((follower, leader), names, strict=True):
        if not rhythm.is_simple:
            message = f"{name} is far from a simple oscillation, so its phase is unsure."
            note("unsure_phase", message)
    return half_cycles


def mode_shares(phase: ArrayLike) -> dict[str, float]:
    """Sort relative phases into the modes of coordination.

    Args:
        phase: Relative phases in rad, as (half cycle,).

    Returns:
        The shares, from 0 to 1, that are "symmetric" (0 ± 60°), "parallel" (180 ± 60°) and
        "intermediate".
    """
    distance = np.abs(wrap(finite(phase, "The relative phase")))
    symmetric = distance <= MODE_WIDTH + 1e-9
    parallel = distance >= np.pi - MODE_WIDTH - 1e-9
    return {
        "symmetric": float(symmetric.mean()),
        "parallel": float(parallel.mean()),
        "intermediate": float((~symmetric & ~parallel).mean()),
    }


def phase_histogram(phase: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Count relative phases in bins of 15°, from -180° to 180°.

    Args:
        phase: Relative phases in rad, as (half cycle,).

    Returns:
        The share of the half cycles in each of the 24 bins, and the 25 edges in rad.
    """
    wrapped = wrap(finite(phase, "The relative phase"))
    return np.histogram(wrapped, BIN_EDGES)[0] / len(wrapped), BIN_EDGES.copy()
