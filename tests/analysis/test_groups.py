import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neuromech import InputError
from neuromech.analysis import groups

# The figures that this table must give are pingouin's.
TABLE = np.array(
    [
        [1.5, -1.1, 0.0, 1.6, -0.9, 1.4, 2.1, 1.7, 1.2],
        [-3.4, -0.2, 2.7, -0.4, -0.6, 3.5, 1.9, 2.0, 3.2],
        [2.7, 0.9, 1.4, -0.8, -1.7, 3.0, 3.2, 0.7, 9.1],
    ]
).T
LONG = (TABLE.ravel(), np.repeat(list("aaaabbbbb"), 3), list("xyz") * 9)


def test_normality_decides_the_test():
    even, skewed = np.linspace(0, 1, 8), np.array([0.1, 0.2, 0.15, 0.3, 0.25, 0.12, 0.4, 9.0])
    shifted = even**1.2 + 0.3
    for pair, paired, name, reference in (
        ((even, shifted), False, "t", stats.ttest_ind),
        ((even, shifted), True, "paired t", stats.ttest_rel),
        ((even, skewed), False, "Mann-Whitney", stats.mannwhitneyu),
        ((even, skewed), True, "Wilcoxon", stats.wilcoxon),
    ):
        comparison = groups.compare(*pair, paired=paired, alternative="less")
        assert comparison.test == name
        assert comparison.p == pytest.approx(reference(*pair, alternative="less").pvalue)
    assert groups.compare(even, skewed, test="t").test == "t"


def test_equal_groups_differ_in_one_of_twenty_tests():
    samples = np.random.default_rng(0).lognormal(0, 0.6, (400, 2, 7))
    assert 0.02 < np.mean([groups.compare(*pair).p < 0.05 for pair in samples]) < 0.08


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_holm_sidak_is_its_formula(p):
    order = np.argsort(p)
    steps = 1 - (1 - np.array(p)[order]) ** np.arange(len(p), 0, -1)
    np.testing.assert_allclose(
        groups.holm_sidak(p)[order], np.maximum.accumulate(steps), atol=1e-12
    )


def test_pairs_of_groups_are_one_family():
    comparisons = groups.compare_groups(dict(zip("xyz", TABLE.T, strict=True)), paired=True)
    assert [test.names for test in comparisons] == [("x", "y"), ("x", "z"), ("y", "z")]
    smallest = min(comparisons, key=lambda test: test.p)
    assert smallest.p_adjusted == pytest.approx(1 - (1 - smallest.p) ** 3)


def test_repeated_measures_with_sphericity():
    effect = groups.repeated_anova(TABLE)
    figures = (effect.f, effect.p, effect.sphericity_p, effect.p_corrected)
    assert figures == pytest.approx((1.0707967, 0.3660635, 0.7779700, 0.3632845))
    assert groups.repeated_anova(TABLE[:, :2]).p == pytest.approx(stats.ttest_rel(*TABLE.T[:2])[1])


def test_two_way_designs():
    unbalanced = groups.two_way_anova(*(column[2:] for column in LONG))
    assert [e.p for e in unbalanced.values()] == pytest.approx([0.1523673, 0.4569633, 0.9248156])
    mixed = groups.two_way_anova(*LONG, subject=np.repeat(range(9), 3))
    assert [e.p for e in mixed.values()] == pytest.approx([0.1836627, 0.3946721, 0.6599173])


def test_correlation_has_its_closed_form():
    correlation = groups.correlate([1, 2, 3, 4], [1, 3, 2, 4])
    assert (correlation.r, correlation.p, correlation.tau, correlation.slope) == pytest.approx(
        (0.8, 0.2, 4 / 6, 0.8)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: groups.compare([1], [1, 2, 3]), "only one subject"),
        (lambda: groups.compare([2, 2, 2], [2, 2]), "no variation"),
        (lambda: groups.compare([1, 2, 3], [1, 2, 3], paired=True), "no variation"),
        (lambda: groups.compare([1, 2, np.nan], [1, 2, 3]), "missing"),
        (lambda: groups.compare_groups({"a": [1, 2]}), "two groups"),
        (lambda: groups.repeated_anova(TABLE[:1]), "two subjects"),
        (lambda: groups.repeated_anova([[1, 2], [2, 3]]), "no error"),
        (lambda: groups.two_way_anova(*(c[9:] for c in LONG)), "at least two in each"),
        (lambda: groups.two_way_anova(*LONG, subject=[0, 1, 2] * 9), "one group"),
        (lambda: groups.correlate([1, 2], [1, 2]), "at least 3"),
        (lambda: groups.correlate([1, 2, 3], [1, 1, 1]), "the same for every"),
    ],
)
def test_what_cannot_be_tested_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
