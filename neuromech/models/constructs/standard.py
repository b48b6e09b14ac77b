"""Standard amputation: each muscle ends in scar, and neither moves the other."""

from typing import ClassVar

from neuromech.arrays import Flag, Scalar
from neuromech.models.base import Dynamics, Observation, Sample, any_fault
from neuromech.models.constructs.junction import (
    Junction,
    JunctionCoordinates,
    JunctionState,
    observe_muscles,
)
from neuromech.models.constructs.residuum import Residuum, midway

_State = tuple[JunctionState, ...]
_Coordinates = tuple[JunctionCoordinates, ...]


class StandardAmputation(Residuum):
    """Two muscles, each anchored through its own compliant scar.

    A `torque` or `motion` acts on the prosthesis, and nothing carries it to the muscles.
    """

    kind: ClassVar[str] = "standard"

    def dynamics(self) -> "StandardDynamics":
        """Build the equations of the two muscles, each on its own scar.

        Returns:
            The equations that the engine steps.
        """
        anchors = tuple(Junction([muscle], self.scar, self.pretension) for muscle in self.pair)
        return StandardDynamics(anchors, self.moment_arm)


class StandardDynamics(Dynamics):
    """Two junctions of one muscle each."""

    anchors: tuple[Junction, ...]
    moment_arm: Scalar

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> _State:
        """At rest, with the two ends moved in opposite ways by the initial angle."""
        travel = initial_angle[0] * self.moment_arm
        per_muscle = zip(self.anchors, sample["excitation"], (travel, -travel), strict=True)
        return tuple(anchor.start([u], position) for anchor, u, position in per_muscle)

    def step(self, state: _State, before: Sample, after: Sample, dt: Scalar) -> _State:
        """Advance each muscle and its scar at the step's mean excitation."""
        per_muscle = zip(self.anchors, state, midway(before, after), strict=True)
        return tuple(anchor.step(old, [u], dt) for anchor, old, u in per_muscle)

    def observe(self, state: _State) -> Observation:
        """Each end's travel, the angle that the two stand for, and the muscles' outputs."""
        pairs = zip(self.anchors, state, strict=True)
        return {
            "angle": 0.5 * (state[0].position - state[1].position) / self.moment_arm,
            "travel": tuple(now.position for now in state),
            "travel_velocity": tuple(now.velocity for now in state),
            **observe_muscles([anchor.sensed(now)[0] for anchor, now in pairs]),
        }

    def faults(self, state: _State) -> tuple[Flag, Flag]:
        """Whether either fibre is out of range, and whether the step was too long."""
        return any_fault(a.faults(now) for a, now in zip(self.anchors, state, strict=True))

    def coordinates(self, state: _State) -> _Coordinates:
        """Both junctions' state variables, for an adaptive solver."""
        return tuple(a.coordinates(now) for a, now in zip(self.anchors, state, strict=True))

    def evaluate(self, coordinates: _Coordinates, sample: Sample) -> tuple[_State, _Coordinates]:
        """The state at `coordinates`, and their time derivatives."""
        per_muscle = zip(self.anchors, coordinates, sample["excitation"], strict=True)
        states, rates = zip(
            *(
                anchor.evaluate(anchor_coordinates, [u])
                for anchor, anchor_coordinates, u in per_muscle
            ),
            strict=True,
        )
        return states, rates
