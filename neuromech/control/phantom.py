"""A fitted phantom joint, live."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from neuromech.control.gathering import checked_rate
from neuromech.control.live.filter import LiveFilter, group_delay
from neuromech.control.live.stepper import Stepper
from neuromech.control.live.stream import Stream
from neuromech.errors import InputError
from neuromech.signals import filters
from neuromech.signals.inputs import MIN_EXCITATION, EmgInput
from neuromech.signals.preprocessing import Preprocessing

if TYPE_CHECKING:
    from neuromech.fitting import Fit

# The band-pass's delay is given where surface EMG has most of its power.
_TYPICAL_FREQUENCY = 80.0


def live_recipe(fit: "Fit") -> Preprocessing:
    """A fit's preprocessing, if a live system can repeat it."""
    recipe = fit.preprocessing
    if recipe is None:
        raise InputError("This fit was made from arrays, so it has no recipe for raw samples.")
    if not (recipe.causal or recipe.envelopes):
        raise InputError(
            "This fit filtered its EMG forward and backward, which a live system cannot do. "
            "Fit it again with --causal."
        )
    if recipe.own_floor:
        raise InputError(
            "This fit takes its resting level from each whole recording, which a live system "
            "cannot do. Fit it again without --own-floor."
        )
    if not recipe.free:
        raise InputError("This fit has its motion imposed, so it predicts no angle to stream.")
    return recipe


def electrodes(recipe: Preprocessing) -> tuple[EmgInput, ...]:
    """The channels that a recipe reads: both electrodes of a monopolar pair."""
    return tuple(
        dataclasses.replace(item, source=source, minus=None)
        for item in recipe.emg
        for source in (item.source, item.minus)
        if source is not None
    )


class PhantomStream(Stream):
    """`Fit.predict`, sample by sample. Each angle has the unit and sense of the fitted one."""

    def __init__(self, fit: "Fit", *, rate: float, initial_angle: float | None = None) -> None:
        recipe, rate = live_recipe(fit), checked_rate(rate)
        start = fit.initial_angle
        if initial_angle is not None:
            start = float(recipe.angle.to_model(np.asarray(initial_angle)))
            if not abs(start) <= math.pi:
                raise InputError(
                    f"The initial angle of {initial_angle:g} {recipe.angle.unit} is not within "
                    f"half a turn of the fit's neutral angle, {recipe.angle.neutral:g}."
                )
        band = None if recipe.envelopes else filters.band_pass(rate, recipe.band)
        smoothing = None if recipe.envelopes else filters.low_pass(rate)
        self._band, self._smoothing = LiveFilter(band), LiveFilter(smoothing)
        starts, angles = (start, *fit.more_initial_angles), recipe.angles
        self._stepper = Stepper(fit.model, ["angle"], rate=rate, initial_angle=starts)
        self._gains = np.array([[angle.sign / angle.radians for angle in angles]])
        self._neutral = np.array([[angle.neutral for angle in angles]])
        self._rest = np.array([item.rest for item in recipe.emg])
        self._maximum = np.array([item.maximum for item in recipe.emg])
        signs = [
            (column, sign)
            for column, item in enumerate(recipe.emg)
            for sign in ((1.0, -1.0) if item.minus else (1.0,))
        ]
        self._pairs = np.array([sign * np.eye(len(recipe.emg))[column] for column, sign in signs])
        low, high = recipe.band[0], min(recipe.band[1] or rate, 0.45 * rate)
        typical = _TYPICAL_FREQUENCY if low < _TYPICAL_FREQUENCY < high else math.sqrt(low * high)
        delays = {
            "band-pass": group_delay(band, typical, rate),
            "low-pass": group_delay(smoothing, 0.0, rate),
            "fitted delay": float(fit.model.delay),
        }
        super().__init__(
            electrodes(recipe),
            [
                (angle.source.name if recipe.more_angles else "angle", angle.unit)
                for angle in angles
            ],
            rate=rate,
            envelopes=recipe.envelopes,
            delays=delays,
        )

    def _restart(self) -> None:
        for stage in (self._band, self._smoothing, self._stepper):
            stage.reset()

    def _advance(self, block: np.ndarray) -> np.ndarray:
        signals = block.dot(self._pairs)
        if self.envelopes:
            envelope = np.maximum(signals, 0.0)
        else:
            envelope = self._smoothing(np.abs(self._band(signals)))
        level = np.maximum((envelope - self._rest) / self._maximum, 0.0)
        return self._gains * self._stepper(np.minimum(level + MIN_EXCITATION, 1.0)) + self._neutral
