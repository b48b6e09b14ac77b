"""The ankle and the surgical constructs against OpenSim, diffrax, statics and energy."""

import dataclasses

import numpy as np
import pytest
from scipy import integrate

import neuromech as nm
from benchmarks import afferents as benchmark
from benchmarks import ankle_reference
from neuromech.analysis.bandwidth import Protocol

RATE = 200.0
COMMAND = Protocol().command()
EFFORT = np.stack([COMMAND.clip(0), (-COMMAND).clip(0)], axis=1)
HELD = 250
# Against this scar a PMI's actuator has force to spare.
SOFT = {"scar.stiffness": 2e3, "pretension": 5.0}


def run(name, changes=None, excitation=EFFORT, **options):
    model = nm.load_model(name).with_parameters(changes or {})
    trajectory = nm.simulate(model, excitation, rate=RATE, torque=0.0 * COMMAND, **options)
    assert trajectory.valid
    return model, dataclasses.replace(
        trajectory, outputs={k: np.array(v) for k, v in trajectory.outputs.items()}
    )


@pytest.mark.parametrize("name", ["ankle-foot", "ankle-subtalar"])
def test_the_ankle_agrees_with_opensim(name, opensim):
    assert max(ankle_reference.differences(nm.load_model(name), seconds=0.8).values()) < 0.1


def test_muscle_force_follows_the_rat_soleus(data):
    errors = benchmark.muscle_errors(data)
    assert max(error.share for error in errors) < 0.2
    assert min(error.correlation for error in errors) > 0.8


def test_the_ami_step_agrees_with_diffrax():
    assert benchmark.stepper_error("ami", seconds=0.5) < 5e-5


def test_an_anchor_yields_as_a_spring_and_leaves_the_other_muscle_alone():
    _, trajectory = run("standard", {"scar.stiffness": 5e4})
    pull = trajectory.tendon_force[HELD, 0] - trajectory.tendon_force[0, 0]
    assert pull > 300.0
    assert trajectory.travel[HELD, 0] == pytest.approx(pull / 5e4, rel=1e-3)
    assert np.ptp(trajectory.fiber_length[:400, 1]) < 1e-7


@pytest.mark.parametrize("pretension", [0.0, 40.0])
def test_relaxed_muscles_rest_at_their_pretension(pretension):
    quiet = {f"muscles.{name}.min_activation": 1e-4 for name in ("agonist", "antagonist")}
    _, trajectory = run("ami", {"pretension": pretension, **quiet}, 0.0 * EFFORT)
    np.testing.assert_allclose(trajectory.tendon_force, pretension, atol=0.1)
    assert np.abs(trajectory.travel).max() < 1e-6


def test_tensions_over_the_pulley_obey_the_capstan_equation():
    free = {"scar.stiffness": 0.0, "scar.damping": 0.0, "pulley.friction": 0.2}
    ramp = np.outer(np.linspace(0.0, 0.5, 800), [1.0, 0.0])
    _, trajectory = run("ami", free, ramp)
    pulling, pulled = trajectory.tendon_force[-1]
    assert pulling / pulled == pytest.approx(np.exp(0.2 * np.pi), rel=0.02)
    assert trajectory.fiber_length[-1, 1] > trajectory.fiber_length[0, 1] + 0.01


def stored(muscle, fiber_length, tendon_force):
    """Elastic energy in a muscle's tendon and passive tissue, by integrating their curves."""
    curves, strength = muscle.curves(), muscle.max_isometric_force
    strain, length = np.linspace(0.0, 0.1, 4001), np.linspace(0.0, 2.0, 4001)
    tendon, passive = np.array(curves.tendon(strain)[0]), np.array(curves.passive(length)[0])
    in_tendon = integrate.cumulative_trapezoid(tendon, strain, initial=0.0)
    in_fiber = integrate.cumulative_trapezoid(passive, length, initial=0.0)
    optimal = muscle.optimal_fiber_length
    return strength * (
        muscle.tendon_slack_length * np.interp(tendon_force / strength, tendon, in_tendon)
        + optimal * np.interp(fiber_length / optimal, length, in_fiber)
    )


@pytest.mark.parametrize("damping", [0.0, 50.0])
@pytest.mark.parametrize("name", ["standard", "ami", "pmi"])
def test_a_released_passive_construct_never_gains_energy(name, damping):
    tones = [key for key in nm.load_model(name).parameters if key.endswith("min_activation")]
    changes = {"scar.stiffness": 2e3, "scar.damping": damping, "scar.mass": 0.5, "pretension": 20.0}
    changes |= {
        "ami": {"pulley.friction": damping / 500},
        "pmi": {"actuator.block.peripheral": 1},
    }.get(name, {})
    model, trajectory = run(
        name, changes | dict.fromkeys(tones, 1e-4), 0.0 * EFFORT, initial_angle=0.25
    )
    travel, velocity = (
        v.reshape(len(EFFORT), -1) for v in (trajectory.travel, trajectory.travel_velocity)
    )
    # An anchor at rest bears its muscle's pretension. Between two muscles those cancel.
    preload = 20.0 if name == "standard" else 0.0
    energy = (0.25 * velocity**2 + 1e3 * travel**2 + preload * travel).sum(axis=1)
    for i, muscle in enumerate(model.pair):
        energy += stored(muscle, trajectory.fiber_length[:, i], trajectory.tendon_force[:, i])
        if name == "pmi":
            actuator = model.actuator.muscle
            energy += stored(
                actuator, trajectory.actuator_length[:, i], trajectory.actuator_force[:, i]
            )
    released = energy[0] - energy[-1]
    assert released > 0.1
    assert np.abs(velocity).max() > 0.1
    assert (energy - np.minimum.accumulate(energy)).max() < 1e-3 * released


def test_the_pmi_follows_the_stretch_of_its_virtual_limb():
    _, trajectory = run("pmi", SOFT)
    excitation = EFFORT[:, [0, 1, 1]]
    _, limb = run("ankle-foot", excitation=excitation)
    np.testing.assert_allclose(trajectory.angle, limb.angle, atol=1e-3)
    strain = (limb.fiber_length[:, :2] - limb.fiber_length[0, :2]) / [[0.098, 0.06]]
    for row, stretched in ((HELD, 1), (400 + HELD, 0)):
        assert strain[row, stretched] > 0.15
        assert trajectory.strain[row, stretched] == pytest.approx(strain[row, stretched], abs=0.003)


def test_gravity_reaches_the_pmi_and_a_block_stops_what_it_should():
    _, hanging = run("pmi", SOFT, 0.0 * EFFORT)
    _, prone = run(
        "pmi", SOFT | {"limb.joint.loads.gravity.hanging_angle": np.pi / 2}, 0.0 * EFFORT
    )
    assert hanging.strain[-1, 0] > prone.strain[-1, 0] + 0.005
    assert hanging.evoked_rate.max() == 0.0
    _, felt = run("pmi", SOFT | {"actuator.block.central": 0.0}, 0.0 * EFFORT)
    assert 1.0 < felt.evoked_rate[-1, 0] <= 40.0
    np.testing.assert_array_equal(felt.strain, hanging.strain)
    _, disabled = run("pmi", {"actuator.block.peripheral": 1.0}, 0.0 * EFFORT)
    assert np.abs(disabled.strain).max() < 1e-4
    assert disabled.fitness.min() == 1.0


@pytest.mark.parametrize("name", ["ankle-subtalar", "standard", "ami", "pmi"])
def test_models_survive_saving(name, tmp_path):
    model = nm.load_model(name)
    nm.save_model(model, tmp_path / "copy.toml")
    copy = nm.load_model(tmp_path / "copy.toml")
    assert (type(copy), copy.parameters, copy.bounds) == (
        type(model),
        model.parameters,
        model.bounds,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "ami"\npretension = 400.0', "would tear muscles.antagonist"),
        ('extends = "ami"\nscar.stiffness = -1.0', "scar.stiffness must be at least 0"),
        ('extends = "ami"\npulley.friction = 2.0', "at most 1"),
        ('extends = "standard"\npulley.friction = 0.1', 'Unknown key "pulley"'),
        ('kind = "ami"\nscar = {stiffness = 1, damping = 1, mass = 1}', "agonist and antagonist"),
        ('extends = "pmi"\nactuator.muscle.max_isometric_force = 4.0', "tear actuator.muscle"),
        ('extends = "pmi"\nactuator.threshold = 0.01', "no pulse would recruit"),
        ('extends = "pmi"\nactuator.max_pulse_width = 3750.0', "time between pulses"),
        ('extends = "pmi"\nlimb.groups.agonist = []', "no agonist and antagonist"),
        ('extends = "pmi"\nlimb.extends = "ankle"', 'Did you mean "ankle-foot"'),
    ],
)
def test_impossible_constructs_are_refused(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(nm.InputError, match=message):
        nm.load_model(tmp_path / "mine.toml")
