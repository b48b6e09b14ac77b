"""Fits to cues, on a synthetic person whose reaction time and efforts are known."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from benchmarks import control as benchmark
from benchmarks import cue_protocol
from neuromech import control
from neuromech.chain import mixing
from neuromech.fitting.synthetic import raw_emg, synthetic_person
from neuromech.signals.roles import cues

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
MOVEMENTS, RATE = "knee=1/2,ankle=3/4", 500.0


def with_channels(recording, **columns):
    added = [nm.Channel(name, values, RATE) for name, values in columns.items()]
    return nm.Recording([*recording.channels[:8], *added], recording.name)


@pytest.mark.core
def test_the_limb_follows_unseen_cues_and_keeps_still(cued_fit):
    assert list(cued_fit.axes) == ["knee", "ankle"]
    assert cued_fit.preprocessing.angle.cue.reaction_time == pytest.approx(0.4, abs=0.04)
    behaviour = cued_fit.behaviour
    assert behaviour.unseen
    assert behaviour.r2 > 0.98
    assert behaviour.moving_at_rest < 0.01
    assert max(behaviour.rise, behaviour.release) < 0.25
    assert behaviour.cross_talk["knee"]["ankle"] < 0.01
    assert max(np.abs(axis.predicted).max() for axis in cued_fit.predictions) <= 1.0
    # The knee's muscles lie under the electrodes 1 and 5, and the ankle's under 3 and 7.
    knee, ankle = (cued_fit.reliance[axis] for axis in ("knee", "ankle"))
    assert knee["emg_1"] + knee["emg_5"] > 2.0 * (knee["emg_3"] + knee["emg_7"])
    assert ankle["emg_3"] + ankle["emg_7"] > 2.0 * (ankle["emg_1"] + ankle["emg_5"])


def test_the_reported_measures_are_those_of_the_independent_protocol(cued_fit, person):
    emg = np.column_stack([channel.values for channel in person.channels[:8]])
    labels, unseen = person["cue"].values, person["repetition"].values == 3
    poses = np.column_stack([1.0 * (labels == up) - (labels == up + 1) for up in (1, 3)])
    session = cue_protocol.Session("synthetic", emg, poses, RATE, ~unseen, unseen, 1.0)
    limb = benchmark.controller(cued_fit, session)
    assert cue_protocol.r_squared(session, limb(emg)) == pytest.approx(
        cued_fit.behaviour.r2, abs=0.02
    )
    reported = (cued_fit.behaviour.rise, cued_fit.behaviour.release)
    assert cue_protocol.rise_and_release(session, limb) == pytest.approx(reported, abs=0.04)


def test_more_effort_never_moves_the_limb_less(cued_fit):
    stream, reached = control.open_stream(cued_fit, rate=RATE), []
    for effort in (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 2.8):
        recording = synthetic_person(seed=5, repetitions=1, effort=effort, reaction_time=0.0)
        stream.reset()
        moved = stream.push(stream.samples(recording)).reshape(4, -1, 2)[:, 1750:].mean(axis=1)
        reached.append([moved[0, 0], -moved[1, 0], moved[2, 1], -moved[3, 1]])
    assert (np.diff(reached, axis=0) > -1e-3).all()
    assert np.max(reached[0]) < 0.8 < 0.98 < np.min(reached[3])


def test_graded_cues_are_followed_in_proportion():
    rng = np.random.default_rng(0)
    cue = np.repeat(np.tile([0, 0.3, 0, -0.6, 0, 1.0, 0, -0.3, 0, 0.6, 0, -1.0], 3), 1000)
    pulls = np.column_stack([cue, -cue]).clip(0.0)
    emg = raw_emg(
        0.015 + 0.5 * np.roll(pulls, 150, axis=0) @ [[1, 0.5, 0.1], [0.1, 0.4, 1]], RATE, rng
    )
    table = {f"emg_{n}": values for n, values in enumerate(emg.T, 1)} | {"wrist": cue}
    fit = nm.fit_recording(table, rate=RATE, cue="wrist", train="0:48")
    assert fit.preprocessing.angle.cue.reaction_time == pytest.approx(0.3, abs=0.04)
    held = fit.predictions[0].predicted[-12000:].reshape(12, -1)[:, 500:].mean(axis=1)
    np.testing.assert_allclose(held, cue[-12000::1000], atol=0.15)


def test_nothing_outside_the_training_reaches_a_fit(cued_fit, person):
    later = person["repetition"].values == 3
    channels = [c.with_values(np.where(later, c.values[::-1], c.values)) for c in person.channels]
    other = nm.fit_recording(nm.Recording(channels), movements=MOVEMENTS, train="0:48")
    assert other.preprocessing.angles == cued_fit.preprocessing.angles
    for name, weights in cued_fit.preprocessing.mixing.weights.items():
        np.testing.assert_array_equal(other.preprocessing.mixing.weights[name], weights)


def test_a_movement_that_the_electrodes_cannot_see_is_named(person):
    labels = person["cue"].values.copy()
    labels[(person["repetition"].values == 2) & (np.abs(person["cue"].time % 6.0 - 1.7) < 0.9)] = 5
    fit = nm.fit_recording(with_channels(person, cue=labels), movements="knee=1/2,toe=5")
    (warning,) = (notice for notice in fit.warnings if notice.code == "weak_movement")
    assert '"toe"' in warning


@pytest.mark.parametrize(("seconds", "words"), [(-2.2, "2.6 s after"), (1.4, "1.0 s before")])
def test_cues_on_another_clock_are_noticed(seconds, words, person):
    moved = with_channels(person, cue=np.roll(person["cue"].values, round(seconds * RATE)))
    fit = nm.fit_recording(moved, movements=MOVEMENTS, method=nm.fitting.Adam(iterations=10))
    assert any(notice.code == "cue_offset" and words in notice for notice in fit.warnings)


def test_the_limb_stands_where_its_excitation_puts_it():
    efforts = np.array([0.25, 0.5, 0.75, 1.0])
    excitation = np.column_stack([0.01 + 0.99 * np.repeat(efforts, 500), np.full(2000, 0.01)])
    angle = np.asarray(nm.simulate(nm.load_model("cued-limb"), excitation, rate=1000.0).angle)
    np.testing.assert_allclose(angle[499::500] / 0.5, efforts, atol=0.015)
    assert (angle.reshape(4, -1).max(axis=1) < 1.05 * angle[499::500]).all()


@given(st.lists(st.floats(0.01, 1.0), min_size=4, max_size=4), st.floats(0.0, 0.7))
def test_posing_leaves_one_muscle_of_a_pair_and_keeps_the_order(excitation, zone):
    stronger = np.array([excitation, [1.0, *excitation[1:]]])
    posed = mixing.posed(stronger, np.full(2, zone), 0.8)
    assert (posed.reshape(2, 2, 2).min(axis=2) == 0.01).all()
    before, after = mixing.net_drive(stronger), mixing.net_drive(posed)
    assert (after[np.abs(before) <= zone] == 0.0).all()
    assert after[1, 0] >= after[0, 0]


@given(
    st.lists(st.sampled_from([-1.0, 0.0, 1.0]), min_size=2, max_size=30),
    st.integers(0, 5),
    st.integers(1, 5),
)
def test_steady_bins_are_those_away_from_every_jump(values, before, after):
    jumps = 1 + np.flatnonzero(np.diff(values))
    expected = [not any(j - before <= row < j + after for j in jumps) for row in range(len(values))]
    assert cues.steady(np.array(values)[:, None], before, after).tolist() == expected


@given(st.lists(st.integers(-9, 99), min_size=1, max_size=6, unique=True), st.integers(0, 6))
def test_movements_are_read_as_they_are_written(labels, split):
    cue = cues.Cue("axis", tuple(labels[:split]), tuple(labels[split:]))
    channel = nm.Channel("cue", labels, 1.0)
    assert cues.cues_of_labels(channel, {"axis": f" {cue.text} "}, "file") == [cue]
    assert cue.read(channel, "file").values.tolist() == [
        1 - 2 * (i >= split) for i in range(len(labels))
    ]


def test_mistakes_are_named(person):
    graded = with_channels(person, cue=np.sin(person["cue"].time))
    blank = with_channels(person, cue=np.where(person["cue"].values, person["cue"].values, np.nan))
    for message, (recording, options) in {
        "reaches 4, but a cue runs from -1 to 1": (person, {"cue": "cue"}),
        'such as knee=1/2.*not "knee=1-2"': (person, {"movements": "knee=1-2"}),
        "label 1 moves knee both ways": (person, {"movements": "knee=1/1"}),
        'steady movement of "hip"': (person, {"movements": "knee=1/2,hip=7/8"}),
        '"ankle", with the label 9': (person, {"movements": "knee=1/2,ankle=3/9"}),
        "Write 0 where the person rests": (blank, {"movements": MOVEMENTS}),
        "does not hold whole numbers": (graded, {"movements": MOVEMENTS}),
        "one channel of labels, not 2": (person, {"movements": MOVEMENTS, "cue": "cue,repetition"}),
        "neutral= is for a measured angle": (person, {"movements": MOVEMENTS, "neutral": 1.0}),
        "angle= is for a measured angle": (person, {"movements": MOVEMENTS, "angle": "emg_1"}),
        "agonist= is for labelled channels": (person, {"movements": MOVEMENTS, "agonist": "emg_1"}),
        "cues tell nothing of those": (person, {"movements": MOVEMENTS, "method": "lm"}),
        'cannot drive the model "limb"': (person, {"movements": MOVEMENTS, "model": "limb"}),
        "Name what to fit with angle=, or cue=": (person, {"electrodes": "emg_*"}),
        "named twice": (graded, {"cue": "cue", "electrodes": "emg_1,cue"}),
    }.items():
        with pytest.raises(nm.InputError, match=message):
            nm.fit_recording(recording, **options)


def test_the_commands_report_how_the_limb_behaves(cli, refused, shows, cued_fit):
    demo = cli("demo", "--cues", "--out", "first", "--json").json
    assert demo["behaviour"]["moving_at_rest"] < 0.01
    report = Path("first/report.html").read_text()
    for words in ("of rest with movement", "rise, release", "Cross-talk", "each axis rests on"):
        assert words in report
    again = cli("predict", "first", "first/first_day.csv", "--out", "again", "--json").json
    assert again["behaviour"]["r2"] == pytest.approx(demo["behaviour"]["r2"], abs=0.02)
    assert "predicted_knee (cue)" in Path("again/trajectory.csv").read_text()[:200]
    assert "no neutral" in refused("predict", "first", "first/first_day.csv", "--neutral", "1")
    assert "--angle or --cue" in refused("fit", "first/first_day.csv", "--electrodes", "emg_*")
    shows(cued_fit)
    shows(nm.load_fit("first"))

    Path("study.toml").write_text(
        f'train = "repetition=1"\nsignals.movements = "{MOVEMENTS}"\nsearch.iterations = 60\n'
        + "".join(
            f'[subjects.{day}]\ntrials = ["first/{day}_day.csv"]\n' for day in ("first", "next")
        )
    )
    subjects = cli("fit", "study.toml", "--json").json["subjects"]
    assert min(subject["r2_test"] for subject in subjects.values()) > 0.8

    document = json.loads(Path("first/fit.json").read_text())
    document["preprocessing"]["mixing"]["posing"]["dead_zones"] = [0.2]
    Path("damaged.json").write_text(json.dumps(document))
    assert "damaged" in refused("predict", "damaged.json", "first/first_day.csv")


def test_a_real_biopatrec_file_needs_two_flags(cli, data):
    flags = ("--movements", MOVEMENTS, "--train", "repetition=1-2")
    fit = cli("fit", data / "phantom-leg" / "2.mat", *flags, "--json").json
    assert fit["behaviour"]["r2"] > 0.85 > fit["baseline_r2_test"]
    assert fit["behaviour"]["moving_at_rest"] < 0.05
    assert "labels_as_rest" in [notice["code"] for notice in fit["notices"]]
