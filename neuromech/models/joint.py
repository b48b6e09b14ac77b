"""A joint of one or more axes, driven by any number of muscles."""

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from neuromech.arrays import ParameterValues, Scalar
from neuromech.errors import InputError, listing, unknown
from neuromech.keywords import flag
from neuromech.models.axis import Axis
from neuromech.models.base import Equations, Model
from neuromech.models.drive import Drive, Electrode, Feed, MatrixDrive, Reads, SynergyDrive
from neuromech.models.joint_dynamics import JointDynamics, MuscleSet, StackedJoint
from neuromech.models.paths import Path, PolynomialPath, SinePath, on_common_axes
from neuromech.models.surfaces import SurfacePath, Surfaces
from neuromech.muscles import Muscle
from neuromech.parameters import named_parts, split_element, substitute
from neuromech.stacking import kinds, stack

_SLACK = ".tendon_slack_length"


class JointModel(Model):
    """Hill-type muscles on paths around a second-order joint of one or more axes."""

    kind: ClassVar[str] = "joint"

    joint: Axis
    """The first axis, which is always called "joint"."""
    muscles: dict[str, Muscle] = named_parts()
    """The muscles by name."""
    paths: dict[str, Path] = named_parts()
    """Each muscle's path, under the muscle's name."""
    axes: dict[str, Axis] = named_parts()
    """Any further axes, by name."""
    drive: Drive | None = None
    """The stage from EMG envelopes to excitations. Without one, `excitation` has a column per
    muscle; with one, a column per channel of the drive."""
    groups: tuple[tuple[str, tuple[str, ...]], ...] = eqx.field(static=True, default=())
    """The muscles that share a drive, such as `(("agonist", ("tibialis_anterior",)), ...)`. Any
    other muscle is its own group."""
    anatomical: bool = eqx.field(static=True, default=False)
    """Whether the angles have the body's own zero and sense, so that a fit takes the measured angle
    as it is instead of centring and turning it."""

    def check(self) -> None:
        """Raise `InputError` unless the muscles, paths, axes, groups and drive fit together."""
        if not self.muscles:
            raise InputError("A joint needs at least one muscle.")
        if "joint" in self.axes:
            raise InputError('"joint" is the name of the first axis. Rename axes.joint.')
        for name in (*self.paths, *(m for _, members in self.groups for m in members)):
            if name not in self.muscles:
                raise unknown("The model", "muscle", name, self.muscles)
        for name in self.muscles:
            if name not in self.paths:
                raise InputError(f'The muscle "{name}" has no path. Add [paths.{name}].')
        for name, path in self.paths.items():
            for axis in (
                path.arms if isinstance(path, PolynomialPath) else getattr(path, "axes", ())
            ):
                if axis not in self.axis_names:
                    raise unknown(f"paths.{name}: the model", "axis", axis, self.axis_names)
        for name, muscle in self.muscles.items():
            _check_reach(name, muscle, _neutral_length(self.paths[name], self.axis_names))
        if self.drive is not None:
            fed = [channel.group for channel in self.drive.channels.values()]
            for group in (*fed, *self.drive.groups):
                if group not in self.group_names:
                    raise unknown("drive: the model", "muscle group", group, self.group_names)
        if not set(getattr(self.drive, "unmeasured", ())) <= set(range(len(self.muscles))):
            raise InputError("drive.unmeasured holds a place at which there is no muscle.")
        if isinstance(self.drive, MatrixDrive):
            rows = np.shape(self.drive.weights)[-2:-1]
            if rows not in ((), (len(self.muscles),)):
                raise InputError(
                    f"drive.weights has {rows[0]} rows for {len(self.muscles)} muscles."
                )

    def dynamics(self) -> JointDynamics:
        """Build the equations of motion of the joint and its muscles.

        Returns:
            The equations that the engine steps.
        """
        return self._stacked().dynamics()

    def stacked(self) -> Equations:
        """Rearrange the joint with the muscles of each kind along an array axis.

        Returns:
            The same equations in that form. A subclass is returned as it is.
        """
        # A subclass may have equations of its own.
        return self._stacked() if type(self) is JointModel else self

    def _stacked(self) -> StackedJoint:
        names = list(self.muscles)
        groups = self.membership
        paths = on_common_axes([self.paths[name] for name in names])
        # Surfaces stand apart, so that muscles are of one kind whatever they cross.
        plain_paths = (None if type(path) is SurfacePath else path for path in paths)
        parts = list(zip(self.muscles.values(), plain_paths, strict=True))
        sets = []
        surfaces = []
        for kind in kinds(parts):
            together = None
            order = range(len(kind))
            if parts[kind[0]][1] is None:
                together, order = Surfaces.of([paths[i] for i in kind])  # type: ignore[assignment]
            places = [kind[i] for i in order]
            surfaces.append(together)
            feed: Feed | None = None
            reads: Reads = tuple(places)
            if self.drive is not None:
                feed, reads = self.drive.feeds(places, [groups[i] for i in places])
                feed = dataclasses.replace(
                    feed, attenuation=stack([self.drive.attenuation] * len(places))
                )
            muscle, path = stack([parts[i] for i in places])
            sets.append(MuscleSet(muscle, path, feed, tuple(places), reads))
        axes = (self.joint, *self.axes.values())
        return StackedJoint(axes, tuple(sets), self.delay, self.axis_names, tuple(surfaces))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns of `excitation`: the drive's channels, or without a drive the muscles."""
        return tuple(self.muscles) if self.drive is None else self.drive.inputs

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The names of the axes, of which the first is "joint"."""
        return ("joint", *self.axes)

    @property
    def delay(self) -> Scalar:
        """The drive's delay in s, or 0 without a drive."""
        return 0.0 if self.drive is None else self.drive.delay

    @property
    def group_names(self) -> tuple[str, ...]:
        """The muscle groups that EMG can drive."""
        return tuple(dict.fromkeys(self.membership))

    @property
    def membership(self) -> list[str]:
        """The group of each muscle, in order.

        Equinox walks the whole model at each call of a method, so loops take this over `group_of`.
        """
        group_by_muscle = {
            name: group for group, members in reversed(self.groups) for name in members
        }
        return [group_by_muscle.get(name, name) for name in self.muscles]

    def group_of(self, muscle: str) -> str:
        """Find the group whose excitation a muscle receives.

        Args:
            muscle: The muscle's name.

        Returns:
            The group's name, which is the muscle's own if `groups` does not list it.
        """
        return next((group for group, members in self.groups if muscle in members), muscle)

    def muscles_of(self, parameter: str) -> list[int]:
        """Find the muscles that a parameter acts on while the motion is imposed.

        Args:
            parameter: Its dotted name.

        Returns:
            Their positions in `muscles`, from 0. A parameter that belongs to no muscle or group
                gives them all.
        """
        names = list(self.muscles)
        head, *rest = parameter.split(".")
        if head in ("muscles", "paths"):
            return [names.index(rest[0])]
        if head == "drive" and self.drive is not None:
            if rest[0].startswith("weights["):
                return [split_element(rest[0])[1][0]]
            if isinstance(self.drive, SynergyDrive) and rest[0].startswith("shares["):
                return [self.drive.unmeasured[split_element(rest[0])[1][0]]]
            if rest[0] in ("groups", "channels"):
                group = rest[1] if rest[0] == "groups" else self.drive.channels[rest[1]].group
                return [
                    i for i, muscle_group in enumerate(self.membership) if muscle_group == group
                ]
        return list(range(len(names)))

    def reference(self, name: str, values: ParameterValues) -> Scalar:
        """Give the value that the relative bounds of a tendon slack length multiply.

        Args:
            name: The dotted name of a parameter that has relative bounds.
            values: Parameters by dotted name, to take in place of the model's.

        Returns:
            The slack length in m that puts the fibres at their optimal length when all angles are
                0.
        """
        if not name.endswith(_SLACK):
            raise InputError(f"Only a tendon slack length can have relative bounds, not {name}.")
        muscle = name.removeprefix("muscles.").removesuffix(_SLACK)
        unit = self.muscles[muscle]
        prefix = f"paths.{muscle}."
        moved = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        length = _neutral_length(substitute(self.paths[muscle], moved), self.axis_names)
        optimal = values.get(f"muscles.{muscle}.optimal_fiber_length", unit.optimal_fiber_length)
        pennation = values.get(f"muscles.{muscle}.pennation_angle", unit.pennation_angle)
        return length - optimal * (jnp if isinstance(pennation, jax.Array) else np).cos(pennation)

    def with_channels(self, counts: Mapping[str, int]) -> Self:
        """Copy the model with a drive that takes a given number of EMG channels for each group.

        A muscle's name takes that muscle out of its group. A group's channels are named
        `agonist`, `agonist_2` and so on. Where the weight of the first has bounds, the others
        get them and the first is fixed, since only their ratios matter. A muscle without a
        channel stays relaxed, and its parameters are fixed.

        Args:
            counts: The number of channels for each group or muscle, in the order of the inputs.

        Returns:
            The model with that drive; the model itself if it needs no change.
        """
        if isinstance(self.drive, MatrixDrive):
            if list(counts.items()) != [(name, 1) for name in self.inputs]:
                raise InputError(
                    f"The model's matrix takes one channel for each of {listing(self.inputs)}, in "
                    f"that order. Name them with {flag('emg')}."
                )
            return self
        if isinstance(self.drive, SynergyDrive):
            plain = Drive(
                *(
                    getattr(self.drive, drive_field.name)
                    for drive_field in dataclasses.fields(Drive)
                )
            )
            free = tuple(pair for pair in self.free if not pair[0].startswith("drive.shares"))
            return dataclasses.replace(self, drive=plain, free=free).with_channels(counts)
        for group in counts:
            if group not in (*self.group_names, *self.muscles):
                known = dict.fromkeys((*self.group_names, *self.muscles))
                raise unknown("The model", "muscle or group", group, known)
        if self.drive is None and list(counts.items()) == [(name, 1) for name in self.muscles]:
            return self
        drive = self.drive or Drive()
        old = self.bounds
        groups = tuple(
            (group, left)
            for group, members in self.groups
            if (left := tuple(m for m in members if m not in counts or m == group))
        )
        model = dataclasses.replace(self, groups=groups)
        if empty := [group for group in counts if group not in model.group_names]:
            raise InputError(f"Every muscle of {listing(empty)} already has its own channel.")
        idle = [
            f"muscles.{m}."
            for m, muscle_group in zip(self.muscles, model.membership, strict=True)
            if muscle_group not in counts
        ]
        dropped = ("drive.channels.", "drive.groups.", *idle)
        bounds = {name: ends for name, ends in old.items() if not name.startswith(dropped)}
        channels = {}
        responses = {}
        for group, count in counts.items():
            parent = group if group in self.group_names else self.group_of(group)
            if parent in drive.groups:
                responses[group] = drive.groups[parent]
                for field in ("shape", "floor"):
                    if ends := old.get(f"drive.groups.{parent}.{field}"):
                        bounds[f"drive.groups.{group}.{field}"] = ends
            for number in range(1, count + 1):
                name = group if number == 1 else f"{group}_{number}"
                channels[name] = drive.channels.get(name, Electrode(group))
                key = f"drive.channels.{name}.weight"
                ends = old.get(key, old.get(f"drive.channels.{parent}.weight"))
                if number > 1 and ends:
                    bounds[key] = ends
        drive = dataclasses.replace(drive, channels=channels, groups=responses)
        return dataclasses.replace(model, drive=drive, free=tuple(bounds.items()))


def _check_reach(name: str, muscle: Muscle, length: np.ndarray) -> None:
    stretch = (length - muscle.tendon_slack_length) / muscle.optimal_fiber_length
    if np.any(stretch > 10.0):
        raise InputError(
            f'The muscle "{name}" is too short for its path of {np.max(length):g} m: its '
            f"fibres would be {np.max(stretch):.0f} times their optimal length. Check "
            "optimal_fiber_length, tendon_slack_length and their units."
        )


def _neutral_length(path: Path, axes: tuple[str, ...]) -> np.ndarray:
    if type(path) in (SinePath, PolynomialPath):
        return np.asarray(path.length, dtype=float)  # type: ignore[attr-defined]
    with jax.ensure_compile_time_eval():
        return np.asarray(path.length_at(dict.fromkeys(axes, 0.0)), dtype=float)
