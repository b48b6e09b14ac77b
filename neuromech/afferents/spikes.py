"""Spike trains from firing rates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError

MAX_SPIKES = 100_000_000
MAX_FIBERS = 100_000


def spike_trains(
    firing_rate: ArrayLike, *, rate: float, seed: int, fibers: int = 1, variability: float = 0.2
) -> list[np.ndarray]:
    """Draw spike trains of independent fibres from a firing rate, as gamma renewal processes.

    Args:
        firing_rate: Impulses/s over time, each sample held until the next.
        rate: Samples per second.
        seed: A fibre's train depends on the seed and its number alone.
        fibers: How many trains to draw.
        variability: The coefficient of variation of the intervals at a steady rate: 0 is a
            clock and 1 a Poisson process.

    Returns:
        For each fibre, its spike times in s from the first sample, in rising order.
    """
    rates = np.asarray(firing_rate, dtype=float)
    if rates.ndim != 1 or not rates.size or not (np.isfinite(rates) & (rates >= 0.0)).all():
        raise InputError("firing_rate must be one row of finite rates, none of them negative.")
    if not (math.isfinite(rate) and rate > 0.0):
        raise InputError(f"rate must be a positive number of samples per second, not {rate}.")
    if not 0.0 <= variability <= 2.0:
        raise InputError(f"variability must lie between 0 and 2, not {variability}.")
    for name, value, least in (("seed", seed, 0), ("fibers", fibers, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    # On the clock of expected spikes the process is stationary, with a mean interval of 1.
    expected = np.concatenate([[0.0], np.cumsum(rates) / rate])
    if fibers > MAX_FIBERS or expected[-1] * fibers > MAX_SPIKES:
        raise InputError(
            f"{fibers:,} fibres would fire {expected[-1] * fibers:,.0f} spikes; the limits are "
            f"{MAX_FIBERS:,} and {MAX_SPIKES:,}."
        )
    trains = []
    for fiber in range(fibers):
        marks = _renewals(np.random.default_rng([seed, fiber]), expected[-1], variability**2)
        sample = np.searchsorted(expected, marks, side="right") - 1
        trains.append(sample / rate + (marks - expected[sample]) / rates[sample])
    return trains


def _renewals(random: np.random.Generator, end: float, variance: float) -> np.ndarray:
    """The events before `end` of a stationary process whose intervals have a mean of 1."""
    variance = max(variance, 1e-24)
    # Time 0 falls at a uniform place within an interval, and more often within a long one.
    marks = np.array([random.random() * random.gamma(1.0 / variance + 1.0, variance)])
    while marks[-1] < end:
        intervals = random.gamma(1.0 / variance, variance, int(end - marks[-1]) + 16)
        marks = np.concatenate([marks, marks[-1] + np.cumsum(intervals)])
    return marks[marks < end]
