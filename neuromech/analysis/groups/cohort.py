"""A fitted cohort's scores and parameters, with its groups side by side."""

from typing import NamedTuple

import numpy as np

from neuromech.analysis.groups.comparison import adjusted, rank_test
from neuromech.fitting.cohort.outcome import SCORES, Cohort, parameter_names

# With fewer subjects than this in a group, a rank test cannot reach any usual level.
_LEAST_FOR_TEST = 3


class Measure(NamedTuple):
    """One score or parameter across groups."""

    name: str
    values: dict[str, np.ndarray]
    """By group."""
    p: float | None
    """Mann-Whitney for two groups and Kruskal-Wallis for more, corrected by Holm's method."""


def compare_cohort(cohort: Cohort) -> list[Measure]:
    """The scores, then every free parameter. All the tests count as one family."""
    groups: dict[str, list[dict]] = {}
    for row in cohort.summary()["subjects"].values():
        if row["status"] != "failed":
            groups.setdefault(row["group"] or "no group", []).append(row | row["parameters"])
    values, p = {}, {}
    for name in (*SCORES, *parameter_names(cohort)):
        values[name] = {
            group: np.array([row[name] for row in rows if row.get(name) is not None])
            for group, rows in groups.items()
        }
        samples = list(values[name].values())
        if len(samples) > 1 and min(map(len, samples)) >= _LEAST_FOR_TEST:
            p[name] = rank_test(samples)[1].pvalue if np.ptp(np.concatenate(samples)) else 1.0
    if p:
        p = dict(zip(p, adjusted(list(p.values()), "holm").tolist(), strict=True))
    return [Measure(name, by_group, p.get(name)) for name, by_group in values.items()]
