"""From EMG envelopes to the excitation of muscle groups."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.arrays import Columns, Scalar
from neuromech.errors import InputError
from neuromech.numerics import at_least, exp, within
from neuromech.parameters import Component, is_traced, named_parts, parameter, vanishes
from neuromech.stacking import stack, total

MAX_DELAY = 0.5
_STRAIGHT = 1e-2
# The input that goes with each weight of stacked feeds, row by row. None if all read all.
Reads: TypeAlias = tuple[int, ...] | None


class Electrode(Component):
    """One EMG channel, which feeds the muscles of `group` with a share set by `weight`."""

    group: str = eqx.field(static=True)
    weight: Scalar = parameter(1.0, above=0.0)


class Response(Component):
    """How a group's weighted mean envelope `e` becomes its excitation.

    With `x = max(e - floor, 0) / (1 - floor)`, the excitation is
    `(exp(shape x) - 1) / (exp(shape) - 1)` (Lloyd and Besier 2003), which is `x` for a
    shape of 0 and rises faster at low effort for a negative one.
    """

    shape: Scalar = parameter(0.0, at_least=-30.0, at_most=10.0, skip_zero=True)
    floor: Scalar = parameter(0.0, at_least=0.0, at_most=0.9, skip_zero=True)


class Feed(eqx.Module):
    """One muscle's share of a drive: a weight for each envelope that it reads, and its response."""

    weights: Columns
    response: Response
    mean: bool = eqx.field(static=True)
    """Only the ratios of the weights count."""
    borrowed: tuple[Columns, Columns] | None = None
    """Its shares of some synergies, and their weights as (synergy, envelope)."""
    attenuation: Scalar = 0.0

    def curve(self) -> "FeedCurve":
        """The feed with everything that is constant in a run worked out beforehand."""
        weights = self.weights
        shape = self.response.shape
        floor = self.response.floor
        if self.mean:
            weights = weights / at_least(total(weights), 1e-30)[None]
        if self.borrowed is not None:
            weights = weights + total(self.borrowed[0][:, None] * self.borrowed[1])
        if not vanishes(self.attenuation):
            weights = weights * jnp.exp(-self.attenuation)[None]
        if not vanishes(floor):
            weights = weights / jnp.expand_dims(1.0 - floor, 0)
            floor = floor / (1.0 - floor)
        if vanishes(shape):
            return FeedCurve(weights, floor, 0.0, 0.0)
        # Within rounding of a straight line the ratio is 0/0, so its series takes over.
        straight = jnp.abs(shape) < _STRAIGHT
        return FeedCurve(weights, floor, shape, 1.0 / jnp.expm1(jnp.where(straight, 1.0, shape)))


class FeedCurve(NamedTuple):
    """From the envelopes that a muscle reads to its excitation."""

    weights: Columns
    floor: Scalar
    shape: Scalar
    scale: Scalar

    def __call__(self, envelopes: Columns) -> Scalar:
        """The muscle's excitation, from the envelopes that it reads."""
        level = total(self.weights * envelopes)
        if not vanishes(self.floor):
            level = at_least(level - self.floor, 0.0)
        if vanishes(self.shape):
            return level
        series = level * (1.0 + 0.5 * self.shape * (level - 1.0))
        curved = (exp(within(self.shape * level, -80.0, 80.0)) - 1.0) * self.scale
        return jnp.where(jnp.abs(self.shape) < _STRAIGHT, series, curved)


class Drive(Component):
    """The stage before the muscles: a delay, a mix of channels and a response per group."""

    delay: Scalar = parameter(0.0, unit="s", at_least=0.0, at_most=MAX_DELAY, skip_zero=True)
    channels: dict[str, Electrode] = named_parts()
    groups: dict[str, Response] = named_parts()
    attenuation: Scalar = parameter(0.0, skip_zero=True)
    """All envelopes are divided by its exponential, for EMG whose maximum is no true one."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the envelopes that it takes."""
        return tuple(self.channels)

    def feeds(self, places: Sequence[int], groups: Sequence[str]) -> tuple[Feed, Reads]:
        """The stacked feeds of the muscles at `places`, which belong to `groups`."""
        fed = [channel.group for channel in self.channels.values()]
        members = [[i for i, name in enumerate(fed) if name == group] for group in groups]
        width = max(1, *map(len, members))
        weights = [channel.weight for channel in self.channels.values()]
        # Shorter rows are filled up with the first channel, at no weight.
        rows = [
            [weights[i] for i in indices] + [0.0] * (width - len(indices)) for indices in members
        ]
        reads = tuple(i for indices in members for i in (*indices, *[0] * (width - len(indices))))
        return Feed(_matrix(rows), self._responses(groups), mean=True), reads

    def _responses(self, groups: Sequence[str]) -> Response:
        return stack([self.groups.get(group, Response()) for group in groups])


class MatrixDrive(Drive):
    """A drive in which any electrode may feed any muscle, with either sign.

    `weights` is (muscle, electrode), and a muscle's row times the envelopes goes into its
    group's response.
    """

    kind: ClassVar[str] = "matrix"

    electrodes: tuple[str, ...] = eqx.field(static=True, kw_only=True)
    weights: Float[Array, "muscle electrode"] = parameter(array=True)

    def check(self) -> None:
        """Raise `InputError` unless `weights` has a column for each electrode."""
        if self.channels:
            raise InputError("a matrix has electrodes in place of channels.")
        if np.shape(self.weights)[-1:] != (len(self.electrodes),) or np.ndim(self.weights) < 2:
            raise InputError(
                f"weights needs a row per muscle, each of {len(self.electrodes)} numbers: one "
                "per electrode."
            )

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the electrodes."""
        return self.electrodes

    def feeds(self, places: Sequence[int], groups: Sequence[str]) -> tuple[Feed, Reads]:
        """The stacked feeds of the muscles at `places`: rows that each read all inputs."""
        rows = _matrix(self.weights)[np.array(places)]
        return Feed(rows, self._responses(groups), mean=False), None


class SynergyDrive(Drive):
    """A drive in which muscles without a channel follow the synergies of the channels.

    `unmixing` is (synergy, channel), and gives each synergy's activation from the envelopes.
    `shares` has a row for the muscle at each place in `unmeasured`, and a column per synergy.
    """

    kind: ClassVar[str] = "synergies"

    unmeasured: tuple[int, ...] = eqx.field(static=True, kw_only=True)
    unmixing: Float[Array, "synergy channel"] = parameter(array=True)
    shares: Float[Array, "muscle synergy"] = parameter(at_least=0.0, array=True)

    def check(self) -> None:
        """Raise `InputError` unless the shapes of `unmixing` and `shares` fit."""
        mixed, shares = (np.shape(matrix)[-2:] for matrix in (self.unmixing, self.shares))
        if mixed[1:] != (len(self.channels),) or shares != (len(self.unmeasured), mixed[0]):
            raise InputError("unmixing must be (synergy, channel), and shares (muscle, synergy).")

    def feeds(self, places: Sequence[int], groups: Sequence[str]) -> tuple[Feed, Reads]:
        """The stacked feeds of the muscles at `places`, with their shares of the synergies."""
        channels = self.channels.values()
        rows = [[c.weight if c.group == group else 0.0 for c in channels] for group in groups]
        shares = _matrix(self.shares)
        unmixing = _matrix(self.unmixing)
        none = [0.0] * len(unmixing)
        muscle_shares = [
            list(shares[self.unmeasured.index(i)]) if i in self.unmeasured else none for i in places
        ]
        borrowed = (_matrix(muscle_shares), _matrix([unmixing] * len(places)))
        return Feed(_matrix(rows), self._responses(groups), True, borrowed), None


def _matrix(rows: Any) -> Any:
    return jnp.asarray(rows) if is_traced(rows) else np.asarray(rows, float)
