"""Noticing that an angle and its EMG are on different clocks. All thresholds are our own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuromech.keywords import flag
from neuromech.notices import Notice, Severity, warn

_RATE = 25.0
_LONGEST = 2.0
_MOST_SECONDS = 120.0
_MOST_COLUMNS = 6
# In s: how far a movement may follow its EMG, and how far it usually does.
MOVEMENT = (-0.08, 0.4, 0.15)
# The same for a prediction, which has the delay in it.
PREDICTION = (-0.08, 0.08, 0.0)
# Another lag must explain this share of the variance, and leave at most this share of the rest.
_EXPLAINED, _LEFT = 0.75, 0.4
# In s: a model that is merely too slow or too quick can be off by less than this.
_LEAST = 0.3

Piece = tuple[float, np.ndarray, np.ndarray]
"""A rate, the (time, channel) causes, and their effect."""


class Offset(NamedTuple):
    """By how many seconds the effect is late, and its sign once that is mended."""

    seconds: float
    sign: int

    def notice(self, channel: str) -> Notice:
        """The finding, with its remedy."""
        size = round(abs(self.seconds), 2)
        way = "late" if self.seconds > 0.0 else "early"
        remedy = flag("shift", f'"{channel}={-self.seconds:.2f}"')
        text = (
            f'The clocks of "{channel}" and the EMG seem to differ by about {size:.1f} s: it fits '
            f"far better if it is taken to be that {way}. Check how they were synchronised; "
            f"{remedy} moves it."
        )
        return Notice("clock_offset", text, Severity.SERIOUS, ["shift"])


def clock_offset(
    pieces: Sequence[Piece],
    *,
    votes: np.ndarray | None = None,
    usual: tuple[float, float, float] = MOVEMENT,
) -> Offset | None:
    """How far the effect's clock is off, or None if a usual lag fits about as well as the best.

    Args:
        pieces: Stretches of the causes, such as EMG envelopes, with their effect, such as an angle.
        votes: For each cause, the sign with which it should move the effect. In a rhythm, a lag
            with the opposite sign fits almost as well, and these decide between the two.
        usual: The least, the greatest and the typical lag in s that need no offset to explain them.
    """
    tables = [_coarse(*piece) for piece in pieces]
    reach = min(round(_LONGEST * _RATE), max(map(len, tables), default=0) // 4)
    tables = [table for table in tables if len(table) >= 4 * reach]
    if reach < 0.7 * _RATE:
        return None
    pooled = np.concatenate(tables)
    centre = pooled.mean(axis=0)
    spread = np.maximum(pooled.std(axis=0), 1e-300)
    directions = np.linalg.svd(
        (pooled - centre[None])[:, 1:] / spread[None, 1:], full_matrices=False
    )[2]
    mixing = directions[:_MOST_COLUMNS].T / spread[1:, None]
    lags = np.arange(-reach, reach + 1)
    left = []
    signs = []
    for lag in lags.tolist():
        early, late = max(-lag, 0), max(lag, 0)
        causes = np.concatenate([table[early : len(table) - late, 1:] for table in tables])
        effect = np.concatenate([table[late : len(table) - early, 0] for table in tables])
        causes, effect = causes - causes.mean(axis=0)[None], effect - effect.mean()
        design = causes @ mixing
        missed = effect - design @ np.linalg.lstsq(design, effect, rcond=1e-6)[0]
        left.append((missed @ missed + 1e-300) / (effect @ effect + 1e-300))
        signs.append(1.0 if votes is None else (effect @ causes / spread[1:]) @ votes)
    seconds = lags / _RATE
    unexplained = np.array(left)
    agrees = np.array(signs) > 0.0
    plausible = (seconds >= usual[0]) & (seconds <= usual[1])
    least = unexplained.min()
    if least > 1.0 - _EXPLAINED or least + 0.01 > _LEFT * unexplained[plausible].min():
        return None
    # Of the lags that fit about as well, one with the named sign is taken, and then the nearest.
    dips = (unexplained <= np.roll(unexplained, 1)) & (unexplained <= np.roll(unexplained, -1))
    good = np.flatnonzero(dips & (unexplained < 2.0 * least + 0.02))
    best = min(good, key=lambda i: (not agrees[i], abs(seconds[i] - usual[2])))
    return Offset(float(seconds[best] - usual[2]), 1 if agrees[best] else -1)


def note_offset(
    pieces: Sequence[Piece],
    channel: str,
    *,
    votes: np.ndarray | None = None,
    usual: tuple[float, float, float] = MOVEMENT,
) -> None:
    """Warn of a `clock_offset`, if there is one."""
    if (offset := clock_offset(pieces, votes=votes, usual=usual)) and abs(offset.seconds) >= _LEAST:
        warn(offset.notice(channel))


def _coarse(rate: float, causes: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """The effect and then the causes, as means over 0.2 s at a low rate."""
    count = min(len(effect), round(_MOST_SECONDS * rate))
    sums = np.cumsum(np.nan_to_num(np.column_stack([effect[:count], causes[:count]])), axis=0)
    width = max(1, round(0.2 * rate))
    firsts = np.arange(0.0, count - width - 1, rate / _RATE).astype(int)
    return (sums[firsts + width] - sums[firsts]) / width
