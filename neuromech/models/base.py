"""What the engine, the optimisers and the sweeps need to know of any model."""

import abc
import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Protocol, Self, TypeAlias

import equinox as eqx
import numpy as np

from neuromech.arrays import Columns, Flag, Scalar, Tree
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
        """The state at rest: a pytree of scalars."""

    @abc.abstractmethod
    def step(self, state: Tree, before: Sample, after: Sample, dt: Scalar) -> Tree:
        """The state `dt` seconds later, with inputs linear from `before` to `after`."""

    @abc.abstractmethod
    def observe(self, state: Tree) -> Observation:
        """Everything that a trajectory can give, in SI units."""

    def memory(self, state: Tree) -> Tree:
        """The state with None for whatever `step` does not read, which spares work."""
        return state

    def faults(self, state: Tree) -> tuple[Flag, Flag]:
        """Whether the state is out of the valid range, and too stiff for the step."""
        return False, False

    def coordinates(self, state: Tree) -> Tree:
        """The part of a state that an adaptive solver integrates."""
        raise InputError("This model runs on the fixed-step solver only.")

    def evaluate(self, coordinates: Tree, sample: Sample) -> tuple[Tree, Tree]:
        """The full state at `coordinates`, and their time derivatives."""
        raise InputError("This model runs on the fixed-step solver only.")


def any_fault(faults: Iterable[tuple[Flag, Flag]]) -> tuple[Flag, Flag]:
    """The `Dynamics.faults` of several parts as one pair."""
    outside: Flag = False
    stiff: Flag = False
    for part_outside, part_stiff in faults:
        outside, stiff = outside | part_outside, stiff | part_stiff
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
    description: str = eqx.field(static=True, default="", kw_only=True)
    free: tuple[tuple[str, Bounds], ...] = eqx.field(static=True, default=(), kw_only=True)

    @abc.abstractmethod
    def dynamics(self) -> Dynamics:
        """The equations of motion at the present parameters."""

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
        """The same numbers, rearranged with like parts along an array axis.

        The engine calls this before it compiles, so that a program does not grow with the parts.
        """
        return self

    def reference(self, name: str, values: Mapping[str, Any]) -> Scalar:
        """What relative bounds on `name` multiply, with these parameters changed."""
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

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """A copy with new values. Works under `jit`, `grad` and `vmap`."""
        cleaned, all_entries = {}, entries(self)
        for name, value in values.items():
            wanted = np.shape(entry(all_entries, name)[0])
            try:
                shape = np.shape(value)
                convert: Any = functools.partial(np.array, dtype=float) if shape else float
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
        """A copy in which these parameters are free within bounds, or fixed for None."""
        merged, all_entries = self.bounds, entries(self)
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
