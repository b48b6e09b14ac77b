"""The linter of public docstrings: `python -m tests.docstrings [PACKAGE ...]`.

Ruff cannot tell which names are exported, so this goes through the public surface itself. Each
function and method must describe all its arguments under `Args:` and its result under `Returns:`.
"""

import dataclasses
import enum
import functools
import inspect
import re
import sys

from tests.release.surface import exported, members


def documented():
    """Every public function, class, method and property, by where it is defined."""
    things = {}
    for thing in exported().values():
        parts = [thing]
        if inspect.isclass(thing) and not issubclass(thing, enum.Enum):
            parts += [getattr(thing, name, None) for name in members(thing)]
            parts.append(next((c.__call__ for c in thing.__mro__ if "__call__" in vars(c)), None))
        for part in parts:
            if isinstance(part, property | functools.cached_property):
                source = part.fget if isinstance(part, property) else part.func
            elif inspect.isclass(part) or inspect.isroutine(part):
                source = part
            else:
                continue
            if getattr(source, "__module__", "").startswith("neuromech"):
                things[f"{source.__module__}.{source.__qualname__}"] = part
    return things


def _section(docstring, title):
    match = re.search(rf"^{title}:\n((?: {{4}}.*\n?|\n)+)", docstring, re.MULTILINE)
    return match[1] if match else ""


def _is_record(cls):
    """Whether a class only holds its fields, which are described where they are declared."""
    if issubclass(cls, enum.Enum | BaseException | tuple) or dataclasses.is_dataclass(cls):
        return True
    return not getattr(cls.__init__, "__module__", "").startswith("neuromech")


def faults(thing):
    """What the docstring of a function, class, method or property lacks."""
    docstring = inspect.getdoc(thing)
    if not docstring:
        return ["has no docstring"]
    if not callable(thing) or (inspect.isclass(thing) and _is_record(thing)):
        return []
    signature = inspect.signature(thing)
    taken = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    described = re.findall(r"^ {4}\**(\w+):", _section(docstring, "Args"), re.MULTILINE)
    lacks = [f"does not describe `{name}`" for name in taken if name not in described]
    lacks += [f"describes `{name}`, which it lacks" for name in described if name not in taken]
    returns = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
    if returns and not _section(docstring, "(?:Returns|Yields)"):
        lacks.append("does not describe its result")
    return lacks


if __name__ == "__main__":
    chosen = tuple(f"neuromech.{package}" for package in sys.argv[1:]) or "neuromech"
    lines = [
        f"{name} {', and '.join(lacks)}"
        for name, thing in sorted(documented().items())
        if name.startswith(chosen) and (lacks := faults(thing))
    ]
    sys.exit("\n".join(lines) or None)
