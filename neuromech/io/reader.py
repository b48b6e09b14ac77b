"""`read`: from any supported file, array or table to a `Recording`."""

import dataclasses
import functools
import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from neuromech.errors import InputError
from neuromech.io.formats.detection import read_file
from neuromech.io.joining import companion, joined
from neuromech.io.options import Hints, positive
from neuromech.signals import repair
from neuromech.signals.recording import Recording
from neuromech.signals.spans import inside, parse_spans


def read(
    source: Any,
    *,
    rate: float | None = None,
    names: Sequence[str] | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
    salvage: bool = False,
    join: Any = (),
    offset: float = 0.0,
    join_clock: str | None = None,
    crop: str | None = None,
    fill_gaps: float | None = None,
    dropouts: bool = False,
    notch: float | None = None,
) -> Recording:
    """Read a recording. Values keep their file's units; a `DataWarning` tells of each inference.

    Args:
        source: A path, a (time, channel) array, a pandas table, a dict of columns or a `Recording`.
        rate: The sample rate in Hz of a source that gives none.
        names: The columns of an array, such as `["time", "TA (mV)"]`.
        time: The time column's name or number, or "none" to pass it over.
        time_unit: Its unit: "s", "ms", "us", "ns", "min" or "d".
        decimal: "point" or "comma", where numbers such as 1,234 leave it open.
        encoding: The code page of text that is neither Unicode nor Windows-1252.
        sheet: A workbook's sheet, by name or number from 1.
        variable: The variables or fields of a MATLAB file, with commas between them.
        salvage: Read what there is of a truncated EDF, BDF or Poly5 file.
        join: A second source or a list of paths, whose channels are added. In a path, `{folder}`
            and `{stem}` stand for those of `source`, and a final `#NAME` is a sheet or variable.
        offset: Seconds to add to the joined source's times.
        join_clock: An event channel of `source` that gives the time of each joined frame.
        crop: Keep only this span, such as "2:12" (s) or "0:50%".
        fill_gaps: Interpolate over gaps of up to this many seconds.
        dropouts: Replace single samples that leap out of a smooth signal, such as an angle.
        notch: Remove mains hum of this frequency in Hz, and its harmonics.
    """
    hints = Hints(
        rate=rate,
        time=time,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        sheet=None if sheet is None else str(sheet),
        variable=variable,
        salvage=bool(salvage),
    )
    longest = None if fill_gaps is None else positive(fill_gaps, "--fill-gaps", "seconds")
    mains = None if notch is None else positive(notch, "--notch", "Hz")
    if not isinstance(offset, numbers.Real) or not math.isfinite(offset):
        raise InputError(f"--offset must be a number of seconds, not {offset!r}.")
    if (join is None or (isinstance(join, list | tuple) and not join)) and (offset or join_clock):
        raise InputError("--offset and --join-clock place a second file. Name it with --join.")

    parts = [_open(source, hints, names)]
    several = isinstance(join, list | tuple) and all(map(_is_path, join))
    for other in join if several else () if join is None else (join,):
        part = None
        if _is_path(other):
            other, part = companion(other, Path(source) if _is_path(source) else None)
        own = dataclasses.replace(hints, time=None, time_unit=None, sheet=part, variable=part)
        parts.append(_open(other, own, None))
    if hints.rate is not None:
        parts = _with_rate(parts, hints.rate)
    recording = functools.reduce(functools.partial(joined, offset=offset, clock=join_clock), parts)
    if crop is not None:
        recording = _cropped(recording, str(crop))
    if dropouts:
        recording = repair.remove_dropouts(recording)
    if longest is not None:
        recording = repair.fill_gaps(recording, longest)
    return recording if mains is None else repair.notch(recording, mains)


def _cropped(recording: Recording, text: str) -> Recording:
    channels = recording.channels
    extent = (min(c.start for c in channels), max(c.end for c in channels))
    span, *more = parse_spans(text, extent, name=recording.name)
    if more:
        raise InputError(f"--crop takes one span, not {text}.")
    kept = [channel.between(*span) for channel in channels]
    events = {k: times[inside(times, [span])] for k, times in recording.events.items()}
    return dataclasses.replace(recording, channels=tuple(kept), events=events)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _open(source: Any, hints: Hints, names: Sequence[str] | None) -> Recording:
    if names is not None and (_is_path(source) or isinstance(source, Recording)):
        raise InputError("names is for arrays and tables; a file's channels keep their own.")
    if isinstance(source, Recording):
        return source
    if _is_path(source):
        return read_file(Path(source), hints)
    from neuromech.io import arrays

    return arrays.read(source, names, hints)


def _with_rate(parts: list[Recording], rate: float) -> list[Recording]:
    """The rate goes to the channels that have none. If all have one, it must agree with theirs."""
    rates = [channel.rate for part in parts for channel in part.channels]
    if not any(own is None or math.isclose(own, rate, rel_tol=0.01) for own in rates):
        raise InputError(
            f"{parts[0].name} is sampled at {rates[0]:g} Hz by its own account, not at {rate:g} "
            "Hz. Leave out --rate, which is for files without one, or add --time none."
        )
    return [
        dataclasses.replace(
            part, channels=tuple(dataclasses.replace(c, rate=c.rate or rate) for c in part.channels)
        )
        for part in parts
    ]
