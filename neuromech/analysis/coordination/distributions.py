"""Empirical distributions of relative phase, and tests between groups of subjects."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.samples import finite
from neuromech.errors import InputError
from neuromech.results import as_result

_PERMUTATIONS = 4999
_SHIFTED_FROM = np.radians(-60.0)


@as_result
class Distribution(NamedTuple):
    """The share of samples at or below each value, with its pointwise 95% band."""

    values: np.ndarray
    share: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class DistributionTest(NamedTuple):
    """The Kolmogorov-Smirnov distance between two groups' pooled samples."""

    distance: float
    p: float
    """From reassigning whole subjects to the groups."""
    p_pooled: float
    """The classical test, as in Shu et al. It takes every half cycle as independent."""


def empirical_distribution(samples: ArrayLike) -> Distribution:
    """Find the cumulative distribution of a sample, with a band by Greenwood's formula.

    Args:
        samples: At least two values, such as relative phases in rad.

    Returns:
        The distinct values in rising order, the share of the sample at or below each, and the
        pointwise 95% band of that share.
    """
    cdf = stats.ecdf(finite(samples, "The sample", least=2)).cdf
    with warnings.catch_warnings():
        # The formula is 0/0 at the last value, where the band closes on 1.
        warnings.simplefilter("ignore", RuntimeWarning)
        band = cdf.confidence_interval(0.95, method="linear")
    lower, upper = (np.nan_to_num(edge.probabilities, nan=1.0) for edge in (band.low, band.high))
    return Distribution(cdf.quantiles, cdf.probabilities, lower, upper)


def compare_distributions(
    first: Sequence[ArrayLike], second: Sequence[ArrayLike], *, seed: int = 0, shifted: bool = False
) -> DistributionTest:
    """Test whether two groups' distributions differ, by the Kolmogorov-Smirnov distance.

    Args:
        first: One array of samples for each subject of a group, which needs two subjects at least.
        second: The same for the other group.
        seed: The seed of the permutations.
        shifted: Make Shu's further test of relative phases in rad, in which those from -60 to 0 deg
            count as 0.

    Returns:
        The distance, its P from reassigning whole subjects to the groups, and the classical P that
        takes every sample as independent.
    """
    if min(len(first), len(second)) < 2:
        raise InputError(
            f"The groups have {len(first)} and {len(second)} subjects. "
            "A comparison needs at least two in each."
        )
    subjects = [finite(sample, "A subject's sample") for sample in (*first, *second)]
    if shifted:
        subjects = [
            np.where((sample >= _SHIFTED_FROM) & (sample < 0.0), 0.0, sample) for sample in subjects
        ]
    values = np.unique(np.concatenate(subjects))
    counts = np.stack(
        [np.searchsorted(np.sort(sample), values, side="right") for sample in subjects]
    )

    def distance(a: np.ndarray, b: np.ndarray) -> float:
        first_counts, second_counts = counts[a].sum(axis=0), counts[b].sum(axis=0)
        return float(
            np.abs(first_counts / first_counts[-1] - second_counts / second_counts[-1]).max()
        )

    groups = np.split(np.arange(len(subjects)), [len(first)])
    test = stats.permutation_test(
        groups, distance, alternative="greater", n_resamples=_PERMUTATIONS, rng=seed
    )
    pooled = [np.concatenate([subjects[i] for i in group]) for group in groups]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ks_2samp: Exact calculation unsuccessful")
        classical = stats.ks_2samp(*pooled)
    return DistributionTest(float(test.statistic), float(test.pvalue), float(classical.pvalue))
