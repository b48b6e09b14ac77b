"""Noticing unseen data that lie outside what was trained. All thresholds are our own."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import distance

from neuromech.fitting.results.advice import OVERFIT_GAP
from neuromech.fitting.results.prediction import Prediction, pooled_r2
from neuromech.fitting.trust.baseline import Binned
from neuromech.signals.processing.bands import BIN_RATE, Smoothers
from neuromech.signals.spans import Span, inside

# A measurement is outside if it passes the training's range by this share of that range.
_MARGIN = 0.1
# A pattern of EMG is new if it is this many times as far from the training as 95% of the
# training's own are from the rest of it, at least a second away.
_FAR, _SMOOTHING = 1.25, 0.2
# Unseen data are outside if this share of them is.
_RANGE_SHARE, _PATTERN_SHARE = 0.05, 0.1
# Under 10 s of training, new patterns are only what overfitting looks like.
_MOST_BINS, _LEAST_SECONDS = 800, 10.0


def falls(predictions: Sequence[Prediction]) -> bool:
    """Whether R² is far lower on the unseen samples than on the fitted ones."""
    fitted, unseen = (pooled_r2(predictions, training=seen) for seen in (True, False))
    return fitted is not None and unseen is not None and fitted - unseen > OVERFIT_GAP


def outside_training(
    predictions: Sequence[Prediction], recordings: Sequence[tuple[Binned, Sequence[Span]]]
) -> list[str]:
    """A clause for each way in which the unseen data are unlike the training."""
    reasons = []
    for quantity in dict.fromkeys(p.quantity for p in predictions):
        scored = [p for p in predictions if p.quantity == quantity and p.measured is not None]
        fitted, unseen = (
            np.concatenate([[], *(p.measured[p.training == seen] for p in scored)])  # type: ignore[index]
            for seen in (True, False)
        )
        if len(fitted) and len(unseen):
            low, high = fitted.min(), fitted.max()
            beyond = np.abs(unseen - 0.5 * (low + high)) > (0.5 + _MARGIN) * (high - low)
            if beyond.mean() > _RANGE_SHARE:
                reasons.append(
                    f"{scored[0].label} leaves its trained range of {low:.3g} to {high:.3g} "
                    f"{scored[0].unit} in {beyond.mean():.0%} of them"
                )
    # New patterns that are predicted as well as the old ones need no word.
    if falls(predictions):
        times = ((b.start + np.arange(len(b.emg)) / BIN_RATE, spans) for b, spans in recordings)
        seen = np.concatenate([inside(*pair) for pair in times])
        envelopes = np.concatenate([bins.emg for bins, _ in recordings])
        reasons.append(
            unlike_training(envelopes, np.flatnonzero(seen), np.flatnonzero(~seen), BIN_RATE)
        )
    return list(filter(None, reasons))


def unlike_training(
    envelopes: np.ndarray, fitted: np.ndarray, unseen: np.ndarray, rate: float
) -> str:
    """A clause, if many `unseen` rows of (bin, column) envelopes are unlike all `fitted` ones."""
    if len(fitted) < _LEAST_SECONDS * rate or not len(unseen):
        return ""
    smoothed = Smoothers((min(1.0, 1.0 / (_SMOOTHING * rate)),))(envelopes)[:, 0]
    working = np.percentile(smoothed[fitted], 95.0, axis=0, keepdims=True)
    fitted, unseen = (rows[:: 1 + len(rows) // _MOST_BINS] for rows in (fitted, unseen))
    known, new = (np.log(smoothed[rows] / (working + 1e-300) + 0.1) for rows in (fitted, unseen))
    within = distance.cdist(known, known)
    within[np.abs(fitted[:, None] - fitted[None]) < rate] = np.inf
    usual = np.percentile(within.min(axis=1), 95.0)
    share = np.mean(distance.cdist(new, known).min(axis=1) > _FAR * usual)
    return f"{share:.0%} of their EMG is unlike any in training" if share > _PATTERN_SHARE else ""
