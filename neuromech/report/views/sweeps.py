"""Sweeps and their sensitivities."""

from matplotlib.figure import Figure

from neuromech.errors import listing
from neuromech.parameters import spec_of
from neuromech.report.page import titled
from neuromech.report.sweep import indices_figure, maps_figure
from neuromech.report.views import bars
from neuromech.results import View, view
from neuromech.sweeps import SweepResult
from neuromech.sweeps.metrics import unit_of
from neuromech.sweeps.sensitivity import Indices
from neuromech.sweeps.summary import summarise


@view.register
def _sweep(result: SweepResult) -> View:
    sweep = result.sweep
    lines = [
        f"Sweep of {sweep.model.name} in {result.folder}: "
        + listing(f"{count:,} {status}" for status, count in result.statuses.items() if count),
        f"Over {listing(sweep.parameters, most=8)}; measuring {listing(sweep.metrics, most=8)}.",
    ]

    def figure() -> Figure:
        first = next((summary for summary in summarise(result) if summary.quantiles), None)
        return maps_figure(sweep, first) if first else bars("rows", result.statuses)

    units = {name: spec_of(sweep.model, name).unit for name in sweep.parameters}
    units |= {
        name: unit_of(metric) for name, metric in sweep.columns.items() if not callable(metric)
    }
    titles = {name: titled(name, unit) for name, unit in units.items()}
    return View(lines, lambda: result.table().to_pandas().rename(columns=titles), figure)


@view.register
def _indices(indices: Indices) -> View:
    ranks = sorted(zip(indices.total.tolist(), indices.parameters, strict=True), reverse=True)
    line = f"Total Sobol indices: {listing((f'{n} {v:.2f}' for v, n in ranks), most=8)}."
    table = {"parameter": indices.parameters} | {
        n: getattr(indices, n) for n in indices._fields[1:5]
    }
    return View([line], lambda: table, lambda: indices_figure(indices))
