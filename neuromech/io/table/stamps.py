"""The clock of a stream that is sampled evenly, and stamped by another clock, with jitter.

A stamp's lateness is how far it lies behind an even clock. Jitter and stalls pass, but after a
loss the stamps stay late. All thresholds are this project's own choice.
"""

import numpy as np

from neuromech.errors import InputError
from neuromech.io.table.timebase import Clock, clock_of, gapped_clock, rounded_rate
from neuromech.notices import note

_FEWEST = 16
# In s: the time within which a stall is caught up, and the most that the promptest stamps of any
# such time may stray from an even clock.
_CATCH_UP, _STRAY = 1.0, 0.02
# A loss is this many times the usual change in the lateness of the promptest stamps.
_ABOVE_JITTER = 5.0
# A rate that is off the nominal one by this share is told.
_OFF_NOMINAL = 0.02


def _by_sample(row: int) -> str:
    return f"sample {row + 1:,}"


def streamed_clock(time: np.ndarray, nominal: float, name: str) -> Clock:
    """The even clock that the stamps show, with a gap for each loss.

    Args:
        time: Each sample's stamp in s.
        nominal: The rate in Hz that the stream states.
        name: The stream, as messages call it.
    """
    if len(time) < _FEWEST or not np.isfinite(time).all():
        return clock_of(time, name, _by_sample)
    rows = np.arange(len(time))
    step = _usual_step(time, name)
    # The median takes out a stamp that is wrong alone, and leaves each step where it is.
    raw = time - step * rows
    middle = np.clip(raw[1:-1], np.minimum(raw[:-2], raw[2:]), np.maximum(raw[:-2], raw[2:]))
    lateness = np.pad(middle, 1, "edge")
    window = int(np.clip(_CATCH_UP / step, 4, len(time) // 4))
    promptest = _promptest(lateness, window)
    # A stall counts as no more than ordinary jitter.
    jitter = np.minimum(lateness - promptest, 2.0 * np.percentile(lateness - promptest, 75))
    smooth = promptest + jitter + step * rows
    least = _least_loss(lateness, promptest, step, window)
    slots = np.append(0.0, np.cumsum(_counts(smooth, np.diff(promptest) > least, least)))
    centred = slots - slots.mean()
    step = float(centred @ (smooth - smooth.mean()) / (centred @ centred))
    misses = smooth - smooth.mean() - step * centred
    promptest = _promptest(misses, window)
    if not step > 0.0 or np.ptp(promptest[:-window]) > 2.0 * max(_STRAY, step):
        return _uneven(time, smooth - misses + promptest, name)
    doubt = max(min(float(misses.std()), 0.25 * step) / (step * slots[-1]), 1e-9)
    rate = rounded_rate(1.0 / step, doubt)
    if abs(rate / nominal - 1.0) > _OFF_NOMINAL:
        note(
            "rate_conflict",
            f"{name} states {nominal:g} Hz, but its stamps give {rate:g} Hz, which is used. If "
            "samples were lost too evenly to be seen, the others are spread over their time.",
        )
    start = round(float(smooth.mean() - slots.mean() / rate), 9) + 0.0
    return gapped_clock(rate, start, np.diff(slots), name, _by_sample)


def _usual_step(time: np.ndarray, name: str) -> float:
    """From stamp to stamp where most such steps agree, and else over many, for packets' sake."""
    steps = np.diff(time)
    reach = min(256, len(time) // 8)
    single = float(np.median(steps))
    over_many = float(np.median(time[reach:] - time[:-reach])) / reach
    agreeing = (np.abs(steps - single) < 0.1 * single).mean()
    # Within a packet the stamps follow the nominal rate, so they may agree and yet be wrong.
    usual = single if agreeing > 0.7 and 0.8 < over_many / single < 1.25 else over_many
    if not 1e-9 < usual < 1e9:
        raise InputError(f"{name}: its stamps do not increase.")
    return usual


def _promptest(lateness: np.ndarray, window: int) -> np.ndarray:
    """The least of each value and those in the `window` that begins with it.

    SciPy has this filter, but its import takes longer than reading most files.
    """
    blocks = np.pad(lateness, (0, window + -len(lateness) % window), "edge").reshape(-1, window)
    to_end = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
    from_start = np.minimum.accumulate(blocks, axis=1).ravel()
    return np.minimum(to_end[: len(lateness)], from_start[window - 1 :][: len(lateness)])


def _least_loss(
    lateness: np.ndarray, promptest: np.ndarray, step: float, window: int
) -> np.ndarray:
    """For each step from stamp to stamp, the shortest loss in s that can be told from jitter."""
    above = lateness - promptest
    changes = np.abs(promptest[window:] - promptest[:-window])
    # Where most stamps are exact, a change is a loss however often it comes.
    jitter = min(float(np.median(changes)), float(np.percentile(above, 75)))
    least = np.full(len(lateness) - 1, max(0.6 * step, _ABOVE_JITTER * jitter))
    # Just before a loss, and at the very end, a late stamp has had no time to catch up.
    before_loss = -_promptest(-np.append(np.diff(promptest) > least, 0.0)[1:], window)
    if before_loss.any():
        nearby = -_promptest(-np.pad(above, (4 * window, 0)), 8 * window)
        least += before_loss * nearby[: len(least)]
    least[-window:] += above.max()
    return least


def _counts(time: np.ndarray, suspected: np.ndarray, least: np.ndarray) -> np.ndarray:
    """How many sample intervals each step spans. A suspected loss must last in all later stamps."""
    counts = np.ones(len(time) - 1)
    breaks = np.flatnonzero(suspected)
    while breaks.size:
        lost = _lost_seconds(time, breaks)
        if (confirmed := lost > least[breaks]).all():
            counts[breaks] += np.round(lost / _common_step(time, breaks))
            break
        breaks = breaks[confirmed]
    return counts


def _stretch_means(values: np.ndarray, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each stretch between the breaks, and the values less their stretch's."""
    firsts = np.append(0, breaks + 1)
    lengths = np.diff(firsts, append=len(values))
    means = np.add.reduceat(values, firsts) / lengths
    return means, values - np.repeat(means, lengths)


def _common_step(time: np.ndarray, breaks: np.ndarray) -> float:
    """The slope of parallel lines through the stamps of all the stretches."""
    rows, stamps = (_stretch_means(v, breaks)[1] for v in (np.arange(len(time), dtype=float), time))
    return float(rows @ stamps / (rows @ rows))


def _lost_seconds(time: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """How far each of those lines lies above the one before."""
    lateness = time - _common_step(time, breaks) * np.arange(len(time))
    return np.diff(_stretch_means(lateness, breaks)[0])


def _uneven(time: np.ndarray, prompt: np.ndarray, name: str) -> Clock:
    """The clock of a stream whose rate wanders. `prompt` is its stamps without their jitter."""
    steps = np.diff(time)
    if steps.min() > 0.0 or -steps.min() > _CATCH_UP:
        return clock_of(time, name, _by_sample)
    return clock_of(np.maximum.accumulate(prompt), name, _by_sample)
