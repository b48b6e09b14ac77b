"""`report.html` of a cohort."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from neuromech.analysis.groups.cohort import Measure, compare_cohort, least_p
from neuromech.errors import listing
from neuromech.fitting.cohort.outcome import Cohort
from neuromech.fitting.results.advice import POOR
from neuromech.notices import Notice, Severity
from neuromech.parameters import spec_of
from neuromech.report import palette
from neuromech.report.fit.groups import Panels, group_figure, group_picture
from neuromech.report.fit.text import REPEATABILITY
from neuromech.report.page import Link, Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_TITLES = {
    "r2_train": "R², fitted",
    "r2_test": "R², unseen",
    "baseline_r2_test": "linear baseline, unseen",
}


def _panels(measures: Sequence[Measure]) -> Panels:
    """The measures' values by title. A parameter's owner and its name take a line each."""
    panels = {}
    for measure in measures:
        two_lines = "\n".join(measure.name.removeprefix("muscles.").rsplit(".", 1))
        panels[_TITLES.get(measure.name, two_lines)] = measure.values
    return panels


def _add_groups(
    page: Page, name: str, measures: Sequence[Measure], columns: int, caption: str
) -> None:
    panels = _panels(measures)
    page.drawing(
        name, group_picture(panels, columns), caption, lambda: group_figure(panels, columns)
    )


def scores_figure(cohort: Cohort) -> "Figure":
    """Each subject's scores by group."""
    return group_figure(_panels([c for c in compare_cohort(cohort) if c.name in _TITLES]), 3)


def _with_unit(cohort: Cohort, measure: Measure) -> Measure:
    """A trait or a parameter with its unit in its name, and in degrees."""
    fit = next(f for f in cohort.fits.values() if measure.name in (*f.traits, *f.parameters))
    if trait := fit.traits.get(measure.name):
        shown = dataclasses.replace(trait, value=1.0).rescaled("deg", 180.0 / np.pi)
        unit, factor = shown.unit, shown.value
    else:
        unit, factor = palette.in_degrees(spec_of(fit.model, measure.name).unit)
    values = {group: factor * in_si for group, in_si in measure.values.items()}
    return measure._replace(name=measure.name + f" ({unit})" * bool(unit), values=values)


def cohort_page(cohort: Cohort) -> str:
    """The report's HTML."""
    study = cohort.study
    subjects = cohort.summary()["subjects"]
    synthetic_count = sum(member.synthetic for member in study.subjects.values())
    models = listing(dict.fromkeys(fit.model.name for fit in cohort.fits.values()))
    methods = listing(dict.fromkeys(fit.method for fit in cohort.fits.values()))
    page = Page(
        f"Cohort {study.name}",
        f"Model {models or study.model.name}, method {methods or study.method.name}, "
        f"seed {study.seed}."
        + f" {synthetic_count} of the {len(subjects)} subjects are synthetic."
        * bool(synthetic_count),
    )
    comparisons = compare_cohort(cohort) if cohort.fits else []
    scores = [c for c in comparisons if c.name in _TITLES and any(map(len, c.values.values()))]
    medians = {
        f"median {_TITLES[c.name]}": _median(np.concatenate([*c.values.values()])) for c in scores
    }
    page.tiles({"subjects fitted": len(cohort.fits), "failed": len(cohort.failures), **medians})
    page.warnings(
        Notice("subject_failed", f"{name} failed: {reason}", Severity.SERIOUS)
        for name, reason in cohort.failures.items()
    )
    poor = "is fitted poorly (R² {:.2f}), yet counts below. See its own report."
    page.warnings(
        Notice("poor_fit", f"{name} {poor.format(fit.r2_train)}", Severity.SERIOUS)
        for name, fit in cohort.fits.items()
        if fit.r2_train is not None and fit.r2_train < POOR
    )
    if (least := least_p(comparisons)) is not None and least > 0.05:
        sizes = listing(
            f"{len(values)} in {name}" for name, values in comparisons[0].values.items()
        )
        message = (
            f"With so few subjects ({sizes}), no test below can succeed: even groups that do not "
            f"overlap would give a corrected P of {least:.2g}. A large P here is no sign of "
            "likeness."
        )
        page.warnings([Notice("too_few_subjects", message, Severity.SERIOUS)])
    if comparisons:
        page.heading("Groups")
        _add_groups(page, "scores", scores, 3, "Each dot is a subject, and the line the median.")
        others = [_with_unit(cohort, c) for c in comparisons if c.name not in _TITLES]
        undetermined = {c.name for c in others if c.determined is not None and c.determined < 0.5}
        if shown := [c for c in others if c.name not in undetermined][:_MOST_PANELS]:
            caption = "The traits and parameters that most subjects' data determine."
            _add_groups(page, "traits-and-parameters", shown, 4, caption)
        page.text(
            "Medians by group. P is from the Mann-Whitney test (Kruskal-Wallis for more than two "
            "groups), corrected over all rows by Holm's method; it needs three subjects in every "
            "group. A row is undetermined if most subjects' data leave it so. Very different "
            "values of it give the same movement, so a difference in it is no physiology."
        )
        rows = (
            [
                c.name,
                *map(_median, c.values.values()),
                c.p,
                "undetermined" * (c.name in undetermined),
            ]
            for c in (*scores, *others)
        )
        page.table(["", *comparisons[0].values, "P", ""], rows)
    if any(fit.uncertainty and fit.uncertainty.repeatability for fit in cohort.fits.values()):
        page.text(REPEATABILITY)
    page.heading("Subjects").text("A subject's name leads to its own report, under subjects/.")
    folders = study.folders
    subject_rows = (
        [
            Link(name, f"subjects/{folders[name]}/report.html") if name in cohort.fits else name,
            s["group"],
            s["status"].replace("_", " "),
            *(s[score] for score in _TITLES),
            len(s.get("warnings", ())),
        ]
        for name, s in subjects.items()
    )
    return page.table(
        ["Subject", "Group", "Status", *_TITLES.values(), "Warnings"], subject_rows
    ).html()


def _median(values: np.ndarray) -> float | None:
    return float(np.median(values)) if len(values) else None
