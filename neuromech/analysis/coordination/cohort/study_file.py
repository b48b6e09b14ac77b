"""Coordination study files. docs/reference/studies.md describes them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pydantic

from neuromech.analysis.coordination.cohort.study import (
    MAX_GROUPS,
    MAX_SUBJECTS,
    CoordinationStudy,
    Participant,
    Phantom,
    Protocol,
    Take,
)
from neuromech.analysis.coordination.cohort.synthetic import synthetic_participant
from neuromech.errors import InputError
from neuromech.fitting.cohort.study_keys import (
    Fitting,
    Muscles,
    file_named,
    inherited,
    required,
    signal_options,
)
from neuromech.storage.documents import read_toml
from neuromech.storage.schema import Table, checked, study_in

VERSION = 1
_LONGEST_SYNTHETIC = 600.0


class _Shared(Muscles):
    """What a subject may set, or the whole study for all."""

    left: str = "left"
    right: str = "right"


class _Take(Table):
    file: str
    start: float | None = None


class _Subject(_Shared):
    group: str = "all"
    modelled: Literal["left", "right"] | None = None
    train: str | None = None
    symmetric: list[str | dict[str, Any]]
    parallel: list[str | dict[str, Any]] = pydantic.Field(default_factory=list)


class _Synthetic(Table):
    subjects: int = pydantic.Field(ge=1, le=MAX_SUBJECTS)
    modelled: Literal["left", "right"] | None = None
    noise: float = pydantic.Field(1.5, ge=0.0, le=100.0)
    coupling: float = pydantic.Field(2.0, gt=0.0, le=8.0)
    trials: int = pydantic.Field(3, ge=1, le=20)


class _Protocol(Table):
    tempos: list[float] | None = None
    seconds: float | None = None
    start: float | None = None
    settle: float | None = None
    half_cycles: int | None = None
    train_tempo: float | None = None
    train_seconds: float | None = None
    profile_tempos: list[float] | None = None


class _Study(Fitting, _Shared):
    version: int = VERSION
    model: str = "subtalar"
    seed: int = pydantic.Field(0, ge=0)
    protocol: dict[str, Any] = pydantic.Field(default_factory=dict)
    subjects: dict[str, Any] = pydantic.Field(default_factory=dict)
    synthetic: dict[str, Any] = pydantic.Field(default_factory=dict)


def load_coordination_study(path: str | os.PathLike[str]) -> CoordinationStudy:
    """Read a coordination study from its file.

    Args:
        path: A TOML file. The recordings that it names are relative to its folder.

    Returns:
        The study for `run_study`. Its recordings are not read yet.
    """
    path = Path(path)
    return study_from_table(read_toml(path), path)


def study_from_table(table: Mapping[str, Any], path: Path) -> CoordinationStudy:
    """The study in a table that was read from `path`."""
    with study_in(path, table, _Study) as top:
        stated = checked(_Protocol, top.protocol, "protocol.")
        protocol = Protocol(**stated.model_dump(exclude_none=True))
        subjects = {
            name: _participant(top, entry, f"subjects.{name}.", path.parent)
            for name, entry in top.subjects.items()
        }
        generated = _generated(top, protocol)
        for name in subjects.keys() & generated.keys():
            raise InputError(f"subjects.{name} has the name of a synthetic subject.")
        return CoordinationStudy(subjects | generated, protocol=protocol, **top.settings(path))


def _participant(top: _Study, table: object, place: str, base: Path) -> Participant:
    subject = checked(_Subject, table, place)

    def takes(key: str) -> list[Take]:
        entries = ({"file": e} if isinstance(e, str) else e for e in getattr(subject, key))
        listed = (checked(_Take, entry, f"{place}{key}.") for entry in entries)
        return [Take(file_named(take.file, base, top, subject), take.start) for take in listed]

    phantom = None
    if subject.modelled is not None:
        muscles = {key: required(key, place, top, subject) for key in ("agonist", "antagonist")}
        options = signal_options(base, top, subject)
        phantom = Phantom(side=subject.modelled, train=subject.train, options=options, **muscles)
    elif stray := subject.model_fields_set & {"agonist", "antagonist", "signals", "train"}:
        raise InputError(f'{place}{min(stray)} needs modelled = "left" or "right".')
    return Participant(
        group=subject.group,
        symmetric=takes("symmetric"),
        parallel=takes("parallel"),
        left=inherited("left", top, subject),
        right=inherited("right", top, subject),
        phantom=phantom,
    )


def _generated(top: _Study, protocol: Protocol) -> dict[str, Participant]:
    subjects = {}
    if top.synthetic and len(protocol.tempos) * protocol.seconds > _LONGEST_SYNTHETIC:
        raise InputError(f"A synthetic trial lasts at most {_LONGEST_SYNTHETIC:g} s.")
    if len(top.synthetic) > MAX_GROUPS:
        raise InputError(f"A study has up to {MAX_GROUPS} groups, not {len(top.synthetic)}.")
    for index, (group, table) in enumerate(top.synthetic.items()):
        settings = checked(_Synthetic, table, f"synthetic.{group}.").model_dump()
        seeds = np.random.default_rng([top.seed, index]).integers(
            2**32, size=settings.pop("subjects")
        )
        for number, seed in enumerate(seeds.tolist(), 1):
            subjects[f"synthetic {group} {number}"] = synthetic_participant(
                group, seed=seed, metronome=protocol, **settings
            )
    return subjects
