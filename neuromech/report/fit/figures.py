"""The figures of a fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from markupsafe import Markup

from neuromech.fitting import Fit, Prediction, Profile
from neuromech.models import Model
from neuromech.models.limb import PAIR
from neuromech.models.space import Space
from neuromech.parameters import entries, entry, spec_of
from neuromech.report import palette
from neuromech.report.chart import Chart, Line, Panel, Scale, distinct_lines, element, picture
from neuromech.report.page import show
from neuromech.signals.roles import cues

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROW, _BAR_START, _BAR_LENGTH, _MOST_ROWS = 20, 360, 460, 400


def shown_units(model: Model, names: Iterable[str]) -> dict[str, tuple[str, float]]:
    """The unit in which each of these parameters is shown, and the factor from SI to it."""
    parameters = entries(model)
    return {name: palette.in_degrees(entry(parameters, name)[1].unit) for name in names}


def _named_excitations(predictions: Sequence[Prediction]) -> dict[str, np.ndarray]:
    """A trial's excitations by the user's own words: their channels, or else their axes."""
    first = predictions[0]
    excitations = {name: values for p in predictions for name, values in p.excitation.items()}
    if first.learned and len(excitations) == len(PAIR) * len(predictions) > len(PAIR):
        names = (f"{prediction.label} {muscle}" for prediction in predictions for muscle in PAIR)
        return dict(zip(names, excitations.values(), strict=True))
    # One channel may drive several muscles.
    return {first.sources.get(name, name): values for name, values in excitations.items()}


def trial_chart(predictions: Sequence[Prediction]) -> Chart:
    """One trial: its excitations, and each signal with its prediction."""
    predictions = [p.rescaled(*palette.in_degrees(p.unit)) for p in predictions]
    first = predictions[0]
    time = first.time
    lines = distinct_lines(time, _named_excitations(predictions), 0.9)
    title = "learned drive" if first.learned else "EMG excitation"
    panels = []
    if lines:
        panels.append(
            Panel(Scale(title, 0.0, 1.05 * max(line.y.max() for line in lines)), lines, 120)
        )
    for prediction in predictions:
        wanted = "cue, as followed" if prediction.unit == cues.UNIT else "measured"
        lines = [
            Line(name, time, values, colour, width, scales=name in (wanted, "model"))
            for name, values, colour, width in (
                ("uncalibrated", prediction.uncalibrated, palette.GREY, 0.8),
                ("linear baseline", prediction.baseline, palette.SKY, 0.8),
                (wanted, prediction.measured, palette.INK, 1.2),
                ("model", prediction.predicted, palette.RED, 1.3),
            )
            if values is not None
        ]
        # A baseline gone astray must not squash the signals that matter.
        main = [line.y for line in lines if line.scales]
        low, high = min(y.min() for y in main), max(y.max() for y in main)
        room = 0.15 * (high - low) + 1e-9
        if (margin := prediction.margin) is not None:
            lines.insert(
                0, Line("90% band", time, prediction.predicted, palette.RED, margin=margin)
            )
        label = f"{prediction.label} ({prediction.unit})"
        panels.append(Panel(Scale(label, low - room, high + room), lines, 230))
    edges = np.flatnonzero(np.diff(first.training, prepend=False, append=False)).reshape(-1, 2)
    trained = [(first.time[start], first.time[end - 1]) for start, end in edges]
    return Chart(Scale("time (s)", time[0], time[-1]), panels, trained, "training span")


def convergence_chart(fit: Fit) -> Chart:
    """The best cost against the number of simulations."""
    evaluations, costs = np.array([(0, np.nan), *fit.history, (fit.evaluations, np.nan)]).T
    costs = np.maximum(costs, 1e-12)
    finite = np.append(costs[np.isfinite(costs)], max(fit.cost, 1e-12))
    scale = Scale("best cost", 0.9 * finite.min(), 1.1 * finite.max(), log=True)
    line = Line("", evaluations, costs, palette.BLUE, 1.6)
    # A drive for cues is learned without simulating the limb.
    work = "simulations" if fit.parameters else "evaluations of the drive"
    return Chart(Scale(work, 0.0, evaluations[-1]), [Panel(scale, [line], 150)])


class Place(NamedTuple):
    """A parameter and its interval, as shares of the way between its bounds."""

    name: str
    text: str
    share: float
    colour: str
    bars: list[tuple[float, float, str]]


def _interval_shares(
    space: Space, values: Mapping[str, float], intervals: Mapping[str, Sequence[float]]
) -> dict[str, list[float]]:
    """The two ends of each interval, as shares of the way between its parameter's bounds."""
    shares: dict[str, list[float]] = {name: [] for name in space.names if name in intervals}
    # Relative bounds rest on the other parameters, which must keep their fitted values for them.
    for relative in (False, True):
        names = [name for name in shares if space.bounds[name].relative == relative]
        for end in (0, 1):
            point = space.encode({**values, **{name: intervals[name][end] for name in names}})
            by_name = dict(zip(space.names, point.clip(0.0, 1.0).tolist(), strict=True))
            for name in names:
                shares[name].append(by_name[name])
    return shares


def _places(fit: Fit) -> Iterator[Place]:
    space = Space(fit.model)
    values = fit.parameters
    units = shown_units(fit.model, values)
    intervals = _interval_shares(
        space, values, fit.uncertainty.intervals if fit.uncertainty else {}
    )
    undetermined = {*fit.at_bounds, *(fit.uncertainty.undetermined if fit.uncertainty else ())}
    for name, share in zip(space.names[:_MOST_ROWS], space.start.tolist(), strict=False):
        bars = [(0.0, 1.0, palette.SHADE)]
        if name in intervals:
            low, high = intervals[name]
            bars.append((low, high, palette.GREY if name in undetermined else palette.SKY))
        unit, factor = units[name]
        colour = palette.RED if name in fit.at_bounds else palette.INK
        yield Place(name, f"{show(values[name] * factor)} {unit}", share, colour, bars)


def bounds_figure(fit: Fit) -> "Figure":
    """Where each parameter lies between its bounds, as a Matplotlib figure."""
    from neuromech.report import style

    places = list(_places(fit))
    figure, (axis,) = style.panels(height=0.9 + 0.22 * len(places))
    for row, (_, text, share, colour, bars) in enumerate(places):
        for low, high, shade in bars:
            axis.plot([low, high], [row, row], c=shade, lw=6, solid_capstyle="butt")
        axis.plot(share, row, "o", c=colour, ms=5)
        axis.text(1.03, row, text, va="center", fontsize=9)
    axis.set_yticks(range(len(places)), [style.label(place.name) for place in places])
    for name, shade in (("90% interval", palette.SKY), ("undetermined", palette.GREY)):
        axis.plot([], [], c=shade, lw=6, label=name)
    for name, colour in (("fitted value", palette.INK), ("on a bound", palette.RED)):
        axis.plot([], [], "o", c=colour, ms=5, label=name)
    style.legend_above(axis)
    axis.set_xticks([0.0, 1.0], ["lower bound", "upper bound"])
    axis.set(xlim=(-0.02, 1.25), ylim=(len(places) - 0.5, -0.7))
    return figure


def bounds_picture(fit: Fit) -> Markup:
    """Where each parameter lies between its bounds, in SVG."""
    places = list(_places(fit))
    parts = []
    for row, (name, text, share, colour, bars) in enumerate(places):
        y = _ROW * (row + 0.5)
        for low, high, shade in bars:
            x, width = _BAR_START + _BAR_LENGTH * low, _BAR_LENGTH * (high - low)
            parts.append(element("rect", x=x, y=y - 4, width=width, height=8, fill=shade))
        parts += [
            element("circle", cx=_BAR_START + _BAR_LENGTH * share, cy=y, r=4, fill=colour),
            element("text", palette.shortened(name), x=_BAR_START - 14, y=y + 4, text_anchor="end"),
            element("text", text, x=_BAR_START + _BAR_LENGTH + 14, y=y + 4),
        ]
    foot = _ROW * len(places) + 16
    for share, text in enumerate(("lower bound", "upper bound")):
        x = _BAR_START + _BAR_LENGTH * share
        parts.append(element("text", text, x=x, y=foot, text_anchor="middle"))
    return picture(parts, foot + 6)


def profile_chart(fit: Fit, profile: Profile) -> Chart:
    """The cost along one parameter."""
    unit, factor = palette.in_degrees(spec_of(fit.model, profile.parameter).unit)
    name = profile.parameter
    least = profile.costs.min()
    values = factor * profile.values
    rise = max(8.0 * (profile.threshold - least), 1e-9)
    scale = Scale("cost", least - 0.05 * rise, least + rise)
    lines = [
        Line("90% level", values[[0, -1]], np.full(2, profile.threshold), palette.GREY),
        Line(
            "fit", np.full(2, factor * fit.parameters[name]), np.array(scale[1:3]), palette.RED, 1.0
        ),
        Line("least cost", values, profile.costs, palette.BLUE, 1.6),
    ]
    wide = Space(fit.model).bounds[name].logarithmic and values[-1] > 10.0 * values[0]
    across = Scale(name + f" ({unit})" * bool(unit), values[0], values[-1], wide)
    return Chart(across, [Panel(scale, lines)])
