"""Equations of motion of a muscle-driven joint."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeAlias, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Columns, Flag, PerMuscle, Scalar, Tree
from neuromech.models.axis import Axis
from neuromech.models.base import Dynamics, Observation, Sample, any_fault
from neuromech.models.drive import Feed, FeedCurve, Reads
from neuromech.models.paths import Path
from neuromech.models.surfaces import Surfaces
from neuromech.muscles import Impedance, Muscle, MuscleState
from neuromech.muscles.contraction import Contraction
from neuromech.numerics import at_least, quotient
from neuromech.parameters import vanishes
from neuromech.stacking import columns, map_stacked, take, total

T = TypeVar("T")
# Leapfrog is stable while stiffness * dt^2 / inertia < 4. Past this share of the limit the
# step adds inertia, which keeps the state finite, and the run is flagged as too stiff.
_STIFFEST = 3.0


class AxisState(NamedTuple):
    """One axis at one instant, in rad, s and N m."""

    angle: Scalar
    velocity: Scalar
    acceleration: Scalar
    trend: Scalar
    """Mean acceleration over the last step."""
    moment: Scalar
    """The muscles' net moment."""
    added_inertia: Scalar


class JointState(NamedTuple):
    """A joint at one instant. The muscles' states and moments are stacked, kind by kind."""

    axes: tuple[AxisState, ...]
    muscles: tuple[MuscleState, ...]
    moments: tuple[dict[str, PerMuscle], ...]
    """About each axis that the kind crosses."""


# A moment in N m, or a moment arm in m, about each axis that a muscle crosses.
_ByAxis: TypeAlias = dict[str, Scalar]
# What an adaptive solver integrates: the angles, their velocities, and the activation and reach of
# each kind of muscle. Their time derivatives have the same layout.
_Coordinates: TypeAlias = tuple[list[Scalar], list[Scalar], list[tuple[Scalar, Scalar]]]


class MuscleSet(eqx.Module):
    """The muscles of one kind with their paths and feeds, each number stacked over them."""

    muscle: Muscle
    path: Path | None
    """None where the paths are `Surfaces`."""
    feed: Feed | None
    places: tuple[int, ...] = eqx.field(static=True)
    """Where they stand among the model's muscles."""
    reads: Reads = eqx.field(static=True)


class StackedJoint(eqx.Module):
    """A joint's numbers, with its muscles in sets."""

    axes: tuple[Axis, ...]
    sets: tuple[MuscleSet, ...]
    delay: Scalar
    axis_names: tuple[str, ...] = eqx.field(static=True)
    surfaces: tuple[Surfaces | None, ...]

    def geometry(self, angles: np.ndarray) -> np.ndarray:
        """(time, column): the lengths and arms of all surfaces, from (time, axis) angles."""
        pose = dict(zip(self.axis_names, angles.T, strict=True))
        geometries = (surfaces.geometry(pose) for surfaces in self.surfaces if surfaces)
        return np.concatenate(
            [x for length, arms in geometries for x in (length, *arms.values())]
        ).T

    def dynamics(self) -> "JointDynamics":
        """The equations of motion."""

        def unit(muscle_set: MuscleSet) -> _MuscleUnit:
            feed = None if muscle_set.feed is None else muscle_set.feed.curve()
            return _MuscleUnit(Contraction(muscle_set.muscle), muscle_set.path, feed)

        units = tuple(
            map_stacked(unit, len(muscle_set.places), muscle_set) for muscle_set in self.sets
        )
        layout = tuple((muscle_set.places, muscle_set.reads) for muscle_set in self.sets)
        return JointDynamics(self.axes, units, self.axis_names, layout, self.surfaces)


class _MuscleUnit(NamedTuple):
    contraction: Contraction
    path: Path | None
    feed: FeedCurve | None


class _MuscleInput(NamedTuple):
    """What acts on one muscle from outside: an excitation and a path, in m and m/s."""

    excitation: Scalar
    length: Scalar
    stretching: Scalar
    arms: Mapping[str, Scalar]

    def moments(self, muscle: MuscleState) -> dict[str, Scalar]:
        return {axis: muscle.tendon_force * arm for axis, arm in self.arms.items()}

    def joint_impedance(self, impedance: Impedance) -> dict[str, Impedance]:
        """The muscle's impedance about each axis, bounding its coupling to the others."""
        reach = _sum(map(jnp.abs, self.arms.values()))
        about_axes = {}
        for axis, arm in self.arms.items():
            leverage = arm * arm if len(self.arms) == 1 else jnp.abs(arm) * reach
            about_axes[axis] = Impedance(
                *(0.0 if vanishes(value) else value * leverage for value in impedance)
            )
        return about_axes


def _sum(terms: Iterable[Scalar]) -> Scalar:
    nonzero = [term for term in terms if not vanishes(term)]
    return functools.reduce(operator.add, nonzero) if nonzero else 0.0


class JointDynamics(Dynamics):
    """Velocity Verlet for the axes, with damping by the trapezoidal rule.

    A sample with "angle" imposes the motion, and one with "torque" adds an external torque. One
    with "geometry" has what `StackedJoint.geometry` worked out beforehand.
    """

    columnar: ClassVar[bool] = True

    axes: tuple[Axis, ...]
    units: tuple[_MuscleUnit, ...]
    axis_names: tuple[str, ...] = eqx.field(static=True)
    layout: tuple[tuple[tuple[int, ...], Reads], ...] = eqx.field(static=True)
    """The places and the inputs of each kind of muscle."""
    surfaces: tuple[Surfaces | None, ...]

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> JointState:
        """At rest at the initial or imposed angles, with every muscle in equilibrium."""

        def settle(
            contraction: Contraction, muscle_input: _MuscleInput, _: None
        ) -> tuple[MuscleState, _ByAxis]:
            muscle = contraction.start(muscle_input.excitation, muscle_input.length)
            return muscle, muscle_input.moments(muscle)

        angles = tuple(sample.get("angle", initial_angle))
        rest = [jnp.zeros_like(angle) for angle in angles]
        by_kind = self._for_muscles(settle, columns(sample["excitation"]), angles, rest, sample)
        return self._state(angles, rest, *zip(*by_kind, strict=True), sample=sample)

    def step(self, state: JointState, before: Sample, after: Sample, dt: Scalar) -> JointState:
        """Advance the angles, then the muscles on their new paths, and then the velocities."""

        def advance(
            contraction: Contraction, muscle_input: _MuscleInput, old: MuscleState
        ) -> tuple[MuscleState, _ByAxis, dict[str, Impedance]]:
            muscle, impedance = contraction.step(
                old, muscle_input.excitation, muscle_input.length, muscle_input.stretching, dt
            )
            return muscle, muscle_input.moments(muscle), muscle_input.joint_impedance(impedance)

        if "angle" in after:
            angles, velocities = list(after["angle"]), list(after["velocity"])
        else:
            midway = [old.velocity + 0.5 * dt * old.acceleration for old in state.axes]
            angles = [old.angle + dt * mid for old, mid in zip(state.axes, midway, strict=True)]
            velocities = [
                old.velocity if old.trend is None else old.velocity + dt * old.trend
                for old in state.axes
            ]
        inputs = 0.5 * (columns(before["excitation"]) + columns(after["excitation"]))
        by_kind = self._for_muscles(advance, inputs, angles, velocities, after, state.muscles)
        muscles, moments, impedances = zip(*by_kind, strict=True)
        if "angle" in after:
            return self._state(angles, velocities, muscles, moments, sample=after)

        axes = []
        for i, (name, axis) in enumerate(zip(self.axis_names, self.axes, strict=True)):
            moment, torque, stiffness = self._torque(i, angles[i], moments, after)
            crossing = [by_axis[name] for by_axis in impedances if name in by_axis]
            muscle_impedance = Impedance(
                *(_sum(total(of_kind[k]) for of_kind in crossing) for k in (0, 1))
            )
            inertia = at_least(
                axis.inertia, (stiffness + muscle_impedance.stiffness) * (dt * dt / _STIFFEST)
            )
            torque = torque - axis.damping * midway[i]
            damping = axis.damping
            if not vanishes(muscle_impedance.damping):
                torque = torque - muscle_impedance.damping * (midway[i] - velocities[i])
                damping = damping + muscle_impedance.damping
            acceleration = quotient(torque, inertia + 0.5 * dt * damping)
            velocity = midway[i] + 0.5 * dt * acceleration
            trend = (velocity - state.axes[i].velocity) * (1.0 / dt)
            axes.append(
                AxisState(angles[i], velocity, acceleration, trend, moment, inertia - axis.inertia)
            )
        return JointState(tuple(axes), muscles, moments)

    def observe(self, state: JointState) -> Observation:
        """Each axis's angle, velocity and moment, and the muscles' outputs, in order."""

        def per_axis(field: str) -> Scalar | tuple[Scalar, ...]:
            values = tuple(getattr(axis, field) for axis in state.axes)
            return values[0] if len(values) == 1 else values

        def per_muscle(field: str) -> PerMuscle:
            return self._in_order([getattr(muscles, field) for muscles in state.muscles])

        pairs = list(zip(state.moments, state.muscles, strict=True))
        return {
            **{field: per_axis(field) for field in ("angle", "velocity", "moment")},
            "activation": per_muscle("activation"),
            "fiber_length": self.fiber_lengths(state),
            "fiber_velocity": per_muscle("fiber_velocity"),
            "tendon_force": per_muscle("tendon_force"),
            "_moments": tuple(
                self._in_order([moments.get(axis, jnp.zeros_like(m.reach)) for moments, m in pairs])
                for axis in self.axis_names
            ),
        }

    def fiber_lengths(self, state: JointState) -> PerMuscle:
        """Each muscle's fibre length in m, in the model's order."""
        pairs = zip(self.units, state.muscles, strict=True)
        return self._in_order([unit.contraction.fiber_length(now) for unit, now in pairs])

    def excitations(self, inputs: Columns) -> PerMuscle:
        """What the drive makes of its inputs, before any delay."""
        still = [jnp.zeros_like(inputs[0])] * len(self.axes)
        return self._in_order(
            self._for_muscles(
                lambda _, muscle_input, __: muscle_input.excitation, inputs, still, still, {}
            )
        )

    def memory(self, state: JointState) -> JointState:
        """The state without the forces and moments, which each step works out anew."""
        rigid = any(unit.contraction.muscle.rigid_tendon for unit in self.units)
        unread: Tree = dict.fromkeys(("moment", "added_inertia", *(() if rigid else ("trend",))))
        forces: Tree = dict.fromkeys(("fiber_velocity", "tendon_force"))
        return JointState(
            tuple(axis._replace(**unread) for axis in state.axes),
            tuple(muscle._replace(**forces) for muscle in state.muscles),
            (),
        )

    def faults(self, state: JointState) -> tuple[Flag, Flag]:
        """Whether an axis has left its valid range, and whether a step had to add inertia."""
        faults = []
        for axis, now in zip(self.axes, state.axes, strict=True):
            low, high = axis.valid_range
            faults.append(((now.angle < low) | (now.angle > high), now.added_inertia > 0.0))
        return any_fault(faults)

    def coordinates(self, state: JointState) -> _Coordinates:
        """The angles, the velocities, and each muscle's activation and reach."""
        return (
            [axis.angle for axis in state.axes],
            [axis.velocity for axis in state.axes],
            [(muscle.activation, muscle.reach) for muscle in state.muscles],
        )

    def evaluate(
        self, coordinates: _Coordinates, sample: Sample
    ) -> tuple[JointState, _Coordinates]:
        """The state at `coordinates`, and their time derivatives."""

        def derive(
            contraction: Contraction, muscle_input: _MuscleInput, fibre: tuple[Scalar, Scalar]
        ) -> tuple[MuscleState, _ByAxis, tuple[Scalar, ...]]:
            muscle, *rates = contraction.evaluate(*fibre, *muscle_input[:3])
            return muscle, muscle_input.moments(muscle), tuple(rates)

        angles, velocities, fibres = coordinates
        if "angle" in sample:
            angles, velocities = list(sample["angle"]), list(sample["velocity"])
        by_kind = self._for_muscles(
            derive, columns(sample["excitation"]), angles, velocities, sample, fibres
        )
        muscles, moments, rates = zip(*by_kind, strict=True)
        state = self._state(angles, velocities, muscles, moments, sample=sample)
        return state, (list(velocities), [axis.acceleration for axis in state.axes], list(rates))

    def _for_muscles(
        self,
        function: Callable[[Contraction, _MuscleInput, Tree], T],
        inputs: Columns,
        angles: Sequence[Scalar],
        velocities: Sequence[Scalar],
        sample: Sample,
        states: Sequence[Tree] | None = None,
    ) -> list[T]:
        """`function` of every muscle, with its results stacked kind by kind."""
        pose = dict(zip(self.axis_names, angles, strict=True))
        speeds = dict(zip(self.axis_names, velocities, strict=True))

        def of_muscle(unit: _MuscleUnit, read_inputs: Tree, state: Tree, geometry: Tree) -> T:
            length, arms = geometry if unit.path is None else unit.path.geometry(pose)
            stretching = -_sum(arm * speeds[axis] for axis, arm in arms.items())
            excitation = (
                read_inputs
                if unit.feed is None
                else unit.feed(inputs if read_inputs is None else read_inputs)
            )
            return function(
                unit.contraction, _MuscleInput(excitation, length, stretching, arms), state
            )

        by_kind = []
        used = 0
        for kind, (unit, (places, reads)) in enumerate(zip(self.units, self.layout, strict=True)):
            kind_inputs = None if reads is None else take(inputs, reads)
            if kind_inputs is not None and unit.feed is not None:
                kind_inputs = kind_inputs.reshape(len(places), -1, *kind_inputs.shape[1:])
            kind_geometry = None
            if (surfaces := self.surfaces[kind]) and "geometry" in sample:
                rows = columns(sample["geometry"])[used:]
                length, *arms = (
                    rows[k * len(places) :][: len(places)] for k in range(1 + len(surfaces.axes))
                )
                kind_geometry = length, dict(zip(surfaces.axes, arms, strict=True))
                used += len(places) * (1 + len(arms))
            elif surfaces:
                kind_geometry = surfaces.geometry(pose)
            by_kind.append(
                map_stacked(
                    of_muscle,
                    len(places),
                    unit,
                    kind_inputs,
                    states and states[kind],
                    kind_geometry,
                )
            )
        return by_kind

    def _in_order(self, by_kind: Sequence[Scalar]) -> PerMuscle:
        places = [place for kind_places, _ in self.layout for place in kind_places]
        return take(jnp.concatenate(by_kind), np.argsort(places).tolist())

    def _torque(
        self, index: int, angle: Scalar, moments: Sequence[Mapping[str, PerMuscle]], sample: Sample
    ) -> tuple[Scalar, Scalar, Scalar]:
        """The muscles' moment, all torque but the damper's, and the passive stiffness."""
        name = self.axis_names[index]
        moment = _sum(total(by_axis[name]) for by_axis in moments if name in by_axis)
        passive, stiffness = self.axes[index].passive(angle)
        external = sample["torque"][index] if "torque" in sample else 0.0
        return moment, _sum([moment, passive, external]), stiffness

    def _state(
        self,
        angles: Sequence[Scalar],
        velocities: Sequence[Scalar],
        muscles: tuple[MuscleState, ...],
        moments: tuple[dict[str, PerMuscle], ...],
        *,
        sample: Sample,
    ) -> JointState:
        """The state with each acceleration straight from Newton's law."""
        axes = []
        for i, (axis, angle, velocity) in enumerate(
            zip(self.axes, angles, velocities, strict=True)
        ):
            moment, torque, _ = self._torque(i, angle, moments, sample)
            acceleration = (torque - axis.damping * velocity) / axis.inertia
            zero = jnp.zeros_like(angle)
            axes.append(AxisState(angle, velocity, acceleration, zero, moment + zero, zero))
        return JointState(tuple(axes), muscles, moments)
