"""A subject with earlier fits. docs/reference/cues.md explains how its fit is chosen."""

import dataclasses
import os
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import DataWarning, InputError
from neuromech.fitting import default, solve
from neuromech.fitting.electrodes.learner import DriveTask
from neuromech.fitting.methods.base import Method, Progress
from neuromech.fitting.new_day import inheriting
from neuromech.fitting.new_day.checking import Check, covers, splits
from neuromech.fitting.results import adapting
from neuromech.fitting.results.adapting import Adaptation, Choice
from neuromech.fitting.results.fit import Fit, load_fit
from neuromech.fitting.subject import Source, Subject, emg_digest
from neuromech.io.reader import read_all
from neuromech.keywords import flag
from neuromech.models import Model
from neuromech.notices import Notice, Severity, as_notice, warn
from neuromech.options.signals import SignalOptions
from neuromech.signals import Recording
from neuromech.signals.roles.naming import Keys
from neuromech.signals.spans import parse_spans

# The check lies within the same few seconds as the training, so its R² is optimistic, and the
# more so the more a choice learns from them. Each choice's R² is reduced by this much.
OPTIMISM: dict[Choice, float] = {"unchanged": 0.0, "adapted": 0.01, "blended": 0.03, "fresh": 0.06}
# A day that leaves movements out cannot show how badly an unchanged fit does on those.
_UNTRIED = 0.15
# An earlier fit is worth blending with if it reaches this R² on the new day.
_WORTH_BLENDING = 0.5
# Under this R² in the check, nothing is good enough.
GOOD_ENOUGH = 0.7
MAX_EARLIER = 64
_LEAST_SECONDS = 4.0

Earlier = Fit | str | os.PathLike[str]
# The labels of the electrodes that the user knows to form a ring, in their order around the limb.
Ring = tuple[str, ...] | None


def allowances_under(warnings: Iterable[str]) -> dict[Choice, float]:
    """What is taken off each choice's R² before the choosing, on a day with these warnings."""
    if any(as_notice(warning).code == "partial_day" for warning in warnings):
        return OPTIMISM | {"unchanged": _UNTRIED}
    return OPTIMISM


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class NewDay(Subject):
    """A subject whose fit may be an earlier one, as it is, adapted or blended, or a fresh one."""

    earlier: tuple[Fit, ...]
    ring: Ring

    @classmethod
    def after(
        cls,
        earlier: Earlier | Sequence[Earlier],
        recordings: Source | Sequence[Source],
        *,
        train: object = None,
        ring: Keys | None = None,
        step: float | None = None,
        options: SignalOptions | None = None,
        model: Model | str | os.PathLike[str] = default.DEFAULT_MODEL,
        **channels: Any,
    ) -> "NewDay":
        """As `Subject.prepare`, where `channels` are needed only if their names have changed."""
        sources = list(earlier) if isinstance(earlier, list | tuple) else [earlier]
        if not 0 < len(sources) <= MAX_EARLIER:
            raise InputError(
                f"A new day takes 1 to {MAX_EARLIER} earlier fits, not {len(sources)}."
            )
        if model is not default.DEFAULT_MODEL or channels.get("emg"):
            raise InputError(
                f"A new day takes its model and its muscles from the earlier fit. Leave out "
                f"{flag('model')} and {flag('emg')}."
            )
        opened = read_all(recordings)
        options = options or SignalOptions()
        names = dict.fromkeys(("electrodes", "agonist", "antagonist", "angle")) | channels
        fits = [fit if isinstance(fit, Fit) else load_fit(fit) for fit in sources]  # type: ignore[arg-type]
        fits = [inheriting.renamed(fit, opened[0], names, options.cue) for fit in fits]
        inheriting.require_alike(fits)
        arguments = inheriting.arguments(fits[-1], opened[0], options)
        today = Subject.prepare(opened, train=train, step=step, **arguments)
        if options.carried is not None:
            fits = [fit.carrying(today.preprocessing.carried or 0.0) for fit in fits]
        return cls._of(today, fits, _ring_labels(fits[-1], opened[0], ring))

    @classmethod
    def _of(cls, today: Subject, earlier: Sequence[Fit], ring: Ring) -> "NewDay":
        fields = {f.name: getattr(today, f.name) for f in dataclasses.fields(Subject) if f.init}
        return cls(**fields, earlier=tuple(earlier), ring=ring)

    def _with(self, **changes: Any) -> "NewDay":
        return self._of(super()._with(**changes), self.earlier, self.ring)

    @classmethod
    def _fit_all(
        cls, subjects: Sequence[Subject], method: str | Method, seed: int
    ) -> Iterator[tuple[int, Fit]]:
        """In turn, since each day's searches depend on its own check."""
        return enumerate(day.fit(method=method, seed=seed, uncertainty=False) for day in subjects)

    def resumed(self, digest: str | None, method: str | Method, seed: int) -> Subject:
        """This subject itself: its model comes from the earlier fits, never from a default."""
        return self

    def fit(
        self,
        *,
        method: str | Method = default.DEFAULT_METHOD,
        seed: int = 0,
        progress: Progress | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        uncertainty: bool = True,
    ) -> Fit:
        """Check each choice on a part of the training, and make the best from all of it."""
        began = time.perf_counter()
        search = {"method": method, "seed": seed}
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            checks, ranked, notices = self._checked(search, progress)
        allowances = allowances_under(notices)
        choice = max(checks, key=lambda name: checks[name] - allowances[name])
        last_third = progress and (lambda done, cost: progress((2.0 + done) / 3.0, cost))
        options = {"progress": last_third, "checkpoint": checkpoint, "uncertainty": uncertainty}
        subject, fit, adapted = self._fit_for(choice, ranked, search | options)
        changes = _changes(ranked[0], adapted) if choice in ("adapted", "blended") else ({}, {})
        adaptation = Adaptation(choice, dict(checks), len(self.earlier), *changes)  # type: ignore[arg-type]
        notices += _doubts(adaptation)
        if choice != "fresh":
            notices += self._seen_before()
        seconds = time.perf_counter() - began
        fit = dataclasses.replace(fit, adaptation=adaptation, seconds=seconds)
        return subject.complete(dataclasses.replace(fit, warnings=(*notices, *fit.warnings)))

    def _seen_before(self) -> Iterator[Notice]:
        known = {digest for fit in self.earlier for digest in fit.trained_on}
        for recording in self.recordings:
            if emg_digest(self.preprocessing.emg, recording) in known:
                text = f"An earlier fit was trained on {recording.name}, so it is not all unseen."
                yield Notice("not_unseen", text, Severity.SERIOUS)

    def _fit_for(
        self, choice: Choice, earlier: Sequence[Fit], search: dict[str, Any]
    ) -> tuple[Subject, Fit, Fit]:
        """The subject that completes a choice, its fit, and the first earlier fit as used."""
        if choice == "fresh":
            return self, self._searched(self, search), earlier[0]
        earlier = [
            self._carried_over(fit) for fit in (earlier if choice == "blended" else earlier[:1])
        ]
        if choice != "unchanged":
            stretches = list(zip(self.recordings, self.spans, strict=True))
            earlier = [_adapted(fit, stretches, self.ring) for fit in earlier]
        if choice != "blended":
            return dataclasses.replace(self, _warnings=()), earlier[0], earlier[0]
        assert isinstance(self.problem, DriveTask)
        blend = dataclasses.replace(self, problem=self.problem.blended(earlier))
        return blend, self._searched(blend, search), earlier[0]

    @staticmethod
    def _searched(subject: Subject, search: dict[str, Any]) -> Fit:
        return subject.equipped(solve.search(subject.problem, **search))

    def _carried_over(self, earlier: Fit) -> Fit:
        """An earlier fit without its own day's warnings, cross-validation and baselines on EMG."""
        recipe = inheriting.recipe_of(earlier)
        if (cue := self.preprocessing.angle.cue) is not None:
            recipe = recipe.with_angles([a.reacting(cue.reaction_time) for a in recipe.angles])
        for_trials = {q: b.for_trials for q, b in earlier.baselines.items() if b.for_trials}
        blank: dict[str, Any] = {"warnings": (), "cross_validation": None, "synthetic": False}
        return dataclasses.replace(earlier, preprocessing=recipe, baselines=for_trials, **blank)

    def _checked(
        self, search: dict[str, Any], progress: Progress | None
    ) -> tuple[dict[Choice, float], list[Fit], list[Notice]]:
        """Each choice's R² on data that it did not fit; and the earlier fits, the best first."""
        part, check = self._split()
        quick = search | {"uncertainty": False}
        by_fit = [
            {name: check(part._fit_for(name, [fit], quick)[1]) for name in list(OPTIMISM)[:2]}
            for fit in self.earlier
        ]
        best = [max(r2 - OPTIMISM[name] for name, r2 in scores.items()) for scores in by_fit]
        order = np.argsort(best, kind="stable")[::-1].tolist()
        checks = by_fit[order[0]]
        ranked = [self.earlier[place] for place in order]
        if not covers(self, ranked[0]):
            text = (
                "The new day's training does not cover every movement of the earlier fit, so "
                "nothing was learned anew, and the check says little. Give it one of each."
            )
            return checks, ranked, [Notice("partial_day", text, options=["train"])]
        useful = [self.earlier[place] for place in order if best[place] >= _WORTH_BLENDING]
        for number, choice in enumerate(list(OPTIMISM)[2:], 1):
            can_win = 1.0 - OPTIMISM[choice] > best[order[0]]
            if can_win and (choice == "fresh" or (useful and self._can_blend(useful))):
                checks[choice] = check(part._fit_for(choice, useful or ranked, quick)[1])
            if progress is not None:
                progress(number / 3.0, 1.0 - max(checks.values()))
        return checks, useful or ranked, []

    def _split(self) -> tuple["NewDay", Check]:
        """The same subject on two thirds of its training, and the check on the rest."""
        seconds = sum(end - start for spans in self.spans for start, end in spans)
        errors = []
        for fitted, held_out in splits(self.spans) if seconds >= _LEAST_SECONDS else ():
            try:
                part = self._with(train=[list(spans) or "" for spans in fitted])
            except InputError as error:
                errors.append(error)
            else:
                return part, Check(self, held_out)
        raise InputError(
            f"{seconds:.3g} s of a new day are too little to check a fit on a third of them. Give "
            f"it some 20 s, with every movement. {errors[0] if errors else ''}".strip()
        )

    def _can_blend(self, earlier: Sequence[Fit]) -> bool:
        """Only a learned drive can, and only with days whose envelopes are of the same kind."""

        def kind(recipe: Preprocessing) -> tuple[object, ...]:
            return recipe.bands, {item.unit for item in recipe.emg}, [a.unit for a in recipe.angles]

        alike = (kind(inheriting.recipe_of(fit)) == kind(self.preprocessing) for fit in earlier)
        return isinstance(self.problem, DriveTask) and all(alike)


def _ring_labels(earlier: Fit, recording: Recording, ring: Keys | None) -> Ring:
    if ring is None:
        return None
    recipe, named = inheriting.recipe_of(earlier), recording.select(ring)
    labels = {item.source.find(recording, screened=False): item.label for item in recipe.emg}
    if recipe.mixing is None or len(set(named)) < max(3, len(named)) or set(named) - labels.keys():
        raise InputError(
            f"{flag('ring')} takes three or more of the {flag('electrodes')} of the earlier fit, "
            "each once, in their order around the limb."
        )
    return tuple(labels[channel] for channel in named)


def _adapted(fit: Fit, stretches: adapting.Stretches, ring: Ring) -> Fit:
    recipe = inheriting.recipe_of(fit)
    labels = [item.label for item in recipe.emg]
    places = None if ring is None else [labels.index(label) for label in ring]
    return inheriting.with_recipe(fit, adapting.adapted(recipe, stretches, places))


def _changes(before: Fit, after: Fit) -> tuple[dict[str, float], dict[str, str]]:
    pairs = list(zip(*(inheriting.recipe_of(fit).emg for fit in (before, after)), strict=True))
    gains = {old.label: new.maximum / old.maximum for old, new in pairs}
    return gains, {old.label: new.label for old, new in pairs if old.label != new.label}


def _doubts(adaptation: Adaptation) -> Iterator[Notice]:
    if (reached := adaptation.checks[adaptation.choice]) < GOOD_ENOUGH:
        text = (
            f"Nothing is good enough on this day: the best choice reaches an R² of {reached:.2f} "
            "on data that it did not fit. Check the electrodes, and train on more repetitions."
        )
        yield Notice("poor_day", text, Severity.SERIOUS, ["train"])


def recalibrated(earlier: Fit, recording: Recording, span: object, ring: Keys | None) -> Fit:
    """See `Fit.recalibrated`."""
    recipe = inheriting.recipe_of(earlier)
    spans = parse_spans(span, recipe.extent(recording), within=recording)
    # This raises the errors that no choice can get round.
    adapted = _adapted(earlier, [(recording, spans)], _ring_labels(earlier, recording, ring))
    try:
        options = SignalOptions(allow_clipping=True)
        fit = NewDay.after(earlier, recording, train=[spans], ring=ring, options=options).fit()
    except InputError as error:
        text = (
            "The electrodes were adapted, but that could not be checked, and it may predict worse "
            f"than the fit as it was. {error}"
        )
        warn(notice := Notice("unchecked", text, Severity.SERIOUS))
        adaptation = Adaptation("adapted", {}, 1, *_changes(earlier, adapted))
        return dataclasses.replace(adapted, adaptation=adaptation, warnings=(notice,))
    for notice in fit.warnings:  # type: ignore[assignment]
        if notice.code in ("poor_day", "partial_day", "not_unseen"):
            warn(notice)
    return fit
