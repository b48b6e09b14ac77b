"""`neuromech coordination` and `velocity`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from neuromech.cli import console
from neuromech.cli.coordination_study import coordination_study
from neuromech.cli.delivery import REPORT, deliver
from neuromech.cli.options import OUTPUT, READING, Output, Reading, Scheduler
from neuromech.errors import InputError, listing

if TYPE_CHECKING:
    from neuromech.analysis.coordination import RelativePhase


def coordination(
    file: Path,
    /,
    *,
    left: str | None = None,
    right: str | None = None,
    metronome: float | None = None,
    reading: Reading = READING,
    scheduler: Scheduler = None,
    output: Output = OUTPUT,
) -> None:
    """Measure the relative phase of two joints, or run a cohort's coordination study.

    Writes relative_phase.csv and report.html. A lagging left side is negative. A study also
    writes findings.json, subjects.csv and its fits.

    Args:
        file: A recording, or a study's TOML file.
        left: The left joint's angle.
        right: The right joint's, with the same anatomical direction positive.
        metronome: The time in s at which Shu's track starts: five 12 s bands from 1.0 to 2.6 Hz.
            Seven half cycles are then taken from 2 s into each band.
    """
    if file.suffix.casefold() == ".toml":
        if (left, right, metronome) != (None,) * 3 or vars(reading) != vars(READING):
            raise InputError(f"A study names its files, channels and protocol in {file.name}.")
        coordination_study(file, scheduler=scheduler, output=output)
        return
    if scheduler is not None:
        raise InputError("--scheduler spreads the subjects of a study. One recording runs here.")
    folder = output.folder(f"coordination-{file.stem}", ("relative_phase.csv", REPORT))
    recording = reading.open(file)
    if left is None or right is None:
        raise InputError(
            f"Name the joints with --left and --right. {file.name} has: {listing(recording.names)}."
        )
    if recording.index(left) == recording.index(right):
        raise InputError(f'--left and --right both name "{recording[left].name}".')
    import numpy as np

    from neuromech.analysis.coordination import Metronome
    from neuromech.analysis.coordination.channels import moving_joints, phase_between
    from neuromech.report.coordination import phase_files

    joints = moving_joints(recording, [left, right])
    half_cycles = whole = phase_between(joints[0], joints[1], recording.name)
    bands = {} if metronome is None else Metronome(start=metronome).bands(whole, recording.name)
    if bands:
        half_cycles = whole[np.isin(whole.time, [band.time for band in bands.values()])]
    result = _phase_summary(half_cycles) | {"time": half_cycles.time}
    if bands:
        result["bands"] = [{"tempo": t, **_phase_summary(band)} for t, band in bands.items()]
    rows = [
        [
            name,
            len(phases),
            math.degrees(phases.mean),
            math.degrees(phases.spread),
            *phases.modes.values(),
        ]
        for name, phases in {
            **{f"{t:g} Hz": band for t, band in bands.items()},
            "all": half_cycles,
        }.items()
    ]
    header = ["", "half cycles", "mean (deg)", "SD (deg)", *half_cycles.modes]
    files = phase_files(
        recording.name, joints, half_cycles, bands, (header, rows), console.flush_warnings()
    )
    deliver(folder, files, result, console.table(header, rows), output)


def _phase_summary(half_cycles: "RelativePhase") -> dict[str, object]:
    return {
        "relative_phase_deg": [math.degrees(phase) for phase in half_cycles.phase],
        "modes": half_cycles.modes,
        "mean_deg": math.degrees(half_cycles.mean),
        "sd_deg": math.degrees(half_cycles.spread),
    }


def velocity(
    file: Path,
    /,
    *,
    angle: str,
    falling: bool = False,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Average a rhythmic movement's velocity profiles, and fit the bounded lognormal.

    Writes profiles.csv and report.html.

    Args:
        file: A recording.
        angle: The joint angle. Several, with commas between, are compared by Bartlett's test.
        falling: Take the strokes in which the angle falls, not those in which it rises.
    """
    folder = output.folder(f"velocity-{file.stem}", ("profiles.csv", REPORT))
    recording = reading.open(file)
    from neuromech.analysis.coordination import compare_peak_variance
    from neuromech.analysis.coordination.channels import moving_joints, profiles_of
    from neuromech.report.coordination import profile_files, profile_table

    joints = moving_joints(recording, recording.split(angle))
    by_joint = {joint.name: profiles_of(joint, recording.name, falling=falling) for joint in joints}
    p = compare_peak_variance(*by_joint.values())[1] if len(by_joint) > 1 else None
    profiles = {
        name: {
            "movements": len(strokes),
            "lognormal": vars(strokes.lognormal),
            "skewness": strokes.skewness.mean(),
            "kurtosis": strokes.kurtosis.mean(),
            "sd_at_peak": strokes.at_peak.std(ddof=1),
        }
        for name, strokes in by_joint.items()
    }
    tested = [] if p is None else [f"Equal variance at the peak: Bartlett's P = {p:.3g}."]
    files = profile_files(recording.name, by_joint, tested, console.flush_warnings())
    lines = [*console.table(*profile_table(by_joint)), *tested]
    deliver(folder, files, {"profiles": profiles, "bartlett_p": p}, lines, output)


COMMANDS = (coordination, velocity)
