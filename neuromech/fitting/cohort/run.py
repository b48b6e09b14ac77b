"""`fit_cohort`: every subject of a study, with failures kept apart and nothing lost."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path

from neuromech.fitting.cohort.outcome import Cohort, cohort_csv
from neuromech.fitting.cohort.study import Study
from neuromech.fitting.cohort.waves import MARK, CohortWork, Done, Entry, SubjectFiles, files_of
from neuromech.fitting.default import FORMER_MODEL, is_unnamed, model_of, note_former
from neuromech.fitting.results.fit import Fit
from neuromech.simulation.cluster import Pool, pool_for
from neuromech.storage.atomic import Content, write_files, write_text
from neuromech.storage.fingerprint import fingerprint
from neuromech.storage.workspace import held_digest, workspace

RESULTS = ("subjects", "cohort.csv", "report.html")
# The subjects of a batch on a CPU and on an accelerator. An interruption loses a batch's searches.
_WAVE, _WAVE_AT_ONCE = 8, 128


def _fitted(
    study: Study, pool: Pool, out: Path | None, state: Path | None, files: SubjectFiles
) -> Generator[Done, None, None]:
    """Hand the subjects out in waves, and give their results as they come."""
    wave = pool.share(len(study.subjects), _WAVE_AT_ONCE if pool.accelerated else _WAVE)
    work = CohortWork(
        model=None if is_unnamed(study.model) else study.model,
        method=study.method,
        seed=study.seed,
        wave=wave,
        out=out,
        state=state,
        checkpoints=pool.shares_files,
        files=files if pool.in_processes and out else None,
    )
    folders = study.folders
    entries = [Entry(name, folders[name], member) for name, member in study.subjects.items()]
    if not pool.in_processes:
        return pool.stream(CohortWork.fit_batch, work, work.batches(entries))
    parts = 1 if pool.accelerated else 2 * pool.size
    return pool.stream(CohortWork.fit_entries, work, _waves(entries, wave, parts))


def _waves(entries: list[Entry], most: int, parts: int) -> Iterator[list[Entry]]:
    """Each takes at most one of `parts` of what is left, so that the workers end together."""
    first = 0
    while first < len(entries):
        size = min(most, math.ceil((len(entries) - first) / parts))
        yield entries[first : first + size]
        first += size


def _store(done: Done, folder: Path, state: Path, files: SubjectFiles) -> None:
    """Write a new fit's files, and only then the marker that says that they are there."""
    if isinstance(done.result, Fit) and done.digest is not None:
        write_files(folder, done.files or files_of(done.result, files))
        write_text(state / f"{folder.name}.done", MARK + done.digest)
        for checkpoint in state.glob(f"{folder.name}.*.npz"):
            checkpoint.unlink()


def _digest(study: Study) -> str:
    # The recordings count by their content, subject by subject, so that files may move.
    members = {
        name: dataclasses.replace(m, recordings=(), options={**m.options, "mvc": None})
        for name, m in study.subjects.items()
    }
    return fingerprint(members, study.model, study.method, study.seed)


def _resumed(study: Study, digest: str | None) -> Study:
    """The study, with the former default model if it names none and `digest` is of that one."""
    if digest is not None and is_unnamed(study.model):
        former = dataclasses.replace(study, model=model_of(FORMER_MODEL))
        if digest == _digest(former):
            note_former()
            return former
    return study


def fit_cohort(
    study: Study,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    scheduler: object = None,
    progress: Callable[[float], None] | None = None,
    subject_files: SubjectFiles = lambda fit: {},
    cohort_files: Callable[[Cohort], Mapping[str, Content]] = lambda cohort: {},
) -> Cohort:
    """Fit every subject. Each gets what `fit_recording` would give it alone.

    Args:
        study: From `load_study`, or built in Python.
        out: A folder for `subjects/NAME/fit.json` and `cohort.csv`. With it, the same call
            resumes after an interruption, and tries again the subjects that failed.
        force: Replace the results of another study there, or of this one if it has finished.
        scheduler: A Dask scheduler's address or a client. By default all local cores or devices.
        progress: Called with the share of subjects that are done.
        subject_files: Gives further files to write for each fit, as text by name.
        cohort_files: Likewise for the whole cohort.

    Returns:
        The fits by subject, and for each subject that failed, why.
    """
    folder = None if out is None else Path(out)
    with contextlib.ExitStack() as stack:
        pool, state = stack.enter_context(pool_for(scheduler)), None
        if folder is not None:
            study = _resumed(study, held_digest(folder, force=force))
            state = stack.enter_context(workspace(folder, _digest(study), RESULTS, force=force))
        results: dict[str, Fit | str] = {}
        folders, fitted = study.folders, _fitted(study, pool, folder, state, subject_files)
        for done in stack.enter_context(contextlib.closing(fitted)):
            if folder and state:
                _store(done, folder / "subjects" / folders[done.name], state, subject_files)
            fit = done.result
            results[done.name] = (
                fit if isinstance(fit, str) else dataclasses.replace(fit, predictions=())
            )
            if progress is not None:
                progress(len(results) / len(study.subjects))
        ordered = {name: results[name] for name in study.subjects}
        cohort = Cohort(
            study,
            {name: result for name, result in ordered.items() if isinstance(result, Fit)},
            {name: result for name, result in ordered.items() if isinstance(result, str)},
        )
        if folder is not None:
            write_files(folder, {"cohort.csv": cohort_csv(cohort), **cohort_files(cohort)})
    return cohort
