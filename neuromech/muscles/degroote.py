"""The muscle of De Groote et al. (2016), with the constants of OpenSim's implementation."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp

from neuromech.arrays import Scalar
from neuromech.muscles.hill import Curves, Muscle
from neuromech.numerics import at_least, at_most, within
from neuromech.parameters import parameter

# Height, centre, width and the width's growth, for each Gaussian of the active curve.
_GAUSSIANS = (
    (0.8150671134243542, 1.055033428970575, 0.162384573599574, 0.063303448465465),
    (0.433004984392647, 0.716775413397760, -0.029947116970696, 0.200356847296188),
    (0.1, 1.0, 0.353553390593274, 0.0),
)
_D1, _D2, _D3, _D4 = -0.3211346127989808, -8.149, -0.374, 0.8825327733249912
_PASSIVE_SHAPE = 4.0
_TENDON_SCALE = 0.2
# The curves are defined from here up: at 0.15 the second Gaussian has no width.
_SHORTEST = 0.2
# Limits far outside any state under a finite load, which keep float32 finite.
_LEAST_ACTIVE, _HIGHEST_EXPONENT, _FASTEST = 1e-6, 15.0, 9.0


class DeGrooteFreglyMuscle(Muscle):
    """A muscle with smooth curves, equal to OpenSim's DeGrooteFregly2016Muscle."""

    kind: ClassVar[str] = "degroote-fregly"

    tendon_strain: Scalar = parameter(0.049, at_least=1e-3, at_most=1.0)
    """The tendon's strain at the maximum isometric force."""
    passive_strain: Scalar = parameter(0.6, at_least=0.05)
    """The fibre's strain at which its passive force equals the maximum isometric force."""
    active_width: Scalar = parameter(1.0, at_least=0.5)
    """The factor by which the active force-length curve is widened."""
    activation_time: Scalar = parameter(0.015, unit="s", at_least=1e-3)
    """The time constant of rising activation, in s."""
    deactivation_time: Scalar = parameter(0.06, unit="s", at_least=1e-3)
    """The time constant of falling activation, in s."""
    activation_smoothing: Scalar = parameter(10.0, above=0.0)
    """How sharply the rate switches between rise and fall. OpenSim's default of 0.1 all but
    averages the two; 10, which its source recommends, keeps them apart."""
    fiber_damping: Scalar = parameter(0.0, at_least=0.0, skip_zero=True)
    """The viscous force at the maximum contraction velocity, in maximum isometric forces."""
    passive_share: Scalar = parameter(1.0, at_least=0.0)
    """The factor on the passive fibre force. It is 0 where OpenSim ignores that force."""

    def curves(self) -> "DeGrooteFreglyCurves":
        """Build De Groote and Fregly's curves at the muscle's present parameters.

        Returns:
            Its force-length, force-velocity and tendon curves, and its activation dynamics.
        """
        passive_rate = _PASSIVE_SHAPE / self.passive_strain
        offset = jnp.exp(passive_rate * (_SHORTEST - 1.0))
        return DeGrooteFreglyCurves(
            per_width=1.0 / self.active_width,
            passive_rate=passive_rate,
            passive_offset=offset,
            passive_scale=self.passive_share / (math.exp(_PASSIVE_SHAPE) - offset),
            tendon_rate=math.log(1.0 + 1.0 / _TENDON_SCALE) / self.tendon_strain,
            rise_rate=1.0 / self.activation_time,
            fall_rate=1.0 / self.deactivation_time,
            smoothing=self.activation_smoothing,
            fiber_damping=self.fiber_damping,
        )


class DeGrooteFreglyCurves(Curves):
    """De Groote and Fregly's curves."""

    per_width: Scalar
    passive_rate: Scalar
    passive_offset: Scalar
    passive_scale: Scalar
    tendon_rate: Scalar
    rise_rate: Scalar
    fall_rate: Scalar
    smoothing: Scalar
    fiber_damping: Scalar

    def damping(self) -> Scalar:
        """The muscle's `fiber_damping`."""
        return self.fiber_damping

    def active(self, length: Scalar) -> Scalar:
        """The sum of three Gaussians."""
        x = at_least(1.0 + (length - 1.0) * self.per_width, _SHORTEST)
        total = sum(p * jnp.exp(-0.5 * ((x - q) / (r + t * x)) ** 2) for p, q, r, t in _GAUSSIANS)
        return at_least(total, _LEAST_ACTIVE)

    def passive(self, length: Scalar) -> tuple[Scalar, Scalar]:
        """An exponential that is zero at 0.2 optimal lengths, and its slope."""
        grown = jnp.exp(at_most(self.passive_rate * (length - 1.0), _HIGHEST_EXPONENT))
        return (
            self.passive_scale * (grown - self.passive_offset),
            self.passive_scale * self.passive_rate * grown,
        )

    def tendon(self, strain: Scalar) -> tuple[Scalar, Scalar]:
        """An exponential that is zero at the slack length, and its slope."""
        grown = _TENDON_SCALE * jnp.exp(at_most(self.tendon_rate * strain, _HIGHEST_EXPONENT))
        return grown - _TENDON_SCALE, self.tendon_rate * grown

    def force_velocity(self, velocity: Scalar, activation: Scalar) -> Scalar:
        """An inverse hyperbolic sine, which does not depend on activation."""
        return _D1 * jnp.arcsinh(_D2 * velocity + _D3) + _D4

    def balance(self, load: Scalar, drag: Scalar, capacity: Scalar, activation: Scalar) -> Scalar:
        """The velocity of `Curves.balance`, by four steps of Newton's method."""
        # With y the inverse sinh in the curve, the balance is a y + b sinh(y) = c for a, b >= 0.
        terms = (-_D1 * capacity, -drag / _D2, capacity * _D4 - load - drag * _D3 / _D2)

        def newton(y: Scalar, a: Scalar, b: Scalar, c: Scalar) -> jax.Array:
            half = 0.5 * jnp.exp(y)
            other = 0.25 / half
            y = y - (a * y + b * (half - other) - c) / (a + b * (half + other))
            return within(y, -_FASTEST, _FASTEST)

        # Either term alone bounds the root, and from that side Newton's method cannot overshoot.
        # Only its last step carries derivatives, which at the root are the implicit ones.
        a, b, c = jax.lax.stop_gradient(terms)
        bound = jnp.log(1.0 + 2.0 * jnp.abs(c) / (b + 1e-20))
        y = jnp.sign(c) * at_most(at_most(jnp.abs(c) / (a + b), bound), _FASTEST)
        for _ in range(3):
            y = newton(y, a, b, c)
        half = 0.5 * jnp.exp(newton(y, *terms))
        return (half - 0.25 / half - _D3) / _D2

    def activation_rate(self, excitation: Scalar, activation: Scalar) -> tuple[Scalar, Scalar]:
        """The rates of rise and fall, blended by a hyperbolic tangent."""
        factor = 0.5 + 1.5 * activation
        lean = 0.5 * jnp.tanh(self.smoothing * (excitation - activation))
        return (0.5 + lean) * self.rise_rate + (0.5 - lean) * factor**2 * self.fall_rate, factor
