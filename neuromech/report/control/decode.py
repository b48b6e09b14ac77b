"""The files of `neuromech decode`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neuromech.control.decoders.decoder import decoder_json
from neuromech.control.decoders.evaluation import Comparison
from neuromech.report import palette, style
from neuromech.report.page import Page
from neuromech.storage.csv_text import columns_csv

_TITLES = {"kalman": "Kalman filter", "wiener": "Wiener filter", "phantom": "phantom joint"}
_COLOURS = {"kalman": palette.BLUE, "wiener": palette.ORANGE, "phantom": palette.GREEN}
_FEATURES = {"mav": "mean absolute value", "wl": "waveform length"}
_MOST_POSITIONS = 12


def decode_files(found: Comparison, warnings: Sequence[str]) -> dict[str, str]:
    """The text of each file, by name."""
    return {
        **{f"{kind}.json": decoder_json(decoder) for kind, decoder in found.decoders.items()},
        "trajectory.csv": columns_csv(_columns(found)),
        "report.html": _page(found, warnings),
    }


def score_table(found: Comparison) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of the scores."""
    units = {position.unit for position in found.decoders["kalman"].positions}
    rmse = _with_unit("RMSE", units.pop() if len(units) == 1 else "")
    header = ["", "R² unseen", "CC", rmse, "jitter (1/s)", "R² trained", "R² ten-fold"]
    return header, [
        [
            _TITLES[name],
            *(own[key] for key in ("r2_test", "cc", "rmse", "jitter", "r2_train")),
            own["cross_validation"] and own["cross_validation"]["r2"],
        ]
        for name, own in found.summary().items()
    ]


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _columns(found: Comparison) -> dict[str, np.ndarray]:
    first, positions = found.decoded["kalman"], found.decoders["kalman"].positions
    assert first.measured is not None
    tables = {"measured": first.measured, **{n: d.predicted for n, d in found.decoded.items()}}
    columns = {"time": first.time}
    for index, position in enumerate(positions):
        suffix = f"_{index + 1}" if len(positions) > 1 else ""
        for name, table in tables.items():
            columns[_with_unit(f"{name}_angle{suffix}", position.unit)] = table[:, index]
    return {**columns, "training": found.training}


def _page(found: Comparison, warnings: Sequence[str]) -> str:
    decoder, summary = found.decoders["kalman"], found.summary()
    recipe = decoder.features
    page = Page(
        f"Decoding of {decoder.trained_on}",
        f"From {', '.join(item.label for item in decoder.emg)}: "
        f"{' and '.join(_FEATURES[name] for name in recipe.names)} "
        f"in bins of {1000 * recipe.seconds:.3g} ms.",
    )
    page.tiles({f"R² unseen, {_TITLES[name]}": own["r2_test"] for name, own in summary.items()})
    page.warnings(warnings).heading("Estimates")
    page.figure(_figure(found), "The filters were trained on the shaded span only.")
    page.heading("Scores").table(*score_table(found))
    page.text(
        "CC (correlation), RMSE and jitter (sign changes of the velocity) are on the unseen bins. "
        "The ten folds lie within the training span."
    )
    if len(decoder.positions) > 1:
        page.text("Those are means over the degrees of freedom, whose own scores are:")
        rows = (
            [_TITLES[name], *row.values()]
            for name, own in summary.items()
            for row in own["positions"]
        )
        page.table(["", "position", "unit", "R² unseen", "CC", "RMSE", "jitter (1/s)"], rows)
    return page.html()


def _figure(found: Comparison) -> Figure:
    first = found.decoded["kalman"]
    assert first.measured is not None
    positions, time = found.decoders["kalman"].positions[:_MOST_POSITIONS], first.time
    figure, axes = style.panels(len(positions), height=1.0 + 2.4 * len(positions), sharex=True)
    edges = np.flatnonzero(np.diff(found.training, prepend=False, append=False)).reshape(-1, 2)
    for index, (axis, position) in enumerate(zip(axes, positions, strict=True)):
        measured = palette.thin(time, first.measured[:, index])
        axis.plot(*measured, c=palette.INK, lw=1.6, label="measured")
        for name, decoded in found.decoded.items():
            line = palette.thin(time, decoded.predicted[:, index])
            axis.plot(*line, c=_COLOURS[name], lw=1.1, label=_TITLES[name])
        for number, (start, end) in enumerate(edges):
            name = "" if number else "training span"
            axis.axvspan(*time[[start, end - 1]], color=palette.SHADE, zorder=0, label=name)
        axis.set_ylabel(style.label(_with_unit(position.source.name, position.unit)))
    style.legend_above(axes[0])
    axes[-1].set(xlabel="time (s)", xlim=(time[0], time[-1]))
    return figure
