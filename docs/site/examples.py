"""Runs the examples of a page. The tests and the site's build both use it.

A page's blocks run in order, in one empty folder that holds copies of models/ and fitting/:
`python` blocks in one namespace, and each line of a `console` block, after "$ ", as a command.
A block right under `<!-- file: NAME -->` is saved under that name. `sh` blocks install, build
or benchmark, and `text` blocks are formulas; neither is run.

Markers under a block put what it really gave on the site:

    <!-- show: output -->               what it printed
    <!-- show: fit.svg -->              a figure or a text file that it wrote
    <!-- show: fit/report.html#2 -->    the second figure of a report, with its caption
    <!-- show: output, 5 lines -->      only the start of a text
"""

import base64
import contextlib
import html
import io
import os
import re
import shlex
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("NEUROMECH_DATA", ROOT.parent / "shared" / "data")).resolve()
MARKER = re.compile(r"<!-- show: ([^\s,]+)(?:, (\d+) lines)? -->")
BLOCK = re.compile(
    r"(?:<!-- file: (?P<file>\S+) -->\n+)?^```(?P<language>\w*)\n(?P<source>.*?)^```"
    rf"(?P<markers>(?:\n+{MARKER.pattern})*)",
    re.DOTALL | re.MULTILINE,
)


class Picture(NamedTuple):
    """A figure, as the content of a file with this suffix."""

    content: bytes
    suffix: str
    caption: str = ""


def results(page: str, folder: Path, *, with_data: bool = True) -> Iterator[str | Picture]:
    """Run a page's blocks in an empty folder, and give what each of its markers shows.

    Without the public recordings, it stops at the first block that reads one.
    """
    for examples in ("models", "fitting"):
        shutil.copytree(ROOT / examples, folder / examples)
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(page):
        if "NEUROMECH_DATA" in block["source"] and not with_data:
            return
        with contextlib.chdir(folder):
            printed = _run(block, namespace)
        for target, lines in MARKER.findall(block["markers"]):
            yield shown(target, lines, printed, folder)


def shown(target: str, lines: str, printed: str, folder: Path) -> str | Picture:
    """What one marker shows, of a block that printed this and wrote into this folder."""
    name, _, number = target.partition("#")
    if number:
        return _report_figure((folder / name).read_text("utf-8"), int(number))
    if name.endswith((".png", ".svg")):
        return Picture((folder / name).read_bytes(), Path(name).suffix)
    text = printed if name == "output" else (folder / name).read_text("utf-8")
    if not text.strip():
        raise ValueError(f"A marker shows {name}, which is empty.")
    rows = text.replace(str(DATA), "$NEUROMECH_DATA").rstrip().splitlines()
    count = int(lines or len(rows))
    return "\n".join(rows[:count] + ["..."] * (len(rows) > count))


def _run(block: re.Match[str], namespace: dict[str, object]) -> str:
    source = block["source"]
    if block["file"]:
        Path(block["file"]).write_text(source, "utf-8")
    elif block["language"] == "python":
        return _run_python(source, namespace)
    elif block["language"] == "console":
        commands = re.findall(r"^\$ (.*)", source.replace("\\\n", " "), re.MULTILINE)
        return "".join(map(_run_command, commands))
    elif block["language"] not in ("sh", "text"):
        raise ValueError(f"A {block['language']!r} block would not be run:\n{source}")
    return ""


def _run_python(source: str, namespace: dict[str, object]) -> str:
    import matplotlib.pyplot as plt

    from neuromech import DataWarning

    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        exec(compile(source, "<example>", "exec", dont_inherit=True), namespace)
    plt.close("all")
    return printed.getvalue()


def _run_command(line: str) -> str:
    """The command's warnings and its result, without the lines that report progress."""
    from neuromech.cli import main

    program, *arguments = shlex.split(line, comments=True)
    if program != "neuromech":
        raise ValueError(f"Only neuromech is run from a console block, not: {line}")
    printed, said = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(said):
        status = main([os.path.expandvars(argument) for argument in arguments])
    if status != 0:
        raise RuntimeError(f"{line}\nended with status {status}:\n{said.getvalue()}")
    return "".join(re.findall(r"^warning: .*\n", said.getvalue(), re.M)) + printed.getvalue()


def _report_figure(report: str, number: int) -> Picture:
    figure = re.findall(r"<figure\b.*?</figure>", report, re.DOTALL)[number - 1]
    caption = html.unescape(re.findall(r"<figcaption>(.*?)</figcaption>", figure, re.DOTALL)[0])
    if drawing := re.search(r"<svg\b.*</svg>", figure, re.DOTALL):
        # An SVG within a page needs no namespace, but a file does.
        start = "<svg" if "xmlns=" in drawing[0] else '<svg xmlns="http://www.w3.org/2000/svg"'
        return Picture(drawing[0].replace("<svg", start, 1).encode(), ".svg", caption)
    return Picture(base64.b64decode(re.findall(r'base64,([^"]+)', figure)[0]), ".png", caption)
