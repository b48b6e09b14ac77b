import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from neuromech import InputError
from neuromech.analysis import coordination as co


def test_the_lognormal_is_johnsons_bounded_density():
    time = np.linspace(0, 1, 50)
    density = stats.johnsonsb(a=0.3 / 0.7, b=1 / 0.7, loc=0.1, scale=0.8).pdf(time)
    np.testing.assert_allclose(co.Lognormal(2.0, 0.1, 0.9, -0.3, 0.7)(time), 2 * density)


@settings(max_examples=15)
@given(st.sampled_from([-30.0, 0.4]), st.floats(-0.6, 0.6), st.floats(0.35, 1.0), st.floats(0, 0.1))
def test_planted_parameters_are_recovered(distance, mu, sigma, margin):
    planted = (distance, 2.0 + margin, 2.5, mu, sigma)
    time = np.linspace(2.0, 2.55, 101)
    lognormal = co.fit_lognormal(time, co.Lognormal(*planted)(time))
    fitted = (lognormal.distance, lognormal.t0, lognormal.t1, lognormal.mu, lognormal.sigma)
    np.testing.assert_allclose(fitted, planted, atol=1e-3)
    assert lognormal.r2 > 0.999999


def strokes(mu, sigma, rate=1000):
    time = np.arange(rate) / rate
    up = co.Lognormal(1.0, 0.0, 1.0, mu, sigma)(time)
    return integrate.cumulative_trapezoid(np.tile(np.append(up, -up[::-1]), 6), dx=1 / rate)


def test_planted_parameters_survive_the_whole_analysis():
    profiles = co.velocity_profiles(15 * strokes(-0.3, 0.7) + 4, rate=1000)
    assert (profiles.lognormal.mu, profiles.lognormal.sigma) == pytest.approx((-0.3, 0.7), abs=0.02)
    assert profiles.skewness.min() > 0.1
    mirrored = co.velocity_profiles(strokes(-0.3, 0.7), rate=1000, falling=True)
    assert mirrored.skewness.mean() == pytest.approx(-profiles.skewness.mean(), abs=0.01)


def test_a_sine_has_the_moments_and_the_threshold_of_its_closed_form():
    profiles = co.velocity_profiles(np.sin(2 * np.pi * np.arange(4000) / 500), rate=500)
    np.testing.assert_allclose(profiles.duration, 0.5 - np.arcsin(0.03) / np.pi, atol=2e-4)
    np.testing.assert_allclose(profiles.mean[[0, -1]] / profiles.mean.max(), 0.03, atol=1e-3)
    np.testing.assert_allclose(np.trapezoid(profiles.velocity, dx=0.01), 1, atol=1e-3)
    np.testing.assert_allclose(profiles.skewness, 0, atol=1e-3)
    np.testing.assert_allclose(profiles.kurtosis, stats.anglit.stats(moments="k") + 3, atol=0.01)


def test_bartlett_tells_steady_movements_from_varied_ones():
    def profiles(wobble, seed):
        sigmas = np.random.default_rng(seed).normal(0.6, wobble, 25)
        angle = np.concatenate([strokes(0.0, sigma, 200)[:400] for sigma in sigmas])
        return co.velocity_profiles(angle, rate=200)

    assert co.compare_peak_variance(profiles(0.01, 0), profiles(0.05, 1))[1] < 1e-4
    assert co.compare_peak_variance(profiles(0.03, 0), profiles(0.03, 1))[1] > 0.05
    with pytest.raises(InputError, match="two or more"):
        co.compare_peak_variance(profiles(0.03, 0))


def test_what_is_no_movement_is_refused():
    with pytest.raises(InputError, match="too few cycles"):
        co.velocity_profiles(np.sin(2 * np.pi * np.arange(250) / 100), rate=100)
    with pytest.raises(InputError, match="one movement"):
        co.fit_lognormal(np.arange(20), np.sin(np.arange(20)))
