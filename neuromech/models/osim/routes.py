"""Polynomial paths from OpenSim's, fitted to its lengths and its moment arms together."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import linalg, stats

from neuromech.models.osim.poses import LEAST_ARM, Poser
from neuromech.models.paths import MomentArm, Path, PolynomialPath
from neuromech.models.surfaces import SurfacePath, basis

if TYPE_CHECKING:
    import opensim


Ranges = Mapping[str, tuple[float, float]]
# In m: the error that is aimed at, and those of a length and an arm past which there is a warning.
_AIM, WORST = 5e-4, (1e-3, 2e-3)
# A miss of this size is a jump in OpenSim's path, which no polynomial follows.
JUMP = 0.01
# The highest orders for a muscle that crosses so many axes: of one polynomial, and of several.
_ORDERS = {1: (9, 19), 2: (7, 13), 3: (6, 10), 4: (5, 7), 5: (4, 6)}
_CHECKED = 128
_NUDGE = 1e-4
# A second route over more than this share of the range is meant, and is no misfire.
_MOST_ASIDE = 0.25
# The order of the polynomial that carries a path over its dropped poses.
_BRIDGE = 4


class PathError(NamedTuple):
    """How far a path is from OpenSim's, in m, in poses that it was not fitted to.

    Each is the largest error for one coordinate, and the 95th percentile for several.
    """

    length: float
    moment_arm: float
    disagreement: float
    """Between OpenSim's own moment arm and the slope of its own length."""
    follows: str
    """What the path follows: "both", with one polynomial; "each", where fibres follow OpenSim's
    length and moments its arm; or "length", where OpenSim gives no arm at all."""
    jumps: float
    """The share of all sampled poses in which an arm is missed by more than `JUMP`."""
    dropped: float = 0.0
    """The share of poses that are not used: OpenSim gives NaN, or its path has leapt aside."""


class FittedPath(NamedTuple):
    """A muscle's path, how good it is, and which way it pulls."""

    path: Path
    error: PathError
    arms: np.ndarray
    """OpenSim's moment arms about the first axis in m, in poses that cover the ranges evenly."""


class _Samples(NamedTuple):
    poses: np.ndarray
    lengths: np.ndarray
    """(pose, muscle)."""
    arms: np.ndarray
    """(pose, muscle, axis)."""

    @property
    def known(self) -> np.ndarray:
        """(pose, muscle): where there is a length, and every arm."""
        return np.isfinite(self.lengths) & np.isfinite(self.arms).all(axis=2)

    def only(self, kept: np.ndarray) -> "_Samples":
        """The same, with NaN in all but the `kept` (pose, muscle)."""
        lengths, arms = np.where(kept, self.lengths, np.nan), self.arms.copy()
        arms[~kept] = np.nan
        return _Samples(self.poses, lengths, arms)


def crossings(poser: Poser, units: Sequence["opensim.Muscle"], ranges: Ranges) -> np.ndarray:
    """(muscle, axis): whether turning the axis changes the muscle's length."""
    ends = np.array(list(ranges.values()))
    by_axis = []
    poser.choose_way(ends @ [0.4, 0.6], units)
    for axis, (low, high) in enumerate(ends):
        poses = np.tile(ends.mean(axis=1), (9, 1))
        poses[:, axis] = np.linspace(low, high, len(poses))
        lengths = np.array([poser.lengths(pose, units) for pose in poses])
        # A muscle without any length is not known to be still.
        by_axis.append(~(np.fmax.reduce(lengths) - np.fmin.reduce(lengths) < LEAST_ARM))
    return np.transpose(by_axis)


def fit_paths(
    poser: Poser, units: Sequence["opensim.Muscle"], ranges: Ranges, crossed: np.ndarray
) -> list[FittedPath | None]:
    """A path for each muscle, in the axes of `ranges` that it has `crossed`.

    A muscle has None if OpenSim gives no value for it in most poses.
    """
    ends = np.array(list(ranges.values()))
    most = int(crossed.sum(axis=1).max())
    count = min(2 ** (7 + most), 2048) // (1 if poser.quick else 4)
    points = stats.qmc.Sobol(len(ends), rng=0).random(4 * max(count, _CHECKED))
    # A polynomial errs most near the ends, so they get more of the poses.
    fitted = 0.5 * (points[:count] + np.sin(0.5 * np.pi * points[:count]) ** 2)
    poses, checks = (
        ends[:, 0] + shares * np.ptp(ends, axis=1) for shares in (fitted, points[-_CHECKED:])
    )
    test = _sample(poser, units, crossed, checks)
    apart = _disagreement(poser, units, test)
    armless = crossed & (np.fmax.reduce(np.abs(test.arms)) < 0.01 * LEAST_ARM)
    if armless.any():
        test = _sample(poser, units, crossed, checks, armless)
    training, test = _without_bad_poses(_sample(poser, units, crossed, poses, armless), test)
    usable = (training.known.mean(axis=0) >= 0.5) & (test.known.mean(axis=0) >= 0.5)
    dropped = 1.0 - np.concatenate([training.known, test.known]).mean(axis=0)
    fits = {}
    for row in dict.fromkeys(map(tuple, crossed)):
        muscles = [i for i, axes in enumerate(crossed) if tuple(axes) == row and usable[i]]
        spanned = dict(itertools.compress(ranges.items(), row))
        group = _Group(spanned, np.array(row), training, test).bridged(muscles)
        for i, path in group.paths(muscles).items():
            follows = "each" if len(getattr(path, "coefficients", ())) > 1 else "both"
            follows = "length" if armless[i].any() else follows
            jumps = float((group.misses(path, i, training)[1].max(axis=0) > JUMP).mean())
            error = PathError(
                *group.errors(path, i), float(apart[i]), follows, jumps, float(dropped[i])
            )
            fits[i] = FittedPath(path, error, test.arms[test.known[:, i], i, 0])
    return [fits.get(i) for i in range(len(units))]


def _without_bad_poses(training: _Samples, test: _Samples) -> tuple[_Samples, _Samples]:
    """Both sets, with NaN for a muscle wherever it lacks a value, or its path has leapt aside."""
    samples = _Samples(*map(np.concatenate, zip(training, test, strict=True)))
    kept = samples.known
    if samples.poses.shape[1] == 1:
        order = np.argsort(samples.poses[:, 0])
        for muscle, column in enumerate(kept.T):
            rows = order[column[order]]
            column[rows] = _on_main_route(
                samples.poses[rows, 0], samples.lengths[rows, muscle], samples.arms[rows, muscle, 0]
            )
    return training.only(kept[: len(training.poses)]), test.only(kept[len(training.poses) :])


def _on_main_route(angles: np.ndarray, lengths: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """Which of some rising angles are on the route that the path takes over most of its range.

    Where a wrap or a via point misfires, the length leaps by what no moment arm accounts for.
    """
    if len(angles) < 2:
        return np.ones(len(angles), bool)
    widths = np.diff(angles)
    leaps = np.diff(lengths) + 0.5 * (arms[1:] + arms[:-1]) * widths
    # Across a wide hole, the arms on its two sides tell little.
    leapt = (np.abs(leaps) > JUMP) & (widths < 0.05 * np.ptp(angles))
    offsets = np.append(0.0, np.cumsum(np.where(leapt, leaps, 0.0)))
    even = np.interp(np.linspace(angles[0], angles[-1], 201), angles, offsets)
    aside = np.abs(offsets - np.median(even)) > JUMP
    brief = (np.abs(even - np.median(even)) > JUMP).mean() <= _MOST_ASIDE
    return ~(aside & brief)


def _sample(
    poser: Poser,
    units: Sequence["opensim.Muscle"],
    crossed: np.ndarray,
    poses: np.ndarray,
    sloped: np.ndarray | None = None,
) -> _Samples:
    """Wherever `sloped`, the slope of the length stands for the arm."""
    lengths, arms = map(
        np.array, zip(*(poser.measure(q, units, crossed) for q in poses), strict=True)
    )
    if sloped is not None and sloped.any():
        arms = np.where(sloped[None], _slopes(poser, units, poses, lengths), arms)
    return _Samples(poses, lengths, arms)


def _slopes(
    poser: Poser, units: Sequence["opensim.Muscle"], poses: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """The moment arms that the lengths imply, as (pose, muscle, axis)."""
    steps = _NUDGE * np.eye(poses.shape[1])
    further = np.array([[poser.lengths(pose + step, units) for step in steps] for pose in poses])
    return (lengths[:, None] - further).transpose(0, 2, 1) / _NUDGE


def _disagreement(poser: Poser, units: Sequence["opensim.Muscle"], samples: _Samples) -> np.ndarray:
    """For each muscle, the gap between arm and slope that a fifth of the poses exceed."""
    poses, lengths, arms = (array[: _CHECKED // 4] for array in samples)
    gaps = np.abs(arms - _slopes(poser, units, poses, lengths)).max(axis=2)
    return np.percentile(np.nan_to_num(gaps), 80, axis=0)


class _Group(NamedTuple):
    """Muscles that cross the same axes. They get few orders, so that they share their terms."""

    ranges: dict[str, tuple[float, float]]
    columns: np.ndarray
    training: _Samples
    test: _Samples

    def bridged(self, muscles: list[int]) -> "_Group":
        """The group in which a stiff polynomial stands in for each of their dropped poses.

        A supple one would swing freely where it has no pose to hold it.
        """
        poses, lengths, arms = (array.copy() for array in self.training)
        known = self.training.known
        for muscle in (i for i in muscles if not known[:, i].all()):
            kept = known[:, muscle]
            rest = self._replace(training=_Samples(poses[kept], lengths[kept], arms[kept]))
            path = rest._fit([muscle], _BRIDGE, separate=False)[muscle]
            angles = dict(zip(self.ranges, poses[~kept][:, self.columns].T, strict=True))
            lengths[~kept, muscle], turning = path.geometry(angles)
            for axis, arm in zip(np.flatnonzero(self.columns), turning.values(), strict=True):
                arms[~kept, muscle, axis] = arm
        return self._replace(training=_Samples(poses, lengths, arms))

    def paths(self, muscles: list[int]) -> dict[int, Path]:
        """One polynomial for length and arms where that meets the aim, and else one for each.

        A wrap or a via point gives the arm a kink, or the length a jump that no arm shows.
        """
        paths: dict[int, Path] = {}
        if len(self.columns) == 1:
            paths = {i: _quintic(path) for i, path in self._good(muscles, 5).items()}
        together, apart = _ORDERS.get(len(self.ranges), (3, 4))
        if smooth := list(self._good([i for i in muscles if i not in paths], together)):
            orders = (self._good(smooth, order) for order in range(2, together + 1))
            paths |= next(accurate for accurate in orders if len(accurate) == len(smooth))
        # There must be several poses for each term.
        while math.comb(apart + len(self.ranges), apart) > len(self.training.poses) / 4:
            apart -= 1
        return paths | self._fit([i for i in muscles if i not in paths], apart, separate=True)

    def misses(self, path: Path, muscle: int, samples: _Samples) -> tuple[np.ndarray, np.ndarray]:
        """The absolute errors in m of the length by pose, and of the arms as (axis, pose)."""
        poses, lengths, osim_arms = samples
        length, arms = path.geometry(dict(zip(self.ranges, poses[:, self.columns].T, strict=True)))
        turning = list(arms.values()) - osim_arms[:, muscle, self.columns].T
        return np.abs(length - lengths[:, muscle]), np.abs(turning)

    def errors(self, path: Path, muscle: int) -> tuple[float, float]:
        """The error in m of the length, and of the worst moment arm, in the test poses."""
        share = 100 if len(self.columns) == 1 else 95
        misses = self.misses(path, muscle, self.test)
        first, second = (float(np.nanpercentile(miss, share, axis=-1).max()) for miss in misses)
        return first, second

    def _good(self, muscles: list[int], order: int) -> dict[int, SurfacePath]:
        paths = self._fit(muscles, order, separate=False)
        return {i: path for i, path in paths.items() if max(self.errors(path, i)) <= _AIM}

    def _fit(self, muscles: list[int], order: int, *, separate: bool) -> dict[int, SurfacePath]:
        """Fit paths by least squares, in which an arm's error counts as much as a length's."""
        if not muscles:
            return {}
        poses, lengths, arms = self.training
        ends = tuple(self.ranges.values())
        low, high = np.array(ends).T
        scales = 2.0 / (high - low)
        places = ((poses[:, self.columns] - low) * scales - 1.0).T
        terms = np.asarray(basis(places, order, slopes=not separate)).T
        arms = arms[:, muscles][..., self.columns].transpose(0, 2, 1)
        wanted = np.concatenate([lengths[:, None, muscles], arms], axis=1)
        design = terms if separate else terms * np.append(1.0, -scales)[None, :, None]
        design = design.reshape(-1, terms.shape[2])
        wanted = wanted.reshape(len(design), -1)
        solved = _least_squares(design, wanted)
        misses = np.abs(design @ solved - wanted).max(axis=0)
        for column in np.flatnonzero(separate & (misses > JUMP)):
            solved[:, column] = _past_jumps(design, wanted[:, column], solved[:, column])
        tables = solved.reshape(len(solved), -1, len(muscles)).T.round(12)
        paths = (SurfacePath(tuple(self.ranges), ends, coefficients=table) for table in tables)
        return dict(zip(muscles, paths, strict=True))


def _least_squares(design: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    gram = design.T @ design + 1e-12 * np.eye(design.shape[1])
    return linalg.solve(gram, design.T @ wanted, assume_a="pos")


def _past_jumps(design: np.ndarray, wanted: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Follow most poses, where in a few a path slips off its wrap and the arm changes sign."""
    for _ in range(6):
        weights = 1.0 / np.hypot(1.0, (design @ solved - wanted) / WORST[1])
        solved = _least_squares(design * weights[:, None], wanted * weights)
    return solved


def as_power_series(path: SurfacePath, row: int = 0) -> np.ndarray:
    """A row of a path of one axis, as coefficients of rising powers of the angle."""
    series = np.polynomial.Chebyshev(np.asarray(path.coefficients)[row], domain=path.ranges[0])
    return series.convert(kind=np.polynomial.Polynomial).coef


def _quintic(path: SurfacePath) -> PolynomialPath:
    length, *terms = as_power_series(path).tolist()
    return PolynomialPath(length, {"joint": MomentArm(*(-k * c for k, c in enumerate(terms, 1)))})
