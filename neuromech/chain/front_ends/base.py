"""What a front end is, and the recursive filter that most of them are built on."""

import abc
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy import signal

from neuromech.arrays import Tree

Signals = Float[Array, " channel"]
Frame = Float[Array, "feature channel"]
# The two integrators of each section of a `Cascade`, each as (filter, channel).
Integrators = list[tuple[Array | np.ndarray, Array | np.ndarray]]


class Timing(NamedTuple):
    """Where a sample stands in its run and in its bin."""

    first: Bool[Array, ""]
    """No sample came before it. Filters start as if it had always been there."""
    opens_bin: Bool[Array, ""]
    """It is the first sample of a bin."""


class FrontEnd(eqx.Module):
    """From one sample of every channel to its features, of which the first is an envelope.

    With `bins`, the chain averages the features over each bin. Without, each sample is a frame.
    """

    bins: Float[np.ndarray, "2"] | None = eqx.field(default=None, kw_only=True)
    """The ratio of bins to samples, as two whole numbers."""
    most_frames: int = eqx.field(static=True, default=1, kw_only=True)
    """How many frames one sample can complete: over 1 where samples are slower than bins."""

    @abc.abstractmethod
    def rest(self, channels: int) -> Tree:
        """The state before any sample: arrays of zeros."""

    @abc.abstractmethod
    def step(self, state: Tree, signals: Signals, timing: Timing) -> tuple[Tree, Frame]:
        """The state after one more sample, and that sample's features."""


class GivenEnvelopes(FrontEnd):
    """For EMG that is envelopes already. It only floors them at zero."""

    def rest(self, channels: int) -> tuple[()]:
        """An empty state, since nothing is filtered."""
        return ()

    def step(self, state: tuple[()], signals: Signals, timing: Timing) -> tuple[tuple[()], Frame]:
        """The sample as a frame of one feature, with negative values set to zero."""
        return state, jnp.maximum(signals, 0.0)[None]


class Cascade(eqx.Module):
    """Filters of second-order sections, side by side on the same (1, channel) signals.

    Each section runs as a state-variable filter. That has the section's very transfer function,
    and unlike the direct form it stays accurate in float32 at corners far below the rate.
    """

    coefficients: Float[np.ndarray, "section 6 filter 1"]

    @classmethod
    def of(cls, *filters: np.ndarray) -> Self:
        """From SciPy's second-order sections. All filters need equally many."""
        b0, b1, b2, _, a1, a2 = np.transpose(filters)
        at_zero = 1.0 + a1 + a2
        gain = np.sqrt(at_zero / (1.0 - a1 + a2))
        damping = 2.0 * (1.0 - a2) * gain / at_zero
        mix = np.array([b0 + b1 + b2, 2.0 * (b0 - b2) * gain, (b0 - b1 + b2) * gain**2])
        rows = [gain, damping, 1.0 / (1.0 + gain * (gain + damping)), *(mix / at_zero[None])]
        return cls(np.stack(rows, axis=1)[..., None])

    def rest(self, channels: int) -> Integrators:
        """Two integrators for each section."""
        sections, _, filters, _ = self.coefficients.shape
        return [(np.zeros((filters, channels)),) * 2] * sections

    def step(
        self, state: Integrators, values: Frame, first: Bool[Array, ""]
    ) -> tuple[Integrators, Frame]:
        """The next state, and each filter's output as (filter, channel)."""
        integrators: Integrators = []
        for (inner, outer), section in zip(state, self.coefficients, strict=True):
            gain, damping, scale, low_share, band_share, high_share = section
            outer = jnp.where(first, values, outer)
            band = scale * (inner + gain * (values - outer))
            low = outer + gain * band
            integrators.append((2.0 * band - inner, 2.0 * low - outer))
            high = values - damping * band - low
            values = low_share * low + band_share * band + high_share * high
        return integrators, values


def group_delay(sections: np.ndarray | None, frequency: float, rate: float) -> float:
    """The seconds by which a filter holds back the envelope of a tone of `frequency` Hz."""
    if sections is None:
        return 0.0
    step = 1e-3
    _, (low, high) = signal.freqz_sos(sections, worN=[frequency, frequency + step], fs=rate)
    return float(-np.angle(high / low) / (2.0 * np.pi * step))
