"""Running a reader in a process of its own.

The libraries behind MATLAB, Excel, NumPy, XDF, Biopac and WFDB files can crash, hang or take all
memory on a damaged file. The child sends a line of JSON and then plain numbers; nothing is pickled.
"""

import contextlib
import glob
import importlib
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import IO

import numpy as np

from neuromech.children import PYTHON, child_environment
from neuromech.errors import ComputationError, DataWarning, InputError
from neuromech.io.formats.damage import damaged
from neuromech.io.limits import MAX_VALUES
from neuromech.io.named_path import named
from neuromech.keywords import in_keywords, in_python
from neuromech.notices import Notice, as_notice, warn
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording

_SECONDS = 20.0
_SECONDS_PER_MIB = 2.0
_MODULES = {
    "MATLAB": "matlab",
    "Excel": "excel",
    "NumPy": "npy",
    "XDF": "xdf",
    "Biopac": "biopac",
    "WFDB": "physionet",
}
_STARTED = b"started\n"


def read(kind: str, path: Path, hints: Hints) -> Recording:
    """What the module of this `kind` reads, with its warnings and errors."""
    seconds = _SECONDS + _SECONDS_PER_MIB * _size(kind, path) / 2**20
    # A reader only looks whether the options by channel are given, so their keys go as text.
    options = {
        name: {str(keys): item for keys, item in value.items()}
        if isinstance(value, dict)
        else value
        for name, value in vars(hints).items()
    }
    with tempfile.TemporaryFile() as answer:
        try:
            child = subprocess.run(
                [*PYTHON, "-m", __name__],
                input=json.dumps([kind, str(path), path.name, options, in_python()]).encode(),
                stdout=answer,
                stderr=subprocess.PIPE,
                env=child_environment(),
                timeout=seconds,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise damaged(path.name, kind, f"reading did not end in {seconds:.0f} s") from None
        answer.seek(0)
        if answer.readline() != _STARTED:
            cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ComputationError(f"The {kind} reader could not be started: {cause}")
        if child.returncode:
            raise damaged(path.name, kind, "its reader stopped on it")
        return _receive(answer)


def _size(kind: str, path: Path) -> int:
    """The bytes to be read. A WFDB header leaves its samples to files that share its stem."""
    files = [path] if kind != "WFDB" else list(path.parent.glob(f"{glob.escape(path.stem)}*"))
    return sum(file.stat().st_size for file in files if file.is_file())


def _receive(stream: IO[bytes]) -> Recording:
    reply = json.loads(stream.readline())
    if "error" in reply:
        error = InputError(reply["error"])
        error.__notes__ = reply["notes"]
        raise error
    for code, text, severity, options in reply["notices"]:
        warn(Notice(code, text, severity, options))

    def array() -> np.ndarray:
        return np.lib.format.read_array(stream, allow_pickle=False)

    channels = [
        Channel(
            name,
            array(),
            rate,
            unit,
            start,
            recorded=(array(), array()) if uneven else None,
            labels=dict(labels),
        )
        for name, rate, unit, start, uneven, labels in reply["channels"]
    ]
    events = {name: array() for name in reply["events"]}
    return Recording(tuple(channels), reply["name"], events=events, origin=reply["origin"])


def _send(stream: IO[bytes], recording: Recording, notices: list[Notice]) -> None:
    channels = recording.channels
    reply = {
        "name": recording.name,
        "origin": recording.origin,
        "notices": [[n.code, n, n.severity, n.options] for n in notices],
        "channels": [
            [c.name, c.rate, c.unit, c.start, bool(c.recorded), [*c.labels.items()]]
            for c in channels
        ],
        "events": list(recording.events),
    }
    stream.write(json.dumps(reply).encode() + b"\n")
    arrays = [array for c in channels for array in (c.values, *(c.recorded or ()))]
    for array in (*arrays, *recording.events.values()):
        np.lib.format.write_array(stream, np.ascontiguousarray(array), allow_pickle=False)


def _limit_memory(size: int) -> None:
    """Have an absurd allocation fail at once, where the system allows it."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        most = min(4 * 2**30 + 400 * size, 32 * MAX_VALUES)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _serve() -> None:
    kind, file, name, hints, keywords = json.load(sys.stdin)
    path = named(file, name)
    reader = importlib.import_module(f"{__package__}.{_MODULES[kind]}")
    # Libraries print to standard output, so the answer gets a descriptor of its own.
    with os.fdopen(os.dup(1), "wb") as stream, warnings.catch_warnings(record=True) as caught:
        os.dup2(2, 1)
        stream.write(_STARTED)
        stream.flush()
        _limit_memory(_size(kind, path))
        warnings.simplefilter("always", DataWarning)
        try:
            with in_keywords(keywords):
                recording = reader.read(path, Hints(**hints))
        except BaseException as error:  # A panic in Rust is not an Exception.
            if isinstance(error, MemoryError):
                error = InputError(f"{path.name} is damaged, or too large for the memory here.")
            elif not isinstance(error, InputError):
                error = damaged(path.name, kind, error)
            reply = {"error": str(error), "notes": getattr(error, "__notes__", [])}
            stream.write(json.dumps(reply).encode() + b"\n")
        else:
            _send(
                stream,
                recording,
                [as_notice(w.message) for w in caught if w.category is DataWarning],
            )


if __name__ == "__main__":
    _serve()
