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
from neuromech.models import Axis, JointModel, SurfacePath
from neuromech.models.drive import Drive
from neuromech.models.files import builtin_models
from neuromech.models.osim.priors import calibration_bounds
from neuromech.muscles import DeGrooteFreglyMuscle, MillardMuscle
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


def made_up_leg():
    """Ten of Millard's muscles on surfaces around a knee and an ankle, as an import gives them."""
    arms = {"vas": (4, 0), "ham": (-3, 0), "gas": (-2, -5), "sol": (0, -5), "tib": (0, 4)}
    muscles, paths = {}, {}
    for name, (knee, ankle) in arms.items():
        for number, force in enumerate((40.0, 25.0), 1):
            muscles[f"{name}{number}"] = MillardMuscle(force, 0.1, 0.2)
            terms = np.array([[0.3, -0.01 * knee, -0.01 * ankle, 0.001, 0.0005 * number, 0.001]])
            paths[f"{name}{number}"] = SurfacePath(
                axes=("joint", "ankle"), ranges=((-1.0, 1.0),) * 2, coefficients=terms
            )
    axis = Axis(inertia=0.05, stiffness=5.0, damping=0.5)
    leg = JointModel(axis, muscles, paths, {"ankle": axis}, Drive(), anatomical=True, name="leg")
    wanted = ("delay", "attenuation", "max_isometric_force", "tendon_slack_length")
    return leg.with_bounds({n: b for n, b in calibration_bounds(leg).items() if n.endswith(wanted)})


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
        "electrodes": {"electrodes": "agonist,antagonist,second", "angle": "angle,turn"},
        "carried": {"electrodes": "@1-2", "carried": 1.0, "angle_unit": "arbitrary"},
        "leg": {
            "model": made_up_leg(),
            "emg": {"vas*": "agonist", "ham*": "antagonist", "tib1": "second"},
            "angle": "angle,turn",
            "moment": "moment,turning",
        },
    }
    for name, options in fits.items():
        nm.fit_recording(trial, **{"angle": "angle"} | options).save(folder / f"fit-{name}.json")
    adapted = nm.load_fit(folder / "fit-carried.json").recalibrated(trial).carrying(1.5)
    adapted.save(folder / "fit-recalibrated.json")
    slow = control.train_decoder(recording(250.0), emg="@1,@2", angle="angle", kind="wiener")
    slow.save(folder / "decoder-slow.json")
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
        f'"{part}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        + "\n}"
        for part, entries in described.items()
    )
    (folder / "surface.json").write_text("{" + ",\n".join(rows) + "}\n")
    store(folder)
    files = sorted(folder.glob("*-*"))
    arrays = {f"{f.name}:{key}": values for f in files for key, values in outputs(f).items()}
    np.savez_compressed(folder / "outputs.npz", **arrays)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nm.DataWarning)
    main(sys.argv[1])
