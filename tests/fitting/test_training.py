"""Choosing what is trained and what is tested, and what a fit then says of the rest."""

import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import io

import neuromech as nm
from neuromech.fitting import Adam, LevenbergMarquardt, Subject, solve, synthetic_subject
from neuromech.fitting.results.prediction import CrossValidation
from neuromech.report.fit.text import fit_verdict
from neuromech.report.ranking import ranked
from neuromech.signals.spans import parse_spans
from tests.release.outputs import recording as released_trial
from tests.release.record import made_up_leg

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
CHANNELS = {name: name for name in ("agonist", "antagonist", "angle")}
QUICK = {"method": LevenbergMarquardt(screen=128, starts=2, finalists=2), "uncertainty": False}
RELEASE = Path(__file__).parents[1] / "release" / "f7b5320"


@pytest.fixture(scope="module")
def recording():
    channels = synthetic_subject(seconds=12.0).recording.channels
    counted = nm.Channel("repetition", 1 + np.arange(1200) // 200 % 3, 100.0)
    return nm.Recording([*channels, counted], "counted")


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("repetition=1-2", [(0, 4), (6, 10)]),
        (" Repetition = 1,3", [(0, 2), (4, 8), (10, 12)]),
        ("@4=3,0:1", [(0, 1), (4, 6), (10, 12)]),
    ],
)
def test_a_span_is_wherever_a_channel_has_some_values(recording, text, spans):
    np.testing.assert_allclose(parse_spans(text, (0.0, 12.0), within=recording), spans)


def test_a_mask_trains_on_the_same_samples(recording):
    mask = np.repeat(recording["repetition"].values < 3, 10)
    for train in ("repetition=1-2", mask, mask.tolist(), [mask], mask & False):
        if not np.any(train):
            with pytest.raises(nm.InputError, match="No recording has a training span"):
                Subject.prepare(recording, train=train, **CHANNELS)
        else:
            assert Subject.prepare(recording, train=train, **CHANNELS).spans == ([(0, 4), (6, 10)],)
    for train, message in {
        "repetition=7": "never 7. Its values run from 1 to 3",
        "repetiton=1": 'Did you mean "repetition"',
        "repetition=one": "no value or range",
    }.items():
        with pytest.raises(nm.InputError, match=message):
            Subject.prepare(recording, train=train, **CHANNELS)
    with pytest.raises(nm.InputError, match="mask has shape"):
        Subject.prepare(recording, train=mask[1:], **CHANNELS)
    with pytest.raises(nm.InputError, match="whole stretches"):
        Subject.prepare(recording, train=np.arange(12_000) % 2 == 0, **CHANNELS)


def test_a_file_ordered_by_movement_is_not_called_overfitted(data, brief):
    held = io.loadmat(data / "fingers" / "S1_A1_E1.mat")
    table = {f"emg_{i}": values for i, values in enumerate(held["emg"].T)}
    table |= {"finger": held["glove"][:, 4], "repetition": held["repetition"][:, 0]}
    options = {"electrodes": "emg_*", "angle": "finger", "rate": 100.0, "envelopes": True}
    options |= {"angle_unit": "arbitrary", "uncertainty": False}
    halves, mixed = (
        nm.fit_recording(table, train=t, **options) for t in ("0:50%", "repetition=0-5")
    )
    assert halves.r2_test < 0.0 < 0.5 < mixed.r2_test
    codes = [{warning.code for warning in fit.warnings} for fit in (halves, mixed)]
    assert codes[0] & {"outside_training", "overfitting"} == {"outside_training"}
    assert "outside_training" not in codes[1]


def test_each_test_file_is_scored_and_folds_lead_the_verdict(recording, tmp_path):
    other = synthetic_subject(seed=3, seconds=4.0).recording
    fit = nm.fit_recording(
        recording, train="0:8", test=other, cross_validate=2, **CHANNELS, **QUICK
    )
    assert list(fit.trials) == ["counted", "synthetic subject"]
    assert fit.trials[other.name]["r2_train"] is None
    assert fit.trials[other.name]["r2_test"] == pytest.approx(fit.predict(other).r2)
    assert f"well (R² {fit.cross_validation.r2:.3f})" in fit_verdict(fit)
    fit.save(tmp_path / "fit.json")
    again = nm.load_fit(tmp_path)
    assert (again.trials, again.cross_validation) == (fit.trials, fit.cross_validation)
    assert [(w, w.code, w.severity) for w in again.warnings] == [
        (w, w.code, w.severity) for w in fit.warnings
    ]
    vars(fit)["cross_validation"] = CrossValidation(-0.3, 0.2, (-0.3, -0.3), (0.2, 0.2))
    assert "poorly (R² -0.300), worse than" in fit_verdict(fit).split(". ")[0]


def test_predict_takes_several_files(cli, recording):
    nm.io.write(nm.Recording(recording.channels[:3]), "a.csv")
    nm.io.write(synthetic_subject(seed=3, seconds=4.0).recording, "b.csv")
    nm.fit_recording("a.csv", **CHANNELS, **QUICK).save("fit.json")
    nm.control.train_decoder("a.csv", emg="@1,@2", angle="angle").save("kalman.json")
    for stored in ("fit.json", "kalman.json"):
        both = cli("predict", stored, "a.csv", "b.csv", "--out", stored[:3], "--json").json
        alone = {name: cli("predict", stored, name, "--json").json["r2"] for name in both["trials"]}
        assert {name: scores["r2"] for name, scores in both["trials"].items()} == alone
        assert list(alone) == ["a.csv", "b.csv"]
        assert Path(stored[:3], "trajectory.csv").read_text().split("\n")[0].endswith(",trial")


def test_labelled_channels_carry_a_load(recording):
    heavy = [c.with_values(2.0 * c.values) for c in recording.channels[:2]]
    heavy = nm.Recording([*heavy, recording["angle"]], "heavy")
    fit = nm.fit_recording(recording, carried=0.1, **CHANNELS, **QUICK)
    np.testing.assert_allclose(
        fit.carrying(1.1).predict(heavy).predicted, fit.predictions[0].predicted, atol=1e-3
    )
    both = nm.fit_recording([recording, heavy], carried=[0.1, 1.1], **CHANNELS, **QUICK)
    np.testing.assert_allclose(*(p.predicted for p in both.predictions), atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass": 70.0}, "needs moment="),
        ({"weights": {"moment": 1.0}}, "not among the targets"),
        ({"emg_max": [1.0, 1.0], "mvc": {"agonist": [0, 1.0]}, "rate": 1e3}, "Give only one"),
        ({"method": nm.fitting.DriveLearner()}, "needs electrodes="),
    ],
)
def test_a_setting_that_nothing_would_use_is_refused(recording, options, message):
    with pytest.raises(nm.InputError, match=message):
        nm.fit_recording(
            recording.to_pandas()[["agonist (mV)", "antagonist (mV)", "angle (deg)"]],
            **CHANNELS,
            **{"rate": 1e3} | options,
        )


def test_a_whole_limb_keeps_each_setting_that_was_given():
    leg = made_up_leg()
    trial = nm.Trial(np.ones((50, 10)) / 9, np.zeros((50, 2)), rate=10.0, moment=np.eye(50, 2))
    task = solve.task_of(nm.Problem(leg.with_channels(dict.fromkeys(leg.muscles, 1)), trial))
    usual, longer, wider = (
        task.method_for(LevenbergMarquardt(**given))
        for given in ({}, {"iterations": 61}, {"starts": LevenbergMarquardt.starts})
    )
    assert (usual.starts, usual.iterations) == (1, 60)
    assert (longer.starts, longer.iterations, longer.seconds) == (1, 61, usual.seconds)
    assert wider.starts == 24


def test_adam_that_cannot_move_has_not_converged_and_no_thread_is_left(recording):
    before = set(threading.enumerate())
    method = Adam(learning_rate=1e-9, iterations=30, screen=8, starts=1)
    fit = nm.fit_recording(recording, train="0:3", method=method, **CHANNELS)
    assert fit.status == "budget_reached"
    assert set(threading.enumerate()) <= before
    assert "few_errors" not in [warning.code for warning in ranked(fit.warnings)[1]]


@pytest.mark.parametrize("name", ["electrodes", "phantom", "subtalar", "causal", "leg"])
def test_a_former_file_survives_sorted_keys_or_is_refused(name, tmp_path):
    def sorted_copy(path):
        copy = Path(shutil.copy(path, tmp_path / "sorted.json"))
        copy.write_text(json.dumps(json.loads(copy.read_text()), sort_keys=True))
        return copy

    def table(fit, band):
        return fit.predict(released_trial(), band=band).to_pandas()

    fit = nm.load_fit(RELEASE / f"fit-{name}.json")
    if name == "leg":
        with pytest.raises(nm.InputError, match="keys were reordered"):
            nm.load_fit(sorted_copy(RELEASE / "fit-leg.json"))
    else:
        again = nm.load_fit(sorted_copy(RELEASE / f"fit-{name}.json"))
        np.testing.assert_allclose(
            *(table(f, False).to_numpy(float) for f in (again, fit)), atol=1e-4
        )
    fit.save(tmp_path / "new.json")
    again = nm.load_fit(sorted_copy(tmp_path / "new.json"))
    assert table(again, name != "leg").equals(table(fit, name != "leg"))
