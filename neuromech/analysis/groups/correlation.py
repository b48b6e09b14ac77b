"""The association of two measures across subjects."""

import dataclasses

from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.groups.comparison import is_constant
from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.results import Result


@dataclasses.dataclass(frozen=True)
class Correlation(Result):
    """Pearson's r and Kendall's tau-b with their two-sided P, and the least-squares line."""

    n: int
    """The number of subjects."""
    r: float
    """Pearson's correlation coefficient."""
    p: float
    """The two-sided P of `r`."""
    r_interval: tuple[float, float]
    """The 95% confidence interval of r."""
    tau: float
    """Kendall's tau-b."""
    tau_p: float
    """The two-sided P of `tau`."""
    slope: float
    """The line's slope, in the unit of y per unit of x."""
    intercept: float
    """The line's y where x is zero."""


def correlate(x: ArrayLike, y: ArrayLike, *, names: tuple[str, str] = ("x", "y")) -> Correlation:
    """Correlate two measures across subjects.

    Args:
        x: One value for each of at least three subjects, such as their afferent bandwidth.
        y: The other measure, of the same subjects in the same order.
        names: What messages call the two measures.

    Returns:
        Pearson's r and Kendall's tau with their P values, and the least-squares line of `y` on `x`.
    """
    a, b = (finite(v, f'"{name}"', least=3) for v, name in zip((x, y), names, strict=True))
    same_length(x=a, y=b)
    for values, name in zip((a, b), names, strict=True):
        if is_constant(values):
            raise InputError(f'"{name}" is the same for every subject, so it has no correlation.')
    pearson, kendall, line = stats.pearsonr(a, b), stats.kendalltau(a, b), stats.linregress(a, b)
    low, high = pearson.confidence_interval()
    return Correlation(
        n=len(a),
        r=float(pearson.statistic),
        p=float(pearson.pvalue),
        r_interval=(float(low), float(high)),
        tau=float(kendall.statistic),
        tau_p=float(kendall.pvalue),
        slope=float(line.slope),
        intercept=float(line.intercept),
    )
