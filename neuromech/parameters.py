"""Parameter trees: frozen modules whose numbers have units, limits and dotted names."""

import dataclasses
import functools
import math
import re
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from neuromech.arrays import JaxOrNumpy, Scalar
from neuromech.errors import InputError, suggestion

C = TypeVar("C", bound="Component")
_ELEMENT = re.compile(r"(.+)\[(\d{1,9}(?:, ?\d{1,9})*)\]")


class Spec(NamedTuple):
    """The SI unit of a parameter, and the values that have a physical meaning."""

    unit: str = ""
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    skip_zero: bool = False
    array: bool = False

    def _surely_allows(self, value: float) -> bool:
        """The usual case, without NumPy, which takes ten times as long over one number."""
        return (
            math.isfinite(value)
            and (self.above is None or value > self.above)
            and (self.at_least is None or value >= self.at_least)
            and (self.at_most is None or value <= self.at_most)
        )

    def fault(self, value: ArrayLike) -> str | None:
        """What is wrong with a concrete value or array of values, if anything."""
        if isinstance(value, float) and self._surely_allows(value):
            return None
        values = np.asarray(value, dtype=float)
        unit = f" {self.unit}" if self.unit else ""
        if not np.isfinite(values).all():
            return "must be a finite number"
        # Bounds that were rounded to float32 still count as met.
        slack = 1e-6 * np.abs(values)
        if self.above is not None and (values <= self.above).any():
            return f"must be above {self.above:g}{unit}, not {values.min():g}"
        if self.at_least is not None and (values + slack < self.at_least).any():
            return f"must be at least {self.at_least:g}{unit}, not {values.min():g}"
        if self.at_most is not None and (values - slack > self.at_most).any():
            return f"must be at most {self.at_most:g}{unit}, not {values.max():g}"
        return None


def parameter(
    default: object = dataclasses.MISSING,
    *,
    unit: str = "",
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    skip_zero: bool = False,
    array: bool = False,
) -> Any:
    """Declare a numeric field of a `Component`, with its SI unit and physical limits.

    A field that is declared this way gets a dotted name, is stored in model files, and can be given
    bounds for a fit or a sweep.

    Args:
        default: Its value where none is given. Without one, the field is required.
        unit: Its SI unit, such as "N m/rad". A model file may state the value in another.
        above: The value must be greater than this.
        at_least: The least value that is allowed.
        at_most: The greatest value that is allowed.
        skip_zero: Keep a value of exactly 0 that is not varied as a Python float inside compiled
            code, so that the equations can leave its term out.
        array: The value is an array, and is passed by keyword. Limits and bounds hold for each
            element, which is named as in `name[1,2]`.

    Returns:
        The dataclass field, to assign in the body of the class.
    """
    spec = Spec(unit, above, at_least, at_most, skip_zero, array)
    return eqx.field(default=default, metadata={"spec": spec}, kw_only=array)


def named_parts() -> Any:
    """Declare a table of components by name. Its order survives JAX transformations."""
    return eqx.field(default_factory=OrderedDict, converter=OrderedDict)


def vanishes(value: object) -> bool:
    """Whether a value is known to be zero before any array is computed."""
    return isinstance(value, int | float) and value == 0


def is_traced(tree: object) -> bool:
    """Whether any leaf belongs to a running `jit`, `grad` or `vmap`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


class Component(eqx.Module):
    """A part of a model. A subclass that sets `kind` can be named in model files."""

    kind: ClassVar[str] = ""
    """The name by which a model file chooses this class, as in `kind = "thelen"`."""

    def check(self) -> None:
        """Raise `InputError` if values that are valid alone do not fit together."""


@functools.cache
def _fields(cls: type) -> tuple[tuple[str, Spec | None], ...]:
    """A component's fields that are not static, with the specification of each parameter."""
    dynamic_fields = (f for f in dataclasses.fields(cls) if not f.metadata.get("static"))
    return tuple((f.name, f.metadata.get("spec")) for f in dynamic_fields)


def _children(node: object) -> dict[str, Any]:
    if isinstance(node, Component):
        attributes = vars(node)
        return {name: attributes[name] for name, _ in _fields(type(node))}
    return dict(node) if isinstance(node, Mapping) else {}


def components(node: object, prefix: str = "") -> Iterator[tuple[str, Component]]:
    """Every component of a tree with the prefix of its names, parents first."""
    if isinstance(node, Component):
        yield prefix, node
    for name, child in _children(node).items():
        if not isinstance(child, float):
            yield from components(child, f"{prefix}{name}.")


def entries(tree: Component) -> dict[str, tuple[Any, Spec]]:
    """Value and specification of every parameter, by dotted name."""
    return {
        prefix + name: (vars(component)[name], spec)
        for prefix, component in components(tree)
        for name, spec in _fields(type(component))
        if spec is not None
    }


def elements(name: str, value: ArrayLike) -> dict[str, float]:
    """A parameter's number by its name, or each element of its array by theirs."""
    values = np.asarray(value, float)
    if not values.ndim:
        return {name: float(values)}
    return {f"{name}[{','.join(map(str, i))}]": float(v) for i, v in np.ndenumerate(values)}


def split_element(name: str) -> tuple[str, tuple[int, ...]]:
    """The parameter that a name refers to, and the index of its element if it has one."""
    match = _ELEMENT.fullmatch(name)
    return (match[1], tuple(map(int, match[2].split(",")))) if match else (name, ())


def entry(parameters: Mapping[str, tuple[Any, Spec]], name: str) -> tuple[Any, Spec]:
    """One of `entries` or one of its elements, or an error that offers the closest name."""
    whole, index = split_element(name)
    if whole not in parameters:
        raise InputError(f'The model has no parameter "{whole}".{suggestion(whole, parameters)}')
    value, spec = parameters[whole]
    if not index:
        return value, spec
    shape = np.shape(value)
    if len(index) != len(shape) or any(np.greater_equal(index, shape)):
        raise InputError(f"{whole} has the shape {shape}, so there is no {name}.")
    return jnp.asarray(value)[index] if is_traced(value) else np.asarray(value)[index], spec


def spec_of(tree: Component, name: str) -> Spec:
    """The specification of one parameter."""
    return entry(entries(tree), name)[1]


def _with_elements(whole: JaxOrNumpy, values: Mapping[tuple[int, ...], Scalar]) -> JaxOrNumpy:
    """An array with some elements replaced. A batch of values gives a batch of arrays."""
    index = (..., *np.array(list(values)).T)
    library: ModuleType = jnp if is_traced((whole, list(values.values()))) else np
    new = library.stack(library.broadcast_arrays(*values.values()), axis=-1)
    updated = library.array(library.broadcast_to(whole, new.shape[:-1] + np.shape(whole)), float)
    if library is jnp:
        return updated.at[index].set(new)
    updated[index] = new
    return updated


def substitute(node: C, values: Mapping[str, Any]) -> C:
    """A copy with new values at dotted names, which are taken to exist."""
    if not values:
        return node
    nested: dict[str, dict[str, Any]] = {}
    indexed: dict[str, dict[tuple[int, ...], Scalar]] = {}
    changes = {}
    for name, value in values.items():
        head, _, rest = name.partition(".")
        if rest:
            nested.setdefault(head, {})[rest] = value
        elif (element := split_element(head))[1]:
            indexed.setdefault(element[0], {})[element[1]] = value
        else:
            changes[head] = value
    children = _children(node) | changes
    changes |= {head: substitute(children[head], inner) for head, inner in nested.items()}
    changes |= {
        head: _with_elements(children[head], by_index) for head, by_index in indexed.items()
    }
    if isinstance(node, Mapping):
        return OrderedDict({**node, **changes})  # type: ignore[return-value]
    return dataclasses.replace(node, **changes)


def validate(tree: Component) -> None:
    """Check every concrete value against its limits, then the parts together."""
    concrete = not is_traced(tree)
    for name, (value, spec) in entries(tree).items():
        if (concrete or not is_traced(value)) and (fault := spec.fault(value)):
            raise InputError(f"{name} {fault}.")
    for prefix, component in components(tree):
        if concrete or not is_traced(component):
            try:
                component.check()
            except InputError as error:
                place = f"{prefix.rstrip('.')}: " if prefix else ""
                raise InputError(f"{place}{error}") from None
