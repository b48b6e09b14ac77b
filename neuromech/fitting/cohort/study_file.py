"""Study files. docs/reference/studies.md describes them."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from neuromech.errors import InputError
from neuromech.fitting.cohort.study import Member, Study
from neuromech.fitting.cohort.study_keys import (
    Files,
    Fitting,
    Muscles,
    file_named,
    inherited,
    required,
    signal_options,
)
from neuromech.fitting.default import DEFAULT_MODEL
from neuromech.fitting.synthetic import synthetic_subject
from neuromech.models import load_model
from neuromech.options.reading import OF_TRIALS
from neuromech.signals import Recording
from neuromech.storage.documents import read_toml
from neuromech.storage.schema import Table, checked, study_in

VERSION = 1


class _Trial(Files):
    file: str
    train: str | None = None


class _Channels(Muscles):
    train: str | None = None
    angle: str | list[str] | None = None
    electrodes: str | list[str] | None = None
    emg: dict[str, str | list[str]] = pydantic.Field(default_factory=dict)


class _Synthetic(Table):
    seed: int = pydantic.Field(ge=0)
    seconds: float = pydantic.Field(10.0, ge=1.0, le=3600.0)
    rate: float = pydantic.Field(1000.0, ge=200.0, le=10_000.0)
    parameters: dict[str, float] = pydantic.Field(default_factory=dict)


class _Subject(_Channels):
    group: str = ""
    trials: list[str | dict[str, Any]] = pydantic.Field(default_factory=list)
    synthetic: list[dict[str, Any]] = pydantic.Field(default_factory=list)


class _Study(Fitting, _Channels):
    version: int = VERSION
    model: str = DEFAULT_MODEL
    step: float | None = pydantic.Field(None, gt=0.0)
    subjects: dict[str, Any]


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a cohort study from its TOML file.

    Args:
        path: The file. Paths within it are relative to its folder.

    Returns:
        The study, for `fit_cohort`. Its recordings are not read yet.
    """
    path = Path(path)
    return study_from_table(read_toml(path), path)


def study_from_table(table: Mapping[str, Any], path: Path) -> Study:
    """The study in a table that was read from `path`."""
    with study_in(path, table, _Study) as top:
        members = {
            name: _member(top, checked(_Subject, entry, f"subjects.{name}."), name, path.parent)
            for name, entry in top.subjects.items()
        }
        unnamed: dict[str, Any] = {} if "model" in table else {"model": DEFAULT_MODEL}
        return Study(members, **top.settings(path) | unnamed)


def _member(top: _Study, subject: _Subject, name: str, base: Path) -> Member:
    place = f"subjects.{name}."
    if bool(subject.trials) == bool(subject.synthetic):
        raise InputError(f'subjects.{name} needs either trials = ["FILE", ...] or synthetic.')
    trials = [
        checked(_Trial, {"file": entry} if isinstance(entry, str) else entry, f"{place}trials.")
        for entry in subject.trials
    ]
    generated = [checked(_Synthetic, entry, f"{place}synthetic.") for entry in subject.synthetic]
    channels: dict[str, Any] = {"electrodes": inherited("electrodes", top, subject)}
    cued = inherited("signals", top, subject).keys() & {"cue", "movements"}
    for key in ("agonist", "antagonist", "angle"):
        if generated:
            channels[key] = None if channels["electrodes"] and key != "angle" else key
        elif not cued and (
            key == "angle" or not (inherited("emg", top, subject) or channels["electrodes"])
        ):
            channels[key] = required(key, place, top, subject)
        else:
            channels[key] = inherited(key, top, subject)
    return Member(
        recordings=[file_named(trial.file, base, top, subject, trial) for trial in trials]
        + [functools.partial(_generate, **vars(entry)) for entry in generated],
        train=[inherited("train", top, subject, trial) for trial in trials]
        or inherited("train", top, subject),
        emg=inherited("emg", top, subject) or None,
        step=top.step,
        group=subject.group,
        options=signal_options(base, top, subject, not_for_mvc=OF_TRIALS),
        synthetic=bool(generated),
        **channels,
    )


def _generate(*, parameters: Mapping[str, float], **options: Any) -> Recording:
    model = load_model("subtalar").with_parameters(parameters) if parameters else None
    return synthetic_subject(model=model, **options).recording
