"""The linear baseline: what ridge regression on the same signals predicts."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from neuromech.chain.levels import floor_shift
from neuromech.chain.preprocessing import Checked, Preprocessing
from neuromech.chain.running import envelope_bins
from neuromech.fitting.problem import Problem, axis_targets, measured
from neuromech.fitting.trial import Trial
from neuromech.fitting.trust.ridge import SMOOTHERS, Example, regress, regressed
from neuromech.models import Model
from neuromech.signals.processing.bands import Bands, bin_at, bin_means, binned
from neuromech.signals.roles.inputs import LEVELS
from neuromech.signals.spans import Span

_WINDOW, _WINDOWS = 0.05, 10


class Binned(NamedTuple):
    """What the baseline reads of a recording, from the time of its first bin."""

    start: float
    emg: np.ndarray
    """(bin, column): each band of each channel, over that channel's maximum."""
    angles: list[np.ndarray]
    """Where they are imposed."""

    @classmethod
    def of(cls, recipe: Preprocessing, bands: Bands, checked: Checked) -> "Binned":
        """For a whole recording."""
        emg = envelope_bins(checked.emg, bands) / np.array([[[e.maximum for e in recipe.emg]]])
        span = (checked.grid.start, checked.grid.end)
        angles = []
        for angle in recipe.angles if recipe.imposed else ():
            channel = angle.read(checked.recording).between(*span)
            angles.append(binned(angle.to_model(channel.values), channel.known_rate))
        return cls(
            span[0], emg.swapaxes(1, 2).reshape(len(emg), emg.shape[1] * emg.shape[2]), angles
        )


@dataclasses.dataclass(frozen=True)
class Baseline:
    """Ridge regression for one quantity, on a recording's EMG or on a trial's excitations."""

    weights: tuple[float, ...]
    imposed: bool = False
    """The motion is imposed on the model, so the angles are further inputs."""
    smoothed: bool = False
    """It reads bins through the smoothers. Files of version 1 read ten windows of 50 ms."""
    bands: Bands | None = None
    """With these it reads a recording's EMG, and without them a trial's excitations."""
    floor: tuple[float, ...] = ()
    """Where each band of each channel rested in the first training trial."""
    own_bin: bool = False
    """It reads the bin that it predicts too, as in version 2 of a fit to electrodes."""
    for_trials: "Baseline | None" = None
    """What stands in where a trial comes without its recording."""

    def suits(self, model: Model, recipe: Preprocessing | None) -> bool:
        """Whether the weights are those for this fit's inputs."""
        columns, angles = len(model.inputs), len(model.axis_names)
        if self.bands is not None and recipe is not None:
            columns = len(recipe.emg) * max(1, len(self.bands.starts))
            angles = len(recipe.angles)
        per_column = len(SMOOTHERS) if self.smoothed else _WINDOWS
        return (
            len(self.weights) == (columns + self.imposed * angles) * per_column + 1
            and len(self.floor) == columns * (self.bands is not None)
            and (self.for_trials is None or self.for_trials.suits(model, None))
        )

    def predict(self, trial: Trial) -> np.ndarray | None:
        """The quantity at every sample of a trial, in SI units, if it can tell that from one."""
        count = len(trial.excitation)
        rate = trial.rate
        if self.bands is not None:
            return self.for_trials and self.for_trials.predict(trial)  # type: ignore[return-value]
        if self.imposed != trial.imposed:
            return None
        if self.smoothed:
            return regressed(self.weights, _bins(trial), bin_at(np.arange(count) / rate))
        rows = np.append(np.arange(0, count - 1, max(1, round(rate / 200.0))), count - 1)
        coarse = self.weights[-1] + sum(map(np.multiply, self.weights, _windows(trial, rows)))
        return np.interp(np.arange(count), rows, coarse)

    def predict_recording(
        self, recipe: Preprocessing, bins: Binned, time: np.ndarray
    ) -> np.ndarray:
        """The quantity at these times, in SI units and the model's sense."""
        rows = bin_at(time - bins.start) + self.own_bin
        return regressed(self.weights, self._inputs(recipe, bins), rows)

    def _inputs(self, recipe: Preprocessing, bins: Binned) -> np.ndarray:
        emg = bins.emg
        if recipe.own_floor and len(emg):
            emg = emg - floor_shift(emg, np.array(self.floor))[None]
        return _side_by_side([emg, *bins.angles]) if self.imposed else emg


def baselines_for_trials(problem: Problem) -> dict[str, Baseline]:
    """A baseline on the excitations for each target. Trials shorter than a bin give none."""
    baselines = {}
    for target in problem.targets:
        trials = [trial for trial in problem.trials if target in measured(problem.model, trial)]
        examples = [
            Example(_bins(trial), *bin_means(rows / trial.rate, values[rows]))
            for trial in trials
            if trial.imposed == trials[0].imposed
            for rows, values in [
                (np.flatnonzero(trial.mask), measured(problem.model, trial)[target])
            ]
        ]
        if weights := regress(examples):
            baselines[target.name] = Baseline(weights, trials[0].imposed, smoothed=True)
    return baselines


def baselines_for_recordings(
    model: Model,
    recipe: Preprocessing,
    bands: Bands,
    training: Sequence[tuple[Checked, Sequence[Span], Binned]],
    for_trials: Mapping[str, Baseline],
) -> dict[str, Baseline]:
    """A baseline on the EMG for each quantity, from its unfiltered samples within the spans."""
    if not (
        training := [(c, spans, bins) for c, spans, bins in training if spans and bins.emg.size]
    ):
        return {}
    _, spans, first = training[0]
    ends = np.minimum(bin_at(np.array(spans) - first.start), len(first.emg) - 1)
    seen = np.concatenate([first.emg[start : end + 1] for start, end in ends])
    floor = tuple(np.percentile(seen, LEVELS[0], axis=0).tolist())
    names = (target.name for target in axis_targets(model, "angle") if recipe.free)
    angles = dict(zip(names, recipe.angles, strict=False))
    baselines = {}
    for name, item in (angles | {target.quantity: target for target in recipe.targets}).items():
        imposed = recipe.imposed and name not in angles
        examples = []
        blank = Baseline((), imposed, True, bands, floor, for_trials=for_trials.get(name))
        for checked, spans, bins in training:
            if item.source.present(checked.recording):
                whole = item.read(checked.recording)
                pieces = (whole.between(*span) for span in spans)
                by_span = [bin_means(piece.time - bins.start, piece.values) for piece in pieces]
                rows, means = map(np.concatenate, zip(*by_span, strict=True))
                means = (
                    angles[name].to_model(means) if name in angles else recipe.sign_of(name) * means
                )
                examples.append(Example(blank._inputs(recipe, bins), rows, means))
        if weights := regress(examples):
            baselines[name] = dataclasses.replace(blank, weights=weights)
    return baselines


def _side_by_side(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Tables or columns over bins as one table, as far as all of them go."""
    return np.column_stack([column[: min(map(len, columns))] for column in columns])


def _channels(trial: Trial) -> list[np.ndarray]:
    angles = trial.angle.reshape(len(trial.angle), -1).T if trial.imposed else ()
    return [*trial.excitation.T, *angles]


def _bins(trial: Trial) -> np.ndarray:
    return np.column_stack([binned(channel, trial.rate) for channel in _channels(trial)])


def _windows(trial: Trial, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Each input's mean over each of the last windows, one feature after the other."""
    time = np.arange(len(trial.excitation) + 1) / trial.rate
    for channel in _channels(trial):
        whole = np.append(0.0, np.cumsum(channel)) / trial.rate
        ends = (time[rows + 1] - _WINDOW * back for back in range(_WINDOWS + 1))
        # Before the recording, the channel holds its first value.
        areas = (np.interp(end, time, whole) + np.minimum(end, 0.0) * channel[0] for end in ends)
        yield from ((later - earlier) / _WINDOW for later, earlier in itertools.pairwise(areas))
