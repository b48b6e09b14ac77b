"""`neuromech inspect` and `convert`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from neuromech.cli import console
from neuromech.cli.delivery import deliver
from neuromech.cli.options import FORMER, OUTPUT, READING, Json, Output, Reading
from neuromech.errors import InputError

if TYPE_CHECKING:
    from neuromech.signals import Recording

_FILES = ("report.html", "channels.png")


def _numbers(recording: "Recording", keys: str | None) -> list[int]:
    """The positions of the chosen channels, or of all."""
    if keys is None:
        return list(range(len(recording.channels)))
    return [recording.index(key) for key in recording.split(keys)]


def inspect(
    file: Path,
    /,
    *,
    channels: str | None = None,
    plot: bool = False,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """List a recording's channels, with their units, rates and faults.

    Args:
        file: The recording.
        channels: Only these channels, with commas between them.
        plot: Also write report.html and channels.png, as --out does.
    """
    from neuromech.report.inspect import text
    from neuromech.signals.quality.faults import summarise

    folder = output.folder(f"inspect-{file.stem}", _FILES) if plot or output.out else None
    recording = reading.open(file)
    summaries = {i + 1: summarise(recording.channels[i]) for i in _numbers(recording, channels)}
    result: dict[str, object] = {
        "channels": [text.record(number, summary) for number, summary in summaries.items()],
        "events": {name: len(times) for name, times in recording.events.items()},
    }
    lines = console.table(text.HEADER, text.rows(summaries))
    lines += text.remarks(recording, summaries)
    if folder is None:
        console.finish(result, lines, json=output.json)
        return
    from neuromech.report.inspect.page import inspect_files

    deliver(
        folder, inspect_files(recording, summaries, console.flush_warnings()), result, lines, output
    )


def convert(
    file: Path,
    target: Path,
    /,
    *,
    channels: str | None = None,
    resample: float | None = None,
    to_unit: Literal["deg", "rad"] | None = None,
    angles: Annotated[Literal["deg", "rad"] | None, FORMER] = None,
    force: bool = False,
    reading: Reading = READING,
    json: Json = False,
) -> None:
    """Write a recording as CSV, or as a .sto or .mot that OpenSim loads.

    Args:
        file: The recording.
        target: The file to write. Its name ends in .csv, .sto or .mot.
        channels: Only these channels, with commas between them.
        resample: The new rate in Hz. By default the fastest channel's.
        to_unit: Convert the angles, and nothing else, to this unit.
        force: Replace the target if it exists.
    """
    from neuromech.io import writer
    from neuromech.storage.atomic import check_output

    writer.check_suffix(target)
    check_output(target.parent, [], force=force)
    if target.is_dir() or (target.exists() and file.exists() and target.samefile(file)):
        raise InputError(f"{target} is a folder or the recording itself. Choose another name.")
    if target.exists() and not force:
        raise InputError(f"{target} exists. Choose another name, or replace it with --force.")
    recording = reading.open(file)
    chosen = tuple(recording.channels[i] for i in _numbers(recording, channels))
    recording = dataclasses.replace(recording, channels=chosen)
    written = writer.write(recording, target, rate=resample, angles=to_unit or angles)
    rate = written.channels[0].rate
    samples = max(len(c.values) for c in written.channels)
    result = {"out": target, "channels": written.names, "rate": rate, "samples": samples}
    line = f"Wrote {target}: {samples:,} samples" + (f" at {rate:g} Hz." if rate else ".")
    console.finish(result, [line], json=json)


COMMANDS = (inspect, convert)
