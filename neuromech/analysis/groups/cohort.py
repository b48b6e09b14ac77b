"""A fitted cohort's scores and parameters, with its groups side by side."""

from typing import NamedTuple

import numpy as np

from neuromech.analysis.groups.comparison import adjusted, rank_test
from neuromech.fitting.cohort.outcome import SCORES, Cohort, parameter_names, trait_names

# With fewer subjects than this in a group, a rank test cannot reach any usual level.
_LEAST_FOR_TEST = 3


class Measure(NamedTuple):
    """One score or parameter across groups."""

    name: str
    values: dict[str, np.ndarray]
    """By group."""
    p: float | None
    """Mann-Whitney for two groups and Kruskal-Wallis for more, corrected by Holm's method."""
    determined: float | None
    """The share of the subjects whose data determine it. None for a score."""


def compare_cohort(cohort: Cohort) -> list[Measure]:
    """The scores, the traits, then every free parameter. All the tests count as one family."""
    groups: dict[str, list[dict]] = {}
    for row in cohort.summary()["subjects"].values():
        if row["status"] != "failed":
            measures = row | row["parameters"] | {n: t["value"] for n, t in row["traits"].items()}
            groups.setdefault(row["group"] or "no group", []).append(measures)
    values = {}
    p = {}
    known = determined_shares(cohort)
    for name in (*SCORES, *trait_names(cohort), *parameter_names(cohort)):
        values[name] = {
            group: np.array([row[name] for row in rows if row.get(name) is not None])
            for group, rows in groups.items()
        }
        samples = list(values[name].values())
        if len(samples) > 1 and min(map(len, samples)) >= _LEAST_FOR_TEST:
            p[name] = rank_test(samples)[1].pvalue if np.ptp(np.concatenate(samples)) else 1.0
    if p:
        p = dict(zip(p, adjusted(list(p.values()), "holm").tolist(), strict=True))
    return [
        Measure(name, by_group, p.get(name), known.get(name)) for name, by_group in values.items()
    ]


def least_p(measures: list[Measure]) -> float | None:
    """The smallest corrected P that groups of these sizes could give; None for a single group."""
    sizes = [len(sample) for sample in measures[0].values.values()] if measures else []
    if len(sizes) < 2:
        return None
    if min(sizes) < _LEAST_FOR_TEST:
        return 1.0
    apart = np.split(np.arange(sum(sizes), dtype=float), np.cumsum(sizes)[:-1])
    return min(1.0, rank_test(apart)[1].pvalue * sum(measure.p is not None for measure in measures))


def determined_shares(cohort: Cohort) -> dict[str, float]:
    """For each trait and parameter, the share of the fits with it that determine it."""
    verdicts: dict[str, list[bool]] = {}
    for fit in cohort.fits.values():
        determined = {name: trait.determined for name, trait in fit.traits.items()}
        if fit.uncertainty is not None:
            vague = {*fit.uncertainty.undetermined, *fit.at_bounds}
            determined |= {name: name not in vague for name in fit.parameters}
        for name, known in determined.items():
            verdicts.setdefault(name, []).append(known)
    return {name: float(np.mean(by_fit)) for name, by_fit in verdicts.items()}
