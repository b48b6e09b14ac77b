"""What every Hill-type muscle has: architecture, a set of curves and a state."""

import abc
from typing import NamedTuple

import equinox as eqx

from neuromech.arrays import Scalar
from neuromech.numerics import sin_cos
from neuromech.parameters import Component, parameter, vanishes


class Curves(eqx.Module):
    """The dimensionless curves of a muscle, for one set of parameters.

    Lengths are in optimal fibre lengths, forces in maximum isometric forces and
    velocities in maximum contraction velocities, lengthening positive. An instance is
    built once per run, so it is the place for constants that a step should not recompute.
    """

    @abc.abstractmethod
    def active(self, length: Scalar) -> Scalar:
        """The active force-length curve.

        Args:
            length: Fibre length, in optimal fibre lengths.

        Returns:
            The active force of a fully active, isometric fibre. It is always positive.
        """

    @abc.abstractmethod
    def passive(self, length: Scalar) -> tuple[Scalar, Scalar]:
        """The passive force-length curve.

        Args:
            length: Fibre length, in optimal fibre lengths.

        Returns:
            The passive fibre force, and its slope per optimal fibre length.
        """

    @abc.abstractmethod
    def tendon(self, strain: Scalar) -> tuple[Scalar, Scalar]:
        """The tendon's force-strain curve.

        Args:
            strain: The tendon's stretch beyond its slack length, as a share of that length.

        Returns:
            The tendon force, and its slope per unit of strain.
        """

    @abc.abstractmethod
    def force_velocity(self, velocity: Scalar, activation: Scalar) -> Scalar:
        """The force-velocity curve.

        Args:
            velocity: Fibre velocity in maximum contraction velocities, lengthening positive.
            activation: From 0 to 1, for a curve that depends on it.

        Returns:
            The factor by which velocity scales active force; 1 when isometric.
        """

    @abc.abstractmethod
    def balance(self, load: Scalar, drag: Scalar, capacity: Scalar, activation: Scalar) -> Scalar:
        """Solve for the fibre velocity at which the contractile element bears a load.

        With no drag this is the inverse force-velocity curve. With the drag of a linearised tendon
        it is the implicit fibre update.

        Args:
            load: The force along the fibre that is left once the passive force is taken off.
            drag: The viscous force per unit of velocity.
            capacity: The isometric active force: activation times `active(length)`.
            activation: From 0 to 1, for a curve that depends on it.

        Returns:
            The velocity `v` with `capacity * force_velocity(v) + drag * v == load`.
        """

    @abc.abstractmethod
    def activation_rate(self, excitation: Scalar, activation: Scalar) -> tuple[Scalar, Scalar]:
        """The rate constant `k` of the activation dynamics `a' = k (u - a)`.

        Args:
            excitation: The neural input `u`, from 0 to 1.
            activation: The present activation `a`, from 0 to 1.

        Returns:
            The numerator and the denominator of `k` in 1/s. They come apart so that a step needs
                only one division.
        """

    def damping(self) -> Scalar:
        """The fibre's viscous damping.

        Returns:
            The force that it adds at the maximum contraction velocity; 0 by default.
        """
        return 0.0

    def shortest(self) -> Scalar:
        """The length under which the fibre does not shorten, whatever its pennation allows.

        Returns:
            That length in optimal fibre lengths; 0 by default.
        """
        return 0.0


class Muscle(Component):
    """A muscle-tendon unit of constant thickness. Subclasses supply the curves."""

    max_isometric_force: Scalar = parameter(unit="N", above=0.0)
    """The fibres' active force at their optimal length and full activation, in N."""
    optimal_fiber_length: Scalar = parameter(unit="m", at_least=1e-3)
    """The fibre length in m at which active force peaks."""
    tendon_slack_length: Scalar = parameter(unit="m", at_least=1e-3)
    """The length in m past which the tendon bears force."""
    pennation_angle: Scalar = parameter(0.0, unit="rad", at_least=0.0, at_most=1.4, skip_zero=True)
    """The angle in rad between fibres and tendon, at the optimal fibre length."""
    max_contraction_velocity: Scalar = parameter(10.0, unit="1/s", above=0.0)
    """The speed of unloaded shortening, in optimal fibre lengths per second."""
    min_activation: Scalar = parameter(0.01, at_least=1e-4, at_most=0.5)
    """The floor under excitation and activation."""
    rigid_tendon: bool = eqx.field(static=True, default=False)
    """Whether the tendon keeps its slack length, so that the path alone sets the fibre's length."""

    @abc.abstractmethod
    def curves(self) -> Curves:
        """Build the muscle's curves at its present parameters.

        Returns:
            Its force-length, force-velocity and tendon curves, and its activation dynamics.
        """

    def thickness(self) -> Scalar:
        """The distance between the aponeuroses, which stays constant as the fibres shorten.

        Returns:
            The sine of `pennation_angle`, which is that distance in optimal fibre lengths.
        """
        return 0.0 if vanishes(self.pennation_angle) else sin_cos(self.pennation_angle)[0]


class MuscleState(NamedTuple):
    """A muscle at one instant."""

    activation: Scalar
    """From `min_activation` to 1."""
    reach: Scalar
    """Fibre length projected on the tendon, in optimal fibre lengths."""
    drift: Scalar
    """Mean rate of change of `reach` over the last step, in 1/s."""
    fiber_velocity: Scalar
    """In m/s, lengthening positive."""
    tendon_force: Scalar
    """In N."""


class Impedance(NamedTuple):
    """How tendon force answers a sudden change of the path, for a stable coupling."""

    stiffness: Scalar
    """Force per change of the path's length, in N/m."""
    damping: Scalar
    """Force per change of the path's velocity, in N s/m."""
