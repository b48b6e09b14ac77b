"""Writes C3D files in every dialect, and shares no code with the reader."""

import functools
import struct

import numpy as np

INTEL, DEC, MIPS = 84, 85, 86


def c3d_bytes(
    points,
    samples,
    parameters,
    *,
    processor=INTEL,
    floats=True,
    rate=100.0,
    each=1,
    first=1,
    long=None,
    rates_in_header=False,
):
    """`points` is (frame, point, 3), NaN for none. `samples` is (sample, channel), as stored."""
    order, (frames, markers, _), count = (
        ">" if processor == MIPS else "<",
        points.shape,
        samples.shape[1],
    )

    def words(values):
        return (
            (np.asarray(values).astype(np.int64).ravel("F") % 65_536).astype(f"{order}u2").tobytes()
        )

    def reals(values):
        flat = np.asarray(values, float).ravel("F")
        if processor != DEC:
            return flat.astype(f"{order}f4").tobytes()
        return (4.0 * flat + 0.0).astype("<f4").view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def entry(group, name, body):
        return (
            struct.pack("bb", len(name), group)
            + name.encode()
            + words([len(body) + 3])
            + body
            + b"\0"
        )

    def encoded(value):
        if isinstance(value, str | list):
            texts = [text.encode("cp1252") for text in np.atleast_1d(value)]
            width = max(map(len, texts))
            shape = [width] if isinstance(value, str) else [width, len(texts)]
            return bytes([255, len(shape), *shape]) + b"".join(text.ljust(width) for text in texts)
        whole = np.asarray(value).dtype.kind == "i"
        return bytes([2 if whole else 4, np.ndim(value), *np.shape(value)]) + (
            words if whole else reals
        )(value)

    scale, last = -1.0 if floats else 0.5, first + frames - 1
    table = {
        "POINT:USED": markers,
        "POINT:SCALE": scale,
        "POINT:DATA_START": 9,
        "POINT:FRAMES": float(frames) if long == "float" else min(frames, 65_535),
        "POINT:LABELS": [f"M{i}" for i in range(markers)],
        "POINT:UNITS": "mm",
        "ANALOG:USED": count,
        "ANALOG:LABELS": [f"A{i}" for i in range(count)],
        "ANALOG:GEN_SCALE": 1.0,
        "ANALOG:SCALE": np.ones(count),
        "ANALOG:OFFSET": np.zeros(count, int),
    }
    if not rates_in_header:
        table |= {"POINT:RATE": rate, "ANALOG:RATE": rate * each}
    if long in ("trial", "wrapped"):
        table["TRIAL:ACTUAL_START_FIELD"] = np.array([first, 0])
        table["TRIAL:ACTUAL_END_FIELD"] = np.array([last % 65_536, last // 65_536])
    if long == "long":
        table["POINT:LONG_FRAMES"] = float(frames)
    table |= parameters
    groups = list(dict.fromkeys(key.split(":")[0] for key in table))
    section = bytes([1, 80, 7, processor]) + b"".join(
        entry(-i, g, b"") for i, g in enumerate(groups, 1)
    )
    for key, value in table.items():
        section += entry(groups.index(key.split(":")[0]) + 1, key.split(":")[1], encoded(value))
    header = bytes([2, 80]) + words(
        [markers, count * each, first, last if long == "wrapped" else min(last, 65_535), 0]
    )
    header += reals([scale]) + words([9, each]) + reals([rate])
    residuals = -np.isnan(points).any(axis=2, keepdims=True).astype(float)
    stored = np.concatenate([np.nan_to_num(points) / abs(scale), residuals], axis=2)
    rows = np.hstack([stored.reshape(frames, -1), samples.reshape(frames, -1)]).ravel()
    data = (reals if floats else words)(rows)
    return header.ljust(512, b"\0") + section.ljust(7 * 512, b"\0") + data + bytes(-len(data) % 512)


@functools.cache
def plug_in_gait():
    """Seven strides of 1 s as Nexus stores them, and the ankle's net work in J/kg."""
    phase = 2.0 * np.pi * (np.arange(800) / 100.0 - 0.5)
    angle, external = 10.0 * np.sin(phase + 0.3), 750.0 * (1.0 + np.sin(phase))
    points = np.zeros((800, 3, 3))
    points[:, 0, 0], points[:, 1, 0], points[:3, 2] = angle, external, np.nan
    times = np.r_[0.5 + np.arange(8), 1.1 + np.arange(7)]
    parameters = {
        "POINT:LABELS": ["S1:RAnkleAngles", "S1:RAnkleMoment", "S1:RAnklePower"],
        "POINT:ANGLES": ["S1:RAnkleAngles"],
        "POINT:MOMENTS": ["S1:RAnkleMoment"],
        "POINT:POWERS": ["S1:RAnklePower"],
        "POINT:MOMENT_UNITS": "Nmm",
        "ANALOG:LABELS": ["TA", "SOL"],
        "EVENT:USED": 15,
        "EVENT:CONTEXTS": ["Right"] * 15,
        "EVENT:LABELS": ["Foot Strike"] * 8 + ["Foot Off"] * 7,
        "EVENT:TIMES": np.array([0.0 * times, times]),
        "PROCESSING:Bodymass": 70.0,
    }
    envelopes = 0.3 + 0.25 * np.outer(np.sin(phase + 0.4), [-1.0, 1.0])
    return c3d_bytes(points, envelopes, parameters), np.pi * 0.75 * np.radians(10.0) * np.sin(0.3)
