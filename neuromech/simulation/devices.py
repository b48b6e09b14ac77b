"""Where compiled code runs, and in which of its two forms.

A CPU takes the blocks of a call one after the other, and skips those that are empty. An
accelerator takes them all at once, in loops whose lengths are known when they are compiled.
"""

import os
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.export
import jax.numpy as jnp
from jaxtyping import Array, Int

from neuromech.arrays import Tree

Index = Int[Array, ""] | int
# The threads of one of a GPU's multiprocessors, and how many a device has if it does not say.
_THREADS_PER_CORE, _USUAL_CORES = 2048, 64
# An accelerator's calls come in three sizes, each this much smaller than the last.
_SIZE_RATIO = 8


class Form(NamedTuple):
    """What a program is compiled for."""

    platform: str
    at_once: bool
    """Whether it has the accelerator's form."""


HOST = Form("cpu", at_once=False)


def current_device() -> jax.Device:
    """The device that this thread computes on."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen or jax.local_devices()[0]


def device_for(platform: str) -> jax.Device:
    """This thread's device, or the host's processor if a program is for that."""
    device = current_device()
    on_host = platform == "cpu" and device.platform != "cpu"
    return jax.local_devices(backend="cpu")[0] if on_host else device


def current_form() -> Form:
    """The form for this thread's device. `NEUROMECH_FORM=accelerator` gives that one to a CPU."""
    platform = current_device().platform
    if platform == "cpu":
        return Form(platform, os.environ.get("NEUROMECH_FORM", "").casefold() == "accelerator")
    return Form(jax.export.default_export_platform() if platform == "gpu" else platform, True)


def blocks_to_fill(lanes: int) -> int:
    """How many blocks of so many lanes keep all of an accelerator busy."""
    cores = getattr(current_device(), "core_count", None) or _USUAL_CORES
    return max(1, cores * _THREADS_PER_CORE // lanes)


def call_size(blocks: int, most: int) -> int:
    """The smallest size of an accelerator's calls that holds these blocks, or else `most`."""
    sizes = (-(-most // _SIZE_RATIO**power) for power in (2, 1))
    return next((size for size in sizes if size >= blocks), most)


def over_blocks(form: Form, function: Callable[[Tree], Tree], blocks: Tree, active: Index) -> Tree:
    """`function` of each of the first `active` blocks, which lie along every array's first axis."""
    if form.at_once:
        return jax.vmap(function)(blocks)
    size = len(jax.tree.leaves(blocks)[0])
    if size == 1:
        return jax.tree.map(lambda result: result[None], function(row_of(blocks, 0)))
    # Traced once, then used both for the shapes of the results and in the loop.
    function = jax.jit(function)
    shapes = jax.eval_shape(function, row_of(blocks, 0))

    def take_block(index: Index, results: Tree) -> Tree:
        return with_row(results, function(row_of(blocks, index)), index)

    empty = jax.tree.map(lambda shape: jnp.zeros((size, *shape.shape), shape.dtype), shapes)
    return jax.lax.fori_loop(0, active, take_block, empty)


def row_of(tree: Tree, index: Index) -> Tree:
    """Each array's entry at one index of its first axis."""

    def row(array: Array) -> Array:
        return jax.lax.dynamic_index_in_dim(
            array, index, keepdims=False, allow_negative_indices=False
        )

    return jax.tree.map(row, tree)


def with_row(tree: Tree, rows: Tree, *place: Index) -> Tree:
    """The arrays with their entries at one place of their first axes replaced."""

    def put(array: Array, row: Array) -> Array:
        corner = [jnp.int32(index) for index in (*place, *[0] * row.ndim)]
        row = jnp.expand_dims(row, range(len(place)))
        return jax.lax.dynamic_update_slice(array, row, corner, allow_negative_indices=False)

    return jax.tree.map(put, tree, rows)
