import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import neuromech as nm
from neuromech.afferents import nerve_activity, spike_trains


def test_a_variability_of_one_is_a_poisson_process():
    (train,) = spike_trains(np.full(2000, 40.0), rate=10.0, seed=1, variability=1.0)
    assert stats.kstest(np.diff(train), "expon", args=(0, 1 / 40)).pvalue > 0.01


@pytest.mark.parametrize("variability", [0.0, 0.2, 0.6])
def test_intervals_have_the_rate_and_variability_asked_for(variability):
    (train,) = spike_trains(np.full(2000, 40.0), rate=10.0, seed=2, variability=variability)
    assert np.diff(train).mean() == pytest.approx(1 / 40, rel=0.02)
    assert stats.variation(np.diff(train)) == pytest.approx(variability, abs=0.02)


def test_a_population_follows_the_rate_from_its_first_sample():
    rates = np.array([30.0, 30.0, 0.0, 90.0, 10.0])
    trains = spike_trains(rates, rate=50.0, seed=3, fibers=4000)
    counts, _ = np.histogram(np.concatenate(trains), np.arange(6) / 50.0)
    np.testing.assert_allclose(counts * 50.0 / 4000, rates, atol=1.5)


@given(
    st.lists(st.sampled_from([0.0, 3.0, 200.0]), min_size=1, max_size=30),
    st.integers(0, 99),
    st.floats(0.0, 1.0),
)
def test_trains_are_seeded_ordered_and_silent_at_zero_rate(rates, seed, variability):
    options = {"rate": 8.0, "seed": seed, "variability": variability}
    trains = spike_trains(rates, fibers=3, **options)
    np.testing.assert_array_equal(trains[0], spike_trains(rates, **options)[0])
    for train in trains:
        assert (np.diff(train) >= 0.0).all()
        assert (np.array(rates)[(train * 8.0).astype(int)] > 0.0).all()


@pytest.mark.parametrize(
    "changes", [{"firing_rate": [-1.0]}, {"firing_rate": [1e12]}, {"seed": -1}, {"fibers": 0}]
)
def test_bad_spike_input_is_refused(changes):
    with pytest.raises(nm.InputError):
        spike_trains(**{"firing_rate": [1.0], "rate": 1.0, "seed": 0, **changes})


def test_nerve_activity_recovers_a_level_under_artefacts_and_hum():
    time = 5.0 + np.arange(24000) / 6000.0
    raw = np.where(time < 7.0, 1.0, 3.0) * np.sin(2 * np.pi * 1130.0 * time)
    raw += 0.5 * np.sin(2 * np.pi * 50.0 * time)
    stimuli = np.arange(5.0, 8.99, 0.025)
    raw[np.searchsorted(time, stimuli)[:, None] + np.arange(2, 8)] += 500.0
    channel = nm.Channel("ENG", raw, 6000.0, "uV", 5.0)
    activity = nerve_activity(channel, stimuli)
    assert (activity.rate, activity.unit) == (250.0, "uV")
    # The mean of a rectified sine is 2 / pi of its amplitude.
    levels = np.interp([6.0, 7.0, 8.0], activity.time, activity.values)
    np.testing.assert_allclose(levels, np.array([1, 2, 3]) * 2 / np.pi, rtol=0.05)
    assert nerve_activity(channel).values.mean() > 10 * activity.values.mean()
    with pytest.raises(nm.InputError, match="times in s"):
        nerve_activity(channel, 1000.0 * stimuli)
    with pytest.raises(nm.InputError, match="leaves nothing"):
        nerve_activity(channel, stimuli, blanking=0.1)
    with pytest.raises(nm.InputError, match="needs 2000 Hz"):
        nerve_activity(nm.Channel("ENG", raw, 500.0))
