"""Joints of any number of muscles, and their excitations."""

import numpy as np

import neuromech as nm
from neuromech import models
from neuromech.muscles import ThelenMuscle

FREE = ("max_isometric_force", "optimal_fiber_length", "tendon_slack_length")


def bundle(count: int, *, seed: int = 0) -> models.JointModel:
    """Shu's joint with its force shared among unlike muscles, with three numbers free in each."""
    rng, muscles, paths, bounds = np.random.default_rng(seed), {}, {}, {}
    for number in range(count):
        fibre = rng.uniform(0.2, 0.35)
        values = (300.0 / count * rng.uniform(0.7, 1.3), fibre, 0.7 - fibre)
        muscles[f"m{number}"] = ThelenMuscle(*values)
        paths[f"m{number}"] = models.SinePath(0.7, (-1) ** number * rng.uniform(0.06, 0.1))
        for name, value, reach in zip(FREE, values, (2.0, 1.3, 1.1), strict=True):
            bounds[f"muscles.m{number}.{name}"] = (value / reach, value * reach)
    joint = models.Axis(inertia=0.016, stiffness=8.0, damping=0.4)
    return models.JointModel(joint, muscles, paths).with_bounds(bounds)


def excitation(count: int, seconds: float = 3.0, rate: float = 1000.0) -> np.ndarray:
    """Bursts, for each muscle at a tempo and a phase of its own."""
    rng, time = np.random.default_rng(1), np.arange(round(seconds * rate)) / rate
    phase = np.outer(time, rng.uniform(3.0, 10.0, count)) + rng.uniform(0.0, 6.0, (1, count))
    return 0.02 + 0.5 * np.maximum(np.sin(phase), 0.0) ** 2


def imposed(count: int, seconds: float = 60.0, rate: float = 100.0) -> nm.Problem:
    """The moment of a subject within the bounds, with 2% noise, along an imposed motion."""
    model, rng = bundle(count), np.random.default_rng(2)
    values = {n: b.lower * (b.upper / b.lower) ** rng.uniform(0.2, 0.8) for n, b in model.free}
    drive, time = excitation(count, seconds, rate), np.arange(round(seconds * rate)) / rate
    angle = 0.5 * np.sin(2.1 * time) + 0.3 * np.sin(5.3 * time)
    truth = model.with_parameters(values)
    moment = np.asarray(nm.simulate(truth, drive, rate=rate, motion=angle).moment, float)
    moment += 0.02 * moment.std() * rng.standard_normal(len(time))
    return nm.Problem(model, nm.Trial(drive, angle, rate=rate, moment=moment))
