"""Runs that are killed, interrupted or out of disk resume to what an unbroken run gives."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import neuromech as nm

SAMPLES = Path(__file__).parent / "samples"
GENETIC = ("fit", SAMPLES / "trial.csv", "--agonist", "@1", "--antagonist", "@2", "--angle", "@3")
GENETIC += ("--model", "subtalar", "--method", "ga", "--population", "1024", "--stall", "0")
GENETIC += ("--generations", "60", "--runs", "3")
# A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
LAUNCH = "import signal; signal.signal(2, signal.default_int_handler); import neuromech.__main__"


def start(arguments, until):
    """The command as a process of its own, once a file that matches `until` has appeared."""
    command = [sys.executable, "-c", LAUNCH, *map(str, arguments), "--out", "broken"]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    deadline = time.monotonic() + 180
    while not list(Path("broken").glob(until)):
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return process


@pytest.fixture
def sweep(tmp_path):
    text = (SAMPLES / "sweep-v1.toml").read_text().replace("= 128", "= 2048")
    (tmp_path / "s.toml").write_text(text.replace("0.5", "2.0"))
    return ("sweep", "s.toml")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_sweep_resumes_and_refuses_a_second_process(cli, sweep, ending):
    assert cli(*sweep, "--out", "whole").status == 0
    process = start(sweep, "results/part-00002.parquet")
    process.send_signal(signal.SIGSTOP)
    second = cli(*sweep, "--out", "broken", "--force")
    process.send_signal(ending)
    process.send_signal(signal.SIGCONT)
    message = process.communicate()[1]
    assert (second.status, "Another process" in second.err) == (2, True)
    assert process.returncode == {signal.SIGKILL: -9, signal.SIGINT: 130}[ending]
    assert "Traceback" not in message
    assert 0 < pq.read_table("broken/results").num_rows < 2048 * 5
    kept = Path("broken/results/part-00002.parquet").stat().st_mtime_ns
    assert cli(*sweep, "--out", "broken", "--json").json["completed"] == 2048 * 5
    assert Path("broken/results/part-00002.parquet").stat().st_mtime_ns == kept
    assert pq.read_table("broken/results") == pq.read_table("whole/results")
    assert Path("broken/sensitivity.csv").read_text() == Path("whole/sensitivity.csv").read_text()


def test_a_sweep_resumes_after_a_full_disk(cli, monkeypatch):
    sweep, writes, fsync = ("sweep", SAMPLES / "sweep-v1.toml"), iter(range(4)), os.fsync

    def until_full(descriptor):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", until_full)
        full = cli(*sweep, "--out", "broken")
    assert (full.status, "No space left" in full.err) == (1, True)
    assert pq.read_table("broken/results").num_rows == 320
    assert cli(*sweep, "--out", "broken").status == cli(*sweep, "--out", "whole").status == 0
    assert pq.read_table("broken/results") == pq.read_table("whole/results")


def test_a_killed_genetic_search_resumes(cli):
    whole = cli(*GENETIC, "--out", "whole", "--json").json
    process = start(GENETIC, ".neuromech/state/search.npz")
    process.kill()
    process.communicate()
    assert not Path("broken/fit.json").exists()
    assert "different study" in cli(*GENETIC, "--seed", "1", "--out", "broken").err
    resumed = cli(*GENETIC, "--out", "broken", "--json").json
    assert resumed["parameters"] == whole["parameters"]
    assert resumed["evaluations"] == whole["evaluations"] == 1024 * 60 * 3
    assert nm.load_fit("broken").history == nm.load_fit("whole").history
    assert sorted(path.name for path in Path("broken").iterdir()) == sorted(
        path.name for path in Path("whole").iterdir()
    )


def test_a_genetic_search_goes_on_from_its_checkpoint_not_from_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr("neuromech.storage.checkpoint._SECONDS_BETWEEN", 0.0)
    method = nm.fitting.GeneticAlgorithm(population=64, generations=5, runs=2, stall=0)
    arguments = {
        "agonist": "@1",
        "antagonist": "@2",
        "angle": "@3",
        "model": "subtalar",
        "method": method,
    }
    seen = []

    def interrupt(done, cost):
        if done > 0.75:
            raise KeyboardInterrupt

    def fit(**options):
        return nm.fit_recording(SAMPLES / "trial.csv", **arguments, **options)

    with pytest.raises(KeyboardInterrupt):
        fit(checkpoint=tmp_path / "ga.npz", progress=interrupt)
    resumed = fit(checkpoint=tmp_path / "ga.npz", progress=lambda done, cost: seen.append(done))
    assert seen == [0.8, 1.0]
    assert resumed.parameters == fit().parameters


def test_a_killed_cohort_resumes(cli, tmp_path):
    shutil.copy(SAMPLES / "trial.csv", tmp_path)
    shutil.copy(SAMPLES / "study-v1.toml", tmp_path / "study.toml")
    assert cli("fit", "study.toml", "--out", "whole").status == 0
    process = start(("fit", "study.toml"), ".neuromech/state/*.done")
    process.kill()
    process.communicate()
    assert not Path("broken/cohort.csv").exists()
    assert cli("fit", "study.toml", "--out", "broken").status == 0
    assert Path("broken/cohort.csv").read_text() == Path("whole/cohort.csv").read_text()
