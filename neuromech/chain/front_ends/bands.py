"""Several bands of each channel, rectified and averaged over bins of 20 ms."""

import jax.numpy as jnp
import numpy as np

from neuromech.chain.front_ends.base import (
    Cascade,
    Frame,
    FrontEnd,
    GivenEnvelopes,
    Integrators,
    Signals,
    Timing,
)
from neuromech.signals.processing.bands import BIN_RATE, Bands, bin_ratio


class BandsInBins(FrontEnd):
    """One envelope for each band of each channel, the widest band first."""

    filters: Cascade

    def rest(self, channels: int) -> Integrators:
        """The band-pass filters' state before any sample."""
        return self.filters.rest(channels)

    def step(
        self, state: Integrators, signals: Signals, timing: Timing
    ) -> tuple[Integrators, Frame]:
        """Filter one sample into its bands, and rectify each."""
        state, passed = self.filters.step(state, signals[None], timing.first)
        return state, jnp.abs(passed)


def bands_in_bins(rate: float, bands: Bands) -> tuple[FrontEnd, dict[str, float]]:
    """The front end at `rate`, and the delay of each of its stages in s."""
    bins, samples = bin_ratio(rate)
    timing: dict = {"bins": np.array([bins, samples], float), "most_frames": -(-bins // samples)}
    delays = {"bin": 0.5 / BIN_RATE}
    if not bands.starts:
        return GivenEnvelopes(**timing), delays
    return BandsInBins(Cascade.of(*bands.sections(rate)), **timing), delays
