import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neuromech as nm
from neuromech.io import write

VALUES = np.random.default_rng(0).normal(size=(5, 50))
LABELS = [("knee", "deg"), ("lift", "m"), ("TA", "mV"), ("ankle_moment", "N m"), ("share", "")]
RECORDING = nm.Recording(
    [nm.Channel(n, v, 1259.259, u, 0.83) for (n, u), v in zip(LABELS, VALUES, strict=True)]
)


@pytest.mark.parametrize("suffix", [".csv", ".sto", ".mot"])
def test_what_is_written_is_read_back_exactly(tmp_path, suffix):
    gapped = RECORDING["TA"].with_values(np.where(np.arange(50) == 7, np.nan, VALUES[2]))
    recording = nm.Recording([*RECORDING.channels[:2], gapped, *RECORDING.channels[3:]])
    write(recording, tmp_path / f"a{suffix}")
    for ours, back in zip(
        recording.channels, nm.read(tmp_path / f"a{suffix}").channels, strict=True
    ):
        assert (back.name, back.unit, back.rate, back.start) == (
            ours.name,
            ours.unit,
            1259.259,
            0.83,
        )
        assert_array_equal(back.values, ours.values)


@pytest.mark.parametrize("suffix", [".sto", ".mot"])
@pytest.mark.parametrize(("angles", "flag"), [(None, "yes"), ("rad", "no")])
def test_opensim_loads_it_and_only_angles_are_converted(tmp_path, opensim, suffix, angles, flag):
    awkward = [
        nm.Channel(name, VALUES[0], 1259.259, "", 0.83) for name in ("EMG 1", "EMG 1", "time")
    ]
    path = tmp_path / f"a{suffix}"
    write(nm.Recording([*RECORDING.channels, *awkward]), path, angles=angles)
    table, storage = opensim.TimeSeriesTable(str(path)), opensim.Storage(str(path))
    assert table.getTableMetaDataAsString("inDegrees") == flag
    assert (storage.isInDegrees(), storage.getSize()) == (flag == "yes", 50)
    assert table.getColumnLabels()[4:] == ("share", "EMG_1", "EMG_1_2", "time_2")
    columns = table.getMatrix().to_numpy().T
    assert_allclose(columns[0], np.radians(VALUES[0]) if angles else VALUES[0], rtol=1e-14)
    assert_array_equal(columns[1:5], VALUES[1:])
    assert_allclose(table.getIndependentColumn(), RECORDING["knee"].time, atol=1e-11)
    assert nm.read(path)["knee"].unit == (angles or "deg")


def test_radians_are_those_that_opensim_finds_with_the_model(tmp_path, data, opensim):
    source = data / "walking/walk36/ik.sto"
    write(nm.read(source), tmp_path / "a.sto", angles="rad")
    opensim.Logger.setLevelString("error")
    model, theirs = (
        opensim.Model(str(data / "walking/gait2392.osim")),
        opensim.TimeSeriesTable(str(source)),
    )
    model.initSystem()
    model.getSimbodyEngine().convertDegreesToRadians(theirs)
    ours = opensim.TimeSeriesTable(str(tmp_path / "a.sto"))
    assert_allclose(ours.getMatrix().to_numpy(), theirs.getMatrix().to_numpy(), rtol=1e-12)


@pytest.mark.parametrize("suffix", [".csv", ".sto"])
def test_a_name_that_is_a_formula_stays_text(tmp_path, suffix):
    names = ("=1+1", "@SUM(A1)", "-2+3", "<script>", "a;=1+1", "b,=1+1")
    path = tmp_path / f"a{suffix}"
    write(nm.Recording([nm.Channel(name, VALUES[0], 100.0) for name in names]), path)
    header = next(line for line in path.read_text().splitlines() if "script" in line)
    titles = next(csv.reader([header], delimiter="," if suffix == ".csv" else "\t"))
    assert len(titles) == 7
    assert not any(cell.startswith(tuple("=+-@")) for cell in titles)
    assert nm.read(path).names == names


def test_the_sample_of_the_stored_units_opens():
    recording = nm.read(Path(__file__).parents[1] / "samples" / "motion-v1.sto")
    assert [(c.name, c.unit) for c in recording.channels] == LABELS
    assert recording["lift"].values.tolist() == [0.5, 0.75]


def test_a_recording_without_a_rate_is_written_only_as_csv(tmp_path):
    recording = nm.read(VALUES.T)
    write(recording, tmp_path / "a.csv")
    assert_array_equal(nm.read(tmp_path / "a.csv")["@5"].values, VALUES[4])
    for name, message in (("a.sto", "--rate"), ("a.xlsx", "must end in")):
        with pytest.raises(nm.InputError, match=message):
            write(recording, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
