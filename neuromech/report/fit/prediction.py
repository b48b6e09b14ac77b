"""`report.html` of a prediction, and the trials that a fit's report shows in the same way."""

import re
from collections.abc import Iterable, Sequence

from neuromech.fitting.results.behaviour import Behaviour
from neuromech.fitting.results.prediction import Prediction, coverage, scores, scores_by
from neuromech.report.fit import control
from neuromech.report.fit.figures import trial_chart
from neuromech.report.fit.text import verdict
from neuromech.report.page import Page

_MOST_TRIALS = 12
_SUFFIX = r"\.[A-Za-z]\w*$"


def add_trials(
    page: Page,
    predictions: Sequence[Prediction],
    trials: Sequence[str],
    *,
    name: str = "trial",
    unfitted: str = "All unseen.",
) -> None:
    """Add a figure for each of some trials.

    Args:
        page: The report.
        predictions: Those of all trials.
        trials: The names of the trials to show.
        name: What the names of the figures' files start with.
        unfitted: The caption of a trial that has no fitted span.
    """
    for trial in trials[:_MOST_TRIALS]:
        first, *_ = shown = [p for p in predictions if p.trial == trial]
        role = "The model was fitted to the shaded span only." if first.training.any() else unfitted
        role += " The excitations are learned, and are not measurements of muscles." * first.learned
        page.chart(f"{name}-{re.sub(_SUFFIX, '', trial)}", trial_chart(shown), f"{trial}. {role}")
    if len(trials) > _MOST_TRIALS:
        page.text(f"The other {len(trials) - _MOST_TRIALS} trials are in trajectory.csv.")


def prediction_page(
    predictions: Sequence[Prediction],
    source: str,
    warnings: Iterable[str],
    behaviour: Behaviour | None = None,
) -> str:
    """The report's HTML. `source` says what made the predictions."""
    r2, linear = map(scores(predictions).get, ("r2_test", "baseline_r2_test"))
    first, *others = dict.fromkeys(p.trial for p in predictions)
    title = f"{1 + len(others)} recordings" if others else first
    page = Page(f"Prediction of {title}", source)
    in_band = coverage(predictions)
    page.verdict(
        "There is no measurement to score."
        if r2 is None
        else verdict(r2, linear, "these recordings" if others else "this recording")
    )
    tiles = {
        "R²": r2,
        "linear baseline": linear,
        "within the 90% band": in_band and f"{in_band:.0%}",
    }
    tiles |= control.behaviour_tiles(behaviour)
    page.tiles({name: value for name, value in tiles.items() if value is not None})
    caption = "A span that was fitted would count too."
    add_trials(page, predictions, [first], name="prediction", unfitted=caption)
    page.warnings(warnings)
    control.add_behaviour(page, behaviour)
    for field in ("axis", "trial"):
        if len(parts := scores_by(field, predictions)) > 1:
            rows = (
                (name, part["r2_test"], part["baseline_r2_test"]) for name, part in parts.items()
            )
            page.table((field.capitalize(), "R²", "Linear baseline"), rows)
    add_trials(page, predictions, others, name="prediction", unfitted=caption)
    return page.html()
