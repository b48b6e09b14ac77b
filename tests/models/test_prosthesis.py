from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import integrate

import neuromech as nm
from neuromech.models.prosthesis import ProsthesisState

pytestmark = pytest.mark.core
RATE = 1000.0
DOWN, UP = np.radians(20.0), np.radians(-10.0)
# C1 to C6 for young men, and 75 kg times 1.75 m.
PLANTAR = (0.095, 1.391, 0.408, 0.987, 3.558, 0.295)
DORSAL = (0.033, 1.510, -0.187, 0.699, 1.940, 0.828)
SCALE = 75.0 * 9.81 * 1.75


@pytest.fixture(scope="module")
def model():
    return nm.load_model("prosthesis")


def anderson(constants, q, w):
    c1, c2, c3, c4, c5, c6 = constants
    h = (2 * c4 * c5 + abs(w) * (c5 - 3 * c4)) / (2 * c4 * c5 + abs(w) * (2 * c5 - 4 * c4))
    return SCALE * c1 * np.cos(c2 * (q - c3)) * h * np.where(w < 0, 1 - c6 * w, 1.0)


def imposed(model, effort, angle):
    return nm.simulate(model, np.tile(effort, (len(angle), 1)), rate=RATE, motion=angle)


def loaded(model, excitation, torque=0.0, **options):
    torque = torque + np.zeros(len(excitation))
    return nm.simulate(model, excitation, rate=RATE, torque=torque, **options)


@pytest.mark.parametrize(
    ("effort", "angle", "torque"),
    [((1, 0), -0.408, 122.3), ((1, 0), 0.0, 103.1), ((0, 1), 0.187, -42.5), ((0, 1), 0.0, -40.8)],
)
def test_full_effort_gives_andersons_isometric_torques(model, effort, angle, torque):
    run = imposed(model, effort, np.full(10, angle))
    assert run.active_moment[-1] == pytest.approx(torque, abs=0.05)
    passive = 0.45 * np.degrees((DOWN if effort[0] else UP) - angle)
    assert run.moment[-1] == pytest.approx(torque + passive, abs=0.05)


@pytest.mark.parametrize(
    ("effort", "speed", "share"),
    [
        *(((1, 0), w, v) for w, v in ((0.987, 0.75), (3.558, 0.5), (-1.0, 0.968))),
        *(((0, 1), -w, v) for w, v in ((0.699, 0.75), (1.94, 0.5), (-1.0, 1.23), (-10.0, 0.782))),
    ],
)
def test_full_effort_follows_andersons_curves_in_motion(model, effort, speed, share):
    angle = speed * np.arange(-100, 1) / RATE
    run, still = imposed(model, effort, angle), imposed(model, effort, 0.0 * angle)
    assert run.active_moment[-1] / still.active_moment[-1] == pytest.approx(share, abs=1e-3)
    curve = anderson(PLANTAR, -angle, speed) if effort[0] else -anderson(DORSAL, -angle, -speed)
    clear = (np.arange(101) > 50) & (angle > UP + 0.02) & (angle < DOWN - 0.02)
    np.testing.assert_allclose(np.asarray(run.active_moment)[clear], curve[clear], rtol=1e-3)


@pytest.mark.parametrize(("effort", "end", "sign"), [((1, 0), DOWN, 1), ((0, 1), UP, -1)])
def test_the_software_stop_fades_the_torque_over_the_last_degree(model, effort, end, sign):
    for left in (2.0, 1.0, 0.5, 0.0):
        angle = end - sign * np.radians(left)
        full = anderson(PLANTAR if sign > 0 else DORSAL, -angle, 0.0)
        moment = imposed(model, effort, np.full(3, angle)).active_moment[-1]
        assert moment == pytest.approx(sign * full * min(left, 1.0), abs=1e-3)


def test_calibrated_efforts_reach_both_ends_at_full_impedance(model):
    efforts = {"plantarflexion": (0.7, 0.3), "dorsiflexion": (0.2, 0.5)}
    user = model.with_parameters(
        {
            f"calibration.{name}.{muscle}": level
            for name, levels in efforts.items()
            for muscle, level in zip(model.inputs, levels, strict=True)
        }
    )
    for levels, end in zip(efforts.values(), (DOWN, UP), strict=True):
        for share in (1.0, 0.5):
            run = imposed(user, share * np.array(levels), np.zeros(3))
            assert run.target_angle[-1] == pytest.approx(share * end, rel=1e-5)
            assert run.impedance[-1] == pytest.approx(share, rel=1e-5)
    with pytest.raises(nm.InputError, match="swapped"):
        user.with_parameters({"calibration.dorsiflexion.dorsiflexor": 0.05})


def test_the_closed_loop_is_an_independent_integration_of_songs_equations(model):
    time = np.arange(800) / RATE
    wave = np.sin(2.0 * np.pi * 1.5 * time)
    excitation = 0.05 + 0.5 * np.maximum(np.column_stack([wave, -wave]), 0.0)
    load, omega = 4.0 * np.sin(9.0 * time), 2.0 * np.pi * 6.0

    def rates(t, y):
        a, (target, drift, angle, speed) = y[:2], y[2:]
        u = np.array([np.interp(t, time, column) for column in excitation.T])
        error, effort = target - angle, DOWN * a[0] - UP * a[1]
        if error >= 0:
            active = anderson(PLANTAR, -angle, speed) * min(effort / DOWN, 1) / (DOWN - angle)
        else:
            active = anderson(DORSAL, -angle, -speed) * min(effort / -UP, 1) / (angle - UP)
        torque = (active + np.degrees(0.45)) * error - np.degrees(0.02) * speed
        return [
            *((u - a) * (u / 0.01 + (1 - u) / 0.05)),
            drift,
            omega**2 * (DOWN * a[0] + UP * a[1] - target) - 2 * omega * drift,
            speed,
            (torque + np.interp(t, time, load)) / 0.05,
        ]

    start = [0.05, 0.05, 0.05 * (DOWN + UP), 0, 0, 0]
    exact = integrate.solve_ivp(rates, time[[0, -1]], start, t_eval=time, rtol=1e-7, atol=1e-9).y
    run = loaded(model, excitation, load)
    assert np.ptp(exact[4]) > 0.2
    np.testing.assert_allclose(run.activation, exact[:2].T, atol=3e-4)
    np.testing.assert_allclose(run.target_angle, exact[2], atol=1e-4)
    np.testing.assert_allclose(run.angle, exact[4], atol=np.radians(0.02))


@pytest.mark.filterwarnings("ignore:The excitation runs from")
def test_torque_and_angle_never_pass_their_limits(model):
    generator = np.random.default_rng(0)
    excitation = np.repeat(generator.uniform(-1.0, 2.0, (100, 2)), 100, axis=0)
    load = np.repeat(generator.uniform(-400.0, 400.0, 200), 50)
    run = loaded(model.with_parameters({"body.mass": 150.0}), excitation, load)
    assert run.valid
    assert np.abs(run.moment).max() == 162.0
    assert (run.angle.min(), run.angle.max()) == pytest.approx((UP, DOWN))
    shaken = nm.simulate(model, excitation, rate=RATE, motion=generator.uniform(-3, 3, 10000))
    assert np.abs(shaken.moment).max() == 162.0


@pytest.mark.parametrize("inertia", [0.005, 0.05, 0.5])
def test_without_activity_the_joint_is_a_damped_spring(model, inertia):
    relaxed, light = np.zeros((8000, 2)), model.with_parameters({"joint.inertia": inertia})
    run = loaded(light, relaxed, initial_angle=DOWN)
    energy = inertia * np.square(run.velocity) + np.degrees(0.45) * np.square(run.angle)
    assert np.diff(energy).max() <= 1e-9 * energy[0]
    assert energy[-1] < 1e-6 * energy[0]
    assert np.degrees(loaded(light, relaxed, 2.0).angle[-1]) == pytest.approx(2 / 0.45, rel=1e-3)


def test_the_joint_settles_under_any_steady_effort(model):
    for effort in np.mgrid[0:1:5j, 0:1:5j].reshape(2, -1).T:
        run = loaded(model, np.tile(effort, (3000, 1)), 1.0)
        assert np.ptp(run.angle[-500:]) < np.radians(0.01)


def test_cocontraction_stiffens_the_joint(model):
    yields = [loaded(model, np.tile([c, 2 * c], (2000, 1)), -3.0).angle[-1] for c in (0, 0.1, 0.3)]
    assert yields[0] < 3.0 * yields[1] < 6.0 * yields[2] < 0.0


def test_the_torques_slopes_at_rest_are_finite_differences(model):
    def moment(angle, velocity):
        state = ProsthesisState((0.5, 0.0), 0.1, 0.0, angle, velocity)
        return model.dynamics().observe(state)["moment"]

    slopes = jax.jit(jax.grad(moment, (0, 1)))(0.0, 0.0)
    differences = [(moment(1e-3, 0.0) - moment(-1e-3, 0.0)) / 2e-3]
    differences.append((moment(0.0, 1e-3) - moment(0.0, 0.0)) / 1e-3)
    np.testing.assert_allclose(slopes, differences, rtol=0.01)


def test_the_shipped_sweep_runs_as_a_batch_of_single_runs(model, cli, tmp_path):
    import pyarrow.parquet

    from neuromech.sweeps import load_sweep

    file = Path(__file__).parents[2] / "fitting" / "sweep_prosthesis.toml"
    result = cli("sweep", file, "--out", "out", "--json")
    assert (result.json["completed"], result.json["failed"]) == (288, 0)
    sweep = load_sweep(file)
    for row in pyarrow.parquet.read_table(tmp_path / "out" / "results").to_pylist()[::97]:
        variant = model.with_parameters({name: row[name] for name in sweep.parameters})
        run = loaded(variant, sweep.excitation)
        assert row["max.angle"] == pytest.approx(float(run.angle.max()), abs=1e-4)
