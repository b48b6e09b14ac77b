import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

from neuromech import InputError
from neuromech.chain import running
from neuromech.chain.drives import LabelledDrive
from neuromech.chain.front_ends import song
from neuromech.chain.front_ends.bands import bands_in_bins
from neuromech.chain.front_ends.shu import shu_envelope
from neuromech.chain.front_ends.vu import vu_features
from neuromech.chain.running import frames_of
from neuromech.chain.step import Chain, Channels
from neuromech.signals.processing import emg, filters
from neuromech.signals.processing.bands import Bands, Smoothers, binned
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.source import Source


@given(rate=st.sampled_from([30.0, 100.0, 200.0, 1259.26, 2048.0]), seed=st.integers(0, 9))
def test_bins_are_the_means_of_their_samples(rate, seed):
    values = np.random.default_rng(seed).random((400, 2))
    bin_means = frames_of(bands_in_bins(rate, Bands())[0], list(values.T))[:, 0]
    np.testing.assert_allclose(bin_means[:, 0], binned(values[:, 0], rate))
    time = np.arange(400) / rate + 1e-9
    assert len(bin_means) == int(400 / rate * 50 + 1e-6)
    for index, row in enumerate(bin_means):
        in_bin = values[(time >= index / 50) & (time < (index + 1) / 50)]
        np.testing.assert_allclose(
            row, in_bin.mean(axis=0) if len(in_bin) else bin_means[index - 1]
        )


@pytest.mark.parametrize("rate", [200.0, 500.0, 1000.0, 4000.0])
def test_the_upper_band_tells_two_tones_of_one_amplitude_apart(rate):
    bands, time = Bands.for_raw(rate), np.arange(round(2 * rate)) / rate
    tones = np.sin(2 * np.pi * np.outer(time, [33.0, min(1.57 * bands.starts[1], 0.47 * rate)]))
    whole, upper = (
        frames_of(bands_in_bins(rate, bands)[0], list(tones.T))[25:].mean(axis=0) * np.pi / 2
    )
    np.testing.assert_allclose(whole, 1.0, atol=0.03)
    np.testing.assert_allclose(upper, [0.0, 1.0], atol=0.05)


def test_smoothers_follow_the_closed_form_in_blocks_of_any_size():
    step, smoothers = np.append(0.0, np.ones(9))[:, None], Smoothers((0.4, 0.1))
    smoothed = np.concatenate([smoothers(block) for block in np.split(step, [1, 2, 2, 6, 7])])
    np.testing.assert_allclose(smoothed[..., 0], 1 - np.power([[0.6, 0.9]], np.arange(10)[:, None]))


@pytest.mark.parametrize(
    ("rate", "band", "message"),
    [
        (100.0, None, "too slow"),
        (200.0, (95.0, 300.0), "holds nothing"),
        (1e3, (90, 20), "upwards"),
    ],
)
def test_a_band_that_holds_nothing_is_refused(rate, band, message):
    with pytest.raises(InputError, match=message):
        Bands.for_raw(rate, band)


@given(st.sampled_from([200.0, 1000.0, 1259.26, 20_000.0]), st.integers(0, 100))
def test_shus_envelope_is_scipys(rate, seed):
    raw = 5.0 + np.random.default_rng(seed).normal(size=5000)
    envelope = frames_of(shu_envelope(rate, filters.EMG_BAND)[0], [raw])[:, 0, 0]
    np.testing.assert_allclose(envelope, emg.envelope(raw, rate, causal=True), atol=1e-8)


def test_a_slow_filter_stays_accurate_in_float32_on_an_offset():
    rate, raw = 10_000.0, 2000.0 + 20.0 * np.random.default_rng(0).normal(size=20_000)
    channels = Channels.of([EmgInput("emg", Source("emg"), "")], rate, envelopes=False)
    chain = Chain(channels, shu_envelope(rate, filters.EMG_BAND)[0]).prepared(np.dtype("float32"))
    seen = jax.lax.scan(lambda *both: chain.step(*both), chain.rest(), np.float32(raw[:, None]))[1]
    expected = emg.envelope(raw, rate, causal=True)
    np.testing.assert_allclose(seen.frame[:, 0, 0], expected, atol=2e-4 * expected.max())


@given(st.sampled_from([0.8, 1.0]), st.integers(0, 100))
def test_songs_window_is_that_of_a_sort(keep, seed):
    rng = np.random.default_rng(seed)
    raw = np.round(rng.standard_t(2, 6000)) * (np.arange(6000) % 2000 > 700)
    taps, kept = song.band_pass(1000.0), round(200 * keep)
    passed = signal.lfilter(taps, 1.0, np.pad(raw, (len(taps), 0), "edge"))[len(taps) :]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(passed**2, (199, 0)), 200)
    share = special.gammainc(1.5, special.gammaincinv(0.5, keep))
    expected = np.sqrt(np.sort(windows)[:, :kept].sum(axis=1) / (200 * share))
    envelope = frames_of(song.song_rms(1000.0, keep)[0], [raw])[:, 0, 0]
    np.testing.assert_allclose(envelope, expected, atol=1e-9)


@pytest.mark.parametrize(
    "made",
    [
        shu_envelope(1000.0, filters.EMG_BAND),
        bands_in_bins(1000.0, Bands.for_raw(1000.0)),
        song.song_rms(1000.0),
        vu_features(1000.0, 50),
    ],
    ids=["shu", "bands", "song", "vu"],
)
def test_any_front_end_stands_before_the_same_drive(made):
    inputs = [EmgInput("agonist", Source("emg"), "", maximum=4.0, rest=0.0)]
    chain = Chain(Channels.of(inputs, 1000.0, envelopes=False), made[0], LabelledDrive.of(inputs))
    raw = np.random.default_rng(0).normal(size=(8000, 1)) * np.repeat([[1.0], [2.0]], 4000, axis=0)
    weak, strong = running.run(chain, raw, 1000.0).excitation.reshape(2, -1)[:, 500:].mean(axis=1)
    assert (strong - 0.01) / (weak - 0.01) == pytest.approx(2.0, rel=0.06)
