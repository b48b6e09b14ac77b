"""Muscles as an array axis: the size of programs, mixed kinds, and parameters that are arrays."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from benchmarks import bundles
from neuromech import models, stacking
from neuromech.fitting.cost.objective import Objective
from neuromech.models.drive import MatrixDrive
from neuromech.muscles import DeGrooteFreglyMuscle
from neuromech.simulation.compiled import export

RATE = 250.0


class Drum(models.Path):
    kind: ClassVar[str] = "drum"
    radius: float = models.parameter(unit="m")

    def length_at(self, angles):
        return jnp.polyval(jnp.array([-self.radius, 0.7]), angles["joint"])


def mixed():
    """Twelve muscles, in which four kinds take turns."""
    model = bundles.bundle(12)
    muscles, paths = dict(model.muscles), dict(model.paths)
    for number, (name, muscle) in enumerate(model.muscles.items()):
        if number % 4 == 1:
            muscles[name] = DeGrooteFreglyMuscle(*(getattr(muscle, n) for n in bundles.FREE))
        elif number % 4 == 2:
            muscles[name] = dataclasses.replace(muscle, rigid_tendon=True, pennation_angle=0.2)
        elif number % 4 == 3:
            paths[name] = Drum(paths[name].moment_arm)
    return dataclasses.replace(model, muscles=muscles, paths=paths)


@pytest.mark.core
def test_the_program_does_not_grow_with_the_muscles():
    def lines(count):
        drive = bundles.excitation(count, 10.0, RATE)
        problem = nm.Problem(bundles.bundle(count), nm.Trial(drive, drive[:, 0], rate=RATE))
        return export(Objective(problem).kernels[0].population).mlir_module().count("stablehlo.")

    # Sums over muscles go by halves, which adds a few lines with each doubling.
    assert lines(64) < 1.2 * lines(2)


def test_each_of_mixed_muscles_does_what_it_does_alone():
    model, drive = mixed(), bundles.excitation(12, 1.0, RATE)
    motion = 0.4 * np.sin(7.0 * np.arange(len(drive)) / RATE)
    together = nm.simulate(model, drive, rate=RATE, motion=motion)
    moments = []
    for column, name in enumerate(model.muscles):
        single = models.JointModel(
            model.joint, {"m": model.muscles[name]}, {"m": model.paths[name]}
        )
        alone = nm.simulate(single, drive[:, [column]], rate=RATE, motion=motion)
        moments.append(alone.moment)
        for output in ("tendon_force", "fiber_length"):
            expected = alone.outputs[output][:, 0]
            among_others = together.outputs[output][:, column]
            np.testing.assert_allclose(among_others, expected, atol=1e-3 * expected.max())
    np.testing.assert_allclose(together.moment, np.sum(moments, axis=0), atol=2e-3)
    traced = jax.jit(lambda u: nm.simulate(model, u, rate=RATE, motion=motion).tendon_force)(drive)
    np.testing.assert_allclose(traced, together.tendon_force, atol=0.02)


@pytest.mark.core
def test_a_pair_cut_into_eighty_moves_as_the_pair_does(subtalar):
    strands = {f"{name}{i}": name for i in range(40) for name in subtalar.muscles}
    thin = subtalar.with_parameters(
        {f"muscles.{name}.max_isometric_force": 150.0 / 40 for name in subtalar.muscles}
    )
    model = models.JointModel(
        thin.joint,
        {strand: thin.muscles[name] for strand, name in strands.items()},
        {strand: thin.paths[name] for strand, name in strands.items()},
    )
    drive = bundles.excitation(2, 1.0, RATE)
    expected = nm.simulate(subtalar, drive, rate=RATE).angle
    assert np.ptp(expected) > 0.1
    angle = nm.simulate(model, np.tile(drive, 40), rate=RATE).angle
    np.testing.assert_allclose(angle, expected, atol=2e-5)


@given(st.integers(1, 90), st.data())
def test_sums_and_choices_of_rows_are_numpys(count, data):
    rows = np.arange(3.0 * count).reshape(count, 3)
    places = data.draw(st.lists(st.integers(0, count - 1), min_size=1, max_size=12))
    np.testing.assert_array_equal(stacking.total(rows), rows.sum(axis=0))
    np.testing.assert_array_equal(stacking.take(jnp.asarray(rows), places), rows[places])


WEIGHTS = np.array([[0.8, 0.3, -0.2], [-0.1, 0.2, 0.9]])
ENVELOPES = bundles.excitation(3, 4.0, RATE)


@pytest.fixture(scope="module")
def wired(subtalar):
    drive = MatrixDrive(electrodes=("a", "b", "c"), weights=WEIGHTS)
    model = dataclasses.replace(subtalar, drive=drive, free=())
    return model.with_bounds({"drive.weights": (-1.0, 1.0)})


def test_a_matrix_drives_the_muscles_and_is_differentiable(wired, subtalar):
    def end(model, inputs):
        return nm.simulate(model, inputs, rate=RATE).angle[-1]

    direct = jax.value_and_grad(lambda w: end(subtalar, ENVELOPES @ w.T))(WEIGHTS)
    through_matrix = jax.value_and_grad(
        lambda w: end(wired.with_parameters({"drive.weights": w}), ENVELOPES)
    )(WEIGHTS)
    np.testing.assert_allclose([through_matrix[0], end(wired, ENVELOPES)], direct[0], atol=1e-5)
    np.testing.assert_allclose(through_matrix[1], direct[1], atol=1e-3 * np.abs(direct[1]).max())


def test_a_matrix_is_fitted_stored_and_swept_by_its_elements(wired, tmp_path):
    angle = nm.simulate(wired, ENVELOPES, rate=RATE).angle
    start = wired.with_parameters({"drive.weights": np.zeros((2, 3))})
    fit = nm.fit(nm.Problem(start, nm.Trial(ENVELOPES, angle, rate=RATE)))
    np.testing.assert_allclose(fit.model.drive.weights, WEIGHTS, atol=0.02)
    fit.save(tmp_path / "fit.json")
    stored = nm.load_fit(tmp_path / "fit.json")
    assert stored.parameters == fit.parameters
    assert stored.parameters["drive.weights[1,2]"] == fit.model.drive.weights[1, 2]
    batch = nm.simulate_batch(wired, {"drive.weights[0,1]": [0.3, 0.6]}, ENVELOPES, rate=RATE)
    other = wired.with_parameters({"drive.weights[0,1]": 0.6})
    expected = [angle, nm.simulate(other, ENVELOPES, rate=RATE).angle]
    np.testing.assert_allclose(batch.angle, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"drive.weights": np.ones((3, 2))}, r"must be an array of shape \(2, 3\)"),
        ({"drive.weights": 1.0}, r"must be an array of shape \(2, 3\)"),
        ({"drive.weights[2,0]": 1.0}, r"has the shape \(2, 3\)"),
        ({"drive.weights[0,0]": np.nan}, "finite"),
        ({"joint.damping[0]": 1.0}, r"has the shape \(\)"),
    ],
)
def test_a_wrong_shape_is_refused(wired, values, message):
    with pytest.raises(nm.InputError, match=message):
        wired.with_parameters(values)
