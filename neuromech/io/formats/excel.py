"""Workbooks. A sheet becomes delimited text, to be read as the same table would be."""

import datetime
from collections.abc import Sequence
from pathlib import Path

from neuromech.errors import InputError, listing, unknown
from neuromech.io.formats import delimited
from neuromech.io.limits import check_size
from neuromech.io.table.text import Text
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording, fold


def read(path: Path, hints: Hints) -> Recording:
    """The sheet that `hints` names by name or number, or else the one with the most numbers."""
    import python_calamine

    with path.open("rb") as file:
        book = python_calamine.CalamineWorkbook.from_filelike(file)
    names = list(book.sheet_names)
    if hints.sheet is not None:
        keys = {str(i): name for i, name in enumerate(names, 1)} | {fold(n): n for n in names}
        if fold(asked := str(hints.sheet)) not in keys:
            raise unknown(path.name, "sheet", asked, names)
        names = [keys[fold(asked)]]
    else:
        visible = python_calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible] or names
    counts: dict[str, int] = {}
    rows: Sequence[Sequence[object]] = []
    for name in names:
        sheet = book.get_sheet_by_name(name)
        check_size(path.name, values=sheet.total_height * sheet.total_width)
        sheet_rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
        count = sum(not isinstance(c, str) or c[-1:].isdigit() for row in sheet_rows for c in row)
        if count > max(counts.values(), default=0):
            rows = sheet_rows
        counts[name] = count
    if not rows:
        raise InputError(f"{path.name} has no numbers in {listing(names)}.")
    chosen = max(counts, key=counts.__getitem__)
    if others := [name for name in names if name != chosen and counts[name] > 20]:
        note(
            "sheet_chosen",
            f'{path.name}: the sheet "{chosen}" is read, not {listing(others)} (see '
            f"{flag('sheet')}).",
            options=["sheet"],
        )
    # The line end and the tab after each row tell that no row is cut off.
    text = "".join("\t".join(map(_cell, row)) + "\t\n" for row in rows)
    return delimited.parse(Text.of(text, path.name, noun="row"), hints)


def _cell(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being taken for a number with thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60.0)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, bool):
        return str(int(cell))
    return " ".join(str(cell).replace('"', "'").split())
