"""Figures and reports of group comparisons and correlations."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.analysis.groups import Comparison
from neuromech.analysis.groups.association import Association
from neuromech.analysis.groups.design import EVERYONE, MeasureTests
from neuromech.report import curves, palette, style
from neuromech.report.page import Page, Table, show
from neuromech.storage.csv_text import rows_csv

_MOST_PANELS = 24


def groups_figure(measures: Mapping[str, Mapping[tuple[str, str], np.ndarray]]) -> Figure:
    """Plot every subject's value by group and condition, with the mean ± SEM.

    Args:
        measures: For each measure's name, its (subject,) values by (group, condition).

    Returns:
        A figure with a panel for each measure, and a colour for each group.
    """
    wide = max(map(len, measures.values())) > 4
    figure, axes = curves.grid(len(measures), 2 if wide else 4, row_height=2.9)
    for axis, (measure, cells) in zip(axes.flat, measures.items(), strict=False):
        groups, conditions = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
        places = []
        for (group, condition), values in cells.items():
            k = groups.index(group)
            places.append(conditions.index(condition) * (len(groups) + 0.4) + k)
            colour = palette.COLOURS[k % len(palette.COLOURS)]
            curves.dots_and_mean(axis, places[-1], values, colour)
            if condition == conditions[0]:
                axis.plot([], "s", color=colour, label=style.label(group))
        names, ticks = groups, np.arange(len(groups), dtype=float)
        if len(conditions) > 1:
            names = conditions
            ticks = np.arange(len(conditions)) * (len(groups) + 0.4) + ticks.mean()
            if len(groups) > 1:
                style.legend_above(axis)
        crowded = axes.shape[1] * len(names) * max(map(len, names)) > 90
        axis.set_xticks(ticks, map(style.label, names), rotation=90 * crowded)
        axis.set(ylabel=style.label(measure), xlim=(-0.6, max(places) + 0.6))
    return figure


def association_figure(found: Sequence[Association]) -> Figure:
    """Plot each measure against the column that it was correlated with.

    Args:
        found: The associations, one for each measure.

    Returns:
        A figure with a panel for each: a dot for each subject, and the regression line, or the
        exponential and its critical value where one was fitted.
    """
    figure, axes = curves.grid(len(found), 3, row_height=3.1)
    for axis, association in zip(axes.flat, found, strict=False):
        for group in dict.fromkeys(association.groups):
            members = association.groups == group
            axis.plot(
                association.x[members], association.y[members], "o", label=style.label(str(group))
            )
        x = np.linspace(association.x.min(), association.x.max(), 200)
        line = association.correlation
        if association.saturation is None:
            axis.plot(x, line.intercept + line.slope * x, color=palette.INK, linewidth=1)
            title = f"r = {line.r:.2f}, P = {line.p:.2g}"
        else:
            axis.plot(x, association.saturation.curve(x), color=palette.INK, linewidth=1)
            critical = association.saturation.critical
            axis.axvline(critical, color=palette.GREY, linestyle="--", linewidth=1)
            title = f"τ = {line.tau:.2f}, P = {line.tau_p:.2g}; critical {critical:.2g}"
        axis.set_title(title, fontsize=10)
        axis.set(xlabel=style.label(association.against), ylabel=style.label(association.measure))
    if len(set(found[0].groups)) > 1:
        axes[0, 0].legend(frameon=False, fontsize=9)
    return figure


def _comparisons(measure_tests: Sequence[MeasureTests]) -> Iterator[tuple[str, str, Comparison]]:
    for tested in measure_tests:
        for level, tests in (*tested.between.items(), *tested.within.items()):
            yield from ((tested.measure, level, test) for test in tests)


def describe(test: Comparison) -> list[object]:
    """The cells under `COMPARISON_HEADER`."""
    sides = zip(test.names, test.mean, test.sem, test.n, strict=True)
    means = [f"{name}: {show(mean)} ± {show(sem)} (n = {n})" for name, mean, sem, n in sides]
    return [*means, test.test, test.p, test.p_adjusted]


COMPARISON_HEADER = ["mean ± SEM", "against", "test", "P", "P adjusted"]


def comparison_table(measure_tests: Sequence[MeasureTests]) -> Table:
    """The header and rows of every two-sample test."""
    return ["measure", *COMPARISON_HEADER], [
        [measure if level == EVERYONE else f"{measure}, {level}", *describe(test)]
        for measure, level, test in _comparisons(measure_tests)
    ]


def anova_table(measure_tests: Sequence[MeasureTests]) -> Table:
    """The header and rows of every F test."""
    return ["measure", "effect", "F", "df", "P", "Mauchly's P", "P corrected"], [
        [tested.measure, name, e.f, "{:g}, {:g}".format(*e.df), e.p, e.sphericity_p, e.p_corrected]
        for tested in measure_tests
        for name, e in tested.anova.items()
    ]


def association_table(associations: Sequence[Association]) -> Table:
    """The header and rows of the correlations."""
    header = ["measure", "n", "Pearson's r", "P of r", "Kendall's tau", "P of tau"]
    rows = []
    for association in associations:
        line = association.correlation
        curve = association.saturation
        rows.append([association.measure, line.n, line.r, line.p, line.tau, line.tau_p])
        if curve is not None:
            rows[-1] += [curve.critical, curve.jackknife_mean, curve.jackknife_sd, curve.r2]
    return [*header, "critical", "jackknife mean", "jackknife SD", "R²"][: len(rows[0])], rows


def comparison_files(
    name: str, measure_tests: Sequence[MeasureTests], warnings: Sequence[str]
) -> dict[str, str]:
    """The files of `neuromech compare`."""
    page = Page(f"Groups in {name}", "Two-sided tests, with one value for each subject.")
    figure = groups_figure(
        {tested.measure: tested.cells for tested in measure_tests[:_MOST_PANELS]}
    )
    page.warnings(warnings).figure("groups", figure, "Every subject, and the mean ± SEM.")
    page.table(*comparison_table(measure_tests))
    page.text("Holm-Šidák adjusts the pairs within one measure and level, not across measures.")
    if any(tested.anova for tested in measure_tests):
        page.heading("Analysis of variance").table(*anova_table(measure_tests))
    fields = ("name", "n", "mean", "sem")
    header = ["measure", "within", *(f"{field}_{k}" for field in fields for k in (1, 2))]
    header += ["test", "statistic", "p", "p_adjusted", "cohens_d"]
    rows = (
        [measure, level, *t.names, *t.n, *t.mean, *t.sem, *(getattr(t, f) for f in header[-5:])]
        for measure, level, t in _comparisons(measure_tests)
    )
    return {"tests.csv": rows_csv([header, *rows]), "report.html": page.html()}


def association_files(
    name: str, associations: Sequence[Association], warnings: Sequence[str]
) -> dict[str, str]:
    """The files of `neuromech correlate`."""
    page = Page(f"Correlations in {name}", f"Against {associations[0].against}; P is two-sided.")
    header, rows = association_table(associations)
    page.warnings(warnings).figure(
        "correlations", association_figure(associations[:_MOST_PANELS]), "Each dot is a subject."
    )
    return {
        "correlations.csv": rows_csv([header, *rows]),
        "report.html": page.table(header, rows).html(),
    }
