"""`neuromech stream`."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.cli.connections import CONNECTIONS, Connections, Stop, stopped_by_signals
from neuromech.cli.options import READING, Json, Output, Reading, held
from neuromech.errors import InputError, listing
from neuromech.notices import Severity, note
from neuromech.process import tune_process

if TYPE_CHECKING:
    import numpy as np

    from neuromech.control.live.lines import SampleLines
    from neuromech.control.live.sinks import Sink
    from neuromech.control.live.sources import Source
    from neuromech.control.live.stream import Stream
    from neuromech.signals.roles.naming import Input
    from neuromech.storage.background import BackgroundWriter

_FILE = "stream.csv"
_READ_BYTES = 2**16
_BLOCK, _PACED_BLOCK_SECONDS = 1024, 0.005


def stream(
    source: Path,
    file: Annotated[Path | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    channels: str | None = None,
    initial_angle: float | None = None,
    block: int | None = None,
    realtime: bool = False,
    connections: Connections = CONNECTIONS,
    reading: Reading = READING,
    out: Path | None = None,
    force: bool = False,
    json: Json = False,
) -> None:
    """Run a phantom joint, an ankle controller or a decoder on samples as they come.

    Writes a line of CSV for each sample. Its status is 1 while the limb goes without an electrode,
    and 2 while too few are left and it relaxes. A decoder has none.

    This is research software, not a medical device.

    Args:
        source: A fit.json, a controller.json, a kalman.json or a wiener.json. A fit to labelled
            raw EMG must be made with --causal, and none with --own-floor or an imposed angle.
        file: A recording to replay. Without it, --lsl or --serial, samples come from standard
            input, a line to a sample.
        channels: The channels to read, in the source's order, if their names differ.
        initial_angle: Where a phantom joint starts, in the unit of the fitted angle.
        block: Samples to push at a time in a replay.
        realtime: Replay at the speed of the recording.
        out: Write stream.csv into this folder, and not to standard output. --json does so too.
        force: Replace an earlier stream.csv there.
    """

    from_device = connections.has_source(file=file is not None)
    live = file is None or str(file) == "-"
    if live and (block is not None or realtime):
        raise InputError("--block and --realtime are for a replay. Name a file.")
    if block is not None and block < 1:
        raise InputError(f"--block must be at least 1 sample, not {block}.")
    folder = None
    if out is not None or json:
        folder = Output(out=out, force=force).folder(f"stream-{source.stem}", [_FILE])
    tune_process()
    from neuromech.chain import gathering
    from neuromech.control import opening
    from neuromech.control.live import sources
    from neuromech.control.live.lines import SampleLines
    from neuromech.control.live.sinks import release
    from neuromech.signals.roles.naming import renamed

    predictor = opening.load(source)
    inputs = predictor.inputs
    start = 0.0
    comma = reading.decimal == "comma"
    sinks = connections.sinks(held)
    if from_device:
        rate = reading.live_rate()
        device = connections.source(rate, inputs=inputs, channels=channels, decimal_comma=comma)
        held.callback(device.close)
        running = opening.open_stream(predictor, rate=device.rate, initial_angle=initial_angle)
        # A serial port's lines are sorted into the inputs as they are read.
        blocks = _from_device(device, inputs, channels if connections.lsl else None)
    elif file is None or live:
        if sys.stdin is None:
            raise InputError("Standard input is closed. Name a recording to replay.")
        running = opening.open_stream(
            predictor, rate=reading.live_rate(), initial_angle=initial_angle
        )
        options: dict = {"inputs": inputs, "channels": channels, "decimal_comma": comma}
        # A pipe may pause as it likes, unless a device is waiting at the other end.
        if sinks:
            pipe = sources.Lines(sources.standard_input, "Standard input", running.rate, **options)
            blocks = (samples for samples, _ in pipe.blocks())
        else:
            blocks = _arriving(SampleLines(rate=running.rate, **options))
        names = listing(f"{name} ({unit})" if unit else name for name, unit in running.inputs)
        if sys.stdin.isatty():
            console.say(f"Waiting for lines of {names} at {running.rate:g} Hz. Ctrl-D ends.")
    else:
        recording = reading.open(file)
        start, rate, values = gathering.gather(renamed(inputs, recording, channels), recording)
        running = opening.open_stream(predictor, rate=rate, initial_angle=initial_angle)
        size = block or (max(1, round(_PACED_BLOCK_SECONDS * rate)) if realtime else _BLOCK)
        blocks = _replayed(values, size, rate if realtime else None)
    held.callback(release, sinks, running)
    with _destination(folder) as target:
        try:
            with stopped_by_signals() as stop:
                _pump(running, blocks, start, target, sinks, stop)
        except KeyboardInterrupt:
            # That is the usual end of a live run, and keeps what has been written.
            if not (live or realtime):
                note("stopped", f"The replay was stopped after {running.count:,} samples.")
        if not running.count:
            raise InputError("No sample came. Name a recording, or pipe lines of numbers in.")
    _finish(running, folder, json=json)


def _from_device(
    device: "Source", inputs: Sequence["Input"], channels: str | None
) -> Iterator["np.ndarray"]:
    """Its samples in the inputs' order and units. Missing ones stand in while it is silent."""
    from neuromech.control.live.lines import located

    places, scales = located(inputs, device.labels, device.rate, device.description, channels)
    yield from (block[:, places] * scales[None] for block, _ in device.blocks())
    note("source_lost", f"{device.description} has gone.", Severity.SERIOUS)


def _arriving(lines: "SampleLines") -> Iterator["np.ndarray"]:
    """Whatever has come, as soon as it has."""
    while data := sys.stdin.buffer.read1(_READ_BYTES):  # type: ignore[union-attr]
        yield lines.feed(data)
    yield lines.feed(b"")


def _replayed(values: "np.ndarray", size: int, rate: float | None) -> Iterator["np.ndarray"]:
    began = time.monotonic()
    for first in range(0, len(values), size):
        block = values[first : first + size]
        if rate is not None:
            time.sleep(max(0.0, began + (first + len(block)) / rate - time.monotonic()))
        yield block


@contextlib.contextmanager
def _destination(folder: Path | None) -> Iterator["TextIO | BackgroundWriter"]:
    from neuromech.storage.atomic import staged
    from neuromech.storage.background import BackgroundWriter

    if folder is None:
        yield sys.stdout
        return
    failure = None
    with staged(folder / _FILE) as scratch, scratch.open("w", encoding="utf-8") as target:
        try:
            # A slow disk must not hold up what is sent to a device.
            with contextlib.closing(BackgroundWriter(target)) as writer:
                yield writer
        except InputError as error:
            # A live run cannot be repeated, so what came before a fault is kept.
            if not target.tell():
                raise
            failure = InputError(f"{error} The samples before are in {folder / _FILE}.")
    if failure:
        raise failure


def _pump(
    running: "Stream",
    blocks: Iterable["np.ndarray"],
    start: float,
    target: "TextIO | BackgroundWriter",
    sinks: Sequence["Sink"],
    stop: Stop,
) -> None:
    from neuromech.control.live.sinks import connect, deliver
    from neuromech.control.live.stream import is_missing
    from neuromech.storage.csv_text import rows_csv

    names = [f"{name} ({unit})" if unit else name for name, unit in running.outputs]
    watched = running.status is not None
    row = "%.12g" + ",%.9g" * len(names) + ",%d" + ",%d" * watched + "\n"
    # Gaps are reported here, at most once for each second of signal.
    console.silence("missing_samples")
    quiet_until = 0.0
    connect(sinks, running)
    for block in filter(len, blocks):
        # A block that is counted and sent is also written, whenever a request to end comes.
        with stop.postponed():
            first = running.count
            deliver(sinks, running, moved := running.push(block))
            outputs = moved.tolist()
            lost = is_missing(block).sum(axis=1).tolist()
            text = "" if first else rows_csv([["time", *names, "missing", *["status"] * watched]])
            for i, values in enumerate(outputs):
                seconds = start + (first + i) / running.rate
                text += row % (seconds, *values, lost[i], *[running.statuses[i]] * watched)
            target.write(text)
        target.flush()
        console.flush_warnings()
        if any(lost) and running.count > quiet_until:
            quiet_until = running.count + running.rate
            at = next(i for i, n in enumerate(lost) if n)
            by_channel = zip(running.inputs, is_missing(block[at]), strict=True)
            channels = listing(name for (name, _), missing in by_channel if missing)
            console.say(
                f"warning: no valid sample of {channels} "
                f"at {start + (first + at) / running.rate:.6g} s; the last one is held."
            )


def _finish(running: "Stream", folder: Path | None, *, json: bool) -> None:
    missing = [
        {"channel": name, "samples": count}
        for (name, _), count in zip(running.inputs, running.missing.tolist(), strict=True)
        if count
    ]
    if missing:
        counts = listing(f"{gap['samples']:,} of {gap['channel']}" for gap in missing)
        note("missing_total", f"Of {running.count:,} samples, these were missing: {counts}.")
    if folder is not None:
        result = {"samples": running.count, "rate": running.rate, "missing": missing}
        result |= {"status": running.status, "failing": running.failing}
        lines = [f"{running.count:,} samples: {folder / _FILE}"]
        console.finish({**result, "delays": running.delays, "out": folder}, lines, json=json)


COMMANDS = (stream,)
