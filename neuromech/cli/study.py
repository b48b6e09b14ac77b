"""`neuromech fit STUDY.toml`."""

from pathlib import Path
from typing import Any

from neuromech.cli import console
from neuromech.cli.fit_options import Searching
from neuromech.cli.options import Output
from neuromech.errors import ComputationError, InputError
from neuromech.notices import Severity, note
from neuromech.process import tune_process

# Fewer would be done before a further process had started.
_SUBJECTS_PER_PROCESS = 16


def fit_study(
    file: Path, *, model: str | None, searching: Searching, scheduler: str | None, output: Output
) -> None:
    """Fit a cohort. The model, method, seed and search settings given here replace the file's."""
    from neuromech.storage.documents import read_toml

    table = read_toml(file)
    if "subjects" not in table:
        hint = (
            "Run a sweep with neuromech sweep."
            if "metrics" in table
            else "A model goes after --model."
        )
        raise InputError(f"{file.name} has no [subjects], so it is not a cohort study. {hint}")
    tune_process()
    from neuromech.simulation.processes import ProcessPool

    count = len(subjects) if isinstance(subjects := table["subjects"], dict) else 0
    further = count // _SUBJECTS_PER_PROCESS if scheduler is None else 0
    with ProcessPool(further, "neuromech.report.fit.files") as local:
        _fit(table, file, model, searching, local if scheduler is None else scheduler, output)


def _fit(
    table: dict[str, Any],
    file: Path,
    model: str | None,
    searching: Searching,
    scheduler: object,
    output: Output,
) -> None:
    from neuromech.fitting import Study, fit_cohort
    from neuromech.fitting.cohort.study_file import study_from_table
    from neuromech.report.fit.cohort import cohort_page
    from neuromech.report.fit.files import report_files

    settings = {name: value for name, value in vars(searching).items() if value is not None}
    if settings.get("method", table.get("method", "lm")) != table.get("method", "lm"):
        table.pop("search", None)
    table |= {key: settings.pop(key) for key in ("method", "seed", "step") if key in settings}
    if isinstance(search := table.get("search", {}), dict):
        table["search"] = search | settings
    study = study_from_table(table, file)
    if model is not None:
        study = Study(**{**vars(study), "model": model})
    folder = output.resumable(f"cohort-{file.stem}")
    with console.progress(f"Fitting {len(study.subjects)} subjects", quiet_start=True) as progress:
        cohort = fit_cohort(
            study,
            out=folder,
            force=output.force,
            scheduler=scheduler,
            progress=progress,
            subject_files=report_files,
            cohort_files=lambda cohort: output.with_figures(
                folder, {"report.html": cohort_page(cohort)}
            ),
        )
    summary = cohort.summary()
    rows = (
        [
            name,
            *(row[key] for key in ("group", "status", "r2_train", "r2_test")),
            len(row.get("warnings", ())),
        ]
        for name, row in summary["subjects"].items()
    )
    lines = console.table(
        ["subject", "group", "status", "R² fitted", "R² unseen", "warnings"], rows
    )
    if synthetic_count := sum(member.synthetic for member in study.subjects.values()):
        lines.append(f"{synthetic_count} of the subjects are synthetic.")
    for name, reason in cohort.failures.items():
        note("subject_failed", f"{name} failed: {reason}", Severity.SERIOUS)
    lines.append(f"Report: {folder / 'report.html'}")
    console.finish({**summary, "out": folder}, lines, json=output.json)
    if cohort.failures:
        raise ComputationError(
            f"{len(cohort.failures)} of {len(study.subjects)} subjects failed. "
            "The others are done, and the same command tries only these again."
        )
