"""The muscle of Millard et al. (2013), as OpenSim's Millard2012EquilibriumMuscle implements it."""

from typing import ClassVar

import numpy as np

from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.muscles.hill import Curves, Muscle
from neuromech.muscles.splines import Chain, Node, Spline
from neuromech.muscles.thelen import activation_rate
from neuromech.numerics import at_least, at_most
from neuromech.parameters import parameter

_LEAST_ACTIVE = 1e-6
# Force-velocity has nodes this far inside the highest speeds.
_NEAR = 0.1
# Where each corner of a curve is sampled. The default curves are then within 0.5% of OpenSim's.
_CUTS: dict[str, list[tuple[float, ...]]] = {
    "active": [(0.5,)] * 5,
    "passive": [(), (0.3, 0.55, 0.78)],
    "tendon": [(), ()],
    "velocity": [(), (0.3, 0.55, 0.75, 0.9), (0.12, 0.28, 0.55), ()],
}


class MillardMuscle(Muscle):
    """The Hill-type muscle of Millard et al. (2013), with OpenSim's defaults.

    `passive_stiffness` and `tendon_stiffness` are the slopes at one maximum force, as multiples of
    the mean slope up to there. So a curve keeps its shape when its strain is calibrated.
    Forces are in maximum isometric forces, fibre lengths in optimal ones, and velocities in maximum
    contraction velocities. A curviness runs from 0, nearly straight, to 1, a sharp corner.
    """

    kind: ClassVar[str] = "millard"

    fiber_damping: Scalar = parameter(0.1, at_least=0.0)
    """The viscous force at the maximum contraction velocity."""
    activation_time: Scalar = parameter(0.01, unit="s", at_least=1e-3)
    """The time constant of rising activation, in s."""
    deactivation_time: Scalar = parameter(0.04, unit="s", at_least=1e-3)
    """The time constant of falling activation, in s."""
    tendon_strain: Scalar = parameter(0.049, at_least=1e-3, at_most=1.0)
    """The tendon's strain at the maximum isometric force."""
    tendon_stiffness: Scalar = parameter(1.375, above=1.0)
    """The tendon's slope at that strain, as a multiple of its mean slope."""
    tendon_toe_force: Scalar = parameter(2.0 / 3.0, above=0.0, at_most=0.999)
    """The force at which the tendon's toe region ends."""
    tendon_curviness: Scalar = parameter(0.5, at_least=0.0, at_most=1.0)
    """The curviness of the toe region."""
    passive_start: Scalar = parameter(0.0, above=-1.0)
    """The fibre's strain at which passive force begins."""
    passive_strain: Scalar = parameter(0.7, above=-1.0)
    """The fibre's strain at which its passive force equals the maximum isometric force."""
    passive_low_stiffness: Scalar = parameter(0.2, above=0.0)
    """The passive curve's slope just past `passive_start`."""
    passive_stiffness: Scalar = parameter(2.0, above=1.0)
    """The passive curve's slope at `passive_strain`, as a multiple of its mean slope."""
    passive_curviness: Scalar = parameter(0.75, at_least=0.0, at_most=1.0)
    """The curviness of the passive curve."""
    active_shortest: Scalar = parameter(0.4441, at_least=0.0)
    """The fibre length at which active force begins. The fibre gets no shorter."""
    active_transition: Scalar = parameter(0.73, above=0.0, at_most=0.949)
    """The length at which the steep part of the ascending limb meets the shallow part."""
    active_longest: Scalar = parameter(1.8123, above=1.1)
    """The fibre length at which active force ends."""
    active_slope: Scalar = parameter(0.8616, at_least=0.0)
    """The slope of the shallow part of the ascending limb."""
    active_floor: Scalar = parameter(0.0, at_least=0.0, at_most=0.5)
    """The active force outside `active_shortest` to `active_longest`."""
    concentric_end_slope: Scalar = parameter(0.0, at_least=0.0, at_most=1.0)
    """The slope of force-velocity at the maximum speed of shortening."""
    concentric_slope: Scalar = parameter(0.25, above=0.0, at_most=1.0)
    """Its slope near that speed."""
    isometric_slope: Scalar = parameter(5.0, above=1.0)
    """Its slope at rest."""
    eccentric_slope: Scalar = parameter(0.15, above=0.0)
    """Its slope near the maximum speed of lengthening."""
    eccentric_end_slope: Scalar = parameter(0.0, at_least=0.0)
    """Its slope at that speed."""
    eccentric_force: Scalar = parameter(1.4, above=1.0)
    """The force at the maximum speed of lengthening, in isometric forces."""
    concentric_curviness: Scalar = parameter(0.6, at_least=0.0, at_most=1.0)
    """The curviness of force-velocity in shortening."""
    eccentric_curviness: Scalar = parameter(0.9, at_least=0.0, at_most=1.0)
    """The curviness of force-velocity in lengthening."""

    def check(self) -> None:
        """Raise `InputError` unless each curve is in order and the velocity has a solution."""
        for low, high, what in (
            (self.active_shortest, self.active_transition, "active_shortest < active_transition"),
            (self.passive_start, self.passive_strain, "passive_start < passive_strain"),
            (
                self.eccentric_slope,
                self.eccentric_force - 1.0,
                "eccentric_slope < eccentric_force - 1",
            ),
        ):
            if np.any(low >= high):
                raise InputError(f"the curves need {what}.")
        ends = np.minimum(self.concentric_end_slope, self.eccentric_end_slope)
        if not self.rigid_tendon and np.any((self.fiber_damping < 1e-3) & (ends <= 0.0)):
            raise InputError(
                "without fiber_damping, force-velocity must rise everywhere. Give it a "
                "concentric_end_slope and an eccentric_end_slope."
            )

    def curves(self) -> "MillardCurves":
        """Build Millard's curves, as quadratic splines, at the muscle's present parameters.

        Returns:
            Its force-length, force-velocity and tendon curves, and its activation dynamics.
        """
        chains = (self._active(), self._passive(), self._tendon(), self._velocity())
        active, passive, tendon, velocity = Spline.of(chains)
        return MillardCurves(
            active,
            passive,
            tendon,
            velocity,
            1.0 / self.tendon_strain,
            (self.fiber_damping, self.active_shortest),
            (self.activation_time, self.deactivation_time),
        )

    def _active(self) -> Chain:
        low, bend, high = self.active_shortest, self.active_transition, self.active_longest
        shoulder = 1.0 - self.active_slope * (0.95 - bend)
        nodes = [
            (low, self.active_floor, 0.0),
            (0.5 * (low + bend), 0.5 * shoulder, 1.25 * shoulder / (bend - low)),
            (0.5 * (bend + 0.95), 0.5 * (shoulder + 1.0), self.active_slope),
            (1.0, 1.0, 0.0),
            (0.5 * (1.05 + high), 0.5, -1.0 / (high - 1.1)),
            (high, self.active_floor, 0.0),
        ]
        return Chain(nodes, [1.0] * 5, _CUTS["active"])

    def _passive(self) -> Chain:
        span = self.passive_strain - self.passive_start
        stiffness = self.passive_stiffness / span
        slack = 1.0 + self.passive_start
        foot = 0.1 * at_most(1.0 / stiffness, span)
        nodes: list[Node] = [
            (slack, 0.0, 0.0),
            (slack + foot, 0.5 * foot * self.passive_low_stiffness, self.passive_low_stiffness),
            (slack + span, 1.0, stiffness),
        ]
        return Chain(nodes, [self.passive_curviness] * 2, _CUTS["passive"])

    def _tendon(self) -> Chain:
        """Against the strain as a share of `tendon_strain`."""
        stiffness = self.tendon_stiffness
        force = self.tendon_toe_force
        toe, middle = (1.0 - (1.0 - f) / stiffness for f in (force, 0.5 * force))
        nodes = [
            (0.0, 0.0, 0.0),
            (0.5 * (0.1 * toe + middle), 0.25 * force, 0.5 * force / (middle - 0.1 * toe)),
            (toe, force, stiffness),
        ]
        return Chain(nodes, [self.tendon_curviness] * 2, _CUTS["tendon"])

    def _velocity(self) -> Chain:
        rise = 0.5 * _NEAR * (self.concentric_end_slope + self.concentric_slope)
        fall = 0.5 * _NEAR * (self.eccentric_end_slope + self.eccentric_slope)
        nodes = [
            (-1.0, 0.0, self.concentric_end_slope),
            (_NEAR - 1.0, rise, self.concentric_slope),
            (0.0, 1.0, self.isometric_slope),
            (1.0 - _NEAR, self.eccentric_force - fall, self.eccentric_slope),
            (1.0, self.eccentric_force, self.eccentric_end_slope),
        ]
        curviness = [self.concentric_curviness] * 2 + [self.eccentric_curviness] * 2
        return Chain(nodes, curviness, _CUTS["velocity"])


class MillardCurves(Curves):
    """Millard's four curves."""

    active_curve: Spline
    passive_curve: Spline
    tendon_curve: Spline
    velocity_curve: Spline
    per_strain: Scalar
    fiber: tuple[Scalar, Scalar]
    """Its damping, and its shortest length."""
    times: tuple[Scalar, Scalar]
    """The time constants of activation and of deactivation, in s."""

    def damping(self) -> Scalar:
        """The muscle's `fiber_damping`."""
        return self.fiber[0]

    def shortest(self) -> Scalar:
        """The length at which active force begins."""
        return self.fiber[1]

    def active(self, length: Scalar) -> Scalar:
        """The active force-length spline, kept above zero."""
        return at_least(self.active_curve(length)[0], _LEAST_ACTIVE)

    def passive(self, length: Scalar) -> tuple[Scalar, Scalar]:
        """The passive force-length spline, and its slope."""
        return self.passive_curve(length)

    def tendon(self, strain: Scalar) -> tuple[Scalar, Scalar]:
        """The tendon's spline, and its slope."""
        force, slope = self.tendon_curve(strain * self.per_strain)
        return force, slope * self.per_strain

    def force_velocity(self, velocity: Scalar, activation: Scalar) -> Scalar:
        """The force-velocity spline, which does not depend on activation."""
        return self.velocity_curve(velocity)[0]

    def balance(self, load: Scalar, drag: Scalar, capacity: Scalar, activation: Scalar) -> Scalar:
        """The velocity of `Curves.balance`, in closed form on the spline's piece."""
        return self.velocity_curve.solve(load, drag, capacity)

    def activation_rate(self, excitation: Scalar, activation: Scalar) -> tuple[Scalar, Scalar]:
        """Thelen's activation dynamics."""
        return activation_rate(excitation, activation, *self.times)
