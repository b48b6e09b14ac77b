"""The closed loop: against a closed form on a linear plant, and with the four limbs."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pyarrow.parquet as pq
import pytest

import neuromech as nm
from benchmarks.information import ARM, DAMPING, INERTIA, STIFFNESS, linear_joint
from neuromech.afferents import Spindle, TypeII, spike_trains
from neuromech.analysis import feedback
from neuromech.analysis.feedback import trial
from neuromech.models.afferent import SPINDLES

GAINS = np.array([[0.02, 0.01, 0.0], [-0.01, -0.03, 0.01]]) / 10


def linear_loop(spindle=None):
    loop = feedback.closed_loop(linear_joint(), feedback.Person(spindle or TypeII()))
    return loop.with_parameters({"swing": 0.0, "load": 0.0})


def closed_form():
    """The error's amplitude spectrum as `free + slopes @ gains`; its norm is the RMS."""
    hertz = np.arange(0.005, 25.0, 0.01)
    s = 2j * np.pi * hertz
    plant, delay = 1 / (INERTIA * s**2 + DAMPING * s + STIFFNESS), (1 + 0.04 / 6 * s) ** -6
    motor = plant * 8.0 * 0.04 * np.sqrt(2 * 0.2 / np.abs(1 + 0.1 * s) ** 2)
    spikes = 0.2 * np.sqrt(0.181 * (80.0 + 20.0 * 0.4) / 60.0)
    paths = (16.0 * plant * delay)[:, None] / (1 + np.outer(s, [0.03, 0.12, 0.5]))
    felt = paths * (0.181 * 13.5e3 * ARM * motor)[:, None]
    slopes = np.block([[-felt, felt], [spikes * paths, 0 * paths], [0 * paths, spikes * paths]])
    free = np.concatenate([motor, 0 * s, 0 * s])
    return (np.sqrt(0.02) * np.concatenate([x.real, x.imag]) for x in (free, slopes))


def test_the_loop_agrees_with_the_closed_form_on_a_linear_plant(shows):
    loop, (free, slopes) = linear_loop(), closed_form()
    for gains in (0 * GAINS, GAINS, -GAINS):
        error = feedback.rms_error(loop.with_parameters({"gains": gains}), seconds=120.0)
        assert error == pytest.approx(np.linalg.norm(free + slopes @ gains.ravel()), rel=0.02)
    least = np.linalg.norm(free + slopes @ np.linalg.lstsq(slopes, -free)[0])
    assert least < 0.9 * np.linalg.norm(free)
    control = feedback.control(loop)
    assert control.tracking_error == pytest.approx(least, rel=0.03)
    shows(control)


def test_the_error_has_the_gradient_of_finite_differences():
    loop = linear_loop().with_parameters({"gains": GAINS})
    names = ("body.joint.stiffness", "person.delay", "person.variability", "gains[1,1]")
    start = np.array([STIFFNESS, 0.04, 0.2, GAINS[1, 1]])

    def error(factors):
        values = {name: start[i] * factors[i] for i, name in enumerate(names)}
        return feedback.rms_error(loop.with_parameters(values), seconds=5.0)

    expected = [(error(1 + step) - error(1 - step)) / 0.1 for step in 0.05 * np.eye(4)]
    np.testing.assert_allclose(jax.jit(jax.grad(error))(np.ones(4)), expected, rtol=0.03, atol=2e-6)


class Speedometer(Spindle):
    """A user's own, which reads only the last two samples."""

    def respond(self, length, envelope, rest_length, rate):
        return 30.0 + 200.0 * rate * jnp.diff(length, axis=0, prepend=length[:1])


class Accumulator(Spindle):
    def respond(self, length, envelope, rest_length, rate):
        return 30.0 + 1e4 * jnp.cumsum(length - rest_length, axis=0) / rate


@pytest.mark.parametrize("name", ["ia", "mileusnic-ia", "force", "a user's"])
def test_a_spindle_fires_in_the_loop_as_it_does_alone(name):
    spindle = SPINDLES.get(name, Speedometer())
    loop, rate = linear_loop(spindle).with_parameters({"swing": 0.1}), 400.0
    inputs = np.zeros((800, 6))
    inputs[:, 0] = np.sin(np.pi * np.arange(800) / rate) ** 2
    run = nm.simulate(loop, inputs, rate=rate, outputs=["angle", "firing"], solver=trial.SOLVER)
    length, envelope = 0.1 + ARM * np.asarray(run.angle), 0.4 * (1.0 - 0.1 * inputs[:, 0])
    alone = np.asarray(spindle(length, envelope, rate=rate))
    assert np.abs(run.outputs["firing"][:, 1] - alone)[5:].mean() < 0.02 * np.ptp(alone)


def test_a_spindle_with_a_memory_must_say_how_it_steps():
    with pytest.raises(nm.InputError, match="start and step"):
        linear_loop(Accumulator())


def test_a_stored_loop_that_names_no_kind_of_spindle_keeps_prochazkas(tmp_path):
    text = '[body]\nextends = "ankle-foot"\n[person.spindle]\nscale = 0.3\n'
    (tmp_path / "loop.toml").write_text(f'kind = "loop"\n{text}')
    assert nm.load_model(tmp_path / "loop.toml").person.spindle == TypeII(scale=0.3)


def test_the_spikes_noise_is_that_of_real_trains():
    trains = spike_trains(np.full(800, 15.0), rate=1.0, seed=0, fibers=60, variability=0.2)
    rates = np.histogram(np.concatenate(trains), np.arange(0, 801, 4))[0] / (60 * 4.0)
    white = trial.signals(800.0, 0)[trial.SETTLING :, 4].reshape(200, -1).mean(axis=1)
    assert rates.std() == pytest.approx(0.2 * np.sqrt(15.0 / 60) * white.std(), rel=0.15)


def test_afferents_help_as_far_as_they_carry_signal_and_gains_alone_do_nothing(
    cli, brief, shows, made
):
    findings = made(feedback.Findings)
    summary = cli("feedback", "--out", "out", "--json").json
    shows(findings[0])
    assert summary["warnings"] == []
    limbs = {name: summary[name] for name in ("intact", "standard", "ami", "pmi")}
    # Each limb keeps its own gains without its afferents, and all four then move alike.
    assert np.abs(limbs["pmi"]["gains"]).max() > 0.01
    without = limbs["intact"]["without_afferents"]
    for figures in limbs.values():
        assert figures["without_afferents"] == pytest.approx(without, rel=1e-3)
    tracking, load = (
        {name: figures[key] / without[key] for name, figures in limbs.items()} for key in without
    )
    # Gains from a brief training trial fit some of its noise, and can do slight harm.
    assert tracking["intact"] < 0.6 < tracking["ami"] < tracking["standard"] < 1.04
    assert load["intact"] < 0.5 < load["pmi"] < 1.0
    assert (load["ami"], load["standard"]) == pytest.approx((1.0, 1.0), abs=0.02)
    given, regular = (np.array(figures["by_strain"]) for figures in summary["assumptions"].values())
    assert given[0] < 0.05 < 0.3 < given[-1]
    assert regular[1] > given[1] + 0.05
    control = summary["standard_with_ami_scar"]["tracking_error"]
    assert control < limbs["standard"]["tracking_error"]
    for limb in limbs.values():
        low, high = limb["intervals"]["tracking_error"]
        assert low < limb["tracking_error"] < high
    # Two lengths, three efforts with three frictions, three seeds and two tasks.
    assert np.shape(limbs["ami"]["trials"]["errors"]) == (2, 9, 3, 2)
    named = summary["winners"]["tracking"]
    assert (named["ami/pmi"], named["intact/standard"]) == (None, "intact")
    page = Path("out/report.html").read_text()
    assert ("true by design" in page, "ritical" in page, "Shu" in page) == (True, False, False)
    old = json.loads((Path(__file__).parents[1] / "samples/feedback-v1.json").read_text())
    new = json.loads(Path("out/feedback.json").read_text())
    assert (old.keys() <= new.keys(), old["format"]) == (True, new["format"])


def test_without_fibres_no_gain_changes_the_movement():
    numb = linear_loop().with_parameters({"person.fibers": 0.0, "load": 1.0})
    errors = [feedback.rms_error(numb.with_parameters({"gains": k * GAINS})) for k in (0, 50)]
    assert float(errors[0]) == pytest.approx(float(errors[1]), rel=1e-5)


def test_a_sweep_varies_the_person(cli, brief):
    nm.save_model(linear_loop(), "loop.toml")
    Path("sweep.toml").write_text(
        'model = "loop.toml"\nmetrics = ["tracking_error"]\n'
        '[parameters]\n"person.variability" = { values = [0.05, 0.2, 1.0] }\n'
    )
    assert cli("sweep", "sweep.toml", "--out", "out", "--json").json["completed"] == 3
    assert (np.diff(pq.read_table("out/results")["tracking_error"]) > 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--variability", "-1"], "variability must be at least 0"),
        (["--delay", "40"], "delay must be at most 1 s"),
        (["--effort", "nan"], "finite"),
        (["--spindle", "missing.toml"], "missing.toml"),
        (["--model", "prosthesis"], "no agonist and antagonist"),
    ],
)
def test_mistakes_are_named(refused, arguments, message):
    assert message in refused("feedback", *arguments)
