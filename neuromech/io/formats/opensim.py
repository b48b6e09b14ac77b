"""Reading OpenSim's .sto and .mot."""

import dataclasses
import re

from neuromech.io.formats.opensim_units import Content, is_stated, unit_of
from neuromech.io.table.columns import assemble
from neuromech.io.table.labels import Label, clean, labels_of
from neuromech.io.table.layout import detect
from neuromech.io.table.rows import read_table
from neuromech.io.table.text import Text
from neuromech.io.table.time_column import is_time
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording

UNITS_KEY = "columnUnits"
"""The header entry in which neuromech keeps the units, with "|" between them.

A guessed one ends in "?"."""
_OTHER_THAN_ANGLES = re.compile(
    r"force|moment|torque|power|control|actuat|reaction|length|activation|residual|inverse.?dyn",
    re.IGNORECASE,
)
_INVERSE_DYNAMICS = re.compile(r"(.*[\W_])?(id|inverse.?dyn\w*)\.\w+", re.IGNORECASE)
_TITLE = re.compile(r"\W*(?:name\s+)?(Coordinates|Kinematics|Speeds|Velocities|Accelerations)")
_PER = {"Speeds": "/s", "Velocities": "/s", "Accelerations": "/s^2"}
_END = re.compile(r"\W*endheader\W*", re.IGNORECASE)


def _header_length(text: Text) -> int:
    return next((i + 1 for i, line in enumerate(text.head[:500]) if _END.fullmatch(line)), 0)


def recognises(text: Text) -> bool:
    """Whether the text has a header that ends as OpenSim's do."""
    return bool(_header_length(text))


def parse(text: Text, hints: Hints) -> Recording:
    """The recording, with values as they stand and the units that the header and names imply."""
    skip = _header_length(text)
    head = "\n".join(text.head[:skip])
    layout = detect(text, skip=skip, decimal=hints.decimal)
    labels = labels_of(layout, text.name)
    table = read_table(text, layout)

    def entry(key: str, pattern: str) -> str | None:
        match = re.search(rf"^\W*{key}\s*[= ]\s*({pattern})", head, re.IGNORECASE | re.MULTILINE)
        return match[1] if match else None

    flag = entry("inDegrees", "yes|no") or ("yes" if "Angles are in degrees." in head else None)
    degrees = None if flag is None else flag.casefold() == "yes"
    title = match[1] if (match := _TITLE.match(head)) else ""
    # OpenSim writes forces, controls and much else under the names of coordinates.
    other = not title and bool(
        _OTHER_THAN_ANGLES.search(text.head[0][:200])
        or (not degrees and _INVERSE_DYNAMICS.fullmatch(text.name))
    )
    content = Content(None if other else degrees, bool(title), _PER.get(title, ""), other)
    stored = (entry(UNITS_KEY, r'[^\n\t,;"]*') or "").strip().split("|")
    if layout.header and len(stored) == len(layout.header[-1]) == len(labels) > 1:
        names = map(clean, layout.header[-1])
        labels = [
            Label(name, unit.removesuffix("?"), guessed=unit.endswith("?"))
            for name, unit in zip(names, stored, strict=True)
        ]
    else:
        for i, (label, values) in enumerate(zip(labels, table.columns, strict=True)):
            if (
                values is not None
                and label.name
                and not (label.unit or is_time(label, values, first=not i))
            ):
                unit = unit_of(label.name, values, content)
                known = is_stated(label.name, unit, content)
                labels[i] = label._replace(unit=unit, guessed=bool(unit) and not known)
    promised = int(entry("(?:nRows|datarows)", r"\d{1,12}") or 0)
    if table.rows < promised:
        note(
            "truncated",
            f"{text.name} ends after {table.rows:,} of the {promised:,} rows its header promises.",
        )
    if not labels[0].unit and labels[0].name.casefold() in ("time", ""):
        hints = dataclasses.replace(hints, time_unit=hints.time_unit or "s")
    return assemble(table.labelled(labels), hints)
