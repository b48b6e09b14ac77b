"""Line charts as SVG within a page.

A fit's report is drawn with these. Loading Matplotlib and drawing with it would take longer than
the fit, for every subject of a cohort.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from neuromech.report.palette import GREY, INK, LINE_COLOURS, SHADE, shortened, thin

WIDTH = 960
_LEFT, _RIGHT, _LEGEND_ROW, _GAP, _FOOT = 72, 16, 18, 12, 40
# Lines are drawn in whole tenths of a pixel, which keeps their text short.
_FINE = 10
# A legend's key and the gaps around it, and a wide letter of its name, in pixels.
_KEY_ROOM, _LETTER = 46, 7.0


class Marks(NamedTuple):
    """Where a trace has faults."""

    gaps: Sequence[tuple[float, float]]
    """The first and last x of each span to shade."""
    rings: Sequence[tuple[float, float]]
    """The x and y of each sample to ring."""
    triangles: Sequence[float]
    """The x of each triangle along the top."""


class Line(NamedTuple):
    """A curve; or with `margin`, a band that far to either side of it."""

    name: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    width: float = 1.2
    margin: np.ndarray | None = None
    scales: bool = True
    """Whether a zoomed view makes room for it."""
    dashed: bool = False
    marks: Marks | None = None
    """The faults that a zoomed view marks."""


def distinct_lines(x: np.ndarray, curves: Mapping[str, np.ndarray], width: float) -> list[Line]:
    """A line for each named curve, such that no two keys of their legend look alike.

    Each colour serves once solid and once dashed. Any further curves are grey, under one key.
    """
    looks = [(colour, dashed) for dashed in (False, True) for colour in LINE_COLOURS]
    lines = [
        Line(name, x, y, colour, width, dashed=dashed)
        for (name, y), (colour, dashed) in zip(curves.items(), looks, strict=False)
    ]
    further = [Line("", x, y, GREY, width) for y in list(curves.values())[len(lines) :]]
    if further:
        further[0] = further[0]._replace(name=f"{len(further)} more")
    return lines + further


class Scale(NamedTuple):
    """The horizontal or the vertical scale of a chart: its label and its two ends."""

    label: str
    low: float
    high: float
    log: bool = False

    def share(self, values: np.ndarray | float) -> np.ndarray:
        """How far along it the values lie, from 0 to 1."""
        ends, values = np.array([self.low, self.high]), np.asarray(values, float)
        if self.log:
            ends, values = np.log10(ends), np.log10(np.maximum(values, 1e-300))
        return (values - ends[0]) / (ends[1] - ends[0] or 1.0)

    def ticks(self, most: int) -> list[float]:
        """Up to about `most` round values within it."""
        if self.log and self.high > 10.0 * self.low:
            powers = 10.0 ** np.arange(math.floor(math.log10(self.low)), math.log10(self.high))
            candidates = np.outer(powers, [1.0, 3.0] if len(powers) <= most // 2 else [1.0]).ravel()
            candidates = candidates[:: -(-len(candidates) // (most + 1))]
        else:
            least = (self.high - self.low) / most or 1.0
            steps = 10.0 ** math.floor(math.log10(least)) * np.array([1.0, 2.0, 5.0, 10.0])
            step = steps[steps >= least][0]
            candidates = step * np.arange(math.ceil(self.low / step), self.high / step + 1e-9) + 0.0
        return [
            value for value in candidates.tolist() if self.low - 1e-12 <= value <= self.high + 1e-12
        ]


class Panel(NamedTuple):
    """Lines on one vertical scale, the last on top."""

    scale: Scale
    lines: Sequence[Line]
    height: int = 200


class Chart(NamedTuple):
    """The arguments of `chart`, which Matplotlib and uPlot can draw too."""

    across: Scale
    panels: Sequence[Panel]
    shaded: Sequence[tuple[float, float]] = ()
    shade_name: str = ""


def element(tag: str, text: str = "", /, **attributes: object) -> Markup:
    """One SVG element. Its text and its attributes are escaped."""
    pairs = "".join(
        f' {name.replace("_", "-")}="{_attribute(value)}"' for name, value in attributes.items()
    )
    return Markup(f"<{tag}{pairs}>{escape(text) if text else ''}</{tag}>")


def _attribute(value: object) -> object:
    if isinstance(value, float):
        return round(value, 1)
    return value if isinstance(value, int) else escape(value)


def picture(parts: Sequence[Markup], height: float) -> Markup:
    """Elements as a page-wide picture."""
    box = f"0 0 {WIDTH} {height:.0f}"
    return element("svg", Markup().join(parts), viewBox=box, role="img", font_size=12, fill=INK)


def chart(
    across: Scale,
    panels: Sequence[Panel],
    shaded: Sequence[tuple[float, float]] = (),
    shade_name: str = "",
) -> Markup:
    """Panels one above the other, with some spans of their common scale shaded."""
    parts: list[Markup] = []
    width = WIDTH - _LEFT - _RIGHT
    top = 0.0
    for panel in panels:
        keys = [
            _Key(line.name, line.colour, line.margin is not None, line.dashed)
            for line in panel.lines
            if line.name
        ]
        if shaded and panel is panels[-1]:
            keys.append(_Key(shade_name, GREY, area=True))
        legend, rows = _legend(keys, top)
        top += rows * _LEGEND_ROW + 6
        inside = [
            element("rect", x=left, width=right - left, height=_FINE * panel.height, fill=SHADE)
            for left, right in (_FINE * width * across.share(np.array(shaded))).tolist()
        ]
        inside += [_path(line, across, panel, width) for line in panel.lines]
        box = f"0 0 {_FINE * width} {_FINE * panel.height}"
        frame = {"x": _LEFT, "y": top, "width": width, "height": panel.height}
        parts += [*legend, element("svg", Markup().join(inside), viewBox=box, **frame)]
        parts += _axes(across, panel, top, labelled=panel is panels[-1])
        top += panel.height + _GAP
    middle = _LEFT + width / 2
    parts.append(element("text", across.label, x=middle, y=top + 24, text_anchor="middle"))
    return picture(parts, top - _GAP + _FOOT + 4)


class _Key(NamedTuple):
    name: str
    colour: str
    area: bool
    dashed: bool = False


def _legend(keys: Sequence[_Key], top: float) -> tuple[list[Markup], int]:
    """The elements of a legend that starts at the height `top`, and how many rows it takes."""
    parts: list[Markup] = []
    x, row = float(_LEFT), 1
    for key in keys:
        name = shortened(key.name)
        room = _KEY_ROOM + _LETTER * len(name)
        if x + room > WIDTH:
            x, row = float(_LEFT), row + 1
        y = top + row * _LEGEND_ROW - 8
        look = {"stroke_width": 10, "opacity": "0.2"} if key.area else {"stroke_width": 3}
        dashes = {"stroke_dasharray": "6 2"} if key.dashed else {}
        parts.append(element("path", d=f"M{x:.0f} {y:.0f}h22", stroke=key.colour, **look, **dashes))
        parts.append(element("text", name, x=x + 28, y=y + 4))
        x += room
    return parts, row if keys else 0


def _path(line: Line, across: Scale, panel: Panel, width: int) -> Markup:
    x, y = thin(line.x, line.y, 2 * width)
    if line.margin is not None:
        stride = slice(None, None, max(1, len(line.x) // (2 * width)))
        x = line.x[stride]
        y = line.y[stride]
        margin = line.margin[stride]
        x, y = np.append(x, x[::-1]), np.append(y + margin, (y - margin)[::-1])
    places = [width * across.share(x), panel.height * (1.0 - panel.scale.share(y))]
    table = np.column_stack(places)
    whole = (_FINE * table[np.isfinite(table).all(axis=1)].clip(-1e5, 1e5)).round().astype(int)
    points = Markup(" ".join(map(str, whole.ravel().tolist())))
    if line.margin is not None:
        return element("polygon", points=points, fill=line.colour, opacity="0.18")
    look = {"stroke": line.colour, "stroke_width": _FINE * line.width, "stroke_linejoin": "round"}
    if line.dashed:
        look["stroke_dasharray"] = f"{6 * _FINE} {3 * _FINE}"
    return element("polyline", points=points, fill="none", **look)


def _axes(across: Scale, panel: Panel, top: float, *, labelled: bool) -> Iterator[Markup]:
    bottom = top + panel.height
    width = WIDTH - _LEFT - _RIGHT
    strokes = [f"M{_LEFT} {top}V{bottom}H{WIDTH - _RIGHT}"]
    for value in panel.scale.ticks(max(3, panel.height // 36)):
        y = bottom - panel.height * float(panel.scale.share(value))
        strokes.append(f"M{_LEFT} {y:.1f}h-4")
        yield element("text", f"{value:.6g}", x=_LEFT - 7, y=y + 4, text_anchor="end")
    for value in across.ticks(10):
        x = _LEFT + width * float(across.share(value))
        strokes.append(f"M{x:.1f} {bottom}v4")
        if labelled:
            yield element("text", f"{value:.10g}", x=x, y=bottom + 17, text_anchor="middle")
    yield element("path", d="".join(strokes), stroke=GREY, fill="none")
    turned = f"translate(14 {top + panel.height / 2}) rotate(-90)"
    yield element("text", shortened(panel.scale.label), transform=turned, text_anchor="middle")
