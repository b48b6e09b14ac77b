"""Devices that sample evenly, and whose rows are stamped as they reach the computer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm


def arrivals(seed, rate, packet, count=3000):
    """In ms since 1970, with a radio's jitter and a few stalls of 0.1 s."""
    rng = np.random.default_rng(seed)
    sent = (np.arange(count) // packet + 1) * packet / rate
    delays = np.repeat(rng.exponential(0.002, count) + 0.1 * (rng.random(count) < 0.003), packet)
    return np.round(1.7e12 + 1e3 * np.maximum.accumulate(sent + delays[:count]))


@given(
    st.integers(0, 999),
    st.sampled_from([200.0, 250.0, 1000.0]),
    st.sampled_from([2, 4, 10]),
    st.booleans(),
)
def test_rows_stay_as_they_are(seed, rate, packet, stated):
    values = np.random.default_rng(seed).normal(size=3000)
    table = {"timestamp": arrivals(seed, rate, packet), "emg1": values}
    found = nm.read(table, rate=rate if stated else None)["emg1"]
    np.testing.assert_array_equal(found.values, values)
    assert found.rate == pytest.approx(rate, rel=0.0 if stated else 0.02)


@pytest.mark.xfail(
    raises=nm.DataWarning,
    strict=True,
    reason="A stall in the last rows has no time to catch up, and is taken for lost samples.",
)
def test_a_stall_at_the_very_end_is_no_gap():
    values = np.random.default_rng(310).normal(size=3000)
    channel = nm.read({"timestamp": arrivals(310, 200.0, 2), "emg1": values})["emg1"]
    np.testing.assert_array_equal(channel.values, values)


@pytest.mark.parametrize("lost", [3, 256, 300])
@pytest.mark.parametrize("step", [1, 2])
def test_a_counter_places_the_rows_after_a_loss(noted, saved, lost, step):
    values, kept = (
        np.random.default_rng(0).normal(size=3000).round(3),
        np.r_[:1000, 1000 + lost : 3000],
    )
    columns = (step * np.arange(3000) % 256, values, arrivals(0, 250.0, 2))
    body = "".join(
        f"{a}, {b}, {c:.0f}\n" for a, b, c in zip(*(c[kept] for c in columns), strict=True)
    )
    head = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n"
    for names, unit in (("Sample Index, EXG Channel 0, Timestamp\n", "uV"), ("", "")):
        recording, notices = noted(saved(head + names + body))
        (channel,) = recording.channels
        np.testing.assert_array_equal(channel.values[kept], values[kept])
        assert (channel.rate, channel.unit, np.isnan(channel.values).sum()) == (250.0, unit, lost)
        assert "gap" in notices


def test_a_counter_without_times_shows_lost_rows_but_not_new_trials(noted):
    recording, notices = noted({"frame": np.r_[:50, 53:99], "TA": np.arange(96.0) % 7}, rate=100)
    assert (np.flatnonzero(np.isnan(recording["TA"].values)).tolist(), "gap" in notices) == (
        [50, 51, 52],
        True,
    )
    again = nm.read({"frame": np.r_[:50, :46], "TA": np.arange(96.0) % 7}, rate=100)
    assert len(again["TA"].values) == 96


def test_a_given_rate_is_honoured_and_a_drift_is_told(noted):
    table = {"timestamp": arrivals(0, 198.0, 2), "emg1": np.arange(3000.0) % 5}
    recording, notices = noted(table, rate=200)
    assert (recording["emg1"].rate, "arrived at 198" in notices) == (200.0, True)
    with pytest.raises(nm.InputError, match="by its own account"):
        nm.read(table, rate=1000)
