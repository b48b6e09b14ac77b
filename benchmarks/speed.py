"""Every speed and memory figure, as ratios to OpenSim measured in the same run. Linux only.

The unit is one OpenSim simulation of Shu's joint: 3 s at accuracy 1e-5, integration only, the
mean over 12 draws from the narrow box. Commands also run as release f7b5320 had them, from
this checkout's history. Run it on an otherwise idle machine; it takes 45 minutes on two cores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.common import data_folder, print_table
from benchmarks.processes import ROOT, Run, command, release, run

RELEASE = "f7b5320"


def part(name: str, *arguments: object, cores: int = 2, **settings: Any) -> Run:
    """One of `speed_parts`."""
    return run("benchmarks.speed_parts", name, *arguments, cores=cores, **settings)


def importing_jax() -> float:
    """Seconds for `python -c "import jax"`."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import jax"], check=True)
    return time.perf_counter() - began


def simulation(timings: dict) -> None:
    """Batches and populations on one core, then two cores against one."""
    each, errors = timings["each"], part("errors").result
    names = {"opensim": "OpenSim", "diffrax": "diffrax, 1e-6", "batch": "`simulate_batch`"}
    names["mujoco"] = "MuJoCo's `rollout`, rigid tendons"
    rows = (
        [
            names.get(key) or f"Population's cost, {1e3 * float(key.split()[1]):g} ms step",
            f"{1e6 * seconds:,.0f}",
            f"{each['opensim'] / seconds:,.0f}",
            *(errors.get(f"{key} {box}", "") for box in ("narrow", "wide")),
            f"{timings['compiling'].get(key, 0):.1f}",
        ]
        for key, seconds in each.items()
    )
    header = [
        "One core",
        "µs each",
        "Times OpenSim",
        "Error, narrow (deg)",
        "Wide",
        "Compiling (s)",
    ]
    print_table(header, rows)
    pairs = [[part("scaling", cores=cores).result["seconds"] for cores in (1, 2)] for _ in range(3)]
    ratios = sorted(one / two for one, two in pairs)
    print(f"\nTwo cores against one: {ratios[1]:.2f} ({ratios[0]:.2f} to {ratios[2]:.2f})")
    general = part("scaling", cores=1, NEUROMECH_NATIVE_LOOPS="off").result["seconds"]
    slower = general / median(one for one, _ in pairs)
    print(f"Without native loops, a population takes {slower:.1f} times as long.")
    if slower < 1.15:
        print("So this XLA has no need of the attribute, or ignores it.")


def muscles() -> None:
    """How the time grows with the muscles."""
    timings = {count: part("muscles", count, cores=1).result for count in (2, 8, 32, 80)}
    rows = (
        [
            count,
            f"{timing['first']:.2f}",
            f"{timing['first'] / timings[2]['first']:.2f}",
            f"{1e9 * timing['step']:.1f}",
            f"{timing['step'] / timings[2]['step']:.2f}",
        ]
        for count, timing in timings.items()
    )
    header = ["First simulation (s)", "Times the pair's", "Batch, ns per muscle and step"]
    print_table(["Muscles", *header, "Times the pair's"], rows)
    fits = {count: part("imposed", count).result for count in (4, 40)}
    rows = (
        [n, 3 * n, f"{f['seconds']:.1f}", f"{f['seconds'] / fits[4]['seconds']:.1f}", f["r2"]]
        for n, f in fits.items()
    )
    print_table(["Muscles, motion imposed", "Parameters", "First fit (s)", "Ratio", "R²"], rows)


def commands(scratch: Path) -> None:
    """A fit of 3 s as a whole command, in imports of JAX that take turns with it."""
    rows = []
    for name, root in (("Now", ROOT), (f"Release {RELEASE}", release(scratch, RELEASE))):
        folders = [scratch / f"{root.name}-{number}" for number in (0, 1, 2, 2, 2, 2, 2, 2)]
        pairs = [
            (command(folder, *knee(), "--train", "5:8", root=root).seconds, importing_jax())
            for folder in folders
        ]
        unit = median(unit for _, unit in pairs)
        times = [median(seconds for seconds, _ in runs) for runs in (pairs[:3], pairs[3:])]
        rows.append([name, f"{unit:.2f}", *(f"{t:.1f} s, {t / unit:.1f} times" for t in times)])
    print_table(["Command", "`import jax` (s)", "First", "Repeated"], rows)


def knee() -> tuple[object, ...]:
    """The command that fits a real knee."""
    file = data_folder() / "knee/8Nsen.txt"
    return "fit", file, "--agonist", "VM", "--antagonist", "ST", "--angle", "FX"


def fitting(unit: float, scratch: Path) -> None:
    """The default fit and Shu's search, in OpenSim simulations."""
    times = part("fits").result
    rows = [
        ["Default fit of 3 s, compiled", times["with"]],
        ["The same without its uncertainty", times["without"]],
    ]
    print_table(
        ["Two cores", "Seconds", "OpenSim simulations"],
        ([name, f"{seconds:.2f}", f"{seconds / unit:.1f}"] for name, seconds in rows),
    )
    # The span starts with the file, so that exactly 3 s are simulated.
    shu = (*knee(), "--crop", "5:8", "--model", "subtalar", "--method", "ga", "--stall", "0")
    rows = []
    for step in (0.001, 0.004):
        result, seconds, _ = command(scratch / f"cold-{step}", *shu, "--step", step)
        count = result["evaluations"]
        ratio = count * unit / 2 / seconds
        rows.append([f"{1e3 * step:g} ms", f"{count:,}", f"{seconds:.0f}", f"{ratio:,.0f}"])
    print_table(
        ["Shu's search, step", "Evaluations", "Seconds", "Times OpenSim on two cores"], rows
    )


def quality() -> None:
    """The default method against the genetic search."""
    scores = part("against_genetic").result
    header = ["Knee", "lm, fitted", "unseen", "ga, fitted", "unseen"]
    print_table(header, ([name, *r2] for name, r2 in scores.items()))


def hour(scratch: Path) -> None:
    """A recording of an hour, beside the release."""
    part("long_recording", file := scratch / "hour.csv")
    channels = ("--agonist", "agonist", "--antagonist", "antagonist", "--angle", "angle")
    rows = []
    for name, root in (("Now", ROOT), (f"Release {RELEASE}", release(scratch, RELEASE))):
        result, seconds, gigabytes = command(scratch / root.name, "fit", file, *channels, root=root)
        rows.append([name, f"{seconds:.0f}", f"{gigabytes:.2f}", f"{result['r2_train']:.4f}"])
    print_table(["60 minutes, as a whole command", "Seconds", "Peak GB", "R²"], rows)


def growth(scratch: Path) -> None:
    """Time and memory as sweeps and gradients grow."""
    shipped = (ROOT / "fitting/sweep_subtalar.toml").read_text().replace('"sobol"', '"lhs"')
    rows = []
    for count in (1000, 100_000, 1_000_000):
        (scratch / "sweep.toml").write_text(shipped.replace("= 16384", f"= {count}"))
        rows.append([f"Sweep of {count:,}", *command(scratch, "sweep", scratch / "sweep.toml")[1:]])
    gradient = part("long_gradient")
    assert gradient.result["finite"]
    # The smallest only fills the cache of compiled code.
    rows = [*rows[1:], ["Gradient through 10 minutes", *gradient[1:]]]
    print_table(
        ["Whole process", "Seconds", "Peak GB"], ([n, f"{s:.0f}", f"{g:.2f}"] for n, s, g in rows)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sections = ("simulation", "muscles", "fitting", "commands", "hour", "quality", "growth")
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    chosen = parser.parse_args().only
    with tempfile.TemporaryDirectory() as scratch:
        if {"simulation", "fitting"} & set(chosen):
            timings = part("one_core", cores=1).result
            print(f"One OpenSim simulation: {1e3 * timings['each']['opensim']:.0f} ms")
        if "simulation" in chosen:
            simulation(timings)
        if "fitting" in chosen:
            fitting(timings["each"]["opensim"], Path(scratch))
        for section in (muscles, quality):
            if section.__name__ in chosen:
                section()
        for section in (commands, hour, growth):
            if section.__name__ in chosen:
                section(Path(scratch))


if __name__ == "__main__":
    main()
