"""Vendors' MATLAB and text exports, WFDB and Parquet give back what was written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuromech as nm
from tests.io import writers
from tests.io.writers import NAMES, mat, signals, table

pytestmark = pytest.mark.usefixtures("in_process")
VALUES = signals()
seeds, rates = st.integers(0, 999), st.sampled_from([500.0, 1000.0, 2048.0])
spellings = st.tuples(
    st.sampled_from([("\t", "."), (",", "."), (";", ","), ("\t", ","), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)


def described(recording):
    return [(c.name, c.unit, c.rate, c.start) for c in recording.channels]


def samples(recording):
    return np.transpose([channel.values for channel in recording.channels])


@pytest.mark.parametrize(
    ("write", "units"),
    [
        (writers.biopac_mat, ["mV", "mV", "degrees"]),
        (writers.otb_mat, ["uV", "uV", "%(MVC)"]),
        (writers.qtm_mat, [""] * 3),
        (writers.delsys_mat, [""] * 3),
    ],
)
@settings(max_examples=10)
@given(seed=seeds, count=st.integers(40, 400), rate=rates, start=st.sampled_from([0.0, 2.5]))
def test_names_units_rate_and_start(tmp_path, write, units, seed, count, rate, start):
    recording = nm.read(mat(tmp_path, write(values := signals(seed, count), rate, start)))
    assert described(recording) == [(n, u, rate, start) for n, u in zip(NAMES, units, strict=True)]
    np.testing.assert_array_equal(samples(recording), values)


@given(seeds, st.integers(400, 4000), st.integers(2, 13))
def test_delsys_padding_is_no_data(tmp_path, seed, count, slower):
    values = signals(seed, count)
    angle = nm.read(mat(tmp_path, writers.delsys_mat(values, slower=slower)))["Ankle"]
    assert angle.rate == pytest.approx(1000.0 / slower)
    np.testing.assert_array_equal(angle.values, values[::slower, 2])


def test_a_delsys_trigger_keeps_its_zeros_and_cut_rows_are_told(tmp_path, coded):
    values = VALUES.copy()
    values[:, 2] = np.arange(4000) // 100 == 3
    variables = writers.delsys_mat(values, slower=10)
    assert len(nm.read(mat(tmp_path, variables))["Ankle"].values) == 400
    variables["Time"][:, 2000:] += 1.0
    assert "rate_conflict" in coded(mat(tmp_path, variables))[1]


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart_channels_lie_end_to_end(tmp_path, version):
    recording = nm.read(mat(tmp_path, writers.labchart_mat(VALUES.T), format=version))
    assert described(recording) == [
        (n, u, 1000.0, 0.0) for n, u in zip(NAMES, ["V", "V", "deg"], strict=True)
    ]
    np.testing.assert_array_equal(samples(recording), VALUES)
    assert recording.events["go"].tolist() == [1.5]


@given(seeds, st.integers(0, 1), st.sampled_from([1, 2, 10]))
def test_labchart_blocks_rates_and_16_bit_samples(tmp_path, coded, seed, off, slower):
    counts = np.round(100 * signals(seed, 400)).astype(np.int16).T
    second = [row[: 400 * (i != off)] for i, row in enumerate(counts[:2])] + [counts[2, ::slower]]
    scaling = {"scaleunits": np.full((3, 2), 0.5), "scaleoffset": np.full((3, 2), 4.0)}
    path = mat(tmp_path, writers.labchart_mat(counts[:, :100], second) | scaling)
    first, notices = coded(path)
    assert (list(notices), first.events, len(first["TA"].values)) == (["block_chosen"], {}, 100)
    recording = nm.read(path, part=2)
    assert (recording.names, recording["Ankle"].rate) == (
        (NAMES[1 - off], "Ankle"),
        1000.0 / slower,
    )
    np.testing.assert_array_equal(recording["Ankle"].values, 0.5 * (counts[2, ::slower] + 4.0))


def test_all_of_a_qualisys_trial_starts_at_its_frame(tmp_path):
    variables = writers.qtm_mat(VALUES, start=2.0)
    places = np.random.default_rng(0).normal(size=(2, 4, 400))
    variables["trial"] |= {
        "Force": {"Frequency": 1000.0, "SamplingFactor": 10.0, "Force": VALUES.T},
        "Trajectories": {"Labeled": {"Labels": writers.cell("Toe", "Heel"), "Data": places}},
        "Events": {"Label": "strike", "Time": 2.5},
    }
    recording = nm.read(mat(tmp_path, variables))
    assert {channel.start for channel in recording.channels} == {2.0}
    assert (recording["Heel.Y"].rate, recording["trial.Force.Force_3"].rate) == (100.0, 1000.0)
    np.testing.assert_array_equal(recording["Heel.Y"].values, places[1, 1])
    assert recording.events["strike"].tolist() == [2.5]
    assert nm.read(tmp_path / "trial.mat", variable="trial.Analog").names == tuple(NAMES)


def test_other_variables_stay_and_a_lookalike_is_plain(tmp_path, coded):
    recording = nm.read(mat(tmp_path, writers.biopac_mat(VALUES) | {"torque": VALUES[:, 0]}))
    assert (recording.names[-1], recording["torque"].rate) == ("torque", 1000.0)
    recording, notices = coded(
        mat(tmp_path, writers.otb_mat(VALUES) | {"Description": "first trial"})
    )
    assert (recording.names[0], "unlike_export" in notices) == ("Data_1", True)


@pytest.mark.parametrize("write", [writers.biopac_mat, writers.otb_mat, writers.delsys_mat])
@settings(max_examples=25)
@given(st.integers(0, 9), st.sampled_from([0.0, -1.0, np.nan, "", "x", [], [1.0, 2.0], {"a": 1}]))
def test_any_wrong_field_gives_a_recording_or_a_message(tmp_path, coded, write, which, wrong):
    for variables in (write(VALUES[:60]), writers.labchart_mat(VALUES[:60].T)):
        variables[list(variables)[which % len(variables)]] = wrong
        try:
            assert coded(mat(tmp_path, variables))[0].channels
        except nm.InputError as error:
            assert "trial.mat" in str(error)


@given(
    seeds,
    st.sampled_from([0.5, 1.0, 5.0]),
    st.sampled_from([None, "min", "sec", "milliSec"]),
    spellings,
)
def test_acqknowledge_text(saved, seed, milliseconds, time, spelling):
    values, (signs, encoding) = signals(seed, 200).round(4), spelling
    text = table(writers.biopac_rows(values, milliseconds, time), *signs)
    recording = nm.read(
        saved(text.replace("0.5 msec", f"0{signs[1]}5 msec").encode(encoding), "a.txt")
    )
    units = ["mV", "µV", "degrees"]
    assert described(recording) == [
        (n, u, 1e3 / milliseconds, 0.0) for n, u in zip(NAMES, units, strict=True)
    ]
    np.testing.assert_array_equal(samples(recording), values)


def test_acqknowledge_with_a_slower_channel_and_with_rows_removed(saved, coded):
    rows = writers.biopac_rows(VALUES, time="min")
    assert "gaps" in coded(saved(table(rows[:1000] + rows[1500:])))[1]
    rows[10][1:4] = "4000 samples", "4000 samples", "500 samples"
    for row in rows[511:]:
        row[3] = None
    assert [channel.rate for channel in nm.read(saved(table(rows))).channels] == [1000, 1000, 125]


@given(seeds, st.sampled_from([60, 100]), st.booleans(), st.booleans(), st.booleans(), spellings)
def test_xsens_text(saved, seed, rate, dot, stamped, stated, spelling):
    angle, (signs, encoding) = signals(seed, 200)[:, 0].round(4), spelling
    head = [["OutputRate:", f"{rate}Hz"] if dot else [f"// Update Rate: {rate}.0Hz"]]
    # Both counters run over within the recording.
    ticks = (2**32 - 5000 + np.round(np.arange(200) * (1e6 if dot else 1e4) / rate)) % 2**32
    rows = [
        [f"{(65_500 + i) % 65_536:05}", f"{tick:.0f}" * stamped, value]
        for i, (tick, value) in enumerate(zip(ticks, angle.tolist(), strict=True))
    ]
    names = [["PacketCounter", "SampleTimeFine", "Euler_X" if dot else "Roll"]]
    text = table(head * (stated or not stamped) + names + rows, *signs)
    (channel,) = nm.read(saved(text.encode(encoding))).channels
    assert (channel.rate, channel.unit, channel.start) == (rate, "deg", 0.0)
    np.testing.assert_array_equal(channel.values, angle)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Toe", "", "", "", "", "", "Heel"], ["Toe", "marker 2", "Heel"]),
        (["Toe"], ["Toe", "marker 2", "marker 3"]),
        ([], ["marker 1", "marker 2", "marker 3"]),
    ],
)
def test_markers_without_names_keep_their_places(saved, names, expected):
    places = np.random.default_rng(0).normal(size=(50, 9)).round(3)
    rows = [["PathFileType", "4"], ["DataRate", "Units"], ["100", "mm"], ["Frame#", "Time", *names]]
    rows += [["", "", *(f"{axis}{i}" for i in (1, 2, 3) for axis in "XYZ")]]
    rows += [[i + 1, i / 100, *row] for i, row in enumerate(places.tolist())]
    recording = nm.read(saved(table(rows), "a.trc"))
    assert recording.names[::3] == tuple(f"{name}.X" for name in expected)
    np.testing.assert_array_equal(samples(recording), places)


def test_noraxon_files_without_names_are_called_by_their_files(saved, coded, tmp_path):
    head = [["type", "name", "begin_time", "frequency", "units"], ["signal", "", 0, 2000, "uV"], []]
    for name, column in zip(("TA", "SOL"), VALUES[:50].T.tolist(), strict=False):
        rows = [["time", "value"], *([i / 2000, value] for i, value in enumerate(column))]
        saved(table(head + rows, ","), f"{name}.csv")
    saved(table(head, ","), "empty.csv")
    recording, notices = coded(tmp_path)
    assert described(recording) == [("SOL", "uV", 2000.0, 0.0), ("TA", "uV", 2000.0, 0.0)]
    assert "empty.csv" in notices["part_left_out"]


@pytest.mark.parametrize(
    ("title", "name", "degrees", "units"),
    [
        ("Speeds", "a.sto", "yes", ["deg/s", "m/s"]),
        ("Accelerations", "a.sto", "no", ["rad/s^2", "m/s^2"]),
        ("Coordinates", "id.sto", "no", ["rad", "m"]),
        ("InverseDynamics", "a.sto", "no", ["", ""]),
        ("walk", "id.sto", "no", ["", ""]),
        ("walk", "a.sto", "no", ["", "m"]),
    ],
)
def test_a_title_outweighs_a_name(saved, title, name, degrees, units):
    body = "endheader\ntime\tknee_angle_r\tpelvis_tx\n0\t40\t1\n0.1\t-25\t2\n"
    recording = nm.read(saved(f"{title}\nversion=1\ninDegrees={degrees}\n{body}", name))
    assert [channel.unit for channel in recording.channels] == units


def test_a_coordinate_is_found_in_its_path():
    names = [f"/jointset/hip_r/{end}" for end in ("hip_flexion_r/speed", "hip_flexion_r/value")]
    recording = nm.Recording([nm.Channel(name, [0.0]) for name in [*names, "/forceset/soleus_r"]])
    keys = ("hip_flexion_r", "hip_flexion_r/speed", "soleus_r")
    assert ([recording.index(key) for key in keys], "flexion_r" in recording) == ([1, 0, 2], False)


@settings(max_examples=10)
@given(seeds, st.integers(1, 4), st.sampled_from(["rec.hea", "rec.dat"]))
def test_wfdb_keeps_every_sample_of_a_faster_signal(saved, seed, each, name):
    pytest.importorskip("wfdb", reason="needs the formats extra")
    counts = np.random.default_rng(seed).integers(-9000, 9000, (100, each + 1))
    saved(counts.astype("<i2").tobytes(), "rec.dat")
    lines = f"rec.dat 16x{each} 10000/mV 16 0 0 0 0 TA\nrec.dat 16 20(5)/µV 16 0 0 0 0 SOL\n"
    recording = nm.read(saved(f"rec 2 1000 100\n{lines}", "rec.hea").with_name(name))
    assert described(recording) == [("TA", "mV", 1000.0 * each, 0.0), ("SOL", "µV", 1000.0, 0.0)]
    np.testing.assert_allclose(recording["TA"].values, counts[:, :each].ravel() / 1e4)
    np.testing.assert_allclose(recording["SOL"].values, (counts[:, each] - 5) / 20)


def test_wfdb_tells_what_its_library_would_assume(saved, coded):
    pytest.importorskip("wfdb", reason="needs the formats extra")
    header = saved("rec 1\nrec.dat 16\n", "rec.hea")
    with pytest.raises(nm.InputError, match=r"needs its samples beside it, in rec\.dat"):
        nm.read(header)
    saved(np.arange(50, dtype="<i2").tobytes(), "rec.dat")
    recording, notices = coded(header)
    assert (recording["@1"].unit, notices.keys()) == ("", {"rate_assumed", "uncalibrated"})


@pytest.mark.core
@settings(max_examples=9)
@given(seeds, rates, st.sampled_from(["column", "index", "dates"]))
def test_parquet(tmp_path, seed, rate, time):
    values, seconds = signals(seed, 100), np.arange(100) / rate
    frame = pd.DataFrame(values, columns=["TA (mV)", "SOL", "Ankle"]).assign(time=seconds)
    if time == "dates":
        frame["time"] = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(seconds, unit="s")
    (frame if time == "column" else frame.set_index("time")).to_parquet(tmp_path / "trial")
    recording = nm.read(tmp_path / "trial")
    assert (recording.names, recording["TA"].unit) == (tuple(NAMES), "mV")
    assert recording["TA"].rate == pytest.approx(rate, rel=1e-4)
    np.testing.assert_array_equal(samples(recording), values)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.smr", b"1\n2\n3\n", "Spike2's own format. Export it as a MATLAB file"),
        ("a.ns5", b"\3\0", "Blackrock"),
        ("a", b"NEURALCD\2\3", "Blackrock"),
        ("a.otb+", b"1\n2\n3\n", "OTBioLab"),
        ("a.parquet", b"PAR1\0\0\0\0", "damaged or truncated Parquet"),
        ("a.bin", np.arange(1, 120, dtype="<i2").repeat(9).tobytes(), "not a text file"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(refused, saved, name, content, message):
    assert message in refused("inspect", saved(content, name))
