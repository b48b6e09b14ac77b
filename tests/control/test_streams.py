import dataclasses
import gc
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import neuromech as nm
from neuromech import control
from neuromech.control.ankle import rms
from neuromech.control.live.filter import LiveFilter
from neuromech.control.live.stepper import Stepper
from neuromech.signals import emg, filters
from neuromech.signals.source import Source

pytestmark = pytest.mark.core
CHAINS = ["phantom", "ankle", "prosthesis", "kalman", "wiener"]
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


def assert_equal_outputs(found, expected):
    """To a few roundings of float32, in which the joints are stepped."""
    assert np.ptp(expected, axis=0).all()
    assert (np.abs(found - expected).max(axis=0) <= 2e-5 * np.ptp(expected, axis=0)).all()


@pytest.mark.parametrize("name", CHAINS)
def test_blocks_of_any_size_give_the_offline_result(name, sources, short):
    stream = control.open_stream(sources[name], rate=RATE)
    samples, (rows, expected) = stream.samples(short), offline(sources[name], short)

    def check(sizes):
        found = in_blocks(stream, samples, sizes)
        assert found.shape == (len(samples), len(stream.outputs))
        assert_equal_outputs(found[rows], expected)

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
    stepper = Stepper(model, ["angle"], rate=rate, initial_angle=0.1)
    for pieces in (1, 7, len(excitation)):
        stepper.reset()
        found = np.concatenate([stepper(block) for block in np.array_split(excitation, pieces)])
        np.testing.assert_allclose(found[:, 0], expected, atol=2e-6)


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
        found = in_blocks(stream, stream.samples(recording), [7])
        assert_equal_outputs(found, offline(source, recording)[1])


@given(st.lists(st.integers(1, 80), min_size=1, max_size=12), st.integers(0, 100))
def test_the_live_filter_is_scipys(sizes, seed):
    sections = filters.band_pass(RATE)
    values = 5.0 + np.random.default_rng(seed).normal(size=(sum(sizes), 3))
    live = LiveFilter(sections)
    found = np.concatenate([live(block) for block in np.split(values, np.cumsum(sizes)[:-1])])
    expected = np.column_stack([filters.causal(sections, column) for column in values.T])
    np.testing.assert_allclose(found, expected, atol=1e-9)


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
    expected = stream.push(np.concatenate([effort, effort[:10], 0.0 * effort[10:]]))
    with pytest.warns(nm.DataWarning):
        found = in_blocks(stream, np.concatenate([effort, effort * np.nan]), [3])
    assert_equal_outputs(found, expected)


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
        ("ankle", rms.envelope(raw, RATE)[:, 0], 2),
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
