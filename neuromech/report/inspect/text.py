"""What `inspect` says of a recording's channels, which are keyed by their numbers from 1."""

import dataclasses
from collections.abc import Mapping

from neuromech.errors import listing
from neuromech.keywords import flag
from neuromech.signals.quality.faults import ARTEFACTS, Summary
from neuromech.signals.recording import Recording

HEADER = ("", "name", "unit", "rate (Hz)", "start (s)", "samples", "mean", "min", "max", "quality")


def record(number: int, summary: Summary) -> dict[str, object]:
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


def rows(summaries: Mapping[int, Summary]) -> list[list[object]]:
    """The rows under `HEADER`."""
    return [
        [
            f"@{number}",
            summary.channel.name,
            summary.channel.unit,
            summary.channel.rate and f"{summary.channel.rate:.7g}",
            summary.channel.rate and f"{summary.channel.start:.6g}",
            summary.samples,
            summary.mean,
            summary.low,
            summary.high,
            ", ".join(summary.faults) or "ok",
        ]
        for number, summary in summaries.items()
    ]


def remarks(recording: Recording, summaries: Mapping[int, Summary]) -> list[str]:
    """The event channels, what the cues stand for, and the options that would repair the faults."""
    qualities = [summary.quality for summary in summaries.values()]
    mains = next((quality.hum_hz for quality in qualities if quality.hum_hz), None)
    events = listing(f"{name} ({len(times):,})" for name, times in recording.events.items())
    cues = [
        f"{summary.channel.name}: "
        + listing(
            (f"{value} {meaning}" for value, meaning in summary.channel.labels.items()), most=64
        )
        + "."
        for summary in summaries.values()
        if summary.channel.labels
    ]
    advice = {
        f"Events: {events}.": events,
        f"The file gives no sample rate: state it with {flag('rate', 'HZ')}.": any(
            summary.channel.rate is None for summary in summaries.values()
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
        affected = [
            summary.channel.name
            for summary in summaries.values()
            if kind in summary.quality.artefacts
        ]
        advice[f"{listing(affected, most=4)}: {flag('repair', kind)} {action}."] = (
            affected and kind != "dropouts"
        )
    return cues + [text for text, applies in advice.items() if applies]
