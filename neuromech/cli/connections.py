"""The flags by which `live` and `stream` reach an amplifier and a device."""

import contextlib
import dataclasses
import signal
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cyclopts import Parameter

from neuromech.errors import InputError

if TYPE_CHECKING:
    from neuromech.control.live.sinks import Sink
    from neuromech.control.live.sources import Source

_USUAL_BAUD = 115_200
_PATIENCE_SECONDS = 1.0


@Parameter(name="*", group="Connections")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Connections:
    """Where samples come from, and where outputs go."""

    lsl: str | None = None
    """Read the Lab Streaming Layer stream of this name."""
    serial: str | None = None
    """Read a line for each sample from this serial port, such as COM3 or /dev/ttyACM0."""
    baud: int | None = None
    """The speed of the serial port. By default 115200."""
    to_lsl: str | None = None
    """Send the outputs as a Lab Streaming Layer stream of this name."""
    udp: str | None = None
    """Send the newest outputs as a line of CSV to this PORT of this computer, or to HOST:PORT."""

    def has_source(self, *, file: bool) -> bool:
        """Whether a device is named. `file` says that a file or standard input is, too."""
        if file + bool(self.lsl) + bool(self.serial) > 1:
            raise InputError("Give one source: a file, - for standard input, --lsl or --serial.")
        if self.baud is not None and not self.serial:
            raise InputError("--baud is the speed of a serial port, so it needs --serial.")
        return bool(self.lsl or self.serial)

    def source(self, rate: float | None, **for_lines: object) -> "Source":
        """The device that is named. `for_lines` are the options of `Lines`."""
        from neuromech.control.live import sources

        if self.lsl:
            return sources.Inlet(self.lsl, rate)
        return sources.serial_lines(self.serial or "", self.baud or _USUAL_BAUD, rate, **for_lines)

    def sinks(self, held: contextlib.ExitStack) -> list["Sink"]:
        """The outputs that are named, which stay open as long as `held`."""
        from neuromech.control.live.sinks import Datagrams, Outlet

        named = ((Datagrams, self.udp), (Outlet, self.to_lsl))
        return [held.enter_context(contextlib.closing(kind(to))) for kind, to in named if to]


CONNECTIONS = Connections()


class Stop:
    """Raises `KeyboardInterrupt` on a signal, but not amid work that must be done whole."""

    def __init__(self) -> None:
        self._postponing = False
        self._requested_at: float | None = None

    def request(self, *_: object) -> None:
        """Handle a signal. One that is repeated after a second ends even work that is stuck."""
        if self._requested_at is None:
            self._requested_at = time.monotonic()
        if not self._postponing or time.monotonic() - self._requested_at > _PATIENCE_SECONDS:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def postponed(self) -> Iterator[None]:
        """A signal that comes within this context takes effect at its end."""
        self._postponing = True
        try:
            yield
        finally:
            self._postponing = False
        if self._requested_at is not None:
            raise KeyboardInterrupt


@contextlib.contextmanager
def stopped_by_signals() -> Iterator[Stop]:
    """Have a request to end, or a closed terminal, act as Ctrl-C does."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if in_main_thread else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    stop = Stop()
    before = {
        number: signal.signal(number, stop.request)
        for number in numbers
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
    }
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
