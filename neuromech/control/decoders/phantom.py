"""A phantom joint's predictions on a decoder's bins, with a warning of each advantage it has."""

from typing import TYPE_CHECKING

import numpy as np

from neuromech import units
from neuromech.control.decoders.bins import Bins
from neuromech.control.decoders.trials import Trials
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.signals import Recording
from neuromech.signals.spans import inside

if TYPE_CHECKING:
    from neuromech.fitting import Fit


def phantom_estimates(fit: "Fit", trials: Trials, unseen: np.ndarray) -> np.ndarray:
    """The fit's prediction as each bin's mean, as (bin, position) in the positions' units."""
    if fit.preprocessing is None or not fit.preprocessing.free:
        raise InputError("This fit does not predict an angle from a recording's EMG.")
    _note_processing(fit, trials.bins[0])
    masks = np.split(unseen, trials.seams)
    estimates = []
    for recording, bins, scored in zip(trials.recordings, trials.bins, masks, strict=True):
        middles = bins.time[scored] - 0.5 * bins.recipe.seconds
        # A name that several trials share does not tell which of them was fitted.
        for name, verb in {recording.name: "may have been", bins.name: "was"}.items():
            if inside(middles, fit.training.get(name, ())).any():
                note(
                    "not_unseen",
                    f"The phantom joint {verb} fitted to part of what is scored here as unseen, "
                    f"in {name}.",
                )
        estimates.append(bins.recipe.binned(_predicted(fit, recording, bins)).mean(axis=1))
    return np.concatenate(estimates)


def _note_processing(fit: "Fit", bins: Bins) -> None:
    assert fit.preprocessing is not None
    if fit.preprocessing.why_not_live():
        note(
            "uneven_comparison",
            "The phantom joint's processing sees later samples, and the decoders' does not. "
            f"Fit it with {flag('causal', True)} for an even comparison.",
            options=["causal"],
        )
    labels = [item.label for item in fit.preprocessing.emg]
    if set(labels) != {item.label for item in bins.emg}:
        text = f"The phantom joint reads other EMG channels than the decoders: {listing(labels)}."
        note("uneven_comparison", text)


def _predicted(fit: "Fit", recording: Recording, bins: Bins) -> np.ndarray:
    """(sample, position) on the grid of the EMG."""
    assert fit.preprocessing is not None
    axes = [angle.source for angle in fit.preprocessing.angles]
    numbers = {axis.find(recording): i for i, axis in enumerate(axes) if axis.present(recording)}
    channels = [position.source.find(recording) for position in bins.positions]
    if others := [channel.name for channel in channels if channel not in numbers]:
        raise InputError(
            f"The fit predicts {listing(axis.name for axis in axes)}, and not {listing(others)}. "
            "Decode only what it predicts to compare them."
        )
    predictions = fit.predict(recording).axes
    columns = []
    for position, channel in zip(bins.positions, channels, strict=True):
        fitted = fit.preprocessing.angles[numbers[channel]]
        prediction = predictions[fitted.name]
        angle = np.interp(bins.samples.time, prediction.time, prediction.predicted)
        if channel.unit not in ("", fitted.wrong_label):
            angle *= units.ratio(fitted.unit, channel.unit) or 1.0
        columns.append(position.in_unit(channel.with_values(angle), bins.name).values)
    return np.column_stack(columns)
