"""One rotational axis of a joint, and the passive loads on it."""

import abc
import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.numerics import at_least, at_most, quotient, sin_cos
from neuromech.parameters import Component, named_parts, parameter, vanishes


class Load(Component):
    """A torque that depends on the angle of one axis."""

    @abc.abstractmethod
    def torque(self, angle: Scalar) -> Scalar:
        """Torque in N m, positive towards positive angles."""


class Gravity(Load):
    """The segment's weight: `-moment * sin(angle - hanging_angle)`."""

    kind: ClassVar[str] = "gravity"

    moment: Scalar = parameter(unit="N m", at_least=0.0)
    hanging_angle: Scalar = parameter(0.0, unit="rad")

    def torque(self, angle: Scalar) -> Scalar:
        return -self.moment * sin_cos(angle - self.hanging_angle)[0]


class ExponentialLoad(Load):
    """Passive tissue: `scale * exp(rate * angle)`. It resists if their signs differ."""

    kind: ClassVar[str] = "exponential"

    scale: Scalar = parameter(unit="N m")
    rate: Scalar = parameter(unit="1/rad")

    def torque(self, angle: Scalar) -> Scalar:
        return self.scale * jnp.exp(at_most(self.rate * angle, 20.0))


class SoftLimits(Load):
    """End stops: springs that engage smoothly, over `width`, past `lower` and `upper`."""

    kind: ClassVar[str] = "limits"

    lower: Scalar = parameter(unit="rad")
    upper: Scalar = parameter(unit="rad")
    stiffness: Scalar = parameter(unit="N m/rad", at_least=0.0)
    width: Scalar = parameter(0.1, unit="rad", above=0.0)

    def check(self) -> None:
        if np.any(self.lower >= self.upper):
            raise InputError("the lower limit must lie below the upper one.")

    def torque(self, angle: Scalar) -> Scalar:
        below, above = at_least(self.lower - angle, 0.0), at_least(angle - self.upper, 0.0)
        depth = below + above
        return quotient(self.stiffness * (below - above) * depth, depth + self.width)


class Axis(Component):
    """A second-order axis: `inertia q'' = torque - damping q' - stiffness (q - rest_angle)`.

    A trajectory that leaves `valid_range` (rad) is flagged; nothing stops it there.
    """

    inertia: Scalar = parameter(unit="kg m^2", above=0.0)
    stiffness: Scalar = parameter(0.0, unit="N m/rad", at_least=0.0)
    damping: Scalar = parameter(0.0, unit="N m s/rad", at_least=0.0)
    rest_angle: Scalar = parameter(0.0, unit="rad", skip_zero=True)
    loads: dict[str, Load] = named_parts()
    valid_range: tuple[float, float] = eqx.field(static=True, default=(-math.pi / 2, math.pi / 2))

    def check(self) -> None:
        if not self.valid_range[0] < self.valid_range[1]:
            raise InputError("valid_range is reversed. Put the lower angle first.")

    def passive(self, angle: Scalar) -> tuple[Scalar, Scalar]:
        """Torque of the spring and the loads (N m), and their stiffness (N m/rad)."""
        torque = -self.stiffness * (angle if vanishes(self.rest_angle) else angle - self.rest_angle)
        stiffness = self.stiffness
        for load in self.loads.values():
            value, slope = jax.jvp(load.torque, (angle,), (jnp.ones_like(angle),))
            torque, stiffness = torque + value, stiffness - slope
        return torque, stiffness
