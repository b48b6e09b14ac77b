"""The last step of a command with a report: its files, then its result."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from neuromech.cli import console
from neuromech.cli.options import Output

REPORT = "report.html"


def deliver(
    folder: Path,
    files: Mapping[str, Any],
    result: Mapping[str, Any],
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
