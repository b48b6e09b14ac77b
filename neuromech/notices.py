"""Warnings that say what they are: each has a code, a severity, and the options that remedy it.

Nothing reads a warning's wording. Reports rank by severity, and scripts filter by code.
"""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from neuromech.errors import DataWarning, Severity

__all__ = ["Notice", "Severity", "as_notice", "note", "warn"]

_PACKAGE = str(Path(__file__).parent)


class Notice(str):
    """The text of a warning, with what a program needs to act on it.

    Attributes:
        code: What kind of warning it is, such as "hum". It stays when the wording changes.
        severity: How much it matters.
        options: The keywords of the options that bear on it, such as ("notch",).
    """

    code: str
    severity: Severity
    options: tuple[str, ...]

    def __new__(
        cls,
        code: str,
        text: str,
        severity: Severity = Severity.CAUTION,
        options: Iterable[str] = (),
    ) -> Self:
        """Make the notice with this code, text, severity and options."""
        notice = super().__new__(cls, text)
        notice.code = code
        notice.severity = Severity(severity)
        notice.options = tuple(options)
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, str(self), self.severity, self.options

    def document(self) -> dict[str, Any]:
        """The notice as plain data, for JSON."""
        severity = self.severity.name.lower()
        return {"code": self.code, "severity": severity, "options": self.options, "text": str(self)}


def as_notice(warning: object) -> Notice:
    """A caught warning or a text as a notice. One from elsewhere has the code "other"."""
    carried = warning.args[0] if isinstance(warning, Warning) and warning.args else warning
    return carried if isinstance(carried, Notice) else Notice("other", str(warning))


def warn(notice: Notice) -> None:
    """Raise a notice as a `DataWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(DataWarning(notice), stacklevel=level)


def note(
    code: str, text: str, severity: Severity = Severity.CAUTION, options: Iterable[str] = ()
) -> None:
    """Tell the user what was repaired, inferred or found doubtful. See `Notice`."""
    warn(Notice(code, text, severity, options))
