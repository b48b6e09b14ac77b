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
    """`generated` holds the files of a synthetic subject, to write beside the results."""
    from neuromech.fitting import cross_validate, profile, solve, validation
    from neuromech.fitting.methods.base import checked_seed
    from neuromech.fitting.profiles import free_index
    from neuromech.report.fit.files import fit_files
    from neuromech.report.fit.text import describe_fit
    from neuromech.storage.atomic import write_files

    method, seed = searching.resolve(), checked_seed(searching.seed or 0)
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
            found = subject.fit(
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
            found = dataclasses.replace(found, cross_validation=folds)
        extras = {}
        if trust.profiled:
            with console.progress("Profiling"):
                extras["profiles"] = [profile(subject.problem, found, n) for n in trust.profiled]  # type: ignore[arg-type]
        for text in found.warnings:
            console.warn(text)
        said = tuple(console.flush_warnings())
        found = dataclasses.replace(found, warnings=said, synthetic=generated is not None)
        files = output.with_figures(folder, fit_files(found, **extras))
        write_files(folder, {**files, **(generated or {})})
    if checkpoint is not None:
        forget(folder)
    lines = describe_fit(found)
    lines += muscle_files.write(folder, found, subject.recordings[0])
    result = {**found.summary(), **extras, "out": folder}
    console.finish(result, [*lines, f"Report: {folder / 'report.html'}"], json=output.json)
