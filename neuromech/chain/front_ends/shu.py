"""Shu's envelope: a band-pass, rectification and a low-pass at 10 Hz, forward only."""

import math

import jax.numpy as jnp

from neuromech.chain.front_ends.base import (
    Cascade,
    Frame,
    FrontEnd,
    Integrators,
    Signals,
    Timing,
    group_delay,
)
from neuromech.signals.processing import filters

# The band-pass's delay is given where surface EMG has most of its power.
_TYPICAL_FREQUENCY = 80.0
# Of the band-pass, and of the low-pass.
_State = tuple[Integrators, Integrators]


class ShuEnvelope(FrontEnd):
    """One envelope for each channel, at every sample."""

    band_pass: Cascade
    low_pass: Cascade

    def rest(self, channels: int) -> _State:
        """Both filters' states before any sample."""
        return self.band_pass.rest(channels), self.low_pass.rest(channels)

    def step(self, state: _State, signals: Signals, timing: Timing) -> tuple[_State, Frame]:
        """Band-pass one sample, rectify it, and smooth it."""
        band_state, passed = self.band_pass.step(state[0], signals[None], timing.first)
        low_state, envelope = self.low_pass.step(state[1], jnp.abs(passed), timing.first)
        return (band_state, low_state), envelope


def shu_envelope(rate: float, band: filters.Band) -> tuple[FrontEnd, dict[str, float]]:
    """The front end at `rate`, and the delay of each of its stages in s."""
    band_pass = filters.band_pass(rate, band)
    low_pass = filters.low_pass(rate)
    assert low_pass is not None
    low = band[0]
    high = min(band[1] or rate, 0.45 * rate)
    typical = _TYPICAL_FREQUENCY if low < _TYPICAL_FREQUENCY < high else math.sqrt(low * high)
    delays = {
        "band-pass": group_delay(band_pass, typical, rate),
        "low-pass": group_delay(low_pass, 0.0, rate),
    }
    return ShuEnvelope(Cascade.of(band_pass), Cascade.of(low_pass)), delays
