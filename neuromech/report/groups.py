"""Figures and reports of group comparisons and correlations."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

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
    """Every subject and the mean ± SEM: a panel per measure, from values by (group, condition)."""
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
    """Each measure's subjects, with the regression line or the exponential."""
    figure, axes = curves.grid(len(found), 3, row_height=3.1)
    for axis, own in zip(axes.flat, found, strict=False):
        for group in dict.fromkeys(own.groups):
            members = own.groups == group
            axis.plot(own.x[members], own.y[members], "o", label=style.label(str(group)))
        x, line = np.linspace(own.x.min(), own.x.max(), 200), own.correlation
        if own.saturation is None:
            axis.plot(x, line.intercept + line.slope * x, color=palette.INK, linewidth=1)
            title = f"r = {line.r:.2f}, P = {line.p:.2g}"
        else:
            axis.plot(x, own.saturation.curve(x), color=palette.INK, linewidth=1)
            axis.axvline(own.saturation.critical, color=palette.GREY, linestyle="--", linewidth=1)
            title = (
                f"τ = {line.tau:.2f}, P = {line.tau_p:.2g}; critical {own.saturation.critical:.2g}"
            )
        axis.set_title(title, fontsize=10)
        axis.set(xlabel=style.label(own.against), ylabel=style.label(own.measure))
    if len(set(found[0].groups)) > 1:
        axes[0, 0].legend(frameon=False, fontsize=9)
    return figure


def _comparisons(found: Sequence[MeasureTests]) -> Iterator[tuple[str, str, Comparison]]:
    for own in found:
        for level, tests in (*own.between.items(), *own.within.items()):
            yield from ((own.measure, level, test) for test in tests)


def describe(test: Comparison) -> list[Any]:
    """The cells under `COMPARISON_HEADER`."""
    sides = zip(test.names, test.mean, test.sem, test.n, strict=True)
    means = [f"{name}: {show(mean)} ± {show(sem)} (n = {n})" for name, mean, sem, n in sides]
    return [*means, test.test, test.p, test.p_adjusted]


COMPARISON_HEADER = ["mean ± SEM", "against", "test", "P", "P adjusted"]


def comparison_table(found: Sequence[MeasureTests]) -> Table:
    """The header and rows of every two-sample test."""
    return ["measure", *COMPARISON_HEADER], [
        [measure if level == EVERYONE else f"{measure}, {level}", *describe(test)]
        for measure, level, test in _comparisons(found)
    ]


def anova_table(found: Sequence[MeasureTests]) -> Table:
    """The header and rows of every F test."""
    return ["measure", "effect", "F", "df", "P", "Mauchly's P", "P corrected"], [
        [own.measure, name, e.f, "{:g}, {:g}".format(*e.df), e.p, e.sphericity_p, e.p_corrected]
        for own in found
        for name, e in own.anova.items()
    ]


def association_table(found: Sequence[Association]) -> Table:
    """The header and rows of the correlations."""
    header = ["measure", "n", "Pearson's r", "P of r", "Kendall's tau", "P of tau"]
    rows = []
    for own in found:
        line, curve = own.correlation, own.saturation
        rows.append([own.measure, line.n, line.r, line.p, line.tau, line.tau_p])
        if curve is not None:
            rows[-1] += [curve.critical, curve.jackknife_mean, curve.jackknife_sd, curve.r2]
    return [*header, "critical", "jackknife mean", "jackknife SD", "R²"][: len(rows[0])], rows


def comparison_files(
    name: str, found: Sequence[MeasureTests], warnings: Sequence[str]
) -> dict[str, str]:
    """The files of `neuromech compare`."""
    page = Page(f"Groups in {name}", "Two-sided tests, with one value for each subject.")
    figure = groups_figure({own.measure: own.cells for own in found[:_MOST_PANELS]})
    page.warnings(warnings).figure("groups", figure, "Every subject, and the mean ± SEM.")
    page.table(*comparison_table(found))
    page.text("Holm-Šidák adjusts the pairs within one measure and level, not across measures.")
    if any(own.anova for own in found):
        page.heading("Analysis of variance").table(*anova_table(found))
    fields = ("name", "n", "mean", "sem")
    header = ["measure", "within", *(f"{field}_{k}" for field in fields for k in (1, 2))]
    header += ["test", "statistic", "p", "p_adjusted", "cohens_d"]
    rows = (
        [measure, level, *t.names, *t.n, *t.mean, *t.sem, *(getattr(t, f) for f in header[-5:])]
        for measure, level, t in _comparisons(found)
    )
    return {"tests.csv": rows_csv([header, *rows]), "report.html": page.html()}


def association_files(
    name: str, found: Sequence[Association], warnings: Sequence[str]
) -> dict[str, str]:
    """The files of `neuromech correlate`."""
    page = Page(f"Correlations in {name}", f"Against {found[0].against}; P is two-sided.")
    header, rows = association_table(found)
    page.warnings(warnings).figure(
        "correlations", association_figure(found[:_MOST_PANELS]), "Each dot is a subject."
    )
    return {
        "correlations.csv": rows_csv([header, *rows]),
        "report.html": page.table(header, rows).html(),
    }
