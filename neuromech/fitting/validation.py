"""Cross-validation: fitting without each part of the training data in turn."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from neuromech.errors import DataWarning, InputError
from neuromech.fitting.default import DEFAULT_METHOD
from neuromech.fitting.methods.base import Method
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.results.prediction import CrossValidation, Prediction, pooled_r2
from neuromech.fitting.subject import Subject
from neuromech.signals.spans import Span, inside

MAX_FOLDS = 50
_SAMPLES_AT_ONCE = 20_000_000
Spans = Sequence[Sequence[Span]]


def splits(subject: Subject, folds: int | str) -> list[tuple[Spans, Spans]]:
    """The spans to fit and the spans to score, for each fold."""
    spans = subject.spans
    if folds == "trials":
        trained = [index for index, trial in enumerate(spans) if trial]
        if len(trained) < 2:
            raise InputError("Cross-validation over trials needs at least two training files.")
        return [
            tuple(
                [trial if (i == out) == held else [] for i, trial in enumerate(spans)]
                for held in (False, True)
            )  # type: ignore[misc]
            for out in trained
        ]
    if isinstance(folds, str) or not 2 <= folds <= MAX_FOLDS:
        raise InputError(f'Cross-validation takes 2 to {MAX_FOLDS} folds or "trials", not {folds}.')

    def cut(trial: Sequence[Span], fold: int, *, held: bool) -> Iterator[Span]:
        for start, end in trial:
            first, last = np.linspace(start, end, folds + 1)[fold : fold + 2].tolist()
            parts = [(first, last)] if held else [(start, first), (last, end)]
            yield from (part for part in parts if part[1] > part[0])

    return [
        tuple([list(cut(trial, fold, held=held)) for trial in spans] for held in (False, True))  # type: ignore[misc]
        for fold in range(folds)
    ]


def check(subject: Subject, folds: int | str) -> None:
    """Raise the errors of every fold now, before any time goes into a fit."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        for train, _ in splits(subject, folds):
            subject.retrained(train)


def cross_validate(
    subject: Subject,
    folds: int | str = 5,
    *,
    method: str | Method = DEFAULT_METHOD,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> CrossValidation:
    """Score the whole procedure on a subject's training data alone.

    Each fold decides its own normalisation, neutral angle and sign. The folds are searched as one
    batch.

    Args:
        subject: From `Subject.prepare`.
        folds: Cuts every training span into this many stretches; or "trials" leaves out one
            recording at a time.
        method: As in `fit`.
        seed: As in `fit`.
        progress: Called with the share of folds that are done.

    Returns:
        R² on the data that each fit had not seen, beside the linear baseline's.
    """
    parts = splits(subject, folds)
    scored: list[list[Prediction]] = [[] for _ in parts]
    with warnings.catch_warnings():
        # They would repeat those of the fit to all the data.
        warnings.simplefilter("ignore", DataWarning)
        for done, (number, fit) in enumerate(_fitted(subject, parts, method, seed), 1):
            held = dict(zip(fit.training, parts[number][1], strict=True))
            scored[number] = [
                dataclasses.replace(p, training=~inside(p.time, held[p.trial]))
                for p in fit.predictions
            ]
            if progress is not None:
                progress(done / len(parts))
    groups = [[p for fold in scored for p in fold], *scored]
    (r2, *by_fold), (linear, *linear_by_fold) = (
        [pooled_r2(group, training=False, of=series) for group in groups]
        for series in ("predicted", "baseline")
    )
    return CrossValidation(r2, linear, tuple(by_fold), tuple(linear_by_fold))


def _fitted(
    subject: Subject, parts: Sequence[tuple[Spans, Spans]], method: str | Method, seed: int
) -> Iterator[tuple[int, Fit]]:
    """Each fold's number and its fit. As many folds form a batch as a limit on samples allows."""
    together = max(1, _SAMPLES_AT_ONCE // subject._samples)
    for first in range(0, len(parts), together):
        folds = [subject.retrained(train) for train, _ in parts[first : first + together]]
        for place, fit in subject._fit_all(folds, method, seed):
            yield first + place, fit
