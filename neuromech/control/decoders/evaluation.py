"""Scoring decoders on data that they have not seen: other spans, other folds, other days."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neuromech import units
from neuromech.control.decoders.bins import Bins
from neuromech.control.decoders.decoder import HISTORY, KINDS, Decoder, Kind, trained
from neuromech.control.decoders.estimators import Wiener
from neuromech.control.scores import Decoded, Scores, Trend, mann_kendall
from neuromech.errors import InputError, listing
from neuromech.signals import Recording
from neuromech.signals.naming import Keys
from neuromech.signals.notes import note
from neuromech.signals.spans import inside

if TYPE_CHECKING:
    from neuromech.fitting import Fit

FOLDS = 10
# A fold is approached through this many seconds of the EMG before it, besides the history.
_LEAD_IN = 10.0


def _held_out(bins: Bins, kind: Kind, used: np.ndarray, history: float, folds: int) -> Scores:
    rows = np.flatnonzero(used)
    if not 2 <= folds <= min(len(rows), 100):
        raise InputError(f"folds must be from 2 to {min(len(rows), 100)}, not {folds}.")
    predicted = np.full((len(used), len(bins.positions)), np.nan)
    lead = round((_LEAD_IN + history) / bins.recipe.seconds)
    for fold in np.array_split(rows, folds):
        training = used.copy()
        training[fold] = False
        first = max(0, fold[0] - lead)
        found = trained(bins, kind, training, history).estimate(bins.features[first : fold[-1] + 1])
        predicted[fold] = found[fold - first]
    return bins.decoded(predicted).scores(used)


def cross_validate(
    recording: Recording,
    *,
    emg: Keys,
    angle: Keys,
    kind: Kind = "kalman",
    folds: int = FOLDS,
    history: float = HISTORY,
    **options: Any,
) -> Scores:
    """Scores of a recording decoded in consecutive folds, each by a decoder of the others.

    The folds' estimates are joined and scored as one trace. The other arguments, `bin`,
    `features` and `envelopes` among them, are those of `train_decoder`.
    """
    bins = Bins.named(recording, emg=emg, angle=angle, **options)
    return _held_out(bins, kind, bins.split(None)[0], history, folds)


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison:
    """Both filters, and perhaps a phantom joint, on the same bins of one recording."""

    decoders: dict[str, Decoder]
    decoded: dict[str, Decoded]
    """By "kalman", "wiener" and, with a fit, "phantom"."""
    training: np.ndarray
    unseen: np.ndarray
    """With `training`, a mask of bins. One that straddles a span's end is in neither."""
    cross_validation: dict[str, Scores | None]
    """Ten-fold, within the training bins; None where they are too few."""

    def summary(self) -> dict[str, Any]:
        """The figures that `neuromech decode --json` prints."""

        def named(scores: Scores) -> dict[str, float | None]:
            return dict(zip(("r2_test", *scores._fields[1:]), scores, strict=True))

        positions = self.decoders["kalman"].positions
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
            }
            for name, decoded in self.decoded.items()
        }


def compare_decoders(
    recording: Recording,
    *,
    emg: Keys,
    angle: Keys,
    train: str | None = None,
    fit: "Fit | None" = None,
    history: float = HISTORY,
    **options: Any,
) -> Comparison:
    """Train both filters on `train` and score the rest, as `neuromech decode` does.

    `fit` is a phantom joint of the same angle, to score beside them. The other arguments are
    those of `train_decoder`.
    """
    bins = Bins.named(recording, emg=emg, angle=angle, **options)
    training, unseen = bins.split(train)
    decoders: dict[str, Decoder] = {kind: trained(bins, kind, training, history) for kind in KINDS}
    decoded = {kind: bins.decoded(d.estimate(bins.features)) for kind, d in decoders.items()}
    if fit is not None:
        decoded["phantom"] = bins.decoded(_phantom(fit, recording, bins, unseen))
    folded: dict[str, Scores | None] = dict.fromkeys(KINDS)
    for kind in KINDS:
        try:
            folded[kind] = _held_out(bins, kind, training, history, FOLDS)
        except InputError as error:
            note(f"There is no cross-validation, as one of its folds cannot be trained. {error}")
    return Comparison(decoders, decoded, training, unseen, folded)


def _phantom(fit: "Fit", recording: Recording, bins: Bins, unseen: np.ndarray) -> np.ndarray:
    """The fit's prediction as each bin's mean, with a warning wherever it has an advantage."""
    recipe = fit.preprocessing
    if recipe is None or not recipe.free:
        raise InputError("This fit does not predict an angle from a recording's EMG.")
    channel = recipe.angle.source.find(recording)
    if [position.source.find(recording) for position in bins.positions] != [channel]:
        raise InputError(
            f'The fit predicts "{channel.name}" alone. Decode that one angle to compare them.'
        )
    if recipe.own_floor or not (recipe.causal or recipe.envelopes):
        note(
            "The phantom joint's processing sees later samples, and the decoders' does not. "
            "Fit it with --causal for an even comparison."
        )
    own = [item.label for item in recipe.emg]
    if set(own) != {item.label for item in bins.emg}:
        note(f"The phantom joint reads other EMG channels than the decoders: {listing(own)}.")
    middles = bins.time[unseen] - 0.5 * bins.recipe.seconds
    if inside(middles, fit.training.get(recording.name, ())).any():
        note("The phantom joint was fitted to part of what is scored here as unseen.")
    prediction = next(p for p in fit.predict_all(recording) if p.quantity == "angle")
    angle = np.interp(bins.samples.time, prediction.time, prediction.predicted)
    if channel.unit not in ("", recipe.angle.wrong_label):
        angle *= recipe.angle.radians / units.to_si(channel.unit, "rad", place=recording.name)
    return bins.recipe.binned(angle[:, None]).mean(axis=1)


@dataclasses.dataclass(frozen=True, eq=False)
class Days:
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
        found: dict[str, Trend | None] = {}
        for name, values in zip(Scores._fields, zip(*self.frozen, strict=True), strict=True):
            known = {i: value for i, value in enumerate(values) if value is not None}
            days = [self.days[i] for i in known]
            found[name] = mann_kendall(list(known.values()), days) if len(set(days)) > 2 else None
        return found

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
    given = tuple(map(float, range(count) if days is None else days))
    if not count or len(given) != count or not np.isfinite(given).all():
        raise InputError(f"{count} recordings came with {len(given)} days. Give one number each.")
    return given


def score_days(
    decoder: Decoder,
    recordings: Sequence[Recording],
    *,
    days: Sequence[float] | None = None,
    emg: Keys | None = None,
    angle: Keys | None = None,
) -> Days:
    """Score a decoder on later recordings without recalibration, and with it as a baseline.

    `days` dates the recordings, by default 0, 1, 2 and so on. `emg` and `angle` name the
    channels, if these recordings call them differently.
    """
    dates, estimator = checked_days(days, len(recordings)), decoder.estimator
    history = HISTORY
    if isinstance(estimator, Wiener):
        history = estimator.weights.shape[2] * decoder.features.seconds
    frozen, recalibrated = [], []
    for recording in recordings:
        if recording.name == decoder.trained_on:
            note(f"{recording.name} has the name of the training data, which is not unseen.")
        own = decoder.renamed(recording, emg=emg, angle=angle)
        bins = Bins.read(recording, own.emg, own.positions, own.features)
        frozen.append(bins.decoded(own.estimate(bins.features)).scores())
        try:
            recalibrated.append(_held_out(bins, own.kind, bins.split(None)[0], history, FOLDS))
        except InputError as error:
            note(f"{recording.name} cannot be recalibrated on. {error}")
            recalibrated.append(Scores(None, None, None, None))
    names = tuple(recording.name for recording in recordings)
    return Days(names, dates, tuple(frozen), tuple(recalibrated))
