"""Trials as the kernels take them, and the errors that the kernels read out."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from neuromech.arrays import Table
from neuromech.fitting.problem import Target, driving, measured
from neuromech.fitting.trial import Trial
from neuromech.models.base import Model, Observation, Sample
from neuromech.simulation import FixedStep, arguments
from neuromech.stacking import columns


@dataclasses.dataclass(frozen=True)
class Residuals:
    """Each target's weighted error at one instant.

    The `form` "squared" sums their squares. "by muscle" repeats each error for every muscle,
    with only that muscle's share of its derivative; it holds where the motion is imposed.
    """

    targets: tuple[Target, ...]
    loss: Callable[[Array], Array] | None
    form: Literal["squared", "each", "by muscle"]
    axes: int

    @property
    def builtin(self) -> bool:
        return self.loss is None or getattr(self.loss, "builtin", False)

    def __call__(self, observation: Observation, sample: Sample) -> Array:
        residuals = []
        for i, target in enumerate(self.targets):
            predicted = columns(observation[target.output])
            if self.axes > 1 or target.output == "fiber_length":
                predicted = predicted[target.column]
            if self.form == "by muscle":
                shares = _shares(observation, target)
                predicted = jax.lax.stop_gradient(predicted[None] - shares) + shares
            measurement, weight = (_like(predicted, sample[n][i]) for n in ("target", "weight"))
            error = predicted - measurement
            if self.loss is not None:
                spread = _like(error, sample["spread"][i])
                error = self.loss(error / spread) * spread
            residuals.append(weight * error)
        return columns(sum(r * r for r in residuals) if self.form == "squared" else residuals)


def _like(other: Array, value: Array | float) -> Array:
    return jnp.expand_dims(value, range(other.ndim - jnp.ndim(value)))


def _shares(observation: Observation, target: Target) -> Array:
    """Each muscle's part in a target."""
    moments = columns(observation["_moments"])
    if target.output == "moment":
        return moments[target.column]
    lengths = columns(observation["fiber_length"])
    own = (np.arange(len(lengths)) == target.column) & (target.output == "fiber_length")
    return jnp.where(own.reshape(-1, *[1] * (lengths.ndim - 1)), lengths, 0.0)


def thin(
    model: Model, solver: FixedStep, targets: Sequence[Target], trial: Trial
) -> tuple[dict[str, Table], float]:
    """A trial's signals at about the solver's step, and their rate.

    "weight" counts the scored samples that each kept sample stands for.
    """
    stride = max(1, int(trial.rate * solver.max_step * 1.001))
    signals = arguments.gather_signals(model, trial.excitation, trial.rate, **driving(trial))
    # Averaging over the stride keeps fast content from aliasing into the slow.
    box = np.convolve(np.ones(stride), np.ones(2 - stride % 2))

    def smoothed(column: np.ndarray) -> np.ndarray:
        padded = np.pad(column, len(box) // 2, "edge")
        return np.convolve(padded, box / box.sum(), "valid")[::stride].copy()

    thinned = {
        name: np.stack([smoothed(column) for column in values.T], axis=1)
        if name in ("excitation", "torque")
        else values[::stride]
        for name, values in signals.items()
    }
    known, scored = measured(model, trial), trial.mask[::stride]
    each = [known[t][::stride] if t in known else np.zeros(len(scored)) for t in targets]
    thinned["target"] = np.stack(each, axis=1)
    thinned["weight"] = np.outer(scored * float(stride), [t in known for t in targets])
    return thinned, trial.rate / stride
