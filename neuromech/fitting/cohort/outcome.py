"""A fitted cohort, and its table."""

import dataclasses
from typing import Any

from neuromech.fitting.cohort.study import Study
from neuromech.fitting.results.fit import Fit
from neuromech.results import Result
from neuromech.storage.csv_text import rows_csv

SCORES = ("r2_train", "r2_test", "baseline_r2_test")


@dataclasses.dataclass(frozen=True, eq=False)
class Cohort(Result):
    """The fits of a study by subject, and for each subject that failed, why.

    To keep memory flat, the fits come without `predictions`; `Fit.predict` makes them again.
    """

    study: Study
    """The study that was fitted."""
    fits: dict[str, Fit]
    """The fit of each subject that did not fail, by name."""
    failures: dict[str, str]
    """The error message of each subject that failed, by name."""

    def summary(self) -> dict[str, Any]:
        """Collect the figures that `neuromech fit STUDY.toml --json` prints.

        Returns:
            Under "subjects", each one's group with its `Fit.summary` or its error; and how many
            "completed" and "failed".
        """
        nothing: dict[str, Any] = {**dict.fromkeys(SCORES), "parameters": {}}
        subjects = {
            name: {"status": "failed", "error": self.failures[name], **nothing}
            if name in self.failures
            else self.fits[name].summary()
            for name in self.study.subjects
        }
        grouped = {n: {**s, "group": self.study.subjects[n].group} for n, s in subjects.items()}
        return {"subjects": grouped, "completed": len(self.fits), "failed": len(self.failures)}


def parameter_names(cohort: Cohort) -> list[str]:
    """Every parameter that was free for some subject."""
    return list(dict.fromkeys(name for fit in cohort.fits.values() for name in fit.parameters))


def trait_names(cohort: Cohort) -> list[str]:
    """Every trait that was measured for some subject."""
    return list(dict.fromkeys(name for fit in cohort.fits.values() for name in fit.traits))


def cohort_csv(cohort: Cohort) -> str:
    """The text of `cohort.csv`."""
    return rows_csv(cohort_rows(cohort))


def cohort_rows(cohort: Cohort) -> list[list[Any]]:
    """A header, and one row per subject. A trait that its data do not determine is left empty."""
    fixed = ("group", "status", *SCORES, "evaluations", "synthetic")
    names = parameter_names(cohort)
    traits = trait_names(cohort)
    rows = []
    for subject, row in cohort.summary()["subjects"].items():
        known = {n: t["value"] for n, t in row.get("traits", {}).items() if t["determined"]}
        values = [*map(row.get, fixed), *map(row["parameters"].get, names), *map(known.get, traits)]
        rows.append([subject, *values, row.get("error")])
    return [["subject", *fixed, *names, *traits, "error"], *rows]
