"""`neuromech predict`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from neuromech.cli import console
from neuromech.cli.flags import flags_of
from neuromech.cli.options import OUTPUT, READING, Output, Reading
from neuromech.cli.startup import load_filters
from neuromech.errors import InputError
from neuromech.options.signals import SignalOptions
from neuromech.process import tune_process

if TYPE_CHECKING:
    from neuromech.signals import Recording
    from neuromech.signals.preprocessing import Preprocessing


@flags_of(
    SignalOptions,
    group="Where this recording differs from the fit's",
    only=("envelopes", "allow_clipping", "neutral", "sign", "angle_unit", "own_floor"),
)
class Differences:
    """Changes to a fit's stored preprocessing."""

    agonist: str | None = None
    """The agonist's channels."""
    antagonist: str | None = None
    """The antagonist's channels."""
    angle: str | None = None
    """The angle's channel."""

    def apply(
        self, recipe: "Preprocessing", recording: "Recording"
    ) -> tuple["Preprocessing", "Recording"]:
        """The changed recipe, and the recording with its angle's unit as stated."""
        said = vars(self)
        if said["envelopes"] and not recipe.envelopes:
            raise InputError(
                "This fit was made from raw EMG, and its scale does not suit envelopes."
            )
        groups = {"agonist": self.agonist, "antagonist": self.antagonist}
        recipe = recipe.renamed(recording, groups, self.angle)
        for item in recipe.emg:
            if not item.source.present(recording):
                try:
                    item.source.find(recording)
                except InputError as error:
                    raise InputError(f"{error} Name it with --agonist or --antagonist.") from None
        given = {name: said[name] for name in ("neutral", "sign") if said[name] is not None}
        if said["angle_unit"] is not None:
            for angle in recipe.angles:
                recording = angle.relabelled(recording, said["angle_unit"])
            given["wrong_label"] = ""
        recipe = recipe.with_angles([dataclasses.replace(a, **given) for a in recipe.angles])
        flags = {n: said[n] or getattr(recipe, n) for n in ("own_floor", "allow_clipping")}
        return dataclasses.replace(recipe, **flags), recording


_NONE = Differences()


def predict(
    fit_file: Path,
    file: Path,
    /,
    *,
    differences: Differences = _NONE,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Predict a recording with a stored fit, processed as the fit's data was.

    Writes trajectory.csv, and gives R² if the recording has the angle.

    Args:
        fit_file: A fit.json.
        file: A recording with the fit's EMG channels.
    """
    folder = output.folder(f"predict-{file.stem}", ["trajectory.csv"])
    recording = reading.open(file)
    tune_process()
    load_filters()
    from neuromech.fitting import load_fit
    from neuromech.fitting.results.prediction import coverage, pooled_r2, prediction_columns
    from neuromech.report.fit.text import score
    from neuromech.storage.atomic import write_files
    from neuromech.storage.csv_text import columns_csv

    found = load_fit(fit_file)
    if found.preprocessing is not None:
        recipe, recording = differences.apply(found.preprocessing, recording)
        found = dataclasses.replace(found, preprocessing=recipe)
    predictions = found.predict_all(recording, band=True)
    write_files(folder, {"trajectory.csv": columns_csv(prediction_columns(predictions))})
    r2, linear = (pooled_r2(predictions, training=False, of=of) for of in ("predicted", "baseline"))
    scored = f"R² {score(r2)}; linear baseline {score(linear)}."
    if r2 is None:
        scored = f"{file.name} has no varying {predictions[0].quantity} of the fit's, so no R²."
    status = max(prediction.status for prediction in predictions).name.lower()
    result = {"r2": r2, "baseline_r2": linear, "coverage": coverage(predictions), "status": status}
    lines = [scored, f"Prediction: {folder / 'trajectory.csv'}"]
    console.finish({**result, "out": folder}, lines, json=output.json)


COMMANDS = (predict,)
