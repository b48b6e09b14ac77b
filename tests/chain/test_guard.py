"""The guard for failing electrodes, live and offline, on a synthetic person under a ring."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuromech as nm
from benchmarks import protocol
from neuromech import control
from neuromech.chain.drives import LabelledDrive
from neuromech.chain.front_ends.base import GivenEnvelopes
from neuromech.chain.guard import Guard
from neuromech.chain.running import run
from neuromech.chain.step import Chain, Channels
from neuromech.fitting import DriveLearner
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.source import Source

RATE, ONSET = 500.0, 4030
FAULTS = {
    "flat": lambda values, time: np.full(len(values), 0.2),
    "missing": lambda values, time: np.full(len(values), np.nan),
    "saturated": lambda values, time: np.clip(1e4 * values, -1.0, 1.0),
    "humming": lambda values, time: values + 2.0 * np.sin(2.0 * np.pi * 60.0 * time),
    "unlike_training": lambda values, time: np.random.default_rng(0).normal(0.0, 4.0, len(values)),
}


@pytest.fixture(scope="module")
def stream(cued_fit):
    return control.open_stream(cued_fit, rate=RATE)


@pytest.fixture(scope="module")
def clean(stream, person):
    return stream.samples(person)[-12000:]


def spoiled(samples, fault, columns, end=None):
    samples = samples.copy()
    for column in columns:
        values = samples[ONSET:end, column]
        samples[ONSET:end, column] = FAULTS[fault](values, np.arange(len(values)) / RATE)
    return samples


def pushed(stream, samples):
    stream.reset()
    with warnings.catch_warnings(record=True, action="always") as caught:
        outputs = stream.push(samples)
    return outputs, [w.message for w in caught if w.message.code.startswith("electrode")]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_within_a_second_and_the_limb_goes_on(fault, stream, clean):
    expected, alarms = pushed(stream, clean)
    assert (alarms, stream.status, stream.statuses.any()) == ([], "ok", False)

    outputs, (alarm,) = pushed(stream, spoiled(clean, fault, [2]))
    assert (stream.failing, stream.status) == ({"emg_3": fault}, "degraded")
    assert '"emg_3"' in str(alarm)
    assert ONSET < stream.statuses.argmax() < ONSET + RATE
    later = slice(ONSET + round(1.5 * RATE), None)
    assert np.mean((outputs - expected)[later] ** 2) < 0.05 * expected[later].var()


def test_an_electrode_comes_back(stream, clean):
    expected, _ = pushed(stream, clean)
    outputs, alarms = pushed(stream, spoiled(clean, "humming", [5], ONSET + 1000))
    assert [alarm.code for alarm in alarms] == ["electrode_failed", "electrode_recovered"]
    assert (stream.failing, stream.status) == ({}, "ok")
    np.testing.assert_allclose(outputs[-2000:], expected[-2000:], atol=0.01)


def test_the_limb_relaxes_when_fewer_than_half_are_left(stream, clean):
    outputs, _ = pushed(stream, spoiled(clean, "flat", range(4)))
    assert stream.status == "degraded"
    outputs, alarms = pushed(stream, spoiled(clean, "humming", range(5)))
    assert (stream.status, stream.statuses[-1]) == ("relaxed", 2)
    assert "Too few electrodes are left" in str(alarms[-1])
    assert np.abs(outputs[ONSET + 600 :]).max() < 1e-3


@pytest.mark.parametrize(("loose", "status"), [(3, "degraded"), (8, "relaxed")])
def test_several_loose_electrodes_do_not_hide_each_other(loose, status, stream, clean):
    samples = spoiled(clean, "unlike_training", range(loose))
    pushed(stream, samples * (1.0 if loose < 8 else 100.0))
    assert (len(stream.failing), stream.status) == (loose, status)


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_a_column_without_any_number_is_a_missing_electrode(cued_fit, clean):
    table = {f"emg_{n} (mV)": values for n, values in enumerate(clean.T, 1)}
    knee = cued_fit.predict(table | {"emg_3 (mV)": np.full(len(clean), np.nan)}, rate=RATE)
    assert [(failure.channel, failure.fault) for failure in knee.failures] == [("emg_3", "missing")]
    assert np.ptp(knee.predicted) > 1.9


def test_more_effort_is_no_fault(stream, clean):
    assert pushed(stream, 4.0 * clean)[1] == []


@pytest.mark.parametrize("fault", ["missing", "humming"])
def test_a_prediction_names_it_and_equals_the_stream(fault, cued_fit, stream, clean):
    samples = spoiled(clean, fault, [2], 9000)
    table = {f"emg_{n} (mV)": values for n, values in enumerate(samples.T, 1)}
    with pytest.warns(nm.DataWarning) as caught:
        knee = cued_fit.predict(table, rate=RATE)
    assert any(f'"emg_3" is {fault} from 8.' in str(warning.message) for warning in caught)
    (failure,) = knee.failures
    assert (failure.channel, failure.fault, failure.relaxed) == ("emg_3", fault, False)
    assert (failure.start, failure.end) == pytest.approx((8.7, 18.6), abs=0.2)
    np.testing.assert_allclose(knee.predicted, pushed(stream, samples)[0][:, 0], atol=1e-6)


def test_the_commands_name_it(cli, cued_fit, clean):
    cued_fit.save("fit.json")
    samples = spoiled(clean, "flat", [0])[3000:6000]
    channels = [nm.Channel(f"emg_{n}", v, RATE, "mV") for n, v in enumerate(samples.T, 1)]
    nm.io.write(nm.Recording(channels), "loose.csv")
    (failure,) = cli("predict", "fit.json", "loose.csv", "--json").json["failures"]
    assert (failure["channel"], failure["fault"]) == ("emg_1", "flat")
    live = cli("stream", "fit.json", "loose.csv", "--out", "live", "--json")
    assert '"emg_1" is flat' in live.err
    assert (live.json["status"], live.json["failing"]) == ("degraded", {"emg_1": "flat"})
    header, first, *_, last = Path("live/stream.csv").read_text().splitlines()
    assert header == "time,knee (cue),ankle (cue),missing,status"
    assert (first[-2:], last[-2:]) == (",0", ",1")


def labelled_chain():
    groups = {"a": "agonist", "b": "agonist", "c": "antagonist", "d": "antagonist"}
    emg = [EmgInput(group, Source(name), "", levels=(0.02, 0.6)) for name, group in groups.items()]
    guard, channels = Guard.of(emg, 100.0, envelopes=True), Channels.of(emg, 100.0, envelopes=True)
    return Chain(channels, GivenEnvelopes(), LabelledDrive.of(emg), guard=guard)


def test_a_labelled_channel_takes_the_others_of_its_group():
    envelopes = np.random.default_rng(0).uniform(0.1, 0.7, (300, 4))
    envelopes[100:, 0], envelopes[200:, 1] = 0.0, 0.9
    done = run(labelled_chain(), envelopes, 100.0)
    failures = done.log.failures("abcd", 0.0, 100.0)
    assert [(f.channel, f.fault) for f in failures] == [("a", "flat"), ("b", "saturated")]
    np.testing.assert_allclose(done.excitation[160:200, 0], envelopes[160:200, 1])
    np.testing.assert_allclose(done.excitation[260:, :2], 0.01)
    np.testing.assert_allclose(done.excitation[:, 2:], envelopes[:, 2:])


@settings(max_examples=20)
@given(st.lists(st.floats(0.001, 2.0), min_size=4, max_size=4))
def test_envelopes_that_a_user_holds_constant_are_no_fault(levels):
    assert not run(labelled_chain(), np.tile(levels, (200, 1)), 100.0).log.changes


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_real_fingers_lose_little_with_a_dead_electrode_and_raise_no_false_alarm(data):
    case = list(protocol.four_fingers())[1]
    fit = nm.fit_recording(
        case.fitted, **case.options, method=DriveLearner(iterations=120), uncertainty=False
    )
    assert not any(prediction.failures for prediction in fit.predictions)
    guarded = fit.predict(case.unseen[0]).axes
    whole = np.mean([np.mean((p.predicted - p.measured) ** 2) for p in guarded.values()])
    unguarded = dataclasses.replace(fit.preprocessing, exemplars=None)
    errors = []
    for recipe in (fit.preprocessing, unguarded):
        first, *others = case.unseen[0].channels
        dead = nm.Recording([first.with_values(0.0 * first.values), *others])
        axes = dataclasses.replace(fit, preprocessing=recipe).predict(dead).axes
        errors.append(np.mean([np.mean((p.predicted - p.measured) ** 2) for p in axes.values()]))
    assert errors[0] - whole < 0.3 * (errors[1] - whole)
