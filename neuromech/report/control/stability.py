"""The files of `neuromech stability`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.control.decoders.decoder import Decoder
from neuromech.control.decoders.evaluation import Days
from neuromech.control.scores import Scores
from neuromech.report import style
from neuromech.report.page import Page, Table, show
from neuromech.storage.csv_text import rows_csv

_TITLES = {"r2": "R²", "cc": "CC", "rmse": "RMSE", "jitter": "jitter (1/s)"}


def stability_files(decoder: Decoder, days: Days, warnings: Sequence[str]) -> dict[str, str]:
    """The text of each file, by name."""
    page = Page(
        f"A {decoder.kind.capitalize()} filter on later days", f"Trained on {decoder.trained_on}."
    )
    page.warnings(warnings).figure(
        "days",
        days_figure(days),
        "Recalibrated is a decoder of that day, by ten-fold cross-validation.",
    )
    page.heading("Trends without recalibration").items(describe_trends(days))
    page.heading("Scores").table(*day_table(days))
    header = ["file", "day", *Scores._fields, *(f"recalibrated_{n}" for n in Scores._fields)]
    return {"days.csv": rows_csv([header, *_rows(days)]), "report.html": page.html()}


def _rows(days: Days) -> list[list[object]]:
    by_day = zip(days.names, days.days, days.frozen, days.recalibrated, strict=True)
    return [[name, day, *old, *new] for name, day, old, new in by_day]


def day_table(days: Days) -> Table:
    """The header and a row for each day."""
    header = ["file", "day", *_TITLES.values(), "R² recalibrated"]
    return header, [row[: len(header)] for row in _rows(days)]


def describe_trends(days: Days) -> list[str]:
    """The Mann-Kendall test of each score, in words."""
    return [
        f"{_TITLES[name]}: {show(trend.slope)} per day, Mann-Kendall tau {show(trend.tau)}, "
        f"p = {show(trend.p_value)}."
        for name, trend in days.trends.items()
        if trend is not None
    ] or ["A trend test needs at least three days."]


def days_figure(days: Days) -> Figure:
    """Each score against the day."""
    figure, axes = style.panels(1, 3, height=3.0)
    order = np.argsort(days.days)
    for axis, name in zip(axes, _TITLES, strict=False):
        for title, scores in (("as saved", days.frozen), ("recalibrated", days.recalibrated)):
            values = np.array([getattr(day_scores, name) for day_scores in scores], float)
            axis.plot(np.array(days.days)[order], values[order], marker="o", ms=4, label=title)
        axis.set(xlabel="day", ylabel=_TITLES[name])
    style.legend_above(axes[0])
    return figure
