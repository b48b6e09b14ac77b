"""The report and the sensitivity table of a sweep."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from neuromech.parameters import entries, entry, spec_of
from neuromech.report import palette, style
from neuromech.report.page import Page, show, titled
from neuromech.storage.csv_text import rows_csv
from neuromech.sweeps import Sweep, SweepResult
from neuromech.sweeps.sensitivity import Indices
from neuromech.sweeps.summary import Map, MetricSummary

_DESIGNS = {"grid": "A grid", "lhs": "A Latin hypercube", "sobol": "A Sobol sequence"}


def _titled(name: str, unit: str) -> str:
    return style.label(titled(name.removeprefix("muscles."), unit))


def indices_figure(indices: Indices) -> Figure:
    """First-order and total indices with their intervals, the largest first."""
    order = np.argsort(-indices.total)
    rows = np.arange(len(order))
    figure, (axis,) = style.panels(height=1.0 + 0.3 * len(rows))
    for shift, name, values, margins in (
        (-0.18, "total", indices.total, indices.total_margin),
        (0.18, "alone", indices.first, indices.first_margin),
    ):
        bars = {"xerr": margins[order], "error_kw": {"lw": 1, "ecolor": palette.INK}}
        axis.barh(rows + shift, values[order], 0.36, label=name, **bars)
    axis.set_yticks(rows, [style.label(indices.parameters[i]) for i in order])
    axis.set(xlabel="share of the variance", ylim=(len(rows) - 0.4, -0.6))
    style.legend_above(axis)
    return figure


def _starting_values(sweep: Sweep) -> dict[str, float]:
    """The swept parameters' values in the model from which the sweep starts, in SI units."""
    parameters = entries(sweep.model)
    return {name: float(entry(parameters, name)[0]) for name in sweep.parameters}


def _is_on_map(heat_map: Map, values: Mapping[str, float]) -> bool:
    sides = zip(heat_map.parameters, heat_map.edges, strict=True)
    return all(edges[0] <= values[name] <= edges[-1] for name, edges in sides)


def maps_figure(sweep: Sweep, summary: MetricSummary, origin: str = "model") -> Figure:
    """Heat maps on one colour scale, or a curve if only one parameter was varied.

    Args:
        sweep: The sweep. Its model's own values are marked on each map that holds them.
        summary: The metric to show.
        origin: What the legend calls the source of those values, such as "fit".
    """
    figure, axes = style.panels(1, len(summary.maps), height=3.4 if summary.maps[1:] else 4.4)
    unit, factor = palette.in_degrees(summary.unit)
    all_means = factor * np.concatenate([heat_map.means.ravel() for heat_map in summary.maps])
    colour_scale = Normalize(np.nanmin(all_means), np.nanmax(all_means))
    title = _titled(summary.name, unit)
    start = _starting_values(sweep)
    key = f"the {origin}'s values"
    marked = []
    for axis, heat_map in zip(axes, summary.maps, strict=True):
        names = heat_map.parameters
        units, factors = zip(
            *(palette.in_degrees(spec_of(sweep.model, name).unit) for name in names), strict=True
        )
        edges = [scale * ends for scale, ends in zip(factors, heat_map.edges, strict=True)]
        if len(names) == 1:
            axis.stairs(factor * heat_map.means, edges[0], baseline=None, lw=2)
            axis.set_ylabel(title)
        else:
            mesh = axis.pcolormesh(*edges, factor * heat_map.means.T, norm=colour_scale)
        if _is_on_map(heat_map, start):
            _mark(axis, [scale * start[n] for scale, n in zip(factors, names, strict=True)], key)
            marked.append(axis)
        sides = zip((axis.xaxis, axis.yaxis), names, units, edges, strict=False)
        for side, name, its_unit, ends in sides:
            side.set_label_text(_titled(name, its_unit), fontsize=9)
            if sweep.bounds[name].logarithmic and ends[-1] > 5 * ends[0]:
                axis.set(**{f"{side.axis_name}scale": "log"})
                side.set_major_locator(
                    ticker.LogLocator(subs=(1, 3) if ends[-1] > 20 * ends[0] else (1, 2, 5))
                )
                side.set_major_formatter("{x:g}")
                side.set_minor_formatter(ticker.NullFormatter())
    if marked:
        style.legend_above(marked[0])
    if len(summary.maps[0].parameters) == 2:
        figure.colorbar(mesh, ax=list(axes), label=title)
    return figure


def _mark(axis: Axes, point: Sequence[float], name: str) -> None:
    """A star at a point of a heat map, or an upright line at a value of a curve."""
    if len(point) == 1:
        axis.axvline(point[0], color=palette.RED, ls="--", label=name)
    else:
        axis.plot(*point, "*", ms=14, mfc="white", mec=palette.INK, clip_on=False, label=name)


def _maps_caption(sweep: Sweep, summary: MetricSummary, origin: str) -> str:
    caption = "Over the swept range."
    if len(sweep.parameters) > 2:
        caption = "For the parameters that matter most, averaged over all the others."
    start = _starting_values(sweep)
    if not all(_is_on_map(heat_map, start) for heat_map in summary.maps):
        caption += f" Where no mark shows the {origin}'s values, they lie outside the range."
    return caption


def sweep_files(
    result: SweepResult, summaries: Sequence[MetricSummary], *, from_fit: bool = False
) -> dict[str, str]:
    """`report.html`, and `sensitivity.csv` where there are indices.

    `from_fit` says that the sweep's model is a fit, so that its values are named as the fit's.
    """
    sweep = result.sweep
    origin = "fit" if from_fit else "model"
    page = Page(
        f"Sweep {sweep.name}",
        f"{_DESIGNS[sweep.design]} over {len(sweep.parameters)} parameters of {sweep.model.name}. "
        "All values are simulated. Angles are in degrees here, and in rad in the files.",
    )
    page.tiles({"simulations": sweep.size, "completed": result.completed, "failed": result.failed})
    page.warnings(result.warnings)
    ranges = []
    for name, value in _starting_values(sweep).items():
        ends = sweep.bounds[name]
        unit, factor = palette.in_degrees(spec_of(sweep.model, name).unit)
        at_start = f"{show(factor * value)} {unit}"
        if ends.relative:
            unit, factor = "relative", 1.0
        swept = (factor * float(ends.lower), factor * float(ends.upper))
        ranges.append((name, unit, *swept, "log" if ends.logarithmic else "linear", at_start))
    page.table(("Parameter", "Unit", "From", "To", "Scale", f"The {origin}'s value"), ranges)
    table: list[list[object]] = []
    for summary in summaries:
        unit, factor = palette.in_degrees(summary.unit)
        page.heading(titled(summary.name, unit))
        if not summary.quantiles:
            page.text("No row gave a value.")
            continue
        page.text("; ".join(f"{name} {show(factor * v)}" for name, v in summary.quantiles.items()))
        indices = summary.indices
        if indices is not None and np.isfinite(indices.total).all():
            page.figure(
                f"sensitivity-{summary.name}",
                indices_figure(indices),
                f"Sobol indices with 95% intervals, from {indices.samples:,} base points: what "
                "each parameter explains alone, and in total with its interactions.",
            )
            table += [[summary.name, *row] for row in zip(*indices[:5], strict=True)]
        maps = maps_figure(sweep, summary, origin)
        page.figure(f"map-{summary.name}", maps, _maps_caption(sweep, summary, origin))
    files: dict[str, str] = {"report.html": page.html()}
    if table:
        header = ["metric", "parameter", "first", "first_margin", "total", "total_margin"]
        files["sensitivity.csv"] = rows_csv([header, *table])
    return files
