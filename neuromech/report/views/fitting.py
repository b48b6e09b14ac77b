"""Fits, predictions and cohorts."""

from typing import TYPE_CHECKING

import numpy as np

from neuromech.errors import listing
from neuromech.fitting import BatchFit, Cohort, CrossValidation, Fit, Prediction, Profile
from neuromech.fitting.cohort.outcome import SCORES, cohort_rows
from neuromech.fitting.results.prediction import prediction_columns
from neuromech.parameters import spec_of
from neuromech.report.chart import Chart
from neuromech.report.fit import control, figures, text
from neuromech.report.ranking import ranked
from neuromech.report.views import bars, figure_of, panel
from neuromech.results import View, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure
_MOST_BARS = 40


def _drawn(chart: Chart) -> "Figure":
    from neuromech.report.drawn import drawn

    return drawn(chart)


def _parameters(fit: Fit) -> list[dict[str, object]]:
    """A row for each parameter. A fit to cues has none, and gives what each axis rests on."""
    if not fit.parameters:
        return [{"axis": axis, **shares} for axis, shares in fit.reliance.items()]
    uncertainty = fit.uncertainty
    return [
        {"parameter": name, "value": value, "unit": spec_of(fit.model, name).unit}
        | (
            dict(zip(("lower", "upper"), uncertainty.intervals.get(name, ()), strict=False))
            if uncertainty
            else {}
        )
        | (
            {"determined": name not in (*uncertainty.undetermined, *fit.at_bounds)}
            if uncertainty
            else {}
        )
        for name, value in fit.parameters.items()
    ]


def _fit_figure(fit: Fit) -> "Figure":
    """The first trial with unseen samples. A fit from a file has none, and shows its parameters.

    One to cues has none of those either, and shows the electrodes that its axes rest on.
    """
    if not (fit.predictions or fit.parameters):
        shares = {f"{a}, {e}": s for a, row in fit.reliance.items() for e, s in row.items()}
        largest = sorted(shares, key=lambda name: -shares[name])[:_MOST_BARS]
        return bars("share of the axis", {n: share for n, share in shares.items() if n in largest})
    if not fit.predictions:
        return figures.bounds_figure(fit)
    trial = next((p for p in fit.predictions if not p.training.all()), fit.predictions[0]).trial
    shown = [p for p in fit.predictions if p.trial == trial]
    return _drawn(figures.trial_chart(shown))


@view.register
def _fit(fit: Fit) -> View:
    lines = [f"Fit of {fit.model.name} by {fit.method}: {fit.status.replace('_', ' ')}."]
    lines += [text.fit_verdict(fit), *text.describe_traits(fit, most=4)]
    lines += control.describe_adaptation(fit)[:1] + control.describe_behaviour(fit.behaviour)
    serious, routine = ranked(fit.warnings)
    lines += [f"Warning: {warning}" for warning in serious[:3]]
    if more := len(serious[3:]) + len(routine):
        lines.append(f"{more} further note{'s are' if more > 1 else ' is'} in .warnings.")
    return View(lines, lambda: _parameters(fit), lambda: _fit_figure(fit))


@view.register
def _prediction(first: Prediction) -> View:
    predictions = [first, *first.others]
    fitted = first.training.mean()
    length = f"{len(first.time):,} samples" + f", {fitted:.0%} of them fitted" * bool(fitted)
    lines = [
        f"Prediction of {p.label} ({p.unit}) in {p.trial}: {length}"
        + (f"; R² {p.r2:.3f}." if p.r2 is not None else ".")
        for p in predictions
    ]
    return View(
        lines,
        lambda: prediction_columns(predictions),
        lambda: _drawn(figures.trial_chart(predictions)),
    )


@view.register
def _validation(validation: CrossValidation) -> View:
    line = f"R² {text.score(validation.r2)} cross-validated over {len(validation.folds)} folds; "
    table = {"fold": 1 + np.arange(len(validation.folds)), "r2": validation.folds}
    scores = {
        f"fold {number}, {name}": value
        for number, fold_scores in enumerate(
            zip(validation.folds, validation.baseline_folds, strict=True), 1
        )
        for name, value in zip(("model", "linear baseline"), fold_scores, strict=True)
    }
    return View(
        [f"{line}linear baseline {text.score(validation.baseline_r2)}."],
        lambda: table | {"baseline_r2": validation.baseline_folds},
        lambda: bars("R² of the unseen fold", scores),
    )


@view.register
def _profile(profile: Profile) -> View:
    allowed = profile.values[profile.costs <= profile.threshold]
    ends = f"{allowed.min():.4g} to {allowed.max():.4g}" if allowed.size else "none"
    lines = {
        "least cost": profile.costs,
        "90% level": np.full(len(profile.costs), profile.threshold),
    }
    title = f"{profile.parameter} (SI units)"
    return View(
        [f"Profile of {profile.parameter} at {len(profile.values)} values; the data allow {ends}."],
        lambda: {profile.parameter: profile.values, "cost": profile.costs},
        lambda: figure_of(title, panel("cost", profile.values, lines, 220)),
    )


@view.register
def _cohort(cohort: Cohort) -> View:
    unseen = [fit.r2_test for fit in cohort.fits.values() if fit.r2_test is not None]
    lines = [
        f"Cohort {cohort.study.name}: {len(cohort.fits)} fitted, {len(cohort.failures)} failed."
    ]
    lines += [f"Median unseen R² {np.median(unseen):.3f}."] if unseen else []
    lines += [f"Failed: {listing(cohort.failures, most=8)}."] * bool(cohort.failures)

    def table() -> list[dict[str, object]]:
        header, *rows = cohort_rows(cohort)
        return [dict(zip(header, row, strict=True)) for row in rows]

    def figure() -> "Figure":
        from neuromech.report.fit.cohort import scores_figure

        return (
            scores_figure(cohort)
            if cohort.fits
            else bars("failed", dict.fromkeys(cohort.failures, 1))
        )

    return View(lines, table, figure)


@view.register
def _batch(batch: BatchFit) -> View:
    lines = [f"Batch: {len(batch) - len(batch.failures):,} fitted, {len(batch.failures):,} failed."]
    if batch.failures:
        lines.append(f"The indices that failed: {listing(map(str, batch.failures), most=8)}.")
    scores = {"fitted": batch.r2_train, "unseen": batch.r2_test}
    scores = {name: r2 for name, r2 in scores.items() if np.isfinite(r2).any()}
    lines += [
        f"R² {name}: median {np.nanmedian(r2):.3f} ({np.nanmin(r2):.3f} to {np.nanmax(r2):.3f})."
        for name, r2 in scores.items()
    ]

    warned = batch.warned
    lines += [
        f"Warning {code} for subjects {listing(map(str, who), most=8)}."
        for code, who in warned.items()
    ]

    def table() -> dict[str, object]:
        sets = {code: set(who) for code, who in warned.items()}
        codes = [" ".join(c for c, who in sets.items() if i in who) for i in range(len(batch))]
        columns = {name: getattr(batch, name) for name in ("status", *SCORES)}
        errors = [batch.failures.get(subject) for subject in range(len(batch))]
        return {
            "subject": np.arange(len(batch)),
            **columns,
            **batch.parameters,
            "warnings": codes,
            "error": errors,
        }

    def figure() -> "Figure":
        from neuromech.report import style

        drawing, (axis,) = style.panels(height=2.6)
        for name, r2 in scores.items():
            axis.plot(r2, "o", markersize=3, label=name)
        # Fits that are all but perfect must not look different.
        low = min([0.9, *map(np.nanmin, scores.values())])
        if batch.failures:
            axis.plot(list(batch.failures), [low] * len(batch.failures), "kx", label="failed")
        margin = 0.05 * (1.0 - low)
        axis.set(xlabel="subject", xlim=(-0.5, len(batch) - 0.5))
        axis.set(ylabel="R²", ylim=(low - margin, 1.0 + margin))
        axis.locator_params(axis="x", integer=True, min_n_ticks=1)
        axis.legend()
        return drawing

    return View(lines, table, figure)
