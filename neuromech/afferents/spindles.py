"""Muscle spindles after Prochazka, in the form of Moraud et al. (2016)."""

import abc
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.afferents.receptor import Receptor
from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.numerics import at_least
from neuromech.parameters import is_traced, parameter

_MM = 1000.0
# Below this speed in mm/s the power law turns into a line, so that its slope stays finite.
_SLOWEST = 0.01
_LONGEST = 1.0


class Spindle(Receptor):
    """A spindle afferent. A subclass gives `respond`."""

    def __call__(
        self,
        length: ArrayLike,
        envelope: ArrayLike = 0.0,
        *,
        rate: float,
        rest_length: ArrayLike | None = None,
    ) -> Array:
        """The firing rate in impulses/s.

        Args:
            length: Fascicle length in m, with time on the first axis.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rate: Samples per second.
            rest_length: The length in m that counts as no stretch; the first by default.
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
        """The firing rate, from arrays of one shape."""


class TypeII(Spindle):
    """The secondary ending, `scale (80 + 13.5 x + 20 E)` with the stretch `x` in mm.

    A `scale` of 1 is the cat. The default is calibrated, so that the built-in intact ankle has
    the 60 impulses/s that Song (2023) takes for a person.
    """

    kind: ClassVar[str] = "ii"

    scale: Scalar = parameter(0.181, above=0.0)
    baseline: Scalar = parameter(80.0, unit="1/s")
    length_gain: Scalar = parameter(13.5, unit="1/(s mm)", at_least=0.0)
    envelope_gain: Scalar = parameter(20.0, unit="1/s", at_least=0.0)

    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        stretch = _MM * (length - rest_length)
        drive = self.baseline + self.length_gain * stretch + self.envelope_gain * envelope
        return self.scale * at_least(drive, 0.0)


class TypeIa(Spindle):
    """The primary ending, `scale (50 + 2 x + 4.3 v^0.6 + 50 E)` in mm and mm/s.

    A `scale` of 1 is the cat. The default gives a person's resting rate of 10 impulses/s.
    """

    kind: ClassVar[str] = "ia"

    scale: Scalar = parameter(0.2, above=0.0)
    baseline: Scalar = parameter(50.0, unit="1/s")
    length_gain: Scalar = parameter(2.0, unit="1/(s mm)", at_least=0.0)
    velocity_gain: Scalar = parameter(4.3, at_least=0.0)
    exponent: Scalar = parameter(0.6, above=0.0, at_most=1.0)
    envelope_gain: Scalar = parameter(50.0, unit="1/s", at_least=0.0)

    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        stretch = _MM * (length - rest_length)
        velocity = jnp.asarray(jnp.gradient(stretch, axis=0)) * rate
        power = velocity * at_least(jnp.abs(velocity), _SLOWEST) ** (self.exponent - 1.0)
        drive = self.baseline + self.length_gain * stretch + self.velocity_gain * power
        return self.scale * at_least(drive + self.envelope_gain * envelope, 0.0)
