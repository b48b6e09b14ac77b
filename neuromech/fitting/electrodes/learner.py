"""The method that learns a drive for unlabelled electrodes, and the tasks that it takes."""

import abc
import dataclasses
import functools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, Self

import numpy as np

from neuromech.chain import mixing
from neuromech.errors import ComputationError, InputError, listing
from neuromech.fitting import solve
from neuromech.fitting.calibration.unlabelled import Training
from neuromech.fitting.electrodes.together import Learning, learn_together
from neuromech.fitting.methods.base import (
    BatchedMethod,
    FitStatus,
    Method,
    Outcome,
    Search,
    given_settings,
    in_waves,
    is_named,
)
from neuromech.fitting.methods.gradient import Adam
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.record import Record
from neuromech.keywords import flag
from neuromech.models import JointModel
from neuromech.models.space import Space
from neuromech.simulation.devices import current_form
from neuromech.storage.fingerprint import fingerprint

# Learning has converged when its last steps drift less than this; see `Optimiser.drift`.
_SETTLED = 0.25
_MOST_STARTS = 32
_SUBJECTS_AT_ONCE = 32


@dataclasses.dataclass(frozen=True, kw_only=True)
class DriveLearner(BatchedMethod):
    """Adam on a drive and a limb together, in reverse mode: the method for unlabelled electrodes.

    It has converged if the last tenth of its steps no longer go one way.
    """

    iterations: int = 300
    """The steps of Adam, at least 10."""
    learning_rate: float = 0.02
    """The size of its steps, which rises over the first ten and then falls along a cosine."""
    starts: int = 4
    """How many networks learn side by side, from 2 to 32. The drive is their mean."""
    then: Method | None = None
    """A method that searches each axis's limb again under the learned drive, and names the fit."""

    def __post_init__(self) -> None:
        self.require_counts(iterations=10, starts=2)
        if self.starts > _MOST_STARTS:
            raise InputError(f"starts is {self.starts:,}; the limit is {_MOST_STARTS}.")
        if not 0.0 < self.learning_rate < np.inf:
            raise InputError(f"learning_rate must be positive, not {self.learning_rate}.")

    @property
    def name(self) -> str:  # type: ignore[override]
        """The name of the method that runs last: that of `then`, or else "adam"."""
        return (self.then or Adam).name

    @property
    def settings(self) -> dict[str, Any]:
        """Its settings under the names that the learning uses: "steps", "rate" and "members"."""
        return {"steps": self.iterations, "rate": self.learning_rate, "members": self.starts}

    def _minimize_all(self, searches: Iterable[Search]) -> Iterator[tuple[Search, Outcome]]:
        for wave in in_waves(searches, _SUBJECTS_AT_ONCE if current_form().at_once else 1):
            outcomes = self._learned(wave)
            if self.then is not None:
                outcomes = self._searched_again(wave, self.then)
            yield from zip(wave, outcomes, strict=True)

    def _learned(self, wave: Sequence[Search]) -> list[Outcome]:
        objectives = [drive_objective(search) for search in wave]
        share = 0.1 if self.then else 1.0

        def report(place: int, done: float, cost: float) -> None:
            objectives[place].evaluations += 2 * self.starts
            wave[place].report(share * done, np.array([cost]))

        learnings = [drive_objective(s).problem.learning(self, s.random()) for s in wave]
        outcomes = []
        for objective, learned in zip(objectives, learn_together(learnings, report), strict=True):
            if not np.isfinite(learned.history[-1]):
                raise ComputationError("The limb did not stay finite while it was learned.")
            objective.learned = learned
            outcomes.append(
                _outcome(learned.points, learned.history[-10:], learned.drift < _SETTLED)
            )
        return outcomes

    def _searched_again(self, wave: Sequence[Search], method: Method) -> list[Outcome]:
        """Search the limb of every axis of every subject under its learned drive, as one batch."""
        orders, owners = [], []
        for search in wave:
            objective = drive_objective(search)
            stem = objective.checkpoint and os.fspath(objective.checkpoint).removesuffix(".npz")
            shares = np.zeros(len(objective.learned.points))
            for axis in range(len(shares)):
                progress = functools.partial(_report_axis, search, shares, axis)
                problem = objective.problem.limb_problem(objective, axis)
                orders.append(solve.Order(problem, progress, stem and f"{stem}.{axis}.npz"))
                owners.append(search)
        fits = dict(solve.search_all(orders, method, wave[0].seed, uncertainty=False))
        outcomes = []
        for search in wave:
            axes = [fits[place] for place, owner in enumerate(owners) if owner is search]
            search.objective.evaluations += sum(fit.evaluations for fit in axes)
            points = np.array([Space(fit.model).start for fit in axes])
            settled = all(fit.status == "converged" for fit in axes)
            outcomes.append(_outcome(points, [fit.cost for fit in axes], settled))
            search.report(1.0, outcomes[-1].costs)
        return outcomes


def _outcome(points: np.ndarray, costs: Sequence[float], settled: bool) -> Outcome:
    """One point, which holds the limbs of all axes."""
    status: FitStatus = "converged" if settled else "budget_reached"
    return Outcome(points.reshape(1, -1), np.array([np.mean(costs)]), status)


def _report_axis(search: Search, shares: np.ndarray, axis: int, done: float, _: float) -> None:
    shares[axis] = done
    search.report(0.1 + 0.9 * shares.mean(), np.array([np.inf]))


def drive_objective(search: Search) -> "DriveObjective":
    """The objective of a search that learns a drive."""
    objective: object = search.objective
    if not isinstance(objective, DriveObjective):
        raise InputError(f"DriveLearner needs {flag('electrodes')}.")
    return objective


class Learned(Protocol):
    """What any `DriveTask` learns."""

    @property
    def numbers(self) -> dict[str, Any]:
        """The fields of a `Mixing` that do not come from the calibration."""

    @property
    def points(self) -> np.ndarray:
        """(axis, parameter): each axis's limb as a point of its unit cube."""

    @property
    def history(self) -> list[float]:
        """The cost at each step."""

    @property
    def drift(self) -> float:
        """See `Optimiser.drift`."""


@dataclasses.dataclass(eq=False)
class DriveObjective:
    """What `DriveLearner` works on. It keeps the drive that goes with the limbs of the outcome."""

    problem: "DriveTask"
    checkpoint: solve.File | None
    evaluations: int = 0
    learned: Learned = dataclasses.field(init=False)

    @property
    def drive(self) -> mixing.Mixing:
        """The learned drive."""
        training = self.problem.training
        return mixing.Mixing(training.working, resting=training.resting, **self.learned.numbers)


class DriveTask(solve.Task):
    """A drive to be learned from a subject's training bins."""

    model: JointModel
    """The limb of one axis."""
    training: Training

    @property
    def size(self) -> int:
        """Drives of any size are learned in one batch."""
        return 0

    @abc.abstractmethod
    def learning(self, learner: DriveLearner, rng: np.random.Generator) -> Learning[Learned]:
        """Set the learning up with the learner's settings."""

    @abc.abstractmethod
    def blended(self, earlier: Sequence[Record]) -> Self:
        """The same task, drawn towards earlier fits that are adapted to today's electrodes."""

    def limb_problem(self, objective: DriveObjective, axis: int) -> Problem:
        """One axis's limb as it was learned, for a method that searches it again."""
        raise NotImplementedError

    def method_for(self, method: Method) -> Method:
        """A `DriveLearner` that takes Adam's settings, or that another named method follows."""
        if isinstance(method, DriveLearner):
            return method
        if is_named(method) and not isinstance(method, Adam):
            return DriveLearner(then=method)
        settings = given_settings(method)
        if unused := settings.keys() - DriveLearner.__dataclass_fields__.keys():
            raise InputError(
                f"{listing(sorted(unused))} is no setting for learning the drive of electrodes or "
                "cues, which takes iterations, learning_rate and starts."
            )
        return DriveLearner(**settings)

    def digest(self, method: Method, seed: int) -> str:
        """A fingerprint of the training bins, the limb, the method and the seed."""
        return fingerprint(self.training.examples, self.model, self.method_for(method), seed)

    def objective(self, method: Method, checkpoint: solve.File | None) -> DriveObjective:
        """The holder of this task and of the drive that is learned for it."""
        return DriveObjective(self, checkpoint)
