"""Losses that count large errors for less than their square."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from neuromech.errors import InputError


@dataclasses.dataclass(frozen=True)
class SoftL1:
    """A robust loss for `Problem`: quadratic for small errors, and linear for large ones."""

    scale: float = 0.3
    """The error at which it turns from one to the other, in standard deviations of the signal."""
    builtin: ClassVar[bool] = True
    """Marks the loss as neuromech's own for the compiler. It is not a setting."""

    def __post_init__(self) -> None:
        if not self.scale > 0.0:
            raise InputError(f"The scale of a loss must be positive, not {self.scale}.")

    def __call__(self, error: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
        """Shrink errors so that their squares give the loss.

        Args:
            error: Of any shape, in standard deviations of its signal.

        Returns:
            An array of the same shape and sign, which is close to `error` where that is small.
        """
        return error * jnp.sqrt(2.0 / (1.0 + jnp.sqrt(1.0 + (error / self.scale) ** 2)))
