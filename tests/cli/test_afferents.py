"""`neuromech afferents`: the comparison, the calibration study and the estimate."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.afferents import TypeIa
from neuromech.analysis import information
from neuromech.analysis.bandwidth import Comparison, Protocol, bandwidth, calibrate, estimate
from neuromech.analysis.bandwidth.protocol import respond
from neuromech.fitting import SignalOptions, Subject
from neuromech.storage.csv_text import columns_csv

ROOT = Path(__file__).parents[2]
STUDY = ROOT / "fitting/afferent-calibration.toml"


def keys(tree):
    if isinstance(tree, list):
        return keys(tree[0]) if tree else set()
    pairs = tree.items() if isinstance(tree, dict) else ()
    return {(name, *inner) for name, value in pairs for inner in keys(value) | {()}}


def keeps_the_format(written, sample):
    old, new = (json.loads(Path(p).read_text()) for p in (ROOT / "tests/samples" / sample, written))
    return keys(old) <= keys(new) and old["format"] == new["format"]


def test_the_built_in_models_meet_their_calibration_targets(cli, tmp_path, shows, made, brief):
    comparisons, bits = made(Comparison), made(information.Comparison)
    result = cli("afferents", "--out", "out", "--json")
    shows(comparisons[0])
    shows(bits[0])
    printed = result.json
    assert printed["warnings"] == []
    for name, target in {"intact": 64.6, "ami": 10.5, "standard": 0.09}.items():
        assert printed[name]["bandwidth"] == pytest.approx(target, abs=0.1)
        assert printed[name]["share_of_intact"] == pytest.approx(target / 64.6, abs=0.002)
    assert printed["pmi_actuator_off"]["bandwidth"] < printed["ami"]["bandwidth"]
    assert printed["pmi_actuator_off"]["passive_bandwidth"] == 0.0
    ami, pmi = (np.array(printed["map"][name]) for name in ("ami", "pmi"))
    assert not pmi[-1, 0].any()
    assert (pmi[:, 0] <= ami).all()
    assert (pmi[2, 2, 0] < ami[2, 0], pmi[2, 2, -1] > ami[2, -1]) == (True, True)
    soft = nm.load_model("pmi").with_parameters({"scar.stiffness": 2e3})
    assert pmi[0, 2, 0] == pytest.approx(bandwidth(soft, Protocol(effort=0.3)), abs=0.1)
    assert printed["spindles"]["mileusnic-ii"]["intact"]["bandwidth"] == pytest.approx(
        47.4, abs=0.1
    )
    kept, figures = printed["ranges"]["kept"], printed["ranges"]["figures"]
    assert kept["ia"] == 0 < 7 < kept["ii"]
    assert figures["scar_stiffness"]["low"] < 150e3 < figures["scar_stiffness"]["high"]
    assert figures["scar_stiffness"]["drivers"]["pulley.friction"] < 0.0
    assert figures["pmi_minus_ami"]["low"] < figures["pmi_minus_ami"]["high"] - 3.0
    rubbing = nm.load_model("ami").with_parameters({"pulley.friction": 0.3})
    least = bandwidth(rubbing, Protocol(cocontraction=0.2))
    assert printed["ami"]["intervals"]["bandwidth"][0] == pytest.approx(least, abs=0.01)
    assert printed["pmi"]["intervals"]["bandwidth"][0] < 0.7 * printed["pmi"]["bandwidth"]
    assert printed["winners"]["bandwidth"]["ami/pmi"] is None
    assert printed["winners"]["bandwidth"]["standard/ami"] == "ami"
    assert 0.09 < printed["standard_with_ami_scar"]["bandwidth"] < 10.5
    weak, _, strong = np.array(printed["amplitudes"]["pmi_by_load"])[:, 0]
    assert abs(weak) < 1.0 < 0.9 * printed["amplitudes"]["intact_by_load"][0] < strong
    assert printed["actuator_sizing"]["needed"] > 5.0 * printed["actuator_sizing"]["strength"]
    carried = {name: printed[name]["information"] for name in ("intact", "standard", "ami", "pmi")}
    assert carried["intact"]["movement"] > carried["ami"]["movement"] > 2.0
    assert carried["ami"]["movement"] > 2.0 * carried["ami"]["beyond_command"] > 0.5
    assert carried["intact"]["load"] > 4.0 > 0.3 > abs(carried["ami"]["load"])
    assert min(limb["within_range"] for limb in carried.values()) > 0.99
    low, high = carried["pmi"]["intervals"]["movement"]
    assert low < carried["pmi"]["fresh"]["movement"] != carried["pmi"]["tired"]["movement"] < high
    assert printed["ami"]["passive_bandwidth"] == printed["standard"]["passive_bandwidth"] == 0.0
    assert printed["intact"]["passive_bandwidth"] > printed["pmi"]["passive_bandwidth"] > 5.0
    response = printed["intact"]["frequency_response"]
    assert [response["frequency_hz"][i] for i in (0, -1)] == pytest.approx([0.2, 10.0])
    assert 0.2 < response["minus_3db_hz"] < 10.0
    native, actuator = (printed["fatigue"][name] for name in ("native", "reinnervated"))
    assert (native["fatigue_time"], actuator["fatigue_time"]) == pytest.approx(
        (5.19, 18.67), abs=0.02
    )
    assert native["bandwidth"][-1] < actuator["bandwidth"][-1] < 0.95 * actuator["bandwidth"][0]
    assert native["fade_time"] < actuator["fade_time"]
    assert [row["calibrated"] for row in printed["thesis"]] == [
        *(False, True, True, True, True, True, False, True, True),
        *[False] * 5,
    ]
    assert [row["agrees"] for row in printed["thesis"]] == [True] * 12 + [None] * 2
    assert (native["force_left"], actuator["force_left"]) == pytest.approx((0.67, 0.9), abs=0.015)
    (tau,) = (row for row in printed["thesis"] if row["quantity"].startswith("Afferents against"))
    # Five levels of ten cycles allow at most 0.904.
    assert (0.6 < tau["simulated"] < 0.9, tau["mark"]) == (True, "true by design")

    traces = np.genfromtxt(tmp_path / "out/traces.csv", delimiter=",", names=True)
    lead = traces["amiactiverateantagonist_1s"] - traces["amiactiverateagonist_1s"]
    by_hand = (lead[100:300].mean() - lead[500:700].mean()) / 2
    assert by_hand == pytest.approx(printed["ami"]["bandwidth"], abs=1e-3)
    page = (tmp_path / "out/report.html").read_text()
    assert (page.count("<img"), "two people" in page) == (6, False)
    body = page.partition("</nav>")[2]
    assert body.index("coherence") < body.index("bandwidth")
    assert keeps_the_format("out/afferents.json", "afferents-v1.json")


def test_an_edited_model_replaces_the_built_in_of_its_kind(cli, tmp_path, brief):
    text = (ROOT / "models/ami.toml").read_text().replace("value = 150.0", "value = 20.0")
    (tmp_path / "soft.toml").write_text(f'name = "<b>soft"\n{text}')
    result = cli("afferents", "--model", "soft.toml", "--spindle", "ia", "--out", "out")
    expected = bandwidth(nm.load_model("soft.toml"), Protocol(spindle=TypeIa()))
    assert f" {expected:.1f} (" in result.out
    assert "pmi with the tissue of <b>soft" in result.out
    printed = json.loads((tmp_path / "out/afferents.json").read_text())
    assert (printed["standard"]["bandwidth"] < 0, printed["standard"]["share_of_intact"]) == (
        True,
        None,
    )
    assert "calibrated" not in {
        printed[name]["marks"]["bandwidth"] for name in ("intact", "standard")
    }
    assert "&lt;b&gt;soft" in (tmp_path / "out/report.html").read_text()


def test_the_study_finds_the_built_in_values_again(cli):
    rows = cli("afferents", "--calibrate", STUDY, "--out", "out", "--json")
    assert len(rows.json["targets"]) == 6
    for row in rows.json["targets"]:
        assert row["met"]
        # The slope is nearly flat over the upper half of the gain's bounds.
        within = 0.3 if row["parameter"] == "actuator.force_gain" else 2e-3
        for name in (row["model"], f"out/{row['model']}.toml"):
            shipped = nm.load_model(name).parameters[row["parameter"]]
            assert row["value"] == pytest.approx(shipped, rel=within)
    assert keeps_the_format("out/calibration.json", "afferent-calibration-v1.json")


TARGET = """kind = "afferent-calibration"
[[targets]]
model = "ami"
measure = "bandwidth"
value = 40.0
tolerance = 1.0
parameter = "pulley.friction"
bounds = [0.01, 0.3]
"""


def test_a_study_can_fit_the_spindle(tmp_path):
    text = TARGET.replace("pulley.friction", "spindle.scale").replace("40.0", "4.2")
    (tmp_path / "study.toml").write_text(text)
    assert calibrate(tmp_path / "study.toml").protocol.spindle.scale == pytest.approx(0.1, rel=0.01)


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_a_target_out_of_reach_is_reported(cli, tmp_path, shows):
    (tmp_path / "study.toml").write_text(TARGET)
    shows(calibrate("study.toml"))
    printed = cli("afferents", "--calibrate", "study.toml", "--json").json
    assert not printed["targets"][0]["met"]
    assert printed["targets"][0]["value"] == pytest.approx(0.01)
    assert "Widen the bounds" in printed["warnings"][0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tolerance", "tolerence", "targets 1 tolerence: unknown key"),
        ("pulley.friction", "pulley.fiction", 'Did you mean "pulley.friction"'),
        ("[0.01, 0.3]", "[0.3, 0.01]", "reversed"),
        ('"bandwidth"', '"fatigue_time"', "no actuator"),
        ("kind =", "version = 2\nkind =", "version"),
    ],
)
def test_a_bad_study_is_refused(refused, tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(TARGET.replace(old, new))
    assert message in refused("afferents", "--calibrate", "study.toml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "pmi", "--model", "pmi-native"], "one model of each kind"),
        (["--model", "torn.toml"], "would tear"),
        (["torn.toml"], "--model"),
        (["--effort", "80"], "at most 1"),
        (["--load", "nan"], "positive torque"),
        (["--spindle-scale", "-1"], "scale must be above 0"),
        (["--spindle", "mileusnic-ia", "--spindle-scale", "1"], "Leave it out"),
        (["--spindle", "adaptive"], 'Did you mean "adapting"'),
        (["--spindle", "torn.toml"], "would tear"),
        (["--cocontraction", "20"], "0 to 1"),
        (["--seeds", "1"], "2 to 100 seeds"),
        (["--emg", "TA"], "Give its file"),
        (["--calibrate", STUDY, "--model", "ami"], "its own models"),
    ],
)
def test_bad_options_are_refused(refused, tmp_path, arguments, message):
    (tmp_path / "torn.toml").write_text('extends = "ami"\npretension = 500.0')
    assert message in refused("afferents", *arguments)


def held(time, starts):
    """1 in the middle of each 2 s cycle, with ramps outside its steady state."""
    return sum(np.interp(time - start, [0.1, 0.3, 1.7, 1.9], [0, 1, 1, 0]) for start in starts)


@pytest.fixture
def subject(tmp_path):
    """A synthetic pair. Dorsiflexion moves it by -3 and +2 mm, plantarflexion by +1 and -2 mm."""
    up, down = (1.0, 3.0, 5.0), (7.0, 9.0)
    time, frames = np.arange(12000) / 1000.0, 0.4 + np.arange(280) / 25.0
    carrier = np.sin(2 * np.pi * 100.0 * time + 0.3 * np.sin(time))
    emg = {
        "TA (mV)": (0.01 + held(time, up)) * carrier,
        "GAS (mV)": (0.01 + held(time, down)) * carrier,
    }
    (tmp_path / "emg.csv").write_text(columns_csv({"time": time, **emg}))
    lengths = {
        "TA length (mm)": 70.0 - 3.0 * held(frames, up) + held(frames, down),
        "GAS length (mm)": 50.0 + 2.0 * held(frames, up) - 2.0 * held(frames, down),
    }
    (tmp_path / "us.csv").write_text(columns_csv({"time": frames, **lengths}))
    return ["afferents", "emg.csv", "--join", "us.csv", "--emg", "TA,GAS", "--fascicle", "@3,@4"]


@pytest.mark.parametrize(
    "spans", [[], ["--dorsiflexion", "1:3,3:5,5:7", "--plantarflexion", "7:9,9:11"]]
)
def test_the_estimate_has_its_closed_form_on_two_clocks(cli, subject, spans):
    printed = cli(*subject, *spans, "--spindle-scale", 0.25, "--out", "out", "--json").json[
        "subject"
    ]
    up, down = 0.25 * (13.5 * 5.0 - 20.0), 0.25 * (13.5 * 3.0 - 20.0)
    assert [len(printed[name]["cycles"]) for name in ("dorsiflexion", "plantarflexion")] == [3, 2]
    assert printed["dorsiflexion"]["bandwidth"] == pytest.approx(up, abs=0.05)
    assert printed["bandwidth"] == pytest.approx((up + down) / 2, abs=0.05)
    assert printed["rest_length"] == pytest.approx({"agonist": 0.07, "antagonist": 0.05})
    assert printed["plantarflexion"]["strain"]["antagonist"] == pytest.approx(-0.04)
    assert keeps_the_format("out/afferents.json", "afferent-estimate-v1.json")


def test_a_recording_of_the_intact_model_is_all_of_intact(shows):
    command = np.concatenate([np.zeros(2), Protocol().command()])
    run = respond(nm.load_model("ankle-foot"), command, Protocol()).trajectory
    channels = [nm.Channel(f"e{i}", run.activation[:, i], 200.0) for i in (0, 1)]
    channels += [nm.Channel(f"l{i}", run.fiber_length[:, i], 200.0, "m") for i in (0, 1)]
    spans = {"dorsiflexion": "0:2", "plantarflexion": "2:4", "rest": "0:0.005"}
    estimated = estimate(
        nm.Recording(channels), emg="e0,e1", fascicle="l0,l1", envelopes=True, **spans
    )
    shows(estimated)
    assert estimated.summary()["share_of_intact"] == pytest.approx(1.0, abs=0.01)
    assert estimated.summary()["muscle_strain"] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--length-unit", "m"], "not the length of a fascicle"),
        (["--envelopes"], "looks like raw EMG"),
        (["--dorsiflexion", "0:2"], "lies outside"),
        (["--model", "ami"], "intact joint"),
    ],
)
def test_a_bad_recording_is_refused(refused, subject, arguments, message):
    assert message in refused(*subject, *arguments)


def test_channels_must_pair_up(refused, subject):
    assert "1 fascicle lengths" in refused(*subject[:-1], "@3")
    assert "named twice" in refused(*subject[:-1], "@3,@3")
    assert "--emg and --fascicle" in refused(*subject[:4])


def test_the_estimate_runs_on_a_real_tibialis_anterior(cli, data):
    def run(trial, *more):
        files = (data / f"fascicle/{trial}.mat", "--join", data / f"fascicle/tracked/{trial}.mat")
        channels = ("--emg", "EMG_TA", "--fascicle", "Fdat.Region(1).FL")
        return cli("afferents", *files, *channels, *more, "--json").json

    fixed, stretched = (run(name, "--join-clock", "US") for name in ("Ref_Long_01", "PL_50_01"))
    assert fixed["subject"]["bandwidth"] is None
    for printed, sign in ((fixed["subject"], -1), (stretched["subject"], 1)):
        (cycle,) = printed["dorsiflexion"]["cycles"]
        assert 3.0 < cycle[0] < 6.0 and 11.0 < cycle[1] < 13.0
        # A fixed-end contraction unloads the spindle, and an active stretch loads it.
        change = printed["dorsiflexion"]["rate"]["agonist"] - printed["rest_rate"]["agonist"]
        assert sign * change > 10.0


@pytest.mark.filterwarnings("ignore:emg.csv covers")
def test_frames_that_ignore_their_triggers_draw_a_warning(subject, tmp_path):
    recording = nm.read(tmp_path / "emg.csv", join=tmp_path / "us.csv")
    late = dataclasses.replace(recording, events={"US": recording["@3"].time + 1.0})
    with pytest.warns(nm.DataWarning, match="--join-clock US"):
        estimate(late, emg="TA", fascicle="@3")


def test_fit_works_on_the_ankle(cli, tmp_path):
    changes = {"joint.stiffness": 40.0, "joint.damping": 3.0}
    ankle = nm.load_model("ankle-foot").with_parameters(changes)
    time = np.arange(600) / 100.0
    wave = np.sin(2 * np.pi * 0.9 * time) * (0.6 + 0.4 * np.sin(1.3 * time))
    up, down = 0.6 * wave.clip(0), 0.1 * (-wave).clip(0)
    angle = nm.simulate(ankle, np.stack([up, down, down], axis=1), rate=100.0, torque=0 * up).angle
    columns = {"time": time, "TA": up, "GAS": down, "ankle (rad)": angle}
    (tmp_path / "trial.csv").write_text(columns_csv(columns))
    channels = ("--agonist", "TA", "--antagonist", "GAS", "--angle", "ankle", "--envelopes")
    brief = ("--train", "0:60%", "--starts", 2, "--iterations", 6, "--json")
    assert (
        cli("fit", "trial.csv", *channels, "--model", "ankle-foot", *brief).json["r2_test"] > 0.98
    )

    # With two axes, the same two channels drive all five muscles, and the ankle's angle is scored.
    named = {"agonist": "TA", "antagonist": "GAS", "angle": "ankle"}
    options = SignalOptions(envelopes=True)
    problem = Subject.prepare("trial.csv", **named, model="ankle-subtalar", options=options).problem
    assert problem.model.inputs == problem.model.group_names == ("agonist", "antagonist")
    assert [target.name for target in problem.targets] == ["angle"]
