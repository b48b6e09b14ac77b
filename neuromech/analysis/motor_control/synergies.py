"""Muscle synergies by non-negative matrix factorisation."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.motor_control.patterns import Patterns
from neuromech.analysis.samples import finite
from neuromech.errors import InputError
from neuromech.results import Result
from neuromech.signals.processing.factors import TINY, factorise

MAX_MUSCLES = 256
MAX_RESTARTS = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Synergies(Result):
    """Patterns ≈ `activations @ weights`, with the synergy that contributes most first."""

    weights: np.ndarray
    """(synergy, muscle); each row has length 1."""
    activations: np.ndarray
    """How strongly each synergy is active, as (time, synergy) in the patterns' unit."""
    vaf: float
    """The variance accounted for: 1 - Σ residual² / Σ pattern²."""
    muscle_vaf: np.ndarray
    """(muscle,): the variance accounted for in each muscle; NaN for a silent one."""
    vaf_by_rank: dict[int, float]
    """The VAF of each rank that was tried."""
    muscles: tuple[str, ...] = ()
    """The muscles' names, if the patterns had any."""

    @property
    def rank(self) -> int:
        """The number of synergies."""
        return len(self.weights)


def checked_patterns(patterns: ArrayLike, name: str = "The activation patterns") -> np.ndarray:
    """A non-negative (time, muscle) array that is not all zero."""
    values = finite(patterns, name, ndim=2)
    if not values.size or values.min() < 0.0 or values.max() == 0.0:
        raise InputError(f"{name} must be non-negative envelopes, and not all zero.")
    return values


def extract_synergies(
    patterns: ArrayLike | Patterns,
    *,
    rank: int | None = None,
    vaf: float = 0.95,
    restarts: int = 30,
    seed: int = 0,
) -> Synergies:
    """Find the muscle synergies in (time, muscle) envelopes, by non-negative factorisation.

    Args:
        patterns: Non-negative activations: an array, a table, or from `activation_patterns`.
        rank: The number of synergies. By default the fewest whose VAF exceeds `vaf`.
        vaf: The share of the variance, between 0 and 1, that they must then account for.
        restarts: Random starts, iterated together; the best is kept.
        seed: The same seed gives the same result.

    Returns:
        The weights as (synergy, muscle), their activations as (time, synergy), and the variance
        accounted for.

    Examples:
        >>> import numpy as np
        >>> from neuromech.analysis.motor_control import extract_synergies
        >>> wave = np.sin(np.linspace(0, 4 * np.pi, 200))
        >>> flexors, extensors = wave.clip(0), 0.5 * (-wave).clip(0)
        >>> envelopes = np.column_stack([0.8 * flexors, 0.6 * flexors, extensors])
        >>> synergies = extract_synergies(envelopes)
        >>> synergies.rank
        2
        >>> synergies.weights.round(2)
        array([[0.8, 0.6, 0. ],
               [0. , 0. , 1. ]])
    """
    names = getattr(patterns, "muscles", getattr(patterns, "columns", ()))
    values = checked_patterns(patterns.values if hasattr(patterns, "values") else patterns)
    samples, muscles = values.shape
    if not 2 <= muscles <= min(MAX_MUSCLES, samples - 1):
        raise InputError(
            f"Synergies need 2 to {MAX_MUSCLES} muscles and more samples than muscles, "
            f"not {samples} samples of {muscles} muscles."
        )
    if not np.ptp(values, axis=0).any():
        raise InputError("Every muscle's signal is flat, so there are no synergies to find.")
    if rank is not None and not 1 <= rank <= muscles:
        raise InputError(f"The rank must be from 1 to the {muscles} muscles, not {rank}.")
    if not 0.0 < vaf < 1.0:
        raise InputError(f"The VAF threshold is a share between 0 and 1, not {vaf:g}.")
    if not 1 <= restarts <= MAX_RESTARTS or seed < 0:
        raise InputError(f"Restarts run from 1 to {MAX_RESTARTS}, and the seed from 0 upward.")
    scale = values.max()
    values = values / scale
    vaf_by_rank = {}
    for count in range(1, muscles + 1) if rank is None else [rank]:
        weights, activations = factorise(
            values, count, restarts, np.random.default_rng([seed, count])
        )
        residual = ((values - activations @ weights) ** 2).sum(axis=0)
        vaf_by_rank[count] = float(1.0 - residual.sum() / (values**2).sum())
        if vaf_by_rank[count] > vaf:
            break
    lengths = np.maximum(np.linalg.norm(weights, axis=1), TINY)
    weights = weights / lengths[:, None]
    activations = scale * activations * lengths[None, :]
    order = np.argsort(-(activations**2).sum(axis=0))
    power = (values**2).sum(axis=0)
    by_muscle = 1.0 - residual / np.where(power > 0.0, power, np.nan)
    return Synergies(
        weights[order],
        activations[:, order],
        vaf_by_rank[count],
        by_muscle,
        vaf_by_rank,
        tuple(map(str, names)),
    )
