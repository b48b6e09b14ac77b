"""Repairs that a user asks for. Each says what it changed in a `DataWarning`."""

import dataclasses
from collections.abc import Collection, Iterable

import numpy as np

from neuromech import units
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.quality import artefacts as finders
from neuromech.signals.quality import faults, heartbeat, kinds
from neuromech.signals.recording import Channel, Recording

# Hum is estimated over this many seconds, which makes the notch about 2 Hz wide.
_HUM_WINDOW = 1.0
_HIGHEST_HARMONIC = 500.0


def _with(recording: Recording, channels: Iterable[Channel]) -> Recording:
    return dataclasses.replace(recording, channels=tuple(channels))


def _bridged(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Values with straight lines over the samples in `missing`."""
    known = np.flatnonzero(np.isfinite(values) & ~missing)
    values = values.copy()
    values[missing] = np.interp(np.flatnonzero(missing), known, values[known])
    return values


def _filled(channel: Channel, missing: np.ndarray) -> np.ndarray:
    """`_bridged`, but raw EMG goes on as the mirror image of both sides: a line would be rest."""
    values = _bridged(channel.values, missing)
    if not kinds.is_raw(channel.with_values(values)):
        return values
    centre = np.nanmedian(values[:: 1 + len(values) // 10_000])
    shortest = 0.004 * channel.known_rate
    for start, end in zip(*kinds.runs(missing), strict=True):
        size = end - start
        sides = [values[max(start - size, 0) : start][::-1], values[end : end + size]]
        sides = [side[np.isfinite(side)] - centre for side in sides]
        if size >= shortest and any(side.size for side in sides):
            before, after = (side if side.size else other for side, other in (sides, sides[::-1]))
            turn = np.linspace(0.0, 0.5 * np.pi, size)
            mixed = (
                np.cos(turn) * np.resize(before, size) + np.sin(turn) * np.resize(after, size)[::-1]
            )
            values[start:end] = centre + mixed
    return values


def _mended(channel: Channel, stretches: np.ndarray) -> Channel:
    missing = np.zeros(len(channel.values), bool)
    for start, end in stretches:
        missing[start:end] = True
    return channel.with_values(_filled(channel, missing)) if len(stretches) else channel


def without_motion_artefacts(channel: Channel) -> Channel:
    """The channel with its motion artefacts filled in; the very same one if it has none."""
    return _mended(channel, finders.motion_artefacts(channel))


def _times(channel: Channel, starts: np.ndarray) -> str:
    return listing((f"{channel.start + i / channel.known_rate:.6g}" for i in starts), most=4) + " s"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number > 1)}"


def fill_gaps(recording: Recording, longest: float) -> Recording:
    """Interpolate over each gap of up to `longest` s. Longer gaps stay, and are reported.

    A short gap at either end has nothing beyond it, and takes the nearest value.
    """
    channels = []
    reports: dict[tuple[str, bool], list[str]] = {}
    for channel in recording.channels:
        missing = ~np.isfinite(channel.values)
        if missing.any() and not missing.all():
            starts, ends = kinds.runs(missing)
            seconds = (ends - starts) / channel.known_rate
            short = seconds <= longest * (1.0 + 1e-9)
            for start, end in zip(starts[~short], ends[~short], strict=True):
                missing[start:end] = False
            for chosen, fate in ((short, "filled"), (~short, "left open")):
                if chosen.any():
                    report = (
                        f"{fate} {_count(int(chosen.sum()), 'gap')} of up to "
                        f"{seconds[chosen].max():.3g} s at {_times(channel, starts[chosen])}"
                    )
                    reports.setdefault((report, chosen is short), []).append(f'"{channel.name}"')
            channel = channel.with_values(_filled(channel, missing))
        channels.append(channel)
    for (report, filled), names in reports.items():
        text = f"{recording.name}: {report} in {listing(names, most=8)}."
        if filled:
            note("gaps_filled", text, Severity.ROUTINE, ["fill_gaps"])
        else:
            note("gaps", text, options=["fill_gaps"])
    return _with(recording, channels)


def artefacts(recording: Recording, wanted: Collection[str]) -> Recording:
    """Repair those of `faults.ARTEFACTS` that are `wanted`, wherever they are found."""
    # A motion artefact may only stand out once a larger one is gone.
    for kind in ("wraps", "markers", "packets", "heartbeat", *["knocks"] * 3):
        if kind in wanted:
            channels = (_repaired(channel, kind, recording.name) for channel in recording.channels)
            recording = _with(recording, channels)
    return remove_dropouts(recording) if "dropouts" in wanted else recording


def _repaired(channel: Channel, kind: str, source: str) -> Channel:
    quality = faults.assess(channel)
    if kind not in quality.artefacts:
        return channel
    note(
        "repaired",
        f'{source}: repaired {quality.described(kind)} in "{channel.name}".',
        Severity.ROUTINE,
        ["repair"],
    )
    if kind == "heartbeat":
        return channel.with_values(heartbeat.without_heartbeat(channel))
    if kind == "wraps":
        return finders.unwrapped(channel)
    return _mended(channel, faults.FINDERS[kind](channel))


def notch_strongest_hum(recording: Recording) -> Recording:
    """`notch` at the frequency of the strongest hum, if there is any."""
    worst = max(map(faults.assess, recording.channels), key=lambda quality: quality.hum)
    return notch(recording, worst.hum_hz) if worst.hum_hz else recording


def remove_dropouts(recording: Recording) -> Recording:
    """Interpolate over single samples that leap out of a smooth signal."""
    channels = []
    for channel in recording.channels:
        dropouts = faults.find_dropouts(channel)
        if dropouts.any():
            starts, _ = kinds.runs(dropouts)
            when = f" at {_times(channel, starts)}" if channel.rate else ""
            count = _count(len(starts), "drop-out")
            note(
                "repaired",
                f'{recording.name}: repaired {count}{when} in "{channel.name}".',
                Severity.ROUTINE,
                ["repair"],
            )
            channel = channel.with_values(_bridged(channel.values, dropouts))
        channels.append(channel)
    return _with(recording, channels)


def notch(recording: Recording, frequency: float) -> Recording:
    """Remove hum at `frequency` Hz, and each harmonic that stands out, without a phase shift.

    Triggers and channels that are too slow stay as they are. So does a channel in a unit other than
    a voltage, unless it is seen to have hum.
    """
    if frequency < 10.0:
        raise InputError(
            f"{flag('notch')} takes the mains frequency, 50 or 60 Hz, not {frequency:g}."
        )
    channels = []
    changed = []
    for channel in recording.channels:
        finite = channel.values[np.isfinite(channel.values)]
        electrical = kinds.is_voltage(channel) or not units.is_known(channel.unit)
        varies = finite.size and finite.min() < finite.max() and not kinds.is_digital(finite)
        humming = electrical or faults.assess(channel).hum_hz is not None
        if humming and varies and channel.known_rate >= 2.2 * frequency:
            if share := faults.assess(channel).clipped:
                note(
                    "clipped",
                    f'{recording.name}: "{channel.name}" is clipped in {share:.1%} of its samples, '
                    "which the notch hides but does not mend.",
                    Severity.SERIOUS,
                )
            harmonics = np.arange(2.0 * frequency, _HIGHEST_HARMONIC + 1.0, frequency)
            present = [float(f) for f in harmonics if faults.hum_share(channel, f) > 0.0]
            channel = channel.with_values(_without_tones(channel, [frequency, *present]))
            changed.append(f'"{channel.name}"')
        channels.append(channel)
    if changed:
        note(
            "notched",
            f"{recording.name}: notched {frequency:g} Hz hum out of {listing(changed, most=8)}.",
            Severity.ROUTINE,
            ["notch"],
        )
    else:
        note(
            "nothing_notched",
            f"{recording.name}: no channel can hold {frequency:g} Hz hum, so none is notched.",
            options=["notch"],
        )
    return _with(recording, channels)


def _without_tones(channel: Channel, frequencies: list[float]) -> np.ndarray:
    """Subtract each tone, with the amplitude and phase that it has around each sample.

    Unlike a recursive notch, this neither rings at the ends nor spreads a gap.
    """
    from scipy.signal import oaconvolve

    known = np.isfinite(channel.values)
    window = np.hanning(2 * round(_HUM_WINDOW * channel.known_rate / 2.0) + 1)
    weight = np.maximum(oaconvolve(known.astype(float), window, "same"), 1e-9)

    def around(values: np.ndarray) -> np.ndarray:
        return oaconvolve(np.where(known, values, 0.0), window, "same") / weight

    values = channel.values.copy()
    level = around(values)
    for frequency in frequencies:
        turn = np.exp(2j * np.pi * frequency / channel.known_rate * np.arange(len(values)))
        values -= 2.0 * (around((values - level) * turn.conj()) * turn).real
    return values
