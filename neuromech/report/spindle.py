"""The text, figure and files of `neuromech spindle`."""

from collections.abc import Sequence

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from neuromech.analysis.spindle import SpindleFit
from neuromech.analysis.spindle.fit import SCORES
from neuromech.models.document import to_document
from neuromech.parameters import spec_of
from neuromech.report import palette, style
from neuromech.report.afferents.files import stored
from neuromech.report.page import Page, Table, show
from neuromech.storage.atomic import Content
from neuromech.storage.csv_text import columns_csv_pieces

FILES = ("spindle.toml", "spindle.json", "trajectory.csv", "report.html")
_MOST_SHOWN = 4
_LIMITS = (
    "The fit holds for a passive muscle, and for stretches and speeds like the fitted ones. The "
    "fusimotor term was not fitted. In a limb, each mm of fascicle stretch counts as a mm here, "
    "and the rates stay those of this recording unless --spindle-scale changes them."
)


def unit_files(names: Sequence[str]) -> dict[str, str]:
    """The file of each unit, if there are several. They are numbered, as a name may not suit."""
    return {name: f"unit-{n}.toml" for n, name in enumerate(names, 1) if len(names) > 1}


def verdict(fit: SpindleFit) -> str:
    """How well the spindle predicts, beside the baseline."""
    unseen = fit.r2_test is not None
    spindle, baseline = (
        (fit.r2_test, fit.rival_r2_test) if unseen else (fit.r2_train, fit.rival_r2_train)
    )
    subject = "The units' mean" if len(fit.units) > 1 else "The firing"
    return (
        f"{subject} is {'predicted in unseen trials' if unseen else 'fitted'} with an R² of "
        f"{show(spindle)} by the spindle {fit.spindle.kind or type(fit.spindle).__name__}, and of "
        f"{show(baseline)} by the baseline, {fit.rival}."
    )


def scores_table(fit: SpindleFit) -> Table:
    """The spindle and the baseline, in training and in the test."""
    rows = [
        ("Spindle", fit.r2_train, fit.r2_test),
        ("Baseline", fit.rival_r2_train, fit.rival_r2_test),
    ]
    if len(fit.units) > 1:
        scores = [[getattr(unit, name) for unit in fit.units.values()] for name in SCORES]
        scored = ([score for score in column if score is not None] for column in scores)
        medians = [float(np.median(column)) if column else None for column in scored]
        rows.append(("Spindle, median of single units", medians[0], medians[1]))
        rows.append(("Baseline, median of single units", medians[2], medians[3]))
    return (f"R² in bins of {1e3 * fit.bin_width:.3g} ms", "Fitted", "Unseen"), rows


def parameters_table(fit: SpindleFit) -> Table:
    """The fitted parameters."""
    rows = [
        (name, value, spec_of(fit.afferent, name).unit, "on a bound" * (name in fit.at_bounds))
        for name, value in fit.parameters.items()
    ]
    return ("Parameter", "Value", "Unit", ""), rows


def firing_figure(fit: SpindleFit, *, training: bool | None = None) -> Figure:
    """Firing above length, in up to four trials. By default the unseen ones, if there are any."""
    training = fit.trials[-1].training if training is None else training
    indices = [index for index, trial in enumerate(fit.trials) if trial.training == training]
    count = min(len(indices), _MOST_SHOWN)
    shown = [indices[i] for i in np.linspace(0, len(indices) - 1, count).round().astype(int)]
    figure, axes = style.panels(
        2, count, height=3.8, sharex="col", sharey="row", height_ratios=(3, 1)
    )
    for upper, lower, index in zip(axes[:count], axes[count:], shown, strict=True):
        trial = fit.trials[index]
        rates = fit.rates(index)
        middles = 0.5 * (rates.edges[1:] + rates.edges[:-1])
        upper.plot(middles, rates.measured, ".", color=palette.INK, ms=3, label="measured")
        upper.plot(middles, rates.rival, color=palette.ORANGE, lw=1.0, label="baseline")
        upper.plot(middles, rates.predicted, color=palette.BLUE, lw=1.3, label="spindle")
        upper.set_title(style.label(trial.name), fontsize=10)
        lower.plot(*palette.thin(trial.time, 1e3 * trial.length), color=palette.GREY)
        lower.set_xlabel("Time (s)")
    axes[0].set_ylabel("Firing (impulses/s)")
    axes[count].set_ylabel("Length (mm)")
    style.shared_legend(figure, axes[0])
    return figure


def files(fit: SpindleFit, warnings: Sequence[str] = ()) -> dict[str, Content]:
    """The content of each of `FILES`, and with several units a spindle file for each."""
    summary = fit.summary()
    unit_names = unit_files(list(fit.units))
    fitted = sum(trial.training for trial in fit.trials)
    page = Page(
        "A spindle fitted to recorded firing",
        f"Trials: {fitted} fitted and {len(fit.trials) - fitted} unseen. Units: {len(fit.units)}.",
    )
    page.verdict(verdict(fit)).warnings(warnings).table(*scores_table(fit))
    if unit_names:
        page.text(
            "In the mean, no unit counts for more than three of median rate. Units that no "
            "training trial has are brought to the training units' mean rate, so only the shape "
            "of their response is predicted."
        )
    if fitted < len(fit.trials):
        page.figure(
            "firing-unseen",
            firing_figure(fit, training=False),
            "Predicted: trials that were not fitted.",
        )
    page.figure("firing-fitted", firing_figure(fit, training=True), "Fitted trials.")
    page.heading("The spindle").table(*parameters_table(fit)).text(_LIMITS)
    if fit.force_r2 is not None:
        page.text(
            "The scores are from the measured force, and gain and adapting_gain are per unit of "
            "it. In a limb the spindle reads a passive force from length instead, which fits the "
            f"measured one with an R² of {show(fit.force_r2)}."
        )
    with page.folded("Each trial"):
        rows = (
            (row["name"], "fitted" if row["training"] else "unseen", row["r2"], row["rival_r2"])
            for row in summary["trials"]
        )
        page.table(("Trial", "", "R²", "Baseline"), rows)
    contents: dict[str, Content] = {}
    if unit_names:
        with page.folded("Each unit"):
            page.table(
                ("Unit", "File", "Fitted", "Unseen", "Baseline, fitted", "Baseline, unseen"),
                (
                    (name, unit_names[name], *(getattr(unit, score) for score in SCORES))
                    for name, unit in fit.units.items()
                ),
            )
        for name, file in unit_names.items():
            summary["units"][name]["file"] = file
            contents[file] = tomli_w.dumps(to_document(fit.units[name].afferent))
    return contents | {
        "spindle.toml": tomli_w.dumps(to_document(fit.afferent)),
        "spindle.json": stored("spindle", summary),
        "trajectory.csv": columns_csv_pieces(fit.columns()),
        "report.html": page.html(),
    }
