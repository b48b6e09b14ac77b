"""The names, units and rates that the rows above a table give its columns."""

import re
from collections import Counter
from typing import NamedTuple

from neuromech import units
from neuromech.errors import InputError
from neuromech.io.table import cells
from neuromech.io.table.cells import WHITESPACE, Kind
from neuromech.io.table.layout import Layout
from neuromech.notices import note
from neuromech.signals.recording import fold

_BRACKETED = re.compile(r"(.*?)\s*[(\[（【]([^()\[\]（）]*)[)\]）】]")
_AFTER_COMMA = re.compile(r"(.+?)\s*,\s*(\S+)")
# Without brackets, only units that cannot be a muscle's abbreviation or a side are believed.
_SUFFIX = re.compile(r".+?[_ /.-]([mµμu]?V|[mu]v|N|Nm|mm|cm|°|(?i:deg|degrees|rad|radians))")
_RADIAL = re.compile(r"carp|brachi", re.IGNORECASE)
_NOT_A_UNIT = re.compile(
    r"(?i:left|right|[lr]t?|raw|filt\w*|rect\w*|env\w*|rms|med\w*|lat\w*|(ant)?agonist|emg|[xyz])"
    r"|[A-Z]{2,4}[0-9]*|[0-9]+"
)
_OTHER_UNITS = re.compile(r"(?i)-|%\s*\w*|a\.?u\.?|adc|mvc|bits?|counts?|units?|m/s.{1,2}|g|w|#")
_QUANTITY = re.compile(r"([0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]+)?) ?(k?Hz|m?s)", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"(?:^\W*(?:fs|(?:(?:update|output|data|acquisition|recording)[ _]?)?(?:rate|frequency))"
    r"|sampl(?:e|ing)[ _]?(?:rate|freq\w*))\W*?(?:[(\[]hz[)\]])?[\s:=]*"
    r"([0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]+)?) ?(khz)?",
    re.IGNORECASE,
)


class Label(NamedTuple):
    """What is known of a column. An unnamed one has the name ""."""

    name: str
    unit: str = ""
    rate: float | None = None
    guessed: bool = False


def clean(name: str) -> str:
    """A name without padding, and without the apostrophe that kept it from being a formula."""
    name = " ".join(name.replace("\ufeff", "").split())
    if len(name) > 2 and name[0] == name[-1] == "'":
        return name[1:-1]
    return name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name


def is_unit(cell: str) -> bool:
    """Whether a cell spells a unit."""
    return units.is_known(cell) or bool(_OTHER_UNITS.fullmatch(cell))


def label(cell: str) -> Label:
    """The name and the unit in "EMG (mV)", "EMG [mV]", "EMG,mV" or "EMG_mV"."""
    cell = clean(cell)
    if len(cell) > 200:
        return Label(cell)
    match = _BRACKETED.fullmatch(cell)
    if match and match[1]:
        if (speed := _QUANTITY.fullmatch(match[2].strip())) and speed[2].casefold().endswith("hz"):
            rate = float(speed[1].replace(",", ".")) * (1e3 if len(speed[2]) == 3 else 1.0)
            return label(match[1])._replace(rate=rate or None)
        unit = match[2].strip()
        apart = cell[len(match[1])] == " "
        if is_unit(unit) or (apart and not _NOT_A_UNIT.fullmatch(unit)):
            return Label(match[1], unit)
    if (match := _AFTER_COMMA.fullmatch(cell)) and is_unit(match[2]):
        return Label(match[1], match[2])
    if (match := _SUFFIX.fullmatch(cell)) and not _RADIAL.search(cell):
        return Label(cell, match[1])
    return Label(cell)


def stated_rate(header: list[list[str]]) -> float | None:
    """The sample rate in a title row, such as "Sampling rate: 1000 Hz"."""
    for row in header:
        if match := _STATED_RATE.search(" ".join(row)[:500]):
            digits = re.sub(r"(?<=^[1-9]),(?=[0-9]{3}$)", "", match[1])
            return float(digits.replace(",", ".")) * (1e3 if match[2] else 1.0) or None
    return None


def labels_of(layout: Layout, name: str) -> list[Label]:
    """One label for each column, from the row of names and the rows around it."""
    width = len(layout.kinds)
    used = [i for i, kind in enumerate(layout.kinds) if kind in (Kind.NUMBER, Kind.CLOCK)]
    rows = [_fitted(row, layout) for row in layout.header[-12:]]

    if (keyed := _keyed(layout, used[-1] + 1, name)) is not None:
        return keyed + [Label("")] * (width - len(keyed))

    def filled(row: list[str]) -> list[str]:
        return [row[i] for i in used if i < len(row) and row[i]]

    def names_enough(row: list[str]) -> bool:
        return 2 * len(filled(row)) > len(used) or (
            len(filled(row)) == 1 and len(row) == width == 2
        )

    def describes(row: list[str]) -> bool:
        return _is_units(filled(row)) or _is_details(filled(row))

    candidates = [i for i, row in enumerate(rows) if names_enough(row)]
    at = max((i for i in candidates if not describes(rows[i])), default=None)
    if at is None and candidates:
        at = candidates[-1]
    if at is None or (at < len(rows) - 1 and len(rows[at]) <= used[-1]):
        _check_commas(rows[-1] if rows else [], layout, name)
        return [Label("")] * width
    names = rows[at]
    if len(names) <= used[-1]:
        _check_commas(names, layout, name)
        if all(" " in label(cell).name for cell in names):
            # Phrases that do not span the table are a title with a comma in it.
            return [Label("")] * width
        note(
            "unclear_names",
            f"{name} names only {len(names)} of its {used[-1] + 1} columns, counted from the left.",
        )
    elif layout.separator == WHITESPACE and len(names) > width:
        note(
            "unclear_names",
            f'{name}: spaces do not divide "{" ".join(names)[:60]}" into {width} names.',
        )
        return [Label("")] * width

    def padded(row: list[str]) -> list[str]:
        return (row + [""] * width)[:width]

    above = padded(rows[at - 1] if at and len(rows[at - 1]) > 1 else [])
    named = [label(title or upper) for title, upper in zip(padded(names), above, strict=True)]
    for row in rows[at + 1 :]:
        is_units = _is_units(filled(row))
        for i, cell in enumerate(padded(row)):
            if (quantity := _QUANTITY.fullmatch(cell)) and quantity[2].casefold() == "hz":
                named[i] = named[i]._replace(rate=float(quantity[1].replace(",", ".")) or None)
            elif is_units and cell and not named[i].unit:
                named[i] = named[i]._replace(unit=cell.strip("()[] "))
    return grouped(named, above)


def _keyed(layout: Layout, width: int, name: str) -> list[Label] | None:
    """The labels under an unknown header that ends in keys and values; None for any other."""
    rows = [row[: max(i + 1 for i, cell in enumerate(row) if cell)] for row in layout.header]
    if not rows or len(rows[-1]) < 2 or not _is_key(rows[-1], width):
        return None

    def values(pattern: str) -> list[list[str]]:
        matching = (row[1:] for row in rows if re.search(pattern, row[0][:200], re.IGNORECASE))
        return [
            row_values
            for row_values in matching
            if len(row_values) in (width, width - 1) and row_values
        ]

    names = values(r"^(?!.*(unit|file|subj|trial|patient)).*(name|title|label)")
    stated = values("unit")
    if len(names) != 1:
        if any(len(row) == width and not _is_key(row, width) for row in rows):
            return None
        note(
            "unclear_names",
            f"{name}: its header does not make clear which column is which, so none is named.",
        )
        return []
    stated = [unit_row for unit_row in stated if len(unit_row) == len(names[0])] or [[""] * width]
    labels = [
        column._replace(unit=column.unit or unit.strip("*"))
        for column, unit in zip(map(label, names[0]), stated[0], strict=False)
    ]
    if len(labels) < width and not layout.rising:
        raise InputError(
            f"{name}: its header names {len(labels)} channels, but its rows have {width} columns "
            "and the first is not time, so it is unclear which is which."
        )
    return [Label("")] * (width - len(labels)) + labels


def _is_key(row: list[str], width: int) -> bool:
    """Whether a row's first cell says what the others are, and names no column."""
    if re.match(r"(?i)\W*(time|frame|sample(?!.?(rate|freq))|t\b)", row[0]):
        return False
    spelled = re.fullmatch(r"(?i)(chan\w*?[ _]?)(name|title|label|unit|gain|range)s?", row[0])
    return (
        row[0].endswith(("=", ":"))
        or bool(spelled)
        or (len(row) == width + 1 and "_" in row[0] and row[0].isupper() and row[-1][0].isdigit())
    )


def grouped(labels: list[Label], groups: list[str], joint: str = " ") -> list[Label]:
    """Labels in which a name that occurs twice has its group's name before it."""
    counts = Counter(fold(item.name) for item in labels)
    group = ""
    distinct = []
    for item, cell in zip(labels, groups, strict=False):
        group = clean(cell) or group
        if item.name and group not in ("", item.name) and counts[fold(item.name)] > 1:
            item = item._replace(name=f"{group}{joint}{item.name}")
        distinct.append(item)
    return distinct + labels[len(distinct) :]


def _is_units(row: list[str]) -> bool:
    marked = [
        is_unit(cell) or bool(re.fullmatch(r"[(\[].*[)\]]|h+:m+:s+\S*", cell)) for cell in row
    ]
    return bool(row) and (sum(marked) > len(row) / 2 or row[0] in ("s", "ms", "us"))


def _is_details(row: list[str]) -> bool:
    """Whether a row below the names gives each column's rate, interval or gain."""
    numbers = [cells.kind(cell) is Kind.NUMBER or bool(_QUANTITY.fullmatch(cell)) for cell in row]
    return len(row) > 1 and all(numbers[1:]) and not re.search(r"(?i)time|frame", row[0])


def _fitted(row: list[str], layout: Layout) -> list[str]:
    """A header row without a comment sign, and with its cells over their columns."""
    row = [re.sub(r"^(#+|%+|//)\s*(?=\w|$)", "", row[0]) if len(row) > 1 else row[0], *row[1:]]
    if layout.separator == WHITESPACE:
        merged: list[str] = []
        for cell in filter(None, row):
            if merged and re.fullmatch(r"[(\[].*[)\]]", cell) and merged[-1][-1] not in ")]":
                merged[-1] += f" {cell}"
            else:
                merged.append(cell)
        row = merged
    if len(row) == len(layout.kinds) - 1 and layout.counted:
        # R leaves out the name of its column of row numbers.
        return ["", *row]
    return row


def _check_commas(names: list[str], layout: Layout, name: str) -> None:
    if layout.separator == "," and layout.whole_numbers and 1 < len(names) < len(layout.kinds):
        raise InputError(
            f"{name} names {len(names)} columns, but commas divide its rows into "
            f"{len(layout.kinds)}. Commas seem to be its decimal mark too: "
            "save it with semicolons or tabs between the columns."
        )
