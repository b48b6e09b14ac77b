"""The compiled loop that runs blocks of models through a stretch of steps."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from neuromech.arrays import Columns, Scalar, Tree
from neuromech.models.base import Dynamics, Sample
from neuromech.parameters import vanishes
from neuromech.simulation import stepping
from neuromech.simulation.devices import Index, over_blocks, row_of, with_row
from neuromech.simulation.native import as_one_function
from neuromech.simulation.plan import Block, Plan

Packed = Float[Array, "row lane"]
_Step = Callable[[Index, Tree, Tree], tuple[Tree, Tree]]


class _Lanes(NamedTuple):
    """What the lanes carry from step to step, and from stretch to stretch."""

    memory: Tree
    seen: Tree
    """The readout."""
    code: Scalar
    """The status so far."""


class _Delay(NamedTuple):
    """How far each lane's excitation lags: by whole steps, and by a share of one more."""

    places: Int[Array, " column_and_lane"]
    """Where in the flat window each value of the first step stands."""
    share: Float[Array, "1 lane"]

    def row(self, window: Array, step: Index) -> Columns:
        flat = window.reshape(-1).at[self.places + window.shape[1] * step]
        values = flat.get(mode="promise_in_bounds", wrap_negative_indices=False)
        return values.reshape(-1, self.share.size)

    def excitation(self, window: Array, step: Index, older: Columns) -> tuple[Columns, Columns]:
        """The delayed excitation, and the row that the next step needs as its `older`."""
        newer = self.row(window, step)
        return newer + self.share * (older - newer), newer


def _input_shapes(plan: Plan) -> list[jax.ShapeDtypeStruct]:
    """Those of one block, but for its carry."""
    window = (plan.history + plan.steps + 1, sum(count for _, count in plan.columns))
    return [
        jax.ShapeDtypeStruct((plan.layout.size("fixed"),), plan.dtype),
        jax.ShapeDtypeStruct((plan.layout.size("varied"), plan.lanes), plan.dtype),
        jax.ShapeDtypeStruct(window, plan.dtype),
        jax.ShapeDtypeStruct((2,), np.int32),
        jax.ShapeDtypeStruct((1 + plan.axes,), plan.dtype),
    ]


@functools.lru_cache(maxsize=8)
def _lane_shapes(plan: Plan) -> _Lanes:
    def at_rest(fixed: Array, values: Array, window: Array, clock: Array, timing: Array) -> _Lanes:
        return _at_rest(plan, Block(fixed, values, window, clock, timing, values), values)[1]

    return jax.eval_shape(at_rest, *_input_shapes(plan))


def buffer_count(plan: Plan) -> int:
    """How many of a call's last arguments are buffers for its readouts, which it takes over.

    A fresh one of some megabytes costs a CPU more in page faults than the simulation does.
    """
    return (1 + plan.tangents) * (plan.keeping == "by step" and not plan.form.at_once)


def _readout_shapes(plan: Plan, *leading: int) -> Tree:
    def over_steps(seen: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((*leading, plan.steps, *seen.shape), seen.dtype)

    return jax.tree.map(over_steps, _lane_shapes(plan).seen)


def block_shapes(plan: Plan) -> tuple[jax.ShapeDtypeStruct, ...]:
    """The shapes of the arguments of `advance`: those of a `Block`, and any buffers."""
    packed = jax.eval_shape(_pack, _lane_shapes(plan))
    fixed, values, *inputs = _input_shapes(plan)
    values = values.update(shape=((1 + plan.tangents) * values.shape[0], plan.lanes))
    carry = packed.update(shape=(1 + (plan.tangents or plan.keeping == "gradient"), *packed.shape))
    block = (fixed, values, *inputs, carry)
    shapes = tuple(jax.ShapeDtypeStruct((plan.blocks, *s.shape), s.dtype) for s in block)
    return (*shapes, *[_readout_shapes(plan, plan.blocks)] * buffer_count(plan))


def advance(plan: Plan, active: Index, *arguments: Array) -> tuple[Array, Tree]:
    """Take the first `active` blocks through their stretches.

    Gives their carries, which end with the newest readout and the status, and what the plan keeps:
    (block, ..., lane) sums; (block, ..., lane, step) readouts by lane; or a tuple of the (block,
    step, ..., lane) readouts by step and any tangents. Steps past a block's last mean nothing. For
    a gradient it gives those by the carries and by the varied numbers instead.
    """
    run = functools.partial(_into_buffers if buffer_count(plan) else _each_block, plan)
    carry, kept = (as_one_function(run) if plan.native else run)(active, *arguments)
    if plan.keeping == "by lane":
        kept = jax.tree.map(lambda readouts: jnp.moveaxis(readouts, 1, -1), kept)
    return carry, kept


def _each_block(plan: Plan, active: Index, *arguments: Array) -> tuple[Array, Tree]:
    def run(block: Block[Array]) -> tuple[Array, Tree]:
        if plan.keeping in ("sum", "gradient"):
            return (_summed if plan.keeping == "sum" else _backward)(plan, block)
        empty = jax.tree.map(jnp.zeros_like, _readout_shapes(plan))
        if plan.keeping == "by lane":
            return _stored(plan, block, empty)
        return _with_any_tangents(plan, block, (empty,) * (1 + plan.tangents))

    return over_blocks(plan.form, run, Block(*arguments), active)


def _into_buffers(plan: Plan, active: Index, *arguments: Array) -> tuple[Array, Tree]:
    blocks, buffers = Block(*arguments[: len(Block._fields)]), arguments[len(Block._fields) :]

    def take_block(number: Index, results: tuple[Array, Tree]) -> tuple[Array, Tree]:
        carry, readouts = _with_any_tangents(plan, row_of(blocks, number), results[1], number)
        return with_row(results[0], carry, number), readouts

    return jax.lax.fori_loop(0, active, take_block, (blocks.carry, buffers))


def _with_any_tangents(
    plan: Plan, block: Block[Array], buffers: tuple[Array, ...], *place: Index
) -> tuple[Array, tuple[Array, ...]]:
    """`_stored` into the first buffer, and if there is a second its tangents into that."""

    def run(values: Packed, carry: Array, readouts: Array) -> tuple[Array, Array]:
        return _stored(plan, block._replace(values=values, carry=carry), readouts, *place)

    parts = (jnp.split(array, len(buffers)) for array in (block.values, block.carry))
    primals, *tangents = zip(*parts, buffers, strict=True)
    ends = jax.jvp(run, primals, tangents[0]) if tangents else [run(*primals)]
    carries, readouts = zip(*ends, strict=True)
    return jnp.concatenate(carries), readouts


def _over_steps(
    plan: Plan, count: Index, step: _Step, state: Tree, buffers: Tree = None
) -> tuple[Tree, Tree]:
    """`step(index, state, buffers)` for each of `count` steps, which gives both anew.

    An accelerator would return to the host at every step of a loop whose length it does not know.
    So it takes all the steps of a stretch, and the state stands still after the last that counts.
    """

    def body(index: Index, carried: tuple[Tree, Tree]) -> tuple[Tree, Tree]:
        state, buffers = step(index, *carried)
        if plan.form.at_once:
            state = jax.tree.map(functools.partial(jnp.where, index < count), state, carried[0])
        return state, buffers

    last = np.int32(plan.steps) if plan.form.at_once else count
    return jax.lax.fori_loop(np.int32(0), last, body, (state, buffers))


def _summed(plan: Plan, block: Block[Array]) -> tuple[Array, Tree]:
    constants, first = _begin(plan, block, block.values, block.carry[0])

    def step(index: Index, state: Tree, _: None) -> tuple[Tree, None]:
        loop, sums = state
        sums = jax.tree.map(jnp.add, sums, loop[0].seen)
        return (_step(plan, block, index, constants, loop), sums), None

    zeros = jax.tree.map(jnp.zeros_like, first[0].seen)
    (last, sums), _ = _over_steps(plan, block.clock[0], step, (first, zeros))
    return _pack(last[0])[None], sums


def _stored(plan: Plan, block: Block[Array], readouts: Tree, *place: Index) -> tuple[Array, Tree]:
    constants, first = _begin(plan, block, block.values, block.carry[0])

    def step(index: Index, loop: Tree, readouts: Tree) -> tuple[Tree, Tree]:
        readouts = with_row(readouts, loop[0].seen, *place, index)
        return _step(plan, block, index, constants, loop), readouts

    last, readouts = _over_steps(plan, block.clock[0], step, first, readouts)
    return _pack(last[0])[None], readouts


def _backward(plan: Plan, block: Block[Array]) -> tuple[Packed, Packed]:
    """Run a stretch again, keeping only each step's state, then take the gradient back along it."""
    count = block.clock[0]
    (constants, first), to_start = eqx.filter_vjp(
        functools.partial(_begin, plan, block), block.values, block.carry[0]
    )
    arrays, plain = eqx.partition(constants, eqx.is_inexact_array)

    def step(index: Index, arrays: Tree, loop: Tree) -> Tree:
        return _step(plan, block, index, eqx.combine(arrays, plain), loop)

    def forth(index: Index, loop: Tree, tape: Tree) -> tuple[Tree, Tree]:
        return step(index, arrays, loop), with_row(tape, loop, index)

    empty = jax.tree.map(lambda x: jnp.zeros((plan.steps, *x.shape), x.dtype), first)
    tape = _over_steps(plan, count, forth, first, empty)[1]

    def back(done: Index, cotangents: Tree, _: None) -> tuple[Tree, None]:
        index = jnp.maximum(count - 1 - done, 0)
        pull_back = jax.vjp(functools.partial(step, index), arrays, row_of(tape, index))[1]
        by_arrays, (lanes, delayed) = pull_back(cotangents[1])
        lanes = lanes._replace(seen=jax.tree.map(lambda x: x + 1.0, lanes.seen))
        return (jax.tree.map(jnp.add, cotangents[0], by_arrays), (lanes, delayed)), None

    zeros = jax.tree.map(jnp.zeros_like, (arrays, first[1]))
    at_end = (zeros[0], (_unpack(block.carry[1], first[0]), zeros[1]))
    by_values, by_carry = to_start(_over_steps(plan, count, back, at_end)[0])
    return by_carry, by_values


def _lanewise(plan: Plan, function: Callable[..., Tree], *arguments: Tree) -> Tree:
    """`function` of every lane. A user's code is written for one model, and is mapped."""
    if plan.builtin:
        return function(*arguments)
    last = eqx.if_array(-1)
    mapped = eqx.filter_vmap(function, in_axes=last, out_axes=last, axis_size=plan.lanes)
    return mapped(*_on_all_lanes(plan, arguments))


def _on_all_lanes(plan: Plan, tree: Tree) -> Tree:
    def spread(x: Tree) -> Tree:
        return jnp.broadcast_to(x, (*x.shape[:-1], plan.lanes)) if eqx.is_array(x) else x

    return jax.tree.map(spread, tree)


def _at_rest(plan: Plan, block: Block[Array], values: Packed) -> tuple[Tree, _Lanes]:
    """The dynamics with their delay in steps, and the lanes at the start of a run."""

    def start(model: Tree, sample: Sample, angles: Columns) -> Tree:
        dynamics = model.dynamics()
        sample = stepping.as_taken(dynamics, sample)
        state = dynamics.start(sample, tuple(angles))
        return dynamics, model.delay, _settle(plan, dynamics, state, sample, 0.0)

    model = plan.layout.unpack(block.fixed[:, None], values)
    inputs = _on_all_lanes(plan, (_read(plan, block.window, 0), block.timing[1:, None]))
    dynamics, delay, lanes = _lanewise(plan, start, model, *inputs)
    lag = 0.0 if vanishes(delay) else delay / block.timing[0]
    return (dynamics, lag), _on_all_lanes(plan, lanes)


def _begin(plan: Plan, block: Block[Array], values: Packed, packed: Packed) -> tuple[Tree, Tree]:
    """What stays constant in a stretch, and what its loop carries."""
    (dynamics, lag), at_rest = _at_rest(plan, block, values)
    lanes = _unpack(jnp.where(block.clock[1] > 0, _pack(at_rest), packed), at_rest)
    if vanishes(lag):
        return (dynamics, None), (lanes, None)
    # In the release's finer steps a long delay reaches past the window, to before the first sample.
    lag = jnp.minimum(lag, plan.history - 2.0)
    rows = plan.history - jnp.floor(lag).astype(jnp.int32)
    places = block.window.shape[1] * rows[None] + np.arange(plan.columns[0][1])[:, None]
    delay = _Delay(places.ravel().astype(jnp.int32), (lag - jnp.floor(lag))[None])
    delayed = delay.excitation(block.window, 0, delay.row(block.window, -1))
    return (dynamics, delay), (lanes, delayed)


def _step(plan: Plan, block: Block[Array], index: Index, constants: Tree, loop: Tree) -> Tree:
    def step(dynamics: Dynamics, lanes: _Lanes, *samples: Sample) -> _Lanes:
        before, after = (stepping.as_taken(dynamics, sample) for sample in samples)
        state = dynamics.step(lanes.memory, before, after, block.timing[0])
        return _settle(plan, dynamics, state, after, lanes.code)

    (dynamics, delay), (lanes, delayed) = constants, loop
    before, after = (_read(plan, block.window, index + k) for k in (0, 1))
    if delayed is not None:
        before["excitation"] = delayed[0]
        delayed = delay.excitation(block.window, index + 1, delayed[1])
        after["excitation"] = delayed[0]
    return _on_all_lanes(plan, _lanewise(plan, step, dynamics, lanes, before, after)), delayed


def _settle(plan: Plan, dynamics: Dynamics, state: Tree, sample: Sample, code: Scalar) -> _Lanes:
    """What a lane carries from a new state."""
    seen = plan.readout(dynamics.observe(state), sample)
    if plan.checked:
        code = jnp.maximum(code, stepping.fault_code(dynamics, state))
    lanes = stepping.as_state(_Lanes(dynamics.memory(state), seen, code), plan.dtype)
    return jax.tree.map(jnp.atleast_1d, lanes) if plan.builtin else lanes


def _pack(lanes: _Lanes) -> Packed:
    return jnp.concatenate([x.reshape(-1, x.shape[-1]) for x in jax.tree.leaves(lanes)])


def _unpack(packed: Packed, like: _Lanes) -> _Lanes:
    leaves, structure = jax.tree.flatten(like)
    rows = jax.lax.split(packed, [math.prod(x.shape[:-1]) for x in leaves])
    return jax.tree.unflatten(
        structure, [r.reshape(x.shape) for r, x in zip(rows, leaves, strict=True)]
    )


def _read(plan: Plan, window: Array, step: Index) -> dict[str, Columns]:
    """The inputs at a step of the stretch."""
    names, counts = zip(*plan.columns, strict=True)
    row = row_of(window, plan.history + step)[:, None]
    return dict(zip(names, jax.lax.split(row, counts), strict=True))
