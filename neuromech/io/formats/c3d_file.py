"""The container of a C3D file: its header, parameters and frames, as c3d.org lays them out."""

import dataclasses
import functools
import math
from typing import BinaryIO, TypeAlias

import numpy as np

from neuromech.storage.encoding import leniently

BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86
_WORD = 65_536
# The header's word that says it has events, and the most that fit in it.
_EVENTS_KEY, _MOST_EVENTS = 12345, 18
# What one parameter holds: texts, or an array of numbers.
Parameter: TypeAlias = list[str] | np.ndarray


@dataclasses.dataclass(frozen=True)
class Numbers:
    """How one of the three kinds of processor writes numbers."""

    processor: int

    def integers(self, raw: bytes, *, signed: bool = True) -> np.ndarray:
        """16-bit integers."""
        return np.frombuffer(raw, f"{'<>'[self.processor == _MIPS]}{'ui'[signed]}2")

    def floats(self, raw: bytes) -> np.ndarray:
        """32-bit floats. DEC's have their halves swapped, and an exponent that is larger by 2."""
        if self.processor != _DEC:
            return np.frombuffer(raw, f"{'<>'[self.processor == _MIPS]}f4")
        words = np.frombuffer(raw, "<u4")
        words = (words << 16) | (words >> 16)
        exponent = ((words >> 23) & 0xFF).astype(np.int32)
        fraction = ((words & 0x7FFFFF) | 0x800000).astype(np.float32)
        signed = np.where(words >> 31, -fraction, fraction)
        return np.where(exponent > 0, np.ldexp(signed, exponent - 152), np.float32(0.0))


class C3dFile:
    """An open file. Whatever is wrong with its structure raises a ValueError."""

    def __init__(self, file: BinaryIO, encoding: str | None = None) -> None:
        self.file = file
        self.encoding = encoding
        self.size = file.seek(0, 2)
        file.seek(0)
        self.head = file.read(BLOCK)
        file.seek(max(self.head[0] - 1, 0) * BLOCK)
        section = file.read(255 * BLOCK)
        if len(self.head) < BLOCK or len(section) < 4 or self.head[0] < 2:
            raise ValueError("it ends within its header")
        if section[3] not in (_INTEL, _DEC, _MIPS):
            raise ValueError("it names no known processor")
        self.numbers = Numbers(section[3])
        self.words = self.numbers.integers(self.head, signed=False).tolist()
        # Many writers state the section's length wrongly, so the data's start bounds it.
        self.parameters = self._parameters(
            section[: (self.words[8] - self.head[0]) * BLOCK or None]
        )

    def _text(self, raw: bytes) -> str:
        raw = raw.partition(b"\0")[0]
        return (raw.decode(self.encoding, "replace") if self.encoding else leniently(raw)).strip()

    def _parameters(self, section: bytes) -> dict[str, Parameter]:
        groups = {}
        entries = []
        at = 4
        while at + 2 < len(section) and section[at]:
            length, group = np.frombuffer(section, np.int8, 2, at).tolist()
            link = at + 2 + abs(length)
            if not group or link + 4 > len(section):
                break
            name = self._text(section[at + 2 : link]).upper()
            if group < 0:
                groups[-group] = name
            else:
                entries.append((group, name, link + 2))
            step = int(self.numbers.integers(section[link : link + 2], signed=False)[0])
            at = link + step if step else len(section)
        return {
            f"{groups[group]}:{name}": self._value(section, start)
            for group, name, start in entries
            if group in groups
        }

    def _value(self, section: bytes, at: int) -> Parameter:
        """A list of texts, or an array whose first index runs fastest in the file."""
        kind = section[at]
        count = section[at + 1]
        shape = list(section[at + 2 : at + 2 + count])
        first = at + 2 + count
        size = math.prod(shape) * (1 if kind == 0xFF else kind)
        if kind not in (0xFF, 1, 2, 4) or count > 7 or first + size > len(section):
            raise ValueError("a parameter is malformed")
        raw = section[first : first + size]
        if kind == 0xFF:
            width = max(shape[0] if shape else 1, 1)
            return [self._text(raw[i : i + width]) for i in range(0, size, width)]
        if kind == 1:
            return np.frombuffer(raw, np.uint8).reshape(shape, order="F")
        values = self.numbers.integers(raw) if kind == 2 else self.numbers.floats(raw)
        return values.reshape(shape, order="F")

    def _continued(self, key: str) -> list[Parameter]:
        """A parameter, which goes on in KEY2, KEY3 and so on past 255 entries."""
        keys = (key, *(f"{key}{number}" for number in range(2, 258)))
        return [self.parameters[k] for k in keys if k in self.parameters]

    def texts(self, key: str, count: int | None = None) -> list[str]:
        """A parameter's texts, padded with empty ones to `count`."""
        texts = [text for part in self._continued(key) if isinstance(part, list) for text in part]
        return texts if count is None else (texts + [""] * count)[:count]

    def values(self, key: str, *, unsigned: bool = False) -> np.ndarray:
        """A parameter's numbers in the file's order; none if it is absent."""
        parts = [part.ravel("F") for part in self._continued(key) if isinstance(part, np.ndarray)]
        with np.errstate(invalid="ignore"):
            wide = [
                p.astype(float) % _WORD if unsigned and p.dtype.kind == "i" else p for p in parts
            ]
            return np.concatenate([np.empty(0), *wide])

    def number(self, key: str, default: float = 0.0) -> float:
        """A parameter's first number. An integer is unsigned, as counts are."""
        numbers = self.values(key, unsigned=True)
        return float(numbers[0]) if numbers.size and np.isfinite(numbers[0]) else default

    def _header_float(self, word: int) -> float:
        return float(self.numbers.floats(self.head[2 * word : 2 * word + 4])[0])

    @property
    def scale(self) -> float:
        """The scale of points that are stored as integers. It is negative where all are floats."""
        return self.number("POINT:SCALE") or self._header_float(6)

    @property
    def frame_rate(self) -> float:
        """Frames per second, rounded to the digits that 32 bits hold."""
        for rate in (self.number("POINT:RATE"), self._header_float(10)):
            if 0.0 < rate < math.inf:
                return float(f"{rate:.7g}")
        raise ValueError("it has no valid rate")

    @functools.cached_property
    def analog_shape(self) -> tuple[int, int]:
        """The samples of each analog channel in a frame, and the number of channels.

        Word 3 of the header, word 10 and the two rates each tell the first. Where they differ, the
        file's size decides.
        """
        total = self.words[2]
        per_frame = self.words[9]
        used = int(self.number("ANALOG:USED"))
        if not total:
            return 1, 0
        if not used and per_frame and total % per_frame == 0:
            return per_frame, total // per_frame
        by_rates = round(self.number("ANALOG:RATE") / self.frame_rate)
        by_total = total // used if used > 0 and total % used == 0 else 0
        candidates = [count for count in (by_total, per_frame, by_rates) if count > 0 and used > 0]
        if len(set(candidates)) == 1 and by_total:
            return by_total, used
        fitting = [count for count in candidates if self._fills_file(count * used)]
        if fitting:
            return max(fitting, key=candidates.count), used
        if by_total and (candidates.count(by_total) > 1 or len(candidates) < 3):
            return by_total, used
        raise ValueError("its header and its parameters disagree on the analog channels")

    def _fills_file(self, analog_values: int) -> bool:
        """Whether frames with so many analog values end in the file's last block or two."""
        frames = self.frame_range()[1] or 0
        spare = self.data_end - self.data_start - frames * self._bytes(analog_values)
        return 0 <= spare < 2 * BLOCK

    def _bytes(self, analog_values: int) -> int:
        return (4 * self.words[1] + analog_values) * (4 if self.scale < 0.0 else 2)

    @property
    def frame_bytes(self) -> int:
        """The size of one frame."""
        return self._bytes(math.prod(self.analog_shape))

    @property
    def data_end(self) -> int:
        """Where the room for frames ends: at the rotations, or else with the file."""
        rotations = BLOCK * (int(self.number("ROTATION:DATA_START")) - 1)
        has_rotations = self.number("ROTATION:USED") and self.data_start < rotations < self.size
        return rotations if has_rotations else self.size

    @property
    def data_start(self) -> int:
        """Where the first frame begins."""
        return (self.words[8] - 1) * BLOCK

    def frame_range(self) -> tuple[int, int | None]:
        """The first frame's number, and how many there are; None if only the file's size tells."""
        first, last = self.words[3:5]
        count = last - first + 1
        full = last == _WORD - 1
        ends = [self.values(f"TRIAL:ACTUAL_{end}_FIELD", unsigned=True) for end in ("START", "END")]
        longer = [(first, self.number(key)) for key in ("POINT:LONG_FRAMES", "POINT:FRAMES")]
        if all(halves.size == 2 and np.isfinite(halves).all() for halves in ends):
            start, end = (int(halves[0] + _WORD * halves[1]) for halves in ends)
            longer.insert(0, (start, end - start + 1))
        # Past 65,535, writers either stop the header's count or let it start again.
        for start, frames in longer:
            if frames > 0 and start + frames > _WORD and (full or (frames - count) % _WORD == 0):
                return start, int(frames)
        return first, None if full else max(count, 0)

    def frames(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Unscaled points as (frame, point, 4), and analog values as (frame, sample, channel)."""
        self.file.seek(self.data_start)
        raw = self.file.read(count * self.frame_bytes)
        width = 4 * self.words[1]
        values = self.numbers.floats(raw) if self.scale < 0.0 else self.numbers.integers(raw)
        values = values.reshape(count, -1)
        points = values[:, :width].reshape(count, self.words[1], 4)
        return points, values[:, width:].reshape(count, *self.analog_shape)

    def header_events(self) -> list[tuple[str, float]]:
        """The labels and times in s of the events that older files keep in the header."""
        if self.words[149] != _EVENTS_KEY or self.words[150] > _MOST_EVENTS:
            return []
        return [
            (self._text(self.head[396 + 4 * i :][:4]), self._header_float(152 + 2 * i))
            for i in range(self.words[150])
        ]
