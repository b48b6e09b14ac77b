"""The options that commands share."""

import dataclasses
import itertools
import re
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.errors import InputError, listing

if TYPE_CHECKING:
    from neuromech.signals import Recording

_COMMON_FILES = ("fit.json", "trajectory.csv", "report.html")

Json = Annotated[bool, Parameter(help="Print one JSON object on standard output.")]
Scheduler = Annotated[
    str | None, Parameter(help="A Dask scheduler's address. By default all local cores or devices.")
]


@Parameter(name="*", group="Output")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Output:
    """Where results go."""

    out: Path | None = None
    """The folder for the results. By default a new one under neuromech-results/."""
    force: bool = False
    """Replace earlier results in that folder."""
    json: bool = False
    """Print one JSON object on standard output."""

    def resumable(self, default: str) -> Path:
        """The folder of a run that the same command must find again."""
        return self.out or Path("neuromech-results", re.sub(r"[^\w.-]+", "_", default))

    def folder(self, default: str, names: Iterable[str]) -> Path:
        """The checked folder for files of these names. Nothing is created yet."""
        from neuromech.storage.atomic import check_output

        folder, names = self.resumable(default), list(names)
        if self.out is None and not self.force:
            numbered = (folder.with_name(f"{folder.name}-{n}") for n in itertools.count(2))
            folder = next(
                path
                for path in itertools.chain([folder], numbered)
                if not any((path / name).exists() for name in names)
            )
        check_output(folder, names, force=self.force)
        if others := [
            name for name in _COMMON_FILES if name not in names and (folder / name).exists()
        ]:
            console.warn(
                f"{folder} keeps {listing(others)} of an earlier command beside these results."
            )
        return folder


@Parameter(name="*", group="Reading")
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """How to read recordings. Each field is the option of `neuromech.read` of that name."""

    rate: float | None = None
    """The sample rate in Hz of a file that gives none."""
    time: str | None = None
    """The time column's name or number, or none to pass it over. By default detected."""
    time_unit: str | None = None
    """s, ms, us, ns, min or d, for a time column that does not say."""
    decimal: str | None = None
    """point or comma, where numbers such as 1,234 leave it open."""
    encoding: str | None = None
    """The code page of text that is neither Unicode nor Windows-1252, such as cp1251."""
    sheet: str | None = None
    """A workbook's sheet, by name or number. By default the one with the most numbers."""
    variable: str | None = None
    """The variables or fields to read from a MATLAB file, with commas between them."""
    salvage: bool = False
    """Read what there is of a truncated EDF, BDF or Poly5 file."""
    join: tuple[str, ...] = ()
    """A further file, whose channels are added and aligned by time; may be repeated. With
    several recordings, {folder} and {stem} stand for each one's own, as in {folder}/ik.sto."""
    offset: float = 0.0
    """Seconds to add to the joined file's times."""
    join_clock: str | None = None
    """An event channel of the first file that gives the time of each joined frame."""
    crop: str | None = None
    """Keep only this span, such as 2:12 (s) or 0:50%."""
    fill_gaps: float | None = None
    """Interpolate over gaps of up to this many seconds."""
    dropouts: bool = False
    """Replace single samples that leap out of a smooth signal, such as an angle."""
    notch: float | None = None
    """Remove mains hum of this frequency in Hz, and its harmonics."""

    def open(self, path: Path) -> "Recording":
        """Read one recording. Two different ones are never joined to the same file."""
        from neuromech.io import read
        from neuromech.io.joining import companion

        for other in self.join:
            joined, part = companion(other, path)
            first = _JOINED.setdefault(self, {}).setdefault((joined.resolve(), part), path)
            if first.resolve() != path.resolve():
                raise InputError(
                    f"--join would add {joined} to both {first} and {path}. Name each recording's "
                    'own file with {folder} or {stem}, as in --join "{folder}/{stem}_angles.csv".'
                )
        return read(path, **dataclasses.asdict(self))

    def alone(self) -> "Reading":
        """The same options for a file that is not a trial, such as a maximum contraction."""
        return dataclasses.replace(self, join=(), offset=0.0, join_clock=None, crop=None)


# For each `Reading` in use, the recording that each joined file went to.
_JOINED: "weakref.WeakKeyDictionary[Reading, dict[tuple[Path, str | None], Path]]" = (
    weakref.WeakKeyDictionary()
)


def numbers(text: str, flag: str) -> list[float]:
    """The numbers in a flag's value, with commas between them."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f'{flag} takes numbers with commas between them, not "{text}".') from None


# Defaults for a command's signature.
OUTPUT, READING = Output(), Reading()
