"""Typical patterns of a subject's electrodes.

They stand in for an electrode that has failed, and put another day's electrodes back in place.
"""

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from neuromech.errors import InputError
from neuromech.signals.processing.bands import Smoothers
from neuromech.stacking import product

_COUNT, _MOST_BINS, _MOST_MATCHED = 64, 4000, 500
_SMOOTHER = 0.15
# Below this share of its working level, an envelope's logarithm levels off.
_FLOOR = 0.01
# No pattern is trusted to within less than this, in logarithms and in an angle's deviations.
_LEAST_SCATTER, _LEAST_ANGLE_SCATTER = 0.15, 0.3
# Gains are expected within a factor of about two, and errors stay alike for about a second.
_GAIN_SPREAD, _BINS_ALIKE = 0.7, 50.0
_ROUNDS, _MOST_SHIFT = 12, 2
# In a ring, neighbours and the two ends correlate by at least this more than the other pairs do.
# Under five channels there are too few pairs to tell.
_LEAST_RING, _NEIGHBOURS_ALIKE, _ENDS_ALIKE = 5, 0.2, -0.3
# A ring that the user did not name is turned only for this much more log likelihood, in each
# envelope of each bin.
_LEAST_EVIDENCE = 0.1


class Patterns(eqx.Module):
    """The envelopes' part of some `Exemplars`, as the chain's step reads it."""

    means: Float[np.ndarray, "1 pattern band channel"]
    scatters: Float[np.ndarray, "1 pattern band channel"]
    shares: Float[np.ndarray, "1 pattern"]

    def completed(
        self, smoothed: Float[Array, "smoother band channel"], failed: Bool[Array, " channel"]
    ) -> Float[Array, "smoother band channel"]:
        """The envelopes, with those of failed electrodes estimated from the working ones."""
        misses = (jnp.log(smoothed[:, None] + _FLOOR) - self.means) / self.scatters
        surprise = jnp.where(
            failed[None, None, None], 0.0, 0.5 * misses**2 + jnp.log(self.scatters)
        )
        # XLA cannot compile a large reduction into one function, so these are products.
        terms = surprise.reshape(*surprise.shape[:2], -1)
        summed = product(terms, jnp.ones((terms.shape[2], 1), terms.dtype)[None])[..., 0]
        responsibilities = jax.nn.softmax(jnp.log(self.shares) - summed, axis=1)
        expected = product(responsibilities, self.means.reshape(terms.shape[1:])).reshape(
            smoothed.shape
        )
        return jnp.where(failed[None, None], jnp.maximum(jnp.exp(expected) - _FLOOR, 0.0), smoothed)


@dataclasses.dataclass(frozen=True, eq=False)
class Exemplars:
    """A mixture of Gaussians over the logarithms of the envelopes, and the angles."""

    # These are `Any` because a fit's file holds them as lists, which `__post_init__` converts.
    means: Any
    """(pattern, column): each band of each channel, and then each axis in rad."""
    scatters: Any
    """The standard deviations about those means, in the same shape."""
    shares: Any
    """(pattern,): the share of the training bins that belongs to each."""

    def __post_init__(self) -> None:
        try:
            for name in ("means", "scatters", "shares"):
                object.__setattr__(self, name, np.array(getattr(self, name), float))
        except (TypeError, ValueError):
            raise InputError("its patterns are not tables of numbers.") from None
        fits = self.means.shape == self.scatters.shape and self.shares.shape == self.means.shape[:1]
        if not (fits and self.means.ndim == 2 and (self.scatters > 0.0).all()):
            raise InputError("its patterns do not fit together.")

    @classmethod
    def of(cls, envelopes: np.ndarray, angles: np.ndarray, rng: np.random.Generator) -> "Exemplars":
        """Cluster a training recording into patterns.

        `envelopes` is (bin, band, channel), over their working levels, and `angles` is (bin, axis).
        """
        from scipy.cluster import vq

        every = 1 + len(angles) // _MOST_BINS
        spread = angles.std(axis=0)
        logs = np.log(_smoothed(envelopes) + _FLOOR).reshape(len(angles), -1)
        table = np.hstack([logs, angles / spread])[::every]
        count = max(2, min(_COUNT, len(table) // 25))
        with warnings.catch_warnings():
            # A pattern that no bin is nearest to is simply left out.
            warnings.simplefilter("ignore", UserWarning)
            labels = vq.kmeans2(table, count, minit="points", rng=rng)[1]
        groups = [table[labels == label] for label in np.unique(labels)]
        units = np.append(np.ones(logs.shape[1]), spread)
        least = np.append(np.full(logs.shape[1], _LEAST_SCATTER), _LEAST_ANGLE_SCATTER + 0 * spread)
        return cls(
            [units * group.mean(axis=0) for group in groups],
            [units * np.hypot(group.std(axis=0), least) for group in groups],
            [len(group) / len(table) for group in groups],
        )

    def of_envelopes(self, shape: tuple[int, ...]) -> Patterns:
        """The patterns without their angles, for envelopes of a (band, channel) shape."""
        size = shape[0] * shape[1]
        means, scatters = (x[:, :size].reshape(1, -1, *shape) for x in (self.means, self.scatters))
        return Patterns(means, scatters, self.shares[None])

    def drawn(
        self, count: int, shape: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Random (bin, band, channel) envelopes from the patterns, and their (bin, axis) angles."""
        size = shape[0] * shape[1]
        chosen = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        means, scatters = self.means[chosen], self.scatters[chosen]
        logs = rng.normal(means[:, :size], scatters[:, :size]).reshape(count, *shape)
        return np.maximum(np.exp(logs) - _FLOOR, 0.0), means[:, size:]

    def match(
        self,
        envelopes: np.ndarray,
        levels: np.ndarray,
        angles: np.ndarray,
        ring: Sequence[int] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The channel that now stands in each one's place, and its gain against the training's.

        The turns of a ring are tried, each with the gains that make the (bin, band, channel)
        envelopes most like the patterns. Angles that were measured say which patterns to expect.
        Without a `ring` of channels, only those are tried that the patterns themselves show.
        """
        every = 1 + len(angles) // _MOST_MATCHED
        size = levels.size
        smoothed = _smoothed(envelopes)[::every]
        angles = angles[::every]
        misses = (angles[:, None] - self.means[:, size:]) / self.scatters[:, size:]
        expected = (
            np.log(self.shares)
            - np.log(self.scatters).sum(axis=1)
            - 0.5 * np.nansum(misses**2, axis=2)
        )
        bin_weight = every / _BINS_ALIKE
        unturned, *turned = [
            (*self._gains(smoothed[..., order] / levels, expected, bin_weight), order)
            for order in self._turns(levels.shape[1], ring)
        ]
        needed = unturned[0] + _LEAST_EVIDENCE * bin_weight * smoothed.size * (ring is None)
        better = [candidate for candidate in turned if candidate[0] > needed]
        _, gains, order = max(better, key=lambda candidate: candidate[0], default=unturned)
        return order, gains

    def rings(self, count: int) -> list[range]:
        """The runs of channels, from the first or to the last of `count`, that look like rings.

        In a ring, neighbours pick up the same muscles, and the two ends are neighbours too.
        """
        sizes = range(_LEAST_RING, count + 1) if count <= 16 else (8, 16, 32, count)
        runs = {
            run: None for n in sizes if n <= count for run in (range(n), range(count - n, count))
        }
        return [run for run in runs if _is_ring(self.means[:, run])]

    def _turns(self, count: int, ring: Sequence[int] | None) -> Iterator[np.ndarray]:
        """The channels in order, and then with a ring turned."""
        orders = {tuple(range(count)): None}
        for places in self.rings(count) if ring is None else [ring]:
            shifts = range(-_MOST_SHIFT, _MOST_SHIFT + 1) if ring is None else range(len(ring))
            for shift in shifts:
                order = np.arange(count)
                order[list(places)] = np.roll(places, shift)
                orders[tuple(order.tolist())] = None
        return map(np.array, orders)

    def _gains(
        self, envelopes: np.ndarray, expected: np.ndarray, bin_weight: float
    ) -> tuple[float, np.ndarray]:
        """The log posterior and the gains, by expectation and maximisation."""
        size = envelopes[0].size
        shape = envelopes.shape
        means = self.means[:, :size]
        precision = self.scatters[:, :size] ** -2.0
        constant = expected - 0.5 * (means**2 * precision).sum(axis=1)
        logarithms = np.zeros(shape[2])
        for _ in range(_ROUNDS):
            scaled = (envelopes * np.exp(-logarithms)).reshape(-1, size)
            logs = np.log(scaled + _FLOOR)
            slopes = scaled / (scaled + _FLOOR)
            log_joint = constant + logs @ (means * precision).T - 0.5 * logs**2 @ precision.T
            largest = log_joint.max(axis=1, keepdims=True)
            responsibilities = np.exp(log_joint - largest)
            totals = responsibilities.sum(axis=1, keepdims=True)
            mean_precision, weighted_means = (
                (responsibilities / totals) @ table for table in (precision, means * precision)
            )
            # Without the change of variables, a channel turned down to its floor would fit best.
            gradient = slopes * (mean_precision * logs - weighted_means) - (1.0 - slopes) * (
                scaled > 0.0
            )
            volume = np.log(slopes[scaled > 0.0]).sum()
            posterior = bin_weight * ((largest + np.log(totals)).sum() + volume)
            posterior -= 0.5 * np.sum((logarithms / _GAIN_SPREAD) ** 2)
            ascent, curvature = (
                bin_weight * x.reshape(shape).sum(axis=(0, 1))
                for x in (gradient, slopes**2 * mean_precision + slopes * (1.0 - slopes))
            )
            step = (ascent - logarithms / _GAIN_SPREAD**2) / (curvature + _GAIN_SPREAD**-2)
            logarithms += np.clip(1.5 * step, -0.5, 0.5)
        return float(posterior), np.exp(logarithms)


def _smoothed(envelopes: np.ndarray) -> np.ndarray:
    return Smoothers((_SMOOTHER,))(envelopes)[:, 0]


def _is_ring(logs: np.ndarray) -> bool:
    """Whether the columns of (pattern, channel) logarithms are most alike their two neighbours."""

    def standardised(table: np.ndarray) -> np.ndarray:
        return (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-3)

    # Effort raises all channels together, wherever they lie, so it is taken out.
    logs = standardised(logs)
    logs = standardised(logs - logs.mean(axis=1, keepdims=True))
    likeness = logs.T @ logs / len(logs)
    places = np.arange(logs.shape[1])
    apart = np.abs(np.subtract.outer(places, places))
    apart = np.minimum(apart, len(places) - apart)
    others = likeness[apart > 1].mean()
    neighbours = likeness[apart == 1].mean() - others
    ends = likeness[0, -1] - others
    return neighbours > _NEIGHBOURS_ALIKE and ends > _ENDS_ALIKE
