"""C3D files, through ezc3d."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from neuromech.errors import InputError
from neuromech.io.formats.isolation import damaged
from neuromech.io.table.labels import clean
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording

_BLOCK = 512
_BIG_ENDIAN = 86


def read(path: Path, hints: Hints) -> Recording:
    """The analog channels, and then the joint angles that a model stored among the points."""
    import ezc3d

    promised = _promised_frames(path)
    file = ezc3d.c3d(str(path))
    analog, point = file["parameters"]["ANALOG"], file["parameters"]["POINT"]
    analogs, points = file["data"]["analogs"][0], file["data"]["points"]
    header = file["header"]
    rate, frame_rate = header["analogs"]["frame_rate"], header["points"]["frame_rate"]
    if not 0.0 < frame_rate < np.inf or (len(analogs) and not 0.0 < rate < np.inf):
        raise damaged(path.name, "C3D", "it has no valid rate")
    frames = round(analogs.shape[1] * frame_rate / rate) if len(analogs) else points.shape[2]
    if frames < promised:
        raise damaged(path.name, "C3D", f"it holds {frames:,} of its {promised:,} frames")
    start = header["points"]["first_frame"] / frame_rate
    names, units = (_texts(analog, key) + [""] * len(analogs) for key in ("LABELS", "UNITS"))
    channels = [
        Channel(names[i] or f"analog {i + 1}", values, float(rate), units[i], start)
        for i, values in enumerate(analogs)
    ]
    angles, unit = _texts(point, "ANGLES"), [*_texts(point, "ANGLE_UNITS"), "deg"][0]
    for i, name in enumerate(_texts(point, "LABELS")[: points.shape[1]]):
        if name in angles:
            channels += [
                Channel(f"{name}.{axis}", points[j, i], float(frame_rate), unit, start)
                for j, axis in enumerate("XYZ")
            ]
    if not channels:
        raise InputError(f"{path.name} has markers only: no analog channel and no joint angle.")
    return Recording(tuple(channels), path.name)


def _texts(group: Any, key: str) -> list[str]:
    """A parameter's strings, which continue in KEY2, KEY3, ... past 255 of them."""
    keys = [key, *(f"{key}{number}" for number in range(2, 64))]
    return [clean(str(text)) for k in keys if k in group for text in group[k]["value"]]


def _promised_frames(path: Path) -> int:
    """The header's frame count, once the file is known to be long enough for it."""
    with path.open("rb") as file:
        head = file.read(_BLOCK)
        file.seek(max(head[0] - 1, 0) * _BLOCK)
        parameters = file.read(4)
    if len(head) < _BLOCK or len(parameters) < 4:
        raise damaged(path.name, "C3D", "it ends within its header")
    order = ">" if parameters[3] == _BIG_ENDIAN else "<"
    points, analogs, first, last = struct.unpack_from(f"{order}4H", head, 2)
    (data_block,) = struct.unpack_from(f"{order}H", head, 16)
    # The scale is negative where values are floats. DEC stores a float's halves swapped.
    sign = {84: 15, 85: 13, _BIG_ENDIAN: 12}.get(parameters[3], 15)
    frames = max(last - first + 1, 0)
    needed = frames * (4 * points + analogs) * (4 if head[sign] & 0x80 else 2)
    if path.stat().st_size < (data_block - 1) * _BLOCK + needed:
        raise damaged(path.name, "C3D", f"it is too short for its {frames:,} frames")
    return frames
