"""Two samples: a t test where Shapiro-Wilk allows it, and a rank test where it does not."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.results import Result

ALPHA = 0.05
Alternative = Literal["two-sided", "less", "greater"]
Choice = Literal["auto", "t", "rank"]


@dataclasses.dataclass(frozen=True)
class Comparison(Result):
    """A test of two samples. Fields that are pairs hold the first sample's, then the second's."""

    names: tuple[str, str]
    """What the two samples are called."""
    test: str
    """The test that was used: "t", "paired t", "Mann-Whitney" or "Wilcoxon"."""
    statistic: float
    """That test's statistic."""
    p: float
    """Its P value, not adjusted."""
    p_adjusted: float
    """P adjusted by Holm-Šidák within its family of tests; `p` for a test on its own."""
    n: tuple[int, int]
    """The number of subjects in each sample."""
    mean: tuple[float, float]
    """Each sample's mean."""
    sem: tuple[float, float]
    """The standard error of each mean."""
    normality_p: float | None
    """The smaller Shapiro-Wilk P, or that of the differences; None for samples of two."""
    cohens_d: float
    """The first mean less the second, over the pooled standard deviation, or over that of the
    differences if the samples are paired.
    """


def is_constant(values: np.ndarray) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def compare(
    first: ArrayLike,
    second: ArrayLike,
    *,
    paired: bool = False,
    alternative: Alternative = "two-sided",
    test: Choice = "auto",
    names: tuple[str, str] = ("first", "second"),
) -> Comparison:
    """Test whether two samples differ, each with one value per subject.

    Args:
        first: One sample as (subject,), with at least two subjects.
        second: The other sample.
        paired: The samples are of the same subjects, in the same order.
        alternative: "two-sided", or "greater" or "less" to ask whether `first` is so.
        test: "t" for Student's t test, or "rank" for Mann-Whitney's or, if paired, Wilcoxon's.
            "auto" takes the t test unless Shapiro-Wilk rejects normality at 0.05.
        names: What the result and messages call the two samples.

    Returns:
        The test that was used and its P, with each sample's mean and standard error, and Cohen's d.
    """
    if test not in ("auto", "t", "rank") or alternative not in ("two-sided", "less", "greater"):
        raise InputError(
            'test is "auto", "t" or "rank", and alternative is "two-sided", "less" or "greater"; '
            f"not {test!r} and {alternative!r}."
        )
    a, b = (_sample(values, name) for values, name in zip((first, second), names, strict=True))
    if paired:
        same_length(first=a, second=b)
    samples = [a - b] if paired else [a, b]
    if all(map(is_constant, samples)) and (test == "t" or np.allclose(a[0], b[0], atol=0.0)):
        what = "in their difference" if paired else "between subjects"
        raise InputError(
            f'"{names[0]}" and "{names[1]}" show no variation {what}, so there is nothing to test.'
        )
    normality = [_normality(sample) for sample in samples if len(sample) > 2 or is_constant(sample)]
    by_rank = test == "rank" or (test == "auto" and min(normality, default=1.0) < ALPHA)
    summary = [(x.mean(), x.std(ddof=1), len(x)) for x in (a, b)]
    if by_rank:
        name, outcome = rank_test([a, b], paired=paired, alternative=alternative)
    elif paired:
        name = "paired t"
        outcome = stats.ttest_rel(a, b, alternative=alternative)
    else:
        name = "t"
        outcome = stats.ttest_ind_from_stats(*summary[0], *summary[1], alternative=alternative)
    squares = sum(((sample - sample.mean()) ** 2).sum() for sample in samples)
    spread = np.sqrt(squares / sum(len(sample) - 1 for sample in samples))
    return Comparison(
        names=names,
        test=name,
        statistic=float(outcome.statistic),
        p=float(outcome.pvalue),
        p_adjusted=float(outcome.pvalue),
        n=(len(a), len(b)),
        mean=(float(a.mean()), float(b.mean())),
        sem=(float(summary[0][1] / len(a) ** 0.5), float(summary[1][1] / len(b) ** 0.5)),
        normality_p=min(normality, default=None),
        cohens_d=float((a.mean() - b.mean()) / spread) if spread else np.nan,
    )


def rank_test(
    samples: Sequence[np.ndarray], *, paired: bool = False, alternative: Alternative = "two-sided"
) -> tuple[str, Any]:
    """The name and SciPy's result of the rank test for two samples, or for more unpaired ones."""
    if len(samples) > 2:
        return "Kruskal-Wallis", stats.kruskal(*samples)
    name, test = ("Wilcoxon", stats.wilcoxon) if paired else ("Mann-Whitney", stats.mannwhitneyu)
    return name, test(*samples, alternative=alternative)


def _sample(values: ArrayLike, name: str) -> np.ndarray:
    sample = finite(values, f'The group "{name}"', least=0)
    if len(sample) < 2:
        raise InputError(
            f'The group "{name}" has {"only one subject" if len(sample) else "no subjects"}. '
            "A comparison needs at least two in each group."
        )
    return sample


def _normality(sample: np.ndarray) -> float:
    if is_constant(sample):
        return 0.0
    return float(stats.shapiro((sample - sample.mean()) / sample.std()).pvalue)


def holm_sidak(p_values: ArrayLike) -> np.ndarray:
    """Adjust P values for being one family of tests, by the Holm-Šidák step-down rule.

    Args:
        p_values: The P value of each test, as (test,).

    Returns:
        The adjusted P values, in the order given.
    """
    return adjusted(p_values, "holm-sidak")


def adjusted(p_values: ArrayLike, method: Literal["holm", "holm-sidak"]) -> np.ndarray:
    """The P values of one family of tests, by either step-down rule."""
    p = finite(p_values, "The list of P values")
    if p.min() < 0.0 or p.max() > 1.0:
        raise InputError(f"P values lie between 0 and 1; these span {p.min():g} to {p.max():g}.")
    # statsmodels has these too, but takes half a second to load.
    order = np.argsort(p)
    left = np.arange(len(p), 0, -1)
    with np.errstate(divide="ignore"):
        corrected = left * p[order] if method == "holm" else -np.expm1(left * np.log1p(-p[order]))
    return np.minimum(np.maximum.accumulate(corrected), 1.0)[np.argsort(order)]


def as_family(comparisons: list[Comparison]) -> list[Comparison]:
    """The comparisons with their P values adjusted together."""
    if len(comparisons) < 2:
        return comparisons
    family = holm_sidak([comparison.p for comparison in comparisons])
    return [
        dataclasses.replace(comparison, p_adjusted=float(p))
        for comparison, p in zip(comparisons, family, strict=True)
    ]


def compare_groups(
    groups: Mapping[str, ArrayLike], *, paired: bool = False, test: Choice = "auto"
) -> list[Comparison]:
    """Test every pair of groups or conditions, as one Holm-Šidák family.

    Args:
        groups: At least two samples by name, each with one value per subject.
        paired: The samples are of the same subjects, in the same order.
        test: "auto", "t" or "rank", as for `compare`.

    Returns:
        One two-sided comparison for each pair, whose `p_adjusted` allows for their number.

    Examples:
        >>> from neuromech.analysis.groups import compare_groups
        >>> speeds = {  # invented walking speeds in m/s
        ...     "intact": [1.42, 1.35, 1.51, 1.38, 1.46],
        ...     "ami": [1.36, 1.28, 1.44, 1.31, 1.41],
        ...     "standard": [1.12, 1.21, 1.02, 1.17, 1.08],
        ... }
        >>> for pair in compare_groups(speeds):
        ...     print(pair.names, pair.test, round(pair.p_adjusted, 4))
        ('intact', 'ami') t 0.1588
        ('intact', 'standard') t 0.0004
        ('ami', 'standard') t 0.0013
    """
    if len(groups) < 2:
        raise InputError(f"A comparison needs at least two groups, not {len(groups)}.")
    return as_family(
        [
            compare(groups[a], groups[b], paired=paired, test=test, names=(a, b))
            for a, b in itertools.combinations(groups, 2)
        ]
    )
