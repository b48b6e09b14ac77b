"""The accelerator's form of every program, run on a CPU and lowered for CUDA. No GPU is used."""

import dataclasses
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from benchmarks import accelerator, reference
from neuromech.fitting import DriveLearner, LevenbergMarquardt
from neuromech.fitting.cost.objective import Objective
from neuromech.simulation import compiled
from neuromech.simulation.devices import Form

EXCITATION = reference.excitation(1.5)
SEARCH = LevenbergMarquardt(screen=96, starts=6, finalists=3, iterations=10)
LEARNER = DriveLearner(iterations=10, starts=2)


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setenv("NEUROMECH_FORM", "accelerator")


def problem(model, **options):
    trials = [nm.Trial(EXCITATION[:n], EXCITATION[:n, 0], rate=250.0) for n in (700, 300)]
    return nm.Problem(nm.load_model(model), trials, **options)


def test_it_gives_what_the_cpus_form_gives(monkeypatch):
    def results():
        objective = Objective(problem("phantom", precision="float64"))
        points = np.random.default_rng(0).uniform(0.2, 0.8, (9, objective.size))
        values = {"joint.damping": np.linspace(0.1, 2.0, 200)}
        run = nm.simulate_batch(objective.problem.model, values, EXCITATION, rate=1000.0)
        derivatives = (*objective.gradient(points), *Objective.linears_of([objective], points, [9]))
        return objective.cost(points), *derivatives, run.angle

    expected = results()
    monkeypatch.setenv("NEUROMECH_FORM", "accelerator")
    for result, wanted in zip(results(), expected, strict=True):
        np.testing.assert_allclose(result, wanted, atol=1e-4 * np.abs(wanted).max())


def check_program(text):
    """Fail unless a program for CUDA stays on the device, and selects over no whole stretch."""
    assert not re.search(r"stablehlo\.(custom_call|infeed|outfeed|send|recv)|xla_cpu", text)
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert all("HIGHEST, HIGHEST" in product for product in products)
    bounds = re.findall(r"cond \{\s+%\w+ = stablehlo\.compare\s+LT, %\w+, (%\w+)", text)
    assert len(bounds) == text.count("stablehlo.while")
    assert all(f"{bound} = stablehlo.constant" in text for bound in bounds)
    return len(products)


@pytest.mark.core
@pytest.mark.parametrize("name", ["population", "slopes", "exact_slopes", "gradient"])
def test_the_kernels_for_cuda_have_loops_of_known_length(name):
    plan = getattr(Objective(problem("phantom"), Form("cuda", at_once=True)).kernels[0], name)
    plan = dataclasses.replace(getattr(plan, "plan", plan), blocks=3)
    text = compiled.export(plan).mlir_module()
    assert "stablehlo.while" in text
    check_program(text)
    assert not re.search(rf"stablehlo\.select.*x{plan.steps}x", text)


def test_the_check_notices_the_loop_of_the_cpus_form():
    plan = Objective(problem("subtalar")).kernels[0].population
    with pytest.raises(AssertionError):
        check_program(compiled.export(dataclasses.replace(plan, native=False)).mlir_module())


def test_a_step_of_learning_lowers_for_cuda_in_full_precision(at_once, monkeypatch):
    kernel_for = compiled.kernel_for

    def exported(plan, *program):
        if not plan.form.at_once:
            return kernel_for(plan, *program)
        for_cuda = dataclasses.replace(plan, form=Form("cuda", at_once=True))
        raise StopAsyncIteration(compiled.export(for_cuda, *program).mlir_module())

    monkeypatch.setattr(compiled, "kernel_for", exported)
    with pytest.raises(StopAsyncIteration) as stopped:
        accelerator.electrodes(1, LEARNER)()
    assert check_program(stopped.value.args[0]) > 0


@pytest.mark.parametrize(
    ("job", "method"), [(accelerator.labelled, SEARCH), (accelerator.electrodes, LEARNER)]
)
def test_32_subjects_take_at_most_twice_the_calls_and_steps_of_one(at_once, job, method):
    one, many = (accelerator.counted(job(count, method)) for count in (1, 32))
    assert 0 < many.calls <= 2 * one.calls
    assert 0 < many.steps <= 2 * one.steps
    assert many.scores[0] == pytest.approx(one.scores[0], abs=1e-3)
    assert len(set(many.scores)) == 32


def test_all_four_virtual_devices_are_used():
    script = f"""
import json, neuromech as nm
from benchmarks import accelerator as a
from neuromech.fitting import DriveLearner, LevenbergMarquardt
nm.tune_process()
labelled = a.labelled(4, LevenbergMarquardt(screen=8, starts=2, iterations=1))
print(json.dumps([a.counted(job).devices for job in (labelled, a.electrodes(4, {LEARNER}))]))
"""
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=4"
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"XLA_FLAGS": flags, "NEUROMECH_FORM": "accelerator"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert json.loads(done.stdout or "null") == [[0, 1, 2, 3]] * 2, done.stderr
