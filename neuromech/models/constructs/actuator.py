"""The myoneural actuator: a muscle driven through a cuff on its nerve."""

from typing import ClassVar, NamedTuple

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
    """The time constant in s of the fall, under full recruitment."""
    recovery_time: Scalar = parameter(unit="s", at_least=0.1)
    """The time constant in s of the recovery, at rest."""
    floor: Scalar = parameter(at_least=0.0, at_most=1.0)
    """The fitness that is left after a long time under full recruitment."""

    def rate(self, fitness: Scalar, recruited: Scalar) -> Scalar:
        """Compute how fast the muscle tires or recovers.

        Args:
            fitness: The present fitness, from `floor` to 1.
            recruited: The share of the muscle that is stimulated, from 0 to 1.

        Returns:
            The change of fitness in 1/s.
        """
        tiring = (self.floor - fitness) * recruited / self.time_constant
        return tiring + (1.0 - fitness) * (1.0 - recruited) / self.recovery_time


class NerveBlock(Component):
    """The share of evoked impulses that a block stops, on either side of the stimulating cuff.

    A `central` block keeps the stimulation from being felt. A `peripheral` one, between the cuff
    and the muscle, disables the actuator.
    """

    central: Scalar = parameter(0.0, at_least=0.0, at_most=1.0)
    """The share that is stopped on the way to the spinal cord."""
    peripheral: Scalar = parameter(0.0, at_least=0.0, at_most=1.0)
    """The share that is stopped on the way to the muscle."""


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
    """The muscle that is stimulated."""
    fatigue: Fatigue
    """How it tires and recovers."""
    frequency: Scalar = parameter(unit="1/s", at_least=1.0, at_most=200.0)
    """Pulses per second."""
    threshold: Scalar = parameter(unit="s", at_least=0.0)
    """The pulse width in s above which the nerve is recruited."""
    recruitment_width: Scalar = parameter(unit="s", above=0.0)
    """The width in s beyond `threshold` that recruits 63% of the nerve."""
    max_pulse_width: Scalar = parameter(unit="s", above=0.0)
    """The widest pulse that the stimulator gives, in s."""
    force_gain: Scalar = parameter(0.0, unit="s", at_least=0.0)
    """The seconds of pulse width per maximum isometric force of error."""
    block: NerveBlock = eqx.field(default_factory=NerveBlock)
    """What is stopped of the evoked impulses; by default nothing."""

    def check(self) -> None:
        """Raise `InputError` unless the widest pulse recruits the nerve and fits in its period."""
        if np.any(self.max_pulse_width <= self.threshold):
            raise InputError(
                "max_pulse_width does not exceed threshold, so no pulse would recruit the nerve."
            )
        if np.any(self.max_pulse_width * self.frequency >= 1.0):
            raise InputError("max_pulse_width is longer than the time between pulses. Lower it.")

    def recruitment(self, pulse_width: Scalar) -> Scalar:
        """Evaluate the nerve's recruitment curve.

        Args:
            pulse_width: The width of the pulses in s.

        Returns:
            The share of the nerve's fibres that they excite, from 0 to 1.
        """
        return 1.0 - jnp.exp(-at_least(pulse_width - self.threshold, 0.0) / self.recruitment_width)

    def command(self, target: Scalar, force: Scalar) -> Scalar:
        """Compute the pulse width that the force controller asks for.

        Args:
            target: The wanted force in N.
            force: The measured force in N.

        Returns:
            The pulse width in s, before it is limited to the stimulator's range.
        """
        return self.threshold + self.force_gain * (target - force) / self.muscle.max_isometric_force

    def excitation(self, state: Stimulation) -> Scalar:
        """Compute what reaches the muscle, after recruitment, the peripheral block and fatigue.

        Args:
            state: The present pulse width and fatigue.

        Returns:
            The muscle's excitation, from 0 to 1.
        """
        return self._working(state) * (1.0 - state.spent)

    def evoked_rate(self, state: Stimulation) -> Scalar:
        """Compute the afferent traffic that the stimulation itself sends towards the spinal cord.

        Args:
            state: The present pulse width and fatigue.

        Returns:
            The mean impulses/s per fibre of the nerve, after the central block.
        """
        return self.frequency * self.recruitment(state.pulse_width) * (1.0 - self.block.central)

    def rates(self, state: Stimulation, command: Scalar) -> Stimulation:
        """Evaluate the differential equations of pulse width and fatigue.

        Args:
            state: The present pulse width and fatigue.
            command: The pulse width in s that is asked for.

        Returns:
            The change of each field of `state` per second.
        """
        wanted = within(command, 0.0, self.max_pulse_width)
        return Stimulation(
            2.0 * self.frequency * (wanted - state.pulse_width),
            -self.fatigue.rate(1.0 - state.spent, self._working(state)),
        )

    def step(self, state: Stimulation, command: Scalar, dt: Scalar) -> Stimulation:
        """Advance pulse width and fatigue by one step.

        Args:
            state: The present pulse width and fatigue.
            command: The pulse width in s that is asked for.
            dt: The step in s.

        Returns:
            The state `dt` seconds later.
        """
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
    """The actuator under test."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The two columns of `excitation`: "pulse_width" and "target"."""
        return ("pulse_width", "target")

    def dynamics(self) -> "BenchDynamics":
        """Build the equations of an isometric contraction under stimulation.

        Returns:
            The equations that the engine steps.
        """
        muscle = self.actuator.muscle
        strain = 0.0 if muscle.rigid_tendon else getattr(muscle, "tendon_strain", 0.0)
        reach = muscle.optimal_fiber_length * sin_cos(muscle.pennation_angle)[1]
        path = reach + muscle.tendon_slack_length * (1.0 + strain)
        return BenchDynamics(self.actuator, Contraction(muscle), path)


_BenchState = tuple[Stimulation, MuscleState]


class BenchDynamics(Dynamics):
    """An isometric contraction under stimulation."""

    actuator: Actuator
    contraction: Contraction
    path: Scalar

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> _BenchState:
        """A fresh, unstimulated muscle in equilibrium."""
        zero = jnp.zeros_like(sample["excitation"][0])
        return Stimulation(zero, zero), self.contraction.start(zero, self.path)

    def step(self, state: _BenchState, before: Sample, after: Sample, dt: Scalar) -> _BenchState:
        """Advance the stimulation, and then the muscle at the step's mean excitation."""
        old, muscle = state
        new = self.actuator.step(old, self._command(midway(before, after), muscle), dt)
        excitation = 0.5 * (self.actuator.excitation(old) + self.actuator.excitation(new))
        return new, self.contraction.step(muscle, excitation, self.path, 0.0, dt)[0]

    def observe(self, state: _BenchState) -> Observation:
        """The pulse width, fitness and evoked rate, with the muscle's outputs."""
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
