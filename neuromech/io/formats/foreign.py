"""Formats that are known but not read, each with a way to one that is."""

from pathlib import Path
from typing import NamedTuple

from neuromech.errors import InputError


class Foreign(NamedTuple):
    """A format, by its suffixes with spaces between them, or by how its files begin."""

    what: str
    way: str
    suffixes: str
    signatures: tuple[bytes, ...] = ()


def _by(library: str) -> str:
    return f"Load it with {library} in Python, and pass the samples to neuromech.read"


FORMATS = (
    Foreign("not a recording", "Give a table of samples", ".json .toml .osim .xml .html"),
    Foreign(
        "in OT Bioelettronica's own format",
        "Export it from OTBioLab as a MATLAB file",
        ".otb .otb+ .otb4",
    ),
    Foreign(
        "an archive",
        "Unpack it first",
        ".gz .zip .7z .bz2 .xz .rar .tar .tgz",
        (b"\x1f\x8b\x08", b"7z\xbc\xaf", b"Rar!\x1a"),
    ),
    Foreign("in Delsys's own format", "Export it as CSV", ".hpf .shpf .delsys"),
    Foreign("in Spike2's own format", "Export it as a MATLAB file", ".smr .smrx"),
    Foreign("in LabChart's own format", "Export it as a MATLAB file", ".adicht .adidat .adibin"),
    Foreign("in Qualisys's own format", "Export it as C3D or as a MATLAB file", ".qtm"),
    Foreign("in Vicon's own format", "Export the trial from Nexus as C3D", ".x1d .x2d"),
    Foreign("in BTS's own format", "Export it as .emt or C3D", ".tdf"),
    Foreign("an MT Manager log of Xsens", "Export it as text", ".mtb"),
    Foreign("in Xsens MVN's own format", "Export it as C3D or as a workbook", ".mvn .mvnx"),
    Foreign(
        "in Blackrock's own format",
        _by("neo"),
        ".nsx .nev " + " ".join(f".ns{number}" for number in range(1, 10)),
        (b"NEURALCD", b"NEURALSG", b"NEURALEV", b"BRSMPGRP"),
    ),
    Foreign("in Intan's own format", _by("neo"), ".rhd .rhs"),
    Foreign("in Plexon's own format", _by("neo"), ".plx .pl2"),
    Foreign("in Neuralynx's own format", _by("neo"), ".ncs"),
    Foreign("in Axon's own format", _by("neo"), ".abf"),
    Foreign("in BrainVision's format", "Export it as EDF, as MNE-Python can", ".vhdr .vmrk .eeg"),
    Foreign("an EEGLAB data set", "Export it as EDF or BDF", ".set .fdt"),
    Foreign("in a format of EEG and MEG", "Export it as EDF, as MNE-Python can", ".fif .gdf"),
    Foreign("in LabVIEW's TDMS format", _by("npTDMS"), ".tdms", (b"TDSm",)),
    Foreign("an NWB file", _by("pynwb"), ".nwb"),
    Foreign("an HDF5 file, which has no fixed layout", _by("h5py"), ".h5 .hdf5 .hdf"),
    Foreign("a sound file", _by("scipy.io.wavfile"), ".wav"),
    Foreign("for R", "Save it there with write.csv", ".rds .rdata .rda"),
    Foreign("an Arrow table", "Save it as Parquet", ".feather .arrow", (b"ARROW1\0",)),
    Foreign("for Python", "Load it there and pass the table to read", ".pkl .pickle"),
)


def refuse(path: Path, head: bytes) -> None:
    """Raise the error for a file that has one of these formats. `head` is its first bytes."""
    suffix = path.suffix.casefold()
    for foreign in FORMATS:
        if suffix in foreign.suffixes.split() or head.startswith(foreign.signatures):
            raise InputError(f"{path.name} is {foreign.what}. {foreign.way}.")
