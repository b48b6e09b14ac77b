"""Finding what is wrong with a channel: flatness, clipping, hum, gaps and artefacts."""

import dataclasses
import weakref

import numpy as np

from neuromech.signals.quality import artefacts
from neuromech.signals.quality.heartbeat import has_heartbeat
from neuromech.signals.quality.kinds import is_digital, is_raw, is_relative, is_voltage, runs
from neuromech.signals.recording import Channel

MAINS = (50.0, 60.0)
# The thresholds below are the project's own choices.
_CLIPPED_FROM = 0.001
_LONGEST_HOLD = 0.005
_HUM_PROMINENCE = 6.0
_HUM_FROM = 0.02
_DEAD_SECONDS = 0.5
_LONGEST_DROPOUT = 0.025
_NEIGHBOURS = 6
_FILLS = "fills that in from the signal beside it"
_BRIDGES = "interpolates over that"
# By the name of its repair: the words for one and for several, and what the repair does.
ARTEFACTS = {
    "knocks": ("a knock (spike) at", "knocks (spikes) at", _FILLS),
    "packets": ("lost packets at", "runs of lost packets at", _FILLS),
    "heartbeat": ("a heartbeat (ECG) or another regular pulse from", "", "subtracts it"),
    "markers": (
        "a hidden marker (zero or frozen) at",
        "hidden markers (zero or frozen) at",
        _BRIDGES,
    ),
    "dropouts": ("a drop-out at", "drop-outs at", _BRIDGES),
    "wraps": ("a wrap by a full turn at", "wraps by a full turn at", "unwraps it"),
}
FINDERS = {
    "knocks": artefacts.motion_artefacts,
    "packets": artefacts.lost_packets,
    "markers": artefacts.hidden_markers,
    "wraps": artefacts.wraps,
}


@dataclasses.dataclass(frozen=True)
class Quality:
    """A channel's faults."""

    flat: bool
    flat_seconds: float
    """The longest time for which a voltage does not change, if that is 0.5 s or more."""
    clipped: float
    """The share of samples that pile up at the highest or the lowest value."""
    hum_hz: float | None
    hum: float
    """The share of the signal's power that is mains hum."""
    gaps: int
    longest_gap: int
    """In samples."""
    dropouts: int
    artefacts: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    """The times in s at which each of `ARTEFACTS` begins; of a heartbeat only the first."""

    def described(self, kind: str) -> str:
        """One of the `artefacts` in words, with its times."""
        times = self.artefacts[kind]
        singular, plural, _ = ARTEFACTS[kind]
        at = ", ".join(f"{time:.2f}" for time in times[:3]) + " s" + " and later" * (len(times) > 3)
        return f"{singular} {at}" if len(times) == 1 else f"{len(times)} {plural} {at}"

    @property
    def faults(self) -> list[str]:
        """The faults in words."""
        plural = "s" * (self.gaps > 1)
        longest = f"{self.longest_gap:,} sample{'s' * (self.longest_gap > 1)}"
        by_text = {
            "flat": self.flat,
            f"flat for {self.flat_seconds:.3g} s": self.flat_seconds,
            f"clipped ({self.clipped:.1%})": self.clipped,
            f"hum at {self.hum_hz or 0:g} Hz ({self.hum:.0%} of power)": self.hum_hz,
            f"{self.gaps} gap{plural} of {'up to ' * len(plural)}{longest}": self.gaps,
            f"{self.dropouts} drop-out{'s' * (self.dropouts > 1)}": self.dropouts,
        }
        timed = [self.described(kind) for kind in self.artefacts if kind != "dropouts"]
        return [text for text, present in by_text.items() if present] + timed


@dataclasses.dataclass(frozen=True)
class Summary:
    """A channel with the figures of its file's own samples, in its unit."""

    channel: Channel
    samples: int
    mean: float | None
    low: float | None
    high: float | None
    quality: Quality

    @property
    def faults(self) -> list[str]:
        """The doubts about its reading, and then its faults, in words."""
        return [*self.channel.doubts, *self.quality.faults]


def _finite(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return values if known.all() else values[known]


def summarise(channel: Channel) -> Summary:
    """What `inspect` tells of a channel."""
    values = channel.recorded[1] if channel.recorded else channel.values
    finite = _finite(values)
    with np.errstate(all="ignore"):
        mean, low, high = (
            float(f(finite)) if finite.size else None for f in (np.mean, np.min, np.max)
        )
        return Summary(channel, len(values), mean, low, high, assess(channel))


_ASSESSED: weakref.WeakKeyDictionary[Channel, Quality] = weakref.WeakKeyDictionary()


def assess(channel: Channel) -> Quality:
    """A channel's faults. They are looked for once, and then remembered."""
    if channel not in _ASSESSED:
        with np.errstate(all="ignore"):
            _ASSESSED[channel] = _assess(channel)
    return _ASSESSED[channel]


def _assess(channel: Channel) -> Quality:
    finite = _finite(channel.values)
    starts, ends = runs(~np.isfinite(channel.values))
    gaps = (len(starts), int((ends - starts).max(initial=0)))
    if not finite.size or finite.min() == finite.max():
        return Quality(bool(finite.size), 0.0, 0.0, None, 0.0, *gaps, 0)
    if channel.labels or is_digital(finite):
        return Quality(False, 0.0, 0.0, None, 0.0, *gaps, 0)
    dead = 0.0
    if channel.rate and is_voltage(channel):
        starts, ends = runs(channel.values[1:] == channel.values[:-1])
        dead = float((ends - starts).max(initial=0)) / channel.rate
    shares = {mains: hum_share(channel, mains) for mains in MAINS}
    mains = max(shares, key=shares.__getitem__)
    hum = shares[mains] if shares[mains] >= _HUM_FROM else 0.0
    dead = dead if dead >= _DEAD_SECONDS else 0.0
    firsts = {kind: find(channel)[:, 0] for kind, find in FINDERS.items()}
    leaps = runs(find_dropouts(channel))[0]
    # A leap that is part of another artefact is named once.
    leaps = firsts["dropouts"] = leaps[~np.isin(leaps, np.concatenate([*firsts.values()]))]
    rate = channel.rate or 1.0
    timed = {k: (channel.start + rows / rate).tolist() for k, rows in firsts.items() if rows.size}
    if (beat := has_heartbeat(channel)) is not None:
        timed = {"heartbeat": [beat]} | {k: times for k, times in timed.items() if k != "knocks"}
    share = clipped(
        finite, floor=is_raw(channel) or not (is_voltage(channel) or is_relative(channel))
    )
    return Quality(False, dead, share, mains if hum else None, hum, *gaps, len(leaps), timed)


def clipped(values: np.ndarray, *, floor: bool = True) -> float:
    """The share of samples at an extreme that is more crowded than the levels next to it.

    Without `floor`, a lowest value that is small beside the highest is where an envelope rests.
    """
    count = 0
    low = values.min()
    high = values.max()
    for rail in (low, high) if floor or low < -0.1 * high else (high,):
        at = values == rail
        # A rectified signal rests on zero, and a quiet one on whichever level is its last.
        if rail != 0.0 and np.count_nonzero(at) > max(3, 0.1 * _CLIPPED_FROM * len(values)):
            distance = np.abs(values[~at] - rail)
            # Counts that were interpolated still rest on whole numbers.
            step = max(distance.min(), float((distance % 1.0 == 0.0).mean() > 0.2))
            # One brief stay at an extreme is a pose that was held.
            held = len(runs(at)[0]) == 1 and at.mean() < _LONGEST_HOLD
            if not held and at.sum() > 2 * (distance <= 3.5 * step).sum():
                count += int(at.sum())
    return count / len(values) if count >= _CLIPPED_FROM * len(values) else 0.0


def hum_share(channel: Channel, frequency: float) -> float:
    """The share of power in a narrow peak at `frequency` Hz; 0 if there is no such peak.

    Raw EMG's drift is no part of its power, but a slow signal's movement is.
    """
    rate = channel.rate or 0.0
    values = channel.values
    size = min(round(2.0 * rate), len(values) // 2)
    if rate < 2.2 * frequency or size < 0.25 * rate:
        return 0.0
    count = min(2 * len(values) // size - 1, 100)
    starts = np.linspace(0, len(values) - size, count).astype(int)
    segments = values[starts[:, None] + np.arange(size)[None, :]]
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not segments.size or not segments.any():
        return 0.0
    segments = segments / np.abs(segments).max()
    fast = segments.var(axis=1).mean()
    whole = segments.var()
    segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(size)[None, :]
    power = (np.abs(np.fft.rfft(segments, axis=1)) ** 2).mean(axis=0)
    distance = np.abs(np.fft.rfftfreq(size, 1.0 / rate) - frequency) * size / rate
    peak = power[distance <= 2.5]
    floor = np.median(power[(distance > 2.5) & (distance < 14.0)])
    if not peak.max() > _HUM_PROMINENCE * floor * max(1.0, 6.0 / len(segments)):
        return 0.0
    return float((peak - floor).sum() / power.sum() * (1.0 if is_raw(channel) else fast / whole))


def find_dropouts(channel: Channel) -> np.ndarray:
    """Which samples leap out of a smooth signal and straight back.

    A sample that the file repeats, to fill a faster clock, counts once. Raw EMG has none.
    """
    dropouts = np.zeros(len(channel.values), dtype=bool)
    values = _finite(channel.values)
    if len(values) < 4 * _NEIGHBOURS:
        return dropouts
    # Most channels are plainly rough, or plainly without a leap, and need no closer look.
    stride = 1 + len(values) // 20_000
    low, high = np.percentile(values[::stride], [2, 98])
    usual = np.percentile(np.abs(values[1::stride] - values[:-1:stride]), 85)
    least = 0.05 * (high - low)
    if usual > 3.0 * least:
        return dropouts
    steps = np.diff(values)
    if max(steps.max(), -steps.min()) <= least or is_digital(values):
        return dropouts
    rows = np.flatnonzero(np.isfinite(channel.values))
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0.0)
    levels = values[firsts]
    lengths = np.diff(firsts, append=len(values))
    # Mirrored, so that the first and the last sample have two neighbours too.
    steps = np.diff(np.pad(levels, 1, "reflect"))
    leap = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:]))
    longest = max(3.0, _LONGEST_DROPOUT * (channel.rate or 0.0))
    back = np.abs(steps[:-1] + steps[1:]) < 0.5 * leap
    at = np.flatnonzero(back & (leap > least) & (lengths <= longest))
    if not at.size or len(at) > max(3, len(values) // 20):
        return dropouts
    reach = np.r_[-_NEIGHBOURS:0, 2 : _NEIGHBOURS + 2]
    around = np.abs(np.pad(steps, _NEIGHBOURS + 1, "median"))[at[:, None] + reach + _NEIGHBOURS + 1]
    noise = 2.0 * np.percentile(np.abs(np.delete(steps, np.r_[at, at + 1])), 99.5)
    for level in at[leap[at] > np.maximum(8.0 * np.percentile(around, 75, axis=1), noise)]:
        dropouts[rows[firsts[level] : firsts[level] + lengths[level]]] = True
    if not dropouts.any():
        return dropouts
    rest = values[~dropouts[rows]]
    rough = np.mean(np.diff(rest) ** 2) > 0.05 * rest.var()
    return dropouts & (not rough)
