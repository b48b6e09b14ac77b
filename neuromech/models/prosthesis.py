"""A powered ankle under the neural controller of Song (2023). Plantarflexion is positive."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Flag, Scalar
from neuromech.errors import InputError
from neuromech.models.axis import Axis
from neuromech.models.base import Dynamics, Model, Observation, Sample
from neuromech.models.strength import Body, Strength
from neuromech.numerics import at_least, at_most, within
from neuromech.parameters import Component, parameter

# Past this value of stiffness * dt^2 / inertia, a step stays stable but no longer accurate.
_STIFFEST = 3.0


class Limits(Component):
    """The device's range of motion, both ends as magnitudes, and its greatest torque."""

    plantarflexion: Scalar = parameter(unit="rad", above=0.0, at_most=np.pi / 2)
    dorsiflexion: Scalar = parameter(unit="rad", above=0.0, at_most=np.pi / 2)
    torque: Scalar = parameter(unit="N m", above=0.0)


class Controller(Component):
    """The constants that are the same for every user."""

    activation_time: Scalar = parameter(unit="s", above=0.0)
    deactivation_time: Scalar = parameter(unit="s", above=0.0)
    cutoff: Scalar = parameter(unit="1/s", above=0.0)
    """The natural frequency in Hz of the target angle's critically damped filter."""
    stiffness: Scalar = parameter(unit="N m/rad", at_least=0.0)
    damping: Scalar = parameter(unit="N m s/rad", at_least=0.0)
    stop_width: Scalar = parameter(unit="rad", above=0.0)
    """Within this angle of either end, the active torque fades to zero."""
    velocity_time: Scalar = parameter(unit="s", above=0.0)
    """The time constant that smooths the velocity of a measured angle."""


class Effort(Component):
    """The activation of both muscles during a full movement in one direction."""

    plantarflexor: Scalar = parameter(at_least=0.0, at_most=1.0)
    dorsiflexor: Scalar = parameter(at_least=0.0, at_most=1.0)


class Calibration(Component):
    """What one user's muscles do in full plantarflexion and in full dorsiflexion."""

    plantarflexion: Effort
    dorsiflexion: Effort

    @property
    def separation(self) -> Scalar:
        """The determinant of the two efforts, which is 0 where they cannot be told apart."""
        down, up = self.plantarflexion, self.dorsiflexion
        return down.plantarflexor * up.dorsiflexor - up.plantarflexor * down.dorsiflexor

    def check(self) -> None:
        """Raise `InputError` unless the two movements can be told apart, the right way round."""
        if np.any(self.separation < 1e-9):
            raise InputError(
                "the plantarflexor's share of the activity must be greater in plantarflexion "
                "than in dorsiflexion. Are the muscles or the movements swapped?"
            )


class Prosthesis(Model):
    """The powered ankle of Song (2023): its neural controller in closed loop with the joint.

    `excitation` holds the normalised envelopes of the plantarflexor and the dorsiflexor. With
    `motion`, the loop is open and the controller reads that angle as it would an encoder.
    """

    kind: ClassVar[str] = "prosthesis"

    joint: Axis
    """The foot with its drive train and any lasting load."""
    limits: Limits
    """The device's range of motion and its greatest torque."""
    controller: Controller
    """The constants that are the same for every user."""
    calibration: Calibration
    """This user's activations in full plantarflexion and full dorsiflexion."""
    body: Body
    """The mass and height of the person whose strength is emulated."""
    plantarflexors: Strength
    """The torque-angle-velocity curves of the intact plantarflexors."""
    dorsiflexors: Strength
    """Those of the intact dorsiflexors."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The two columns of `excitation`: "plantarflexor" and "dorsiflexor"."""
        return ("plantarflexor", "dorsiflexor")

    @property
    def gains(self) -> tuple[Scalar, Scalar]:
        """Each muscle's rad of target angle per activation: full efforts reach the two ends."""
        down, up = self.calibration.plantarflexion, self.calibration.dorsiflexion
        ahead, back = self.limits.plantarflexion, self.limits.dorsiflexion
        separation = self.calibration.separation
        return (
            (ahead * up.dorsiflexor + back * down.dorsiflexor) / separation,
            (ahead * up.plantarflexor + back * down.plantarflexor) / separation,
        )

    def dynamics(self) -> "ProsthesisDynamics":
        """Build the equations of the controller and the joint.

        Returns:
            The equations that the engine steps.
        """
        first, second = self.gains
        efforts = (self.calibration.plantarflexion, self.calibration.dorsiflexion)
        down, up = (first * e.plantarflexor + second * e.dorsiflexor for e in efforts)
        return ProsthesisDynamics(self, (first, second), (down, up))


class ProsthesisState(NamedTuple):
    """The controller and the joint at one instant, in rad and s."""

    activation: tuple[Scalar, ...]
    target: Scalar
    target_velocity: Scalar
    angle: Scalar
    velocity: Scalar
    stiffness_ratio: Scalar = 0.0


class ProsthesisDynamics(Dynamics):
    """Exact steps for the controller's filters, and a linearly implicit midpoint for the joint.

    The software stop is too stiff, and the torque-velocity curve too viscous, for an explicit
    step of 1 ms. The mechanical stops are inelastic.
    """

    model: Prosthesis
    gains: tuple[Scalar, Scalar]
    full_efforts: tuple[Scalar, Scalar]
    """The weighted sum of the activations in full plantarflexion, and in full dorsiflexion."""

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> ProsthesisState:
        """At rest at the initial angle, with the controller settled on the first sample."""
        activation = tuple(within(value, 0.0, 1.0) for value in sample["excitation"])
        angle = sample["angle"][0] if "angle" in sample else self._in_range(initial_angle[0])
        zero = jnp.zeros_like(angle)
        return ProsthesisState(activation, self._intent(activation), zero, angle, zero)

    def step(
        self, state: ProsthesisState, before: Sample, after: Sample, dt: Scalar
    ) -> ProsthesisState:
        """Advance the activations, then the target angle, and then the joint."""
        control = self.model.controller
        activation = []
        for old, first, last in zip(
            state.activation, before["excitation"], after["excitation"], strict=True
        ):
            drive = within(0.5 * (first + last), 0.0, 1.0)
            rate = drive / control.activation_time + (1.0 - drive) / control.deactivation_time
            activation.append(drive + (old - drive) * jnp.exp(-rate * dt))
        midway = tuple(0.5 * (a + b) for a, b in zip(state.activation, activation, strict=True))

        intent = self._intent(midway)
        omega = 2.0 * np.pi * control.cutoff
        offset = state.target - intent
        decay = jnp.exp(-omega * dt)
        drift = (state.target_velocity + omega * offset) * dt
        target = intent + (offset + drift) * decay
        target_velocity = (state.target_velocity - omega * drift) * decay

        velocity: Scalar
        ratio: Scalar = 0.0
        if "angle" in after:
            angle = after["angle"][0]
            slope = (angle - before["angle"][0]) / dt
            velocity = slope + (state.velocity - slope) * jnp.exp(-dt / control.velocity_time)
        else:
            load = 0.5 * (before["torque"][0] + after["torque"][0]) if "torque" in after else 0.0
            middle = state._replace(activation=midway, target=0.5 * (state.target + target))
            angle, velocity, ratio = self._move(middle, load, dt)
        return ProsthesisState(tuple(activation), target, target_velocity, angle, velocity, ratio)

    def observe(self, state: ProsthesisState) -> Observation:
        """The joint's motion, the motor's torque, and the controller's target and impedance."""
        moment, active, impedance = self._command(state)
        return {
            "angle": state.angle,
            "velocity": state.velocity,
            "moment": moment,
            "active_moment": active,
            "target_angle": state.target,
            "impedance": impedance,
            "activation": state.activation,
        }

    def faults(self, state: ProsthesisState) -> tuple[Flag, Flag]:
        """False, since the stops keep the joint in range; and whether the step was too stiff."""
        return False, state.stiffness_ratio > _STIFFEST

    def _in_range(self, angle: Scalar) -> Scalar:
        return within(angle, -self.model.limits.dorsiflexion, self.model.limits.plantarflexion)

    def _intent(self, activation: tuple[Scalar, ...]) -> Scalar:
        return self._in_range(self.gains[0] * activation[0] - self.gains[1] * activation[1])

    def _command(self, state: ProsthesisState) -> tuple[Scalar, Scalar, Scalar]:
        """The motor's torque, its active part before the limit, and the impedance level."""
        model = self.model
        angle = state.angle
        velocity = state.velocity
        error = state.target - angle
        down = error >= 0.0
        effort = self.gains[0] * state.activation[0] + self.gains[1] * state.activation[1]
        impedance = at_most(effort / jnp.where(down, *self.full_efforts), 1.0)
        strength = model.body.scale * jnp.where(
            down,
            model.plantarflexors.torque(-angle, velocity),
            model.dorsiflexors.torque(-angle, -velocity),
        )
        end = jnp.where(down, model.limits.plantarflexion, -model.limits.dorsiflexion)
        room = at_least(jnp.abs(end - angle), model.controller.stop_width)
        active = strength * impedance * error / room
        passive = model.controller.stiffness * error - model.controller.damping * velocity
        most = model.limits.torque
        return within(active + passive, -most, most), active, impedance

    def _move(
        self, state: ProsthesisState, load: Scalar, dt: Scalar
    ) -> tuple[Scalar, Scalar, Scalar]:
        """The joint's angle and velocity after a step, and how stiff the step was."""
        axis = self.model.joint

        def motor(angle: Scalar, velocity: Scalar) -> Scalar:
            return self._command(state._replace(angle=angle, velocity=velocity))[0]

        middle = self._in_range(state.angle + 0.5 * dt * state.velocity)
        torque, slope = jax.linearize(motor, middle, state.velocity)
        one, zero = jnp.ones_like(middle), jnp.zeros_like(middle)
        passive, stiffness = axis.passive(middle)
        stiffness = at_least(stiffness - slope(one, zero), 0.0)
        damping = at_least(axis.damping - slope(zero, one), 0.0)
        torque = torque + passive + load - axis.damping * state.velocity
        change = dt * torque / (axis.inertia + 0.5 * dt * damping + 0.25 * dt * dt * stiffness)
        free = state.angle + dt * (state.velocity + 0.5 * change)
        angle = self._in_range(free)
        velocity = jnp.where(angle == free, state.velocity + change, 0.0)
        return angle, velocity, stiffness * dt * dt / axis.inertia
