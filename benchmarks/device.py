"""Throughput on whatever JAX runs on, beside this machine's CPU. It needs no OpenSim.

With a GPU build of JAX installed, this prints both and their ratio.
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
from benchmarks import reference
from benchmarks.common import print_table
from neuromech.fitting.cost.objective import Objective


def seconds(function: Callable[[], object]) -> tuple[float, float]:
    """The first call, with its compilation, and the best of three more."""
    times = []
    for _ in range(4):
        began = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - began)
    return times[0], min(times[1:])


def measure() -> dict[str, tuple[float, float]]:
    """Three jobs on 3 s of Shu's joint."""
    model, excitation = nm.load_model("subtalar"), reference.excitation()
    values = reference.draws(reference.NARROW, 16_384, seed=0)
    angle = nm.simulate(model, excitation, rate=reference.RATE).angle
    problem = nm.Problem(model, nm.Trial(excitation, angle, rate=reference.RATE))
    objective, points = Objective(problem), np.random.default_rng(0).random((65_536, 20))
    return {
        "16,384 trajectories": seconds(
            lambda: nm.simulate_batch(model, values, excitation, rate=1e3)
        ),
        "65,536 costs": seconds(lambda: objective.cost(points)),
        "default fit": seconds(lambda: nm.fit(problem).cost),
    }


def main() -> None:
    here = measure()
    if "--json" in sys.argv:
        print(json.dumps(here))
        return
    print(f"Devices: {[device.device_kind for device in jax.local_devices()]}")
    cpu = here
    if jax.default_backend() != "cpu":
        command = [sys.executable, "-m", "benchmarks.device", "--json"]
        cpu = json.loads(
            subprocess.check_output(command, env=os.environ | {"JAX_PLATFORMS": "cpu"})
        )
    rows = ([job, *times, cpu[job][1], cpu[job][1] / times[1]] for job, times in here.items())
    print_table(["Job", "First call (s)", "Later (s)", "On the CPU (s)", "Times the CPU"], rows)


if __name__ == "__main__":
    main()
