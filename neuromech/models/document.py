"""Models to and from plain tables, as model files and fit files hold them."""

import dataclasses
import inspect
import typing
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from neuromech import plugins, units
from neuromech.errors import InputError, MissingPartError, listing, suggestion
from neuromech.models.base import Model
from neuromech.models.bounds import Bounds
from neuromech.parameters import Component, Spec, entries, validate
from neuromech.storage.documents import ORDER, arranged, check_version, in_stated_order

VERSION = 2
MAX_PARTS = 200
MAX_ELEMENTS = 1_000_000
_ENTRY_KEYS = ("value", "unit", "bounds", "scale", "relative", "prior", "source")


def from_document(document: Mapping[str, Any]) -> Model:
    """Build and validate the model that a table describes."""
    plugins.load_installed()
    table = ordered(document)
    free = table.pop("free", None)
    table.setdefault("kind", "joint")
    bounds: dict[str, Bounds] = {}
    model: Model = _build(Model, table, "", bounds)
    validate(model)
    return model.with_bounds(bounds if free is None else arranged(bounds, free, "free"))


def ordered(document: Mapping[str, Any]) -> dict[str, Any]:
    """A document of a known version without that key, and its tables in their stated order."""
    table = dict(document)
    check_version(table.pop("version", VERSION), VERSION, "The model")
    return in_stated_order(table)


def to_document(model: Model) -> dict[str, Any]:
    """The table from which `from_document` rebuilds exactly this model, in any order of its keys.

    It is of version 1, which every release reads, unless it has an order to state.
    """
    table = _describe(model, "", model.bounds)
    bounds = model.bounds
    as_laid_out = [name for name in entries(model) if name in bounds]
    if as_laid_out != (free := [name for name in bounds if name in as_laid_out]):
        table["free"] = free
    return {"version": 2 if "free" in table or _states_order(table) else 1, **table}


def _states_order(table: object) -> bool:
    return isinstance(table, dict) and (ORDER in table or any(map(_states_order, table.values())))


def _concrete(base: type[object]) -> Iterator[type]:
    if not inspect.isabstract(base):
        yield base
    for subclass in base.__subclasses__():
        yield from _concrete(subclass)


def _choose(base: type, kind: object, place: str) -> type:
    """The class that `kind` names among the subclasses of `base`, the user's included."""
    kinds = {cls.__dict__["kind"]: cls for cls in _concrete(base) if cls.__dict__.get("kind")}
    if kind is None:
        if inspect.isabstract(base):
            raise InputError(f"{place}kind is missing. Use one of: {listing(kinds)}.")
        return base
    if not isinstance(kind, str) or kind not in kinds:
        raise MissingPartError(
            f'{place}kind is "{kind}", which is not one of: {listing(kinds)}. A kind of your '
            "own must be imported first, or named with --plugin "
            f"FILE.py.{suggestion(str(kind), kinds)}"
        )
    return kinds[kind]


def _table(value: object, place: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place.rstrip('.')} must be a table, not {value!r}.")
    return dict(value)


def _refuse_strays(table: Mapping[str, Any], known: Collection[str], place: str) -> None:
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f" Known keys: {listing(known)}."
            raise InputError(f'Unknown key "{place}{key}".{hint}')


def _build(base: type, description: object, place: str, bounds: dict[str, Bounds]) -> Any:
    table = _table(description, place)
    cls = _choose(base, table.pop("kind", getattr(base, "unnamed_kind", None)), place)
    fields = {field.name: field for field in dataclasses.fields(cls) if field.name != "free"}
    _refuse_strays(table, fields, place)
    hints = typing.get_type_hints(cls)
    arguments: dict[str, Any] = {}
    for name, field in fields.items():
        here = place + name
        if name not in table:
            if field.default is dataclasses.MISSING is field.default_factory:
                raise InputError(f"{here} is missing.")
        elif "spec" in field.metadata:
            arguments[name] = _number(table[name], field, here, bounds)
        elif field.metadata.get("static"):
            arguments[name] = _setting(table[name], hints[name], here)
        elif typing.get_origin(hints[name]) is dict:
            parts = _table(table[name], here)
            if len(parts) > MAX_PARTS:
                raise InputError(f"{here} has {len(parts)} entries; the limit is {MAX_PARTS}.")
            if dotted := next((key for key in parts if "." in key or not key), None):
                raise InputError(f'The name "{dotted}" in {here} must not hold a dot.')
            part = typing.get_args(hints[name])[1]
            arguments[name] = {k: _build(part, v, f"{here}.{k}.", bounds) for k, v in parts.items()}
        else:
            part = (*typing.get_args(hints[name]), hints[name])[0]
            arguments[name] = _build(part, table[name], f"{here}.", bounds)
    return cls(**arguments)


def _real(value: object, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{place} must be a number, not {value!r}.")
    return float(value)


def _value(value: object, place: str) -> float | np.ndarray:
    """A number, or the array in lists of equal lengths."""
    if not isinstance(value, list):
        return _real(value, place)
    array = np.array(value, object)
    if not 0 < array.size <= MAX_ELEMENTS:
        raise InputError(f"{place} must hold 1 to {MAX_ELEMENTS:,} numbers, not {array.size:,}.")
    numbers = [_real(item, f"Each element of {place}") for item in array.ravel()]
    return np.reshape(numbers, array.shape)


def _number(
    entry: object, field: dataclasses.Field, name: str, bounds: dict[str, Bounds]
) -> float | np.ndarray:
    spec: Spec = field.metadata["spec"]
    read = _value if spec.array else _real
    if not isinstance(entry, Mapping):
        return read(entry, name)
    _refuse_strays(entry, _ENTRY_KEYS, f"{name}.")
    factor = units.to_si(str(entry.get("unit", spec.unit)), spec.unit, place=name)
    if "bounds" in entry:
        ends = entry["bounds"]
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"The bounds of {name} must be [lower, upper], not {ends!r}.")
        relative = _setting(entry.get("relative", False), bool, f"{name}.relative")
        lower, upper = (_real(end, f"Each bound of {name}") for end in ends)
        per_unit = 1.0 if relative else factor
        scale = entry.get("scale", "auto")
        prior = _real(entry["prior"], f"{name}.prior") if "prior" in entry else None
        bounds[name] = Bounds(lower * per_unit, upper * per_unit, scale, relative, prior)
    if "value" in entry:
        return read(entry["value"], name) * factor
    if field.default is dataclasses.MISSING:
        raise InputError(f"{name} has no value.")
    return float(field.default)


def _setting(value: object, hint: Any, place: str) -> Any:
    if hint in (bool, str):
        if not isinstance(value, hint):
            wanted = "true or false" if hint is bool else "text in quotes"
            raise InputError(f"{place} must be {wanted}, not {value!r}.")
        return value
    import pydantic

    try:
        plain = list(value.items()) if isinstance(value, Mapping) else value
        return pydantic.TypeAdapter(hint).validate_python(plain)
    except pydantic.ValidationError as error:
        raise InputError(f"{place} is not valid: {error.errors()[0]['msg']}.") from None


def _describe(part: Component, place: str, bounds: Mapping[str, Bounds]) -> dict[str, Any]:
    cls = type(part)
    if not cls.__dict__.get("kind") and cls.__module__.partition(".")[0] != "neuromech":
        raise InputError(
            f'{cls.__name__} cannot be stored without a name. Give it kind: ClassVar[str] = "...".'
        )
    table: dict[str, Any] = {"kind": part.kind} if part.kind else {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        here = place + field.name
        if "spec" in field.metadata:
            table[field.name] = _entry(
                np.asarray(value, float).tolist(), field.metadata["spec"], bounds.get(here)
            )
        elif field.metadata.get("static"):
            if field.name != "free" and value != field.default:
                table[field.name] = value
        elif isinstance(value, Mapping):
            if value:
                table[field.name] = {
                    k: _describe(v, f"{here}.{k}.", bounds) for k, v in value.items()
                }
            if len(value) > 1:
                table.setdefault(ORDER, {})[field.name] = list(value)
        elif isinstance(value, Component):
            table[field.name] = _describe(value, f"{here}.", bounds)
        elif value is not None:
            raise InputError(f"{here} cannot be stored: declare it with parameter().")
    return table


def _entry(value: object, spec: Spec, bounds: Bounds | None) -> object:
    entry: dict[str, object] = {"value": value}
    if spec.unit:
        entry["unit"] = spec.unit
    if bounds is not None:
        entry["bounds"] = [bounds.lower, bounds.upper]
        if bounds.scale != "auto":
            entry["scale"] = bounds.scale
        if bounds.relative:
            entry["relative"] = True
        if bounds.prior is not None:
            entry["prior"] = bounds.prior
    return value if len(entry) == 1 else entry
