"""The files of `neuromech prosthesis`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.control.ankle.controller import AnkleController, AnkleRun, controller_json
from neuromech.report import palette, style
from neuromech.report.page import Page
from neuromech.storage.csv_text import columns_csv

_TILES = {"peak_torque": "peak torque (N m)", "r2": "R²", "cc": "correlation", "rmse": "RMSE (N m)"}
_CLOSE_UP_SECONDS = 8.0


def prosthesis_files(
    controller: AnkleController, run: AnkleRun, subtitle: str, warnings: Sequence[str]
) -> dict[str, str]:
    """The text of each file, by name."""
    columns = {
        "time": run.time,
        "moment (N m)": run.moment,
        f"angle ({run.unit})": run.angle,
        f"target_angle ({run.unit})": run.target_angle,
        "impedance": run.impedance,
        "excitation_plantarflexor": run.excitation[:, 0],
        "excitation_dorsiflexor": run.excitation[:, 1],
    }
    if run.measured_moment is not None:
        columns["measured_moment (N m)"] = run.measured_moment
    page = Page("Song's ankle controller", f"{subtitle} This is not a medical device.")
    page.tiles({_TILES[name]: value for name, value in run.summary().items()}).warnings(warnings)
    rises = "dorsiflexion" if controller.angle and controller.angle.sign < 0 else "plantarflexion"
    loop = (
        "The controller reads the measured angle, and its torque moves nothing."
        if controller.angle
        else "The controller drives the simulated prosthesis."
    )
    page.text(f"{loop} Angles and torques are positive in {rises}.")
    simulated = controller.angle is None
    if run.time[-1] - run.time[0] > 2.0 * _CLOSE_UP_SECONDS:
        near = np.abs(run.time - run.time.mean()) <= 0.5 * _CLOSE_UP_SECONDS
        page.figure(_figure(run, near, simulated), "The middle of the recording.")
    page.figure(_figure(run, slice(None), simulated), "The whole recording.")
    page.heading("Calibration").items(describe_calibration(controller))
    return {
        "controller.json": controller_json(controller),
        "trajectory.csv": columns_csv(columns),
        "report.html": page.html(),
    }


def describe_calibration(controller: AnkleController) -> list[str]:
    """What was decided about the user."""
    model, lines = controller.model, []
    for item, gain in zip(controller.emg, model.gains, strict=True):
        lines.append(
            f'{item.group.capitalize()} "{item.label}": envelope from {item.rest:.3g} to '
            f"{f'{item.rest + item.maximum:.3g} {item.unit}'.strip()}, "
            f"gain {np.degrees(gain):.3g} deg."
        )
    for name in ("plantarflexion", "dorsiflexion"):
        effort = getattr(model.calibration, name)
        lines.append(
            f"Full {name}: plantarflexor at {effort.plantarflexor:.2f}, "
            f"dorsiflexor at {effort.dorsiflexor:.2f}."
        )
    return lines


def _figure(run: AnkleRun, part: np.ndarray | slice, simulated: bool) -> Figure:
    figure, axes = style.panels(3, height=6.0, sharex=True, height_ratios=[1.0, 1.1, 1.5])
    degrees = 1.0 if run.unit == "deg" else 180.0 / np.pi
    lines = [
        (0, "plantarflexor", run.excitation[:, 0], palette.BLUE),
        (0, "dorsiflexor", run.excitation[:, 1], palette.ORANGE),
        (0, "impedance level", run.impedance, palette.GREY),
        (1, "simulated" if simulated else "measured", degrees * run.angle, palette.INK),
        (1, "target", degrees * run.target_angle, palette.GREEN),
        (2, "measured", run.measured_moment, palette.INK),
        (2, "controller", run.moment, palette.RED),
    ]
    time = run.time[part]
    for row, name, values, colour in lines:
        if values is not None:
            axes[row].plot(*palette.thin(time, values[part]), c=colour, lw=1.1, label=name)
    for axis, title in zip(axes, ("level", "angle (deg)", "torque (N m)"), strict=True):
        axis.set_ylabel(title)
        style.legend_above(axis)
    axes[-1].set(xlabel="time (s)", xlim=(time[0], time[-1]))
    return figure
