"""A model's output beside what was measured."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from neuromech.chain.failures import Failure
from neuromech.results import Result
from neuromech.signals.quality.lag import PREDICTION, note_offset
from neuromech.signals.scores import r_squared
from neuromech.simulation import Status


@dataclasses.dataclass(frozen=True, eq=False)
class Prediction(Result):
    """One predicted signal of one trial, in the unit and sense in which it was measured."""

    trial: str
    """The name of the recording or trial."""
    quantity: str
    """What is predicted, such as "angle", "moment" or "fiber_length.soleus"."""
    unit: str
    """The unit of the predicted and measured values, and of the margins."""
    time: np.ndarray
    """(time,), in s."""
    excitation: dict[str, np.ndarray]
    """The (time,) excitation of each of the model's inputs, by name."""
    predicted: np.ndarray
    """(time,): the model's output."""
    measured: np.ndarray | None
    """(time,): the measurement, or None if the recording lacks it."""
    training: np.ndarray
    """(time,): true for the samples that the model was fitted to."""
    status: Status
    """How the simulation ended."""
    baseline: np.ndarray | None = None
    """What the linear baseline predicts."""
    uncalibrated: np.ndarray | None = None
    """What an anatomical model predicted before it was fitted."""
    margin: np.ndarray | None = None
    """Half the width of the band that should hold 90% of measurements."""
    model_margin: np.ndarray | None = None
    """The same for the movement behind the measurements, without their noise."""
    channel: str = ""
    """The measured channel's name."""
    axis: str = ""
    """The name of the angle whose axis this signal scores, if it scores one."""
    sources: dict[str, str] = dataclasses.field(default_factory=dict)
    """The channel behind each excitation and quantity, where there is one."""
    learned: bool = False
    """The excitations come from a learned drive, and are not measurements of muscles."""
    others: tuple["Prediction", ...] = ()
    """From `Fit.predict`: the further axes and quantities, which its table and figure show too."""
    failures: tuple[Failure, ...] = ()
    """The times in which it went without an electrode, each with its `channel` and `fault`."""

    @property
    def axes(self) -> dict[str, "Prediction"]:
        """This prediction and those of the further axes, by their angles' channels."""
        return {p.axis: p for p in (self, *self.others) if p.axis}

    @property
    def label(self) -> str:
        """The signal's name for display: that of its channel, or else its quantity."""
        return self.channel or self.sources.get(self.quantity, self.quantity)

    def rescaled(self, unit: str, factor: float, offset: float = 0.0) -> "Prediction":
        """Convert the prediction to another unit or sense, as `factor * value + offset`.

        Args:
            unit: The name of the new unit.
            factor: New units per present unit. A negative one reverses the sense.
            offset: Added after scaling, in the new unit.

        Returns:
            A new prediction. Its margins are scaled by the size of `factor`, and `others` stay as
            they are.
        """
        changes: dict[str, Any] = {"unit": unit}
        for name in ("predicted", "measured", "baseline", "uncalibrated", "margin", "model_margin"):
            if (values := getattr(self, name)) is not None:
                changes[name] = (
                    abs(factor) * values if "margin" in name else factor * values + offset
                )
        return dataclasses.replace(self, **changes)

    @property
    def r2(self) -> float | None:
        """R² over the whole trial, where the signal was measured."""
        return None if self.measured is None else r_squared(self.measured, self.predicted)


@dataclasses.dataclass(frozen=True)
class CrossValidation(Result):
    """R² on data that each fit had not seen: over all folds together, and fold by fold."""

    r2: float | None
    """The model's R² over the held-out data of all folds together."""
    baseline_r2: float | None
    """The linear baseline's R² on the same data."""
    folds: tuple[float | None, ...]
    """The model's R² on each fold's held-out data."""
    baseline_folds: tuple[float | None, ...]
    """The linear baseline's R² on each fold's held-out data."""


def note_late(predictions: Sequence[Prediction]) -> None:
    """Warn of each unseen trial whose first measurement is on another clock than its EMG."""
    for p in {p.trial: p for p in reversed(predictions)}.values():
        if p.measured is not None and not p.training.any() and (p.r2 or 0.0) < 0.9:
            piece = (1.0 / float(p.time[1] - p.time[0]), p.predicted[:, None], p.measured)
            options: dict = {"votes": np.ones(1), "usual": PREDICTION}
            note_offset([piece], p.channel or p.quantity, **options)


def coverage(predictions: Sequence[Prediction]) -> float | None:
    """The share of unseen measurements that lie within their band."""
    inside = [
        (np.abs(p.predicted - p.measured) <= p.margin)[~p.training]
        for p in predictions
        if p.measured is not None and p.margin is not None
    ]
    return float(np.concatenate(inside).mean()) if sum(map(len, inside)) else None


def pooled_r2(
    predictions: Sequence[Prediction], *, training: bool, of: str = "predicted"
) -> float | None:
    """R² over the fitted or the unseen samples of all trials; the mean over quantities.

    `of` is "predicted", "baseline" or "uncalibrated".
    """
    scores = []
    for quantity in dict.fromkeys(p.quantity for p in predictions):
        pairs = [
            (p.measured[p.training == training], getattr(p, of)[p.training == training])
            for p in predictions
            if p.quantity == quantity and p.measured is not None and getattr(p, of) is not None
        ]
        if pairs and (score := r_squared(*_joined(pairs))) is not None:
            scores.append(score)
    return float(np.mean(scores)) if scores else None


def scores(predictions: Sequence[Prediction]) -> dict[str, float | None]:
    """`pooled_r2` of the model and of the baseline, on the fitted and on the unseen samples."""
    return {
        f"{prefix}r2_{part}": pooled_r2(predictions, training=part == "train", of=series)
        for prefix, series in (("", "predicted"), ("baseline_", "baseline"))
        for part in ("train", "test")
    }


def scores_by(field: str, predictions: Sequence[Prediction]) -> dict[str, dict[str, float | None]]:
    """The `scores` of each "axis", by its angle's name, or of each "trial"."""
    names = filter(None, dict.fromkeys(getattr(p, field) for p in predictions))
    return {name: scores([p for p in predictions if getattr(p, field) == name]) for name in names}


def _joined(pairs: Sequence[tuple[np.ndarray, ...]]) -> Sequence[np.ndarray]:
    return pairs[0] if len(pairs) == 1 else [*map(np.concatenate, zip(*pairs, strict=True))]


def prediction_columns(predictions: Sequence[Prediction]) -> dict[str, np.ndarray]:
    """The columns of `trajectory.csv`. Several trials follow each other, numbered from 1."""
    trials: dict[str, dict[str, np.ndarray]] = {}
    several = len({p.quantity for p in predictions if p.channel}) > 1
    for p in predictions:
        columns = trials.setdefault(p.trial, {"time": p.time})
        label = f"{p.channel if several and p.channel else p.quantity} ({p.unit})"
        columns[f"predicted_{label}"] = p.predicted
        if p.measured is not None:
            columns[f"measured_{label}"] = p.measured
        if p.margin is not None:
            columns[f"lower_{label}"] = p.predicted - p.margin
            columns[f"upper_{label}"] = p.predicted + p.margin
        for name in ("baseline", "uncalibrated"):
            if getattr(p, name) is not None:
                columns[f"{name}_{label}"] = getattr(p, name)
        columns["training"] = p.training
        columns |= {f"excitation_{name}": values for name, values in p.excitation.items()}
    if len(trials) == 1:
        return columns
    for number, columns in enumerate(trials.values(), 1):
        columns["trial"] = np.full(len(columns["time"]), number)
    names = dict.fromkeys(name for columns in trials.values() for name in columns)
    return {
        name: np.concatenate(
            [c.get(name, np.full(len(c["time"]), np.nan)) for c in trials.values()]
        )
        for name in names
    }
