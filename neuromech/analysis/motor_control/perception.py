"""How much of its range a phantom joint is felt to cover."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.results import Result

LEAST_TRIALS = 6


@dataclasses.dataclass(frozen=True, eq=False)
class Perception(Result):
    """One axis's trials, and the logistic curve through them: None if they are inconsistent."""

    capacity: float
    intended: np.ndarray
    perceived: np.ndarray
    parameters: tuple[float, ...] | None
    """The curve's floor, rise, midpoint and width."""

    def curve(self, intended: np.ndarray) -> np.ndarray:
        """The perceived position that the curve gives; the mean where there is none."""
        if self.parameters is None:
            return np.full(np.shape(intended), self.perceived.mean())
        return _logistic(intended, *self.parameters)


def _logistic(x: np.ndarray, floor: float, rise: float, middle: float, width: float) -> np.ndarray:
    return floor + rise * special.expit((x - middle) / width)


def perception_capacity(intended: ArrayLike, perceived: ArrayLike) -> Perception:
    """Measure how much of its range a phantom joint is felt to cover.

    The capacity is the perceived range between 5% and 95% of a psychometric curve, within the
    tested range. It is 0 unless the perceived position rises with the intended one (Kendall's tau,
    one-sided, at 0.05).

    Args:
        intended: Each trial's intended position, in any unit. At least six trials are needed.
        perceived: The position mirrored with the intact limb, over that limb's whole range of
            motion, so that the full range spans 1.

    Returns:
        The `capacity` as a share of the full range, with the trials and the logistic curve through
        them.
    """
    x = finite(intended, "The intended position", least=LEAST_TRIALS)
    y = finite(perceived, "The perceived position", least=LEAST_TRIALS)
    same_length(intended=x, perceived=y)
    if np.ptp(y) > 1.5:
        raise InputError(
            f"The perceived positions span {np.ptp(y):.3g}. Divide them by the intact limb's "
            "whole range of motion, so that the full range spans 1."
        )
    if not (np.ptp(x) and np.ptp(y)) or stats.kendalltau(x, y, alternative="greater").pvalue > 0.05:
        return Perception(0.0, x, y, None)
    unit = (x - x.min()) / np.ptp(x)
    reach = np.ptp(y)
    bounds = ([y.min() - reach, 0.0, 0.0, 0.005], [y.max(), 3.0 * reach, 1.0, 2.0])
    fits = (
        optimize.least_squares(
            lambda p: _logistic(unit, *p) - y, [y.min(), reach, middle, 0.15], bounds=bounds
        )
        for middle in (0.25, 0.5, 0.75)
    )
    floor, rise, middle, width = map(float, min(fits, key=lambda fit: fit.cost).x)
    low, high = np.clip(_logistic(np.array([0.0, 1.0]), 0.0, 1.0, middle, width), 0.05, 0.95)
    parameters = (floor, rise, float(x.min() + middle * np.ptp(x)), float(width * np.ptp(x)))
    return Perception(float(rise * (high - low)), x, y, parameters)
