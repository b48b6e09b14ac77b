"""Drawing that the analyses' figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neuromech.report import style


def mean_and_sd(
    axis: Axes, x: np.ndarray, curves: np.ndarray, colour: str, name: str | None = None
) -> None:
    """The mean of (repetition, point) curves, in a band of one standard deviation."""
    mean, sd = curves.mean(axis=0), curves.std(axis=0, ddof=min(1, len(curves) - 1))
    axis.fill_between(x, mean - sd, mean + sd, color=colour, alpha=0.2, linewidth=0)
    axis.plot(x, mean, color=colour, label=name)


def dots_and_mean(axis: Axes, place: float, values: np.ndarray, colour: str) -> None:
    """Every value as a dot, beside the mean and its standard error."""
    offsets = 0.2 * (np.arange(len(values)) / len(values) - 0.5)
    axis.plot(place - 0.1 + offsets, values, "o", color=colour, alpha=0.55, markersize=4)
    sem = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else None
    axis.errorbar(place + 0.15, values.mean(), sem, fmt="s", color=colour, capsize=3, markersize=5)


def grid(
    count: int,
    most_columns: int,
    *,
    row_height: float,
    margin: float = 0.0,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, np.ndarray]:
    """A figure of `count` panels, and its axes as (row, column). Heights are in inches."""
    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure, axes = style.panels(
        rows, columns, height=margin + row_height * rows, sharex=sharex, sharey=sharey
    )
    hide(axes[count:])
    return figure, axes.reshape(rows, columns)


def hide(axes: np.ndarray) -> None:
    """Remove the panels that a grid has to spare."""
    for axis in axes:
        axis.set_visible(False)
