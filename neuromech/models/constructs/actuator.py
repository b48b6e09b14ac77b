"""The myoneural actuator: a muscle driven through a cuff on its nerve."""

from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.models.base import Dynamics, Model, Observation, Sample
from neuromech.models.constructs.junction import observe_muscles
from neuromech.models.constructs.residuum import midway
from neuromech.muscles import Muscle, MuscleState
from neuromech.muscles.contraction import Contraction
from neuromech.numerics import at_least, sin_cos, within
from neuromech.parameters import Component, parameter


class Fatigue(Component):
    """Riener's fitness, which scales the excitation: it falls to `floor` and recovers to 1."""

    time_constant: Scalar = parameter(unit="s", at_least=0.1)
    recovery_time: Scalar = parameter(unit="s", at_least=0.1)
    floor: Scalar = parameter(at_least=0.0, at_most=1.0)

    def rate(self, fitness: Scalar, recruited: Scalar) -> Scalar:
        """The change of fitness in 1/s."""
        tiring = (self.floor - fitness) * recruited / self.time_constant
        return tiring + (1.0 - fitness) * (1.0 - recruited) / self.recovery_time


class NerveBlock(Component):
    """The share of evoked impulses that a block stops, on either side of the stimulating cuff.

    A `central` block keeps the stimulation from being felt. A `peripheral` one, between the cuff
    and the muscle, disables the actuator.
    """

    central: Scalar = parameter(0.0, at_least=0.0, at_most=1.0)
    peripheral: Scalar = parameter(0.0, at_least=0.0, at_most=1.0)


class Stimulation(NamedTuple):
    """An actuator's state apart from its muscle."""

    pulse_width: Scalar
    spent: Scalar
    """1 - fitness, which float32 resolves far better near a fresh muscle."""


class Actuator(Component):
    """A stimulated muscle with recruitment, fatigue, a nerve block and a force controller.

    Pulses of width `d` recruit `1 - exp(-(d - threshold) / recruitment_width)` of the nerve.
    The controller is proportional: a force error of one maximum isometric force adds
    `force_gain` to the pulse width. A new width takes half a pulse period to act.
    """

    muscle: Muscle
    fatigue: Fatigue
    frequency: Scalar = parameter(unit="1/s", at_least=1.0, at_most=200.0)
    threshold: Scalar = parameter(unit="s", at_least=0.0)
    recruitment_width: Scalar = parameter(unit="s", above=0.0)
    max_pulse_width: Scalar = parameter(unit="s", above=0.0)
    force_gain: Scalar = parameter(0.0, unit="s", at_least=0.0)
    block: NerveBlock = eqx.field(default_factory=NerveBlock)

    def check(self) -> None:
        if np.any(self.max_pulse_width <= self.threshold):
            raise InputError(
                "max_pulse_width does not exceed threshold, so no pulse would recruit the nerve."
            )
        if np.any(self.max_pulse_width * self.frequency >= 1.0):
            raise InputError("max_pulse_width is longer than the time between pulses. Lower it.")

    def recruitment(self, pulse_width: Scalar) -> Scalar:
        """The share of the nerve's fibres that pulses of this width (s) excite."""
        return 1.0 - jnp.exp(-at_least(pulse_width - self.threshold, 0.0) / self.recruitment_width)

    def command(self, target: Scalar, force: Scalar) -> Scalar:
        """The controller's pulse width in s, from the wanted and the measured force in N."""
        return self.threshold + self.force_gain * (target - force) / self.muscle.max_isometric_force

    def excitation(self, state: Stimulation) -> Scalar:
        """What reaches the muscle, from 0 to 1."""
        return self._working(state) * (1.0 - state.spent)

    def evoked_rate(self, state: Stimulation) -> Scalar:
        """Impulses/s that the stimulation sends towards the spinal cord, per fibre of the nerve."""
        return self.frequency * self.recruitment(state.pulse_width) * (1.0 - self.block.central)

    def rates(self, state: Stimulation, command: Scalar) -> Stimulation:
        """The state's time derivatives."""
        wanted = within(command, 0.0, self.max_pulse_width)
        return Stimulation(
            2.0 * self.frequency * (wanted - state.pulse_width),
            -self.fatigue.rate(1.0 - state.spent, self._working(state)),
        )

    def step(self, state: Stimulation, command: Scalar, dt: Scalar) -> Stimulation:
        """The state `dt` seconds later."""
        rates = self.rates(state, command)
        lagged = dt / (1.0 + self.frequency * dt)
        return Stimulation(
            state.pulse_width + lagged * rates.pulse_width, state.spent + dt * rates.spent
        )

    def _working(self, state: Stimulation) -> Scalar:
        return self.recruitment(state.pulse_width) * (1.0 - self.block.peripheral)


class ActuatorBench(Model):
    """An actuator on a force transducer, at the length of its greatest force.

    `excitation` has two columns: a pulse width in s, and a target as a share of the maximum
    isometric force. The controller sets the pulse width wherever the target is above 0.
    """

    kind: ClassVar[str] = "actuator-bench"

    actuator: Actuator

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("pulse_width", "target")

    def dynamics(self) -> "BenchDynamics":
        muscle = self.actuator.muscle
        strain = 0.0 if muscle.rigid_tendon else getattr(muscle, "tendon_strain", 0.0)
        reach = muscle.optimal_fiber_length * sin_cos(muscle.pennation_angle)[1]
        path = reach + muscle.tendon_slack_length * (1.0 + strain)
        return BenchDynamics(self.actuator, Contraction(muscle), path)


class BenchDynamics(Dynamics):
    """An isometric contraction under stimulation."""

    actuator: Actuator
    contraction: Contraction
    path: Scalar

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> Any:
        zero = jnp.zeros_like(sample["excitation"][0])
        return Stimulation(zero, zero), self.contraction.start(zero, self.path)

    def step(self, state: Any, before: Sample, after: Sample, dt: Scalar) -> Any:
        old, muscle = state
        new = self.actuator.step(old, self._command(midway(before, after), muscle), dt)
        excitation = 0.5 * (self.actuator.excitation(old) + self.actuator.excitation(new))
        return new, self.contraction.step(muscle, excitation, self.path, 0.0, dt)[0]

    def observe(self, state: Any) -> Observation:
        stimulation, muscle = state
        return {
            "pulse_width": stimulation.pulse_width,
            "fitness": 1.0 - stimulation.spent,
            "evoked_rate": self.actuator.evoked_rate(stimulation),
            **observe_muscles([(self.contraction, muscle)]),
        }

    def _command(self, inputs: list[Scalar], muscle: MuscleState) -> Scalar:
        pulse_width, target = inputs
        wanted = target * self.actuator.muscle.max_isometric_force
        return jnp.where(
            target > 0.0, self.actuator.command(wanted, muscle.tendon_force), pulse_width
        )
