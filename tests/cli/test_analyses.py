import json
from pathlib import Path

import numpy as np
import pytest

from neuromech.storage.csv_text import columns_csv

SAMPLES = Path(__file__).parents[1] / "samples"


def write(name, **columns):
    Path(name).write_text(columns_csv(columns))
    return name


def joints(seconds=10, size=1.0):
    time = np.arange(100 * seconds) / 100
    beat = 2 * np.pi * np.cumsum(1 + 0.4 * (time // 12)) / 100
    left, right = 40 + size * np.sin(beat - np.radians(35)), 20 * np.sin(beat)
    return write("joints.csv", **{"time": time, "L (deg)": left, "R (deg)": right})


def test_coordination(cli):
    printed = cli("coordination", joints(), "--left", "l", "--right", "@2", "--json").json
    np.testing.assert_allclose(printed["relative_phase_deg"], -35, atol=0.1)
    assert printed["modes"] == {"symmetric": 1, "parallel": 0, "intermediate": 0}
    assert {p.name for p in Path(printed["out"]).iterdir()} == {"relative_phase.csv", "report.html"}
    track = cli("coordination", joints(60), "--left=L", "--right=R", "--metronome=0", "--json").json
    assert [len(band["relative_phase_deg"]) for band in track["bands"]] == [7] * 5
    assert len(track["relative_phase_deg"]) == 35


def test_coordination_refuses_what_has_no_phase(cli, refused):
    sides = ("--left", "L", "--right", "R")
    assert '"L" is still' in refused("coordination", joints(size=0.01), *sides)
    assert "too few cycles" in refused("coordination", joints(1), *sides)
    assert "1.4 Hz band" in refused("coordination", joints(), *sides, "--metronome", "0")
    assert "both name" in refused("coordination", joints(), "--left", "R", "--right", "@2")
    assert "It has" in refused("coordination", joints(), "--left", "x", "--right", "R")


def test_velocity(cli):
    printed = cli("velocity", joints(30), "--angle", "L,R", "--crop", "0:11", "--json").json
    assert printed["profiles"]["R"]["lognormal"]["mu"] == pytest.approx(0, abs=0.01)
    assert printed["profiles"]["L"]["lognormal"]["r2"] > 0.99


def test_synergies_leave_out_counters_and_keep_the_muscles_scale(cli, refused):
    rng = np.random.default_rng(0)
    weights = np.array([[3.0, 1, 0, 0], [0, 0.5, 2, 2]])
    patterns = (rng.random((200, 2)) * (rng.random((200, 2)) < 0.5)) @ weights
    file = write(
        "emg.csv", point=np.arange(200) % 100, **dict(zip("abcd", patterns.T, strict=True))
    )
    printed = cli("synergies", file, "--json").json
    assert (printed["rank"], printed["muscles"]) == (2, list("abcd"))
    expected = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    np.testing.assert_allclose(sorted(printed["weights"])[::-1], expected, atol=0.02)
    assert "from 1 to the 4 muscles" in refused("synergies", file, "--rank", "5")
    assert "two different muscles" in refused("synergies", file, "--emg", "a")
    signed = write("signed.csv", a=rng.normal(size=99), b=rng.normal(size=99))
    assert "non-negative" in refused("synergies", signed)
    assert "largely negative" in refused("synergies", signed, "--envelopes")


def test_synergies_of_a_published_file(cli, data):
    printed = cli("synergies", data / "synergies/ID0001_TW_01_V.csv", "--rank", "5", "--json").json
    assert np.shape(printed["weights"]) == (5, 13)
    assert printed["warnings"] == []


def session(order="abcd"):
    """One second for each trial: calibration, time limits, perception, and a circle."""
    pure = dict(zip(("IN", "DF", "EV", "PF"), np.eye(4), strict=True))
    rows = [(task, "", "", 1.0, 0.0) for task in pure]
    rows += [(task, limit, "", 1.0, 0.2 / limit) for task in pure for limit in (2.0, 0.5)]
    rows += [("PF", "", -size / 4, size, 0.0) for size in (0.25, 0.5, 0.75, 1.0)]
    rows += [("DF", "", size / 4, size, 0.0) for size in (0.25, 0.5, 0.75, 1.0)]
    parts = [np.tile(size * pure[task] + blur, (50, 1)) for task, _, _, size, blur in rows]
    turn = np.linspace(0, 2 * np.pi, 50)[:, None] - np.pi / 2 * np.arange(4)[None, :]
    values = np.concatenate([*parts, np.maximum(np.cos(turn), 0)])
    lines = [f"{row[0]},{k},{k + 1},{row[1]},{row[2]}" for k, row in enumerate(rows)]
    lines = ["task,start,end,limit,perceived", *lines, f"circle,{len(rows)},{len(rows) + 1},,"]
    Path("trials.csv").write_text("\n".join(lines))
    columns = {name: values[:, "abcd".index(name)] for name in order}
    return write("limb.csv", time=np.arange(len(values)) / 50, **columns), "--trials", "trials.csv"


def test_motor_control_against_a_stored_reference(cli, refused):
    sample = SAMPLES / "motor-control-v1.json"
    printed = cli("motor-control", *session("dbca"), "--reference", sample, sample, "--json").json
    assert printed["rank"] == 4
    assert list(printed["margins_deg"].values()) == pytest.approx([90] * 6, abs=0.5)
    scores = ("controllability", "synergy_similarity", "activation_similarity")
    assert [printed[name] for name in scores] == pytest.approx([1, 1, 1], abs=0.02)
    assert printed["perception_capacity"] == pytest.approx(0.5, abs=0.03)
    slow, fast = printed["time_limits"]
    assert (slow["difficulty"], fast["difficulty"]) == (0, 1)
    assert slow["performance"] > fast["performance"]
    Path("bad.json").write_text(json.dumps(json.loads(sample.read_text()) | {"weights": [[1]]}))
    assert "damaged" in refused("motor-control", *session(), "--reference", "bad.json")
    Path("trials.csv").write_text("task,start,end\nPF,0,1\nDF,90,91\n")
    assert "line 3" in refused("motor-control", "limb.csv", "--trials", "trials.csv")


def test_gait_at_both_speeds(cli, data):
    def walk(trial, *more):
        files = (data / "walking" / trial / name for name in ("ik.sto", "id.sto", "XLD.mot"))
        ankle = ("--angle", "ankle_angle_r", "--moment", "ankle_angle_r_moment", "--mass", "58")
        return cli(
            "gait", *files, "--ground-force", "ground_force_vy", *ankle, *more, "--json"
        ).json

    legs = ("--joints=knee_angle_r", "--other-joints=knee_angle_l")
    slow = walk("walk36", *legs, "--other-ground-force=l_ground_force_vy")
    fast = walk("walk45")
    assert 1.0 < slow["peak_power_w_kg"] < fast["peak_power_w_kg"] < 4.0
    assert -0.1 < slow["net_work_j_kg"] < fast["net_work_j_kg"] < 0.3
    assert 60 < fast["stance_percent"] < slow["stance_percent"] < 68
    assert 90 < slow["symmetry_percent"] < 100


def test_gait_from_events_in_songs_convention(cli, refused):
    time = np.arange(1200) / 100
    turn = 2 * np.pi * time
    lift = -8 * np.sin(np.pi * (time - 4.6) / 0.4) ** 2 * (np.abs(time - 4.8) < 0.2)
    angle = 10 * np.cos(turn) + lift + 0.01 * time
    signals = {"a (deg)": angle, "m (N m/kg)": 1 - np.sin(turn), "n (N m)": turn}
    file = write("walk.csv", time=time, **signals)
    events = write("events.csv", contact=np.arange(1.0, 12), toe_off=np.arange(1.6, 12))
    common = ("gait", file, "--angle", "a", "--plantarflexion-positive", "--events", events)
    printed = cli(*common, "--moment", "m", "--crossings", "4.7", "--speed", "1", "--json").json
    assert printed["recovery_work_j_kg"] == pytest.approx(np.pi * np.radians(10), rel=0.01)
    assert printed["obstacle_clearance_deg"] == pytest.approx(4, abs=0.1)
    assert "--mass" in refused(*common, "--moment", "n")
    assert "too few gait cycles" in refused(*common, "--crop", "0:3")
    assert "--ground-force or --events" in refused(*common[:4])


def test_compare_gives_the_p_values_of_songs_table_3(cli, refused):
    # Song (2023), Table 3.
    Path("subjects.csv").write_text(
        "id,group,age (years),since amputation,height,weight\n"
        "C1,CTL,64,5.1,1.65,77.1\nC2,CTL,63,4.6,1.78,97.5\nC3,CTL,40,4.4,1.60,59.0\n"
        "C4,CTL,46,8.4,1.78,74.8\nC5,CTL,61,5.0,1.73,90.7\nC6,CTL,27,3.4,1.64,56.7\n"
        "C7,CTL,58,2.4,1.70,88.5\nA1,AMI,45,4.1,1.65,77.1\nA2,AMI,57,5.1,1.73,72.6\n"
        "A3,AMI,49,2.3,1.70,75.7\nA4,AMI,60,3.2,1.91,93.0\nA5,AMI,32,0.8,1.85,77.1\n"
        "A6,AMI,31,2.7,1.68,86.2\nA7,AMI,34,3.0,1.75,68.0\n"
    )
    printed = cli("compare", "subjects.csv", "--group", "group", "--json").json["measures"]
    p = [float(f"{measure['between'][0]['p']:.2g}") for measure in printed.values()]
    assert p == [0.32, 0.071, 0.23, 0.91]
    assert "only one subject" in refused("compare", "subjects.csv", "--group", "id")


def test_compare_takes_the_subject_as_its_unit(cli):
    rng = np.random.default_rng(0)
    rows = [
        f"s{s},{'ab'[s % 2]},{speed},{s + speed + rng.normal(0, 0.1)}"
        for s in range(8)
        for speed in (1, 2, 3, 3, 3)
    ]
    Path("t.csv").write_text("\n".join(["who,group,speed,power", *rows, "s9,a,1,4"]))
    result = cli(
        "compare", "t.csv", "--group=group", "--condition=speed", "--subject=who", "--json"
    )
    printed = result.json["measures"]["power"]
    assert "lacks a condition for s9" in result.err
    assert {tuple(test["n"]) for test in printed["between"] + printed["within"]} == {(4, 4)}
    assert printed["anova"]["condition in a"]["p"] < 1e-4 < 0.3 < printed["anova"]["group"]["p"]


def test_correlate(cli, refused):
    strain = np.linspace(0, 1, 9)
    file = write("t.csv", strain=strain, score=1 - np.exp(-strain / 0.1), line=2 * strain)
    printed = cli("correlate", file, "--against", "strain", "--json").json["measures"]
    assert (printed["line"]["r"], printed["line"]["slope"]) == pytest.approx((1, 2))
    printed = cli("correlate", file, "--against=strain", "--measures=score", "--critical", "--json")
    critical = printed.json["measures"]["score"]["critical"]["critical"]
    assert critical == pytest.approx(0.1 * np.log(20), rel=1e-3)
    every = ("correlate", file, "--against=strain", "--critical")
    assert "plateau" in refused(*every, "--measures=score,line")
    assert "left out" in cli(*every).err


def test_ultrasound(cli, refused):
    rng = np.random.default_rng(0)
    clip = rng.uniform(50, 150, (1, 40, 60)) + rng.normal(0, 1, (8, 40, 60))
    clip[1::2, 10:30, 20:40] *= 1.1
    np.save("clip.npy", clip)
    np.save("mask.npy", clip[1] - clip[0] > 1e9)
    frames = ("ultrasound", "clip.npy", "--rest", "1,3,5,7", "--contracted", "2,4,6,8")
    printed = cli(*frames, "--region", "20,10,40,30", "--json").json
    assert printed["mean"]["region_percent"] == pytest.approx(10, abs=0.2)
    assert printed["mean"]["surround_percent"] < 0.2
    assert printed["spread"]["p"] == pytest.approx(2 / 70)
    assert "0 pixels" in refused(*frames, "--region", "mask.npy")
    assert "only 8 frames" in refused(*frames[:-1], "2,4,6,9", "--region", "20,10,40,30")
