"""Fits with labelled channels on real knees and curls; then each part's effect.

Knees: Sanchez and Sotelo (2014), doi:10.24432/C5ZW3P, nine men in seated extension. Curls: Fu,
EMG_Process_Toolkit, three loads. Nobody here has an amputation, and no ankle is among them.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

import neuromech as nm
from benchmarks import protocol
from benchmarks.common import data_folder, print_table
from neuromech.fitting import SignalOptions, Subject
from neuromech.signals.processing.filters import EMG_BAND

TWO = {"agonist": "@3", "antagonist": "@4"}
FOUR = {"agonist": "@1,@3", "antagonist": "@2,@4"}


def recordings() -> list[nm.Recording]:
    """The nine `*sen` files."""
    return [nm.read(path) for path in sorted((data_folder() / "knee").glob("*sen.txt"))]


def subject(
    recording: nm.Recording, model: object, channels: dict, train: str = "0:50%", **options: object
) -> Subject:
    """One knee, ready to fit."""
    given = {"train": train, "model": model, "options": SignalOptions(**options)}
    return Subject.prepare(recording, angle="@5", **given, **channels)


def curls(case: protocol.Case, model: object, **options: object) -> Subject:
    """One load: biceps and brachioradialis against triceps, with trials 2 and 3 unseen."""
    named = {"agonist": "@1,@2", "antagonist": "@3", "angle": "@4"}
    given = {"train": [None, "", ""], "model": model, "options": SignalOptions(**options)}
    return Subject.prepare([*case.fitted, *case.unseen], **named, **given)


def liveliest(knee: nm.Recording) -> str:
    """The 3 s of a knee's first half in which it moves most."""
    angle = knee["@5"]
    starts = range(int(np.isfinite(angle.values).sum() / angle.rate) // 2 - 2)
    start = max(starts, key=lambda start: angle.between(start, start + 3).values.std())
    return f"{start}:{start + 3}"


def unseen(ready: Subject) -> float:
    """R² outside the training span."""
    return ready.fit(uncertainty=False).r2_test


def by_subject() -> None:
    """Shu's model on two muscles, and the other two models on all."""

    def row(name: str, shu: Subject, phantom: Subject, default: Subject) -> list:
        ours = default.fit()
        scores = (ours.r2_test, ours.r2_train, ours.baseline_r2_test, ours.coverage)
        return [name, unseen(shu), unseen(phantom), *scores, f"{ours.preprocessing.band[0]:g}"]

    pairs = (("subtalar", TWO), ("phantom", FOUR), ("hinge", FOUR))
    rows = [
        row(knee.name.removesuffix("sen.txt"), *(subject(knee, *pair) for pair in pairs))
        for knee in recordings()
    ]
    rows.append(
        [
            "knees' median",
            *np.median([subject_row[1:-1] for subject_row in rows], axis=0).tolist(),
            "",
        ]
    )
    rows += [row(case.name, *(curls(case, name) for name, _ in pairs)) for case in protocol.elbow()]
    header = ["Subject", "subtalar", "phantom", "hinge", "hinge, fitted", "linear", "in 90% band"]
    print_table([*header, "EMG from (Hz)"], rows)


def variants() -> Iterator[tuple[str, object, dict]]:
    """One change at a time, as a model and its signal options."""
    full = nm.load_model("hinge")
    weight = {"joint.loads.weight.moment": 0.0, "joint.loads.weight.hanging_angle": 0.0}
    weightless = full.with_parameters(weight).with_bounds(dict.fromkeys(weight))
    yield "`hinge`, always in Shu's band", full, {"band": EMG_BAND}
    yield "`hinge` without gravity", weightless, {}
    yield "`hinge`, `--causal`", full, {"causal": True}
    yield "`phantom`, `--causal`", "phantom", {"causal": True}


def parts() -> None:
    """Unseen R² of each variant."""
    knees, loads = recordings(), list(protocol.elbow())

    def row(name: str, model: object, options: dict) -> list[object]:
        half = [unseen(subject(knee, model, FOUR, **options)) for knee in knees]
        lifted = [unseen(curls(case, model, **options)) for case in loads]
        return [name, *map(float, (np.median(half), np.mean(half), np.mean(lifted)))]

    header = ["Model", "Knees, median", "Knees, mean", "Curls, mean"]
    print_table(header, (row(*variant) for variant in variants()))


def brief() -> None:
    """Unseen R² of each knee after 3 s of training."""
    knees = recordings()

    def row(model: str) -> list[object]:
        scores = [unseen(subject(knee, model, FOUR, liveliest(knee))) for knee in knees]
        return [f"`{model}`", *scores, float(np.median(scores))]

    names = [knee.name.removesuffix("sen.txt") for knee in knees]
    print_table(["From 3 s", *names, "median"], map(row, ("phantom", "hinge")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", action="store_true", help="show each part's effect instead")
    nm.tune_process()
    warnings.simplefilter("ignore", nm.DataWarning)
    for table in (parts,) if parser.parse_args().parts else (by_subject, brief):
        table()


if __name__ == "__main__":
    main()
