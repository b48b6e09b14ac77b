"""What commands print: results on standard output, all else on standard error."""

import contextlib
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from neuromech.errors import DataWarning
from neuromech.notices import Notice, as_notice

# A command's warnings, each with whether it has been printed.
_warnings: dict[Notice, bool] = {}
_silenced: set[str] = set()
_QUIET_SECONDS = 3.0


def _printable(text: str) -> str:
    """Text without the control characters by which a channel's name could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    """A line on standard error."""
    print(_printable(text), file=sys.stderr, flush=True)


@contextlib.contextmanager
def gathering_warnings() -> Iterator[None]:
    """Hold warnings back until the input has proved usable. See `fail` for input that is not."""
    _warnings.clear()
    _silenced.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = lambda message, *_, **__: warn(message)
        yield
    flush_warnings()


def warn(notice: Notice | Warning | str) -> None:
    """Add a warning. Each is printed once."""
    if (notice := as_notice(notice)).code not in _silenced:
        _warnings.setdefault(notice, False)


def silence(code: str) -> None:
    """Leave the warnings with this code, held back or yet to come, out of the running command."""
    _silenced.add(code)


def flush_warnings() -> list[Notice]:
    """Print the warnings that are still held back, and give all so far."""
    notices = [notice for notice in list(_warnings) if notice.code not in _silenced]
    for notice in notices:
        if not _warnings[notice]:
            say(f"warning: {notice}")
            _warnings[notice] = True
    return notices


def fail(message: str, *, one_line: bool) -> None:
    """Print an error, with the warnings that are still held back, since they may explain it.

    Args:
        message: What went wrong.
        one_line: Append the warnings to the message, the gravest first. Otherwise each gets a line
            before it.
    """
    # This one speaks of results that were never written.
    silence("earlier_files")
    if not one_line:
        flush_warnings()
    waiting = [n for n, printed in _warnings.items() if not printed and n.code not in _silenced]
    waiting.sort(key=lambda notice: -notice.severity)
    say(" ".join([f"error: {message}", *(f"[warning: {notice}]" for notice in waiting)]))


def finish(result: Mapping[str, object], lines: Iterable[str], *, json: bool) -> None:
    """Print a command's result: one JSON object, or lines for a person."""
    from neuromech.storage.documents import to_json

    noted = flush_warnings()
    result = {**result, "warnings": noted, "notices": [notice.document() for notice in noted]}
    text = to_json(result) if json else _printable("\n".join(lines)) + "\n"
    print(text, end="", flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Lines with the cells in columns."""
    from neuromech.report.page import text_table

    return text_table(header, rows)


@contextlib.contextmanager
def progress(title: str, *, quiet_start: bool = False) -> Iterator[Callable[..., None]]:
    """Gives `update(share_done, best_cost=None)`: a bar on a terminal, else occasional lines.

    With `quiet_start`, no line comes before the first update, for work that may yet be refused.
    """
    if not quiet_start:
        flush_warnings()

    def label(cost: float | None) -> str:
        return title if cost is None else f"{title}, best cost {cost:.4g}"

    if sys.stderr.isatty():
        import rich.console
        import rich.progress

        with rich.progress.Progress(
            console=rich.console.Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task(f"{title}, compiling", total=1.0)
            yield lambda done, cost=None: bar.update(task, completed=done, description=label(cost))
        return
    if not quiet_start:
        say(f"{title}...")
    began = time.monotonic()
    last = -_QUIET_SECONDS if quiet_start else began

    def update(done: float, cost: float | None = None) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            flush_warnings()
            say(f"{label(cost)}: {done:.0%}{_time_left(last - began, done)}")

    yield update


def _time_left(seconds: float, done: float) -> str:
    # The first steps are mostly compilation, and say nothing of the rest.
    if not 0.02 < done < 1.0 or seconds < _QUIET_SECONDS:
        return ""
    left = seconds * (1.0 - done) / done
    return f", about {left:.0f} s left" if left < 120.0 else f", about {left / 60.0:.0f} min left"
