"""Millard's muscle against OpenSim's: its curves, its force in a run, and its gradients."""

import dataclasses
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from benchmarks import opensim_limbs
from neuromech.models import Axis, JointModel, MomentArm, PolynomialPath
from neuromech.models.osim import export_osim, import_osim
from neuromech.muscles import DeGrooteFreglyMuscle, MillardMuscle

USUAL = MillardMuscle(1000.0, 0.06, 0.25, 0.35)
OTHER = dataclasses.replace(
    USUAL,
    **{"fiber_damping": 0.01, "activation_time": 0.02, "deactivation_time": 0.07},
    **{"tendon_strain": 0.08, "tendon_stiffness": 1.6, "tendon_toe_force": 0.5},
    **{"passive_start": 0.05, "passive_strain": 0.55, "passive_curviness": 0.6},
    **{"active_shortest": 0.25, "active_transition": 0.77, "active_longest": 1.9},
    **{"active_slope": 0.75, "eccentric_force": 1.6, "isometric_slope": 6.0},
)
UNDAMPED = dataclasses.replace(
    USUAL, fiber_damping=0.0, active_floor=0.1, concentric_end_slope=0.2, eccentric_end_slope=0.1
)
TIME = np.arange(1000) / 1000.0
MOTION = 0.25 * (1.0 - np.cos(9.0 * TIME)) * np.sin(4.0 * TIME)
EXCITATION = 0.02 + 0.9 * np.sin(7.0 * TIME) ** 4


def joint(*muscles):
    names = [f"m{i}" for i in range(len(muscles))]
    paths = dict.fromkeys(names, PolynomialPath(0.312, {"joint": MomentArm(0.04, 0.01)}))
    return JointModel(Axis(0.02), dict(zip(names, muscles, strict=True)), paths)


def forces(model, **options):
    excitation = np.tile(EXCITATION[:, None], len(model.muscles))
    return nm.simulate(model, excitation, rate=1000.0, motion=MOTION, **options).tendon_force


def test_forces_are_opensims_with_elastic_and_rigid_tendons_and_come_back_from_a_file(
    opensim, tmp_path
):
    smooth = DeGrooteFreglyMuscle(1000.0, 0.06, 0.25, 0.35, rigid_tendon=True, fiber_damping=0.05)
    smooth = dataclasses.replace(smooth, passive_share=0.0, activation_smoothing=0.1)
    rigid = [dataclasses.replace(muscle, rigid_tendon=True) for muscle in (USUAL, OTHER)]
    model = joint(USUAL, OTHER, UNDAMPED, *rigid, smooth)
    export_osim(model, tmp_path / "joint.osim")
    drive = dict.fromkeys(model.muscles, EXCITATION[::2])
    # OpenSim keeps the activation constants of a process's first De Groote-Fregly muscle for all.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        run = (tmp_path / "joint.osim", {"angle": MOTION[::2]}, drive, 500.0)
        theirs = fresh.submit(opensim_limbs.driven_forces, *run).result()
    assert theirs.max(axis=0).min() > 600.0
    assert np.abs(forces(model)[::2] - theirs).max() < 10.0
    again = import_osim(tmp_path / "joint.osim", "angle", angles=(-1.0, 1.0)).parameters
    for name, value in model.parameters.items():
        assert not name.startswith("muscles.") or again[name] == pytest.approx(value), name


def test_the_adaptive_solver_agrees():
    model = joint(OTHER)
    assert np.abs(np.subtract(forces(model), forces(model, solver=nm.Adaptive()))).max() < 3.0


def test_gradients_match_finite_differences():
    model = joint(USUAL)
    names = [
        "tendon_slack_length",
        "tendon_strain",
        "fiber_damping",
        "passive_strain",
        "isometric_slope",
    ]

    def mean_force(factors):
        values = {f"muscles.m0.{n}": getattr(USUAL, n) * factors[i] for i, n in enumerate(names)}
        return forces(model.with_parameters(values)).mean()

    with jax.enable_x64():
        both = jax.jit(jax.value_and_grad(mean_force))
        expected = [(both(1 + step)[0] - both(1 - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)]
        np.testing.assert_allclose(both(np.ones(5))[1], expected, rtol=1e-3)


@pytest.fixture(scope="module")
def curves():
    with jax.enable_x64():
        return jax.jit(USUAL.curves)()


def test_the_default_curves_are_opensims(opensim, curves):
    active = opensim.ActiveForceLengthCurve()
    active.setMinValue(0.0)
    with jax.enable_x64():
        for ours, theirs, ends in (
            (curves.active, active, (0.2, 2.0)),
            (lambda n: curves.passive(n)[0], opensim.FiberForceLengthCurve(), (0.8, 1.9)),
            (lambda n: curves.tendon(n - 1)[0], opensim.TendonForceLengthCurve(), (0.98, 1.08)),
            (lambda v: curves.force_velocity(v, 1.0), opensim.ForceVelocityCurve(), (-1.2, 1.2)),
        ):
            points = np.linspace(*ends, 481)
            expected = [theirs.calcValue(x) for x in points]
            np.testing.assert_allclose(ours(points), expected, atol=0.005)


@given(st.floats(-1, 3), st.floats(0.01, 50), st.floats(1e-6, 1))
def test_the_balance_solves_its_equation(curves, load, drag, capacity):
    with jax.enable_x64():
        velocity = curves.balance(load, drag, capacity, 1.0)
        made = capacity * curves.force_velocity(velocity, 1.0) + drag * velocity
        assert float(made) == pytest.approx(load, abs=1e-8)


def test_curves_that_cannot_be_inverted_are_refused():
    with pytest.raises(nm.InputError, match="must rise everywhere"):
        joint(USUAL).with_parameters({"muscles.m0.fiber_damping": 0.0})
