"""`report.html` of a fit."""

from collections.abc import Iterator, Sequence

from neuromech.fitting import Fit, Profile
from neuromech.fitting.trust import traits
from neuromech.models.space import Space
from neuromech.report.fit import control, figures
from neuromech.report.fit.prediction import add_trials
from neuromech.report.fit.text import (
    REPEATABILITY,
    SYNTHETIC,
    describe_signals,
    describe_uncertainty,
    fit_verdict,
    score_rows,
    trait_rows,
)
from neuromech.report.page import Page, show


def fit_page(fit: Fit, *, profiles: Sequence[Profile] = ()) -> str:
    """The report's HTML."""
    trials = list(dict.fromkeys(prediction.trial for prediction in fit.predictions))
    what = f"{len(fit.parameters)} free parameters" if fit.parameters else "with a learned drive"
    page = Page(
        f"Fit of {trials[0]}" if len(trials) == 1 else f"Fit of {len(trials)} trials",
        f"Model {fit.model.name}, {what}. "
        f"Method {fit.method}, seed {fit.seed}. {SYNTHETIC * fit.synthetic}",
    )
    in_band = {"in the 90% band": fit.coverage and f"{fit.coverage:.0%}"}
    page.verdict(" ".join([fit_verdict(fit), *control.describe_adaptation(fit)[:1]])).tiles(
        {
            "R², fitted": fit.r2_train,
            "R², unseen": fit.r2_test,
            **({"R², cross-validated": fit.cross_validation.r2} if fit.cross_validation else {}),
            "linear baseline, unseen": fit.baseline_r2_test,
            "status": fit.status.replace("_", " "),
            **(control.behaviour_tiles(fit.behaviour) or in_band),
            "seconds to fit": fit.seconds,
        }
    )
    # The first figure is of data that test the model, if there are any.
    tested = next((p.trial for p in fit.predictions if not p.training.all()), trials[0])
    add_trials(page, fit.predictions, [tested])
    page.warnings(fit.warnings)
    control.add_adaptation(page, fit)
    control.add_behaviour(page, fit.behaviour)
    page.heading("Prediction")
    page.table(("", "R², fitted", "R², unseen"), score_rows(fit))
    add_trials(page, fit.predictions, [trial for trial in trials if trial != tested])
    if (cross_validation := fit.cross_validation) is not None:
        page.heading("Cross-validation")
        page.text("Each fold of the training data, predicted by a fit to the others.")
        folds = zip(cross_validation.folds, cross_validation.baseline_folds, strict=True)
        together = ("all", cross_validation.r2, cross_validation.baseline_r2)
        numbered = ((number, *scores) for number, scores in enumerate(folds, 1))
        page.table(("Fold", "Model R²", "Linear baseline R²"), [*numbered, together])
    control.add_reliance(page, fit.reliance)
    if fit.parameters:
        _add_parameters(page, fit, profiles)
    if fit.preprocessing is not None:
        page.heading("Signal processing").items(describe_signals(fit.preprocessing))
    if not control.is_kept(fit):
        page.heading("Convergence")
        caption = "The best cost so far, on a log scale."
        page.chart("convergence", figures.convergence_chart(fit), caption)
    return page.html()


def _add_parameters(page: Page, fit: Fit, profiles: Sequence[Profile]) -> None:
    page.heading("What the data determine")
    if fit.traits:
        repeated = fit.uncertainty is not None and fit.uncertainty.repeatability
        page.text(
            f"How the limb answers steps of effort, each held for {traits.HOLD:g} s. "
            + (
                REPEATABILITY
                if repeated
                else "Many sets of parameters behave alike, so these can be determined where the "
                "parameters are not."
            )
        )
        rows = ((*row, traits.MEANINGS[row[0].rpartition(".")[2]]) for row in trait_rows(fit))
        ends = "Repeatable within" if repeated else "90% interval"
        page.table(("Trait", "Value", ends, "Unit", "", "Meaning"), rows)
    counted, *details = describe_uncertainty(fit) or ["The fit was made without intervals."]
    page.text(counted)
    with page.folded(f"All {len(fit.parameters)} parameters"):
        page.drawing(
            "parameters",
            figures.bounds_picture(fit),
            "Each parameter within its bounds, on the scale of the search. A 90% interval, where "
            "there is one, is blue if the data determine it and grey if not. A red dot ended on a "
            "bound.",
            lambda: figures.bounds_figure(fit),
        )
        header = ("Parameter", "Value", "90% interval", "Unit", "Bounds", "")
        page.table(header, _parameter_rows(fit)).items(details)
        if any(ends.relative for ends in fit.model.bounds.values()):
            page.text("A slack length's bounds move with its fibres; these are the widest.")
    for profile in profiles:
        page.chart(
            f"profile-{profile.parameter}",
            figures.profile_chart(fit, profile),
            "The least cost at each value, with all other parameters fitted again. The data allow "
            "the values at which it stays under the grey line.",
        )


def _parameter_rows(fit: Fit) -> Iterator[tuple[object, ...]]:
    values = fit.parameters
    units = figures.shown_units(fit.model, values)
    intervals = fit.uncertainty.intervals if fit.uncertainty else {}
    undetermined = fit.uncertainty.undetermined if fit.uncertainty else ()
    limits = Space(fit.model).limits.T.tolist()
    for (name, value), its_limits in zip(values.items(), limits, strict=True):
        unit, factor = units[name]
        remarks = ["undetermined"] if name in undetermined else []
        remarks += [f"on its {fit.at_bounds[name]} bound"] if name in fit.at_bounds else []
        interval, bounds = (
            " to ".join(show(factor * end) for end in ends)
            for ends in (intervals.get(name, ()), its_limits)
        )
        yield name, factor * value, interval or None, unit, bounds, ", ".join(remarks)
