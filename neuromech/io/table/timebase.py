"""From a column of times to a start, a rate, and the place of each row."""

import dataclasses
from collections.abc import Callable

import numpy as np

from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.signals.recording import Channel

Locate = Callable[[int], str]
"""Names a row, counted from 0, as its file does: "line 12"."""

# Among times with no regular step, one this many times the usual is a gap.
_IRREGULAR_GAP = 10.0
# Gaps may stretch a recording to this many times its rows, or to this many samples.
_MOST_STRETCH, _ALWAYS_ALLOWED = 10, 1_000_000
_NEIGHBOURS = 4
# Among uneven times, a step of fewer seconds is no gap.
_PAUSE = 0.025


def by_row(row: int) -> str:
    """A `Locate` for arrays."""
    return f"row {row + 1}"


@dataclasses.dataclass(frozen=True, eq=False)
class Clock:
    """An even time grid, and how a table's rows map onto it."""

    rate: float | None
    start: float = 0.0
    slots: np.ndarray | None = None
    """Each row's sample number, where rows are missing or doubled."""
    uneven: np.ndarray | None = None
    """Each row's time, where values must be interpolated."""

    def channel(self, name: str, values: np.ndarray, unit: str = "") -> Channel:
        """A column as a channel, which ends at its last number."""
        values = np.asarray(values, dtype=float)
        recorded = None
        values = values[: filled_length(values)]
        if self.slots is not None and values.size:
            slots = self.slots[: len(values)]
            placed = np.full(slots[-1] + 1, np.nan)
            placed[slots] = values
            if self.uneven is not None and self.rate is not None:
                recorded = (self.uneven[: len(values)], values)
                grid = self.start + np.arange(len(placed)) / self.rate
                placed = np.interp(grid, *recorded)
                for row in np.flatnonzero(np.diff(slots) > 1):
                    edges = (self.uneven[row] + 1e-9, self.uneven[row + 1] - 1e-9)
                    placed[slice(*np.searchsorted(grid, edges))] = np.nan
            values = placed
        return Channel(name, values, self.rate, unit, self.start, recorded=recorded)


def filled_length(column: np.ndarray) -> int:
    """The length of a column up to its last number."""
    if not column.size or not np.isnan(column[-1]):
        return len(column)
    filled = ~np.isnan(column[::-1])
    return len(column) - int(filled.argmax()) if filled.any() else 0


def clock_of(
    time: np.ndarray,
    name: str,
    locate: Locate = by_row,
    *,
    same_rows: Callable[[int, int], bool] = lambda *_: False,
) -> Clock:
    """The clock of times in s. `same_rows` tells whether two rows hold the same values."""
    time = _completed(time, name, locate)
    if len(time) < 2:
        return Clock(None, float(time[0]))
    with np.errstate(over="ignore"):
        steps = np.diff(time)
        span = time[-1] - time[0]
    least, most = steps.min(), steps.max()
    if least < 0.0:
        row = int((steps < 0.0).argmax()) + 1
        raise InputError(
            f"{name}, {locate(row)}: time goes back from {time[row - 1]:.10g} to {time[row]:.10g} "
            "s; it must increase. Sort the rows, or keep one trial in each file."
        )
    if not 1e-9 < span / len(steps) < 1e9:
        raise InputError(
            f"{name}: the time column does not increase as times in s do: it runs from "
            f"{time[0]:g} to {time[-1]:g}. Pass it over with {flag('time', 'none')} and give "
            f"{flag('rate')}."
        )
    if most - least < 1e-6 * most:
        return Clock(rounded_rate(len(steps) / span, 2.0 * (most - least) / span), float(time[0]))

    counts, tolerance = _sample_counts(time, steps)
    repeats = np.flatnonzero(steps == 0.0)
    if 0 < len(repeats) <= max(3, len(steps) // 20):
        # A row that was written twice takes no time; a wrong stamp is made up for beside it.
        beside = np.pad(steps, 1)
        doubled = [
            i
            for i in repeats.tolist()
            if max(beside[i], beside[i + 2]) < 1.5 * tolerance and same_rows(i, i + 1)
        ]
        counts[doubled] = 0.0
        note(
            "repeated_time",
            f"{name}, {listing((locate(i + 1) for i in repeats[:50]), most=5)}: the time "
            f"{time[repeats[0]]:.10g} s is repeated. "
            + (
                "A row that only repeats the last counts once." if doubled else "Every row is kept."
            ),
        )
    _check_gaps(time, counts, name, locate)
    slots = np.append(0, np.cumsum(counts)).astype(np.int64)
    centred = slots - slots.mean()
    step = float(centred @ (time - time.mean()) / (centred @ centred))
    residual = time - time[0] - step * slots
    if np.ptp(residual) <= 2.0 * max(tolerance, step):
        doubt = 4.0 * residual.std() / np.sqrt(centred @ centred) / step
        if np.ptp(residual) > 0.5 * step and (counts == 1.0).all():
            doubt = max(doubt, 1.6 / len(steps))
        # Of the rates that the whole column allows, that of the usual step is the likeliest.
        usual = rounded_rate(1.0 / tolerance, 1e-6)
        whole = usual.is_integer() and abs(usual * step - 1.0) <= min(doubt, 0.01)
        rate = usual if whole else rounded_rate(1.0 / step, doubt)
        _report_gaps(time, counts, name, locate)
        return Clock(rate, float(time[0]), None if (counts == 1.0).all() else slots)
    # A program that reads a sensor in a loop pauses now and then.
    counts[(counts > 1.0) & (steps < _PAUSE)] = 1.0
    _report_gaps(time, counts, name, locate)
    slots = np.append(0, np.cumsum(counts)).astype(np.int64)
    rate = float(slots[-1] / span)
    note(
        "uneven_sampling",
        f"{name} is sampled unevenly, in steps of {least:.3g} to {most:.3g} s. "
        f"Its values are interpolated to an even {rate:.6g} Hz.",
    )
    return Clock(rate, float(time[0]), slots, time)


def gapped_clock(rate: float, start: float, counts: np.ndarray, name: str, locate: Locate) -> Clock:
    """The clock of even samples, where each step from row to row spans `counts` of them."""
    slots = np.append(0.0, np.cumsum(counts))
    _check_gaps(start + slots / rate, counts, name, locate)
    _report_gaps(start + slots / rate, counts, name, locate)
    return Clock(rate, start, slots.astype(np.int64) if (counts != 1.0).any() else None)


def _completed(time: np.ndarray, name: str, locate: Locate) -> np.ndarray:
    """Times with the odd empty cell filled in from its neighbours."""
    known = np.isfinite(time)
    if time.size and known.all():
        return time
    rows = np.flatnonzero(known)
    empty = np.flatnonzero(~known)
    if len(rows) < max(2, 0.9 * len(time)):
        place = f", {locate(int(empty[0]))}" if empty.size else ""
        raise InputError(
            f"{name}{place}: the time is missing in {len(empty)} of {len(time)} rows. "
            f"Pass the column over with {flag('time', 'none')} and give {flag('rate')}."
        )
    note(
        "missing_time",
        f"{name}, {locate(int(empty[0]))}: the time is missing, and is taken from its neighbours.",
    )
    step = (time[rows[-1]] - time[rows[0]]) / (rows[-1] - rows[0])
    all_rows = np.arange(len(time))
    filled = np.interp(all_rows, rows, time[rows] - step * rows) + step * all_rows
    return np.where(known, time, filled)


def _sample_counts(time: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """How many sample intervals each step spans, and how far in s a stamp may be off."""
    median = float(np.median(steps))
    reach = max(1, min(64, len(steps) // 8))
    usual = float(np.median(time[reach:] - time[:-reach])) / reach or float(steps.mean())
    if median < 0.5 * usual or (steps == 0.0).mean() > 0.05:
        # Stamps that are coarser than the rate, or that come in bursts.
        tolerance = float(np.median(steps[steps >= min(usual, steps.max())]))
        gaps = steps > 2.5 * tolerance
    elif (np.abs(steps - median) < 0.25 * median).mean() < 0.8:
        tolerance = median
        gaps = steps > _IRREGULAR_GAP * median
    else:
        # After a true gap every stamp is late; after a jittered one the next ones are on time.
        tolerance = median
        gaps = steps > 1.5 * median
        at = np.flatnonzero(gaps)
        rows = np.clip(at[:, None] + np.arange(1 - _NEIGHBOURS, 1 + _NEIGHBOURS), 0, len(steps))
        late = time[rows] - median * rows
        gaps[at] = late[:, _NEIGHBOURS:].min(1) - late[:, :_NEIGHBOURS].max(1) > 0.55 * median
    counts = np.ones(len(steps))
    step = steps[~gaps].mean() or usual
    counts[gaps] = np.maximum(2.0, np.round(steps[gaps] / step))
    return counts, tolerance


def _longest_gap(time: np.ndarray, counts: np.ndarray, name: str, locate: Locate) -> str:
    row = int(counts.argmax())
    return (
        f"{name}, {locate(row + 1)}: time jumps from {time[row]:.10g} to {time[row + 1]:.10g} s, "
        f"a gap of {time[row + 1] - time[row]:.4g} s"
    )


def _check_gaps(time: np.ndarray, counts: np.ndarray, name: str, locate: Locate) -> None:
    if counts.sum() > max(_MOST_STRETCH * len(time), _ALWAYS_ALLOWED):
        gap = _longest_gap(time, counts, name, locate)
        raise InputError(f"{gap}. Correct that time, or keep one trial in each file.")


def _report_gaps(time: np.ndarray, counts: np.ndarray, name: str, locate: Locate) -> None:
    if gaps := int((counts > 1.0).sum()):
        gap = _longest_gap(time, counts, name, locate) + f" and the longest of {gaps}" * (gaps > 1)
        note(
            "gaps",
            f"{gap}. The samples between count as missing (see {flag('fill_gaps')}).",
            options=["fill_gaps"],
        )


def rounded_rate(rate: float, doubt: float) -> float:
    """The rate with the fewest decimals that is within a relative `doubt` of the measured one."""
    for decimals in range(7):
        if abs(round(rate, decimals) - rate) <= min(max(doubt, 1e-10), 0.01) * rate:
            return float(round(rate, decimals))
    return float(rate)
