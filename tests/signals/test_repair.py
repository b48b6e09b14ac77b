import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech.signals.processing.resampling import align
from neuromech.signals.quality import faults, repair

TIME = np.arange(10_000) / 1000.0
NOISE = np.random.default_rng(0).normal(size=10_000)
EMG = 0.1 * NOISE * (0.05 + np.sin(TIME) ** 8)
ANGLE = 40.0 + 20.0 * np.sin(3.0 * TIME) + 0.02 * NOISE


def channel(values, unit="mV", rate=1000.0, start=0.0):
    return nm.Channel("x", values, rate, unit, start)


def changed(values, where, to):
    values = values.copy()
    values[where] = to
    return values


def tone(frequency, time=TIME):
    return np.sin(2 * np.pi * frequency * time + 1.0)


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        (EMG, "mV", []),
        (EMG.round(3), "mV", []),
        (np.maximum(ANGLE - 40.0, 0.0), "", []),
        (np.repeat(ANGLE[::20], 20).round(1), "deg", []),
        ((TIME % 1 < 0.002) * 5.0, "V", []),
        (np.full(100, 3.0), "mV", ["flat"]),
        (changed(EMG, slice(1000, 3001), 0.0), "mV", ["flat for 2 s"]),
        (EMG.clip(-0.1, 0.1), "mV", [f"clipped ({np.mean(abs(EMG) >= 0.1):.1%})"]),
        (changed(ANGLE, [5, 70, 71, 72], np.nan), "deg", ["2 gaps of up to 3 samples"]),
        (changed(ANGLE, [500, 7000], 0.0), "deg", ["2 drop-outs"]),
    ],
)
def test_each_fault_is_found_and_no_other(values, unit, expected):
    assert faults.assess(channel(values, unit)).faults == expected


@pytest.mark.parametrize("mains", [50.0, 60.0])
def test_hum_is_measured_as_a_share_of_power(mains):
    quality = faults.assess(channel(NOISE + 2**0.5 * tone(mains + 0.1)))
    assert (quality.hum_hz, quality.hum) == (mains, pytest.approx(0.5, abs=0.02))


def test_short_gaps_are_filled_and_long_ones_stay():
    gapped = changed(changed(ANGLE, slice(1000, 1050), np.nan), slice(5000, 5051), np.nan)
    with pytest.warns(nm.DataWarning) as caught:
        filled = repair.fill_gaps(nm.Recording([channel(gapped, "deg")]), 0.05)["x"].values
    assert "filled 1 gap of up to 0.05 s at 1 s" in str(caught[0].message)
    assert "1 gap of up to 0.051 s at 5 s" in str(caught[1].message)
    np.testing.assert_allclose(filled, changed(ANGLE, slice(5000, 5051), np.nan), atol=0.15)
    np.testing.assert_array_equal(filled[:1000], ANGLE[:1000])


@given(
    at=st.integers(0, 499), hold=st.sampled_from([1, 20]), to=st.sampled_from([0.0, -999.0, 90.0])
)
def test_a_dropout_is_replaced_and_nothing_else(at, hold, to):
    clean = np.repeat(ANGLE[::20], hold)
    broken = np.repeat(changed(ANGLE[::20], at, to), hold)
    recording = nm.Recording([channel(broken, "deg", 50.0 * hold), channel(changed(EMG, 9, 2.0))])
    with pytest.warns(nm.DataWarning, match=f"repaired 1 drop-out at {at / 50:g} s") as caught:
        angle, emg = repair.remove_dropouts(recording).channels
    assert len(caught) == 1 and emg is recording.channels[1]
    np.testing.assert_allclose(angle.values, clean, atol=1.3)
    assert (angle.values != broken).sum() == hold


@pytest.mark.parametrize("mains", [50.0, 59.95])
def test_the_notch_takes_hum_and_its_harmonics_to_the_very_ends(mains):
    hum = 0.5 * tone(mains) + 0.2 * tone(3 * mains)
    clean = changed(EMG + 2.0, slice(4000, 4010), np.nan)
    recording = nm.Recording([channel(clean + hum), channel(ANGLE, "deg")])
    with pytest.warns(nm.DataWarning, match="notched"):
        emg, angle = repair.notch(recording, round(mains)).channels
    assert angle is recording.channels[1]
    np.testing.assert_allclose(emg.values, clean, atol=0.06)
    assert np.nanstd(emg.values - clean) < 0.02 * hum.std()


def test_lowering_the_rate_does_not_alias():
    (slow,) = align([channel(tone(5.0) + tone(95.0))], rate=100.0)
    assert np.abs((tone(5.0) + tone(95.0))[::10] - tone(5.0)[::10]).max() > 0.9
    np.testing.assert_allclose(slow.values[20:-20], tone(5.0, slow.time)[20:-20], atol=2e-3)


def test_channels_are_aligned_by_time_over_what_they_share():
    time = 1.2345 + np.arange(1000) / 60.0
    slow = channel(changed(tone(2.0, time), slice(100, 110), np.nan), rate=60.0, start=time[0])
    fast, raised = align([channel(EMG), slow])
    assert (fast.start, raised.start, raised.rate) == (1.235, 1.235, 1000.0)
    np.testing.assert_array_equal(fast.values, EMG[1235:])
    gap = (raised.time > time[99]) & (raised.time < time[110])
    np.testing.assert_allclose(
        raised.values, np.where(gap, np.nan, tone(2.0, raised.time)), atol=1e-4
    )
