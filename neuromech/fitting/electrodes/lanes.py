"""Limbs of one axis side by side, stepped by the engine's own equations once per bin."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from neuromech.arrays import Tree
from neuromech.models import JointModel
from neuromech.parameters import entries, substitute, vanishes
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.simulation import stepping
from neuromech.simulation.compiled import call_compiled
from neuromech.simulation.devices import HOST, Form, Index
from neuromech.simulation.packing import Packing

Values = Float[Array | np.ndarray, "parameter lane"]
Series = Float[Array | np.ndarray, "bin lane"]
# More than the numbers in the state of one axis and its two muscles.
CARRY_ROWS = 24
_known: dict[Hashable, "Lanes"] = {}


class BatchInputs(NamedTuple):
    """What happens to each lane in a stretch of bins."""

    excitation: Float[Array | np.ndarray, "bin 2 lane"]
    trial_start: Series
    """1 where a trial begins, and the limb is put back at rest."""
    initial_angle: Float[Array | np.ndarray, " lane"]


class Lanes:
    """The compiled functions for limbs like `limb`, whose `names` have a value in each lane."""

    def __init__(self, limb: JointModel) -> None:
        self._limb = limb
        self.structure = jax.tree.structure(substitute(limb, {"free": ()}))
        self.names = tuple(
            name
            for name, (value, spec) in entries(limb).items()
            if name in limb.bounds or not (spec.skip_zero and vanishes(value))
        )
        packing = Packing(limb, ())
        self._outline = packing.layout.outline
        self.builtin = packing.builtin

    def __repr__(self) -> str:
        return f"Lanes({self._outline}, {self.names})"

    def angles(self, values: np.ndarray, batch: BatchInputs) -> np.ndarray:
        """The angle of limbs that start at rest, in the middle of the bin after each."""
        arrays = (np.asarray(array) for array in (values, *batch))
        return np.asarray(call_compiled(_angles, HOST, self, 0, *arrays, elementwise=True))

    def _dynamics(self, values: Values) -> Tree:
        return substitute(self._limb, dict(zip(self.names, values, strict=True))).dynamics()

    def _rest(self, values: Values, batch: BatchInputs) -> Tree:
        """The state in which a trial begins, with the last excitation that it saw."""
        dynamics = self._dynamics(values)
        first = batch.excitation[0]
        state = dynamics.start({"excitation": first}, (batch.initial_angle,))
        state = state._replace(axes=(state.axes[0]._replace(acceleration=0.0 * first[0]),))
        return stepping.as_state(dynamics.memory(state), first.dtype), first

    def _run(self, values: Values, batch: BatchInputs, carry: Tree) -> tuple[Tree, Series]:
        """The last state, and the angle in the middle of the bin after each."""
        dynamics = self._dynamics(values)
        dt = 1.0 / BIN_RATE
        still = jax.lax.stop_gradient(self._rest(values, batch)[0])

        @functools.partial(jax.checkpoint, prevent_cse=False)
        def body(carry: Tree, inputs: tuple[Array, Array]) -> tuple[Tree, Array]:
            state, before = carry
            now, trial_start = inputs
            state = dynamics.step(state, {"excitation": before}, {"excitation": now}, dt)
            again = still._replace(muscles=(still.muscles[0]._replace(activation=now),))
            state = jax.tree.map(
                lambda new, old: jnp.where(
                    jnp.broadcast_to(trial_start, old.shape) > 0.0, new, old
                ),
                again,
                dynamics.memory(state),
            )
            return (state, now), state.axes[0].angle + 0.5 * dt * state.axes[0].velocity

        return jax.lax.scan(body, carry, batch[:2])

    def gradient(
        self,
        values: Values,
        batch: BatchInputs,
        carry: Float[Array | np.ndarray, "row lane"],
        from_rest: Array,
        target: Series,
        weight: Series,
    ) -> tuple[tuple[Array, Array], tuple[Array, Series]]:
        """The weighted squared error's gradient by the values and the excitation; and `_run`.

        The limbs' states fill the first of the `CARRY_ROWS` rows of the carry.
        """
        at_rest, unravel = ravel_pytree(self._rest(values, batch))
        first = unravel(jnp.where(from_rest, at_rest, carry.ravel()[: at_rest.size]))

        def cost(values: Values, excitation: Array) -> tuple[Array, tuple[Array, Series]]:
            last, angle = self._run(values, batch._replace(excitation=excitation), first)
            packed = jnp.pad(ravel_pytree(last)[0], (0, carry.size - at_rest.size))
            return jnp.sum(weight * (angle - target) ** 2), (packed.reshape(carry.shape), angle)

        return jax.grad(cost, (0, 1), has_aux=True)(values, batch.excitation)


def _angles(_form: Form, lanes: Lanes, _count: Index, values: Array, *inputs: Array) -> Series:
    batch = BatchInputs(*inputs)
    return lanes._run(values, batch, lanes._rest(values, batch))[1]


def lanes_for(limb: JointModel) -> Lanes:
    """The same compiled functions for all limbs that differ in their numbers alone."""
    lanes = Lanes(substitute(limb, {"name": "", "description": ""}))
    return _known.setdefault((lanes.structure, lanes.names), lanes)
