"""Time stepping for one model, as pure functions that any JAX transformation accepts."""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int

from neuromech.arrays import Scalar, Signal, Tree
from neuromech.errors import unknown
from neuromech.models.base import Dynamics, Equations, Model, Observation, Sample
from neuromech.parameters import entries, is_traced, substitute, vanishes
from neuromech.simulation.schedule import Schedule, interpolate
from neuromech.simulation.trajectory import status_of
from neuromech.stacking import columns

# Inputs over time by name, each (time, column).
Signals: TypeAlias = Mapping[str, Signal]


def stacked(model: Model) -> Equations:
    """The stacked model with arrays for numbers, but for the zeros that its equations skip."""
    values = {
        name: value if is_traced(value) else np.asarray(value, float)
        for name, (value, spec) in entries(model).items()
        if not (spec.skip_zero and vanishes(value))
    }
    return substitute(model, values).stacked()


def as_arrays(model: Model, dtype: DTypeLike) -> Equations:
    """`stacked`, with JAX's arrays of one type."""
    return jax.tree.map(
        lambda x: jnp.asarray(x, dtype) if eqx.is_inexact_array(x) else x, stacked(model)
    )


def as_taken(dynamics: Dynamics, sample: Sample) -> Sample:
    """A sample of arrays in the form that these dynamics take."""
    return sample if dynamics.columnar else {name: tuple(row) for name, row in sample.items()}


def sample_signals(
    model: Equations, signals: Signals, rate: float, rows: Int[Array, " time"], shares: Array
) -> dict[str, Signal]:
    """Each signal at `rows + shares`, with the excitation delayed."""
    sampled = {}
    for name, signal in signals.items():
        at = rows
        share = shares
        if name == "excitation" and not vanishes(model.delay):
            moved = shares - model.delay * rate
            at = rows + jnp.floor(moved).astype(rows.dtype)
            share = moved - jnp.floor(moved)
        sampled[name] = interpolate(signal, at, share)
    return sampled


def as_state(tree: Tree, dtype: DTypeLike) -> Tree:
    """A state whose leaves are all arrays of one type, as a loop must carry it."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def choose(observation: Observation, names: Sequence[str] | None) -> dict[str, Array]:
    """The named outputs, or all of them. One per muscle or axis has that as its first axis."""
    offered = [name for name in observation if not name.startswith("_")]
    for name in names or ():
        if name not in offered:
            raise unknown("The model", "output", name, offered)
    return {name: columns(observation[name]) for name in (offered if names is None else names)}


def fault_code(dynamics: Dynamics, state: Tree) -> Int[Array, "*lane"]:
    """The status of one state, not yet counting values that are not finite."""
    return status_of(*dynamics.faults(state), True)


def final_code(code: Int[Array, ""], state: Tree) -> Int[Array, ""]:
    """A run's status. A value that is not finite stays so, so the last state shows it."""
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(state)]).all()
    return jnp.maximum(code, status_of(False, False, finite))


@eqx.filter_jit
def rollout(
    model: Equations,
    signals: Signals,
    initial_angle: Float[Array, " axis"],
    schedule: Schedule,
    outputs: tuple[str, ...] | None,
) -> tuple[dict[str, Array], Int[Array, ""]]:
    """Outputs at every sample, and the status, as one differentiable `scan`."""
    dtype = signals["excitation"].dtype
    dynamics = model.dynamics()
    rows, shares, seconds = schedule.steps(signals["excitation"].shape[0])
    points = jnp.asarray(np.append(rows, rows[-1] + 1), jnp.int32)
    samples = sample_signals(
        model, signals, schedule.rate, points, jnp.asarray(np.append(shares, 0.0), dtype)
    )
    first, before, after = (
        {name: signal[part] for name, signal in samples.items()}
        for part in (0, slice(-1), slice(1, None))
    )

    # Reverse mode keeps only each step's state, and recomputes the rest on the way back.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def body(
        carry: tuple[Tree, Array], inputs: tuple[dict[str, Array], dict[str, Array], Scalar]
    ) -> tuple[tuple[Tree, Array], dict[str, Array]]:
        state, code = carry
        code = jnp.maximum(code, fault_code(dynamics, state))
        observed = as_state(choose(dynamics.observe(state), outputs), dtype)
        before, after = (as_taken(dynamics, sample) for sample in inputs[:2])
        return (as_state(dynamics.step(state, before, after, inputs[2]), dtype), code), observed

    start = as_state(dynamics.start(as_taken(dynamics, first), tuple(initial_angle)), dtype)
    steps = (before, after, jnp.asarray(seconds, dtype))
    (state, code), observed = jax.lax.scan(body, (start, jnp.int32(0)), steps)
    on_samples = np.flatnonzero(shares == 0.0)
    return jax.tree.map(lambda s: s[on_samples], observed), final_code(code, state)
