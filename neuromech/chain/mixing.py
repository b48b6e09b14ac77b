"""The learned drive: from the envelopes of any electrodes to the excitations of muscles."""

import dataclasses
import operator
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Array

from neuromech.errors import InputError
from neuromech.signals.processing.bands import Smoothers
from neuromech.signals.roles.inputs import MIN_EXCITATION

# Each envelope is smoothed over about 30 ms, 90 ms and 660 ms.
SMOOTHERS = (0.5, 0.2, 0.03)
# Below this share of its working level, an envelope's logarithm levels off.
FLOOR = 0.07
# The working level of an electrode that was off in training, which keeps it out of the drive.
OFF = 1e30

# These equations run in NumPy and in JAX alike. `library` is `numpy` or `jax.numpy`, to match.
ArrayT = TypeVar("ArrayT", np.ndarray, Array)
Weights = Mapping[str, np.ndarray | Array]


def compressed(smoothed: ArrayT, library: ModuleType = np) -> ArrayT:
    """The logarithm and the square root of (bin, ...) envelopes near 0 to 1, as (bin, 2, ...)."""
    # The tiny term keeps the root's slope finite for an electrode that is off.
    return library.stack([library.log(smoothed + FLOOR), library.sqrt(smoothed + 1e-20)], axis=1)


def expanded(features: np.ndarray) -> np.ndarray:
    """The envelopes that are `compressed` into these features."""
    return features[:, 1] ** 2


def features_of(envelopes: np.ndarray) -> np.ndarray:
    """The networks' features, as (bin, 2, smoother, band, channel).

    `envelopes` is (bin, band, channel), with each envelope divided by its working level.
    """
    return compressed(Smoothers(SMOOTHERS)(envelopes).astype(np.float32))


def logits(
    weights: Weights,
    features: ArrayT,
    library: ModuleType = np,
    times: Callable[..., ArrayT] = operator.matmul,
) -> ArrayT:
    """Each network's output before its sigmoid, as (bin, member, muscle).

    It is a signed mix of the (bin, feature) features, plus one hidden layer. `times` is the matrix
    product to use.
    """
    members, units, muscles = weights["outer"].shape
    hidden = library.tanh(times(features, weights["inner"]) + weights["thresholds"][None])
    hidden = hidden.reshape(len(features), members, units).swapaxes(0, 1)
    drive = times(features, weights["direct"]).reshape(len(features), members, muscles)
    return drive + times(hidden, weights["outer"]).swapaxes(0, 1) + weights["offsets"][None]


def network(
    weights: Weights,
    features: ArrayT,
    library: ModuleType = np,
    times: Callable[..., ArrayT] = operator.matmul,
) -> ArrayT:
    """Each member's excitations as (bin, member, muscle), in NumPy or in `jax.numpy`."""
    drive = logits(weights, features, library, times)
    return MIN_EXCITATION + (1.0 - MIN_EXCITATION) * (0.5 + 0.5 * library.tanh(0.5 * drive))


def strength(smoothed: ArrayT, library: ModuleType = np) -> ArrayT:
    """The overall effort, as (bin, smoother): the RMS over electrodes of their widest band."""
    return library.sqrt((smoothed[:, :, 0] ** 2).mean(axis=-1) + 1e-20)


def no_stronger_than(
    smoothed: ArrayT, strongest: np.ndarray | float, library: ModuleType = np
) -> ArrayT:
    """(bin, smoother, band, channel) envelopes, scaled down where their `strength` is greater."""
    excess = library.maximum(strength(smoothed, library) / strongest, 1.0)
    return smoothed / excess[:, :, None, None]


def net_drive(excitation: ArrayT) -> ArrayT:
    """Each axis's agonist less its antagonist, from -1 to 1. Muscles are the last array axis."""
    return (excitation[..., 0::2] - excitation[..., 1::2]) / (1.0 - MIN_EXCITATION)


def posed(
    excitation: ArrayT, dead_zones: np.ndarray, full: np.ndarray | float, library: ModuleType = np
) -> ArrayT:
    """(bin, muscle) excitations after a `Posing`: at most one muscle of each pair is active."""
    net = net_drive(excitation)
    efforts = library.stack([net, -net], axis=2) - dead_zones[None, :, None]
    efforts = (efforts / (full - dead_zones[None, :, None])).clip(0.0, 1.0)
    return MIN_EXCITATION + (1.0 - MIN_EXCITATION) * efforts.reshape(excitation.shape)


@dataclasses.dataclass(frozen=True)
class Posing:
    """What makes a drive that was learned from cues keep still at rest, and hold a pose."""

    dead_zones: tuple[float, ...]
    """For each axis, the `net_drive` under which it does not move."""
    full: float
    """The `net_drive` from which an axis is at the end of its range."""
    strongest: float
    """A greater `strength` is read as this one with the same pattern, so it never moves less."""

    def __post_init__(self) -> None:
        if not (all(0.0 <= zone < self.full for zone in self.dead_zones) and self.strongest > 0.0):
            raise InputError("its dead zones must lie between 0 and its full drive.")


@dataclasses.dataclass(frozen=True, eq=False)
class Mixing:
    """The mean of a few small networks. Its excitations are not measurements of muscles."""

    # These are `Any` because a fit's file holds them as lists, which `__post_init__` converts.
    levels: Any
    """(band, channel): each envelope's working level, by which it is divided."""
    centre: Any
    """(feature,): what is taken off the features to standardise them."""
    spread: Any
    """(feature,): what they are then divided by."""
    weights: dict[str, Any]
    """The arrays of all the networks, under the names that `logits` reads."""
    resting: Any
    """(band, channel): where each envelope rested in the first training trial."""
    posing: Posing | None = None
    """For a drive that was learned from cues; otherwise None."""

    def __post_init__(self) -> None:
        try:
            for name in ("levels", "centre", "spread", "resting"):
                object.__setattr__(self, name, np.array(getattr(self, name), float))
            weights = {name: np.array(values, float) for name, values in self.weights.items()}
            object.__setattr__(self, "weights", weights)
            with np.errstate(all="ignore"):
                usable = np.isfinite(self(features_of(np.ones((1, *self.levels.shape))))).all()
        except (TypeError, ValueError, KeyError, IndexError):
            usable = False
        usable = usable and self.resting.shape == self.levels.shape
        usable = usable and (not self.posing or 2 * len(self.posing.dead_zones) == self.muscles)
        if not (usable and self.levels.ndim == 2 and (self.levels > 0.0).all()):
            raise InputError("its drive's weights do not fit together.")

    @property
    def muscles(self) -> int:
        """How many excitations it gives."""
        return self.weights["outer"].shape[2]

    def standardised(self, features: np.ndarray) -> np.ndarray:
        """What the networks read, as (bin, input), from `features_of`."""
        return (features.reshape(len(features), len(self.centre)) - self.centre) / self.spread

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The (bin, muscle) excitations for the features that `features_of` gives."""
        excitation = network(self.weights, self.standardised(features)).mean(axis=1)
        if self.posing is None:
            return excitation
        return posed(excitation, np.array(self.posing.dead_zones), self.posing.full)
