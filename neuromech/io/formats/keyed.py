"""Exports whose header is keys and values: Qualisys, Motion Analysis, BTS, OpenSignals, OpenBCI."""

import dataclasses
import json

import numpy as np

from neuromech.errors import InputError
from neuromech.io.table import cells
from neuromech.io.table.columns import assemble
from neuromech.io.table.headers import Header, quantity
from neuromech.io.table.labels import Label, clean, grouped, labels_of, stated_rate
from neuromech.io.table.layout import detect
from neuromech.io.table.rows import Table, read_table
from neuromech.io.table.text import Text
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording, grouped_events

_FRAME, _TIME = Label("frame"), Label("time", "s")
QUALISYS_KEYS = r"(FILE_VERSION|(TOT_)?NO_OF_\w+|DESCRIPTION|FORCE_PLATE_\w+)\b"


def _table(text: Text, header: Header, hints: Hints) -> Table:
    return read_table(text, detect(text, skip=header.length, decimal=hints.decimal))


def _filled_width(table: Table) -> int:
    """The number of columns up to the last that holds a number."""
    columns = enumerate(table.columns, 1)
    return max(i for i, column in columns if column is not None and np.isfinite(column).any())


def _placed(table: Table, labels: list[Label], *layouts: list[Label]) -> list[Label]:
    """The first of the `layouts` that has a label for each column, and that their values fit."""
    width = _filled_width(table)
    for layout in layouts:
        clocks = [
            c for c, label in zip(table.columns, layout, strict=False) if label in (_FRAME, _TIME)
        ]
        rising = all(
            c is not None and not (np.diff(c[:1000]) < 0.0).any() and c[1] > c[0] for c in clocks
        )
        if rising and width <= len(layout) <= len(table.columns):
            return layout + [Label("")] * (len(table.columns) - len(layout))
    raise InputError(
        f"{table.text.name}: its header names {len(labels)} channels, but its rows have {width} "
        "columns, so it is unclear which is which. Export it again."
    )


def _each(values: list[str], count: int) -> list[str]:
    """One value for each channel, from one for all or one for each."""
    return values * count if len(values) == 1 else values if len(values) == count else [""] * count


def qualisys(text: Text, hints: Hints) -> Recording:
    """Qualisys's .tsv of analog channels or of markers, with its events."""
    header = Header.of(text, r"(?!(SAMPLE|TIME|FRAME)\b)[A-Z][A-Z0-9]*(_[A-Z0-9_]+)?")
    table = _table(text, header, hints)
    rate = header.number("FREQUENCY")
    names = header["CHANNEL_NAMES"]
    markers = header["MARKER_NAMES"]
    units, rates = (_each(header[k], len(names)) for k in ("CHANNEL_UNITS", "CHANNEL_FREQUENCIES"))
    labels = [Label(clean(n), u, quantity(r)) for n, u, r in zip(names, units, rates, strict=True)]
    labels = labels or [Label(f"{clean(name)}.{a}", "mm") for name in markers for a in "XYZ"]
    if labels:
        paired = [label for item in labels for label in (_FRAME, _TIME, item)]
        labels = _placed(table, labels, paired, [_FRAME, _TIME, *labels], [_TIME, *labels], labels)
    else:
        labels = labels_of(table.layout, text.name)
    recording = assemble(table.labelled(labels, rate), hints)
    marks = [
        (clean(row[1]), quantity(row[3]) or 0.0)
        for row in header.rows
        if row[0] == "EVENT" and row[3:]
    ]
    return dataclasses.replace(recording, events=grouped_events(marks))


def analog_rows(text: Text, hints: Hints) -> Recording:
    """Motion Analysis's .anc, whose values are the converter's counts."""
    header = Header.of(text, r"[A-Za-z_]+:?")
    table = _table(text, header, hints)
    names = header["Name"]
    precise = [
        row[i + 1] for row in header.rows for i, c in enumerate(row[:-1]) if c == "PreciseRate:"
    ]
    rates = precise or header["Rate"]
    labels = [
        Label(clean(name), "counts", quantity(rate))
        for name, rate in zip(names, _each(rates, len(names)), strict=True)
    ]
    return assemble(table.labelled(_placed(table, labels, [_TIME, *labels])), hints)


def marker_rows(text: Text, hints: Hints) -> Recording:
    """Motion Analysis's .trc, with three columns under each name."""
    header = Header.of(text, r"PathFileType|DataRate|Frame#|X1|", also=2)
    keys, values, names = [*header.rows[1:], [""], [""], [""]][:3]
    stated = dict(zip(keys, values, strict=False))
    unit = stated.get("Units", "")
    table = _table(text, header, hints)
    markers = _markers(names[2:], _filled_width(table) - 2)
    labels = [Label(f"{name}.{axis}", unit) for name in markers for axis in "XYZ"]
    # The columns of a last marker that was never seen are empty, and may be missing.
    labels = labels[: max(len(table.columns) - 2, len(labels) - 3)]
    placed = _placed(table, labels, [_FRAME, _TIME, *labels])
    return assemble(table.labelled(placed, quantity(stated.get("DataRate", ""))), hints)


def _markers(names: list[str], columns: int) -> list[str]:
    """A name for each three columns. A marker without one is called by its place."""
    spaced = not any(name for i, name in enumerate(names) if i % 3)
    names = names[::3] if spaced else [name for name in names if name]
    if spaced and columns % 3 == 0:
        names += [""] * (columns // 3 - len(names))
    return [clean(name) or f"marker {i}" for i, name in enumerate(names, 1)]


def bts(text: Text, hints: Hints) -> Recording:
    """BTS's .emt."""
    header = Header.of(text, r"BTS ASCII format|[A-Za-z ]+:.*")
    table = _table(text, header, hints)
    unit = "".join(header["Measure unit"][:1])
    labels = [
        _TIME if label.name.casefold() == "time" else label._replace(unit=label.unit or unit)
        for label in labels_of(table.layout, text.name)
    ]
    return assemble(table.labelled(labels, header.number("Frequency")), hints)


def opensignals(text: Text, hints: Hints) -> Recording:
    """OpenSignals' text, whose header describes each device in JSON."""
    header = Header.of(text, "#.*")
    line = next((line for line in text.head[: header.length] if "{" in line), "")
    # A spreadsheet may have quoted the line, whole or cell by cell.
    line = line[line.find("{") : line.rfind("}") + 1]
    readings = (line, line.replace('""', '"'), ",".join(cells.split(f'"{line}"', ",")))
    devices = next(filter(None, map(_devices, readings)), None)
    if devices is None:
        raise InputError(f"{text.name}: its header does not list its columns and its rate.")
    labels = [
        label._replace(rate=rate) for _, columns, rate in devices for label in map(Label, columns)
    ]
    owners = [name for name, columns, _ in devices for _ in columns]
    labels = [
        label if label.name == "nSeq" else named
        for label, named in zip(labels, grouped(labels, owners, "."), strict=True)
    ]
    table = _table(text, header, hints)
    return assemble(table.labelled(_placed(table, labels, labels), devices[0][2]), hints)


def _devices(line: str) -> list[tuple[str, list[str], float]] | None:
    """Each device's name, columns and rate, in the order of their columns."""
    try:
        devices = sorted(json.loads(line).items(), key=lambda pair: pair[1].get("position", 0))
        return [
            (name, [clean(column) for column in device["column"]], float(device["sampling rate"]))
            for name, device in devices
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        return None


def openbci(text: Text, hints: Hints) -> Recording:
    """The raw data of OpenBCI's own program."""
    header = Header.of(text, "%.*")
    table = _table(text, header, hints)
    rate = stated_rate(header.rows)
    labels = labels_of(table.layout, text.name)
    if not table.layout.header:
        # Before version 5 the columns have no names.
        last = table.columns[-1]
        stamped = last is not None and last[0] > 1e9
        labels = [Label("Sample Index"), *labels[1:-1], Label("Timestamp" * bool(stamped))]
    labels = [
        label._replace(unit="uV") if label.name.startswith("EXG") else label for label in labels
    ]
    return assemble(table.labelled(labels, rate), hints)
