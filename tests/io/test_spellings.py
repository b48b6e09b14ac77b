"""One table gives one recording, however it is spelled."""

import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import neuromech as nm
from neuromech.io.table import rows as table_module

pytestmark = pytest.mark.core

NAMES = ["TA", "Tib.Post: 1", "Ángulo", "sensor 2", "T", "<b>", "knee/angle", "1st"]
UNITS = ["mV", "µV", "deg", "°", "N m"]
TIMES = {
    "s": lambda t: f"{t:.4f}",
    "ms": lambda t: f"{1e3 * t:.1f}",
    "clock": lambda t: f"00:00:{t:07.4f}",
    "minutes": lambda t: f"0:{t:07.4f}",
}
SPELLINGS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ", ", ";", "\t", "|", "   "]),
        "comma": st.booleans(),
        "quoted": st.booleans(),
        "digits": st.sampled_from(["{:.4f}", "{:.3f}", "{:g}", "{:.6E}", "{:+12.5f}"]),
        "end": st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
        ),
        "title": st.sampled_from([[], ["Trial 3"], ["Subject: 12, visit 2; left", "", "2024"]]),
        "units": st.sampled_from(["{} ({})", "{} [{}]", "row", "[row]"]),
        "time": st.sampled_from(list(TIMES)),
        "time_last": st.booleans(),
        "trailing": st.booleans(),
        "empty_row": st.sampled_from([None, "", "  ", "separators"]),
        "final_end": st.booleans(),
        "parser": st.sampled_from(["numpy", "arrow"]),
    }
)


def spell(names, units, time, values, style):
    separator = style["separator"]
    quoted = style["quoted"] or (style["comma"] and "," in separator)
    names, units = ["Time", *names], ["ms" if style["time"] == "ms" else "s", *units]
    if "row" in style["units"]:
        header = [names, [style["units"].replace("row", unit) for unit in units]]
    else:
        header = [list(map(style["units"].format, names, units))]
    body = [
        [TIMES[style["time"]](t), *map(style["digits"].format, row)]
        for t, row in zip(time, values, strict=True)
    ]
    if style["comma"]:
        body = [[cell.replace(".", ",") for cell in row] for row in body]
    lines = []
    for index, row in enumerate(header + body):
        row = [*row[1:], row[0]] if style["time_last"] else row
        if quoted or (index < len(header) and separator == "   "):
            row = [f'"{cell}"' for cell in row]
        lines.append(separator.join(row) + separator * style["trailing"])
    if style["empty_row"] is not None:
        lines.insert(-2, style["empty_row"].replace("separators", separator * len(values[0])))
    text = style["end"].join([*style["title"], *lines]) + style["end"] * style["final_end"]
    return text.encode(style["encoding"])


@contextlib.contextmanager
def parsing_with(parser):
    """Have a small file take the path of a large one, in many blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_module, "PIECE_BYTES", 60)
        if parser == "arrow":
            patch.setattr(table_module, "ARROW_FROM_BYTES", 0)
            patch.setattr(table_module, "BLOCK_BYTES", 400)
        yield


@settings(max_examples=400)
@given(
    style=SPELLINGS,
    names=st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True),
    rows=st.integers(4, 40),
    rate=st.sampled_from([50.0, 200.0, 2000.0]),
    seed=st.integers(0, 2**16),
)
def test_every_spelling_gives_the_same_recording(saved, style, names, rows, rate, seed):
    # Without a line end, a last number with fewer digits than the others may have been cut.
    assume(style["final_end"] or style["digits"] != "{:g}")
    generator = np.random.default_rng(seed)
    values = generator.normal(0.0, 30.0, (rows, len(names))).round(3)
    units = list(generator.choice(UNITS, len(names)))
    content = spell(names, units, 3.0 + np.arange(rows) / rate, values, style)
    with parsing_with(style["parser"]):
        recording = nm.read(saved(content))
    assert [(c.name, c.unit, c.rate, c.start) for c in recording.channels] == [
        (name, unit, rate, 3.0) for name, unit in zip(names, units, strict=True)
    ]
    np.testing.assert_array_equal(np.stack([c.values for c in recording.channels], 1), values)


@settings(max_examples=150)
@given(cut=st.integers(1, 60), parser=st.sampled_from(["numpy", "arrow"]), seed=st.integers(0, 9))
def test_a_file_cut_anywhere_gives_its_whole_rows(saved, noted, cut, parser, seed):
    values = np.random.default_rng(seed).normal(0.0, 30.0, (30, 2)).round(4)
    text = "time,a,b\n" + "".join(
        f"{i / 100:.2f},{a:.4f},{b:.4f}\n" for i, (a, b) in enumerate(values)
    )
    kept = text[:-cut]
    broken = not kept.endswith("\n") and text[-cut] != "\n"
    with parsing_with(parser):
        recording, notes = noted(saved(kept))
    rows = text[: len(kept) + 1].count("\n") - 1
    np.testing.assert_array_equal(recording["b"].values, values[:rows, 1])
    assert (f"line {rows + 2}: the last line is cut off" in notes) == broken


PIECES = [
    *'\n\n\n,,;\t "#-.:e%12s\0\ré',
    *("0.5", "1,000", "1e999", "nan", "time", "a (mV)", "12:00:01", "\n0,1\n1,2\n2,3\n"),
    *("endheader\n", "Devices\n100\n,\nFrame,Sub Frame,", "Trigno Discover\n", "sensor mode"),
    "Channel 1: 'a', 3 values, engineering units: mV\n",
]


@settings(max_examples=500)
@given(
    pieces=st.lists(st.sampled_from(PIECES), max_size=30),
    parser=st.sampled_from(["numpy", "arrow"]),
)
def test_any_text_gives_a_recording_or_a_message(saved, pieces, parser):
    with parsing_with(parser), warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.DataWarning)
        try:
            recording = nm.read(saved("".join(pieces)))
        except nm.InputError as error:
            assert "trial.csv" in str(error)
        else:
            assert all(len(c.values) and not np.isinf(c.values).any() for c in recording.channels)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_file_too_large_to_decode_whole_is_read_alike(saved, monkeypatch, encoding):
    monkeypatch.setattr("neuromech.io.table.text._WHOLE_BYTES", 0)
    rows = "".join(f"{i / 100:.2f};{i / 8}\r\n" for i in range(200)).replace(".", ",")
    with parsing_with("arrow"):
        (channel,) = nm.read(saved(f"Zeit;Höhe (°)\r\n{rows}".encode(encoding))).channels
    assert (channel.name, channel.unit, channel.rate) == ("Höhe", "°", 100.0)
    np.testing.assert_array_equal(channel.values, np.arange(200) / 8)
