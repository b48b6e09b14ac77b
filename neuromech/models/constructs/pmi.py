"""The proprioceptive mechanoneural interface: an actuator stretches each residual muscle."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Flag, ParameterValues, Scalar
from neuromech.errors import InputError
from neuromech.models.base import Dynamics, Observation, Sample, any_fault
from neuromech.models.constructs.actuator import Actuator, Stimulation
from neuromech.models.constructs.junction import Junction, JunctionState, observe_muscles
from neuromech.models.constructs.residuum import (
    Residuum,
    by_group,
    input_groups,
    midway,
    pair_columns,
)
from neuromech.models.joint import JointModel
from neuromech.models.joint_dynamics import JointDynamics, JointState
from neuromech.numerics import within
from neuromech.parameters import Component, parameter


class StrainController(Component):
    """Sets an actuator's force target from the strain that its residual muscle lacks.

    Strain is the change of fibre length from rest, in optimal lengths. The target, in maximum
    isometric forces, is `gain` times the error, plus `integral_gain` times its integral, plus
    `derivative_gain` times its rate. `bias` adds to the pulse width, and alone drives an open loop.
    """

    gain: Scalar = parameter(at_least=0.0)
    """The force target per unit of strain error, in maximum isometric forces."""
    integral_gain: Scalar = parameter(0.0, unit="1/s", at_least=0.0)
    """The same per unit of the error's integral, in 1/s."""
    derivative_gain: Scalar = parameter(0.0, unit="s", at_least=0.0)
    """The same per unit of the error's rate of change, in s."""
    bias: Scalar = parameter(0.0, unit="s", at_least=0.0)
    """A constant addition to the pulse width, in s."""


class PMI(Residuum):
    """Each residual muscle in series with an actuator, following a virtual intact `limb`.

    The excitation drives the residual muscles and the virtual limb alike. Gravity, `torque`
    and `motion` act on that limb, and reach the muscles through the controller.
    """

    kind: ClassVar[str] = "pmi"

    limb: JointModel = eqx.field(kw_only=True)
    """The virtual intact joint, whose fibre strains the residual muscles should feel."""
    actuator: Actuator = eqx.field(kw_only=True)
    """The stimulated muscle that pulls on each residual muscle. Both sides have the same."""
    controller: StrainController = eqx.field(kw_only=True)
    """What sets each actuator's force from the error of strain."""

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The axes of the virtual limb."""
        return self.limb.axis_names

    @property
    def delay(self) -> Scalar:
        """The virtual limb's delay of the excitation, in s."""
        return self.limb.delay

    def reference(self, name: str, values: ParameterValues) -> Scalar:
        """Give the value that relative bounds multiply, for a parameter of the virtual limb.

        Args:
            name: The dotted name of a parameter that has relative bounds.
            values: Parameters by dotted name, to take in place of the model's.

        Returns:
            The tendon slack length in m of `JointModel.reference`.
        """
        if not name.startswith("limb."):
            return super().reference(name, values)
        limb_values = {
            k.removeprefix("limb."): v for k, v in values.items() if k.startswith("limb.")
        }
        return self.limb.reference(name.removeprefix("limb."), limb_values)

    def check(self) -> None:
        """Raise `InputError` unless the muscles, the actuator and the virtual limb fit together."""
        super().check()
        self.check_pretension({"actuator.muscle": self.actuator.muscle})
        pair_columns(self.limb)
        if np.any(self.controller.bias > self.actuator.max_pulse_width):
            raise InputError("controller.bias exceeds actuator.max_pulse_width. Lower it.")

    def dynamics(self) -> "PMIDynamics":
        """Build the equations of the virtual limb, both actuators and their controllers.

        Returns:
            The equations that the engine steps.
        """
        virtual = list(self.limb.muscles.values())
        columns = pair_columns(self.limb)
        return PMIDynamics(
            self.limb.dynamics(),
            tuple(
                Junction([self.actuator.muscle, muscle], self.scar, self.pretension)
                for muscle in self.pair
            ),
            self.actuator,
            self.controller,
            self.moment_arm,
            tuple(1.0 / virtual[column].optimal_fiber_length for column in columns),
            columns,
            input_groups(self.limb),
        )


class _Side(NamedTuple):
    """One actuator with its residual muscle."""

    junction: JunctionState
    stimulation: Stimulation
    error: Scalar
    integral: Scalar
    neutral: Scalar
    """The virtual muscle's fibre length (m) when relaxed at the neutral angle; a constant."""


class _State(NamedTuple):
    limb: JointState
    sides: tuple[_Side, ...]


class PMIDynamics(Dynamics):
    """The virtual limb, and two junctions whose first muscle is the actuator."""

    limb: JointDynamics
    junctions: tuple[Junction, ...]
    actuator: Actuator
    controller: StrainController
    moment_arm: Scalar
    per_optimal: tuple[Scalar, ...]
    columns: tuple[int, int] = eqx.field(static=True)
    groups: tuple[str, ...] = eqx.field(static=True)

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> _State:
        """At rest at the initial angle, with fresh and unstimulated actuators."""
        limb = self.limb.start(self._for_limb(sample), initial_angle)
        zero = jnp.zeros_like(limb.axes[0].angle)
        travel = limb.axes[0].angle * self.moment_arm
        resting = {"excitation": (zero,) * len(self.groups)}
        relaxed = self.limb.fiber_lengths(self.limb.start(resting, (zero,) * len(limb.axes)))
        sides = []
        for i, position in enumerate((-travel, travel)):
            junction = self.junctions[i].start([zero, sample["excitation"][i]], position)
            side = _Side(junction, Stimulation(zero, zero), zero, zero, relaxed[self.columns[i]])
            sides.append(side._replace(error=self._target(limb, side, i) - self._strain(side, i)))
        return _State(limb, tuple(sides))

    def step(self, state: _State, before: Sample, after: Sample, dt: Scalar) -> _State:
        """Advance the virtual limb, and then each side's controller, stimulation and junction."""
        limb = self.limb.step(state.limb, self._for_limb(before), self._for_limb(after), dt)
        sides = []
        for i, (old, effort) in enumerate(zip(state.sides, midway(before, after), strict=True)):
            error = self._target(limb, old, i) - self._strain(old, i)
            # The actuator only pulls, and no harder than it can: the integral stops at both.
            integral = within(old.integral + dt * self.controller.integral_gain * error, 0.0, 1.0)
            change = (error - old.error) / dt
            wanted = integral + self.controller.gain * error
            wanted = (wanted + self.controller.derivative_gain * change) * self._strength
            pull = old.junction.muscles[0].tendon_force
            command = self.controller.bias + self.actuator.command(wanted, pull)
            stimulation = self.actuator.step(old.stimulation, command, dt)
            drives = [self.actuator.excitation(stimulation), effort]
            junction = self.junctions[i].step(old.junction, drives, dt)
            sides.append(_Side(junction, stimulation, error, integral, old.neutral))
        return _State(limb, tuple(sides))

    def observe(self, state: _State) -> Observation:
        """The virtual limb's angle, and each side's residual muscle, strain and actuator."""
        sides = list(enumerate(state.sides))
        sensed = [self.junctions[i].sensed(side.junction) for i, side in sides]
        actuators = observe_muscles([pair[0] for pair in sensed])
        return {
            "angle": self.limb.observe(state.limb)["angle"],
            "travel": tuple(-side.junction.position for side in state.sides),
            "travel_velocity": tuple(-side.junction.velocity for side in state.sides),
            **observe_muscles([pair[1] for pair in sensed]),
            "strain": tuple(self._strain(side, i) for i, side in sides),
            "target_strain": tuple(self._target(state.limb, side, i) for i, side in sides),
            "actuator_force": actuators["tendon_force"],
            "actuator_length": actuators["fiber_length"],
            "pulse_width": tuple(side.stimulation.pulse_width for side in state.sides),
            "fitness": tuple(1.0 - side.stimulation.spent for side in state.sides),
            "evoked_rate": tuple(self.actuator.evoked_rate(s.stimulation) for s in state.sides),
        }

    def memory(self, state: _State) -> _State:
        """The state without what the virtual limb's step does not read."""
        return state._replace(limb=self.limb.memory(state.limb))

    def faults(self, state: _State) -> tuple[Flag, Flag]:
        """The faults of the virtual limb and of both junctions together."""
        sides = zip(self.junctions, state.sides, strict=True)
        return any_fault([self.limb.faults(state.limb), *(j.faults(s.junction) for j, s in sides)])

    @property
    def _strength(self) -> Scalar:
        return self.actuator.muscle.max_isometric_force

    def _for_limb(self, sample: Sample) -> Sample:
        """A closed loop gives the limb efforts of its own, as a prosthesis's EMG gains do."""
        efforts = sample.get("limb_efforts", sample["excitation"])
        return {**sample, "excitation": by_group(efforts, self.groups)}

    def _target(self, limb: JointState, side: _Side, index: int) -> Scalar:
        length = self.limb.fiber_lengths(limb)[self.columns[index]]
        return (length - side.neutral) * self.per_optimal[index]

    def _strain(self, side: _Side, index: int) -> Scalar:
        contraction, now = self.junctions[index].sensed(side.junction)[1]
        rest = self.junctions[index].rest_fibers[1]
        return (contraction.fiber_length(now) - rest) * contraction.per_optimal
