"""`run_sweep`: running a sweep in chunks, which are written to Parquet so that it can resume."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from neuromech.simulation.cluster import pool_for
from neuromech.storage.atomic import write_files
from neuromech.storage.fingerprint import fingerprint
from neuromech.storage.workspace import workspace
from neuromech.sweeps import results
from neuromech.sweeps.definition import Sweep
from neuromech.sweeps.evaluate import evaluate
from neuromech.sweeps.files import load_sweep
from neuromech.sweeps.results import SweepResult

RESULTS = (results.FOLDER, "sensitivity.csv", "report.html")


def _chunk(
    sweep: Sweep, task: tuple[int, np.ndarray]
) -> tuple[int, dict[str, np.ndarray], np.ndarray]:
    index, points = task
    columns, status = evaluate(sweep, points)
    return index, dict(zip(sweep.parameters, points.T, strict=True)) | columns, status


def run_sweep(
    sweep: Sweep | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    force: bool = False,
    scheduler: object = None,
    progress: Callable[[float], None] | None = None,
    files: Callable[[SweepResult], Mapping[str, str]] = lambda result: {},
) -> SweepResult:
    """Run a sweep into `out/results/`. The same call resumes it, or reopens it once finished.

    Args:
        sweep: A sweep's file, or a `Sweep`.
        out: The folder for the results.
        force: Replace the results of another sweep there, or of this one if it has finished.
        scheduler: A Dask scheduler's address or a client. By default all local cores or devices.
        progress: Called with the share of chunks that are done.
        files: Gives further files to write beside the results, as text by name.

    Returns:
        The finished sweep, which reads its rows from `out` when they are asked for.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> from neuromech.sweeps import Sweep, run_sweep
        >>> sweep = Sweep(
        ...     nm.load_model("subtalar"),
        ...     parameters={"joint.stiffness": [5.0, 10.0, 20.0]},
        ...     metrics=["final.angle"],
        ...     excitation=np.tile([0.2, 0.01], (1000, 1)),
        ... )
        >>> result = run_sweep(sweep, "stiffness")
        >>> result.statuses
        {'ok': 3}
        >>> np.degrees(result.column("final.angle")).round(1).tolist()
        [25.3, 14.8, 7.9]
    """
    sweep = sweep if isinstance(sweep, Sweep) else load_sweep(sweep)
    folder = Path(out)
    rows = sweep.chunk_rows
    digest = fingerprint(dataclasses.replace(sweep, name=""))
    # A metric that does not fit the model is a mistake in the input, and must leave no folder.
    evaluate(sweep, next(sweep.points())[:1])
    with pool_for(scheduler) as pool, workspace(folder, digest, RESULTS, force=force):
        (folder / results.FOLDER).mkdir(exist_ok=True)
        for scratch in (folder / results.FOLDER).glob(".*.part"):
            scratch.unlink()
        done = {
            index
            for index in range(sweep.chunks)
            if results.is_whole(
                results.chunk_path(folder, index), min(rows, sweep.size - index * rows)
            )
        }
        tasks = (task for task in enumerate(sweep.points()) if task[0] not in done)
        with contextlib.closing(pool.run(_chunk, sweep, tasks)) as finished:  # type: ignore[type-var]
            for index, columns, status in finished:
                results.write_chunk(
                    results.chunk_path(folder, index), index * rows, columns, status
                )
                done.add(index)
                if progress is not None:
                    progress(len(done) / sweep.chunks)
        result = SweepResult(sweep, folder, {})
        counts = result.table(["status"]).column(0).value_counts().to_pylist()
        result = dataclasses.replace(result, statuses={c["values"]: c["counts"] for c in counts})
        write_files(folder, files(result))
    return result
