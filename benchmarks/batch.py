"""Many subjects at once, beside release f7b5320 from this checkout's history. Linux only.

The two take turns on the same two cores, with the same seeds and data. Run it on an otherwise
idle machine; it takes 25 minutes.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.common import data_folder, print_table, spread
from benchmarks.processes import ROOT, Run, command, release, run

RELEASE = "f7b5320"
ROUNDS = 3
_ELECTRODES = 'electrodes = "agonist,antagonist"'


def part(root: Path, cache: Path | None, *arguments: object) -> Run:
    """One of `batch_parts`, on the source in a folder."""
    data = {"NEUROMECH_DATA": str(data_folder())}
    return run("benchmarks.batch_parts", *arguments, root=root, cache=cache, **data)


def subjects(scratch: Path, old: Path) -> None:
    """The processor time of a noisy synthetic subject of 3 s, without its uncertainty."""
    rows = []
    for model in ("subtalar", "hinge"):
        rounds = [
            [
                part(root, scratch / "cache", "synthetic", model, n)
                for root, n in ((old, 32), (ROOT, 128))
            ]
            for _ in range(ROUNDS)
        ]
        alone, batch = (median(pair[side].result["each"] for pair in rounds) for side in (0, 1))
        shares = [now.result["each"] / then.result["each"] for then, now in rounds]
        then, now = rounds[0]
        differences = np.subtract(now.result["r2"][:32], then.result["r2"])
        cells = [f"{1e3 * alone:.0f}", f"{1e3 * batch:.0f}", spread(shares)]
        rows.append([model, *cells, f"{np.abs(differences).max():.5f}"])
    header = ["Release, alone (ms)", "Batch of 128 (ms)", "Share", "Largest difference in R²"]
    print_table(["Model", *header], rows)


def large(scratch: Path, _: Path) -> None:
    """Whether time and memory grow with the batch."""
    sizes = {n: part(ROOT, scratch / "cache", "synthetic", "subtalar", n) for n in (128, 1280)}
    print_table(
        ["Subjects", "ms each", "Peak GB"],
        ([n, f"{1e3 * r.result['each']:.1f}", f"{r.gigabytes:.2f}"] for n, r in sizes.items()),
    )


def knees(scratch: Path, old: Path) -> None:
    """R² of a batch of the real knees, less that of the release's fit of each."""
    rows = []
    for seed in range(ROUNDS):
        now, then = (
            part(root, scratch / "cache", "real", seed).result["r2"] for root in (ROOT, old)
        )
        differences = np.subtract(now, then)
        rows.append([seed, *(f"{f(differences):+.4f}" for f in (np.min, np.median, np.max))])
    print_table(["Seed", "Least difference in R²", "Median", "Greatest"], rows)


def study(path: Path, count: int, seconds: int, train: str, *keys: str) -> Path:
    """Write a study of synthetic subjects."""
    each = (
        f"s{i} = {{ synthetic = [{{ seed = {i}, seconds = {seconds} }}] }}" for i in range(count)
    )
    path.write_text("\n".join([f'train = "{train}"', *keys, "[subjects]", *each]))
    return path


def cohorts(scratch: Path, old: Path) -> None:
    """Whole commands with their intervals and reports, once their code is in the cache."""
    studies = {"100 labelled": (100, 5, "0:3"), "16 on electrodes": (16, 20, "0:15", _ELECTRODES)}
    rows = []
    for name, (count, *settings) in studies.items():
        caches = {root: scratch / f"cohort-{root.name}" for root in (old, ROOT)}
        for root, folder in caches.items():
            command(folder, "fit", study(scratch / "few.toml", 2, *settings), root=root)
        file = study(scratch / "all.toml", count, *settings)
        rounds = [
            [command(folder, "fit", file, root=root) for root, folder in caches.items()]
            for _ in range(ROUNDS)
        ]
        seconds = [f"{median(pair[side].seconds for pair in rounds):.1f}" for side in (0, 1)]
        shares = spread((now.seconds / then.seconds for then, now in rounds), ".2f")
        scores = [median(s["r2_test"] for s in r.result["subjects"].values()) for r in rounds[0]]
        rows.append([name, *seconds, shares, *(f"{score:.4f}" for score in scores)])
    print_table(["Cohort", "Release (s)", "Now (s)", "Share", "Unseen R² then", "now"], rows)


def leg(_: Path, old: Path) -> None:
    """The first calibration of the whole leg, with nothing cached."""
    rounds = [
        [part(root, None, "first_calibration").result for root in (old, ROOT)]
        for _ in range(ROUNDS)
    ]
    seconds = [f"{median(pair[side]['seconds'] for pair in rounds):.1f}" for side in (0, 1)]
    shares = spread((now["seconds"] / then["seconds"] for then, now in rounds), ".2f")
    scores = [result["r2"] for result in rounds[0]]
    print_table(
        ["Release (s)", "Now (s)", "Share", "R² then", "now"], [[*seconds, shares, *scores]]
    )


def main() -> None:
    sections = {section.__name__: section for section in (subjects, large, knees, cohorts, leg)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    chosen = parser.parse_args().only
    with tempfile.TemporaryDirectory() as scratch:
        old = release(Path(scratch), RELEASE)
        shutil.copy(ROOT / "benchmarks/batch_parts.py", old / "benchmarks")
        for name in chosen:
            sections[name](Path(scratch), old)


if __name__ == "__main__":
    main()
