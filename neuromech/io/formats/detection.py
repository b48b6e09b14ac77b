"""Telling a file's format from its first bytes, and handing it to that format's reader."""

import importlib.util
from pathlib import Path

from neuromech.errors import InputError, require
from neuromech.io import limits
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording
from neuromech.storage.encoding import check_file

_BY_SUFFIX = {
    ".mat": "MATLAB",
    ".c3d": "C3D",
    ".edf": "EDF",
    ".bdf": "BDF",
    ".poly5": "Poly5",
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "Excel"),
}
_ELSEWHERE = {
    (".json", ".toml", ".osim", ".xml", ".html"): "not a recording. Give a table of samples",
    (".gz", ".zip", ".7z", ".bz2", ".xz", ".rar"): "an archive. Unpack it first",
    (".hpf", ".shpf", ".delsys"): "in Delsys's own format. Export it as CSV",
    (".smr", ".smrx"): "in Spike2's own format. Export it as a MATLAB file",
    (
        ".npy",
        ".npz",
        ".parquet",
        ".pkl",
    ): "for Python. Load it there and pass the array or table to read",
}


def _kind(path: Path) -> str:
    """The format by its signature; failing that, text if it looks so, or else by the suffix."""
    with path.open("rb") as file:
        head = file.read(1024)
    named = _BY_SUFFIX.get(path.suffix.casefold())
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:32]:
        return "MATLAB"
    if head.startswith(b"POLY SAMPLE FILE"):
        return "Poly5"
    if head.startswith(b"\xffBIOSEMI"):
        return "BDF"
    if head.startswith(b"0       ") and b"\n" not in head[:256] and head[170:171] == b".":
        return "EDF"
    if head[1:2] == b"\x50" and 0 < head[0] < 9:
        return "C3D"
    for suffixes, advice in _ELSEWHERE.items():
        if path.suffix.casefold() in suffixes:
            raise InputError(f"{path.name} is {advice}.")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "Excel"
    # Instruments often write plain text and call it .xls.
    return "text" if named is None or (named == "Excel" and b"\n" in head) else named


def read_file(path: Path, hints: Hints) -> Recording:
    """The recording in one file, as it stands."""
    check_file(path, limit=limits.MAX_FILE_BYTES)
    kind = _kind(path)
    # Imported late: a reader's own process runs `isolation` as its main module, and needs no other.
    if kind == "text":
        from neuromech.io.formats import delimited
        from neuromech.io.table.text import Text

        with path.open("rb") as file:
            return delimited.parse(Text.open(path, file, hints.encoding), hints)
    from neuromech.io.formats import edf, isolation, poly5

    if kind == "Poly5":
        return poly5.read(path, hints)
    if kind in ("EDF", "BDF"):
        return edf.read(path, kind, hints)
    if kind == "Excel":
        check_file(path, limit=limits.MAX_WORKBOOK_BYTES)
    if kind == "C3D" and importlib.util.find_spec("ezc3d") is None:
        require("ezc3d", extra="c3d", purpose=f"Reading {path.name}")
    return isolation.read(kind, path, hints)
