"""Elementary functions in the forms that vectorise and differentiate best in a step."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from neuromech.arrays import Scalar

# 2^x within ±0.5, highest power first: Chebyshev's interpolation, held to exactly 1 at 0.
_POWER_OF_TWO: list[Scalar] = [
    *np.polynomial.Chebyshev.interpolate(lambda x: np.expm1(x * math.log(2.0)) / x, 5, [-0.5, 0.5])
    .cutdeg(4)
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist(),
    1.0,
]


def at_least(value: Scalar, floor: Scalar) -> Array:
    """`maximum`, with all of the derivative going to `value` at a tie.

    `jnp.maximum` halves it there, which is wrong for an excitation that rests exactly on
    its floor, and its NaN handling costs extra instructions. NaN in `value` passes through.
    """
    return jnp.where(value < floor, floor, value)


def at_most(value: Scalar, ceiling: Scalar) -> Array:
    """`minimum`, as `at_least` is `maximum`."""
    return jnp.where(value > ceiling, ceiling, value)


def within(value: Scalar, floor: Scalar, ceiling: Scalar) -> Array:
    """`clip`, as `at_least` is `maximum`."""
    return at_most(at_least(value, floor), ceiling)


@jax.custom_jvp
def quotient(top: Scalar, bottom: Scalar) -> Scalar:
    """`top / bottom`, with a derivative that ends in a division too.

    XLA stores the result of a division. JAX's own rule ends in a sum, which XLA would work out
    again, with all that led to it, wherever it is used.
    """
    return top / bottom


@quotient.defjvp
def _quotient_slope(
    values: tuple[Scalar, Scalar], tangents: tuple[Scalar, Scalar]
) -> tuple[Scalar, Scalar]:
    ratio = quotient(*values)
    return ratio, (tangents[0] - ratio * tangents[1]) / values[1]


def also_reading(value: Scalar, *others: Scalar) -> Scalar:
    """`value`, computed in a way that reads finite `others` too.

    XLA stores a costly result only if two expressions read it. Otherwise a muscle's whole step
    becomes one chain of exponentials, a root and a quotient, on which the processor waits.
    """
    for other in others:
        value = value + 0.0 * jax.lax.stop_gradient(other)
    return value


@jax.custom_jvp
def exp(exponent: Scalar) -> Array:
    """The exponential of an exponent within ±80, to float32's precision there.

    XLA's own guards against overflow and treats special values, at half again the cost.
    """
    exponent = jnp.asarray(exponent)
    if exponent.dtype != jnp.float32:
        return jnp.exp(exponent)
    twos = exponent * math.log2(math.e)
    whole = jax.lax.round(twos, jax.lax.RoundingMethod.TO_NEAREST_EVEN)
    rest = twos - whole
    # Adding 1.5 * 2^23 leaves a whole number in the lowest bits. Shifted, they are its power of 2.
    bits = jax.lax.bitcast_convert_type(1.5 * 2**23 + 127 - whole, jnp.int32) << 23
    near = functools.reduce(
        lambda total, term: total * rest + term, _POWER_OF_TWO[1:], _POWER_OF_TWO[0]
    )
    # A quotient, and not a product, so that XLA stores the result.
    return near / jax.lax.bitcast_convert_type(bits, jnp.float32)


@exp.defjvp
def _exp_slope(values: tuple[Scalar], tangents: tuple[Scalar]) -> tuple[Array, Array]:
    exponential = exp(*values)
    return exponential, exponential * tangents[0]


def sin_cos(angle: Scalar) -> tuple[Scalar, Scalar]:
    """Sine and cosine, to the precision of `angle` within ±180 deg and bounded beyond.

    XLA calls the C library once per element for `sin` and `cos` on a CPU, which costs more
    than all the rest of a step. Lambert's continued fraction for the tangent of the half
    angle runs in vector registers, and its results lie on the unit circle at any angle.
    """
    if not isinstance(angle, jax.Array):
        return np.sin(angle), np.cos(angle)
    return _sin_cos(within(angle, -30.0, 30.0))


@jax.custom_jvp
def _sin_cos(angle: Array) -> tuple[Array, Array]:
    square: Any = angle * angle
    odd, even = (
        functools.reduce(lambda total, term: total * square + term, coefficients)
        for coefficients in _half_tangent(12 if angle.dtype == jnp.float64 else 7)
    )
    # At half a turn the denominator may be exactly zero.
    tangent = odd * angle / (even + 1e-30)
    scale = 2.0 / (1.0 + tangent * tangent)
    return tangent * scale, scale - 1.0


@_sin_cos.defjvp
def _sin_cos_slope(
    values: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    sine, cosine = _sin_cos(*values)
    return (sine, cosine), (cosine * tangents[0], -sine * tangents[0])


@functools.cache
def _half_tangent(depth: int) -> tuple[list[float], list[float]]:
    """`tan(x / 2)` as `x p(x^2) / q(x^2)`: the coefficients of p and q, highest first."""
    square = np.polynomial.Polynomial([0.0, 0.25])
    top, bottom = square**0, (2.0 * depth - 1.0) * square**0
    for level in range(depth - 1, 0, -1):
        top, bottom = bottom, (2.0 * level - 1.0) * bottom - square * top
    scale = bottom.coef[0]
    return (top / (2 * scale)).coef[::-1].tolist(), (bottom / scale).coef[::-1].tolist()
