"""Figures and the report of a contraction in ultrasound."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.analysis.ultrasound import Contraction
from neuromech.report import curves, palette, style
from neuromech.report.page import Page, Table
from neuromech.storage.csv_text import columns_csv

_TITLES = {"mean": "mean intensity", "spread": "standard deviation"}


def frames_figure(
    rest: np.ndarray, contracted: np.ndarray, region: np.ndarray, field: np.ndarray | None = None
) -> Figure:
    """Show an ultrasound frame at rest, one in contraction, and their difference.

    Args:
        rest: The intensities at rest, as (row, column).
        contracted: Those at the height of a contraction, of the same shape.
        region: A mask of the traced muscle, of that shape too. It is outlined in orange.
        field: A mask of the imaged tissue, which is outlined in blue.

    Returns:
        A figure of three images.
    """
    aspect = np.clip(rest.shape[0] / rest.shape[1], 0.4, 1.5)
    figure, axes = style.panels(1, 3, height=0.6 + 3.0 * aspect, sharex=True, sharey=True)
    grey = {"cmap": "gray", "vmin": 0.0, "vmax": max(rest.max(), contracted.max())}
    change = contracted.astype(float) - rest
    reach = np.abs(change).max() or 1.0
    pictures = {
        "rest": (rest, grey),
        "contracted": (contracted, grey),
        "difference": (change, {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}),
    }
    for axis, (title, (picture, scale)) in zip(axes, pictures.items(), strict=True):
        axis.imshow(picture, **scale)
        for mask, colour in ((region, palette.ORANGE), (field, palette.SKY)):
            if mask is not None and not mask.all():
                axis.contour(mask, [0.5], colors=colour, linewidths=1.2)
        axis.set_title(title, fontsize=10)
    return figure


def change_figure(found: Contraction) -> Figure:
    """Plot how the ultrasound image changes in each contraction, in the muscle and around it.

    Args:
        found: The result of `measure_contraction`.

    Returns:
        A figure of the mean intensity's change and its standard deviation's, in per cent of rest.
    """
    figure, axes = style.panels(1, 2, height=2.6)
    for axis, (name, change) in zip(axes, vars(found).items(), strict=True):
        curves.dots_and_mean(axis, 0, 100.0 * change.region, palette.ORANGE)
        curves.dots_and_mean(axis, 1, 100.0 * change.surround, palette.BLUE)
        axis.set_xticks((0, 1), ("region", "surrounding tissue"))
        axis.set(title=_TITLES[name], ylabel="change (%)", xlim=(-0.6, 1.6))
    return figure


def change_table(contraction: Contraction) -> Table:
    """The header and rows of the mean changes."""
    return ["change of", "region (%)", "surround (%)", "rank-sum P"], [
        [_TITLES[name], 100.0 * change.region.mean(), 100.0 * change.surround.mean(), change.p]
        for name, change in vars(contraction).items()
    ]


def contraction_files(
    name: str,
    contraction: Contraction,
    pairs: tuple[Sequence[int], Sequence[int]],
    images: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None],
    warnings: Sequence[str],
) -> dict[str, str]:
    """The files of `neuromech ultrasound`. `images` are the arguments of `frames_figure`."""
    page = Page(f"Contraction in {name}", "Changes are in per cent of the value at rest.")
    caption = f"Frames {pairs[0][0]} and {pairs[1][0]}. The region is outlined in orange."
    page.warnings(warnings).figure("frames", frames_figure(*images), caption)
    page.figure("change", change_figure(contraction), "Each contraction, and the mean ± SEM.")
    columns = {"rest_frame": np.array(pairs[0]), "contracted_frame": np.array(pairs[1])}
    for statistic, change in vars(contraction).items():
        columns[f"region_{statistic} (%)"] = 100.0 * change.region
        columns[f"surround_{statistic} (%)"] = 100.0 * change.surround
    return {
        "changes.csv": columns_csv(columns),
        "report.html": page.table(*change_table(contraction)).html(),
    }
