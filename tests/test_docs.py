"""Every example in the README, the manual and the notebooks runs, and the site builds.

docs/site/examples.py runs a page's blocks, here as in the site's build.
"""

import importlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

pytestmark = pytest.mark.filterwarnings(
    "ignore::neuromech.DataWarning", "ignore:FigureCanvasAgg is non-interactive"
)


def site_module(name):
    """A module of docs/site, imported as MkDocs imports its hooks."""
    with mock.patch.object(sys, "path", [str(ROOT / "docs/site"), *sys.path]):
        return importlib.import_module(name)


examples = site_module("examples")


def page_name(path):
    return path.relative_to(ROOT).as_posix().removeprefix("docs/")


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_examples_run(page, tmp_path, brief, request):
    text = page.read_text("utf-8")
    shown = list(examples.results(text, tmp_path, with_data=examples.DATA.is_dir()))
    if any("NEUROMECH_DATA" in block["source"] for block in examples.BLOCK.finditer(text)):
        request.getfixturevalue("data")
    assert len(shown) == text.count("<!-- show"), "a marker is misspelt, or under no block"


def test_an_example_that_fails_is_an_error(tmp_path):
    with pytest.raises(RuntimeError, match="status 2"):
        list(examples.results("```console\n$ neuromech inspect absent.csv\n```", tmp_path))


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(
            r"\]\((?!https?:)([^)#]+)", examples.BLOCK.sub("", page.read_text("utf-8"))
        )
    ]
    assert [(page, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_guides_are_short():
    assert 0 < sum(len(guide.read_text("utf-8").split()) for guide in GUIDES) < 12_000


def test_every_guide_has_a_picture_or_real_output():
    bare = [g.name for g in GUIDES if not re.search(r"<!-- show: |!\[", g.read_text("utf-8"))]
    assert bare == []


@pytest.fixture(scope="module")
def hook():
    for needed in ("mkdocs", "nbclient", "ipykernel"):
        pytest.importorskip(needed, reason="needs the docs extra")
    return site_module("pages")


def test_a_site_without_the_recordings_shows_what_it_can_and_says_so(hook, monkeypatch, tmp_path):
    monkeypatch.setattr(hook, "DATA", tmp_path / "absent")
    monkeypatch.delenv("NEUROMECH_DOCS_QUICK", raising=False)
    page = (
        "```python\nprint(6 * 7)\nopen('a.svg', 'x').close()\n```\n"
        "<!-- show: output -->\n<!-- show: a.svg -->\n\n"
        "```console\n$ neuromech inspect $NEUROMECH_DATA/absent.csv\n```\n<!-- show: output -->\n"
    )
    text, pictures = hook._with_results(page, "guides/page.md")
    assert re.search(r'\n42\n.*src="page-1.svg".*without \[the public recordings', text, re.DOTALL)
    assert list(pictures) == ["guides/page-1.svg"]


@pytest.fixture(scope="module")
def executed(hook):
    with hook.jupyter() as run:
        yield run


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook_runs_in_a_jupyter_kernel(path, request, executed):
    cells = [c for c in json.loads(path.read_text())["cells"] if c["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells), "notebooks are stored without outputs"
    if "NEUROMECH_DATA" in path.read_text():
        request.getfixturevalue("data")
    ran = executed(path)
    outputs = [output for cell in ran.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.output_type == "error"] == []
    assert any(re.search("image/png", str(output)) for output in outputs)
    if path.stem.endswith("train"):
        said = "".join(output.get("text", "") for output in outputs)
        (first, last), *moved = np.array(re.findall(r"from (\S+) to (\S+)", said), float)
        assert last < 0.02 * first
        assert len(moved) == 3
        assert all(abs(after / before - 1.0) > 0.02 for before, after in moved)


@pytest.fixture(scope="module")
def site(hook, tmp_path_factory):
    """The site's folder, built without running the examples, and the build's process."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    quick = os.environ | {"NEUROMECH_DOCS_QUICK": "1"}
    return folder, subprocess.run(
        command, cwd=ROOT, env=quick, capture_output=True, text=True, check=False
    )


def test_the_site_builds_without_a_warning(site):
    folder, built = site
    assert (built.returncode, "WARNING -" in built.stderr) == (0, False), built.stderr
    assert "fit_recording" in (folder / "search/search_index.json").read_text("utf-8")
    assert "share one normalisation" in (folder / "api/neuromech.html").read_text("utf-8")


def test_no_code_block_is_cut_off_at_1300_px(site, browser):
    folder, _ = site
    page = browser.new_page(viewport={"width": 1300, "height": 900}, java_script_enabled=False)
    overflows = """blocks => blocks.map(block => Math.max(
        block.scrollWidth - block.clientWidth, block.getBoundingClientRect().right - 1300))"""
    for name in ("index", "commands", "api/neuromech", "guides/opensim", "notebooks/3-fingers"):
        page.goto((folder / f"{name}.html").as_uri())
        assert max(page.eval_on_selector_all("pre > code", overflows)) <= 0, name
