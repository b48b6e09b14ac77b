"""A hook for MkDocs: the README, the commands' help, the API, and the examples' real outputs."""

import contextlib
import html
import importlib
import inspect
import io
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from examples import DATA, MARKER, ROOT, Picture, results
from mkdocs.structure.files import File

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PACKAGES = (
    *("", ".io", ".fitting", ".sweeps", ".models", ".models.osim", ".models.constructs"),
    *(".muscles", ".afferents", ".analysis.bandwidth", ".analysis.feedback"),
    *(".analysis.information", ".analysis.spindle"),
    *(".analysis.coordination", ".analysis.coordination.cohort", ".analysis.motor_control"),
    *(".analysis.gait", ".analysis.groups", ".analysis.ultrasound", ".control"),
)
# With this set, no example and no notebook is run.
_WITHOUT_OUTPUTS = "NEUROMECH_DOCS_QUICK"
_NOT_RUN = "*The result is not shown, because this site was built without running the examples.*"
_NO_DATA = (
    "*The result is not shown, because this site was built without "
    "[the public recordings](../reference/data.md).*"
)


def on_config(config: Any) -> None:
    """Add the generated pages to the navigation."""
    config.nav.insert(1, {"Tutorials": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]})
    config.nav.append({"API": [f"api/neuromech{package}.md" for package in PACKAGES]})


def on_files(files: Any, config: Any) -> None:
    """Make them, and put the results of a page's examples in place of its markers."""
    pages = [*_plain(), *_api()]
    for file in files.documentation_pages():
        if MARKER.search(file.content_string):
            file.content_string, pictures = _with_results(file.content_string, file.src_uri)
            pages += pictures.items()
    with jupyter() as executed:
        pages += _notebooks(executed)
    for name, content in pages:
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Name each file that an example saves, and lead links out of docs/ to the site's copies."""
    markdown = re.sub(r"<!-- file: (\S+) -->\n+(```\w+)", r'\2 title="\1"', markdown)
    markdown = re.sub(r"\]\((?:docs/|\.\./docs/)", lambda link: link[0][:-5], markdown)
    markdown = re.sub(r"\]\(\.\./\.\./(models|fitting)\)", r"](../examples.md#\1)", markdown)
    return markdown.replace("](../../", "](../").replace(".ipynb)", ".md)")


def _run_page(page: str) -> list[str | Picture]:
    """What the page's markers show, as far as there are recordings for it."""
    import neuromech as nm

    nm.tune_process()
    settings = {"NEUROMECH_DATA": str(DATA), "MPLBACKEND": "agg"}
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, settings):
        return list(results(page, Path(folder), with_data=DATA.is_dir()))


def _with_results(page: str, address: str) -> tuple[str, dict[str, bytes]]:
    """The page with a result in place of each marker, and its pictures by their addresses."""
    if os.environ.get(_WITHOUT_OUTPUTS):
        return MARKER.sub(f"\n{_NOT_RUN}\n", page), {}
    remaining, pictures = iter(_run_page(page)), {}

    def markup(_: re.Match[str]) -> str:
        result = next(remaining, None)
        if result is None:
            return f"\n{_NO_DATA}\n"
        if isinstance(result, str):
            return f"\n```{{.text .output}}\n{result}\n```\n"
        name = f"{address.removesuffix('.md')}-{len(pictures) + 1}{result.suffix}"
        pictures[name] = result.content
        caption = html.escape(result.caption)
        picture = f'<img src="{Path(name).name}" alt="{caption or "The figure of this example"}">'
        return f"\n<figure>{picture}<figcaption>{caption}</figcaption></figure>\n"

    return MARKER.sub(markup, page), pictures


def _plain() -> Iterator[tuple[str, str]]:
    from neuromech.cli import catalogue, main

    yield "index.md", (ROOT / "README.md").read_text("utf-8").replace("(LICENSE)", "(LICENSE.txt)")
    yield "CONTRIBUTING.md", (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    yield "LICENSE.txt", (ROOT / "LICENSE").read_text("utf-8")
    lines = ["# Example files"]
    for folder in ("models", "fitting"):
        lines.append(f"\n## {folder}\n")
        for path in sorted((ROOT / folder).glob("*.toml")):
            yield f"{folder}/{path.name}", path.read_text("utf-8")
            lines.append(f"- [{path.name}]({folder}/{path.name})")
    yield "examples.md", "\n".join(lines)
    lines = ["# Commands"]
    for name in (name for job in catalogue.JOBS.values() for name in job):
        width = mock.patch.dict(os.environ, COLUMNS="100")
        with width, contextlib.redirect_stdout(io.StringIO()) as text:
            main([name, "--help"])
        lines.append(f"## {name}\n\n```text\n{_without_frames(text.getvalue())}\n```")
    yield "commands.md", "\n\n".join(lines)


def _without_frames(help_text: str) -> str:
    """A terminal's boxes, which a browser's fonts draw with gaps, as plain headings."""
    headed = re.sub(r"^╭─ (.*?) ─+╮$", r"\1:", help_text, flags=re.MULTILINE)
    return re.sub(r"^╰─+╯$|^│| *│$", "", headed, flags=re.MULTILINE).strip()


def _api() -> Iterator[tuple[str, str]]:
    listed: list[Any] = []
    for package in PACKAGES:
        module = importlib.import_module(f"neuromech{package}")
        lines = [f"# {module.__name__}", inspect.getdoc(module) or ""]
        for name in sorted(module.__all__, key=str.casefold):
            thing = getattr(module, name)
            if hasattr(thing, "__qualname__") and not any(thing is other for other in listed):
                listed.append(thing)
                lines.append(f"::: {thing.__module__}.{thing.__qualname__}")
        yield f"api/{module.__name__}.md", "\n\n".join(lines)


@contextlib.contextmanager
def jupyter() -> Iterator[Callable[[Path], Any]]:
    """Runs notebooks in one Jupyter kernel, each in an empty folder and with no names defined."""
    import nbformat
    from jupyter_client.manager import AsyncKernelManager
    from jupyter_core.utils import run_sync
    from nbclient import NotebookClient

    def executed(path: Path) -> Any:
        notebook, place = nbformat.read(path, 4), tempfile.mkdtemp(dir=folder)
        notebook.cells.insert(0, nbformat.v4.new_code_cell(f"%reset -f\n%cd {place}"))
        client = NotebookClient(notebook, kernel, timeout=900)
        try:
            client.execute(env=settings | {"NEUROMECH_DATA": str(DATA)})
        finally:
            if client.kc:
                client.kc.stop_channels()
        del notebook.cells[0]
        return notebook

    settings = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        private = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        kernel = AsyncKernelManager(**private)
        try:
            yield executed
        finally:
            if kernel.has_kernel:
                run_sync(kernel.shutdown_kernel)(now=True)


def _notebooks(executed: Callable[[Path], Any]) -> Iterator[tuple[str, str | bytes]]:
    import nbformat
    from nbconvert import MarkdownExporter

    for path in NOTEBOOKS:
        notebook = nbformat.read(path, 4)
        if os.environ.get(_WITHOUT_OUTPUTS):
            notebook.cells.insert(1, nbformat.v4.new_markdown_cell(_NOT_RUN))
        elif "NEUROMECH_DATA" in path.read_text("utf-8") and not DATA.is_dir():
            notebook.cells.insert(1, nbformat.v4.new_markdown_cell(_NO_DATA))
        else:
            notebook = executed(path)
        text, made = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
        yield f"notebooks/{path.stem}.md", text
        yield from ((f"notebooks/{name}", data) for name, data in made["outputs"].items())
