"""Lab Streaming Layer's XDF, through pyxdf."""

import logging
import logging.handlers
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from neuromech.errors import InputError, unknown
from neuromech.io.formats.damage import leave_out, truncated
from neuromech.io.limits import check_size
from neuromech.io.table.labels import Label, clean, grouped
from neuromech.io.table.stamps import streamed_clock
from neuromech.io.table.timebase import Clock, clock_of
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, fold, grouped_events

# Where pyxdf drops samples, or leaves a stream on its own computer's clock.
_ALTERING = ("_truncate_corrupted_offsets", "_clock_sync")
# A stream, or the XML of its header, as pyxdf parses it.
_Parsed: TypeAlias = dict[str, Any]


def read(path: Path, hints: Hints) -> Recording:
    """Every stream on the recorder's clock, from the first sample of any. Text becomes events."""
    streams = [stream for stream in _streams(path, hints) if len(stream["time_stamps"])]
    names = [clean(_first(stream["info"], "name") or "stream") for stream in streams]
    wanted = [part.strip() for part in (hints.variable or "").split(",") if part.strip()]
    for part in wanted:
        if fold(part) not in map(fold, names):
            raise unknown(path.name, "stream", part, names)
    zero = min((_beginning(stream["time_stamps"]) for stream in streams), default=0.0)
    events: list[tuple[str, float]] = []
    columns: list[tuple[str, Label, Clock, np.ndarray]] = []
    failures = []
    for name, stream in zip(names, streams, strict=True):
        time = stream["time_stamps"] - zero
        values = stream["time_series"]
        info = stream["info"]
        if not isinstance(values, np.ndarray):
            events += [(clean(" ".join(row)), at) for row, at in zip(values, time, strict=True)]
        elif not wanted or fold(name) in map(fold, wanted):
            check_size(path.name, channels=len(columns) + values.shape[1])
            if _is_markers(info):
                events += [(f"{name} {row[0]:g}", at) for row, at in zip(values, time, strict=True)]
            elif len(time) > 1:
                try:
                    clock, values = _on_clock(time, values, _rate(info), f"{path.name}: {name}")
                except InputError as error:
                    failures.append(error)
                    continue
                labels = _labels(info, name, values.shape[1])
                columns += [(name, a, clock, b) for a, b in zip(labels, values.T, strict=True)]
    leave_out(failures, something_left=bool(columns) and not wanted)
    labels = grouped([column[1] for column in columns], [column[0] for column in columns], ".")
    channels: list[Channel] = [
        clock.channel(label.name, values, label.unit)
        for label, (_, _, clock, values) in zip(labels, columns, strict=True)
    ]
    return Recording(tuple(channels), path.name, events=grouped_events(events))


def _streams(path: Path, hints: Hints) -> list[_Parsed]:
    """The streams with their own stamps. pyxdf reports damage only to its logger."""
    import pyxdf

    log = logging.handlers.BufferingHandler(10**6)
    log.setLevel(logging.WARNING)
    logging.getLogger("pyxdf").addHandler(log)
    # By default, pyxdf spreads a stream's samples evenly over every loss of under a second.
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    if any(record.levelno >= logging.ERROR for record in log.buffer):
        truncated(path.name, f"{sum(len(s['time_stamps']) for s in streams):,} samples", hints)
    for record in log.buffer:
        if record.funcName in _ALTERING:
            note("clock_altered", f"{path.name}: pyxdf reports: {record.getMessage()[:300]}")
    return streams


def _beginning(stamps: np.ndarray) -> float:
    """A stream's first stamp, or the next if it alone is far too early."""
    head = stamps[:12]
    if len(head) < 12:
        return float(head[0])
    astray = not head[1] - head[0] < max(60.0, 100.0 * (head[-1] - head[1]))
    return float(head[int(astray)])


def _on_clock(
    time: np.ndarray, values: np.ndarray, rate: float, name: str
) -> tuple[Clock, np.ndarray]:
    """A stream's clock, and its samples in the order of that."""
    if rate > 0.0:
        return streamed_clock(time, rate, name), values
    if (np.diff(time) < 0.0).any():
        note("reordered", f"{name} has stamps that go back, so its samples are sorted by them.")
        order = np.argsort(time, kind="stable")
        time, values = time[order], values[order]
    return clock_of(time, name), values


def _rate(info: _Parsed) -> float:
    """The nominal rate in Hz; 0 for an irregular stream."""
    return float(_first(info, "nominal_srate") or 0.0)


def _first(node: object, *keys: str) -> Any:
    """What stands at a path in pyxdf's tree of lists, or None."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _is_markers(info: _Parsed) -> bool:
    kind = fold(_first(info, "type") or "")
    return not _rate(info) and kind.startswith(("marker", "event", "trig"))


def _labels(info: _Parsed, stream: str, count: int) -> list[Label]:
    described = (_first(info, "desc", "channels") or {}).get("channel", [])
    if len(described) != count:
        described = [None] * count
    return [
        Label(clean(_first(channel, "label") or f"{stream}_{i}"), _first(channel, "unit") or "")
        for i, channel in enumerate(described, 1)
    ]
