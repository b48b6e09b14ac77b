"""The muscle of Thelen (2003), as OpenSim's Thelen2003Muscle implements it."""

import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp

from neuromech.arrays import Scalar
from neuromech.muscles.hill import Curves, Muscle
from neuromech.numerics import at_least, exp, quotient, within
from neuromech.parameters import parameter

_TOE_FORCE = 0.33
_TOE_SHAPE = 3.0
_TOE_SCALE = _TOE_FORCE / math.expm1(_TOE_SHAPE)
_TOE_SHARE = 99.0 * math.exp(3.0) / (166.0 * math.exp(3.0) - 67.0)
# Share of the eccentric plateau past which force-velocity continues along its tangent.
_TANGENT_FROM = 0.95
# Exponents are held here so that squares of forces stay finite in float32. Both limits
# lie far outside any length that a fibre reaches under a finite load.
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = -15.0, 25.0


class ThelenMuscle(Muscle):
    """The Hill-type muscle of Thelen (2003), with the defaults of OpenSim's Thelen2003Muscle.

    Examples:
        >>> from neuromech.muscles import ThelenMuscle
        >>> soleus = ThelenMuscle(
        ...     max_isometric_force=3500.0, optimal_fiber_length=0.05, tendon_slack_length=0.25
        ... )
        >>> curves = soleus.curves()
        >>> [round(float(curves.active(length)), 2) for length in (0.5, 1.0, 1.2)]
        [0.57, 1.0, 0.91]
        >>> force, slope = curves.tendon(soleus.tendon_strain)
        >>> round(float(force) * soleus.max_isometric_force)
        3500
    """

    kind: ClassVar[str] = "thelen"

    tendon_strain: Scalar = parameter(0.04, at_least=1e-3, at_most=1.0)
    """The tendon's strain at the maximum isometric force; OpenSim's FmaxTendonStrain."""
    passive_strain: Scalar = parameter(0.6, at_least=0.01)
    """The fibre's strain at which its passive force equals the maximum isometric force; OpenSim's
    FmaxMuscleStrain."""
    passive_shape: Scalar = parameter(5.0, at_least=0.01, at_most=20.0)
    """The exponent of the passive force-length curve; OpenSim's KshapePassive."""
    active_shape: Scalar = parameter(0.45, at_least=0.01)
    """The width `w` of the active curve `exp(-(length - 1)^2 / w)`; OpenSim's KshapeActive."""
    velocity_shape: Scalar = parameter(0.25, at_least=0.01)
    """Hill's shape factor of the force-velocity curve; OpenSim's Af."""
    eccentric_force: Scalar = parameter(1.4, at_least=1.06)
    """The plateau of force in lengthening, in isometric forces; OpenSim's Flen."""
    activation_time: Scalar = parameter(0.015, unit="s", at_least=1e-3)
    """The time constant of rising activation, in s."""
    deactivation_time: Scalar = parameter(0.05, unit="s", at_least=1e-3)
    """The time constant of falling activation, in s."""

    def curves(self) -> "ThelenCurves":
        """Build Thelen's curves at the muscle's present parameters.

        Returns:
            Its force-length, force-velocity and tendon curves, and its activation dynamics.
        """
        toe_strain = _TOE_SHARE * self.tendon_strain
        curvature = 1.0 / self.velocity_shape
        plateau = self.eccentric_force
        steepness = (2.0 + 2.0 * curvature) / (plateau - 1.0)
        corner_force = _TANGENT_FROM * plateau
        corner_speed = (corner_force - 1.0) / (steepness * (plateau - corner_force))
        corner_slope = steepness * (plateau - corner_force) ** 2 / (plateau - 1.0)
        return ThelenCurves(
            active_rate=-1.0 / self.active_shape,
            passive_rate=self.passive_shape / self.passive_strain,
            passive_scale=1.0 / jnp.expm1(self.passive_shape),
            toe_strain=toe_strain,
            toe_rate=_TOE_SHAPE / toe_strain,
            linear_stiffness=(1.0 - _TOE_FORCE) / (self.tendon_strain - toe_strain),
            pieces=(
                _Piece(1.0 / (1.0 + curvature), 1.0 / (1.0 + curvature), 0.0),
                _Piece(1.0, 1.0, curvature),
                _Piece(1.0, steepness * plateau, -steepness),
                _Piece(corner_force - corner_slope * corner_speed, corner_slope, 0.0),
            ),
            corner_force=corner_force,
            corner_speed=corner_speed,
            activation_time=self.activation_time,
            deactivation_time=self.deactivation_time,
        )


class _Piece(NamedTuple):
    """One piece of force-velocity: `f = (offset + alpha g) / (1 - beta g)` at speed `g`."""

    offset: Scalar
    alpha: Scalar
    beta: Scalar


class ThelenCurves(Curves):
    """Thelen's curves. Its speed `g` is velocity over `0.25 + 0.75 activation`."""

    active_rate: Scalar
    passive_rate: Scalar
    passive_scale: Scalar
    toe_strain: Scalar
    toe_rate: Scalar
    linear_stiffness: Scalar
    # Shortening past zero force, shortening, lengthening, lengthening past the corner.
    pieces: tuple[_Piece, _Piece, _Piece, _Piece]
    corner_force: Scalar
    corner_speed: Scalar
    activation_time: Scalar
    deactivation_time: Scalar

    def active(self, length: Scalar) -> Scalar:
        """A Gaussian about the optimal length."""
        return exp(at_least((length - 1.0) ** 2 * self.active_rate, _LOWEST_EXPONENT))

    def passive(self, length: Scalar) -> tuple[Scalar, Scalar]:
        """An exponential from the optimal length up, and its slope."""
        exponent = within((length - 1.0) * self.passive_rate, 0.0, _HIGHEST_EXPONENT)
        grown = self.passive_scale * exp(exponent)
        return grown - self.passive_scale, jnp.where(length > 1.0, self.passive_rate * grown, 0.0)

    def tendon(self, strain: Scalar) -> tuple[Scalar, Scalar]:
        """An exponential toe and then a straight line, and the slope."""
        grown = _TOE_SCALE * exp(within(strain * self.toe_rate, 0.0, _TOE_SHAPE))
        excess = strain - self.toe_strain
        force = grown - _TOE_SCALE + self.linear_stiffness * at_least(excess, 0.0)
        slope = jnp.where(excess > 0.0, self.linear_stiffness, self.toe_rate * grown)
        return force, jnp.where(strain > 0.0, slope, 0.0)

    def _piece(self, unloaded: Scalar, shortening: Scalar, before_corner: Scalar) -> _Piece:
        return _Piece(
            *(
                jnp.where(shortening, jnp.where(unloaded, a, b), jnp.where(before_corner, c, d))
                for a, b, c, d in zip(*self.pieces, strict=True)
            )
        )

    def force_velocity(self, velocity: Scalar, activation: Scalar) -> Scalar:
        """Hill's hyperbolas for shortening and lengthening, continued straight at both ends."""
        speed = velocity / (0.25 + 0.75 * activation)
        offset, alpha, beta = self._piece(speed < -1.0, speed <= 0.0, speed < self.corner_speed)
        return quotient(offset + alpha * speed, 1.0 - beta * speed)

    def balance(self, load: Scalar, drag: Scalar, capacity: Scalar, activation: Scalar) -> Scalar:
        """The velocity of `Curves.balance`, in closed form."""
        scale = 0.25 + 0.75 * activation
        drag = drag * scale
        # The left side rises with speed, so the load alone selects the piece, and on
        # each piece the balance is a quadratic. This form of its root has no 0/0.
        corner = capacity * self.corner_force + drag * self.corner_speed
        offset, alpha, beta = self._piece(load < -drag, load <= capacity, load < corner)
        linear = drag + beta * load + capacity * alpha
        constant = load - capacity * offset
        root = jnp.sqrt(linear * linear - 4.0 * beta * drag * constant)
        return quotient(2.0 * scale * constant, linear + root)

    def activation_rate(self, excitation: Scalar, activation: Scalar) -> tuple[Scalar, Scalar]:
        """The time constant grows with activation as it rises, and shrinks with it as it falls."""
        return activation_rate(excitation, activation, self.activation_time, self.deactivation_time)


def activation_rate(
    excitation: Scalar, activation: Scalar, rise_time: Scalar, fall_time: Scalar
) -> tuple[Scalar, Scalar]:
    """Thelen's activation dynamics, in the form of `Curves.activation_rate`."""
    factor = 0.5 + 1.5 * activation
    rising = excitation > activation
    return jnp.where(rising, 1.0, factor), jnp.where(rising, rise_time * factor, fall_time)
