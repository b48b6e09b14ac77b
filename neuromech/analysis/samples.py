"""The checks and conversions with which every analysis starts."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError
from neuromech.signals import Channel
from neuromech.signals.processing import filters
from neuromech.signals.quality import checks
from neuromech.signals.recording import overlap


def finite(values: ArrayLike, name: str, *, ndim: int = 1, least: int = 1) -> np.ndarray:
    """`values` as an array of `ndim` axes and at least `least` rows, without gaps."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-dimensional, but has the shape {array.shape}.")
    if len(array) < least:
        count = f"{len(array)} value{'s' * (len(array) != 1)}"
        raise InputError(f"{name} has {count}; at least {least} are needed.")
    if not np.isfinite(array).all():
        row = int(np.argwhere(~np.isfinite(array))[0, 0])
        raise InputError(f"{name} has a missing or infinite value at index {row}.")
    return array


def same_length(**arrays: np.ndarray) -> None:
    """Refuse arrays that should pair up row by row, and do not."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"The inputs must have the same length, but {lengths}.")


def positive(value: float, name: str) -> float:
    """`value`, if it is a finite number above zero."""
    if not (math.isfinite(value) and value > 0.0):
        raise InputError(f"{name} must be a positive number, not {value:g}.")
    return float(value)


def smoothed(values: np.ndarray, rate: float, corner: float = filters.SMOOTHING) -> np.ndarray:
    """Low-passed without lag at `corner` Hz."""
    return filters.zero_phase(filters.low_pass(rate, corner), values, rate)


def in_radians(channel: Channel, source: str, unit: str | None = None) -> Channel:
    """An angle's channel in rad. `unit` overrides the file's."""
    scale = 1.0 if checks.angle_unit(channel, source, unit) == "rad" else math.pi / 180.0
    channel = checks.unwrap(channel, source)
    return dataclasses.replace(channel.with_values(channel.values * scale), unit="rad")


def on_one_clock(channels: Sequence[Channel], source: str) -> list[Channel]:
    """The channels without gaps, at the fastest one's times, where all of them overlap."""
    pieces = checks.complete_between(channels, overlap(channels), source)
    for channel in channels:
        checks.screen(channel, source)
    clock = max(pieces, key=lambda piece: piece.known_rate)
    return [Channel(p.name, p.on_grid_of(clock), clock.rate, p.unit, clock.start) for p in pieces]
