"""The drives: from a frame of envelopes to the excitations that a limb takes."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from neuromech.arrays import Tree
from neuromech.chain import exemplars, mixing
from neuromech.chain.front_ends.base import Frame
from neuromech.chain.mixing import ArrayT
from neuromech.signals.roles.inputs import MIN_EXCITATION, EmgInput
from neuromech.stacking import product, total

Excitation = Float[Array, " input"]
First = Bool[Array, ""]
# The electrodes that the guard has failed.
Failed = Bool[Array, " channel"]
Smoothed = Float[Array, "smoother band channel"]


class Drive(eqx.Module):
    """Passes every feature on as it is, which is what a decoder takes."""

    @property
    def relaxed(self) -> float:
        """The excitation of a muscle that does nothing."""
        return MIN_EXCITATION

    def rest(self) -> Tree:
        """The state before any frame: arrays of zeros."""
        return ()

    def step(
        self, state: Tree, frame: Frame, first: First, failed: Failed
    ) -> tuple[Tree, Excitation]:
        """The state after one more frame, and the excitations."""
        return state, frame.ravel()


class LabelledDrive(Drive):
    """Each channel excites its own muscles: `(envelope - rest) / maximum + least`, up to 1.

    A failed channel takes the mean of the others of its group. Without any, its muscles relax.
    """

    resting: Float[np.ndarray, "1 channel"]
    maximum: Float[np.ndarray, "1 channel"]
    least: float
    same_group: Float[np.ndarray, "channel channel"]

    @classmethod
    def of(cls, emg: Sequence[EmgInput], least: float = MIN_EXCITATION) -> Self:
        """The drive with each channel's resting level and maximum."""
        resting, maximum = np.array([(item.rest, item.maximum) for item in emg]).T
        groups = np.array([item.group for item in emg])
        return cls(resting[None], maximum[None], least, 1.0 * (groups[:, None] == groups[None]))

    @property
    def relaxed(self) -> float:
        """The excitation of a muscle whose envelope is at its resting level."""
        return self.least

    def __call__(self, envelopes: ArrayT) -> ArrayT:
        """Excitations from envelopes, both (time, channel), in NumPy or in JAX."""
        return ((envelopes - self.resting) / self.maximum + self.least).clip(self.least, 1.0)

    def step(
        self, state: tuple[()], frame: Frame, first: First, failed: Failed
    ) -> tuple[tuple[()], Excitation]:
        """Normalise a frame's envelopes, and fill in the failed channels. There is no state."""
        excitation = self(frame[:1])
        stand_ins = jnp.where(failed[:, None], 0.0, self.same_group)
        mean = total(stand_ins * excitation.T) / jnp.maximum(total(stand_ins), 1.0)
        return state, jnp.where(failed, jnp.maximum(mean, self.least), excitation[0])


class LearnedDrive(Drive):
    """Any electrodes excite all muscles, through the networks of a `Mixing`.

    The envelopes of a failed electrode are estimated from the others.
    """

    levels: Float[np.ndarray, "feature channel"]
    """The working levels, in the unit of the samples."""
    centre: Float[np.ndarray, " network_input"]
    spread: Float[np.ndarray, " network_input"]
    weights: dict[str, np.ndarray]
    posing: dict[str, np.ndarray] | None
    """The fields of a `Posing`, for a drive that was learned from cues."""
    patterns: exemplars.Patterns | None
    """Typical envelopes, from which those of a failed electrode are estimated."""

    @classmethod
    def of(
        cls, emg: Sequence[EmgInput], learned: mixing.Mixing, typical: exemplars.Exemplars | None
    ) -> Self:
        """The drive of a trained `Mixing`, with each channel divided by its `maximum`."""
        levels = learned.levels * np.array([[item.maximum for item in emg]])
        posing = None if learned.posing is None else dataclasses.asdict(learned.posing)
        numbers = posing and {name: np.array(value, float) for name, value in posing.items()}
        patterns = typical and typical.of_envelopes(levels.shape)
        return cls(levels, learned.centre, learned.spread, learned.weights, numbers, patterns)  # type: ignore[arg-type]

    def rest(self) -> Float[np.ndarray, "smoother band channel"]:
        """The smoothed envelopes before any frame: zeros."""
        return np.zeros((len(mixing.SMOOTHERS), *self.levels.shape))

    def step(
        self, state: Smoothed, frame: Frame, first: First, failed: Failed
    ) -> tuple[Smoothed, Excitation]:
        """The smoothed envelopes after one more frame, and the networks' mean excitations."""
        level = (jnp.maximum(frame, 0.0) / self.levels)[None]
        shares = jnp.asarray(mixing.SMOOTHERS, frame.dtype)[:, None, None]
        smoothed = jnp.where(first, level, state + shares * (level - state))
        if self.patterns is not None:
            complete = functools.partial(self.patterns.completed, failed=failed)
            smoothed = jax.lax.cond(jnp.any(failed), complete, lambda same: same, smoothed)
        envelopes = smoothed[None]
        if self.posing is not None:
            envelopes = mixing.no_stronger_than(envelopes, self.posing["strongest"], jnp)
        inputs = (mixing.compressed(envelopes, jnp).ravel() - self.centre) / self.spread
        excitation = mixing.network(self.weights, inputs[None], jnp, product).mean(axis=1)
        if self.posing is not None:
            excitation = mixing.posed(
                excitation, self.posing["dead_zones"], self.posing["full"], jnp
            )
        return smoothed, excitation[0]
