"""`fit_cohort`: every subject of a study, with failures kept apart and nothing lost."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from neuromech.errors import ComputationError, InputError
from neuromech.fitting import solve
from neuromech.fitting.cohort.outcome import Cohort, cohort_csv
from neuromech.fitting.cohort.study import Study
from neuromech.fitting.default import FORMER_MODEL, is_unnamed, model_of, note_former
from neuromech.fitting.isolation import caught_warnings, finished
from neuromech.fitting.methods.base import Method
from neuromech.fitting.results.fit import Fit, load_fit
from neuromech.fitting.results.record import fit_json
from neuromech.fitting.subject import Subject
from neuromech.notices import Notice
from neuromech.simulation.cluster import Pool, pool_for
from neuromech.storage.atomic import Content, write_files, write_text
from neuromech.storage.checkpoint import stored_digest
from neuromech.storage.fingerprint import fingerprint
from neuromech.storage.workspace import changed_study, held_digest, workspace

RESULTS = ("subjects", "cohort.csv", "report.html")
# A wave ends early once its recordings hold this many samples for each subject that it could take.
_SAMPLES_PER_SUBJECT = 100_000
# The subjects of a wave on a CPU and on an accelerator. An interruption loses the searches of one.
_WAVE, _WAVE_AT_ONCE = 8, 128
# A subject's marker holds this before its digest. Those of earlier releases cannot be made again.
_MARK, _SCORES = "2:", ("r2_train", "r2_test")


class _Task(NamedTuple):
    name: str
    subject: Subject
    digest: str
    checkpoint: Path | None
    warnings: tuple[Notice, ...]
    synthetic: bool


class _Done(NamedTuple):
    name: str
    digest: str
    result: Fit | str


def _fit_wave(settings: tuple[Method, int], tasks: list[_Task]) -> Iterator[_Done]:
    orders = [solve.Order(task.subject.problem, checkpoint=task.checkpoint) for task in tasks]
    for place, searched in solve.search_each(orders, *settings):
        task = tasks[place]
        result = finished(searched, task.subject.complete, task.warnings)
        if isinstance(result, Fit):
            result = dataclasses.replace(result, synthetic=task.synthetic)
        yield _Done(task.name, task.digest, result)


def _alike(stored: Fit | None, subject: Subject) -> bool:
    """Whether a fit is of this subject's recordings, going by how well it predicts them."""
    if stored is None or list(stored.training.values()) != list(subject.spans):
        return False
    with contextlib.suppress(InputError, ComputationError), caught_warnings():
        again = subject.complete(stored)
        pairs = ((getattr(fit, name) or 0.0 for fit in (stored, again)) for name in _SCORES)
        return all(math.isclose(*pair, abs_tol=1e-4) for pair in pairs)
    return False


class _Run:
    """One call of `fit_cohort`: what is done, and what is left to hand out."""

    def __init__(
        self,
        study: Study,
        out: Path | None,
        state: Path | None,
        progress: Callable[[float], None] | None,
    ) -> None:
        self.study, self.out, self.state, self.progress = study, out, state, progress
        self.folders = study.folders
        self.results: dict[str, Fit | str] = {}

    def note(self, name: str, result: Fit | str) -> None:
        self.results[name] = result
        if self.progress is not None:
            self.progress(len(self.results) / len(self.study.subjects))

    def _task(self, name: str, pool: Pool) -> _Task | None:
        """The subject's task, or None if its files are faulty or its fit is on disk."""
        member = self.study.subjects[name]
        marker = self.state and self.state / f"{self.folders[name]}.done"
        try:
            with caught_warnings() as noted:
                subject = member.prepare(self.study.model)
        except (InputError, ComputationError) as error:
            if self.out and marker and marker.exists():
                raise changed_study(self.out, f"the recordings of {name}") from None
            self.note(name, str(error))
            return None
        digest = subject.content
        if self.out and marker and marker.exists():
            stored = None
            with contextlib.suppress(InputError):
                stored = load_fit(self.out / "subjects" / self.folders[name] / "fit.json")
            # Each release also rounds a synthetic subject's angle anew.
            comparable = (mark := marker.read_text()).startswith(_MARK) and not member.synthetic
            if mark != _MARK + digest and (comparable or not _alike(stored, subject)):
                raise changed_study(self.out, f"the recordings of {name}")
            if stored is not None:
                self.note(name, stored)
                return None
        checkpoint = None
        if self.state and pool.shares_files:
            checkpoint = self.state / f"{self.folders[name]}.{digest[:12]}.npz"
            # An earlier release named the same search's file otherwise.
            for kept in self.state.glob(f"{self.folders[name]}.*.npz"):
                if stored_digest(kept) == subject.digest(self.study.method, self.study.seed):
                    checkpoint = kept
        return _Task(name, subject, digest, checkpoint, tuple(noted), member.synthetic)

    def waves(self, pool: Pool) -> Iterator[list[_Task]]:
        """The subjects that are left, in equal shares that a worker searches as one batch."""
        most = _WAVE_AT_ONCE if pool.accelerated else _WAVE
        size = pool.share(len(self.study.subjects), most)
        wave: list[_Task] = []
        for name in self.study.subjects:
            if (task := self._task(name, pool)) is not None:
                wave.append(task)
            recordings = (recording for task in wave for recording in task.subject.recordings)
            samples = sum(len(c.values) for recording in recordings for c in recording.channels)
            if len(wave) == size or samples > most * _SAMPLES_PER_SUBJECT:
                yield wave
                wave = []
        if wave:
            yield wave

    def keep(self, done: _Done, files: Callable[[Fit], Mapping[str, Content]]) -> None:
        result = done.result
        if isinstance(result, Fit):
            if self.out and self.state:
                folder = self.folders[done.name]
                contents = dict(files(result))
                contents["fit.json"] = contents.get("fit.json") or fit_json(result)
                write_files(self.out / "subjects" / folder, contents)
                write_text(self.state / f"{folder}.done", _MARK + done.digest)
                for checkpoint in self.state.glob(f"{folder}.*.npz"):
                    checkpoint.unlink()
            result = dataclasses.replace(result, predictions=())
        self.note(done.name, result)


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
    scheduler: Any = None,
    progress: Callable[[float], None] | None = None,
    subject_files: Callable[[Fit], Mapping[str, Content]] = lambda fit: {},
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
    """
    folder = None if out is None else Path(out)
    with contextlib.ExitStack() as stack:
        pool, state = stack.enter_context(pool_for(scheduler)), None
        if folder is not None:
            study = _resumed(study, held_digest(folder, force=force))
            state = stack.enter_context(workspace(folder, _digest(study), RESULTS, force=force))
        run = _Run(study, folder, state, progress)
        results = pool.stream(_fit_wave, (study.method, study.seed), run.waves(pool))
        for done in stack.enter_context(contextlib.closing(results)):
            run.keep(done, subject_files)
        ordered = {name: run.results[name] for name in study.subjects}
        cohort = Cohort(
            study,
            {name: result for name, result in ordered.items() if isinstance(result, Fit)},
            {name: result for name, result in ordered.items() if isinstance(result, str)},
        )
        if folder is not None:
            write_files(folder, {"cohort.csv": cohort_csv(cohort), **cohort_files(cohort)})
    return cohort
