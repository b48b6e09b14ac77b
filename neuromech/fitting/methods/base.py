"""What a fitting method is, and the parts that the methods share."""

import abc
import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from neuromech.arrays import Costs, Points
from neuromech.errors import ComputationError, InputError
from neuromech.fitting.cost.base import Group
from neuromech.fitting.cost.objective import Objective
from neuromech.simulation.devices import current_form
from neuromech.storage.checkpoint import Checkpoint

# Called with the share of the work that is done, and the best cost so far.
Progress: TypeAlias = Callable[[float, float], None]
FitStatus: TypeAlias = Literal["converged", "budget_reached"]
MAX_POINTS = 200_000
# Random points are told apart on about this many seconds of long data.
SCREENING_SECONDS = 30.0
# Below this, 1 - R² is the rounding of float32 and the error of the step.
SETTLED_FLOOR = 1e-7
_SUBJECTS_ON_A_CPU, _SUBJECTS_ON_AN_ACCELERATOR = 16, 256
# The points that are screened at once. A CPU's stay in its cache.
_SCREENED_ON_A_CPU, _SCREENED_ON_AN_ACCELERATOR = 2**12, 2**17


class Outcome(NamedTuple):
    """Where a method ended."""

    points: Points
    """Its last points in the unit cube, as (point, parameter). The best becomes the fit."""
    costs: Costs
    """The cost of each."""
    status: FitStatus
    """Either "converged", or "budget_reached" if the method ran out of iterations first."""


def checked_seed(seed: int) -> int:
    """A seed that NumPy's generators take."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


def subjects_at_once() -> int:
    """How many subjects a method searches side by side on this thread's device."""
    return _SUBJECTS_ON_AN_ACCELERATOR if current_form().at_once else _SUBJECTS_ON_A_CPU


class Search:
    """One run of a method on one subject: its objective and seed, and the record of its progress.

    Args:
        objective: Gives `cost`, `gradient` and `linearize` at points of the unit cube.
        seed: For all the method's random numbers.
        progress: Called with the share of the work done and the best cost so far.
        checkpoint: Where `save` keeps the method's state.
    """

    def __init__(
        self,
        objective: Objective,
        seed: int,
        progress: Progress | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.objective = objective
        self.seed = checked_seed(seed)
        self.history: list[tuple[int, float]] = []
        self._progress = progress
        self._checkpoint = checkpoint
        self._best = np.inf

    def random(self, *stream: int) -> np.random.Generator:
        """Make random numbers that a resumed search can make again.

        Args:
            *stream: Whole numbers that tell one use from another, such as a generation's number.

        Returns:
            A generator that depends on the seed and `stream` alone.
        """
        return np.random.default_rng([self.seed, *stream])

    def report(self, done: float, costs: Costs) -> None:
        """Record the best cost so far, and show the progress.

        Args:
            done: The share of the work that is done, from 0 to 1.
            costs: Those of the newest points.
        """
        self._best = min(float(costs.min()), self._best)
        self.history.append((self.objective.evaluations, self._best))
        if self._progress is not None:
            self._progress(done, self._best)

    def forget_best(self) -> None:
        """Go on with other data, with which the costs so far cannot be compared."""
        self._best = np.inf

    def excerpt(self, seconds: float, *, coarse: bool = False) -> Objective:
        """Make a cheaper objective, for the early part of a search.

        Args:
            seconds: About how much of long data to keep, from all over the recording.
            coarse: Also simulate at twice the step.

        Returns:
            An objective whose simulations count in this one's. It is the same one where nothing
            would be saved, or if it is of another class than a fit's.
        """
        whole = self.objective
        return whole.excerpt(seconds, coarse=coarse) if isinstance(whole, Objective) else whole

    def save(self, **state: ArrayLike) -> None:
        """Offer arrays from which the method could go on after an interruption.

        Args:
            **state: The arrays by name. They are written at most once a second.
        """
        if self._checkpoint is not None:
            self._checkpoint.save({**state, "history": self.history})

    def resume(self) -> dict[str, np.ndarray] | None:
        """Restore the history and the count of evaluations from an earlier `save`.

        Returns:
            The arrays that were saved, or None if there is nothing to resume.
        """
        state = None if self._checkpoint is None else self._checkpoint.load()
        if state is not None:
            self.history = [(int(count), cost) for count, cost in state.pop("history").tolist()]
            self.objective.evaluations, self._best = self.history[-1]
        return state

    def screen(
        self,
        count: int,
        keep: int,
        *,
        gradient_only: bool = False,
        rough: Objective | None = None,
        on: Objective | None = None,
    ) -> tuple[Points, Costs]:
        """Find starts among random points and the model's own values.

        Args:
            count: How many points to try.
            keep: How many of them to keep.
            gradient_only: The method will need `gradient` and not `linearize`. That is compiled
                on another core meanwhile.
            rough: The objective that tells the points apart, by default an excerpt of long data.
            on: The objective that scores the best, by default the whole.

        Returns:
            The kept points as (point, parameter), the best first, and their costs.
        """
        objectives = [rough or self.excerpt(SCREENING_SECONDS)], [on or self.objective]
        return screen_all([self], count, keep, *objectives, gradient_only=gradient_only)[0]


def screen_all(
    searches: Sequence[Search],
    count: int,
    keep: int,
    roughs: Sequence[Objective],
    finals: Sequence[Objective],
    *,
    gradient_only: bool = False,
) -> list[tuple[Points, Costs]]:
    """`Search.screen` for several searches, which share their calls."""
    count = max(count, keep)
    first = searches[0].objective
    at_once = _SCREENED_ON_AN_ACCELERATOR if current_form().at_once else _SCREENED_ON_A_CPU
    together = max(1, at_once // count)
    starts = []
    with contextlib.ExitStack() as beside:
        if isinstance(first, Objective):
            beside.enter_context(first.compiling_derivatives(gradient_only))
        for begin in range(0, len(searches), together):
            some = slice(begin, begin + together)
            points = np.stack(
                [search.random().random((count, first.size)) for search in searches[some]]
            )
            points[:, 0] = [search.objective.problem.space.start for search in searches[some]]
            starts += _best_on(roughs[some], points, keep)
        if again := [place for place, final in enumerate(finals) if final is not roughs[place]]:
            points = np.stack([starts[place][0] for place in again])
            rescored = _best_on([finals[place] for place in again], points, keep)
            for place, start in zip(again, rescored, strict=True):
                starts[place] = start
    for search, (_, costs) in zip(searches, starts, strict=True):
        require_finite(costs)
        search.report(0.0, costs)
    return starts


def _best_on(
    objectives: Sequence[Objective], points: Float[np.ndarray, "subject point parameter"], keep: int
) -> list[tuple[Points, Costs]]:
    group = Group(objectives, [points.shape[1]] * len(points))
    costs = group.cost(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
    return [best_of(*subject, keep) for subject in zip(points, costs, strict=True)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method(abc.ABC):
    """A way to minimise a problem's cost within the unit cube.

    Every setting that it is given is used or refused. The others may be suited to the problem.
    """

    name: ClassVar[str] = "custom"
    """What `Fit.method` calls it."""

    # How it was made is no setting, so it stays out of `vars`.
    __slots__ = ("__dict__", "__weakref__", "_made")

    def __new__(cls, *_: object, **settings: object) -> Self:
        """Make a method, and note which of its settings the user gave."""
        method = super().__new__(cls)
        object.__setattr__(method, "_made", {"given": tuple(settings), "named": True})
        return method

    def __setstate__(self, state: tuple[dict[str, Any] | None, dict[str, Any]]) -> None:
        for name, value in ((state[0] or {}) | state[1]).items():
            object.__setattr__(self, name, value)

    @abc.abstractmethod
    def minimize(self, search: Search) -> Outcome:
        """Search for one subject's parameters.

        Args:
            search: Score points with its `objective`, and call its `report` along the way.

        Returns:
            The last points with their costs, and whether the search converged.
        """

    def require_counts(self, **least: int) -> None:
        """Refuse settings that are not whole numbers from a least value up to 200,000.

        Args:
            **least: The least value of each setting, by its name.
        """
        for name, floor in least.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int) or value < floor:
                raise InputError(f"{name} must be a whole number from {floor} up, not {value!r}.")
            if value > MAX_POINTS:
                raise InputError(f"{name} is {value:,}; the limit is {MAX_POINTS:,}.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchedMethod(Method):
    """A method for which subjects are an array axis. One subject is a batch of one."""

    def minimize(self, search: Search) -> Outcome:
        """Search for one subject's parameters.

        Args:
            search: The objective, the seed and the record of progress.

        Returns:
            The last points with their costs, and whether the search converged.
        """
        ((_, outcome),) = self._minimize_all([search])
        return outcome

    @abc.abstractmethod
    def _minimize_all(self, searches: Iterable[Search]) -> Iterator[tuple[Search, Outcome]]:
        """See `minimize_all`."""


def minimize_all(method: Method, searches: Iterable[Search]) -> Iterator[tuple[Search, Outcome]]:
    """Each search with its outcome, as they end. Searches are drawn when there is room for them.

    All must have as many free parameters. A method with its own `minimize` takes them in turn.
    """
    if isinstance(method, BatchedMethod) and type(method).minimize is BatchedMethod.minimize:
        return method._minimize_all(searches)
    return ((search, method.minimize(search)) for search in searches)


def in_waves(searches: Iterable[Search], size: int) -> Iterator[list[Search]]:
    """The searches, so many at a time."""
    waiting = iter(searches)
    while wave := list(itertools.islice(waiting, size)):
        yield wave


def given_settings(method: Method) -> dict[str, Any]:
    """The settings that the user gave a method, even where they equal its defaults."""
    return {name: getattr(method, name) for name in method._made["given"]}  # type: ignore[attr-defined]


def unnamed(method: Method) -> Method:
    """Mark a new method as one that the user did not name, so that the problem may choose."""
    method._made["named"] = False  # type: ignore[attr-defined]
    return method


def is_named(method: Method) -> bool:
    """Whether the user chose this method."""
    return method._made["named"]  # type: ignore[attr-defined]


def best_of(points: Points, costs: Costs, count: int) -> tuple[Points, Costs]:
    """The `count` points of least cost, best first, and their costs."""
    order = np.argsort(costs, kind="stable")[:count]
    return points[order], costs[order]


def require_finite(costs: np.ndarray) -> None:
    """Stop a search that has nothing to go on."""
    if not np.isfinite(costs).any():
        raise ComputationError("No parameters within the bounds gave a finite simulation.")


def has_settled(bests: list[float], *, window: int, tolerance: float) -> bool:
    """Whether the best cost fell by less than the share `tolerance` over `window` rounds."""
    if len(bests) <= window:
        return False
    return bests[-1 - window] - bests[-1] <= tolerance * bests[-1] + SETTLED_FLOOR
