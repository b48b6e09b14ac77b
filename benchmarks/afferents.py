"""The afferent models beside published data and OpenSim, and the time that the comparison takes.

Run with `python -m benchmarks.afferents`. The recordings come from `NEUROMECH_DATA`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import neuromech as nm
from benchmarks import ankle_reference
from neuromech.afferents import MileusnicSpindle
from neuromech.analysis.bandwidth import Protocol, batch_bandwidth
from neuromech.models import Axis, JointModel, MomentArm, PolynomialPath
from neuromech.muscles import ThelenMuscle

RATE = 1000.0
AMPLITUDES_MM = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)


class Error(NamedTuple):
    """How far a simulation is from one recording."""

    name: str
    rms: float
    share: float
    """Of the recording's peak for a spindle, and of the isometric force for a muscle."""
    correlation: float


def _error(name: str, simulated: np.ndarray, recorded: np.ndarray, scale: float) -> Error:
    rms = float(np.sqrt(np.mean((simulated - recorded) ** 2)))
    return Error(name, rms, rms / scale, float(np.corrcoef(simulated, recorded)[0, 1]))


def spindle_errors(data: Path) -> list[Error]:
    """The cat spindle on the ramps of Mileusnic's Fig. 3: 0.95 to 1.08 lengths, from 1 s on."""
    rows = [line.split(",") for line in (data / "spindle/description.txt").read_text().split()[1:]]
    speed, dynamic, static, primary = np.array([row[1:5] for row in rows], dtype=float).T
    times = np.arange(3500) / RATE
    length = np.clip(0.95 + np.outer(times - 1.0, speed), 0.95, 1.08)
    endings = MileusnicSpindle.cat().endings(length, rate=RATE, dynamic=dynamic, static=static)
    errors = []
    for i, row in enumerate(rows):
        at, recorded = np.loadtxt(
            (data / "spindle" / row[0]).read_text().splitlines(), delimiter=","
        ).T
        simulated = np.interp(at, times, np.asarray(endings[0 if primary[i] else 1])[:, i])
        drive = "dynamic" if dynamic[i] else "static" if static[i] else "no"
        name = f"{'Ia' if primary[i] else 'II'}, {drive} drive, {speed[i]:g} lengths/s"
        errors.append(_error(name, simulated, recorded, recorded.max()))
    return errors


def _series(path: Path) -> np.ndarray:
    return np.loadtxt(path.read_text().partition("endheader")[2].strip().splitlines()[1:]).T


def muscle_errors(data: Path) -> list[Error]:
    """Thelen's muscle on Krylow and Sandercock's rat soleus, with nothing fitted.

    The data give fibre length, pennation and force. A tendon as long as the fibre, and a mean
    length 2 mm below the optimum, are assumed. The rest are OpenSim's defaults.
    """
    fiber, pennation, strength = 0.0171, np.radians(6.0), 1.17
    muscle = ThelenMuscle(strength, fiber, fiber, pennation)
    # A moment arm of -1 m makes the imposed angle the displacement in m.
    length = fiber * (np.cos(pennation) + 1.0) - 0.002
    path = PolynomialPath(length, {"joint": MomentArm(-1.0)})
    rig = JointModel(Axis(1.0), {"soleus": muscle}, {"soleus": path})
    times = np.arange(2001) / RATE
    wave = 1e-3 * np.interp(times, *_series(data / "muscle-force/displacement.dat"))
    # The recordings start relaxed, with the stimulus.
    excitation = (times > 0.0)[:, None] * 1.0
    errors = []
    for number, amplitude in enumerate(AMPLITUDES_MM, 1):
        run = nm.simulate(rig, excitation, rate=RATE, motion=amplitude * wave)
        at, recorded = _series(data / f"muscle-force/force_trial{number}.dat")
        resampled = np.interp(times, at, recorded)
        errors.append(
            _error(f"{amplitude:g} mm", np.asarray(run.tendon_force)[:, 0], resampled, strength)
        )
    return errors


def stepper_error(name: str, seconds: float = 2.0) -> float:
    """The default step's largest error in fibre length (m) in Song's movements.

    The reference is diffrax or, for the PMI's discrete controller, a step 50 times shorter.
    """
    finer = nm.FixedStep(max_step=2e-5, precision="float64")
    reference = finer if name == "pmi" else nm.Adaptive(rtol=1e-6, atol=1e-8)
    command = Protocol(cycle=seconds / 2).command()
    excitation = np.stack([command.clip(0), (-command).clip(0)], axis=1)
    model = nm.load_model(name)
    fast, exact = (
        np.asarray(nm.simulate(model, excitation, rate=200.0, solver=solver).fiber_length)
        for solver in (nm.FixedStep(), reference)
    )
    return float(np.abs(fast - exact).max())


def _command_seconds(name: str, cache: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [sys.executable, "-m", "neuromech", name, "--out", out]
        environment = {**os.environ, "NEUROMECH_CACHE": cache}
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    data = Path(os.environ.get("NEUROMECH_DATA", "../shared/data"))
    for title, unit, errors in (
        ("Mileusnic's spindle", "impulses/s", spindle_errors(data)),
        ("Thelen's muscle", "N", muscle_errors(data)),
    ):
        print(f"{title}: RMS error in {unit}, as a share, and correlation")
        for e in errors:
            print(f"  {e.name:38}{e.rms:8.3g}{e.share:8.1%}{e.correlation:7.2f}")
    print("Largest difference from OpenSim, in deg")
    for name in ("ankle-foot", "ankle-subtalar"):
        for case, error in ankle_reference.differences(nm.load_model(name)).items():
            print(f"  {name}, {case}: {error:.4f}")
    for name in ("standard", "ami", "pmi"):
        print(f"Fibre length of {name}, error of the step: {1e3 * stepper_error(name):.4f} mm")
    ami, variants = nm.load_model("ami"), {"scar.stiffness": np.geomspace(1e3, 1e6, 10240)}
    batch_bandwidth(ami, {name: values[:1024] for name, values in variants.items()})
    began = time.perf_counter()
    batch_bandwidth(ami, variants)
    print(f"batch_bandwidth: {10240 / (time.perf_counter() - began):,.0f} AMI variants per second")
    for name in ("afferents", "feedback"):
        with tempfile.TemporaryDirectory() as cache:
            first, second = _command_seconds(name, cache), _command_seconds(name, cache)
        print(f"neuromech {name}: {first:.1f} s the first time, then {second:.1f} s")


if __name__ == "__main__":
    main()
