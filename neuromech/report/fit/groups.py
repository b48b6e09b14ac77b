"""A cohort's subjects by group: a panel for each measure, in SVG and with Matplotlib."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from neuromech.report import palette
from neuromech.report.chart import WIDTH, Scale, element, picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each subject's value by group, for each panel's title. A title has one line or two.
Panels = Mapping[str, Mapping[str, np.ndarray]]
# A panel's height with its title and labels, and the room around its frame, in pixels.
_HEIGHT, _LEFT, _RIGHT, _TOP, _FOOT = 210, 58, 10, 38, 30
_LETTER = 7


def _dots(groups: Mapping[str, np.ndarray]) -> Iterator[tuple[int, np.ndarray, np.ndarray, str]]:
    """Of each group with subjects: its position, their positions and values, and its colour."""
    for position, values in enumerate(groups.values()):
        if len(values):
            spread = np.linspace(-0.15, 0.15, len(values) + 2)[1:-1]
            colour = palette.COLOURS[position % len(palette.COLOURS)]
            yield position, position + spread, values, colour


def group_figure(panels: Panels, columns: int) -> "Figure":
    """Each subject's value by group, with the group's median."""
    from neuromech.report import curves, style

    rows = -(-len(panels) // columns)
    figure, axes = style.panels(rows, columns, height=0.4 + 1.9 * rows)
    for axis, (title, groups) in zip(axes, panels.items(), strict=False):
        for position, positions, values, colour in _dots(groups):
            axis.plot(positions, values, "o", ms=4, color=colour, alpha=0.8)
            axis.hlines(np.median(values), position - 0.3, position + 0.3, color=palette.INK)
        axis.set_xticks(range(len(groups)), [style.label(group) for group in groups])
        axis.set_xlim(-0.6, len(groups) - 0.4)
        axis.set_title(style.label(title), fontsize=9)
    curves.hide(axes[len(panels) :])
    return figure


def group_picture(panels: Panels, columns: int) -> Markup:
    """The same in SVG, so that a cohort's report does not wait for Matplotlib."""
    parts = []
    width = WIDTH // columns
    for index, (title, groups) in enumerate(panels.items()):
        row, column = divmod(index, columns)
        inside = Markup().join(_panel(title, groups, width))
        parts.append(element("g", inside, transform=f"translate({column * width} {row * _HEIGHT})"))
    return picture(parts, _HEIGHT * -(-len(panels) // columns))


def _panel(title: str, groups: Mapping[str, np.ndarray], width: int) -> Iterator[Markup]:
    everyone = np.concatenate([*groups.values()])
    finite = everyone[np.isfinite(everyone)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    room = max(0.08 * (high - low), 1e-4 * abs(high)) or 1.0
    upward = Scale("", low - room, high + room)
    across = Scale("", -0.6, len(groups) - 0.4)
    frame_width = width - _LEFT - _RIGHT
    bottom = _HEIGHT - _FOOT

    def x_of(position: float) -> float:
        return _LEFT + frame_width * float(across.share(position))

    def y_of(value: float) -> float:
        return bottom - (bottom - _TOP) * float(upward.share(value))

    for line, text in enumerate(reversed(title.split("\n"))):
        name = palette.shortened(text, width // _LETTER)
        yield element("text", name, x=width / 2 + 12, y=_TOP - 8 - 14 * line, text_anchor="middle")
    strokes = [f"M{_LEFT} {_TOP}V{bottom}h{frame_width}"]
    for value in upward.ticks(5):
        strokes.append(f"M{_LEFT} {y_of(value):.1f}h-4")
        yield element("text", f"{value:.6g}", x=_LEFT - 7, y=y_of(value) + 4, text_anchor="end")
    yield element("path", d="".join(strokes), stroke=palette.GREY, fill="none")
    for position, group in enumerate(groups):
        name = palette.shortened(group, max(3, frame_width // (_LETTER * len(groups))))
        yield element("text", name, x=x_of(position), y=bottom + 17, text_anchor="middle")
    for position, positions, values, colour in _dots(groups):
        for x, y in zip(map(x_of, positions), map(y_of, values), strict=True):
            if np.isfinite(y):
                yield element("circle", cx=x, cy=y, r=3, fill=colour, opacity="0.8")
        if np.isfinite(y := y_of(float(np.median(values)))):
            median = f"M{x_of(position - 0.3):.1f} {y:.1f}H{x_of(position + 0.3):.1f}"
            yield element("path", d=median, stroke=palette.INK, stroke_width=2)
