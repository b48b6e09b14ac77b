"""The chain as one pure step, which predicting, streaming and differentiating all run."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from neuromech.arrays import Scalar, Tree
from neuromech.chain.drives import Drive, Excitation
from neuromech.chain.front_ends.base import Frame, FrontEnd, Signals, Timing
from neuromech.chain.guard import Guard, GuardState, Health
from neuromech.chain.limbs import Limb, Outputs
from neuromech.signals.roles.inputs import EmgInput
from neuromech.simulation.stepping import as_state
from neuromech.stacking import take

# No instrument gives more than this in any unit, and its square is still finite in float32.
LARGEST_SAMPLE = 1e12
# A lost envelope is held for this many seconds, and then counts as a relaxed muscle.
LONGEST_HOLD = 0.1
Sample = Float[Array, " column"]
# Each column's last good sample, and for how many samples it has been missing.
Held = tuple[Sample, Sample]


class Scale(NamedTuple):
    """A change of unit, zero and sense: `gain * value + offset`, within ±`limit`."""

    gain: np.ndarray
    offset: np.ndarray
    limit: float = math.inf

    def __call__(self, values: Array) -> Array:
        """The values in the new unit."""
        return jnp.clip(self.gain * values + self.offset, -self.limit, self.limit)


class Channels(eqx.Module):
    """From a row of samples to the EMG signals and whatever else the limb reads.

    A sample that is missing is replaced by its column's last good one.
    """

    longest_hold: Float[np.ndarray, " column"]
    """The samples for which that lasts, before the column counts as zero."""
    electrodes: tuple[tuple[int, int | None], ...] = eqx.field(static=True)
    """The column of each EMG signal, and for a monopolar pair the column to subtract."""
    measured: Scale | None
    """From the columns after the EMG to the model's units."""

    @classmethod
    def of(
        cls, emg: Sequence[EmgInput], rate: float, *, envelopes: bool, measured: Scale | None = None
    ) -> Self:
        """For the electrodes of `emg` in order, followed by the columns of `measured`."""
        columns = iter(range(2 * len(emg)))
        pairs = tuple((next(columns), item.minus and next(columns)) for item in emg)
        holds = np.full(len(emg) + sum(bool(item.minus) for item in emg), math.inf)
        holds[:] = round(LONGEST_HOLD * rate) if envelopes else math.inf
        others = np.full(0 if measured is None else len(measured.gain), math.inf)
        return cls(np.append(holds, others), pairs, measured)  # type: ignore[arg-type]

    def rest(self) -> tuple[np.ndarray, ...]:
        """Each column's last good sample, and for how many samples it has been missing."""
        return (np.zeros(len(self.longest_hold)),) * 2

    def step(self, state: Held, sample: Sample) -> tuple[Held, Signals, Array]:
        """The next state, the EMG signals, and the other inputs."""
        held, missing_for = state
        good = jnp.abs(sample) <= LARGEST_SAMPLE
        held = jnp.where(good, sample, jnp.where(missing_for < self.longest_hold, held, 0.0))
        state = held, jnp.where(good, 0.0, missing_for + 1.0)
        signals = take(held, [column for column, _ in self.electrodes])
        if any(minus for _, minus in self.electrodes):
            rows = (held[minus] if minus else 0.0 * held[0] for _, minus in self.electrodes)
            signals = signals - jnp.stack(list(rows))
        if self.measured is None:
            return state, signals, held[:0]
        return state, signals, self.measured(held[-len(self.measured.gain) :])

    def lost(self, state: Held) -> Bool[Array, " channel"]:
        """Which EMG signals lacked their latest sample."""
        plus = take(state[1], [column for column, _ in self.electrodes])
        return plus + take(state[1], [minus or column for column, minus in self.electrodes]) > 0.0


class Instant(NamedTuple):
    """What a chain gives for one sample. For a block, each has a first axis over time."""

    outputs: Outputs
    excitation: Excitation
    frame: Frame
    """The newest complete frame."""
    frames: Scalar
    """How many frames this sample completed."""
    status: Scalar
    """The limb's `Status` so far."""
    health: Scalar
    """The guard's `Health`."""
    faults: Float[Array, " channel"]
    """The guard's `Fault` of each electrode."""


class _Bin(NamedTuple):
    """The bin that is being filled."""

    phase: Scalar
    """How far it has come, in the whole numbers of `FrontEnd.bins`."""
    samples: Array
    total: Frame


class _Framed(NamedTuple):
    """What changes only with a complete frame."""

    begun: Array
    frame: Frame
    drive: Tree
    excitation: Excitation
    limb: Tree


class State(NamedTuple):
    """All that a chain remembers. At rest, every number in it is zero."""

    begun: Array
    channels: Tree
    front_end: Tree
    guard: GuardState | None
    bin: _Bin
    framed: _Framed


class Chain(eqx.Module):
    """A causal predictor at one sample rate."""

    channels: Channels
    front_end: FrontEnd
    drive: Drive = Drive()
    limb: Limb = Limb()
    units: Scale | None = None
    """From the limb's outputs to the user's."""
    floor: Float[np.ndarray, "feature channel"] | None = None
    """What is taken off every frame, so that it rests where the training did."""
    guard: Guard | None = None

    def prepared(self, dtype: np.dtype) -> Self:
        """The chain with its numbers in `dtype`, ready for `rest` and `step`."""
        numbers, others = eqx.partition(self, eqx.is_inexact_array)
        typed = eqx.combine(as_state(numbers, dtype), others)
        return dataclasses.replace(typed, limb=typed.limb.prepared())

    def rest(self) -> State:
        """The state before the first sample."""
        count = len(self.channels.electrodes)
        dtype = self.channels.longest_hold.dtype
        front_end, drive = as_state((self.front_end.rest(count), self.drive.rest()), dtype)

        def through() -> tuple[Frame, Excitation]:
            first = jnp.asarray(True)
            _, frame = self.front_end.step(front_end, jnp.zeros(count, dtype), Timing(first, first))
            return frame, self.drive.step(drive, frame, first, jnp.zeros(count, bool))[1]

        frame, excitation = (np.zeros(leaf.shape) for leaf in jax.eval_shape(through))
        framed = _Framed(0.0, frame, drive, excitation, self.limb.rest(len(excitation)))  # type: ignore[arg-type]
        guard = self.guard and self.guard.rest()
        state = State(0.0, self.channels.rest(), front_end, guard, _Bin(0.0, 0.0, frame), framed)  # type: ignore[arg-type]
        return as_state(state, dtype)

    def step(self, state: State, sample: Sample) -> tuple[State, Instant]:
        """The state after one more sample, and what that sample gives."""
        channels, signals, measured = self.channels.step(state.channels, sample)
        timing = Timing(state.begun == 0.0, state.bin.samples == 0.0)
        front_end, features = self.front_end.step(state.front_end, signals, timing)
        guard = None
        faults = jnp.zeros_like(signals)
        health = jnp.zeros_like(state.begun)
        if self.guard is not None and state.guard is not None:
            guard = self.guard.step(state.guard, signals, self.channels.lost(channels), features[0])
            faults = guard[1].faults
            health = jnp.asarray(guard[1].health)
        take_frame = functools.partial(self._take_frame, measured, faults > 0.0, health)
        filling = state.bin
        before = state.framed
        frames = jnp.ones_like(state.begun)
        elapsed = 0.0
        if self.front_end.bins is None:
            after = take_frame(before, features)
        else:
            bins, samples = self.front_end.bins
            elapsed = (filling.phase + 0.5 * bins) / samples
            frames = jnp.floor((filling.phase + bins) / samples)
            count = filling.samples + 1.0
            total = filling.total + features
            after = before
            for number in range(self.front_end.most_frames):
                after = jax.lax.cond(frames > number, take_frame, _unchanged, after, total / count)
            carried = jax.tree.map(lambda x: jnp.where(frames > 0.0, 0.0, x), (count, total))
            filling = _Bin(filling.phase + bins - frames * samples, *carried)
        outputs = self.limb.outputs(before.limb, after.limb, elapsed)
        outputs = outputs if self.units is None else self.units(outputs)
        status = self.limb.status(after.limb)
        instant = Instant(outputs, after.excitation, after.frame, frames, status, health, faults)
        state = State(jnp.ones_like(state.begun), channels, front_end, guard, filling, after)
        return state, as_state(instant, sample.dtype)

    def _take_frame(
        self, measured: Array, failed: Array, health: Scalar, state: _Framed, frame: Frame
    ) -> _Framed:
        levelled = frame if self.floor is None else frame - self.floor
        drive, excitation = self.drive.step(state.drive, levelled, state.begun == 0.0, failed)
        if self.guard is not None:
            excitation = jnp.where(health >= float(Health.RELAXED), self.drive.relaxed, excitation)
        limb = self.limb.step(state.limb, excitation, measured)
        return _Framed(jnp.ones_like(state.begun), frame, drive, excitation, limb)


def _unchanged(state: _Framed, _: Frame) -> _Framed:
    return state
