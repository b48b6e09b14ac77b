"""The same work on a Dask cluster, on several devices, and lowered for CUDA."""

import dataclasses
import logging
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pyarrow.parquet as pq
import pytest

import neuromech as nm
from benchmarks import reference
from neuromech.fitting import fit_cohort, load_study
from neuromech.sweeps import load_sweep, run_sweep

SAMPLES = Path(__file__).parents[1] / "samples"
EXCITATION = reference.excitation(1.5)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_gives_the_local_results_though_it_loses_a_worker(cli, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    sweep = dataclasses.replace(load_sweep(SAMPLES / "sweep-v1.toml"), samples=1024)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(nm.tune_process)
        before = client.run(os.getpid)
        victims = [next(iter(before.values()))]

        def lose_a_worker(done):
            if done > 0.3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        remote = run_sweep(sweep, "remote", scheduler=client, progress=lose_a_worker)
        assert not victims
        assert remote.table() == run_sweep(sweep, "local").table()

        command = ("sweep", SAMPLES / "sweep-v1.toml")
        assert cli(*command, "--out", "a", "--scheduler", cluster.scheduler_address).status == 0
        assert cli(*command, "--out", "b").status == 0
        assert pq.read_table("a/results") == pq.read_table("b/results")

        study = load_study(SAMPLES / "study-v1.toml")
        there, here = (fit_cohort(study, scheduler=pool).fits for pool in (client, None))
        assert {n: f.parameters for n, f in there.items()} == {
            n: f.parameters for n, f in here.items()
        }
        assert len(here) == 4


def test_blocks_are_shared_out_over_all_devices(subtalar, tmp_path):
    script = """
import sys, jax, numpy as np, neuromech as nm
from benchmarks import reference
from neuromech.simulation import compiled
nm.tune_process()
values = reference.draws(reference.NARROW, 2048, seed=0)
run = nm.simulate_batch(nm.load_model("subtalar"), values, reference.excitation(1.5), rate=1000.0)
np.save(sys.argv[1], run.angle)
held = jax.tree.leaves([k.result().call.output_shardings for k in compiled._kernels.values()])
print(sorted({device.id for sharding in held for device in sharding.device_set}))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "angle.npy"],
        env=os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=3"},
        cwd=SAMPLES.parents[1],
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == "[0, 1, 2]", done.stderr
    values = reference.draws(reference.NARROW, 2048, seed=0)
    here = nm.simulate_batch(subtalar, values, EXCITATION, rate=1000.0).angle
    np.testing.assert_array_equal(np.load(tmp_path / "angle.npy"), here)


@pytest.mark.core
def test_simulation_and_gradients_lower_for_cuda_without_callbacks():
    model = nm.load_model("phantom")

    def angles(values):
        return nm.simulate_batch(model, {"joint.damping": values}, EXCITATION, rate=1000.0).angle

    functions = (angles, jax.grad(lambda values: jnp.sum(angles(values) ** 2)))
    programs = [jax.export.export(jax.jit(f), platforms=["cuda"])(jnp.ones(8)) for f in functions]
    for program in programs:
        text = program.mlir_module()
        assert program.platforms == ("cuda",)
        assert "stablehlo.while" in text
        assert not re.search(r"stablehlo\.(custom_call|infeed|outfeed|send|recv)|xla_cpu", text)
