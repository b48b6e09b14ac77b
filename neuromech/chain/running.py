"""Running a chain's step over samples: compiled, block by block, in float64 on the CPU."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from neuromech.arrays import Table
from neuromech.chain.failures import FailureLog
from neuromech.chain.front_ends.bands import bands_in_bins
from neuromech.chain.front_ends.base import FrontEnd
from neuromech.chain.step import Chain, Channels, Instant, State
from neuromech.errors import ComputationError
from neuromech.signals import Channel
from neuromech.signals.processing.bands import BIN_RATE, Bands
from neuromech.simulation import Status, native
from neuromech.simulation.compiled import Program, kernel_for
from neuromech.simulation.devices import HOST, Form
from neuromech.simulation.solvers import computing_in
from neuromech.storage.fingerprint import fingerprint

# The samples of one call. A live block is short, since every call passes a whole one in and out.
OFFLINE_BLOCK, LIVE_BLOCK = 4096, 32
_FLOAT = np.dtype(np.float64)


@dataclasses.dataclass(frozen=True)
class _Plan:
    """All that a chain's compiled code depends on, which is none of its numbers."""

    structure: jax.tree_util.PyTreeDef = dataclasses.field(repr=False)
    leaves: tuple[object, ...] = dataclasses.field(repr=False)
    """The shape and type of each array, or a plain leaf itself."""
    outline: str
    """A digest of both that is alike in every process."""
    columns: int
    block: int
    builtin: bool
    native: bool
    dtype: str = _FLOAT.name
    form: Form = HOST

    def chain(self, numbers: Array) -> Chain:
        leaves = []
        used = 0
        for leaf in self.leaves:
            if isinstance(leaf, jax.ShapeDtypeStruct):
                values = numbers[used : used + leaf.size]
                used = used + leaf.size
                leaf = values.reshape(leaf.shape).astype(leaf.dtype)
            leaves.append(leaf)
        return jax.tree.unflatten(self.structure, leaves).prepared(_FLOAT)


def _shapes(plan: _Plan) -> tuple[jax.ShapeDtypeStruct, ...]:
    """The shapes of the chain's numbers, of its state, of a block and of an empty array.

    The empty array's axes give the counts of outputs, excitations, features and channels, so that a
    stored trace has them.
    """

    def at_rest(numbers: Array) -> tuple[Array, Array, Array]:
        chain = plan.chain(numbers)
        framed = (state := chain.rest()).framed
        outputs = chain.limb.outputs(framed.limb, framed.limb, 0.0)
        sizes = (len(outputs), len(framed.excitation), *framed.frame.shape)
        return ravel_pytree(state)[0], jnp.zeros((plan.block, plan.columns)), jnp.zeros((0, *sizes))

    arrays = (leaf for leaf in plan.leaves if isinstance(leaf, jax.ShapeDtypeStruct))
    numbers = jax.ShapeDtypeStruct((sum(leaf.size for leaf in arrays),), _FLOAT)
    return numbers, *jax.eval_shape(at_rest, numbers)


def _advance(plan: _Plan, count: Array, *arguments: Array) -> tuple[Array, Array]:
    """The flat state after the first `count` samples of a block, and each one's flat `Instant`.

    Every array that a call takes or gives costs more than a step, so there are few.
    """

    def run(count: Array, numbers: Array, flat: Array, block: Array) -> tuple[Array, Array]:
        chain = plan.chain(numbers)

        @jax.jit
        def step(state: State, sample: Array) -> tuple[State, Array]:
            state, instant = chain.step(state, sample)
            return state, ravel_pytree(instant)[0]

        def take(index: Array, carried: tuple[State, Array]) -> tuple[State, Array]:
            state, row = step(carried[0], jax.lax.dynamic_index_in_dim(block, index, 0, False))
            return state, jax.lax.dynamic_update_index_in_dim(carried[1], row, index, 0)

        state = ravel_pytree(chain.rest())[1](flat)
        rows = jnp.zeros((plan.block, jax.eval_shape(step, state, block[0])[1].size))
        state, rows = jax.lax.fori_loop(0, count, take, (state, rows))
        return ravel_pytree(state)[0], rows

    return (native.as_one_function(run) if plan.native else run)(count, *arguments[:3])


@contextlib.contextmanager
def _on_cpu() -> Iterator[None]:
    """One sample after another is no work for an accelerator."""
    with computing_in(_FLOAT), jax.default_device(jax.local_devices(backend="cpu")[0]):
        yield


class Running:
    """A chain and its state. All compiling is done on construction."""

    def __init__(self, chain: Chain, block: int = OFFLINE_BLOCK) -> None:
        def outlined(leaf: Any) -> object:
            return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) if eqx.is_array(leaf) else leaf

        leaves, structure = jax.tree.flatten(chain)
        outline = fingerprint(jax.tree.map(lambda leaf: repr(outlined(leaf)), chain))
        columns = len(chain.channels.longest_hold)
        builtin = chain.limb.builtin
        settings = (outline, columns, block, builtin, builtin and native.wanted())
        plan = _Plan(structure, tuple(map(outlined, leaves)), *settings)
        numbers = np.concatenate([np.ravel(leaf) for leaf in leaves if eqx.is_array(leaf)])
        with _on_cpu():
            self._kernel = kernel_for(plan, Program(_advance, _shapes))
            sizes = np.zeros(self._kernel.shapes[3].shape)
            self._numbers, self._sizes = jax.device_put((numbers.astype(_FLOAT), sizes))
        self._block = np.zeros((block, columns))
        self.reset()

    def reset(self) -> None:
        """Start from rest at the next sample."""
        self._state = np.zeros(self._kernel.shapes[1].shape)

    def __call__(self, samples: Table) -> Iterator[Instant]:
        """Advance through (time, column) samples, and yield the outputs a block at a time."""
        for first in range(0, len(samples), len(self._block)):
            count = min(len(self._block), len(samples) - first)
            self._block[:count] = samples[first : first + count]
            with jax.enable_x64(True):
                self._state, table = self._kernel.call(
                    np.int32(count), self._numbers, self._state, self._block, self._sizes
                )
            rows: Any = np.asarray(table)[:count]
            _, outputs, excitations, features, channels = self._sizes.shape
            frame = rows[:, outputs + excitations : -3 - channels].reshape(count, features, -1)
            excitation = rows[:, outputs : outputs + excitations]
            frames, status, health = rows[:, -3 - channels : -channels].T
            faults = rows[:, -channels:]
            instants = Instant(rows[:, :outputs], excitation, frame, frames, status, health, faults)
            # A value that stops being finite stays so, so the end tells.
            if not math.isfinite(sum(instants.outputs[-1].tolist())):
                raise ComputationError("The simulation did not stay finite. Check the model.")
            yield instants


class Run(NamedTuple):
    """What a chain gave for a whole recording."""

    outputs: Table
    excitation: Table
    frames: np.ndarray
    """(frame, feature, channel). Where every sample is one, they are thinned to about 50 Hz."""
    status: Status
    log: FailureLog


def run(chain: Chain, samples: Table, rate: float) -> Run:
    """Run a chain from rest through (time, column) samples at `rate` Hz."""
    every = max(1, int(rate / BIN_RATE)) if chain.front_end.bins is None else 1
    outputs = []
    excitation = []
    frames = []
    log = FailureLog()
    for instants in Running(chain)(samples):
        log.add(instants)
        outputs.append(instants.outputs.copy())
        excitation.append(instants.excitation.copy())
        frames.append(completed(instants)[::every].copy())
    status = Status(int(np.asarray(instants.status)[-1]))
    tables = np.concatenate(outputs), np.concatenate(excitation), np.concatenate(frames)
    return Run(*tables, status, log)


def completed(instants: Instant) -> np.ndarray:
    """The frames that a block completed, as (frame, feature, channel)."""
    return np.repeat(instants.frame, np.asarray(instants.frames, int), axis=0)


def frames_of(front_end: FrontEnd, emg: Sequence[np.ndarray]) -> np.ndarray:
    """Every frame that a front end makes of some channels, as (frame, feature, channel).

    They run one by one, so that one compilation serves any number of them.
    """
    running = Running(Chain(Channels(np.full(1, math.inf), ((0, None),), None), front_end))
    by_channel = []
    for values in emg:
        running.reset()
        by_channel.append(
            np.concatenate([completed(instants) for instants in running(values[:, None])])
        )
    return np.concatenate([frames[: min(map(len, by_channel))] for frames in by_channel], axis=2)


def envelope_bins(channels: Sequence[Channel], bands: Bands) -> np.ndarray:
    """The envelopes as (bin, band, channel), of channels that start together at any rates."""
    by_channel: dict[int, np.ndarray] = {}
    for rate in {channel.known_rate for channel in channels}:
        alike = [place for place, channel in enumerate(channels) if channel.rate == rate]
        frames = frames_of(bands_in_bins(rate, bands)[0], [channels[i].values for i in alike])
        by_channel |= dict(zip(alike, np.moveaxis(frames, 2, 0), strict=True))
    count = min(map(len, by_channel.values()))
    return np.stack([by_channel[place][:count] for place in range(len(channels))], axis=2)
