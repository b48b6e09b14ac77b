"""From the names that a user gives to the inputs of a fit, a decoder or a controller."""

import dataclasses
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

from neuromech.errors import InputError, listing
from neuromech.signals.quality import checks
from neuromech.signals.recording import Recording
from neuromech.signals.roles.inputs import AngleInput, EmgInput
from neuromech.signals.roles.source import Source

Input: TypeAlias = EmgInput | AngleInput
Keys: TypeAlias = str | Sequence[str]
T = TypeVar("T", bound=Input)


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


def uniquely_named(recordings: Sequence[Recording]) -> tuple[Recording, ...]:
    """The same trials, with its number after the name of each that shares one."""
    names = [recording.name for recording in recordings]
    return tuple(
        dataclasses.replace(r, name=f"{r.name} ({number})") if names.count(r.name) > 1 else r
        for number, r in enumerate(recordings, 1)
    )


def renamed(inputs: Sequence[T], recording: Recording, keys: Keys | None) -> tuple[T, ...]:
    """The same inputs, found under other names."""
    if keys is None:
        return tuple(inputs)
    new_keys = recording.split(keys)
    if len(new_keys) != len(inputs):
        raise InputError(
            f"{len(new_keys)} channels were named, in place of these {len(inputs)}: "
            f"{listing(item.source.name for item in inputs)}."
        )
    require_distinct(recording, new_keys)
    return tuple(
        dataclasses.replace(item, source=Source.of(recording, key))
        for item, key in zip(inputs, new_keys, strict=True)
    )
