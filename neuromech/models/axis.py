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
        """Compute the load's torque at an angle.

        Args:
            angle: The axis's angle in rad.

        Returns:
            The torque in N m, positive towards positive angles.
        """


class Gravity(Load):
    """The segment's weight: `-moment * sin(angle - hanging_angle)`."""

    kind: ClassVar[str] = "gravity"

    moment: Scalar = parameter(unit="N m", at_least=0.0)
    """The weight's greatest moment in N m: mass times gravity times the distance from the axis to
    the centre of mass."""
    hanging_angle: Scalar = parameter(0.0, unit="rad")
    """The angle in rad at which the segment hangs straight down."""

    def torque(self, angle: Scalar) -> Scalar:
        """Compute the moment of the segment's weight.

        Args:
            angle: The axis's angle in rad.

        Returns:
            The torque in N m, positive towards positive angles.
        """
        return -self.moment * sin_cos(angle - self.hanging_angle)[0]


class ExponentialLoad(Load):
    """Passive tissue: `scale * exp(rate * angle)`. It resists if their signs differ."""

    kind: ClassVar[str] = "exponential"

    scale: Scalar = parameter(unit="N m")
    """The torque at an angle of 0, in N m."""
    rate: Scalar = parameter(unit="1/rad")
    """The exponent's growth per rad."""

    def torque(self, angle: Scalar) -> Scalar:
        """Compute the tissue's torque. The exponent is capped at 20, to keep it finite.

        Args:
            angle: The axis's angle in rad.

        Returns:
            The torque in N m, positive towards positive angles.
        """
        return self.scale * jnp.exp(at_most(self.rate * angle, 20.0))


class SoftLimits(Load):
    """End stops: springs that engage smoothly, over `width`, past `lower` and `upper`."""

    kind: ClassVar[str] = "limits"

    lower: Scalar = parameter(unit="rad")
    """The angle in rad below which the lower stop pushes back."""
    upper: Scalar = parameter(unit="rad")
    """The angle in rad above which the upper stop pushes back."""
    stiffness: Scalar = parameter(unit="N m/rad", at_least=0.0)
    """The stiffness of a fully engaged stop, in N m/rad."""
    width: Scalar = parameter(0.1, unit="rad", above=0.0)
    """The depth in rad at which a stop gives half the torque of a linear spring."""

    def check(self) -> None:
        """Raise `InputError` unless `lower` lies below `upper`."""
        if np.any(self.lower >= self.upper):
            raise InputError("the lower limit must lie below the upper one.")

    def torque(self, angle: Scalar) -> Scalar:
        """Compute the torque of the end stops, which is 0 between them.

        Args:
            angle: The axis's angle in rad.

        Returns:
            The torque in N m, positive towards positive angles.
        """
        below, above = at_least(self.lower - angle, 0.0), at_least(angle - self.upper, 0.0)
        depth = below + above
        return quotient(self.stiffness * (below - above) * depth, depth + self.width)


class Axis(Component):
    """A second-order axis: `inertia q'' = torque - damping q' - stiffness (q - rest_angle)`.

    A trajectory that leaves `valid_range` (rad) is flagged; nothing stops it there.
    """

    inertia: Scalar = parameter(unit="kg m^2", above=0.0)
    """The moment of inertia about the axis, in kg m^2."""
    stiffness: Scalar = parameter(0.0, unit="N m/rad", at_least=0.0)
    """The passive spring's stiffness, in N m/rad."""
    damping: Scalar = parameter(0.0, unit="N m s/rad", at_least=0.0)
    """The viscous damping, in N m s/rad."""
    rest_angle: Scalar = parameter(0.0, unit="rad", skip_zero=True)
    """The angle in rad at which the spring is slack."""
    loads: dict[str, Load] = named_parts()
    """Further torques that depend on the angle, such as gravity and end stops, by name."""
    valid_range: tuple[float, float] = eqx.field(static=True, default=(-math.pi / 2, math.pi / 2))
    """The least and the greatest angle in rad at which the model holds."""

    def check(self) -> None:
        """Raise `InputError` if `valid_range` is reversed."""
        if not self.valid_range[0] < self.valid_range[1]:
            raise InputError("valid_range is reversed. Put the lower angle first.")

    def passive(self, angle: Scalar) -> tuple[Scalar, Scalar]:
        """Compute the torque of the spring and the loads together. Damping is left out.

        Args:
            angle: The axis's angle in rad.

        Returns:
            Their torque in N m, and their stiffness at this angle in N m/rad.
        """
        torque = -self.stiffness * (angle if vanishes(self.rest_angle) else angle - self.rest_angle)
        stiffness = self.stiffness
        for load in self.loads.values():
            value, slope = jax.jvp(load.torque, (angle,), (jnp.ones_like(angle),))
            torque = torque + value
            stiffness = stiffness - slope
        return torque, stiffness
