"""Fits of labelled channels to several angles, to uncalibrated sensors, and in a given band."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech import control
from neuromech.fitting import LevenbergMarquardt, SignalOptions, Subject, synthetic_subject
from neuromech.fitting.synthetic import raw_emg, wander

RATE = 1000.0
TRIAL = Path(__file__).parents[1] / "samples" / "trial.csv"
PAIR = {name: name for name in ("agonist", "antagonist", "angle")}
FLAGS = ("--agonist", "@1", "--antagonist", "@2", "--angle", "@3")
MUSCLES = ("tibialis_anterior", "soleus", "tibialis_posterior", "peroneus_longus")
QUICK = {"method": LevenbergMarquardt(screen=256, starts=6, iterations=15), "uncertainty": False}

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")


def without(recording, *names):
    return nm.Recording([c for c in recording.channels if c.name not in names], recording.name)


def changed(recording, name, values, unit):
    new = dataclasses.replace(recording[name], values=values, unit=unit)
    return nm.Recording([new if c.name == name else c for c in recording.channels], recording.name)


@pytest.fixture(scope="module")
def foot():
    """Two angles, of which the second is in rad and has eversion positive."""
    rng, time = np.random.default_rng(0), np.arange(12_000) / RATE
    effort = np.column_stack([0.01 + 0.3 * wander(rng, time, 0.5) ** 3 for _ in MUSCLES])
    effort[:, 1] *= 0.3
    model = nm.load_model("ankle-subtalar").with_channels(dict.fromkeys(MUSCLES, 1))
    model = model.with_parameters({"axes.subtalar.stiffness": 15.0, "joint.stiffness": 15.0})
    angle = np.asarray(nm.simulate(model, effort, rate=RATE).angle)
    emg = zip(MUSCLES, raw_emg(effort, RATE, rng).T, strict=True)
    channels = [nm.Channel(name, values, RATE, "mV") for name, values in emg]
    channels.append(nm.Channel("flexion", np.degrees(angle[:, 0]), RATE, "deg"))
    return nm.Recording([*channels, nm.Channel("eversion", -angle[:, 1], RATE, "rad")], "foot")


@pytest.fixture(scope="module")
def both(foot, tmp_path_factory):
    named = {"emg": dict(zip(MUSCLES, MUSCLES, strict=True)), "angle": "flexion,eversion"}
    fit = nm.fit_recording(foot, **named, model="ankle-subtalar", train="3:9", causal=True)
    fit.save(path := tmp_path_factory.mktemp("both") / "fit.json")
    return fit, path


def test_both_angles_are_fitted_each_in_its_own_unit_and_sense(both, foot):
    fit, _ = both
    assert [(p.channel, p.unit) for p in fit.predictions] == [
        ("flexion", "deg"),
        ("eversion", "rad"),
    ]
    assert [angle.sign for angle in fit.preprocessing.angles] == [1, -1]
    assert "axes.subtalar.stiffness" in fit.parameters
    for prediction in fit.predictions:
        truth, unseen = foot[prediction.channel].values, ~prediction.training
        assert np.mean((prediction.predicted - truth)[unseen] ** 2) < 0.3 * truth.var()
        assert np.mean((prediction.baseline - truth)[~unseen] ** 2) < 0.3 * truth.var()


def test_one_angle_leaves_the_other_axis_fixed(foot):
    named = {"agonist": MUSCLES[0], "antagonist": MUSCLES[1], "angle": "flexion"}
    problem = Subject.prepare(foot, **named, model="ankle-subtalar").problem
    assert [target.name for target in problem.targets] == ["angle"]
    assert not any(name.startswith("axes.") for name in problem.space.names)


@pytest.mark.parametrize("lacking", [(), ("flexion",), ("flexion", "eversion")])
def test_a_stored_fit_predicts_both_angles_whichever_the_file_has(both, foot, lacking):
    fit, path = both
    predictions = nm.load_fit(path).predict_all(without(foot, *lacking))
    for ours, fitted in zip(predictions, fit.predictions, strict=True):
        assert (ours.measured is None) == (ours.channel in lacking)
        tolerance = 0.01 * np.ptp(fitted.predicted)
        np.testing.assert_allclose(ours.predicted[2000:], fitted.predicted[2000:], atol=tolerance)


@pytest.mark.parametrize("size", [1, 300])
def test_a_stream_gives_both_angles(both, foot, size):
    stream = control.open_stream(both[1], rate=RATE)
    assert stream.outputs == (("flexion", "deg"), ("eversion", "rad"))
    samples = stream.samples(foot)[:900]
    live = np.concatenate([stream.push(samples[i : i + size]) for i in range(0, 900, size)])
    expected = both[0].predict_all(without(foot, "flexion", "eversion"))
    for column, prediction in zip(live.T, expected, strict=True):
        np.testing.assert_allclose(column, prediction.predicted[:900], atol=1e-3 * np.ptp(column))


def test_a_fit_that_lost_an_angle_is_damaged(both, tmp_path):
    document = json.loads(both[1].read_text()) | {"more_initial_angles": []}
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(nm.InputError, match="number of angles"):
        nm.load_fit(tmp_path)


@pytest.fixture(scope="module")
def recording():
    return synthetic_subject(seconds=8.0).recording


def test_a_force_is_scaled_from_its_training_span_and_comes_back_in_its_unit(recording):
    newtons = 900.0 + 40.0 * recording["angle"].values
    force = changed(recording, "angle", newtons, "N")
    fit = nm.fit_recording(force, **PAIR, train="0:4", angle_unit="arbitrary", **QUICK)
    (prediction,) = fit.predictions
    assert (prediction.unit, fit.r2_test > 0.8) == ("N", True)
    assert np.mean((prediction.predicted - newtons) ** 2) < 0.2 * newtons.var()
    assert 0.3 < fit.preprocessing.angle.to_model(newtons[:4000]).std() <= 0.5 + 1e-9
    assert fit.predict(changed(force, "angle", newtons / 1e3, "kN")).r2 == pytest.approx(
        prediction.r2
    )
    louder = changed(force, "angle", np.where(np.arange(8000) < 4000, newtons, 9 * newtons), "N")
    options = SignalOptions(angle_unit="arbitrary")
    other = Subject.prepare(louder, **PAIR, train="0:4", options=options)
    assert other.preprocessing.angle == fit.preprocessing.angle


def test_a_band_is_stored_and_keeps_hum_out_of_predictions_and_streams(recording, tmp_path):
    options = {"band": (120.0, np.inf), "causal": True}
    nm.fit_recording(recording, **PAIR, **options, **QUICK).save(tmp_path / "fit.json")
    fit, clean = nm.load_fit(tmp_path), without(recording, "angle")
    assert fit.preprocessing.band == (120.0, None)
    hum = 0.3 * np.sin(2.0 * np.pi * 30.0 * clean["agonist"].time)
    noisy = changed(clean, "agonist", clean["agonist"].values + hum, "mV")
    expected, stream = fit.predict(clean).predicted, control.open_stream(fit, rate=RATE)
    for predicted in (fit.predict(noisy).predicted, stream.push(stream.samples(noisy))[:, 0]):
        np.testing.assert_allclose(predicted[500:], expected[500:], atol=0.02 * np.ptp(expected))
    with pytest.raises(nm.InputError, match="nothing of the band from 120 Hz"):
        control.open_stream(fit, rate=250.0)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--carried", "2", "--impose"), "moves freely"),
        (("--band", "300:100"), "must run upwards"),
        (("--band", "400:"), "holds nothing"),
        (("--band", "20:200", "--envelopes"), "--envelopes"),
        (("--angle-unit", "arbitrary", "--impose"), "deg or rad"),
    ],
)
def test_options_that_cannot_hold_are_refused(refused, flags, cause):
    assert cause in refused("fit", TRIAL, *FLAGS, *flags)


def test_more_angles_than_axes_are_refused(foot):
    with pytest.raises(nm.InputError, match=r"2 angles were named.*--electrodes"):
        Subject.prepare(foot, agonist="@1", antagonist="@2", angle="flexion,eversion")
