import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from neuromech.analysis.coordination import cohort
from neuromech.storage.csv_text import columns_csv

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests/samples/coordination-v1.toml"
SHORT = cohort.Protocol(tempos=(1.4, 2.2), seconds=6.0, settle=1.0)


@pytest.fixture
def study(cli):
    """The sample study with its recordings, whose left sides lag by known angles."""
    lags = {"A": 10, "A-parallel": 170, "B": 20, "C": 80, "D": 100}
    for name, lag in lags.items():
        time = np.arange(1500 if name == "B" else 1200) / 100
        beat = 2 * np.pi * np.cumsum(SHORT.tempo_at(time - 3 * (name == "B"))) / 100
        sides = {"L (deg)": 9 * np.sin(beat - np.radians(lag)), "R (deg)": 9 * np.sin(beat)}
        Path(f"{name}.csv").write_text(columns_csv({"time": time, **sides}))
    return Path(shutil.copy(SAMPLE, "study.toml"))


def test_measured_subjects_give_their_planted_phases(study, shows):
    findings = cohort.run_study(cohort.load_coordination_study(study))
    shows(findings)
    for name, lag in zip("ABCD", (10, 20, 80, 100), strict=True):
        for tempo in SHORT.tempos:
            phase = findings.subjects[name].phases["symmetric", tempo]
            np.testing.assert_allclose(np.degrees(phase), [-lag] * 7, atol=0.5)
    assert [subject.off_mode("symmetric") for subject in findings.subjects.values()] == [0, 0, 1, 1]
    assert [subject.off_mode("parallel") for subject in findings.subjects.values()] == [
        0,
        None,
        None,
        None,
    ]
    # Two subjects a group can be split in only three ways, however many half cycles they have.
    assert findings.distributions[0]["p"] == pytest.approx(1 / 3)
    assert findings.distributions[0]["p_pooled"] < 1e-6


def test_a_failed_subject_is_named_and_the_others_are_reported(cli, study):
    Path("D.csv").write_text("time,L,R\n" + "".join(f"{t / 100},1,2\n" for t in range(1200)))
    result = cli("coordination", study, "--out", "out")
    assert result.status == 1
    assert '"late" has only one subject left' in result.err
    assert "No groups were compared" in result.out
    stored = json.loads(Path("out/findings.json").read_text())
    assert (list(stored["subjects"]), stored["synthetic"]) == (list("ABC"), False)
    assert "is still" in stored["failures"]["D"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('D = { group = "late"', 'D = { group = "early"', "only one subject"),
        ("settle", "setle", 'Did you mean "settle"'),
        ("[1.4, 2.2]", "[1.0, 2.2]", "no band at 1.4 Hz"),
        ("C = {", 'C = { modelled = "left",', "subjects.C.agonist is missing"),
        ("C = {", 'C = { train = "1:2",', "needs modelled"),
        ("version = 1", "version = 2", "Upgrade"),
    ],
)
def test_mistakes_in_a_study_are_refused_at_once(refused, study, old, new, message):
    study.write_text(study.read_text().replace(old, new))
    assert message in refused("coordination", study)


def test_the_shipped_studies_have_shus_design():
    for name in ("synthetic", "null"):
        study = cohort.load_coordination_study(ROOT / f"fitting/coordination_{name}.toml")
        assert len(study.subjects) == 17
        assert study.protocol == cohort.Protocol()
        assert study.subjects["synthetic AMI 1"].member(study.protocol).train[1:] == ["", ""]


def test_a_phantom_on_either_side_keeps_the_sign_of_a_lag():
    """The EMG of one trial is delayed by 40 ms, which the fit to another cannot have absorbed."""

    def delayed(side):
        options = {"noise": 0.0, "modelled": side, "trials": 1, "metronome": SHORT}
        participant = cohort.synthetic_participant("all", seed=0, **options)
        recording = participant.symmetric[0].open()
        late = [c.with_values(np.roll(c.values, 40 * (c.unit == "mV"))) for c in recording.channels]
        takes = [cohort.Take(recording), cohort.Take(dataclasses.replace(recording, channels=late))]
        return dataclasses.replace(participant, symmetric=takes, parallel=[])

    subjects = {side: delayed(side) for side in ("left", "right")}
    findings = cohort.run_study(cohort.CoordinationStudy(subjects, protocol=SHORT))
    for side, sign in (("left", -1), ("right", 1)):
        fitted, late = np.degrees(findings.subjects[side].phases["symmetric", 1.4]).reshape(2, 7)
        assert abs(fitted.mean()) < 10
        assert (late - fitted).mean() == pytest.approx(sign * 0.04 * 1.4 * 360, abs=5)


def test_a_planted_difference_is_found_and_labelled_synthetic(cli):
    Path("study.toml").write_text(
        "[protocol]\ntempos = [1.4, 2.2]\nseconds = 6.0\nsettle = 1.0\nprofile_tempos = []\n"
        "[synthetic]\n"
        "steady = { subjects = 5, noise = 0.2, trials = 2 }\n"
        "alike = { subjects = 5, noise = 0.2, trials = 2 }\n"
        "noisy = { subjects = 6, noise = 6.0, trials = 3 }\n"
        'phantom = { subjects = 2, noise = 0.2, trials = 2, modelled = "left" }\n'
    )
    summary = cli("coordination", "study.toml", "--out", "out", "--json").json
    assert summary["differences"] == [["steady", "noisy"], ["alike", "noisy"]]
    assert not any("phantom" in test["names"] for test in summary["primary"])
    assert summary["subjects"]["synthetic phantom 1"]["r2_train"] > 0.9
    written = [path for path in Path("out").rglob("*.*") if path.suffix in (".json", ".html")]
    for path in [*written, *Path("out").glob("*.csv")]:
        assert ".neuromech" in path.parts or "synthetic" in path.read_text(), path
