"""Delimited text: recognising whose export it is, and reading a plain table."""

import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from neuromech.io import doubts, unexplained
from neuromech.io.formats import acqknowledge, biometrics, keyed, labchart, opensim, vendors, xsens
from neuromech.io.table import cells
from neuromech.io.table.cells import Kind
from neuromech.io.table.columns import assemble
from neuromech.io.table.labels import Label, label, labels_of, stated_rate
from neuromech.io.table.layout import Layout, detect
from neuromech.io.table.rows import Table, read_table
from neuromech.io.table.text import Text
from neuromech.io.table.time_column import is_time
from neuromech.io.table.timebase import filled_length
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording

_NUMBER = re.compile(r"(?<![\w.,:/-])-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,2})?(?![\d:-])")


class Export(NamedTuple):
    """How to know a vendor's text, and how to read it."""

    parse: Callable[[Text, Hints], Recording]
    recognises: Callable[[Text], bool] = lambda text: True
    begins: str = ""
    """The pattern of its first line, if it has one. Whatever stands above that is passed over."""


def _has_counts(text: Text) -> bool:
    return any(re.match(r'\s*"*(TOT_)?NO_OF_', line) for line in text.head[:40])


EXPORTS = {
    "OpenSim": Export(opensim.parse, opensim.recognises),
    "Biometrics": Export(biometrics.parse, biometrics.recognises),
    "LabChart": Export(labchart.parse, labchart.recognises),
    "AcqKnowledge": Export(acqknowledge.parse, acqknowledge.recognises),
    "Xsens": Export(xsens.parse, xsens.recognises),
    "Motion Analysis .anc": Export(keyed.analog_rows, begins=r"File_Type:\W+Analog R/C"),
    "Motion Analysis .trc": Export(keyed.marker_rows, begins=r"PathFileType\W"),
    "BTS": Export(keyed.bts, begins="BTS ASCII format"),
    "OpenSignals": Export(keyed.opensignals, begins="# OpenSignals Text File"),
    "OpenBCI": Export(keyed.openbci, begins="%OpenBCI"),
    "Qualisys": Export(keyed.qualisys, _has_counts, keyed.QUALISYS_KEYS),
    "Vicon": Export(vendors.parse_vicon, vendors.is_vicon),
}


def parse(text: Text, hints: Hints) -> Recording:
    """The recording in any text that neuromech reads."""
    lines = [line.strip().lstrip('"')[:200] for line in text.head[:40]]
    for export in EXPORTS.values():
        first = next((i for i, line in enumerate(lines) if re.match(export.begins, line)), None)
        if first is not None and export.recognises(text):
            return export.parse(text.below(first), hints)
    return _plain(text, hints)


def _plain(text: Text, hints: Hints) -> Recording:
    """A table under any header, of which nothing that matters is passed over in silence."""
    layout = detect(text, skip=vendors.preamble(text), decimal=hints.decimal)
    labels, rate = vendors.described(text, layout, labels_of(layout, text.name))
    rate = rate or (stated_rate(layout.header) if not any(item.rate for item in labels) else None)
    table = _without_counts(read_table(text, layout))
    columns = table.labelled(labels, rate)
    recording = assemble(columns, hints)
    untimed = len(recording.channels) == sum(c is not None for c in table.columns)
    if table.empty_rows and untimed:
        note(
            "empty_row",
            f"{text.name}, {text.place(table.empty_rows[0])} is empty and is skipped. With no time "
            "column, write NaN in a row that stands for a missing sample.",
        )
    timed = bool(columns.clocks or hints.time) or any(
        values is not None and is_time(named, values, first=not i)
        for i, (named, values) in enumerate(zip(labels, table.columns, strict=True))
    )
    reading = unexplained.Reading(recording.channels, timed, named=True)
    unexplained.tell(text.name, _entries(table.layout, labels), reading, hints)
    return recording


def _without_counts(table: Table) -> Table:
    """The table without a first row that gives each column's length."""
    filled = [c[: filled_length(c)] for c in table.columns if c is not None and c[0] == c[0]]
    if not filled or not all(map(doubts.counts_itself, filled)):
        return table
    note(
        "count_row",
        f"{table.text.name}, {table.locate(0)} gives the number of samples in each column, so it "
        "is taken for a part of the header.",
    )
    return read_table(table.text, dataclasses.replace(table.layout, start=table.line_of(1)))


def _entries(layout: Layout, labels: list[Label]) -> Iterator[unexplained.Entry]:
    """The rows of the header, other than that of the columns' names."""
    names = "\n".join(named.name for named in labels)
    width = sum(kind is Kind.NUMBER for kind in layout.kinds)
    for row in layout.header[-200:]:
        filled = [cell[:200] for cell in row if cell]
        line = " ".join(filled)
        words = [cell for cell in filled if cells.kind(cell) is not Kind.NUMBER]
        if sum(label(cell).name in names for cell in words) > len(filled) / 2:
            continue
        numbers = [float(number.replace(",", ".")) for number in _NUMBER.findall(line)]
        texts = [part.strip("()[] ") for cell in words for part in re.split("[:=]", cell)]
        per_channel = (
            len(filled) - len(words) in (width - 1, width) and len(filled) - len(words) > 1
        )
        yield unexplained.Entry(f'"{line[:60]}"', " ".join(words), numbers, texts, per_channel)
