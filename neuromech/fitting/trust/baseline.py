"""The linear baseline: what ridge regression on the same signals predicts."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neuromech.fitting.problem import Problem, Target, measured
from neuromech.fitting.trial import Trial
from neuromech.fitting.trust.ridge import SMOOTHERS, Ridge
from neuromech.models import Model
from neuromech.signals.bands import Binner, Smoothers
from neuromech.signals.binning import bin_at, bin_means

_WINDOW, _WINDOWS = 0.05, 10
# Features are made for this many bins at a time, and long data are thinned to the second number.
_BLOCK, _MOST_ROWS = 4096, 15_000


class Example(NamedTuple):
    """One recording's inputs as (bin, column), and the target's mean in some of its bins."""

    bins: np.ndarray
    rows: np.ndarray
    target: np.ndarray


def _features(bins: np.ndarray) -> Iterator[np.ndarray]:
    """Block by block, what is known when each bin begins. The first stands in for its own past."""
    known, smoothers = np.concatenate([bins[:1], bins]), Smoothers(SMOOTHERS)
    for first in range(0, len(known), _BLOCK):
        block = smoothers(known[first : first + _BLOCK])
        yield block.reshape(len(block), -1)


def regress(examples: Sequence[Example]) -> tuple[float, ...]:
    """A weight for each smoother and column, and then a constant."""
    stride = 1 + sum(len(example.rows) for example in examples) // _MOST_ROWS
    inputs = []
    for bins, rows, _ in examples:
        rows = np.minimum(rows[::stride], len(bins))
        for number, block in enumerate(_features(bins[: rows[-1] + 1])):
            inputs.append(block[rows[rows // _BLOCK == number] % _BLOCK])
    outputs = np.concatenate([example.target[::stride] for example in examples])
    return Ridge.train(np.concatenate(inputs), outputs[:, None]).weights[0]


def regressed(weights: tuple[float, ...], bins: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The prediction at times in s from the start of the first bin. It uses no later sample."""
    if not len(bins):
        return np.full(len(time), weights[-1])
    ridge = Ridge((weights,))
    each = np.concatenate([ridge.predict(block)[:, 0] for block in _features(bins)])
    return each[np.minimum(bin_at(time), len(bins))]


def _channels(trial: Trial) -> list[np.ndarray]:
    angles = trial.angle.reshape(len(trial.angle), -1).T if trial.imposed else ()
    return [*trial.excitation.T, *angles]


def _bins(trial: Trial) -> np.ndarray:
    return np.hstack([Binner(trial.rate)(channel[:, None]) for channel in _channels(trial)])


def _windows(trial: Trial, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Each input's mean over each of the last windows, one feature after the other."""
    time = np.arange(len(trial.excitation) + 1) / trial.rate
    for channel in _channels(trial):
        whole = np.append(0.0, np.cumsum(channel)) / trial.rate
        ends = (time[rows + 1] - _WINDOW * back for back in range(_WINDOWS + 1))
        # Before the recording, the channel holds its first value.
        areas = (np.interp(end, time, whole) + np.minimum(end, 0.0) * channel[0] for end in ends)
        yield from ((later - earlier) / _WINDOW for later, earlier in itertools.pairwise(areas))


@dataclasses.dataclass(frozen=True)
class Baseline:
    """Ridge regression on a trial's excitations, for one target.

    Where the motion is imposed on the model, the angle is one more channel.
    """

    weights: tuple[float, ...]
    imposed: bool = False
    smoothed: bool = False
    """It reads bins through the smoothers. Files of version 1 read ten windows of 50 ms."""

    @classmethod
    def train(cls, problem: Problem, target: Target) -> "Baseline":
        """From the problem's scored samples."""
        trials = [trial for trial in problem.trials if target in measured(problem.model, trial)]
        examples = []
        for trial in trials:
            if trial.imposed == trials[0].imposed and len(bins := _bins(trial)):
                scored, values = np.flatnonzero(trial.mask), measured(problem.model, trial)[target]
                examples.append(Example(bins, *bin_means(scored / trial.rate, values[scored])))
        usable = [example for example in examples if len(example.rows)]
        return cls(regress(usable) if usable else (), trials[0].imposed, smoothed=True)

    def suits(self, model: Model) -> bool:
        """Whether the weights are those for this model's inputs."""
        channels = len(model.inputs) + self.imposed * len(model.axis_names)
        return len(self.weights) == channels * (len(SMOOTHERS) if self.smoothed else _WINDOWS) + 1

    def predict(self, trial: Trial) -> np.ndarray:
        """The target at every sample, in SI units."""
        count, rate = len(trial.excitation), trial.rate
        if self.smoothed:
            return regressed(self.weights, _bins(trial), np.arange(count) / rate)
        rows = np.append(np.arange(0, count - 1, max(1, round(rate / 200.0))), count - 1)
        coarse = self.weights[-1] + sum(map(np.multiply, self.weights, _windows(trial, rows)))
        return np.interp(np.arange(count), rows, coarse)


def train_baselines(problem: Problem) -> dict[str, Baseline]:
    """A baseline for each target, by its name. Trials shorter than a bin give none."""
    found = {target.name: Baseline.train(problem, target) for target in problem.targets}
    return {name: baseline for name, baseline in found.items() if baseline.weights}
