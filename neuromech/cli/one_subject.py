"""Fitting one subject for `neuromech fit` and `demo`, and writing the results."""

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from neuromech.cli import console, muscle_files
from neuromech.cli.fit_options import TRUST, Searching, Trust
from neuromech.cli.options import Output

if TYPE_CHECKING:
    from neuromech.fitting import Subject

FILES = ("fit.json", "trajectory.csv", "report.html")


def fit_and_write(
    subject: "Subject",
    searching: Searching,
    folder: Path,
    output: Output,
    *,
    trust: Trust = TRUST,
    generated: Mapping[str, str] | None = None,
) -> None:
    """Fit a subject, write the results and print their summary.

    Args:
        subject: The checked recordings.
        searching: The method and its settings.
        folder: Where the results go.
        output: The flags on what to write and print.
        trust: The flags on cross-validation, profiles and intervals.
        generated: The recordings of a synthetic subject as CSV text by name, to write too.
    """
    from neuromech.fitting import cross_validate, profile, solve, validation
    from neuromech.fitting.methods.base import checked_seed
    from neuromech.fitting.profiles import free_index
    from neuromech.report.fit.files import fit_files
    from neuromech.report.fit.text import describe_fit
    from neuromech.storage.atomic import write_files

    method = searching.resolve()
    seed = checked_seed(searching.seed or 0)
    solve.task_of(subject.problem).method_for(method)
    muscle_files.check(folder, subject.preprocessing, force=output.force)
    for name in trust.profiled:
        free_index(subject.problem, name)
    if trust.folds is not None:
        validation.check(subject, trust.folds)
    with contextlib.ExitStack() as stack:
        checkpoint = None
        if method.name == "ga":
            from neuromech.storage.workspace import forget, held_digest, workspace

            subject = subject.resumed(held_digest(folder, force=output.force), method, seed)
            digest = subject.digest(method, seed)
            # Earlier results stay until the new ones replace them.
            state = stack.enter_context(workspace(folder, digest, (), force=output.force))
            checkpoint = state / "search.npz"
        with console.progress("Fitting") as progress:
            fit = subject.fit(
                method=method,
                seed=seed,
                progress=progress,
                checkpoint=checkpoint,
                uncertainty=not trust.no_uncertainty,
            )
        if trust.folds is not None:
            with console.progress("Cross-validating") as progress:
                folds = cross_validate(
                    subject, trust.folds, method=method, seed=seed, progress=progress
                )
            fit = dataclasses.replace(fit, cross_validation=folds)
        extras = {}
        if trust.profiled:
            with console.progress("Profiling"):
                extras["profiles"] = [profile(subject.problem, fit, n) for n in trust.profiled]  # type: ignore[arg-type]
        for text in fit.warnings:
            console.warn(text)
        warnings = tuple(console.flush_warnings())
        fit = dataclasses.replace(fit, warnings=warnings, synthetic=generated is not None)
        files = output.with_figures(folder, fit_files(fit, **extras))
        write_files(folder, {**files, **(generated or {})})
    if checkpoint is not None:
        forget(folder)
    lines = describe_fit(fit)
    lines += muscle_files.write(folder, fit, subject.recordings[0])
    result = {**fit.summary(), **extras, "out": folder}
    console.finish(result, [*lines, f"Report: {folder / 'report.html'}"], json=output.json)
