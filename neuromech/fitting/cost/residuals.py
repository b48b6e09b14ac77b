"""Trials as the kernels take them, and the jobs that give residuals and their slopes."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from neuromech.fitting.problem import Target, driving, measured, usual_step
from neuromech.fitting.trial import Trial
from neuromech.models.base import Model, Observation, Sample
from neuromech.models.space import Space
from neuromech.simulation import FixedStep, arguments
from neuromech.simulation.kernels import Plan
from neuromech.simulation.runner import LANES, Job, Piece, Recorded, Runner, execute


@dataclasses.dataclass(frozen=True)
class Residuals:
    """Each target's weighted error at one instant, or the sum of their squares."""

    targets: tuple[Target, ...]
    loss: Callable[[Any], Any] | None
    squared: bool

    @property
    def builtin(self) -> bool:
        return self.loss is None or getattr(self.loss, "builtin", False)

    def __call__(self, observation: Observation, sample: Sample) -> Any:
        residuals = []
        for i, target in enumerate(self.targets):
            predicted = observation[target.output]
            if isinstance(predicted, tuple):
                predicted = predicted[target.column]
            error = predicted - sample["target"][i]
            if self.loss is not None:
                error = self.loss(error / sample["spread"][i]) * sample["spread"][i]
            residuals.append(sample["weight"][i] * error)
        return sum(r * r for r in residuals) if self.squared else tuple(residuals)


def thin(
    model: Model, solver: FixedStep, targets: Sequence[Target], trial: Trial
) -> tuple[dict[str, np.ndarray], float]:
    """A trial's signals at about the solver's step, and their rate.

    "weight" counts the scored samples that each kept sample stands for.
    """
    stride = max(1, int(trial.rate * solver.max_step * 1.001))
    signals = arguments.gather_signals(model, trial.excitation, trial.rate, **driving(trial))
    known = measured(model, trial)
    blank = np.zeros(len(trial.excitation))
    signals["target"] = np.stack([known.get(t, blank) for t in targets], axis=1)
    signals["weight"] = stride * np.outer(trial.mask, [t in known for t in targets])
    if stride > 1:
        # Averaging over the stride keeps fast content from aliasing into the slow.
        box = np.convolve(np.ones(stride), np.ones(2 - stride % 2))
        for name in {"excitation", "torque"} & signals.keys():
            padded = np.pad(signals[name], ((len(box) // 2,) * 2, (0, 0)), "edge")
            smoothed = [np.convolve(column, box / box.sum(), "valid") for column in padded.T]
            signals[name] = np.stack(smoothed, axis=1)
    thinned = {name: values[::stride].astype(float) for name, values in signals.items()}
    return thinned, trial.rate / stride


def slope_plan(
    runner: Runner, recorded: Recorded, readout: Residuals, size: int, platform: str | None = None
) -> Plan:
    """A lane for each of `size` parameters of a few points, in whole vector registers."""
    lanes = -(-max(1, LANES // 2 // size) * size // 16) * 16
    return runner.plan(
        recorded, readout, lanes=lanes, blocks=4, derivatives=True, platform=platform
    )


def slope_jobs(
    plan: Plan,
    runner: Runner,
    recorded: Recorded,
    linearized: tuple[np.ndarray, np.ndarray],
    sink: Callable[[slice, np.ndarray, np.ndarray], None],
) -> Iterator[Job]:
    """Jobs that differentiate the residuals at points, given as `Space.linearized` gives them.

    For each stretch, `sink` gets the slice of the points, their residuals as (point, sample,
    target) and their slopes as (point, parameter, sample, target).
    """
    values, tangents = linearized
    size = values.shape[1]
    lanes = np.stack([np.broadcast_to(values[:, None], tangents.shape), tangents])

    def unpack(rows: slice, piece: Piece) -> None:
        both = np.stack(piece.kept, axis=-1)
        both = both.reshape(2, both.shape[1] // size, size, *both.shape[2:])
        with np.errstate(all="ignore"):
            sink(rows, both[0, :, 0].astype(float), both[1].astype(float))

    for first in range(0, len(values), plan.lanes // size):
        rows = slice(first, first + plan.lanes // size)
        block = lanes[:, rows].reshape(2, -1, size)
        yield Job(plan, runner.fixed, block, recorded, functools.partial(unpack, rows))


def output_slopes(
    space: Space, point: np.ndarray, trial: Trial, targets: Sequence[Target]
) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the slopes of the targets there as (parameter, time, target)."""
    solver = FixedStep(max_step=usual_step([trial]), precision="float32")
    signals, rate = thin(space.model, solver, targets, trial)
    signals["weight"][:] = 1.0
    runner = Runner(space.model, space.names, solver)
    recorded = runner.prepare(signals, rate, trial.initial_angle)
    plan = slope_plan(runner, recorded, Residuals(tuple(targets), None, False), len(point))
    pieces: list[np.ndarray] = []
    at = space.linearized(point[None])
    execute(list(slope_jobs(plan, runner, recorded, at, lambda _, __, s: pieces.append(s[0]))))
    slopes = np.concatenate(pieces, axis=1)
    return np.arange(slopes.shape[1]) / rate, slopes
