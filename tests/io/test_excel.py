import datetime

import numpy as np
import pytest

import neuromech as nm
from neuromech.io.formats import excel
from neuromech.options.reading import Hints

openpyxl = pytest.importorskip("openpyxl", reason="needs the peers extra")

VALUES = np.random.default_rng(0).uniform(1.0, 300.0, (30, 2)).round(3)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on visit", 2])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def table(time=lambda i: i / 100, cell=float, margin=()):
    rows = [[time(i), *map(cell, row)] for i, row in enumerate(VALUES)]
    rows = [["Trial 1"], [], ["Time", "TA\n(mV)", "Angle [deg]"], *rows[:9], [], *rows[9:]]
    return [[*margin, *row] for row in rows]


@pytest.mark.parametrize(
    "rows",
    [
        table(),
        table(margin=[None, None]),
        table(cell=lambda value: f"{value:.3f}".replace(".", ",") + "0"),
        table(time=lambda i: datetime.time(14, 5, 9, 10_000 * i)),
        table(time=lambda i: datetime.timedelta(milliseconds=10 * i)),
        table(time=lambda i: datetime.datetime(2024, 3, 1, 14, 5, 9, 10_000 * i)),
    ],
)
def test_a_sheet_is_read_as_the_same_table_in_text(tmp_path, rows):
    recording = excel.read(workbook(tmp_path / "a.xlsx", Data=rows), Hints())
    assert [(c.name, c.unit, c.rate, c.start) for c in recording.channels] == [
        ("TA", "mV", 100.0, 0.0),
        ("Angle", "deg", 100.0, 0.0),
    ]
    np.testing.assert_array_equal([c.values for c in recording.channels], VALUES.T)


def test_sheets_are_chosen_and_joined(tmp_path, noted):
    angles = [["time", "knee"], *([i / 50, i] for i in range(15))]
    path = workbook(tmp_path / "a.xlsx", EMG=table(), Angles=angles)
    recording, notes = noted(path, join=f"{path}#angles")
    assert recording.names == ("TA", "Angle", "knee")
    assert 'the sheet "EMG" is read, not Angles' in notes
    assert excel.read(path, Hints(sheet="3")).names == ("knee",)
    with pytest.raises(nm.InputError, match=r'no sheet "Angle".*Did you mean "Angles"'):
        excel.read(path, Hints(sheet="Angle"))


def test_a_bad_cell_is_named_by_its_row(tmp_path):
    rows = table()
    rows[20][1] = "oops"
    with pytest.raises(nm.InputError, match='row 21, column 2: "oops"'):
        excel.read(workbook(tmp_path / "a.xlsx", Data=rows), Hints())


def test_text_that_is_called_xls_is_text(saved):
    assert nm.read(saved("time\ta\n0\t1\n0.1\t2\n", "a.xls"))["a"].rate == 10.0
