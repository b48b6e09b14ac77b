"""The last step of a command with a report: its files, then its result."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from neuromech.cli import console
from neuromech.cli.options import Output

if TYPE_CHECKING:
    from neuromech.storage.atomic import Content

REPORT = "report.html"


def deliver(
    folder: Path,
    files: Mapping[str, "Content"],
    result: Mapping[str, object],
    lines: Iterable[str],
    output: Output,
) -> None:
    """Write the files, among them the report, and print the result."""
    from neuromech.storage.atomic import write_files

    write_files(folder, output.with_figures(folder, files))
    lines = [*lines, f"Report: {folder / REPORT}"]
    console.finish({**result, "out": folder}, lines, json=output.json)


def report_name(folder: Path) -> str:
    """Where a prediction's report goes, so that it never replaces another command's."""
    with contextlib.suppress(OSError), (folder / REPORT).open("rb") as file:
        return REPORT if b"<title>Prediction of " in file.read(1024) else "prediction.html"
    return REPORT
