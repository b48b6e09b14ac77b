"""`write`: a recording as CSV, or as a .sto or .mot that OpenSim loads."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neuromech import units
from neuromech.errors import InputError, listing
from neuromech.io.formats.opensim import UNITS_KEY
from neuromech.io.formats.opensim_units import is_coupled
from neuromech.io.reader import as_recording
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.processing.resampling import align
from neuromech.signals.recording import Channel, Recording
from neuromech.storage.atomic import staged
from neuromech.storage.csv_text import as_text, rows_csv

SUFFIXES = (".csv", ".sto", ".mot")
_ANGULAR = ("rad", "rad/s")


def check_suffix(path: Path) -> None:
    """Refuse a name whose suffix is not that of a format that is written."""
    if path.suffix.casefold() not in SUFFIXES:
        raise InputError(f"Cannot write {path.name}: its name must end in .csv, .sto or .mot.")


def write(
    recording: object,
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    angles: str | None = None,
) -> Recording:
    """Write a recording atomically, in the format of the path's suffix.

    Channels that differ in rate or span are aligned first.

    Args:
        recording: A `Recording`, or anything else that `read` takes.
        path: A name that ends in .csv, .sto or .mot.
        rate: Resample to this many Hz, with anti-aliasing.
        angles: Convert angles, and nothing else, to "deg" or "rad".

    Returns:
        The recording as it was written, after any alignment and conversion.
    """
    recording = as_recording(recording)
    path = Path(path)
    check_suffix(path)
    if angles not in (None, "deg", "rad"):
        raise InputError(f'Angles are written in "deg" or "rad", not "{angles}".')
    for_opensim = path.suffix.casefold() != ".csv"
    channels = _on_one_grid(recording, rate, needs_time=for_opensim)
    if for_opensim:
        # One flag speaks for all of a file's angles.
        angles = angles or ("deg" if any(map(_in_degrees, channels)) else "rad")
    if angles:
        channels = [_converted(channel, angles) for channel in channels]
        angular = [c for c in channels if _is_angular(c) and not is_coupled(c.name)]
        if left := [c for c in angular if _in_degrees(c) != (angles == "deg")]:
            stated = f'"{left[0].name}={left[0].unit}"'
            note(
                "angles_unconverted",
                f"{recording.name} does not state that {listing((c.name for c in left), most=5)} "
                f"are angles, so they stay unchanged. If they are, add {flag('units', stated)}.",
                options=["units"],
            )
            angles = left[0].unit[:3] if len(left) == len(angular) else angles
    length = max(len(channel.values) for channel in channels)
    columns = [
        np.pad(c.values, (0, length - len(c.values)), constant_values=np.nan) for c in channels
    ]
    timed = channels[0].rate is not None
    if timed:
        time = channels[0].start + np.arange(length) / channels[0].known_rate
        columns.insert(0, np.round(time, 12))
    if for_opensim:
        header = _opensim_header(channels, length, degrees=angles == "deg")
    else:
        titles = [f"{c.name} ({c.unit})" if c.unit and not c.guessed else c.name for c in channels]
        header = rows_csv([["time (s)"] * timed + titles])
    _write(path, header, columns, "\t" if for_opensim else ",")
    return dataclasses.replace(recording, channels=tuple(channels))


def _on_one_grid(
    recording: Recording, rate: float | None, *, needs_time: bool
) -> Sequence[Channel]:
    channels = recording.channels
    grids = {(channel.rate, channel.start) for channel in channels}
    if rate is None and len(grids) == 1 and (channels[0].rate or not needs_time):
        return channels
    aligned = align(channels, rate=rate)
    if len(grids) > 1:
        first = aligned[0]
        note(
            "channels_aligned",
            f"{recording.name}: the channels differ in rate or start, so they are aligned at "
            f"{first.rate:g} Hz over the {first.start:g} to {first.end:g} s that all cover.",
            Severity.ROUTINE,
        )
    return aligned


def _is_angular(channel: Channel) -> bool:
    return any(units.factor(channel.unit, si) for si in _ANGULAR)


def _in_degrees(channel: Channel) -> bool:
    return any(units.factor(channel.unit, si) not in (None, 1.0) for si in _ANGULAR)


def _converted(channel: Channel, angles: str) -> Channel:
    for si in _ANGULAR:
        factor = units.factor(channel.unit, si)
        unit = si.replace("rad", angles)
        if factor is not None and not (channel.guessed or is_coupled(channel.name)):
            values = channel.values * (factor / units.to_si(unit, si, place=""))
            return dataclasses.replace(channel.with_values(values), unit=unit)
    return channel


def _opensim_header(channels: Sequence[Channel], rows: int, *, degrees: bool) -> str:
    names: list[str] = ["time"]
    for channel in channels:
        # OpenSim divides labels at white space and needs them to differ.
        name = base = as_text(re.sub(r'[\s"]+', "_", channel.name.strip()) or "channel")
        while name in names:
            name = f"{base}_{sum(other.startswith(base) for other in names) + 1}"
            base = name if name in names else base
        names.append(name)
    stored = "|".join(re.sub(r'[|=,;"\s]', " ", c.unit) + "?" * c.guessed for c in channels)
    lines = [
        "neuromech",
        "version=1",
        f"nRows={rows}",
        f"nColumns={len(names)}",
        f"inDegrees={'yes' if degrees else 'no'}",
        f"{UNITS_KEY}=s|{stored}",
        "endheader",
        "\t".join(names),
    ]
    return "\n".join(lines) + "\n"


def _write(path: Path, header: str, columns: list[np.ndarray], separator: str) -> None:
    """The rows with the digits that give each value back exactly."""
    import pyarrow as pa
    import pyarrow.csv

    table = pa.table(
        {
            str(i): pa.Array.from_buffers(pa.float64(), len(c), [None, pa.py_buffer(c)])
            for i, c in enumerate(columns)
        }
    )
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
    path.parent.mkdir(parents=True, exist_ok=True)
    with staged(path) as scratch, scratch.open("wb") as file:
        file.write(header.encode(errors="replace"))
        pyarrow.csv.write_csv(table, file, options)
