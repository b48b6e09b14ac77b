"""Non-negative matrix factorisation."""

import numpy as np

# Song's stopping rule: VAF gains less than this in so many iterations.
_TOLERANCE, _PATIENCE = 1e-5, 50
_MOST_ITERATIONS = 5000
# The restarts compete on at most this many samples, and the winner is refined on that many.
_TO_COMPETE, _TO_REFINE = 2000, 20_000
TINY = 1e-12


def factorise(
    values: np.ndarray, rank: int, restarts: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and activations of the best restart."""
    sample = _sample(values, _TO_COMPETE, rng)
    weights = rng.random((restarts, rank, values.shape[1]))
    activations = rng.random((restarts, rank, len(sample)))
    best = int(_iterate(sample, weights, activations).argmax())
    if sample is values:
        return weights[best], activations[best].T
    larger_sample = _sample(values, _TO_REFINE, rng)
    _iterate(
        larger_sample,
        weights[best : best + 1],
        activations_for(larger_sample, weights[best]).T[None] + 1e-6,
    )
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
    total = (values**2).sum()
    transposed = np.ascontiguousarray(values.T)
    vaf = np.full(len(weights), -np.inf)
    active = np.arange(len(weights))
    for _ in range(_MOST_ITERATIONS // _PATIENCE):
        w, c = weights[active], activations[active]
        for _ in range(_PATIENCE):
            c *= (w @ transposed + TINY**2) / (w @ w.mT @ c + TINY)
            seen = c @ values
            overlap = c @ c.mT
            w *= (seen + TINY**2) / (overlap @ w + TINY)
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
    gram = weights @ weights.T
    target = weights @ patterns.T
    activations = np.maximum(np.linalg.lstsq(gram, target, rcond=None)[0], 0.0)
    for _ in range(_MOST_ITERATIONS):
        before = activations.copy()
        for k in np.flatnonzero(np.diag(gram) > 0.0):
            activations[k] = np.maximum(
                activations[k] + (target[k] - gram[k] @ activations) / gram[k, k], 0.0
            )
        if np.abs(activations - before).max() <= 1e-9 * activations.max():
            break
    return activations.T
