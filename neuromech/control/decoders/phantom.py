"""A phantom joint's predictions on a decoder's bins, with a warning of each advantage it has."""

from typing import TYPE_CHECKING

import numpy as np

from neuromech import units
from neuromech.control.decoders.bins import Bins
from neuromech.control.decoders.trials import Trials
from neuromech.errors import InputError, listing
from neuromech.signals import Recording
from neuromech.signals.notes import note
from neuromech.signals.source import Source
from neuromech.signals.spans import inside

if TYPE_CHECKING:
    from neuromech.fitting import Fit


def phantom_estimates(fit: "Fit", trials: Trials, unseen: np.ndarray) -> np.ndarray:
    """The fit's prediction as each bin's mean, as (bin, position) in the positions' units."""
    axes, found = _axes(fit), []
    _note_processing(fit, trials.bins[0])
    masks = np.split(unseen, trials.seams)
    for recording, bins, scored in zip(trials.recordings, trials.bins, masks, strict=True):
        middles = bins.time[scored] - 0.5 * bins.recipe.seconds
        # A name that several trials share does not tell which of them was fitted.
        for name, verb in {recording.name: "may have been", bins.name: "was"}.items():
            if inside(middles, fit.training.get(name, ())).any():
                note(
                    f"The phantom joint {verb} fitted to part of what is scored here as unseen, "
                    f"in {name}."
                )
        found.append(bins.recipe.binned(_predicted(fit, axes, recording, bins)).mean(axis=1))
    return np.concatenate(found)


def _axes(fit: "Fit") -> list[Source]:
    if fit.electrodes is not None:
        return [angle.source for angle in fit.electrodes.angles]
    if fit.preprocessing is None or not fit.preprocessing.free:
        raise InputError("This fit does not predict an angle from a recording's EMG.")
    return [fit.preprocessing.angle.source]


def _note_processing(fit: "Fit", bins: Bins) -> None:
    recipe = fit.preprocessing
    if recipe is not None and (recipe.own_floor or not (recipe.causal or recipe.envelopes)):
        note(
            "The phantom joint's processing sees later samples, and the decoders' does not. "
            "Fit it with --causal for an even comparison."
        )
    own = [item.label for reader in (recipe, fit.electrodes) if reader for item in reader.emg]
    if set(own) != {item.label for item in bins.emg}:
        note(f"The phantom joint reads other EMG channels than the decoders: {listing(own)}.")


def _predicted(fit: "Fit", axes: list[Source], recording: Recording, bins: Bins) -> np.ndarray:
    """(sample, position) on the grid of the EMG."""
    numbers = {axis.find(recording): i for i, axis in enumerate(axes) if axis.present(recording)}
    channels = [position.source.find(recording) for position in bins.positions]
    if others := [channel.name for channel in channels if channel not in numbers]:
        raise InputError(
            f"The fit predicts {listing(axis.name for axis in axes)}, and not {listing(others)}. "
            "Decode only what it predicts to compare them."
        )
    predictions, recipe, columns = fit.predict_all(recording), fit.preprocessing, []
    if recipe is not None:
        predictions = tuple(p for p in predictions if p.quantity == "angle")
    for position, channel in zip(bins.positions, channels, strict=True):
        prediction = predictions[numbers[channel]]
        angle = np.interp(bins.samples.time, prediction.time, prediction.predicted)
        if recipe is not None and channel.unit not in ("", recipe.angle.wrong_label):
            angle *= recipe.angle.radians / units.to_si(channel.unit, "rad", place=bins.name)
        columns.append(position.in_unit(channel.with_values(angle), bins.name).values)
    return np.column_stack(columns)
