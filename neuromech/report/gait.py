"""Figures and the report of a walk."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.analysis.gait import AnkleGait, Cycles, Obstacle
from neuromech.analysis.gait.walk import Legs, per_cycle
from neuromech.report import curves, palette, style
from neuromech.report.page import Page, Table
from neuromech.signals import Channel
from neuromech.storage.csv_text import columns_csv

_PERCENT = np.arange(101.0)
_CYCLE = "gait cycle (%)"
_UNITS = {"s": "s", "percent": "%", "deg": "deg", "w_kg": "W/kg", "j_kg": "J/kg", "index": "bit/s"}


def _title(name: str) -> str:
    """A measure's name as a reader wants it: "net_work_j_kg" is "net work (J/kg)"."""
    title = re.sub(f"_({'|'.join(_UNITS)})$", lambda end: f" ({_UNITS[end[1]]})", name)
    return title.replace("_", " ").replace("recovery (bit", "recovery index (bit")


def _curves(walk: AnkleGait) -> dict[str, np.ndarray]:
    signals = {
        "angle (deg)": np.degrees(walk.angle),
        "moment (N m/kg)": walk.moment,
        "power (W/kg)": walk.power,
    }
    return {name: values for name, values in signals.items() if values is not None}


def ankle_figure(walks: Mapping[str, AnkleGait]) -> Figure:
    """Plot the ankle's angle, moment and power over the gait cycle, and its torque-angle loop.

    Args:
        walks: The results of `analyse_ankle`, by their names in the legend.

    Returns:
        A figure of means ± 1 SD in deg, N m/kg and W/kg, with toe-off dotted. If any walk lacks a
        moment, it has the angle alone.
    """
    kinetic = all(walk.moment is not None for walk in walks.values())
    figure, axes = style.panels(*((2, 2) if kinetic else (1, 1)), height=5.6 if kinetic else 3.0)
    for k, (name, walk) in enumerate(walks.items()):
        colour = palette.COLOURS[k % len(palette.COLOURS)]
        for axis, (title, values) in zip(axes, _curves(walk).items(), strict=False):
            curves.mean_and_sd(axis, _PERCENT, values, colour, style.label(name))
            axis.axvline(100.0 * walk.cycles.stance.mean(), color=colour, linestyle=":", lw=1)
            axis.set(xlabel=_CYCLE, ylabel=title, xlim=(0, 100))
        if kinetic and walk.moment is not None:
            # With plantarflexing torque upward, a loop that generates energy runs anticlockwise.
            loop = np.stack(
                [np.degrees(walk.angle).mean(axis=0), -walk.moment.mean(axis=0)], axis=1
            )
            axes[3].plot(*loop.T, color=colour)
            axes[3].plot(*loop[0], "o", color=colour)
            for at in (30, 55):
                arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 16}
                axes[3].annotate("", loop[at + 1], loop[at], arrowprops=arrow)
            axes[3].set(xlabel="dorsiflexion (deg)", ylabel="plantarflexing moment (N m/kg)")
    if len(walks) > 1:
        style.legend_above(axes[0])
    return figure


def phases_figure(walk: AnkleGait) -> Figure:
    """Plot how far the ankle turns in each phase of the gait cycle.

    Args:
        walk: The result of `analyse_ankle`.

    Returns:
        A figure with a dot for each cycle and the mean ± SEM, in degrees of dorsiflexion.
    """
    figure, (axis,) = style.panels(height=2.5)
    for place, change in enumerate(walk.phases.values()):
        curves.dots_and_mean(axis, place, np.degrees(change), palette.BLUE)
    axis.axhline(0.0, color=palette.GREY, linewidth=0.8)
    axis.set_xticks(range(len(walk.phases)), map(_title, walk.phases))
    axis.set(ylabel="change of angle (deg)", xlim=(-0.5, len(walk.phases) - 0.5))
    return figure


def steps_figure(force: Channel, cycles: Cycles) -> Figure:
    """Plot the ground force with the stance of each cycle shaded, to check the cycles by eye.

    Args:
        force: The vertical force under the foot, in any unit.
        cycles: The gait cycles, of which the first 300 are shown.

    Returns:
        A figure of the force over time in s.
    """
    figure, (axis,) = style.panels(height=2.2)
    for contact, toe_off in zip(cycles.contact[:300], cycles.toe_off, strict=False):
        axis.axvspan(contact, toe_off, color=palette.SKY, alpha=0.3, linewidth=0)
    shown = force.between(cycles.contact[0] - 1.0, cycles.end[:300][-1] + 1.0)
    axis.plot(*palette.thin(shown.time, shown.values), color=palette.INK, linewidth=0.7)
    axis.set(xlabel="time (s)", ylabel=style.label(f"force ({force.unit or 'no unit'})"))
    axis.margins(x=0)
    return figure


def overlay_figure(panels: Mapping[str, Mapping[str, np.ndarray]]) -> Figure:
    """Lay sets of joint angles over each other, such as those of the two legs.

    Args:
        panels: For each panel's title, up to six named sets of angles in rad, as (cycle, 101).

    Returns:
        A figure of each set's mean ± 1 SD in degrees, over the gait cycle in per cent.
    """
    figure, axes = curves.grid(len(panels), 3, row_height=2.9)
    for axis, (title, sets) in zip(axes.flat, panels.items(), strict=False):
        for colour, (name, angles) in zip(palette.COLOURS, sets.items(), strict=False):
            curves.mean_and_sd(axis, _PERCENT, np.degrees(angles), colour, style.label(name))
        axis.set(xlabel=_CYCLE, ylabel=f"{style.label(title)} (deg)", xlim=(0, 100))
    style.legend_above(axes[0, 0])
    return figure


def measure_table(measures: Mapping[str, np.ndarray], extras: Mapping[str, object]) -> Table:
    """The header and rows of the measures of each cycle, then those of the whole walk."""
    rows = [[_title(name), values.mean(), values.std(ddof=1)] for name, values in measures.items()]
    rows += [
        [_title(name), value, None] for name, value in extras.items() if isinstance(value, float)
    ]
    return ["measure", "mean", "SD"], rows


def gait_files(
    name: str,
    walk: AnkleGait,
    table: Table,
    force: Channel | None,
    legs: Legs | None,
    obstacle: Obstacle | None,
    warnings: Sequence[str],
) -> dict[str, str]:
    """The files of `neuromech gait`."""
    measures = per_cycle(walk)
    cycles = walk.cycles
    page = Page(f"Gait in {name}", f"Terrain: {walk.terrain}. Dorsiflexion is positive.")
    chief = ("stride_s", "range_deg", "peak_power_w_kg", "net_work_j_kg")
    tiles = {_title(key): measures[key].mean() for key in chief if key in measures}
    page.tiles({"cycles": len(cycles), **tiles}).warnings(warnings).heading("The ankle")
    caption = "Mean ± 1 SD over cycles; the dotted line is toe-off."
    if walk.moment is not None:
        caption += " The loop starts at the dot, and generates energy where it runs anticlockwise."
    page.figure("ankle", ankle_figure({name: walk}), caption)
    page.figure("phases", phases_figure(walk), "Each cycle's change of angle, and the mean ± SEM.")
    page.table(*table)
    if force is not None:
        caption = "The ground force. Shading marks the stance of each cycle that was used."
        page.heading("Steps").figure("steps", steps_figure(force, cycles), caption)
    if legs is not None:
        sides = {
            n: {"this leg": this, "other leg": other} for n, (this, other) in legs.joints.items()
        }
        page.heading("Symmetry").figure(
            "symmetry", overlay_figure(sides), "Each leg over its own cycles."
        )
        rows = ([joint, *measured.values()] for joint, measured in legs.summary()["joints"].items())
        page.table(["joint", "symmetry (%)", "range (deg)", "other leg's range (deg)"], rows)
    if obstacle is not None:
        caption = "The steps over and after the obstacle, against the others."
        page.heading("Obstacle").figure(
            "obstacle", overlay_figure({"ankle": obstacle.angles}), caption
        )
    averages = {"cycle (%)": _PERCENT}
    for title, values in _curves(walk).items():
        averages |= {
            f"mean {title}": values.mean(axis=0),
            f"sd {title}": values.std(axis=0, ddof=1),
        }
    events = {"contact_s": cycles.contact, "toe_off_s": cycles.toe_off}
    return {
        "cycles.csv": columns_csv(events | measures),
        "curves.csv": columns_csv(averages),
        "report.html": page.html(),
    }
