"""A worker's part of a cohort: preparing some subjects, and fitting them as one batch."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from neuromech.errors import ComputationError, InputError
from neuromech.fitting import solve
from neuromech.fitting.cohort.study import Member
from neuromech.fitting.default import DEFAULT_MODEL, model_of
from neuromech.fitting.isolation import caught_warnings, finished
from neuromech.fitting.methods.base import Method
from neuromech.fitting.results.fit import Fit, load_fit
from neuromech.fitting.results.record import fit_json
from neuromech.fitting.subject import Subject
from neuromech.models import Model
from neuromech.notices import Notice
from neuromech.storage.atomic import Content
from neuromech.storage.checkpoint import stored_digest
from neuromech.storage.workspace import changed_study

SubjectFiles: TypeAlias = Callable[[Fit], Mapping[str, Content]]
# A subject's marker holds this before its digest. Those of earlier releases cannot be made again.
MARK = "2:"
_SCORES = ("r2_train", "r2_test")
# A batch ends early once its recordings hold this many samples for each subject that it could take.
_SAMPLES_PER_SUBJECT = 100_000


class Entry(NamedTuple):
    """A subject before its files are read."""

    name: str
    folder: str
    member: Member


class Ready(NamedTuple):
    """A subject that is prepared for its search."""

    name: str
    subject: Subject
    digest: str
    checkpoint: Path | None
    warnings: tuple[Notice, ...]
    synthetic: bool


class Done(NamedTuple):
    """A subject's fit, or why it has none."""

    name: str
    result: Fit | str
    digest: str | None = None
    """That of its recordings, if the fit is new and has yet to be stored."""
    files: Mapping[str, Content] | None = None
    """Its files, if the worker has made them."""


@dataclasses.dataclass(frozen=True)
class CohortWork:
    """What all the subjects of a cohort share."""

    model: Model | None
    """None for the default, which another process could not tell from a model that was named."""
    method: Method
    seed: int
    wave: int
    """The most subjects in one batch."""
    out: Path | None
    state: Path | None
    checkpoints: bool
    """Whether the workers can reach `state`."""
    files: SubjectFiles | None
    """Where it is given, the workers make the files."""

    def prepare(self, entry: Entry) -> Ready | Done:
        """The subject for its search; or done, if its files are faulty or its fit is on disk."""
        name, folder, member = entry
        marker = self.state and self.state / f"{folder}.done"
        try:
            with caught_warnings() as noted:
                subject = member.prepare(self.model or model_of(DEFAULT_MODEL))
        except (InputError, ComputationError) as error:
            if self.out and marker and marker.exists():
                raise changed_study(self.out, f"the recordings of {name}") from None
            return Done(name, str(error))
        digest = subject.content
        if self.out and marker and marker.exists():
            stored = None
            with contextlib.suppress(InputError):
                stored = load_fit(self.out / "subjects" / folder / "fit.json")
            # Each release also rounds a synthetic subject's angle anew.
            comparable = (mark := marker.read_text()).startswith(MARK) and not member.synthetic
            if mark != MARK + digest and (comparable or not _alike(stored, subject)):
                raise changed_study(self.out, f"the recordings of {name}")
            if stored is not None:
                return Done(name, stored)
        checkpoint = None
        if self.state and self.checkpoints:
            checkpoint = self.state / f"{folder}.{digest[:12]}.npz"
            # An earlier release named the same search's file otherwise.
            for kept in self.state.glob(f"{folder}.*.npz"):
                if stored_digest(kept) == subject.digest(self.method, self.seed):
                    checkpoint = kept
        return Ready(name, subject, digest, checkpoint, tuple(noted), member.synthetic)

    def batches(self, entries: Iterable[Entry]) -> Iterator[list[Ready | Done]]:
        """Prepare the subjects as they are needed, so that few recordings are held at once."""
        batch: list[Ready | Done] = []
        samples = 0
        for entry in entries:
            batch.append(prepared := self.prepare(entry))
            samples += prepared.subject._samples if isinstance(prepared, Ready) else 0
            if len(batch) == self.wave or samples > self.wave * _SAMPLES_PER_SUBJECT:
                yield batch
                batch, samples = [], 0
        if batch:
            yield batch

    def fit_entries(self, entries: Sequence[Entry]) -> Iterator[Done]:
        """All the work on some subjects, for a worker that can read their files."""
        for batch in self.batches(entries):
            yield from self.fit_batch(batch)

    def fit_batch(self, batch: Sequence[Ready | Done]) -> Iterator[Done]:
        """Each subject's result, as their searches end."""
        yield from (done for done in batch if isinstance(done, Done))
        waiting = [ready for ready in batch if isinstance(ready, Ready)]
        orders = [solve.Order(r.subject.problem, checkpoint=r.checkpoint) for r in waiting]
        for place, searched in solve.search_each(orders, self.method, self.seed):
            ready = waiting[place]
            fit = finished(searched, ready.subject.complete, ready.warnings)
            if isinstance(fit, str):
                yield Done(ready.name, fit)
                continue
            fit = dataclasses.replace(fit, synthetic=ready.synthetic)
            if self.files is None:
                yield Done(ready.name, fit, ready.digest)
                continue
            files = {
                name: content if isinstance(content, str | bytes) else list(content)
                for name, content in files_of(fit, self.files).items()
            }
            yield Done(ready.name, dataclasses.replace(fit, predictions=()), ready.digest, files)


def files_of(fit: Fit, further: SubjectFiles) -> dict[str, Content]:
    """The content of each file in a subject's folder."""
    return {**further(fit), "fit.json": fit_json(fit)}


def _alike(stored: Fit | None, subject: Subject) -> bool:
    """Whether a fit is of this subject's recordings, going by how well it predicts them."""
    if stored is None or list(stored.training.values()) != list(subject.spans):
        return False
    with contextlib.suppress(InputError, ComputationError), caught_warnings():
        again = subject.complete(stored)
        pairs = ((getattr(fit, name) or 0.0 for fit in (stored, again)) for name in _SCORES)
        return all(math.isclose(*pair, abs_tol=1e-4) for pair in pairs)
    return False
