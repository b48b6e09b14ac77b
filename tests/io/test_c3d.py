import numpy as np
import pytest

import neuromech as nm
from neuromech.io.formats import c3d
from neuromech.options.reading import Hints

ezc3d = pytest.importorskip("ezc3d", reason="needs the c3d extra")


def test_a_cropped_trial_keeps_its_time_and_its_joint_angles(tmp_path):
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
