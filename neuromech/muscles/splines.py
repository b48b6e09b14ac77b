"""OpenSim's rounded corners, as quadratic splines that a step evaluates and inverts in one go.

Millard's curves are chains of quintic Bézier corners, which take an iteration to evaluate. A few
exact points and slopes of each are joined by Schumaker's spline, which keeps a curve's shape.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from neuromech.arrays import Scalar
from neuromech.numerics import at_least, quotient, within
from neuromech.stacking import columns, take

# A place on a curve: x, y and the slope.
Node = tuple[Scalar, Scalar, Scalar]


class Chain(NamedTuple):
    """Rounded corners between nodes, each to be sampled at its `cuts` of the Bézier parameter."""

    nodes: Sequence[Node]
    curviness: Sequence[Scalar]
    cuts: Sequence[Sequence[float]]


class Spline(NamedTuple):
    """Pieces `y + slope t + bend t²` in `t = x - start`.

    The last piece is straight and has no end. Before the first, the curve is straight too.
    """

    table: Array
    """(piece, 4, ...): `start`, `y`, `slope` and `bend`."""

    @classmethod
    def of(cls, chains: Sequence[Chain]) -> list["Spline"]:
        """The spline of each chain. They are worked out as one, which compiles much sooner."""
        nodes = [node for chain in chains for node in chain.nodes]
        # A corner that is thrown away leads from each chain to the next.
        curviness = [value for chain in chains for value in (*chain.curviness, 0.0)][:-1]
        cuts = [corner_cuts for chain in chains for corner_cuts in (*chain.cuts, ())][:-1]
        count = len(nodes)
        flat = columns(
            [*(v for coordinate in zip(*nodes, strict=True) for v in coordinate), *curviness]
        )
        x, y, slope, curved = (flat[k * count : (k + 1) * count] for k in range(4))
        x, y, slope = _sampled(x, y, slope, 0.1 + 0.8 * curved, cuts)
        width = x[1:] - x[:-1]
        chord = (y[1:] - y[:-1]) / width
        # Each interval gets a knot where its two tangents meet.
        before, after = jnp.abs(slope[:-1] - chord), jnp.abs(slope[1:] - chord)
        share = within((after + 1e-6) / (before + after + 2e-6), 0.02, 0.98)
        middle = 2.0 * chord - share * slope[:-1] - (1.0 - share) * slope[1:]
        first, second = share * width, (1.0 - share) * width
        pieces = (
            (x[:-1], x[:-1] + first, x[-1:]),
            (y[:-1], y[:-1] + 0.5 * first * (slope[:-1] + middle), y[-1:]),
            (slope[:-1], middle, slope[-1:]),
            (
                0.5 * (middle - slope[:-1]) / first,
                0.5 * (slope[1:] - middle) / second,
                0.0 * x[-1:],
            ),
        )
        early, late, end = (jnp.stack(piece, axis=1) for piece in zip(*pieces, strict=True))
        table = jnp.concatenate([jnp.stack([early, late], 1).reshape(-1, *end.shape[1:]), end])
        sizes = np.array(
            [2 * sum(1 + len(corner_cuts) for corner_cuts in chain.cuts) + 2 for chain in chains]
        )
        firsts = np.cumsum(sizes) - sizes
        mask = np.ones(table.shape[:2], table.dtype)
        mask[firsts + sizes - 2, 3] = 0.0
        table = table * mask.reshape(*mask.shape, *[1] * (table.ndim - 2))
        return [
            cls(table[first : first + size - 1]) for first, size in zip(firsts, sizes, strict=True)
        ]

    def __call__(self, x: Scalar) -> tuple[Array, Array]:
        """The value and the slope."""
        start, y, slope, bend = self._last(x, lambda start, _: start <= x)
        t = x - start
        curved = bend * at_least(t, 0.0)
        return y + t * (slope + curved), slope + 2.0 * curved

    def solve(self, load: Scalar, drag: Scalar, capacity: Scalar) -> Array:
        """The `x` with `capacity * y(x) + drag * x == load`, for a curve that rises."""
        start, y, slope, bend = self._last(
            load + drag + capacity, lambda start, y: capacity * y + drag * start <= load
        )
        rest = load - capacity * y - drag * start
        linear = at_least(capacity * slope + drag, 1e-6)
        square = 4.0 * capacity * bend * at_least(rest, 0.0)
        return start + quotient(2.0 * rest, linear + jnp.sqrt(at_least(linear**2 + square, 1e-14)))

    def _last(self, like: Scalar, reached: Callable[[Array, Array], Array]) -> Array:
        """The four numbers of the last piece whose start and value are `reached`.

        This form runs along the lanes. A loop or a search by halving takes XLA several times as
        long, and so does all that reads the result if it is not stored.
        """
        shape = jnp.broadcast_shapes(jnp.shape(like), self.table.shape[2:])
        more = (1,) * (2 + len(shape) - self.table.ndim)
        table = self.table.reshape(*self.table.shape[:2], *more, *self.table.shape[2:])
        selected = table[0]
        changes = table[1:] - table[:-1]
        for piece, change in zip(table[1:], changes, strict=True):
            selected = selected + reached(piece[0], piece[1]).astype(table.dtype)[None] * change
        return jax.lax.optimization_barrier(selected)


def _sampled(
    x: Array, y: Array, slope: Array, reach: Array, cuts: Sequence[Sequence[float]]
) -> tuple[Array, Array, Array]:
    """The nodes, with points of the corners between them.

    A corner's inner control points are doubled, and lie `reach` of the way from each end to where
    the ends' tangents meet.
    """
    turn = slope[:-1] - slope[1:]
    straight = jnp.abs(turn) < 1e-6
    width = x[1:] - x[:-1]
    meet = (y[1:] - y[:-1] - width * slope[1:]) / jnp.where(straight, 1.0, turn)
    meet = jnp.where(straight, 0.5 * width, meet)
    corners = [k for k, corner_cuts in enumerate(cuts) for _ in (0.0, *corner_cuts)]
    u = np.array([place for corner_cuts in cuts for place in (0.0, *corner_cuts)]).reshape(
        -1, *[1] * (x.ndim - 1)
    )
    c, ahead, behind = (take(by_corner, corners) for by_corner in (reach, meet, width - meet))
    v = 1.0 - u
    near, far = 5.0 * u * v**4 + 10.0 * u**2 * v**3, 10.0 * u**3 * v**2 + 5.0 * u**4 * v
    # How far a point has come along the first tangent and along the second, and how fast.
    first, second = ahead * (c * near + far + u**5), behind * ((1.0 - c) * far + u**5)
    bending = 30.0 * (1.0 - c) * (u * v) ** 2
    paces = ahead * (5.0 * c * v**4 + bending), behind * (5.0 * c * u**4 + bending)
    into, out = take(slope, corners), take(slope[1:], corners)
    points = (
        take(x, corners) + first + second,
        take(y, corners) + first * into + second * out,
        (paces[0] * into + paces[1] * out) / (paces[0] + paces[1]),
    )
    xs, ys, slopes = (
        jnp.concatenate([inner, ends[-1:]])
        for inner, ends in zip(points, (x, y, slope), strict=True)
    )
    return xs, ys, slopes
