"""Many subjects as one batch: each gets what it gets alone, whatever happens to the others."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech.fitting import LBFGS, Adam, GeneticAlgorithm, LevenbergMarquardt, synthetic_subject
from neuromech.fitting.cost.base import Linear
from neuromech.fitting.methods.moves import DAMPINGS, damped_moves

pytestmark = pytest.mark.filterwarnings("ignore:Subject [0-9]+. :neuromech.DataWarning")
RATE = 250.0
QUICK = LevenbergMarquardt(screen=128, starts=6, finalists=3, iterations=20, tolerance=0.02)


@pytest.fixture(scope="module")
def trials():
    """Noisy subjects of unequal lengths, whose last fifth is unseen."""
    subjects = []
    for seed in range(5):
        truth = synthetic_subject(seed=seed, seconds=2.0 + seed, rate=RATE)
        noise = 0.01 * np.random.default_rng(seed).standard_normal(len(truth.angle))
        scored = np.arange(len(noise)) < 0.8 * len(noise)
        subjects.append(nm.Trial(truth.excitation, truth.angle + noise, rate=RATE, scored=scored))
    return subjects


def same(first, second):
    fields = ("parameters", "status", "evaluations", "history", "r2_train", "r2_test")
    return all(getattr(first, field) == getattr(second, field) for field in fields)


@pytest.mark.core
@pytest.mark.parametrize(
    "method",
    [
        QUICK,
        Adam(screen=64, starts=3, iterations=5),
        LBFGS(screen=64, starts=2, iterations=13, tolerance=0.5),
        GeneticAlgorithm(population=64, generations=8, stall=1, runs=2, polish=True),
    ],
    ids=lambda method: method.name,
)
def test_a_subject_gets_the_fit_that_it_gets_alone(subtalar, trials, method, monkeypatch):
    # With two places, later subjects take those that earlier ones have left.
    monkeypatch.setattr("neuromech.fitting.methods.base._SUBJECTS_ON_A_CPU", 2)
    subjects = [*trials, trials[:2], *trials[::-1]]
    batch = nm.fit_batch(subtalar, subjects, method=method, seed=3)
    for index in (0, 4, 5):
        problem = nm.Problem(subtalar, subjects[index])
        assert same(batch[index], nm.fit(problem, method=method, seed=3, uncertainty=False))
    assert all(same(batch[index], batch[-1 - index]) for index in range(5))


def test_arrays_give_stacked_results_that_simulate_batch_takes(subtalar, trials, shows):
    excitation = np.stack([trials[0].excitation] * 3)
    people = {"joint.stiffness": [3.0, 8.0, 20.0]}
    angle = np.asarray(nm.simulate_batch(subtalar, people, excitation[0], rate=RATE).angle)
    shares = []
    batch = nm.fit_batch("subtalar", excitation, angle, rate=RATE, progress=shares.append)
    assert shares == pytest.approx([1 / 3, 2 / 3, 1.0])
    assert batch.r2_train.shape == (3,)
    assert (batch.r2_train > 0.9999).all()
    assert np.isnan(batch.r2_test).all()
    again = nm.simulate_batch(subtalar, batch.parameters, excitation[0], rate=RATE).angle
    np.testing.assert_allclose(again, angle, atol=0.02 * np.abs(angle).max())
    table = batch.to_pandas()
    assert table["joint.damping"].tolist() == [fit.parameters["joint.damping"] for fit in batch]
    assert "R²" in shows(batch)


def test_uncertainty_is_found_on_request(subtalar, trials):
    batch = nm.fit_batch(subtalar, trials[:2], method=QUICK, uncertainty=True)
    alone = nm.fit(nm.Problem(subtalar, trials[1]), method=QUICK)
    assert batch[1].uncertainty == alone.uncertainty
    assert batch[1].coverage == alone.coverage


def test_a_failure_spoils_no_other_subject(subtalar, trials):
    still = dataclasses.replace(trials[1], angle=0.0 * trials[1].angle)
    wrenched = dataclasses.replace(trials[2], torque=np.full(len(trials[2].angle), 1e38))
    with pytest.warns(nm.DataWarning, match="failed, and their results are NaN: 1, 2"):
        batch = nm.fit_batch(subtalar, [trials[0], still, wrenched, *trials[2:]], method=QUICK)
    assert "no variance" in batch.failures[1]
    assert "finite simulation" in batch.failures[2]
    assert np.isnan(batch.r2_train).tolist() == [False, True, True, False, False, False]
    assert np.isnan(batch.parameters["joint.damping"][1])
    assert batch.status[1] == "failed"
    with pytest.raises(nm.ComputationError, match="Subject 2 has no fit"):
        batch[-4]
    assert [fit is None for fit in batch] == np.isnan(batch.r2_train).tolist()
    assert list(batch[2:].failures) == [0]
    assert batch[batch.r2_train > 0.9].status == batch[[0, 3, 4, 5]].status
    clean = nm.fit_batch(subtalar, trials, method=QUICK)
    assert same(batch[0], clean[0])
    assert same(batch[3], clean[2])


def test_tables_masks_and_degrees_are_never_misread(subtalar, trials):
    excitation, angle = trials[0].excitation, trials[0].angle
    table = pd.DataFrame(excitation, columns=subtalar.inputs)
    subjects = [
        (excitation, angle),
        (table.assign(time=table.index / RATE), pd.Series(np.degrees(angle), name="angle (deg)")),
        (excitation, np.degrees(angle)),
        (table.set_axis(["PL", "TP"], axis=1), angle),
        (table.assign(time=table.index / 100.0), angle),
        (excitation, np.ma.masked_where(np.arange(len(angle)) > 400, angle)),
    ]
    with pytest.warns(nm.DataWarning) as raised:
        batch = nm.fit_batch(subtalar, *zip(*subjects, strict=True), rate=RATE, method=QUICK)
    said = " ".join(str(warning.message) for warning in raised)
    assert batch.r2_train[1] == pytest.approx(batch.r2_train[0], abs=1e-5)
    assert "Subject 2: The angle reaches" in said
    assert "Subject 3: The columns of excitation are taken in their order" in said
    assert "times give 100 Hz" in batch.failures[4]
    assert "gap at sample 401" in batch.failures[5]
    assert "angle_range" in batch.to_pandas()["warnings"][2]
    assert "angle_range for subjects 2" in repr(batch)


def test_a_users_method_takes_the_subjects_in_turn(subtalar, trials):
    class Counted(LevenbergMarquardt):
        def minimize(self, search):
            lengths.append(len(search.objective.problem.trials[0].angle))
            return super().minimize(search)

    lengths = []
    batch = nm.fit_batch(subtalar, trials[:3], method=Counted(**vars(QUICK)))
    assert sorted(lengths) == [500, 750, 1000]
    assert same(batch[2], nm.fit_batch(subtalar, trials[2:3], method=QUICK)[0])


@pytest.mark.parametrize(
    ("excitation", "angle", "rate", "message"),
    [
        ((500, 2), (500,), RATE, r"shape \(subject, time, input\)"),
        ((3, 500, 2), (2, 500), RATE, "3 subjects, but angle has 2"),
        ((3, 500, 2), (3, 500), None, "needs the angle and rate="),
        ((500, 3, 2), (500, 3), RATE, "500 subjects of 3 samples each. Are the axes swapped"),
        ((0, 500, 2), (0, 500), RATE, "1 to 100,000 subjects"),
        ((2, 500, 3), (2, 500), RATE, "No subject could be fitted.*agonist"),
        ((2, 500, 2), (2, 400), RATE, "No subject could be fitted.*500 samples"),
    ],
)
def test_misshapen_arrays_are_refused(subtalar, excitation, angle, rate, message):
    rng = np.random.default_rng(0)
    with pytest.raises(nm.InputError, match=message):
        nm.fit_batch(subtalar, rng.random(excitation), rng.random(angle), rate=rate)


@given(st.integers(0, 10_000), st.sampled_from([1, 5, 40]), st.integers(1, 9))
def test_damped_moves_solve_their_equations_or_stop_at_a_bound(seed, size, count):
    rng = np.random.default_rng(seed)
    jacobian = rng.standard_normal((count, size, size + 3))
    curvature, slope = jacobian @ jacobian.swapaxes(1, 2), rng.standard_normal((count, size))
    points, damping = (
        rng.uniform(0.3, 0.7, slope.shape),
        10 ** rng.uniform(-1, 1, (count, DAMPINGS)),
    )
    systems = curvature[:, None] + damping[..., None, None] * np.eye(size)
    free = np.linalg.solve(systems, -slope[:, None, :, None])[..., 0]
    moves = damped_moves(points, Linear(None, slope, curvature), damping)
    inside = (np.abs(points[:, None] + free - 0.5) < 0.5).all(axis=2)
    np.testing.assert_allclose(moves[inside], free[inside], atol=1e-9)
    assert (np.abs(points[:, None] + moves - 0.5) <= 0.5 + 1e-12).all()
    alone = damped_moves(points[-1:], Linear(None, slope[-1:], curvature[-1:]), damping[-1:])
    np.testing.assert_array_equal(alone[0], moves[-1])
