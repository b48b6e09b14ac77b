"""The figures of a fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.fitting import Fit, Prediction, Profile
from neuromech.models.space import Space
from neuromech.parameters import spec_of
from neuromech.report import style
from neuromech.report.page import show


def _margins(figure: Figure, *, left: float, top: float, bottom: float, gap: float = 0.0) -> None:
    """Fixed margins in inches. A layout engine would draw each figure twice."""
    width, height = figure.get_size_inches()
    figure.subplots_adjust(left / width, bottom / height, 0.98, 1.0 - top / height, hspace=gap)


def trial_figure(
    predictions: Sequence[Prediction], span: tuple[float, float] | None = None
) -> Figure:
    """One trial, or a span of it: its excitations, and each signal with its prediction."""
    first = predictions[0]
    ratios = [1.0] + [1.7] * len(predictions)
    figure, axes = style.panels(
        len(ratios), height=0.8 + 1.5 * sum(ratios), layout=None, sharex=True, height_ratios=ratios
    )
    _margins(figure, left=0.8, top=0.35, bottom=0.5, gap=0.25)
    shown = slice(*np.searchsorted(first.time, span)) if span else slice(None)
    for name, values in first.excitation.items():
        axes[0].plot(*style.thin(first.time[shown], values[shown]), lw=0.9, label=style.label(name))
    axes[0].set_ylabel("EMG excitation")
    axes[0].set_ylim(bottom=0.0)
    edges = np.flatnonzero(np.diff(first.training, prepend=False, append=False)).reshape(-1, 2)
    for axis, prediction in zip(axes[1:], predictions, strict=True):
        time, middle = prediction.time, prediction.predicted
        for name, line, colour, width, order in (
            ("measured", prediction.measured, style.INK, 1.2, 3),
            ("model", middle, style.RED, 1.3, 4),
            ("linear baseline", prediction.baseline, style.SKY, 0.8, 2),
            ("uncalibrated", prediction.uncalibrated, style.GREY, 0.8, 2),
        ):
            if line is not None:
                axis.plot(
                    *style.thin(time[shown], line[shown]),
                    c=colour,
                    lw=width,
                    zorder=order,
                    label=name,
                )
        if prediction.margin is not None:
            every = slice(shown.start, shown.stop, max(1, len(time[shown]) // 2000))
            ends = ((middle + side * prediction.margin)[every] for side in (-1, 1))
            axis.fill_between(
                time[every], *ends, color=style.RED, alpha=0.18, lw=0, label="90% band"
            )
        if prediction.measured is not None:
            # A baseline gone astray must not squash the signals that matter.
            low, high = (f([f(middle), f(prediction.measured)]) for f in (np.min, np.max))
            room, (bottom, top) = 0.3 * (high - low) + 1e-9, axis.get_ylim()
            axis.set_ylim(max(bottom, low - room), min(top, high + room))
        axis.set_ylabel(style.label(f"{prediction.quantity} ({prediction.unit})"))
    for axis in axes:
        for number, (start, end) in enumerate(edges):
            name = "training span" if number == 0 and axis is not axes[0] else ""
            axis.axvspan(*first.time[[start, end - 1]], color=style.SHADE, zorder=0, label=name)
        style.legend_above(axis)
    axes[-1].set(xlabel="time (s)", xlim=span or (first.time[0], first.time[-1]))
    return figure


def convergence_figure(fit: Fit) -> Figure:
    """The best cost against the number of simulations."""
    figure, (axis,) = style.panels(height=2.2, layout=None)
    _margins(figure, left=0.8, top=0.15, bottom=0.5)
    evaluations, costs = np.array(fit.history or [(fit.evaluations, fit.cost)]).T
    # Plain logarithms: a log axis sets its labels as formulas, which takes longer than the fit.
    axis.plot(evaluations, np.log10(np.maximum(costs, 1e-12)), marker=".", ms=4, lw=1.2)
    axis.yaxis.set_major_formatter(lambda value, _: f"{10.0**value:.3g}")
    axis.locator_params(nbins=5)
    axis.set(xlabel="simulations", ylabel="best cost")
    return figure


def bounds_figure(fit: Fit) -> Figure:
    """Where each parameter lies between its bounds."""
    space = Space(fit.model)
    shares = space.encode(fit.parameters)
    rows = np.arange(len(shares))
    figure, (axis,) = style.panels(height=0.5 + 0.2 * len(rows), layout=None)
    _margins(figure, left=3.6, top=0.05, bottom=0.35)
    axis.hlines(rows, 0.0, 1.0, color=style.SHADE, lw=6, zorder=0)
    if (known := fit.uncertainty) is not None:
        values = fit.parameters
        for row, name in enumerate(space.names):
            ends = [space.encode(values | {name: end})[row] for end in known.intervals[name]]
            colour = style.GREY if name in known.undetermined else style.SKY
            axis.plot(
                np.clip(ends, 0.0, 1.0),
                [row, row],
                c=colour,
                lw=6,
                alpha=0.7,
                solid_capstyle="butt",
            )
    colours = [style.RED if name in fit.at_bounds else style.INK for name in space.names]
    axis.scatter(shares, rows, c=colours, s=28, zorder=3)
    for row, (name, value) in enumerate(fit.parameters.items()):
        axis.text(-0.04, row, style.label(name), ha="right", va="center", fontsize=9)
        axis.text(1.03, row, show(value), va="center", fontsize=9)
    axis.set(xlim=(-0.02, 1.13), ylim=(len(rows) - 0.4, -0.6), yticks=[])
    axis.set_xticks([0.0, 1.0], ["lower bound", "upper bound"])
    axis.spines[["left", "bottom"]].set_visible(False)
    return figure


def profile_figure(fit: Fit, profile: Profile) -> Figure:
    """The cost along one parameter."""
    figure, (axis,) = style.panels(height=2.6)
    name, least = profile.parameter, profile.costs.min()
    axis.plot(profile.values, profile.costs, marker=".")
    axis.axhline(profile.threshold, c=style.GREY, ls="--")
    axis.axvline(fit.parameters[name], c=style.RED, lw=1)
    rise = max(8.0 * (profile.threshold - least), 1e-9)
    unit = spec_of(fit.model, name).unit
    axis.set(xlabel=style.label(name + f" ({unit})" * bool(unit)), ylabel="cost")
    axis.set_ylim(least - 0.05 * rise, least + rise)
    if Space(fit.model).bounds[name].logarithmic and profile.values[-1] > 10.0 * profile.values[0]:
        axis.set_xscale("log")
    return figure
