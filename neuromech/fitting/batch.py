"""`fit_batch`: one model fitted to each of many subjects, as one program."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, overload

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from neuromech.errors import ComputationError, InputError, listing
from neuromech.fitting import solve
from neuromech.fitting.default import DEFAULT_METHOD
from neuromech.fitting.isolation import caught_warnings, finished
from neuromech.fitting.methods.base import Method, checked_seed
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.trial import Trial
from neuromech.models import Model, load_model
from neuromech.models.base import require_model
from neuromech.notices import Notice, Severity, as_notice, note
from neuromech.results import Result
from neuromech.simulation.arguments import checked_rate
from neuromech.simulation.cluster import Pool, pool_for

MAX_SUBJECTS = 100_000
# The subjects that a worker has prepared at one time, on a CPU and on an accelerator; and their
# samples.
_WAVE, _WAVE_AT_ONCE = 128, 1024
_SAMPLES_PER_WAVE = 4_000_000
PerSubject: TypeAlias = Float[np.ndarray, " subject"]
Subjects: TypeAlias = Sequence[Trial | Sequence[Trial]]


@dataclasses.dataclass(frozen=True, eq=False)
class BatchFit(Result):
    """The fits of many subjects, in their order.

    An index gives one subject's `Fit`, and a slice, a list or a mask a smaller batch. Iterating
    goes through `fits`. Its arrays have one value per subject, which is NaN for one that failed.
    To keep memory flat, the fits come without `predictions`; `Fit.predict_trial` makes them again.
    """

    fits: tuple[Fit | None, ...]
    """Each subject's fit, or None if it failed."""
    failures: dict[int, str]
    """Why each subject that failed did so, by its index."""

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Fit | None]:
        return iter(self.fits)

    @overload
    def __getitem__(self, subjects: int) -> Fit: ...

    @overload
    def __getitem__(self, subjects: slice | Sequence[int] | np.ndarray) -> "BatchFit": ...

    def __getitem__(self, subjects: int | slice | Sequence[int] | np.ndarray) -> "Fit | BatchFit":
        chosen = np.arange(len(self))[subjects]
        if chosen.ndim:
            failed = {
                new: self.failures[old] for new, old in enumerate(chosen) if old in self.failures
            }
            return BatchFit(tuple(self.fits[index] for index in chosen), failed)
        if (fit := self.fits[chosen]) is None:
            raise ComputationError(f"Subject {chosen} has no fit: {self.failures[int(chosen)]}")
        return fit

    def _stacked(self, field: str) -> PerSubject:
        return np.array([fit and getattr(fit, field) for fit in self.fits], float)

    @property
    def parameters(self) -> dict[str, PerSubject]:
        """The fitted values by dotted name, in SI units, as `simulate_batch` takes them."""
        each = [fit.parameters if fit else {} for fit in self.fits]
        names = next(filter(None, each), {})
        return {name: np.array([values.get(name, np.nan) for values in each]) for name in names}

    @property
    def r2_train(self) -> PerSubject:
        """R² on the fitted samples."""
        return self._stacked("r2_train")

    @property
    def r2_test(self) -> PerSubject:
        """R² on the samples that a trial's `scored` left out, or NaN without any."""
        return self._stacked("r2_test")

    @property
    def baseline_r2_test(self) -> PerSubject:
        """The same for ridge regression on the excitations."""
        return self._stacked("baseline_r2_test")

    @property
    def warned(self) -> dict[str, list[int]]:
        """The subjects that have each warning, by its code. Routine notes are left out."""
        subjects: dict[str, list[int]] = {}
        for index, fit in enumerate(self.fits):
            notices = map(as_notice, fit.warnings if fit else ())
            for code in dict.fromkeys(n.code for n in notices if n.severity != Severity.ROUTINE):
                subjects.setdefault(code, []).append(index)
        return subjects

    @property
    def status(self) -> tuple[str, ...]:
        """For each subject: "converged", "budget_reached" or "failed"."""
        return tuple(fit.status if fit else "failed" for fit in self.fits)


def fit_batch(
    model: Model | str | os.PathLike[str],
    excitation: ArrayLike | Subjects,
    angle: ArrayLike | None = None,
    *,
    rate: float | None = None,
    method: str | Method = DEFAULT_METHOD,
    seed: int = 0,
    uncertainty: bool = False,
    step: float | None = None,
    scheduler: object = None,
    progress: Callable[[float], None] | None = None,
) -> BatchFit:
    """Fit a model to each of many subjects, whose simulations share the cores or devices.

    Each subject gets the fit that `fit` gives it alone. One whose data are faulty or whose search
    fails is named in a warning and in `failures`, and the others are fitted. Each kind of other
    warning is raised once, with the subjects that have it.

    Args:
        model: A model, a built-in's name or a TOML file. Its parameters with bounds are fitted.
        excitation: (subject, time, input), from 0 to 1, or a list of (time, input) arrays of any
            lengths. Or a list that holds each subject's `Trial` or list of trials, whose
            `scored` can keep some samples unseen.
        angle: With arrays, (subject, time) or (subject, time, axis) in rad, or such a list.
        rate: With arrays, the samples per second.
        method: "lm", "adam", "lbfgs" or "ga", or a `Method` with settings of your own.
        seed: For the random starts. Every subject has the same.
        uncertainty: Also find each `Fit`'s `uncertainty`, which takes longer than its search.
        step: The longest time step in s, as in `Problem`.
        scheduler: A Dask scheduler's address or a client. By default all local cores or devices.
        progress: Called with the share of subjects that are done.

    Returns:
        The parameters and scores as arrays over subjects, and each subject's `Fit` by its index.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> model = nm.load_model("subtalar")
        >>> wave = np.sin(np.linspace(0.0, 6.0 * np.pi, 750))
        >>> effort = 0.01 + 0.4 * np.maximum(np.stack([wave, -wave], axis=1), 0.0)
        >>> people = {"joint.stiffness": [4.0, 8.0, 16.0]}
        >>> angle = nm.simulate_batch(model, people, effort, rate=250.0).angle
        >>> batch = nm.fit_batch(model, np.stack([effort] * 3), angle, rate=250.0)
        >>> batch.r2_train.round(3)
        array([1., 1., 1.])
        >>> batch.parameters["joint.damping"].shape
        (3,)
    """
    model = load_model(model) if isinstance(model, str | os.PathLike) else model
    require_model(model)
    subjects = _subjects(excitation, angle, rate)
    settings = _Settings(model, solve.method_named(method), checked_seed(seed), uncertainty, step)
    results: dict[int, Fit | str] = {}
    with pool_for(scheduler) as pool:
        for index, result in pool.stream(_fit_wave, settings, _waves(subjects, pool)):
            results[index] = result
            if progress is not None:
                progress(len(results) / len(subjects))
    ordered = [results[index] for index in range(len(subjects))]
    failures = {index: text for index, text in enumerate(ordered) if isinstance(text, str)}
    if failures:
        first, reason = next(iter(failures.items()))
        if len(failures) == len(subjects):
            raise InputError(f"No subject could be fitted. Subject {first}: {reason}")
        which = listing(map(str, failures), most=8)
        text = (
            f"These subjects failed, and their results are NaN: {which}. Subject {first}: {reason}"
        )
        note("subject_failed", text, Severity.SERIOUS)
    batch = BatchFit(tuple(fit if isinstance(fit, Fit) else None for fit in ordered), failures)
    _note_warnings(batch)
    return batch


def _note_warnings(batch: BatchFit) -> None:
    """Raise each kind of warning once, in the words of the first subject that has it."""
    for code, (first, *others) in batch.warned.items():
        notice = next(n for n in map(as_notice, batch[first].warnings) if n.code == code)
        also = f" Likewise {listing(map(str, others), most=8)}." if others else ""
        note(code, f"Subject {first}: {notice}{also}", notice.severity, notice.options)


@dataclasses.dataclass(frozen=True)
class _Settings:
    model: Model
    method: Method
    seed: int
    uncertainty: bool
    step: float | None


@dataclasses.dataclass(frozen=True)
class _Arrays:
    """One subject's arrays, which are copied and checked only when its turn comes."""

    excitation: np.ndarray
    angle: np.ndarray
    rate: float


_Subject: TypeAlias = _Arrays | tuple[Trial, ...]


def _subjects(
    excitation: ArrayLike | Subjects, angle: ArrayLike | None, rate: float | None
) -> list[_Subject]:
    if isinstance(excitation, Trial):
        raise InputError("fit_batch takes a list with an entry for each subject, such as [trial].")
    given = _per_subject(excitation, "excitation")
    if all(isinstance(subject, Trial) or _holds_trials(subject) for subject in given):
        if angle is not None or rate is not None:
            raise InputError("A Trial has its own angle and rate, so give fit_batch neither.")
        return [(trials,) if isinstance(trials, Trial) else tuple(trials) for trials in given]
    if angle is None or rate is None:
        raise InputError("With arrays, fit_batch needs the angle and rate=. Or give it Trials.")
    angles, rate = _per_subject(angle, "angle"), checked_rate(rate)
    if np.ndim(given[0]) != 2:
        raise InputError(
            "excitation must have shape (subject, time, input), but its first subject has shape "
            f"{np.shape(given[0])}. For one subject, give excitation[None] and angle[None]."
        )
    if len(angles) != len(given):
        raise InputError(
            f"excitation has {len(given):,} subjects, but angle has {len(angles):,}. Both need "
            "subjects as their first axis."
        )
    if len(given[0]) < min(len(given), rate / 10.0):
        raise InputError(
            f"These are {len(given):,} subjects of {len(given[0])} samples each. Are the axes "
            "swapped? excitation must have shape (subject, time, input)."
        )
    return [_Arrays(*arrays, rate) for arrays in zip(given, angles, strict=True)]


def _per_subject(given: object, name: str) -> list[Any]:
    if not isinstance(given, list | tuple):
        if hasattr(given, "iloc") or not np.ndim(array := np.asanyarray(given)):
            raise InputError(f"{name} must be an array or a list, with one entry per subject.")
        given = array
    if not 0 < len(given) <= MAX_SUBJECTS:
        raise InputError(f"A batch takes 1 to {MAX_SUBJECTS:,} subjects, not {len(given):,}.")
    return list(given)


def _holds_trials(subject: object) -> bool:
    return isinstance(subject, list | tuple) and all(isinstance(t, Trial) for t in subject)


def _waves(subjects: Sequence[_Subject], pool: Pool) -> Iterator[dict[int, _Subject]]:
    """Equal shares for the workers, each small enough to hold and to fill a batch a few times."""
    size = pool.share(len(subjects), _WAVE_AT_ONCE if pool.accelerated else _WAVE)
    wave: dict[int, _Subject] = {}
    samples = 0
    for index, subject in enumerate(subjects):
        wave[index] = subject
        trials = [subject] if isinstance(subject, _Arrays) else subject
        samples += sum(np.size(trial.angle) for trial in trials)
        if len(wave) == size or samples > _SAMPLES_PER_WAVE or index == len(subjects) - 1:
            yield wave
            wave, samples = {}, 0


def _fit_wave(settings: _Settings, wave: dict[int, _Subject]) -> Iterator[tuple[int, Fit | str]]:
    problems: dict[int, Problem] = {}
    noted: dict[int, list[Notice]] = {}
    for index, subject in wave.items():
        try:
            with caught_warnings() as noted[index]:
                if isinstance(subject, _Arrays):
                    subject = (Trial(subject.excitation, subject.angle, rate=subject.rate),)
                problems[index] = Problem(settings.model, subject, step=settings.step)
        except InputError as error:
            yield index, str(error)
    indices, orders = list(problems), list(map(solve.Order, problems.values()))
    searched = solve.search_each(
        orders, settings.method, settings.seed, uncertainty=settings.uncertainty
    )
    for place, fit in searched:
        index = indices[place]
        complete = functools.partial(solve.completed, problem=problems[index])
        result = finished(fit, complete, noted[index])
        yield (
            index,
            dataclasses.replace(result, predictions=()) if isinstance(result, Fit) else result,
        )
