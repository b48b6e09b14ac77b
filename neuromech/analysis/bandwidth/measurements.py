"""From a subject's EMG and fascicle lengths to checked signals and movement cycles."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from neuromech import units
from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals import Channel, Recording
from neuromech.signals.processing import emg
from neuromech.signals.quality import checks, repair
from neuromech.signals.quality.kinds import runs
from neuromech.signals.spans import Span

# Bounds in m between which a number can be a fascicle's length.
_FASCICLE_LENGTHS = (0.002, 0.6)
_OUT_OF_STEP = 0.05
_WINDOW = 0.2
# Normalised envelopes below the first are at rest, and a movement must reach the second.
QUIET, _BURST = 0.1, 0.4
_SHORTEST_BURST = 0.3


def sample(channel: Channel, time: np.ndarray) -> np.ndarray:
    """The channel at these times in s."""
    return np.interp(time, channel.time, channel.values)


def envelope_of(channel: Channel, source: str, *, processed: bool) -> Channel:
    """The envelope from 0 to 1: a moving RMS over 200 ms, between its least and its most."""
    rate, values = channel.known_rate, channel.values
    checks.require_complete(channel, source)
    checks.screen(channel, source)
    if len(values) < 2 * _WINDOW * rate:
        raise InputError(f'{source}: "{channel.name}" is too short to hold a movement.')
    if processed and values.min() >= 0.0 and values.max() <= 1.0:
        return channel
    checks.require_varying(values, channel.name, source, consequence="so it shows no effort")
    if processed and values.min() < -0.5 * values.max():
        raise InputError(
            f'{source}: "{channel.name}" looks like raw EMG. Leave out {flag("envelopes", True)}.'
        )
    if not processed:
        checks.volts_per_unit(channel, source)
        checks.check_raw_emg(channel, source, allow_clipping=True)
        values = repair.without_motion_artefacts(channel).values
        power = ndimage.uniform_filter1d(emg.rectify(values, rate) ** 2, round(_WINDOW * rate))
        values = np.sqrt(np.maximum(power, 0.0))
    if values.max() < 3.0 * values.min():
        note(
            "weak_effort",
            f'{source}: "{channel.name}" never rises to 3 times its resting level, so its '
            "normalised envelope is mostly noise. Record a maximum effort of each muscle.",
            Severity.SERIOUS,
        )
    return dataclasses.replace(
        channel.with_values((values - values.min()) / np.ptp(values)), unit=""
    )


def length_of(channel: Channel, recording: Recording, *, unit: str | None) -> Channel:
    """A fascicle's length in m."""
    place = f'{recording.name}: the fascicle "{channel.name}"'
    if not (unit or channel.unit):
        raise InputError(f"{place} has no unit. State it with {flag('length_unit', 'mm')}.")
    checks.require_complete(channel, recording.name)
    checks.screen(channel, recording.name)
    values = channel.values * units.to_si(unit or channel.unit, "m", place=place)
    if not _FASCICLE_LENGTHS[0] <= values.min() <= values.max() <= _FASCICLE_LENGTHS[1]:
        raise InputError(
            f"{place} runs from {1e3 * values.min():g} to {1e3 * values.max():g} mm, which is not "
            "the length of a fascicle. Give lengths, not strains, and check their unit."
        )
    # A tracking file counts from its own first frame, whenever the scanner took that.
    for name, times in recording.events.items():
        if len(times) == len(values) and np.abs(times - channel.time).max() > _OUT_OF_STEP:
            note(
                "frames_off_triggers",
                f'{place} has as many frames as "{name}" has triggers, but other times. If those '
                f"are its frames, add {flag('join_clock', name)}.",
                options=["join_clock"],
            )
    return dataclasses.replace(channel.with_values(values), unit="m")


def bursts(envelopes: Sequence[Channel], extent: Span) -> list[list[Span]]:
    """For each muscle, the spans in which it works, and harder than the other one."""
    time = np.arange(*extent, 0.01)
    levels = np.stack([sample(envelope, time) for envelope in envelopes])
    by_muscle = []
    for index, level in enumerate(levels):
        leading = (level > QUIET) & (levels.argmax(axis=0) == index)
        # A burst that the recording cuts off is not a whole cycle.
        whole = ((a, b) for a, b in zip(*runs(leading), strict=True) if a > 0 and b < len(time))
        spans = [(time[a], time[b]) for a, b in whole if level[a:b].max() >= _BURST]
        by_muscle.append([(float(a), float(b)) for a, b in spans if b - a >= _SHORTEST_BURST])
    return by_muscle
