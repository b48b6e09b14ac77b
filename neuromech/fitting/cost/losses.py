"""Losses that count large errors for less than their square."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp

from neuromech.errors import InputError


@dataclasses.dataclass(frozen=True)
class SoftL1:
    """Quadratic for errors under `scale` standard deviations of the signal, linear beyond."""

    scale: float = 0.3
    builtin: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not self.scale > 0.0:
            raise InputError(f"The scale of a loss must be positive, not {self.scale}.")

    def __call__(self, error: Any) -> Any:
        return error * jnp.sqrt(2.0 / (1.0 + jnp.sqrt(1.0 + (error / self.scale) ** 2)))
