"""Each way to differentiate a cost agrees with finite differences, and long data are staged."""

import dataclasses

import numpy as np
import pytest

import neuromech as nm
from benchmarks import bundles
from neuromech.fitting import SoftL1, synthetic_subject
from neuromech.fitting.cost import excerpts
from neuromech.fitting.cost.objective import Objective
from neuromech.models.drive import Drive, Electrode, Response


def half_slope(objective, point):
    high, low = (objective.cost(point + h * np.eye(objective.size)) for h in (1e-7, -1e-7))
    return (high - low) / 4e-7


def driven(count):
    """A bundle whose pairs of muscles share a delayed channel and a response."""
    model, groups = bundles.bundle(count), [f"g{i}" for i in range(count // 2)]
    members = tuple((g, (f"m{2 * i}", f"m{2 * i + 1}")) for i, g in enumerate(groups))
    drive = Drive(0.02, {g: Electrode(g) for g in groups}, {g: Response(-1.0) for g in groups})
    bounds = {f"drive.groups.{g}.shape": nm.Bounds(-3.0, -0.5, prior=0.5) for g in groups}
    bounds["muscles.m1.tendon_slack_length"] = nm.Bounds(0.9, 1.1, relative=True)
    model = dataclasses.replace(model, drive=drive, groups=members)
    return model.with_bounds({**bounds, "drive.delay": (0.0, 0.1)})


@pytest.mark.core
def test_the_gradient_is_exact_across_stretches_and_trials():
    model, drive = driven(16), bundles.excitation(8, 9.0, 250.0)
    trials = [nm.Trial(drive[:n], drive[:n, 0] - 0.2, rate=250.0) for n in (2250, 700)]
    objective = Objective(nm.Problem(model, trials, precision="float64"))
    points = np.random.default_rng(0).uniform(0.3, 0.7, (2, objective.size))
    cost, slope = objective.gradient(points)
    assert objective.evaluations == 4
    np.testing.assert_allclose(cost, objective.cost(points), rtol=1e-9)
    expected = half_slope(objective, points[1])
    np.testing.assert_allclose(slope[1], expected, atol=1e-4 * np.abs(expected).max())


def test_under_imposed_motion_muscles_share_their_lanes():
    model, (trial,) = driven(8), bundles.imposed(8, 12.0).trials
    lengths = {"m3": 0.25 - 0.05 * trial.angle}
    trial = dataclasses.replace(trial, excitation=trial.excitation[:, :4], fiber_length=lengths)
    objective = Objective(nm.Problem(model, trial, loss=SoftL1(), precision="float64"))
    point = np.random.default_rng(0).uniform(0.3, 0.7, (1, objective.size))
    linear = objective.linearize(point)
    # A lane as it is, three for the muscles, one for the groups and one for the delay.
    assert (objective.size, objective.evaluations) == (29, 6)
    expected = half_slope(objective, point[0])
    np.testing.assert_allclose(linear.slope[0], expected, atol=1e-4 * np.abs(expected).max())
    np.testing.assert_allclose(linear.cost, objective.cost(point), rtol=1e-9)


@pytest.mark.parametrize("place", [0.0, 0.4, 1.0])
def test_differences_in_float32_give_the_exact_slope_even_on_a_bound(place):
    truth = synthetic_subject(seconds=3.0)
    trial = nm.Trial(truth.excitation, truth.angle, rate=1000.0)
    model = nm.load_model("phantom")
    point = np.random.default_rng(0).uniform(0.3, 0.7, (1, len(model.bounds)))
    point[0, ::4] = place
    exact = Objective(nm.Problem(model, trial, precision="float64")).gradient(point)[1]
    objective = Objective(nm.Problem(model, trial))
    for linear in (objective.linearize(point), Objective.linears_of([objective], point, [1])):
        np.testing.assert_allclose(linear.slope, exact, atol=0.01 * np.abs(exact).max())


@pytest.fixture(scope="module")
def long_problem(subtalar):
    truth = synthetic_subject(seconds=620.0, rate=250.0)
    return nm.Problem(subtalar, nm.Trial(truth.excitation, truth.angle, rate=250.0))


def test_long_data_are_searched_in_stages_and_scored_whole(long_problem):
    shares = []
    fit = nm.fit(long_problem, uncertainty=False, progress=lambda done, _: shares.append(done))
    assert fit.r2_train > 0.9999
    assert shares == sorted(shares)
    point, (trial,) = np.full(20, 0.5), long_problem.trials
    model = long_problem.model.with_parameters(long_problem.space.values(point))
    angle = nm.simulate(model, trial.excitation, rate=250.0, solver=long_problem.solver).angle
    expected = float(np.mean((angle - trial.angle) ** 2) / trial.angle.var())
    assert len(excerpts.sections(trial)) == 2
    assert Objective(long_problem).cost(point[None])[0] == pytest.approx(expected, rel=1e-3)


def test_an_excerpt_finds_the_movement_in_a_recording_of_rest(long_problem):
    (trial,) = long_problem.trials
    moving = np.abs(np.arange(len(trial.angle)) / 250.0 - 432.5) < 2.5
    rest = long_problem.changed(trials=[dataclasses.replace(trial, angle=trial.angle * moving)])
    part = excerpts.excerpt(rest, 30.0)
    assert part.seconds == pytest.approx(30.0)
    assert np.count_nonzero(part.scored_values(part.targets[0])) == moving.sum()
