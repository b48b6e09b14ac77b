"""Vu's decoders and a causal phantom joint on nine knees, and in the centre-out task.

    python -m benchmarks.decoders [--no-phantom]

Each is trained on the first half of a seated knee extension (Sanchez and Sotelo 2014), from vastus
medialis and semitendinosus, and scored on the second. A simulated user with that recording's EMG
levels and spectra then drives it through the task, over the range that was trained.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np

import neuromech as nm
from neuromech import control

TRAIN = "0:50%"


def measure(path: Path, *, phantom: bool) -> dict[str, list[float | None]]:
    """Each controller's scores on one knee."""
    recording, fit = nm.read(path), None
    if phantom:
        channels = {"agonist": "@3", "antagonist": "@4", "angle": "@5"}
        fit = nm.fit_recording(recording, **channels, train=TRAIN, causal=True)
    comparison = control.compare_decoders(recording, emg="@3,@4", angle="@5", train=TRAIN, fit=fit)
    (position,) = comparison.decoders["kalman"].positions
    task, scores = control.CentreOut(position.low, position.high), {}
    for name, decoded in comparison.decoded.items():
        stream = control.open_stream(comparison.decoders.get(name, fit), rate=recording["@3"].rate)
        run = control.SimulatedUser.like(recording, stream).perform(stream, task)
        scores[name] = [
            *decoded.scores(comparison.unseen),
            run.success,
            run.time_to_target,
            run.throughput,
        ]
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-phantom", action="store_true")
    options = parser.parse_args()
    nm.tune_process()
    warnings.simplefilter("ignore", nm.DataWarning)
    folder = Path(os.environ.get("NEUROMECH_DATA", "../shared/data"), "knee")
    paths = sorted(folder.glob("*sen.txt"))
    if not paths:
        parser.error(f"{folder} holds no recording. Set NEUROMECH_DATA.")
    knees = [measure(path, phantom=not options.no_phantom) for path in paths]
    tables = {name: np.array([knee[name] for knee in knees], float) for name in knees[0]}
    print(f"Unseen R² of {', '.join(path.stem for path in paths)}:")
    for name, table in tables.items():
        print(f"{name:8}", *(f"{r2:6.2f}" for r2 in table[:, 0]))
    print("\nMedians: R², CC, RMSE (deg), jitter (1/s); success, time to target (s), bit/s")
    for name, table in tables.items():
        print(f"{name:8}", *(f"{value:6.2f}" for value in np.nanmedian(table, axis=0)))


if __name__ == "__main__":
    main()
