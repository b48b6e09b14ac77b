"""Muscle synergies by non-negative matrix factorisation."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.samples import finite
from neuromech.errors import InputError

MAX_MUSCLES = 256
MAX_RESTARTS = 1000
# Song's stopping rule: VAF gains less than this in so many iterations.
_TOLERANCE, _PATIENCE = 1e-5, 50
_MOST_ITERATIONS = 5000
# The restarts compete on at most this many samples, and the winner is refined on that many.
_TO_COMPETE, _TO_REFINE = 2000, 20_000
_TINY = 1e-12


@dataclasses.dataclass(frozen=True, eq=False)
class Synergies:
    """Patterns ≈ `activations @ weights`, with the synergy that contributes most first."""

    weights: np.ndarray
    """(synergy, muscle); each row has length 1."""
    activations: np.ndarray
    """(time, synergy)."""
    vaf: float
    """The variance accounted for: 1 - Σ residual² / Σ pattern²."""
    muscle_vaf: np.ndarray
    vaf_by_rank: dict[int, float]
    """The VAF of each rank that was tried."""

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
    patterns: ArrayLike,
    *,
    rank: int | None = None,
    vaf: float = 0.95,
    restarts: int = 30,
    seed: int = 0,
) -> Synergies:
    """Factorise (time, muscle) envelopes.

    Args:
        patterns: Non-negative activations.
        rank: The number of synergies. By default the fewest whose VAF exceeds `vaf`.
        vaf: That threshold.
        restarts: Random starts, iterated together; the best is kept.
        seed: The same seed gives the same result.
    """
    values = checked_patterns(patterns)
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
    values, tried = values / scale, {}
    for count in range(1, muscles + 1) if rank is None else [rank]:
        weights, activations = _best(values, count, restarts, np.random.default_rng([seed, count]))
        residual = ((values - activations @ weights) ** 2).sum(axis=0)
        tried[count] = float(1.0 - residual.sum() / (values**2).sum())
        if tried[count] > vaf:
            break
    lengths = np.maximum(np.linalg.norm(weights, axis=1), _TINY)
    weights, activations = weights / lengths[:, None], scale * activations * lengths[None, :]
    order = np.argsort(-(activations**2).sum(axis=0))
    power = (values**2).sum(axis=0)
    by_muscle = 1.0 - residual / np.where(power > 0.0, power, np.nan)
    return Synergies(weights[order], activations[:, order], tried[count], by_muscle, tried)


def _best(
    values: np.ndarray, rank: int, restarts: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and activations of the best restart."""
    some = _sample(values, _TO_COMPETE, rng)
    weights = rng.random((restarts, rank, values.shape[1]))
    activations = rng.random((restarts, rank, len(some)))
    best = int(_iterate(some, weights, activations).argmax())
    if some is values:
        return weights[best], activations[best].T
    more = _sample(values, _TO_REFINE, rng)
    _iterate(more, weights[best : best + 1], activations_for(more, weights[best]).T[None] + 1e-6)
    return weights[best], activations_for(values, weights[best])


def _sample(values: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    """Rows drawn by their energy and weighted back, which no brief burst slips through."""
    if len(values) <= most:
        return values
    energy = (values**2).sum(axis=1)
    rows = rng.choice(len(values), most, p=energy / energy.sum())
    return values[rows] / np.sqrt(energy[rows])[:, None]


def _iterate(values: np.ndarray, weights: np.ndarray, activations: np.ndarray) -> np.ndarray:
    """Lee and Seung's updates in place, each restart until it settles. Gives their VAF.

    The factors are (restart, synergy, muscle) and (restart, synergy, time).
    """
    total, transposed = (values**2).sum(), np.ascontiguousarray(values.T)
    vaf = np.full(len(weights), -np.inf)
    active = np.arange(len(weights))
    for _ in range(_MOST_ITERATIONS // _PATIENCE):
        w, c = weights[active], activations[active]
        for _ in range(_PATIENCE):
            c *= (w @ transposed + _TINY**2) / (w @ w.mT @ c + _TINY)
            seen, overlap = c @ values, c @ c.mT
            w *= (seen + _TINY**2) / (overlap @ w + _TINY)
        now = (w * (2.0 * seen - overlap @ w)).sum(axis=(1, 2)) / total
        gain = now - vaf[active]
        weights[active], activations[active], vaf[active] = w, c, now
        if not (active := active[gain >= _TOLERANCE]).size:
            break
    return vaf


def activations_for(patterns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The non-negative (time, synergy) activations that best give `patterns` from `weights`.

    The problem is convex, so coordinate descent needs no restarts.
    """
    gram, target = weights @ weights.T, weights @ patterns.T
    found = np.maximum(np.linalg.lstsq(gram, target, rcond=None)[0], 0.0)
    for _ in range(_MOST_ITERATIONS):
        before = found.copy()
        for k in np.flatnonzero(np.diag(gram) > 0.0):
            found[k] = np.maximum(found[k] + (target[k] - gram[k] @ found) / gram[k, k], 0.0)
        if np.abs(found - before).max() <= 1e-9 * found.max():
            break
    return found.T
