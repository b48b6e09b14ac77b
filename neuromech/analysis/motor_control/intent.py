"""Motor intent in α-space (Song's Eq. 2 to 5)."""

import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.motor_control.synergies import (
    checked_patterns,
    extract_synergies,
)
from neuromech.errors import InputError, listing
from neuromech.signals.processing.factors import activations_for

# Each movement's ideal place in α-space, whose axes are (inversion-eversion, plantar-dorsiflexion).
TARGETS = {"PF": (0.0, -1.0), "DF": (0.0, 1.0), "IN": (-1.0, 0.0), "EV": (1.0, 0.0)}
_AXES = (("IN", "EV"), ("PF", "DF"))
# Opposite movements closer than this (rad) cannot be told apart.
_FUSED = 1e-3


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Vectors scaled to length 1 along the last axis; zero stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0.0, lengths, 1.0)


def _angle(directions: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return np.arccos(np.clip(directions @ direction, -1.0, 1.0))


def activation_margin(first: ArrayLike, second: ArrayLike) -> float:
    """Measure how distinct two movements' synergy activations are.

    Args:
        first: One movement's activations, as (time, synergy).
        second: The other's, in the same synergies.

    Returns:
        The angle in rad between the two mean activations, less the mean scatter of each about its
        own. A positive margin means that the movements are distinct.
    """
    movements = [
        checked_patterns(movement, "A movement's activations") for movement in (first, second)
    ]
    if movements[0].shape[1] != movements[1].shape[1]:
        raise InputError("The two movements must be given in the same synergies.")
    means = [unit_rows(movement.mean(axis=0)) for movement in movements]
    scatter = (
        _angle(unit_rows(movement[movement.any(axis=1)]), mean).mean()
        for movement, mean in zip(movements, means, strict=True)
    )
    return float(_angle(*means) - sum(scatter))


@dataclasses.dataclass(frozen=True, eq=False)
class IntentDecoder:
    """A limb's synergies, and the direction among them of each of its four movements."""

    weights: np.ndarray
    """The synergies, as (synergy, muscle)."""
    directions: dict[str, np.ndarray]
    """The mean activation of "PF", "DF", "IN" and "EV", of length 1."""
    margins: dict[str, float] = dataclasses.field(default_factory=dict)
    """`activation_margin` in rad for each pair of movements, such as "PF-DF"."""
    vaf: float | None = None
    """The share of the calibration's variance that the synergies account for."""

    @classmethod
    def calibrate(
        cls, movements: Mapping[str, ArrayLike], *, rank: int | None = None, seed: int = 0
    ) -> "IntentDecoder":
        """Learn a limb's synergies, and the direction of each of its four movements among them.

        Args:
            movements: Non-negative (time, muscle) patterns of plantarflexion, dorsiflexion,
                inversion and eversion, under "PF", "DF", "IN" and "EV".
            rank: The number of synergies. By default the fewest whose VAF exceeds 0.95.
            seed: The seed of the factorisation's random starts.

        Returns:
            The decoder, with the margin between each pair of movements.
        """
        if set(movements) != set(TARGETS):
            raise InputError(
                f"Calibration needs the movements {listing(TARGETS)}, "
                f"not {listing(movements) or 'none'}."
            )
        patterns = [
            checked_patterns(movements[name], f"The patterns of {name}") for name in TARGETS
        ]
        if len({movement.shape[1] for movement in patterns}) > 1:
            raise InputError("The four movements must be recorded from the same muscles.")
        synergies = extract_synergies(np.concatenate(patterns), rank=rank, seed=seed)
        parts = {
            n: activations_for(p, synergies.weights) for n, p in zip(TARGETS, patterns, strict=True)
        }
        return cls(
            synergies.weights,
            {name: unit_rows(movement.mean(axis=0)) for name, movement in parts.items()},
            {
                f"{a}-{b}": activation_margin(parts[a], parts[b])
                for a, b in itertools.combinations(TARGETS, 2)
            },
            synergies.vaf,
        )

    def activations(self, patterns: ArrayLike) -> np.ndarray:
        """Express muscle patterns in the decoder's fixed synergies.

        Args:
            patterns: Non-negative envelopes as (time, muscle), of the muscles of the calibration.

        Returns:
            The non-negative activations, as (time, synergy).
        """
        values = checked_patterns(patterns)
        if values.shape[1] != self.weights.shape[1]:
            raise InputError(
                f"The decoder knows {self.weights.shape[1]} muscles, not {values.shape[1]}."
            )
        return activations_for(values, self.weights)

    def decode(self, patterns: ArrayLike, *, scaled: bool = False) -> np.ndarray:
        """Decode motor intent from muscle patterns, as a path through α-space.

        Args:
            patterns: Non-negative envelopes as (time, muscle), of the muscles of the calibration.
            scaled: Multiply by the size of the activation, which gives the intended position.

        Returns:
            α as (time, 2): inversion (-1) to eversion (1), then plantarflexion (-1) to dorsiflexion
            (1). It is zero where all muscles are silent, and along an axis whose two movements
            cannot be told apart.
        """
        activations = self.activations(patterns)
        now = unit_rows(activations)
        alpha = np.zeros((len(activations), 2))
        for axis, names in enumerate(_AXES):
            negative, positive = (self.directions[name] for name in names)
            if (between := _angle(negative, positive)) > _FUSED:
                alpha[:, axis] = (_angle(now, negative) - _angle(now, positive)) / between
        alpha = np.clip(alpha, -1.0, 1.0)
        return alpha * np.linalg.norm(activations, axis=1, keepdims=True) if scaled else alpha
