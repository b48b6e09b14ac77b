"""What the receptors share: checked parameters and checked signals."""

import math

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.errors import InputError
from neuromech.parameters import Component, is_traced, validate


class Receptor(Component):
    """A sense organ. Its parameters are checked whenever it is used outside of `jit`."""

    def signals(self, rate: float, **given: ArrayLike) -> list[Array]:
        """Check the receptor's parameters and its input signals, and give the signals one shape.

        Args:
            rate: Samples per second.
            **given: The signals, by the names that an error should use. The first has time on its
                first axis, and the others must match its last axes.

        Returns:
            The signals in the order given, each broadcast to the shape of the first.
        """
        validate(self)
        if not (math.isfinite(rate) and rate > 0.0):
            raise InputError(f"rate must be a positive number of samples per second, not {rate}.")
        first = next(iter(given))
        shape = np.shape(given[first])
        if not shape or shape[0] < 2:
            raise InputError(f"{first} needs at least 2 samples along its first axis.")
        for name, values in given.items():
            if not is_traced(values) and not np.isfinite(values).all():
                raise InputError(f"{name} has a value that is not finite.")
            signal_shape = np.shape(values)
            if (
                len(signal_shape) > len(shape)
                or signal_shape != shape[len(shape) - len(signal_shape) :]
            ):
                raise InputError(
                    f"{name} has shape {signal_shape}, which does not fit {first}'s {shape}."
                )
        return [jnp.broadcast_to(jnp.asarray(v, dtype=float), shape) for v in given.values()]
