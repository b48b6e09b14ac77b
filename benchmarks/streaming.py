"""The time of a 1 ms update, from raw EMG to output, and memory over an hour of signal.

    python -m benchmarks.streaming [--minutes 60] [--paced-seconds 10] [--only ankle]

The process is held to one core where the system allows it. Each update pushes two samples of
synthetic 2 kHz EMG, and is timed by the wall clock. The long run pushes without a pause. The
paced run sleeps until each millisecond is due, as a live loop does, so caches may cool.
"""

import argparse
import os
import resource
import sys
import time
from pathlib import Path

import numpy as np

import neuromech as nm
from neuromech import control

RATE, PER_UPDATE = 2000.0, 2
_WARM_UP_UPDATES = 10_000


def chains() -> dict[str, tuple[control.Stream, np.ndarray]]:
    """Each stream, with samples to repeat."""
    task = control.CentreOut([-10.0, -10.0], [10.0, 10.0], trials=16)
    recording = control.SimulatedUser(rest=[0.02] * 4, maximum=[1.0] * 4).demonstrate(task)
    phantom = {"agonist": "emg1,emg3", "antagonist": "emg2,emg4", "angle": "position1"}
    ankle = {"plantarflexor": "emg1", "dorsiflexor": "emg2", "angle": "position1"}
    decoder = {"emg": "@1,@2,@3,@4", "angle": "@5,@6"}
    sources = {
        "phantom joint, 4 channels": nm.fit_recording(
            recording, **phantom, train="0:12", causal=True, angle_unit="deg"
        ),
        "ankle controller, 2 channels": control.calibrate_ankle(
            recording, **ankle, positive="plantarflexion", angle_unit="deg"
        ),
        "Kalman filter, 4 channels": control.train_decoder(recording, **decoder, kind="kalman"),
        "Wiener filter, 4 channels": control.train_decoder(recording, **decoder, kind="wiener"),
    }
    streams = {name: control.open_stream(source, rate=RATE) for name, source in sources.items()}
    return {name: (stream, stream.samples(recording)) for name, stream in streams.items()}


def resident_mib() -> float:
    """The process's resident size now; its peak where the system gives only that."""
    status = Path("/proc/self/statm")
    if status.exists():
        return int(status.read_text().split()[1]) * resource.getpagesize() / 2**20
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def run(stream: control.Stream, samples: np.ndarray, times: np.ndarray, *, paced: bool) -> None:
    """Fill `times` with the ms that each of as many updates takes."""
    blocks = samples[: len(samples) // PER_UPDATE * PER_UPDATE].reshape(
        -1, PER_UPDATE, samples.shape[1]
    )
    origin = time.perf_counter()
    for index in range(len(times)):
        if paced:
            time.sleep(max(0.0, origin + index * PER_UPDATE / RATE - time.perf_counter()))
        block = blocks[index % len(blocks)]
        began = time.perf_counter()
        stream.push(block)
        times[index] = 1e3 * (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60.0)
    parser.add_argument("--paced-seconds", type=float, default=10.0)
    parser.add_argument("--only", default="", help="a part of the names of the chains to run")
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    nm.tune_process()
    print(
        f"| Chain | Median (ms) | 99th percentile (ms) | Paced: median, 99th (ms) | "
        f"Memory growth in {options.minutes:g} min (MiB) |\n|---|---|---|---|---|"
    )
    chosen = {name: chain for name, chain in chains().items() if options.only in name}
    for name, (stream, samples) in chosen.items():
        # Written once beforehand, so that their pages do not count as growth.
        long, paced = (
            np.ones(round(60e3 * options.minutes)),
            np.ones(round(1e3 * options.paced_seconds)),
        )
        run(stream, samples, np.ones(_WARM_UP_UPDATES), paced=False)
        before = resident_mib()
        run(stream, samples, long, paced=False)
        growth = resident_mib() - before
        run(stream, samples, paced, paced=True)
        median, tail = np.percentile(long, [50, 99])
        slow = ", ".join(f"{value:.3f}" for value in np.percentile(paced, [50, 99]))
        print(f"| {name} | {median:.3f} | {tail:.3f} | {slow} | {growth:.1f} |", flush=True)
    print("\nDelays in ms:")
    for name, (stream, _) in chosen.items():
        stages = ", ".join(f"{stage} {1e3 * value:.1f}" for stage, value in stream.delays.items())
        print(f"{name}: {stages}")


if __name__ == "__main__":
    main()
