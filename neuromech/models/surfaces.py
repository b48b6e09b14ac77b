"""Muscle paths that are polynomials in all the angles that they cross."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.arrays import JaxOrNumpy, PerMuscle, Scalar
from neuromech.errors import InputError
from neuromech.models.paths import Angles, Path
from neuromech.parameters import parameter
from neuromech.stacking import kinds, stack

MAX_ORDER = 20
MAX_CROSSED = 12


@functools.cache
def powers(axes: int, order: int) -> np.ndarray:
    """Each term's degree in each axis, as (term, axis), by rising total degree."""
    picks = (
        pick
        for degree in range(order + 1)
        for pick in itertools.combinations_with_replacement(range(axes), degree)
    )
    return np.array([np.bincount(np.array(pick, int), minlength=axes) for pick in picks])


def basis(places: JaxOrNumpy, order: int, *, slopes: bool = True) -> JaxOrNumpy:
    """(term, 1 + axis, ...): each product of Chebyshev polynomials, and its slopes.

    `places` is (axis, ...), within ±1.
    """
    library: ModuleType = jnp if isinstance(places, jax.Array) else np

    def onward(pair: Any, _: None = None) -> Any:
        (before, was_rising), (now, rising) = pair
        later = (2.0 * places * now - before, 2.0 * (now + places * rising) - was_rising)
        return (pair[1], later), pair[0]

    one = library.ones_like(places)
    rows = []
    latest = ((one, 0.0 * one), (places, one))
    if library is jnp:
        tables = jax.lax.scan(onward, latest, length=order + 1)[1]
    else:
        for _ in range(order + 1):
            latest, row = onward(latest)
            rows.append(row)
        tables = np.swapaxes(rows, 0, 1)
    degrees = enumerate(powers(len(places), order).T)
    factors = [
        [table[:, axis][term_degrees] for table in tables[: 1 + slopes]]
        for axis, term_degrees in degrees
    ]
    outputs = range(-1, len(places) * slopes)
    return library.stack([math.prod(f[i == k] for i, f in enumerate(factors)) for k in outputs], 1)


def _weighed(table: JaxOrNumpy, terms: JaxOrNumpy) -> JaxOrNumpy:
    """The sum over the first axis of (term, row) times (term, ...). The table may have lanes."""
    if table.ndim == 2 and isinstance(terms, jax.Array):
        return jnp.tensordot(table.T, terms, 1, precision="highest")
    if table.ndim == 2:
        return np.tensordot(table.T.astype(terms.dtype), terms, 1)

    # XLA has no product of matrices within a loop that it compiles as one function.
    def add(total: Array, term: tuple[JaxOrNumpy, JaxOrNumpy]) -> tuple[Array, None]:
        return total + term[0][None] * term[1][:, None], None

    shape = (terms.shape[1], table.shape[1], max(table.shape[2], terms.shape[2]))
    return jax.lax.scan(add, jnp.zeros(shape, table.dtype), (table, terms))[0].swapaxes(0, 1)


class SurfacePath(Path):
    """A length that is a polynomial in the angles of `axes`, and goes on straight past `ranges`.

    The first row of `coefficients` weighs the terms of `basis`, with each range scaled to ±1. The
    moment arms are its slopes, unless there is a further row for the arm about each axis.
    """

    kind: ClassVar[str] = "surface"

    axes: tuple[str, ...] = eqx.field(static=True)
    """The names of the axes that the path crosses."""
    ranges: tuple[tuple[float, float], ...] = eqx.field(static=True)
    """For each axis, the least and the greatest angle in rad at which the polynomial holds."""
    coefficients: Float[Array, "row term"] = parameter(unit="m", array=True)
    """In m, as (row, term): a row for the length, and optionally one for each axis's arm."""

    def check(self) -> None:
        """Raise `InputError` unless the axes, the ranges and the coefficients fit together."""
        count = len(self.axes)
        shape = np.shape(self.coefficients)
        if not 0 < count == len(self.ranges) <= MAX_CROSSED or len(set(self.axes)) < count:
            raise InputError(f"a surface needs 1 to {MAX_CROSSED} axes, and a range for each.")
        if not all(-math.inf < low < high < math.inf for low, high in self.ranges):
            raise InputError("each range must be two finite angles, the lower first.")
        if len(shape) < 2 or shape[-2] not in (1, 1 + count) or not self._order(shape[-1]):
            raise InputError(
                f"coefficients needs 1 or {1 + count} rows, each with all the terms of an order "
                f"from 1 to {MAX_ORDER}."
            )

    def length_at(self, angles: Angles) -> Scalar:
        """Compute the length of the muscle and its tendon in a pose.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m.
        """
        return self.geometry(angles)[0]

    def geometry(self, angles: Angles) -> tuple[Scalar, dict[str, Scalar]]:
        """Compute the length, and the moment arm about each of `axes`.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m, and the moment arm in m about each axis, by name. A
                muscle with a positive arm pulls towards positive angles.
        """
        length, arms = self.of_several(self.coefficients.T[:, None], angles)
        return length[0], {axis: arm[0] for axis, arm in arms.items()}

    def of_several(
        self, table: JaxOrNumpy, angles: Angles
    ) -> tuple[PerMuscle, dict[str, PerMuscle]]:
        """Compute `geometry` at once for several muscles that have this path's axes and ranges.

        Args:
            table: Their coefficients in m, as (term, muscle, row). A last axis may run over the
                models of a batch.
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The lengths in m, and the moment arms in m by axis, each with a first axis of muscles.
        """
        crossed_angles = [angles[axis] for axis in self.axes]
        library: ModuleType = (
            jnp if any(isinstance(x, jax.Array) for x in (table, *crossed_angles)) else np
        )
        turned = library.stack(library.broadcast_arrays(*crossed_angles))
        low, high = np.reshape(np.transpose(self.ranges), (2, -1, *[1] * (turned.ndim - 1)))
        low, scales = (
            array.astype(library.result_type(turned, 1.0)) for array in (low, 2.0 / (high - low))
        )
        places = (turned - low) * scales - 1.0
        inside = library.where(abs(places) > 1.0, library.sign(places), places)
        count, muscles, rows, *lanes = table.shape
        terms = basis(inside, self._order(count), slopes=rows == 1)
        weighed = _weighed(table.reshape(count, -1, *lanes), terms)
        length, *arms = weighed.reshape(muscles, -1, *weighed.shape[2:]).swapaxes(0, 1)
        if rows == 1:
            arms = [-scale[None] * slope for scale, slope in zip(scales, arms, strict=True)]
        for arm, beyond in zip(arms, (places - inside) / scales, strict=True):
            length = length - arm * beyond[None]
        return length, dict(zip(self.axes, arms, strict=True))

    def _order(self, terms: int) -> int:
        """The order of the polynomial that has so many terms, or 0 if there is none."""
        sizes = {math.comb(len(self.axes) + k, k): k for k in range(1, MAX_ORDER + 1)}
        return sizes.get(terms, 0)


class Surfaces(eqx.Module):
    """The paths of muscles of one kind. Those that cross the same axes share their terms.

    So the muscles' own equations are written out once, whatever they cross.
    """

    stacks: tuple[SurfacePath, ...]
    """With their coefficients as (term, muscle, row)."""

    @classmethod
    def of(cls, paths: Sequence[Any]) -> tuple["Surfaces", list[int]]:
        """The stacked paths, and the position in `paths` of each muscle in the stacks' order."""
        groups = kinds(paths)
        stacks = tuple(stack([paths[i] for i in group]) for group in groups)
        stacks = tuple(
            dataclasses.replace(stacked, coefficients=_terms_first(stacked.coefficients))
            for stacked in stacks
        )
        return cls(stacks), [i for group in groups for i in group]

    @property
    def axes(self) -> tuple[str, ...]:
        """The axes that any of the paths crosses."""
        return tuple(dict.fromkeys(axis for stacked in self.stacks for axis in stacked.axes))

    def geometry(self, angles: Angles) -> tuple[PerMuscle, dict[str, PerMuscle]]:
        """The lengths of all the muscles, and their moment arms about each of `axes`, in m."""
        geometries = [stacked.of_several(stacked.coefficients, angles) for stacked in self.stacks]
        lanes = np.broadcast_shapes(*(length.shape[1:] for length, _ in geometries))
        library: ModuleType = jnp if isinstance(geometries[0][0], jax.Array) else np

        def joined(parts: Sequence[PerMuscle]) -> PerMuscle:
            return library.concatenate([library.broadcast_to(x, (len(x), *lanes)) for x in parts])

        return joined([length for length, _ in geometries]), {
            axis: joined([arms.get(axis, 0.0 * length) for length, arms in geometries])
            for axis in self.axes
        }


def _terms_first(table: Array) -> Array:
    return table.transpose(2, 0, 1, *range(3, table.ndim))
