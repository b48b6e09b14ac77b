"""The Golgi tendon organ of Lin and Crago (2002)."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.afferents.receptor import Receptor
from neuromech.arrays import Scalar
from neuromech.numerics import at_least
from neuromech.parameters import parameter

# (1.7 s^2 + 2.58 s + 0.4) / (s^2 + 2.2 s + 0.4) is 1 plus these high-passes, share s / (s + pole).
_HIGH_PASSES = ((2.0 / 15.0, 0.2), (17.0 / 30.0, 2.0))


class TendonOrgan(Receptor):
    """The Ib afferent: `gain ln(1 + F / force_scale)`, overshooting by 70% before it adapts."""

    kind: ClassVar[str] = "ib"

    gain: Scalar = parameter(60.0, unit="1/s", above=0.0)
    """The adapted rate in impulses/s per unit of the logarithm."""
    force_scale: Scalar = parameter(4.0, unit="N", above=0.0)
    """The force in N above which the response turns from linear to logarithmic."""

    def __call__(self, force: ArrayLike, *, rate: float) -> Array:
        """Compute the firing rate from tendon force, adapted to the first sample.

        Args:
            force: Tendon force in N, with time on the first axis.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, in the shape of `force`.
        """
        (forces,) = self.signals(rate, force=force)
        static = self.gain * jnp.log1p(at_least(forces, 0.0) / self.force_scale)
        return at_least(static + _transient(static, 1.0 / rate), 0.0)


@jax.jit
def _transient(signal: Array, dt: Scalar) -> Array:
    """The sum of the high-passes, exact for a signal that is linear between samples."""
    changes = jnp.diff(signal, axis=0, prepend=signal[:1])

    def high_pass(pole: float) -> Array:
        lost = -jnp.expm1(-pole * dt)

        def step(state: Array, change: Array) -> tuple[Array, Array]:
            state = state - lost * state + lost / (pole * dt) * change
            return state, state

        return jax.lax.scan(step, jnp.zeros_like(signal[0]), changes)[1]

    return jnp.asarray(sum(share * high_pass(pole) for share, pole in _HIGH_PASSES))
