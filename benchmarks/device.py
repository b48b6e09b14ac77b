"""Whether a GPU gives the CPU's results, and how fast. It needs neither OpenSim nor recordings.

With a GPU build of JAX installed, each job runs on that and then on this machine's CPU. Without
one, the accelerator's form of the programs runs on the CPU. That checks its results and counts its
calls, but says nothing of a GPU's speed, so no times are shown. If the results differ from the
CPU's, the exit status is 1.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

import neuromech as nm
from benchmarks import accelerator, reference
from benchmarks.common import print_table
from neuromech.fitting.cost.objective import Objective

# The most by which a result may differ from the CPU's: in rad, in its logarithm, and in R².
ANGLE, COST, R2 = 1e-3, 1e-2, 5e-3


def jobs(large: bool) -> dict[str, tuple[Callable[[], object], float]]:
    """Jobs on Shu's joint, each with its tolerance. A CPU in a GPU's form gets small ones."""
    models, subjects, drives = (16_384, 256, 32) if large else (1024, 8, 4)
    model, excitation = nm.load_model("subtalar"), reference.excitation()
    values = reference.draws(reference.NARROW, models, seed=0)
    angle = nm.simulate(model, excitation, rate=reference.RATE).angle
    objective = Objective(nm.Problem(model, nm.Trial(excitation, angle, rate=reference.RATE)))
    points = np.random.default_rng(0).uniform(0.2, 0.8, (4 * models, objective.size))
    return {
        f"{models:,} trajectories": (
            lambda: nm.simulate_batch(model, values, excitation, rate=reference.RATE).angle[:, -1],
            ANGLE,
        ),
        f"{len(points):,} costs": (lambda: np.log(objective.cost(points)), COST),
        "1 labelled fit": (accelerator.labelled(1), R2),
        f"{subjects} labelled fits": (accelerator.labelled(subjects), R2),
        f"{drives} electrode fits": (accelerator.electrodes(drives), R2),
    }


def measure(large: bool) -> dict[str, dict]:
    """Each job's results; and for a GPU's jobs the seconds of a first run and of a second."""
    measured = {}
    for name, (job, tolerance) in jobs(large).items():
        seconds = []
        for _ in range(2 if large else 1):
            began = time.perf_counter()
            results = np.asarray(job())
            seconds.append(time.perf_counter() - began)
        measured[name] = {"results": results.tolist(), "seconds": seconds, "tolerance": tolerance}
    return measured


def on_cpu(large: bool) -> dict[str, dict]:
    """`measure` in a process that has only the CPU, in the CPU's own form."""
    command = [sys.executable, "-m", "benchmarks.device", "--json", *["--large"] * large]
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "NEUROMECH_FORM": ""}
    return json.loads(subprocess.check_output(command, env=environment))


def print_counts() -> None:
    """The calls and the sequential time steps of the default searches."""
    rows = []
    for job in (accelerator.labelled, accelerator.electrodes):
        one, many = (accelerator.counted(job(count)) for count in (1, 32))
        calls = [f"{one.calls:,}", f"{many.calls:,}", f"{many.calls / one.calls:.2f}"]
        steps = [f"{one.steps:,}", f"{many.steps:,}", f"{many.steps / one.steps:.2f}"]
        rows.append([job.__name__, *calls, *steps, len(many.devices)])
    header = ["Calls, 1 subject", "32", "Ratio", "Steps, 1 subject", "32", "Ratio", "Devices"]
    print_table(["Fits", *header], rows)


def main() -> None:
    nm.tune_process()
    if "--json" in sys.argv:
        print(json.dumps(measure("--large" in sys.argv)))
        return
    has_gpu = jax.default_backend() != "cpu"
    os.environ["NEUROMECH_FORM"] = "accelerator"
    print(f"Devices: {', '.join(device.device_kind for device in jax.local_devices())}")
    here, cpu = measure(has_gpu), on_cpu(has_gpu)
    rows, agree = [], True
    for name, job in here.items():
        difference = np.abs(np.subtract(job["results"], cpu[name]["results"])).max()
        agree &= difference <= job["tolerance"]
        row = [name, f"{difference:.1e}", f"{job['tolerance']:.0e}"]
        on_host = cpu[name]["seconds"][-1]
        rows.append(row + [*job["seconds"], on_host, on_host / job["seconds"][-1]] * has_gpu)
    times = ["First run (s)", "Second (s)", "On the CPU (s)", "Times the CPU"] * has_gpu
    print_table(["Job", "Largest difference from the CPU", "Allowed", *times], rows)
    print_counts()
    sys.exit(None if agree else "The results differ by more than is allowed.")


if __name__ == "__main__":
    main()
