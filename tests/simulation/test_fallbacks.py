"""What the engine does without XLA's attribute, with a damaged cache, and with late workers."""

import os
import subprocess
import sys
import threading
import time

import jax.experimental.xla_metadata
import numpy as np
import pytest

import neuromech as nm
from benchmarks import reference
from neuromech.simulation import compiled, native
from neuromech.simulation.cluster import DaskPool

EXCITATION = reference.excitation(0.5)


@pytest.mark.core
@pytest.mark.parametrize("fault", ["no attribute", "unknown option", "switched off"])
def test_the_general_path_gives_the_same(subtalar, monkeypatch, fault):
    def run():
        monkeypatch.setattr(compiled, "_kernels", {})
        angle = nm.simulate(subtalar, EXCITATION, rate=1000.0).angle
        (kernel,) = compiled._kernels.values()
        return angle, 'inlineable="false"' in kernel.result().call.as_text()

    monkeypatch.setattr("neuromech.process.traces_folder", None)
    expected, marked = run()
    assert marked
    if fault == "no attribute":
        monkeypatch.delattr(jax.experimental.xla_metadata, "set_xla_metadata")
    elif fault == "unknown option":
        monkeypatch.setitem(native.OPTIONS, "xla_cpu_no_such_option", 1)
    else:
        monkeypatch.setenv("NEUROMECH_NATIVE_LOOPS", "off")
    angle, marked = run()
    assert not marked
    np.testing.assert_allclose(angle, expected, atol=1e-5)


@pytest.mark.core
def test_a_damaged_cache_heals(tmp_path):
    script = (
        "import numpy as np, neuromech as nm; nm.tune_process(); "
        "print(nm.simulate(nm.load_model('subtalar'), np.eye(2), rate=50.0).angle[1])"
    )

    def run():
        environment = os.environ | {"NEUROMECH_CACHE": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
        assert done.stderr == b""
        return done.stdout

    first = run()
    entries = [*tmp_path.glob("compiled/*-cache"), *tmp_path.glob("traced/*")]
    sizes = [entry.stat().st_size for entry in entries]
    assert len(entries) >= 2
    for entry, size in zip(entries, sizes, strict=True):
        entry.write_bytes(entry.read_bytes()[: size // 2])
    assert run() == first
    # What compiles in no time is not always stored again.
    kept = {size: e.stat().st_size for e, size in zip(entries, sizes, strict=True) if e.exists()}
    assert max(sizes) in kept
    assert all(now > 0.9 * size for size, now in kept.items())


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_workers_that_arrive_late_get_work_before_any_task_ends(tmp_path):
    def held(folder, task):
        (folder / f"started-{task}").touch()
        deadline = time.monotonic() + 60.0
        while not (folder / "go").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        return task

    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = []
        tasks = DaskPool(client).run(held, tmp_path, range(30))
        thread = threading.Thread(target=lambda: results.extend(tasks))
        thread.start()
        try:
            for wanted in (1, 7):
                cluster.scale(wanted)
                deadline = time.monotonic() + 20.0
                while len(list(tmp_path.iterdir())) < wanted and time.monotonic() < deadline:
                    time.sleep(0.05)
                assert len(list(tmp_path.iterdir())) == wanted
        finally:
            (tmp_path / "go").touch()
            thread.join()
        assert sorted(results) == list(range(30))
