"""Cutting long data: into an excerpt for the start of a search, or sections for many cores."""

import dataclasses
import itertools

import numpy as np

from neuromech.errors import InputError
from neuromech.fitting.problem import Problem, measured
from neuromech.fitting.trial import Trial

_PIECE_SECONDS, _LEAD_IN = 5.0, 1.0
_SECTION_SECONDS, _SECTION_LEAD_IN = 300.0, 10.0
# An excerpt has its own lead-ins to simulate, so it pays only if the data are this much longer.
_WORTHWHILE = 2.0


def excerpt(problem: Problem, seconds: float) -> Problem:
    """About `seconds` of a problem, or the problem itself if it is not much longer.

    The data are cut into pieces, and of each run of neighbours the piece is kept in which the
    targets vary most. So the excerpt spans the whole recording, and holds its movements. For a
    whole limb it is the median piece, since a moment varies most where a step went wrong.
    """
    if problem.seconds <= _WORTHWHILE * seconds:
        return problem
    pieces = []
    for trial in problem.trials:
        signals = measured(problem.model, trial).values()
        mask = trial.mask
        size = max(2, round(_PIECE_SECONDS * trial.rate))
        spreads = [s.var() for s in signals]
        for first in range(0, len(mask) - 1, size):
            if (scored := mask[first : first + size]).any():
                in_piece = (s[first : first + size][scored] for s in signals)
                moving = sum(s.var() / v for s, v in zip(in_piece, spreads, strict=True) if v)
                pieces.append((moving * scored.sum() / trial.rate, trial, first, first + size))
    count = max(1, round(len(pieces) * seconds / problem.seconds))
    runs = np.array_split(np.arange(len(pieces)), count)
    ranked = (sorted(run, key=lambda i: -pieces[i][0]) for run in runs)
    trials = [_cut(*pieces[order[len(order) // 2 * problem.whole_limb]][1:]) for order in ranked]
    try:
        part = problem.changed(trials=trials)
    except InputError:
        return problem
    return part if part.targets == problem.targets else problem


def sections(trial: Trial) -> list[Trial]:
    """A very long trial as several, which cores can share. A joint forgets within their lead-in."""
    count = int(len(trial.mask) / trial.rate / _SECTION_SECONDS)
    if count < 2:
        return [trial]
    edges = np.linspace(0, len(trial.mask), count + 1).astype(int).tolist()
    return [_cut(trial, first, end, _SECTION_LEAD_IN) for first, end in itertools.pairwise(edges)]


def _cut(trial: Trial, first: int, end: int, lead_in: float = _LEAD_IN) -> Trial:
    """The samples from `first`, approached from a little earlier."""
    rows = slice(max(0, first - round(lead_in * trial.rate)), end)
    scored = trial.mask[rows].copy()
    scored[: first - rows.start] = False
    series = {name: getattr(trial, name) for name in ("excitation", "angle", "moment", "torque")}
    return dataclasses.replace(
        trial,
        **{name: values[rows] for name, values in series.items() if values is not None},
        fiber_length={name: values[rows] for name, values in trial.fiber_length.items()},
        scored=scored,
    )
