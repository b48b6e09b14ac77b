import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.fitting import synthetic_subject
from neuromech.storage.csv_text import columns_csv

CHANNELS = ("--agonist", "TibPost", "--antagonist", "PerLong", "--angle", "Angle")
QUICK = ("--model", "subtalar", "--starts", "6", "--iterations", "8")
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def columns():
    agonist, antagonist, angle = synthetic_subject(seconds=8.0).recording.channels
    return {
        "time": angle.time,
        "TibPost (mV)": agonist.values,
        "PerLong (mV)": antagonist.values,
        "Angle (deg)": 30.0 - angle.values,
    }


@pytest.fixture
def write(tmp_path, columns):
    def write(changes=None, name="trial.csv"):
        table = {
            key: value for key, value in (columns | (changes or {})).items() if value is not None
        }
        (tmp_path / name).write_text(columns_csv(table))
        return name

    return write


@pytest.mark.core
def test_fit_writes_its_files_and_predict_repeats_it(cli, refused, write, columns):
    command = ("fit", write(), *CHANNELS, *QUICK, "--train", "0:50%", "--out", "out", "--json")
    result = cli(*command).json
    assert min(result["r2_train"], result["r2_test"]) > 0.95
    assert len(result["parameters"]) == 20
    assert result["preprocessing"]["angle"]["sign"] == -1
    assert {p.name for p in Path("out").iterdir()} == {"fit.json", "trajectory.csv", "report.html"}

    fitted = nm.read("out/trajectory.csv")
    unseen = fitted["training"].values == 0
    assert unseen.tolist() == (columns["time"] >= 4.0).tolist()
    error = fitted["predicted_angle"].values - columns["Angle (deg)"]
    r2 = 1 - np.mean(error[unseen] ** 2) / columns["Angle (deg)"][unseen].var()
    assert result["r2_test"] == pytest.approx(r2, abs=2e-3)

    page = Path("out/report.html").read_text()
    assert page.count("<figure><svg") >= 3
    assert '<a href="#convergence">Convergence</a>' in page
    assert not re.search(r"<script|(src|href)=\"(?!data:|#)", page)

    renamed = {"TibPost (mV)": None, "TP (uV)": 1e3 * columns["TibPost (mV)"], "Angle (deg)": None}
    blind = (write(renamed, "blind.csv"), "--agonist", "TP")
    for folder, source, scored in (("same", ("trial.csv",), True), ("blind", blind, False)):
        predicted = cli("predict", "out/fit.json", *source, "--out", folder, "--json").json
        assert (predicted["r2"] is not None) == scored
        again = nm.read(f"{folder}/trajectory.csv")["predicted_angle"].values
        np.testing.assert_allclose(again, fitted["predicted_angle"].values, atol=1e-3)

    assert "--force" in refused(*command)
    assert cli(*command, "--force").json["parameters"] == result["parameters"]


def test_unseen_data_has_no_part_in_the_fit(cli, write, columns):
    late = columns["time"] >= 4.0
    changed = {k: np.where(late, -2 * v, v) for k, v in columns.items() if k != "time"}
    first, second = (
        cli("fit", write(changes), *CHANNELS, *QUICK, "--train", "0:4", "--json").json
        for changes in (None, changed)
    )
    assert first["parameters"] == second["parameters"]
    assert second["r2_test"] < 0


def test_a_span_in_mid_movement_and_a_whole_file_are_fitted(cli, write):
    middle = cli("fit", write(), *CHANNELS, *QUICK, "--train", "3.3:6.3", "--json").json
    assert middle["r2_train"] == pytest.approx(1 - middle["cost"], abs=2e-3)
    assert cli("fit", write(), *CHANNELS, *QUICK, "--json").json["r2_test"] is None


def test_a_real_knee_is_fitted_as_it_is(cli, data):
    channels = ("--agonist", "VM", "--antagonist", "ST", "--angle", "FX")
    result = cli(
        "fit",
        data / "knee/8Nsen.txt",
        "--model",
        "subtalar",
        *channels,
        "--train",
        "0:50%",
        "--json",
    ).json
    assert result["r2_train"] > 0.87
    assert result["r2_test"] > 0.65


@pytest.mark.core
@pytest.mark.parametrize(
    ("edit", "extra", "message"),
    [
        (lambda c: {}, ("--agonist", "TP"), 'no channel "TP". It has: TibPost, PerLong, Angle.'),
        (lambda c: {}, ("--agonist", "@2"), "named twice"),
        (lambda c: {"Angle (deg)": None, "Angle (furlong)": c["time"]}, (), 'unit "furlong"'),
        (lambda c: {"PerLong (mV)": None, "PerLong (kg)": c["TibPost (mV)"]}, (), 'unit "kg"'),
        (lambda c: {"TibPost (mV)": 0 * c["time"] + 0.2}, (), '"TibPost" is flat'),
        (lambda c: {"TibPost (mV)": c["TibPost (mV)"].clip(-0.02, 0.02)}, (), "is clipped"),
        (lambda c: {"Angle (deg)": 0 * c["time"] + 5}, (), "no variance"),
        (
            lambda c: {"Angle (deg)": np.where(abs(c["time"] - 6) < 0.5, np.nan, c["time"])},
            (),
            "gap",
        ),
        (lambda c: {"time": c["time"] + (c["time"] > 3)}, (), "gap"),
        (lambda c: {"time": None}, (), "--rate"),
        (lambda c: {}, ("--train", "5:99"), "outside trial.csv, which covers 0 to 8 s"),
        (lambda c: {}, ("--train", "5:2"), "reversed"),
        (lambda c: {}, ("--train", "0:0.4"), "Too little data"),
        (lambda c: {}, ("--envelopes",), "as raw EMG does"),
        (lambda c: {"TibPost (mV)": np.sin(3 * c["time"]) ** 2}, (), "say so with --envelopes"),
        (lambda c: {}, ("--angle-unit", "rad"), "which no joint does"),
        (lambda c: {}, ("--sign", "2"), "1 or -1"),
        (lambda c: {}, ("--seed", "-1"), "seed"),
        (lambda c: {}, ("--method", "newton"), "newton"),
        (lambda c: {}, ("--population", "50"), "not a setting of the method lm"),
        (lambda c: {}, ("--model", "missing.toml"), "no file missing.toml"),
        (lambda c: {}, ("--out", "trial.csv"), "not a folder"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(
    refused, write, columns, edit, extra, message
):
    named = dict(zip(CHANNELS[::2], CHANNELS[1::2], strict=True))
    flags = [part for flag, value in named.items() if flag not in extra for part in (flag, value)]
    assert message in refused("fit", write(edit(columns)), *flags, *extra)


@pytest.mark.core
def test_the_sample_of_fit_format_1_predicts_as_when_it_was_stored(cli):
    result = cli("predict", SAMPLES / "fit-v1.json", SAMPLES / "trial.csv", "--json")
    stored = json.loads((SAMPLES / "fit-v1.json").read_text())
    assert result.json["r2"] == pytest.approx(stored["r2_train"], abs=1e-4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d | {"version": 99}, "Upgrade"),
        (lambda d: d | {"format": "other"}, "not a file of the format"),
        (lambda d: d | {"model": None}, "damaged"),
        (lambda d: d | {"preprocessing": {"emg": 3}}, "damaged: preprocessing"),
        (lambda d: d | {"parameters": {}}, "differs"),
    ],
)
def test_a_damaged_fit_is_refused(refused, tmp_path, edit, message):
    stored = json.loads((SAMPLES / "fit-v1.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(edit(stored)))
    assert message in refused("predict", "fit.json", SAMPLES / "trial.csv")


@pytest.mark.core
def test_help_and_inspect_do_not_import_jax_and_importing_changes_no_setting():
    script = f"""
import os, sys
environment = dict(os.environ)
from neuromech.cli import main
assert main(["--help"]) == main(["inspect", {str(SAMPLES / "trial.csv")!r}]) == 0
assert "jax" not in sys.modules
import random, jax, numpy
def state():
    return dict(jax.config.values), random.getstate(), numpy.random.get_state()[1].tolist()
environment, before = dict(os.environ), state()
import neuromech
for name in neuromech.__all__:
    getattr(neuromech, name)
settings, *generators = state()
assert {{name: settings[name] for name in before[0]}} == before[0]
assert generators == list(before[1:]) and dict(os.environ) == environment
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
