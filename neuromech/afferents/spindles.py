"""What every spindle can do, and Prochazka's two in the form of Moraud et al. (2016)."""

import abc
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.afferents.receptor import Receptor
from neuromech.arrays import Scalar, Tree
from neuromech.errors import InputError
from neuromech.numerics import at_least
from neuromech.parameters import is_traced, parameter

MM_PER_M = 1000.0
# Below this speed in mm/s the power law turns into a line, so that its slope stays finite.
_SLOWEST = 0.01
_LONGEST = 1.0


class Spindle(Receptor):
    """A spindle afferent. A subclass gives `respond`, which reads a whole signal.

    A closed loop needs the rate one instant at a time. It calls `start` and `step`, which a
    subclass must also give if its rate depends on more than the last two samples.
    """

    # Model files from before there was a choice of spindles need not name the kind.
    unnamed_kind: ClassVar[str] = "ii"
    """The kind that a model file means if it names none."""

    def __call__(
        self,
        length: ArrayLike,
        envelope: ArrayLike = 0.0,
        *,
        rate: float,
        rest_length: ArrayLike | None = None,
    ) -> Array:
        """Compute the firing rate from a record of fascicle length.

        Args:
            length: Fascicle length in m, with time on the first axis.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rate: Samples per second.
            rest_length: The length in m that counts as no stretch; the first by default.

        Returns:
            The firing rate in impulses/s, in the shape of `length`.
        """
        rest = 0.0 if rest_length is None else rest_length
        lengths, envelopes, rests = self.signals(
            rate, length=length, envelope=envelope, rest_length=rest
        )
        if rest_length is None:
            rests = jnp.broadcast_to(lengths[0], lengths.shape)
        for name, values in (("length", lengths), ("rest_length", rests)):
            if not is_traced(values) and not 0.0 < np.min(values) <= np.max(values) < _LONGEST:
                raise InputError(
                    f"{name} must lie between 0 and {_LONGEST:g} m, but runs from "
                    f"{np.min(values):g} to {np.max(values):g}. Give fascicle lengths in m."
                )
        return self.respond(lengths, envelopes, rests, rate)

    @abc.abstractmethod
    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        """Compute the firing rate from checked signals. Calling the spindle checks them first.

        Args:
            length: Fascicle length in m, of shape (time, ...).
            envelope: The muscle's EMG envelope or activation from 0 to 1, of the same shape.
            rest_length: The length in m that counts as no stretch, of the same shape.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, of the same shape.
        """

    def start(self, length: Scalar, envelope: Scalar, rest_length: Scalar) -> Tree:
        """Settle the spindle at a constant length, to begin a closed loop.

        Args:
            length: Fascicle length in m.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rest_length: The length in m that counts as no stretch.

        Returns:
            The state for `step`. By default it is this length and envelope.
        """
        return length, envelope

    def step(
        self, state: Tree, length: Scalar, envelope: Scalar, rest_length: Scalar, dt: Scalar
    ) -> tuple[Tree, Scalar]:
        """Advance the spindle by one step. By default `respond` reads the last two samples.

        Args:
            state: What `start` or the last `step` gave.
            length: Fascicle length in m at the end of the step.
            envelope: The EMG envelope or activation at the end of the step, from 0 to 1.
            rest_length: The length in m that counts as no stretch.
            dt: The step in s.

        Returns:
            The new state, and the firing rate in impulses/s.
        """
        pairs = ((state[0], length), (state[1], envelope), (rest_length, rest_length))
        lengths, envelopes, rests = (jnp.stack(jnp.broadcast_arrays(*pair)) for pair in pairs)
        rates = self.respond(lengths, envelopes, rests, 1.0 / dt)  # type: ignore[arg-type]
        return (length, envelope), rates[-1]


class TypeII(Spindle):
    """The secondary ending, `scale (80 + 13.5 x + 20 E)` with the stretch `x` in mm.

    A `scale` of 1 is the cat. A person's is assumed: the spindle that is named "ii" has 0.25.
    It has no dynamics, which real secondary endings have; see `AdaptingSpindle`.
    """

    kind: ClassVar[str] = "ii"

    scale: Scalar = parameter(0.181, above=0.0)
    """The factor on the whole rate."""
    baseline: Scalar = parameter(80.0, unit="1/s")
    """The rate without stretch or activity, in impulses/s before `scale`."""
    length_gain: Scalar = parameter(13.5, unit="1/(s mm)", at_least=0.0)
    """Impulses/s per mm of stretch, before `scale`."""
    envelope_gain: Scalar = parameter(20.0, unit="1/s", at_least=0.0)
    """The impulses/s that an envelope of 1 adds before `scale`, standing for fusimotor drive."""

    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        """Compute the firing rate, sample by sample, from stretch and envelope.

        Args:
            length: Fascicle length in m, of shape (time, ...).
            envelope: The muscle's EMG envelope or activation from 0 to 1, of the same shape.
            rest_length: The length in m that counts as no stretch, of the same shape.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, of the same shape.
        """
        stretch = MM_PER_M * (length - rest_length)
        drive = self.baseline + self.length_gain * stretch + self.envelope_gain * envelope
        return self.scale * at_least(drive, 0.0)

    def start(self, length: Scalar, envelope: Scalar, rest_length: Scalar) -> tuple[()]:
        """Begin a closed loop. This ending has no memory.

        Args:
            length: Fascicle length in m.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rest_length: The length in m that counts as no stretch.

        Returns:
            An empty state.
        """
        return ()

    def step(
        self, state: tuple[()], length: Scalar, envelope: Scalar, rest_length: Scalar, dt: Scalar
    ) -> tuple[tuple[()], Scalar]:
        """Give the firing rate at one instant of a closed loop.

        Args:
            state: What `start` or the last `step` gave.
            length: Fascicle length in m at the end of the step.
            envelope: The EMG envelope or activation at the end of the step, from 0 to 1.
            rest_length: The length in m that counts as no stretch.
            dt: The step in s.

        Returns:
            The new state, and the firing rate in impulses/s.
        """
        return (), self.respond(length, envelope, rest_length, 1.0 / dt)  # type: ignore[arg-type]


class TypeIa(Spindle):
    """The primary ending, `scale (50 + 2 x + 4.3 v^0.6 + 50 E)` in mm and mm/s.

    A `scale` of 1 is the cat. The default gives a person's resting rate of 10 impulses/s.
    """

    kind: ClassVar[str] = "ia"

    scale: Scalar = parameter(0.2, above=0.0)
    """The factor on the whole rate."""
    baseline: Scalar = parameter(50.0, unit="1/s")
    """The rate without stretch or activity, in impulses/s before `scale`."""
    length_gain: Scalar = parameter(2.0, unit="1/(s mm)", at_least=0.0)
    """Impulses/s per mm of stretch, before `scale`."""
    velocity_gain: Scalar = parameter(4.3, at_least=0.0)
    """The impulses/s that lengthening at 1 mm/s adds, before `scale`."""
    exponent: Scalar = parameter(0.6, above=0.0, at_most=1.0)
    """The power of the speed. The velocity's sign is kept."""
    envelope_gain: Scalar = parameter(50.0, unit="1/s", at_least=0.0)
    """The impulses/s that an envelope of 1 adds before `scale`, standing for fusimotor drive."""

    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        """Compute the firing rate, with the velocity from central differences.

        Args:
            length: Fascicle length in m, of shape (time, ...).
            envelope: The muscle's EMG envelope or activation from 0 to 1, of the same shape.
            rest_length: The length in m that counts as no stretch, of the same shape.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, of the same shape.
        """
        stretch = MM_PER_M * (length - rest_length)
        return self._firing(stretch, jnp.asarray(jnp.gradient(stretch, axis=0)) * rate, envelope)

    def start(self, length: Scalar, envelope: Scalar, rest_length: Scalar) -> Scalar:
        """Begin a closed loop at rest.

        Args:
            length: Fascicle length in m.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rest_length: The length in m that counts as no stretch.

        Returns:
            The state for `step`, which is this length.
        """
        return length

    def step(
        self, state: Scalar, length: Scalar, envelope: Scalar, rest_length: Scalar, dt: Scalar
    ) -> tuple[Scalar, Scalar]:
        """Advance by one step, with the velocity from the change of length over it.

        Args:
            state: What `start` or the last `step` gave.
            length: Fascicle length in m at the end of the step.
            envelope: The EMG envelope or activation at the end of the step, from 0 to 1.
            rest_length: The length in m that counts as no stretch.
            dt: The step in s.

        Returns:
            The new state, and the firing rate in impulses/s.
        """
        velocity = MM_PER_M * (length - state) / dt
        return length, self._firing(MM_PER_M * (length - rest_length), velocity, envelope)

    def _firing(self, stretch: Scalar, velocity: Scalar, envelope: Scalar) -> Array:
        power = velocity * at_least(jnp.abs(velocity), _SLOWEST) ** (self.exponent - 1.0)
        drive = self.baseline + self.length_gain * stretch + self.velocity_gain * power
        return self.scale * at_least(drive + self.envelope_gain * envelope, 0.0)
