"""What to know before relying on a fit, in plain words."""

from collections.abc import Iterator, Sequence

from neuromech.errors import listing
from neuromech.fitting.results.record import Record
from neuromech.notices import Notice, Severity

OVERFIT_GAP = 0.2
POOR = 0.5
_FEW_ERRORS = 8.0
_LOW_COVERAGE = 0.7


def outside_notice(reasons: Sequence[str], severity: Severity) -> Notice:
    """The warning for unseen data that are unlike the training in these ways."""
    text = (
        f"The unseen data lie outside what was trained: {'; '.join(reasons)}. If the file is "
        "ordered by movement, train on some repetitions of each, such as repetition=1-5."
    )
    return Notice("outside_training", text, severity, ["train"])


def advice(fit: Record, outside: Sequence[str] = ()) -> Iterator[Notice]:
    """Warnings that follow from a fit's figures, and from how its unseen data lie `outside`."""
    train = fit.r2_train
    test = fit.r2_test
    linear = fit.baseline_r2_test
    if train is not None and train < POOR:
        text = f"The model explains little even of the data it was fitted to (R² {train:.2f})."
        yield Notice("poor_fit", text, Severity.SERIOUS)
    falls = train is not None and test is not None and train - test > OVERFIT_GAP
    if outside:
        yield outside_notice(outside, Severity.SERIOUS if falls else Severity.CAUTION)
    elif falls:
        text = (
            f"Overfitting: R² falls from {train:.2f} on the fitted data to {test:.2f} on unseen "
            "data. Train on a longer or more varied span"
            + (", or fix some parameters." if fit.parameters else ".")
        )
        yield Notice("overfitting", text, Severity.SERIOUS, ["train"])
    if test is not None and linear is not None and linear > test + 0.02:
        text = f"The linear baseline predicts unseen data better (R² {linear:.2f}) than the model"
        yield Notice("baseline_better", f"{text} ({test:.2f}).")
    if fit.at_bounds:
        ends = listing((f"{name} ({side})" for name, side in fit.at_bounds.items()), most=6)
        text = f"On a bound, so set by the bounds rather than by the data: {ends}."
        yield Notice("on_bound", text, Severity.ROUTINE, ["model"])
    if fit.uncertainty is not None and fit.uncertainty.independent_errors < _FEW_ERRORS:
        text = (
            f"The residuals hold only about {fit.uncertainty.independent_errors:.0f} independent "
            "errors, so the intervals are rough and overfitting is likely. Train on more data."
        )
        yield Notice("few_errors", text, options=["train"])
    if fit.coverage is not None and fit.coverage < _LOW_COVERAGE:
        text = (
            f"The 90% band holds only {fit.coverage:.0%} of the unseen samples: the subject or "
            "the signals changed in a way that the training data do not show."
        )
        yield Notice("band_fails", text)
