"""What fits, decoders and the ankle controller have in common: each of them is one chain."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from neuromech.chain.step import Chain
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.naming import Input
from neuromech.simulation.solvers import dtype_of
from neuromech.simulation.tables import columns_of, in_order

MAX_RATE = 100_000.0


class Wiring(NamedTuple):
    """A predictor's chain at one rate, with what its two ends mean."""

    chain: Chain
    rate: float
    emg: tuple[EmgInput, ...]
    """The signal behind each channel of the chain's frames."""
    envelopes: bool
    outputs: tuple[tuple[str, str], ...]
    """The name and the unit of each output."""
    delays: dict[str, float]
    """The seconds by which each stage holds back a slow change of effort."""


class Predictor(abc.ABC):
    """Anything that turns EMG into movement through a chain."""

    @property
    @abc.abstractmethod
    def inputs(self) -> tuple[Input, ...]:
        """The channels that it reads live, in the order of a block's columns."""

    @abc.abstractmethod
    def _wiring(self, rate: float | None, initial_angle: float | None) -> Wiring:
        """See `wiring_of`."""

    def pipeline(
        self, rate: float | None = None, *, initial_angle: float | None = None
    ) -> Callable[[ArrayLike], Float[Array, "time output"]]:
        """The whole chain as a JAX function, which works under `jit`, `grad` and `vmap`.

        Args:
            rate: Samples per second. A decoder knows its own.
            initial_angle: Where a phantom joint starts, in the unit of the fitted angle. By
                default where its training began.

        Returns:
            A function from raw (time, channel) samples to the (time, output) that a stream
            gives from rest. Its columns are the stream's, and its floats are JAX's own.
        """
        chain = wiring_of(self, rate, initial_angle).chain
        names = [item.source.name for item in self.inputs]

        @jax.jit
        def through(samples: Array) -> Array:
            ready = chain.prepared(samples.dtype)
            # Reverse mode keeps only each sample's state, and recomputes the rest.
            step = jax.checkpoint(
                lambda state, sample: ready.step(state, sample), prevent_cse=False
            )
            return jax.lax.scan(step, ready.rest(), samples)[1].outputs

        def predict(samples: ArrayLike) -> Float[Array, "time output"]:
            table = samples if columns_of(samples) is None else in_order(samples, names, "samples")
            block = jnp.asarray(table, dtype_of(None))
            if block.ndim != 2 or block.shape[1] != len(names):
                raise InputError(
                    f"samples must have shape (time, {len(names)}), with the columns "
                    f"{listing(names)}, not {block.shape}."
                )
            return through(block)

        return predict


def wiring_of(predictor: Predictor, rate: float | None, initial_angle: float | None) -> Wiring:
    """A predictor's chain for samples at `rate`, or an error if a live system cannot run it."""
    return predictor._wiring(rate if rate is None else checked_rate(rate), initial_angle)


def checked_rate(rate: float | None) -> float:
    """A chain's sample rate as a Python float."""
    if rate is None:
        raise InputError(
            f"Give the rate at which the samples will come, with {flag('rate', 'HZ')}."
        )
    if not 1.0 <= rate <= MAX_RATE:
        raise InputError(f"The rate must lie between 1 and {MAX_RATE:,.0f} Hz, not {rate:g}.")
    return float(rate)


def refuse_initial_angle(initial_angle: float | None) -> None:
    """For a predictor that has no angle to start from."""
    if initial_angle is not None:
        raise InputError("Only a phantom joint takes an initial angle.")
