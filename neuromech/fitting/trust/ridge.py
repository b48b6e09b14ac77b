"""The linear rival: ridge regression on every band of every channel, smoothed in six ways."""

import dataclasses

import numpy as np
from scipy import linalg

from neuromech.signals.bands import Smoothers

SMOOTHERS = (0.4, 0.2, 0.1, 0.05, 0.025, 0.012)
_PENALTIES, _FOLDS = np.logspace(-4.0, 1.0, 6), 5


def ridge_features(envelopes: np.ndarray) -> np.ndarray:
    """(bin, feature) from the (bin, ...) envelopes of one recording."""
    return Smoothers(SMOOTHERS)(envelopes).reshape(len(envelopes), -1)


@dataclasses.dataclass(frozen=True)
class Ridge:
    """For each target, a weight per feature and then a constant."""

    weights: tuple[tuple[float, ...], ...]

    @classmethod
    def train(cls, features: np.ndarray, targets: np.ndarray) -> "Ridge":
        """From (bin, feature) and (bin, target). Five blocks of time choose the penalty."""
        centre, spread = features.mean(axis=0), features.std(axis=0)
        spread[spread <= 1e-12 * np.abs(centre)] = np.inf
        x = np.column_stack([(features - centre) / spread, np.ones(len(features))])
        y = (targets - targets.mean(axis=0)) / (scale := targets.std(axis=0) + 1e-300)
        gram, moments = x.T @ x, x.T @ y
        shrunk = np.diag(np.append(np.full(len(centre), len(x)), 1e-9))

        def solved(gram: np.ndarray, moments: np.ndarray, penalty: float) -> np.ndarray:
            return linalg.cho_solve(linalg.cho_factor(gram + penalty * shrunk), moments)

        errors = np.zeros(len(_PENALTIES))
        for a, b in zip(np.array_split(x, _FOLDS), np.array_split(y, _FOLDS), strict=True):
            others = (gram - a.T @ a, moments - a.T @ b)
            errors += [((a @ solved(*others, penalty) - b) ** 2).sum() for penalty in _PENALTIES]
        weights = solved(gram, moments, _PENALTIES[errors.argmin()]) * scale[None]
        slopes = weights[:-1] / spread[:, None]
        constants = weights[-1] + targets.mean(axis=0) - centre @ slopes
        return cls(tuple(map(tuple, np.vstack([slopes, constants]).T.tolist())))

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(bin, target)."""
        weights = np.array(self.weights).T
        return features @ weights[:-1] + weights[-1]
