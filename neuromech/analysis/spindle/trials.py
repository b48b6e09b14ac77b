"""From recordings of a stretched muscle and its afferents to arrays on common grids."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neuromech import units
from neuromech.analysis.spindle.firing import Firing, form_of, from_channel, from_times
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.signals import Channel, Recording
from neuromech.signals.quality import checks
from neuromech.signals.recording import fold, overlap

# The spindle is stepped at this many samples per second, and scored in bins of this many s.
RATE, BIN = 250.0, 0.02
MAX_UNITS, MAX_SECONDS = 1000, 3600.0
MEAN = "mean of units"
_FEWEST_BINS = 5
# In the mean of units, none counts for more than this many of median rate.
_OUT_OF_SCALE = 3.0
# Bounds in m on how far a muscle can be stretched, and on a fascicle's length.
_STRETCHES, _SHORTEST_FASCICLE = (1e-6, 0.3), 0.002


class Trial(NamedTuple):
    """One recording. Times are in s on its own clock."""

    name: str
    training: bool
    samples: np.ndarray
    """The edges of the file's own samples of firing, or of length where spikes have times."""
    length: np.ndarray
    """In m, at `RATE` from the first of those edges."""
    force: np.ndarray | None
    """Likewise, in the file's unit."""
    firing: Mapping[str, Firing]
    """By unit."""

    def bins(self, width: float) -> np.ndarray:
        """The edges of its whole bins of this many seconds."""
        count = math.floor((self.samples[-1] - self.samples[0]) / width + 1e-6)
        return self.samples[0] + width * np.arange(count + 1)

    @property
    def time(self) -> np.ndarray:
        """The time of each sample of `length`."""
        return self.samples[0] + np.arange(len(self.length)) / RATE


@dataclasses.dataclass(frozen=True, eq=False)
class Session:
    """All the trials of a fit, and the units that fired in its training trials."""

    trials: Sequence[Trial]
    bin_width: float
    levels: Mapping[str, float]
    """Each unit's mean impulses/s: in training, or in the test if it has no training trial."""
    units: Sequence[str]
    reference: float
    """The length in m that counts as no stretch: where the training trials start."""

    @property
    def training(self) -> list[Trial]:
        """The trials that are fitted."""
        return [trial for trial in self.trials if trial.training]

    @property
    def fascicle_length(self) -> float | None:
        """`reference` if the lengths are a fascicle's own, and None if they are displacements."""
        lengths = np.concatenate([trial.length for trial in self.training])
        return self.reference if lengths.min() > max(_SHORTEST_FASCICLE, np.ptp(lengths)) else None

    def measured(self, trial: Trial, unit: str, edges: np.ndarray) -> np.ndarray:
        """A unit's impulses/s between these times, and NaN where it was not recorded.

        `MEAN` is the units' mean, in which one that is far out of scale is scaled down. In every
        trial it has the level of the training units, whichever units that trial holds.
        """
        if unit in trial.firing:
            return trial.firing[unit].rates(edges)
        ceiling = _OUT_OF_SCALE * np.median([self.levels[name] for name in self.units])
        capped = {name: min(level, ceiling) for name, level in self.levels.items()}
        firing, level = np.zeros((2, len(edges) - 1))
        for name in trial.firing if unit == MEAN else ():
            if capped[name] > 0.0:
                rates = trial.firing[name].rates(edges) * capped[name] / self.levels[name]
                firing += np.nan_to_num(rates)
                level += np.isfinite(rates) * capped[name]
        usual = np.mean([capped[name] for name in self.units])
        return usual * firing / np.where(level > 0.0, level, np.nan)


class Channels(NamedTuple):
    """The channels and units that the user has named. See `fit_spindle`."""

    length: str
    tension: str | None
    firing: str | Sequence[str]
    length_unit: str | None
    firing_as: str | None


def gather(training: Sequence[Recording], test: Sequence[Recording], named: Channels) -> Session:
    """Check the recordings, and put them on common grids."""
    recordings = [*training, *test]
    if not training:
        raise InputError("Give at least one recording to fit.")
    chosen = [_firing_channels(recording, named.firing) for recording in recordings]
    channels = [c for sources in chosen for c in sources.values() if isinstance(c, Channel)]
    form = form_of(channels, named.firing_as) if channels else "times"
    if all(len(sources) == 1 for sources in chosen):
        # One unit in every file is one unit, whatever each file calls it.
        chosen = [dict(zip(chosen[0], sources.values(), strict=True)) for sources in chosen]
    trials = []
    for number, (recording, sources) in enumerate(zip(recordings, chosen, strict=True)):
        firing = {
            name: from_channel(source, form, recording.name)
            if isinstance(source, Channel)
            else from_times(source)
            for name, source in sources.items()
        }
        sampled = [c for c in sources.values() if isinstance(c, Channel) and form != "times"]
        trials.append(_trial(recording, number < len(training), named, firing, sampled))
    return _session(trials, sampled_firing=form != "times")


def _firing_channels(
    recording: Recording, keys: str | Sequence[str]
) -> dict[str, Channel | np.ndarray]:
    """Each unit's channel or, where the file has events of that name, their times."""
    events = {fold(name): name for name in recording.events}
    sources: dict[str, Channel | np.ndarray] = {}
    for key in recording.split(keys):
        is_event = key not in recording and fold(key) in events
        name = events[fold(key)] if is_event else recording[key].name
        if name in sources or name == MEAN:
            raise InputError(f'{recording.name}: each unit needs a name of its own, not "{name}".')
        sources[name] = recording.events[name] if is_event else recording[key]
    if len(sources) > MAX_UNITS:
        raise InputError(
            f"{recording.name} has {len(sources):,} units; the limit is {MAX_UNITS:,}."
        )
    return sources


def _trial(
    recording: Recording,
    training: bool,
    named: Channels,
    firing: Mapping[str, Firing],
    sampled: Sequence[Channel],
) -> Trial:
    stimuli = [recording[key] for key in (named.length, named.tension) if key is not None]
    if len({id(channel) for channel in (*stimuli, *sampled)}) < len(stimuli) + len(sampled):
        raise InputError(
            "A channel is named twice. Length, tension and firing each need their own."
        )
    for channel in stimuli:
        checks.require_complete(channel, recording.name)
    length = stimuli[0]
    place = f'{recording.name}: "{length.name}"'
    if not (unit := named.length_unit or ("" if length.guessed else length.unit)):
        raise InputError(f"{place} has no unit. State it with {flag('length_unit', 'mm')}.")
    start, end = overlap([*stimuli, *sampled])
    if end - start > MAX_SECONDS:
        raise InputError(
            f"{recording.name} lasts {end - start:,.0f} s; the limit is {MAX_SECONDS:,.0f}. "
            f"Choose a part with {flag('crop')}."
        )
    clock = (sampled[0] if sampled else length).between(start, end)
    samples = np.append(clock.time, clock.end)
    if not sampled:
        for name, unit_firing in firing.items():
            times = unit_firing.time
            if len(times) > 1 and np.mean((times >= start) & (times <= end)) < 0.5:
                raise InputError(
                    f'{recording.name}: the spikes of "{name}" run from {times[0]:g} to '
                    f"{times[-1]:g} s, but the length covers {start:g} to {end:g} s. Give their "
                    "times on its clock, and with their unit."
                )
    grid = samples[0] + np.arange(math.ceil((samples[-1] - samples[0]) * RATE) + 1) / RATE
    lengths, *forces = (_resampled(channel, grid) for channel in stimuli)
    lengths = lengths * units.to_si(unit, "m", place=place)
    return Trial(recording.name, training, samples, lengths, next(iter(forces), None), firing)


def _resampled(channel: Channel, time: np.ndarray) -> np.ndarray:
    """The channel at these times, after a mean over as many of its samples as lie between two."""
    width = 2 * int(0.5 * channel.known_rate / RATE) + 1
    smooth = ndimage.uniform_filter1d(channel.values, width, mode="nearest")
    return np.interp(time, channel.time, smooth)


def _session(trials: Sequence[Trial], *, sampled_firing: bool) -> Session:
    width = max([BIN, *(trial.samples[1] - trial.samples[0] for trial in trials if sampled_firing)])
    if short := [trial.name for trial in trials if len(trial.bins(width)) <= _FEWEST_BINS]:
        raise InputError(f"A trial needs {_FEWEST_BINS * width:g} s. Too short: {listing(short)}.")
    training = [trial for trial in trials if trial.training]
    if (seconds := len(training) * max(len(t.length) for t in training) / RATE) > MAX_SECONDS:
        raise InputError(
            f"{len(training)} trials as long as the longest come to {seconds:,.0f} s; the limit "
            f"is {MAX_SECONDS:,.0f}. Fit fewer, or choose a part with {flag('crop')}."
        )
    travel = np.ptp(np.concatenate([trial.length for trial in training]))
    if not _STRETCHES[0] <= travel <= _STRETCHES[1]:
        raise InputError(
            f"The length changes by {1e3 * travel:g} mm in training, which is not the stretch of "
            "a muscle. Check its channel and its unit."
        )
    forces = [trial.force for trial in training if trial.force is not None]
    if forces and not np.ptp(np.concatenate(forces)):
        raise InputError("The tension never changes in training. Check its channel.")
    levels = {}
    varying = []
    for name in dict.fromkeys(name for trial in trials for name in trial.firing):
        fitted = [trial for trial in training if name in trial.firing]
        holding = fitted or [trial for trial in trials if name in trial.firing]
        rates = np.concatenate([t.firing[name].rates(t.bins(width)) for t in holding])
        rates = rates[np.isfinite(rates)]
        modulated = rates.size > 1 and np.ptp(rates) > 1e-6 * rates.max()
        levels[name] = float(rates.mean()) if modulated else 0.0
        varying += [name] * bool(fitted and modulated)
    if not varying:
        raise InputError("The firing never changes in training, so there is nothing to fit.")
    reference = float(np.median([trial.length[0] for trial in training]))
    return Session(trials, width, levels, varying, reference)
