"""Knowing a column of times by its name or its values, and finding its unit."""

import re

import numpy as np

from neuromech import units
from neuromech.errors import InputError
from neuromech.io.table.labels import Label
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.options.reading import Hints
from neuromech.signals.recording import fold

_WORDS = (
    "time[ _]?stamps?|times?|elapsed|zeit(?:stempel)?|tiempo|temps|tempo|tijd|czas|время|时间|時間"
)
_NAME = re.compile(
    rf"(?:(?P<before>.+?)[ _.]|date|sample)?(?P<word>{_WORDS}|time series|t|tid)"
    r"(?:[ _/.,-]*(?:in[ _])?(?P<unit>[mµμun]?s|m?secs?|(?:milli|micro)?seconds|millis|min))?"
    r"|(?P<bare>s|secs?|(?:milli|micro)?seconds|millis|micros|ms)"
)
# Seconds since 1970 lie above this, and no recording is so long.
EPOCH = 1e8
_SAMPLE = 5000


def _named(label: Label) -> re.Match[str] | None:
    return _NAME.fullmatch(fold(label.name[:200]))


def _steps(values: np.ndarray) -> np.ndarray:
    """The first steps, each over several rows where there are many, to see through rounding."""
    known = values[:_SAMPLE][np.isfinite(values[:_SAMPLE])]
    reach = max(1, min(64, len(known) // 20))
    with np.errstate(over="ignore"):
        return (known[reach:] - known[:-reach]) / reach


def _increases(values: np.ndarray) -> bool:
    before, after = values[:_SAMPLE][:-1], values[:_SAMPLE][1:]
    return not after.size or bool((after > before).sum() > 10 * (after < before).sum())


def is_time(label: Label, values: np.ndarray, *, first: bool) -> bool:
    """Whether a column's label, borne out by its values where in doubt, says that it is time."""
    match = _named(label)
    in_time = units.factor(label.unit, "s") is not None
    if match and (
        match["word"] == "time series" or (len(match["word"] or "") > 3 and not match["before"])
    ):
        return True
    if in_time and fold(label.name) == "x":
        return True
    # "T" or "MS" may as well be a muscle, and "stance time" a measure.
    likely = (match and (in_time or not label.unit)) or (in_time and first)
    return bool(likely) and _increases(values) and (first or even_step(values) is not None)


def even_step(values: np.ndarray) -> float | None:
    """The step of a column that rises evenly, or None for any other."""
    steps = _steps(values)
    usual = float(np.median(steps)) if len(steps) > 1 else 0.0
    if not 0.0 < usual < np.inf or not _increases(values):
        return None
    return usual if (np.abs(steps - usual) < 0.12 * usual).mean() > 0.85 else None


def seconds_per_unit(
    time: np.ndarray, label: Label, hints: Hints, name: str, stated: float | None = None
) -> float | None:
    """The seconds in one unit of a time column; None if it only counts the samples."""
    match = _named(label)
    unit = hints.time_unit or label.unit.strip("-") or (match and (match["unit"] or match["bare"]))
    if unit and re.fullmatch(r"samples?|frames?|points?|%.*", fold(unit)):
        return None
    if unit:
        try:
            return units.to_si(unit, "s", place=f"{name}: the time column")
        except InputError as error:
            raise InputError(f"{error} State it with {flag('time_unit')}.") from None
    steps = _steps(time)
    step = float(np.median(steps)) if steps.size else 0.0
    if not 0.0 < step < np.inf:
        return 1.0
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        since_1970 = 1e9 < time[0] * seconds < 4e9 and step * seconds < 1.0
        if since_1970 or abs(step * seconds * (hints.rate or stated or 0.0) - 1.0) < 0.05:
            return seconds
    if (hints.rate or stated) and step == 1.0:
        return None
    finding = f"{name}: the time column has no unit and rises in steps of {step:.4g}"
    if not 2e-6 < step <= 100.0:
        could = "ms or us" if step > 1.0 else "s or days (d)"
        raise InputError(f"{finding}, which could be {could}. State it with {flag('time_unit')}.")
    if step < 0.2 or (len(time) < 50 and step < 2.0):
        return 1.0
    note(
        "time_unit_inferred",
        f"{finding}; it is read as ms (see {flag('time_unit')}).",
        Severity.ROUTINE,
        ["time_unit"],
    )
    return 1e-3
