"""Time-normalised velocity profiles of a rhythmic movement's strokes."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.coordination.lognormal import Lognormal, fit_lognormal
from neuromech.analysis.coordination.rhythm import find_rhythm
from neuromech.errors import InputError
from neuromech.results import Result

THRESHOLD = 0.03
POINTS = 101
LEAST_MOVEMENTS = 3
# A stroke that halts before it has covered this share of its way is not one movement.
_WHOLE = 0.8


@dataclasses.dataclass(frozen=True, eq=False)
class VelocityProfiles(Result):
    """Movements scaled to a duration of 1 and a distance of 1."""

    velocity: np.ndarray
    """(movement, point), at the points of `time`."""
    onset: np.ndarray
    """When each movement starts, in s."""
    duration: np.ndarray
    """How long each lasts, in s."""

    def __len__(self) -> int:
        return len(self.velocity)

    def __getitem__(self, which: np.ndarray | slice) -> "VelocityProfiles":
        return VelocityProfiles(self.velocity[which], self.onset[which], self.duration[which])

    @classmethod
    def pool(cls, parts: Sequence["VelocityProfiles"]) -> "VelocityProfiles":
        """Put the movements of several trials or subjects together.

        Args:
            parts: The profiles of each.

        Returns:
            All their movements, in the order given.
        """
        fields = (field.name for field in dataclasses.fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))

    @property
    def time(self) -> np.ndarray:
        """Normalised time, from 0 to 1."""
        return np.linspace(0.0, 1.0, self.velocity.shape[1])

    @property
    def mean(self) -> np.ndarray:
        """The average profile."""
        return self.velocity.mean(axis=0)

    @property
    def sd(self) -> np.ndarray:
        """The standard deviation between movements at each point."""
        return self.velocity.std(axis=0, ddof=1)

    @property
    def at_peak(self) -> np.ndarray:
        """Each movement's velocity where the average profile peaks."""
        return self.velocity[:, self.mean.argmax()]

    @functools.cached_property
    def lognormal(self) -> Lognormal:
        """The bounded lognormal fitted to the average profile."""
        return fit_lognormal(self.time, self.mean)

    @property
    def skewness(self) -> np.ndarray:
        """The skewness of each profile as a density over time: positive if it peaks early."""
        return self._moment(3)

    @property
    def kurtosis(self) -> np.ndarray:
        """The kurtosis of each profile as a density over time: 3 for a Gaussian."""
        return self._moment(4)

    def _moment(self, order: int) -> np.ndarray:
        time = self.time[None, :]

        def average(values: np.ndarray) -> np.ndarray:
            return np.trapezoid(self.velocity * values) / np.trapezoid(self.velocity)

        offset = time - average(time)[:, None]
        return average(offset**order) / average(offset**2) ** (order / 2)


def velocity_profiles(
    angle: ArrayLike,
    *,
    rate: float,
    start: float = 0.0,
    falling: bool = False,
    name: str = "The joint",
) -> VelocityProfiles:
    """Cut a rhythmic movement into strokes, and normalise the velocity of each.

    A stroke runs from a minimum of the angle to the next maximum. Its movement lasts while the
    speed is above 3% of its own peak.

    Args:
        angle: The joint's angle as (time,), in any unit.
        rate: The sample rate in Hz.
        start: The first sample's time in s.
        falling: Take the strokes from a maximum to the next minimum instead.
        name: What messages call the signal.

    Returns:
        The velocities as (movement, 101), scaled to a duration and a distance of 1, with each
        movement's onset and duration in s.
    """
    rhythm = find_rhythm(angle, rate, start, name)
    sign = -1.0 if falling else 1.0
    movements = []
    for time, velocity in zip(rhythm.grid, sign * rhythm.velocity, strict=True):
        way = sign * (rhythm.angle(time[-1]) - rhythm.angle(time[0]))
        if way <= 0.0:
            continue
        begin, end = _limits(time, velocity)
        distance = sign * (rhythm.angle(end) - rhythm.angle(begin))
        if distance >= _WHOLE * way:
            speed = sign * rhythm.angle(np.linspace(begin, end, POINTS), 1)
            movements.append((speed * (end - begin) / distance, begin, end - begin))
    if len(movements) < LEAST_MOVEMENTS:
        raise InputError(
            f"{name} has too few cycles: {len(movements)} unbroken movements, where at least "
            f"{LEAST_MOVEMENTS} are needed."
        )
    return VelocityProfiles(*map(np.array, zip(*movements, strict=True)))


def _limits(time: np.ndarray, velocity: np.ndarray) -> tuple[float, float]:
    """When the speed crosses the threshold, before and after its peak."""
    peak = int(velocity.argmax())
    level = THRESHOLD * velocity[peak]

    def crossing(t: np.ndarray, v: np.ndarray) -> float:
        if not (i := int((v < level).argmax())):
            return float(t[-1])
        return float(np.interp(level, v[[i, i - 1]], t[[i, i - 1]]))

    return crossing(time[peak::-1], velocity[peak::-1]), crossing(time[peak:], velocity[peak:])


def compare_peak_variance(*groups: VelocityProfiles) -> tuple[float, float]:
    """Test whether sets of movements vary alike at their peak velocity, by Bartlett's test.

    Each set is read where its average profile peaks. As in Shu et al., every movement counts as
    independent.

    Args:
        *groups: Two or more sets, of at least three movements each.

    Returns:
        Bartlett's statistic and its P.
    """
    if len(groups) < 2 or min(map(len, groups)) < LEAST_MOVEMENTS:
        raise InputError(
            f"Bartlett's test needs two or more sets of at least {LEAST_MOVEMENTS} movements."
        )
    if any(np.ptp(group.at_peak) == 0.0 for group in groups):
        raise InputError("The movements of one set are identical, so it has no variance to test.")
    test = stats.bartlett(*(group.at_peak for group in groups))
    return float(test.statistic), float(test.pvalue)
