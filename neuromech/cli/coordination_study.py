"""`neuromech coordination STUDY.toml`."""

from pathlib import Path

from neuromech.cli import console
from neuromech.cli.delivery import REPORT, deliver
from neuromech.cli.options import Output
from neuromech.errors import ComputationError
from neuromech.notices import Severity, note
from neuromech.process import tune_process

_FILES = ("findings.json", "subjects.csv", "relative_phase.csv", REPORT)


def coordination_study(file: Path, *, scheduler: str | None, output: Output) -> None:
    """Run a study. Its fits are kept as they finish, so an interrupted run resumes."""
    from neuromech.storage.atomic import check_output
    from neuromech.storage.documents import read_toml

    table = read_toml(file)
    tune_process()
    from neuromech.analysis.coordination.cohort import run_study
    from neuromech.analysis.coordination.cohort.study_file import study_from_table
    from neuromech.report.coordination_study import conclusion, primary_table, study_files

    study = study_from_table(table, file)
    folder = output.resumable(f"coordination-{file.stem}")
    check_output(folder, _FILES, force=output.force)
    with console.progress(
        f"Analysing {len(study.subjects)} subjects", quiet_start=True
    ) as progress:
        findings = run_study(
            study,
            out=folder,
            force=output.force,
            scheduler=scheduler,
            progress=progress,
        )
    summary = findings.summary()
    for name, reason in findings.failures.items():
        note("subject_failed", f"{name} failed and is left out: {reason}", Severity.SERIOUS)
    if warned := sum(bool(subject["warnings"]) for subject in summary["subjects"].values()):
        note(
            "subject_warnings",
            f"The report ends with further warnings, for {warned} of the subjects.",
        )
    header, rows = primary_table(findings)
    lines = [*conclusion(findings), *(console.table(header, rows) if rows else ())]
    deliver(folder, study_files(findings, console.flush_warnings()), summary, lines, output)
    if findings.failures:
        raise ComputationError(
            f"{len(findings.failures)} of {len(study.subjects)} subjects failed; "
            "the results are of the others."
        )
