"""Finding the cues and the electrodes of a fit, from the options or from the file itself."""

from collections.abc import Sequence

import numpy as np

from neuromech.errors import InputError, listing
from neuromech.fitting.calibration.unlabelled import MAX_AXES
from neuromech.keywords import flag
from neuromech.options.signals import SignalOptions
from neuromech.options.text import assignments
from neuromech.signals import Recording
from neuromech.signals.recording import fold
from neuromech.signals.roles import cues
from neuromech.signals.roles.inputs import AngleInput
from neuromech.signals.roles.naming import Keys
from neuromech.signals.roles.source import Source


def cue_inputs(recording: Recording, options: SignalOptions, radians: float) -> list[AngleInput]:
    """An input for each axis, for a limb whose full movement is so many `radians`."""
    movements = options.movements
    movements = assignments(movements) if isinstance(movements, str) else movements
    keys = recording.split(options.cue or _unnamed_cue(recording, labels=bool(movements)))
    for key in keys:
        _require_numbers(recording, key)
    if movements and len(keys) > 1:
        raise InputError(
            f"With {flag('movements')}, {flag('cue')} is one channel of labels, not {len(keys)}."
        )
    if movements or (len(keys) == 1 and recording[keys[0]].labels):
        axes = cues.cues_of_labels(recording[keys[0]], movements, recording.name)
        keys = keys * len(axes)
    else:
        axes = [cues.Cue(recording[key].name) for key in keys]
    if len(axes) > MAX_AXES:
        raise InputError(f"The cues have {len(axes)} axes; the limit is {MAX_AXES}.")
    return [
        AngleInput(Source.of(recording, key), cues.UNIT, scale=radians, cue=cue)
        for key, cue in zip(keys, axes, strict=True)
    ]


def _require_numbers(recording: Recording, key: str) -> None:
    try:
        blank = np.isnan(recording[key].values)
    except InputError as error:
        raise InputError(
            f"{error} A cue must be numbers, so give each label in words one."
        ) from None
    # Rows at the very end may just be cut short.
    if blank[: len(blank) - blank[::-1].argmin()].any():
        raise InputError(
            f'{recording.name}: the cue "{recording[key].name}" has {blank.sum():,} blank samples. '
            "Write 0 where the person rests."
        )


def _unnamed_cue(recording: Recording, *, labels: bool) -> list[str]:
    """The channel whose values the file has named, or with `labels` the one called "cue"."""
    named = [channel.name for channel in recording.channels if channel.labels]
    if len(named) == 1 or (labels and "cue" in recording):
        return named if len(named) == 1 else ["cue"]
    wanted = flag("cue") if labels else f"{flag('angle')}, or {flag('cue')} if none was measured"
    wanted += ", whose labels must be numbers" * labels
    raise InputError(
        f"Name what to fit with {wanted}. {recording.name} has: {listing(recording.names)}."
    )


def electrodes_of(recording: Recording, named: Keys | None, axes: Sequence[AngleInput]) -> Keys:
    """The electrodes that are `named`, or else all the channels whose names start with "emg"."""
    if named is None and not any(fold(name).startswith("emg") for name in recording.names):
        others = [name for name in recording.names if name not in {a.source.name for a in axes}]
        raise InputError(
            f"Name the EMG with {flag('electrodes')}, since cues teach a drive how to use it. "
            f"{recording.name} has: {listing(others)}."
        )
    return "emg*" if named is None else named
