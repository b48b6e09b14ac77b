"""Vu's EMG features: mean absolute value and waveform length in consecutive bins."""

import functools

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from scipy import signal

from neuromech.arrays import Tree
from neuromech.chain.front_ends.base import Cascade, Frame, FrontEnd, Signals, Timing, group_delay
from neuromech.signals.processing import filters

BAND = (100.0, 500.0)
ORDER = 2
NAMES = ("mav", "wl")
# From this rate up, the band starts where Vu's does.
FULL_RATE = 500.0
# The band-pass's delay is given at this frequency, which moves down with the band at low rates.
_TYPICAL_FREQUENCY = 200.0


@functools.lru_cache(maxsize=16)
def band_pass(rate: float) -> np.ndarray:
    """Second-order sections for 100 to 500 Hz, with the edges at most 20 and 45% of the rate."""
    filters.require_raw_rate(rate)
    edges = (BAND[0] * min(1.0, rate / FULL_RATE), min(BAND[1], 0.45 * rate))
    return signal.butter(ORDER, edges, "bandpass", fs=rate, output="sos")


class VuFeatures(FrontEnd):
    """Each sample's part in the features, so that their means over a bin are Vu's."""

    band_pass: Cascade | None
    names: tuple[str, ...] = eqx.field(static=True)

    def rest(self, channels: int) -> Tree:
        """The band-pass's state, if there is one, and the previous sample: zeros."""
        return self.band_pass and self.band_pass.rest(channels), np.zeros((1, channels))

    def step(self, state: Tree, signals: Signals, timing: Timing) -> tuple[Tree, Frame]:
        """One sample's absolute value, and its part in the waveform length of its bin."""
        band_state, previous = state
        passed = signals[None]
        if self.band_pass is not None:
            band_state, passed = self.band_pass.step(band_state, passed, timing.first)
        assert self.bins is not None
        length = jnp.where(timing.opens_bin, 0.0, jnp.abs(passed - previous) * self.bins[1])
        features = {"mav": jnp.abs(passed), "wl": length}
        return (band_state, passed), jnp.concatenate([features[name] for name in self.names])


def vu_features(
    rate: float, width: int, names: tuple[str, ...] = NAMES, *, envelopes: bool = False
) -> tuple[FrontEnd, dict[str, float]]:
    """The front end for bins of `width` samples, and the delay of each of its stages in s."""
    sections = None if envelopes else band_pass(rate)
    half = (width - 1) / (2.0 * rate)
    typical = _TYPICAL_FREQUENCY * min(1.0, rate / FULL_RATE)
    delays = {"band-pass": group_delay(sections, typical, rate)}
    delays |= {"bin": half, "hold until the next bin": half}
    cascade = None if sections is None else Cascade.of(sections)
    return VuFeatures(cascade, names, bins=np.array([1.0, width])), delays
