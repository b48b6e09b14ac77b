import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from neuromech import DataWarning, InputError
from neuromech.analysis import coordination as co
from neuromech.analysis.coordination.phase import wrap

RATE = 200.0
TIME = np.arange(2400) / RATE


def wave(lag_deg=0.0, tempo=1.4, time=TIME):
    return np.sin(2 * np.pi * tempo * time - np.radians(lag_deg))


@given(
    amplitude=st.floats(1e-3, 1e3),
    offset=st.floats(-1e3, 1e3),
    tempo=st.floats(0.5, 2.6),
    rate=st.sampled_from([50.0, 100.0, 1000.0]),
)
def test_a_lag_of_35_degrees_reads_minus_35(amplitude, offset, tempo, rate):
    time = np.arange(12 * rate) / rate
    left = offset + amplitude * wave(35, tempo, time)
    relative = co.relative_phase(left, 20 * wave(0, tempo, time) - 7, rate=rate)
    np.testing.assert_allclose(np.degrees(relative.phase), -35, atol=0.5)
    np.testing.assert_allclose(relative.tempo, tempo, rtol=0.01)
    assert 24 * tempo - 4 <= len(relative) <= 24 * tempo + 1


@given(st.floats(-180, 180))
def test_every_quadrant_is_told_apart(lag):
    relative = co.relative_phase(wave(lag), wave(), rate=RATE)
    assert np.abs(wrap(relative.phase + np.radians(lag))).max() < 0.01


def test_noise_drift_and_a_fading_amplitude_lose_no_half_cycle():
    rng = np.random.default_rng(0)
    time = np.arange(30_000) / 1000
    fade = np.linspace(20, 4, len(time))
    left = fade * wave(35, 1.8, time) + 0.8 * time + rng.normal(0, 0.5, len(time))
    right = 15 * wave(0, 1.8, time) + rng.normal(0, 0.5, len(time))
    relative = co.relative_phase(left, right, rate=1000)
    assert len(relative) >= 105
    # The drift's own velocity is up to 1 deg of the faded movement's phase.
    assert np.degrees(relative.mean) == pytest.approx(-35, abs=1)
    assert np.degrees(relative.spread) < 2


def test_a_wandering_phase_agrees_with_the_hilbert_transform():
    offset = 1.5 * np.sin(2 * np.pi * TIME / 12)
    left, right = np.sin(2 * np.pi * 2 * TIME + offset), wave(tempo=2)
    relative = co.relative_phase(left, right, rate=RATE)
    other = np.angle(signal.hilbert(left) / signal.hilbert(right))
    np.testing.assert_allclose(relative.phase, np.interp(relative.time, TIME, other), atol=0.03)


def test_a_pause_is_left_out_with_a_warning():
    left = np.where((TIME > 4) & (TIME < 8), 0.0, wave(tempo=2))
    with pytest.warns(DataWarning, match="pauses"):
        relative = co.relative_phase(left, wave(tempo=2), rate=RATE)
    assert not ((relative.time > 4.2) & (relative.time < 7.8)).any()


def test_two_peaks_in_a_cycle_get_a_warning():
    with pytest.warns(DataWarning, match="left joint is far from a simple oscillation"):
        co.relative_phase(wave(tempo=1) + wave(90, tempo=2), wave(tempo=1), rate=RATE)


@pytest.mark.parametrize(
    ("left", "message"),
    [
        (np.full(2400, 3.0), "still"),
        (np.random.default_rng(0).normal(5, 0.1, 2400), "still"),
        (
            np.convolve(np.random.default_rng(0).normal(0, 2e-3, 2460), np.hanning(61), "valid"),
            "still",
        ),
        (TIME, "too few cycles"),
        (wave(tempo=0.1), "too few cycles"),
        (np.where(TIME == 1, np.nan, wave()), "missing"),
        (wave()[:-1], "same length"),
    ],
)
def test_what_has_no_phase_is_refused(left, message):
    with pytest.raises(InputError, match=message):
        co.relative_phase(left, wave(), rate=RATE)


def test_modes_and_bins():
    phase = np.radians([0, 59, -60, 61, -119, 120, -179, 181])
    assert co.mode_shares(phase) == {"symmetric": 3 / 8, "parallel": 3 / 8, "intermediate": 2 / 8}
    shares, edges = co.phase_histogram(np.radians([1, 14, 16, -179]))
    np.testing.assert_allclose(np.diff(edges), np.radians(15))
    assert (shares[0], shares[12], shares[13], shares.sum()) == (0.25, 0.5, 0.25, 1.0)


def test_the_metronome_takes_seven_half_cycles_from_2_s_into_each_band():
    track = co.Metronome(start=3.0)
    time = np.arange(63 * RATE) / RATE
    tempo = track.tempo_at(time)
    beat = 2 * np.pi * np.cumsum(tempo) / RATE
    relative = co.relative_phase(np.sin(beat - 0.3 * tempo), np.sin(beat), rate=RATE)
    bands = track.bands(relative)
    assert list(bands) == [1.0, 1.4, 1.8, 2.2, 2.6]
    for k, (band_tempo, band) in enumerate(bands.items()):
        assert 0 <= band.time[0] - (5 + 12 * k) <= 0.5 / band_tempo
        np.testing.assert_allclose(band.phase, np.full(7, -0.3 * band_tempo), atol=0.01)
    with pytest.raises(InputError, match=r"too few cycles in the 2\.6 Hz band"):
        track.bands(relative[relative.time < 54])
    with pytest.warns(DataWarning, match="moves at 1 Hz in the 2 Hz band"):
        co.Metronome(tempos=(2.0,)).bands(relative)


def test_greenwoods_band_is_the_binomial_one_without_censoring(shows):
    distribution = co.empirical_distribution(np.random.default_rng(0).normal(size=50))
    shows(distribution)
    share = np.arange(1, 51) / 50
    half = stats.norm.ppf(0.975) * np.sqrt(share * (1 - share) / 50)
    np.testing.assert_allclose(distribution.share, share)
    np.testing.assert_allclose(distribution.lower, np.clip(share - half, 0, 1))
    np.testing.assert_allclose(distribution.upper, np.clip(share + half, 0, 1))


def test_pooling_half_cycles_finds_false_differences_and_permuting_subjects_does_not():
    rng = np.random.default_rng(0)
    tests = []
    for _ in range(40):
        subjects = list(rng.normal(size=(9, 1)) + rng.normal(size=(9, 42)))
        tests.append(co.compare_distributions(subjects[:4], subjects[4:]))
    assert np.mean([test.p < 0.05 for test in tests]) <= 0.1
    assert np.mean([test.p_pooled < 0.05 for test in tests]) > 0.4
    pooled = stats.ks_2samp(np.ravel(subjects[:4]), np.ravel(subjects[4:]))
    assert tests[-1].distance == pytest.approx(pooled.statistic)
    apart = co.compare_distributions([sample + 20 for sample in subjects[:4]], subjects[4:])
    assert apart.p < 0.02
    with pytest.raises(InputError, match="at least two"):
        co.compare_distributions(subjects[:1], subjects[1:])


def test_hkb_loses_the_parallel_mode_below_a_quarter():
    def end(ratio):
        return co.simulate_hkb(np.full(6000, ratio), rate=100, initial=np.pi - 0.05)[-1]

    assert end(0.28) == pytest.approx(np.pi, abs=1e-3)
    assert end(0.22) == pytest.approx(0, abs=1e-3)


def test_hkb_has_the_variance_of_its_linearisation():
    phase = co.simulate_hkb(np.full(200_000, 0.5), rate=200, coupling=2.0, noise=0.05)
    assert phase.var() == pytest.approx(0.05 / (2 * (2.0 + 4 * 1.0)), rel=0.08)


def test_sides_at_different_tempos_have_no_relative_phase():
    time = np.arange(2000) / 200
    with pytest.raises(InputError, match="different tempos"):
        co.relative_phase(np.sin(2 * np.pi * 1.4 * time), np.sin(2 * np.pi * 2.8 * time), rate=200)


def test_the_shifted_test_ignores_how_far_a_symmetric_phase_lags():
    rng = np.random.default_rng(1)
    close, loose = (list(np.radians(rng.uniform(-lag, 0, (4, 50)))) for lag in (20, 59))
    assert co.compare_distributions(close, loose).p_pooled < 1e-6
    assert co.compare_distributions(close, loose, shifted=True).distance == 0.0
    beyond = [np.append(phases, np.radians([-61.0] * 50)) for phases in loose]
    assert co.compare_distributions(close, beyond, shifted=True).distance == 0.5
