"""The figures of a fit."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from neuromech.fitting import Fit, Prediction, Profile
from neuromech.models.space import Space
from neuromech.parameters import spec_of
from neuromech.report import palette
from neuromech.report.chart import Line, Panel, Scale, chart, element, picture
from neuromech.report.page import show

_ROW, _BAR_START, _BAR_LENGTH = 20, 360, 500


def trial_figure(
    predictions: Sequence[Prediction],
    span: tuple[float, float] | None = None,
    *,
    learned: bool = False,
) -> Markup:
    """One trial, or a span of it: its excitations, and each signal with its prediction."""
    first = predictions[0]
    shown = slice(*np.searchsorted(first.time, span)) if span else slice(None)
    time = first.time[shown]
    excitations = {name: values for own in predictions for name, values in own.excitation.items()}
    lines = [
        Line(name, time, values[shown], palette.COLOURS[number % len(palette.COLOURS)], 0.9)
        for number, (name, values) in enumerate(excitations.items())
    ]
    highest = 1.05 * max(line.y.max() for line in lines)
    panels = [
        Panel(
            Scale("learned drive" if learned else "EMG excitation", 0.0, highest), lines[::-1], 120
        )
    ]
    for prediction in predictions:
        middle, margin = prediction.predicted[shown], prediction.margin
        lines = [
            Line(name, time, values[shown], colour, width)
            for name, values, colour, width in (
                ("uncalibrated", prediction.uncalibrated, palette.GREY, 0.8),
                ("linear baseline", prediction.baseline, palette.SKY, 0.8),
                ("measured", prediction.measured, palette.INK, 1.2),
                ("model", prediction.predicted, palette.RED, 1.3),
            )
            if values is not None
        ]
        # A baseline gone astray must not squash the signals that matter.
        main = [line.y for line in lines if line.name in ("measured", "model")]
        low, high = min(y.min() for y in main), max(y.max() for y in main)
        room = 0.15 * (high - low) + 1e-9
        if margin is not None:
            lines.insert(0, Line("90% band", time, middle, palette.RED, margin=margin[shown]))
        label = f"{prediction.channel or prediction.quantity} ({prediction.unit})"
        panels.append(Panel(Scale(label, low - room, high + room), lines, 230))
    edges = np.flatnonzero(np.diff(first.training, prepend=False, append=False)).reshape(-1, 2)
    trained = [(first.time[start], first.time[end - 1]) for start, end in edges]
    return chart(Scale("time (s)", time[0], time[-1]), panels, trained, "training span")


def convergence_figure(fit: Fit) -> Markup:
    """The best cost against the number of simulations."""
    evaluations, costs = np.array([(0, np.nan), *fit.history, (fit.evaluations, np.nan)]).T
    costs = np.maximum(costs, 1e-12)
    known = np.append(costs[np.isfinite(costs)], max(fit.cost, 1e-12))
    scale = Scale("best cost", 0.9 * known.min(), 1.1 * known.max(), log=True)
    line = Line("", evaluations, costs, palette.BLUE, 1.6)
    return chart(Scale("simulations", 0.0, evaluations[-1]), [Panel(scale, [line], 150)])


def bounds_figure(fit: Fit) -> Markup:
    """Where each parameter lies between its bounds."""
    space, values, known = Space(fit.model), fit.parameters, fit.uncertainty
    parts = []
    for row, (name, share) in enumerate(zip(space.names, space.start.tolist(), strict=True)):
        y, bars = _ROW * (row + 0.5), [(0.0, 1.0, palette.SHADE)]
        if known is not None:
            ends = [space.encode(values | {name: end})[row] for end in known.intervals[name]]
            low, high = np.clip(ends, 0.0, 1.0).tolist()
            bars.append((low, high, palette.GREY if name in known.undetermined else palette.SKY))
        for low, high, colour in bars:
            x, width = _BAR_START + _BAR_LENGTH * low, _BAR_LENGTH * (high - low)
            parts.append(element("rect", x=x, y=y - 4, width=width, height=8, fill=colour))
        colour = palette.RED if name in fit.at_bounds else palette.INK
        parts += [
            element("circle", cx=_BAR_START + _BAR_LENGTH * share, cy=y, r=4, fill=colour),
            element("text", palette.shortened(name), x=_BAR_START - 14, y=y + 4, text_anchor="end"),
            element("text", show(values[name]), x=_BAR_START + _BAR_LENGTH + 14, y=y + 4),
        ]
    foot = _ROW * len(values) + 16
    for share, text in enumerate(("lower bound", "upper bound")):
        x = _BAR_START + _BAR_LENGTH * share
        parts.append(element("text", text, x=x, y=foot, text_anchor="middle"))
    return picture(parts, foot + 6)


def profile_figure(fit: Fit, profile: Profile) -> Markup:
    """The cost along one parameter."""
    name, least, values = profile.parameter, profile.costs.min(), profile.values
    rise = max(8.0 * (profile.threshold - least), 1e-9)
    scale = Scale("cost", least - 0.05 * rise, least + rise)
    lines = [
        Line("90% level", values[[0, -1]], np.full(2, profile.threshold), palette.GREY),
        Line("fit", np.full(2, fit.parameters[name]), np.array(scale[1:3]), palette.RED, 1.0),
        Line("least cost", values, profile.costs, palette.BLUE, 1.6),
    ]
    unit = spec_of(fit.model, name).unit
    wide = Space(fit.model).bounds[name].logarithmic and values[-1] > 10.0 * values[0]
    across = Scale(name + f" ({unit})" * bool(unit), values[0], values[-1], wide)
    return chart(across, [Panel(scale, lines)])
