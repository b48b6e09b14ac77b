"""The files of `neuromech prosthesis`."""

from collections.abc import Sequence

import numpy as np

from neuromech.control.ankle.controller import AnkleController, AnkleRun, controller_json
from neuromech.report import palette
from neuromech.report.chart import Chart, Line, Panel, Scale
from neuromech.report.drawn import drawn
from neuromech.report.page import Page
from neuromech.storage.csv_text import columns_csv

_TILES = {"peak_torque": "peak torque (N m)", "r2": "R²", "cc": "correlation", "rmse": "RMSE (N m)"}
_CLOSE_UP_SECONDS = 8.0


def prosthesis_files(
    controller: AnkleController, run: AnkleRun, subtitle: str, warnings: Sequence[str]
) -> dict[str, str]:
    """The text of each file, by name."""
    page = Page("Song's ankle controller", f"{subtitle} This is not a medical device.")
    page.tiles({_TILES[name]: value for name, value in run.summary().items()}).warnings(warnings)
    rises = "dorsiflexion" if controller.angle and controller.angle.sign < 0 else "plantarflexion"
    loop = (
        "The controller reads the measured angle, and its torque moves nothing."
        if controller.angle
        else "The controller drives the simulated prosthesis."
    )
    page.text(f"{loop} Angles and torques are positive in {rises}.")
    source = "measured" if controller.angle else "simulated"
    if run.time[-1] - run.time[0] > 2.0 * _CLOSE_UP_SECONDS:
        near = np.abs(run.time - run.time.mean()) <= 0.5 * _CLOSE_UP_SECONDS
        page.figure("close-up", drawn(run_chart(run, near, source)), "The middle of the recording.")
    whole = run_chart(run, slice(None), source)
    page.figure("whole-recording", drawn(whole), "The whole recording.", whole)
    page.heading("Calibration").items(describe_calibration(controller))
    return {
        "controller.json": controller_json(controller),
        "trajectory.csv": columns_csv(columns_of(run)),
        "report.html": page.html(),
    }


def columns_of(run: AnkleRun) -> dict[str, np.ndarray]:
    """The columns of `trajectory.csv`, by name."""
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
    return columns


def describe_calibration(controller: AnkleController) -> list[str]:
    """The calibration of each muscle's EMG and of the two full movements, in words."""
    model = controller.model
    lines = []
    for muscle, gain in zip(controller.emg, model.gains, strict=True):
        lines.append(
            f'{muscle.group.capitalize()} "{muscle.label}": envelope from {muscle.rest:.3g} to '
            f"{f'{muscle.rest + muscle.maximum:.3g} {muscle.unit}'.strip()}, "
            f"gain {np.degrees(gain):.3g} deg."
        )
    for name in ("plantarflexion", "dorsiflexion"):
        effort = getattr(model.calibration, name)
        lines.append(
            f"Full {name}: plantarflexor at {effort.plantarflexor:.2f}, "
            f"dorsiflexor at {effort.dorsiflexor:.2f}."
        )
    return lines


def run_chart(run: AnkleRun, part: np.ndarray | slice, source: str) -> Chart:
    """Efforts, angles and torques over a part of a run. `source` names the ankle's angle."""
    degrees = 1.0 if run.unit == "deg" else 180.0 / np.pi
    time = run.time[part]

    def line(name: str, values: np.ndarray, colour: str) -> Line:
        return Line(name, time, values[part], colour, 1.1)

    levels = [
        line("plantarflexor", run.excitation[:, 0], palette.BLUE),
        line("dorsiflexor", run.excitation[:, 1], palette.ORANGE),
        line("impedance level", run.impedance, palette.GREY),
    ]
    angles = [
        line(source, degrees * run.angle, palette.INK),
        line("target", degrees * run.target_angle, palette.GREEN),
    ]
    torques = [line("controller", run.moment, palette.RED)]
    if run.measured_moment is not None:
        torques.insert(0, line("measured", run.measured_moment, palette.INK))
    panels = [
        Panel(Scale("level", 0.0, 0.0), levels, 130),
        Panel(Scale("angle (deg)", 0.0, 0.0), angles, 150),
        Panel(Scale("torque (N m)", 0.0, 0.0), torques, 200),
    ]
    return Chart(Scale("time (s)", time[0], time[-1]), panels)
