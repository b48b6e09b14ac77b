"""The public recordings open as they are, with the values that another reader finds."""

import csv
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neuromech as nm

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")


def files_matching(data, *patterns, count):
    paths = sorted(path for pattern in patterns for path in data.glob(pattern))
    assert len(paths) >= count
    return paths


def assert_columns(recording, columns):
    assert len(recording.channels) == len(columns)
    for channel, column in zip(recording.channels, columns, strict=True):
        column = np.asarray(column, dtype=float)
        values = channel.recorded[1] if channel.recorded else channel.values
        assert_allclose(values, column[: len(values)], rtol=1e-12)
        assert np.isnan(column[len(values) :]).all()


@pytest.fixture(scope="module")
def table():
    pandas = pytest.importorskip("pandas", reason="needs the peers extra")
    return pandas.read_csv


def test_biometrics(data, table):
    for path in files_matching(data, "knee/*.txt", count=12):
        theirs = table(path, sep="\t", header=None, skiprows=path.read_text().split("\n").index(""))
        recording = nm.read(path)
        assert_columns(recording, theirs.to_numpy().T)
        assert [(c.unit, c.rate) for c in recording.channels[3:5]] == [("mV", 1e3), ("deg", 1e3)]


def test_opensim(data, opensim):
    for path in files_matching(data, "walking/*/*", "formats/opensim/*.[sm][to][ot]", count=10):
        storage, recording = opensim.Storage(str(path)), nm.read(path)
        labels = storage.getColumnLabels()
        assert list(recording.names) == [labels.get(i).strip() for i in range(1, labels.getSize())]
        rows = [storage.getStateVector(i) for i in range(storage.getSize())]
        width = range(len(recording.channels))
        assert_columns(recording, np.transpose([list(map(r.getData().get, width)) for r in rows]))
        assert_allclose(recording["@1"].time, [row.getTime() for row in rows], atol=1e-9)


def test_opensim_units(data):
    expected = {
        "walking/walk36/ik.sto": {"ankle_angle_r": "deg", "pelvis_tx": "m"},
        "walking/walk36/id.sto": {"ankle_angle_r_moment": "N m", "pelvis_tx_force": "N"},
        "walking/walk36/XLD.mot": {
            "ground_force_vy": "N",
            "ground_force_px": "m",
            "ground_torque_y": "N m",
        },
        "formats/opensim/emg.sto": {"soleus": ""},
        "formats/opensim/coordinates.mot": {"mtp_angle_r": "deg", "knee_angle_r_beta": "rad"},
        "formats/vicon-c3d/inverse_kin.mot": {
            "box_rotX": "deg",
            "box_transX": "m",
            "shoulder_ele": "deg",
        },
    }
    for name, units in expected.items():
        recording = nm.read(data / name)
        assert {key: recording[key].unit for key in units} == units


def test_tables_under_an_opensim_header(data, table):
    for path in files_matching(data, "formats/vicon-c3d/inverse_*", "muscle-force/*.dat", count=9):
        skip = [line[:9] for line in path.read_text().split("\n")].index("endheader") + 1
        theirs = table(path, skiprows=skip, sep="\t" if path.suffix == ".dat" else ",")
        recording = nm.read(path)
        assert list(recording.names) == list(theirs.columns[1:])
        assert_columns(recording, theirs.to_numpy().T[1:])
        first = recording["@1"]
        assert_allclose(first.recorded[0] if first.recorded else first.time, theirs.iloc[:, 0])


def test_plain_tables(data, table):
    for path in files_matching(data, "synergies/*.csv", count=16):
        assert_columns(nm.read(path), table(path).select_dtypes("number").to_numpy().T)
    for path in files_matching(data, "spindle/*.csv", count=12):
        assert_columns(nm.read(path), np.loadtxt(path, delimiter=",").T)


def test_delsys(data):
    path = data / "formats/delsys/truncated_trigno_sample.csv"
    rows = list(csv.reader(path.read_text().splitlines()))
    names, *rows = rows[[row[:1] for row in rows].index(["X[s]"]) :]
    columns = [[float(cell) for cell in column if cell] for column in zip(*rows, strict=True)]
    recording = nm.read(path)
    assert list(recording.names) == names[1::2]
    assert_columns(recording, columns[1::2])
    for channel, time in zip(recording.channels, columns[::2], strict=True):
        assert_allclose(channel.time, time, atol=2e-6)
    assert [c.unit for c in recording.channels[:7:3]] == ["V", "g", "°/s"]


def test_noraxon(data, table):
    path = data / "formats/noraxon-layout.csv"
    recording = nm.read(path)
    assert_columns(
        recording, table(path, sep=";", decimal=",", skiprows=3).iloc[:, 3:].to_numpy().T
    )
    first = recording["@1"]
    assert (first.name, first.unit, first.rate) == ("TIB.ANT. RT", "uV", 2000.4)


def test_vicon(data, table):
    path = data / "formats/vicon-c3d/analogs.csv"
    theirs, recording = table(path, skiprows=[0, 1, 2, 4]).iloc[:, 2:], nm.read(path)
    assert list(recording.names) == list(theirs.columns)
    assert_columns(recording, theirs.to_numpy().T)
    assert {(c.unit, c.rate, c.start) for c in recording.channels} == {("V", 2000.0, 0.0)}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_c3d(data):
    c3d = pytest.importorskip("c3d", reason="needs the peers extra")
    path = data / "formats/vicon-c3d/markers_analogs.c3d"
    recording = nm.read(path)
    with path.open("rb") as file:
        reader = c3d.Reader(file)
        assert_columns(recording, np.hstack([analog for _, _, analog in reader.read_frames()]))
    assert list(recording.names) == [label.strip() for label in reader.analog_labels]
    assert {(c.unit, c.rate) for c in recording.channels} == {("V", reader.analog_rate)}


def test_edf_and_bdf(data):
    pyedflib = pytest.importorskip("pyedflib", reason="needs the peers extra")
    for path in files_matching(data, "formats/?df/*.?df", count=2):
        recording = nm.read(path)
        with pyedflib.EdfReader(str(path)) as theirs:
            assert list(recording.names) == theirs.getSignalLabels()
            for i, channel in enumerate(recording.channels):
                assert_allclose(channel.values, theirs.readSignal(i), atol=1e-8)
                assert channel.rate == theirs.getSampleFrequency(i)
                assert channel.unit == theirs.getPhysicalDimension(i)


def test_poly5(data):
    """Against the format's layout, walked block by block with `struct`."""
    path = data / "formats/poly5/vent_data_synth_pocc.Poly5"
    raw, samples = path.read_bytes()[217 + 6 * 136 :], []
    while raw:
        samples += struct.iter_unpack("<3f", raw[86 : 86 + 2730 * 12])
        raw = raw[86 + 2730 * 12 :]
    recording = nm.read(path)
    assert_columns(recording, np.transpose(samples[:42_000]))
    assert [(c.name, c.unit, c.rate) for c in recording.channels][1] == ("F", "L/min", 100.0)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_spike2_and_ultratrack_join_on_the_trigger(data):
    pymatreader = pytest.importorskip("pymatreader", reason="needs the peers extra")
    for path in files_matching(data, "fascicle/*.mat", count=3):
        recording = nm.read(path, join="{folder}/tracked/{stem}.mat", join_clock="US")
        theirs = pymatreader.read_mat(path)
        for channel in recording.channels[:6]:
            struct = theirs[channel.name]
            assert_array_equal(channel.values, struct["values"])
            assert (channel.rate, channel.start, channel.unit) == (
                2e3,
                struct["start"],
                struct["units"],
            )
        regions = pymatreader.read_mat(path.parent / "tracked" / path.name, ["Fdat"])["Fdat"][
            "Region"
        ]
        for number in (1, 2):
            length = recording[f"Fdat.Region({number}).FL"]
            assert_array_equal(length.values, regions["FL"][number - 1])
            assert_allclose(length.time, theirs["US"]["times"], atol=1e-4)
            assert length.unit == "mm"
