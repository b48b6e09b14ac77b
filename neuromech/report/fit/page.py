"""`report.html` of a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from neuromech.fitting import CrossValidation, Fit, Profile
from neuromech.fitting.trust import traits
from neuromech.models.space import Space
from neuromech.parameters import spec_of
from neuromech.report.fit import figures
from neuromech.report.fit.text import (
    SYNTHETIC,
    describe_electrodes,
    describe_signals,
    describe_uncertainty,
    score_rows,
    trait_rows,
)
from neuromech.report.page import Page, show

_MOST_TRIALS = 12
_LONGEST_LEGIBLE = 45.0


def fit_page(
    fit: Fit, *, cross_validation: CrossValidation | None = None, profiles: Sequence[Profile] = ()
) -> str:
    """The report's HTML."""
    trials = list(dict.fromkeys(prediction.trial for prediction in fit.predictions))
    page = Page(
        f"Fit of {trials[0]}" if len(trials) == 1 else f"Fit of {len(trials)} trials",
        f"Model {fit.model.name}, {len(fit.parameters)} free parameters. "
        f"Method {fit.method}, seed {fit.seed}. {SYNTHETIC * fit.synthetic}",
    )
    page.tiles(
        {
            "R², fitted": fit.r2_train,
            "R², unseen": fit.r2_test,
            "linear baseline, unseen": fit.baseline_r2_test,
            "status": fit.status.replace("_", " "),
            "simulations": fit.evaluations,
            "seconds": fit.seconds,
        }
    )
    page.warnings(fit.warnings).heading("Prediction")
    page.table(("", "R², fitted", "R², unseen"), score_rows(fit))
    learned = fit.electrodes is not None
    for trial in trials[:_MOST_TRIALS]:
        own = [p for p in fit.predictions if p.trial == trial]
        time, seen = own[0].time, own[0].training
        role = "The model was fitted to the shaded span only." if seen.any() else "All unseen."
        role += " The excitations are learned, and are not measurements of muscles." * learned
        page.drawing(figures.trial_figure(own, learned=learned), f"{trial}. {role}")
        if time[-1] - time[0] > _LONGEST_LEGIBLE:
            middle = float(np.median(time if seen.all() else time[~seen]))
            page.drawing(
                figures.trial_figure(own, (middle - 4.0, middle + 4.0), learned=learned),
                "A closer look.",
            )
    if len(trials) > _MOST_TRIALS:
        page.text(f"The other {len(trials) - _MOST_TRIALS} trials are in trajectory.csv.")
    if cross_validation is not None:
        page.heading("Cross-validation")
        page.text("Each fold of the training data, predicted by a fit to the others.")
        folds = zip(cross_validation.folds, cross_validation.baseline_folds, strict=True)
        together = ("all", cross_validation.r2, cross_validation.baseline_r2)
        numbered = ((number, *scores) for number, scores in enumerate(folds, 1))
        page.table(("Fold", "Model R²", "Linear baseline R²"), [*numbered, together])
    page.heading("What the data determine")
    if fit.traits:
        page.text(
            f"How the limb answers steps of effort, each held for {traits.HOLD:g} s. Many sets of "
            "parameters behave alike, so these can be determined where the parameters are not."
        )
        rows = ((*row, traits.MEANINGS[row[0].rpartition(".")[2]]) for row in trait_rows(fit))
        page.table(("Trait", "Value", "90% interval", "Unit", "", "Meaning"), rows)
    page.items(describe_uncertainty(fit))
    page.drawing(
        figures.bounds_figure(fit),
        "Each parameter within its bounds, on the scale of the search, with its 90% interval: "
        "blue where the data determine it and grey where not. A red dot ended on a bound.",
    )
    page.table(("Parameter", "Value", "90% interval", "Unit", "Bounds", ""), _parameter_rows(fit))
    if any(ends.relative for ends in fit.model.bounds.values()):
        page.text(
            "A slack length's bounds move with the fibre length, so its interval may pass them."
        )
    for profile in profiles:
        page.drawing(
            figures.profile_figure(fit, profile),
            "The least cost at each value, with all other parameters fitted again. The data allow "
            "the values at which it stays under the grey line.",
        )
    if fit.preprocessing is not None:
        page.heading("Signal processing").items(describe_signals(fit.preprocessing))
    if fit.electrodes is not None:
        page.heading("Signal processing").items(describe_electrodes(fit.electrodes))
    page.heading("Convergence")
    page.drawing(figures.convergence_figure(fit), "The best cost so far, on a log scale.")
    return page.html()


def _parameter_rows(fit: Fit) -> Iterator[tuple[object, ...]]:
    known, bounds = fit.uncertainty, Space(fit.model).bounds
    for name, value in fit.parameters.items():
        ends = bounds[name]
        scale = float(fit.model.reference(name, {})) if ends.relative else 1.0
        remarks = ["undetermined"] if known and name in known.undetermined else []
        remarks += [f"on its {fit.at_bounds[name]} bound"] if name in fit.at_bounds else []
        yield (
            name,
            value,
            known and " to ".join(map(show, known.intervals[name])),
            spec_of(fit.model, name).unit,
            f"{show(ends.lower * scale)} to {show(ends.upper * scale)}",
            ", ".join(remarks),
        )
