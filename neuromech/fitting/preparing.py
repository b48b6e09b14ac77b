"""From recordings and the names of their channels to the problem of a fit."""

import dataclasses
import fnmatch
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuromech.chain.preprocessing import ELECTRODE, Checked, Preprocessing, Processed
from neuromech.errors import InputError, listing
from neuromech.fitting import default
from neuromech.fitting.axes import freed_axes, roles
from neuromech.fitting.calibration import labelled, unlabelled
from neuromech.fitting.calibration.draft import Draft, drafted
from neuromech.fitting.cues import naming
from neuromech.fitting.cues.problem import CueProblem
from neuromech.fitting.default import DEFAULT_MODEL
from neuromech.fitting.electrodes.learner import DriveTask
from neuromech.fitting.electrodes.problem import DriveProblem
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.replay import trials_of
from neuromech.fitting.synergies import with_synergies
from neuromech.fitting.trial import Trial
from neuromech.keywords import flag
from neuromech.models import JointModel, Model, limb
from neuromech.notices import Notice
from neuromech.options.signals import SignalOptions
from neuromech.signals import Recording
from neuromech.signals.roles.inputs import ARBITRARY
from neuromech.signals.roles.naming import Keys
from neuromech.signals.spans import Span, inside

# A training span that starts in mid-movement is approached from this many seconds before.
LEAD_IN = 2.0

# The options that rest on channels with labels, or on muscles with an anatomy.
_FOR_LABELLED = ("monopolar", "moment", "mass", "synergies", "fascicles", "impose", "weights")
_FOR_ANGLES = ("neutral", "sign", "angle_unit", "carried")


class PreparedProblem(NamedTuple):
    """A problem, with what was decided and read on the way to it."""

    problem: Problem | DriveTask
    preprocessing: Preprocessing
    draft: Draft
    warnings: Sequence[Notice] = ()
    whole: Sequence[Checked] = ()


def problem_of(
    recordings: Sequence[Recording], electrodes: Keys | None, **arguments: Any
) -> PreparedProblem:
    """The problem that the arguments of `Subject.prepare` ask for."""
    if arguments["angle"] is None or arguments["options"].cue or arguments["options"].movements:
        return _of_cues(recordings, electrodes, **arguments)
    if electrodes is None:
        return _of_labelled(recordings, **arguments)
    return _of_electrodes(recordings, electrodes, **arguments)


def _refuse(arguments: Mapping[str, object], meant_for: str, option: str) -> None:
    """Refuse those of the arguments that have a value."""
    stated = {name: value for name, value in arguments.items() if value not in (None, {})}
    if stray := [flag(n, v is True or None) for n, v in stated.items() if v is not False]:
        raise InputError(
            f"{listing(stray)} is for {meant_for}, and does not go with {flag(option)}."
        )


def _of_cues(
    recordings: Sequence[Recording],
    electrodes: Keys | None,
    *,
    angle: Keys | None,
    train: Sequence[str | None],
    model: Model,
    options: SignalOptions,
    **for_labelled: Any,
) -> PreparedProblem:
    template = limb.cued(None if default.is_unnamed(model) else model)
    cues = naming.cue_inputs(recordings[0], options, limb.full_movement(template))
    for_angles = {name: getattr(options, name) for name in _FOR_ANGLES}
    _refuse({"angle": angle} | for_angles, "a measured angle", "cue")
    electrodes = naming.electrodes_of(recordings[0], electrodes, cues)
    for_labelled |= {name: getattr(options, name) for name in _FOR_LABELLED}
    _refuse(for_labelled, "labelled channels", "cue")
    named: dict[str, Any] = {"groups": {ELECTRODE: electrodes}, "angle": None, "cues": cues}
    draft = drafted(recordings, train, **named, options=options, axes=unlabelled.AXES)
    problem = CueProblem.of(template, unlabelled.calibrate(draft))
    return PreparedProblem(problem, problem.training.preprocessing, draft)


def _of_electrodes(
    recordings: Sequence[Recording],
    electrodes: Keys,
    *,
    angle: Keys,
    train: Sequence[str | None],
    model: Model,
    options: SignalOptions,
    **for_labelled: Any,
) -> PreparedProblem:
    for_labelled |= {name: getattr(options, name) for name in _FOR_LABELLED}
    _refuse(for_labelled, "labelled channels", "electrodes")
    if (count := len(recordings[0].split(angle))) > unlabelled.MAX_AXES:
        raise InputError(f"{count} angles were named; the limit is {unlabelled.MAX_AXES}.")
    template = limb.template(None if default.is_unnamed(model) else model)
    named: dict[str, Any] = {"groups": {ELECTRODE: electrodes}, "angle": angle}
    draft = drafted(recordings, train, **named, options=options, axes=unlabelled.AXES)
    training = unlabelled.calibrate(draft)
    problem = DriveProblem.of(template, training, centred=options.neutral is None)
    return PreparedProblem(problem, training.preprocessing, draft)


def _of_labelled(
    recordings: Sequence[Recording],
    *,
    angle: str,
    train: Sequence[str | None],
    model: Model,
    options: SignalOptions,
    step: float | None,
    emg: Mapping[str, Keys] | None,
    **sides: Keys | None,
) -> PreparedProblem:
    if not isinstance(model, JointModel):
        raise InputError(f'The model "{model.name}" is not a joint, so it has no angle to fit.')
    groups = {side: keys for side, keys in sides.items() if keys is not None}
    if not (groups := groups | _by_muscle(model, emg or {})):
        raise InputError("No EMG channel was named. Give an agonist and an antagonist.")
    if model.anatomical and options.angle_unit != ARBITRARY:
        sign = 1 if options.sign is None else options.sign
        options = dataclasses.replace(options, neutral=options.neutral or 0.0, sign=sign)
    axes = roles(model, groups)
    draft = drafted(recordings, train, groups=groups, angle=angle, options=options, axes=axes)
    recipe, training, notices = labelled.calibrate(
        draft, axes, any_band=model.name == DEFAULT_MODEL
    )
    joint = default.for_training(model, recipe, training).with_channels(recipe.channel_counts)
    joint = freed_axes(joint, len(recipe.angles))
    if not recipe.free:
        joint = joint.with_bounds(
            {n: None for n in joint.bounds if n.startswith(("joint.", "axes."))}
        )
    trials, whole = [], []
    for recording in draft.recordings:
        # Taken off the list, so that the memory of its spans is freed as soon as can be.
        its_trials, checked = _trials(joint, recipe, recording, training.pop(0))
        trials += its_trials
        whole.append(checked)
    if options.moment is not None and not recipe.free:
        sources = [(item.source.name, item.minus) for item in recipe.emg]
        joint = with_synergies(joint, trials, sources, options.synergies)
    elif options.synergies:
        raise InputError(
            f"{flag('synergies')} are calibrated to moments alone, so they need {flag('moment')}."
        )
    problem = Problem(joint, trials, weights=options.weights, step=step)
    return PreparedProblem(problem, recipe, draft, notices, whole)


def _by_muscle(model: JointModel, emg: Mapping[str, Keys]) -> dict[str, Keys]:
    """The channels of each muscle or group, where a name may be `a+b` or a pattern like `vas*`."""
    channels: dict[str, Keys] = {}
    for names, keys in emg.items():
        for part in [names] if names in model.muscles else map(str.strip, names.split("+")):
            for name in fnmatch.filter(model.muscles, part) or [part]:
                if name in channels:
                    raise InputError(f'{flag("emg")} names the muscle "{name}" in two places.')
                # A pattern alone stands for channels with the muscles' own names.
                channels[name] = name if keys == names else keys
    return channels


def _trials(
    model: Model, recipe: Preprocessing, recording: Recording, training: dict[Span, Checked]
) -> tuple[list[Trial], Checked]:
    """A recording's trials to fit, and the whole of it to predict.

    A trial runs up to the end of the last training span, and is scored on the spans alone.
    """

    def checked(span: Span) -> Checked:
        return training.get(span) or recipe.read(recording, span)

    def processed(span: Span) -> Processed:
        # The levels of the whole are checked when it is predicted.
        training[span] = recipe.filter(checked(span))
        return recipe.process(training[span]._replace(whole=False))

    extent = recipe.extent(recording)
    spans = list(training)
    trials = []
    if spans:
        reach = (max(extent[0], spans[0][0] - LEAD_IN), spans[-1][1])
        run = processed(reach)
        if spans != [reach]:
            pieces = {span: processed(span) for span in spans}
            run = _without_leaks(run, pieces, angle=not recipe.imposed)
        trials = trials_of(model, recipe, run, inside(run.inputs.time, spans))
    return trials, checked(extent)


def _without_leaks(run: Processed, training: dict[Span, Processed], *, angle: bool) -> Processed:
    """`run` with each span's targets as filtered on their own, out of reach of unseen samples."""
    time = run.inputs.time

    def spliced(signal_of: Callable[[Processed], Any]) -> np.ndarray:
        values = signal_of(run).copy()
        for span, piece in training.items():
            where = inside(time, [span])
            for column, span_column in zip(
                np.atleast_2d(values.T), np.atleast_2d(signal_of(piece).T), strict=True
            ):
                column[where] = np.interp(time[where], piece.inputs.time, span_column)
        return values

    inputs = run.inputs._replace(angle=spliced(lambda p: p.inputs.angle)) if angle else run.inputs
    return Processed(inputs, {k: spliced(lambda p, k=k: p.targets[k]) for k in run.targets})  # type: ignore[misc]
