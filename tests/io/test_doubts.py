"""A generic reading accounts for its file: no misread is silent, and no clean file gets a word."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech.errors import Severity
from neuromech.io.formats import delimited, mat_exports
from tests.io import writers
from tests.io.writers import mat, signals, table
from tests.signals.test_artefacts import clean

pytestmark = pytest.mark.usefixtures("in_process")
VALUES = signals().round(4)
ROWS = VALUES[:200].tolist()
SESSION = {"tdata": np.stack([VALUES] * 2, 2), "sF": 1000, "cT": 1, "rT": 1, "nR": 2}


@pytest.fixture
def no_vendors(monkeypatch):
    monkeypatch.setattr(mat_exports, "EXPORTS", {})
    monkeypatch.setattr(delimited, "EXPORTS", {})


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (writers.delsys_mat(VALUES, slower=10), "padding", "breaks off after 400 samples"),
        (writers.labchart_mat(VALUES.T), "unexplained", "datastart may hold a start"),
        (writers.labchart_mat(VALUES.T), "unexplained", "titles.* may hold the channels' names"),
        (writers.labchart_mat(VALUES.T), "unexplained", "unittext may hold units"),
        (writers.otb_mat(VALUES), "unexplained", "Description may hold the channels' names"),
        (writers.biopac_mat(VALUES), "unexplained", "isi may hold a rate"),
        (writers.biopac_mat(VALUES, start=2.0), "unexplained", "start_sample may hold a start"),
        (writers.qtm_mat(VALUES, start=2.0), "unexplained", "StartFrame may hold a start"),
        ({"recSession": SESSION, "x": VALUES}, "variable_left_out", "3 dimensions"),
        (table(writers.biopac_rows(VALUES)), "count_row", "line 11 gives the number of samples"),
        (table(writers.biopac_rows(VALUES)), "unexplained", '"1 msec/sample" may hold a rate'),
        (table(writers.biopac_rows(VALUES, time="min")), "count_row", "line 11"),
        (table(writers.biopac_rows(VALUES, time="min")), "unexplained", '"mV".* may hold units'),
    ],
    ids=range(13),
)
def test_without_a_vendors_layout_no_misread_is_silent(
    no_vendors, tmp_path, saved, content, code, words
):
    path = saved(content) if isinstance(content, str) else mat(tmp_path, content)
    with pytest.warns(nm.DataWarning) as caught:
        nm.read(path)
    notices = [one.message for one in caught if one.message.severity > Severity.ROUTINE]
    assert any(one.code == code and re.search(words, str(one)) for one in notices), notices


def test_the_public_examples_are_not_silent_either(no_vendors, data, coded):
    names = "delsys.mat labchart.mat otb.mat biopac.mat qtm.mat biopac_notime.txt biopac_min.txt"
    if not (folder := data.parent / "faults").is_dir():
        pytest.skip("needs the examples of faults beside the public recordings")
    for name in [*names.split(), "ragged.txt"]:
        assert coded(folder / name)[1].keys() & {"padding", "unexplained", "rate_doubted"}, name
    assert "variable_left_out" in coded(data / "phantom-leg/7.mat")[1]


def test_200_clean_recordings_get_no_word(tmp_path):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        rate, rest = rng.choice([100.0, 250.0]), rng.choice([0.0, 0.002, 0.02])
        made = clean(seed, rate, rng.uniform(0.2, 1.5), rest, rng.uniform(0.03, 0.3))
        count = rng.integers(100, len(made["TA"].values))
        ta, sol, angle = (channel.values[:count] for channel in made.channels)
        phase = np.sin(np.arange(count) / rng.uniform(10.0, 90.0))
        step = np.abs(np.arange(count) - count / 2) < count / 5
        columns = {
            "TA": ta,
            "counts": np.round(400 * sol) + rng.choice([0, 512, 2048]),
            "angle": angle.round(rng.integers(0, 4)),
            "envelope": np.maximum(phase, 0.0),
            "cue": (phase > 0.5) * (1.0 + np.arange(count) // 100),
            "plate": step * (700.0 + 50.0 * phase),
            "stretch": np.minimum(np.arange(count), 0.6 * count),
        }
        if seed % 4:
            path = mat(tmp_path, columns | {"fs": rate, "subject": seed, "notes": "left leg"})
        else:
            rows = [[f"Subject {seed}, 3.6 km/h"], [f"Sampling rate: {rate:g} Hz"], list(columns)]
            rows += np.transpose(list(columns.values())).tolist()
            (path := tmp_path / "trial.csv").write_text(table(rows, ";"))
        assert nm.read(path).names == tuple(columns), seed


@given(st.integers(40, 300), st.sampled_from([1.5, 2, 4, 13.5, 20]))
def test_a_column_that_ends_at_a_simple_ratio_is_asked_about(saved, coded, length, ratio):
    values = signals(length, int(length * ratio)).round(3).tolist()
    path = saved(table([[a, c if i < length else None] for i, (a, _, c) in enumerate(values)]))
    recording, notices = coded(path, rate=1080)
    assert (recording["@1"].doubts, bool(recording["@2"].doubts)) == ((), True)
    answer = re.search(r'--rates "(.*)"', notices["rate_doubted"])[1]
    assert nm.read(path, rate=1080, rates=answer)["@2"].rate == 1080 / ratio


def test_a_sensor_that_fails_early_is_no_slower_one(tmp_path):
    nm.read(mat(tmp_path, {"fs": 1000, "emg": VALUES[:, 0], "angle": VALUES[:1777, 2]}))


def test_the_remedies_for_a_ramp_and_for_padding_work(saved, coded, cli):
    padded = np.column_stack([12.5 + np.arange(400) / 200, VALUES[:400, :2]])
    padded[300:, 2] = 0.0
    path = saved(table([["Header", "TA", "SOL"], *padded.tolist()]))
    assert [c["quality"]["faults"] for c in cli("inspect", path, "--json").json["channels"]] == [
        ["a clock?"],
        [],
        ["padded?"],
    ]
    assert '--time "Header"' in coded(path)[1]["ramp"]
    assert "ramp" not in coded(path, units="Header=mm")[1]
    crop = re.search(r"--crop (\S+)", coded(path, time="Header")[1]["padding"])[1]
    np.testing.assert_array_equal(
        nm.read(path, time="Header", crop=crop)["SOL"].values, padded[:300, 2]
    )


@pytest.mark.parametrize(
    ("head", "code", "answer"),
    [
        ([["Abtastintervall (dt)", 0.001], ["a", "b", "c"]], "unexplained", {"rate": 1000}),
        ([["Start time: 12.5"], ["a", "b", "c"]], "unexplained", {"rate": 9, "shift": "a=12.5"}),
        ([["Gain: 1000"], ["a", "b", "c"]], "unexplained", {"units": "*=mV"}),
        ([["Units: uV"], ["a", "b", "c"]], "unexplained", {"units": "*=uV"}),
        ([[0.5, 2.5, 0.1], ["a", "b", "c"]], "unexplained", None),
        ([["a", "b", "c"], [2000, 2000, 100]], "first_sample", None),
    ],
)
def test_a_header_row_that_may_matter_is_named(saved, coded, head, code, answer):
    path = saved(table(head + ROWS))
    assert list(coded(path)[1]) == [code]
    assert answer is None or not coded(path, **answer)[1]


@pytest.mark.parametrize(
    "head", ["Low-pass frequency: 450 Hz", "Start date: 2020-03-04", "Gain: 1", "Mass: 70 kg"]
)
def test_a_header_row_that_cannot_matter_is_not(saved, head):
    assert nm.read(saved(table([[head], ["a", "b", "c"], *ROWS]))).names == ("a", "b", "c")


@pytest.mark.parametrize(
    ("beside", "words"),
    [
        ({"info": {"Fs": 1000.0}}, "info.Fs may hold a rate"),
        ({"fs": [1000.0, 100.0]}, "fs may hold a rate"),
        ({"fs": 1000.0, "gains": [0.5, 0.5, 2.0]}, "gains may hold a scale"),
        ({"fs": 1000.0, "sensors": writers.cell("a", "b", "c")}, "sensors may hold the channels'"),
    ],
)
def test_a_variable_that_may_matter_is_named(tmp_path, coded, beside, words):
    assert words in coded(mat(tmp_path, {"emg": VALUES} | beside))[1]["unexplained"]


def test_a_rate_under_an_arrays_name_is_its_own_and_any_other_is_asked_about(tmp_path, coded):
    arrays = {"emg": VALUES[:, 0], "angle": VALUES[:300, 2], "fs": 1000.0}
    assert nm.read(mat(tmp_path, arrays | {"fs_angle": 74.0}))["angle"].rate == 74.0
    path = mat(tmp_path, arrays | {"fs_kinematics": 74.0})
    assert "--rates" in coded(path)[1]["unexplained"]
    assert nm.read(path, rates="angle=74")["angle"].rate == 74.0


def test_a_clock_in_a_cell_and_a_counter_that_starts_again(tmp_path, coded):
    path = mat(
        tmp_path, {"x": writers.cell(np.arange(4000) / 500, np.arange(4000) % 256, VALUES[:, 0])}
    )
    assert '"x(1)" (and likewise "x(2)") rises' in coded(path)[1]["ramp"]
    recording, _ = coded(path, time="x(1)")
    assert (recording.names, recording["x(3)"].rate) == (("x(2)", "x(3)"), 500.0)


def test_a_matrix_of_times_gives_each_row_its_own(tmp_path):
    time = np.arange(4000)[None] / np.array([[1000.0], [1000.0], [100.0]])
    time[2, 400:] = 0.0
    recording = nm.read(mat(tmp_path, {"t": time, "x": VALUES.T}))
    assert [(c.rate, len(c.values)) for c in recording.channels] == [(1e3, 4000)] * 2 + [(100, 400)]


@pytest.mark.parametrize(
    ("column", "is_channel"),
    [
        (np.r_[np.zeros(100), VALUES[:100, 2]], True),
        (np.round(VALUES[:200, 2]), True),
        (np.arange(200) // 50 % 2, True),
        (np.arange(200), False),
        (np.r_[:90, 95:205], False),
    ],
)
def test_index_is_a_finger_unless_it_counts(column, is_channel):
    recording = nm.read({"time": np.arange(200) / 100, "index": column, "ring": VALUES[:200, 0]})
    assert recording.names == ("index",) * is_channel + ("ring",)


@pytest.mark.parametrize(
    ("first", "second"), [("Header",) * 2, ("Header", "time"), ("time", "Header")]
)
def test_a_named_time_column_may_be_in_either_file(saved, first, second):
    paths = [
        saved(
            table([[title, name], *([13.5 + i / rate, i % 7] for i in range(rate))]), f"{name}.csv"
        )
        for title, name, rate in ((first, "emg", 1000), (second, "angle", 200))
    ]
    recording = nm.read(paths[0], join=paths[1], time="Header")
    assert [(c.rate, c.start) for c in recording.channels] == [(1000.0, 13.5), (200.0, 13.5)]
    with pytest.raises(nm.InputError, match='no column of numbers "Clock"'):
        nm.read(paths[0], join=paths[1], time="Clock")


def test_a_time_unit_reaches_a_joined_file_that_asks_for_it(saved):
    first = saved(table([["time (s)", "a"], *([i / 10, i % 3] for i in range(20))]), "a.csv")
    second = saved(table([["time", "b"], *([str(5000 * i), i % 3] for i in range(400))]), "b.csv")
    with pytest.raises(nm.InputError, match="--time-unit"):
        nm.read(first, join=second)
    assert [c.rate for c in nm.read(first, join=second, time_unit="us").channels] == [10, 200]
