"""The two linear filters of Vu (2019), from binned features to positions.

`fit` takes (bin, feature) features, (bin, degree of freedom) positions, and a mask of the bins
to train on. It reads no position outside the mask. Where trials follow each other, `seams` holds
the first bin of each later one, and nothing is carried across it.
"""

import abc
import dataclasses
from collections.abc import Sequence
from types import ModuleType
from typing import Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.lib.stride_tricks import sliding_window_view

from neuromech.arrays import Scalar
from neuromech.chain.limbs import Limb, Outputs
from neuromech.chain.mixing import ArrayT
from neuromech.errors import InputError
from neuromech.stacking import product

MAX_WEIGHTS = 4000
# Of each feature's variance. It keeps the noise covariance invertible where features repeat.
_LEAST_NOISE = 1e-9
# The Kalman filter's covariance is followed until it changes by less than this share in a bin.
_SETTLED, _MOST_BINS = 1e-10, 4096
# The count of bins so far, the filter's memory, and its latest estimate.
_State = tuple[Array, Array, Array]


class LinearFilter(Limb):
    """A decoder's filter in a limb's place. Its estimates stay within `limits`.

    `update` is written for NumPy and for JAX alike, so that whole tables of features need no
    compiling.
    """

    limits: np.ndarray
    """The least and the greatest estimate, as (2, position). Before any bin it is their mean."""

    @abc.abstractmethod
    def memory(self) -> np.ndarray:
        """Zeros in the shape of what it remembers."""

    @abc.abstractmethod
    def update(
        self, memory: ArrayT, features: ArrayT, bins: Array | int, library: ModuleType
    ) -> tuple[ArrayT, ArrayT]:
        """What it remembers and what it estimates after a bin, which follows `bins` others."""

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The position after each bin of (bin, feature) features, without the limits."""
        memory = self.memory()
        estimates = np.empty((len(features), self.limits.shape[1]))
        for bins, row in enumerate(features):
            memory, estimates[bins] = self.update(memory, row, bins, np)
        return estimates

    def rest(self, inputs: int) -> tuple[float, np.ndarray, np.ndarray]:
        """The state before any bin: no bins, an empty memory and no estimate."""
        return 0.0, self.memory(), np.zeros(self.limits.shape[1])

    def step(self, state: _State, excitation: Array, measured: Array) -> _State:
        """The state after one more bin, whose features come as the `excitation`."""
        bins, memory, _ = state
        return jnp.minimum(bins + 1.0, _MOST_BINS), *self.update(memory, excitation, bins, jnp)

    def outputs(self, before: _State, after: _State, elapsed: Scalar) -> Outputs:
        """The latest estimate, held within `limits`."""
        return jnp.where(after[0] > 0.0, after[2].clip(*self.limits), self.limits.mean(axis=0))


def _times(matrix: np.ndarray, vector: ArrayT) -> ArrayT:
    return matrix @ vector if isinstance(vector, np.ndarray) else product(vector[None], matrix.T)[0]


class _KalmanFilter(LinearFilter):
    transition: np.ndarray
    weighted: np.ndarray
    information: np.ndarray
    mean: np.ndarray
    covariances: np.ndarray
    """After each of the first bins. They do not depend on the data, and the last one stays."""

    def memory(self) -> np.ndarray:
        return np.zeros(len(self.mean))

    def update(
        self, memory: ArrayT, features: ArrayT, bins: Array | int, library: ModuleType
    ) -> tuple[ArrayT, ArrayT]:
        mean = library.where(bins == 0, self.mean, memory)
        covariance = self.covariances[library.minimum(bins, len(self.covariances) - 1).astype(int)]
        innovation = _times(self.weighted, features) - _times(self.information, mean)
        estimate = mean + _times(covariance, innovation)
        return _times(self.transition, estimate), estimate[: len(mean) // 2]


class _WienerFilter(LinearFilter):
    weights: np.ndarray
    offset: np.ndarray

    def memory(self) -> np.ndarray:
        return np.zeros(self.weights.shape[1:])

    def update(
        self, memory: ArrayT, features: ArrayT, bins: Array | int, library: ModuleType
    ) -> tuple[ArrayT, ArrayT]:
        newest = features[:, None]
        recent = library.where(bins == 0, newest, library.hstack([memory[:, 1:], newest]))
        weights = self.weights.reshape(len(self.offset), -1)
        return recent, _times(weights, recent.ravel()) + self.offset


def _regress(inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares matrix from inputs to outputs, and the covariance of the residuals."""
    weights = np.linalg.lstsq(inputs, outputs, rcond=None)[0]
    residuals = outputs - inputs @ weights
    return weights.T, residuals.T @ residuals / len(residuals)


def _require_bins(usable: int, needed: int) -> None:
    if usable < needed:
        raise InputError(
            f"Training has {usable} usable bins, and this decoder needs at least {needed}. "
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

    def within(self, limits: np.ndarray) -> LinearFilter:
        """The filter as a limb, with its estimates held within (2, position) limits."""
        forward = self.transition
        covariance = self.covariance
        after = list[np.ndarray]()
        # In this form a bin solves a system of the state's size, however many channels there are.
        weighted = np.linalg.solve(self.observation_noise, self.observation).T
        information = weighted @ self.observation
        identity = np.eye(len(self.mean))
        while len(after) < _MOST_BINS:
            solved = np.linalg.solve(identity + covariance @ information, covariance)
            after.append(0.5 * (solved + solved.T))
            covariance = forward @ after[-1] @ forward.T + self.transition_noise
            # Only a few lengths, so that decoders share their compiled code.
            if len(after) in (64, 256, 1024) and np.allclose(after[-2], after[-1], _SETTLED, 1e-30):
                break
        return _KalmanFilter(limits, forward, weighted, information, self.mean, np.array(after))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The position after each bin."""
        return self.within(np.zeros((2, len(self.mean) // 2)))(features)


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
        rows = np.concatenate([_lagged(trial, history)[used] for trial, used in trials])
        rows = rows.reshape(count, -1)
        targets = positions[training]
        centre, spread = rows.mean(axis=0), rows.std(axis=0)
        spread[spread == 0.0] = 1.0
        left, singular, right = np.linalg.svd((rows - centre) / spread, full_matrices=False)
        centred = targets - targets.mean(axis=0)
        parts = left.T @ centred
        penalties = count * np.logspace(-8.0, 2.0, 41)
        shrinkage = singular**2 / (singular**2 + penalties[:, None])
        beyond = np.square(centred - left @ parts).sum(axis=0, keepdims=True)
        errors = beyond + np.square(1.0 - shrinkage) @ np.square(parts)
        freedom = np.maximum(count - 1.0 - shrinkage.sum(axis=1, keepdims=True), 1e-9)
        best = penalties[(errors / freedom**2).argmin(axis=0)]
        shrunk = parts * singular[:, None] / (singular[:, None] ** 2 + best[None])
        weights = shrunk.T @ right / spread[None]
        shape = (positions.shape[1], features.shape[1], history)
        return cls(weights.reshape(shape), targets.mean(axis=0) - weights @ centre)

    def check(self, features: int, positions: int) -> None:
        """Raise `InputError` unless it fits these numbers of features and positions."""
        history = max([1, *self.weights.shape[2:3]])
        _require_shapes(self, {"weights": (positions, features, history), "offset": (positions,)})

    def within(self, limits: np.ndarray) -> LinearFilter:
        """The filter as a limb, with its estimates held within (2, position) limits."""
        return _WienerFilter(limits, self.weights, self.offset)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The position after each bin."""
        return self.within(np.zeros((2, len(self.offset))))(features)


def _lagged(features: np.ndarray, history: int) -> np.ndarray:
    """A view as (bin, feature, earlier bin)."""
    padded = np.pad(features, ((history - 1, 0), (0, 0)), "edge")
    return sliding_window_view(padded, history, axis=0)
