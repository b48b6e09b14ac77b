import numpy as np
import pytest

import neuromech as nm

pytestmark = pytest.mark.core

BODY = "0.00,1.5,-2\n0.01,2.5,-3\n0.02,3.5,-5\n"
A, B = [1.5, 2.5, 3.5], [-2.0, -3.0, -5.0]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("  time ,\t a:1.x  , b. \n" + BODY, [("a:1.x", ""), ("b.", "")]),
        ("time_s,a_mV,b_deg\n" + BODY, [("a_mV", "mV"), ("b_deg", "deg")]),
        ("t,ext_carpi_rad,TA (left)\n" + BODY, [("ext_carpi_rad", ""), ("TA (left)", "")]),
        ('"Time,s","a,uV","b,deg"\n' + BODY, [("a", "uV"), ("b", "deg")]),
        ('time,"a\n(mV)","b\n(deg)"\n' + BODY, [("a", "mV"), ("b", "deg")]),
        ("# by a script\n# time,a,b\n" + BODY, [("a", ""), ("b", "")]),
        ("'time','a','b'\n" + BODY, [("a", ""), ("b", "")]),
        ("Recording time,a in mV,b/deg\n" + BODY, [("a in mV", "mV"), ("b/deg", "deg")]),
        ("time  Tib Ant  b\n" + BODY.replace(",", "  "), [("Tib Ant", ""), ("b", "")]),
        ("time,a,b\n" + BODY.replace(",", "\t"), [("a", ""), ("b", "")]),
        ('"time,a,b"\n"' + BODY.replace("\n", '"\n"')[:-1], [("a", ""), ("b", "")]),
        ("time,1,2\n" + BODY, [("1", ""), ("2", "")]),
        ("time,V,N\n" + BODY, [("V", ""), ("N", "")]),
        ("time,a,b\n-,-,-\n" + BODY, [("a", "-"), ("b", "-")]),
        ("time,a,b\n,mV,\n" + BODY, [("a", "mV"), ("b", "")]),
        ("time,a,b\ns,furlong,stone\n" + BODY, [("a", "furlong"), ("b", "stone")]),
        ("time,a,b\nRate,100,100\n" + BODY, [("a", ""), ("b", "")]),
        ("time,left,right\n,TA,TA\n" + BODY, [("left TA", ""), ("right TA", "")]),
        ("sep=,\ntime,a,b\n" + BODY + "\n,,\n", [("a", ""), ("b", "")]),
        ("time (s) a (mV) b (deg)\n" + BODY.replace(",", " "), [("a", "mV"), ("b", "deg")]),
        (",time,a,b\n0,0,1.5,-2\n1,.01,2.5,-3\n2,.02,3.5,-5\n", [("a", ""), ("b", "")]),
        ("time,a,b\n1,0,1.5,-2\n2,.01,2.5,-3\n3,.02,3.5,-5\n", [("a", ""), ("b", "")]),
        (
            "Frame,time,a,x,b\n7,0,1.5,up,-2\n8,.01,2.5,,-3\n9,.02,3.5,on,-5\n",
            [("a", ""), ("b", "")],
        ),
        ("Sampling rate: 100 Hz\na,b\n1.5,-2\n2.5,-3\n3.5,-5\n", [("a", ""), ("b", "")]),
        ("time,a,b\n" + BODY.replace("-", "−") + "\0\0\0", [("a", ""), ("b", "")]),
    ],
)
def test_headers_as_people_write_them(saved, text, labels):
    a, b = nm.read(saved(text)).channels
    assert [(a.name, a.unit), (b.name, b.unit)] == labels
    assert (a.values.tolist(), b.values.tolist(), a.rate, a.start) == (A, B, 100.0, 0.0)


@pytest.mark.parametrize("header", ["", "A title\n", "Subject 1, trial 2\n\n"])
def test_without_names_a_rising_first_column_is_time(saved, noted, header):
    recording, notes = noted(saved(header + BODY))
    assert [c.values.tolist() for c in recording.channels] == [A, B]
    assert recording["@1"].rate == 100.0
    assert "so it is time" in notes
    assert nm.read(saved(header + BODY), time="none", rate=5)["@1"].values.tolist() == [
        0,
        0.01,
        0.02,
    ]


def test_without_a_time_column_the_rate_must_be_given(saved):
    path = saved("1.5\t7\n0.5\t8\n2.5\t6\n")
    with pytest.raises(nm.InputError, match="--rate"):
        _ = nm.read(path)["@2"].time
    assert nm.read(path, rate=4)["@2"].time.tolist() == [0.0, 0.25, 0.5]
    with pytest.raises(nm.InputError, match="100 Hz by its own account"):
        nm.read(saved("time,a,b\n" + BODY), rate=1000)


@pytest.mark.parametrize(
    "text",
    [
        "time;a\n3,000;1,5\n3,005;2,5\n3,010;4\n",
        "time\ta\n3,000\t1\n3,005\t2\n3,010\t4\n",
        'time,a\n"3,000",1.5\n"3,005",2.5\n"3,010",4\n',
        "time a\n3,000 1,500\n3,005 2,500\n3,010 4,000\n",
        'time (ms),a\n"3,000",1.5\n"3,005",2.5\n"3,010",4\n',
    ],
)
def test_times_with_three_digits_after_a_comma(saved, noted, text):
    channel = noted(saved(text))[0]["a"]
    np.testing.assert_allclose(channel.time, [3.0, 3.005, 3.01], rtol=1e-12)
    assert channel.values[-1] == 4.0


@pytest.mark.parametrize(
    ("text", "decimal", "values"),
    [
        ("a;b\n1.234,5;1\n999,5;2\n", None, [1234.5, 999.5]),
        ('a,b\n"1,234.5",1\n999.5,2\n', None, [1234.5, 999.5]),
        ("a;b\n1 234,5;1\n1'000;2\n", None, [1234.5, 1000.0]),
        ("a\n0,5\n1,25\n-3\n", None, [0.5, 1.25, -3.0]),
        ("a\tb\n999\t1\n1,001\t2\n", "point", [999.0, 1001.0]),
        ("a\tb\n999\t1\n1,001\t2\n", "comma", [999.0, 1.001]),
    ],
)
def test_thousands_and_decimal_marks(saved, text, decimal, values):
    assert nm.read(saved(text), decimal=decimal)["a"].values.tolist() == values


def series(times, header="time"):
    return f"{header};a\n" + "".join(f"{time};{i % 7}.5\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    ("header", "write", "origin", "message"),
    [
        ("time_ms", lambda i: 10 * i, None, ""),
        ("Time [us]", lambda i: 10_000 * i, None, ""),
        ("timestamp", lambda i: 1_700_000_000_000 + 10 * i, 80_000.0, ""),
        ("time", lambda i: 10 * i, None, "read as ms"),
        ("timestamp", lambda i: f"{1_700_000_000 + i / 100:.2f}", 80_000.0, ""),
        ("when", lambda i: f"2024-03-01T14:05:09.{i:02}0Z", 50_709.0, ""),
        ("when", lambda i: f"01/03/2024 2:05:09,{i:02} PM", 50_709.0, ""),
        (
            "when",
            lambda i: f"23:59:59.{50 + i}" if i < 50 else f"00:00:00.{i - 50:02}",
            86_399.5,
            "",
        ),
    ],
)
def test_forms_of_time(saved, noted, header, write, origin, message):
    recording, notes = noted(saved(series(map(write, range(100)), header)))
    (channel,) = recording.channels
    assert (channel.rate, channel.start, len(channel.values)) == (100.0, 0.0, 100)
    assert recording.origin == origin
    assert message in notes and bool(message) == bool(notes)


def test_options_settle_the_time_column(saved):
    path = saved(series(range(0, 50_000, 500), "ticks"))
    assert nm.read(path, time="ticks", time_unit="us")["a"].rate == 2000.0
    assert nm.read(path, time="1", rate=2000)["a"].rate == 2000.0
    assert nm.read(saved(series(range(1, 101))), rate=50)["a"].rate == 50.0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a\n", "no rows of numbers"),
        ("time\n0\n0.1\n", "no channel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("a\tb\n999\t1\n1,001\t2\n", r'line 3: the comma in "1,001".*--decimal'),
        ("time,a\n0,00,1,5\n0,01,2,5\n0,02,3,5\n", "Commas seem to be its decimal mark too"),
        ("time,a,b\n" + BODY + "0.03,oops,1\n0.04,1,1\n", r'line 5, column 2: "oops"'),
        ("time,a,b\nabout 0,1.5,2.5\n" + BODY, r'line 2, column 1: "about 0"'),
        ("time,a,b\n-0.01,(1.5),(2.5)\n" + BODY, r'line 2, column 2: "\(1.5\)"'),
        ("time,a,b\n" + BODY + "0.03,1,5,7\n0.04,1,1\n", "line 5 has 4 cells"),
        ("time,a,b\n" + BODY + "time,a,b\n" + BODY, "line 5.*one table in each file"),
        ("time,a,b\n" + BODY + BODY, "line 5: time goes back from 0.02 to 0"),
        ("time,a,b\n" + BODY + "0.03,1,1\n0.04,1,1\n1e6,1,1\n", "line 7: time jumps"),
        ("t a b\n0 1 2\n0.1 1 2\n0.2 1\n0.3 1 2\n", "line 4 has too few numbers"),
        ("t;a;b\n0;0,5;55.736\n1;1,5;56.100\n", 'column 3: "." in "55.736".*--decimal'),
        ("0,00,1,5\n0,01,2,5\n0,02,3,5\n", "commas both as decimal marks and between"),
        ("a" + ",1.5" * 500 + "\nb" + ",2.5" * 500 + "\n", "Transpose it"),
        (series(45_000 + np.arange(99) / 864e4), "s or days.*--time-unit"),
        ("time,a\n0.0,1.5 mV\n0.1,2.5 mV\n", 'column 2: "1.5 mV".*Move the unit'),
        ("Devices\n2000\nFrame,Sub Frame,a\n", "fewer than two rows"),
        (series([5] * 9), "does not increase"),
        (series(range(0, 50_000, 500)), "ms or us.*--time-unit"),
        (series([0, 1], "time (fortnights)"), "unknown unit.*--time-unit"),
        ("a," * 20_001 + "\n" + "1," * 20_001 + "\n", "channels; the limit is 10,000"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_cannot_be_read_names_its_cause(saved, text, message):
    with pytest.raises(nm.InputError, match=message):
        nm.read(saved(text))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "-"])
def test_a_missing_value_keeps_its_place(saved, noted, cell):
    recording, _ = noted(saved(f"time,a,b\n0,{cell},1\n0.1,2,2\n0.2,{cell},3\n0.3,4,4\n"))
    np.testing.assert_array_equal(recording["a"].values, [np.nan, 2.0, np.nan, 4.0])


def test_a_column_that_begins_late_is_kept_and_a_marker_column_is_not(saved):
    rows = [
        f"{i / 100},{i % 7 if i > 500 else ''},{'go' if i == 600 else ''},1\n" for i in range(700)
    ]
    recording = nm.read(saved("time,late,marker,b\n" + "".join(rows)))
    assert recording.names == ("late", "b")
    assert np.isnan(recording["late"].values).sum() == 501


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a,b\n0,1.5,\n0.01,2.5,\n0.02,3.5,\n", 'no numbers in "b"'),
        ("Rate: 500 Hz\ntime,a,b\n" + BODY, "states 500 Hz, but its times give 100 Hz"),
        ("time,a,b\n" + BODY + "End of data\n", "line 5: the text below the table"),
        ("time,a,b\n0,1.5,1\n0.01,2.5\n0.02,3.5,1\n", "line 3 has too few cells"),
        ("a,b\n1.5,1\n,\n2.5,1\n3.5,1\n", "line 3 is empty and is skipped"),
        ("time,a,b\n0,1.5,1\n0.01,2.5,1\n0.02,3.5,1\n0.03,4\n", "line 5: the last line is cut off"),
    ],
)
def test_what_is_left_out_is_reported(saved, noted, text, message):
    recording, notes = noted(saved(text))
    assert recording["a"].values.tolist() == A
    assert message in notes


def test_a_channel_that_fills_every_tenth_row_has_its_own_rate(saved, noted):
    rows = [f"{i / 1000},1.5,{i if i % 10 == 3 else ''}\n" for i in range(200)]
    recording, notes = noted(saved("time,a,b\n" + "".join(rows)))
    assert (recording["a"].rate, recording["b"].rate) == (1000.0, 100.0)
    np.testing.assert_allclose(recording["b"].time, recording["b"].values / 1000)
    assert "read at 100 Hz" in notes


def test_crop_keeps_a_span_on_the_same_clock(saved):
    channel = nm.read(saved("time,a,b\n" + BODY), crop="0.01:")["a"]
    assert (channel.start, channel.values.tolist()) == (0.01, A[1:])


def test_another_code_page_is_noticed_and_can_be_named(saved, noted):
    path = saved(("time,Угол,b\n" + BODY).encode("cp1251"))
    assert "--encoding" in noted(path)[1]
    assert nm.read(path, encoding="cp1251").names == ("Угол", "b")


def test_a_channel_is_found_with_or_without_its_unit(saved):
    recording = nm.read(saved("time,TA (mV),knee_deg\n" + BODY))
    assert [recording.index(key) for key in (" ta ", "TA (mV)", "knee", "KNEE_DEG")] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0},
        {"rate": "fast"},
        {"decimal": "dash"},
        {"encoding": "zip"},
        {"time": "clock"},
        {"time_unit": "h"},
        {"offset": 1.0},
        {"fill_gaps": -1},
        {"notch": 1},
        {"names": ["a"]},
        {"crop": "5:9"},
    ],
    ids=str,
)
def test_a_bad_option_is_refused(saved, options):
    with pytest.raises(nm.InputError):
        nm.read(saved("time,a,b\n" + BODY), **options)
