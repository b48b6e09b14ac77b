"""Real OpenSim models of several coordinates: imported, calibrated and written back."""

import dataclasses
import re
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest

import neuromech as nm
from benchmarks import leg, opensim_limbs
from neuromech.fitting.results.mechanics import imposed_run, joint_stiffness
from neuromech.models.osim import export_osim, import_osim
from neuromech.muscles import DeGrooteFreglyMuscle

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
MUSCLES = [*leg.NINE, "vas_int_r", "bifemsh_r", "tib_post_r"]


def imported(*arguments, **options):
    """The model, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        return import_osim(*arguments, **options), " ".join(
            str(warning.message) for warning in notices
        )


@pytest.fixture(scope="module")
def arm(opensim, data):
    return leg.imported("arm26")


def test_an_arm_has_opensims_moments_at_random_poses(arm):
    assert arm.axis_names == ("joint", "r_shoulder_elev")
    assert leg.moment_errors("arm26", arm, leg.random_poses(arm, 20)).max() < 0.02


def test_stiffness_is_the_fall_of_the_moment(arm):
    def held(pose):
        return imposed_run(arm, np.full((2, 6), 0.4), np.array([pose, pose]), 1000.0)

    pose = np.array([1.0, 0.3])
    stiffness = joint_stiffness(arm, held(pose), np.array([pose, pose]))[0]
    for axis, turn in enumerate(0.005 * np.eye(2)):
        fall = (held(pose - turn).moment - held(pose + turn).moment)[0, axis] / 0.01
        assert stiffness[axis] == pytest.approx(fall, rel=0.05, abs=0.1)


def test_surfaces_give_the_same_within_the_kernel_and_under_jax(arm):
    excitation, poses = np.full((50, 6), 0.2), np.linspace([0.5, 0.1], [0.7, -0.1], 50)
    outside = nm.simulate(arm, excitation, rate=500.0, motion=poses).moment
    traced = jax.jit(lambda q: nm.simulate(arm, excitation, rate=500.0, motion=q).moment)(poses)
    np.testing.assert_allclose(traced, outside, atol=0.01)
    free = nm.simulate(arm, excitation, rate=500.0, initial_angle=poses[0])
    again = nm.simulate(arm, excitation, rate=500.0, motion=free.angle)
    np.testing.assert_allclose(again.moment, free.moment, atol=0.02 * np.abs(free.moment).max())


def test_a_knee_with_a_coupled_patella_has_opensims_arms(opensim, data):
    path, names = data / leg.FILES["leg"][0], ["vaslat_r", "gasmed_r", "soleus_r"]
    functions = data / "leg/subject_walk_scaled_FunctionBasedPathSet.xml"
    theirs = opensim_limbs.load(path)
    state, knee = theirs.initSystem(), theirs.getCoordinateSet().get("knee_angle_r")
    knee.setValue(state, 0.7)
    for paths, tolerance in ((None, 1e-3), (functions, 3e-3)):
        model = import_osim(path, ["knee_angle_r", "ankle_angle_r"], muscles=names, paths=paths)
        assert model.muscles["soleus_r"].active_longest == 1.9
        for name in names[:2]:
            length, arms = model.paths[name].geometry({"joint": 0.7, "ankle_angle_r": 0.0})
            muscle = theirs.getMuscles().get(name)
            assert length == pytest.approx(muscle.getLength(state), abs=tolerance)
            assert arms["joint"] == pytest.approx(
                muscle.computeMomentArm(state, knee), abs=tolerance
            )
    with pytest.raises(nm.InputError, match="follows another coordinate"):
        import_osim(path, "knee_angle_r_beta")


@pytest.fixture
def edited(opensim, subtalar, tmp_path):
    """Imports an exported joint after changes to its text."""
    muscles = subtalar.muscles | {"antagonist": DeGrooteFreglyMuscle(150.0, 0.3, 0.39)}
    export_osim(dataclasses.replace(subtalar, muscles=muscles, free=()), tmp_path / "plain.osim")

    def run(*changes, encoding="utf-8"):
        text = (tmp_path / "plain.osim").read_text()
        for old, new in changes:
            text, count = re.subn(old, new, text, count=1, flags=re.DOTALL)
            assert count, old
        (tmp_path / "geändert.osim").write_bytes(text.encode(encoding))
        return imported(tmp_path / "geändert.osim", "angle", angles=(-1.0, 1.0))

    return run


def setting(after, name, value):
    return f"({after})", rf"\1<{name}>{value}</{name}>"


THELEN, SMOOTH = '<Thelen2003Muscle name="agonist">', '<DeGrooteFregly2016Muscle name="antagonist">'


def test_what_changes_a_force_is_honoured_or_named(edited, subtalar):
    model, notices = edited(setting('<Coordinate name="angle">', "locked", "true"))
    assert len(model.muscles) == 2
    assert model.joint.stiffness == subtalar.joint.stiffness
    assert notices == "geändert.osim locks or prescribes angle, which is set free here."
    other = (
        '<CoordinateLimitForce name="stop"><coordinate>angle</coordinate></CoordinateLimitForce>'
    )
    _, notices = edited(("(<SpringGeneralizedForce)", rf"{other}\1"))
    assert "stop (CoordinateLimitForce)" in notices
    model, notices = edited(setting(SMOOTH, "appliesForce", "false"))
    assert (list(model.muscles), "appliesForce is off" in notices) == (["agonist"], True)
    _, notices = edited(
        setting(THELEN, "fv_linear_extrap_threshold", 0.9), setting(SMOOTH, "max_control", 0.5)
    )
    assert "fv_linear_extrap_threshold is 0.9" in notices
    assert "max_control is 0.5, but is taken as 1: antagonist" in notices
    model, notices = edited(setting(SMOOTH, "ignore_activation_dynamics", "true"))
    assert (model.muscles["antagonist"].activation_time, "1 ms" in notices) == (0.001, True)
    model, notices = edited(
        ("<mass>.*?</mass>", "<mass>0</mass>"),
        ("<inertia>.*?</inertia>", "<inertia>0 0 0 0 0 0</inertia>"),
    )
    assert (model.joint.inertia, "no mass" in notices) == (0.01, True)


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "utf-16", "utf-8-sig"])
def test_any_encoding_gives_the_same(edited, encoding):
    declared = ("UTF-8", encoding.removesuffix("-sig"))
    model, _ = edited(declared, ('name="agonist"', 'name="筋"'), encoding=encoding)
    assert model.muscles["筋"] == edited()[0].muscles["agonist"]


def test_a_kink_is_followed_and_its_error_stated(opensim, data):
    if not (path := data.parent / "faults/kink.osim").exists():
        pytest.skip("needs the made-up faults beside the recordings")
    model, notices = imported(path, "q")
    arms = [model.paths["m"].geometry({"joint": q})[1]["joint"] for q in (0.15, 1.2)]
    assert arms == pytest.approx([0.0, 0.02], abs=2e-3)
    assert "the slope is followed" in notices
    assert re.search(r"moment arm \d+\.\d mm", notices)


def test_knee_and_ankle_are_calibrated_on_short_trials_and_written_back(opensim, data, cli):
    source, both = data / "walking/gait2392.osim", "ankle_angle_r,knee_angle_r"
    summary = cli(
        "import-osim",
        source,
        "--coordinate",
        both,
        "--muscles",
        ",".join(MUSCLES),
        "--out",
        "leg",
        "--json",
    ).json
    assert summary["path_errors"]["soleus_r"]["moment_arm"] < 1e-3
    assert any('"hip_flexion_r" stays at its default' in text for text in summary["warnings"])
    walk, files = leg.walk("walk36"), [f"{n}.sto" for n in range(5)]
    for n, (file, seconds) in enumerate(zip(files, (0.9, 0.9, 0.9, 0.9, 10.0), strict=True)):
        kept = [c.between(10 + 2.3 * n, 10 + 2.3 * n + seconds) for c in walk.channels]
        nm.io.write(nm.Recording(kept), file)
    emg = "soleus_r,med_gas_r,tib_ant_r,semimem_r,bifemlh_r,vas_*=vas_lat_r,rect_fem_r"
    moments = both.replace(",", "_moment,") + "_moment"
    channels = ("--emg", emg, "--angle", both, "--moment", moments, "--envelopes")
    summary = cli(
        "fit",
        *files[:4],
        "--test",
        files[4],
        "--model",
        "leg/model.toml",
        *channels,
        "--out",
        "fit",
        "--json",
    ).json
    assert summary["axes"]["ankle_angle_r"]["r2_test"] > 0.7
    assert summary["axes"]["knee_angle_r"]["r2_test"] > 0.5
    assert "predicted_knee_angle_r_moment (N m)" in Path("fit/trajectory.csv").read_text()
    fit = nm.load_fit("fit")
    assert [item.source.name for item in fit.preprocessing.emg].count("vas_lat_r") == 3

    assert cli("predict", "fit", files[4], "--out", "later").status == 0
    table = opensim.TimeSeriesTable("later/activations.sto")
    hidden, real = table.getDependentColumn("lat_gas_r").to_numpy(), nm.read(files[4])["lat_gas_r"]
    lag = round(100 * fit.parameters["drive.delay"]) + 2
    assert np.corrcoef(hidden[lag:], real.values[:-lag])[0, 1] > 0.6
    forces, angles = nm.read("later/forces.sto"), nm.read(files[4])
    pose = dict(
        zip(
            fit.model.axis_names,
            (np.radians(angles[n].values) for n in both.split(",")),
            strict=True,
        )
    )
    moment = sum(
        forces[m].values * path.geometry(pose)[1].get("joint", 0)
        for m, path in fit.model.paths.items()
    )
    np.testing.assert_allclose(
        moment, nm.read("later/trajectory.csv")["predicted_ankle_angle_r_moment"].values, atol=1.0
    )
    assert "soleus_r_Ia" in opensim.TimeSeriesTable("later/afferents.sto").getColumnLabels()

    assert cli("export-osim", "fit/fit.json", "--into", source, "--out", "copy").status == 0
    old, new = (opensim_limbs.load(path) for path in (source, "copy/model.osim"))
    soleus = new.getMuscles().get("soleus_r")
    assert soleus.getMaxIsometricForce() == pytest.approx(
        fit.parameters["muscles.soleus_r.max_isometric_force"]
    )
    assert soleus.getMaxIsometricForce() != old.getMuscles().get("soleus_r").getMaxIsometricForce()
    assert new.getMuscles().getSize() == 92
