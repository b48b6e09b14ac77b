"""Finding, from the first lines of delimited text, how its table is laid out."""

import dataclasses
import itertools
import re
from collections import Counter

from neuromech.errors import InputError
from neuromech.io.limits import check_size
from neuromech.io.table import cells
from neuromech.io.table.cells import WHITESPACE, Kind
from neuromech.io.table.text import Text
from neuromech.keywords import flag
from neuromech.notices import Severity, note

_SAMPLE_ROWS, _SAMPLE_CELLS = 120, 40_000
_VALUES = (Kind.NUMBER, Kind.CLOCK)
_NO_SEPARATOR = "\x1f"
_WITH_UNIT = re.compile(r"[-+]?[0-9]+[.,][0-9]+ ?([mµu]?[sV]|deg|°|rad|N|Nm|mm|%)")
COMMENT = ("#", "%", "//", "```")


@dataclasses.dataclass(frozen=True)
class Layout:
    """How to read the rows of a table."""

    separator: str
    start: int
    """The index of the first line of data."""
    header: list[list[str]]
    """The rows above it that hold anything."""
    kinds: list[Kind]
    marks: list[str | None]
    """Each column's decimal mark, if anything tells it."""
    counted: bool = False
    """The first column numbers the rows from 1."""
    whole_numbers: bool = False
    """No cell has a decimal point."""
    rising: bool = False
    """The first column only goes up, as a time or a count does."""


def detect(text: Text, *, skip: int = 0, decimal: str | None = None, separator: str = "") -> Layout:
    """The layout of the table below the first `skip` lines."""
    lines = _joined_quotes(text.head)
    numbered = [(i, line) for i, line in enumerate(lines) if i >= skip and line.strip()]
    if numbered and (stated := re.fullmatch(r'"?sep=(.)"?\W*', numbered[0][1], re.IGNORECASE)):
        separator = stated[1]
        numbered = numbered[1:]
    sample = _sample([line for _, line in numbered])
    separator = separator or _separator(sample, [line for _, line in numbered[:1]])
    rows = [cells.split(line, separator) for line in sample]
    rows = [row for row in rows if any(cells.kind(cell) in _VALUES for cell in row)]
    check_size(text.name, channels=max(map(len, rows), default=1) // 2)
    kinds = _kinds(rows)
    start = _first_row(numbered, separator, kinds) if any(k in _VALUES for k in kinds) else None
    if start is None:
        raise InputError(
            f"{text.name} holds no rows of numbers"
            + (f" in its first {len(lines):,} {text.noun}s." if len(lines) > 400 else ".")
        )
    above = (_header_row(line, separator, len(kinds)) for _, line in numbered[:start])
    header = [row for row in above if any(row) and not row[0].startswith("```")]
    step = max(1, (len(numbered) - start) // _SAMPLE_ROWS)
    spread = [*numbered[start : start + 20], *numbered[start::step]][: len(sample) + 20]
    rows = [cells.split(line, separator) for _, line in spread]
    # A column may be empty in all the first rows, and is then known from its name alone.
    width = max(len(kinds), min(len(header[-1]) if header else 0, len(rows[0])))
    kinds += [Kind.EMPTY] * (width - len(kinds))
    columns = [[row[i] for row in rows if i < len(row)] for i in range(width)]
    for i, column in enumerate(columns):
        if (
            kinds[i] is Kind.TEXT
            and sum(map(bool, map(_WITH_UNIT.fullmatch, column))) > len(column) / 2
        ):
            example = next(filter(_WITH_UNIT.fullmatch, column))
            raise InputError(
                f'{text.name}, column {i + 1}: "{example}" is not a plain number. '
                "Move the unit from the cells to the column's name."
            )
    marks: list[str | None] = [decimal] * width
    if decimal is None:
        marks = _marks(columns, header, separator, text.name)
    counted = columns[0][:3] == ["1", "2", "3"] and kinds[-1] is not Kind.EMPTY
    whole = not any("." in line for _, line in spread)
    layout = Layout(
        separator,
        numbered[start][0],
        header,
        kinds,
        marks,
        counted,
        whole,
        _rises(columns[0][:20], marks[0]),
    )
    _check_shape(layout, rows, len(numbered) - start, text.name)
    return layout


def _rises(column: list[str], mark: str | None) -> bool:
    try:
        values = [cells.number(cell, mark or ".") for cell in column]
    except ValueError:
        return all(cells.kind(cell) is Kind.CLOCK for cell in column)
    steps = [b - a for a, b in itertools.pairwise(values)][: max(len(values) // 2 - 1, 1)]
    return bool(steps) and 0.0 < max(steps) < 1.5 * min(steps)


def _header_row(line: str, separator: str, width: int) -> list[str]:
    """A row above the data, divided in another way if only that gives each column a cell."""
    row = cells.split(line, separator)
    if width > 1 and (len(row) == 1 or (separator == WHITESPACE and len(row) != width)):
        for pattern in (r"\t", r"\s{2,}|\t", ",", ";", *[r"\s+"] * ("time" in line.casefold())):
            other = [cell.strip('" ') for cell in re.split(pattern, line.strip())]
            if len(other) == width and (len(row) > 1 or "time" in other[0].casefold()[:6]):
                return other
    return row


def _check_shape(layout: Layout, rows: list[list[str]], lines: int, name: str) -> None:
    """Refuse tables that would be read into nonsense."""
    width = len(layout.kinds)
    if width > max(100, 20 * lines) and lines < 64 and not layout.header:
        raise InputError(
            f"{name} has {lines} rows of {width:,} cells, so its channels seem to run along the "
            "rows. Transpose it, so that each channel is a column."
        )
    fractions = any(re.fullmatch("0[0-9]+", cell) for row in rows for cell in row[1::2])
    if layout.separator == "," and layout.whole_numbers and fractions and not layout.header:
        raise InputError(
            f"{name} seems to have commas both as decimal marks and between its columns. "
            "Save it with semicolons or tabs between the columns."
        )


def _joined_quotes(lines: list[str]) -> list[str]:
    """Lines in which a quoted name with a line break in it is one line, and blanks follow it."""
    lines = list(lines)
    for i in range(min(len(lines), 50)):
        joined = lines[i]
        for j in range(i + 1, min(i + 40, len(lines))):
            if joined.count('"') % 2 == 0 or '"' not in "".join(lines[j : j + 2]):
                break
            joined += " " + lines[j]
            if joined.count('"') % 2 == 0:
                lines[i : j + 1] = [joined] + [""] * (j - i)
    return lines


def _sample(lines: list[str]) -> list[str]:
    """The first run of lines that are mostly digits, or else all the first lines."""

    def numeric(line: str) -> bool:
        return len(re.findall("[0-9]", line)) > len(re.findall(r"[^\W\d_eEnNaA]", line))

    first = next((i for i in range(len(lines)) if all(map(numeric, lines[i : i + 5]))), 0)
    if len(lines) - first < 5:
        first = 0 if len(lines) < 400 else 200
    rows = max(8, min(_SAMPLE_ROWS, 8 * _SAMPLE_CELLS // len(lines[first]))) if lines else 0
    return lines[first : first + rows]


def _separator(sample: list[str], top: list[str]) -> str:
    def score(separator: str) -> float:
        total = 0.0
        for line in sample[-30:]:
            kinds = [cells.kind(cell) for cell in cells.split(line, separator)]
            values = sum(kind in _VALUES for kind in kinds)
            if values and len(kinds) > 1:
                total += values / (values + kinds.count(Kind.TEXT))
        return total

    scores = {s: score(s) for s in ("\t", ";", "|", ",", WHITESPACE)}
    best = max(scores.values())
    alone = sum(cells.kind(line.strip().strip('"')) in _VALUES for line in sample[-30:])
    if best <= 0.5 * alone:
        return _NO_SEPARATOR
    # Decimal commas make a comma look like a separator, so the rarer signs go first.
    shares = {"\t": 0.5, ";": 0.5, "|": 0.5, ",": 1.0, WHITESPACE: 1.0}
    separator = next(s for s, share in shares.items() if scores[s] >= share * best)
    named_once = top and "," not in top[0] and cells.kind(top[0].strip()) is Kind.TEXT
    if separator == "," and alone >= len(sample[-30:]) - 1 and named_once:
        return _NO_SEPARATOR
    return separator


def _kinds(rows: list[list[str]]) -> list[Kind]:
    """What most of each column holds, in the later rows, where no header can be."""
    rows = rows[len(rows) // 3 :]
    counts: list[Counter[Kind]] = [Counter() for _ in range(max(map(len, rows), default=0))]
    for row in rows:
        for count, cell in zip(counts, row, strict=False):
            kind = cells.kind(cell)
            # Measurements among words are a damaged channel, not a column of labels.
            count[kind] += 4 if kind is Kind.NUMBER and not cell.isdigit() else 1
    kinds = []
    for count in counts:
        most = max((Kind.CLOCK, Kind.NUMBER, Kind.TEXT), key=count.__getitem__)
        kinds.append(most if count[most] else Kind.EMPTY)
    # One row that is too long does not widen the table.
    return kinds[: sorted(map(len, rows))[-2]] if len(rows) > 2 else kinds


def _first_row(numbered: list[tuple[int, str]], separator: str, kinds: list[Kind]) -> int | None:
    """The position in `numbered` of the first row of data."""
    columns = [i for i, kind in enumerate(kinds) if kind in _VALUES]

    def parts(position: int) -> tuple[list[str], list[str]]:
        row = cells.split(numbered[position][1], separator)
        typed_cells = [(cells.kind(row[i]), row[i]) for i in columns if i < len(row)]
        return [c for k, c in typed_cells if k in _VALUES], [
            c for k, c in typed_cells if k is Kind.TEXT
        ]

    def full(position: int) -> bool:
        values, words = parts(position)
        return not words and len(values) >= min(2, len(columns))

    def belongs(position: int) -> bool:
        """Whether a row just above the data is data too, though sparse or with a bad cell."""
        values, words = parts(position)
        row = cells.split(numbered[position][1], separator)
        if not words:
            # Dashes stand in for units; NaN stands for a sample.
            return len(row) > columns[-1] and any(row[i].strip("-?") for i in columns)
        if position and row[0] in values and all(map(_has_digit, words)):
            return True
        measured = any(not value.isdigit() for value in values) or values == ["0"]
        return len(values) >= len(words) and measured and (row[0] in values or _has_digit(row[0]))

    def starts(position: int) -> bool:
        last = position + 1 == len(numbered)
        return full(position) and (last or full(position + 1) or belongs(position + 1))

    start = next(filter(starts, range(len(numbered))), None)
    if start is None:
        start = next(filter(full, range(len(numbered))), None)
    if start is None:
        start = next((p for p in range(len(numbered)) if parts(p)[0] and belongs(p)), None)
    if start is None:
        return None
    for position in range(start - 1, -1, -1):
        if belongs(position):
            start = position
        elif any(cells.split(numbered[position][1], separator)):
            break
    if start + 1 < len(numbered) and _counts_columns(parts(start)[0], parts(start + 1)[0]):
        return start + 1
    return start


def _has_digit(cell: str) -> bool:
    return bool(re.search("[0-9]", cell))


def _counts_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that pandas writes for unnamed columns."""
    counted = any(row == [str(i + first) for i in range(len(row))] for first in (0, 1))
    return counted and len(row) > 2 and sum(map(str.isdigit, below)) <= 1


def _marks(
    columns: list[list[str]], header: list[list[str]], separator: str, name: str
) -> list[str | None]:
    """Each column's decimal mark: as its own cells prove, or else as the other columns' do."""
    columns = [[cell for cell in column if cells.kind(cell) is Kind.NUMBER] for column in columns]
    proofs = [Counter(filter(None, map(cells.decimal_mark, column))) for column in columns]
    everywhere = sum(proofs, Counter())
    common = max(everywhere, key=everywhere.__getitem__, default=None)
    marks: list[str | None] = []
    for i, (column, proof) in enumerate(zip(columns, proofs, strict=True)):
        mark = max(proof, key=proof.__getitem__, default=None)
        doubtful = [cell for cell in column if "," in cell or "." in cell]
        if mark is None and doubtful:
            seen = "," if "," in doubtful[0] else "."
            title = " ".join(row[i] for row in header[-2:] if i < len(row)).casefold()
            hundreds = any(re.fullmatch(r"[-+]?[0-9]{3}", cell) for cell in column)
            seconds = (i == 0 or "time" in title) and not re.search(
                r"ms\b|milli|frame|sample", title
            )
            if not hundreds and (common is None or seconds):
                mark = seen
            elif common not in (None, seen):
                if len(doubtful) == len(column) and not (i == 0 or "time" in title):
                    raise InputError(
                        f'{name}, column {i + 1}: "{seen}" in "{doubtful[0]}" may be a decimal '
                        f'mark or separate thousands, as other columns have "{common}". '
                        f"Say which is the decimal mark with {flag('decimal', 'point')} or "
                        f"{flag('decimal', 'comma')}."
                    )
                note(
                    "decimal_inferred",
                    f'{name}, column {i + 1}: "{doubtful[0]}" is read as '
                    f"{doubtful[0].replace(seen, '')}, by the decimal mark of the other columns "
                    f"(see {flag('decimal')}).",
                    Severity.ROUTINE,
                    ["decimal"],
                )
        marks.append(mark or common or ("." if separator == "," else None))
    return marks
