"""A point at which muscles and scar meet, free to move along one line."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp

from neuromech.arrays import Flag, Scalar
from neuromech.models.base import Observation
from neuromech.muscles import Muscle, MuscleState
from neuromech.muscles.contraction import Contraction
from neuromech.numerics import at_least
from neuromech.parameters import Component, parameter, vanishes

# Fibre lengths, in optimal lengths, past which a run is flagged as out of range.
_SHORTEST, _LONGEST = 0.2, 1.9
# Likewise the error of a tendon's force, in maximum isometric forces.
_WORST_FORCE = 0.25
# The direction in which each muscle pulls.
_SIDES = (1.0, -1.0)
# Dahl's friction reaches 63% of its full value over this travel, in m.
_PRESLIDING = 1e-4


class Scar(Component):
    """The tissue that ties a cut or sutured muscle end to the limb, and the mass that moves."""

    stiffness: Scalar = parameter(unit="N/m", at_least=0.0)
    """The scar's stiffness along the muscle's line of pull, in N/m."""
    damping: Scalar = parameter(unit="N s/m", at_least=0.0)
    """Its viscous damping, in N s/m."""
    mass: Scalar = parameter(unit="kg", at_least=1e-3)
    """The mass that moves with the muscle's end, in kg."""


class JunctionState(NamedTuple):
    """A junction at one instant. It moves forward when its first muscle shortens."""

    position: Scalar
    velocity: Scalar
    grip: Scalar
    """Friction as a share of its full value, from -1 to 1."""
    muscles: tuple[MuscleState, ...]


# What an adaptive solver integrates: the position, velocity and grip, and each muscle's activation
# and reach. Their time derivatives have the same layout.
JunctionCoordinates: TypeAlias = tuple[Scalar, Scalar, Scalar, list[tuple[Scalar, Scalar]]]


class Junction(eqx.Module):
    """One muscle, or two end to end, pulling on a mass that scar holds.

    At position 0 each relaxed muscle carries `pretension` in its passive tissue, and the scar,
    which healed there, balances them. `friction` is a share of the muscles' summed tension.
    """

    contractions: tuple[Contraction, ...]
    scar: Scar
    friction: Scalar
    rest_paths: tuple[Scalar, ...]
    rest_fibers: tuple[Scalar, ...]
    preload: Scalar

    def __init__(
        self, muscles: Sequence[Muscle], scar: Scar, pretension: Scalar, friction: Scalar = 0.0
    ) -> None:
        self.contractions = tuple(Contraction(muscle) for muscle in muscles)
        self.scar = scar
        self.friction = friction
        rests = [_rest(contraction, pretension) for contraction in self.contractions]
        self.rest_paths, self.rest_fibers, tensions = zip(*rests, strict=True)
        self.preload = _net(tensions)

    def start(self, excitations: Sequence[Scalar], position: Scalar) -> JunctionState:
        """At rest at `position` (m), with the fibres in equilibrium."""
        per_muscle = zip(self.contractions, excitations, self._paths(position), strict=True)
        muscles = tuple(contraction.start(u, path) for contraction, u, path in per_muscle)
        still = jnp.zeros_like(muscles[0].reach)
        return JunctionState(position + still, still, still, muscles)

    def step(
        self, state: JunctionState, excitations: Sequence[Scalar], dt: Scalar
    ) -> JunctionState:
        """A linearly implicit Euler step, which is stable however stiff tendon and scar are.

        The muscles step to where the junction would coast, with the derivative of that step along
        their paths. One Newton step on the balance of forces then corrects them all together.
        """
        coasted = state.position + dt * state.velocity

        def stepped(shift: Scalar) -> tuple[tuple[MuscleState, ...], Scalar]:
            velocity = state.velocity + shift / dt
            paths = self._paths(coasted + shift)
            per_muscle = zip(
                _SIDES, self.contractions, state.muscles, excitations, paths, strict=False
            )
            muscles = tuple(
                contraction.step(old, u, path, -side * velocity, dt)[0]
                for side, contraction, old, u, path in per_muscle
            )
            tensions = [muscle.tendon_force for muscle in muscles]
            grip = _grip(state.grip, dt * velocity)
            return muscles, self._force(tensions, coasted + shift, velocity, grip)

        zero = jnp.zeros_like(coasted)
        (muscles, force), (slopes, slope) = jax.jvp(stepped, (zero,), (zero + 1.0,))
        shift = force / (self.scar.mass / (dt * dt) + at_least(-slope, 0.0))
        muscles = jax.tree.map(lambda value, slope: value + shift * slope, muscles, slopes)
        muscles = tuple(m._replace(tendon_force=at_least(m.tendon_force, 0.0)) for m in muscles)
        velocity = state.velocity + shift / dt
        return JunctionState(coasted + shift, velocity, _grip(state.grip, dt * velocity), muscles)

    def coordinates(self, state: JunctionState) -> JunctionCoordinates:
        """What an adaptive solver integrates."""
        return (*state[:3], [(muscle.activation, muscle.reach) for muscle in state.muscles])

    def evaluate(
        self, coordinates: JunctionCoordinates, excitations: Sequence[Scalar]
    ) -> tuple[JunctionState, JunctionCoordinates]:
        """The state at `coordinates`, and their time derivatives."""
        position, velocity, grip, fibres = coordinates
        per_muscle = zip(self.contractions, fibres, excitations, self._paths(position), strict=True)
        evaluations = [
            contraction.evaluate(fibre[0], fibre[1], u, path, -side * velocity)
            for side, (contraction, fibre, u, path) in zip(_SIDES, per_muscle, strict=False)
        ]
        muscles = tuple(evaluation[0] for evaluation in evaluations)
        force = self._force([muscle.tendon_force for muscle in muscles], position, velocity, grip)
        gripping = (velocity - jnp.abs(velocity) * grip) / _PRESLIDING
        rates = (
            velocity,
            force / self.scar.mass,
            gripping,
            [evaluation[1:] for evaluation in evaluations],
        )
        return JunctionState(position, velocity, grip, muscles), rates

    def sensed(self, state: JunctionState) -> list[tuple[Contraction, MuscleState]]:
        """Each muscle with its state."""
        return list(zip(self.contractions, state.muscles, strict=True))

    def faults(self, state: JunctionState) -> tuple[Flag, Flag]:
        """Whether a fibre is far from its working lengths, and whether a step was too long.

        A step is too long if the linearised tendon has parted from the true one.
        """
        outside: Flag = False
        stiff: Flag = False
        for (unit, now), path in zip(self.sensed(state), self._paths(state.position), strict=True):
            muscle = unit.muscle
            outside = outside | (now.reach < _SHORTEST) | (now.reach > _LONGEST)
            if not muscle.rigid_tendon:
                tendon = path - now.reach * muscle.optimal_fiber_length
                true = unit.curves.tendon(tendon / muscle.tendon_slack_length - 1.0)[0]
                missed = true - now.tendon_force / muscle.max_isometric_force
                stiff = stiff | (jnp.abs(missed) > _WORST_FORCE)
        return outside, stiff

    def _paths(self, position: Scalar) -> list[Scalar]:
        return [rest - s * position for s, rest in zip(_SIDES, self.rest_paths, strict=False)]

    def _force(
        self, tensions: Sequence[Scalar], position: Scalar, velocity: Scalar, grip: Scalar
    ) -> Scalar:
        resistance = self.preload + self.scar.stiffness * position + self.scar.damping * velocity
        if not vanishes(self.friction):
            resistance = resistance + self.friction * sum(tensions) * grip
        return _net(tensions) - resistance


def observe_muscles(pairs: Sequence[tuple[Contraction, MuscleState]]) -> Observation:
    """The outputs that every model gives for each of its muscles."""
    fields = ("activation", "fiber_velocity", "tendon_force")
    return {
        "fiber_length": tuple(contraction.fiber_length(state) for contraction, state in pairs),
        **{field: tuple(getattr(state, field) for _, state in pairs) for field in fields},
    }


def _net(tensions: Sequence[Scalar]) -> Scalar:
    return tensions[0] if len(tensions) == 1 else tensions[0] - tensions[1]


def _grip(grip: Scalar, travel: Scalar) -> Scalar:
    """Dahl's friction after some travel, by an implicit step that keeps it within -1 to 1."""
    return (grip * _PRESLIDING + travel) / (_PRESLIDING + jnp.abs(travel))


def _rest(contraction: Contraction, pretension: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """Path length, fibre length (both m) and tension (N) of a relaxed muscle under pretension."""
    muscle = contraction.muscle
    curves = contraction.curves

    def cosine(length: Scalar) -> Scalar:
        return jnp.sqrt(1.0 - (contraction.thickness / length) ** 2)

    share = pretension / muscle.max_isometric_force
    length = _solve(lambda n: curves.passive(n)[0] * cosine(n) - share, 1.0 + 1e-6, 4.0)
    tension = share + muscle.min_activation * curves.active(length) * cosine(length)
    strain: Scalar = 0.0
    if not muscle.rigid_tendon:
        strain = _solve(lambda e: curves.tendon(e)[0] - tension, 1e-9, 1.5)
    fiber = length * muscle.optimal_fiber_length
    path = fiber * cosine(length) + muscle.tendon_slack_length * (1.0 + strain)
    return path, fiber, tension * muscle.max_isometric_force


def _solve(rising: Callable[[Scalar], Scalar], low: float, high: float) -> Scalar:
    """The root of a rising function, by bisection and a Newton step that carries derivatives."""

    def halve(_: int, bracket: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        start, width = bracket
        return jnp.where(rising(start + width) < 0.0, start + width, start), 0.5 * width

    zero = jnp.zeros_like(rising(jnp.asarray(low)))
    root, _ = jax.lax.fori_loop(0, 26, halve, (zero + low, zero + 0.5 * (high - low)))
    root = jax.lax.stop_gradient(root)
    value, slope = jax.jvp(rising, (root,), (jnp.ones_like(root),))
    return root - value / jax.lax.stop_gradient(slope)
