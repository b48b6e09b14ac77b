"""Where a limb's outputs go: Lab Streaming Layer, UDP or standard output."""

import abc
import contextlib
import re
import socket
import sys
import warnings
from collections.abc import Sequence

import numpy as np

from neuromech.control.live.stream import Stream
from neuromech.errors import DataWarning, InputError, require
from neuromech.keywords import flag
from neuromech.storage.csv_text import rows_csv

Columns = tuple[tuple[str, str], ...]
_RELAXING_SECONDS = 3.0


class Sink(abc.ABC):
    """Takes rows of a stream's outputs, followed by its status if it has one."""

    def open(self, columns: Columns, rate: float) -> None:  # noqa: B027
        """Rows with these names and units come next."""

    @abc.abstractmethod
    def send(self, rows: np.ndarray) -> None:
        """Pass on (time, column) rows."""

    def close(self) -> None:  # noqa: B027
        """No more will come."""


def connect(sinks: Sequence[Sink], stream: Stream) -> None:
    """Get the sinks ready for a stream."""
    for sink in sinks:
        sink.open((*stream.outputs, *[("status", "")] * (stream.status is not None)), stream.rate)


def deliver(sinks: Sequence[Sink], stream: Stream, outputs: np.ndarray) -> None:
    """Send what a stream's last `push` gave."""
    if sinks and len(outputs):
        rows = outputs if stream.status is None else np.column_stack([outputs, stream.statuses])
        for sink in sinks:
            sink.send(rows)


def release(sinks: Sequence[Sink], stream: Stream) -> None:
    """Send the outputs of a relaxed limb, so that a device is never left in mid-effort."""
    if sinks and stream.count:
        nothing = np.full((round(_RELAXING_SECONDS * stream.rate), len(stream.inputs)), np.nan)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            stream.push(nothing)
            deliver(sinks, stream, stream.push(nothing[:1]))


def _lines(rows: np.ndarray) -> str:
    return (",".join(["%.9g"] * rows.shape[1]) + "\n") * len(rows) % tuple(rows.ravel().tolist())


class Printed(Sink):
    """A line of CSV on standard output for each sample, under a line of names."""

    _columns: Columns = ()

    def open(self, columns: Columns, rate: float) -> None:
        """Print the line of names, unless the same columns have been named already."""
        if columns == self._columns:
            return
        self._columns = columns
        sys.stdout.write(
            rows_csv([[f"{name} ({unit})" if unit else name for name, unit in columns]])
        )

    def send(self, rows: np.ndarray) -> None:
        """Print the rows at once, without buffering."""
        print(_lines(rows), end="", flush=True)


class Datagrams(Sink):
    """The newest row of each block, as a line of CSV in a UDP datagram."""

    def __init__(self, address: str) -> None:
        parts = re.fullmatch(r"(?:(.+):)?(\d{1,5})", address.strip())
        if not parts or not 0 < int(parts[2]) < 2**16:
            raise InputError(f'{flag("udp")} takes PORT, or HOST:PORT; not "{address}".')
        try:
            self._address = socket.gethostbyname(parts[1] or "127.0.0.1"), int(parts[2])
        except (OSError, UnicodeError):
            raise InputError(f'{flag("udp")}: there is no host "{parts[1]}".') from None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def send(self, rows: np.ndarray) -> None:
        """Send the last of the rows."""
        # A datagram may be lost anywhere on its way, and the next one replaces it.
        with contextlib.suppress(OSError):
            self._socket.sendto(_lines(rows[-1:]).encode(), self._address)

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()


class Outlet(Sink):
    """A stream of Lab Streaming Layer, with a sample for each that came in."""

    def __init__(self, name: str) -> None:
        self._lsl = require("pylsl", extra="live", purpose="Lab Streaming Layer")
        self._name = name
        self._outlet = None
        self._opened_for: tuple[Columns, float] | None = None

    def open(self, columns: Columns, rate: float) -> None:
        """Announce a stream with these channels, unless the present one has them."""
        # A new day's fit goes on in the same outlet, so that its listeners stay connected.
        if self._opened_for != (columns, rate):
            kind = (len(columns), rate, "double64", f"neuromech {self._name}")
            info = self._lsl.StreamInfo(self._name, "Control", *kind)
            channels = info.desc().append_child("channels")
            for name, unit in columns:
                channel = channels.append_child("channel")
                channel.append_child_value("label", name).append_child_value("unit", unit)
            self._outlet = self._lsl.StreamOutlet(info)
            self._opened_for = (columns, rate)

    def send(self, rows: np.ndarray) -> None:
        """Push the rows as one chunk."""
        assert self._outlet is not None
        self._outlet.push_chunk(np.ascontiguousarray(rows))

    def close(self) -> None:
        """Withdraw the stream."""
        self._outlet = None
