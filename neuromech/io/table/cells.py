"""One line of delimited text as cells, and one cell as a number."""

import csv
import enum
import math
import re
import unicodedata

WHITESPACE = " "
MISSING = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none", "nat", "<na>", "-", "--", "?"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "1.#qnan"}
    | {"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "-nan(ind)", "-1.#ind"}
)
_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"([-+]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]+))?"
)
_DATE = r"[0-9]{1,4}[-/.](?:[0-9]{1,2}|[A-Za-z]{3})[-/.][0-9]{1,4}"
_CLOCK = re.compile(
    rf"(?:{_DATE}[T ]+|[0-9]+ days? )?(?:([0-9]{{1,4}}):)?([0-9]{{1,4}}):([0-5]?[0-9])"
    r"(?:[.,]([0-9]+)|:([0-9]{3}))? ?([AaPp][Mm])?(?:Z| ?UTC|[-+][0-9]{2}:?[0-9]{2})?"
)
_WORD = re.compile(rf'"[^"]*"|{_DATE} [0-9]+:\S+|\S+')


class Kind(enum.Enum):
    """What a cell, or most of a column, holds."""

    EMPTY, NUMBER, CLOCK, TEXT = range(4)


class AmbiguousError(ValueError):
    """A cell such as 1,234 where nothing tells a decimal comma from a thousands separator."""


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without their quotes and padding."""
    if separator == WHITESPACE:
        if '"' not in line and ":" not in line:
            return line.split()
        return [word.strip('"').strip() for word in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _ascii(cell: str) -> str:
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")


def kind(cell: str) -> Kind:
    """What a cell holds."""
    cell = _ascii(cell)
    if _PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell):
        return Kind.NUMBER
    if cell.casefold() in MISSING:
        return Kind.EMPTY
    return Kind.CLOCK if _CLOCK.fullmatch(cell) else Kind.TEXT


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that a number proves: none for 12, 1.234 or 1,234."""
    cell = _ascii(cell)
    if grouped := _GROUPED.fullmatch(cell):
        return grouped[3]
    return next((mark for mark in ".," if mark in cell), None)


def number(cell: str, mark: str | None) -> float:
    """A cell's value, given its column's decimal mark. NaN if missing; ValueError for text."""
    cell = _ascii(cell)
    if grouped := _GROUPED.fullmatch(cell):
        whole, between, _, fraction = grouped.groups()
        if fraction is None and whole.count(between) == 1 and between in ".,":
            if mark is None and between == ",":
                raise AmbiguousError(cell)
            if mark in (between, None):
                return float(whole.replace(",", "."))
        return float(f"{whole.replace(between, '')}.{fraction or 0}")
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if cell.casefold() in MISSING:
        return math.nan
    raise ValueError(cell)


def clock(cell: str) -> float:
    """Seconds for h:mm:ss.f or mm:ss.f, whatever date stands before it."""
    match = _CLOCK.fullmatch(_ascii(cell).strip())
    if match is None:
        # A spreadsheet writes the one time that is zero as a plain 0.
        value = number(cell.strip(), ".")
        if value and not math.isnan(value):
            raise ValueError(cell)
        return value
    hours, minutes, seconds, fraction, thousandths, half = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.casefold() == "pm")
    whole = 3600 * hour + 60 * int(minutes) + int(seconds)
    return float(f"{whole}.{fraction or thousandths or 0}")
