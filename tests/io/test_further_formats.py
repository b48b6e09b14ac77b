"""NumPy's files, XDF, Biopac, MATLAB tables, EDF+ annotations and Noraxon's folders."""

import struct
import warnings

import edfio
import numpy as np
import pytest

import neuromech as nm

TIME, VALUES = np.arange(200) / 100.0, np.random.default_rng(0).normal(size=(200, 2))


def assert_same(recording, names, rate=100.0):
    assert recording.names == names
    assert [c.rate for c in recording.channels] == pytest.approx([rate, rate])
    np.testing.assert_allclose([c.values for c in recording.channels], VALUES.T, atol=1e-3)


class Trap:
    def __reduce__(self):
        return (open, ("sprung", "w"))


def test_numpy_files_are_read_but_never_unpickled(tmp_path, refused):
    np.save(tmp_path / "größe.npy", VALUES.T)
    assert_same(nm.read(tmp_path / "größe.npy", rate=100), ("column 1", "column 2"))
    np.savez(tmp_path / "a.npz", emg=VALUES, fs=100, labels=["TA", "SOL"])
    assert_same(nm.read(tmp_path / "a.npz"), ("TA", "SOL"))
    np.savez(tmp_path / "b.npz", emg=np.array([Trap()]))
    assert "pickled objects" in refused("inspect", "b.npz")


def test_xdf_has_streams_and_markers(saved):
    pytest.importorskip("pyxdf", reason="needs the formats extra")

    def chunk(tag, body):
        return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body

    def header(number, name, count, rate, kind, more=""):
        text = (
            f"<info><name>{name}</name><type>{name}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{kind}</channel_format>{more}</info>"
        )
        return chunk(2, struct.pack("<I", number) + text.encode())

    labels = "".join(f"<channel><label>{n}</label><unit>mV</unit></channel>" for n in ("TA", "SOL"))
    stamps = 5000.0 + TIME + 0.002 * np.sin(np.arange(200.0))
    samples = b"".join(
        struct.pack("<Bdff", 8, t, *row) for t, row in zip(stamps, VALUES, strict=True)
    )
    raw = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    raw += header(1, "EMG", 2, 100, "float32", f"<desc><channels>{labels}</channels></desc>")
    raw += header(2, "Markers", 1, 0, "string")
    raw += chunk(3, struct.pack("<IBIBdBB", 2, 4, 1, 8, 5001.0, 1, 2) + b"go")
    raw += chunk(3, struct.pack("<IBI", 1, 4, 200) + samples)
    recording = nm.read(saved(raw, "übung.xdf"))
    assert recording["TA"].rate == pytest.approx(100.0, rel=1e-3)
    assert_same(recording, ("TA", "SOL"), recording["TA"].rate)
    assert (recording["TA"].unit, recording.events["go"]) == ("mV", pytest.approx([1.0], abs=1e-3))
    with pytest.raises(nm.InputError, match="truncated"):
        nm.read(saved(raw[:-500], "cut.xdf"))


def test_biopac_is_scaled(saved):
    """The file follows Biopac's application note 156, for version 3.7."""
    pytest.importorskip("bioread", reason="needs the formats extra")
    graph = struct.pack("<hllhhhd", 0, 38, 2048, 2, 0, 0, 10.0).ljust(2048, b"\0")
    channels = b"".join(
        struct.pack("<lh40s4shdd20sldd", 256, i, name, b"", 0, 0, 0, b"mV", 200, 2e-4, 0.5).ljust(
            256, b"\0"
        )
        for i, name in enumerate((b"TA", b"SOL"))
    )
    rest = struct.pack("<hh4h", 4, 0, 2, 2, 2, 2)
    raw = graph + channels + rest + np.round((VALUES - 0.5) / 2e-4).astype("<i2").tobytes()
    markers = struct.pack("<lllhhhh3s", 15, 1, 50, 0, 0, 0, 2, b"go")
    recording = nm.read(saved(raw + markers + b"\x44\x33\x22\x11" + bytes(200), "übung.acq"))
    assert_same(recording, ("TA", "SOL"))
    assert recording.events["go"].tolist() == [0.5]
    with pytest.raises(nm.InputError, match="damaged or truncated Biopac"):
        nm.read(saved(raw[:-100], "cut.acq"))


def _write_units(monkeypatch, units):
    """mat-io writes every table without units, so its blank properties are given some."""
    from matio.utils.converters import mattables

    cell = np.array([units], dtype=object)
    table, timetable = mattables.make_table_props(), mattables.make_timetable_props()
    table["VariableUnits"][0, 0] = timetable["varUnits"] = cell
    monkeypatch.setattr(mattables, "make_table_props", lambda: table)
    monkeypatch.setattr(mattables, "make_timetable_props", lambda: timetable)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_tables_and_timetables(tmp_path, monkeypatch, version):
    with warnings.catch_warnings(action="ignore"):
        matio, pd = (
            pytest.importorskip(n, reason="needs the formats extra") for n in ("matio", "pandas")
        )
        table = pd.DataFrame({"TA": VALUES[:, 0], "SOL": VALUES[:, 1]})
        table = (
            table.assign(time=TIME)
            if version == "v7"
            else table.set_index(pd.to_timedelta(TIME, unit="s"))
        )
        _write_units(monkeypatch, ["mV", "uV", "s"][: table.shape[1]])
        matio.save_to_mat(str(tmp_path / "a.mat"), {"T": table}, version=version)
    recording = nm.read((tmp_path / "a.mat").rename(tmp_path / "übung.mat"))
    assert_same(recording, ("T.TA", "T.SOL"))
    assert [channel.unit for channel in recording.channels] == ["mV", "uV"]


def test_edf_annotations_are_events(tmp_path):
    signals = [
        edfio.EdfSignal(column, 100, label=n) for column, n in zip(VALUES.T, "ab", strict=True)
    ]
    marks = [edfio.EdfAnnotation(at, None, "go") for at in (0.5, 1.25)]
    edfio.Edf(signals, annotations=marks).write(tmp_path / "a.edf")
    assert nm.read(tmp_path / "a.edf").events["go"].tolist() == [0.5, 1.25]


def test_a_noraxon_folder_is_one_recording(data, noted, tmp_path):
    recording = nm.read(data / "elbow/2.75_1")
    assert [(c.unit, c.rate) for c in recording.channels] == [("deg", 200.0)] + [("uV", 2000.0)] * 3
    for file in (data / "elbow/2.75_1").iterdir():
        text = "".join(file.read_text("utf-8-sig").splitlines(True)[:50])
        (tmp_path / file.name).write_text(text.replace(",", ";"), "utf-16", newline="\r\n")
    (tmp_path / "info.csv").write_text("type,name\nrecord,curls\n")
    again, notices = noted(tmp_path)
    assert (again.names, "info.csv" in notices) == (recording.names, True)
    np.testing.assert_array_equal(again["@2"].values, recording["@2"].values[:46])


def test_a_guessed_unit_converts_nothing(cli, saved):
    body = "endheader\ntime\tknee_angle_r\tankle_angle_r_reserve\n0\t1\t1\n0.1\t2\t2\n"
    for title, more, factor in (
        ("ActuatorForces", (), 1.0),
        ("trial", (), 1.0),
        ("trial", ("--units", "knee*=rad"), np.degrees(1.0)),
        ("Coordinates", (), np.degrees(1.0)),
    ):
        source = saved(f"{title}\nversion=1\ninDegrees=no\n{body}", "in.sto")
        result = cli("convert", source, "out.sto", "--angles", "deg", "--force", *more)
        assert [c.values[0] for c in nm.read("out.sto").channels] == pytest.approx([factor, 1.0])
        if (title, more) == ("trial", ()):
            assert "--units" in result.err
            assert "inDegrees=no" in (source.parent / "out.sto").read_text()
