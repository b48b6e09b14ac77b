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
    channel = nm.read(table, rate=rate if stated else None)["emg1"]
    np.testing.assert_array_equal(channel.values, values)
    assert channel.rate == pytest.approx(rate, rel=0.0 if stated else 0.02)


@pytest.mark.parametrize(
    ("seed", "rate", "packet"),
    [(310, 200.0, 2), (17, 1000.0, 2), (403, 1000.0, 4), (186, 1000.0, 2)],
    ids=["stall at the end", "jitter at the end", "two stalls at the end", "coarse stamps"],
)
def test_late_rows_are_no_gap(seed, rate, packet):
    values = np.random.default_rng(seed).normal(size=3000)
    channel = nm.read({"timestamp": arrivals(seed, rate, packet), "emg1": values})["emg1"]
    np.testing.assert_array_equal(channel.values, values)


@pytest.mark.parametrize("first_lost", [1000, 2940], ids=["midway", "near the end"])
@pytest.mark.parametrize(("rate", "packet"), [(200.0, 2), (200.0, 10), (1000.0, 4)])
def test_lost_packets_are_a_gap_of_their_length(noted, rate, packet, first_lost):
    kept = np.r_[:first_lost, first_lost + 40 : 3000]
    table = {"timestamp": arrivals(0, rate, packet)[kept], "emg1": np.sin(kept)}
    recording, notices = noted(table, rate=rate)
    missing = np.flatnonzero(np.isnan(recording["emg1"].values))
    assert "gap" in notices
    # Without a counter, jitter leaves the place and the length in doubt by a packet.
    assert (missing[0], len(missing)) == pytest.approx((first_lost, 40), abs=packet)


def test_a_long_silence_before_a_last_rush_of_rows_is_a_gap(noted):
    stamps = arrivals(0, 200.0, 2)
    stamps[-10:] = stamps[-1] + 2000.0
    recording, _ = noted({"timestamp": stamps, "emg1": np.sin(np.arange(3000))}, rate=200)
    assert np.isnan(recording["emg1"].values).sum() == pytest.approx(400, abs=2)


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
