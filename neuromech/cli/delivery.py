"""The last step of a command with a report: its files, then its result."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from neuromech.cli import console
from neuromech.cli.options import Output

REPORT = "report.html"


def deliver(
    folder: Path,
    files: Mapping[str, str | bytes],
    result: Mapping[str, Any],
    lines: Iterable[str],
    output: Output,
) -> None:
    """Write the files, among them the report, and print the result."""
    from neuromech.storage.atomic import write_files

    write_files(folder, files)
    lines = [*lines, f"Report: {folder / REPORT}"]
    console.finish({**result, "out": folder}, lines, json=output.json)
