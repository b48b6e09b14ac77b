"""`neuromech gait`."""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.cli.delivery import REPORT, deliver
from neuromech.cli.options import FORMER, OUTPUT, READING, Output, Reading
from neuromech.errors import InputError
from neuromech.options.text import numbers


@Parameter(name="*", group="Steps")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Stepping:
    """How cycles are found."""

    ground_force: str | None = None
    """The channel of the vertical force under the foot."""
    events: Annotated[
        str | None,
        Parameter(
            help="Instead, a table with the columns contact and toe_off (s), or two of the file's "
            "events. By default a C3D file's foot strikes on the angle's side."
        ),
    ] = None
    threshold: float | None = None
    """The force that marks contact, in the channel's unit. By default 3% of the peak."""
    all_cycles: bool = False
    """Keep the cycles whose stride or stance time is irregular."""


@Parameter(name="*", group="Symmetry")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Symmetry:
    """The two legs' joints."""

    joints: str | None = None
    """This leg's ankle, knee and hip angles, with commas between."""
    other_joints: str | None = None
    """The other leg's, in the same order and sense."""
    other_ground_force: str | None = None
    """The force under the other foot."""
    other_events: str | None = None
    """Instead, the other foot's events."""


STEPPING = Stepping()
SYMMETRY = Symmetry()


def gait(
    file: Path,
    /,
    *more_files: Annotated[Path, FORMER],
    angle: str,
    moment: str | None = None,
    mass: float | None = None,
    terrain: Literal["level", "slope", "stair-ascent", "stair-descent"] = "level",
    positive: Literal["dorsiflexion", "plantarflexion"] = "dorsiflexion",
    plantarflexion_positive: Annotated[bool, FORMER] = False,
    angle_unit: str | None = None,
    low_pass: float = 10.0,
    crossings: str | None = None,
    speed: float | None = None,
    steps: Stepping = STEPPING,
    symmetry: Symmetry = SYMMETRY,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Cut a walk into cycles, and measure the ankle's phases, power and work.

    Writes cycles.csv, curves.csv and report.html.

    Args:
        file: A recording.
        angle: The ankle's angle.
        moment: The ankle's own moment, or one of Plug-in Gait's.
        mass: The body's mass in kg, unless the moment is per kilogram already.
        terrain: Decides the phases, and which power and work are reported.
        positive: The direction in which the angle and the moment rise.
        angle_unit: deg or rad, for a file that does not say.
        low_pass: The corner in Hz for the ankle's angle and moment; 0 for no filter.
        crossings: A time in s within each cycle that swings over an obstacle, with commas between.
        speed: The speed over the obstacle in m/s, for the recovery index.
    """
    folder = output.folder(f"gait-{file.stem}", ("cycles.csv", "curves.csv", REPORT))
    if any(vars(symmetry).values()) and not (symmetry.joints and symmetry.other_joints):
        raise InputError("Symmetry needs both --joints and --other-joints.")
    if speed is not None and crossings is None:
        raise InputError("--speed is for the recovery index, which needs --crossings.")
    recordings = reading.open_all([file, *more_files])
    from neuromech.analysis.gait import obstacle_response
    from neuromech.analysis.gait import walk as walks
    from neuromech.report.gait import gait_files, measure_table

    recording = walks.joined(recordings)
    regular = not (steps.all_cycles or crossings)
    finding: dict[str, Any] = {"threshold": steps.threshold, "regular": regular}
    cycles = walks.find_cycles(
        recording,
        force=steps.ground_force,
        events=steps.events,
        flags="--ground-force or --events",
        joint=recording[angle].name,
        **finding,
    )
    walk = walks.ankle_of(
        recording,
        cycles,
        angle=angle,
        moment=moment,
        mass=mass,
        terrain=terrain,
        plantarflexion_positive=plantarflexion_positive or positive == "plantarflexion",
        low_pass=low_pass or None,
        angle_unit=angle_unit,
    )
    legs = obstacle = None
    measures = walks.per_cycle(walk)
    extras: dict[str, object] = {}
    if symmetry.joints and symmetry.other_joints:
        others = walks.find_cycles(
            recording,
            force=symmetry.other_ground_force,
            events=symmetry.other_events,
            flags="--other-ground-force or --other-events",
            joint=recording.select(symmetry.other_joints)[0].name,
            **finding,
        )
        joints = (symmetry.joints, symmetry.other_joints)
        legs = walks.legs_of(recording, (cycles, others), joints, angle_unit=angle_unit)
        extras |= legs.summary()
    if crossings is not None:
        obstacle = obstacle_response(walk, numbers(crossings, "--crossings"), speed=speed)
        extras |= {
            "obstacle_clearance_deg": math.degrees(obstacle.foot_clearance),
            "recovery_percent": 100.0 * obstacle.recovery,
            "recovery_index": obstacle.recovery_index,
            "recovery_work_j_kg": obstacle.recovery_work,
        }
    result = {
        "cycles": len(walk.cycles),
        **{name: values.mean() for name, values in measures.items()},
        "sd": {name: values.std(ddof=1) for name, values in measures.items()},
        **extras,
    }
    table = measure_table(measures, extras)
    force = None if steps.ground_force is None else recording[steps.ground_force]
    files = gait_files(recording.name, walk, table, force, legs, obstacle, console.flush_warnings())
    deliver(folder, files, result, [f"{len(walk.cycles)} cycles.", *console.table(*table)], output)


COMMANDS = (gait,)
