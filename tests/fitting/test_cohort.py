import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import neuromech as nm
from neuromech.analysis.groups.cohort import compare_cohort
from neuromech.fitting import Cohort, GeneticAlgorithm, Study, fit_cohort, load_study
from neuromech.simulation import processes

SAMPLES = Path(__file__).parents[1] / "samples"
TEXT = (SAMPLES / "study-v1.toml").read_text()


@pytest.fixture
def study_file(tmp_path):
    shutil.copy(SAMPLES / "trial.csv", tmp_path)
    return Path(shutil.copy(SAMPLES / "study-v1.toml", tmp_path / "study.toml"))


@pytest.mark.core
@pytest.mark.filterwarnings("ignore:.*has the same EMG as")
@pytest.mark.parametrize("method", [None, GeneticAlgorithm(population=64, generations=3, runs=1)])
def test_a_subject_gets_the_same_fit_in_any_company_as_alone(study_file, method):
    study = load_study(study_file)
    study = Study(**{**vars(study), "method": method or study.method})
    together = fit_cohort(study)
    assert not together.failures
    assert "has the same EMG as" in together.fits["d"].warnings[0]
    for name, member in study.subjects.items():
        alone = nm.fit(member.prepare(study.model).problem, method=study.method)
        assert together.fits[name].parameters == alone.parameters


def test_a_bad_file_is_reported_while_the_others_finish_and_is_tried_again(
    cli, refused, study_file
):
    good = Path("trial.csv").read_text()
    Path("trial.csv").write_text("nothing here")
    broken = cli("fit", study_file, "--out", "out")
    assert broken.status == 1
    assert "d failed: trial.csv" in broken.err
    with Path("out/cohort.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [row["subject"] for row in rows] == ["a", "b", "'=c/<b>", "d"]
    assert [row["status"] == "failed" for row in rows] == [False, False, False, True]
    assert "<script>" not in Path("out/report.html").read_text()

    written = Path("out/subjects/a/fit.json").stat().st_mtime_ns
    Path("trial.csv").write_text(good)
    subjects = cli("fit", study_file, "--out", "out", "--json").json["subjects"]
    assert Path("out/subjects/a/fit.json").stat().st_mtime_ns == written
    assert subjects["d"]["parameters"] == nm.load_fit("out/subjects/d").parameters
    assert [s["synthetic"] for s in subjects.values()] == [True, True, True, False]

    assert "different study" in refused("fit", study_file, "--out", "out", "--seed", "1")
    Path("trial.csv").write_text(good.replace("\n0.002,", "\n0.002,1").replace("1-", "1", 1))
    assert "the recordings of d" in cli("fit", study_file, "--out", "out").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("train =", "trian =", 'Did you mean "train"'),
        ('angle = "angle"', "", "subjects.d.angle is missing"),
        ("sign = 1", "sing = 1", 'Did you mean "sign"'),
        ("rate = 500 } }]", 'rate = "fast" } }]', "read.rate"),
        ("starts = 3", "population = 3", "not a setting of the method lm"),
        ('"subtalar"', '"subtalr"', 'Did you mean "subtalar"'),
    ],
)
def test_a_faulty_study_is_refused(refused, study_file, old, new, message):
    assert old in TEXT
    study_file.write_text(TEXT.replace(old, new, 1))
    assert message in refused("fit", study_file)


def test_groups_are_compared_with_holms_correction(study_file):
    study = load_study(study_file)
    member, fit = study.subjects["a"], nm.load_fit(SAMPLES / "fit-v1.json")
    groups = {str(i): type(member)(**{**vars(member), "group": "ab"[i % 2]}) for i in range(16)}
    stiffness = np.arange(16) + 20.0 * (np.arange(16) % 2) + 1
    fits = {
        name: type(fit)(**{**vars(fit), "model": fit.model.with_parameters({"joint.stiffness": k})})
        for name, k in zip(groups, stiffness, strict=True)
    }
    p_values = {c.name: c.p for c in compare_cohort(Cohort(Study(groups), fits, {}))}
    tests = sum(p is not None for p in p_values.values())
    assert (
        p_values["joint.stiffness"]
        == tests * stats.mannwhitneyu(stiffness[::2], stiffness[1::2]).pvalue
    )
    assert p_values["joint.damping"] == 1.0


def test_worker_processes_write_what_threads_do(cli, study_file, monkeypatch):
    assert cli("fit", study_file, "--out", "threads").status == 0
    asked, ask = [], processes._ask
    monkeypatch.setattr("neuromech.simulation.parallel.cores", lambda: 2)
    monkeypatch.setattr(processes, "_ask", lambda *task: asked.append(task) or ask(*task))
    monkeypatch.setattr("neuromech.cli.study._SUBJECTS_PER_PROCESS", 2)
    assert cli("fit", study_file, "--out", "processes").status == 0
    assert asked
    for name in ("cohort.csv", "subjects/a/trajectory.csv", "subjects/d/trajectory.csv"):
        assert Path("processes", name).read_text() == Path("threads", name).read_text()


def test_a_worker_process_that_dies_ends_the_run_with_a_message(monkeypatch):
    monkeypatch.setattr("neuromech.simulation.parallel.cores", lambda: 2)
    ask = processes._ask
    monkeypatch.setattr(processes, "_ask", lambda child, *task: child.kill() or ask(child, *task))
    with (
        processes.ProcessPool(1) as pool,
        pytest.raises(nm.ComputationError, match="run the same command to resume"),
    ):
        list(pool.stream(range, 0, [1, 2, 3, 4]))


def test_a_worker_process_ends_with_its_parent():
    with processes._child() as child:
        assert list(processes._ask(child, range, 2, 5)) == [2, 3, 4]
        with pytest.raises(TypeError):
            list(processes._ask(child, range, "two", 5))
        # Its input closes when the parent ends, however that does.
        child.stdin.close()
        assert child.wait(timeout=30) == 0
        child.stdin = None
