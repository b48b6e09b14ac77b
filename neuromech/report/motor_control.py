"""Figures and reports of synergies, intent and perception."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neuromech.analysis.motor_control import Synergies
from neuromech.analysis.motor_control.assessment import Assessment
from neuromech.analysis.motor_control.intent import TARGETS, IntentDecoder
from neuromech.analysis.motor_control.patterns import Patterns
from neuromech.analysis.motor_control.perception import Perception
from neuromech.report import palette, style
from neuromech.report.page import Page, Table
from neuromech.storage.csv_text import columns_csv, rows_csv
from neuromech.storage.documents import to_json

_MOST_SYNERGIES = 16


def _names(rank: int) -> list[str]:
    return [f"W{k + 1}" for k in range(rank)]


def _weights(axis: Axes, k: int, weights: np.ndarray, muscles: Sequence[str]) -> str:
    """Draw the bars of the synergy at index `k`, and give their colour."""
    colour = palette.COLOURS[k % len(palette.COLOURS)]
    axis.bar(range(len(muscles)), weights, color=colour)
    upright = len(muscles) * max(map(len, muscles)) > 36
    axis.set_xticks(range(len(muscles)), map(style.label, muscles), rotation=90 * upright)
    axis.set(ylim=(0, 1), ylabel=f"W{k + 1}")
    return colour


def synergy_figure(
    found: Synergies, muscles: Sequence[str], time: np.ndarray | None = None
) -> Figure:
    """Plot each muscle synergy's weights beside its activation.

    Args:
        found: The result of `extract_synergies`. Its first 16 synergies are shown.
        muscles: The muscles' names, in the order of the weights.
        time: The (sample,) times of the activations in s. By default the samples are counted.

    Returns:
        A figure with a row of two panels for each synergy.
    """
    rows = min(found.rank, _MOST_SYNERGIES)
    figure, axes = style.panels(
        rows, 2, height=1.0 + 1.05 * rows, sharex="col", sharey="col", width_ratios=(2, 3)
    )
    x = np.arange(1.0, len(found.activations) + 1) if time is None else time
    for k in range(rows):
        colour = _weights(axes[2 * k], k, found.weights[k], muscles)
        axes[2 * k + 1].plot(*palette.thin(x, found.activations[:, k]), color=colour, linewidth=1)
    axes[0].set_title("weights", fontsize=10)
    axes[1].set_title("activations", fontsize=10)
    axes[-1].set_xlabel("sample" if time is None else "time (s)")
    return figure


def decoder_figure(decoder: IntentDecoder, muscles: Sequence[str]) -> Figure:
    """Plot how a decoder of intent tells the ankle's four movements apart.

    Args:
        decoder: The decoder.
        muscles: The muscles' names, in the order of its weights.

    Returns:
        A figure of three panels: the synergies' weights, their mean activation in each movement,
        and the margins between movements in degrees, which are red unless positive.
    """
    figure, (weights, directions, margins) = style.panels(1, 3, width_ratios=(1, 1, 1.3))
    rank = len(decoder.weights)
    means = np.stack([decoder.directions[name] for name in TARGETS], axis=1)
    for axis, values, ticks in ((weights, decoder.weights, muscles), (directions, means, TARGETS)):
        for k, name in enumerate(_names(rank)):
            places = np.arange(len(ticks)) + 0.8 * ((k + 0.5) / rank - 0.5)
            axis.bar(places, values[k], 0.8 / rank, label=name)
        axis.set_xticks(range(len(ticks)), map(style.label, ticks), rotation=90 * (len(ticks) > 5))
    weights.set_ylabel("weight")
    directions.set_ylabel("mean activation")
    style.legend_above(weights)
    degrees = np.degrees(list(decoder.margins.values()))
    margins.bar(
        list(decoder.margins), degrees, color=np.where(degrees > 0, palette.GREY, palette.RED)
    )
    margins.axhline(0.0, color=palette.INK, linewidth=0.8)
    margins.set_ylabel("margin (deg)")
    return figure


def alpha_figure(paths: Sequence[np.ndarray]) -> Figure:
    """Plot decoded intent in α-space, over the diamond that ideal control of both axes follows.

    Args:
        paths: Each path as (time, 2): inversion to eversion, then plantarflexion to dorsiflexion,
            both from -1 to 1.

    Returns:
        A figure of one square panel.
    """
    figure, (axis,) = style.panels(height=4.0)
    axis.plot([1, 0, -1, 0, 1], [0, 1, 0, -1, 0], "--", color=palette.GREY, linewidth=1)
    for path in paths:
        axis.plot(
            *path[:: max(1, len(path) // 5000)].T, color=palette.BLUE, linewidth=0.8, alpha=0.7
        )
    for name, (x, y) in TARGETS.items():
        axis.text(1.15 * x, 1.15 * y, name, ha="center", va="center")
    axis.set(
        xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal", xticks=(-1, 0, 1), yticks=(-1, 0, 1)
    )
    axis.set(xlabel="α, inversion to eversion", ylabel="α, plantar to dorsiflexion")
    return figure


def perception_figure(axes_of_motion: Mapping[str, Perception]) -> Figure:
    """Plot the perceived against the intended position, with the fitted psychometric curve.

    Args:
        axes_of_motion: The results of `perception_capacity`, by each panel's title.

    Returns:
        A figure with a panel for each axis, and a dot for each trial.
    """
    figure, axes = style.panels(1, len(axes_of_motion), sharey=True)
    for axis, (name, perception) in zip(axes, axes_of_motion.items(), strict=True):
        x = np.linspace(perception.intended.min(), perception.intended.max(), 200)
        axis.plot(perception.intended, perception.perceived, "o", markersize=4, alpha=0.6)
        axis.plot(x, perception.curve(x), color=palette.INK)
        axis.set_title(f"{style.label(name)}: capacity {perception.capacity:.2f}", fontsize=10)
        axis.set_xlabel("intended position (activation)")
    axes[0].set_ylabel("perceived position (share of range)")
    return figure


def synergy_files(
    name: str, patterns: Patterns, synergies: Synergies, warnings: Sequence[str]
) -> dict[str, str]:
    """The files of `neuromech synergies`."""
    page = Page(f"Muscle synergies in {name}", patterns.processing)
    page.tiles(
        {"synergies": synergies.rank, "VAF": synergies.vaf, "muscles": len(patterns.muscles)}
    )
    page.warnings(warnings).figure(
        "synergies",
        synergy_figure(synergies, patterns.muscles, patterns.time),
        "Weights have length 1, and the synergy that contributes most is first.",
    )
    figure, (ranks, muscles) = style.panels(1, 2, height=2.8, width_ratios=(2, 3))
    ranks.plot(list(synergies.vaf_by_rank), list(synergies.vaf_by_rank.values()), "o-")
    ranks.axhline(0.95, color=palette.GREY, linestyle="--", linewidth=1)
    ranks.set(xlabel="synergies", ylabel="VAF", xticks=list(synergies.vaf_by_rank))
    _weights(muscles, 0, synergies.muscle_vaf, patterns.muscles)
    muscles.set_ylabel("VAF")
    page.figure(
        "variance",
        figure,
        "Variance accounted for by each rank that was tried, and in each muscle.",
    )
    titles = _names(synergies.rank)
    rows = ([m, *w] for m, w in zip(patterns.muscles, synergies.weights.T.tolist(), strict=True))
    clock = {} if patterns.time is None else {"time": patterns.time}
    return {
        "weights.csv": rows_csv([["muscle", *titles], *rows]),
        "activations.csv": columns_csv(
            clock | dict(zip(titles, synergies.activations.T, strict=True))
        ),
        "report.html": page.html(),
    }


def headlines(assessment: Assessment) -> dict[str, float]:
    """The scores that the trials allowed, by label."""
    document = assessment.document()
    scores = {
        "synergies": document["rank"],
        "VAF": document["vaf"],
        "smallest margin (deg)": min(document["margins_deg"].values()),
    }
    others = (
        "controllability",
        "perception_capacity",
        "synergy_similarity",
        "activation_similarity",
    )
    return scores | {k.replace("_", " "): document[k] for k in others if document[k] is not None}


def limit_table(assessment: Assessment) -> Table:
    """The header and rows of the trials under time limits."""
    header = ["limit (s)", "difficulty", "trials", "performance", "economy"]
    return header, [list(row.values()) for row in assessment.time_limits]


def assessment_files(
    name: str, patterns: Patterns, assessment: Assessment, warnings: Sequence[str]
) -> dict[str, str]:
    """The files of `neuromech motor-control`."""
    page = Page(f"Motor control in {name}", patterns.processing)
    page.tiles(headlines(assessment)).warnings(warnings).heading("The four movements")
    caption = "Synergies, their use in each movement, and margins: a positive one is distinct."
    page.figure("movements", decoder_figure(assessment.decoder, assessment.muscles), caption)
    if assessment.circles:
        caption = "Intent while drawing circles. Moving both axes at once follows the diamond."
        page.heading("Two axes at once").figure(
            "circles", alpha_figure(assessment.circles), caption
        )
    if assessment.time_limits:
        figure, axes = style.panels(1, 2, height=2.6)
        for axis, score in zip(axes, ("performance", "economy"), strict=True):
            limits = [f"{row['limit']:g}" for row in assessment.time_limits]
            axis.plot(limits, [row[score] for row in assessment.time_limits], "o-")
            axis.set(xlabel="time limit (s)", ylabel=score, ylim=(0, 1.05))
        page.heading("Under time limits").figure(
            "time-limits", figure, "Means over each limit's trials."
        )
        page.table(*limit_table(assessment))
    if assessment.perception:
        caption = "The position felt against the position intended."
        page.heading("Perception").figure(
            "perception", perception_figure(assessment.perception), caption
        )
    return {"motor-control.json": to_json(assessment.document()), "report.html": page.html()}
