"""Telling what kind of signal a channel holds, without being told its role."""

import re

import numpy as np

from neuromech import units
from neuromech.signals.recording import Channel, fold

_RELATIVE = re.compile(
    r"|1|-|%.*|mvi?c|a\.?u\.?|arb|adc|bits|counts?|norm(ali[sz]ed)?|n/a|none|unknown"
)


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True begins, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def is_voltage(channel: Channel) -> bool:
    """Whether a channel's unit is one of voltage."""
    return units.factor(channel.unit, "V") is not None


def is_relative(channel: Channel) -> bool:
    """Whether a channel has no physical unit."""
    return channel.guessed or bool(_RELATIVE.fullmatch(fold(channel.unit)))


def is_digital(values: np.ndarray) -> bool:
    """Whether a signal takes only a few whole-numbered levels, as a trigger does."""
    whole = (values[:1000] == np.round(values[:1000])).all() and (values == np.round(values)).all()
    return bool(whole) and len(np.unique(values)) <= 8


def may_be_emg(channel: Channel) -> bool:
    """Whether a channel has a rate, and a unit that EMG can have."""
    return bool(channel.rate) and (is_voltage(channel) or is_relative(channel))


def is_raw(channel: Channel) -> bool:
    """Whether a channel swings to both sides many times a second, as raw EMG does."""
    if not may_be_emg(channel) or channel.known_rate < 180.0:
        return False
    width = round(0.1 * channel.known_rate)
    blocks = channel.values[: len(channel.values) // width * width].reshape(-1, width)
    blocks = blocks[:: 1 + len(blocks) // 400]
    blocks = blocks[np.isfinite(blocks).all(axis=1)]
    if len(blocks) < 3:
        return False
    # An envelope's level moves from block to block by far more than it swings within one.
    swings = blocks.std(axis=1)
    levels = blocks.mean(axis=1)
    lively = swings >= np.percentile(swings, 70)
    centred = blocks[lively] - levels[lively, None]
    crossings = np.median((centred[:, 1:] * centred[:, :-1] < 0.0).sum(axis=1))
    drift = np.percentile(np.abs(np.diff(levels)), 80)
    return bool(crossings >= 5 and drift < np.percentile(swings, 90))
