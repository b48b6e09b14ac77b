"""Two-way and repeated-measures analysis of variance."""

import collections
import dataclasses
import itertools
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.results import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_NO_RESIDUAL = "The values vary with nothing but the factors, so there is no error to test against."


@dataclasses.dataclass(frozen=True)
class Effect(Result):
    """One F test of an analysis of variance."""

    f: float
    """The F statistic."""
    df: tuple[float, float]
    """The degrees of freedom of the effect, and of the error."""
    p: float
    """The P value, without any correction."""
    sphericity_p: float | None = None
    """Mauchly's test, for three or more repeated conditions and enough subjects."""
    p_corrected: float | None = None
    """P with the Greenhouse-Geisser correction, to be read where sphericity is rejected."""


def two_way_anova(
    values: ArrayLike,
    group: Sequence[Hashable],
    condition: Sequence[Hashable],
    *,
    subject: Sequence[Hashable] | None = None,
) -> dict[str, Effect]:
    """Test group, condition and their interaction, with type II sums of squares.

    Args:
        values: The measurements, as (value,). Each group needs two at least in each condition.
        group: The group of each value.
        condition: The condition of each value.
        subject: The subject of each value. With it, each subject has one value in every condition,
            and groups are tested against the spread between subjects. Without, all values count as
            independent, as in Song (2023).

    Returns:
        The F tests of "group", "condition" and "interaction".
    """
    y = finite(values, "The values")
    a, b = _codes(group, "group"), _codes(condition, "condition")
    same_length(values=y, group=a, condition=b)
    counts = collections.Counter(zip(group, condition, strict=True))
    for cell in itertools.product(dict.fromkeys(group), dict.fromkeys(condition)):
        if counts[cell] < 2:
            raise InputError(
                f'The group "{cell[0]}" has {counts[cell]} value{"s" * (not counts[cell])} in the '
                f'condition "{cell[1]}". An ANOVA needs at least two in each.'
            )
    df_a, df_b = int(a.max()), int(b.max())
    if subject is None:
        between = within = _sums_of_squares(y, a, b)
        df_between = df_within = len(y) - (df_a + 1) * (df_b + 1)
    else:
        s = _codes(subject, "subject")
        same_length(values=y, subject=s)
        for code, name in enumerate(dict.fromkeys(subject)):
            if sorted(b[s == code]) != list(range(df_b + 1)) or np.ptp(a[s == code]):
                raise InputError(
                    f'The subject "{name}" must be in one group, with one value in each condition.'
                )
        level = (np.bincount(s, y) / np.bincount(s))[s]
        between = _sums_of_squares(level, a, b)
        within = _sums_of_squares(y - level, a, b)
        df_between = int(s.max()) - df_a
        df_within = df_between * df_b
    if min(between[3], within[3]) <= 1e-20 * (y**2).sum():
        raise InputError(_NO_RESIDUAL)
    return {
        "group": _effect(between[0], df_a, between[3], df_between),
        "condition": _effect(within[1], df_b, within[3], df_within),
        "interaction": _effect(within[2], df_a * df_b, within[3], df_within),
    }


def _codes(labels: Sequence[Hashable], name: str) -> np.ndarray:
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    if len(codes) < 2:
        raise InputError(f"An ANOVA needs at least two {name}s, not {len(codes)}.")
    return np.array([codes[label] for label in labels])


def _sums_of_squares(y: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Those of the two factors, their interaction and the residual."""
    from statsmodels.formula.api import ols

    data = _frame(y=y, a=a, b=b)
    formulas = ("C(b)", "C(a)", "C(a) + C(b)", "C(a) * C(b)")
    only_b, only_a, additive, full = (ols(f"y ~ {formula}", data).fit().ssr for formula in formulas)
    return np.maximum([only_b - additive, only_a - additive, additive - full, full], 0.0)


def _frame(**columns: np.ndarray) -> "DataFrame":
    import pandas

    return pandas.DataFrame(columns)


def _effect(squares: float, df: int, error: float, df_error: int) -> Effect:
    f = float(squares / df / (error / df_error))
    return Effect(f, (df, df_error), float(stats.f.sf(f, df, df_error)))


def repeated_anova(values: ArrayLike) -> Effect:
    """Test the effect of condition by a repeated-measures analysis of variance.

    Args:
        values: The measurements as (subject, condition), with at least two of each.

    Returns:
        The F test. With three or more conditions it also has the Greenhouse-Geisser correction, and
        Mauchly's test where there are enough subjects.
    """
    from scipy.linalg import helmert
    from statsmodels.stats.anova import AnovaRM

    y = finite(values, "The (subject, condition) table", ndim=2, least=0)
    n, k = y.shape
    if min(n, k) < 2:
        raise InputError(
            f"A repeated-measures ANOVA needs two subjects and two conditions, not {n} and {k}."
        )
    spreads = np.linalg.eigvalsh(np.atleast_2d(np.cov(helmert(k) @ y.T)))
    if spreads.sum() <= 1e-20 * (y**2).mean():
        raise InputError(_NO_RESIDUAL)
    rows, columns = np.indices(y.shape).reshape(2, -1)
    fit = AnovaRM(_frame(y=y.ravel(), s=rows, c=columns), "y", "s", ["c"]).fit()
    f, df, df_error, p = map(float, fit.anova_table.iloc[0])
    if k == 2:
        return Effect(f, (df, df_error), p)
    d = k - 1
    epsilon = spreads.sum() ** 2 / (d * (spreads**2).sum())
    sphericity = None
    if n > d and spreads.min() > 0.0:
        log_w = np.log(spreads / spreads.mean()).sum()
        chi2 = -(n - 1 - (2 * d**2 + d + 2) / (6 * d)) * log_w
        sphericity = float(stats.chi2.sf(chi2, d * (d + 1) / 2 - 1))
    corrected = float(stats.f.sf(f, epsilon * df, epsilon * df_error))
    return Effect(f, (df, df_error), p, sphericity, corrected)
