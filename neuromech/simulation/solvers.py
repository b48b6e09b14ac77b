"""The two solvers, as objects to pass to `simulate`."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Literal

import jax
import numpy as np

from neuromech.errors import InputError

Precision = Literal["float32", "float64"] | None


@dataclasses.dataclass(frozen=True, kw_only=True)
class FixedStep:
    """The fast solver: second order, without iterations or branches.

    Each interval between samples is cut into equal steps, and the first 125 ms into steps a quarter
    as long.
    """

    max_step: float = 1e-3
    """The longest step, in s."""
    precision: Precision = None
    """"float32" or "float64". None follows JAX: float32 unless 64-bit mode is on."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.max_step) and self.max_step > 0.0):
            raise InputError(f"max_step must be a positive number of seconds, not {self.max_step}.")
        dtype_of(self.precision)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Adaptive:
    """The solver that is the reference for accuracy: diffrax's Tsit5 with error control."""

    rtol: float = 1e-8
    """The relative tolerance of the error in each step."""
    atol: float = 1e-8
    """The absolute tolerance, in the units of the state."""
    precision: Precision = "float64"
    """"float32" or "float64". None follows JAX."""
    differentiation: Literal["reverse", "forward"] = "reverse"
    """Which of JAX's two modes of differentiation works through it."""
    max_steps: int | None = None
    """The steps after which it gives up. By default 100,000 for each simulated second."""

    def __post_init__(self) -> None:
        if not (self.rtol >= 0.0 and self.atol > 0.0):
            raise InputError("rtol must not be negative, and atol must be positive.")
        if self.differentiation not in ("reverse", "forward"):
            raise InputError('differentiation must be "reverse" or "forward".')
        dtype_of(self.precision)


def dtype_of(precision: Precision) -> np.dtype:
    """The float type of a run."""
    if precision not in ("float32", "float64", None):
        raise InputError(f'precision must be "float32" or "float64", not {precision!r}.')
    return np.dtype(precision or jax.dtypes.canonicalize_dtype(float))


@contextlib.contextmanager
def computing_in(dtype: np.dtype) -> Iterator[None]:
    """Run concrete arrays in `dtype` on this thread, whatever JAX is set to or tracing."""
    with jax.enable_x64(dtype == np.float64), jax.core.eval_context():
        yield
