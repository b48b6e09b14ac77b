"""What a simulation returns."""

import enum

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from neuromech.arrays import Flag
from neuromech.errors import listing
from neuromech.results import Result


class Status(enum.IntEnum):
    """How a simulation ended. Where several apply, the highest is given."""

    OK = 0
    """No fault was detected."""
    TOO_STIFF = 1
    """The step was too long for the model, and accuracy suffered. Shorten `max_step`."""
    OUT_OF_RANGE = 2
    """The joint left its valid range, ±90 deg unless the model says otherwise."""
    FAILED = 3
    """A value was not finite, or the adaptive solver gave up."""


def status_of(outside: Flag, stiff: Flag, finite: Flag) -> Int[Array, "*batch"]:
    """The status code for a state's faults."""
    code = jnp.where(outside, int(Status.OUT_OF_RANGE), jnp.where(stiff, int(Status.TOO_STIFF), 0))
    return jnp.where(finite, code, int(Status.FAILED)).astype(jnp.int32)


class Trajectory(Result, eqx.Module):
    """Simulated outputs at the input's sample times, in SI units and radians.

    Each output is an attribute. A joint gives `angle`, `velocity` and `moment` as
    (time,), or (time, axis) if it has several axes, and `activation`, `fiber_length`,
    `fiber_velocity` and `tendon_force` as (time, muscle). A batch adds a leading axis.
    """

    time: Float[Array, " time"]
    """The time of each sample in s, from 0."""
    status: Int[Array, "*batch"]
    """The `Status` of the run as an integer, or of each run in a batch."""
    outputs: dict[str, Float[Array, "..."]]
    """The outputs that were kept, by name."""
    names: tuple[tuple[str, ...], ...] = eqx.field(static=True, default=(), kw_only=True)
    """The names of the axes, and those of the muscles."""

    @property
    def valid(self) -> Bool[Array, "*batch"]:
        """Whether `status` is `Status.OK`."""
        return self.status == int(Status.OK)

    def __getattr__(self, name: str) -> Float[Array, "..."]:
        outputs = vars(self).get("outputs", {})
        if name in outputs:
            return outputs[name]
        raise AttributeError(
            f'This trajectory has no "{name}". It has: {listing(outputs)}. '
            "Ask for others with outputs=[...]."
        )
