"""A fitted cohort: as one table, and its groups side by side."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from neuromech.fitting.cohort.study import Study
from neuromech.fitting.results.fit import Fit
from neuromech.storage.csv_text import rows_csv

_SCORES = ("r2_train", "r2_test", "baseline_r2_test")
# With fewer subjects than this in a group, a rank test cannot reach any usual level.
_LEAST_FOR_TEST = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Cohort:
    """The fits of a study by subject, and for each subject that failed, why.

    To keep memory flat, the fits come without `predictions`; `Fit.predict` makes them again.
    """

    study: Study
    fits: dict[str, Fit]
    failures: dict[str, str]

    def summary(self) -> dict[str, Any]:
        """The object that `neuromech fit STUDY.toml --json` prints."""
        nothing: dict[str, Any] = {
            "r2_train": None,
            "r2_test": None,
            "baseline_r2_test": None,
            "parameters": {},
        }
        subjects = {
            name: {"status": "failed", "error": self.failures[name], **nothing}
            if name in self.failures
            else self.fits[name].summary()
            for name in self.study.subjects
        }
        grouped = {n: {**s, "group": self.study.subjects[n].group} for n, s in subjects.items()}
        return {"subjects": grouped, "completed": len(self.fits), "failed": len(self.failures)}


def _parameter_names(cohort: Cohort) -> list[str]:
    return list(dict.fromkeys(name for fit in cohort.fits.values() for name in fit.model.bounds))


def cohort_csv(cohort: Cohort) -> str:
    """One row per subject."""
    fixed, names = (
        ("group", "status", *_SCORES, "evaluations", "synthetic"),
        _parameter_names(cohort),
    )
    rows = [
        [subject, *map(row.get, fixed), *map(row["parameters"].get, names), row.get("error")]
        for subject, row in cohort.summary()["subjects"].items()
    ]
    return rows_csv([["subject", *fixed, *names, "error"], *rows])


class Comparison(NamedTuple):
    """One score or parameter across groups."""

    name: str
    values: dict[str, np.ndarray]
    """By group."""
    p: float | None
    """Mann-Whitney for two groups and Kruskal-Wallis for more, corrected by Holm's method."""


def compare_groups(cohort: Cohort) -> list[Comparison]:
    """The scores, then every free parameter. All the tests count as one family."""
    from scipy import stats

    rows = [
        {"group": row["group"] or "no group", **{s: row[s] for s in _SCORES}, **row["parameters"]}
        for row in cohort.summary()["subjects"].values()
        if row["status"] != "failed"
    ]
    found = []
    for name in (*_SCORES, *_parameter_names(cohort)):
        groups: dict[str, list[float]] = {row["group"]: [] for row in rows}
        for row in rows:
            if row.get(name) is not None:
                groups[row["group"]].append(row[name])
        samples, p = [np.array(values) for values in groups.values()], None
        if len(samples) > 1 and min(map(len, samples)) >= _LEAST_FOR_TEST:
            test = stats.mannwhitneyu if len(samples) == 2 else stats.kruskal
            p = float(test(*samples).pvalue) if np.ptp(np.concatenate(samples)) else 1.0
        found.append(Comparison(name, dict(zip(groups, samples, strict=True)), p))
    tested = sorted((c.p, index) for index, c in enumerate(found) if c.p is not None)
    corrected = 0.0
    for rank, (p, index) in enumerate(tested):
        corrected = min(1.0, max(corrected, (len(tested) - rank) * p))
        found[index] = found[index]._replace(p=corrected)
    return found
