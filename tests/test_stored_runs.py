"""Interrupted runs, as format version 1 left them, still resume."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import neuromech as nm
from neuromech.fitting import GeneticAlgorithm
from neuromech.sweeps import Sweep, run_sweep

pytestmark = pytest.mark.core
SAMPLES = Path(__file__).parent / "samples"
# Exact in binary, so that the runs' digests are the same on every machine.
EXCITATION = np.repeat([[0.25, 0.0625], [0.0625, 0.25]], 200, axis=0)
METHOD = GeneticAlgorithm(population=8, generations=4, runs=1, stall=0)


def sweep():
    parameters = {"joint.stiffness": [4.0, 8.0, 12.0, 16.0]}
    model = nm.load_model(SAMPLES / "model-v1.toml")
    return Sweep(model, parameters, ["max.angle"], excitation=EXCITATION, chunk=2)


def problem():
    trial = nm.Trial(EXCITATION, EXCITATION[:, 0] - 0.25, rate=250.0)
    return nm.Problem(nm.load_model(SAMPLES / "model-v1.toml"), trial)


def test_half_a_sweep_is_kept_and_finished(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-run-v1", tmp_path / "run")
    stored, done = pq.read_table(folder / "results"), []
    table = run_sweep(sweep(), folder, progress=done.append).table()
    assert done == [1.0]
    assert table.slice(0, 2) == stored
    assert (np.diff(table["max.angle"]) < 0).all()


@pytest.mark.parametrize("version", [1, 2])
def test_a_genetic_search_goes_on_from_its_second_generation(tmp_path, version):
    done, checkpoint = [], shutil.copy(SAMPLES / f"search-v{version}.npz", tmp_path)
    fit = nm.fit(
        problem(),
        method=METHOD,
        checkpoint=checkpoint,
        progress=lambda share, cost: done.append(share),
        uncertainty=False,
    )
    assert done == [0.5, 0.75, 1.0]
    assert fit.evaluations == 32
