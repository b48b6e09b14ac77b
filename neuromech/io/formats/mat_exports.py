"""The structs that vendors' programs save as MATLAB files.

An `Export` names the fields by which its struct is known, and those that it reads. Any other field
is read as in a plain file.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neuromech import units
from neuromech.errors import InputError, listing
from neuromech.io.formats import biopatrec
from neuromech.io.formats.labchart import chosen_block
from neuromech.io.formats.mat_tree import as_vector, scalar, texts
from neuromech.io.limits import check_size
from neuromech.io.table.columns import without_infinities
from neuromech.io.table.labels import Label, clean, label
from neuromech.io.table.timebase import Clock
from neuromech.notices import Severity, note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel


class Struct(NamedTuple):
    """A struct's fields, and the file that it is in."""

    fields: dict[str, object]
    source: str
    hints: Hints

    def numbers(self, field: str) -> np.ndarray:
        """A field as a matrix, which is empty unless the field holds numbers."""
        item = self.fields.get(field)
        return np.atleast_2d(item) if isinstance(item, np.ndarray) else np.empty((0, 0))

    def number(self, field: str, default: float = np.nan) -> float:
        """A field that is one number."""
        return scalar(self.fields.get(field), default)

    def texts(self, field: str) -> list[str]:
        """A field that is a text, or several."""
        return texts(self.fields.get(field))

    def structs(self, field: str) -> list["Struct"]:
        """A field that is a struct, or an array of them."""
        item = self.fields.get(field)
        members = item if isinstance(item, list) else [item]
        return [self._replace(fields=member) for member in members if isinstance(member, dict)]


class Contents(NamedTuple):
    """What an export holds."""

    channels: Mapping[str, Sequence[Channel]]
    """By the field that holds their samples, which is the variable to ask for."""
    events: Sequence[tuple[str, float]] = ()
    clock: Clock | None = None
    """The rate and the start of the struct's other fields."""


class Export(NamedTuple):
    """A vendor's struct. Its fields are given with spaces between them."""

    needs: str
    read: Callable[[Struct], Contents]
    also: str = ""
    """Further fields that it reads, or that change nothing; "*" for all."""


class MismatchError(InputError):
    """A struct has a vendor's fields, but not in that vendor's shapes."""


def _channels(
    struct: Struct, field: str, labels: Sequence[Label], rates: ArrayLike, start: float = 0.0
) -> list[Channel]:
    """A channel for each label, from the matrix or the cell of vectors in a field.

    The rates in Hz are one for all or one for each, and `start` is in s.
    """
    count = len(labels)
    rates = np.ravel(rates).astype(float)
    check_size(struct.source, channels=count)
    if len(rates) not in (1, count) or not (np.isfinite(rates + start) & (rates > 0.0)).all():
        raise MismatchError(f"{field} has no valid rate or start for each of its channels")
    rows = zip(labels, _rows(struct, field, count), np.resize(rates, count), strict=True)
    return [
        Clock(float(f"{rate:.12g}"), start).channel(
            name or f"channel {i}", without_infinities(values, name, struct.source), unit
        )
        for i, ((name, unit, *_), values, rate) in enumerate(rows, 1)
    ]


def _rows(struct: Struct, field: str, count: int) -> list[np.ndarray]:
    """The `count` vectors in a field, whichever way they lie."""
    item = struct.fields.get(field)
    matrix = struct.numbers(field)
    rows: Iterable[object] = matrix if len(matrix) == count else matrix.T
    vectors = [as_vector(row) for row in (item if isinstance(item, list) else rows)]
    if not count or len(vectors) != count or any(vector is None for vector in vectors):
        raise MismatchError(f"{field} does not hold the {count} channels that are named")
    return [vector for vector in vectors if vector is not None]


def _from_times(struct: Struct, channels: list[Channel]) -> list[Channel]:
    """The channels, each from where the field Time begins. That is one for all, or one for each."""
    if "Time" not in struct.fields:
        return channels
    shared = as_vector(struct.fields["Time"]) is not None
    times = (
        _rows(struct, "Time", 1) * len(channels) if shared else _rows(struct, "Time", len(channels))
    )
    placed = []
    astray = []
    for channel, padded in zip(channels, times, strict=True):
        time = np.trim_zeros(padded[np.isfinite(padded)], "b")
        placed.append(channel.shifted(float(time[:1].sum())))
        if (
            time.size
            and abs(np.ptp(time) * channel.known_rate + 1 - time.size) > 2 + 1e-4 * time.size
        ):
            astray.append(channel.name)
    if astray and shared:
        raise MismatchError("Time does not follow the rate")
    if astray:
        note(
            "rate_conflict",
            f"{struct.source}: the times of {listing(astray, most=4)} do not follow the stated "
            "rate, which is used. Were rows removed?",
        )
    return placed


def _labelled(names: list[str], stated: list[str]) -> list[Label]:
    stated = stated if len(stated) == len(names) else [""] * len(names)
    return [Label(clean(name), clean(unit)) for name, unit in zip(names, stated, strict=True)]


def _acqknowledge(struct: Struct) -> Contents:
    """`isi` is the interval, and `start_sample` the first sample's time, both in `isi_units`."""
    unit = units.factor("".join(struct.texts("isi_units")), "s") or np.nan
    labels = _labelled(struct.texts("labels"), struct.texts("units"))
    rate = 1.0 / (struct.number("isi") * unit or np.nan)
    start = struct.number("start_sample", 0.0)
    return Contents({"data": _channels(struct, "data", labels, rate, start * unit)})


def _otbiolab(struct: Struct) -> Contents:
    """Each description ends in its unit, as in "Grid (1)[uV]"."""
    parts = (re.split(r"\[([^\[\]]*)\]\s*$", text) for text in struct.texts("Description"))
    labels = [Label(clean(name), clean("".join(rest))) for name, *rest in parts]
    channels = _channels(struct, "Data", labels, struct.numbers("SamplingFrequency"))
    return Contents({"Data": _from_times(struct, channels)})


def _delsys(struct: Struct) -> Contents:
    """Each channel is a row, which zeros fill up to the length of the fastest."""
    labels = list(map(label, struct.texts("Channels")))
    padded = _from_times(struct, _channels(struct, "Data", labels, struct.numbers("Fs")))
    fastest = max(padded, key=lambda channel: channel.known_rate)
    channels = []
    for channel in padded:
        length = len(np.trim_zeros(channel.values, "b"))
        # A channel that is zero at times, as a trigger is, lasts as long as the others.
        if not (length and channel.values[:length].all()):
            expected = len(fastest.values) * channel.known_rate / fastest.known_rate
            length = max(length, round(expected))
        channels.append(channel.with_values(channel.values[:length]))
    return Contents({"Data": channels})


def _qualisys(struct: Struct) -> Contents:
    """Frame 1 is at 0 s, as in the same trial's C3D file."""
    rate = struct.number("FrameRate")
    if not (rate > 0.0 and np.isfinite(start := (struct.number("StartFrame") - 1.0) / rate)):
        raise MismatchError("FrameRate and StartFrame are not numbers")
    boards = struct.structs("Analog")
    analog = {}
    tracks = []
    for number, board in enumerate(boards, 1):
        field = f"Analog({number}).Data" if len(boards) > 1 else "Analog.Data"
        labels = _labelled(board.texts("Labels"), board.texts("Units"))
        analog[field] = _channels(board, "Data", labels, board.number("Frequency"), start)
    for markers in (
        m for kinds in struct.structs("Trajectories") for m in kinds.structs("Labeled")
    ):
        # Data is (marker, x y z and residual, frame).
        names = markers.texts("Labels")
        places = markers.numbers("Data")
        if places.ndim == 3 and places.shape[:2] == (len(names), 4):
            labels = [Label(f"{clean(name)}.{axis}", "mm") for name in names for axis in "XYZ"]
            flat = markers._replace(fields={"Data": places[:, :3].reshape(len(labels), -1)})
            tracks += _channels(flat, "Data", labels, rate, start)
    events = [("".join(e.texts("Label")), e.number("Time")) for e in struct.structs("Events")]
    return Contents(analog | {"Trajectories.Labeled.Data": tracks}, events, Clock(rate, start))


def _labchart(struct: Struct) -> Contents:
    """`data` is all channels of all blocks end to end. The other matrices are (channel, block)."""
    samples = struct.numbers("data").ravel()
    titles = struct.texts("titles")
    if struct.numbers("datastart").shape[0] != len(titles) or not titles:
        raise MismatchError("datastart does not have a row for each title")
    block = chosen_block(struct.numbers("datastart").shape[1], struct.hints.part, struct.source)

    def of_block(field: str, default: float) -> np.ndarray:
        matrix = struct.numbers(field).astype(float)
        if matrix.size and matrix.shape != struct.numbers("datastart").shape:
            raise MismatchError(f"{field} does not have the shape of datastart")
        return matrix[:, block] if matrix.size else np.full(len(titles), default)

    firsts, lasts, rates = (
        of_block(field, -1.0) for field in ("datastart", "dataend", "samplerate")
    )
    offsets, scales = of_block("scaleoffset", 0.0), of_block("scaleunits", 1.0)
    unit_names = dict(enumerate(struct.texts("unittext"), 1))
    # An empty channel starts at -1.
    filled = np.flatnonzero(firsts > 0.0)
    if not ((firsts[filled] <= lasts[filled]) & (lasts[filled] <= len(samples))).all():
        raise MismatchError("datastart and dataend lie outside data")
    rows = [(samples[int(firsts[i]) - 1 : int(lasts[i])] + offsets[i]) * scales[i] for i in filled]
    stated = [unit_names.get(number, "") for number in of_block("unittextmap", -1.0)[filled]]
    labels = _labelled([titles[i] for i in filled], stated)
    if of_block("firstsampleoffset", 0.0)[filled].any():
        note(
            "offset_ignored",
            f"{struct.source}: firstsampleoffset, the part of a sample by which a slower channel "
            "is off the block's start, is not applied.",
            Severity.ROUTINE,
        )
    channels = _channels(struct._replace(fields={"data": rows}), "data", labels, rates[filled])
    return Contents({"data": channels}, _comments(struct, block))


def _comments(struct: Struct, block: int) -> list[tuple[str, float]]:
    """A row of `com` is a channel, a block, a tick, a type, and a row of `comtext`."""
    comments = dict(enumerate(struct.texts("comtext"), 1))
    rates = struct.numbers("tickrate").ravel()
    if struct.numbers("com").shape[1:] != (5,) or block >= len(rates) or not rates[block] > 0.0:
        return []
    return [
        (clean(comments.get(text, "")), tick / float(rates[block]))
        for _, number, tick, _, text in struct.numbers("com").tolist()
        if number == block + 1
    ]


def _biopatrec(struct: Struct) -> Contents:
    return Contents({"tdata": biopatrec.read(struct.fields, struct.source).channels})


EXPORTS = {
    "AcqKnowledge": Export("data isi isi_units labels", _acqknowledge, "units start_sample"),
    "BioPatRec": Export("tdata sF cT rT nR mov", _biopatrec, "*"),
    "Delsys": Export("Data Channels Fs", _delsys, "Time"),
    "LabChart": Export(
        "data datastart dataend titles samplerate",
        _labchart,
        "unittext unittextmap scaleunits scaleoffset firstsampleoffset rangemin rangemax com "
        "comtext tickrate blocktimes",
    ),
    "OTBioLab": Export("Data Description SamplingFrequency", _otbiolab, "Time OTBFile"),
    "Qualisys": Export("StartFrame FrameRate Frames", _qualisys, "Analog Trajectories Events"),
}


def exported(struct: Struct) -> tuple[Contents, dict[str, object]]:
    """What a struct holds as a known export, if it is one, and the fields that are left."""
    for vendor, export in EXPORTS.items():
        needs = export.needs.split()
        if struct.fields.keys() >= set(needs):
            try:
                contents = export.read(struct)
            except MismatchError as error:
                note(
                    "unlike_export",
                    f"{struct.source} has the variables of an export of {vendor}, but {error}. "
                    "They are read as plain arrays.",
                )
                break
            used = {*needs, *export.also.split()}
            rest = {k: item for k, item in struct.fields.items() if not used & {k, "*"}}
            return contents, rest
    return Contents({}), struct.fields
