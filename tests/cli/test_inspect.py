import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.fitting import synthetic_subject
from neuromech.io import write

NAMES = ("<script>alert(1)</script>", "=1+1", r"$\broken{$")
QUICK = ("--model", "subtalar", "--starts", "6", "--iterations", "8", "--json")
CHANNELS = ("--agonist", "@1", "--antagonist", "@2", "--angle", "@3")


@pytest.fixture(scope="module")
def subject():
    channels = synthetic_subject(seconds=8.0).recording.channels
    return [nm.Channel(n, c.values, c.rate, c.unit) for n, c in zip(NAMES, channels, strict=True)]


def save(name, *channels):
    write(nm.Recording(channels), name)
    return name


def damaged(subject):
    agonist, antagonist, angle = subject
    hum = 0.3 * np.abs(agonist.values).max() * np.sin(2 * np.pi * 50.0 * agonist.time)
    values = angle.values.copy()
    values[1000:1020], values[[1500, 2500]] = np.nan, 180.0
    return agonist.with_values(agonist.values + hum), antagonist, angle.with_values(values)


@pytest.mark.core
def test_inspect_reports_and_plots_faults_and_names_stay_text(cli, refused, subject):
    file = save("trial.csv", *damaged(subject))
    channels = cli("inspect", file, "--json", "--out", "out").json["channels"]
    assert tuple(channel["name"] for channel in channels) == NAMES
    assert channels[1]["mean"] == pytest.approx(subject[1].values.mean())
    assert (channels[1]["samples"], channels[1]["rate"]) == (
        len(subject[1].values),
        subject[1].rate,
    )
    assert (channels[0]["quality"]["hum_hz"], channels[1]["quality"]["faults"]) == (50.0, [])
    assert channels[2]["quality"]["faults"] == ["1 gap of 20 samples", "2 drop-outs"]
    page = Path("out/report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page
    assert Path("out/channels.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in refused("inspect", file, "--out", "out")
    listed = cli("inspect", file, "--channels", "@3").out
    assert "@3" in listed and "--dropouts" in listed and "=1+1" not in listed


def test_inspect_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("time,a\n0,1\n0.1,2\n")
    script = """
import sys
from neuromech.cli import main
assert main(["inspect", "a.csv"]) == 0
assert not {"jax", "scipy", "matplotlib", "pyarrow", "pandas", "h5py"} & set(sys.modules)
"""
    root = str(Path(nm.__file__).parents[1])
    script = f"import sys; sys.path.insert(0, {root!r}){script}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_convert_aligns_and_guards_its_target(cli, refused, data):
    folder = data / "formats/opensim"
    command = ("convert", folder / "emg.sto", "both.mot", "--join", folder / "coordinates.mot")
    command += ("--channels", "soleus,ankle_angle_r,pelvis_ty", "--resample", "100", "--json")
    assert cli(*command).json["samples"] == 118
    both, angles = nm.read("both.mot"), nm.read(folder / "coordinates.mot")
    assert [c.unit for c in both.channels] == ["", "deg", "m"]
    np.testing.assert_array_equal(both["pelvis_ty"].values, angles["pelvis_ty"].values[83:201])
    assert "--force" in refused(*command)
    assert "recording itself" in refused("convert", "both.mot", "both.mot", "--force")


def test_a_fit_of_faulty_files_is_that_of_the_clean_one(cli, refused, subject):
    clean = cli("fit", save("clean.csv", *subject), *CHANNELS, *QUICK, "--out", "clean").json
    assert "<script" not in Path("clean/report.html").read_text()
    assert ",=" not in Path("clean/trajectory.csv").read_text()
    *emg, angle = damaged(subject)
    files = (save("emg.csv", *emg), "--join", save("angle.csv", angle.shifted(5.0)), "--offset=-5")
    assert "--fill-gaps" in refused("fit", *files, *CHANNELS, *QUICK)
    assert "gap of 20" in refused("fit", *files, *CHANNELS, *QUICK, "--fill-gaps", "0.005")
    repairs = ("--fill-gaps", "0.1", "--dropouts", "--notch", "50")
    mended = cli("fit", *files, *CHANNELS, *QUICK, *repairs).json
    assert mended["r2_train"] == pytest.approx(clean["r2_train"], abs=0.005)
    assert clean["r2_train"] > 0.95
    warned = " ".join(mended["warnings"])
    assert all(word in warned for word in ("filled 1 gap", "repaired 2 drop-outs", "notched 50 Hz"))
