"""Decoders and the ankle controller."""

from neuromech.control.ankle.controller import AnkleRun
from neuromech.control.decoders.electrodes import UnitDays
from neuromech.control.decoders.evaluation import Comparison, Days
from neuromech.control.scores import Decoded
from neuromech.errors import listing
from neuromech.report.control import decode, prosthesis, stability
from neuromech.report.drawn import drawn
from neuromech.report.page import show, text_table
from neuromech.report.views import figure_of, panel
from neuromech.results import View, view


@view.register
def _comparison(comparison: Comparison) -> View:
    lines = text_table(*decode.score_table(comparison))
    return View(
        lines, lambda: decode.columns_of(comparison), lambda: decode.estimates_figure(comparison)
    )


@view.register
def _decoded(decoded: Decoded) -> View:
    line = f"Decoded {len(decoded.time):,} bins of {1e3 * decoded.seconds:.3g} ms"
    line += "." if decoded.measured is None else f": R² {show(decoded.scores().r2)}."

    return View(
        [line],
        lambda: decode.decoded_columns(decoded),
        lambda: drawn(decode.decoded_chart({"decoded": decoded})),
    )


@view.register
def _days(days: Days) -> View:
    header, rows = stability.day_table(days)
    return View(
        [f"A decoder on {len(rows)} days.", *stability.describe_trends(days)],
        lambda: [dict(zip(header, row, strict=True)) for row in rows],
        lambda: stability.days_figure(days),
    )


@view.register
def _run(run: AnkleRun) -> View:
    figures = listing(f"{name} {show(value)}" for name, value in run.summary().items())
    return View(
        [f"The ankle controller over {run.time[-1] - run.time[0]:.4g} s: {figures}."],
        lambda: prosthesis.columns_of(run),
        lambda: drawn(prosthesis.run_chart(run, slice(None), "ankle")),
    )


@view.register
def _unit(unit: UnitDays) -> View:
    counts = [len(day) for day in unit.waveforms]
    return View(
        [f"One motor unit on {len(unit.days)} days, with {sum(counts):,} discharges."],
        lambda: {"day": unit.days, "discharges": counts, "mean amplitude": unit.mean},
        lambda: figure_of("day", panel("mean amplitude", unit.days, {"": unit.mean}, 220)),
    )
