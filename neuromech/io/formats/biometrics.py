"""Text exports of Biometrics DataLOG."""

import re

from neuromech.errors import InputError
from neuromech.io.table.columns import without_infinities
from neuromech.io.table.labels import Label, clean
from neuromech.io.table.layout import detect
from neuromech.io.table.rows import read_table
from neuromech.io.table.text import Text
from neuromech.io.table.timebase import Clock, filled_length
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording

# A spreadsheet that saves the file again puts quotes and its own separators into these lines.
_CHANNEL = re.compile(
    r"""\W*Channel\s+\d+:\s*'(?P<name>.*)'\W+(?P<count>\d+)\s+values\W+"""
    r"""engineering\s+units:\s*(?P<unit>[^,;\t"]*)""",
    re.IGNORECASE,
)
_DIGITALS = re.compile(r"\W*Digitals", re.IGNORECASE)
_RATE = re.compile(r"to\s+([1-9]\d*(?:\.\d+)?)\s+samples\s+per\s+second", re.IGNORECASE)
_USUAL_RATE = 1000.0
_HEADER_LINES = 100


def _header(text: Text) -> list[str]:
    return [line[:500] for line in text.head[:_HEADER_LINES]]


def recognises(text: Text) -> bool:
    """Whether the text begins as such an export does."""
    return any(map(_CHANNEL.match, _header(text)))


def parse(text: Text, hints: Hints) -> Recording:
    """The recording. Slower channels are as the export repeats them, at the common rate."""
    head = _header(text)
    labels = []
    promised = 0
    skip = 0
    for i, line in enumerate(head):
        if match := _CHANNEL.match(line):
            labels.append(Label(clean(match["name"]), match["unit"].strip(" .")))
            promised = max(promised, int(match["count"]))
            skip = i + 1
        elif _DIGITALS.match(line):
            labels.append(Label("Digitals"))
            skip = i + 1
    layout = detect(text, skip=skip, decimal=hints.decimal)
    table = read_table(text, layout)
    columns = list(table.columns)
    while columns and (columns[-1] is None or not filled_length(columns[-1])):
        columns.pop()
    if len(columns) == len(labels) - 1 and labels[-1].name == "Digitals":
        labels.pop()
    if len(columns) != len(labels):
        comma = " Commas cannot be both separator and decimal mark." * (
            layout.separator == "," and layout.whole_numbers
        )
        raise InputError(
            f"{text.name} describes {len(labels)} channels but has {len(columns)} columns, "
            f"so their names are unknown. Export it again.{comma}"
        )
    if stated := _RATE.search("\n".join(head[:skip])):
        rate = float(stated[1])
    else:
        rate = hints.rate or _USUAL_RATE
        if hints.rate is None:
            note(
                "rate_assumed",
                f"{text.name} states no sample rate; DataLOG's usual {rate:g} Hz is assumed "
                f"(see {flag('rate')}).",
                options=["rate"],
            )
    if table.rows < promised - 1:
        note(
            "truncated",
            f"{text.name} ends after {table.rows:,} of the {promised:,} rows its header promises.",
        )
    if table.empty_rows:
        note(
            "empty_row", f"{text.name}, {text.place(table.empty_rows[0])} is empty and is skipped."
        )
    channels = (
        Clock(rate).channel(name, without_infinities(values, name, text.name), unit)
        for (name, unit, *_), values in zip(labels, columns, strict=True)
        if values is not None and filled_length(values)
    )
    return Recording(tuple(channels), text.name)
