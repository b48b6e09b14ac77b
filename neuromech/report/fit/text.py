"""A fit in words, for the terminal and the report alike."""

import math

from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import listing
from neuromech.fitting import Fit
from neuromech.fitting.results.advice import POOR
from neuromech.fitting.results.prediction import pooled_r2
from neuromech.report.fit import control
from neuromech.signals.roles.inputs import MIN_EXCITATION

SYNTHETIC = "The subject is synthetic: neuromech generated all of its data."
REPEATABILITY = (
    "The drive is learned and takes a share of each trait, so none is determined: their ranges say "
    "only how repeatable they are."
)
_MOST_TRADEOFFS = 6


def score(r2: float | None) -> str:
    """An R² for a sentence."""
    return "none" if r2 is None else f"{r2:.3f}"


def verdict(r2: float, linear: float | None, what: str = "unseen data") -> str:
    """How well `what` is predicted, beside the baseline. The thresholds are the project's own."""
    well = "well" if r2 >= 0.8 else "only in part" if r2 >= POOR else "poorly"
    sentence = f"The model predicts {what} {well} (R² {r2:.3f})"
    if linear is None:
        return f"{sentence}."
    how = (
        "better than"
        if r2 > linear + 0.02
        else "worse than"
        if r2 < linear - 0.02
        else "about as well as"
    )
    return f"{sentence}, {how} a linear baseline ({linear:.3f})."


def fit_verdict(fit: Fit) -> str:
    """How well the fit predicts, in the sentences with which a report opens."""
    fitted = f"On the fitted data its R² is {score(fit.r2_train)}."
    folds = fit.cross_validation
    if folds is not None and folds.r2 is not None:
        what = f"data left out in turn, over {len(folds.folds)} folds,"
        once = f" On the unseen data its R² is {score(fit.r2_test)}." * (fit.r2_test is not None)
        return f"{verdict(folds.r2, folds.baseline_r2, what)}{once} {fitted}"
    if fit.r2_test is None:
        return f"No data were kept unseen, so how well the model predicts is not known. {fitted}"
    return f"{verdict(fit.r2_test, fit.baseline_r2_test)} {fitted}"


def describe_signals(preprocessing: Preprocessing) -> list[str]:
    """What was decided about each signal."""
    angle = preprocessing.angle
    lines = _describe_emg(preprocessing)
    if angle.cue is not None:
        return lines + control.describe_cues(preprocessing) + _describe_options(preprocessing)
    lines.append(
        f'Angle "{angle.source.name}": neutral at {angle.neutral:.4g} {angle.unit}; the agonist '
        f"{'raises' if angle.sign > 0 else 'lowers'} it (sign {angle.sign:+d})."
    )
    lines += [
        f'Angle "{a.source.name}": neutral at {a.neutral:.4g} {a.unit} (sign {a.sign:+d}).'
        for a in preprocessing.more_angles
    ]
    lines += [
        f'"{a.source.name}" is not calibrated: one unit of it is {a.scale:.4g} rad of the model.'
        for a in preprocessing.angles
        if a.scale
    ]
    lines += [f'Target {t.quantity}: "{t.source.name}" in {t.unit}.' for t in preprocessing.targets]
    return lines + _describe_options(preprocessing)


def _describe_options(preprocessing: Preprocessing) -> list[str]:
    lines = []
    if preprocessing.imposed:
        lines.append("The measured angle is imposed on the model.")
    if preprocessing.own_floor:
        lines.append("Each recording's own resting EMG level is removed.")
    if preprocessing.causal:
        lines.append("The EMG is filtered forward only, as it would be live.")
    if preprocessing.carried is not None:
        lines.append(f"The limb holds {preprocessing.carried:g} kg.")
    return lines


def _describe_emg(recipe: Preprocessing) -> list[str]:
    if recipe.bands is not None:
        starts = " and ".join(f"{start:.3g}" for start in recipe.bands.starts)
        end = recipe.bands.end
        bands = f"in bands from {starts} Hz up" + (f" to {end:g} Hz" if end else "")
        maxima = listing(f"{electrode.maximum:.4g}" for electrode in recipe.emg)
        return [
            f"Electrodes {listing(electrode.label for electrode in recipe.emg)}: "
            f"{bands if starts else 'as envelopes'}, in bins of 20 ms.",
            *[f"They are divided by {maxima}."] * any(e.maximum != 1.0 for e in recipe.emg),
            "The drive is learned, so its excitations are not measurements of muscles.",
        ]
    lines = []
    low, high = recipe.band
    for electrode in recipe.emg:
        unit = f" {electrode.unit}" if electrode.unit else ""
        how = f"maximum {electrode.maximum:.4g}{unit}, resting level {electrode.rest:.3g}{unit}"
        if (electrode.maximum, electrode.rest) == (1.0, MIN_EXCITATION):
            how = "used as it is"
        lines.append(f'EMG of {electrode.group}, "{electrode.label}": {how}.')
    band = f"The EMG's band is {low:g} " + (f"to {high:g} Hz." if high else "Hz and up.")
    return lines + [band] * (not recipe.envelopes)


def trait_rows(fit: Fit) -> list[tuple[str, float, str, str, str]]:
    """Each trait's name, value, interval, unit and verdict, with angles in degrees."""
    rows = []
    for name, trait in fit.traits.items():
        shown = trait.rescaled("deg", 180.0 / math.pi)
        interval = f"{shown.low:.3g} to {shown.high:.3g}"
        rows.append(
            (name, shown.value, interval, shown.unit, "" if trait.determined else "undetermined")
        )
    return rows


def describe_traits(fit: Fit, most: int = 8) -> list[str]:
    """The traits that the data determine, in a sentence."""
    determined = [
        f"{name} {value:.3g} {unit}".rstrip() + f" ({interval})"
        for name, value, interval, unit, undetermined in trait_rows(fit)
        if not undetermined
    ]
    if not fit.traits:
        return []
    if fit.uncertainty is not None and fit.uncertainty.repeatability:
        return [REPEATABILITY]
    head = f"The recording determines {len(determined)} of the limb's {len(fit.traits)} traits"
    return [head + (f": {listing(determined, most=most)}." if determined else ".")]


def describe_uncertainty(fit: Fit) -> list[str]:
    """What the data determine, in plain words."""
    uncertainty = fit.uncertainty
    if uncertainty is None:
        return []
    names = list(fit.parameters)
    determined = [name for name in names if name not in (*uncertainty.undetermined, *fit.at_bounds)]
    lines = [
        f"The recording determines {len(determined)} of the {len(names)} parameters"
        + (f": {listing(determined, most=6)}." if determined else ".")
    ]
    if not uncertainty.intervals:
        lines = ["A learned drive can make up for any one parameter, so none is determined."]
    elif uncertainty.undetermined:
        lines.append(
            f"It cannot determine {listing(uncertainty.undetermined)}. Very different values of "
            "these give much the same result, so do not read them as properties of the subject."
        )
    if pressed := [name for name in fit.at_bounds if name not in uncertainty.undetermined]:
        lines.append(
            f"It presses {', '.join(pressed)} against a bound; wider bounds would tell more."
        )
    for *others, last in uncertainty.tradeoffs[:_MOST_TRADEOFFS]:
        lines.append(
            f"{', '.join(others)} and {last} trade off: a combination of them is determined far "
            "better than the loosest of them alone."
        )
    if fit.coverage is not None:
        lines.append(f"The 90% band holds {fit.coverage:.0%} of the unseen samples.")
    return lines


def describe_fit(fit: Fit) -> list[str]:
    """The lines that `neuromech fit` prints."""
    lines = [SYNTHETIC] * fit.synthetic + [fit_verdict(fit)]
    lines += control.describe_adaptation(fit) + control.describe_behaviour(fit.behaviour)
    lines += [
        f"R² {f'{score(train)} fitted, ' * (train is not None)}{score(test)} unseen: {name}."
        for name, train, test in score_rows(fit)
    ]
    if (validation := fit.cross_validation) is not None:
        lines.append(
            f"R² {score(validation.r2)} cross-validated over {len(validation.folds)} folds; "
            f"linear baseline {score(validation.baseline_r2)}."
        )
    if not control.is_kept(fit):
        work = f" after {fit.evaluations:,} simulations" * bool(fit.parameters)
        status = fit.status.replace("_", " ")
        lines.append(f"Method {fit.method}: {status}{work} in {fit.seconds:.1f} s.")
    lines += describe_signals(fit.preprocessing) if fit.preprocessing else []
    return lines + (
        [] if control.is_kept(fit) else describe_traits(fit) + describe_uncertainty(fit)[:1]
    )


def score_rows(fit: Fit) -> list[tuple[str, float | None, float | None]]:
    """Fitted and unseen R² of the model, of each axis and trial, and of the baselines."""
    rows = [(f"model {fit.model.name}", fit.r2_train, fit.r2_test)]
    for word, parts in (("its axis", fit.axes), ("on", fit.trials)):
        scored = [
            (f"{word} {name}", scores["r2_train"], scores["r2_test"])
            for name, scores in parts.items()
        ]
        rows += scored if len(scored) > 1 else []
    if fit.uncalibrated:
        train, test = (
            pooled_r2(fit.predictions, training=t, of="uncalibrated") for t in (True, False)
        )
        rows.append(("the model before calibration", train, test))
    return [*rows, ("linear baseline", fit.baseline_r2_train, fit.baseline_r2_test)]
