"""Song's EMG envelope: an FIR band-pass, rejection of impulses, and a moving RMS."""

import contextlib
import functools

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import signal, special

from neuromech.chain.front_ends.base import Frame, FrontEnd, Signals, Timing
from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.stacking import total

STOP_BELOW, PASS_BAND, STOP_ABOVE = 60.0, (90.0, 330.0), 360.0
ATTENUATION_DB = 85.0
ORDER, DESIGN_RATE = 198, 2000.0
WINDOW = 0.2
KEEP = 0.8
LOWEST_RATE, HIGHEST_RATE = 800.0, 30_000.0
# Of the stop bands against the pass band. It leaves 1.5 dB to spare at Song's order.
_STOP_WEIGHT = 900.0


@functools.lru_cache(maxsize=16)
def band_pass(rate: float) -> np.ndarray:
    """Equiripple taps to Song's specification: 199 at 2 kHz, and as long in time at any rate."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"The ankle controller takes raw EMG at {LOWEST_RATE:g} to {HIGHEST_RATE:,.0f} Hz, not "
            f"{rate:g} Hz. If these are envelopes already, say so with {flag('envelopes', True)}."
        )
    edges = [0.0, STOP_BELOW, *PASS_BAND, STOP_ABOVE, rate / 2.0]
    weights = [_STOP_WEIGHT, 1.0, _STOP_WEIGHT]
    order = 2 * round(ORDER * rate / DESIGN_RATE / 2.0)
    for extra in range(0, 8, 2) if order < 1000 else ():
        with contextlib.suppress(ValueError):
            taps = signal.remez(order + extra + 1, edges, [0, 1, 0], weight=weights, fs=rate)
            if attenuation(taps, rate) >= ATTENUATION_DB:
                return taps
    # The exchange algorithm fails on very long filters. A window is longer, but always works.
    width = PASS_BAND[0] - STOP_BELOW
    count, beta = signal.kaiserord(ATTENUATION_DB + 4.0, width / (rate / 2.0))
    corners = [STOP_BELOW + width / 2.0, STOP_ABOVE - width / 2.0]
    return signal.firwin(count | 1, corners, window=("kaiser", beta), pass_zero=False, fs=rate)


def attenuation(taps: np.ndarray, rate: float) -> float:
    """The least attenuation in dB over both stop bands."""
    frequency, response = signal.freqz(taps, worN=2**16, fs=rate, include_nyquist=True)
    _, corners = signal.freqz(taps, worN=[STOP_BELOW, STOP_ABOVE], fs=rate)
    stopped = response[(frequency <= STOP_BELOW) | (frequency >= STOP_ABOVE)]
    return float(-20.0 * np.log10(np.abs(np.append(stopped, corners)).max()))


class SongRms(FrontEnd):
    """The RMS of the smaller samples of a window, scaled to that of all for Gaussian EMG.

    Impulses fill the top of the window's cumulative histogram of amplitudes, so only the share
    below it counts. The window starts empty.
    """

    taps: Float[np.ndarray, "1 tap"]
    scale: Float[np.ndarray, ""]
    window: int = eqx.field(static=True)
    """The number of samples in the window."""
    kept: int = eqx.field(static=True)
    """How many of the smallest of them count."""

    def rest(self, channels: int) -> list[np.ndarray]:
        """The latest samples, and the window's squares by age and by size."""
        return [np.zeros((channels, n)) for n in (self.taps.size, self.window, self.window)]

    def step(
        self, state: list[Array], signals: Signals, timing: Timing
    ) -> tuple[list[Array], Frame]:
        """Band-pass one sample, move the window on, and give the window's RMS."""
        raw, by_age, by_size = state
        newest = signals[:, None]
        raw = jnp.where(timing.first, newest, jnp.hstack([newest, raw[:, :-1]]))
        square = jnp.expand_dims(total((raw * self.taps).T), 1) ** 2
        # The oldest square leaves the sorted window and the newest joins it, without a sort.
        remaining = jnp.where(by_size[:, :-1] < by_age[:, :1], by_size[:, :-1], by_size[:, 1:])
        below, above = jnp.hstack([square, remaining]), jnp.hstack([remaining, square])
        by_size = jnp.where(below > square, below, jnp.where(above < square, above, square))
        power = self.scale * total(by_size[:, : self.kept].T)
        # The tiny term keeps the root's slope finite in silence.
        return [raw, jnp.hstack([by_age[:, 1:], square]), by_size], jnp.sqrt(power + 1e-30)[None]


def song_rms(rate: float, keep: float = KEEP) -> tuple[FrontEnd, dict[str, float]]:
    """The front end at `rate`, and the delay of each of its stages in s."""
    if not 0.1 <= keep <= 1.0:
        raise InputError(f"keep is a share of the window, from 0.1 to 1, not {keep:g}.")
    taps = band_pass(rate)
    window = round(WINDOW * rate)
    kept = round(keep * window)
    # The share of a Gaussian's power that its smaller samples hold.
    share = special.gammainc(1.5, special.gammaincinv(0.5, kept / window))
    delays = {
        "band-pass": (len(taps) - 1) / (2.0 * rate),
        "RMS window": (window - 1) / (2.0 * rate),
    }
    return SongRms(taps[None], np.array(1.0 / (window * share)), window, kept), delays
