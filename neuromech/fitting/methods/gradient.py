"""Adam and L-BFGS from optax, each from several screened starts of many subjects at once."""

import abc
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import jax
import numpy as np
from jaxtyping import Float

from neuromech.arrays import Points
from neuromech.errors import InputError
from neuromech.fitting.cost.base import Group
from neuromech.fitting.methods.base import (
    SCREENING_SECONDS,
    BatchedMethod,
    FitStatus,
    Outcome,
    Search,
    has_settled,
    in_waves,
    screen_all,
    subjects_at_once,
)
from neuromech.fitting.methods.moves import Moves, pinned, take_best
from neuromech.simulation.solvers import computing_in

if TYPE_CHECKING:
    import optax

Starts = Float[np.ndarray, "subject start parameter"]
StartCosts = Float[np.ndarray, "subject start"]
_STEP_LADDER = 2.0 ** np.arange(3, -13, -1)
_USUAL_STARTS = 6
_in_float64 = functools.partial(computing_in, np.dtype(np.float64))


def _steepest_moves(points: Points, slope: Points) -> Moves:
    """Steps of many lengths down the gradient, within the bounds."""
    gradient = np.where(pinned(points, slope), 0.0, 2.0 * slope)
    steepest = gradient / (16.0 * np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-300)
    return -steepest[:, None] * _STEP_LADDER[::2, None]


class _Directions:
    """A compiled optax transformation, with a state for each start of each subject.

    Its arrays always have room for as many subjects, so that none is rounded by its company.
    """

    def __init__(
        self, transformation: "optax.GradientTransformation", points: Starts, room: int
    ) -> None:
        self._update = jax.jit(jax.vmap(jax.vmap(transformation.update)))
        self._points = np.zeros((room, *points.shape[1:]))
        with _in_float64():
            self._state = jax.jit(jax.vmap(jax.vmap(transformation.init)))(self._points)

    def __call__(self, subjects: np.ndarray, gradients: Points, points: Points) -> Points:
        """The direction at each of these subjects' points, which stand one after the other."""
        all_gradients = np.zeros_like(self._points)
        shape = (-1, *self._points.shape[1:])
        all_points = self._points.copy()
        all_gradients[subjects] = gradients.reshape(shape)
        all_points[subjects] = points.reshape(shape)
        with _in_float64():
            updates, self._state = self._update(all_gradients, self._state, all_points)
        directions = np.asarray(updates)[subjects].reshape(points.shape)
        return np.nan_to_num(directions, posinf=0.0, neginf=0.0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _FromGradients(BatchedMethod):
    """A method that screens a wave of subjects, and then follows all their gradients."""

    screen: int
    starts: int

    @property
    def _room(self) -> int:
        return max(1, subjects_at_once() * _USUAL_STARTS // max(self.starts, _USUAL_STARTS))

    def _minimize_all(self, searches: Iterable[Search]) -> Iterator[tuple[Search, Outcome]]:
        for wave in in_waves(searches, self._room):
            roughs = [search.excerpt(SCREENING_SECONDS) for search in wave]
            wholes = [search.objective for search in wave]
            starts = screen_all(wave, self.screen, self.starts, roughs, wholes, gradient_only=True)
            points, costs = map(np.stack, zip(*starts, strict=True))
            yield from self._descend(wave, points, costs)

    @abc.abstractmethod
    def _descend(
        self, wave: Sequence[Search], points: Starts, costs: StartCosts
    ) -> Iterator[tuple[Search, Outcome]]:
        """Each search of the wave with its outcome, as they end."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Adam(_FromGradients):
    """Adam on the logarithm of the cost, with a cosine decay, projected onto the bounds."""

    name: ClassVar[str] = "adam"

    screen: int = 2048
    """How many points are tried to find the starts: random ones, and the model's own values."""
    starts: int = 6
    """How many of the best of those it descends from."""
    iterations: int = 300
    """The number of steps, all of which are taken."""
    learning_rate: float = 0.03
    """The size of the first steps, in shares of each parameter's range."""

    def __post_init__(self) -> None:
        self.require_counts(screen=1, starts=1, iterations=1)
        if not self.learning_rate > 0.0:
            raise InputError(f"learning_rate must be positive, not {self.learning_rate}.")

    def _descend(
        self, wave: Sequence[Search], points: Starts, costs: StartCosts
    ) -> Iterator[tuple[Search, Outcome]]:
        import optax

        decay = optax.cosine_decay_schedule(self.learning_rate, self.iterations, alpha=0.01)
        direction = _Directions(optax.adam(decay, b2=0.99), points, self._room)
        objectives = [search.objective for search in wave]
        subjects = np.arange(len(wave))
        group = Group(objectives, [self.starts] * len(wave))
        now = points.reshape(-1, points.shape[2]).copy()
        bests = []
        for iteration in range(1, self.iterations + 1):
            cost, slope = group.gradient(now)
            better = cost.reshape(costs.shape) < costs
            points[better], costs[better] = now[better.ravel()], cost[better.ravel()]
            for search, subject_costs in zip(wave, costs, strict=True):
                search.report(iteration / self.iterations, subject_costs)
            bests.append(costs.min(axis=1))
            gradient = 2.0 * slope / np.maximum(cost, 1e-9)[:, None]
            now = np.clip(now + direction(subjects, gradient, now), 0.0, 1.0)
        # A cost also stands still where the steps are too small, so a longer one is tried.
        group = Group(objectives, [1] * len(wave))
        best = points[subjects, costs.argmin(axis=1)]
        moves = _steepest_moves(best, group.gradient(best)[1])
        bests.append(take_best(group, best, bests[-1], moves)[1])
        for subject, history in enumerate(np.transpose(bests).tolist()):
            settled = has_settled(history[:-1], window=20, tolerance=1e-2)
            settled = settled and has_settled(history, window=1, tolerance=0.05)
            status: FitStatus = "converged" if settled else "budget_reached"
            yield wave[subject], Outcome(points[subject], costs[subject], status)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LBFGS(_FromGradients):
    """L-BFGS projected onto the bounds, with all trial step lengths simulated in one batch."""

    name: ClassVar[str] = "lbfgs"

    screen: int = 2048
    """How many points are tried to find the starts: random ones, and the model's own values."""
    starts: int = 6
    """How many of the best of those it descends from."""
    iterations: int = 200
    """The most iterations."""
    memory: int = 20
    """How many past steps its estimate of the curvature rests on."""
    tolerance: float = 1e-3
    """It has converged when 10 iterations lower the best cost by less than this share."""

    def __post_init__(self) -> None:
        self.require_counts(screen=1, starts=1, iterations=1, memory=1)

    def _descend(
        self, wave: Sequence[Search], points: Starts, costs: StartCosts
    ) -> Iterator[tuple[Search, Outcome]]:
        import optax

        direction = _Directions(optax.scale_by_lbfgs(memory_size=self.memory), points, self._room)
        bests: dict[int, list[float]] = {subject: [] for subject in range(len(wave))}
        for iteration in range(1, self.iterations + 1):
            going = np.array(list(bests))
            group = Group(
                [wave[subject].objective for subject in going], [self.starts] * len(going)
            )
            now = points[going].reshape(-1, points.shape[2])
            slope = group.gradient(now)[1]
            held = pinned(now, slope)
            newton = np.where(held, 0.0, direction(going, np.where(held, 0.0, 2.0 * slope), now))
            # Near a bound the quasi-Newton direction may not descend; the gradient always does.
            along_newton = -newton[:, None] * _STEP_LADDER[:12, None]
            moves = np.hstack([along_newton, _steepest_moves(now, slope)])
            now, cost, _ = take_best(group, now, costs[going].ravel(), moves)
            points[going] = now.reshape(-1, *points.shape[1:])
            costs[going] = cost.reshape(len(going), -1)
            for subject in going.tolist():
                wave[subject].report(iteration / self.iterations, costs[subject])
                bests[subject].append(float(costs[subject].min()))
                settled = has_settled(bests[subject], window=10, tolerance=self.tolerance)
                if settled or iteration == self.iterations:
                    del bests[subject]
                    status: FitStatus = "converged" if settled else "budget_reached"
                    yield wave[subject], Outcome(points[subject], costs[subject], status)
            if not bests:
                return
