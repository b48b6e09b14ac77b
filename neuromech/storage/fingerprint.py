"""A digest of whatever decides a run's results, to tell the same study from a changed one."""

import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_DEEPEST = 24


def fingerprint(*things: Any) -> str:
    """The same text for equal values, arrays, dataclasses and functions, in any process."""
    digest = hashlib.sha256()
    for part in _parts(things, 0):
        digest.update(part if isinstance(part, bytes) else f"{part}\n".encode())
    return digest.hexdigest()


def _parts(thing: Any, depth: int) -> Iterator[str | bytes]:
    if thing is None or isinstance(thing, str | int | float | bytes | Path | np.generic):
        yield repr(thing.item() if isinstance(thing, np.generic) else thing)
    elif hasattr(thing, "__array__") and not isinstance(thing, type):
        array = np.ascontiguousarray(thing)
        yield from (f"{array.dtype}{array.shape}", array.tobytes())
    else:
        yield f"<{getattr(thing, '__qualname__', type(thing).__name__)}"
        for member in _members(thing) if depth < _DEEPEST else ():
            yield from _parts(member, depth + 1)
        yield ">"


def _members(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.FunctionType):
        # Of what a function refers to, only plain numbers count: a list may well be its log.
        near = [cell.cell_contents for cell in thing.__closure__ or ()]
        near += [thing.__globals__.get(name) for name in thing.__code__.co_names]
        constants = [x for x in near if isinstance(x, str | int | float | tuple | np.ndarray)]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, constants]
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        # A field at its default is left out, so that a later release may add fields.
        pairs = ((f, getattr(thing, f.name)) for f in dataclasses.fields(thing))
        return [
            (field.name, value)
            for field, value in pairs
            if not (type(value) is type(field.default) and value == field.default)
        ]
    return []
