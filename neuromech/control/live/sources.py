"""Where live samples come from: Lab Streaming Layer, a serial port, standard input or a replay."""

import abc
import os
import select
import sys
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from neuromech import units
from neuromech.chain.gathering import same_rate
from neuromech.chain.predictor import checked_rate
from neuromech.control.live.lines import SampleLines, columns_in
from neuromech.errors import InputError, require
from neuromech.io.limits import check_size
from neuromech.io.table.labels import Label
from neuromech.signals.roles.naming import Input, Keys

# No `read` waits for longer than this many seconds.
PATIENCE = 0.05
# A source has stopped once nothing has come for this long.
STOPPED_AFTER = 0.5
_SEARCH_SECONDS, _READ_BYTES, _TICK = 10.0, 2**16, 0.005

# Gives the bytes that have come, which may be none, or None at the end.
ReadBytes = Callable[[], bytes | None]


class Source(abc.ABC):
    """Samples as they come.

    Attributes:
        labels: The name and the unit of each column.
        rate: Samples per second.
        description: What it is, for the user.
    """

    labels: tuple[Label, ...]
    rate: float
    description: str

    @abc.abstractmethod
    def read(self) -> np.ndarray | None:
        """The (time, column) samples that have come, which may be none; or None at the end."""

    def close(self) -> None:  # noqa: B027
        """Let go of the device."""

    def blocks(self, *, beyond_the_end: bool = False) -> Iterator[tuple[np.ndarray, bool]]:
        """Each block, and whether it really came.

        While the source has stopped, missing samples stand in at its rate, so that a limb relaxes.
        """
        last_arrival = None
        filled = 0
        while (block := self.read()) is not None or beyond_the_end:
            if block is None:
                time.sleep(PATIENCE)
            elif len(block):
                last_arrival = time.monotonic()
                filled = 0
                yield block, True
                continue
            silence = 0.0 if last_arrival is None else time.monotonic() - last_arrival
            due = int(silence * self.rate) - filled if silence > STOPPED_AFTER else 0
            filled += due
            # After a computer's sleep there is no point in catching up.
            yield np.full((min(due, int(2.0 * self.rate)), len(self.labels)), np.nan), False


class Paced(Source):
    """A source that makes its own samples, as fast as the clock runs times a `speed`."""

    def __init__(self, speed: float) -> None:
        if not 0.1 <= speed <= 100.0:
            raise InputError(f"The speed must lie between 0.1 and 100, not {speed:g}.")
        self.speed = speed
        self._due = 0.0
        self._last = time.monotonic()

    @abc.abstractmethod
    def _next(self, count: int) -> np.ndarray:
        """Up to so many further samples."""

    def read(self) -> np.ndarray:
        """The (time, column) samples that have fallen due since the last call."""
        time.sleep(_TICK)
        before = self._last
        self._last = time.monotonic()
        # A computer that cannot keep up runs slowly, and does not skip.
        self._due = min(
            self._due + (self._last - before) * self.speed * self.rate, 0.1 * self.rate + 1
        )
        count, self._due = divmod(self._due, 1.0)
        return self._next(int(count))


class Replay(Paced):
    """A recording, over and over, with the cues that it holds."""

    def __init__(
        self,
        samples: np.ndarray,
        labels: Sequence[Label],
        rate: float,
        name: str,
        speed: float = 1.0,
    ) -> None:
        super().__init__(speed)
        self._samples = samples
        self.labels = tuple(labels)
        self.rate = rate
        self._place = 0
        self.description = f"A replay of {name}" + f", at {speed:g} times its speed" * (
            speed != 1.0
        )

    def rewind(self) -> None:
        """Go on from the first sample."""
        self._place = 0

    def _next(self, count: int) -> np.ndarray:
        block = self._samples[self._place : self._place + count]
        self._place = (self._place + len(block)) % len(self._samples)
        return block


class Lines(Source):
    """Text with a line for each sample, as `SampleLines` takes it.

    Without `inputs`, its columns are all that its first lines have, so it waits for those.
    """

    def __init__(
        self,
        read_bytes: ReadBytes,
        description: str,
        rate: float | None,
        *,
        inputs: Sequence[Input] | None = None,
        channels: Keys | None = None,
        decimal_comma: bool = False,
        close: Callable[[], None] = lambda: None,
    ) -> None:
        self._read_bytes = read_bytes
        self.description = description
        self.close = close  # type: ignore[method-assign]
        self.rate = checked_rate(rate)
        self._early = b""
        self._ended = False
        while inputs is None:
            if (data := read_bytes()) is None:
                raise InputError(f"{description} ended before two lines of a table had come.")
            self._early += data
            table = columns_in(self._early, decimal_comma=decimal_comma)
            inputs, self._early = table or (None, self._early)
        self.labels = tuple(Label(item.source.name, item.unit) for item in inputs)
        options: dict = {"channels": channels, "decimal_comma": decimal_comma}
        self._lines = SampleLines(inputs, rate=self.rate, name=description, **options)

    def read(self) -> np.ndarray | None:
        """The samples of the lines that have been completed, or None once the text has ended."""
        if self._ended:
            return None
        data = self._early or self._read_bytes()
        self._early = b""
        self._ended = data is None
        return np.empty((0, len(self.labels))) if data == b"" else self._lines.feed(data or b"")


def standard_input() -> bytes | None:
    """A `ReadBytes`. Windows cannot look at a pipe without waiting, so there it waits."""
    if os.name == "posix" and not select.select([sys.stdin], [], [], PATIENCE)[0]:
        return b""
    return os.read(sys.stdin.fileno(), _READ_BYTES) or None


def serial_lines(port: str, baud: int, rate: float | None, **options: object) -> Lines:
    """The lines of a serial port. The options are those of `Lines`."""
    serial = require("serial", extra="live", purpose="A serial port")
    checked_rate(rate)
    try:
        device = serial.Serial(port, baud, timeout=PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(f"The serial port {port} cannot be opened: {error}") from None

    def read_bytes() -> bytes | None:
        try:
            return bytes(device.read(max(1, device.in_waiting)))
        except OSError:
            return None

    return Lines(read_bytes, f"The serial port {port}", rate, close=device.close, **options)  # type: ignore[arg-type]


class Inlet(Source):
    """A stream of Lab Streaming Layer, by its name. One that is lost is taken up again."""

    def __init__(self, name: str, rate: float | None) -> None:
        self._lsl = require("pylsl", extra="live", purpose="Lab Streaming Layer")
        self.description = f'The LSL stream "{name}"'
        if "'" in name or not (named := self._lsl.resolve_byprop("name", name, 1, _SEARCH_SECONDS)):
            raise InputError(f'No LSL stream called "{name}" was found in {_SEARCH_SECONDS:g} s.')
        self._inlet = self._lsl.StreamInlet(named[0], max_buflen=30)
        info = self._inlet.info(_SEARCH_SECONDS)
        if info.channel_format() == self._lsl.cf_string:
            raise InputError(f"{self.description} holds text, not samples.")
        check_size(self.description, channels=info.channel_count())
        if rate and (stated := info.nominal_srate()) and not same_rate(rate, stated):
            raise InputError(f"{self.description} is at {stated:g} Hz, not at {rate:g} Hz.")
        self.rate = checked_rate(info.nominal_srate() or rate)
        labels = []
        channel = info.desc().child("channels").child("channel")
        for number in range(1, 1 + info.channel_count()):
            unit = channel.child_value("unit")
            known = unit if units.factor(unit, "V") or units.factor(unit, "rad") else ""
            labels.append(Label(channel.child_value("label") or f"emg_{number}", known))
            channel = channel.next_sibling()
        self.labels = tuple(labels)
        self._inlet.open_stream(_SEARCH_SECONDS)

    def read(self) -> np.ndarray | None:
        """The samples that have come, or None if the stream is lost for good."""
        try:
            # Asking for a chunk would wait for all of it, so only the first sample is waited for.
            first, _ = self._inlet.pull_sample(PATIENCE)
            rows = [] if first is None else [first, *self._inlet.pull_chunk(0.0)[0]]
        except self._lsl.util.LostError:
            return None
        return np.array(rows, float).reshape(-1, len(self.labels))

    def close(self) -> None:
        """Stop receiving the stream."""
        self._inlet.close_stream()
