import functools
import random

import jax.numpy as jnp
import numpy as np
import pytest
from deap import tools

import neuromech as nm
from benchmarks import reference
from neuromech.fitting import GeneticAlgorithm, LevenbergMarquardt
from neuromech.fitting.cost.objective import Objective

pytestmark = pytest.mark.core
EXCITATION = reference.excitation()
SMALL_GA = GeneticAlgorithm(population=128, generations=6, stall=0, runs=2)


@pytest.fixture(scope="module")
def truth(subtalar):
    return subtalar.with_parameters(reference.row(reference.draws(reference.NARROW, 1, seed=5), 0))


def trial_of(model, excitation, rate=1000.0, **options):
    return nm.Trial(
        excitation, nm.simulate(model, excitation, rate=rate).angle, rate=rate, **options
    )


@pytest.fixture(scope="module")
def problem(subtalar, truth):
    return nm.Problem(subtalar, trial_of(truth, EXCITATION))


@pytest.mark.parametrize("method", ["lm", "adam", "lbfgs", "ga"])
def test_every_method_recovers_a_noise_free_subject(problem, method):
    seen = []
    fit = nm.fit(problem, method=method, progress=lambda done, cost: seen.append((done, cost)))
    assert fit.r2_train > 0.99
    assert fit.r2_test is None
    assert fit.evaluations > 0
    shares, costs = np.array(seen).T
    assert (np.diff(shares) >= 0).all()
    assert (np.diff(costs) <= 0).all()


def test_the_cost_is_one_minus_r_squared_over_trials_of_any_length_and_rate(subtalar, truth):
    scored = np.arange(3000) >= 1000
    trials = [
        trial_of(truth, EXCITATION, scored=scored),
        trial_of(truth, 0.5 * EXCITATION[:1500:5], 200.0),
    ]
    problem = nm.Problem(subtalar, trials, step=0.001)
    point = np.full(20, 0.5)
    model = subtalar.with_parameters(problem.space.values(point))
    measured = np.concatenate([t.angle[t.mask] for t in trials])
    predicted = np.concatenate(
        [trial_of(model, t.excitation, t.rate).angle[t.mask] for t in trials]
    )
    expected = np.mean((predicted - measured) ** 2) / measured.var()
    assert Objective(problem).cost(point[None])[0] == pytest.approx(expected, rel=1e-3)


def test_the_slope_of_the_cost_matches_finite_differences(problem):
    exact = Objective(nm.Problem(problem.model, problem.trials, precision="float64"))
    point = np.random.default_rng(1).uniform(0.3, 0.7, (1, 20))
    high, low = (exact.cost(point + step * np.eye(20)) for step in (1e-7, -1e-7))
    slope = Objective(problem).linearize(point).slope[0]
    np.testing.assert_allclose(
        2 * slope, (high - low) / 2e-7, rtol=5e-3, atol=1e-3 * np.abs(slope).max()
    )


@pytest.mark.parametrize(
    "method", [LevenbergMarquardt(screen=256, starts=6, iterations=4), SMALL_GA]
)
def test_the_seed_alone_decides_the_result(problem, method):
    first, again, other = (nm.fit(problem, method=method, seed=seed) for seed in (1, 1, 2))
    assert first.parameters == again.parameters != other.parameters


def test_a_parameter_held_back_by_its_bound_is_reported(problem, truth):
    damping = truth.parameters["joint.damping"]
    model = truth.with_bounds(dict.fromkeys(truth.bounds))
    model = model.with_bounds(
        {"joint.damping": (0.1 * damping, 0.5 * damping), "joint.stiffness": (0.3, 40)}
    )
    fit = nm.fit(nm.Problem(model, problem.trials))
    assert fit.at_bounds == {"joint.damping": "upper"}
    assert fit.parameters["joint.damping"] == pytest.approx(0.5 * damping)


def test_the_genetic_algorithm_has_shus_settings_and_counts_its_work(problem):
    ga = GeneticAlgorithm()
    assert (ga.population, ga.generations, ga.stall, ga.elites, ga.runs) == (5000, 100, 3, 2, 3)
    rough = nm.fit(problem, method=SMALL_GA)
    assert (rough.evaluations, rough.status) == (128 * 6 * 2, "budget_reached")
    polished = nm.fit(problem, method=GeneticAlgorithm(**{**vars(SMALL_GA), "polish": True}))
    assert polished.cost < 0.1 * rough.cost


def test_deaps_own_operators_plug_in_and_leave_the_global_generator_alone(problem):
    method = GeneticAlgorithm(
        **{
            **vars(SMALL_GA),
            "select": functools.partial(tools.selTournament, tournsize=3),
            "mate": functools.partial(tools.cxBlend, alpha=0.3),
            "mutate": functools.partial(tools.mutGaussian, mu=0.0, sigma=0.1, indpb=0.3),
        }
    )
    before = random.getstate()
    first, again = (nm.fit(problem, method=method) for _ in range(2))
    assert random.getstate() == before
    assert first.parameters == again.parameters
    assert first.cost < first.history[0][1]


def test_a_users_loss_is_applied_to_every_point(problem):
    (trial,), points = problem.trials, np.random.default_rng(0).uniform(0.3, 0.7, (16, 20))
    values = dict(zip(problem.space.names, problem.space.decode(points).T, strict=True))
    angles = np.asarray(nm.simulate_batch(problem.model, values, EXCITATION, rate=1000.0).angle)
    expected = np.mean(np.arctan((angles - trial.angle) / trial.angle.std()) ** 2, axis=1)
    with_loss = nm.Problem(problem.model, trial, loss=jnp.arctan, step=0.001)
    np.testing.assert_allclose(Objective(with_loss).cost(points), expected, rtol=1e-3)


def test_a_failed_simulation_never_wins(problem):
    points = np.full((3, 20), 0.5)
    points[1, 0] = np.nan
    assert np.isinf(Objective(problem).cost(points)).tolist() == [False, True, False]


def test_a_still_target_or_too_little_data_is_refused(subtalar, truth):
    with pytest.raises(nm.InputError, match="no variance"):
        nm.Problem(subtalar, nm.Trial(EXCITATION, np.full(3000, 0.2), rate=1000.0))
    with pytest.raises(nm.InputError, match="Too little data"):
        nm.Problem(subtalar, trial_of(truth, EXCITATION[:300]))
