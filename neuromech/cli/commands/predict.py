"""`neuromech predict`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from neuromech.cli import console, muscle_files, saved_decoder
from neuromech.cli.delivery import report_name
from neuromech.cli.fit_options import Side, sign_of
from neuromech.cli.flags import flags_of
from neuromech.cli.options import OUTPUT, READING, Output, Reading
from neuromech.errors import InputError
from neuromech.options.signals import SignalOptions
from neuromech.process import tune_process

if TYPE_CHECKING:
    from neuromech.fitting import Fit
    from neuromech.signals import Recording


@flags_of(
    SignalOptions,
    group="Where this recording differs from the fit's",
    only=("envelopes", "allow_clipping", "neutral", "sign", "angle_unit", "own_floor"),
    reworded={
        "envelopes": "Insist that the fit was made from envelopes. It knows that by itself.",
        "neutral": "The measured angle at which the model's is zero, in the unit of the fitted "
        "angle. By default the fit's. Not for cues.",
        "own_floor": "Remove this recording's own resting EMG level, not that of the training.",
    },
    # Clipped EMG is always predicted, with a warning. Scripts for release f7b5320 ask for that.
    hidden=("allow_clipping",),
)
class Differences:
    """Changes to a fit's stored preprocessing."""

    agonist: str | None = None
    """The agonist's channels, for a fit to labelled EMG."""
    antagonist: str | None = None
    """The antagonist's channels, likewise."""
    electrodes: str | None = None
    """All the EMG channels, in the fit's order."""
    angle: str | None = None
    """The angle's channel, or one for each axis."""
    cue: str | None = None
    """The cue's channel, or one for each axis, for a fit to cues."""
    positive: Side | None = None
    """The muscles that raise the measured angle. By default the fit's. Not for cues."""
    carried: float | None = None
    """The mass in kg that the limb holds now, for a fit that was made with --carried."""
    recalibrate: Annotated[
        str | None,
        Parameter(
            help="A span, such as 0:20, from which to make a new day's fit, as fit --from does. "
            "The rest is scored, and that fit is kept as recalibrated.json."
        ),
    ] = None
    ring: str | None = None
    """With --recalibrate, the electrodes that form a ring, in their order around the limb."""

    def adapt(self, fit: "Fit", recording: "Recording") -> tuple["Fit", "Recording"]:
        """The fit for this recording, and the recording with its angle's unit as stated."""
        flags: dict = vars(self) | {"sign": sign_of(self.positive, vars(self)["sign"])}
        if (recipe := fit.preprocessing) is None:
            return fit, recording
        if flags["envelopes"] and not recipe.envelopes:
            raise InputError(
                "This fit was made from raw EMG, and its scale does not suit envelopes."
            )
        groups = {None: self.electrodes, "agonist": self.agonist, "antagonist": self.antagonist}
        if stray := [
            side
            for side, keys in groups.items()
            if side and keys and side not in recipe.channel_counts
        ]:
            raise InputError(f"This fit has no {stray[0]} channels. Name all with --electrodes.")
        if self.ring and not self.recalibrate:
            raise InputError("--ring is for a new day, so it needs --recalibrate.")
        if recipe.angle.cue and any(
            flags[n] is not None for n in ("neutral", "sign", "angle_unit")
        ):
            raise InputError("This fit is to cues, which have no neutral, sign or unit to change.")
        if self.cue and not recipe.angle.cue:
            raise InputError("This fit is to a measured angle, so it takes no --cue.")
        recipe = recipe.renamed(recording, groups, self.angle or self.cue)
        for electrode in (
            electrode for electrode in recipe.electrodes if not electrode.source.present(recording)
        ):
            try:
                electrode.source.find(recording)
            except InputError as error:
                way = "--agonist or --antagonist" if electrode.group in groups else "--electrodes"
                raise InputError(f"{error} Name it with {way}.") from None
        angle_changes = {
            name: flags[name] for name in ("neutral", "sign") if flags[name] is not None
        }
        if flags["angle_unit"] is not None:
            for angle in recipe.angles:
                recording = angle.relabelled(recording, flags["angle_unit"])
            angle_changes["wrong_label"] = ""
        recipe = recipe.with_angles(
            [dataclasses.replace(a, **angle_changes) for a in recipe.angles]
        )
        recipe = dataclasses.replace(recipe, own_floor=flags["own_floor"] or recipe.own_floor)
        fit = dataclasses.replace(fit, preprocessing=recipe)
        return fit if self.carried is None else fit.carrying(self.carried), recording


_NO_DIFFERENCES = Differences()
_ADAPTED = "recalibrated.json"


def predict(
    fit_file: Path,
    file: Path,
    /,
    *more_files: Path,
    differences: Differences = _NO_DIFFERENCES,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Predict recordings with a stored fit or decoder, processed as its own data was.

    Writes trajectory.csv and report.html, and gives R² if the recording has the fitted angle, cue
    or moment. Of the flags for what differs, a decoder takes --electrodes, --angle and --envelopes.

    Args:
        fit_file: A fit.json, or a decoder's kalman.json or wiener.json.
        file: A recording with the fit's EMG channels.
        more_files: Further recordings. Each is scored on its own, and all of them together.
    """
    if saved_decoder.is_decoder(fit_file):
        saved_decoder.predict(fit_file, [file, *more_files], vars(differences), reading, output)
        return
    folder = output.folder(
        f"predict-{file.stem}", ["trajectory.csv", *[_ADAPTED] * bool(differences.recalibrate)]
    )
    recordings = reading.open_all([file, *more_files])
    tune_process()
    from neuromech.fitting import load_fit
    from neuromech.fitting.results.behaviour import behaviour_of
    from neuromech.fitting.results.prediction import coverage, prediction_columns, scores, scores_by
    from neuromech.fitting.results.record import fit_json
    from neuromech.report.fit.control import describe_adaptation, describe_behaviour
    from neuromech.report.fit.prediction import prediction_page
    from neuromech.report.fit.text import score
    from neuromech.signals.roles.naming import uniquely_named
    from neuromech.signals.spans import extent, inside, parse_spans
    from neuromech.storage.atomic import write_files
    from neuromech.storage.csv_text import columns_csv_pieces

    stored = load_fit(fit_file)
    files = {}
    lines = []
    muscle_files.check(folder, stored.preprocessing, force=output.force)
    (fit, first), *others = (differences.adapt(stored, r) for r in uniquely_named(recordings))
    if (span := differences.recalibrate) is not None:
        fit = fit.recalibrated(first, span, ring=differences.ring)
        others = [(fit, recording) for _, recording in others]
        files[_ADAPTED] = fit_json(fit)
        lines = describe_adaptation(fit)
    predictions = fit.predict_all(first, band=True)
    if span is not None:
        time = predictions[0].time
        adapted_on = inside(time, parse_spans(span, extent(time), within=first))
        predictions = tuple(dataclasses.replace(p, training=adapted_on) for p in predictions)
    for its_fit, recording in others:
        predictions += its_fit.predict_all(recording, band=True)
    behaviour = None
    if (recipe := fit.preprocessing) is not None and recipe.angle.cue is not None:
        checked = [recipe.read(recording) for recording in (first, *(r for _, r in others))]
        behaviour = behaviour_of(fit.model, recipe, predictions, checked)
    report = report_name(folder)
    source = Path(*fit_file.parts[-2:])
    source_text = f"By the model {fit.model.name} of {source}."
    source_text = " ".join([source_text, *lines])
    files[report] = prediction_page(predictions, source_text, console.flush_warnings(), behaviour)
    table = columns_csv_pieces(prediction_columns(predictions))
    write_files(folder, output.with_figures(folder, {"trajectory.csv": table, **files}))
    lines += muscle_files.write(folder, fit, first)

    def unseen(all_scores: dict[str, float | None]) -> dict[str, float | None]:
        return {"r2": all_scores["r2_test"], "baseline_r2": all_scores["baseline_r2_test"]}

    def in_words(figures: dict[str, float | None]) -> str:
        return f"R² {score(figures['r2'])}; linear baseline {score(figures['baseline_r2'])}"

    result: dict[str, Any] = unseen(scores(predictions)) | {"coverage": coverage(predictions)}
    result["status"] = max(prediction.status for prediction in predictions).name.lower()
    result["behaviour"] = behaviour and vars(behaviour)
    result["adaptation"] = vars(fit.adaptation) if span and fit.adaptation else None
    failed = {prediction.trial: prediction.failures for prediction in predictions}
    result["failures"] = [
        vars(failure) | {"trial": trial}
        for trial, failures in failed.items()
        for failure in failures
    ]
    for key, field in (("axes", "axis"), ("trials", "trial")):
        result[key] = {name: unseen(part) for name, part in scores_by(field, predictions).items()}
        if len(result[key]) > 1 and result["r2"] is not None:
            lines += [f"{in_words(part)}: {name}." for name, part in result[key].items()]
    if result["r2"] is None:
        lines.append(
            f"{file.name} has no varying {predictions[0].quantity} of the fit's, so no R²."
        )
    else:
        lines.append(f"{in_words(result)}.")
    lines += describe_behaviour(behaviour)
    lines += [f"Prediction: {folder / 'trajectory.csv'}", f"Report: {folder / report}"]
    console.finish({**result, "out": folder}, lines, json=output.json)


COMMANDS = (predict,)
