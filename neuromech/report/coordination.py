"""Figures and reports of relative phase and of velocity profiles."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from neuromech.analysis.coordination import (
    RelativePhase,
    VelocityProfiles,
    empirical_distribution,
    phase_histogram,
)
from neuromech.analysis.coordination.phase import BIN_EDGES
from neuromech.report import curves, palette, style
from neuromech.report.page import Page, Table
from neuromech.signals import Channel
from neuromech.storage.csv_text import columns_csv

_TICKS = (-180, -120, -60, 0, 60, 120, 180)
_PHASE = "relative phase (deg)"
_SAME_SCALES = {"sharex": True, "sharey": True}


def phase_figure(found: RelativePhase) -> Figure:
    """Plot the relative phase of two joints over time, beside its histogram in bins of 15°.

    Args:
        found: The half cycles, from `relative_phase`.

    Returns:
        A figure of two panels, in degrees. The symmetric mode is shaded grey, the parallel orange.
    """
    figure, (course, counts) = style.panels(1, 2, sharey=True, width_ratios=(3, 1))
    for axis in (course, counts):
        axis.axhspan(-60, 60, color=palette.SHADE)
        for edge in (120, -180):
            axis.axhspan(edge, edge + 60, color=palette.ORANGE, alpha=0.12, linewidth=0)
    course.plot(found.time, np.degrees(found.phase), "o", markersize=4, clip_on=False)
    course.set(xlabel="time (s)", ylabel=_PHASE, ylim=(-180, 180), yticks=_TICKS)
    shares, edges = phase_histogram(found.phase)
    counts.stairs(100.0 * shares, np.degrees(edges), orientation="horizontal", fill=True)
    counts.set_xlabel("half cycles (%)")
    return figure


def tempo_figure(panels: Mapping[str, Mapping[float, ArrayLike]], *, columns: int = 3) -> Figure:
    """Plot how the relative phase is distributed at each tempo, in bins of 15°.

    Args:
        panels: For each panel's title, the half cycles' phases in rad by their tempo in Hz.
        columns: The most panels in a row.

    Returns:
        A figure with a heat map for each panel, all on one scale of per cent of half cycles.
    """
    figure, axes = curves.grid(len(panels), columns, row_height=2.2, margin=0.4, **_SAME_SCALES)
    shares = [
        [100.0 * phase_histogram(phases)[0] for phases in bands.values()]
        for bands in panels.values()
    ]
    for axis, (title, bands), histograms in zip(axes.flat, panels.items(), shares, strict=False):
        levels = np.arange(len(bands) + 1) - 0.5
        top = max(np.max(other) for other in shares)
        mesh = axis.pcolormesh(
            np.degrees(BIN_EDGES), levels, histograms, cmap="Blues", vmin=0, vmax=top
        )
        for edge in (-120, -60, 60, 120):
            axis.axvline(edge, color=palette.GREY, linewidth=0.6, linestyle=":")
        axis.set_yticks(range(len(bands)), [f"{tempo:g}" for tempo in bands])
        axis.set_title(style.label(title), fontsize=10)
        axis.set(xlabel=_PHASE, ylabel="tempo (Hz)", xticks=_TICKS[1:-1])
        axis.label_outer()
    figure.colorbar(mesh, ax=list(axes.flat), label="half cycles (%)", aspect=14 * len(axes))
    return figure


def distribution_figure(panels: Mapping[str, Mapping[str, ArrayLike]]) -> Figure:
    """Plot cumulative distributions of relative phase, with 95% bands by Greenwood's formula.

    Args:
        panels: For each panel's title, the half cycles' phases in rad by the name of their group.

    Returns:
        A figure with a curve for each group, over the phase in degrees.
    """
    figure, axes = curves.grid(len(panels), 3, row_height=2.5, margin=0.3, sharey=True)
    for axis, (title, groups) in zip(axes.flat, panels.items(), strict=False):
        for name, phase in groups.items():
            values, *shares = empirical_distribution(phase)
            x = np.concatenate([[-180.0], np.degrees(values), [180.0]])
            share, lower, upper = (np.concatenate([[0.0], curve, [1.0]]) for curve in shares)
            (line,) = axis.step(x, share, where="post", label=style.label(name))
            axis.fill_between(x, lower, upper, step="post", color=line.get_color(), alpha=0.2, lw=0)
        axis.set_title(style.label(title), fontsize=10)
        axis.set(xlabel=_PHASE, xticks=_TICKS, xlim=(-180, 180))
    for axis in axes[:, 0]:
        axis.set_ylabel("cumulative share")
    axes[0, 0].legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def profile_figure(profiles: Mapping[str, VelocityProfiles], *, columns: int = 4) -> Figure:
    """Plot mean velocity profiles ± 1 SD, each with its peak and its fitted lognormal.

    Args:
        profiles: The results of `velocity_profiles`, by each panel's title.
        columns: The most panels in a row.

    Returns:
        A figure of normalised velocity over normalised time, on common scales.
    """
    figure, axes = curves.grid(len(profiles), columns, row_height=2.1, margin=0.6, **_SAME_SCALES)
    for axis, (name, strokes) in zip(axes.flat, profiles.items(), strict=False):
        curves.mean_and_sd(axis, strokes.time, strokes.velocity, palette.BLUE)
        axis.plot(
            strokes.time, strokes.lognormal(strokes.time), "--", color=palette.INK, linewidth=1
        )
        axis.plot(
            strokes.time[strokes.mean.argmax()], strokes.mean.max(), "D", color=palette.PURPLE
        )
        axis.set_title(
            f"{style.label(name)}\nn = {len(strokes)}, R² {strokes.lognormal.r2:.4f}", fontsize=9
        )
        axis.set(xlabel="normalised time", ylabel="normalised velocity", xticks=(0, 0.5, 1))
        if len(profiles) > 1:
            axis.label_outer()
    return figure


PROFILE_CAPTION = (
    "Mean ± 1 SD of movements scaled to a duration and a distance of 1. The diamond marks the "
    "peak of the mean, and the dashed line is the bounded lognormal."
)


def profile_table(profiles: Mapping[str, VelocityProfiles]) -> Table:
    """The header and rows that describe sets of profiles."""
    header = ["", "movements", "SD at peak", "skewness", "kurtosis", "μ", "σ", "R²"]
    return header, [
        [
            name,
            len(strokes),
            strokes.at_peak.std(ddof=1),
            strokes.skewness.mean(),
            strokes.kurtosis.mean(),
            strokes.lognormal.mu,
            strokes.lognormal.sigma,
            f"{strokes.lognormal.r2:.4f}",
        ]
        for name, strokes in profiles.items()
    ]


def phase_files(
    name: str,
    joints: Sequence[Channel],
    half_cycles: RelativePhase,
    bands: Mapping[float, RelativePhase],
    table: Table,
    warnings: Sequence[str],
) -> dict[str, str]:
    """The files of `neuromech coordination` for one recording."""
    page = Page(f"Coordination in {name}", "Relative phase is negative where the left side lags.")
    page.tiles({f"{mode} (%)": 100.0 * share for mode, share in half_cycles.modes.items()})
    page.warnings(warnings).table(*table)
    figure, (axis,) = style.panels(height=2.2)
    for side, joint in zip(("left", "right"), joints, strict=True):
        scaled = (joint.values - joint.values.mean()) / joint.values.std()
        named = style.label(f"{side}: {joint.name}")
        axis.plot(*palette.thin(joint.time, scaled), linewidth=0.8, label=named)
    axis.set(xlabel="time (s)", ylabel="angle (SD)")
    style.legend_above(axis)
    page.figure(
        "joints", figure, "The two joints, each about its mean and in its standard deviations."
    )
    page.figure(
        "relative-phase",
        phase_figure(half_cycles),
        "Each half cycle. Grey is symmetric, and orange parallel.",
    )
    if bands:
        by_tempo = {"": {tempo: band.phase for tempo, band in bands.items()}}
        page.figure(
            "by-tempo", tempo_figure(by_tempo), "15° histograms of each band's half cycles."
        )
    caption = "The cumulative distribution, with its 95% band by Greenwood's formula."
    page.figure(
        "distribution", distribution_figure({"": {"all half cycles": half_cycles.phase}}), caption
    )
    columns = {
        "time (s)": half_cycles.time,
        "relative_phase (deg)": np.degrees(half_cycles.phase),
        "tempo (Hz)": half_cycles.tempo,
    }
    return {"relative_phase.csv": columns_csv(columns), "report.html": page.html()}


def profile_files(
    name: str,
    profiles: Mapping[str, VelocityProfiles],
    tests: Sequence[str],
    warnings: Sequence[str],
) -> dict[str, str]:
    """The files of `neuromech velocity`."""
    page = Page(
        f"Velocity profiles in {name}", "A movement lasts while above 3% of its peak speed."
    )
    page.warnings(warnings).figure("velocity-profiles", profile_figure(profiles), PROFILE_CAPTION)
    page.table(*profile_table(profiles)).items(tests)
    columns = {}
    for joint, strokes in profiles.items():
        columns["normalised_time"] = strokes.time
        columns |= {f"{joint} mean": strokes.mean, f"{joint} sd": strokes.sd}
        columns[f"{joint} lognormal"] = strokes.lognormal(strokes.time)
    return {"profiles.csv": columns_csv(columns), "report.html": page.html()}
