"""The public surface as plain data: names, arguments, members, commands and flags."""

import dataclasses
import enum
import importlib
import inspect

from neuromech.cli.app import build_app

PACKAGES = (
    "",
    ".io",
    ".signals",
    ".simulation",
    ".fitting",
    ".sweeps",
    ".models",
    ".models.osim",
    ".models.constructs",
    ".muscles",
    ".afferents",
    ".analysis.bandwidth",
    ".analysis.feedback",
    ".analysis.information",
    ".analysis.spindle",
    ".analysis.coordination",
    ".analysis.coordination.cohort",
    ".analysis.motor_control",
    ".analysis.gait",
    ".analysis.groups",
    ".analysis.ultrasound",
    ".control",
)
# The manual and the notebooks show these modules' figures.
FIGURES = ("coordination", "gait", "groups", "motor_control", "ultrasound")


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    plain = value is None or isinstance(value, bool | int | float | str)
    return repr(value) if plain else "optional"


def _arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        f"{p.name} {p.kind.name.lower()} {_default(p.default)}"
        for p in parameters
        if not p.name.startswith("_")
    ]


def members(cls):
    """The public names that neuromech gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("neuromech")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def exported():
    """Every public function, class and constant, by its full name."""
    things = {}
    for package in PACKAGES:
        module = importlib.import_module(f"neuromech{package}")
        things |= {f"{module.__name__}.{n}": getattr(module, n) for n in module.__all__}
    for name in FIGURES:
        module = importlib.import_module(f"neuromech.report.{name}")
        figures = (n for n in vars(module) if n.endswith("_figure") and not n.startswith("_"))
        things |= {f"{module.__name__}.{n}": getattr(module, n) for n in figures}
    return things


def names():
    """The arguments of every public name and member, or None for one that is not called."""
    arguments = {}
    for name, thing in exported().items():
        fixed = inspect.isclass(thing) and issubclass(thing, enum.Enum | BaseException)
        arguments[name] = _arguments(thing) if callable(thing) and not fixed else None
        for member in members(thing) if inspect.isclass(thing) else ():
            value = getattr(thing, member, None)
            arguments[f"{name}.{member}"] = _arguments(value) if inspect.isroutine(value) else None
    return arguments


def commands():
    """Each command's positional arguments in order, and its flags with what they take."""
    app, by_command = build_app(), {}
    shared = app.default_parameter
    for name in sorted(name for name in app if not name.startswith("-")):
        entries = []
        for argument in app[name].assemble_argument_collection(default_parameter=shared):
            if argument.children:
                continue
            kind = argument.field_info.kind.name.lower()
            need = _default(argument.field_info.default)
            if kind in ("positional_only", "var_positional"):
                entries.append(f"{len(entries)} {kind} {need}")
            else:
                takes = "switch" if argument.is_flag() else "value"
                entries += [f"{flag} {takes} {need}" for flag in argument.names]
        by_command[name] = entries
    return by_command


def breaks(old, new):
    """How calls that fit the `old` arguments would fail, or mean something else, with `new`."""
    before, after = ([entry.split(" ", 2) for entry in entries] for entries in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(after)}
    faults = []
    for place, (name, kind, default) in enumerate(before):
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = now.pop(name)
        widened = kind in ("keyword_only", "positional_only") and "_or_" in new_kind
        if new_kind != kind and not widened:
            faults.append(f"{name} was {kind} and is {new_kind}")
        elif "positional" in kind and new_place != place:
            faults.append(f"{name} has moved")
        elif default not in ("required", new_default):
            faults.append(f"{name} had the default {default} and has {new_default}")
    required = (n for n, (_, kind, d) in now.items() if d == "required" and "var_" not in kind)
    return [*faults, *(f"{name} is new and required" for name in required)]
