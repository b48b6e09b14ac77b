"""Study files. docs/cohorts.md describes them."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from neuromech.errors import InputError
from neuromech.fitting.cohort.study import File, Member, Study
from neuromech.fitting.solve import method_named
from neuromech.fitting.subject import DEFAULT_MODEL
from neuromech.fitting.synthetic import synthetic_subject
from neuromech.io import read
from neuromech.models import load_model
from neuromech.models.files import model_in_file
from neuromech.signals import Recording
from neuromech.signals.calibration import SignalOptions
from neuromech.storage.documents import read_toml
from neuromech.storage.schema import Table, check_version, checked, resolve, unknown_key

VERSION = 1


class _Trial(Table):
    """What one trial may set. Its subject and the whole study may set the same."""

    train: str | None = None
    folder: str = "."
    read: dict[str, Any] = pydantic.Field(default_factory=dict)


class _FileTrial(_Trial):
    file: str


class _Channels(_Trial):
    agonist: str | list[str] | None = None
    antagonist: str | list[str] | None = None
    angle: str | None = None
    emg: dict[str, str | list[str]] = pydantic.Field(default_factory=dict)
    signals: dict[str, Any] = pydantic.Field(default_factory=dict)


class _Synthetic(Table):
    seed: int = pydantic.Field(ge=0)
    seconds: float = pydantic.Field(10.0, ge=1.0, le=3600.0)
    rate: float = pydantic.Field(1000.0, ge=200.0, le=10_000.0)
    parameters: dict[str, float] = pydantic.Field(default_factory=dict)


class _Subject(_Channels):
    group: str = ""
    trials: list[str | dict[str, Any]] = pydantic.Field(default_factory=list)
    synthetic: list[dict[str, Any]] = pydantic.Field(default_factory=list)


class _Study(_Channels):
    version: int = VERSION
    model: str = DEFAULT_MODEL
    method: str = "lm"
    seed: int = 0
    step: float | None = pydantic.Field(None, gt=0.0)
    search: dict[str, int | float | bool] = pydantic.Field(default_factory=dict)
    subjects: dict[str, Any]


def load_study(path: str | os.PathLike[str]) -> Study:
    """The study in a TOML file. Its recordings are not read yet."""
    path = Path(path)
    return study_from_table(read_toml(path), path)


def study_from_table(table: Mapping[str, Any], path: Path) -> Study:
    """The study in a table that was read from `path`."""
    try:
        check_version(table.get("version", VERSION), VERSION)
        top = checked(_Study, table)
        members = {
            name: _member(top, checked(_Subject, own, f"subjects.{name}."), name, path.parent)
            for name, own in top.subjects.items()
        }
        return Study(
            members,
            model=model_in_file(top.model, path.parent),
            method=method_named(top.method, **top.search),
            seed=top.seed,
            name=path.stem,
        )
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _inherited(name: str, *levels: Table) -> Any:
    """A setting from the innermost level that gives it; tables are merged."""
    given = [getattr(level, name) for level in levels if name in level.model_fields_set]
    if isinstance(default := getattr(levels[0], name), dict):
        return {key: value for table in given for key, value in table.items()}
    return given[-1] if given else default


def _typed(table: dict[str, Any], hints: Mapping[str, Any], place: str) -> dict[str, Any]:
    """A table of keyword options, checked against their annotations."""
    typed = {}
    for key, value in table.items():
        if key not in hints:
            raise unknown_key(key, hints, place)
        config = pydantic.ConfigDict(arbitrary_types_allowed=True)
        try:
            typed[key] = pydantic.TypeAdapter(hints[key], config=config).validate_python(value)
        except pydantic.ValidationError as error:
            raise InputError(f"{place}{key}: {error.errors()[0]['msg']}, not {value!r}.") from None
    return typed


def signal_options(table: dict[str, Any]) -> dict[str, Any]:
    """A `signals` table as the fields of `SignalOptions`, with `mvc` still a file's name."""
    hints = {field.name: field.type for field in dataclasses.fields(SignalOptions)}
    return _typed(table, hints | {"mvc": str}, "signals.")


def study_file(name: str, options: dict[str, Any], folder: Path) -> File:
    """A file that a study or sweep names, with the options of its `read` table."""
    parameters = list(inspect.signature(read).parameters.values())[1:]
    typed = _typed(options, {p.name: p.annotation for p in parameters}, "read.")
    if "join" in typed:
        given = typed["join"] if isinstance(typed["join"], list) else [typed["join"]]
        beside = [str(other) for other in given]
        typed["join"] = [o if o.startswith("{folder}") else str(resolve(o, folder)) for o in beside]
    return File(resolve(name, folder), typed)


def _member(top: _Study, own: _Subject, name: str, base: Path) -> Member:
    place = f"subjects.{name}."
    if bool(own.trials) == bool(own.synthetic):
        raise InputError(f'subjects.{name} needs either trials = ["FILE", ...] or synthetic.')

    def file(name: str, *levels: Table) -> File:
        folder = resolve(_inherited("folder", *levels), base)
        return study_file(name, _inherited("read", *levels), folder)

    trials = [
        checked(_FileTrial, {"file": entry} if isinstance(entry, str) else entry, f"{place}trials.")
        for entry in own.trials
    ]
    made = [checked(_Synthetic, entry, f"{place}synthetic.") for entry in own.synthetic]
    channels = {key: _inherited(key, top, own) for key in ("agonist", "antagonist", "angle")}
    for key, value in channels.items():
        if made:
            channels[key] = key
        elif value is None and (key == "angle" or not _inherited("emg", top, own)):
            raise InputError(f"{place}{key} is missing. Give it there, or at the top for all.")
    options = signal_options(_inherited("signals", top, own))
    if "mvc" in options:
        path, reading = vars(file(options["mvc"], top, own)).values()
        of_trials = ("join", "offset", "join_clock", "crop")
        alone = {k: v for k, v in reading.items() if k not in of_trials}
        options["mvc"] = File(path, alone)
    return Member(
        recordings=[file(trial.file, top, own, trial) for trial in trials]
        + [functools.partial(_generate, **vars(entry)) for entry in made],
        train=[_inherited("train", top, own, trial) for trial in trials]
        or _inherited("train", top, own),
        emg=_inherited("emg", top, own) or None,
        step=top.step,
        group=own.group,
        options=options,
        synthetic=bool(made),
        **channels,
    )


def _generate(*, parameters: Mapping[str, float], **options: Any) -> Recording:
    model = load_model("subtalar").with_parameters(parameters) if parameters else None
    return synthetic_subject(model=model, **options).recording
