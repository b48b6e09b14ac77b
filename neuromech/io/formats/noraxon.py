"""A folder of Noraxon's exports, with a file for each channel."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from neuromech.errors import InputError, listing
from neuromech.io.formats.damage import leave_out
from neuromech.io.limits import check_size
from neuromech.io.named_path import named
from neuromech.io.table.headers import Header
from neuromech.io.table.text import Text
from neuromech.notices import note
from neuromech.signals.recording import Channel, Recording
from neuromech.storage.encoding import decode

_TEXT = (".csv", ".txt", ".tsv")


def read_folder(folder: Path, read_one: Callable[[Path], Recording]) -> Recording:
    """The channels of all its files, in the order of their names."""
    name = folder.name if "/" in folder.name else folder.resolve().name  # See `named`.
    files = sorted(f for f in folder.iterdir() if f.suffix.casefold() in _TEXT and f.name[0] != ".")
    check_size(name, channels=len(files))
    signals = [file for file in files if file.is_file() and _is_signal(file)]
    if not signals:
        raise InputError(f"{folder} is a folder, and holds no Noraxon exports. Name a file.")
    if others := [file.name for file in files if file not in signals]:
        note(
            "files_left_out",
            f"{name}: these files hold no Noraxon signal, and are left out: {listing(others)}.",
        )
    channels: list[Channel] = []
    failures = []
    for file in signals:
        try:
            file_channels = _named(read_one(named(file, f"{name}/{file.name}")).channels, file)
        except InputError as error:
            failures.append(error)
            continue
        if twice := {channel.name for channel in file_channels} & {
            channel.name for channel in channels
        }:
            raise InputError(f'{name} has "{min(twice)}" in two files. Keep one trial in a folder.')
        channels += file_channels
    leave_out(failures, something_left=bool(channels))
    return Recording(tuple(channels), name)


def _named(channels: Sequence[Channel], file: Path) -> Sequence[Channel]:
    """The channels of a file, called after it unless its header has a name for them."""
    keys, values = [*Header.of(Text.of(_head(file), file.name), "(?s).*").rows, [], []][:2]
    if dict(zip(keys, values, strict=False)).get("name"):
        return channels
    return [
        dataclasses.replace(channel, name=file.stem + f".{channel.name}" * (len(channels) > 1))
        for channel in channels
    ]


def _head(file: Path) -> str:
    with file.open("rb") as stream:
        head = stream.read(1024)
    try:
        return decode(head, name=file.name, partial=True)
    except InputError:
        return ""


def _is_signal(file: Path) -> bool:
    return bool(re.search(r"begin_time.*frequency.*\s+\W*(signal|vector|quaternion)", _head(file)))
