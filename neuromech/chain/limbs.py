"""The limbs: what a chain's excitations move, one frame at a time."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.arrays import Scalar, Tree
from neuromech.chain.drives import Excitation
from neuromech.models import Model
from neuromech.models.base import Sample
from neuromech.parameters import components, vanishes
from neuromech.simulation import stepping
from neuromech.simulation.schedule import RELEASE_REFINEMENT, Schedule

Outputs = Float[Array, " output"]
# An output of a model, and its axis or muscle.
Readout = tuple[str, int]


class Limb(eqx.Module):
    """No limb at all, for a chain that is run for its envelopes or its excitations."""

    @property
    def builtin(self) -> bool:
        """Whether all of its code is neuromech's own."""
        return True

    def prepared(self) -> Self:
        """The same limb, with whatever stays constant in a run worked out."""
        return self

    def rest(self, inputs: int) -> Tree:
        """The state before any frame: arrays of zeros."""
        return ()

    def step(self, state: Tree, excitation: Excitation, measured: Float[Array, " signal"]) -> Tree:
        """The state after one more frame. `measured` holds the chain's inputs other than EMG."""
        return state

    def outputs(self, before: Tree, after: Tree, elapsed: Scalar) -> Outputs:
        """A sample's outputs, from the states around it, at `elapsed` frames after `before`."""
        return jnp.zeros(0)

    def status(self, state: Tree) -> Scalar:
        """The `Status` of the run so far."""
        return 0.0


class _JointState(NamedTuple):
    frames: Scalar
    """How many it has taken, counted until the finer steps of the release are over."""
    history: Float[Array, "frame input"]
    """The latest excitations, oldest first, for the delay."""
    measured: Float[Array, " signal"]
    memory: Tree
    readouts: Float[Array, " readout"]
    status: Scalar


class Joint(Limb):
    """A model that takes the very steps of `simulate`, with a frame for each sample."""

    system: Any
    """The model's stacked equations, and once prepared their dynamics."""
    initial_angle: Float[np.ndarray, " axis"]
    seconds: Float[np.ndarray, ""]
    """From one frame to the next."""
    lag: Float[np.ndarray, ""] | float
    """The model's delay, in frames."""
    release: Float[np.ndarray, ""]
    """The number of frames with finer steps."""
    substeps: int = eqx.field(static=True)
    history: int = eqx.field(static=True)
    readouts: tuple[Readout, ...] = eqx.field(static=True)
    measured: tuple[str, ...] = eqx.field(static=True)
    """What the further inputs are to the model: "angle" or "torque"."""
    coasts: bool = eqx.field(static=True)
    """The angles go on at their speed between frames, which is for frames slower than samples."""
    builtin_code: bool = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        model: Model,
        readouts: Sequence[Readout],
        schedule: Schedule,
        *,
        initial_angle: Sequence[float] = (),
        measured: Sequence[str] = (),
        coasts: bool = False,
    ) -> Self:
        """The limb for frames at the rate of `schedule`. An axis without an angle starts at 0."""
        lag = 0.0 if vanishes(model.delay) else np.array(float(model.delay) * schedule.rate)
        speeds = [("velocity", axis) for _, axis in readouts if coasts]
        return cls(
            stepping.stacked(model),
            np.append(initial_angle, np.zeros(len(model.axis_names) - len(initial_angle))),
            np.array(1.0 / schedule.rate),
            lag,
            np.array(float(schedule.release)),
            schedule.substeps,
            # Few lengths, so that fits with other delays share their compiled code.
            2 if vanishes(lag) else 4 ** math.ceil(math.log(max(lag + 3.0, 64.0), 4)),
            (*readouts, *speeds),
            tuple(measured),
            coasts,
            all(type(part).__module__.startswith("neuromech.") for _, part in components(model)),
        )

    @property
    def builtin(self) -> bool:
        """Whether every part of the model is one of neuromech's."""
        return self.builtin_code

    def prepared(self) -> Self:
        """The same limb, with the model's equations turned into their dynamics."""
        return dataclasses.replace(self, system=self.system.dynamics())

    def rest(self, inputs: int) -> _JointState:
        """The state before any frame: zeros in the shapes that the model's first state has."""
        zeros = (0.0, np.zeros((self.history, inputs)), np.zeros(len(self.measured)))
        blank = stepping.as_state(_JointState(*zeros, None, None, 0.0), self.seconds.dtype)  # type: ignore[arg-type,union-attr]
        shapes = jax.eval_shape(lambda: self._start(blank))
        return jax.tree.map(lambda leaf: np.zeros(leaf.shape), shapes)

    def step(
        self, state: _JointState, excitation: Excitation, measured: Float[Array, " signal"]
    ) -> _JointState:
        """Start the model on the first frame, and advance it by one frame on each later one."""
        first = state.frames == 0.0
        history = jnp.concatenate([state.history[1:], excitation[None]])
        updated = state._replace(
            frames=jnp.minimum(state.frames + 1.0, self.release + 2.0),
            history=jnp.where(first, excitation[None], history),
            measured=measured,
        )
        return jax.lax.cond(
            first, lambda: self._start(updated), lambda: self._advance(updated, state.measured)
        )

    def _sample(self, state: _JointState, earlier: Array, share: Scalar) -> Sample:
        """The model's inputs at a share of the way from the last frame to the newest."""
        place = share
        rows = state.history
        if not vanishes(self.lag):
            place = jnp.maximum(self.history - 2.0 + share - self.lag, 0.0)
            row = jnp.minimum(jnp.floor(place), self.history - 2.0)
            rows = jax.lax.dynamic_slice_in_dim(rows, row.astype(jnp.int32), 2)
            place = place - row
        between = (earlier + share * (state.measured - earlier))[:, None]
        sample = dict(zip(self.measured, between, strict=True))
        sample["excitation"] = rows[0] + place * (rows[1] - rows[0])
        return stepping.as_taken(self.system, sample)

    def _start(self, state: _JointState) -> _JointState:
        sample = self._sample(state, state.measured, 1.0)
        return self._settle(state, self.system.start(sample, tuple(self.initial_angle)))

    def _advance(self, state: _JointState, earlier: Array) -> _JointState:
        finest = RELEASE_REFINEMENT * self.substeps
        count = jnp.where(state.frames < self.release + 2.0, finest, self.substeps)

        def substep(index: Array, now: _JointState) -> _JointState:
            shares = ((index + end).astype(state.history.dtype) / count for end in (0, 1))
            before, after = (self._sample(state, earlier, share) for share in shares)
            moved = self.system.step(now.memory, before, after, self.seconds / count)
            return self._settle(now, moved)

        # A fixed number of turns, of which some are idle, can be differentiated in reverse.
        def turn(index: Array, now: _JointState) -> _JointState:
            return jax.lax.cond(index < count, substep, lambda _, same: same, index, now)

        moved = jax.lax.fori_loop(0, finest, turn, state._replace(history=None))  # type: ignore[arg-type]
        return moved._replace(history=state.history)

    def _settle(self, state: _JointState, model_state: Tree) -> _JointState:
        observed = stepping.choose(
            self.system.observe(model_state), [name for name, _ in self.readouts]
        )
        state = state._replace(
            memory=self.system.memory(model_state),
            readouts=jnp.stack([jnp.ravel(observed[name])[place] for name, place in self.readouts]),
            status=jnp.maximum(state.status, stepping.fault_code(self.system, model_state)),
        )
        return stepping.as_state(state, state.measured.dtype)

    def outputs(self, before: _JointState, after: _JointState, elapsed: Scalar) -> Outputs:
        """The readouts. With `coasts`, the angles are carried on at their last velocity."""
        if not self.coasts:
            return after.readouts
        angle, speed = jnp.split(before.readouts, 2)
        coasted = angle + elapsed * self.seconds * speed
        return jnp.where(before.frames > 0.0, coasted, self.initial_angle[: len(angle)])

    def status(self, state: _JointState) -> Scalar:
        """The worst `Status` that the model has had so far."""
        return state.status
