"""The fitting methods on spindles. Many units search side by side, and share every call."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.afferents import ForceSpindle
from neuromech.analysis.spindle.trials import RATE, Session, Trial
from neuromech.arrays import Costs, Points
from neuromech.fitting.cost.base import Batched, Group, Linear
from neuromech.fitting.methods.base import FitStatus, Method, Search, minimize_all
from neuromech.models import Afferent
from neuromech.models.space import Space
from neuromech.parameters import substitute

# Trials differ in how taut the muscle was, which its length does not show. So a fit from length
# gives each a gain of its own, drawn towards 1 as by this share of a mean trial's data.
_GAIN_PRIOR = 0.02
# Points in a call for one unit, the most for many, and the samples of all that a call may hold.
_FEWEST_LANES, _MOST_LANES, _HELD_SAMPLES = 16, 256, 4_000_000


class Stimuli(NamedTuple):
    """Trials side by side at `RATE`. Each holds its last value once it has ended."""

    stretch: Float[np.ndarray, "time trial"]
    """In m."""
    force: Float[np.ndarray, "time trial"] | None


def stimuli_of(trials: Sequence[Trial], reference: float) -> Stimuli:
    """The stimuli of these trials, with `reference` (m) as no stretch."""
    forces = [trial.force for trial in trials if trial.force is not None]
    stretch = side_by_side([trial.length - reference for trial in trials])
    return Stimuli(stretch, side_by_side(forces) if forces else None)


def side_by_side(signals: Sequence[np.ndarray], fill: float | None = None) -> np.ndarray:
    """(time, signal), with the shorter ones continued by `fill` or by their last value."""
    table = np.empty((max(map(len, signals)), len(signals)), np.float32)
    for column, signal in zip(table.T, signals, strict=True):
        column[: len(signal)], column[len(signal) :] = signal, signal[-1] if fill is None else fill
    return table


@dataclasses.dataclass(frozen=True)
class Task:
    """What is predicted, and how it is compared with the recordings."""

    output: Literal["firing", "force"] = "firing"
    symmetric: bool = False
    """Whether `falling_gain` follows `rising_gain`, as in the baselines."""
    gain_per_trial: bool = False

    def applied(self, afferent: Afferent, values: dict[str, Any]) -> Afferent:
        """The afferent with these values, and with those that follow them."""
        if self.symmetric:
            values = values | {"spindle.falling_gain": values["spindle.rising_gain"]}
        return substitute(afferent, values)

    def predict(self, afferent: Afferent, stimuli: Stimuli) -> Float[Array, "time trial"]:
        """The output at `RATE`, before the latency."""
        spindle = afferent.spindle
        stretch = jnp.asarray(stimuli.stretch)
        if isinstance(spindle, ForceSpindle):
            if self.output == "force":
                return spindle.passive_force(stretch, rate=RATE)
            if stimuli.force is not None:
                return spindle.from_force(stimuli.force, rate=RATE)
        rest = jnp.zeros_like(stretch) + afferent.rest_length
        length = rest * (1.0 + afferent.initial_strain) + stretch
        return spindle.respond(length, jnp.zeros_like(stretch), rest, RATE)


class Searched(NamedTuple):
    """The end of one search."""

    afferent: Afferent
    status: FitStatus


def search_all(
    task: Task,
    afferents: Sequence[Afferent],
    targets: Float[np.ndarray, "unit bin trial"],
    session: Session,
    method: Method,
    seed: int,
) -> list[Searched]:
    """Fit each afferent, within its bounds, to its binned target. NaN there is left out."""
    batch = _Batch(task, afferents, targets, session)

    searches = []
    for unit, afferent in enumerate(afferents):
        objective: Any = _Objective(Space(afferent), unit, batch)
        searches.append(Search(objective, seed))
    outcomes = dict(minimize_all(method, searches))
    searched = []
    for afferent, search in zip(afferents, searches, strict=True):
        points, costs, status = outcomes[search]
        best = search.objective.problem.space.values(points[costs.argmin()])
        searched.append(Searched(task.applied(afferent, best), status))
    return searched


@dataclasses.dataclass
class _Objective(Batched):
    """One unit's cost, 1 - R², as the fitting methods take it."""

    space: Space
    unit: int
    batch: "_Batch"
    evaluations: int = 0

    @property
    def problem(self) -> SimpleNamespace:
        return SimpleNamespace(space=self.space)

    @property
    def size(self) -> int:
        return len(self.space.names)

    @classmethod
    def costs_of(cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]) -> Costs:
        units, values, _ = cls._decoded(objectives, points, counts)
        (cost,) = objectives[0].batch.costs(units, values)
        return np.nan_to_num(cost, nan=np.inf, posinf=np.inf)

    @classmethod
    def linears_of(
        cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]
    ) -> Linear:
        cost, *slopes = objectives[0].batch.linears(*cls._decoded(objectives, points, counts))
        finite = (np.nan_to_num(slope, posinf=0.0, neginf=0.0) for slope in slopes)
        return Linear(np.nan_to_num(cost, nan=np.inf, posinf=np.inf), *finite)

    @classmethod
    def gradients_of(
        cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]
    ) -> tuple[Costs, Points]:
        return cls.linears_of(objectives, points, counts)[:2]

    @classmethod
    def _decoded(
        cls, objectives: Sequence[Self], points: Points, counts: Sequence[int]
    ) -> tuple[np.ndarray, Points, Points]:
        """Each point's unit and values, and how fast those change with its coordinates."""
        values, steps = [], []
        for objective, rows in zip(
            objectives, Group(objectives, counts).split(points), strict=True
        ):
            objective.evaluations += len(rows)
            values.append(objective.space.decode(rows))
            steps.append(objective.space.pulled_back(rows, np.ones_like(rows)))
        units = np.repeat([objective.unit for objective in objectives], counts).astype(np.int32)
        return units, *(np.concatenate(rows, dtype=np.float32) for rows in (values, steps))  # type: ignore[return-value]


class _Batch:
    """Scores the points of all units in calls of one shape."""

    def __init__(
        self, task: Task, afferents: Sequence[Afferent], targets: np.ndarray, session: Session
    ) -> None:
        stimuli = stimuli_of(session.training, session.reference)
        within = max(1, round(session.bin_width * RATE))
        places = (np.arange(targets.shape[1] * within) + 0.5) * session.bin_width * RATE / within
        # Units differ in their bounds alone, which compiled code must not see.
        afferent = jax.tree.map(np.float32, dataclasses.replace(afferents[0], free=()))
        arrays = (afferent, stimuli, places.reshape(-1, within).astype(np.float32), targets)
        self._shared = _Shared(task, Space(afferents[0]).names, *jax.device_put(arrays))
        wanted = min(_FEWEST_LANES * len(afferents), _MOST_LANES)
        self._lanes = max(1, min(wanted, _HELD_SAMPLES // stimuli.stretch.size))

    def costs(self, *columns: np.ndarray) -> list[np.ndarray]:
        return self._run(_costs, columns, self._lanes)

    def linears(self, *columns: np.ndarray) -> list[np.ndarray]:
        return self._run(_linearized, columns, max(1, self._lanes // 8))

    def _run(
        self, kernel: Callable[..., tuple[Array, ...]], columns: Sequence[np.ndarray], lanes: int
    ) -> list[np.ndarray]:
        count = len(columns[0])
        calls = []
        for first in range(0, count, lanes):
            rows = np.minimum(np.arange(first, first + lanes), count - 1)
            with jax.default_matmul_precision("highest"):
                calls.append(kernel(self._shared, *(column[rows] for column in columns)))
        return [np.concatenate(part, dtype=float)[:count] for part in zip(*calls, strict=True)]


class _Shared(NamedTuple):
    """What is the same for every point of every unit."""

    task: Task
    names: tuple[str, ...]
    afferent: Afferent
    stimuli: Stimuli
    places: Float[Array, "bin sample"]
    """Where each bin is sampled, in samples of the stimuli."""
    targets: Float[Array, "unit bin trial"]


def _residuals(shared: _Shared, unit: Array, values: Float[Array, " parameter"]) -> Array:
    """Residuals whose squares sum to 1 - R², with further terms if each trial has a gain."""
    task = shared.task
    target = shared.targets[unit]
    afferent = task.applied(shared.afferent, dict(zip(shared.names, values, strict=True)))
    output = task.predict(afferent, shared.stimuli)
    place = jnp.clip(shared.places - afferent.latency * RATE, 0.0, len(output) - 1.0)
    before = jnp.minimum(place.astype(int), len(output) - 2)
    share = (place - before)[..., None]
    binned = (output[before] * (1.0 - share) + output[before + 1] * share).mean(axis=1)
    recorded = jnp.isfinite(target)
    measured, binned = jnp.where(recorded, target, 0.0), jnp.where(recorded, binned, 0.0)
    spread = jnp.sqrt(recorded.sum() * jnp.nanvar(target))
    if not task.gain_per_trial:
        return (binned - measured).ravel() / spread
    prior = _GAIN_PRIOR * jnp.square(measured).sum() / recorded.any(axis=0).sum()
    gains = ((binned * measured).sum(axis=0) + prior) / (jnp.square(binned).sum(axis=0) + prior)
    errors = (binned * gains[None] - measured).ravel()
    # The spindle itself keeps the one gain that suits all trials best.
    common = (binned * measured).sum() / (jnp.square(binned).sum() + 1e-6 * prior)
    level = jnp.linalg.norm(measured) * (common - 1.0)
    return jnp.concatenate([errors, jnp.sqrt(prior) * (gains - 1.0), level[None]]) / spread


@eqx.filter_jit
def _costs(shared: _Shared, units: Array, values: Array) -> tuple[Array]:
    residuals = jax.vmap(functools.partial(_residuals, shared))(units, values)
    return (jnp.square(residuals).sum(axis=1),)


@eqx.filter_jit
def _linearized(shared: _Shared, units: Array, values: Array, steps: Array) -> tuple[Array, ...]:
    def linear(unit: Array, point: Array, step: Array) -> tuple[Array, ...]:
        def moved(move: Array) -> tuple[Array, Array]:
            residuals = _residuals(shared, unit, point + step * move)
            return residuals, residuals

        slopes, residuals = jax.jacfwd(moved, has_aux=True)(jnp.zeros_like(point))
        return residuals @ residuals, residuals @ slopes, slopes.T @ slopes

    return jax.vmap(linear)(units, values, steps)
