"""The measurements of `benchmarks.speed` that need a process of their own.

Usage: `python -m benchmarks.speed_parts NAME [ARGUMENT]`, which prints one JSON object.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable

import jax
import numpy as np

import neuromech as nm
from benchmarks import bundles, knees, peer, reference
from neuromech.fitting import synthetic_subject
from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.cost.residuals import thin

STEPS = (0.001, 0.002, 0.004)
POPULATION = 5000
EXCITATION = reference.excitation()


def timed(function: Callable[[], object]) -> float:
    """Seconds for one call."""
    began = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - began


def problem(step: float) -> nm.Problem:
    """Shu's problem: 3 s at 1 kHz, and 20 free parameters."""
    trial = nm.Trial(EXCITATION, EXCITATION[:, 0] - EXCITATION[:, 1], rate=reference.RATE)
    return nm.Problem(nm.load_model("subtalar"), trial, step=step)


def population(step: float) -> Callable[[], object]:
    """The evaluation of one population's cost."""
    objective, points = Objective(problem(step)), np.random.default_rng(0).random((POPULATION, 20))
    return lambda: objective.cost(points)


def one_core() -> dict:
    """Seconds per simulation, in rounds that take turns with OpenSim, and seconds to compile."""
    model, values = nm.load_model("subtalar"), reference.draws(reference.NARROW, POPULATION, seed=0)
    few, loose = {k: v[:24] for k, v in values.items()}, nm.Adaptive(rtol=1e-6, atol=1e-6)
    jobs = {
        "diffrax": (24, lambda: nm.simulate_batch(model, few, EXCITATION, rate=1e3, solver=loose)),
        "batch": (POPULATION, lambda: nm.simulate_batch(model, values, EXCITATION, rate=1e3)),
        **{f"cost {step}": (POPULATION, population(step)) for step in STEPS},
    }
    first = {name: timed(job) for name, (_, job) in jobs.items()}
    rounds: dict[str, list[float]] = {name: [] for name in ("opensim", "mujoco", *jobs)}
    for _ in range(5):
        rounds["opensim"].append(reference.seconds_per_simulation(values, 12))
        rounds["mujoco"].append(peer.seconds_per_rollout(EXCITATION, 24))
        for name, (count, job) in jobs.items():
            rounds[name].append(timed(job) / count)
    each = {name: float(np.median(times)) for name, times in rounds.items()}
    compiling = {name: max(0.0, first[name] - each[name] * jobs[name][0]) for name in jobs}
    return {"each": each, "compiling": compiling}


def errors() -> dict:
    """The largest angle error in deg of each setting, against OpenSim at accuracy 1e-8."""
    model, largest = nm.load_model("subtalar"), {}
    for label, box in (("narrow", reference.NARROW), ("wide", reference.WIDE)):
        values = reference.draws(box, 24, seed=0)
        rows = [reference.row(values, index) for index in range(24)]
        exact = np.array([reference.simulate(row, EXCITATION)["angle"] for row in rows])
        inside = np.abs(exact).max(axis=1) < np.pi / 2
        loose = nm.Adaptive(rtol=1e-6, atol=1e-6)
        runs = {
            "opensim": np.array(
                [reference.simulate(r, EXCITATION, accuracy=1e-5)["angle"] for r in rows]
            ),
            "diffrax": nm.simulate_batch(model, values, EXCITATION, rate=1e3, solver=loose).angle,
            "batch": nm.simulate_batch(model, values, EXCITATION, rate=1e3).angle,
        }
        for step in STEPS:
            at_step = problem(step)
            signals, rate = thin(model, at_step.solver, at_step.targets, at_step.trials[0])
            run = nm.simulate_batch(
                model, values, signals["excitation"], rate=rate, solver=at_step.solver
            )
            runs[f"cost {step}"] = run.angle
        for name, angle in runs.items():
            error = np.abs(np.asarray(angle) - exact[:, :: exact.shape[1] // angle.shape[1]])
            largest[f"{name} {label}"] = float(np.degrees(error[inside].max()))
    return largest


def scaling() -> dict:
    """Seconds for a population, on however many cores this process has."""
    job = population(STEPS[0])
    return {"seconds": float(np.median([timed(job) for _ in range(16)][1:]))}


def fits() -> dict:
    """The default fit of 3 s of a real knee, once compiled, with and without its uncertainty."""
    knee = knees.subject(knees.recordings()[7], "phantom", knees.TWO, "5:8")
    jobs = {"with": lambda: nm.fit(knee.problem).cost}
    jobs["without"] = lambda: nm.fit(knee.problem, uncertainty=False).cost
    rounds = [[timed(job) for job in jobs.values()] for _ in range(6)][1:]
    return dict(zip(jobs, np.median(rounds, axis=0).tolist(), strict=True))


def against_genetic() -> dict:
    """Fitted and unseen R² of each method with the default model, on the halves of each knee."""
    scores = {}
    for recording in knees.recordings():
        knee = knees.subject(recording, "phantom", knees.FOUR)
        fits = [knee.fit(method=method, uncertainty=False) for method in ("lm", "ga")]
        scores[recording.name] = [r2 for fit in fits for r2 in (fit.r2_train, fit.r2_test)]
    return scores


def muscles(count: str) -> dict:
    """Seconds for the first simulation of a process, and per muscle and step in a batch."""
    model, drive = bundles.bundle(int(count)), bundles.excitation(int(count))
    first = timed(lambda: nm.simulate(model, drive, rate=1e3))
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(b.lower, b.upper, 1024) for name, b in model.free}
    batch = min(timed(lambda: nm.simulate_batch(model, values, drive, rate=1e3)) for _ in range(4))
    return {"first": first, "step": batch / (1024 * len(drive) * int(count))}


def imposed(count: str) -> dict:
    """The first fit of a process, uncertainty included, to a minute of imposed motion."""
    problem, began = bundles.imposed(int(count)), time.perf_counter()
    fit = nm.fit(problem)
    return {"seconds": time.perf_counter() - began, "r2": fit.r2_train}


def long_recording(path: str) -> dict:
    """Write an hour of a synthetic subject."""
    nm.io.write(synthetic_subject(seconds=3600.0).recording, path)
    return {}


def long_gradient() -> dict:
    """Reverse-mode gradients through 10 minutes at 1 kHz, to all 20 parameters and the input."""
    model, excitation = nm.load_model("subtalar"), reference.excitation(600.0)

    def loss(values: dict, excitation: jax.Array) -> jax.Array:
        return (nm.simulate(model.with_parameters(values), excitation, rate=1e3).angle ** 2).mean()

    values = {name: model.parameters[name] for name in model.bounds}
    slopes = jax.jit(jax.grad(loss, (0, 1)))(values, excitation)
    return {"finite": all(bool(np.isfinite(leaf).all()) for leaf in jax.tree.leaves(slopes))}


if __name__ == "__main__":
    warnings.simplefilter("ignore", nm.DataWarning)
    parts = (one_core, errors, scaling, fits, against_genetic, long_gradient, muscles, imposed)
    parts += (long_recording,)
    print(json.dumps({part.__name__: part for part in parts}[sys.argv[1]](*sys.argv[2:])))
