"""Sweep files. docs/reference/studies.md describes them."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pydantic

from neuromech import units
from neuromech.errors import InputError
from neuromech.models import Bounds, JointModel, Model
from neuromech.models.files import model_in_file
from neuromech.parameters import spec_of
from neuromech.signals.spans import extent, inside, parse_spans
from neuromech.simulation import FixedStep
from neuromech.storage.documents import read_toml
from neuromech.storage.schema import Table, checked, resolve, study_in
from neuromech.sweeps.definition import Sweep
from neuromech.sweeps.design import Steps

if TYPE_CHECKING:
    from neuromech.fitting import Fit

VERSION = 1


class _Range(Table):
    bounds: list[float] | None = pydantic.Field(None, min_length=2, max_length=2)
    values: list[float] | None = None
    steps: int | None = None
    unit: str | None = None
    scale: Literal["auto", "log", "linear"] = "auto"
    relative: bool = False


class _Bursts(Table):
    frequency: float = pydantic.Field(1.4, gt=0.0, le=50.0)
    amplitude: float = pydantic.Field(0.5, gt=0.0, le=1.0)
    baseline: float = pydantic.Field(0.01, ge=0.0, lt=1.0)
    seconds: float = pydantic.Field(3.0, ge=0.01, le=600.0)
    rate: float = pydantic.Field(1000.0, ge=1.0, le=10_000.0)


class _Recording(Table):
    file: str
    span: str | None = None
    read: dict[str, Any] = pydantic.Field(default_factory=dict)


class _Channels(_Recording):
    """A recording for a model that is not a fit, and so knows nothing of its channels."""

    agonist: str | list[str]
    antagonist: str | list[str]
    angle: str
    signals: dict[str, Any] = pydantic.Field(default_factory=dict)


class _File(Table):
    version: int = VERSION
    model: str
    design: Literal["grid", "lhs", "sobol"] = "grid"
    samples: int = 16
    sensitivity: bool | None = None
    seed: int = 0
    chunk: int = 4096
    max_step: float = 1e-3
    metrics: list[str]
    parameters: dict[str, Any]
    fixed: dict[str, Any] = pydantic.Field(default_factory=dict)
    bursts: dict[str, Any] | None = None
    recording: dict[str, Any] | None = None


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Read a sweep from its TOML file.

    Args:
        path: The file. Paths within it are relative to its folder.

    Returns:
        The checked sweep, with its model and its excitation loaded.
    """
    path = Path(path)
    table = read_toml(path)
    if "subjects" in table:
        raise InputError(f"{path.name}: This is a cohort study. Run it with neuromech fit.")
    with study_in(path, table, _File) as top:
        if top.bursts is not None and top.recording is not None:
            raise InputError("Give [bursts] or [recording] as the excitation, not both.")
        model, inputs = _model_and_inputs(top, path)
        model = model.with_parameters(dict(_dotted(top.fixed, model)))
        ranges = {
            name: _range(model, name, checked(_Range, entry, f"parameters.{name}."))
            for name, entry in _dotted(top.parameters, model)
        }
        return Sweep(
            model,
            ranges,
            top.metrics,
            solver=FixedStep(max_step=top.max_step, precision="float32"),
            name=path.stem,
            **top.model_dump(include={"design", "samples", "sensitivity", "seed", "chunk"}),
            **inputs,
        )


def _model_and_inputs(top: _File, path: Path) -> tuple[Model, dict[str, Any]]:
    if top.model.casefold().endswith(".json"):
        from neuromech.fitting import load_fit

        fit = load_fit(resolve(top.model, path.parent))
        model = fit.model
        if top.recording is not None:
            return model, _replayed(fit, checked(_Recording, top.recording, "recording."), path)
    else:
        model = model_in_file(top.model, path.parent)
        if top.recording is not None:
            return _recorded(model, checked(_Channels, top.recording, "recording."), path)
    return model, _bursts(model, checked(_Bursts, top.bursts or {}, "bursts."))


def _replayed(fit: "Fit", entry: _Recording, path: Path) -> dict[str, Any]:
    """The inputs of a sweep from a recording's span, processed by a stored fit."""
    from neuromech.fitting.cohort.study_keys import Files, file_named

    if (recipe := fit.preprocessing) is None or recipe.imposed:
        raise InputError("Only a fit of a freely moving joint to recordings can take [recording].")
    recording = file_named(entry.file, path.parent, Files(read=entry.read))()
    predictions = fit.predict_all(recording)
    time = predictions[0].time
    angles = recipe.angles
    spans = parse_spans(entry.span, extent(time), within=recording)
    rows = inside(time, [(spans[0][0], spans[-1][1])])
    excitation = {name: values for axis in predictions for name, values in axis.excitation.items()}
    start = np.zeros(len(fit.model.axis_names))
    start[: len(angles)] = [
        a.to_model(p.predicted[rows][0]) for a, p in zip(angles, predictions, strict=False)
    ]
    measured = []
    for angle, prediction in zip(angles, predictions, strict=False):
        if prediction.measured is None:
            break
        measured.append(angle.to_model(prediction.measured[rows]))
    return {
        "excitation": np.column_stack([excitation[name][rows] for name in fit.model.inputs]),
        "rate": (len(time) - 1) / (time[-1] - time[0]),
        "angle": np.column_stack(measured).squeeze() if measured else None,
        "initial_angle": start,
    }


def _dotted(table: Mapping[str, Any], model: Model, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Entries by dotted name, whether or not the names were written in quotes."""
    for key, value in table.items():
        name = prefix + key
        is_branch = any(known.startswith(f"{name}.") for known in model.parameters)
        if is_branch and isinstance(value, Mapping):
            yield from _dotted(value, model, f"{name}.")
        else:
            spec_of(model, name)
            yield name, value


def _range(model: Model, name: str, entry: _Range) -> list[float] | Bounds | Steps:
    si_unit = spec_of(model, name).unit
    factor = units.to_si(si_unit if entry.unit is None else entry.unit, si_unit, place=name)
    if entry.values is not None:
        if entry.model_fields_set - {"values", "unit"}:
            raise InputError(f"{name} lists its values, so it takes no other key but unit.")
        return [value * factor for value in entry.values]
    bounds = model.bounds.get(name)
    if entry.bounds is not None:
        lower, upper = (end * (1.0 if entry.relative else factor) for end in entry.bounds)
        bounds = Bounds(lower, upper, entry.scale, entry.relative)
    elif bounds is None:
        raise InputError(f"{name} has no bounds in the model. Give it bounds = [lower, upper].")
    elif entry.scale != "auto":
        bounds = dataclasses.replace(bounds, scale=entry.scale)
    return bounds if entry.steps is None else Steps(bounds, entry.steps)


def _bursts(model: Model, bursts: _Bursts) -> dict[str, Any]:
    """Agonists and antagonists in turn, each as the square of half a sine."""
    time = np.arange(round(bursts.seconds * bursts.rate)) / bursts.rate
    wave = np.sin(2.0 * np.pi * bursts.frequency * time)
    groups = list(model.inputs)
    if isinstance(model, JointModel):
        channels = model.drive.channels if model.drive else {}
        groups = [channels[n].group if channels else model.group_of(n) for n in model.inputs]
    if not {"agonist", "antagonist"} & set(groups):
        groups[:2] = ["agonist", "antagonist"][: len(groups)]
    signs = np.array([{"agonist": 1.0, "antagonist": -1.0}.get(group, 0.0) for group in groups])
    effort = np.maximum(np.outer(wave, signs), 0.0) ** 2
    return {"excitation": bursts.baseline + bursts.amplitude * effort, "rate": bursts.rate}


def _recorded(model: Model, entry: _Channels, path: Path) -> tuple[Model, dict[str, Any]]:
    """A recording's span, processed as for a fit of that span."""
    # Only a sweep of a recording waits for SciPy's filters.
    from neuromech.fitting import Member
    from neuromech.fitting.cohort.study_keys import Muscles, file_named, signal_options

    keys = Muscles(read=entry.read, signals=entry.signals)
    member = Member(
        recordings=[file_named(entry.file, path.parent, keys)],
        train=entry.span,
        options=signal_options(path.parent, keys, not_for_mvc=entry.read),
        **entry.model_dump(include={"agonist", "antagonist", "angle"}),
    )
    subject = member.prepare(model)
    spans = subject.spans[0]
    _, rate, excitation, angle = subject.preprocessing.apply(
        subject.recordings[0], (spans[0][0], spans[-1][1])
    )
    assert angle is not None
    start = np.append(angle[0], np.zeros(len(model.axis_names) - np.size(angle[0])))
    inputs = {"excitation": excitation, "rate": rate, "angle": angle, "initial_angle": start}
    return subject.problem.model, inputs
