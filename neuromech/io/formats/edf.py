"""EDF and BDF, with their "+" forms, through edfio."""

import itertools
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neuromech.errors import InputError
from neuromech.io.formats.damage import damaged, leave_out, truncated, unclosed
from neuromech.io.limits import check_size
from neuromech.io.table.labels import clean
from neuromech.io.table.timebase import Clock
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, grouped_events

if TYPE_CHECKING:
    import edfio


_HEADER = 256
_ONSET = re.compile(rb"([-+]\d+(?:\.\d*)?)\x14")
# Records whose onsets are rounded to milliseconds follow each other all the same.
_SHORTEST_PAUSE = 1.5e-3


class _Records(NamedTuple):
    """How the data records lie in a file."""

    held: int
    """The number of whole records in the file."""
    promised: int
    """The number that the header states; -1 if it was left open."""
    seconds: float
    """The duration of one record."""
    onsets: np.ndarray | None
    """Each one's time in s after the first, where there is a pause between some."""


def read(path: Path, kind: str, hints: Hints) -> Recording:
    """Every signal in its physical unit, and annotations as events. `kind` is "EDF" or "BDF"."""
    import edfio

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            records = _records(path, 2 if kind == "EDF" else 3)
            reader = edfio.read_edf if kind == "EDF" else edfio.read_bdf
            file = reader(path, header_encoding="latin-1")
            signals = file.signals
        except (InputError, MemoryError):
            raise
        except Exception as error:  # edfio lets through whatever a bad field happens to raise.
            raise damaged(path.name, kind, error) from None
        channels = []
        failures = []
        for signal in signals:
            try:
                channels.append(_channel(signal, kind, records))
            except (ValueError, ArithmeticError, TypeError) as error:
                failures.append(InputError(f'{path.name}: "{signal.label}" is unusable ({error}).'))
        marks = _annotations(file)
    leave_out(failures, something_left=bool(channels))
    if records.held < records.promised:
        truncated(path.name, f"{records.held:,} of its {records.promised:,} data records", hints)
    elif 0 <= records.promised < records.held:
        unclosed(path.name, f"{records.held:,} data records, not the {records.promised:,}", hints)
    if marks is None:
        note("events_unread", f"{path.name}: its annotations cannot be read, so it has no events.")
    if records.onsets is not None:
        _tell_pauses(records.onsets, records.seconds, path.name)
    triggers = [pair for channel in channels if channel.labels for pair in _triggers(channel)]
    return Recording(tuple(channels), path.name, events=grouped_events([*(marks or ()), *triggers]))


def _channel(signal: "edfio.EdfSignal | edfio.BdfSignal", kind: str, records: _Records) -> Channel:
    name = clean(signal.label)
    rate = float(f"{signal.sampling_frequency:.12g}")
    if not 0.0 < rate < np.inf:
        raise ValueError("it has no valid rate")
    is_status = kind == "BDF" and name.casefold() == "status"
    values = _trigger_codes(signal.digital) if is_status else _physical(signal)
    slots = None
    if records.onsets is not None:
        per_record = len(values) // records.held
        firsts = np.round(records.onsets * rate).astype(np.int64)
        slots = (firsts[:, None] + np.arange(per_record)[None, :]).ravel()
    if not is_status:
        return Clock(rate, slots=slots).channel(name, values, clean(signal.physical_dimension))
    labels = {int(code): f"Trigger {code:.0f}" if code else "none" for code in np.unique(values)}
    return Channel(name, Clock(rate, slots=slots).channel(name, values).values, rate, labels=labels)


def _physical(signal: "edfio.EdfSignal | edfio.BdfSignal") -> np.ndarray:
    # edfio would give such a signal unscaled, in the name of its unit.
    if signal.digital_min >= signal.digital_max or signal.physical_min == signal.physical_max:
        raise ValueError("its range is empty")
    values = np.array(signal.data)
    if not np.isfinite(values).all():
        raise ValueError("its range is not finite")
    return values


def _trigger_codes(status: np.ndarray) -> np.ndarray:
    """BioSemi's 16 trigger lines. The bits above them tell the amplifier's state."""
    codes = status.astype(np.int64) & 0xFFFF
    # Lines that are not connected stay high, as the upper eight do on a parallel port.
    return (codes & 0xFF if (codes >= 0xFF00).all() else codes).astype(float)


def _triggers(status: Channel) -> list[tuple[str, float]]:
    """Each change to a code other than zero."""
    rows = np.flatnonzero(np.isfinite(status.values))
    changes = rows[1:][np.diff(status.values[rows]) != 0.0]
    codes = status.values[changes].astype(int)
    return [
        (status.labels[code], row / status.known_rate)
        for code, row in zip(codes.tolist(), changes.tolist(), strict=True)
        if code
    ]


def _annotations(file: "edfio.Edf | edfio.Bdf") -> list[tuple[str, float]] | None:
    try:
        return [(clean(mark.text), mark.onset) for mark in file.annotations]
    except (ValueError, LookupError, ArithmeticError, TypeError):
        return None


def _tell_pauses(onsets: np.ndarray, seconds: float, name: str) -> None:
    steps = np.diff(onsets)
    count = int((steps > seconds + _SHORTEST_PAUSE).sum())
    at = int(steps.argmax())
    note(
        "gaps",
        f"{name} pauses from {onsets[at] + seconds:.10g} to {onsets[at + 1]:.10g} s"
        + f", the longest of {count} pauses" * (count > 1)
        + f". The samples between count as missing (see {flag('crop')}).",
        options=["crop", "fill_gaps"],
    )


def _records(path: Path, sample_bytes: int) -> _Records:
    with path.open("rb") as file:
        head = file.read(_HEADER)
        if len(head) < _HEADER:
            raise ValueError("it ends within its header")
        signals = int(head[252:256])
        fields = file.read(_HEADER * max(signals, 0))
    first = _HEADER + len(fields)
    if signals < 1 or len(fields) < _HEADER * signals or int(head[184:192]) != first:
        raise ValueError("its header is incomplete")
    counts = [int(fields[216 * signals + 8 * i :][:8]) for i in range(signals)]
    if min(counts) < 0 or not max(counts):
        raise ValueError("a signal has no samples")
    size = sample_bytes * sum(counts)
    promised = int(head[236:244])
    seconds = float(head[244:252])
    held, rest = divmod(path.stat().st_size - first, size)
    if not held:
        raise ValueError("it holds no whole data record")
    if promised == held and rest >= 512:
        raise ValueError("its size does not agree with its header")
    check_size(path.name, channels=signals, values=held * sum(counts))
    if head[193:197] != b"DF+D":
        return _Records(held, promised, seconds, None)
    labels = [fields[16 * i :][:16] for i in range(signals)]
    keeper = next((i for i, label in enumerate(labels) if b"DF Annotations" in label), None)
    if keeper is None:
        raise ValueError("it is discontinuous, yet gives its records no times")
    begin, end = list(itertools.accumulate(counts, initial=0))[keeper : keeper + 2]
    rows = np.memmap(path, np.uint8, "r", first, (held, size))
    onsets = _onsets(np.array(rows[:, sample_bytes * begin : sample_bytes * end]), seconds)
    if onsets is not None:
        check_size(path.name, values=int((onsets[-1] / seconds + 1.0) * sum(counts)))
    return _Records(held, promised, seconds, onsets)


def _onsets(annotations: np.ndarray, seconds: float) -> np.ndarray | None:
    """The records' times from their first annotations, as (record, byte); None without a pause."""
    stamps = [_ONSET.match(row.tobytes()) for row in annotations]
    onsets = np.array([float(stamp[1]) for stamp in stamps if stamp])
    pauses = np.diff(onsets) - seconds
    if len(onsets) < len(stamps) or (pauses < -_SHORTEST_PAUSE).any():
        raise ValueError("the times of its records are missing, or overlap")
    paused = np.append(True, pauses > _SHORTEST_PAUSE)
    if not paused[1:].any():
        return None
    # Within a stretch, each record follows the one before it exactly.
    numbers = np.arange(len(onsets))
    firsts = np.maximum.accumulate(np.where(paused, numbers, 0))
    return onsets[firsts] - onsets[0] + seconds * (numbers - firsts)
