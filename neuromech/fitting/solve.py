"""`fit`: from a problem to a fitted model."""

import abc
import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from neuromech.arrays import Costs
from neuromech.errors import ComputationError, InputError, unknown
from neuromech.fitting.cost.excerpts import excerpt
from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.default import DEFAULT_METHOD
from neuromech.fitting.methods.base import (
    Method,
    Outcome,
    Progress,
    Search,
    best_of,
    given_settings,
    minimize_all,
    require_finite,
    unnamed,
)
from neuromech.fitting.methods.genetic import GeneticAlgorithm
from neuromech.fitting.methods.gradient import LBFGS, Adam
from neuromech.fitting.methods.levenberg import FOR_A_WHOLE_LIMB, LevenbergMarquardt
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.advice import advice
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.results.prediction import Prediction, coverage, note_late, scores, scores_by
from neuromech.fitting.trust.baseline import baselines_for_trials
from neuromech.fitting.trust.uncertainty import assess
from neuromech.models.space import Space
from neuromech.notices import Notice
from neuromech.simulation.compiled import compiling_ahead
from neuromech.storage.checkpoint import Checkpoint
from neuromech.storage.fingerprint import fingerprint

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (LevenbergMarquardt, Adam, LBFGS, GeneticAlgorithm)
}
# A parameter within this share of its range from a bound counts as on it.
_ON_BOUND = 1e-3
# What can go wrong for one subject and not for another.
SUBJECT_ERRORS = (InputError, ComputationError, ArithmeticError, np.linalg.LinAlgError)
File: TypeAlias = str | os.PathLike[str]
# Called with the share of an uncertainty's work that is done.
Assessing: TypeAlias = Callable[[float], None]


def method_named(method: str | Method, **settings: Any) -> Method:
    """A method itself, or the one of that name with these settings."""
    if isinstance(method, Method):
        return method
    if method not in METHODS:
        raise unknown("neuromech", "fitting method", str(method), METHODS)
    if method is DEFAULT_METHOD and "learning_rate" in settings:
        method = Adam.name
    for name in settings.keys() - {field.name for field in dataclasses.fields(METHODS[method])}:
        owners = [key for key, other in METHODS.items() if name in other.__dataclass_fields__]
        hint = f" It belongs to {' and '.join(owners)}." * bool(owners)
        raise InputError(f"{name} is not a setting of the method {method}.{hint}")
    chosen = METHODS[method](**settings)
    return unnamed(chosen) if method is DEFAULT_METHOD else chosen


class Task(abc.ABC):
    """A kind of problem as `search` takes it."""

    @property
    @abc.abstractmethod
    def initial_angles(self) -> list[float]:
        """Where a prediction starts if it is told nothing else, in the model's rad."""

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """Tasks of one size can be searched as a batch."""

    @abc.abstractmethod
    def method_for(self, method: Method) -> Method:
        """The method that runs, with every setting that the user gave and others that suit."""

    @abc.abstractmethod
    def digest(self, method: Method, seed: int) -> str:
        """A fingerprint of the data, model, method and seed, to recognise a checkpoint by."""

    @abc.abstractmethod
    def objective(self, method: Method, checkpoint: File | None) -> Any:
        """The objective that the method minimises."""

    @abc.abstractmethod
    def conclude(
        self, search: Search, outcome: Outcome, assessing: Assessing | None
    ) -> dict[str, Any]:
        """The fields of the `Fit`. With `assessing`, which shows progress, its uncertainty too."""


@dataclasses.dataclass(frozen=True)
class _FreeParameters(Task):
    problem: Problem

    @property
    def initial_angles(self) -> list[float]:
        return self.problem.trials[0].initial_angle.tolist()

    @property
    def size(self) -> int:
        return len(self.problem.space.names)

    def method_for(self, method: Method) -> Method:
        if self.problem.whole_limb and isinstance(method, LevenbergMarquardt):
            return dataclasses.replace(method, **FOR_A_WHOLE_LIMB | given_settings(method))  # type: ignore[arg-type]
        return method

    def digest(self, method: Method, seed: int) -> str:
        problem = self.problem
        settings = (problem.weights, problem.loss, problem.solver)
        return fingerprint(problem.model, problem.trials, settings, method, seed)

    def objective(self, method: Method, checkpoint: File | None) -> Objective:
        seconds = method.seconds if isinstance(method, LevenbergMarquardt) else np.inf
        return Objective(excerpt(self.problem, seconds))

    def conclude(
        self, search: Search, outcome: Outcome, assessing: Assessing | None
    ) -> dict[str, Any]:
        objective = search.objective
        problem = search.objective.problem
        (point,), (cost,) = best_of(np.clip(outcome.points, 0.0, 1.0), outcome.costs, 1)
        fields = {
            "model": problem.model.with_parameters(problem.space.values(point)),
            "cost": float(cost / objective.prior.factor(point[None])[0]),
            "baselines": baselines_for_trials(problem),
            "at_bounds": at_bounds(problem.space, point),
        }
        if getattr(problem.model, "anatomical", False):
            fields["uncalibrated"] = problem.model.free_values
        if assessing is not None:
            assessment = assess(objective.on_host(), point, search.random(0, 0, 2), assessing)
            fields["uncertainty"], fields["traits"] = assessment
        return fields


def task_of(problem: Problem | Task) -> Task:
    """Any problem as a `Task`."""
    return _FreeParameters(problem) if isinstance(problem, Problem) else problem


class Order(NamedTuple):
    """One subject's problem in a batch, with where its progress and its state go."""

    problem: Problem | Task
    progress: Progress | None = None
    checkpoint: File | None = None


class _Underway(Search):
    """An order's search, from when there is room for it."""

    def __init__(
        self,
        place: int,
        order: Order,
        method: Method,
        seed: int,
        uncertainty: bool,
        beside: contextlib.ExitStack,
    ) -> None:
        self.place = place
        self._beside = beside
        self._began = time.perf_counter()
        self._task = task = task_of(order.problem)
        self._method = method
        self._shown = order.progress
        self._uncertainty = uncertainty
        # About the search's share of the time. Intervals take as long as the quickest method does.
        self._share = 0.5 if uncertainty and isinstance(method, LevenbergMarquardt) else 1.0
        checkpoint = None
        if order.checkpoint is not None:
            checkpoint = Checkpoint(Path(order.checkpoint), task.digest(method, seed))
        objective = task.objective(method, order.checkpoint)
        super().__init__(objective, seed, order.progress and self._searching, checkpoint)

    def _searching(self, done: float, cost: float) -> None:
        assert self._shown is not None
        self._shown(self._share * done, cost)

    def _assessing(self, done: float) -> None:
        if self._shown is not None and self._share < 1.0:
            self._shown(self._share + 0.7 * (1.0 - self._share) * done, self.history[-1][1])

    def report(self, done: float, costs: Costs) -> None:
        if self._uncertainty and not self.history and isinstance(self.objective, Objective):
            # The search has begun, and what its intervals need can be compiled meanwhile.
            plan = self.objective.kernels[0].exact_slopes.plan
            self._beside.enter_context(compiling_ahead(plan))
        super().report(done, costs)

    def concluded(self, outcome: Outcome) -> Fit:
        require_finite(outcome.costs)
        return Fit(
            status=outcome.status,
            method=self._method.name,
            seed=self.seed,
            evaluations=self.objective.evaluations,
            history=tuple(self.history),
            **self._task.conclude(self, outcome, self._assessing if self._uncertainty else None),
            seconds=time.perf_counter() - self._began,
        )


def search_all(
    orders: Sequence[Order], method: str | Method, seed: int, *, uncertainty: bool = True
) -> Iterator[tuple[int, Fit]]:
    """Each order's place and its fit without predictions and scores, as the searches end.

    Problems with as many free parameters are searched as one batch. Each fit is the one that its
    problem would get alone.
    """
    method = method_named(method)
    batches: list[tuple[Method, int, list[int]]] = []
    for place, order in enumerate(orders):
        task = task_of(order.problem)
        suited = task.method_for(method)
        alike = (p for m, size, p in batches if size == task.size and _same(m, suited, method))
        if (places := next(alike, None)) is None:
            batches.append((suited, task.size, places := []))
        places.append(place)
    with contextlib.ExitStack() as beside:
        for suited, _, places in batches:
            searches = (_Underway(p, orders[p], suited, seed, uncertainty, beside) for p in places)
            for underway, outcome in minimize_all(suited, searches):
                assert isinstance(underway, _Underway)
                yield underway.place, underway.concluded(outcome)


def _same(first: Method, second: Method, requested: Method) -> bool:
    """Whether two tasks suited a method in the same way. The user's object is never compared."""
    return first is second or (
        requested is not first and requested is not second and first == second
    )


def search_each(
    orders: Sequence[Order], method: str | Method, seed: int, *, uncertainty: bool = True
) -> Iterator[tuple[int, Fit | Exception]]:
    """`search_all`, in which a subject that fails gives its error and spoils no other."""
    left = dict(enumerate(orders))
    try:
        for place, fit in search_all(orders, method, seed, uncertainty=uncertainty):
            del left[place]
            yield place, fit
    except SUBJECT_ERRORS as error:
        if len(orders) == 1:
            yield 0, error
            return
        # The batch cannot say whose fault it was, but no result depends on the batch.
        places = list(left)
        for half in (places[: len(places) // 2], places[len(places) // 2 :]):
            again = search_each([left[p] for p in half], method, seed, uncertainty=uncertainty)
            yield from ((half[number], fit_or_error) for number, fit_or_error in again)


def search(
    problem: Problem | Task,
    method: str | Method,
    seed: int,
    progress: Progress | None = None,
    checkpoint: File | None = None,
    *,
    uncertainty: bool = True,
) -> Fit:
    """One problem's fit, without its predictions and scores."""
    order = Order(problem, progress, checkpoint)
    ((_, fit),) = search_all([order], method, seed, uncertainty=uncertainty)
    return fit


def at_bounds(space: Space, point: np.ndarray) -> dict[str, str]:
    """The parameters that are on their "lower" or their "upper" bound."""
    return {
        name: "lower" if share < 0.5 else "upper"
        for name, share in zip(space.names, point, strict=True)
        if min(share, 1.0 - share) < _ON_BOUND
    }


def fit(
    problem: Problem,
    *,
    method: str | Method = DEFAULT_METHOD,
    seed: int = 0,
    progress: Progress | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    uncertainty: bool = True,
) -> Fit:
    """Fit a problem's free parameters. For a file or a table, use `fit_recording`.

    Args:
        problem: The model and its trials.
        method: "lm", "adam", "lbfgs" or "ga", or a `Method` with settings of your own.
        seed: For the random starts and the genetic operators. The same seed gives the same result.
        progress: Called with the share of the work done and the best cost so far.
        checkpoint: A file in which the genetic algorithm keeps its state, and from which the same
            call resumes.
        uncertainty: Also find the intervals and the prediction bands.

    Returns:
        The fitted model, with its predictions of the trials, their R² and any warnings.

    Examples:
        Recover a joint's stiffness of 12 N m/rad from its excitations and its angle:

        >>> import neuromech as nm
        >>> from neuromech.fitting import synthetic_subject
        >>> model = nm.load_model("subtalar")
        >>> truth = model.with_parameters({"joint.stiffness": 12.0})
        >>> subject = synthetic_subject(seconds=6, model=truth)
        >>> trial = nm.Trial(subject.excitation, subject.angle, rate=1000)
        >>> all_fixed = model.with_bounds(dict.fromkeys(model.bounds))
        >>> problem = nm.Problem(all_fixed.with_bounds({"joint.stiffness": (1, 40)}), trial)
        >>> fit = nm.fit(problem, uncertainty=False)
        >>> fit.status, round(fit.parameters["joint.stiffness"], 1)
        ('converged', 12.0)
    """
    if not isinstance(problem, Problem):
        raise InputError("fit takes a Problem. For a file or a table, use fit_recording.")
    searched = search(problem, method, seed, progress, checkpoint, uncertainty=uncertainty)
    return completed(searched, problem)


def completed(searched: Fit, problem: Problem) -> Fit:
    """A search's result, with its predictions of the problem's trials and their scores."""
    predictions = tuple(
        dataclasses.replace(prediction, training=trial.mask)
        for number, trial in enumerate(problem.trials, 1)
        for prediction in searched.predict_trial(trial, name=f"trial {number}", band=True)
    )
    return scored(searched, predictions)


def scored(
    fit: Fit,
    predictions: tuple[Prediction, ...],
    notices: Sequence[Notice] = (),
    outside: Sequence[str] = (),
) -> Fit:
    """The fit with its predictions, their scores, and the warnings that follow."""
    note_late(predictions)
    by_axis = scores_by("axis", predictions)
    fit = dataclasses.replace(
        fit,
        predictions=predictions,
        axes={name: {k: r2[k] for k in ("r2_train", "r2_test")} for name, r2 in by_axis.items()},
        trials=scores_by("trial", predictions),
        coverage=coverage(predictions),
        **scores(predictions),  # type: ignore[arg-type]
    )
    return dataclasses.replace(fit, warnings=(*notices, *fit.warnings, *advice(fit, outside)))
