"""C3D files: analog channels, force plates, a model's outputs, and events."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np

from neuromech.errors import InputError
from neuromech.io.formats.c3d_file import BLOCK, C3dFile
from neuromech.io.formats.damage import damaged, truncated
from neuromech.io.limits import check_size
from neuromech.io.table.labels import clean
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, grouped_events

# What a model stores among the points, each with the specification's default unit.
_OUTPUTS = {"ANGLE": "deg", "MOMENT": "Nmm", "FORCE": "N", "POWER": "W"}
_BY_NAME = re.compile(r"(?:.*:)?[LR][A-Z][A-Za-z]+(Angle(?=s)|Moment|Force|Power)s?")
# The channels of each type of force plate, and the types that need their matrix.
_PLATE_CHANNELS, _CALIBRATED = {3: 8, 4: 6, 5: 8, 6: 12, 7: 8}, (4, 5, 6, 7)


def read(path: Path, hints: Hints) -> Recording:
    """The analog channels, and then the angles, moments, forces and powers among the points."""
    try:
        with path.open("rb") as stream, np.errstate(all="ignore"):
            file = C3dFile(stream, hints.encoding)
            first, count = file.frame_range()
            points, analogs = file.frames(_frame_count(file, count, path.name, hints))
            start = max(first - 1, 0) / file.frame_rate
            channels = _with_plates(file, _analogs(file, analogs, start, path.name), path.name)
            channels += _outputs(file, points, start)
            events = _events(file)
            mass = file.number("PROCESSING:BODYMASS")
    except InputError:
        raise
    except ValueError as error:
        raise damaged(path.name, "C3D", error) from None
    if not channels:
        raise InputError(f"{path.name} has markers only: no analog channel and no joint angle.")
    return Recording(tuple(channels), path.name, events=events, mass=mass if mass > 0.0 else None)


def _frame_count(file: C3dFile, promised: int | None, name: str, hints: Hints) -> int:
    if not file.frame_bytes or file.data_start < 2 * BLOCK or promised == 0:
        raise ValueError("it holds no frames")
    end = file.data_end
    held = max(end - file.data_start, 0) // file.frame_bytes
    check_size(name, channels=file.analog_shape[1], values=held * file.frame_bytes // 4)
    if math.prod(file.analog_shape) != file.words[2]:
        note(
            "header_conflict",
            f"{name}: its header contradicts itself on the analog samples in a frame. By the "
            f"file's size, each channel has {file.analog_shape[0]}.",
        )
    # Zeros fill the last block.
    file.file.seek(max(end - BLOCK, 0))
    padding = BLOCK - len(file.file.read(BLOCK).rstrip(b"\0"))
    filled = min(held, -(-(end - padding - file.data_start) // file.frame_bytes))
    if promised is None:
        promised = max(filled, file.words[4] - file.words[3] + 1)
    elif padding < BLOCK and filled - promised > max(0.1 * promised, 2 * BLOCK / file.frame_bytes):
        text = f"{name} has room for {filled:,} frames, but its header counts {promised:,}"
        if hints.salvage:
            note("unclosed", f"{text}. All are read.", options=["salvage"])
            return filled
        remedy = f"Only those are read; {flag('salvage', True)} reads all."
        note("unclosed", f"{text}. {remedy}", Severity.SERIOUS, ["salvage"])
    if held < promised:
        if not (hints.salvage and held):
            raise ValueError(f"it is too short for its {promised:,} frames")
        truncated(name, f"{held:,} of its {promised:,} frames", hints)
    return min(held, promised)


def _analogs(file: C3dFile, stored: np.ndarray, start: float, name: str) -> list[Channel]:
    """Each channel as (sample - offset) × its scale × the general scale."""
    _, per_frame, count = stored.shape
    rate = float(f"{per_frame * file.frame_rate:.7g}")
    stated = file.number("ANALOG:RATE")
    if count and stated > 0.0 and abs(stated / rate - 1.0) > 1e-3:
        note(
            "rate_conflict",
            f"{name} states {stated:g} Hz, but its frames give {rate:g} Hz, which is used.",
        )
    unsigned = _is_unsigned(file, stored, name)
    offsets, scales = file.values("ANALOG:OFFSET", unsigned=unsigned), file.values("ANALOG:SCALE")
    described = min(len(scales) or count, len(offsets) or count, count)
    if described < count:
        note(
            "part_left_out",
            f"{name} has no scale or offset for its analog channels after the first {described}, "
            "so those are left out.",
        )
    general = file.values("ANALOG:GEN_SCALE")[:1].prod()
    labels, units = (file.texts(f"ANALOG:{key}", count) for key in ("LABELS", "UNITS"))
    channels = []
    for i in range(described):
        values = stored[:, :, i].astype(float).ravel()
        if unsigned and stored.dtype.kind == "i":
            values %= 65_536
        values = (values - offsets[i : i + 1].sum()) * (scales[i : i + 1].prod() * general)
        values[np.isinf(values)] = np.nan
        channels.append(
            Channel(clean(labels[i]) or f"analog {i + 1}", values, rate, units[i], start)
        )
    return channels


def _is_unsigned(file: C3dFile, stored: np.ndarray, name: str) -> bool:
    if stated := "".join(file.texts("ANALOG:FORMAT")).upper():
        return stated.startswith("UNSIGNED")
    # Older files do not say. A zero in the middle of 16 bits is only possible without a sign.
    middle = np.abs(file.values("ANALOG:OFFSET", unsigned=True) - 32_768.0) <= 1024.0
    unsigned = bool(middle.any()) and (stored.dtype.kind == "i" or not (stored < 0.0).any())
    if unsigned:
        note(
            "unsigned_samples",
            f"{name} does not say whether its samples have a sign. By its offsets they have none.",
            Severity.ROUTINE,
        )
    return unsigned


def _with_plates(file: C3dFile, channels: list[Channel], name: str) -> list[Channel]:
    """The channels with each plate's calibrated, and with the sums over a Kistler's sensors."""
    kinds = file.values("FORCE_PLATFORM:TYPE")[: max(int(file.number("FORCE_PLATFORM:USED")), 0)]
    numbers, matrices = (
        file.parameters.get(f"FORCE_PLATFORM:{k}") for k in ("CHANNEL", "CAL_MATRIX")
    )
    if not isinstance(numbers, np.ndarray) or not numbers.ndim or not numbers.size:
        return channels
    numbers = numbers.reshape(len(numbers), -1, order="F").astype(int) - 1
    sums = []
    for plate, (kind, column) in enumerate(zip(kinds.tolist(), numbers.T, strict=False)):
        indices = column[: _PLATE_CHANNELS.get(kind, 0)].tolist()
        if len(indices) != _PLATE_CHANNELS.get(kind) or not all(
            0 <= i < len(channels) for i in indices
        ):
            continue
        if kind in _CALIBRATED:
            matrix = None if kind == 5 else _matrix(matrices, plate, len(indices))
            values = np.array([channels[i].values for i in indices])
            units = [""] * len(indices)
            if matrix is None:
                note(
                    "uncalibrated_plate",
                    f"{name}: force plate {plate + 1} cannot be calibrated, so it has no units.",
                )
            else:
                moment = f"N{''.join(file.texts('POINT:UNITS')[:1]) or 'mm'}"
                values = matrix @ values
                units = ["N"] * 3 + [moment if kind == 4 else "N"] * (len(indices) - 3)
            for i, row, unit in zip(indices, values, units, strict=True):
                channels[i] = dataclasses.replace(channels[i], values=row, unit=unit)
        if kind in (3, 7):
            for axis, parts in (("x", indices[:2]), ("y", indices[2:4]), ("z", indices[4:])):
                total = channels[parts[0]].with_values(sum(channels[i].values for i in parts))  # type: ignore[arg-type]
                sums.append(dataclasses.replace(total, name=f"Plate{plate + 1}.F{axis}"))
    return channels + sums


def _matrix(matrices: object, plate: int, size: int) -> np.ndarray | None:
    if not isinstance(matrices, np.ndarray) or matrices.ndim not in (2, 3):
        return None
    matrix = np.atleast_3d(matrices)[:size, :size, plate : plate + 1].astype(float)
    return matrix[..., 0] if matrix.shape == (size, size, 1) and matrix.any() else None


def _outputs(file: C3dFile, points: np.ndarray, start: float) -> list[Channel]:
    listed = {text: kind for kind in _OUTPUTS for text in file.texts(f"POINT:{kind}S") if text}
    labels = file.texts("POINT:LABELS", points.shape[1])
    listed = listed or {text: m[1].upper() for text in labels if (m := _BY_NAME.fullmatch(text))}
    channels = []
    scale = 1.0 if file.scale < 0.0 else file.scale
    for kind, usual in _OUTPUTS.items():
        unit = file.texts(f"POINT:{kind}_UNITS", 1)[0] or usual
        for i in (i for i, text in enumerate(labels) if listed.get(text) == kind):
            # A negative residual marks a frame without a value.
            valid = (points[:, i, 3:] >= 0) & np.isfinite(points[:, i, :3])
            values = np.where(valid, points[:, i, :3].astype(float) * scale, np.nan)
            channels += [
                Channel(f"{clean(labels[i])}.{axis}", column.copy(), file.frame_rate, unit, start)
                for axis, column in zip("XYZ", values.T, strict=True)
            ]
    return channels


def _events(file: C3dFile) -> dict[str, np.ndarray]:
    times = file.values("EVENT:TIMES")
    count = max(min(int(file.number("EVENT:USED", len(times))), len(times) // 2), 0)
    contexts, labels = (file.texts(f"EVENT:{key}", count) for key in ("CONTEXTS", "LABELS"))
    events = [
        (
            clean(f"{context.removeprefix('General')} {label}"),
            60.0 * times[2 * i] + times[2 * i + 1],
        )
        for i, (context, label) in enumerate(zip(contexts, labels, strict=True))
    ]
    return grouped_events((name, round(time, 6)) for name, time in events or file.header_events())
