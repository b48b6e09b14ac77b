"""The pull of a model's priors on the cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuromech.arrays import Costs, Points
from neuromech.fitting.cost.base import Linear
from neuromech.fitting.problem import Problem
from neuromech.models.space import Space

# The errors of a fit to real EMG stay alike for about half a second.
_INDEPENDENT_ERRORS_PER_SECOND = 2.0
# Those of a moment change faster. But most come back in every stride, so more strides add little.
_IMPOSED_ERRORS_PER_SECOND, _MOST_IMPOSED_ERRORS = 10.0, 200.0


def prior_precision(space: Space) -> np.ndarray:
    """One over the variance of each parameter's prior in the unit cube, or 0 without one."""
    return np.array([(bounds.prior or np.inf) ** -2.0 for bounds in space.bounds.values()])


class Prior(NamedTuple):
    """Gaussian priors in the unit cube, centred on the model's values.

    With `n` independent errors of unknown size, the most probable point minimises
    `n log(cost) + z²`, where `z` is the distance from the centre in prior deviations. So the
    cost is multiplied by `exp(z² / n)`: the pull fades as the data grow or the fit nears perfect.
    Each array has one row for all points, or one for each.
    """

    centre: Points
    weights: Points
    """The precision over `n`."""

    @classmethod
    def of(cls, problem: Problem) -> "Prior":
        """A problem's priors, for all its points."""
        count = _INDEPENDENT_ERRORS_PER_SECOND * problem.seconds
        if problem.imposed:
            count = min(_IMPOSED_ERRORS_PER_SECOND * problem.seconds, _MOST_IMPOSED_ERRORS)
            count *= len(problem.targets)
        return cls(problem.space.start[None], prior_precision(problem.space)[None] / count)

    @classmethod
    def joined(cls, priors: Sequence["Prior"], counts: Sequence[int]) -> "Prior":
        """Those of several subjects, who have `counts` points each."""
        centres, weights = map(np.concatenate, zip(*priors, strict=True))
        if len(priors) == 1 or not weights.any():
            return priors[0]
        return cls(np.repeat(centres, counts, axis=0), np.repeat(weights, counts, axis=0))

    def factor(self, points: Points) -> Costs:
        """What multiplies each point's cost."""
        if not self.weights.any():
            return np.ones(len(points))
        return np.exp(np.minimum((self.weights * (points - self.centre) ** 2).sum(axis=1), 200.0))

    def apply(self, points: Points, cost: Costs, slope: Points) -> tuple[Costs, Points]:
        """A cost and half its gradient, with the priors counted in."""
        factor = self.factor(points)
        with np.errstate(all="ignore"):
            pull = cost[:, None] * self.weights * (points - self.centre)
            return factor * cost, factor[:, None] * (slope + pull)

    def apply_linear(self, points: Points, linear: Linear) -> Linear:
        """Likewise, with the Gauss-Newton matrices."""
        if not self.weights.any():
            return linear
        diagonal = np.arange(points.shape[1])
        curvature = linear.curvature.copy()
        with np.errstate(all="ignore"):
            curvature[:, diagonal, diagonal] += linear.cost[:, None] * self.weights
            curvature *= self.factor(points)[:, None, None]
        return Linear(*self.apply(points, linear.cost, linear.slope), curvature)
