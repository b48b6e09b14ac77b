"""Spans of time: `START:END` in seconds or per cent, or wherever a channel has some values."""

import numbers
import re
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError, blaming
from neuromech.signals.recording import Channel, Recording

Span: TypeAlias = tuple[float, float]

_END = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))?\s*(%|s)?\s*"
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*"
MAX_SPANS = 2000


def is_pair(candidate: object) -> TypeGuard[Sequence[float | None]]:
    """Whether something is a start and an end in s, of which one may be None."""
    if not isinstance(candidate, list | tuple | np.ndarray) or len(candidate) != 2:
        return False
    ends = [end for end in candidate if end is not None]
    return bool(ends) and all(isinstance(end, numbers.Real) for end in ends)


def as_text(spans: object) -> str:
    """Spans as `START:END`, from that, from a pair of seconds, or from several of either."""
    if isinstance(spans, str):
        return spans
    if is_pair(spans):
        return ":".join("" if end is None else f"{end:.9f}" for end in spans)
    if (
        isinstance(spans, list | tuple)
        and spans
        and all(isinstance(s, str) or is_pair(s) for s in spans)
    ):
        return ",".join(map(as_text, spans))
    raise InputError(
        f'{repr(spans)[:60]} is not a span. Give a pair of seconds, such as (12, 15), or "0:50%".'
    )


def _is_mask(candidate: object) -> bool:
    if isinstance(candidate, list | tuple):
        return len(candidate) > 2 and isinstance(candidate[0], bool | np.bool_)
    return getattr(getattr(candidate, "dtype", None), "kind", "") == "b"


def for_each(train: Any, recordings: Sequence[Recording]) -> list[str | None]:
    """The training spans of each recording. A list has one entry for each, if there are several.

    An entry may also be a mask, with a truth value for each sample.
    """
    listed = isinstance(train, list | tuple)
    count = len(recordings)
    if listed and (is_pair(train) or _is_mask(train)):
        listed = False
    if listed and count == 1 < len(train) and all(map(is_pair, train)):
        listed = False
    per_recording = list(train) if listed else [train] * count
    if not count or len(per_recording) != count:
        raise InputError(f"{count} recordings came with {len(per_recording)} training spans.")
    with blaming("train"):
        per_recording = [
            _masked(m, r) if _is_mask(m) else m
            for m, r in zip(per_recording, recordings, strict=True)
        ]
        return [None if spans is None else as_text(spans) for spans in per_recording]


def _masked(mask: ArrayLike, recording: Recording) -> list[Span] | str:
    channel = next((c for c in recording.channels if np.shape(mask) == c.values.shape), None)
    if channel is None:
        raise InputError(
            f"The mask has shape {np.shape(mask)}, but {recording.name} has "
            f"{len(recording.channels[0].values)} samples."
        )
    return runs(np.asarray(mask, bool), channel) or ""


def runs(mask: np.ndarray, channel: Channel) -> list[Span]:
    """The spans in which a mask over a channel's samples is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    if len(edges) > MAX_SPANS:
        raise InputError(
            f"That gives {len(edges):,} separate spans; the limit is {MAX_SPANS:,}. A limb has a "
            "state, so choose whole stretches of time, not single samples."
        )
    return [(start, end) for start, end in (channel.start + edges / channel.known_rate).tolist()]


def parse_spans(
    text: object, extent: Span, *, name: str = "the recording", within: Recording | None = None
) -> list[Span]:
    """The spans in `text`, in seconds on the recording's clock, sorted and merged.

    `12:15` is in seconds and `25:75%` in per cent of `extent`; an end may be left out, and
    commas separate several spans. None stands for the whole extent. Pairs are as in `as_text`.
    `repetition=1-3,5` is wherever that channel of the recording `within` has those values.
    """
    if text is None:
        return [extent]
    spans: list[Span] = []
    key = None
    for part in as_text(text).split(","):
        if "=" in part:
            key, _, part = part.rpartition("=")
        if key is None or within is None or ":" in part:
            spans.append(_parse(part, extent, within.name if within else name))
        else:
            spans += _where(within, key, part, extent)
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + 1e-9:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged


def _where(recording: Recording, key: str, values: str, extent: Span) -> list[Span]:
    channel = recording[key]
    ends = re.fullmatch(f"{_NUMBER}(?:-{_NUMBER})?", values)
    if not ends:
        raise InputError(f'"{values}" is no value or range of values. Write {key}=3 or {key}=1-5.')
    chosen = (channel.values >= float(ends[1])) & (channel.values <= float(ends[2] or ends[1]))
    spans = [(max(start, extent[0]), min(end, extent[1])) for start, end in runs(chosen, channel)]
    if not (spans := [(start, end) for start, end in spans if end > start]):
        low, high = np.nanmin(channel.values), np.nanmax(channel.values)
        raise InputError(
            f'{recording.name}: "{channel.name}" is never {values.strip()}. Its values run from '
            f"{low:g} to {high:g}."
        )
    return spans


def _parse(text: str, extent: Span, name: str) -> Span:
    match = re.fullmatch(f"{_END}:{_END}", text)
    if not match:
        raise InputError(f'"{text}" is not a span. Write START:END, such as 12:15 or 0:50%.')
    first, last = extent

    def seconds(number: str | None, unit: str | None, default: float) -> float:
        if number is None:
            return default
        return first + float(number) / 100.0 * (last - first) if unit == "%" else float(number)

    start = seconds(match[1], match[2] or match[4], first)
    end = seconds(match[3], match[4] or match[2], last)
    # A recording's length is rarely a round number, so a near miss at either end passes.
    slack = min(0.05, 0.005 * (last - first))
    if not (first - slack <= min(start, end) and max(start, end) <= last + slack):
        raise InputError(
            f"The span {text.strip()} lies outside {name}, which covers {first:g} to {last:g} s."
        )
    if end <= start:
        raise InputError(f"The span {text.strip()} is empty or reversed: END must follow START.")
    return max(start, first), min(end, last)


def extent(time: np.ndarray) -> Span:
    """From the first of evenly spaced samples to one step past the last."""
    return time[0], 2.0 * time[-1] - time[-2]


def inside(time: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    """Which times fall in a span. A span holds its start but not its end."""
    mask = np.zeros(len(time), bool)
    for start, end in spans:
        mask |= (time >= start - 1e-9) & (time < end - 1e-9)
    return mask
