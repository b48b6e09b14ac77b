"""One subject's recordings, checked and turned into a problem."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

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
Source: TypeAlias = object


@dataclasses.dataclass(frozen=True, eq=False)
class Subject:
    """A subject's recordings, checked and turned into a `problem`."""

    problem: Problem | DriveTask
    """What the search works on: a `Problem`, or the task of learning a drive."""
    preprocessing: Preprocessing
    """How raw channels become excitations and angles, as decided from the training spans."""
    recordings: tuple[Recording, ...]
    """The recordings, each with a distinct name."""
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
        train: object = None,
        model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
        step: float | None = None,
        options: SignalOptions | None = None,
    ) -> "Subject":
        """Read, check and calibrate recordings, so that errors in the input show before a search.

        `fit_recording` says more of each argument.

        Args:
            recordings: One trial or a list, each a `Recording` or whatever `read` takes.
            angle: The measured angle's channel, or several.
            agonist: The EMG channel or channels of one direction.
            antagonist: Those of the other.
            emg: EMG channels by the model's name for a muscle or group.
            electrodes: EMG channels without labels, whose drive is learned.
            train: The span to fit, such as "0:50%", or one for each recording. By default all.
            model: A model, a built-in's name or a TOML file.
            step: The search's longest time step in s, for labelled EMG only.
            options: How the signals are processed.

        Returns:
            The subject, ready for `fit` or `cross_validate`.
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
        """Prepare the same recordings again with other training spans.

        Args:
            spans: For each recording, its (start, end) pairs in s. Without any, it is not fitted.

        Returns:
            A new subject, calibrated on those spans alone.
        """
        return self._with(train=[list(its_spans) or "" for its_spans in spans])

    def _with(self, **changes: Any) -> "Subject":
        return Subject.prepare(self.recordings, **self._given | changes)

    def resumed(self, digest: str | None, method: str | Method, seed: int) -> "Subject":
        """Find the subject with which an interrupted search can go on.

        Args:
            digest: The `digest` that was stored with the search, or None if there is none.
            method: The method of the search, or its name.
            seed: Its seed.

        Returns:
            This subject; or, if the search began with the former default model and none is named
            now, the same subject with that model.
        """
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
        """Fit the model, and predict every recording whole.

        Args:
            method: "lm", "adam", "lbfgs" or "ga", or a `Method` with settings of your own.
            seed: For the method's random numbers. The same seed gives the same result.
            progress: Called with the share of the work done and the best cost so far.
            checkpoint: A file in which the genetic algorithm keeps its state, and from which the
                same call resumes.
            uncertainty: Also find the intervals and the prediction bands.

        Returns:
            The fit with its preprocessing, predictions, scores and warnings.
        """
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
        """Search for the parameters, without predicting the recordings.

        Args:
            method: "lm", "adam", "lbfgs" or "ga", or a `Method` with settings of your own.
            seed: For the method's random numbers. The same seed gives the same result.
            **options: `progress`, `checkpoint` and `uncertainty`, as in `fit`.

        Returns:
            A fit without predictions and scores, which `complete` adds.
        """
        return solve.search(self.problem, method, seed, **options)

    def digest(self, method: Method, seed: int) -> str:
        """Fingerprint a search, so that a checkpoint is resumed only by the same one.

        Args:
            method: The fitting method.
            seed: Its seed.

        Returns:
            Text that changes with the training data, the model, the method or the seed.
        """
        return solve.task_of(self.problem).digest(method, seed)

    @property
    def _samples(self) -> int:
        """How many values its recordings hold."""
        return sum(len(c.values) for recording in self.recordings for c in recording.channels)

    @property
    def content(self) -> str:
        """A fingerprint of the recordings, their preprocessing and their training spans."""
        channels = [recording.channels for recording in self._draft.recordings]
        return fingerprint(channels, self.preprocessing, self.spans)

    def equipped(self, found: Fit) -> Fit:
        """Add to a search's result what it needs to predict from raw recordings.

        Args:
            found: The result of `search`.

        Returns:
            The fit with its preprocessing and initial angles. A completed fit comes back as it is.
        """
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
        """Predict and score every recording with a search's result.

        Args:
            found: The result of `search`.

        Returns:
            The fit as `fit` gives it: with its preprocessing, baselines, predictions, scores and
            warnings.
        """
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
    """A fingerprint of a recording's EMG, whatever the order of its channels."""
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
