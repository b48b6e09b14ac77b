"""The centre-out task of Vu (2019): its targets, and the scores of a trajectory."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError
from neuromech.signals.quality.kinds import runs

MAX_TRIALS = 10_000


class Reach(NamedTuple):
    """One trial."""

    start: float
    """When its target appeared, in s."""
    distance: float
    """As a share of the range: from the last target if that was hit, else from the cursor."""
    time_to_target: float | None
    """Seconds until the successful hold began; None for a failure."""
    throughput: float | None
    """Fitts's, in bit/s; None for a failure, or where the cursor began in the target."""


@dataclasses.dataclass(frozen=True, eq=False)
class TaskResult:
    """A scored run. `position` and `target` are (time, dimension)."""

    time: np.ndarray
    position: np.ndarray
    target: np.ndarray
    reaches: tuple[Reach, ...]

    @property
    def success(self) -> float:
        """The share of trials that succeeded."""
        return float(np.mean([reach.time_to_target is not None for reach in self.reaches]))

    @property
    def time_to_target(self) -> float | None:
        """The mean over the successes, in s and without the hold."""
        return _mean([reach.time_to_target for reach in self.reaches])

    @property
    def throughput(self) -> float | None:
        """The mean over the successes, in bit/s."""
        return _mean([reach.throughput for reach in self.reaches])

    @property
    def path_efficiency(self) -> float | None:
        """The straight way into the target over the way taken, as the mean over the successes."""
        shares = []
        for reach in self.reaches:
            ends = np.array([0.0, reach.time_to_target or 0.0]) + reach.start - 1e-9
            first, last = np.searchsorted(self.time, ends)
            path = self.position[first : last + 1]
            if taken := np.linalg.norm(np.diff(path, axis=0), axis=1).sum():
                shares.append(float(np.linalg.norm(path[-1] - path[0]) / taken))
        return _mean(shares)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


@dataclasses.dataclass(frozen=True, eq=False)
class CentreOut:
    """Targets that alternate between the centre of a range and points around it.

    Args:
        low: One end of the range in the position's unit: a number, or two for two dimensions.
        high: The other end.
        width: A target's diameter as a share of the range.
        distances: Of the outer targets from the centre, as shares of the range. They lie in two
            directions in one dimension, and in eight in two.
        hold: Seconds that the cursor must stay in a target.
        timeout: Seconds within which the hold must be complete.
        trials: The number of targets, the centre included.
        seed: Decides the order of the targets.
    """

    low: ArrayLike
    high: ArrayLike
    _: dataclasses.KW_ONLY
    width: float = 0.15
    distances: Sequence[float] = (0.2, 0.3, 0.4)
    hold: float = 0.5
    timeout: float = 5.0
    trials: int = 24
    seed: int = 0

    def __post_init__(self) -> None:
        if np.shape(self.low) != np.shape(self.high) or np.shape(self.low) not in ((), (1,), (2,)):
            raise InputError("low and high must be one number each, or two for two dimensions.")
        if not (np.isfinite(self._size).all() and self._size.all()):
            raise InputError("low and high must be finite, and must differ.")
        if not (0.0 < self.width < 1.0 and 0.0 < self.hold < self.timeout <= 600.0):
            raise InputError(
                "width must be a share of the range, and hold must be positive and shorter than "
                "the timeout, of at most 600 s."
            )
        if not len(self.distances) or not all(0.0 < d <= 0.5 for d in self.distances):
            raise InputError("distances must be shares of the range, above 0 and at most 0.5.")
        if not 1 <= self.trials <= MAX_TRIALS:
            raise InputError(f"trials must be from 1 to {MAX_TRIALS:,}, not {self.trials}.")

    @property
    def _size(self) -> np.ndarray:
        return np.atleast_1d(np.asarray(self.high, float) - np.asarray(self.low, float))

    @property
    def dimensions(self) -> int:
        """The number of dimensions in which the cursor moves: 1 or 2."""
        return len(self._size)

    @property
    def centre(self) -> np.ndarray:
        """The middle of the range, as (dimension,) in the position's unit."""
        return np.asarray(self.low, float) + 0.5 * self._size

    def shares(self, position: np.ndarray) -> np.ndarray:
        """Express positions as shares of the range, counted from its centre.

        Args:
            position: (..., dimension), in the unit of `low` and `high`.

        Returns:
            The same shape, with -0.5 at `low` and 0.5 at `high`.
        """
        return (position - self.centre) / self._size

    def targets(self) -> np.ndarray:
        """List the targets: outer ones in shuffled rounds, each followed by the centre.

        Returns:
            Their positions as (trial, dimension), in the unit of `low` and `high`.
        """
        turns = np.linspace(0.0, 2.0 * np.pi, 2 if self.dimensions == 1 else 8, endpoint=False)
        directions = np.column_stack([np.cos(turns), np.sin(turns)])[:, : self.dimensions]
        outer = np.concatenate([distance * directions for distance in self.distances])
        generator = np.random.default_rng(self.seed)
        rounds = [generator.permutation(outer) for _ in range(0, self.trials, len(outer))]
        offsets = np.zeros((self.trials, self.dimensions))
        offsets[::2] = np.concatenate(rounds)[: len(offsets[::2])]
        return self.centre + offsets * self._size

    def within(self, position: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Tell which positions lie inside their target.

        Args:
            position: The cursor as (time, dimension).
            target: The target's centre, as (dimension,) or (time, dimension).

        Returns:
            A (time,) mask.
        """
        return np.linalg.norm((position - target) / self._size, axis=-1) <= 0.5 * self.width

    def score(self, position: ArrayLike, target: ArrayLike, *, rate: float) -> TaskResult:
        """Score a recorded cursor against the target shown at each sample.

        A trial begins wherever the target changes. A last trial that the recording cuts short does
        not count.

        Args:
            position: The cursor as (time,) or (time, dimension), in the unit of `low` and `high`.
            target: The target's centre in the same shape and unit, with NaN while none is shown.
            rate: The sample rate in Hz.

        Returns:
            Each trial, with the share of successes, the time to target in s, the throughput in
            bit/s and the path efficiency.
        """
        cursor, shown = self._columns(position, "position"), self._columns(target, "target")
        if len(cursor) != len(shown) or not 0.0 < rate < math.inf:
            raise InputError("position and target need the same samples, at a positive rate.")
        lit = np.isfinite(shown).all(axis=1)
        changes = np.flatnonzero((shown[1:] != shown[:-1]).any(axis=1) & (lit[1:] | lit[:-1])) + 1
        if len(changes) > 2 * MAX_TRIALS:
            raise InputError(f"The target changes {len(changes):,} times. It must rest in a trial.")
        needed, allowed = self.samples(rate)
        reaches = []
        origin = None
        for first, end in zip([0, *changes], [*changes, len(shown)], strict=True):
            if not lit[first]:
                continue
            inside = self.within(cursor[first : min(end, first + allowed)], shown[first])
            stays = zip(*runs(inside), strict=True)
            entry = next((int(a) for a, b in stays if b - a >= needed), None)
            if entry is None and end == len(shown) and end - first < allowed:
                break
            origin = cursor[first] if origin is None else origin
            distance = float(np.linalg.norm((shown[first] - origin) / self._size))
            seconds = None if entry is None else entry / rate
            bits = math.log2(1.0 + distance / self.width)
            throughput = bits / seconds if seconds and bits > 0.0 else None
            reaches.append(Reach(float(first / rate), distance, seconds, throughput))
            origin = None if entry is None else shown[first]
        if not reaches:
            raise InputError("The trajectory holds no complete trial.")
        return TaskResult(np.arange(len(cursor)) / rate, cursor, shown, tuple(reaches))

    def samples(self, rate: float) -> tuple[int, int]:
        """Convert the hold and the timeout to samples.

        Args:
            rate: The sample rate in Hz.

        Returns:
            The number of samples in the hold, and in the timeout. Each is at least 1.
        """
        return max(1, round(self.hold * rate)), max(1, round(self.timeout * rate))

    def _columns(self, trace: ArrayLike, name: str) -> np.ndarray:
        values = np.asarray(trace, float)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or values.shape[1] != self.dimensions or not len(values):
            raise InputError(
                f"{name} must have shape (time, {self.dimensions}), not {np.shape(trace)}."
            )
        return values
