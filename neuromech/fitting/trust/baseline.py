"""The linear baseline: what a plain regression on the same EMG predicts."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from neuromech.fitting.problem import Problem, Target, measured
from neuromech.fitting.trial import Trial
from neuromech.models import Model

_WINDOW, _WINDOWS = 0.05, 10
_RIDGE = 0.1


def _features(trial: Trial, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Each input's mean over each of the last windows, one feature after the other."""
    channels = [
        *trial.excitation.T,
        *(trial.angle.reshape(len(trial.angle), -1).T if trial.imposed else ()),
    ]
    time = np.arange(len(trial.excitation) + 1) / trial.rate
    for channel in channels:
        whole = np.append(0.0, np.cumsum(channel)) / trial.rate
        ends = (time[rows + 1] - _WINDOW * back for back in range(_WINDOWS + 1))
        # Before the recording, the channel holds its first value.
        areas = (np.interp(end, time, whole) + np.minimum(end, 0.0) * channel[0] for end in ends)
        yield from ((later - earlier) / _WINDOW for later, earlier in itertools.pairwise(areas))


@dataclasses.dataclass(frozen=True)
class Baseline:
    """A Wiener filter on half a second of every channel, in ten windows, for one target.

    Where the motion is imposed on the model, the angle is one more channel.
    """

    weights: tuple[float, ...]
    imposed: bool = False

    @classmethod
    def train(cls, problem: Problem, target: Target) -> "Baseline":
        """Ridge regression on the problem's scored samples."""
        inputs, outputs = [], []
        trials = [trial for trial in problem.trials if target in measured(problem.model, trial)]
        for trial in trials:
            if trial.imposed == trials[0].imposed:
                rows = np.flatnonzero(trial.mask)[:: max(1, round(trial.rate / 100.0))]
                inputs.append(np.column_stack(list(_features(trial, rows))))
                outputs.append(measured(problem.model, trial)[target][rows])
        x, y = np.concatenate(inputs), np.concatenate(outputs)
        centred = x - x.mean(axis=0)
        gram = np.einsum("ti,tj->ij", centred, centred)
        ridge = np.diag(_RIDGE * np.diag(gram) + 1e-12)
        slopes = np.linalg.solve(gram + ridge, np.einsum("ti,t->i", centred, y))
        return cls((*slopes.tolist(), float(y.mean() - x.mean(axis=0) @ slopes)), trials[0].imposed)

    def suits(self, model: Model) -> bool:
        """Whether the weights are those for this model's inputs."""
        channels = len(model.inputs) + self.imposed * len(model.axis_names)
        return len(self.weights) == channels * _WINDOWS + 1

    def predict(self, trial: Trial) -> np.ndarray:
        """The target at every sample, in SI units."""
        count, rate = len(trial.excitation), trial.rate
        rows = np.append(np.arange(0, count - 1, max(1, round(rate / 200.0))), count - 1)
        coarse = self.weights[-1] + sum(map(np.multiply, self.weights, _features(trial, rows)))
        return np.interp(np.arange(count), rows, coarse)


def train_baselines(problem: Problem) -> dict[str, Baseline]:
    """A baseline for each target, by its name."""
    return {target.name: Baseline.train(problem, target) for target in problem.targets}
