"""`neuromech sweep`."""

from pathlib import Path
from typing import Any

from neuromech.cli import console
from neuromech.cli.options import OUTPUT, Output, Scheduler
from neuromech.errors import ComputationError
from neuromech.process import tune_process


def sweep(file: Path, /, *, scheduler: Scheduler = None, output: Output = OUTPUT) -> None:
    """Simulate a model over ranges of its parameters. The same command resumes.

    Writes results/ (one Parquet data set), report.html and, with Sobol indices, sensitivity.csv.

    Args:
        file: The sweep's TOML file.
    """
    tune_process()
    from neuromech.storage.documents import read_toml
    from neuromech.sweeps import SweepResult, load_sweep, run_sweep
    from neuromech.sweeps.summary import MetricSummary, summarise

    study = load_sweep(file)
    from_fit = read_toml(file)["model"].casefold().endswith(".json")
    folder = output.resumable(f"sweep-{file.stem}")
    summaries: list[MetricSummary] = []

    def report(result: SweepResult) -> dict[str, Any]:
        from neuromech.report.sweep import sweep_files

        summaries.extend(summarise(result))
        return output.with_figures(folder, sweep_files(result, summaries, from_fit=from_fit))

    with console.progress(f"Sweeping {study.size:,} points", quiet_start=True) as progress:
        result = run_sweep(
            study, folder, force=output.force, scheduler=scheduler, progress=progress, files=report
        )
    for notice in result.warnings:
        console.warn(notice)
    figures = {name: getattr(result, name) for name in ("completed", "failed", "statuses")}
    rows = ([s.name, s.unit, *map(s.quantiles.get, ("min", "median", "max"))] for s in summaries)
    lines = [
        f"{result.completed:,} simulations completed, {result.failed:,} failed.",
        *console.table(["metric", "unit", "min", "median", "max"], rows),
        f"Report: {folder / 'report.html'}",
    ]
    metrics = {summary.name: summary.as_json() for summary in summaries}
    console.finish({**figures, "metrics": metrics, "out": folder}, lines, json=output.json)
    if not result.completed:
        raise ComputationError("No point of the sweep gave a result.")


COMMANDS = (sweep,)
