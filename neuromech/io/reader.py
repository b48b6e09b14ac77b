"""`read`: from any supported file, array or table to a `Recording`."""

import contextlib
import dataclasses
import functools
import itertools
import math
import numbers
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeGuard

from neuromech.errors import InputError
from neuromech.io import doubts
from neuromech.io.formats.detection import leaves_layout_open, read_file
from neuromech.io.joining import companion, joined
from neuromech.io.named_path import named
from neuromech.keywords import flag, in_keywords
from neuromech.options.declaration import keywords_of
from neuromech.options.reading import Hints, ReadOptions
from neuromech.signals.quality import repair
from neuromech.signals.recording import Channel, Recording
from neuromech.signals.spans import as_text, inside, parse_spans


@keywords_of(ReadOptions)
def read(source: object, **options: Any) -> Recording:
    """Read a recording from a file, an array or a table.

    A file's format is told from its first bytes, or else its suffix. Values keep their file's
    units, and a `DataWarning` tells of each inference and repair.

    Args:
        source: A path, a (time, channel) array, a pandas table, a dict of columns or a `Recording`.

    Returns:
        The channels on a common clock, each at its own rate.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> time = np.arange(2000) / 1000
        >>> table = np.column_stack([time, 0.1 * np.sin(500 * time), 20 * np.sin(3 * time)])
        >>> header = "time (s),TA (mV),ankle (deg)"
        >>> np.savetxt("trial.csv", table, delimiter=",", header=header, comments="")
        >>> recording = nm.read("trial.csv")
        >>> [(channel.name, channel.unit, channel.rate) for channel in recording.channels]
        [('TA', 'mV', 1000.0), ('ankle', 'deg', 1000.0)]
        >>> nm.read(table[:, 1:], names=["TA", "ankle"], rate=1000, crop="0:1.5")["TA"].end
        1.5
    """
    with in_keywords(not _is_path(source)):
        return _read(source, ReadOptions(**options))


def as_recording(source: object, **options: Any) -> Recording:
    """Whatever `read` takes, as a recording; that very one if it is one already."""
    stated = {name: value for name, value in options.items() if value is not None}
    return source if isinstance(source, Recording) and not stated else read(source, **stated)


def _read(source: object, options: ReadOptions) -> Recording:
    hints = options.hints
    join = options.join
    several = isinstance(join, list | tuple) and all(map(_is_path, join))
    others = [
        companion(other, Path(source) if _is_path(source) else None)
        if _is_path(other)
        else (other, None)
        for other in (join if several else () if join is None else (join,))
    ]
    parts = _open_together(source, others, hints, options.names)
    if hints.rate is not None:
        parts = _with_rate(parts, hints.rate)
    parts, settled = _with_rates(parts, options.rates or {})
    sources = [source, *(other for other, _ in others)]
    open_layout = [_is_path(origin) and leaves_layout_open(Path(origin)) for origin in sources]
    parts = [
        doubts.about_rates(part, skipped) if doubted else part
        for part, skipped, doubted in zip(parts, settled, open_layout, strict=True)
    ]
    add = functools.partial(joined, offset=options.offset, clock=options.join_clock)
    recording = functools.reduce(add, parts)
    recording = _restated(recording, options.units or {}, options.shift or {})
    if options.crop is not None:
        recording = _cropped(recording, as_text(options.crop))
    if any(open_layout):
        channels = [
            doubts.about_values(part).channels if doubted else part.channels
            for part, doubted in zip(_divided(recording.channels, parts), open_layout, strict=True)
        ]
        recording = dataclasses.replace(recording, channels=tuple(itertools.chain(*channels)))
    kinds = {*(options.repair or ()), *["dropouts"] * options.dropouts}
    recording = repair.artefacts(recording, kinds)
    if options.fill_gaps is not None:
        recording = repair.fill_gaps(recording, options.fill_gaps)
    if options.notch is not None:
        return repair.notch(recording, options.notch)
    return repair.notch_strongest_hum(recording) if "hum" in kinds else recording


def read_all(sources: Any, open_one: Callable[[Any], Recording] = as_recording) -> list[Recording]:
    """One recording or a list. Files that share a name are called by their folders too."""
    several = isinstance(sources, Sequence | Iterator) and not isinstance(sources, str)
    sources = list(sources) if several else [sources]
    if sources and isinstance(sources[0], list | tuple | numbers.Number):
        sources = [sources]
    recordings = []
    paths = {Path(os.path.abspath(s)) for s in sources if _is_path(s)}  # noqa: PTH100
    for source in sources:
        path = Path(os.path.abspath(source)) if _is_path(source) else Path()  # noqa: PTH100
        twins = [other for other in paths if other.name == path.name]
        if len(twins) < 2:
            recordings.append(open_one(source))
            continue
        depth = next(
            n for n in itertools.count(2) if len({t.parts[-n:] for t in twins}) == len(twins)
        )
        name = Path(*path.parts[-depth:]).as_posix()
        recordings.append(dataclasses.replace(open_one(named(source, name)), name=name))
    return recordings


def _restated(recording: Recording, units: Any, shifts: Any) -> Recording:
    """The recording with the units and the times that the user states."""
    channels = list(recording.channels)
    for keys, unit in units.items():
        for i in map(recording.index, recording.split(keys)):
            channels[i] = dataclasses.replace(channels[i], unit=str(unit), guessed=False)
    for keys, seconds in shifts.items():
        for i in map(recording.index, recording.split(keys)):
            channels[i] = channels[i].shifted(float(seconds))
    return (
        dataclasses.replace(recording, channels=tuple(channels)) if units or shifts else recording
    )


def _cropped(recording: Recording, text: str) -> Recording:
    channels = recording.channels
    extent = (min(c.start for c in channels), max(c.end for c in channels))
    span, *more = parse_spans(text, extent, name=recording.name)
    if more:
        raise InputError(f"{flag('crop')} takes one span, not {text}.")
    cropped = [channel.between(*span) for channel in channels]
    events = {k: times[inside(times, [span])] for k, times in recording.events.items()}
    return dataclasses.replace(recording, channels=tuple(cropped), events=events)


def _is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def _open(source: object, hints: Hints, names: Sequence[str] | None) -> Recording:
    if names is not None and (_is_path(source) or isinstance(source, Recording)):
        raise InputError("names is for arrays and tables; a file's channels keep their own.")
    if isinstance(source, Recording):
        return source
    if _is_path(source):
        return read_file(source if isinstance(source, Path) else Path(source), hints)
    from neuromech.io import arrays

    return arrays.read(source, names, hints)


def _open_together(
    source: object,
    others: Sequence[tuple[object, str | None]],
    hints: Hints,
    names: Sequence[str] | None,
) -> list[Recording]:
    """The first source, and the others, each with its sheet or variable.

    The time column that `hints` names need only be in one of them.
    """
    opened = [
        _open_joined(other, dataclasses.replace(hints, sheet=part, variable=part))
        for other, part in others
    ]
    try:
        first = _open(source, hints, names)
    except InputError:
        if not any(took_time for _, took_time in opened):
            raise
        first = _open(source, dataclasses.replace(hints, time=None, time_unit=None), names)
        if _has_time_as_channel(first, hints):
            raise
    return [first, *(part for part, _ in opened)]


def _open_joined(source: object, hints: Hints) -> tuple[Recording, bool]:
    """A joined source, and whether it took the options of time. It does if it needs them."""
    try:
        plain = _open(source, dataclasses.replace(hints, time=None, time_unit=None), None)
    except InputError:
        for time in dict.fromkeys([hints.time, None]):
            with contextlib.suppress(InputError):
                if time or hints.time_unit:
                    return _open(source, dataclasses.replace(hints, time=time), None), True
        raise
    if not _has_time_as_channel(plain, hints):
        return plain, False
    return _open(source, hints, None), True


def _has_time_as_channel(recording: Recording, hints: Hints) -> bool:
    return hints.time is not None and not hints.time.isdigit() and hints.time in recording


def _divided(channels: Sequence[Channel], parts: list[Recording]) -> list[Recording]:
    """The parts with other channels, which stand in the order of all theirs."""
    rest = iter(channels)
    return [
        dataclasses.replace(part, channels=tuple(itertools.islice(rest, len(part.channels))))
        for part in parts
    ]


def _with_rates(parts: list[Recording], rates: Any) -> tuple[list[Recording], list[list[bool]]]:
    """The parts with the rates that the user states, and which channels of each have one."""
    channels = [channel for part in parts for channel in part.channels]
    combined = Recording(tuple(channels), parts[0].name)
    stated = set()
    for keys, rate in rates.items():
        for i in map(combined.index, combined.split(keys)):
            channels[i] = dataclasses.replace(channels[i], rate=rate, recorded=None)
            stated.add(i)
    marks = (i in stated for i in itertools.count())
    settled = [list(itertools.islice(marks, len(part.channels))) for part in parts]
    return (_divided(channels, parts) if rates else parts), settled


def _with_rate(parts: list[Recording], rate: float) -> list[Recording]:
    """The rate goes to the channels that have none. If all have one, it must agree with theirs."""
    rates = [channel.rate for part in parts for channel in part.channels]
    if not any(stated is None or math.isclose(stated, rate, rel_tol=0.01) for stated in rates):
        raise InputError(
            f"{parts[0].name} is sampled at {rates[0]:g} Hz by its own account, not at {rate:g} "
            f"Hz. Leave out {flag('rate')}, which is for files without one, or add "
            f"{flag('time', 'none')}."
        )
    return [
        dataclasses.replace(
            part, channels=tuple(dataclasses.replace(c, rate=c.rate or rate) for c in part.channels)
        )
        for part in parts
    ]
