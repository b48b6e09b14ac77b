"""A limb whose efforts are scaled to its range, so that it makes movements that a person can.

Full excitation of an unloaded ankle drives it far into its ligaments. Here an effort of 1 is the
excitation that holds the joint at its end stop. Residual muscles have no joint, and get it all.
"""

from typing import TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp

from neuromech.arrays import Flag, Scalar, Tree
from neuromech.models.axis import SoftLimits
from neuromech.models.base import Dynamics, Model, Observation, Sample
from neuromech.models.constructs.pmi import PMI
from neuromech.models.constructs.residuum import PAIR, by_group, input_groups
from neuromech.models.joint import JointModel

_HALVINGS = 10
# The body's state, and the excitation that holds the joint at its upper and at its lower stop.
_State: TypeAlias = tuple[Tree, tuple[Scalar, Scalar]]
# The lower and the upper end of a bisection, each as an excitation and the acceleration there.
_Bracket: TypeAlias = tuple[tuple[Scalar, Scalar], ...]


def joint_of(model: Model) -> JointModel | None:
    """An intact joint itself, or a PMI's virtual one."""
    joint = model.limb if isinstance(model, PMI) else model
    return joint if isinstance(joint, JointModel) else None


def end_stops(model: Model) -> SoftLimits | None:
    """The limits of that joint's first axis, if it has any."""
    joint = joint_of(model)
    loads = joint.joint.loads.values() if joint else ()
    return next((load for load in loads if isinstance(load, SoftLimits)), None)


class Voluntary(Model):
    """An intact joint or a PMI, with `end_stops`. Its inputs are the pair's two efforts."""

    body: Model

    @property
    def inputs(self) -> tuple[str, ...]:
        """The two columns of `excitation`: "agonist" and "antagonist"."""
        return PAIR

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The body's axes."""
        return self.body.axis_names

    @property
    def delay(self) -> Scalar:
        """The body's delay of the excitation, in s."""
        return self.body.delay

    def dynamics(self) -> "VoluntaryDynamics":
        """Build the body's equations, with its efforts scaled to its end stops."""
        joint = joint_of(self.body)
        stops = end_stops(self.body)
        assert joint is not None and stops is not None
        return VoluntaryDynamics(
            self.body.dynamics(),
            joint.dynamics(),
            (stops.upper, stops.lower),
            input_groups(joint),
            joint is not self.body,
        )


class VoluntaryDynamics(Dynamics):
    """The state is the body's, and the excitation that holds the joint at each stop."""

    body: Dynamics
    joint: Dynamics
    stops: tuple[Scalar, Scalar]
    groups: tuple[str, ...] = eqx.field(static=True)
    residual: bool = eqx.field(static=True)

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> _State:
        """Find the excitation that holds the joint at each stop, and put the body at rest."""
        zero = jnp.zeros_like(sample["excitation"][0])
        sides = jnp.stack([zero + 1.0, zero - 1.0])
        stops = jnp.stack([zero + stop for stop in self.stops])
        others = (zero,) * (len(initial_angle) - 1)
        at_stops: Tree = jax.vmap(lambda side, stop: self._holding(side, (stop, *others)))(
            sides, stops
        )
        holding = (at_stops[0], at_stops[1])
        return self.body.start(self._scaled(sample, holding), initial_angle), holding

    def step(self, state: _State, before: Sample, after: Sample, dt: Scalar) -> _State:
        """Advance the body under the scaled efforts."""
        body, holding = state
        before, after = self._scaled(before, holding), self._scaled(after, holding)
        return self.body.step(body, before, after, dt), holding

    def observe(self, state: _State) -> Observation:
        """The body's outputs."""
        return self.body.observe(state[0])

    def memory(self, state: _State) -> _State:
        """The state without what the body's step does not read."""
        return self.body.memory(state[0]), state[1]

    def faults(self, state: _State) -> tuple[Flag, Flag]:
        """The body's faults."""
        return self.body.faults(state[0])

    def _scaled(self, sample: Sample, holding: tuple[Scalar, ...]) -> Sample:
        pulls = tuple(
            most * effort for most, effort in zip(holding, sample["excitation"], strict=True)
        )
        if self.residual:
            return {**sample, "limb_efforts": pulls}
        return {**sample, "excitation": by_group(pulls, self.groups)}

    def _holding(self, side: Scalar, pose: tuple[Scalar, ...]) -> Scalar:
        """The excitation of the agonist (`side` 1) or the antagonist (-1) that holds this pose.

        Bisection brackets it, and the line between the bracket's ends carries the derivatives.
        """

        def halve(_: Scalar, bracket: _Bracket) -> _Bracket:
            middle = 0.5 * (bracket[0][0] + bracket[1][0])
            efforts = [jnp.where(sign * side > 0.0, middle, 0.0) for sign in (1.0, -1.0)]
            still = self.joint.start({"excitation": by_group(efforts, self.groups)}, pose)
            excess = side * still.axes[0].acceleration
            return tuple(
                (jnp.where(moves, middle, end), jnp.where(moves, excess, at_end))
                for moves, (end, at_end) in zip((excess < 0.0, excess >= 0.0), bracket, strict=True)
            )

        zero = jnp.zeros_like(side)
        whole = ((zero, zero - 1.0), (zero + 1.0, zero + 1.0))
        (low, at_low), (high, at_high) = jax.lax.fori_loop(0, _HALVINGS, halve, whole)
        return low + (high - low) * at_low / (at_low - at_high)
