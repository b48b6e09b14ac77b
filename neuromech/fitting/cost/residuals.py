"""Trials as the kernels take them, and the errors that the kernels read out."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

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

# From an error in standard deviations of its signal, what is squared in its place.
Loss: TypeAlias = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class Residuals:
    """Each target's weighted error at one instant.

    The `form` "squared" sums their squares. "by muscle" follows each error with its slope by the
    prediction, and then with every muscle's share of the prediction.
    """

    targets: tuple[Target, ...]
    loss: Loss | None
    form: Literal["squared", "each", "by muscle"]
    axes: int

    @property
    def builtin(self) -> bool:
        """See `Readout`."""
        return self.loss is None or getattr(self.loss, "builtin", False)

    def __call__(self, observation: Observation, sample: Sample) -> Array:
        """See `Readout`."""
        readouts = []
        for number, target in enumerate(self.targets):
            predicted = columns(observation[target.output])
            if self.axes > 1 or target.output == "fiber_length":
                predicted = predicted[target.column]
            residual = functools.partial(self._residual, sample, number)
            if self.form == "by muscle":
                with_slope = jax.jvp(residual, (predicted,), (jnp.ones_like(predicted),))
                shares = _shares(observation, target)
                first = jnp.broadcast_to(columns(with_slope), (2, *shares.shape[1:]))
                readouts.append(jnp.concatenate([first, shares]))
            else:
                readouts.append(residual(predicted))
        return columns(sum(r * r for r in readouts) if self.form == "squared" else readouts)

    def _residual(self, sample: Sample, number: int, predicted: Array) -> Array:
        error = predicted - _like(predicted, sample["target"][number])
        if self.loss is not None:
            spread = _like(error, sample["spread"][number])
            error = self.loss(error / spread) * spread
        return _like(error, sample["weight"][number]) * error


def _like(other: Array, value: Array | float) -> Array:
    return jnp.expand_dims(value, range(other.ndim - jnp.ndim(value)))


def _shares(observation: Observation, target: Target) -> Array:
    """Each muscle's part in a target."""
    moments = columns(observation["_moments"])
    if target.output == "moment":
        return moments[target.column]
    lengths = columns(observation["fiber_length"])
    is_target = (np.arange(len(lengths)) == target.column) & (target.output == "fiber_length")
    return jnp.where(is_target.reshape(-1, *[1] * (lengths.ndim - 1)), lengths, 0.0)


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
    known = measured(model, trial)
    scored = trial.mask[::stride]
    each = [known[t][::stride] if t in known else np.zeros(len(scored)) for t in targets]
    thinned["target"] = np.stack(each, axis=1)
    thinned["weight"] = np.outer(scored * float(stride), [t in known for t in targets])
    return thinned, trial.rate / stride
