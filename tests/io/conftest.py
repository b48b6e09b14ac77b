import importlib
import warnings

import pytest

import neuromech as nm
from neuromech.io.formats import isolation


def _read(source, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nm.DataWarning)
        recording = nm.read(source, **options)
    return recording, caught


@pytest.fixture
def noted():
    """Read a source. Gives the recording, and its warnings as one text."""

    def read(source, **options):
        recording, caught = _read(source, options)
        return recording, "\n".join(str(warning.message) for warning in caught)

    return read


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and give the path."""

    def save(content, name="trial.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def coded():
    """Read a source. Gives the recording, and the texts of its warnings by their codes."""

    def read(source, **options):
        recording, caught = _read(source, options)
        notices = {}
        for warning in (one.message for one in caught if one.category is nm.DataWarning):
            notices[warning.code] = f"{notices.get(warning.code, '')}{warning}\n"
        return recording, notices

    return read


@pytest.fixture
def in_process(monkeypatch):
    """Run the readers that have a process of their own in this one, which is quicker."""

    def read(kind, path, hints):
        module = f"{isolation.__package__}.{isolation._MODULES[kind]}"
        return importlib.import_module(module).read(path, hints)

    monkeypatch.setattr(isolation, "read", read)
