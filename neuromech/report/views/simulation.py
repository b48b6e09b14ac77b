"""Trajectories."""

from typing import TYPE_CHECKING

import numpy as np

from neuromech.errors import listing
from neuromech.parameters import is_traced
from neuromech.report import palette
from neuromech.report.chart import Panel
from neuromech.report.page import titled
from neuromech.report.views import figure_of, panel
from neuromech.results import View, view
from neuromech.simulation import Status, Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure
_OF_AXES = {"angle": "rad", "velocity": "rad/s", "moment": "N m", "target_angle": "rad"}
_OF_MUSCLES = {"activation": "", "fiber_length": "m", "fiber_velocity": "m/s", "tendon_force": "N"}
_PLOTTED = ("angle", "moment", "activation", "tendon_force")
_MOST_RUNS = 50


def _columns(run: Trajectory, output: str) -> dict[str, np.ndarray]:
    """An output as (run, time) for each axis or muscle."""
    values = np.asarray(run.outputs[output]).reshape(np.size(run.status), len(run.time), -1)
    names = run.names[output not in _OF_AXES] if run.names else ()
    if len(names) != values.shape[2]:
        names = tuple(str(number + 1) for number in range(values.shape[2]))
    return {name * (len(names) > 1): values[..., i] for i, name in enumerate(names)}


def _table(run: Trajectory) -> dict[str, np.ndarray]:
    count = np.size(run.status)
    units = _OF_AXES | _OF_MUSCLES
    table = {"run": np.repeat(np.arange(count), len(run.time))} if np.ndim(run.status) else {}
    table["time"] = np.tile(np.asarray(run.time), count)
    for output in run.outputs:
        for name, values in _columns(run, output).items():
            table[titled(f"{output}.{name}".rstrip("."), units.get(output, ""))] = values.ravel()
    return table


def _with_runs(first: Panel, columns: list[np.ndarray]) -> Panel:
    """Further runs beside the first. Those of a single signal change colour in their order."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    count = len(columns[0])
    shown = np.unique(np.linspace(0, count - 1, _MOST_RUNS).round().astype(int)).tolist()
    if len(columns) > 1:
        pairs = zip(first.lines, columns, strict=True)
        more = [
            line._replace(name="", y=runs[i], width=0.5) for line, runs in pairs for i in shown[1:]
        ]
        return first._replace(lines=[*more, *first.lines])
    named = (shown[0], shown[len(shown) // 2], shown[-1])
    shades = colormaps["viridis"]
    lines = [
        first.lines[0]._replace(
            name=f"run {i}" * (i in named), y=columns[0][i], colour=to_hex(shades(0.9 * i / count))
        )
        for i in shown
    ]
    return first._replace(lines=lines, height=220)


def _figure(run: Trajectory) -> "Figure":
    panels = []
    for output in [name for name in _PLOTTED if name in run.outputs] or list(run.outputs):
        unit, scale = palette.in_degrees((_OF_AXES | _OF_MUSCLES).get(output, ""))
        title = "model's angle" if output == "angle" else output.replace("_", " ")
        lines = {name: scale * values for name, values in _columns(run, output).items()}
        first_run = panel(titled(title, unit), run.time, {n: v[0] for n, v in lines.items()})
        panels.append(
            _with_runs(first_run, list(lines.values())) if np.size(run.status) > 1 else first_run
        )
    return figure_of("time (s)", *panels)


@view.register
def _trajectory(run: Trajectory) -> View:
    outputs = listing(
        f"{name} {getattr(values, 'shape', values)}" for name, values in run.outputs.items()
    )
    head = "Trajectory"
    if not is_traced(run) and np.asarray(run.status).dtype.kind == "i" and np.ndim(run.time) == 1:
        codes, counts = np.unique(np.asarray(run.status), return_counts=True)
        ends = (
            f"{n:,} " * bool(np.ndim(run.status)) + Status(c).name
            for c, n in zip(codes, counts, strict=True)
        )
        head += f" of {float(run.time[-1]):.4g} s: {listing(ends)}"
    return View([head, f"Outputs: {outputs}"], lambda: _table(run), lambda: _figure(run))
