"""What holds for every kind of predictor, since each is the same chain."""

import dataclasses
import gc
import json
import tracemalloc
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import neuromech as nm
from neuromech import control
from neuromech.chain.front_ends.base import GivenEnvelopes
from neuromech.chain.gathering import Samples
from neuromech.chain.limbs import Joint
from neuromech.chain.running import Running
from neuromech.chain.step import Chain, Channels
from neuromech.control.opening import load
from neuromech.signals.processing import emg
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.source import Source
from neuromech.simulation.schedule import Schedule

pytestmark = pytest.mark.core
CHAINS = ["phantom", "electrodes", "cues", "ankle", "prosthesis", "kalman", "wiener"]
RATE = 2000.0


@pytest.fixture(scope="module")
def short(demonstration):
    return nm.Recording([c.between(0.0, 2.0) for c in demonstration.channels], "short")


def offline(source, recording):
    """The rows of a stream's output that the offline result has, and that result."""
    if isinstance(source, control.Decoder):
        width = source.features.width
        return slice(width - 1, None, width), source.predict(recording).predicted
    if isinstance(source, control.AnkleController):
        run = source.run(recording)
        return slice(None), np.column_stack(
            [run.moment, run.angle, run.target_angle, run.impedance]
        )
    without_angle = nm.Recording([c for c in recording.channels if c.name != "ankle"])
    return slice(None), source.predict(without_angle).predicted[:, None]


def in_blocks(stream, samples, sizes):
    stream.reset()
    edges = np.cumsum(np.resize(sizes, len(samples)))
    return np.concatenate([stream.push(b) for b in np.split(samples, edges[edges < len(samples)])])


def assert_equal_outputs(outputs, expected):
    """To a few roundings of float32, in which the joints are stepped."""
    assert np.ptp(expected, axis=0).all()
    assert (np.abs(outputs - expected).max(axis=0) <= 2e-5 * np.ptp(expected, axis=0)).all()


def changed_emg(recording, change):
    return nm.Recording(
        [c if c.name == "ankle" else change(c) for c in recording.channels], "other"
    )


def codes(call):
    with pytest.warns(nm.DataWarning) as caught:
        call()
    return [warning.message.code for warning in caught]


@pytest.mark.parametrize("name", CHAINS)
def test_saving_predicting_streaming_the_checks_and_the_rates(
    name, sources, demonstration, tmp_path
):
    source, path = sources[name], tmp_path / "saved.json"
    rows, expected = offline(source, demonstration)

    # Saved, and with its keys sorted, it predicts the same, and so does its stream.
    source.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    np.testing.assert_array_equal(offline(load(path), demonstration)[1], expected)
    stream = control.open_stream(path, rate=RATE)
    samples = stream.samples(demonstration)
    assert_equal_outputs(stream.push(samples)[rows], expected)

    # A table's columns go by their names and units.
    table = pd.DataFrame(samples, columns=[name for name, _ in stream.inputs]).iloc[:, ::-1]
    table = table.assign(TA=1000.0 * table["TA"], time=0.0).rename(columns={"TA": "ta (uV)"})
    stream.reset()
    pushed = np.concatenate([stream.push(table.iloc[0]), stream.push(table[1:])])
    assert_equal_outputs(pushed[rows], expected)
    with pytest.raises(nm.InputError, match='no channel "GAS"'):
        stream.push(table.drop(columns="GAS"))

    # The signal checks.
    for gain in (1e3, 1e-3):
        scaled = changed_emg(demonstration, lambda c, gain=gain: c.with_values(gain * c.values))
        assert codes(lambda scaled=scaled: offline(source, scaled)).count("emg_scale") == 2
        stream.reset()
        live = codes(lambda scaled=scaled: stream.push(stream.samples(scaled)))
        assert live.count("emg_scale") == 2
    faults = {
        "flat_channel": lambda c: c.with_values(c.values * (c.name != "TA")),
        "clipped": lambda c: c.with_values(np.clip(c.values, *np.percentile(c.values, [8, 92]))),
    }
    for code, fault in faults.items():
        assert code in codes(lambda fault=fault: offline(source, changed_emg(demonstration, fault)))
    refusals = {
        "has a gap": lambda c: c.with_values(np.where(c.time == 1.0, np.nan, c.values)),
        "smooth and positive": lambda c: c.with_values(2.0 + np.sin(c.time)),
        "holds no EMG": lambda c: c.with_values(0.0 * c.values),
        "Hz": lambda c: dataclasses.replace(c, values=c.values[::20], rate=100.0),
    }
    for message, fault in refusals.items():
        with warnings.catch_warnings(action="ignore"), pytest.raises(nm.InputError, match=message):
            offline(source, changed_emg(demonstration, fault))

    # The rates.
    for rate in (0.0, 100.0, 2e5, np.nan):
        for opening in (control.open_stream, type(source).pipeline):
            with pytest.raises(nm.InputError, match="Hz"):
                opening(source, rate=rate)


@pytest.mark.parametrize("name", CHAINS)
def test_the_pipeline_is_the_stream_and_has_its_slopes(name, sources, short):
    stream, pipeline = control.open_stream(sources[name], rate=RATE), sources[name].pipeline(RATE)
    samples = stream.samples(short)[1000:2200]

    def streamed(values):
        return in_blocks(stream, values, [len(values)])

    both = np.stack([samples, 0.5 * samples])
    outputs, expected = jax.jit(jax.vmap(pipeline))(both), np.stack([*map(streamed, both)])
    assert (np.abs(outputs - expected).max(axis=1) <= 1e-3 * np.ptp(expected, axis=1)).all()
    slopes = jax.grad(lambda values: pipeline(values)[:, 0].mean())(samples)
    nudge = 1e-5 * samples * np.random.default_rng(0).uniform(0.0, 1.0, samples.shape)
    high, low = (streamed(samples + sign * nudge)[:, 0].mean() for sign in (1, -1))
    assert np.sum(slopes * nudge) == pytest.approx((high - low) / 2.0, rel=0.02)


@pytest.mark.parametrize("name", CHAINS)
def test_blocks_of_any_size_give_the_offline_result(name, sources, short):
    stream = control.open_stream(sources[name], rate=RATE)
    samples, (rows, expected) = stream.samples(short), offline(sources[name], short)

    def check(sizes):
        streamed = in_blocks(stream, samples, sizes)
        assert streamed.shape == (len(samples), len(stream.outputs))
        assert_equal_outputs(streamed[rows], expected)

    for size in (1, 2, 33, len(samples)):
        check([size])
    ragged = st.lists(st.integers(0, 1500), max_size=6).map(lambda sizes: [*sizes, 40])
    settings(max_examples=8)(given(ragged)(check))()


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("cut", [1, 249, 1299])
def test_no_output_depends_on_a_later_sample(name, cut, sources, short):
    def changed(channel):
        later = np.arange(len(channel.values)) >= cut
        return channel.with_values(np.where(later, 1.5 * channel.values[::-1], channel.values))

    other = nm.Recording([changed(channel) for channel in short.channels])
    stream = control.open_stream(sources[name], rate=RATE)
    first, second = (in_blocks(stream, stream.samples(r), [4000]) for r in (short, other))
    np.testing.assert_array_equal(first[:cut], second[:cut])
    assert np.abs(first[cut:] - second[cut:]).max() > 1e-3


@pytest.mark.parametrize("rate", [100.0, 333.3, 1000.0])
@pytest.mark.parametrize("delay", [0.0012, 0.5])
def test_a_model_steps_as_in_simulate_at_any_rate_and_delay(rate, delay):
    model = nm.load_model("phantom").with_parameters({"drive.delay": delay})
    excitation = np.random.default_rng(0).uniform(0.0, 0.6, (round(2.5 * rate), 2))
    expected = nm.simulate(model, excitation, rate=rate, initial_angle=0.1, outputs=["angle"]).angle
    channels = Channels.of([EmgInput("emg", Source(n), "") for n in "ab"], rate, envelopes=True)
    joint = Joint.of(model, [("angle", 0)], Schedule(rate, 1e-3), initial_angle=[0.1])
    running = Running(Chain(channels, GivenEnvelopes(), limb=joint))
    for pieces in (1, 7, len(excitation)):
        running.reset()
        blocks = np.array_split(excitation, pieces)
        stepped = np.concatenate([seen.outputs for block in blocks for seen in running(block)])
        np.testing.assert_allclose(stepped[:, 0], expected, atol=5e-6)


def test_a_long_delay_holds_the_first_excitation_through_the_release():
    effort, model = np.tile([0.4, 0.1], (200, 1)), nm.load_model("phantom")
    late, prompt = (
        nm.simulate(model.with_parameters({"drive.delay": delay}), effort, rate=1e3).angle
        for delay in (0.5, 0.001)
    )
    np.testing.assert_allclose(late, prompt, atol=1e-6)


def test_a_phantom_joint_streams_monopolar_pairs_and_envelopes(sources, short):
    fit = sources["phantom"]
    first, second = fit.preprocessing.emg
    paired = (dataclasses.replace(first, minus=Source("reference"), levels=None), second)
    hum = nm.Channel("reference", 0.3 * np.sin(np.arange(4000) / 3.0), RATE, "mV")
    rectified = [c.with_values(np.abs(c.values)) for c in short.channels]
    for changes, channels in (
        ({"emg": paired}, [*short.channels, hum]),
        ({"envelopes": True, "causal": False}, rectified),
    ):
        recipe = dataclasses.replace(fit.preprocessing, **changes)
        source, recording = dataclasses.replace(fit, preprocessing=recipe), nm.Recording(channels)
        stream = control.open_stream(source, rate=RATE)
        streamed = in_blocks(stream, stream.samples(recording), [7])
        assert_equal_outputs(streamed, offline(source, recording)[1])


@pytest.mark.parametrize("name", CHAINS)
def test_bad_samples_are_reported_and_leave_no_trace(name, sources, demonstration):
    stream = control.open_stream(sources[name], rate=RATE)
    clean = stream.samples(demonstration)[:16000]
    expected, broken = in_blocks(stream, clean, [16000]), clean.copy()
    broken[0, 1], broken[1000:1600, 0], broken[2000, -1] = np.nan, np.nan, -np.inf
    broken[2500, 0], broken[3000, 1] = 1e300, 1e3
    results = []
    for size in (16000, 256):
        with pytest.warns(nm.DataWarning, match='no valid sample of "TA" at 0 s') as caught:
            results.append(in_blocks(stream, broken, [size]))
        assert len(caught) == 1
        runs = [(gap.start, gap.length) for gap in stream.gaps]
        assert runs == [(0, 1), (1000, 600), (2000, 1), (2500, 1)]
        assert stream.missing.sum() == 603
    assert_equal_outputs(*results)
    assert np.abs(results[0]).max() <= 162.0
    error = np.abs(results[0] - expected)[-1000:].max(axis=0)
    assert (error < 0.01 * np.ptp(expected, axis=0)).all()


@pytest.mark.parametrize("name", CHAINS)
def test_any_numbers_at_all_give_bounded_outputs(name, sources):
    stream = control.open_stream(sources[name], rate=RATE)
    values = [np.nan, np.inf, -1e308, 1e12, -1e12, 1e-300, 0.0, 1.0]
    wild = np.random.default_rng(0).choice(values, (3000, len(stream.inputs)))
    with pytest.warns(nm.DataWarning):
        assert np.abs(stream.push(wild)).max() <= 180.001


def test_a_lost_envelope_relaxes_the_muscle(sources):
    fit = sources["phantom"]
    recipe = dataclasses.replace(fit.preprocessing, envelopes=True)
    stream = control.open_stream(dataclasses.replace(fit, preprocessing=recipe), rate=100.0)
    effort = np.tile([0.5, 0.0], (100, 1))
    with pytest.warns(nm.DataWarning):
        expected = stream.push(np.concatenate([effort, effort[:10], 0.0 * effort[10:]]))
        streamed = in_blocks(stream, np.concatenate([effort, effort * np.nan]), [3])
    assert_equal_outputs(streamed, expected)


@pytest.mark.parametrize("name", ["phantom", "ankle", "kalman", "wiener"])
def test_memory_stays_flat_even_with_gaps(name, sources, short):
    stream = control.open_stream(sources[name], rate=RATE)
    block = stream.samples(short)[:20].copy()
    block[::2] = np.nan

    def held_after(pushes):
        for _ in range(pushes):
            stream.push(block)
        gc.collect(0)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore", category=nm.DataWarning):
            early, late = held_after(120), held_after(200)
    finally:
        tracemalloc.stop()
    # Keeping as little as each block's outputs would take 54 kB.
    assert late - early < 20_000


def test_the_stated_delays_are_those_of_a_slowly_modulated_tone(sources):
    time = np.arange(16000) / RATE
    raw = ((1.0 + 0.3 * np.sin(np.pi * time)) * np.sin(2.0 * np.pi * 167.0 * time))[:, None]
    recipe = sources["kalman"].features
    held = np.repeat(recipe(raw)[:, 0], recipe.width)
    for name, envelope, stages in (
        ("phantom", emg.envelope(raw[:, 0], RATE, causal=True), 2),
        ("ankle", sources["ankle"].envelope(Samples(0.0, RATE, raw))[:, 0], 2),
        ("kalman", np.roll(held, recipe.width - 1), 3),
    ):
        phasor = np.mean(
            (signal.detrend(envelope, type="constant") * np.exp(-1j * np.pi * time))[4000:]
        )
        stated = list(control.open_stream(sources[name], rate=RATE).delays.values())[:stages]
        assert -np.angle(1j * phasor) / np.pi == pytest.approx(sum(stated), abs=1e-3)


def test_mistakes_are_named(sources, short):
    fit, stream = sources["phantom"], control.open_stream(sources["kalman"])
    for message, changes in {
        "--causal": {"causal": False},
        "--own-floor": {"own_floor": True},
        "motion imposed": {"imposed": True, "free": False},
    }.items():
        recipe = dataclasses.replace(fit.preprocessing, **changes)
        with pytest.raises(nm.InputError, match=message):
            control.open_stream(dataclasses.replace(fit, preprocessing=recipe), rate=RATE)
    slower = nm.Recording([dataclasses.replace(c, rate=1000.0) for c in short.channels])
    for message, call in {
        "--rate": lambda: control.open_stream(fit),
        "between 1 and": lambda: control.open_stream(fit, rate=np.nan),
        "half a turn": lambda: control.open_stream(fit, rate=RATE, initial_angle=np.nan),
        "trained at 2000 Hz": lambda: control.open_stream(sources["kalman"], rate=1000.0),
        "not a JointModel": lambda: control.open_stream(fit.model, rate=RATE),
        r"shape \(time, 2\), with the columns GAS, TA": lambda: stream.push(np.zeros((2, 5))),
        "array of numbers": lambda: stream.push([["a", "b"]]),
        "is at 1000 Hz": lambda: stream.samples(slower),
    }.items():
        with pytest.raises(nm.InputError, match=message):
            call()
    assert stream.push([0.1, 0.2]).shape == (1, 1)
