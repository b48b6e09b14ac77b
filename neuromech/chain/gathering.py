"""A recording's signals as the rows that a chain takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuromech.chain.guard import SECONDS_TO_FAIL
from neuromech.chain.predictor import checked_rate
from neuromech.errors import InputError
from neuromech.signals.quality import checks
from neuromech.signals.quality.kinds import runs
from neuromech.signals.recording import Channel, Recording, overlap
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.naming import Input

# Clocks differ, and rates are estimated from rounded times.
RATE_TOLERANCE = 0.005


class Samples(NamedTuple):
    """Signals on one grid, as (time, input), with NaN where a sample is missing."""

    start: float
    rate: float
    values: np.ndarray

    @property
    def time(self) -> np.ndarray:
        """Each row's time in s."""
        return self.start + np.arange(len(self.values)) / self.rate

    @property
    def extent(self) -> tuple[float, float]:
        """Start and end in s."""
        return self.start, self.start + len(self.values) / self.rate

    def held_at(self, rate: float) -> "Samples":
        """The same signals at another rate, where each row is the latest sample by then."""
        step = self.rate / rate
        rows = (np.arange(int(len(self.values) / step)) * step + 1e-6).astype(int)
        return Samples(self.start, rate, self.values[rows.clip(max=len(self.values) - 1)])

    def check_emg(self, inputs: Sequence[EmgInput], name: str, *, envelopes: bool) -> None:
        """Check the first columns as a fit does, but let clipping pass with a warning."""
        pairs = zip(inputs, self.values.T, strict=False)
        channels = [Channel(e.label, column, self.rate, start=self.start) for e, column in pairs]
        checks.check_emg(channels, name, envelopes=envelopes)


def same_rate(first: float, second: float) -> bool:
    """Whether two rates are the same for a filter's purposes."""
    return math.isclose(first, second, rel_tol=RATE_TOLERANCE)


def gather(inputs: Sequence[Input], recording: Recording, *, complete: bool = False) -> Samples:
    """The inputs on the first one's grid. An angle at another rate holds its latest sample.

    With `complete`, a missing sample is refused.
    """
    channels = [item.read(recording) for item in inputs]
    extent = overlap(channels)
    grid = channels[0].between(*extent)
    if len(grid.values) < 2:
        raise InputError(f"{recording.name} has fewer than 2 samples of these channels.")
    emg = [c for item, c in zip(inputs, channels, strict=True) if isinstance(item, EmgInput)]
    checks.require_one_rate(emg, recording.name)
    if complete:
        checks.complete_between(channels, extent, recording.name)
    time = grid.time
    values = np.column_stack([_latest(channel, time) for channel in channels])
    return Samples(grid.start, checked_rate(grid.known_rate), values)


def _latest(channel: Channel, time: np.ndarray) -> np.ndarray:
    index = np.floor((time - channel.start) * channel.known_rate + 1e-3).astype(int)
    return channel.values[index.clip(0, len(channel.values) - 1)]


def bridged(emg: Sequence[Channel]) -> tuple[list[Channel], np.ndarray | None]:
    """EMG whose last sample is held where an electrode went missing, and where that is.

    Unless an electrode is missing for long enough to fail, the EMG comes back as it is. A shorter
    gap is better filled in reading.
    """
    if len({len(channel.values) for channel in emg}) > 1:
        return list(emg), None
    lost = np.column_stack([~np.isfinite(channel.values) for channel in emg])
    longest = max((ends - starts).max(initial=0) for starts, ends in map(runs, lost.T))
    if longest < SECONDS_TO_FAIL * emg[0].known_rate:
        return list(emg), None
    held = []
    for channel, missing in zip(emg, lost.T, strict=True):
        latest = np.maximum.accumulate(np.where(missing, missing.argmin(), np.arange(len(missing))))
        values = np.nan_to_num(channel.values[latest], posinf=0.0, neginf=0.0)
        held.append(channel.with_values(values) if missing.any() else channel)
    return held, lost
