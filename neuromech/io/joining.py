"""Putting the channels of a second file on the clock of the first."""

import dataclasses
import os
from pathlib import Path

import numpy as np

from neuromech.errors import InputError, unknown
from neuromech.io.table.timebase import clock_of
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.recording import Channel, Recording, fold

_DAY = 86_400.0


def companion(join: str | os.PathLike[str], first: Path | None) -> tuple[Path, str | None]:
    """The file that `join` names for the file `first`, and the sheet or variable after a "#"."""
    text = os.fspath(join)
    part = None
    before, mark, after = text.rpartition("#")
    if mark and Path(before).suffix and "/" not in after and not Path(text).exists():
        text = before
        part = after
    if first is not None:
        text = text.replace("{folder}", str(first.parent)).replace("{stem}", first.stem)
    return Path(text), part


def joined(first: Recording, second: Recording, *, offset: float, clock: str | None) -> Recording:
    """The channels of both, each at its own rate, with `offset` s added to the second's times."""
    channels = list(second.channels)
    if clock is not None:
        channels = _on_events(first, second, clock)
    elif first.origin is not None and second.origin is not None:
        offset += (second.origin - first.origin + _DAY / 2.0) % _DAY - _DAY / 2.0
    for recording, file_channels in ((first, first.channels), (second, channels)):
        if any(channel.rate is None for channel in file_channels):
            raise InputError(
                f"{recording.name} has no sample rate to align it by. Give it with "
                f"{flag('rate', 'HZ')}."
            )
    channels = [channel.shifted(offset) for channel in channels]
    (a, b), (c, d) = (
        (
            min(channel.start for channel in file_channels),
            max(channel.end for channel in file_channels),
        )
        for file_channels in (first.channels, channels)
    )
    second_name = "the joined file" if second.name == first.name else second.name
    spans = f"{first.name} covers {a:g} to {b:g} s and {second_name} {c:g} to {d:g} s"
    if min(b, d) <= max(a, c):
        raise InputError(
            f"{spans}: they have no time in common. Move the second with {flag('offset')}."
        )
    if min(b, d) - max(a, c) < 0.95 * (max(b, d) - min(a, c)):
        note(
            "partial_overlap",
            f"{spans}; they have {max(a, c):g} to {min(b, d):g} s in common.",
            Severity.ROUTINE,
            ["offset"],
        )
    taken = {fold(name) for name in first.names}
    if twice := [channel.name for channel in channels if fold(channel.name) in taken]:
        stem = Path(second.name).stem
        note(
            "channel_renamed",
            f'Both files have "{twice[0]}"; that of {second.name} is called "{stem}.{twice[0]}".',
            Severity.ROUTINE,
        )
        channels = [
            dataclasses.replace(c, name=f"{stem}.{c.name}") if c.name in twice else c
            for c in channels
        ]
    events = {name: times + offset for name, times in second.events.items()} | dict(first.events)
    all_channels = (*first.channels, *channels)
    mass = first.mass or second.mass
    return dataclasses.replace(first, channels=all_channels, events=events, mass=mass)


def _on_events(first: Recording, second: Recording, key: str) -> list[Channel]:
    """The second file's frames at the times of the first file's triggers."""
    events = {fold(name): times for name, times in first.events.items()}
    if fold(key) not in events:
        raise unknown(first.name, "event channel", key, first.events)
    times = np.asarray(events[fold(key)], dtype=float)
    frames = max(len(channel.values) for channel in second.channels)
    if frames != len(times):
        raise InputError(
            f'{second.name} has {frames} frames, but "{key}" in {first.name} has {len(times)} '
            "events, so they cannot be paired."
        )
    clock = clock_of(times, f"{first.name}: {key}")
    return [
        clock.channel(c.name, (c.recorded or (0, c.values))[1], c.unit) for c in second.channels
    ]
