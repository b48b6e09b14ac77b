"""How well a decoder follows a movement, and whether that changes over days."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError
from neuromech.results import Result
from neuromech.signals.scores import r_squared


class Scores(NamedTuple):
    """One position's scores. Each is None where it has no meaning."""

    r2: float | None
    """The share of the measured position's variance that is explained."""
    cc: float | None
    """Pearson's correlation at no lag."""
    rmse: float | None
    """In the position's unit."""
    jitter: float | None
    """Sign changes of the estimate's velocity per second."""


def score(
    measured: np.ndarray,
    predicted: np.ndarray,
    used: np.ndarray,
    *,
    seconds: float,
    seams: Sequence[int] = (),
) -> Scores:
    """Scores over the `used` bins of one position. `seconds` and `seams` are as in `Decoded`."""
    true, estimates = measured[used], predicted[used]
    if len(true) < 2:
        return Scores(None, None, None, None)
    r2 = r_squared(true, estimates)
    varies = r2 is not None and np.ptp(estimates) > 0.0
    changes = 0
    for trace, scored in zip(np.split(predicted, seams), np.split(used, seams), strict=True):
        for first, end in np.flatnonzero(np.diff(scored, prepend=False, append=False)).reshape(
            -1, 2
        ):
            signs = np.sign(np.diff(trace[first:end]))
            changes += int(np.count_nonzero(np.diff(signs[signs != 0.0])))
    return Scores(
        r2,
        float(np.corrcoef(true, estimates)[0, 1]) if varies else None,
        float(np.sqrt(np.mean((estimates - true) ** 2))),
        changes / (len(true) * seconds),
    )


def mean_scores(scores: Sequence[Scores]) -> Scores:
    """The mean of each score, over those that have it."""
    columns = ([v for v in column if v is not None] for column in zip(*scores, strict=True))
    return Scores(*(float(np.mean(values)) if values else None for values in columns))


@dataclasses.dataclass(frozen=True, eq=False)
class Decoded(Result):
    """Estimates beside measured positions, as (bin, position) in the file's units."""

    time: np.ndarray
    """The time in s of each bin's last sample, at which its estimate is ready."""
    seconds: float
    """A bin's duration."""
    predicted: np.ndarray
    measured: np.ndarray | None
    """Each bin's mean, where the recording has the positions."""
    seams: tuple[int, ...] = ()
    """Where trials follow each other, each on its own clock: the first bin of each later one."""
    labels: tuple[tuple[str, str], ...] = ()
    """Each position's name and unit; by default its number."""

    def __post_init__(self) -> None:
        count = np.shape(self.predicted)[-1]
        numbered = tuple((f"position {index + 1}", "") for index in range(count))
        object.__setattr__(self, "labels", self.labels or numbered)

    @property
    def trial(self) -> np.ndarray:
        """The number of each bin's trial, from 1."""
        return 1 + np.searchsorted(self.seams, np.arange(len(self.time)), side="right")

    def each(self, used: np.ndarray | None = None) -> list[Scores]:
        """Each position's scores over a mask of bins; by default over all."""
        if self.measured is None:
            raise InputError("The recording has no measured position to score against.")
        used = np.ones(len(self.time), bool) if used is None else used
        pairs = zip(self.measured.T, self.predicted.T, strict=True)
        return [score(*pair, used, seconds=self.seconds, seams=self.seams) for pair in pairs]

    def scores(self, used: np.ndarray | None = None) -> Scores:
        """The mean of `each` over the positions."""
        return mean_scores(self.each(used))


def joined(trials: Sequence[Decoded]) -> Decoded:
    """Trials one after the other. They are scored only if all of them were measured."""
    time, predicted = (
        np.concatenate([getattr(d, n) for d in trials]) for n in ("time", "predicted")
    )
    measured = [d.measured for d in trials if d.measured is not None]
    return dataclasses.replace(
        trials[0],
        time=time,
        predicted=predicted,
        measured=np.concatenate(measured) if len(measured) == len(trials) else None,
        seams=tuple(np.cumsum([len(d.time) for d in trials[:-1]], dtype=int).tolist()),
    )


class Trend(NamedTuple):
    """The Mann-Kendall test of a monotonic trend, with the Theil-Sen slope."""

    tau: float
    p_value: float
    """Two-sided."""
    slope: float
    """Per unit of time."""


def mann_kendall(values: ArrayLike, days: ArrayLike | None = None) -> Trend:
    """Test values for a monotonic trend over days, by the Mann-Kendall test.

    The p-value is exact for up to 33 values without ties, and else from the normal approximation
    with the correction for ties.

    Args:
        values: At least three, such as a decoder's score on each day.
        days: The day of each value; by default 0, 1, 2 and so on.

    Returns:
        Kendall's tau, its two-sided p-value, and the Theil-Sen slope in the values' unit per day.
    """
    from scipy import stats

    series = np.asarray(values, float)
    time = np.arange(series.size, dtype=float) if days is None else np.asarray(days, float)
    if series.ndim != 1 or time.shape != series.shape or len(series) < 3:
        raise InputError("A trend needs at least 3 values, and one day for each.")
    if not np.isfinite([series, time]).all() or np.ptp(time) == 0.0:
        raise InputError("A trend needs finite values, on at least two different days.")
    if np.ptp(series) == 0.0:
        return Trend(0.0, 1.0, 0.0)
    tau, p_value = stats.kendalltau(time, series)
    # Only the slope is used, and its confidence interval is undefined under many ties.
    with np.errstate(invalid="ignore"):
        return Trend(float(tau), float(p_value), float(stats.theilslopes(series, time).slope))
