"""Fits to unlabelled electrodes, on a made-up forearm with a ring of six and two joints."""

import dataclasses
import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import signal
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import neuromech as nm
from benchmarks import prediction, protocol
from neuromech import control
from neuromech.fitting import Adam, GeneticAlgorithm, LevenbergMarquardt
from neuromech.fitting.electrodes.lanes import BatchInputs, lanes_for
from neuromech.fitting.synthetic import raw_emg, wander
from neuromech.report.fit.page import fit_page

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
SAMPLES = Path(__file__).parents[1] / "samples"
RATE = 500.0
OPTIONS = {"electrodes": "e*", "angle": "wrist,turn"}


def forearm(seed, seconds=40.0):
    """Four muscles under the ring move two linear joints, of which one passes 90 deg."""
    rng, time = np.random.default_rng(seed), np.arange(round(seconds * RATE)) / RATE
    efforts = np.column_stack([wander(rng, time, 0.7) ** 2 for _ in range(4)])
    apart = np.abs((np.arange(6)[:, None] - np.array([[0.2, 3.0, 1.6, 4.4]]) + 3) % 6 - 3)
    emg = raw_emg(0.02 + efforts @ np.exp(-(apart**2)).T, RATE, rng)
    joint = signal.butter(2, 1.5, fs=RATE)
    angles = signal.lfilter(*joint, efforts[:, ::2] - efforts[:, 1::2], axis=0) * [[130.0, 25.0]]
    columns = {f"e{i} (mV)": values for i, values in enumerate(emg.T, 1)}
    columns |= {"wrist (deg)": 20.0 + angles[:, 0], "turn (deg)": angles[:, 1]}
    return dataclasses.replace(nm.read(columns, rate=RATE), name=f"trial {seed}")


def blind(recording):
    return nm.Recording(recording.channels[:6], recording.name)


def r2(fit, recording):
    return np.mean([prediction.r2 for prediction in fit.predict_all(recording)])


@pytest.fixture(scope="module")
def later():
    return forearm(1)


@pytest.fixture(scope="module")
def fit(later):
    return nm.fit_recording([forearm(0), later], train=[None, ""], carried=1.0, **OPTIONS)


@pytest.mark.core
def test_two_axes_are_learned_and_predicted_without_their_angles(fit, later):
    assert list(fit.axes) == ["wrist", "turn"]
    assert min(axis["r2_test"] for axis in fit.axes.values()) > 0.9
    assert fit.r2_test == pytest.approx(np.mean([axis["r2_test"] for axis in fit.axes.values()]))
    assert 0.8 < fit.coverage < 0.98
    assert fit.model.inputs == ("agonist", "antagonist", "agonist_turn", "antagonist_turn")
    for axis, seen in zip(fit.predict_all(blind(later)), fit.predictions[2:], strict=True):
        assert axis.measured is None
        np.testing.assert_array_equal(axis.predicted, seen.predicted)
    assert fit.predictions[2].predicted.max() > 100.0
    assert fit.traits["wrist.range"].value > 3.0 * fit.traits["turn.range"].value


def test_no_unseen_angle_and_no_later_emg_reaches_a_fit(brief):
    recording = forearm(2, 10.0)
    spoiled = [
        channel.with_values(np.where(channel.time < 6.0, channel.values, 3.0 * channel.values))
        for channel in recording.channels
    ]
    spoiled[6] = spoiled[6].with_values(spoiled[6].values + 50.0 * (spoiled[6].time < 3.0))
    first, second = (
        nm.fit_recording(version, train="3:6", **OPTIONS)
        for version in (recording, nm.Recording(spoiled))
    )
    assert first.parameters == second.parameters
    assert any("band is far too narrow" in warning for warning in first.warnings)
    early = first.predictions[0].time < 6.0
    np.testing.assert_array_equal(*(f.predictions[0].predicted[early] for f in (first, second)))


def test_the_lanes_step_as_simulate_does_and_their_gradient_is_finite_differences():
    model = nm.load_model("limb")
    lanes, time = lanes_for(model), np.arange(300) / 50.0
    excitation = 0.3 + 0.25 * np.sin(np.outer(time, [2.0, -3.0]))
    with jax.enable_x64():
        values = np.array([[model.parameters[name]] for name in lanes.names])
        course = BatchInputs(excitation[..., None], np.zeros((300, 1)), np.zeros(1))
        start, ones = lanes._rest(values, course), np.ones((300, 1))
        (slopes, _), (_, angle) = jax.jit(lanes.gradient)(
            values, course, np.zeros((24, 1)), True, 0 * ones, ones
        )
        push = 1e-6 * values * np.random.default_rng(0).normal(size=values.shape)
        high, low = (
            np.sum(jax.jit(lanes._run)(values + s * push, course, start)[1] ** 2) for s in (1, -1)
        )
        assert float(np.sum(slopes * push)) == pytest.approx(float(high - low) / 2, rel=1e-4)
    run = nm.simulate(model, excitation, rate=50.0)
    expected = run.angle + 0.01 * run.velocity
    np.testing.assert_allclose(
        np.asarray(angle)[100:, 0], expected[100:], atol=0.02 * np.ptp(expected)
    )


def test_recalibration_finds_the_turn_and_the_gains(fit, later):
    gains = np.array([2.0, 0.5, 1.4, 0.7, 1.0, 1.8])
    emg = [
        later.channels[i].with_values(g * later.channels[i - 1].values)
        for i, g in zip(range(1, 6), gains[1:], strict=True)
    ]
    emg.insert(0, later.channels[0].with_values(gains[0] * later.channels[5].values))
    moved = nm.Recording([*emg, *later.channels[6:]])
    adapted = fit.recalibrated(moved, "0:20")
    assert [item.label for item in adapted.electrodes.emg] == ["e2", "e3", "e4", "e5", "e6", "e1"]
    maxima = [item.maximum for item in adapted.electrodes.emg]
    np.testing.assert_allclose(maxima, np.roll(gains, -1), rtol=0.2)
    assert adapted.adaptation.choice in ("adapted", "blended")
    assert r2(fit, moved) < 0.3
    assert r2(adapted, moved) > r2(fit, later) - 0.05

    # Without its angles nothing can be learned or checked, and the limb stays as it is.
    with pytest.warns(nm.DataWarning, match="could not be checked"):
        unchecked = fit.recalibrated(blind(moved), "0:20")
    assert unchecked.parameters == fit.parameters
    assert r2(unchecked, moved) > r2(fit, later) - 0.05


def test_the_commands_fit_predict_recalibrate_and_sweep(cli, refused, later, brief):
    nm.io.write(forearm(0), "first.csv")
    nm.io.write(later, "later.csv")
    nm.io.write(blind(later), "blind.csv")
    channels = ("--electrodes", "@1-6", "--angle", "wrist,turn", "--angle-unit", "arbitrary")
    summary = cli(
        "fit", "first.csv", *channels, "--test", "later.csv", "--out", "fit", "--json"
    ).json
    assert summary["r2_test"] > 0.9
    assert list(summary["axes"]) == ["wrist", "turn"]
    assert summary["traits"]["wrist.range"]["unit"] == "deg"
    assert "not measurements of muscles" in Path("fit/report.html").read_text()
    again = cli("predict", "fit/fit.json", "later.csv", "--json").json
    assert again["r2"] == pytest.approx(summary["r2_test"])
    assert (
        cli("predict", "fit/fit.json", "blind.csv", "--out", "blind", "--json").json["r2"] is None
    )
    header = Path("blind/trajectory.csv").read_text().partition("\n")[0].split(",")
    assert {"predicted_wrist (deg)", "predicted_turn (deg)"} < set(header)
    command = ("predict", "fit/fit.json", "later.csv")
    adapted = cli(*command, "--recalibrate", "0:15", "--out", "day", "--json").json
    assert adapted["r2"] == pytest.approx(summary["r2_test"], abs=0.05)
    assert cli("stream", "day/recalibrated.json", "blind.csv", "--out", "live").status == 0
    assert "Fit it again with --carried" in refused(*command, "--carried", "2")
    assert "Name all with --electrodes" in refused(*command, "--agonist", "e1")

    stiffness = summary["parameters"]["joint.stiffness"]
    Path("sweep.toml").write_text(
        f'model = "fit/fit.json"\nmetrics = ["r2"]\n[recording]\nfile = "later.csv"\n'
        f'[parameters]\n"joint.stiffness" = {{ values = [{stiffness}, {20 * stiffness}] }}\n'
    )
    assert cli("sweep", "sweep.toml", "--out", "swept", "--json").json["completed"] == 2
    as_fitted, stiff = pq.read_table("swept/results")["r2"].to_pylist()
    assert as_fitted == pytest.approx(summary["r2_test"], abs=0.005)
    assert stiff < as_fitted - 0.1


def test_a_cohort_compares_traits_and_opens_again(cli, brief):
    for seed in (3, 4):
        nm.io.write(forearm(seed, 12.0), f"{seed}.csv")
    subjects = "".join(f'[subjects.s{n}]\ngroup = "g{n}"\ntrials = ["{n}.csv"]\n' for n in (3, 4))
    top = 'electrodes = "e*"\nangle = ["wrist", "turn"]\ntrain = "0:10"\n'
    Path("study.toml").write_text(top + subjects)
    first, again = (cli("fit", "study.toml", "--out", "out", "--json").json for _ in range(2))
    assert first["subjects"]["s3"]["r2_train"] > 0.9
    assert first["subjects"] == again["subjects"]
    page = Path("out/report.html").read_text()
    assert "turn.response_time" in page
    assert "undetermined" in page
    assert "Model limb, method adam" in page
    assert "no test below can succeed" in page


def test_the_genetic_algorithm_searches_each_limb_again(later, brief):
    method = GeneticAlgorithm(population=256, generations=15, runs=1, stall=0)
    fit = nm.fit_recording(later, train="0:20", method=method, uncertainty=False, **OPTIONS)
    assert (fit.method, fit.status) == ("ga", "budget_reached")
    assert fit.evaluations > 2 * 256 * 15
    assert fit.r2_test > 0.85


def test_the_status_and_the_settings_are_those_of_the_learning(fit, later):
    def learned(**settings):
        return nm.fit_recording(later, train="0:20", method=Adam(**settings), **OPTIONS)

    assert (fit.method, fit.status) == ("adam", "converged")
    stuck, short = learned(learning_rate=1e-9, iterations=40), learned(iterations=10, starts=2)
    assert stuck.status == short.status == "budget_reached"
    assert stuck.r2_train < 0.1 < short.r2_train
    assert (short.evaluations, short.preprocessing.mixing.weights["outer"].shape[0]) == (40, 2)


def test_nothing_of_a_learned_limb_is_called_determined(fit, shows):
    summary = fit.summary()
    assert summary["intervals"] == {}
    assert {(t["determined"], t["interval"]) for t in summary["traits"].values()} == {
        (False, "repeatability")
    }
    assert "lower" not in fit.to_pandas()
    page = fit_page(fit)
    assert "Repeatable within" in page
    assert "recording determines" not in page
    former = nm.load_fit(SAMPLES / "fit-v2.json")
    assert not former.uncertainty.intervals
    assert not any(trait.determined for trait in former.traits.values())


def test_a_prediction_shows_every_axis_and_keeps_its_shapes(fit, later, shows):
    prediction = fit.predict(later)
    assert prediction.predicted.shape == prediction.time.shape
    assert list(prediction.excitation) == ["agonist", "antagonist"]
    assert list(prediction.axes) == ["wrist", "turn"]
    assert {"predicted_wrist (deg)", "predicted_turn (deg)"} < set(prediction.to_pandas())
    assert "turn" in repr(prediction)
    assert "turn" in shows(prediction)


def test_the_zero_the_sense_and_the_maxima_are_the_users(later, brief):
    def learned(**options):
        return nm.fit_recording(later, train="0:20", uncertainty=False, **OPTIONS | options)

    plain, zeroed = learned(), learned(neutral=-70.0)
    assert zeroed.preprocessing.angle.neutral == -70.0
    apart = np.radians(plain.preprocessing.angle.neutral + 70.0)
    rests = [fit.parameters["joint.rest_angle"] for fit in (plain, zeroed)]
    assert rests[1] - rests[0] == pytest.approx(apart, abs=0.02)
    np.testing.assert_allclose(
        zeroed.predictions[0].predicted, plain.predictions[0].predicted, atol=1.0
    )
    turned = learned(sign=-1).predictions[0]
    assert np.corrcoef(turned.excitation["antagonist"], turned.predicted)[0, 1] > 0.3
    strong = nm.Recording([c.with_values(3.0 * c.values) for c in later.channels[:6]])
    shares = learned(mvc=strong)
    levels = [
        np.array([[e.maximum for e in f.inputs]]) * f.electrodes.mixing.levels
        for f in (plain, shares)
    ]
    assert 2.9 < (levels[1] / levels[0]).min() < 4.0
    assert shares.r2_test > 0.85


def test_a_raised_floor_is_named_and_removed(later, brief):
    def envelopes(offset):
        emg = [c.with_values(np.abs(c.values) + offset) for c in later.channels[:6]]
        return nm.Recording([*emg, *later.channels[6:]], "envelopes")

    fit = nm.fit_recording(envelopes(0.0), envelopes=True, own_floor=True, **OPTIONS)
    with pytest.warns(nm.DataWarning, match="The shift is removed"):
        raised = fit.predict(envelopes(0.3))
    np.testing.assert_allclose(raised.predicted, fit.predictions[0].predicted, atol=1e-3)
    with pytest.raises(nm.InputError, match="resting level"):
        control.open_stream(fit, rate=RATE)


def test_labelled_and_unlabelled_fits_show_one_baseline(later, brief):
    common = {"angle": "wrist", "train": "0:20", "uncertainty": False}
    quick = LevenbergMarquardt(screen=16, starts=1, iterations=1)
    labelled = nm.fit_recording(later, agonist="e1", antagonist="e4", method=quick, **common)
    learned = nm.fit_recording(later, electrodes="e4,e1", **common)
    np.testing.assert_allclose(*(f.predictions[0].baseline for f in (labelled, learned)), atol=1e-6)
    assert labelled.baseline_r2_test == pytest.approx(learned.baseline_r2_test, abs=1e-9)


def test_the_regressor_clones_and_runs_in_a_pipeline_and_in_folds(later, brief):
    table = later.to_pandas().drop(columns="time")
    emg, angles = table.iloc[:, :6], table.iloc[:, 6:]
    pipeline = make_pipeline(StandardScaler(), clone(nm.PhantomRegressor(rate=RATE, seed=1)))
    assert cross_val_score(pipeline, emg, angles, cv=2).min() > 0.85
    regressor = nm.PhantomRegressor(rate=RATE).fit(emg, angles.iloc[:, 0])
    assert regressor.predict(emg).shape == (len(emg),)
    with pytest.raises(ValueError, match="same order"):
        regressor.predict(emg.iloc[:, ::-1])
    shuffled = table.sample(frac=1.0, random_state=0)
    with pytest.raises(nm.InputError, match="shuffled"):
        regressor.fit(shuffled.iloc[:, :6], shuffled.iloc[:, 6])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"agonist": "e1"}, "agonist= is for labelled channels"),
        ({"model": "phantom"}, 'cannot drive the model "phantom"'),
        ({"monopolar": True}, "monopolar=True is for labelled channels"),
        ({"step": 0.002}, "step= is for labelled channels"),
        ({"weights": {"angle": 2.0}}, "weights= is for labelled channels"),
        ({"method": Adam(screen=10)}, "screen is no setting"),
        ({"train": "0:0.5"}, "Too little data"),
        ({"angle": "wrist,e1"}, "named twice"),
        ({"carried": [1.0, 2.0]}, "one for each of the 1 files"),
        ({"carried": -1.0}, "0 to 500 kg"),
        ({"envelopes": True}, "as raw EMG does"),
        ({"band": (240.0, 400.0)}, "holds nothing"),
    ],
)
def test_mistakes_are_named(later, change, message):
    with pytest.raises(nm.InputError, match=message):
        nm.fit_recording(later, **OPTIONS | change)


def test_a_dead_electrode_is_named_and_stays_out_when_it_wakes(later, brief):
    dead = later.channels[0].with_values(np.zeros(len(later.channels[0].values)))
    without = nm.Recording([dead, *later.channels[1:]])
    with pytest.warns(nm.DataWarning, match="e1 never changes"):
        fit = nm.fit_recording(without, train="0:20", uncertainty=False, **OPTIONS)
    np.testing.assert_allclose(
        fit.predict(later).predicted, fit.predictions[0].predicted, atol=1e-3
    )


@pytest.mark.parametrize("place", [("mixing", "centre"), ("exemplars", "means"), ("emg",)])
def test_version_2_opens_and_damage_to_it_is_named(tmp_path, place):
    path = shutil.copy(SAMPLES / "fit-v2.json", tmp_path)
    stored = nm.load_fit(path)
    assert stored.predict(nm.read(SAMPLES / "trial.csv")).r2 == pytest.approx(
        stored.r2_train, abs=1e-3
    )
    document = json.loads(Path(path).read_text())
    part = document["electrodes"]
    for key in place:
        part = part[key]
    part.pop()
    Path(path).write_text(json.dumps(document))
    with pytest.raises(nm.InputError, match="is damaged"):
        nm.load_fit(path)


def test_one_real_stroke_is_not_explained_as_a_fall(data):
    cases = [prediction._shortened(case, 3.0) for case in list(protocol.knees())[1:4:2]]
    fits = [prediction.fitted(case, uncertainty=False) for case in cases]
    assert min(prediction.scores(*pair)[0] for pair in zip(cases, fits, strict=True)) > 0.7


def test_real_curls_beat_the_ridge_and_carry_over_to_another_load(data):
    light, _, heavy = protocol.elbow()
    fit = prediction.fitted(light, carried=2.75 * protocol.POUND)
    assert prediction.scores(light, fit)[0] > 0.9
    untold, told = (
        prediction.scores(heavy, f)[0] for f in (fit, fit.carrying(5.5 * protocol.POUND))
    )
    assert told > max(untold, 0.8)


def test_the_former_field_of_a_fit_can_still_be_replaced(fit):
    heavier = fit.carrying(2.0)
    assert dataclasses.replace(fit, electrodes=heavier.electrodes).preprocessing.carried == 2.0
    assert dataclasses.replace(heavier, seed=1).electrodes.carried == 2.0
