"""The two linear filters of Vu (2019), from binned features to positions.

`fit` takes (bin, feature) features, (bin, degree of freedom) positions, and a mask of the bins
to train on. It reads no position outside the mask. Where trials follow each other, `seams` holds
the first bin of each later one, and nothing is carried across it.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Self, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neuromech.errors import InputError

# Takes each bin's features in turn, and gives the position.
Update: TypeAlias = Callable[[np.ndarray], np.ndarray]

MAX_WEIGHTS = 4000
# Of each feature's variance. It keeps the noise covariance invertible where features repeat.
_LEAST_NOISE = 1e-9


def _regress(inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares matrix from inputs to outputs, and the covariance of what is left."""
    weights = np.linalg.lstsq(inputs, outputs, rcond=None)[0]
    left = outputs - inputs @ weights
    return weights.T, left.T @ left / len(left)


def _require_bins(found: int, needed: int) -> None:
    if found < needed:
        raise InputError(
            f"Training has {found} usable bins, and this decoder needs at least {needed}. "
            "Train on a longer span, or use shorter bins or fewer channels."
        )


def _require_shapes(owner: object, shapes: dict[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        value = getattr(owner, name)
        if value.shape != shape or not np.isfinite(value).all():
            raise InputError(f"{name} must hold finite numbers in the shape {shape}.")


@dataclasses.dataclass(frozen=True, eq=False)
class Kalman:
    """`x' = A x + w` and `y = C x + q`, where the state x is (positions, velocities, 1)."""

    transition: np.ndarray
    transition_noise: np.ndarray
    observation: np.ndarray
    observation_noise: np.ndarray
    mean: np.ndarray
    """With `covariance`, the belief before the first bin: the spread of the training states."""
    covariance: np.ndarray

    @classmethod
    def fit(
        cls,
        features: np.ndarray,
        positions: np.ndarray,
        training: np.ndarray,
        *,
        seconds: float,
        seams: Sequence[int] = (),
    ) -> Self:
        """All four matrices by least squares (Wu et al. 2006). A bin lasts `seconds`."""
        moving = np.flatnonzero(training[1:] & training[:-1]) + 1
        moving = moving[~np.isin(moving, seams)]
        followed = np.flatnonzero(np.diff(moving) == 1)
        _require_bins(len(followed), features.shape[1] + 2 * positions.shape[1] + 2)
        velocities = (positions[moving] - positions[moving - 1]) / seconds
        states = np.column_stack([positions[moving], velocities, np.ones(len(moving))])
        transition, noise = _regress(states[followed], states[followed + 1, :-1])
        observation, scatter = _regress(states, features[moving])
        return cls(
            np.vstack([transition, np.eye(states.shape[1])[-1]]),
            np.pad(noise, (0, 1)),
            observation,
            scatter + np.diag(_LEAST_NOISE * features[moving].var(axis=0)),
            states.mean(axis=0),
            np.cov(states.T),
        )

    def check(self, features: int, positions: int) -> None:
        """Raise `InputError` unless it fits these numbers of features and positions."""
        size = 2 * positions + 1
        squares = dict.fromkeys(("transition", "transition_noise", "covariance"), (size, size))
        others = {"observation": (features, size), "observation_noise": (features, features)}
        _require_shapes(self, {**squares, **others, "mean": (size,)})
        try:
            np.linalg.cholesky(self.observation_noise)
        except np.linalg.LinAlgError:
            raise InputError(
                "observation_noise is singular: a feature does not vary in training."
            ) from None

    def start(self) -> Update:
        """A fresh run."""
        forward, size = self.transition, len(self.mean)
        # In this form a bin solves a system of the state's size, however many channels there are.
        weighted = np.linalg.solve(self.observation_noise, self.observation).T
        information, identity = weighted @ self.observation, np.eye(size)
        mean, covariance = self.mean, self.covariance

        def update(features: np.ndarray) -> np.ndarray:
            nonlocal mean, covariance
            after = np.linalg.solve(identity + covariance @ information, covariance)
            after = 0.5 * (after + after.T)
            estimate = mean + after @ (weighted @ features - information @ mean)
            mean = forward @ estimate
            covariance = forward @ after @ forward.T + self.transition_noise
            return estimate[: size // 2]

        return update

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The position after each bin."""
        return np.array(list(map(self.start(), features)))


@dataclasses.dataclass(frozen=True, eq=False)
class Wiener:
    """`x = B y + b`, where y holds the features of the latest bins.

    Before the first bin, the features are taken to have been those of the first.
    """

    weights: np.ndarray
    """(position, feature, bin), the oldest bin first."""
    offset: np.ndarray

    @classmethod
    def fit(
        cls,
        features: np.ndarray,
        positions: np.ndarray,
        training: np.ndarray,
        *,
        history: int,
        seams: Sequence[int] = (),
    ) -> Self:
        """Ridge regression on `history` bins, with the penalty from generalised cross-validation.

        Neighbouring bins and the two features are nearly collinear, so plain least squares
        fits noise on a short recording. On a long one the penalty tends to nothing.
        """
        size = history * features.shape[1]
        if size > MAX_WEIGHTS:
            raise InputError(
                f"{history} bins of {features.shape[1]} features make {size:,} weights; the limit "
                f"is {MAX_WEIGHTS:,}. Shorten the history, which is given in seconds."
            )
        count = int(training.sum())
        _require_bins(count, history + 2)
        trials = zip(np.split(features, seams), np.split(training, seams), strict=True)
        rows = np.concatenate([_lagged(own, history)[used] for own, used in trials])
        rows, wanted = rows.reshape(count, -1), positions[training]
        centre, spread = rows.mean(axis=0), rows.std(axis=0)
        spread[spread == 0.0] = 1.0
        left, singular, right = np.linalg.svd((rows - centre) / spread, full_matrices=False)
        centred = wanted - wanted.mean(axis=0)
        parts = left.T @ centred
        penalties = count * np.logspace(-8.0, 2.0, 41)
        kept = singular**2 / (singular**2 + penalties[:, None])
        beyond = np.square(centred - left @ parts).sum(axis=0, keepdims=True)
        errors = beyond + np.square(1.0 - kept) @ np.square(parts)
        freedom = np.maximum(count - 1.0 - kept.sum(axis=1, keepdims=True), 1e-9)
        best = penalties[(errors / freedom**2).argmin(axis=0)]
        shrunk = parts * singular[:, None] / (singular[:, None] ** 2 + best[None])
        weights = shrunk.T @ right / spread[None]
        shape = (positions.shape[1], features.shape[1], history)
        return cls(weights.reshape(shape), wanted.mean(axis=0) - weights @ centre)

    def check(self, features: int, positions: int) -> None:
        """Raise `InputError` unless it fits these numbers of features and positions."""
        history = max([1, *self.weights.shape[2:3]])
        _require_shapes(self, {"weights": (positions, features, history), "offset": (positions,)})

    def start(self) -> Update:
        """A fresh run."""
        flat = self.weights.reshape(len(self.offset), -1)
        recent: np.ndarray | None = None

        def update(features: np.ndarray) -> np.ndarray:
            nonlocal recent
            if recent is None:
                recent = np.repeat(features[:, None], self.weights.shape[2], axis=1)
            recent = np.concatenate([recent[:, 1:], features[:, None]], axis=1)
            return flat @ recent.ravel() + self.offset

        return update

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The position after each bin."""
        lagged = _lagged(features, self.weights.shape[2])
        return np.einsum("tfb,pfb->tp", lagged, self.weights) + self.offset


def _lagged(features: np.ndarray, history: int) -> np.ndarray:
    """A view as (bin, feature, earlier bin)."""
    padded = np.pad(features, ((history - 1, 0), (0, 0)), "edge")
    return sliding_window_view(padded, history, axis=0)
