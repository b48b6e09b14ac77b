"""Record the checked-out release for `test_release.py`: `python -m tests.release.record NAME`."""

import dataclasses
import json
import sys
import warnings
from collections import OrderedDict
from pathlib import Path

import numpy as np

import neuromech as nm
from neuromech import control
from neuromech.models.files import builtin_models
from neuromech.muscles import DeGrooteFreglyMuscle
from tests.release import surface
from tests.release.outputs import outputs, recording


def mixed_model():
    """Five muscles on two axes, of two kinds and with one rigid tendon."""
    model = nm.load_model("ankle-subtalar")
    muscles = OrderedDict(model.muscles)
    old = muscles["gastrocnemius"]
    muscles["gastrocnemius"] = DeGrooteFreglyMuscle(
        old.max_isometric_force, old.optimal_fiber_length, old.tendon_slack_length
    )
    muscles["peroneus_longus"] = dataclasses.replace(muscles["peroneus_longus"], rigid_tendon=True)
    return dataclasses.replace(model, muscles=muscles)


def store(folder):
    """Write one file of each kind that users keep."""
    trial, pair = recording(), {"agonist": "agonist", "antagonist": "antagonist"}
    fits = {
        "phantom": {**pair, "agonist": "agonist,second", "train": "0:2"},
        "subtalar": {**pair, "model": "subtalar"},
        "causal": {**pair, "causal": True},
        "moment": {
            **pair,
            "model": "ankle-foot",
            "moment": "moment",
            "fascicles": {"tibialis_anterior": "fascicle"},
        },
    }
    for name, options in fits.items():
        nm.fit_recording(trial, angle="angle", **options).save(folder / f"fit-{name}.json")
    for kind in ("kalman", "wiener"):
        decoder = control.train_decoder(trial, emg="@1,@2", angle="angle", kind=kind)
        decoder.save(folder / f"decoder-{kind}.json")
    for name, options in (("closed", {}), ("open", {"angle": "angle", "positive": "dorsiflexion"})):
        controller = control.calibrate_ankle(
            recording(1000.0), plantarflexor="antagonist", dorsiflexor="agonist", **options
        )
        controller.save(folder / f"controller-{name}.json")
    for name in builtin_models():
        nm.save_model(nm.load_model(name), folder / f"model-{name}.toml")
    nm.save_model(mixed_model(), folder / "model-mixed.toml")


def main(name):
    folder = Path(__file__).parent / name
    folder.mkdir()
    described = {"names": surface.names(), "commands": surface.commands()}
    rows = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in own.items()) + "\n}"
        for part, own in described.items()
    )
    (folder / "surface.json").write_text("{" + ",\n".join(rows) + "}\n")
    store(folder)
    files = sorted(folder.glob("*-*"))
    arrays = {f"{f.name}:{key}": values for f in files for key, values in outputs(f).items()}
    np.savez_compressed(folder / "outputs.npz", **arrays)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nm.DataWarning)
    main(sys.argv[1])
