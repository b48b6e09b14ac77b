"""The options that decide how a subject's recordings become trials."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from neuromech.options.declaration import option
from neuromech.options.text import assignments, band, named_numbers, numbers


@dataclasses.dataclass(frozen=True, kw_only=True)
class SignalOptions:
    """What the user may say about the signals. Whatever is None is decided from the data.

    A fit is to labelled EMG (an agonist and an antagonist, or named muscles), to electrodes without
    labels and a measured angle, or to electrodes and cues. Some options suit only some of these.
    """

    cue: str | Sequence[str] | None = option(
        "In place of an angle: what the person was asked to do on each axis, from -1 to 1 with 0 "
        "at rest. With movements, one channel of labels.",
        text=str | None,
    )
    movements: str | Mapping[str, str] | None = option(
        "Each axis with the cue's labels for its two directions, such as knee=1/2,ankle=3/4. Any "
        "other label counts as rest.",
        text=str | None,
    )
    envelopes: bool = option(
        "The EMG is already rectified and smoothed. Labelled EMG in 0..1 is then used as it is.",
        default=False,
    )
    monopolar: bool = option(
        "Each direction's channels are a monopolar cluster: use the pairs that co-contract least. "
        "Labelled EMG only.",
        default=False,
    )
    causal: bool = option(
        "Filter the EMG forward only, so that the fit behaves live as it did offline. A fit to "
        "electrodes or cues always does.",
        default=False,
    )
    band: tuple[float, float] | None = option(
        "The band of raw EMG to use, as LOW:HIGH in Hz. HIGH may be left out.", parse=band
    )
    allow_clipping: bool = option("Accept EMG that is clipped to saturation.", default=False)
    # A `Recording` or None. That class is in a layer that imports this one.
    mvc: Any = option(
        "A maximum-contraction recording with the same EMG channels, to normalise by.",
        text=Path | None,
    )
    emg_max: Sequence[float] | None = option(
        "Each EMG channel's maximum in its own unit, with commas between: agonists first, or in "
        "the order of the electrodes.",
        parse=numbers,
    )
    neutral: float | None = option(
        "The measured angle at which the model's is zero, in the unit of the fitted angle. "
        "By default the training mean, or 0 for an anatomical model. Not for cues."
    )
    sign: int | None = option(
        "1 if the agonist raises the measured angle, -1 if it lowers it. By default detected "
        "in training, or 1 for electrodes and for an anatomical model. Not for cues."
    )
    angle_unit: str | None = option(
        "deg or rad, for a file that does not say; arbitrary for an uncalibrated sensor or a "
        "force. Not for cues."
    )
    own_floor: bool = option(
        "Remove each recording's own resting EMG level, where electrodes drift between trials. "
        "Such a fit cannot run live.",
        default=False,
    )
    carried: float | Sequence[float] | None = option(
        "The mass in kg that the limb holds: one value, or one per file with commas between. "
        "Not for cues.",
        parse=numbers,
    )
    moment: str | None = option(
        "The channel of a joint moment to fit, with the measured angle imposed. Several, with "
        "commas between them, follow the order of the angles. Labelled EMG only."
    )
    mass: float | None = option(
        "The body's mass in kg, for a moment that is per kilogram. By default a C3D file's own. "
        "Labelled EMG only."
    )
    synergies: int | None = option(
        "With a moment, muscles without EMG follow this many synergies of those with it; 0 leaves "
        "them relaxed. By default the fewest that explain 99% of the EMG. Labelled EMG only."
    )
    fascicles: Mapping[str, str] | None = option(
        "Fascicle lengths to fit, as MUSCLE=CHANNEL with commas between. Labelled EMG only.",
        flag="fascicle",
        parse=lambda text, _: assignments(text),
    )
    impose: bool = option(
        "Impose the measured angle even without a moment. Labelled EMG only.", default=False
    )
    weights: Mapping[str, float] | None = option(
        "The targets' weights, such as angle=1,moment=2,fiber_length=0.5. An imposed angle is "
        "fitted only if it has one. Labelled EMG only.",
        parse=named_numbers,
    )
