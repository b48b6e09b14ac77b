"""The guard: it watches every electrode, sample by sample, and tells the drive which have failed.

All thresholds are the project's own. docs/reference/cues.md states them.
"""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from neuromech.arrays import Scalar
from neuromech.chain.front_ends.base import Signals
from neuromech.signals.roles.inputs import EmgInput
from neuromech.stacking import total

# Electrodes are judged on consecutive windows, which hold whole cycles of both mains frequencies.
WINDOW_SECONDS = 0.2
_MAINS = (50.0, 60.0)
# This many bad windows in a row fail an electrode, and this many good ones bring it back.
_TO_FAIL, _TO_RECOVER = 3.0, 3.0
SECONDS_TO_FAIL = _TO_FAIL * WINDOW_SECONDS
# Raw EMG is flat if it varies by less than this share of its resting level.
_FLAT = 0.02
# An envelope is flat if it stays under this share. A sensor's own floor may lie just above.
_OFF = 0.001
# Hum counts once it is this share of the power, and this many times the resting level.
_HUM_SHARE, _HUM_OVER_REST = 0.7, 4.0
# Hum, and an envelope that sticks, matter from this share of the usual working level.
_MATTERS = 0.25
# Each envelope is taken as a multiple of its working level. An electrode is unlike its training if
# that multiple is this many times the second largest (among at least `_MANY` electrodes), or this
# many times the median, both counted as at least 1. Past the last multiple it is so in any case.
_OVER_THE_SECOND, _OVER_THE_MEDIAN, _BEYOND_ANY_EFFORT = 5.0, 10.0, 30.0
_MANY = 4

PerChannel = Float[Array, " channel"]


class Fault(enum.IntEnum):
    """What is wrong with an electrode."""

    NONE = 0
    MISSING = 1
    FLAT = 2
    SATURATED = 3
    HUMMING = 4
    UNLIKE_TRAINING = 5


class Health(enum.IntEnum):
    """Whether a predictor has enough working electrodes."""

    OK = 0
    DEGRADED = 1
    """Some have failed, and it goes on from the others."""
    RELAXED = 2
    """Fewer than half are left, so every muscle is relaxed."""


class _Window(NamedTuple):
    """Sums over the window that is being filled. Signals count from its first sample."""

    samples: Scalar
    origin: PerChannel
    lowest: PerChannel
    highest: PerChannel
    total: PerChannel
    squares: PerChannel
    envelope: PerChannel
    missing: PerChannel
    at_rails: PerChannel
    tones: Float[Array, "4 channel"]
    """The cosine and the sine part at each mains frequency."""


class Verdict(NamedTuple):
    """What the complete windows have shown."""

    faults: PerChannel
    """The `Fault` of each electrode."""
    health: Scalar
    """The predictor's `Health`."""
    against: PerChannel
    """For how many windows in a row each failed electrode has looked well, or each working one
    faulty.
    """
    rails: Float[Array, "2 channel"]
    """The lowest and the highest sample of the last window."""


GuardState = tuple[_Window, Verdict]


class Guard(eqx.Module):
    """Finds electrodes that are missing, flat, saturated, humming or unlike their training."""

    window: Float[np.ndarray, ""]
    """The length of a window, in samples."""
    turns: Float[np.ndarray, "2"]
    """Each mains frequency in rad per sample, or 0 for one that the rate cannot hold."""
    resting: Float[np.ndarray, " channel"]
    """Each envelope's resting level in training, or 0 where it is not known."""
    working: Float[np.ndarray, " channel"]
    """Each envelope's working level in training, or 0 where it is not known."""
    watched: Float[np.ndarray, " channel"]
    """1, or 0 for an electrode that the drive does not use."""
    envelopes: bool = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        emg: Sequence[EmgInput],
        rate: float,
        *,
        envelopes: bool,
        unused: np.ndarray | None = None,
    ) -> Self:
        """The guard for these inputs at `rate` Hz. It does not watch those that are `unused`."""
        resting, working = np.array([item.levels or (0.0, 0.0) for item in emg]).T
        turns = [2.0 * math.pi * mains / rate * (mains < 0.45 * rate) for mains in _MAINS]
        watched = np.ones(len(emg)) if unused is None else 1.0 - unused
        window = np.array(max(2.0, round(WINDOW_SECONDS * rate)), float)
        return cls(window, np.array(turns), resting, working, watched, envelopes)

    def rest(self) -> GuardState:
        """The state before any sample."""
        count = len(self.watched)
        sums: list = [0.0, *np.zeros((8, count)), np.zeros((4, count))]
        verdict: list = [np.zeros(count), 0.0, np.zeros(count), np.zeros((2, count))]
        return _Window(*sums), Verdict(*verdict)

    def step(
        self, state: GuardState, signals: Signals, lost: Bool[Array, " channel"], envelope: Signals
    ) -> GuardState:
        """The state after one more sample, of which the `lost` signals are held ones."""
        window, verdict = state
        signals, envelope = jax.lax.stop_gradient((signals, envelope))
        origin = jnp.where(window.samples == 0.0, signals, window.origin)
        deviation = signals - origin
        phases = window.samples * self.turns
        waves = jnp.concatenate([jnp.cos(phases), jnp.sin(phases)])
        at_rails = (signals == verdict.rails[0]) | (signals == verdict.rails[1])
        window = _Window(
            window.samples + 1.0,
            origin,
            jnp.where(window.samples == 0.0, signals, jnp.minimum(window.lowest, signals)),
            jnp.where(window.samples == 0.0, signals, jnp.maximum(window.highest, signals)),
            window.total + deviation,
            window.squares + deviation**2,
            window.envelope + envelope,
            window.missing + lost.astype(deviation.dtype),
            window.at_rails + at_rails.astype(deviation.dtype),
            window.tones + waves[:, None] * deviation[None],
        )
        complete = window.samples >= self.window
        return jax.lax.cond(
            complete, lambda: self._close(window, verdict), lambda: (window, verdict)
        )

    def _close(self, window: _Window, verdict: Verdict) -> GuardState:
        window_faults = self._faults_in(window) * self.watched
        failed = verdict.faults > 0.0
        against = jnp.where((window_faults > 0.0) != failed, verdict.against + 1.0, 0.0)
        switches = against >= jnp.where(failed, _TO_RECOVER, _TO_FAIL)
        faults = jnp.where(switches, window_faults, verdict.faults)
        failures = jnp.sum(jnp.sign(faults))
        health = jnp.sign(failures) + (failures > 0.5 * jnp.sum(self.watched)).astype(
            failures.dtype
        )
        rails = jnp.stack([window.lowest, window.highest])
        verdict = Verdict(faults, health, jnp.where(switches, 0.0, against), rails)
        return jax.tree.map(jnp.zeros_like, window), verdict

    def _faults_in(self, window: _Window) -> PerChannel:
        """What one window says of each electrode. The first fault that applies counts."""
        signs = {Fault.MISSING: window.missing > 0.5 * self.window}
        signs |= self._of_envelopes(window) if self.envelopes else self._of_raw_emg(window)
        signs[Fault.UNLIKE_TRAINING] = self._stands_out(window.envelope / self.window)
        faults = jnp.zeros_like(window.total)
        for fault, shows in reversed(signs.items()):
            faults = jnp.where(shows, float(fault), faults)
        return faults

    def _of_raw_emg(self, window: _Window) -> dict[Fault, Array]:
        power = window.squares / self.window - (window.total / self.window) ** 2
        tone_powers = 2.0 * (window.tones[:2] ** 2 + window.tones[2:] ** 2) / self.window**2
        hum = jnp.max(tone_powers * jnp.sign(self.turns)[:, None], axis=0)
        known = self.working > 0.0
        loud = jnp.maximum(_HUM_OVER_REST * self.resting, _MATTERS * self.working)
        strong = known & (power > (0.5 * self.working) ** 2)
        return {
            Fault.FLAT: known & (power <= (_FLAT * self.resting) ** 2) & (self.resting > 0.0),
            Fault.SATURATED: strong & (window.at_rails > 0.5 * self.window),
            Fault.HUMMING: known & (hum > _HUM_SHARE * power) & (hum > loud**2),
        }

    def _of_envelopes(self, window: _Window) -> dict[Fault, Array]:
        """An envelope may well rest on one value, and a test signal may hold every one."""
        constant = window.lowest == window.highest
        level = window.highest
        among_moving = jnp.sum(jnp.where(constant, 0.0, 1.0)) >= 2.0
        stuck = constant & among_moving & (level > _MATTERS * self._usual_level())
        stuck &= (self.working > 0.0) & (level > 2.0 * self.resting)
        return {
            Fault.SATURATED: stuck & (level >= self.working),
            Fault.FLAT: stuck | (constant & (level < _OFF * self.resting)),
        }

    def _usual_level(self) -> Scalar:
        return jnp.sum(self.working) / jnp.maximum(jnp.sum(jnp.sign(self.working)), 1.0)

    def _stands_out(self, envelope: PerChannel) -> Array:
        """More effort raises most electrodes together, and loose ones rise alone."""
        # An electrode that was quiet all through training may well wake up.
        scale = jnp.maximum(self.working, _MATTERS * self._usual_level())
        shares = jnp.where(self.working > 0.0, envelope / jnp.maximum(scale, 1e-30), 0.0)
        in_use = (self.working > 0.0)[:, None]
        as_quiet = total(jnp.where(in_use & (shares[:, None] <= shares[None]), 1.0, 0.0))
        upper_half = as_quiet >= 0.5 * jnp.sum(jnp.sign(self.working))
        median = jnp.min(jnp.where(upper_half, shares, jnp.inf))
        second = jnp.max(jnp.where(shares < jnp.max(shares), shares, 0.0))
        # Among a few electrodes, one muscle's effort may well reach only one.
        many = jnp.sum(jnp.sign(self.working)) >= _MANY
        alone = many & (shares > _OVER_THE_SECOND * jnp.maximum(second, 1.0))
        limit = jnp.minimum(_OVER_THE_MEDIAN * jnp.maximum(median, 1.0), _BEYOND_ANY_EFFORT)
        return alone | (shares > limit)
