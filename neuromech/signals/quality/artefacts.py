"""Finding motion artefacts, lost packets, hidden markers and wrapped angles.

Each finder gives the first sample of each stretch, and the one after it, as (stretch, 2). All
thresholds are this project's own choice.
"""

import math
import re

import numpy as np

from neuromech import units
from neuromech.signals.quality.kinds import is_digital, is_raw, is_relative, may_be_emg, runs
from neuromech.signals.recording import Channel

NONE = np.empty((0, 2), int)
# A motion artefact is this many times the signal's usual peaks and its surroundings.
_SPIKE_RATIO = 5.0
# In s: the longest that it lasts, and the blocks whose peaks are compared.
_SPIKE_SECONDS, _BLOCK_SECONDS = 0.1, 0.025
# A longer silence is an electrode that is off, and is not filled in.
LONGEST_LOSS = 0.5
_MOST = 10_000
# Whatever a force plate gives is zero while the foot is in the air.
_LOADS = re.compile(r"force|moment|torque|power|cop|grf|(\b|_)[fm][xyz]", re.IGNORECASE)


def motion_artefacts(channel: Channel) -> np.ndarray:
    """Motion artefacts: brief swings of EMG far above its contractions and their surroundings.

    The option `repair` calls them "knocks".
    """
    if not may_be_emg(channel):
        return NONE
    width = max(1, round(_BLOCK_SECONDS * channel.known_rate))
    values = channel.values
    if (
        len(values) < 40 * width
        or not np.isfinite(sample := values[:: 1 + len(values) // 10_000]).any()
    ):
        return NONE
    centre = float(np.nanmedian(sample))
    firsts = np.arange(0, len(values), width)
    most = max(np.fmax.reduce(values) - centre, centre - np.fmin.reduce(values))
    if most < 0.8 * _SPIKE_RATIO * np.nanpercentile(np.abs(sample - centre), 95):
        return NONE
    highs, lows = (extreme.reduceat(values, firsts) for extreme in (np.fmax, np.fmin))
    peaks = np.nan_to_num(np.maximum(highs - centre, centre - lows))
    usual = float(np.percentile(peaks, 95))
    if not 0.0 < _SPIKE_RATIO * usual < peaks.max() or is_digital(values[np.isfinite(values)]):
        return NONE
    raw = is_raw(channel)
    stretches = []
    longest = (_SPIKE_SECONDS if raw else _BLOCK_SECONDS) * channel.known_rate
    starts, ends = runs(np.convolve(peaks > _SPIKE_RATIO * usual, np.ones(3), "same") > 0)
    for start, end in zip(starts[:_MOST], ends, strict=False):
        near = np.r_[peaks[max(start - 8, 0) : max(start - 2, 0)], peaks[end + 2 : end + 8]]
        level = max(usual, np.percentile(near, 75) if near.size else 0.0)
        top = peaks[start:end].max()
        first = max(start - 2, 0) * width
        sizes = np.abs(values[first : (end + 2) * width] - centre)
        if top > _SPIKE_RATIO * level and np.ptp(np.flatnonzero(sizes > 0.25 * top)) < longest:
            over = first + np.flatnonzero(sizes > 1.5 * level)
            stretches.append((max(over[0] - raw * width // 5, 0), over[-1] + 1 + raw * width // 5))
    # A signal that is flat but for its pulses is a trigger.
    lively = (
        usual > 1e-3 * peaks.max() and len(stretches) < 1.0 + len(values) / channel.known_rate / 2
    )
    return (
        np.minimum(stretches, len(values)) if stretches and (lively or len(stretches) < 3) else NONE
    )


def lost_packets(channel: Channel) -> np.ndarray:
    """Stretches in which raw EMG is zero, or holds one value, for longer than chance allows."""
    values = channel.values
    same = values[1:] == values[:-1]
    if same.sum() < 4 or not is_raw(channel):
        return NONE
    starts, ends = runs(same)
    lengths = ends - starts
    inner = (starts > 0) & (ends < len(same)) & (lengths < LONGEST_LOSS * channel.known_rate)
    chosen = np.flatnonzero(inner & (lengths >= max(4.0, 0.004 * channel.known_rate)))
    reach = max(24, round(0.04 * channel.known_rate))
    by_chance = same.mean() - lengths[lengths >= 4].sum() / len(same)
    rails = (np.nanmin(values), np.nanmax(values))
    stretches = []
    edges = []
    for start, end in zip(starts[chosen[:_MOST]], ends[chosen], strict=False):
        before, after = values[max(start - 24, 0) : start], values[end + 1 : end + 25]
        repeats = sum(int((np.diff(side) == 0.0).sum()) for side in (before, after))
        chance = max(by_chance, (repeats + 3) / (len(before) + len(after) + 3))
        clipped = values[start] in rails and values[start] != 0.0
        if not clipped and chance < 0.25 and chance ** (end - start) * len(values) < 1e-4:
            stretches.append((start + (values[start] != 0.0), end + 1))
            wide = (values[max(start - reach, 0) : start][::-1], values[end + 1 : end + 1 + reach])
            sides = [np.abs(side - np.median(side)) for side in wide]
            edges.append([np.mean([side[:count].mean() for side in sides]) for count in (3, reach)])
    # A signal that fades to exactly zero at rest has lost nothing.
    near, further = np.nansum(np.reshape(edges, (-1, 2)), axis=0)
    steps = np.abs(np.diff(values[:100_000]))
    least = len(stretches) * np.min(steps, where=steps > 0.0, initial=np.inf)
    return np.array(stretches) if stretches and near > max(0.4 * further, least) else NONE


def hidden_markers(channel: Channel) -> np.ndarray:
    """Stretches in which a smooth signal leaps to zero and back, or freezes and then leaps."""
    values = channel.values
    placed = is_relative(channel) or any(units.factor(channel.unit, si) for si in ("rad", "m"))
    if not (channel.rate and placed) or len(values) < 50 or _LOADS.search(channel.name):
        return NONE
    starts, ends = runs(values[1:] == values[:-1])
    seconds = (ends + 1 - starts) / channel.known_rate
    chosen = np.flatnonzero(np.where(values[starts] == 0.0, seconds > 0.025, seconds >= 0.15))
    if not chosen.size or is_raw(channel):
        return NONE
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0.0)
    levels = values[firsts]
    stretches = []
    known = levels[np.isfinite(levels) & (levels != 0.0)]
    if len(np.unique(known[:100_000])) < 32:
        return NONE
    least = 0.1 * np.ptp(np.percentile(known, [2, 98]))
    steps = np.abs(np.diff(levels))
    lowest = np.nanmin(levels)
    floor = lowest + 0.5 * least if is_relative(channel) and lowest >= 0.0 else -np.inf
    lasting = np.diff(firsts, append=len(values)) / channel.known_rate
    places = np.searchsorted(firsts, starts[chosen])
    large = np.fmax(*(np.pad(steps, 1)[places + side] for side in (0, 1))) > least
    for at, start, end in zip(
        places[large][:_MOST], starts[chosen[large]], ends[chosen[large]], strict=False
    ):
        near = np.r_[steps[max(at - 7, 0) : max(at - 1, 0)], steps[at + 1 : at + 7]]
        leaps = steps[max(at - 1, 0) : at + 1] if values[start] == 0.0 else steps[at : at + 1]
        if not leaps.size or np.isnan(np.r_[near, leaps]).any() or len(near) < 3:
            continue
        # A step from one held value to another is a posture or a stimulus, and no lost marker.
        beside = np.r_[lasting[max(at - 1, 0) : at], lasting[at + 1 : at + 2]]
        if beside.max(initial=0.0) >= (1.0 if values[start] == 0.0 else 0.15):
            continue
        # An envelope sinks to its floor, or rises from it, however abrupt its other end is.
        gentle = steps[max(at - 1, 0) : at + 1].min() <= least
        if gentle and values[start] <= floor:
            continue
        # Between two zeros, the movement may pass near zero itself at one end.
        if leaps.max() > max(least, 8.0 * np.percentile(near, 75)):
            stretches.append((start + (values[start] != 0.0), end + 1))
    return np.array(stretches) if stretches else NONE


def full_turn(channel: Channel) -> float | None:
    """360 or 2π, where a channel spans one turn of its unit, or of either if it has none."""
    factor = units.factor(channel.unit, "rad")
    if (channel.unit and not factor) or len(channel.values) < 3:
        return None
    reach = np.fmax.reduce(channel.values) - np.fmin.reduce(channel.values)
    turns = [2.0 * math.pi / factor] if factor else [360.0, 2.0 * math.pi]
    return next((turn for turn in turns if 0.9 * turn < reach <= 1.001 * turn), None)


def wraps(channel: Channel) -> np.ndarray:
    """The samples at which an angle leaps by a full turn."""
    if (turn := full_turn(channel)) is None:
        return NONE
    rows = np.flatnonzero(np.isfinite(channel.values))
    steps = np.abs(np.diff(channel.values[rows]))
    leaps = steps > 0.8 * turn
    if np.percentile(np.minimum(steps, turn - steps), 99) > 0.1 * turn:
        return NONE
    return rows[1:][leaps][:, None] + np.array([[0, 1]])


def unwrapped(channel: Channel) -> Channel:
    """An angle without its `wraps`: above 0 if it wrapped at ±180 deg, and else around 0."""
    turn = full_turn(channel)
    known = np.isfinite(channel.values)
    values = channel.values.copy()
    assert turn is not None
    values[known] = np.unwrap(values[known], period=turn)
    middle = 0.5 * turn if np.nanmin(channel.values) < -0.25 * turn else 0.0
    return channel.with_values(values + turn * round((middle - np.median(values[known])) / turn))
