"""Ridge regression on signals in bins, each smoothed in six ways. It uses no later bin."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neuromech.signals.processing.bands import Smoothers

SMOOTHERS = (0.4, 0.2, 0.1, 0.05, 0.025, 0.012)
_PENALTIES, _FOLDS = np.logspace(-4.0, 1.0, 6), 5
# Features are made for this many bins at a time, and long data are thinned to the second number.
_BLOCK, _MOST_ROWS = 4096, 15_000


class Example(NamedTuple):
    """One recording's inputs as (bin, column), and the target's mean in some of its bins."""

    bins: np.ndarray
    rows: np.ndarray
    target: np.ndarray


def _features(bins: np.ndarray) -> Iterator[np.ndarray]:
    """Block by block, what is known when each bin begins. The first stands in for its own past."""
    known = np.concatenate([bins[:1], bins])
    smoothers = Smoothers(SMOOTHERS)
    for first in range(0, len(known), _BLOCK):
        block = smoothers(known[first : first + _BLOCK])
        yield block.reshape(len(block), -1)


def regress(examples: Sequence[Example]) -> tuple[float, ...]:
    """A weight for each smoother and column, and then a constant. Without examples, nothing."""
    examples = [example for example in examples if len(example.rows) and len(example.bins)]
    stride = 1 + sum(len(example.rows) for example in examples) // _MOST_ROWS
    inputs = []
    for bins, rows, _ in examples:
        rows = np.minimum(rows[::stride], len(bins))
        for number, block in enumerate(_features(bins[: rows[-1] + 1])):
            inputs.append(block[rows[rows // _BLOCK == number] % _BLOCK])
    outputs = [example.target[::stride] for example in examples]
    return ridge(np.concatenate(inputs), np.concatenate(outputs)) if examples else ()


def regressed(weights: Sequence[float], bins: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The prediction for some bins, each from those before it."""
    if not len(bins):
        return np.full(len(rows), weights[-1])
    by_bin = np.concatenate([block @ np.array(weights[:-1]) for block in _features(bins)])
    return by_bin[np.minimum(rows, len(bins))] + weights[-1]


def ridge(features: np.ndarray, target: np.ndarray) -> tuple[float, ...]:
    """A weight for each feature, and then a constant. Five blocks of time choose the penalty."""
    centre, spread = features.mean(axis=0), features.std(axis=0)
    spread[spread <= 1e-12 * np.abs(centre)] = np.inf
    x = np.column_stack([(features - centre) / spread, np.ones(len(features))])
    y = target - target.mean()
    gram, moments = x.T @ x, x.T @ y
    shrunk = np.diag(np.append(np.full(len(centre), len(x)), 1e-9))

    def solved(gram: np.ndarray, moments: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """(feature, penalty)."""
        systems = gram + penalties[:, None, None] * shrunk
        return np.linalg.solve(systems, moments[None, :, None])[..., 0].T

    errors = np.zeros(len(_PENALTIES))
    for a, b in zip(np.array_split(x, _FOLDS), np.array_split(y, _FOLDS), strict=True):
        without_fold = solved(gram - a.T @ a, moments - a.T @ b, _PENALTIES)
        errors += ((a @ without_fold - b[:, None]) ** 2).sum(axis=0)
    weights = solved(gram, moments, _PENALTIES[[errors.argmin()]])[:, 0]
    slopes = weights[:-1] / spread
    return (*slopes.tolist(), float(weights[-1] + target.mean() - centre @ slopes))
