"""The three files of a fit."""

from typing import Any

from neuromech.fitting import Fit
from neuromech.fitting.results.prediction import prediction_columns
from neuromech.fitting.results.record import fit_json
from neuromech.report.fit.page import fit_page
from neuromech.storage.atomic import Content
from neuromech.storage.csv_text import columns_csv_pieces


def fit_files(fit: Fit, **extras: Any) -> dict[str, Content]:
    """The content of each file, by name. `extras` go to `fit_page`."""
    return {
        "fit.json": fit_json(fit),
        "trajectory.csv": columns_csv_pieces(prediction_columns(fit.predictions)),
        "report.html": fit_page(fit, **extras),
    }
