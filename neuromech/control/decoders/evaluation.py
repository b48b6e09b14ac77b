"""Scoring decoders on data that they have not seen: other spans, other folds, other days."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neuromech.control.decoders.bins import Bins
from neuromech.control.decoders.decoder import HISTORY, KINDS, Decoder, Kind, trained
from neuromech.control.decoders.estimators import Wiener
from neuromech.control.decoders.phantom import phantom_estimates
from neuromech.control.decoders.trials import Recordings, Spans, Trials
from neuromech.control.scores import Decoded, Scores, Trend, mann_kendall
from neuromech.errors import InputError
from neuromech.fitting.results.advice import OVERFIT_GAP, outside_notice
from neuromech.fitting.results.novelty import unlike_training
from neuromech.io.reader import read_all
from neuromech.notices import Severity, note, warn
from neuromech.results import Result
from neuromech.signals import Recording
from neuromech.signals.roles.naming import Keys

if TYPE_CHECKING:
    from neuromech.fitting import Fit

FOLDS = 10
# A fold is approached through this many seconds of the EMG before it, besides the history.
_LEAD_IN = 10.0


def _held_out(trials: Trials, kind: Kind, used: np.ndarray, history: float, folds: int) -> Scores:
    rows = np.flatnonzero(used)
    if not 2 <= folds <= min(len(rows), 100):
        raise InputError(f"folds must be from 2 to {min(len(rows), 100)}, not {folds}.")
    predicted = np.full(trials.measured.shape, np.nan)
    lead = round((_LEAD_IN + history) / trials.bins[0].recipe.seconds)
    for fold in np.array_split(rows, folds):
        training = used.copy()
        training[fold] = False
        first = max(0, fold[0] - lead)
        estimates = trials.run(
            trained(trials, kind, training, history).estimate, first, fold[-1] + 1
        )
        predicted[fold] = estimates[fold - first]
    return trials.decoded(predicted).scores(used)


def cross_validate(
    recording: Recordings,
    *,
    emg: Keys,
    angle: Keys,
    kind: Kind = "kalman",
    folds: int = FOLDS,
    history: float = HISTORY,
    **options: Any,
) -> Scores:
    """Score a decoder by cross-validation in consecutive folds.

    Each fold is decoded by a decoder that was trained on the others. The folds' estimates are
    joined and scored as one trace.

    Args:
        recording: EMG with the positions that go with it, as a file or a `Recording`, or a list of
            one subject's trials.
        emg: The EMG channels, by name or as "@3", "@1-10" or "emg_*".
        angle: A channel for each degree of freedom, in any unit.
        kind: "kalman" or "wiener".
        folds: The number of folds, from 2 to 100.
        history: Seconds of features that the Wiener filter reads.
        **options: `bin`, `features` and `envelopes`, as for `train_decoder`.

    Returns:
        R², correlation, RMS error in the positions' unit, and jitter in sign changes per second.
        Each is the mean over the positions.
    """
    trials = Trials.named(recording, emg=emg, angle=angle, **options)
    return _held_out(trials, kind, trials.split(None)[0], history, folds)


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison(Result):
    """Both filters, and perhaps a phantom joint, on the same bins of one subject's trials."""

    decoders: dict[str, Decoder]
    decoded: dict[str, Decoded]
    """By "kalman", "wiener" and, with a fit, "phantom"."""
    training: np.ndarray
    unseen: np.ndarray
    """With `training`, a mask of bins. One that straddles a span's end is in neither."""
    cross_validation: dict[str, Scores | None]
    """Ten-fold, within the training bins; None where they are too few."""
    trials: tuple[str, ...]
    """Their names, in the order in which their bins follow each other."""

    def summary(self) -> dict[str, Any]:
        """The figures that `neuromech decode --json` prints."""

        def named(scores: Scores) -> dict[str, float | None]:
            return dict(zip(("r2_test", *scores._fields[1:]), scores, strict=True))

        positions = self.decoders["kalman"].positions
        trial = self.decoded["kalman"].trial
        return {
            name: {
                **named(decoded.scores(self.unseen)),
                "r2_train": decoded.scores(self.training).r2,
                "cross_validation": (folded := self.cross_validation.get(name))
                and folded._asdict(),
                "positions": [
                    {"name": position.source.name, "unit": position.unit, **named(scores)}
                    for position, scores in zip(positions, decoded.each(self.unseen), strict=True)
                ],
                "trials": [
                    {
                        "name": file,
                        **named(decoded.scores(self.unseen & (trial == number))),
                        "r2_train": decoded.scores(self.training & (trial == number)).r2,
                    }
                    for number, file in enumerate(self.trials, 1)
                ],
            }
            for name, decoded in self.decoded.items()
        }


def compare_decoders(
    recording: Recordings,
    *,
    emg: Keys,
    angle: Keys,
    train: Spans = None,
    fit: "Fit | None" = None,
    history: float = HISTORY,
    **options: Any,
) -> Comparison:
    """Train a Kalman and a Wiener filter on the same spans, and score both on the rest.

    This is what `neuromech decode` does.

    Args:
        recording: EMG with the positions that go with it, as a file or a `Recording`, or a list of
            one subject's trials.
        emg: The EMG channels, by name or as "@3", "@1-10" or "emg_*".
        angle: A channel for each degree of freedom, in any unit.
        train: The spans to train on, such as "0:50%", or a list with one for each recording. By
            default all, which leaves only the cross-validation to judge by.
        fit: A phantom joint of the same angles, to score beside the filters.
        history: Seconds of features that the Wiener filter reads.
        **options: `bin`, `features` and `envelopes`, as for `train_decoder`.

    Returns:
        Both decoders, their estimates, and their ten-fold cross-validation within the training
        spans. Its `summary()` gives the scores.
    """
    trials = Trials.named(recording, emg=emg, angle=angle, **options)
    training, unseen = trials.split(train)
    decoders: dict[str, Decoder] = {k: trained(trials, k, training, history) for k in KINDS}
    decoded = {kind: trials.decoded(trials.run(d.estimate)) for kind, d in decoders.items()}
    if fit is not None:
        decoded["phantom"] = trials.decoded(phantom_estimates(fit, trials, unseen))
    folded: dict[str, Scores | None] = dict.fromkeys(KINDS)
    for kind in KINDS:
        try:
            folded[kind] = _held_out(trials, kind, training, history, FOLDS)
        except InputError as error:
            note(
                "no_cross_validation",
                f"There is no cross-validation, as one of its folds cannot be trained. {error}",
            )
    names = tuple(bins.name for bins in trials.bins)
    fitted, rest = (decoded["kalman"].scores(bins).r2 for bins in (training, unseen))
    if fitted is not None and rest is not None and fitted - rest > OVERFIT_GAP:
        places = np.flatnonzero(training), np.flatnonzero(unseen)
        per_second = 1.0 / trials.bins[0].recipe.seconds
        if reason := unlike_training(trials.features, *places, per_second):
            warn(outside_notice([reason], Severity.SERIOUS))
    return Comparison(decoders, decoded, training, unseen, folded, names)


@dataclasses.dataclass(frozen=True, eq=False)
class Days(Result):
    """One decoder on the recordings of several days."""

    names: tuple[str, ...]
    days: tuple[float, ...]
    frozen: tuple[Scores, ...]
    """The decoder as it was saved."""
    recalibrated: tuple[Scores, ...]
    """One like it trained on each day's own recording, by ten-fold cross-validation."""

    @property
    def trends(self) -> dict[str, Trend | None]:
        """The trend of each frozen score; None with fewer than three days that have it."""
        trends: dict[str, Trend | None] = {}
        for name, values in zip(Scores._fields, zip(*self.frozen, strict=True), strict=True):
            known = {i: value for i, value in enumerate(values) if value is not None}
            days = [self.days[i] for i in known]
            trends[name] = mann_kendall(list(known.values()), days) if len(set(days)) > 2 else None
        return trends

    def summary(self) -> dict[str, Any]:
        """The figures that `neuromech stability --json` prints."""
        rows = zip(self.names, self.days, self.frozen, self.recalibrated, strict=True)
        return {
            "days": [
                {"file": name, "day": day, **old._asdict(), "recalibrated": new._asdict()}
                for name, day, old, new in rows
            ],
            "trends": {name: trend and trend._asdict() for name, trend in self.trends.items()},
        }


def checked_days(days: Sequence[float] | None, count: int) -> tuple[float, ...]:
    """One day for each of `count` recordings; by default 0, 1, 2 and so on."""
    dates = tuple(map(float, range(count) if days is None else days))
    if not count or len(dates) != count or not np.isfinite(dates).all():
        raise InputError(f"{count} recordings came with {len(dates)} days. Give one number each.")
    return dates


def score_days(
    decoder: Decoder,
    recordings: Sequence[Recording],
    *,
    days: Sequence[float] | None = None,
    emg: Keys | None = None,
    angle: Keys | None = None,
) -> Days:
    """Score a decoder on later recordings without recalibration, and with it as a baseline.

    Args:
        decoder: The decoder as it was trained.
        recordings: One file or `Recording` for each day, with EMG and positions.
        days: The day of each recording; by default 0, 1, 2 and so on.
        emg: The EMG channels, if these recordings call them differently.
        angle: The position channels, if these recordings call them differently.

    Returns:
        Each day's scores of the unchanged decoder and of one trained on that day, and the trends of
        the former.
    """
    recordings = read_all(recordings)
    dates = checked_days(days, len(recordings))
    estimator = decoder.estimator
    history = HISTORY
    if isinstance(estimator, Wiener):
        history = estimator.weights.shape[2] * decoder.features.seconds
    frozen, recalibrated = [], []
    for recording in recordings:
        if f", {recording.name}, " in f", {decoder.trained_on}, ":
            note(
                "not_unseen",
                f"{recording.name} has the name of the training data, which is not unseen.",
            )
        matched = decoder.renamed(recording, emg=emg, angle=angle)
        bins = Bins.read(recording, matched.emg, matched.positions, matched.features)
        frozen.append(matched.predict(recording).scores())
        day = Trials((recording,), (bins,))
        try:
            recalibrated.append(_held_out(day, matched.kind, day.split(None)[0], history, FOLDS))
        except InputError as error:
            note("no_recalibration", f"{recording.name} cannot be recalibrated on. {error}")
            recalibrated.append(Scores(None, None, None, None))
    names = tuple(recording.name for recording in recordings)
    return Days(names, dates, tuple(frozen), tuple(recalibrated))
