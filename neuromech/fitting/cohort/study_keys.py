"""The keys that cohort studies, coordination studies and sweeps have in common."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pydantic

from neuromech.errors import InputError
from neuromech.fitting.cohort.study import File
from neuromech.fitting.default import DEFAULT_METHOD
from neuromech.fitting.solve import method_named
from neuromech.models.files import model_in_file
from neuromech.options.reading import ReadOptions
from neuromech.options.signals import SignalOptions
from neuromech.storage.schema import Table, resolve, unknown_key


class Files(Table):
    """Where recordings are and how to read them. An inner level inherits from those around it."""

    folder: str = "."
    read: dict[str, Any] = pydantic.Field(default_factory=dict)


class Muscles(Files):
    """The keys that describe EMG, for one subject or for all of a study's."""

    agonist: str | list[str] | None = None
    antagonist: str | list[str] | None = None
    signals: dict[str, Any] = pydantic.Field(default_factory=dict)


class Fitting(Table):
    """How all of a study's subjects are fitted."""

    model: str
    method: str = "lm"
    seed: int = 0
    search: dict[str, int | float | bool] = pydantic.Field(default_factory=dict)

    def settings(self, path: Path) -> dict[str, Any]:
        """The model, method, seed and name of the study in `path`."""
        model = model_in_file(self.model, path.parent)
        name = self.method if "method" in self.model_fields_set else DEFAULT_METHOD
        method = method_named(name, **self.search)
        return {"model": model, "method": method, "seed": self.seed, "name": path.stem}


def inherited(name: str, *levels: Table) -> Any:
    """A setting from the innermost level that gives it; tables are merged."""
    stated = [getattr(level, name) for level in levels if name in level.model_fields_set]
    if isinstance(default := getattr(levels[0], name), dict):
        return {key: value for table in stated for key, value in table.items()}
    return stated[-1] if stated else default


def _typed(
    table: Mapping[str, Any], options: type, place: str, **overrides: type
) -> dict[str, Any]:
    """A table of options, checked against their declared types or against their `overrides`."""
    hints: dict[str, Any] = {
        field.name: field.type for field in dataclasses.fields(options)
    } | overrides
    typed = {}
    for key, value in table.items():
        if key not in hints:
            raise unknown_key(key, hints, place)
        try:
            typed[key] = pydantic.TypeAdapter(hints[key]).validate_python(value)
        except pydantic.ValidationError as error:
            raise InputError(f"{place}{key}: {error.errors()[0]['msg']}, not {value!r}.") from None
    return typed


def required(key: str, place: str, *levels: Table) -> Any:
    """An inherited setting that some level must give."""
    if (value := inherited(key, *levels)) is None:
        raise InputError(f"{place}{key} is missing. Give it there, or at the top for all.")
    return value


def file_named(name: str, base: Path, *levels: Files) -> File:
    """A file that a study or sweep in the folder `base` names, with the options of `read`."""
    folder = resolve(inherited("folder", *levels), base)
    typed = _typed(inherited("read", *levels), ReadOptions, "read.")
    if "join" in typed:
        joined = typed["join"] if isinstance(typed["join"], list) else [typed["join"]]
        beside = [str(other) for other in joined]
        typed["join"] = [o if o.startswith("{folder}") else str(resolve(o, folder)) for o in beside]
    return File(resolve(name, folder), typed)


def signal_options(
    base: Path, *levels: Muscles, not_for_mvc: Collection[str] = ()
) -> dict[str, Any]:
    """The fields of `SignalOptions`, with `mvc` as a file.

    That file inherits the keys of `read`, except those that are `not_for_mvc`.
    """
    options = _typed(inherited("signals", *levels), SignalOptions, "signals.", mvc=str)
    if "mvc" in options:
        file = file_named(options["mvc"], base, *levels)
        read_options = {key: value for key, value in file.options.items() if key not in not_for_mvc}
        options["mvc"] = File(file.path, read_options)
    return options
