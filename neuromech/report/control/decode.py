"""The files of `neuromech decode`."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neuromech.control.decoders.decoder import decoder_json
from neuromech.control.decoders.evaluation import Comparison
from neuromech.control.scores import Decoded
from neuromech.report import palette, style
from neuromech.report.chart import Chart, Line, Panel, Scale
from neuromech.report.drawn import drawn
from neuromech.report.page import Page, Table, titled
from neuromech.signals.quality.kinds import runs
from neuromech.storage.csv_text import columns_csv

_TITLES = {"kalman": "Kalman filter", "wiener": "Wiener filter", "phantom": "phantom joint"}
_COLOURS = {"kalman": palette.BLUE, "wiener": palette.ORANGE, "phantom": palette.GREEN}
_FEATURES = {"mav": "mean absolute value", "wl": "waveform length"}
_MOST_POSITIONS = 12
_MOST_NUMBERS = 30


def decode_files(comparison: Comparison, warnings: Sequence[str]) -> dict[str, str]:
    """The text of each file, by name."""
    return {
        **{f"{kind}.json": decoder_json(decoder) for kind, decoder in comparison.decoders.items()},
        "trajectory.csv": columns_csv(columns_of(comparison)),
        "report.html": _page(comparison, warnings),
    }


def score_table(comparison: Comparison) -> Table:
    """The header and the rows of the scores."""
    units = {position.unit for position in comparison.decoders["kalman"].positions}
    rmse = titled("RMSE", units.pop() if len(units) == 1 else "")
    header = ["", "R² unseen", "CC", rmse, "jitter (1/s)", "R² trained", "R² ten-fold"]
    return header, [
        [
            _TITLES[name],
            *(scores[key] for key in ("r2_test", "cc", "rmse", "jitter", "r2_train")),
            scores["cross_validation"] and scores["cross_validation"]["r2"],
        ]
        for name, scores in comparison.summary().items()
    ]


def columns_of(comparison: Comparison) -> dict[str, np.ndarray]:
    """The columns of `trajectory.csv`, by name."""
    first = comparison.decoded["kalman"]
    positions = comparison.decoders["kalman"].positions
    assert first.measured is not None
    tables = {"measured": first.measured, **{n: d.predicted for n, d in comparison.decoded.items()}}
    columns = {"time": first.time}
    for index, position in enumerate(positions):
        suffix = f"_{index + 1}" if len(positions) > 1 else ""
        for name, table in tables.items():
            columns[titled(f"{name}_angle{suffix}", position.unit)] = table[:, index]
    columns["training"] = comparison.training
    return {**columns, "trial": first.trial} if first.seams else columns


def _page(comparison: Comparison, warnings: Sequence[str]) -> str:
    decoder = comparison.decoders["kalman"]
    summary = comparison.summary()
    recipe = decoder.features
    several = len(comparison.trials) > 1
    page = Page(
        f"Decoding of {f'{len(comparison.trials)} trials' if several else comparison.trials[0]}",
        f"From {', '.join(electrode.label for electrode in decoder.emg)}: "
        f"{' and '.join(_FEATURES[name] for name in recipe.names)} "
        f"in bins of {1000 * recipe.seconds:.3g} ms.",
    )
    page.tiles(
        {f"R² unseen, {_TITLES[name]}": scores["r2_test"] for name, scores in summary.items()}
    )
    page.warnings(warnings).heading("Estimates")
    afresh = " They start afresh in each of the numbered trials." * several
    caption = f"The filters were trained on the shaded span only.{afresh}"
    page.figure(
        "estimates",
        estimates_figure(comparison),
        caption,
        decoded_chart(comparison.decoded, comparison.training),
    )
    page.heading("Scores").table(*score_table(comparison))
    page.text(
        "CC (correlation), RMSE and jitter (sign changes of the velocity) are on the unseen bins. "
        "The ten folds lie within the training span."
    )
    if len(decoder.positions) > 1:
        page.text("Those are means over the degrees of freedom, whose own scores are:")
        rows = (
            [_TITLES[name], *row.values()]
            for name, scores in summary.items()
            for row in scores["positions"]
        )
        page.table(["", "position", "unit", "R² unseen", "CC", "RMSE", "jitter (1/s)"], rows)
    if several:
        page.heading("Trials").text("The scores above pool the bins of all trials.")
        page.table(*_trial_table(comparison, summary))
    return page.html()


def _trial_table(comparison: Comparison, summary: dict[str, Any]) -> Table:
    first = comparison.decoded["kalman"]
    header = ["", "trial", "trained (s)", "unseen (s)"]
    seconds = [
        np.bincount(first.trial - 1, mask) * first.seconds
        for mask in (comparison.training, comparison.unseen)
    ]
    return [*header, *(f"R² unseen, {_TITLES[name]}" for name in summary)], [
        [
            index + 1,
            name,
            *(float(durations[index]) for durations in seconds),
            *(scores["trials"][index]["r2_test"] for scores in summary.values()),
        ]
        for index, name in enumerate(comparison.trials)
    ]


def decoded_columns(decoded: Decoded) -> dict[str, np.ndarray]:
    """The columns of `trajectory.csv` for one decoder."""
    names = [name for name, _ in decoded.labels]
    columns = {"time": decoded.time}
    for index, (position, unit) in enumerate(decoded.labels):
        name = (
            "angle" if len(names) == 1 else position + f"_{index + 1}" * (names.count(position) > 1)
        )
        columns[f"predicted_{name} ({unit})"] = decoded.predicted[:, index]
        if decoded.measured is not None:
            columns[f"measured_{name} ({unit})"] = decoded.measured[:, index]
    return columns | ({"trial": decoded.trial} if decoded.seams else {})


def decoded_chart(decoded: Mapping[str, Decoded], training: np.ndarray | None = None) -> Chart:
    """Each position with the estimates of some decoders, by their kinds."""
    first = next(iter(decoded.values()))
    panels = []
    time = first.seconds * np.arange(1, len(first.time) + 1) if first.seams else first.time
    traces = [("measured", first.measured, palette.INK)] * (first.measured is not None)
    traces += [
        (_TITLES.get(n, n), d.predicted, _COLOURS.get(n, palette.RED)) for n, d in decoded.items()
    ]
    for index, (name, stated) in enumerate(first.labels[:_MOST_POSITIONS]):
        unit, factor = palette.in_degrees(stated)
        lines = [Line(n, time, factor * v[:, index], c) for n, v, c in traces if v is not None]
        panels.append(Panel(Scale(titled(name, unit), 0.0, 0.0), lines, 230))
    starts, ends = runs(np.zeros(0, bool) if training is None else training)
    shaded = list(zip(time[starts], time[ends - 1], strict=True))
    return Chart(Scale("time (s)", time[0], time[-1]), panels, shaded, "training span")


def decoded_page(decoded: Decoded, kind: str, name: str, warnings: Sequence[str]) -> str:
    """The report of a stored decoder's prediction."""
    page = Page(f"Prediction of {name}", f"By a stored {_TITLES[kind]}.")
    if decoded.measured is not None:
        page.tiles(dict(zip(("R²", "CC", "RMSE", "jitter (1/s)"), decoded.scores(), strict=True)))
    chart = decoded_chart({kind: decoded})
    caption = "A span that was trained on would count too."
    return page.figure("prediction", drawn(chart), caption, chart).warnings(warnings).html()


def estimates_figure(comparison: Comparison) -> Figure:
    """`decoded_chart` of every estimate, with its trials drawn apart and numbered."""
    chart = decoded_chart(comparison.decoded, comparison.training)
    first = comparison.decoded["kalman"]
    time = chart.panels[0].lines[0].x
    count = len(chart.panels)
    trials = np.split(np.arange(len(time)), first.seams)
    figure, axes = style.panels(count, height=1.0 + 2.4 * count, sharex=True)
    for axis, panel in zip(axes, chart.panels, strict=True):
        for line in panel.lines:
            width = 1.6 if line.name == "measured" else 1.1
            for number, rows in enumerate(trials):
                points = palette.thin(time[rows], line.y[rows])
                axis.plot(*points, c=line.colour, lw=width, label="" if number else line.name)
        for seam in first.seams:
            axis.axvline(time[seam] - 0.5 * first.seconds, c=palette.GREY, lw=0.8)
        for number, span in enumerate(chart.shaded):
            name = "" if number else chart.shade_name
            axis.axvspan(*span, color=palette.SHADE, zorder=0, label=name)
        axis.set_ylabel(textwrap.fill(style.label(panel.scale.label), 30))
    style.legend_above(axes[0])
    axes[-1].set(xlabel="time (s)", xlim=(time[0], time[-1]))
    if first.seams:
        named = range(0, len(trials), 1 + len(trials) // _MOST_NUMBERS)
        numbers = axes[-1].secondary_xaxis("bottom")
        numbers.set_xticks([time[trials[i]].mean() for i in named], [str(i + 1) for i in named])
        numbers.tick_params(direction="in", length=0, pad=-11, labelsize=9)
        numbers.spines["bottom"].set_visible(False)
        low, high = axes[-1].get_ylim()
        axes[-1].set(xlabel="time (s), trial after trial", ylim=(low - 0.08 * (high - low), high))
    return figure
