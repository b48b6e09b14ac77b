"""The flags by which `live` and `stream` reach an amplifier and a device."""

import contextlib
import dataclasses
import signal
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cyclopts import Parameter

from neuromech.errors import InputError

if TYPE_CHECKING:
    from neuromech.control.live.sinks import Sink
    from neuromech.control.live.sources import Source

_USUAL_BAUD = 115_200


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


@contextlib.contextmanager
def stopped_by_signals() -> Iterator[None]:
    """Have a request to end, or a closed terminal, act as Ctrl-C does."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    names = ("SIGTERM", "SIGHUP", "SIGBREAK") if in_main_thread else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {
        number: signal.signal(number, signal.default_int_handler)
        for number in numbers
        if signal.getsignal(number) == signal.SIG_DFL
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
