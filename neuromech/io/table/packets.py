"""The clock of a device that samples evenly, but whose rows are stamped as they arrive.

All thresholds are this project's own choice.
"""

import numpy as np

from neuromech.io.table.timebase import Clock, Locate, gapped_clock, rounded_rate
from neuromech.notices import note

# Stamps come in packets if this share of their steps is under this share of the mean.
_BUNCHED, _SHORT = 0.3, 0.3
# A device's true rate lies within this share of the one that it states.
_TOLERANCE = 0.05
_FEWEST_ROWS = 32
_LONGEST_STALL_SECONDS = 1.0


def counted(values: np.ndarray) -> tuple[np.ndarray, int] | None:
    """How many samples each step of a counter spans, and after how many it starts again, or 0."""
    steps = np.diff(values)
    if len(values) < _FEWEST_ROWS or not (np.abs(values) < 2**53).all() or (steps % 1).any():
        return None
    usual = float(np.median(steps))
    period = 0
    if (steps < 0).any():
        period = 1 << int(max(values.max(), 1)).bit_length()
        # Frames that start again with each trial do not run up to a power of two.
        if values.min() < 0 or values.max() < period - max(2 * usual, period / 50):
            return None
        steps %= period
    if usual not in (1, 2) or (steps == usual).mean() < 0.8 or (steps % usual).any():
        return None
    return (steps / usual, int(period / usual)) if steps.all() else None


def device_clock(
    time: np.ndarray, counter: np.ndarray | None, rate: float | None, name: str, locate: Locate
) -> Clock | None:
    """An even clock, if the times are those of arrival; else None. `rate` is the stated one."""
    if len(time) < _FEWEST_ROWS or not np.isfinite(time).all():
        return None
    steps = np.diff(time)
    reach = min(256, len(time) // 8)
    usual = float(np.median(time[reach:] - time[:-reach])) / reach
    if not 1e-9 < usual < 1e9:
        return None
    off = np.abs(steps - usual)
    if counter is None and off.max() < 0.25 * usual:
        return None
    counts, period = (None if counter is None else counted(counter)) or (None, 0)
    bunched = (steps < _SHORT * usual).mean() > _BUNCHED
    irregular = (off > 0.25 * usual).mean() > 0.2
    wraps = counts is not None and period > 0
    if not (bunched or wraps or (irregular and rate)) or (counts is None and steps.min() < 0.0):
        return None
    interval = _sample_interval(time, usual, reach // 2)
    late = _lateness(time, steps, interval) / interval
    if counts is None:
        counts = 1.0 + np.round(late)
    elif period:
        # A loss of a whole round of the counter shows only in the times.
        counts += period * np.maximum(np.round((1.0 + late - counts) / period), 0.0) * (late > 0.0)
    slots = np.append(0.0, np.cumsum(counts))
    measured, doubt = _rate_of(time, slots)
    if rate is not None and abs(measured / rate - 1.0) > max(_TOLERANCE, 2.0 * doubt):
        if not bunched:
            return None
        rate = None
    if rate is not None and abs(measured / rate - 1.0) > max(0.002, 2.0 * doubt):
        note(
            "rate_drift",
            f"{name} is read at {rate:g} Hz as stated, although its rows arrived at "
            f"{measured:.5g} Hz. Another device's signals would drift against it.",
            options=["rate"],
        )
    return gapped_clock(rate or rounded_rate(measured, doubt), float(time[0]), counts, name, locate)


def _rate_of(time: np.ndarray, slots: np.ndarray) -> tuple[float, float]:
    """The rate by the promptest row of each stretch, and its relative doubt."""
    span = max(time[-1] - time[0], 1e-300)
    behind = time - time[0] - slots * span / slots[-1]
    rows = [
        stretch[behind[stretch].argmin()] for stretch in np.array_split(np.arange(len(time)), 8)
    ]
    slope, level = np.polyfit(slots[rows] / slots[-1], behind[rows] / span, 1)
    misses = behind[rows] / span - level - slope * slots[rows] / slots[-1]
    return float(slots[-1] / span / max(1.0 + slope, 1e-9)), 3.0 * float(
        np.std(misses)
    ) + 1.0 / len(time)


def _sample_interval(time: np.ndarray, usual: float, stretch: int) -> float:
    """The seconds from sample to sample, by the promptest row of each `stretch` of rows.

    `usual` is off by the size of a packet and by the stamps' rounding. Over a second, that error
    adds up to what looks like a loss, or hides one.
    """
    whole = len(time) // stretch * stretch
    behind = (time[:whole] - usual * np.arange(whole)).reshape(-1, stretch)
    rows = behind.argmin(axis=1) + np.arange(0, whole, stretch)
    interval = float(np.median((time[rows[2:]] - time[rows[:-2]]) / (rows[2:] - rows[:-2])))
    return interval if abs(interval / usual - 1.0) < _TOLERANCE else usual


def _lateness(time: np.ndarray, steps: np.ndarray, interval: float) -> np.ndarray:
    """The seconds lost in each step. After a mere stall, the rows catch up within a second.

    A recording may end before they have. So a shorter pause is a loss only if the rows after it
    come at their usual pace, and not in one rush.
    """
    between = float(np.median(steps[steps >= min(interval, steps.max())]))
    paused = steps > 2.5 * between
    at_pace = (steps >= interval) & ~paused
    behind = time - interval * np.arange(len(time))
    late = np.zeros(len(steps))
    window = int(np.clip(_LONGEST_STALL_SECONDS / interval, 8, 4096))
    for row in np.flatnonzero(paused)[:100_000].tolist():
        after, before = behind[row + 1 : row + 1 + window], behind[max(row - window, 0) : row + 1]
        lost = min(after.min() - before.min(), steps[row] - interval)
        if lost <= 1.5 * between or len(after) <= between / interval:
            continue
        if len(after) < window and lost < _LONGEST_STALL_SECONDS:
            # Jitter can keep a few packets in a row slightly late, but not very late.
            packets_needed = 1 if lost > 4.0 * between else 3
            prompt = after[:-1] < after.min() + 2.5 * between
            if (at_pace[row + 1 :] & prompt).sum() < packets_needed:
                continue
        late[row] = lost
        # A stall soon after must not count this loss again.
        before += lost
    return late
