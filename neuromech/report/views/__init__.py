"""How each result is shown in Python. A module here is named as its results' package."""

import base64
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from neuromech.report.chart import Chart, Panel, Scale, distinct_lines
from neuromech.results import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure
MOST_PANELS = 12


def as_html(view: View) -> str:
    """The summary and the figure, for a notebook."""
    from neuromech.report.style import png

    picture = base64.b64encode(png(view.figure(), dpi=100)).decode()
    text = Markup('<pre style="white-space: pre-wrap">{}</pre>').format("\n".join(view.lines))
    return str(text + Markup('<img src="data:image/png;base64,{}" alt="">').format(picture))


def panel(title: str, x: ArrayLike, lines: Mapping[str, ArrayLike], height: int = 150) -> Panel:
    """Named lines on a scale that Matplotlib chooses."""
    curves = {name: np.asarray(y, float) for name, y in lines.items()}
    return Panel(Scale(title, 0.0, 0.0), distinct_lines(np.asarray(x), curves, 1.0), height)


def figure_of(across: str, *panels: Panel, log: bool = False) -> "Figure":
    """Panels one above the other, as a Matplotlib figure."""
    from neuromech.report.drawn import drawn

    return drawn(Chart(Scale(across, 0.0, 0.0, log), panels[:MOST_PANELS]))


def bars(
    title: str, values: Mapping[str, float | None], errors: ArrayLike | None = None
) -> "Figure":
    """A bar for each name, as a Matplotlib figure."""
    from neuromech.report import style

    figure, (axis,) = style.panels(height=0.9 + 0.3 * len(values))
    axis.barh(range(len(values)), np.array([*values.values()], float), xerr=errors)
    axis.set_yticks(range(len(values)), [style.label(name) for name in values])
    axis.set(xlabel=title, ylim=(len(values) - 0.4, -0.6))
    return figure
