"""What the engine, the optimisers and the sweeps need to know of any model."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar, Protocol, Self, TypeAlias

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from neuromech.arrays import Columns, Flag, ParameterValues, Scalar, Tree
from neuromech.errors import InputError
from neuromech.models.bounds import Bounds
from neuromech.parameters import (
    Component,
    elements,
    entries,
    entry,
    is_traced,
    substitute,
    validate,
)

# The inputs at one instant: "excitation", and optionally "torque" or "angle". Each is one
# scalar per column.
Sample: TypeAlias = Mapping[str, Columns | tuple[Scalar, ...]]
# Outputs at one instant by name: a scalar, or one scalar per muscle or axis. A name that starts
# with "_" is for the engine alone.
Observation: TypeAlias = dict[str, Scalar | Columns | tuple[Scalar, ...]]


class Dynamics(eqx.Module):
    """A model's equations of motion, with whatever stays constant in a run precomputed.

    The methods handle one instant of one model. The engine adds time and batches.
    """

    columnar: ClassVar[bool] = False
    """Whether a sample holds each input as one array, and not as a tuple of scalars."""

    @abc.abstractmethod
    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> Tree:
        """Put the model at rest, to begin a run.

        Args:
            sample: The inputs at the first instant: "excitation", and "torque" (N m) or "angle"
                (rad) where the run has them. Each has one scalar per column.
            initial_angle: The angle of each axis, in rad.

        Returns:
            The state, as a pytree of scalars whose layout is the model's choice.
        """

    @abc.abstractmethod
    def step(self, state: Tree, before: Sample, after: Sample, dt: Scalar) -> Tree:
        """Advance the state by one fixed step, over which the inputs change linearly.

        Args:
            state: What `start` or the last `step` gave.
            before: The inputs at the beginning of the step.
            after: The inputs at its end.
            dt: The step in s.

        Returns:
            The state `dt` seconds later, in the same layout.
        """

    @abc.abstractmethod
    def observe(self, state: Tree) -> Observation:
        """Read off everything that a trajectory can give.

        Args:
            state: What `start` or `step` gave.

        Returns:
            The outputs by name, in SI units: each a scalar, or one scalar per muscle or axis. A
                name that starts with "_" is for the engine alone.
        """

    def memory(self, state: Tree) -> Tree:
        """Drop what the next step does not read, which spares the engine work.

        Args:
            state: What `start` or `step` gave.

        Returns:
            The state with None for whatever `step` does not read; by default all of it is kept.
        """
        return state

    def faults(self, state: Tree) -> tuple[Flag, Flag]:
        """Check whether a state can be trusted. By default every state can.

        Args:
            state: What `start` or `step` gave.

        Returns:
            Whether it is out of the model's valid range, and whether the model is too stiff for the
                step there.
        """
        return False, False

    def coordinates(self, state: Tree) -> Tree:
        """Pick the part of a state that an adaptive solver integrates.

        A model that does not override this and `evaluate` runs on the fixed-step solver only.

        Args:
            state: What `start` gave.

        Returns:
            The continuous state variables, as a pytree.
        """
        raise InputError("This model runs on the fixed-step solver only.")

    def evaluate(self, coordinates: Tree, sample: Sample) -> tuple[Tree, Tree]:
        """Evaluate the differential equations, for an adaptive solver.

        Args:
            coordinates: The state variables, laid out as the method `coordinates` gives them.
            sample: The inputs at this instant.

        Returns:
            The full state, and the time derivatives in the layout of `coordinates`.
        """
        raise InputError("This model runs on the fixed-step solver only.")


def any_fault(faults: Iterable[tuple[Flag, Flag]]) -> tuple[Flag, Flag]:
    """The `Dynamics.faults` of several parts as one pair."""
    outside: Flag = False
    stiff: Flag = False
    for part_outside, part_stiff in faults:
        outside = outside | part_outside
        stiff = stiff | part_stiff
    return outside, stiff


class Equations(Protocol):
    """A model as the engine takes it."""

    @property
    def delay(self) -> Scalar:
        """See `Model.delay`."""

    def dynamics(self) -> Dynamics:
        """See `Model.dynamics`."""


class Model(Component):
    """A system that can be simulated, fitted and swept. Models are immutable pytrees."""

    excited: ClassVar[bool] = True
    """Whether the inputs are excitations, from 0 to 1."""

    name: str = eqx.field(static=True, default="", kw_only=True)
    """What messages and reports call the model; by default its file's name."""
    description: str = eqx.field(static=True, default="", kw_only=True)
    """What the model stands for, in a line."""
    free: tuple[tuple[str, Bounds], ...] = eqx.field(static=True, default=(), kw_only=True)
    """The name and bounds of each parameter that a fit may change. `with_bounds` sets them."""

    @abc.abstractmethod
    def dynamics(self) -> Dynamics:
        """Build the equations of motion at the present parameters.

        Returns:
            The equations that the engine steps.
        """

    @property
    @abc.abstractmethod
    def inputs(self) -> tuple[str, ...]:
        """Names of the columns of `excitation`, in order."""

    @property
    def axis_names(self) -> tuple[str, ...]:
        """Names of the columns of `torque`, `angle` and `initial_angle`, in order."""
        return ("joint",)

    @property
    def delay(self) -> Scalar:
        """Seconds by which the engine holds the excitation back."""
        return 0.0

    def stacked(self) -> Equations:
        """Rearrange the model with like parts along an array axis.

        The engine calls this before it compiles, so that a program does not grow with the parts.

        Returns:
            The same equations in that form; by default the model itself.
        """
        return self

    def reference(self, name: str, values: ParameterValues) -> Scalar:
        """Give the value that a parameter's relative bounds multiply.

        By default no parameter has one, and this raises `InputError`.

        Args:
            name: The dotted name of a parameter that has relative bounds.
            values: Parameters by dotted name, to take in place of the model's.

        Returns:
            The reference, in the parameter's SI unit.
        """
        raise InputError(f"The bounds of {name} cannot be relative.")

    @property
    def parameters(self) -> dict[str, Scalar]:
        """Every parameter by dotted name, in SI units and radians."""
        return {name: value for name, (value, _) in entries(self).items()}

    @property
    def bounds(self) -> dict[str, Bounds]:
        """The parameters that a fit may change, and how far."""
        return dict(self.free)

    @property
    def free_values(self) -> dict[str, float]:
        """The numbers that a fit may change, with an array's elements one by one."""
        all_entries = entries(self)
        by_parameter = (elements(name, entry(all_entries, name)[0]) for name, _ in self.free)
        return {name: value for numbers in by_parameter for name, value in numbers.items()}

    def with_parameters(self, values: Mapping[str, ArrayLike]) -> Self:
        """Copy the model with new values of some parameters, also under `jit`, `grad` and `vmap`.

        A value outside its physical limits raises `InputError`, unless JAX is tracing it. The
        bounds of a fit are not enforced.

        Args:
            values: The new values in SI units and radians, by the dotted names of `parameters`. An
                element of an array is named as in `drive.weights[0,2]`.

        Returns:
            The changed copy. The model itself stays as it is.

        Examples:
            >>> import neuromech as nm
            >>> model = nm.load_model("subtalar")
            >>> stiffer = model.with_parameters({"joint.stiffness": 12.0})
            >>> model.parameters["joint.stiffness"], stiffer.parameters["joint.stiffness"]
            (8.0, 12.0)
            >>> model.with_parameters({"joint.inertia": -1.0})
            Traceback (most recent call last):
            neuromech.errors.InputError: joint.inertia must be above 0 kg m^2, not -1.
        """
        cleaned: dict[str, ArrayLike] = {}
        all_entries = entries(self)
        for name, value in values.items():
            wanted = np.shape(entry(all_entries, name)[0])
            try:
                shape = np.shape(value)
                convert: Callable[..., ArrayLike] = (
                    functools.partial(np.array, dtype=float) if shape else float
                )
                cleaned[name] = value if is_traced(value) else convert(value)
            except (TypeError, ValueError):
                raise InputError(f"{name} must be a number, not {value!r}.") from None
            if shape != wanted:
                form = f"an array of shape {wanted}" if wanted else "one number"
                raise InputError(
                    f"{name} must be {form}, not an array of shape {shape}. "
                    "Use simulate_batch for many values."
                )
        model = substitute(self, cleaned)
        validate(model)
        return model

    def with_bounds(self, bounds: Mapping[str, Bounds | tuple[float, float] | None]) -> Self:
        """Copy the model with some parameters set free for a fit or a sweep, or fixed.

        Args:
            bounds: By dotted name: `Bounds`, a pair (lower, upper) in SI units, or None to fix the
                parameter. Those that are not named keep their bounds.

        Returns:
            The changed copy, with the same values.
        """
        merged = self.bounds
        all_entries = entries(self)
        for name, limits in bounds.items():
            spec = entry(all_entries, name)[1]
            if limits is None:
                merged.pop(name, None)
                continue
            merged[name] = limits if isinstance(limits, Bounds) else Bounds(*limits)
            if merged[name].relative:
                self.reference(name, {})
            merged[name].check(name, spec)
        return dataclasses.replace(self, free=tuple(merged.items()))


def require_model(model: object) -> None:
    """Refuse a name, a fit or anything else in place of a model."""
    if not isinstance(model, Model):
        way = (
            f'load_model("{model}")' if isinstance(model, str) else "load_model, or a fit's .model"
        )
        raise InputError(f"This takes a model, not a {type(model).__name__}. Use {way}.")
