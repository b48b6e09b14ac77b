"""A digest of whatever decides a run's results, to tell the same study from a changed one."""

import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

_DEEPEST = 24


def fingerprint(*ingredients: object) -> str:
    """The same text for equal values, arrays, dataclasses and functions, in any process."""
    digest = hashlib.sha256()
    for part in _parts(ingredients, 0):
        digest.update(part if isinstance(part, bytes) else f"{part}\n".encode())
    return digest.hexdigest()


def _parts(ingredient: object, depth: int) -> Iterator[str | bytes]:
    if ingredient is None or isinstance(ingredient, str | int | float | bytes | Path | np.generic):
        yield repr(ingredient.item() if isinstance(ingredient, np.generic) else ingredient)
    elif hasattr(ingredient, "__array__") and not isinstance(ingredient, type):
        array = np.ascontiguousarray(ingredient)
        yield from (f"{array.dtype}{array.shape}", array.tobytes())
    else:
        yield f"<{getattr(ingredient, '__qualname__', type(ingredient).__name__)}"
        for member in _members(ingredient) if depth < _DEEPEST else ():
            yield from _parts(member, depth + 1)
        yield ">"


def _members(container: object) -> list[object]:
    if isinstance(container, Mapping):
        return list(container.items())
    if isinstance(container, list | tuple):
        return list(container)
    if isinstance(container, functools.partial):
        return [container.func, container.args, container.keywords]
    if isinstance(container, types.CodeType):
        return [container.co_code, container.co_names, container.co_consts]
    if isinstance(container, types.FunctionType):
        # Of what a function refers to, only plain numbers count: a list may well be its log.
        near = [cell.cell_contents for cell in container.__closure__ or ()]
        near += [container.__globals__.get(name) for name in container.__code__.co_names]
        constants = [x for x in near if isinstance(x, str | int | float | tuple | np.ndarray)]
        return [container.__code__, container.__defaults__, container.__kwdefaults__, constants]
    if dataclasses.is_dataclass(container) and not isinstance(container, type):
        # A field at its default is left out, so that a later release may add fields.
        pairs = ((f, getattr(container, f.name)) for f in dataclasses.fields(container))
        return [
            (field.name, value)
            for field, value in pairs
            if not (type(value) is type(field.default) and value == field.default)
        ]
    return []
