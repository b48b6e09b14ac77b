"""Checking a new day's choices on a part of its training that they did not fit."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from neuromech.fitting.results.fit import Fit
from neuromech.fitting.subject import Subject
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.signals.roles import cues
from neuromech.signals.spans import Span, inside

# The training is cut into blocks of at least a second, and every third is held out. So even one
# repetition of each movement gives some of each to both sides.
_SHORTEST_BLOCK, _MOST_BLOCKS = 1.0, 30
# A new day covers an axis if it comes this share of the way to both ends of the earlier range.
_COVERED = 0.6
# So many bins before and after a cue's jumps are not scored.
_UNSURE = (10, 15)
Spans = Sequence[Sequence[Span]]


def splits(spans: Spans) -> Iterator[tuple[Spans, Spans]]:
    """The three ways to hold out every third block: each recording's spans to fit and to check."""
    seconds = sum(end - start for its_spans in spans for start, end in its_spans)
    length = max(_SHORTEST_BLOCK, seconds / _MOST_BLOCKS)
    for held in (1, 2, 0):
        sides: tuple[list[list[Span]], ...] = ([[] for _ in spans], [[] for _ in spans])
        number = 0
        for recording, its_spans in enumerate(spans):
            for start, end in its_spans:
                edges = np.linspace(start, end, 1 + max(1, round((end - start) / length))).tolist()
                for block in itertools.pairwise(edges):
                    sides[number % 3 == held][recording].append(block)
                    number += 1
        yield sides[0], sides[1]


def _measured(subject: Subject, fit: Fit) -> list[np.ndarray]:
    """Each axis over the subject's training, in the rad of the fit's model."""
    assert fit.preprocessing is not None
    return [
        np.concatenate(
            [
                angle.to_model(angle.read(recording).between(*span).values)
                for recording, spans in zip(subject.recordings, subject.spans, strict=True)
                for span in spans
            ]
        )
        for angle in fit.preprocessing.angles
    ]


def _earlier_movement(fit: Fit) -> tuple[np.ndarray, np.ndarray] | None:
    """The (pattern, axis) angles of a fit's own training, and their shares, if it kept them."""
    recipe = fit.preprocessing
    if recipe is None or recipe.exemplars is None:
        return None
    return recipe.exemplars.means[:, -len(recipe.angles) :], recipe.exemplars.shares


def covers(subject: Subject, earlier: Fit) -> bool:
    """Whether a subject's training moves every axis about as far as the earlier fit's did."""
    if (movement := _earlier_movement(earlier)) is None:
        return True
    for today, before in zip(_measured(subject, earlier), movement[0].T, strict=True):
        low, high = np.percentile(before, [2.0, 98.0])
        # A sensor that is put on anew has another zero, so its extent alone counts.
        if subject.preprocessing.angle.cue is None:
            if np.ptp(today) < _COVERED * (high - low):
                return False
        elif today.min() > _COVERED * low + 1e-9 or today.max() < _COVERED * high - 1e-9:
            return False
    return True


@dataclasses.dataclass(frozen=True)
class Check:
    """Gives any fit's R² on the held-out spans of a subject, as the mean over axes."""

    subject: Subject
    held_out: Spans

    def __call__(self, fit: Fit) -> float:
        """The fit's R² on the held-out spans, as the mean over axes."""
        recipe = fit.preprocessing
        cue = self.subject.preprocessing.angle.cue
        assert recipe is not None
        if cue is not None:
            recipe = recipe.with_angles([a.reacting(cue.reaction_time) for a in recipe.angles])
        # Neither the baseline nor the band is needed, and both take time.
        fit = dataclasses.replace(fit, preprocessing=recipe, baselines={}, uncertainty=None)
        measured, predicted = [], []
        for recording, spans in zip(self.subject.recordings, self.held_out, strict=True):
            if spans:
                axes = list(fit.predict(recording).axes.values())
                time = axes[0].time
                rows = np.searchsorted(time, np.arange(time[0], time[-1], 1.0 / BIN_RATE))
                wanted = np.column_stack([np.asarray(axis.measured)[rows] for axis in axes])
                scored = inside(time[rows], spans)
                scored &= True if cue is None else cues.steady(wanted, *_UNSURE)
                measured.append(wanted[scored])
                predicted.append(np.column_stack([axis.predicted[rows] for axis in axes])[scored])
        errors = np.mean((np.concatenate(predicted) - np.concatenate(measured)) ** 2, axis=0)
        radians = np.array([angle.radians for angle in recipe.angles])
        return float(np.mean(1.0 - errors * radians**2 / self._variances(fit)))

    def _variances(self, fit: Fit) -> np.ndarray:
        """Over the whole training. An axis that hardly moves in it keeps the earlier fit's."""
        variances = np.array([values.var() for values in _measured(self.subject, fit)])
        if (movement := _earlier_movement(fit)) is not None and not covers(self.subject, fit):
            angles, shares = movement
            mean = np.average(angles, axis=0, weights=shares)
            variances = np.maximum(variances, np.average((angles - mean) ** 2, 0, shares))
        return variances
