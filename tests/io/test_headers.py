"""Headers of keys and values, in the layouts that their vendors document, saved in many ways."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuromech as nm

VALUES = np.random.default_rng(0).normal(size=(60, 3)).round(4)


def rows(*before, values=VALUES):
    """Each of `before` gives a leading cell from the row's index."""
    return [[*(cell(i) for cell in before), *map(str, row)] for i, row in enumerate(values)]


def time(i):
    return f"{i / 1000:.3f}"


def lines(text):
    return [line.split("|") for line in text.split("\n")]


LABCHART = lines(
    "Interval=|0.001 s\nExcelDateTime=|4.5e+04|03/15/23 12:00:00.0\nTimeFormat=|StartOfBlock\n"
    "DateFormat=|\nChannelTitle=|TA|SOL|Ankle\nRange=|2.000 mV|2.000 mV|5.000 "
    "V\nUnitName=|*|*|deg\nTopValue=|*|*|90.0\nBottomValue=|*|*|-90.0"
)
COMMENTED = [row + ["#* go #2 left"] * (i == 7) for i, row in enumerate(rows(time))]
QUALISYS = lines(
    "NO_OF_SAMPLES|60\nTOT_NO_OF_CHAN|3\nFREQUENCY|1000\nTIME_STAMP|2024-01-01, 10:00:00|123.5\n"
    "DESCRIPTION|--\nDATA_INCLUDED|ANALOG\nCHANNEL_NAMES|TA|SOL|Ankle\nCHANNEL_GAIN|1|1|1"
)
SIGNALS = '# {"A": {"column": ["nSeq", "TA", "SOL", "Ankle"], "sampling rate": 1000, "label": []}}'
MILLIVOLTS, BLANK, AXES = ("mV", "mV", "deg"), ("",) * 3, ("Toe.X", "Toe.Y", "Toe.Z")
FILES = {
    "labchart": (LABCHART + COMMENTED, MILLIVOLTS),
    "labchart without time": (LABCHART + rows(), MILLIVOLTS),
    "labchart with dates": (LABCHART + rows(time, lambda i: "03/15/23"), MILLIVOLTS),
    "qualisys": (QUALISYS + rows(), BLANK),
    "qualisys with times": (
        QUALISYS + lines("SAMPLE|TIME|TA|SOL|Ankle") + rows(lambda i: str(i + 1), time),
        BLANK,
    ),
    "qualisys markers": (
        lines(
            "NO_OF_FRAMES|60\nNO_OF_MARKERS|1\nFREQUENCY|1000\nEVENT|go|8|0.007\nMARKER_NAMES|Toe"
        )
        + rows(),
        ("mm",) * 3,
    ),
    "anc": (
        lines(
            "File_Type:|Analog R/C ASCII|Generation#:|2\nBoard_Type:|USB|Polarity:|Bipolar\n"
            "BitDepth:|16|PreciseRate:|1000.000000\n\n\nName|TA|SOL|Ankle\nRate|1000|1000|1000\n"
            "Range|5000|5000|5000"
        )
        + rows(time),
        ("counts",) * 3,
    ),
    "trc markers": (
        lines(
            "PathFileType|4|(X/Y/Z)|a.trc\nDataRate|CameraRate|NumFrames|NumMarkers|Units\n"
            "1000|1000|60|1|mm\nFrame#|Time|Toe||\n||X1|Y1|Z1\n"
        )
        + rows(lambda i: str(i + 1), time),
        ("mm",) * 3,
    ),
    "bts": (
        lines(
            "BTS ASCII format\n\nType: |Emg tracks\nMeasure unit: |V\n\nFrequency: |1000 Hz\n\n "
            "Frame|  Time|TA|SOL|Ankle|"
        )
        + rows(str, time),
        ("V",) * 3,
    ),
    "opensignals": (
        lines(f"# OpenSignals Text File Format\n{SIGNALS}\n# EndOfHeader")
        + rows(lambda i: str(i % 16)),
        BLANK,
    ),
    "unknown": (
        lines("Sample rate:|1000\nChannel names:|TA|SOL|Ankle\nUnits:|mV|mV|deg\nGain:|1|1|1")
        + rows(time),
        MILLIVOLTS,
    ),
}


def text_of(table, separator="\t", ending="\n", *, spreadsheet=False):
    if not spreadsheet:
        return "".join(separator.join(row) + ending for row in table)
    out, width = io.StringIO(), max(map(len, table))
    padded = (row + [""] * (width - len(row)) for row in table)
    csv.writer(out, delimiter=separator, lineterminator=ending).writerows(padded)
    return out.getvalue()


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("separator", "ending", "encoding", "spreadsheet"),
    [
        ("\t", "\n", "utf-8", False),
        ("\t", "\r\n", "utf-16", True),
        (",", "\r\n", "utf-8-sig", True),
        (";", "\r", "cp1252", True),
        (";", "\n", "utf-8", False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rises evenly")
def test_each_name_lands_on_its_column(saved, name, separator, ending, encoding, spreadsheet):
    table, units = FILES[name]
    if separator == ";":
        table = [[re.sub(r"^(-?\d+)\.(\d+)", r"\1,\2", cell) for cell in row] for row in table]
    if ending == "\r":
        table = [["Subject 4"], [""], *table]
    text = text_of(table, separator, ending, spreadsheet=spreadsheet)
    recording = nm.read(saved(text.encode(encoding), "trial.txt"))
    assert recording.names == (AXES if "markers" in name else ("TA", "SOL", "Ankle"))
    assert [(c.unit, c.rate, c.start) for c in recording.channels] == [
        (u, 1000.0, 0.0) for u in units
    ]
    np.testing.assert_array_equal([c.values for c in recording.channels], VALUES.T)
    if name in ("labchart", "qualisys markers"):
        assert recording.events["go"] == pytest.approx([0.007])


def test_a_block_is_chosen(saved, noted):
    path = saved(text_of(LABCHART + COMMENTED + LABCHART + rows(time, values=-VALUES)))
    first, notices = noted(path)
    assert (list(first.events), "2 blocks" in notices, "--part" in notices) == (
        ["go", "left"],
        True,
        True,
    )
    np.testing.assert_array_equal(nm.read(path, part=2)["SOL"].values, -VALUES[:, 1])
    with pytest.raises(nm.InputError, match="no block 3"):
        nm.read(path, part=3)


@pytest.mark.parametrize(
    "header", [LABCHART, QUALISYS, lines("Channel names:|TA|SOL|Ankle\nGain:|1|1|1")]
)
def test_names_that_do_not_match_the_columns_are_refused(saved, header):
    values = np.hstack([VALUES, VALUES[:, : 1 + (header is LABCHART)]])
    with pytest.raises(nm.InputError, match="unclear which is which"):
        nm.read(saved(text_of(header + rows(values=values))))


def test_a_rate_in_a_name_is_no_unit(saved):
    head = lines(
        "Application:|Trigno Discover (1.4.2)\nA (10001)|\nsensor mode: 55|\nEMG 1 (1259Hz)|ACC X "
        "(148Hz)"
    )
    body = [[a, b * (i < 7)] for i, (a, b, _) in enumerate(rows())]
    channels = nm.read(saved(text_of(head + body, ", "))).channels
    assert [(c.name, c.unit, c.rate, len(c.values)) for c in channels] == [
        ("A: EMG 1", "", 1259.0, 60),
        ("A: ACC X", "", 148.0, 7),
    ]


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
@settings(max_examples=500)
@given(
    st.sampled_from(sorted(FILES)),
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 40),
            st.sampled_from(["", "\t", "\n", '"', "0", "-1", "1e999", "nan", "#* ", "{", "=", "x"]),
        ),
        max_size=4,
    ),
    st.sampled_from([None, None, 100, 300]),
)
def test_any_damage_gives_a_recording_or_a_message(saved, name, edits, length):
    text = text_of(FILES[name][0])
    for at, cut, noise in edits:
        text = text[:at] + noise + text[at + cut :]
    try:
        assert nm.read(saved(text[:length])).channels
    except nm.InputError as error:
        assert str(error).endswith((".", "?"))
