"""The two promises: programs written against a release still run, and its files give the same.

Each folder here was written by `record.py` at the commit that it is named after.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.fitting.default import DEFAULT_MODEL
from tests.release import surface
from tests.release.outputs import outputs

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
FILES = [file for release in RELEASES for file in sorted(release.glob("*-*"))]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("part", ["names", "commands"])
def test_every_released_call_still_fits(release, part):
    old, new = json.loads((release / "surface.json").read_text())[part], getattr(surface, part)()
    assert sorted(old.keys() - new.keys()) == []
    # A fit that names no model is promised the one that predicts best, whichever that is.
    moved = {"model keyword_only 'phantom'": f"model keyword_only {DEFAULT_MODEL!r}"}
    old = {name: [moved.get(entry, entry) for entry in args or ()] for name, args in old.items()}
    faults = {name: surface.breaks(args, new[name] or []) for name, args in old.items() if args}
    assert {name: breaks for name, breaks in faults.items() if breaks} == {}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (["a positional_or_keyword required"], "b is gone"),
        (["b keyword_only 1", "a positional_or_keyword required"], "a has moved"),
        (["a keyword_only required", "b keyword_only 1"], "a was positional_or_keyword"),
        (["a positional_or_keyword required", "b keyword_only 2"], "b had the default 1"),
        (["a positional_or_keyword 0", "b keyword_only 1", "c keyword_only required"], "c is new"),
    ],
)
def test_a_break_is_noticed(new, fault):
    (message,) = surface.breaks(["a positional_or_keyword required", "b keyword_only 1"], new)
    assert message.startswith(fault)


def as_it_was_read(file, folder):
    """A fit with the fault by which both releases read it, so that all else can be held to theirs.

    They took the covariance's rows to be in the loaded model's order. Where the fit's had been
    another, the band was wrong; `test_a_loaded_band_is_the_fitted_one` holds the right one.
    """
    document = json.loads(file.read_text())
    document["parameters"] = nm.load_fit(file).parameters
    (folder / file.name).write_text(json.dumps(document))
    return folder / file.name


def test_a_loaded_band_is_the_fitted_one():
    file = next(file for file in FILES if file.match("f7b5320/fit-phantom.json"))
    stored, fit = json.loads(file.read_text()), nm.load_fit(file)
    assert list(stored["parameters"]) != list(fit.parameters)
    variances = np.diag(stored["uncertainty"]["covariance"])
    loaded = dict(zip(fit.parameters, np.diag(fit.uncertainty.covariance), strict=True))
    assert loaded == dict(zip(stored["parameters"], variances, strict=True))


@pytest.mark.parametrize("file", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_file_gives_what_it_gave(file, tmp_path):
    with np.load(file.parent / "outputs.npz") as stored:
        prefix = f"{file.name}:"
        old = {key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)}
    new = outputs(as_it_was_read(file, tmp_path) if file.name.startswith("fit") else file)
    assert old
    for name, values in old.items():
        # Rounding in float32 differs between processors; speeds and slopes magnify it.
        share = 5e-3 if name.endswith(("velocity", "margin")) else 5e-4
        tolerance = share * np.abs(values).max()
        np.testing.assert_allclose(new[name], values, rtol=0, atol=tolerance, err_msg=name)
