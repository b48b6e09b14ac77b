"""The agonist-antagonist myoneural interface: two muscles joined over a pulley."""

import math
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp

from neuromech.arrays import Flag, Scalar
from neuromech.models.base import Dynamics, Observation, Sample
from neuromech.models.constructs.junction import (
    Junction,
    JunctionCoordinates,
    JunctionState,
    observe_muscles,
)
from neuromech.models.constructs.residuum import Residuum, midway
from neuromech.parameters import Component, parameter


class Pulley(Component):
    """A canal in which the tendon slides. Its tensions differ by `exp(friction wrap_angle)`."""

    friction: Scalar = parameter(0.0, at_least=0.0, at_most=1.0)
    """The coefficient of friction between tendon and canal."""
    wrap_angle: Scalar = parameter(math.pi, unit="rad", at_least=0.0, at_most=2.0 * math.pi)
    """The angle in rad through which the tendon turns."""


class AMI(Residuum):
    """An agonist that stretches its antagonist, against friction and the scar on their junction.

    A `torque` or `motion` acts on the prosthesis, and nothing carries it to the muscles.
    """

    kind: ClassVar[str] = "ami"

    pulley: Pulley = eqx.field(default_factory=Pulley)
    """The canal in which the joined tendons slide; by default without friction."""

    def dynamics(self) -> "AMIDynamics":
        """Build the equations of the two muscles on their common junction.

        Returns:
            The equations that the engine steps.
        """
        # The capstan equation, as the difference of the two tensions over their sum.
        friction = jnp.tanh(0.5 * self.pulley.friction * self.pulley.wrap_angle)
        return AMIDynamics(
            Junction(self.pair, self.scar, self.pretension, friction), self.moment_arm
        )


class AMIDynamics(Dynamics):
    """One junction of two muscles."""

    junction: Junction
    moment_arm: Scalar

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> JunctionState:
        """At rest, with the junction at the travel that stands for the initial angle."""
        return self.junction.start(tuple(sample["excitation"]), initial_angle[0] * self.moment_arm)

    def step(
        self, state: JunctionState, before: Sample, after: Sample, dt: Scalar
    ) -> JunctionState:
        """Advance the junction at the step's mean excitation."""
        return self.junction.step(state, midway(before, after), dt)

    def observe(self, state: JunctionState) -> Observation:
        """The junction's travel, the angle that it stands for, and both muscles' outputs."""
        return {
            "angle": state.position / self.moment_arm,
            "travel": state.position,
            "travel_velocity": state.velocity,
            **observe_muscles(self.junction.sensed(state)),
        }

    def faults(self, state: JunctionState) -> tuple[Flag, Flag]:
        """Whether a fibre is out of range, and whether the step was too long."""
        return self.junction.faults(state)

    def coordinates(self, state: JunctionState) -> JunctionCoordinates:
        """The junction's state variables, for an adaptive solver."""
        return self.junction.coordinates(state)

    def evaluate(
        self, coordinates: JunctionCoordinates, sample: Sample
    ) -> tuple[JunctionState, JunctionCoordinates]:
        """The state at `coordinates`, and their time derivatives."""
        return self.junction.evaluate(coordinates, tuple(sample["excitation"]))
