"""The default model, its choice of band, and work that was begun with the former default."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from benchmarks import protocol
from neuromech.fitting import GeneticAlgorithm, SignalOptions, Subject, synthetic_subject
from neuromech.fitting.synthetic import wander
from neuromech.signals.processing import filters
from neuromech.storage.csv_text import columns_csv

TRIAL = "trial.csv"
PAIR = {"agonist": "@1", "antagonist": "@2", "angle": "@3"}
STUDY = """
agonist = "@1"
antagonist = "@2"
angle = "@3"
search = { screen = 64, starts = 2, iterations = 3 }
subjects.a.trials = ["a.csv"]
subjects.b.trials = ["b.csv"]
"""

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")


@pytest.fixture(scope="module")
def clean():
    return synthetic_subject(seconds=20.0).recording


@pytest.fixture
def trial(cli, clean):
    """Six seconds, as a file in the commands' folder."""
    columns = {f"{c.name} ({c.unit})": c.values[:6000] for c in clean.channels}
    Path(TRIAL).write_text(columns_csv({"time": np.arange(6000) / 1000.0, **columns}))


def shaken(recording, start=0.0):
    """With bursts of artefact under 40 Hz in the EMG, from `start` on."""
    rng, (*emg, angle) = np.random.default_rng(0), recording.channels
    slow = filters.band_pass(angle.rate, (12.0, 40.0))
    for i, channel in enumerate(emg):
        size = 2.0 * wander(rng, channel.time, 0.5) * (channel.time >= start)
        artefact = size * filters.causal(slow, rng.standard_normal(len(size)))
        emg[i] = channel.with_values(channel.values + artefact)
    return nm.Recording([*emg, angle])


def band(recording, options=None, **arguments):
    return Subject.prepare(recording, **PAIR, options=options, **arguments).preprocessing.band


def test_the_band_is_chosen_from_the_training_span_and_for_the_default_alone(clean):
    noisy = shaken(clean)
    assert band(noisy)[0] >= 100.0
    assert band(clean) == band(shaken(clean, 10.0), train="0:10") == filters.EMG_BAND
    assert band(noisy, train="0:3") == filters.EMG_BAND
    assert band(noisy, model="phantom") == band(noisy, model="subtalar") == filters.EMG_BAND
    assert band(noisy, SignalOptions(emg_max=[9.0, 9.0])) == filters.EMG_BAND
    assert band(noisy, SignalOptions(band=(20.0, 400.0))) == (20.0, 400.0)


def test_the_default_keeps_every_parameter_of_phantom(clean):
    ours, former = (Subject.prepare(clean, **PAIR, **m) for m in ({}, {"model": "phantom"}))
    assert set(former.problem.space.names) < set(ours.problem.space.names)


def test_a_brief_calibration_gets_phantom_unless_it_is_wide_or_names_its_model(clean):
    def name(recording, **named):
        return Subject.prepare(recording, **PAIR, train="0:3", **named).problem.model.name

    *emg, angle = clean.channels
    wide = nm.Recording(
        [*emg, angle.with_values(200.0 * angle.values / np.ptp(angle.values[:3000]))]
    )
    assert (name(clean), name(wide), name(clean, model="hinge")) == ("phantom", "hinge", "hinge")


def test_the_default_predicts_real_curls(data):
    case = next(protocol.elbow())
    named = {"agonist": "@1,@2", "antagonist": "@3", "angle": "@4", "uncertainty": False}
    fit = nm.fit_recording([*case.fitted, *case.unseen], train=[None, "", ""], **named)
    assert fit.r2_test > 0.85


def test_a_cohort_begun_with_phantom_goes_on_with_it_unless_a_model_is_named(cli, trial):
    Path("study.toml").write_text(STUDY)
    shutil.copy(TRIAL, "a.csv")
    command = ("fit", "study.toml", "--out", "out")
    assert cli(*command, "--model", "phantom").status == 1
    kept = Path("out/subjects/a/fit.json").read_text()
    shutil.copy(TRIAL, "b.csv")
    assert "different study" in cli(*command, "--model", "hinge").err
    resumed = cli(*command, "--json")
    assert [summary["model"] for summary in resumed.json["subjects"].values()] == ["phantom"] * 2
    assert "begun with the model phantom" in resumed.err
    assert Path("out/subjects/a/fit.json").read_text() == kept
    assert cli(*command, "--force", "--json").json["subjects"]["a"]["model"] == "hinge"


def test_a_genetic_search_begun_with_phantom_goes_on_with_it(cli, trial, monkeypatch):
    monkeypatch.setattr("neuromech.storage.checkpoint._SECONDS_BETWEEN", 0.0)
    command = ("fit", TRIAL, *(text for k, v in PAIR.items() for text in (f"--{k}", v)))
    command += ("--method", "ga", "--population", "32", "--generations", "4", "--runs", "1")
    command += ("--no-uncertainty", "--out", "out")
    method, breed = GeneticAlgorithm(population=32, generations=4, runs=1), GeneticAlgorithm._breed

    def interrupted(self, toolbox, run, rng):
        if len(run.bests) == 2:
            raise KeyboardInterrupt
        return breed(self, toolbox, run, rng)

    with monkeypatch.context() as patch:
        patch.setattr(GeneticAlgorithm, "_breed", interrupted)
        assert cli(*command, "--model", "phantom").status == 130
    checkpoint = shutil.copy("out/.neuromech/state/search.npz", "kept.npz")
    assert "different study" in cli(*command, "--model", "hinge").err
    resumed, done = cli(*command, "--json").json, []
    fit = nm.fit_recording(
        TRIAL,
        **PAIR,
        method=method,
        checkpoint=checkpoint,
        progress=lambda share, cost: done.append(share),
        uncertainty=False,
    )
    assert (resumed["model"], done) == ("phantom", [0.75, 1.0])
    assert fit.parameters == resumed["parameters"]
