"""The three files of a fit."""

from collections.abc import Sequence

from neuromech.fitting import Fit, Profile
from neuromech.fitting.results.prediction import prediction_columns
from neuromech.fitting.results.record import fit_json
from neuromech.report.fit.page import fit_page
from neuromech.storage.atomic import Content
from neuromech.storage.csv_text import columns_csv_pieces


def fit_files(fit: Fit, profiles: Sequence[Profile] = ()) -> dict[str, Content]:
    """The content of each file, by name. The report also shows the cost's `profiles`."""
    return {"fit.json": fit_json(fit), **report_files(fit, profiles)}


def report_files(fit: Fit, profiles: Sequence[Profile] = ()) -> dict[str, Content]:
    """The same without `fit.json`, which a cohort writes by itself."""
    return {
        "trajectory.csv": columns_csv_pieces(prediction_columns(fit.predictions)),
        "report.html": fit_page(fit, profiles=profiles),
    }
