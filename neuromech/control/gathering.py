"""Finding the signals that a controller reads in a recording."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from neuromech.errors import InputError, listing
from neuromech.signals import checks
from neuromech.signals.inputs import AngleInput, EmgInput
from neuromech.signals.recording import Channel, Recording, overlap
from neuromech.signals.source import Source

Input: TypeAlias = EmgInput | AngleInput
Keys: TypeAlias = str | Sequence[str]
T = TypeVar("T", bound=Input)

MAX_RATE = 100_000.0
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


def checked_rate(rate: float) -> float:
    """A stream's sample rate as a Python float."""
    if not 1.0 <= rate <= MAX_RATE:
        raise InputError(f"The rate must lie between 1 and {MAX_RATE:,.0f} Hz, not {rate:g}.")
    return float(rate)


def same_rate(first: float, second: float) -> bool:
    """Whether two rates are the same for a filter's purposes."""
    return math.isclose(first, second, rel_tol=RATE_TOLERANCE)


def emg_inputs(recording: Recording, keys: Keys, group: str) -> list[EmgInput]:
    """The EMG channels that `keys` name, each checked to have a unit of EMG."""
    for channel in recording.select(keys):
        checks.volts_per_unit(channel, recording.name)
    return [
        EmgInput(group, Source.of(recording, key), recording[key].unit, rest=0.0)
        for key in recording.split(keys)
    ]


def require_distinct(recording: Recording, keys: Sequence[str]) -> None:
    """Refuse a channel that was given two roles."""
    indices = [recording.index(key) for key in keys]
    for count, index in enumerate(indices):
        if index in indices[:count]:
            raise InputError(
                f'{recording.name}: channel "{recording.names[index]}" is named twice. '
                "Each signal needs a channel of its own."
            )


def renamed(inputs: Sequence[T], recording: Recording, keys: Keys | None) -> tuple[T, ...]:
    """The same inputs, found under other names."""
    if keys is None:
        return tuple(inputs)
    given = recording.split(keys)
    if len(given) != len(inputs):
        raise InputError(
            f"{len(given)} channels were named, in place of these {len(inputs)}: "
            f"{listing(item.source.name for item in inputs)}."
        )
    require_distinct(recording, given)
    return tuple(
        dataclasses.replace(item, source=Source.of(recording, key))
        for item, key in zip(inputs, given, strict=True)
    )


def gather(inputs: Sequence[Input], recording: Recording, *, complete: bool = False) -> Samples:
    """The inputs on the first one's grid. An angle at another rate holds its latest sample.

    With `complete`, a missing sample is refused.
    """
    channels = [item.read(recording) for item in inputs]
    extent = overlap(channels)
    grid = channels[0].between(*extent)
    if len(grid.values) < 2:
        raise InputError(f"{recording.name} has fewer than 2 samples of these channels.")
    for item, channel in zip(inputs, channels, strict=True):
        if isinstance(item, EmgInput) and not math.isclose(
            channel.known_rate, grid.known_rate, rel_tol=1e-6
        ):
            raise InputError(
                f'{recording.name}: "{channel.name}" is at {channel.rate:g} Hz and "{grid.name}" '
                f"at {grid.rate:g} Hz. A controller needs all its EMG at one rate."
            )
        if complete:
            checks.require_complete(channel.between(*extent), recording.name)
    values = np.column_stack([_latest(channel, grid.time) for channel in channels])
    return Samples(grid.start, checked_rate(grid.known_rate), values)


def _latest(channel: Channel, time: np.ndarray) -> np.ndarray:
    index = np.floor((time - channel.start) * channel.known_rate + 1e-3).astype(int)
    return channel.values[index.clip(0, len(channel.values) - 1)]


def check_emg(
    inputs: Sequence[EmgInput], samples: "Samples", name: str, *, envelopes: bool
) -> None:
    """Refuse flat channels and raw EMG passed off as envelopes, and warn of clipping."""
    for item, column in zip(inputs, samples.values.T, strict=False):
        checks.require_varying(column, item.label, name, consequence="so it holds no EMG")
        if not envelopes:
            channel = Channel(item.label, column, samples.rate, start=samples.start)
            checks.check_raw_emg(channel, name, allow_clipping=True)
        elif -column.min() > 0.5 * column.max():
            raise InputError(
                f'{name}: channel "{item.label}" swings from {column.min():g} to '
                f"{column.max():g}, as raw EMG does. Leave out --envelopes."
            )
