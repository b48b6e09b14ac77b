"""The pull of a model's priors on the cost."""

import numpy as np

from neuromech.fitting.problem import Problem

# The errors of a fit to real EMG stay alike for about half a second.
_INDEPENDENT_ERRORS_PER_SECOND = 2.0


class Prior:
    """Gaussian priors in the unit cube, centred on the model's values.

    With `n` independent errors of unknown size, the most probable point minimises
    `n log(cost) + z²`, where `z` is the distance from the centre in prior deviations. So the
    cost is multiplied by `exp(z² / n)`: the pull fades as the data grow or the fit nears perfect.
    """

    def __init__(self, problem: Problem) -> None:
        space = problem.space
        self.centre = np.clip(space.encode(space.model.parameters), 0.0, 1.0)
        self.precision = np.array(
            [(b.prior or np.inf) ** -2.0 for b in space.model.bounds.values()]
        )
        self.weights = self.precision / (_INDEPENDENT_ERRORS_PER_SECOND * problem.seconds)

    def factor(self, points: np.ndarray) -> np.ndarray:
        """What multiplies each point's cost."""
        if not self.weights.any():
            return np.ones(len(points))
        return np.exp(np.minimum((self.weights * (points - self.centre) ** 2).sum(axis=1), 200.0))

    def apply(
        self, points: np.ndarray, cost: np.ndarray, slope: np.ndarray, curvature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parts of a `Linear` with the priors counted in."""
        factor = self.factor(points)
        with np.errstate(invalid="ignore"):
            pull = cost[:, None] * self.weights
            slope = factor[:, None] * (slope + pull * (points - self.centre))
            curvature = curvature + pull[:, :, None] * np.eye(len(self.centre))
        return factor * cost, slope, factor[:, None, None] * curvature
