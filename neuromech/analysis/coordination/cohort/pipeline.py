"""`run_study`: fit the phantom joints, predict every trial, and measure each subject."""

import collections
import dataclasses
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from neuromech.analysis.coordination.channels import moving_joints, phase_between, profiles_of
from neuromech.analysis.coordination.cohort.findings import Findings, Measured, find
from neuromech.analysis.coordination.cohort.study import (
    INSTRUCTIONS,
    CoordinationStudy,
    Participant,
    Protocol,
)
from neuromech.analysis.coordination.profiles import LEAST_MOVEMENTS, VelocityProfiles
from neuromech.errors import ComputationError, InputError
from neuromech.fitting import Fit, Study, fit_cohort
from neuromech.fitting.isolation import caught_warnings
from neuromech.notices import note
from neuromech.signals import Channel, Recording
from neuromech.signals.spans import inside

FITS = "fits"
# About the share of the time that fitting takes, for the progress that is shown.
_FITTING_SHARE = 0.6


def run_study(
    study: CoordinationStudy,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    scheduler: object = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Findings:
    """Run a coordination study: fit the phantom joints, measure each subject, and test the groups.

    A subject that fails is left out and named in `Findings.failures`.

    Args:
        study: The subjects and the protocol, such as from `load_coordination_study`.
        out: A folder, within which the fits go to `fits`. By default nothing is written.
        force: Replace the fits of another study in `out`, or of this one if they have finished.
        scheduler: A Dask scheduler's address or a client. By default all local cores or devices.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        Each subject's measures, and the tests between the groups.
    """
    members = {
        n: subject.member(study.protocol)
        for n, subject in study.subjects.items()
        if subject.phantom
    }
    fits: dict[str, Fit] = {}
    failures: dict[str, str] = {}
    if members:
        cohort = fit_cohort(
            Study(
                members, model=study.model, method=study.method, seed=study.seed, name=study.name
            ),
            out=None if out is None else Path(out, FITS),
            force=force,
            scheduler=scheduler,
            progress=lambda done: progress(_FITTING_SHARE * done),
        )
        fits = cohort.fits
        failures = dict(cohort.failures)
    measured = {}
    for count, (name, subject) in enumerate(study.subjects.items(), 1):
        if name not in failures:
            try:
                with caught_warnings() as noted:
                    measures = _measure(subject, fits.get(name), study.protocol)
                measured[name] = dataclasses.replace(measures, warnings=tuple(noted))
            except (InputError, ComputationError) as error:
                failures[name] = str(error)
        progress(_FITTING_SHARE + (1.0 - _FITTING_SHARE) * count / len(study.subjects))
    if not measured:
        name, reason = next(iter(failures.items()))
        raise InputError(f"No subject of {study.name} could be analysed. {name}: {reason}")
    return find(study, measured, failures)


def _joints(subject: Participant, fit: Fit | None, recording: Recording) -> list[Channel]:
    """The left and the right angle, of which one may be the model's."""
    if fit is None or subject.phantom is None:
        if recording.index(subject.left) == recording.index(subject.right):
            raise InputError(f'{recording.name}: left and right both name "{subject.left}".')
        return moving_joints(recording, [subject.left, subject.right])
    prediction = fit.predict(recording)
    rate = 1.0 / np.diff(prediction.time).mean()
    start = float(prediction.time[0])
    model = Channel("the model's angle", prediction.predicted, rate, prediction.unit, start)
    on_left = subject.phantom.side == "left"
    sides = (model, recording[subject.right]) if on_left else (recording[subject.left], model)
    return moving_joints(Recording(sides, recording.name), ["@1", "@2"])


def _measure(subject: Participant, fit: Fit | None, protocol: Protocol) -> Measured:
    phases = collections.defaultdict(list)
    profiles = collections.defaultdict(list)
    limbs = {"intact": 1}
    if subject.phantom is not None:
        modelled = int(subject.phantom.side == "right")
        limbs = {"intact": 1 - modelled, "model": modelled}
    for instruction in INSTRUCTIONS:
        for take in getattr(subject, instruction):
            recording = take.open()
            track = protocol.starting(take.start)
            joints = _joints(subject, fit, recording)
            relative = phase_between(joints[0], joints[1], recording.name)
            for tempo in track.tempos:
                try:
                    phases[instruction, tempo].append(
                        track.band(relative, tempo, recording.name).phase
                    )
                except InputError as error:
                    note("tempo_left_out", f"{error} It is left out.")
            if instruction == "symmetric" and track.profile_tempos:
                for limb, side in limbs.items():
                    strokes = profiles_of(joints[side], recording.name)
                    for tempo in track.profile_tempos:
                        within = inside(strokes.onset, [track.span(tempo)])
                        profiles[limb, tempo].append(strokes[within])
    for (instruction, tempo), trials in phases.items():
        if not trials:
            raise InputError(f"No {instruction} trial has enough cycles in the {tempo:g} Hz band.")
    pooled = {key: VelocityProfiles.pool(parts) for key, parts in profiles.items()}
    return Measured(
        group=subject.group,
        phases={key: np.concatenate(trials) for key, trials in phases.items()},
        profiles={
            key: strokes for key, strokes in pooled.items() if len(strokes) >= LEAST_MOVEMENTS
        },
        fit=fit,
    )
