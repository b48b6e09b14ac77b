"""From recordings to trials, and from a fit and a trial to predictions."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from neuromech.chain.failures import Failure, offline_notices
from neuromech.chain.preprocessing import Checked, Preprocessing, Processed
from neuromech.errors import ComputationError, InputError, listing
from neuromech.fitting.problem import Target, axis_targets, driving, measured
from neuromech.fitting.results.prediction import Prediction
from neuromech.fitting.results.record import Record
from neuromech.fitting.trial import Trial
from neuromech.fitting.trust.baseline import Binned
from neuromech.keywords import flag
from neuromech.models import JointModel, Model
from neuromech.notices import Severity, note, warn
from neuromech.signals.roles.targets import is_moment
from neuromech.simulation import FixedStep, Status, simulate

_UNITS = {"angle": "rad", "moment": "N m", "fiber_length": "m"}
# Under an imposed motion every run keeps these, so that all share one compilation.
IMPOSED_OUTPUTS = ("activation", "fiber_length", "fiber_velocity", "moment", "tendon_force")

_SATURATED = 0.1
# A model's series for some targets, its status, and the excitations that it was given.
_Ran = tuple[Sequence[np.ndarray], Status, np.ndarray]
_Runner = Callable[[Model, Trial, Sequence[Target]], _Ran]


def trials_of(
    model: Model,
    preprocessing: Preprocessing,
    processed: Processed,
    scored: np.ndarray | None = None,
) -> list[Trial]:
    """One trial for each way in which the joint is run: free, and with its motion imposed."""

    def on_first_axes(values: np.ndarray | None) -> np.ndarray | None:
        if values is None or not (count := len(model.axis_names) - np.size(values[0])):
            return values
        return np.column_stack([values, np.full((len(values), count), np.nan)])

    prepared, others = processed
    angle = on_first_axes(prepared.angle)
    assert angle is not None
    lengths = {k.partition(".")[2]: v for k, v in others.items() if not is_moment(k)}
    common: dict = {"rate": prepared.rate, "scored": scored}
    trials = []
    if preprocessing.free:
        free_lengths = {} if preprocessing.imposed else lengths
        trials.append(Trial(prepared.excitation, angle, fiber_length=free_lengths, **common))
    if preprocessing.imposed:
        moments = [others[name] for name in preprocessing.moment_angles if name in others]
        moment = None
        if moments:
            blank = np.full(len(angle), np.nan)
            columns = [others.get(target.name, blank) for target in axis_targets(model, "moment")]
            moment = np.column_stack(columns) if len(columns) > 1 else columns[0]
        imposed: dict = {"moment": moment, "fiber_length": lengths, "imposed": True}
        trials.append(Trial(prepared.excitation, np.nan_to_num(angle), **imposed, **common))
    return trials


def predict_recording(
    fit: Record, checked: Checked, bins: Binned | None = None, *, band: bool
) -> tuple[Prediction, ...]:
    """See `Fit.predict_all`. `bins` are what the baseline reads, if they are at hand."""
    recipe = fit.preprocessing
    recording = checked.recording
    assert recipe is not None
    for angle in recipe.angles if recipe.imposed else ():
        angle.source.find(recording)
    run: _Runner = _simulated
    failures: list[Failure] = []
    if recipe.is_stepped(checked):
        # The step gives the excitations together with the movement.
        run = functools.partial(_stepped, fit, checked, failures)
        processed = recipe.process(checked, np.broadcast_to(0.0, (len(checked.grid.values), 1)))
    else:
        processed = recipe.process(checked)
    prepared, others = processed
    time = processed.inputs.time
    names = (target.name for target in axis_targets(fit.model, "angle"))
    angles = dict(zip(names, recipe.angles, strict=False))
    known = {*others, *(name for name, a in angles.items() if a.source.present(recording))}
    if angles.keys() - known:
        prepared = prepared._replace(angle=_with_starts(fit, prepared.angle, len(time)))
    others = {t.quantity: others.get(t.quantity, 0.0 * time) for t in recipe.targets}
    conventions = {name: (a.unit, a.sign / a.radians, a.neutral) for name, a in angles.items()}
    for target in recipe.targets:
        sign = recipe.sign_of(target.quantity)
        conventions[target.quantity] = (target.unit, sign / target.factor, 0.0)
    baselines = _baselines(fit, checked, bins)
    predictions = tuple(
        dataclasses.replace(
            _named(prediction, fit),
            time=time,
            failures=tuple(failures),
            baseline=baselines.get(prediction.quantity, prediction.baseline),
            measured=prediction.measured if prediction.quantity in known else None,
        ).rescaled(*conventions[prediction.quantity])
        for trial in trials_of(fit.model, recipe, Processed(prepared, others))
        for prediction in predict_trial(
            fit, trial, recording.name, band=band, run=run, on_trials=False
        )
    )
    for notice in offline_notices(failures, recording.name):
        warn(notice)
    _note_saturation(predictions[0])
    # An axis that keeps still in this recording says nothing of its conventions.
    alike = [p for p in predictions if p.unit == predictions[0].unit and p.measured is not None]
    if recipe.angle.cue is None:
        _diagnose(max(alike, key=lambda p: np.std(p.measured), default=predictions[0]))  # type: ignore[arg-type]
    return predictions


def _named(prediction: Prediction, fit: Record) -> Prediction:
    """The prediction with the names of the channels behind it."""
    recipe = fit.preprocessing
    quantity = prediction.quantity
    assert recipe is not None
    angles = dict(zip((t.name for t in axis_targets(fit.model, "angle")), recipe.angles))  # noqa: B905
    sources = {target.quantity: target.source.name for target in recipe.targets}
    # Each axis is scored by its angle where that is predicted, and else by its moment.
    axis = (angles if recipe.free else recipe.moment_angles).get(quantity)
    channel = angles[quantity].name if quantity in angles else ""
    if is_moment(quantity) and len(recipe.moment_angles) > 1:
        channel = sources[quantity]
    names: dict[str, Any] = {"channel": channel, "axis": axis.name if axis else ""}
    if recipe.mixing is None:
        sources |= zip(fit.model.inputs, (item.label for item in recipe.emg), strict=True)
    else:
        pair = fit.model.inputs[2 * list(angles).index(quantity) :][:2]
        names |= {"learned": True, "excitation": {n: prediction.excitation[n] for n in pair}}
    return dataclasses.replace(prediction, sources=sources, **names)


def _baselines(fit: Record, checked: Checked, bins: Binned | None) -> dict[str, np.ndarray | None]:
    """What each baseline that reads the EMG predicts."""
    recipe = fit.preprocessing
    baselines = {q: b for q, b in fit.baselines.items() if b.bands}
    assert recipe is not None
    try:
        for baseline in baselines.values():
            bins = bins or Binned.of(recipe, baseline.bands, checked)  # type: ignore[arg-type]
    except InputError as error:
        note("no_baseline", f"{checked.recording.name} gets no linear baseline. {error}")
    time = checked.grid.time
    return {q: bins and b.predict_recording(recipe, bins, time) for q, b in baselines.items()}  # type: ignore[misc]


def _note_saturation(prediction: Prediction) -> None:
    shares = {
        prediction.sources[name]: (excitation >= 1.0).mean()
        for name, excitation in prediction.excitation.items()
        if name in prediction.sources
    }
    if full := [f"{label} ({share:.0%})" for label, share in shares.items() if share > _SATURATED]:
        note(
            "saturated",
            f"{prediction.trial}: the EMG is above the fit's maximum, and so held there, for much "
            f"of the time in {listing(full, most=8)}. Fit again with a stronger trial, or with "
            f"{flag('mvc')}.",
            Severity.SERIOUS,
            ["mvc"],
        )


def _with_starts(fit: Record, angle: np.ndarray | None, count: int) -> np.ndarray:
    """The angles, with each that was not measured held where the training began."""
    starts = np.tile(fit.initial_angles, (count, 1))
    if angle is not None:
        return np.where(np.isnan(angle), starts, angle)
    return starts if fit.more_initial_angles else starts[:, 0]


def _diagnose(prediction: Prediction) -> None:
    """Name the convention that may be behind a prediction that is worse than none."""
    measured = prediction.measured
    predicted = prediction.predicted
    if measured is None or (prediction.r2 or 0.0) >= 0.0:
        return
    if np.ptp(predicted) and np.corrcoef(measured, predicted)[0, 1] < -0.3:
        cause = "runs against the measured one. Is its sense reversed "
        cause += f"({flag('sign')}, {flag('neutral')})?"
    elif abs(measured.mean() - predicted.mean()) > measured.std():
        cause = f"lies beside the measured one. Has its zero or unit changed ({flag('neutral')})?"
    else:
        return
    text = f"In {prediction.trial} the predicted {prediction.quantity} {cause}"
    note("other_convention", text, Severity.SERIOUS, ["sign", "neutral"])


def _stepped(
    fit: Record,
    checked: Checked,
    failures: list[Failure],
    model: Model,
    trial: Trial,
    targets: Sequence[Target],
) -> _Ran:
    """Run the real-time chain on a recording. Its failures of electrodes go into `failures`."""
    recipe = fit.preprocessing
    assert recipe is not None
    start = trial.initial_angle.tolist() if recipe.measured_start else fit.initial_angles
    readouts = [(target.output, target.column) for target in targets]
    run = recipe.run(checked, recipe.limb(model, readouts, trial.rate, start))
    labels = [item.label for item in recipe.emg]
    failures[:] = run.log.failures(labels, checked.grid.start, trial.rate)
    return list(run.outputs.T), run.status, run.excitation


def _simulated(model: Model, trial: Trial, targets: Sequence[Target]) -> _Ran:
    whole = trial.imposed and isinstance(model, JointModel)
    run = simulate(
        model,
        trial.excitation,
        rate=trial.rate,
        initial_angle=trial.initial_angle,
        outputs=IMPOSED_OUTPUTS if whole else sorted({target.output for target in targets}),
        solver=FixedStep(precision="float32"),
        **driving(trial),
    )
    count = len(trial.excitation)
    outputs = {name: np.asarray(v, float).reshape(count, -1) for name, v in run.outputs.items()}
    series = [outputs[target.output][:, target.column] for target in targets]
    return series, Status(int(np.asarray(run.status))), trial.excitation


def _nonzero(values: Mapping[str, float]) -> dict[str, float]:
    """An exact zero would leave its term out, and so need a compilation of its own."""
    return {name: float(value) or 1e-12 for name, value in values.items()}


def prepare_prediction(model: Model, trial: Trial) -> None:
    """Compile the run that will predict such a trial, once the model is fitted."""
    _simulated(model.with_parameters(_nonzero(model.free_values)), trial, [])


def predict_trial(
    fit: Record,
    trial: Trial,
    name: str,
    *,
    band: bool,
    run: _Runner = _simulated,
    on_trials: bool = True,
) -> tuple[Prediction, ...]:
    """See `Fit.predict_trial`. Without `on_trials`, no baseline stands in for one on the EMG."""
    signals = measured(fit.model, trial)
    targets = list(signals)
    count = len(trial.excitation)
    predicted, status, excitation = run(fit.model, trial, targets)
    if excitation is not trial.excitation:
        trial = dataclasses.replace(trial, excitation=excitation)
    if status == Status.FAILED:
        raise ComputationError(f"The simulation of {name} did not stay finite.")
    if status == Status.OUT_OF_RANGE:
        text = f"In {name} the joint leaves its valid range, where the model has no meaning."
        note("out_of_range", text, Severity.SERIOUS)
    extras: list[dict] = [{} for _ in targets]
    if band and fit.uncertainty is not None:
        extras = fit.uncertainty.margins(fit.model, trial, targets)
    if fit.uncalibrated:
        before = run(fit.model.with_parameters(_nonzero(fit.uncalibrated)), trial, targets)[0]
        for extra, series in zip(extras, before, strict=True):
            extra["uncalibrated"] = series
    for extra, target in zip(extras, targets, strict=True):
        if (linear := fit.baselines.get(target.name)) and (on_trials or linear.bands is None):
            extra["baseline"] = linear.predict(trial)
    return tuple(
        Prediction(
            trial=name,
            quantity=target.name,
            unit=_UNITS[target.output],
            time=np.arange(count) / trial.rate,
            excitation=dict(zip(fit.model.inputs, trial.excitation.T, strict=True)),
            predicted=values,
            measured=signals[target],
            training=np.zeros(count, bool),
            status=status,
            **extra,
        )
        for target, values, extra in zip(targets, predicted, extras, strict=True)
    )
