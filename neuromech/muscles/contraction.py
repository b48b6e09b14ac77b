"""Contraction dynamics: one set of equations, as derivatives and as a fixed step."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from neuromech.arrays import Scalar
from neuromech.muscles.hill import Curves, Impedance, Muscle, MuscleState
from neuromech.numerics import also_reading, at_least, at_most, quotient, within
from neuromech.parameters import vanishes

# OpenSim stops a fibre where the cosine of its pennation angle falls to 0.1.
_REACH_PER_THICKNESS = 0.1 / (1.0 - 0.1**2) ** 0.5
# Without pennation OpenSim's limit is zero; this one keeps the cosine defined.
_SHORTEST_REACH = 1e-5


class _Loading(NamedTuple):
    """Forces on a fibre at one length, in maximum isometric forces."""

    secant: Scalar  # 1 / cos(pennation)
    capacity: Scalar  # isometric active force
    load: Scalar  # the force that is left for the contractile element to bear
    stiffness: Scalar  # fall of `load` per unit of reach
    tendon_force: Scalar
    tendon_stiffness: Scalar  # fall of `tendon_force` per unit of reach
    curves: tuple[Scalar, Scalar]  # the active and the passive curve


class Contraction(eqx.Module):
    """The dynamics of one muscle on a path whose length (m) is given from outside.

    `start` and `step` are the fixed-step scheme; `evaluate` gives the derivatives of the
    same equations to an adaptive solver. docs/reference/models.md explains the scheme.
    """

    muscle: Muscle
    curves: Curves
    thickness: Scalar
    shortest: Scalar
    per_optimal: Scalar
    strain_per_reach: Scalar
    top_speed: Scalar

    def __init__(self, muscle: Muscle) -> None:
        self.muscle = muscle
        self.curves = muscle.curves()
        self.thickness = muscle.thickness()
        self.shortest = _SHORTEST_REACH + _REACH_PER_THICKNESS * self.thickness
        if not vanishes(least := self.curves.shortest()):
            reach = jnp.sqrt(at_least(least**2 - self.thickness**2, _SHORTEST_REACH**2))
            self.shortest = at_least(reach, self.shortest)
        self.per_optimal = 1.0 / muscle.optimal_fiber_length
        self.strain_per_reach = muscle.optimal_fiber_length / muscle.tendon_slack_length
        self.top_speed = muscle.max_contraction_velocity * muscle.optimal_fiber_length

    def fiber_length(self, state: MuscleState) -> Scalar:
        """Fibre length in m."""
        return self._fiber(state.reach)[0] * self.muscle.optimal_fiber_length

    def start(self, excitation: Scalar, path_length: Scalar) -> MuscleState:
        """The muscle at rest, with fibre and tendon in equilibrium."""
        activation = self._limit(excitation)
        if self.muscle.rigid_tendon:
            return self._rigid(activation, path_length, 0.0)[0]
        slack_reach = self._slack_reach(path_length)

        # Bisection finds the root and carries no derivative. One Newton step from the
        # root leaves it in place and carries the derivative of the implicit function.
        frozen, level, limit = jax.lax.stop_gradient((self, activation, slack_reach))
        span = at_least(limit - frozen.shortest, 0.0)

        def halve(_: int, bracket: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            low, width = bracket
            at = frozen._loading(level, low + width, limit)
            return jnp.where(at.load > at.capacity, low + width, low), 0.5 * width

        shape = jnp.zeros_like(span + level)
        low, width = jax.lax.fori_loop(
            0,
            jnp.finfo(shape.dtype).nmant - 1,
            halve,
            (shape + frozen.shortest, shape + 0.5 * span),
        )
        root = low + width

        def surplus(reach: Scalar) -> tuple[Scalar, _Loading]:
            at = self._loading(activation, reach, slack_reach)
            return at.load - at.capacity, at

        value, slope, at = jax.jvp(surplus, (root,), (jnp.ones_like(root),), has_aux=True)
        free = (low > frozen.shortest) & (slope < 0.0)
        shift = -value / jax.lax.stop_gradient(jnp.where(free, slope, -1.0))
        shift = jnp.where(free, shift, self.shortest - root)
        force = at_least(at.tendon_force - at.tendon_stiffness * shift, 0.0)
        return MuscleState(
            activation + shape, root + shift, shape, shape, force * self.muscle.max_isometric_force
        )

    def step(
        self,
        state: MuscleState,
        excitation: Scalar,
        path_length: Scalar,
        path_velocity: Scalar,
        dt: Scalar,
    ) -> tuple[MuscleState, Impedance]:
        """Advance by `dt`, given the excitation at mid-step and the path at its end.

        Only a rigid tendon uses `path_velocity` (m/s), and an estimate will do: the
        damping that is returned lets the caller correct the force for the true value.
        """
        excitation = self._limit(excitation)
        halfway = self._relax(excitation, state.activation, state.activation, 0.5 * dt)
        activation = self._relax(excitation, state.activation, halfway, dt)
        if self.muscle.rigid_tendon:
            return self._rigid(activation, path_length, path_velocity)

        # BDF2, with tendon and passive force linearised at the extrapolated length.
        guess = at_least(state.reach + dt * state.drift, self.shortest)
        at = self._loading(activation, guess, self._slack_reach(path_length))
        coasting = state.reach - guess + state.drift * (dt / 3.0)
        stride = (2.0 / 3.0) * dt * self.muscle.max_contraction_velocity * at.secant
        velocity = self.curves.balance(
            at.load - at.stiffness * coasting,
            self._damped(at.stiffness * stride),
            at.capacity,
            activation,
        )
        correction = at_least(coasting + stride * velocity, self.shortest - guess)
        reach = also_reading(guess + correction, *at.curves, velocity)
        strength = self.muscle.max_isometric_force
        after = MuscleState(
            activation,
            reach,
            (guess - state.reach + correction) * (1.0 / dt),
            jnp.where(correction > self.shortest - guess, velocity * self.top_speed, 0.0),
            strength * at_least(at.tendon_force - at.tendon_stiffness * correction, 0.0),
        )
        return after, Impedance(strength * self.per_optimal * at.tendon_stiffness, 0.0)

    def evaluate(
        self,
        activation: Scalar,
        reach: Scalar,
        excitation: Scalar,
        path_length: Scalar,
        path_velocity: Scalar,
    ) -> tuple[MuscleState, Scalar, Scalar]:
        """The full state, and the time derivatives of `activation` and `reach`."""
        excitation, activation = self._limit(excitation), self._limit(activation)
        numerator, denominator = self.curves.activation_rate(excitation, activation)
        activation_rate = (excitation - activation) * numerator / denominator
        still = jnp.zeros_like(reach)
        if self.muscle.rigid_tendon:
            return self._rigid(activation, path_length, path_velocity)[0], activation_rate, still
        bounded_reach = at_least(reach, self.shortest)
        at = self._loading(activation, bounded_reach, self._slack_reach(path_length))
        velocity = self.curves.balance(at.load, self._damped(0.0), at.capacity, activation)
        velocity = jnp.where((reach <= self.shortest) & (velocity < 0.0), 0.0, velocity)
        force = at.tendon_force * self.muscle.max_isometric_force
        state = MuscleState(activation, bounded_reach, still, velocity * self.top_speed, force)
        return state, activation_rate, velocity * self.muscle.max_contraction_velocity * at.secant

    def stiffness(self, state: MuscleState, path_length: Scalar) -> Scalar:
        """The stiffness in N/m of fibre and tendon in series, at this activation and speed."""
        speed = state.fiber_velocity / self.top_speed
        factor = state.activation * self.curves.force_velocity(speed, state.activation)

        def pull(reach: Scalar) -> Scalar:
            length, secant = self._fiber(reach)
            along = factor * self.curves.active(length) + self.curves.passive(length)[0]
            return (along + self.curves.damping() * speed) / secant

        slope = jax.jvp(pull, (state.reach,), (jnp.ones_like(state.reach),))[1]
        if not self.muscle.rigid_tendon:
            at = self._loading(state.activation, state.reach, self._slack_reach(path_length))
            # A fibre on its descending limb must not cancel the tendon in the sum.
            summed = at_least(slope + at.tendon_stiffness, 0.5 * at.tendon_stiffness + 1e-9)
            slope = slope * at.tendon_stiffness / summed
        taut = state.tendon_force > 0.0
        return jnp.where(taut, slope * self.muscle.max_isometric_force * self.per_optimal, 0.0)

    def _damped(self, drag: Scalar) -> Scalar:
        return drag if vanishes(damping := self.curves.damping()) else drag + damping

    def _limit(self, level: Scalar) -> Scalar:
        return within(level, self.muscle.min_activation, 1.0)

    def _relax(self, excitation: Scalar, activation: Scalar, midway: Scalar, dt: Scalar) -> Scalar:
        """The trapezoidal rule at the rate that holds at `midway`; it never overshoots."""
        numerator, denominator = self.curves.activation_rate(excitation, midway)
        share = quotient(dt * numerator, denominator + 0.5 * dt * numerator)
        return activation + (excitation - activation) * at_most(share, 1.0)

    def _slack_reach(self, path_length: Scalar) -> Scalar:
        """The reach at which the tendon is just slack."""
        return (path_length - self.muscle.tendon_slack_length) * self.per_optimal

    def _fiber(self, reach: Scalar) -> tuple[Scalar, Scalar]:
        """Fibre length in optimal lengths, and the secant of the pennation angle."""
        if vanishes(self.thickness):
            return reach, 1.0
        length = jnp.sqrt(reach * reach + self.thickness * self.thickness)
        return length, quotient(length, reach)

    def _loading(self, activation: Scalar, reach: Scalar, slack_reach: Scalar) -> _Loading:
        length, secant = self._fiber(reach)
        tendon, tendon_slope = self.curves.tendon((slack_reach - reach) * self.strain_per_reach)
        tendon_stiffness = tendon_slope * self.strain_per_reach
        passive, passive_slope = self.curves.passive(length)
        if vanishes(self.thickness):
            load = tendon - passive
            stiffness = tendon_stiffness + passive_slope
        else:
            turning = at_least(tendon, 0.0) * (secant * secant - 1.0) / length
            load = tendon * secant - passive
            stiffness = tendon_stiffness * secant + passive_slope / secant + turning
        active = self.curves.active(length)
        return _Loading(
            secant,
            activation * active,
            load,
            stiffness,
            tendon,
            tendon_stiffness,
            (active, passive),
        )

    def _rigid(
        self, activation: Scalar, path_length: Scalar, path_velocity: Scalar
    ) -> tuple[MuscleState, Impedance]:
        slack_reach = self._slack_reach(path_length)
        reach = at_least(slack_reach, self.shortest)
        length, secant = self._fiber(reach)
        taut = slack_reach > self.shortest
        fiber_velocity = jnp.where(taut, path_velocity / secant, 0.0)
        velocity = fiber_velocity / self.top_speed
        capacity = activation * self.curves.active(length)
        passive, passive_slope = self.curves.passive(length)
        scale = jnp.where(taut, self.muscle.max_isometric_force / secant, 0.0)
        factor = at_least(self.curves.force_velocity(velocity, activation), 0.0)
        # The chord from the isometric point, not the tangent: it cannot overshoot the kink.
        probe = jnp.where(jnp.abs(velocity) < 1e-3, 1e-3, velocity)
        chord = (at_least(self.curves.force_velocity(probe, activation), 0.0) - 1.0) / probe
        force = scale * (capacity * factor + passive)
        if not vanishes(damping := self.curves.damping()):
            force = at_least(force + scale * damping * velocity, 0.0)
        zero = jnp.zeros_like(force)
        return (
            MuscleState(activation + zero, reach + zero, zero, fiber_velocity + zero, force),
            Impedance(
                scale * (passive_slope + capacity) * self.per_optimal,
                scale * self._damped(capacity * chord) / (self.top_speed * secant),
            ),
        )
