"""Optimising a loop's gains for each task, in the same way for every limb.

The person's prediction takes their own corrections out of what they feel. So the error is close to
linear in the gains, and Gauss-Newton steps on one training trial soon stop lowering it. The gains
are then scored on noise that was not seen.
"""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jax.typing import ArrayLike

from neuromech.analysis.bandwidth.protocol import note_status
from neuromech.analysis.feedback.trial import (
    RATE,
    UNDISTURBED,
    closed_loop,
    run_rows,
    signals,
    variants_of,
)
from neuromech.fitting.methods.base import has_settled
from neuromech.models import Model
from neuromech.models.loop import SMOOTHERS, Loop
from neuromech.notices import note
from neuromech.results import as_result

TASKS = ("tracking", "load")
# The length of a training trial, and of a scored one.
SECONDS = 160.0
# A correction as large as the mean command costs as much as an error of this many rad.
PRICE = np.radians(1.0)
_GAINS = [f"gains[{i},{k}]" for i, k in itertools.product(range(2), range(len(SMOOTHERS)))]
_OUTPUTS = ("angle", "correction")
# A search has converged when its next step promises less than the first share of the squared
# error. Where the limb is far from linear, it has when three steps gained less than the second.
_PROMISED, _GAINED, _PATIENCE, _MOST_ROUNDS = 2e-3, 1e-2, 3, 20
# Slopes come from changing each gain by this many s.
_NUDGE = 0.002
# Variants whose runs are held at once.
_GROUP = 8
Variant: TypeAlias = Mapping[str, float]


@as_result
class Control(NamedTuple):
    """RMS errors in rad. From `batch_control`, each field has a first axis over the variants."""

    tracking_error: np.ndarray
    """The RMS distance from the plan while a swing is followed."""
    load_error: np.ndarray
    """The RMS distance from the plan while a changing load is held."""
    without_afferents: np.ndarray
    """(task,): the same two errors, for the same limb and gains with no fibres."""
    gains: np.ndarray
    """(task, muscle, smoother), for `Loop.gains`."""
    status: np.ndarray
    """The worst `Status` code of the runs."""
    traces: np.ndarray
    """(task, 3, time): the last 10 s at 100 Hz, with afferents, without them, and as planned."""


def control(model: Model, *, seed: int = 0) -> Control:
    """Tune a limb's feedback gains, and score how well it tracks a plan and holds a load.

    The gains are tuned for each task on one trial of 160 s, and scored on noise that was not seen.

    Args:
        model: An intact joint, a surgical construct or a `Loop`.
        seed: The seed of all noise.

    Returns:
        Each task's RMS error in rad with and without afferents, the gains, and the last 10 s of the
        angles.
    """
    loop = closed_loop(model)
    errors = Control(*(part[0] for part in _controls(loop, [{}], seed)))
    note_status(errors.status, loop)
    return errors


def batch_control(model: Model, parameters: Mapping[str, ArrayLike], *, seed: int = 0) -> Control:
    """Tune and score many variants of one limb, each with gains of its own.

    Args:
        model: An intact joint, a surgical construct or a `Loop`.
        parameters: Dotted names of `model`, each with one value for each variant in SI units.
        seed: The seed of all noise, which the variants share.

    Returns:
        What `control` gives, with a first axis over the variants in each field.
    """
    return _controls(closed_loop(model), variants_of(model, parameters), seed)


def _controls(loop: Loop, variants: Sequence[Variant], seed: int) -> Control:
    groups = []
    for first in range(0, len(variants), _GROUP):
        group = variants[first : first + _GROUP]
        groups.append(scored(loop, group, tuned(loop, group, SECONDS, seed), SECONDS, (seed, 1)))
    return Control(*map(np.concatenate, zip(*groups, strict=True)))


@dataclasses.dataclass
class _Search:
    """The gains of one variant in one task."""

    variant: Variant
    task: str
    gains: np.ndarray
    """The best so far."""
    step: np.ndarray
    """From those to the next that are tried."""
    costs: list[float] = dataclasses.field(default_factory=list)
    """The least so far, after each round."""
    promise: float = np.inf
    """By how much that step should lower the cost."""

    @property
    def going(self) -> bool:
        if has_settled(self.costs, window=_PATIENCE, tolerance=_GAINED):
            return False
        return not self.costs or self.promise > _PROMISED * self.costs[-1]

    @property
    def tried(self) -> np.ndarray:
        """The next gains, and then the same with each of them nudged."""
        return self.gains + self.step + _NUDGE * np.eye(len(_GAINS) + 1, len(_GAINS), -1)

    def learn(self, residuals: np.ndarray) -> None:
        """Take in the residuals of each row of `tried`."""
        cost = float(residuals[0] @ residuals[0])
        self.costs.append(min([cost, *self.costs]))
        if cost > self.costs[-1]:
            self.step, self.promise = 0.3 * self.step, 0.3 * self.promise
            return
        slopes = (residuals[1:] - residuals[:1]) / _NUDGE
        self.gains = self.gains + self.step
        self.step = -np.linalg.lstsq(slopes.T, residuals[0], rcond=1e-3)[0]
        self.promise = float(np.square(self.step @ slopes).sum())


def tuned(
    loop: Loop,
    variants: Sequence[Variant],
    seconds: float,
    seed: int,
    start: np.ndarray | None = None,
    tasks: Sequence[str] = TASKS,
) -> np.ndarray:
    """The best gains on a training trial, as (variant, task, muscle, smoother).

    Every variant changes the same names. Searches begin at `start`, or else with no gains.
    """
    shape = (len(variants), len(tasks), 2, len(SMOOTHERS))
    starts = np.broadcast_to(0.0 if start is None else start, shape).reshape(-1, len(_GAINS))
    searches = [
        _Search(variant, task, gains, np.zeros(len(_GAINS)))
        for (variant, task), gains in zip(itertools.product(variants, tasks), starts, strict=True)
    ]
    inputs = signals(seconds, (seed, 0))
    for _ in range(_MOST_ROUNDS):
        if not (going := [search for search in searches if search.going]):
            break
        rows = [
            _row(loop, search.variant, search.task, gains)
            for search in going
            for gains in (*search.tried, None)
        ]
        run = run_rows(loop, rows, inputs, _OUTPUTS)
        angles, corrections = (
            run[name].reshape(len(going), len(_GAINS) + 2, -1) for name in _OUTPUTS
        )
        for search, angle, correction in zip(going, angles, corrections, strict=True):
            residuals = np.hstack([angle[:-1] - angle[-1:], PRICE * correction[:-1]], dtype=float)
            search.learn(np.nan_to_num(residuals, nan=1e3))
    if unfinished := sum(search.going for search in searches):
        note(
            "gains_not_converged",
            f'{unfinished} of {len(searches)} searches for the gains of "{loop.name}" had not '
            f"converged after {_MOST_ROUNDS} steps, so its errors may be too large.",
        )
    return np.reshape([search.gains for search in searches], shape)


def scored(
    loop: Loop, variants: Sequence[Variant], gains: np.ndarray, seconds: float, seed: Sequence[int]
) -> Control:
    """Each variant's errors with its gains. With gains for tracking alone, the load's are NaN."""
    rows = []
    for variant, by_task in zip(variants, gains, strict=True):
        for task, task_gains in zip(TASKS, by_task, strict=False):
            row = _row(loop, variant, task, task_gains.ravel())
            rows += [row, row | {"person.fibers": 0.0}, _row(loop, variant, task, None)]
    run = run_rows(loop, rows, signals(seconds, seed), _OUTPUTS)
    angle = run["angle"].reshape(*gains.shape[:2], 3, -1)
    errors = np.full((len(variants), len(TASKS), 2), np.nan)
    squares = np.square(angle[:, :, :2] - angle[:, :, 2:]).mean(axis=-1, dtype=float)
    errors[:, : gains.shape[1]] = np.sqrt(squares)
    status = run["status"].reshape(len(variants), -1).max(axis=1)
    shown = angle[..., -round(10.0 * RATE) :].copy()
    return Control(errors[:, 0, 0], errors[:, 1, 0], errors[..., 1], gains, status, shown)


def _row(loop: Loop, variant: Variant, task: str, gains: np.ndarray | None) -> dict[str, float]:
    """The values of one run. Without gains, it is the plan: no noise, no load and no afferents."""
    row: dict[str, Any] = {
        "swing": loop.swing,
        "load": loop.load,
        "person.motor_noise": loop.person.motor_noise,
        "person.fibers": loop.person.fibers,
        **variant,
        "load" if task == "tracking" else "swing": 0.0,
    }
    if gains is None:
        return row | dict.fromkeys((*UNDISTURBED, *_GAINS), 0.0)
    return row | dict(zip(_GAINS, gains.tolist(), strict=True))
