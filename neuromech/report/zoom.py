"""A chart's data for uPlot, which lets a reader zoom a long trace without a network."""

import base64
import functools
import hashlib
import json
from importlib import resources

import numpy as np
from markupsafe import Markup

from neuromech.report.chart import Chart, Line, Panel
from neuromech.report.palette import ORANGE, RED, extremes, shortened

SHORTEST_SECONDS = 20.0
# The points of all of a chart's lines, and of one.
_MOST_POINTS, _MOST_OF_A_LINE = 1_500_000, 240_000
_MISSING = 65_535


def zoom_data(chart: Chart, rate: float) -> str:
    """JSON with up to `rate` points for each second of each line. Their times must be even."""
    count = sum(1 + (line.margin is not None) for panel in chart.panels for line in panel.lines)
    across = chart.across
    most = int(min(_MOST_POINTS / count, _MOST_OF_A_LINE, rate * (across.high - across.low)))
    document = {
        "label": across.label,
        "ends": [float(across.low), float(across.high)],
        "shaded": np.array(chart.shaded, float).tolist(),
        "shade_name": chart.shade_name,
        "panels": [_panel(panel, most) for panel in chart.panels],
    }
    return json.dumps(document, separators=(",", ":"))


def _panel(panel: Panel, most: int) -> dict[str, object]:
    time = panel.lines[0].x
    lines = []
    size = 2 * -(-len(time) // most) if len(time) > most else 1
    for line in panel.lines:
        if line.margin is None:
            lines.append(_line(line, line.y, size))
        else:
            for name, sign in ((line.name, 1.0), ("", -1.0)):
                edge = line._replace(name=name, width=0.0)
                lines.append(_line(edge, line.y + sign * line.margin, size) | {"band": True})
    step = float(time[-1] - time[0]) / max(len(time) - 1, 1) * max(size // 2, 1)
    head = {"label": panel.scale.label[-160:], "height": panel.height}
    head["marks"] = [
        line.marks._asdict() | {"gap_colour": ORANGE, "colour": RED}
        for line in panel.lines
        if line.marks
    ]
    return head | {"start": float(time[0]), "step": step, "lines": lines}


def _line(line: Line, values: np.ndarray, size: int) -> dict[str, object]:
    """Each `size` samples as their two extremes, in the order in which they come, in 16 bits."""
    if size > 1:
        values = values[extremes(values, size)]
    finite = np.isfinite(values)
    low, high = (float(f(values[finite])) if finite.any() else 0.0 for f in (np.min, np.max))
    step = (high - low) / (_MISSING - 1) or 1.0
    codes = np.where(finite, np.round((values - low) / step), _MISSING).astype("<u2")
    look = {"name": shortened(line.name), "colour": line.colour, "width": line.width}
    look |= {"dashed": line.dashed, "scales": line.scales}
    packed = base64.b64encode(codes.tobytes()).decode()
    return look | {"low": low, "step": step, "codes": packed}


@functools.cache
def assets() -> dict[str, Markup]:
    """The script, the digest by which the page allows only that one to run, and its style."""
    folder = resources.files("neuromech.report") / "templates"
    licence, library, page_script, style = (
        (folder / name).read_text("utf-8")
        for name in ("uplot.LICENSE", "uplot.min.js", "zoom.js", "uplot.min.css")
    )
    script = f"/* uPlot: {licence} */\n{library}\n{page_script}"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"script": Markup(script), "digest": Markup(digest), "style": Markup(style)}
