"""Targets other than the angle, validation, and the warnings of a fit."""

from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.fitting import synthetic_subject
from neuromech.storage.csv_text import columns_csv

CHANNELS = ("--agonist", "A", "--antagonist", "B", "--angle", "Q")
QUICK = ("--model", "subtalar", "--starts", "6", "--iterations", "8", "--json")


@pytest.fixture(scope="module")
def subject():
    return synthetic_subject(seconds=8.0)


@pytest.fixture
def write(subject, tmp_path):
    def write(name="trial.csv", **changes):
        a, b, angle = subject.recording.channels
        columns = {"A": a.values, "B": b.values, "Q (deg)": angle.values} | changes
        (tmp_path / name).write_text(columns_csv({"time": angle.time, **columns}))
        return name

    return write


def warned(result, phrase):
    return [warning for warning in result["warnings"] if phrase in warning]


def test_a_report_holds_the_baseline_the_validation_and_the_profile(cli, write):
    extras = (
        "--train",
        "0:75%",
        "--cross-validate",
        "3",
        "--profile",
        "joint.damping",
        "--out",
        "out",
    )
    result = cli("fit", write(), *CHANNELS, *QUICK, *extras).json
    assert result["r2_test"] > result["baseline_r2_test"] > 0.5
    assert len(result["cross_validation"]["folds"]) == 3
    assert 0.9 < result["cross_validation"]["r2"] < result["r2_train"]
    assert min(result["profiles"][0]["costs"]) <= result["cost"] * 1.001
    assert all(
        low <= result["parameters"][n] <= high for n, (low, high) in result["intervals"].items()
    )
    assert not warned(result, "swap") + warned(result, "unrelated") + warned(result, "Overfitting")
    page = Path("out/report.html").read_text()
    assert all(text in page for text in ("linear baseline", "cannot determine", "Cross-validation"))
    columns = nm.read("out/trajectory.csv")
    assert (columns["lower_angle"].values < columns["upper_angle"].values).all()


def test_swapped_and_unrelated_channels_and_overfitting_are_named(cli, write, subject):
    a, b, angle = (channel.values for channel in subject.recording.channels)
    swapped = write(A=b, B=a)
    assert warned(cli("fit", swapped, *CHANNELS, *QUICK).json, "are swapped")
    assert warned(cli("fit", swapped, *CHANNELS, *QUICK, "--sign", "1").json, "look swapped")
    hiss = np.random.default_rng(0).normal(size=8000)
    drifting = write(B=hiss, **{"Q (deg)": np.where(np.arange(8000) < 4000, angle, angle[::-1])})
    result = cli("fit", drifting, *CHANNELS, *QUICK, "--train", "0:50%").json
    assert warned(result, '"B" looks unrelated')
    assert warned(result, "Overfitting")
    assert warned(result, "band holds only")


def test_a_shifted_resting_level_is_reported_and_can_be_removed(cli, write, subject):
    a, b = subject.excitation.T
    files = (write(A=a, B=b), "--test", write("later.csv", A=a + 0.25, B=b), "--envelopes")
    kept, removed = (
        cli("fit", *files, *CHANNELS, *QUICK, *flag).json for flag in ((), ("--own-floor",))
    )
    assert len(warned(kept, "resting level")) == 1
    assert warned(kept, 'later.csv: the resting level of "A" has shifted by +0.25')
    assert kept["r2_test"] < 0.8 < 0.99 < removed["r2_test"]


def test_a_moment_and_a_fascicle_length_are_fitted_with_the_motion_imposed(cli, write, subject):
    motion = 0.3 * np.sin(np.arange(8000) / 230)
    run = nm.simulate(subject.model, subject.excitation, rate=1000.0, motion=motion)
    a, b = subject.excitation.T
    measured = {"Q (deg)": np.degrees(motion), "M (N mm)": 1e3 * np.asarray(run.moment)}
    measured["F (mm)"] = 1e3 * np.asarray(run.fiber_length)[:, 0]
    targets = ("--moment", "M", "--fascicle", "agonist=F", "--weights", "fiber_length=2")
    options = ("--envelopes", "--neutral", "0", "--train", "0:50%", "--out", "out")
    result = cli("fit", write(A=a, B=b, **measured), *CHANNELS, *QUICK, *targets, *options).json
    assert result["r2_test"] > 0.995
    assert "joint.stiffness" not in result["parameters"]
    assert result["parameters"]["muscles.agonist.tendon_slack_length"] == pytest.approx(
        0.4, abs=0.005
    )
    assert (
        cli("predict", "out/fit.json", "trial.csv", "--out", "again", "--json").json["r2"] > 0.995
    )
    predicted = nm.read("again/trajectory.csv")["predicted_fiber_length.agonist"]
    assert predicted.unit == "mm"
    np.testing.assert_allclose(predicted.values, measured["F (mm)"], atol=3.0)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("--profile", "joint.dampng"), 'Did you mean "joint.damping"'),
        (("--cross-validate", "1"), "2 to 50 folds"),
        (("--cross-validate", "trials"), "at least two training files"),
        (("--fascicle", "soleus=L"), 'no muscle "soleus"'),
        (("--moment", "still"), "The moment has no variance"),
        (("--moment", "L"), 'unknown unit "mm"'),
        (("--impose",), "Nothing is left to fit"),
        (("--weights", "angel=1"), 'Did you mean "angle"'),
    ],
)
def test_mistakes_are_refused_before_any_fitting(refused, write, extra, message):
    file = write(**{"L (mm)": np.linspace(50, 60, 8000), "still": np.full(8000, 3.0)})
    assert message in refused("fit", file, *CHANNELS, *extra)
