"""The errors and the warning that neuromech raises on purpose."""

import contextlib
import difflib
import enum
import importlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType


class InputError(ValueError):
    """A mistake in a file, an argument or a model. Commands exit with status 2."""


class MissingPartError(InputError):
    """A file names a kind of part that no loaded code defines."""


class MissingFileError(InputError):
    """There is no file at `path`."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


class ComputationError(RuntimeError):
    """Valid input for which a computation failed. Commands exit with status 1."""


class Severity(enum.IntEnum):
    """How much a warning should change what the reader does."""

    ROUTINE = 0
    """It tells how the input was read, or holds for most fits."""
    CAUTION = 1
    """The result stands, within a limit that the reader should know."""
    SERIOUS = 2
    """The result may well be wrong."""


class DataWarning(UserWarning):
    """Input that was usable, but was repaired or interpreted on the way.

    Attributes:
        code: What kind of warning it is, such as "gaps". It stays when the wording changes.
        severity: How much it matters: 0 is routine, 1 a caution and 2 serious.
        options: The keywords of the options that bear on it, such as ("fill_gaps",).
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        notice = args[0] if args else None
        self.code: str = getattr(notice, "code", "other")
        self.severity: Severity = getattr(notice, "severity", Severity.CAUTION)
        self.options: tuple[str, ...] = getattr(notice, "options", ())


def listing(names: Iterable[str], *, most: int = 24) -> str:
    """Names joined by commas, cut short when there are very many."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """The closest known name as a question to append to a message, or nothing."""
    by_fold = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), by_fold, n=1, cutoff=0.4)
    holding = [folded for folded in by_fold if len(name) > 2 and name.casefold() in folded]
    close = holding if len(holding) == 1 else close
    return f' Did you mean "{by_fold[close[0]]}"?' if close else ""


def unknown(place: str, noun: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that `place` does not have, with those that it has."""
    known = list(known)
    has = f" It has: {listing(known)}." if known else ""
    return InputError(f'{place} has no {noun} "{name}".{has}{suggestion(name, known)}')


@contextlib.contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put `place` before the message of a mistake that is found within the block."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}. "
            f'In the neuromech checkout, run: pip install ".[{extra}]"'
        ) from error
