"""One subject's recordings, checked and turned into a problem."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from neuromech.chain.preprocessing import Checked, Preprocessing
from neuromech.fitting import default, solve
from neuromech.fitting.calibration.draft import Draft
from neuromech.fitting.default import DEFAULT_METHOD, DEFAULT_MODEL
from neuromech.fitting.electrodes.learner import DriveTask
from neuromech.fitting.methods.base import Method, Progress
from neuromech.fitting.preparing import problem_of
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.behaviour import behaviour_of
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.results.novelty import outside_training
from neuromech.fitting.results.replay import predict_recording, prepare_prediction
from neuromech.fitting.trust.baseline import Binned, baselines_for_recordings
from neuromech.fitting.trust.traits import Trait
from neuromech.io.reader import read_all
from neuromech.models import Model
from neuromech.notices import Notice, Severity, note
from neuromech.options.signals import SignalOptions
from neuromech.signals import Recording
from neuromech.signals.roles.inputs import MIN_EXCITATION, EmgInput
from neuromech.signals.roles.naming import Keys, uniquely_named
from neuromech.signals.spans import Span, for_each, inside
from neuromech.storage.checkpoint import stored_digest
from neuromech.storage.fingerprint import fingerprint

# A `Recording`, or whatever `read` takes.
Source = Any


@dataclasses.dataclass(frozen=True, eq=False)
class Subject:
    """A subject's recordings, checked and turned into a `problem`."""

    problem: Problem | DriveTask
    preprocessing: Preprocessing
    recordings: tuple[Recording, ...]
    spans: tuple[list[Span], ...]
    """The training spans of each recording, in s."""
    _given: dict[str, Any] = dataclasses.field(repr=False)
    _draft: Draft = dataclasses.field(repr=False)
    _warnings: Sequence[Notice] = dataclasses.field(default=(), repr=False)
    _whole: list[Checked] = dataclasses.field(default_factory=list, init=False, repr=False)
    """Each recording as `prepare` read it. A copy with other fields starts without."""

    @classmethod
    def prepare(
        cls,
        recordings: Source | Sequence[Source],
        *,
        angle: Keys | None = None,
        agonist: Keys | None = None,
        antagonist: Keys | None = None,
        emg: Mapping[str, Keys] | None = None,
        electrodes: Keys | None = None,
        train: Any = None,
        model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
        step: float | None = None,
        options: SignalOptions | None = None,
    ) -> "Subject":
        """Do all that comes before the search, and so raise every error in the input.

        The arguments are those of `fit_recording`.
        """
        opened = uniquely_named(read_all(recordings))
        arguments: dict[str, Any] = {"agonist": agonist, "antagonist": antagonist, "emg": emg}
        arguments |= {"angle": angle, "model": default.model_of(model), "step": step}
        arguments |= {"train": for_each(train, opened), "options": options or SignalOptions()}
        problem, recipe, draft, notices, whole = problem_of(opened, electrodes, **arguments)
        arguments["electrodes"] = electrodes
        subject = cls(problem, recipe, opened, draft.spans, arguments, draft, notices)
        subject._whole.extend(whole or map(recipe.read, draft.recordings))
        _note_twins(subject._whole)
        return subject

    def retrained(self, spans: Sequence[Sequence[Span]]) -> "Subject":
        """The same subject with other training spans for each recording."""
        return self._with(train=[list(its_spans) or "" for its_spans in spans])

    def _with(self, **changes: Any) -> "Subject":
        return Subject.prepare(self.recordings, **self._given | changes)

    def resumed(self, digest: str | None, method: str | Method, seed: int) -> "Subject":
        """This subject, or the same with the former default model if `digest` is of its search."""
        method = solve.method_named(method)
        named = isinstance(self.problem, DriveTask) or not default.is_unnamed(self._given["model"])
        if digest is not None and not named and digest != self.digest(method, seed):
            former = self._with(model=default.FORMER_MODEL)
            if digest == former.digest(method, seed):
                default.note_former()
                return former
        return self

    def fit(
        self,
        *,
        method: str | Method = DEFAULT_METHOD,
        seed: int = 0,
        progress: Progress | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        uncertainty: bool = True,
    ) -> Fit:
        """Search, as `fit` does, and predict every recording whole."""
        subject = self.resumed(stored_digest(checkpoint), method, seed)
        problem = subject.problem
        with ThreadPoolExecutor(1) as beside:
            # XLA compiles on one core, and a whole limb takes long.
            if isinstance(problem, Problem) and problem.whole_limb:
                beside.submit(prepare_prediction, problem.model, problem.trials[0])
            fit = solve.search(problem, method, seed, progress, checkpoint, uncertainty=uncertainty)
        return subject.complete(fit)

    @classmethod
    def _fit_all(
        cls, subjects: Sequence["Subject"], method: str | Method, seed: int
    ) -> Iterator[tuple[int, Fit]]:
        """Each subject's place and its `fit` without uncertainty, from one batch."""
        orders = [solve.Order(subject.problem) for subject in subjects]
        for place, searched in solve.search_all(orders, method, seed, uncertainty=False):
            yield place, subjects[place].complete(searched)

    def search(self, *, method: str | Method, seed: int, **options: Any) -> Fit:
        """The fit without its predictions and scores. The options are those of `solve.search`."""
        return solve.search(self.problem, method, seed, **options)

    def digest(self, method: Method, seed: int) -> str:
        """What tells one search from another."""
        return solve.task_of(self.problem).digest(method, seed)

    @property
    def content(self) -> str:
        """A digest of the recordings, and of all that is made of them."""
        channels = [recording.channels for recording in self._draft.recordings]
        return fingerprint(channels, self.preprocessing, self.spans)

    def equipped(self, found: Fit) -> Fit:
        """A search's result with all that it needs to predict. A finished fit has that already."""
        if found.training:
            return found
        recipe = found.preprocessing or self.preprocessing
        first, *more = solve.task_of(self.problem).initial_angles[: len(recipe.angles)]
        return dataclasses.replace(
            found,
            preprocessing=recipe,
            initial_angle=first,
            more_initial_angles=tuple(more),
            traits=found.traits if self._has_scale() else _without_gains(found.traits),
        )

    def complete(self, found: Fit) -> Fit:
        """A search's result, with the preprocessing, the predictions and their warnings."""
        fit = self.equipped(found)
        bands = self._draft.bands
        recipe = fit.preprocessing or self.preprocessing
        whole = self._whole or list(map(recipe.read, self._draft.recordings))
        tables = [Binned.of(recipe, bands, checked) for checked in whole]
        by_recording = list(zip(whole, self.spans, tables, strict=True))
        fit = dataclasses.replace(
            fit,
            baselines=baselines_for_recordings(
                fit.model, recipe, bands, by_recording, fit.baselines
            ),
            training={checked.recording.name: spans for checked, spans, _ in by_recording},
            trained_on=tuple(
                emg_digest(recipe.emg, c.recording) for c, spans, _ in by_recording if spans
            ),
        )
        predictions = tuple(
            dataclasses.replace(prediction, training=inside(prediction.time, spans))
            for checked, spans, bins in by_recording
            for prediction in predict_recording(fit, checked, bins, band=True)
        )
        fit = dataclasses.replace(
            fit, behaviour=behaviour_of(fit.model, recipe, predictions, whole)
        )
        outside = outside_training(predictions, list(zip(tables, self.spans, strict=True)))
        return solve.scored(fit, predictions, self._warnings, outside)

    def _has_scale(self) -> bool:
        """Whether an excitation of 1 is a stated effort, and not just the training's strongest."""
        options = self._draft.options
        as_given = all(
            item.rest == MIN_EXCITATION * item.maximum for item in self.preprocessing.emg
        )
        return as_given or options.mvc is not None or options.emg_max is not None


def emg_digest(emg: Sequence[EmgInput], recording: Recording) -> str:
    """What tells a recording's EMG from another's, in whatever order it is read."""
    channels = (item.source.find(recording, screened=False) for item in emg)
    return fingerprint(sorted(fingerprint(channel.values) for channel in channels))


def _without_gains(traits: Mapping[str, Trait]) -> dict[str, Trait]:
    return {
        name: dataclasses.replace(trait, determined=False) if name.startswith("gain") else trait
        for name, trait in traits.items()
    }


def _note_twins(whole: Sequence[Checked]) -> None:
    seen: dict[str, str] = {}
    for checked in whole if len(whole) > 1 else ():
        name = checked.recording.name
        if (twin := seen.setdefault(fingerprint([c.values for c in checked.emg]), name)) != name:
            text = f"{name} has the same EMG as {twin}, so it is no unseen trial."
            note("not_unseen", text, Severity.SERIOUS)
