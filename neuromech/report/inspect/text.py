"""What `inspect` says of a recording's channels, which are keyed by their numbers from 1."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from neuromech.errors import listing
from neuromech.keywords import flag
from neuromech.signals.quality.faults import ARTEFACTS, Summary
from neuromech.signals.recording import Recording

HEADER = ("", "name", "unit", "rate (Hz)", "start (s)", "samples", "mean", "min", "max", "quality")


def record(number: int, summary: Summary) -> dict[str, Any]:
    """One channel for JSON."""
    channel = summary.channel
    return {
        "name": channel.name,
        "unit": channel.unit,
        "rate": channel.rate,
        "samples": summary.samples,
        "mean": summary.mean,
        "min": summary.low,
        "max": summary.high,
        "start": channel.start,
        "number": number,
        "labels": {str(value): meaning for value, meaning in channel.labels.items()},
        "quality": {**dataclasses.asdict(summary.quality), "faults": summary.faults},
    }


def rows(found: Mapping[int, Summary]) -> list[list[Any]]:
    """The rows under `HEADER`."""
    return [
        [
            f"@{number}",
            item.channel.name,
            item.channel.unit,
            item.channel.rate and f"{item.channel.rate:.7g}",
            item.channel.rate and f"{item.channel.start:.6g}",
            item.samples,
            item.mean,
            item.low,
            item.high,
            ", ".join(item.faults) or "ok",
        ]
        for number, item in found.items()
    ]


def remarks(recording: Recording, found: Mapping[int, Summary]) -> list[str]:
    """The event channels, what the cues stand for, and the options that answer what was found."""
    qualities = [item.quality for item in found.values()]
    mains = next((quality.hum_hz for quality in qualities if quality.hum_hz), None)
    events = listing(f"{name} ({len(times):,})" for name, times in recording.events.items())
    cues = [
        f"{item.channel.name}: "
        + listing((f"{value} {meaning}" for value, meaning in item.channel.labels.items()), most=64)
        + "."
        for item in found.values()
        if item.channel.labels
    ]
    said = {
        f"Events: {events}.": events,
        f"The file gives no sample rate: state it with {flag('rate', 'HZ')}.": any(
            item.channel.rate is None for item in found.values()
        ),
        f"{flag('notch', mains)} removes the hum.": mains,
        f"{flag('fill_gaps', 'SECONDS')} interpolates over short gaps.": any(
            q.gaps for q in qualities
        ),
        f"{flag('repair', 'dropouts')} (or {flag('dropouts', True)}) repairs the drop-outs.": any(
            q.dropouts for q in qualities
        ),
    }
    for kind, (*_, action) in ARTEFACTS.items():
        found_in = [i.channel.name for i in found.values() if kind in i.quality.artefacts]
        said[f"{listing(found_in, most=4)}: {flag('repair', kind)} {action}."] = (
            found_in and kind != "dropouts"
        )
    return cues + [text for text, applies in said.items() if applies]
