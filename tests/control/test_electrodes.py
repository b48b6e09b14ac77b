import numpy as np
import pytest

import neuromech as nm
from neuromech import control

RATE = 10_000.0


def test_both_ratios_of_signal_to_noise_have_their_closed_forms():
    time = np.arange(100_000) / RATE
    tone = np.sin(2.0 * np.pi * 220.0 * time)
    level = np.select([(time > 1) & (time < 2), (time > 3) & (time < 4)], [10.0, 30.0], 1.0)
    channel = nm.Channel("RPNI", level * tone + 50.0 * np.sin(2.0 * np.pi * time), RATE)
    spans = {"active": "1.1:1.9,3.1:3.9", "rest": "5:9"}
    assert control.snr_peak_to_peak(channel, **spans) == pytest.approx(20.0, rel=0.01)
    assert control.snr_rms(channel, **spans) == pytest.approx(500.0**0.5, rel=0.01)
    assert control.snr_rms(channel, **spans, filtered=False) < 2.0


def test_noise_alone_has_a_ratio_of_one_however_long_the_rest():
    channel = nm.Channel("RPNI", np.random.default_rng(0).normal(size=300_000), RATE)
    active = ",".join(f"{i}:{i + 0.2}" for i in range(10))
    assert control.snr_peak_to_peak(channel, active=active, rest="10:30") == pytest.approx(1, 0.06)
    with pytest.raises(nm.InputError, match="flat at rest"):
        control.snr_rms(channel.with_values(np.ones(300_000)), active="0:1", rest="2:3")


def day(gain, seed):
    """A unit at 20 Hz that scales with `gain`, and a rarer one of another shape that does not."""
    values, t = 0.01 * np.random.default_rng(seed).normal(size=60_000), np.arange(-50, 51) / 8.0
    for start in range(200, 59_000, 500):
        values[start : start + 101] += gain * (1.0 - t**2 + 0.5 * t) * np.exp(-(t**2) / 2.0)
    for start in range(450, 59_000, 1500):
        values[start : start + 101] -= 3.0 * (1.0 - t**2) * np.exp(-(t**2) / 2.0)
    return nm.Channel("RPNI", values, RATE, "mV")


def test_a_motor_unit_is_followed_by_its_shape_over_days(shows):
    gains = np.array([1.0, 0.9, 0.8, 0.7, 0.6])
    channels = [day(gain, seed) for seed, gain in enumerate(gains)]
    motor_unit = control.motor_unit_days(channels, days=[0, 7, 14, 21, 28])
    shows(motor_unit)
    assert [waveforms.shape for waveforms in motor_unit.waveforms] == [(100, 81)] * 5
    np.testing.assert_allclose(motor_unit.mean / motor_unit.mean[0], gains, rtol=0.01)
    assert np.sqrt(motor_unit.variance).max() < 0.02
    assert motor_unit.trend.tau == pytest.approx(-1.0)
    assert motor_unit.p_values[1:].max() < 1e-6
    other = control.motor_unit_days(channels, at=0.05, spans=["0:3"] * 5)
    assert [len(amplitudes) for amplitudes in other.amplitudes] == [20] * 5
    np.testing.assert_allclose(other.mean, other.mean[0], rtol=0.01)
    with pytest.raises(nm.InputError, match="Day 1 has fewer than two discharges"):
        control.motor_unit_days([channels[0], day(0.0, 1)])
