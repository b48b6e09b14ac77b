import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, stats

import neuromech as nm
from benchmarks import coverage
from neuromech import models
from neuromech.fitting import SoftL1, profile
from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.trust.baseline import baselines_for_trials
from neuromech.fitting.trust.noise import estimate_noise
from neuromech.fitting.trust.truncated import truncated_normal
from neuromech.muscles import ThelenMuscle

RATE = coverage.RATE


@pytest.fixture(scope="module")
def phantom():
    return nm.load_model("phantom").with_channels({"agonist": 1, "antagonist": 1})


@pytest.fixture(scope="module")
def excitation(phantom):
    return coverage.subject(phantom, 0, 0.1)[1][:2500]


def noise(seed, size, pole=0.95):
    values = signal.lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=size + 500))
    return values[500:] * np.sqrt(1 - pole**2)


def trial_of(model, excitation, errors=0.0):
    angle = np.asarray(nm.simulate(model, excitation, rate=RATE, outputs=["angle"]).angle) + errors
    return nm.Trial(excitation, np.append(0.0, angle[1:]), rate=RATE)


def test_the_noise_estimate_restores_what_a_fit_absorbs():
    time = np.linspace(0, 1, 400)
    slopes = np.cos(np.pi * np.outer(time, np.arange(12)))
    inverse = np.linalg.inv(slopes.T @ slopes)
    exact = np.trace(slopes.T @ linalg.toeplitz(0.85 ** np.arange(400)) @ slopes)
    naive, estimated = [], []
    for seed in range(60):
        errors = noise(seed, 400, 0.85)
        residuals = errors - slopes @ inverse @ slopes.T @ errors
        for variances, gain in ((estimated, inverse), (naive, 0 * inverse)):
            fitted = estimate_noise(residuals, np.ones(400, bool), slopes, gain)
            variances.append(np.trace(slopes.T @ fitted.times(slopes)))
    assert np.median(estimated) == pytest.approx(exact, rel=0.2)
    assert np.median(naive) < 0.6 * exact


@given(st.floats(-0.5, 1.5), st.floats(0.02, 2.0))
def test_truncated_draws_follow_scipys_distribution(mean, spread):
    start, precision = np.array([[0.5]]), np.array([[[spread**-2]]])
    rng = np.random.default_rng(0)
    draws = truncated_normal(
        precision, precision[0] * (mean - 0.5), start, rng, chains=2000, sweeps=1
    )
    exact = stats.truncnorm(-mean / spread, (1 - mean) / spread, mean, spread)
    assert stats.kstest(draws.ravel(), exact.cdf).statistic < 0.05


def test_intervals_and_bands_hold_the_truth_under_correlated_noise(phantom):
    rows = [coverage.assess(phantom, seed, 0.1) for seed in range(8)]
    assert 0.75 < np.mean([hit for row in rows for hit in row["determined"]]) < 1.0
    assert 0.83 < np.mean([row["band"] for row in rows]) < 0.96
    assert sum(len(row["determined"]) for row in rows) > 24


@pytest.mark.core
def test_a_known_delay_is_recovered(phantom, excitation):
    time = np.arange(len(excitation)) / RATE
    late = np.stack([np.interp(time - 0.073, time, column) for column in excitation.T], axis=1)
    angle = trial_of(nm.load_model("subtalar"), late).angle
    trial = nm.Trial(excitation, angle + 0.02 * angle.std() * noise(0, 2500), rate=RATE)
    fit = nm.fit(nm.Problem(phantom, trial))
    low, high = fit.uncertainty.intervals["drive.delay"]
    assert fit.parameters["drive.delay"] == pytest.approx(0.073, abs=0.005)
    assert low < 0.073 < high
    assert "drive.delay" not in fit.uncertainty.undetermined


def test_a_redundant_pair_is_flagged_and_its_profile_is_flat(excitation):
    muscles = {name: ThelenMuscle(100.0, 0.3, 0.4) for name in ("a", "twin", "antagonist")}
    paths = {n: models.SinePath(0.7, -0.1 if n == "antagonist" else 0.1) for n in muscles}
    pair = ("muscles.a.max_isometric_force", "muscles.twin.max_isometric_force")
    model = models.JointModel(models.Axis(0.016, 8.0, 0.4), muscles, paths).with_bounds(
        {**dict.fromkeys(pair, nm.Bounds(20.0, 180.0, "linear")), "joint.stiffness": (1.0, 40.0)}
    )
    problem = nm.Problem(model, trial_of(model, excitation[:, [0, 0, 1]], 0.01 * noise(1, 2500)))
    fit = nm.fit(problem)
    assert fit.uncertainty.undetermined == pair
    assert fit.uncertainty.tradeoffs == (pair,)

    flat, sharp = (profile(problem, fit, name) for name in (pair[0], "joint.stiffness"))
    assert (flat.costs < flat.threshold)[(flat.values > 40) & (flat.values < 160)].all()
    low, high = fit.uncertainty.intervals["joint.stiffness"]
    allowed = sharp.values[sharp.costs < sharp.threshold]
    assert low <= allowed.min() < allowed.max() <= high
    assert sharp.costs.max() > 10 * sharp.threshold


def test_a_prior_settles_only_what_the_data_leave_open(phantom, excitation):
    trial = trial_of(phantom, 0.5 * excitation, 0.005 * noise(2, 2500))
    problem = nm.Problem(phantom, trial)
    fit = nm.fit(problem, uncertainty=False)
    assert fit.parameters["joint.loads.limits.upper"] > 1.3
    assert fit.cost == pytest.approx(1 - fit.r2_train, rel=0.05)
    objective, point = Objective(problem), np.full((1, 20), 0.45)
    high, low = (objective.cost(point + step * np.eye(20)) for step in (1e-3, -1e-3))
    slope = objective.linearize(point).slope[0]
    np.testing.assert_allclose(2 * slope, (high - low) / 2e-3, atol=0.02 * np.abs(slope).max())


def test_a_robust_loss_shrugs_off_an_artefact(subtalar, excitation):
    model = subtalar.with_bounds(dict.fromkeys(subtalar.bounds)).with_bounds(
        {"joint.stiffness": (1, 40)}
    )
    clean = trial_of(subtalar, excitation).angle
    spoiled = trial_of(subtalar, excitation, np.where(np.arange(2500) % 1250 < 150, 3 * clean, 0.0))
    plain, robust = (
        nm.fit(nm.Problem(model, spoiled, loss=loss), uncertainty=False).parameters[
            "joint.stiffness"
        ]
        for loss in (None, SoftL1(0.02))
    )
    assert abs(robust - 8.0) < 0.2 * abs(plain - 8.0)


def test_the_baseline_recovers_a_linear_system_and_is_causal(subtalar, excitation):
    angle = signal.lfilter([0.04], [1, -0.96], excitation @ [1.0, -0.7])
    trial = nm.Trial(excitation, angle, rate=RATE, scored=np.arange(2500) < 1250)
    problem = nm.Problem(subtalar, trial)
    baseline = baselines_for_trials(problem)["angle"]
    predicted = baseline.predict(trial)
    assert np.mean((predicted - angle)[1250:] ** 2) < 0.02 * angle.var()
    changed = dataclasses.replace(
        trial, excitation=np.where(np.arange(2500)[:, None] > 2000, 1.0, excitation)
    )
    np.testing.assert_allclose(baseline.predict(changed)[:2000], predicted[:2000], atol=1e-9)
