"""A `Chart` as a Matplotlib figure, for a notebook or a paper."""

import itertools
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neuromech.report import palette, style
from neuromech.report.chart import Chart, Line, Panel, Scale


def _main_panel(panels: Sequence[Panel]) -> Panel:
    """The panel for a single axes: all the single traces together, or else the first tallest."""
    if len(panels) == 1 or any(len(lines) != 1 or lines[0].name for _, lines, _ in panels):
        return max(panels, key=lambda panel: panel.height)
    traces = [
        lines[0]._replace(name=scale.label, colour=colour)
        for (scale, lines, _), colour in zip(panels, itertools.cycle(palette.LINE_COLOURS))
    ]
    return Panel(Scale("", 0.0, 0.0), traces)


def _draw_line(axis: Axes, line: Line) -> None:
    name = style.label(line.name) if line.name else None
    if line.margin is None:
        dashes = "--" if line.dashed else "-"
        x, y = palette.thin(line.x, line.y)
        axis.plot(x, y, c=line.colour, lw=line.width, ls=dashes, label=name)
    else:
        x, y, margin = (v[:: 1 + len(line.x) // 4000] for v in (line.x, line.y, line.margin))
        axis.fill_between(
            x, y - margin, y + margin, label=name, color=line.colour, alpha=0.18, lw=0
        )


def drawn(chart: Chart) -> Figure:
    """The same panels, lines and shading as in a report."""
    if len(style.lent_axes.get()) == 1:
        chart = chart._replace(panels=[_main_panel(chart.panels)])
    heights = [panel.height for panel in chart.panels]
    names = [[line.name for line in panel.lines if line.name] for panel in chart.panels]
    further_rows = sum((len(keys) - 1) // style.legend_columns(keys) for keys in names if keys)
    inches = 0.5 + 0.35 * len(heights) + sum(heights) / 110.0 + 0.2 * further_rows
    figure, axes = style.panels(len(heights), height=inches, sharex=True, height_ratios=heights)
    for axis, (scale, lines, _) in zip(axes, chart.panels, strict=True):
        for line in lines:
            _draw_line(axis, line)
        for number, span in enumerate(chart.shaded):
            named = not number and axis is axes[-1]
            axis.axvspan(*span, color=palette.SHADE, zorder=0, label=chart.shade_name * named)
        axis.set_ylabel(textwrap.fill(style.label(scale.label), 26))
        for side, (_, low, high, log) in (("x", chart.across), ("y", scale)):
            axis.set(**{f"{side}scale": "log"} if log else {})
            axis.set(**{f"{side}lim": (low, high)} if low < high else {})
        if axis.get_legend_handles_labels()[1]:
            style.legend_above(axis)
    axes[-1].set_xlabel(style.label(chart.across.label))
    return figure
