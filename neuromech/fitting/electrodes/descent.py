"""Adam on a drive's networks: where they start, how fast each array moves, and when it is done."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

_ADAM = optax.scale_by_adam(b2=0.99)
Arrays = dict[str, Array]


class Rule(NamedTuple):
    """How one array of numbers is learned."""

    rate: float
    penalty: float = 0.0
    centre: np.ndarray | float = 0.0
    """The value to which the penalty draws it."""


def standardising(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the spread of (bin, 2, smoother, band, channel) features."""
    # A feature that hardly varied in training must not count for much when it does.
    return features.mean(axis=0), features.std(axis=0) + np.reshape([0.1, 0.05], (2, 1, 1, 1))


def starting_weights(
    inputs: int, members: int, units: int, muscles: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Networks that excite every muscle a little, whatever their inputs."""
    return {
        "direct": np.zeros((inputs, members * muscles)),
        "inner": rng.standard_normal((inputs, members * units)) / math.sqrt(inputs),
        "thresholds": 0.5 * rng.standard_normal(members * units),
        "outer": np.zeros((members, units, muscles)),
        "offsets": np.full((members, muscles), -1.5),
    }


def weight_rules(
    inputs: int, rate: float, direct_penalty: float, hidden_penalty: float
) -> dict[str, Rule]:
    """The rules for `starting_weights`. The more inputs there are, the less each weight moves."""
    per_input = rate * math.sqrt(60.0 / inputs)
    return {
        "direct": Rule(0.3 * per_input, direct_penalty),
        "inner": Rule(per_input, hidden_penalty),
        "outer": Rule(rate, hidden_penalty),
        "thresholds": Rule(rate),
        "offsets": Rule(rate),
    }


class Optimiser(NamedTuple):
    """Adam on named arrays, as compiled code carries it from step to step."""

    parameters: Arrays
    moments: optax.ScaleByAdamState
    rules: dict[str, Rule]
    late_moves: Arrays
    """The mean so far of the last steps' moves, before their rates."""

    @classmethod
    def starting(cls, parameters: Mapping[str, np.ndarray], rules: dict[str, Rule]) -> "Optimiser":
        """In NumPy's float32."""
        rules = {
            name: rule._replace(centre=rule.centre + np.zeros_like(parameters[name]))
            for name, rule in rules.items()
        }
        start, rules = jax.tree.map(np.float32, (dict(parameters), rules))
        zeros = jax.tree.map(np.zeros_like, start)
        return cls(
            start, optax.ScaleByAdamState(np.zeros((), np.int32), zeros, zeros), rules, zeros
        )

    def penalised(self, gradients: Arrays) -> Arrays:
        """The gradients with those of the penalties."""
        return {
            name: jnp.nan_to_num(gradients[name]) + penalty * (self.parameters[name] - centre)
            for name, (_, penalty, centre) in self.rules.items()
        }

    def stepped(self, gradients: Arrays, schedule: Array) -> "Optimiser":
        """After one step, whose place in the learning `schedule_at` gives."""
        pace, late_share = schedule
        moves, moments = _ADAM.update(gradients, self.moments)
        parameters = {
            name: self.parameters[name] - pace * rule.rate * moves[name]
            for name, rule in self.rules.items()
        }
        late = {name: self.late_moves[name] + late_share * moves[name] for name in self.rules}
        return Optimiser(parameters, moments, self.rules, late)

    @property
    def drift(self) -> float:
        """How steadily the last steps still went one way: 1 if always, and near 0 at a minimum."""
        # Adam's moves are about ±1 for a steady gradient, and noise about a minimum cancels out.
        return math.sqrt(np.mean([np.mean(move**2) for move in self.late_moves.values()]))


def schedule_at(step: int, steps: int) -> np.ndarray:
    """A step's pace, and its share in the mean of the late moves.

    The rates rise over ten steps, and then fall along a cosine. The last tenth of steps are late.
    """
    pace = min(1.0, (step + 1) / 10) * (0.51 + 0.49 * math.cos(math.pi * step / steps))
    first_late = math.ceil(min(0.9 * steps, steps - 5))
    return np.array([pace, (step >= first_late) / (steps - first_late)], np.float32)
