"""Sobol indices from the rows of Saltelli's design."""

from typing import NamedTuple

import numpy as np

from neuromech.results import as_result

_Z95 = 1.959964


@as_result
class Indices(NamedTuple):
    """Shares of a metric's variance, by parameter. NaN where the metric does not vary."""

    parameters: tuple[str, ...]
    """The dotted names, in the order of the arrays."""
    first: np.ndarray
    """(parameter,): the share that each explains alone."""
    first_margin: np.ndarray
    """The half-width of the 95% interval of `first`."""
    total: np.ndarray
    """(parameter,): the share that each has any part in, interactions included."""
    total_margin: np.ndarray
    """The half-width of the 95% interval of `total`."""
    samples: int
    """Base points used: those for which none of the runs failed."""


def sobol_indices(parameters: tuple[str, ...], values: np.ndarray) -> Indices:
    """The estimators of Saltelli et al. (2010), from (sample, A B AB1 AB2 ...) values.

    Each is a ratio of two means, so its standard error follows by the delta method. That treats
    the samples as independent, which for a Sobol sequence errs on the wide side.
    """
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 2 or not np.ptp(values[:, :2]):
        blank = np.full(len(parameters), np.nan)
        return Indices(parameters, blank, blank, blank, blank, len(values))
    values = values - values[:, :2].mean()
    a = values[:, :1]
    b = values[:, 1:2]
    mixed = values[:, 2:]
    variance = 0.5 * (a**2 + b**2)

    def ratio(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index = terms.mean(axis=0) / variance.mean()
        error = (terms - index * variance).std(axis=0, ddof=1) / variance.mean()
        return index, _Z95 * error / np.sqrt(len(values))

    return Indices(parameters, *ratio(b * (mixed - a)), *ratio(0.5 * (mixed - a) ** 2), len(values))
