"""The options that commands share."""

import contextlib
import dataclasses
import io
import itertools
import re
import weakref
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from neuromech.cli.flags import flags_of, parsed
from neuromech.errors import InputError, listing
from neuromech.notices import Severity, note
from neuromech.options.reading import OF_TRIALS, ReadOptions

if TYPE_CHECKING:
    from neuromech.signals import Recording

held = contextlib.ExitStack()
"""The folders and devices that the running command holds, which are released at its end."""
_COMMON_FILES = ("fit.json", "trajectory.csv", "report.html")
_FIGURES = "figures"

Json = Annotated[bool, Parameter(help="Print one JSON object on standard output.")]
FORMER = Parameter(show=False)
"""Marks a spelling that still works, but that the help no longer offers."""
Scheduler = Annotated[
    str | None,
    Parameter(
        help="A Dask scheduler's address, for a study or a sweep. By default it runs here, "
        "on all cores or devices."
    ),
]


@Parameter(name="*", group="Output")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Output:
    """Where results go."""

    out: Path | None = None
    """The folder for the results. By default one under neuromech-results/, named for the input."""
    force: bool = False
    """Replace earlier results in that folder."""
    json: bool = False
    """Print one JSON object on standard output."""
    figures: Literal["svg", "pdf", "png"] | None = None
    """If a report is written, also write each of its figures to figures/ as a file of this kind."""

    def with_figures(self, folder: Path, files: Mapping[str, object]) -> dict[str, Any]:
        """The files of a result, and those of its report's figures if they are wanted.

        Args:
            folder: Where the files will be written. The figures' folder is made in it.
            files: The content of each file, by name.
        """
        from neuromech.report.page import Html

        contents = dict(files)
        pages = [page for page in files.values() if self.figures and isinstance(page, Html)]
        for page in pages:
            for number, (name, draw) in enumerate(page.figures.items(), 1):
                buffer = io.BytesIO()
                draw().savefig(buffer, format=self.figures, dpi=300)
                (folder / _FIGURES).mkdir(parents=True, exist_ok=True)
                contents[f"{_FIGURES}/{name}.{self.figures}"] = buffer.getvalue()
                # Scripts written for release f7b5320 look for the figure by its number.
                contents[f"figure-{number}.{self.figures}"] = buffer.getvalue()
        return contents

    def resumable(self, default: str) -> Path:
        """The folder of a run that the same command must find again."""
        return self.out or Path("neuromech-results", re.sub(r"[^\w.-]+", "_", default))

    def folder(self, default: str, names: Iterable[str]) -> Path:
        """The checked folder for files of these names, which is held until the command ends."""
        from neuromech.storage.atomic import check_output
        from neuromech.storage.claims import TakenError, claimed

        first = self.resumable(default)
        names = list(names)
        numbered = (first.with_name(f"{first.name}-{n}") for n in itertools.count(2))
        free_to_choose = self.out is None and not self.force
        for folder in itertools.chain([first], numbered):
            if free_to_choose and any((folder / name).exists() for name in names):
                continue
            check_output(folder, names, force=self.force)
            try:
                held.enter_context(claimed(folder))
            except TakenError:
                if free_to_choose:
                    continue
                raise
            # The other command may have ended only now.
            check_output(folder, names, force=self.force)
            break
        if others := [
            name for name in _COMMON_FILES if name not in names and (folder / name).exists()
        ]:
            note(
                "earlier_files",
                f"{folder} keeps {listing(others)} of an earlier command beside these results.",
                Severity.ROUTINE,
            )
        return folder


@flags_of(ReadOptions, group="Reading", eq=False)
class Reading:
    """How to read recordings. Each field is the option of `neuromech.read` of that name."""

    # `flags_of` declares all the fields. The type checker is told of those that commands read.
    if TYPE_CHECKING:
        rate: float | None
        decimal: str | None
        join: tuple[str, ...]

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
        return read(path, **parsed(self, ReadOptions))

    def open_all(self, paths: Sequence[Path]) -> list["Recording"]:
        """`open` for each. Files that share a name are called by their folders too."""
        from neuromech.io.reader import read_all

        return read_all(paths, self.open)

    def live_rate(self) -> float | None:
        """The rate of samples that come live, to which few of these options apply."""
        inapplicable = [
            f"--{name.replace('_', '-')}"
            for name, value in vars(self).items()
            if name not in ("rate", "decimal") and value != getattr(READING, name)
        ]
        if inapplicable:
            raise InputError(
                f"{listing(inapplicable)} applies to a file, not to standard input or a device."
            )
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f'--decimal takes point or comma, not "{self.decimal}".')
        return self.rate

    def alone(self) -> "Reading":
        """The same options for a file that is not a trial, such as a maximum contraction."""
        return Reading(**{k: v for k, v in vars(self).items() if k not in OF_TRIALS})


# For each `Reading` in use, the recording that each joined file went to.
_JOINED: "weakref.WeakKeyDictionary[Reading, dict[tuple[Path, str | None], Path]]" = (
    weakref.WeakKeyDictionary()
)


def unnamed(flags: str, file: Path, recording: "Recording") -> InputError:
    """The error for a command that lacks these flags, with the channels to choose from."""
    return InputError(
        f"Name the channels with {flags}. {file.name} has: {listing(recording.names)}."
    )


# Defaults for a command's signature.
OUTPUT = Output()
READING = Reading()
