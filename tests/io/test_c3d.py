import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuromech as nm
from neuromech.fitting import Subject
from neuromech.io.formats import c3d
from neuromech.options.reading import Hints
from neuromech.options.signals import SignalOptions
from tests.io.c3d_writer import DEC, INTEL, MIPS, c3d_bytes, plug_in_gait


def test_a_cropped_trial_keeps_its_time_and_its_joint_angles(tmp_path):
    ezc3d = pytest.importorskip("ezc3d", reason="needs the peers extra")
    file, generator = ezc3d.c3d(), np.random.default_rng(0)
    points = np.concatenate([generator.normal(size=(3, 2, 20)), np.ones((1, 2, 20))])
    analogs = generator.normal(size=(1, 1, 200))
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"] = [100], ["LHEE", "LAnkleAngles"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [1000], ["TA"]
    file.add_parameter("POINT", "ANGLES", ["LAnkleAngles"])
    file["header"]["points"]["first_frame"] = 50
    file["data"]["points"], file["data"]["analogs"] = points, analogs
    file.write(str(tmp_path / "a.c3d"))

    recording = c3d.read(tmp_path / "a.c3d", Hints())
    assert recording.names == ("TA", *(f"LAnkleAngles.{axis}" for axis in "XYZ"))
    emg, angle = recording["TA"], recording["LAnkleAngles.Y"]
    assert (emg.rate, emg.start, angle.rate, angle.start, angle.unit) == (1e3, 0.5, 100, 0.5, "deg")
    np.testing.assert_allclose(emg.values, analogs[0, 0], rtol=1e-6)
    np.testing.assert_allclose(angle.values, points[1, 1], rtol=1e-6)

    (tmp_path / "a.c3d").write_bytes((tmp_path / "a.c3d").read_bytes()[:-700])
    with pytest.raises(nm.InputError, match="too short for its 20 frames"):
        c3d.read(tmp_path / "a.c3d", Hints())


@st.composite
def files(draw):
    """A file's bytes, its analog values by the format's formula, and its options."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    long = draw(st.sampled_from([None, None, None, "trial", "long", "float", "size", "wrapped"]))
    frames, each, count = (
        66_000 if long else draw(st.integers(1, 40)),
        draw(st.integers(1, 3)),
        draw(st.integers(1, 3)),
    )
    unsigned = draw(st.booleans())
    low, high = (0, 65_536) if unsigned else (-32_768, 32_768)
    samples, offsets = (
        rng.integers(low, high, (frames * each, count)),
        rng.integers(low, high, count),
    )
    scales, general = rng.normal(size=count).astype("f4"), draw(st.sampled_from([1.0, -0.25]))
    options = {
        "processor": draw(st.sampled_from([INTEL, DEC, MIPS])),
        "floats": draw(st.booleans()),
        "rate": draw(st.sampled_from([100.0, 59.94])),
        "rates_in_header": draw(st.booleans()),
        "first": 1 if long else draw(st.integers(1, 40_000)),
        "long": long,
        "each": each,
    }
    parameters = {
        "ANALOG:OFFSET": offsets,
        "ANALOG:SCALE": scales,
        "ANALOG:GEN_SCALE": general,
        "ANALOG:FORMAT": "UNSIGNED" if unsigned else "SIGNED",
        "ANALOG:LABELS": [f"Tibialis {i}é" for i in range(count)],
        "ANALOG:UNITS": ["µV"] * count,
    }
    points = rng.integers(1, 999, (frames, 1, 3)).astype(float)
    expected = (samples - offsets[None]) * scales[None].astype(float) * general
    return c3d_bytes(points, samples, parameters, **options), expected, options


@settings(max_examples=120)
@given(files())
def test_every_dialect_gives_the_formats_formula(saved, case):
    raw, expected, options = case
    channels = nm.read(saved(raw, "a.c3d")).channels
    np.testing.assert_allclose(np.transpose([c.values for c in channels]), expected, rtol=1e-12)
    assert (channels[0].name, channels[0].unit) == ("Tibialis 0é", "µV")
    assert channels[0].rate == pytest.approx(options["rate"] * options["each"], rel=1e-9)
    assert channels[0].start == pytest.approx((options["first"] - 1) / options["rate"])


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
def test_a_second_reader_agrees(saved, processor, floats):
    peer = pytest.importorskip("c3d", reason="needs the peers extra")
    samples = np.random.default_rng(0).integers(1, 2000, (40, 2))
    parameters = {"ANALOG:OFFSET": np.array([-70, 50]), "ANALOG:SCALE": np.array([0.5, -3.0])}
    raw = c3d_bytes(
        np.ones((20, 1, 3)), samples, parameters, processor=processor, floats=floats, each=2
    )
    with (path := saved(raw, "a.c3d")).open("rb") as file:
        theirs = np.hstack([analog for _, _, analog in peer.Reader(file).read_frames()])
    np.testing.assert_allclose([c.values for c in nm.read(path).channels], theirs, rtol=1e-6)


def plate(kind, samples, **more):
    count = samples.shape[1]
    parameters = {
        "FORCE_PLATFORM:USED": 1,
        "FORCE_PLATFORM:TYPE": np.array([kind]),
        "FORCE_PLATFORM:CHANNEL": np.arange(count, 0, -1)[:, None],
        "FORCE_PLATFORM:ORIGIN": np.zeros((3, 1)),
        "FORCE_PLATFORM:CORNERS": np.array([[1.0, -1, -1, 1], [1, 1, -1, -1], [0, 0, 0, 0]])[
            ..., None
        ],
        "FORCE_PLATFORM:ZERO": np.array([1, 0]),
        "ANALOG:UNITS": ["N"] * count,
    }
    extra = {f"FORCE_PLATFORM:{key}": value for key, value in more.items()}
    return c3d_bytes(np.ones((len(samples), 1, 3)), samples, parameters | extra)


def test_force_plates_are_calibrated_and_summed(saved, noted):
    rng = np.random.default_rng(0)
    samples, matrix = rng.integers(-99, 99, (20, 8)), rng.integers(1, 9, (6, 6, 1)).astype(float)
    summed = nm.read(saved(plate(3, samples), "a.c3d"))["Plate1.Fz"]
    np.testing.assert_array_equal(summed.values, samples[:, :4].sum(axis=1))
    uncalibrated, notices = noted(saved(plate(4, samples[:, :6]), "a.c3d"))
    assert (uncalibrated["@1"].unit, "cannot be calibrated" in notices) == ("", True)
    channels = nm.read(
        path := saved(plate(4, samples[:, :6], CAL_MATRIX=matrix), "a.c3d")
    ).channels[::-1]
    np.testing.assert_array_equal(
        [c.values for c in channels], matrix[..., 0] @ samples[:, 5::-1].T
    )
    assert [c.unit for c in channels[2:4]] == ["N", "Nmm"]
    ezc3d = pytest.importorskip("ezc3d", reason="needs the peers extra")
    theirs = ezc3d.c3d(str(path), extract_forceplat_data=True)["data"]["platform"][0]["force"]
    np.testing.assert_allclose(np.abs([c.values for c in channels[:3]]), np.abs(theirs), atol=1e-6)


def test_plug_in_gait_goes_through_gait_as_it_is(cli, saved):
    raw, work = plug_in_gait()
    recording = nm.read(path := saved(raw, "walk.c3d"))
    assert (recording.mass, sum(map(len, recording.events.values()))) == (70.0, 15)
    np.testing.assert_array_equal(recording.events["Right Foot Strike"], 0.5 + np.arange(8))
    assert np.isnan(recording["RAnklePower.Z"].values).sum() == 3
    summary = cli(
        "gait", path, "--angle", "RAnkleAngles.X", "--moment", "RAnkleMoment.X", "--json"
    ).json
    assert (summary["cycles"], summary["stride_s"]) == (7, pytest.approx(1.0))
    assert summary["net_work_j_kg"] == pytest.approx(work, rel=0.01)
    assert "external moment in N mm per kg" in summary["warnings"][0]


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_a_fit_gets_the_joints_own_moment_in_newton_metres(saved):
    recording = nm.read(saved(plug_in_gait()[0], "walk.c3d"))
    given = {"agonist": "TA", "antagonist": "SOL", "angle": "RAnkleAngles.X", "model": "phantom"}
    options = SignalOptions(moment="RAnkleMoment.X", envelopes=True)
    subject = Subject.prepare(recording, **given, options=options)
    assert subject.preprocessing.angle.sign == 1
    assert subject.problem.trials[0].moment.min() == pytest.approx(-1.5 * 70.0, rel=0.01)
    with pytest.raises(nm.InputError, match="--mass KG"):
        Subject.prepare(nm.Recording(recording.channels), **given, options=options)


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 255)), max_size=6), st.integers(0, 3)
)
def test_any_damage_gives_a_recording_or_a_message(saved, edits, which):
    raw = bytearray(
        plug_in_gait()[0] if which else plate(4, np.ones((9, 6)), CAL_MATRIX=np.ones((6, 6)))
    )
    for at, byte in edits:
        raw[at % 24 if at % 5 == 0 else at] = byte
    try:
        assert nm.read(saved(bytes(raw), "a.c3d")).channels
    except nm.InputError as error:
        assert "a.c3d" in str(error) or "Channel" in str(error)
