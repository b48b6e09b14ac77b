"""The analyses on public recordings: synergies against the published ones, and ankle mechanics.

python -m benchmarks.analyses
"""

import os
import warnings
from pathlib import Path

import numpy as np

import neuromech as nm
from neuromech.analysis import gait, motor_control
from neuromech.analysis.table import read_table

DATA = Path(os.environ.get("NEUROMECH_DATA", "../shared/data"))
GRAVITY = 9.81


def synergies() -> None:
    cosines, ranks = [], []
    for path in sorted((DATA / "synergies").glob("*_V.csv")):
        table = read_table(str(path).replace("_V.csv", "_M.csv"))
        published = [table.numbers(name) for name in table.header[1:]]
        patterns = motor_control.activation_patterns(nm.read(path)).values
        extracted = motor_control.extract_synergies(patterns, rank=len(published))
        cosines += list(motor_control.match_synergies(extracted.weights, published)[1])
        ranks.append((len(published), motor_control.extract_synergies(patterns).rank))
    print(f"{len(cosines)} cosines: median {np.median(cosines):.3f}, least {min(cosines):.3f}")
    print(f"Published rank, and the fewest with VAF above 0.95: {ranks}")


def walking(trial: str) -> None:
    forces, angles, moments = (
        nm.read(DATA / "walking" / trial / name) for name in ("XLD.mot", "ik.sto", "id.sto")
    )
    right, left = forces["ground_force_vy"].values, forces["l_ground_force_vy"].values
    mass = (right + left).mean() / GRAVITY
    cycles = gait.cycles_from_force(right, rate=100.0)
    period = 2**17 / 100.0 / np.abs(np.fft.rfft(right - right.mean(), 2**17)).argmax()
    angle, moment = angles["ankle_angle_r"].values, moments["ankle_angle_r_moment"].values
    walk = gait.analyse_ankle(cycles, np.radians(angle), moment, rate=100.0, mass=mass)
    print(f"{trial}: {mass:.1f} kg, {len(cycles)} cycles; the force's own period is {period:.3f} s")
    for name, values in {
        "stride (s)": cycles.duration,
        "stance (%)": 100.0 * cycles.stance,
        "peak power (W/kg)": walk.peak_power,
        "net work (J/kg)": walk.net_work,
    }.items():
        print(f"  {name}: {values.mean():.3f} ± {values.std(ddof=1):.3f}")


if __name__ == "__main__":
    warnings.simplefilter("always", nm.DataWarning)
    synergies()
    for name in ("walk36", "walk45"):
        walking(name)
