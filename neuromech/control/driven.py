"""A limb under a learned drive, live."""

from typing import TYPE_CHECKING

import numpy as np

from neuromech.control.gathering import checked_rate
from neuromech.control.live.stepper import Stepper
from neuromech.control.live.stream import Stream
from neuromech.errors import InputError
from neuromech.signals import mixing
from neuromech.signals.bands import BIN_RATE, Envelopes, Smoothers, bin_of

if TYPE_CHECKING:
    from neuromech.fitting import Fit


class DrivenStream(Stream):
    """`Fit.predict_all` of a fit to unlabelled electrodes, sample by sample.

    The limb takes a step with each complete bin, and its angles go on at their speed between.
    """

    def __init__(self, fit: "Fit", *, rate: float, initial_angle: float | None = None) -> None:
        recipe, rate = fit.electrodes, checked_rate(rate)
        assert recipe is not None and recipe.mixing is not None
        starts, angles = list(fit.initial_angles), recipe.angles
        if initial_angle is not None:
            starts[0] = float(angles[0].to_model(np.asarray(initial_angle)))
            if len(angles) > 1 or not abs(starts[0]) <= np.pi:
                raise InputError(
                    "An initial angle is for a fit of one axis, and must lie within half a turn "
                    "of its neutral angle."
                )
        self._bands, self._mixing, self._starts = recipe.bands, recipe.mixing, starts
        self._stepper = Stepper(
            fit.model,
            ["angle", "velocity"],
            rate=BIN_RATE,
            initial_angle=starts,
            max_step=1 / BIN_RATE,
        )
        self._gains = np.array([[item.maximum for item in recipe.emg]])
        self._per_radian = np.array([[1.0 / item.radians for item in angles]])
        self._neutral = np.array([[item.neutral for item in angles]])
        names = ["angle"] if len(angles) == 1 else [item.source.name for item in angles]
        super().__init__(
            recipe.emg,
            [(name, item.unit) for name, item in zip(names, angles, strict=True)],
            rate=rate,
            envelopes=not recipe.bands.starts,
            delays={"bin": 0.5 / BIN_RATE},
        )

    def _restart(self) -> None:
        self._stepper.reset()
        self._envelopes, self._smoothers = (
            Envelopes(self._bands, self.rate),
            Smoothers(mixing.SMOOTHERS),
        )
        self._state = np.append(self._starts, np.zeros(len(self._starts)))[None]
        self._seen = 0

    def _advance(self, block: np.ndarray) -> np.ndarray:
        samples, states = np.arange(self._seen, self._seen + len(block)), self._state
        self._seen += len(block)
        if len(complete := self._envelopes(block / self._gains)):
            stepped = self._stepper(self._mixing(complete, self._smoothers))
            states, self._state = np.concatenate([states, stepped]), stepped[-1:]
        bins = bin_of(samples, self.rate)
        since = ((samples + 0.5) / self.rate - bins / BIN_RATE)[:, None]
        now, axes = states[bins - bins[0]], len(self._starts)
        return self._per_radian * (now[:, :axes] + since * now[:, axes:]) + self._neutral
