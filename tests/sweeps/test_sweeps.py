import dataclasses
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import neuromech as nm
from benchmarks import reference
from neuromech.sweeps import Steps, Sweep, design, load_sweep, run_sweep
from neuromech.sweeps.sensitivity import sobol_indices
from neuromech.sweeps.summary import summarise

ROOT = Path(__file__).parents[2]
EXCITATION = reference.excitation(0.5)
SMALL = (ROOT / "tests/samples/sweep-v1.toml").read_text()


@pytest.fixture
def grid(subtalar):
    parameters = {"joint.stiffness": [2.0, 5.0, 9.0], "joint.damping": Steps((0.1, 10.0), 3)}
    metrics = {
        "reach": "max.angle",
        "force": "mean.tendon_force.antagonist",
        "own": lambda run: run.angle[250],
    }
    return Sweep(subtalar, parameters, metrics, excitation=EXCITATION, chunk=4)


@pytest.mark.core
def test_each_row_is_that_simulation(grid, tmp_path):
    result = run_sweep(grid, tmp_path)
    rows = pq.read_table(tmp_path / "results").to_pylist()
    assert (result.completed, result.failed, len(list((tmp_path / "results").iterdir()))) == (
        9,
        0,
        3,
    )
    assert [row["row"] for row in rows] == list(range(9))
    assert [row["joint.stiffness"] for row in rows[::3]] == [2.0, 5.0, 9.0]
    assert [row["joint.damping"] for row in rows[:3]] == pytest.approx([0.1, 1.0, 10.0])
    for row in rows:
        model = grid.model.with_parameters({name: row[name] for name in grid.parameters})
        run = nm.simulate(model, EXCITATION, rate=1000.0)
        angle, force = np.asarray(run.angle), np.asarray(run.tendon_force)
        expected = [angle.max(), force[:, 1].mean(), angle[250]]
        assert [row["reach"], row["force"], row["own"]] == pytest.approx(expected, rel=1e-4)


def test_every_row_has_its_status(subtalar, tmp_path):
    parameters = {
        "muscles.agonist.optimal_fiber_length": [0.3, 0.15, 0.002],
        "joint.stiffness": [8.0, 1e6],
    }
    metrics = {
        "reach": "max.angle",
        "picky": lambda run: np.nan if run.fiber_length[0, 0] > 0.297 and run.valid else 1.0,
    }
    sweep = Sweep(subtalar, parameters, metrics, excitation=EXCITATION, outputs=["fiber_length"])
    result = run_sweep(sweep, tmp_path)
    assert result.table()["status"].to_pylist() == [
        "failed",
        "too_stiff",
        "ok",
        "too_stiff",
        "invalid",
        "invalid",
    ]
    assert (result.completed, result.failed) == (3, 3)
    assert summarise(result)[0].quantiles["min"] == result.column("reach")[2]


def test_a_changed_sweep_is_refused_and_a_damaged_chunk_is_made_again(grid, tmp_path):
    whole = run_sweep(grid, tmp_path).table()
    part = tmp_path / "results" / "part-00001.parquet"
    part.write_bytes(part.read_bytes()[:200])
    done = []
    assert run_sweep(grid, tmp_path, progress=done.append).table() == whole
    assert done == [1.0]
    other = dataclasses.replace(grid, metrics={**grid.metrics, "own": lambda run: run.angle[251]})
    with pytest.raises(nm.InputError, match="different study"):
        run_sweep(other, tmp_path)
    assert run_sweep(other, tmp_path, force=True).table() != whole


@given(st.integers(1, 5), st.integers(2, 200), st.integers(1, 64))
def test_designs_do_not_depend_on_the_chunks(dimensions, count, size):
    for sampler in (design.latin_hypercube, design.sobol, design.saltelli):
        points = np.concatenate(list(sampler(dimensions, count, 3, size)))
        np.testing.assert_array_equal(points, next(sampler(dimensions, count, 3, count)))
    slices = np.floor(next(design.latin_hypercube(dimensions, count, 3, count)) * count)
    assert (np.sort(slices, axis=0) == np.arange(count)[:, None]).all()


def ishigami(points):
    x = np.pi * (2 * points.T - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def test_sobol_indices_match_the_closed_form_and_scipy(shows):
    values = ishigami(next(design.saltelli(3, 4096, 0, 4096))).reshape(4096, 5)
    indices = sobol_indices(("a", "b", "c"), values)
    shows(indices)
    assert (np.abs(indices.first - [0.3139, 0.4424, 0.0]) < indices.first_margin).all()
    assert (np.abs(indices.total - [0.5576, 0.4424, 0.2437]) < indices.total_margin).all()
    assert indices.total_margin.max() < 0.06
    given = {"f_A": values[None, :, 0], "f_B": values[None, :, 1], "f_AB": values[:, 2:].T[:, None]}
    theirs = stats.sobol_indices(func={k: v.copy() for k, v in given.items()}, n=4096)
    np.testing.assert_allclose(indices.first, theirs.first_order, atol=1e-9)
    np.testing.assert_allclose(indices.total, theirs.total_order, atol=1e-9)


def test_the_intervals_cover_95_percent_of_random_designs():
    rng, from_b = np.random.default_rng(0), np.vstack([[0] * 3, [1] * 3, np.eye(3)]) > 0
    covered = []
    for _ in range(300):
        a, b = rng.random((2, 1000, 1, 3))
        indices = sobol_indices((), ishigami(np.where(from_b, b, a).reshape(-1, 3)).reshape(-1, 5))
        covered.append(np.abs(indices.total - [0.5576, 0.4424, 0.2437]) < indices.total_margin)
    assert 0.92 < np.mean(covered) < 0.98


def test_the_command_finds_the_parameter_that_matters(cli, tmp_path):
    (tmp_path / "s.toml").write_text(SMALL)
    result = cli("sweep", "s.toml", "--out", "out", "--json").json
    assert (result["completed"], result["failed"]) == (128 * 5, 0)
    indices = result["metrics"]["range.angle"]["sensitivity"]
    assert indices["joint.stiffness"]["total"] > 0.3
    assert indices["muscles.agonist.passive_shape"]["total"] < 0.01
    assert (tmp_path / "out/report.html").read_text().count("data:image/png") == 2
    assert len((tmp_path / "out/sensitivity.csv").read_text().splitlines()) == 4


def test_a_recording_drives_a_sweep_of_goodness_of_fit(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "subtalar"\nmetrics = ["r2", "rmse"]\n'
        "[parameters]\njoint.stiffness = { steps = 9 }\n"
        f"[recording]\nfile = '{ROOT / 'tests/samples/trial.csv'}'\n"
        'agonist = "@1"\nantagonist = "@2"\nangle = "@3"\n'
    )
    scores = cli("sweep", "s.toml", "--json").json["metrics"]["r2"]
    assert scores["min"] < 0.5 < scores["max"] <= 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("samples = 128", "samples = 8388608", "the limit is 10,000,000"),
        ('"sobol"\nsamples = 128', '"grid"\nsamples = 1000000000', "the limit is 10,000,000"),
        ("samples = 128", "samples = 100", "power of two, such as 128"),
        ("samples = 128", "sampels = 128", 'Did you mean "samples"'),
        ("samples = 128", 'samples = "many"', "samples must be a valid integer"),
        ("range.angle", "rang.angle", 'Did you mean "range.angle"'),
        ("range.angle", "range.angel", 'Did you mean "angle"'),
        ("range.angle", "max.tendon_force", "one of: agonist, antagonist"),
        ("range.angle", "r2", "needs a measured angle"),
        ("joint.stiffness", "joint.stifness", 'Did you mean "joint.stiffness"'),
        ("[2, 20]", "[20, 2]", "reversed"),
        ("[2, 20]", "[-2, 20]", "at least 0"),
        ("version = 1", "version = 2", "Upgrade"),
    ],
)
def test_a_faulty_sweep_is_refused_before_it_starts(refused, tmp_path, old, new, message):
    assert old in SMALL
    (tmp_path / "s.toml").write_text(SMALL.replace(old, new))
    assert message in refused("sweep", "s.toml")


def test_the_shipped_subtalar_sweep_is_large_and_in_many_chunks():
    sweep = load_sweep(ROOT / "fitting/sweep_subtalar.toml")
    assert sweep.size >= 200_000
    assert sweep.chunks >= 50
