"""What the text exports of Delsys, Noraxon and Vicon add to a plain table."""

import dataclasses
import itertools
import re

import numpy as np

from neuromech.errors import InputError
from neuromech.io.table import cells
from neuromech.io.table.columns import assemble
from neuromech.io.table.labels import Label, clean, grouped, label
from neuromech.io.table.layout import Layout, detect
from neuromech.io.table.rows import read_table
from neuromech.io.table.text import Text
from neuromech.io.table.timebase import clock_of
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, fold

_EMGWORKS = re.compile(
    r"\W*Label: (?P<name>.*) Sampling frequency: (?P<rate>\S+) Number of points: "
    r".* Unit: (?P<unit>.*?) ?Domain Unit:"
)
_VICON_SECTION = re.compile(
    r'^"?(Devices|Joints|Model Outputs|Segments|Trajectories)(?:[^\w\n]*\n){1,3}'
    r'"?([0-9]+(?:[.,][0-9]+)?)[^\w\n]*\n(?:.*\n){1,4}?(?="?Frame"? ?([^\w "])[ "]*Sub ?Frame)',
    re.MULTILINE | re.IGNORECASE,
)


def _rate(cell: str) -> float | None:
    return (
        (float(cell.replace(",", ".")) or None)
        if re.fullmatch(r"\d+([.,]\d+)?(e[-+]?\d+)?", cell, re.I)
        else None
    )


def preamble(text: Text) -> int:
    """The number of lines in which EMGworks describes its channels, if it does."""
    lines = enumerate(text.head[:2000], 1)
    return max((i for i, line in lines if _EMGWORKS.match(line[:1000])), default=0)


def described(text: Text, layout: Layout, labels: list[Label]) -> tuple[list[Label], float | None]:
    """The labels with what a Delsys or Noraxon header adds, and the rate of all the channels."""
    header = layout.header
    if matches := [m for line in text.head[: layout.start] if (m := _EMGWORKS.match(line[:1000]))]:
        label_by_name = {
            fold(m["name"]): Label(clean(m["name"]), m["unit"], _rate(m["rate"])) for m in matches
        }
        row = next((row for row in header if label_by_name.keys() & set(map(fold, row))), [])
        names = (row + [""] * len(labels))[: len(labels)]
        return [label_by_name.get(fold(name)) or label(name) for name in names], None
    if header and "trigno discover" in fold(" ".join(header[0])):
        return _discover(header, labels), None
    for keys, values in itertools.pairwise(header):
        stated = dict(zip(map(fold, keys), values, strict=False))
        if "frequency" in stated and "begin_time" in stated:
            if "units" in stated and "name" in stated:
                # One signal to a file, whose column is only called "value".
                signal_label = Label(clean(stated["name"]), stated["units"])
                labels = [signal_label if fold(item.name) == "value" else item for item in labels]
            return labels, _rate(stated["frequency"])
    return labels, None


def _discover(header: list[list[str]], labels: list[Label]) -> list[Label]:
    """Trigno Discover names the sensors, their modes and their channels in three rows."""
    modes = next((i for i, row in enumerate(header) if fold(row[0]).startswith("sensor mode")), 0)
    if not 0 < modes < len(header) - 1:
        return labels
    sensors, names, rates = (
        (row + [""] * len(labels))[: len(labels)]
        for row in (header[modes - 1], header[modes + 1], [*header, []][modes + 2])
    )
    full_labels = []
    sensor = ""
    for cell, name, rate in zip(sensors, names, rates, strict=True):
        sensor = re.sub(r"\s*\(\d+\)$", "", clean(cell)) or sensor
        channel_label = label(name)
        # Markers follow the signals in columns without a name here.
        full = f"{sensor}: {channel_label.name}" if channel_label.name else "marker"
        full_labels.append(
            Label(
                full,
                channel_label.unit,
                channel_label.rate or _rate(rate.removesuffix("Hz").strip()),
            )
        )
    return full_labels


def is_vicon(text: Text) -> bool:
    """Whether the text has the sections of a Nexus export."""
    return bool(_VICON_SECTION.search("\n".join(line[:200] for line in text.head[:2000])))


def parse_vicon(text: Text, hints: Hints) -> Recording:
    """Devices, model outputs and trajectories, each at its rate, with frame 1 at time 0."""
    whole = text.whole()
    sections = list(_VICON_SECTION.finditer(whole))
    parts = []
    for section, following in zip(sections, [*sections[1:], None], strict=True):
        body = whole[section.start() : following.start() if following else None]
        line = text.first_line + whole.count("\n", 0, section.start())
        part = Text.of(body, text.name, first_line=line, noun=text.noun)
        skip = section[0].count("\n")
        if re.search(r"^\W*[0-9]", "\n".join(part.head[skip : skip + 12]), re.MULTILINE):
            parts.append((_rate(section[2]), *_vicon_section(part, skip, section[3], hints)))
    channels: list[Channel] = []
    for rate, frames, subframes, section_channels in parts:
        if rate is None:
            raise InputError(f"{text.name} gives a section a rate of 0 Hz.")
        per_frame = int(np.nan_to_num(subframes).max()) + 1
        numbers = (frames - 1.0) * per_frame + np.nan_to_num(subframes)
        steps = np.diff(numbers)
        if (steps == 1.0).all():
            start = float(numbers[0] / rate)
            channels += [dataclasses.replace(c, rate=rate, start=start) for c in section_channels]
        else:
            note(
                "irregular_frames",
                f"{text.name}: some frames are missing or repeated; rows are placed by frame.",
            )
            clock = clock_of(numbers / rate, text.name)
            channels += [clock.channel(c.name, c.values, c.unit) for c in section_channels]
    return Recording(tuple(channels), text.name)


def _vicon_section(
    text: Text, skip: int, separator: str, hints: Hints
) -> tuple[np.ndarray, np.ndarray, tuple[Channel, ...]]:
    """The frames, the sub-frames, and the channels without their rate."""
    layout = detect(text, skip=skip, decimal=hints.decimal, separator=separator)
    width = len(layout.kinds)
    groups = cells.split(
        next((line for line in text.head[skip - 1 :: -1] if line.strip()), ""), separator
    )
    groups, names, units = (
        (row + [""] * width)[:width] for row in (groups, *layout.header, [], [])[:3]
    )
    labels = [Label(clean(name), unit) for name, unit in zip(names, units, strict=True)]
    # The subject's name, as in "Subject:LKneeAngles", is left out where there is only one.
    if len({group.partition(":")[0] for group in groups if ":" in group}) == 1:
        groups = [group.split(":", 1)[-1] for group in groups]
    group = ""
    for i, cell in enumerate(groups):
        group = clean(cell) or group
        if group and re.fullmatch(r"[RT]?[XYZ]'{0,2}", labels[i].name):
            labels[i] = labels[i]._replace(name=f"{group}.{labels[i].name}")
    table = read_table(text, layout)
    frames, subframes = ([*table.columns, None])[:2]
    if frames is None or subframes is None or not np.isfinite(frames).all():
        raise InputError(f"{text.name}, from {text.place(0)}: a frame number is missing.")
    columns = dataclasses.replace(
        table.labelled(grouped(labels, groups, ".")), values=[None, None, *table.columns[2:]]
    )
    return frames, subframes, assemble(columns, Hints(time="none")).channels
