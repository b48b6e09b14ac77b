"""The most torque that a muscle group gives at an angle and a speed (Anderson et al. 2007)."""

import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.numerics import at_least, at_most, sin_cos, within
from neuromech.parameters import Component, parameter

GRAVITY = 9.81
# The published curve turns down and then negative in fast lengthening, so it is held from here.
FASTEST_LENGTHENING = 10.0


class Body(Component):
    """The person whose strength is emulated."""

    mass: Scalar = parameter(unit="kg", above=0.0, at_most=400.0)
    height: Scalar = parameter(unit="m", above=0.0, at_most=3.0)

    @property
    def scale(self) -> Scalar:
        """Weight times height, in N m."""
        return self.mass * GRAVITY * self.height


class Strength(Component):
    """One muscle group's curves. The fields are Anderson's C1 to C6, in order."""

    peak: Scalar = parameter(at_least=0.0)
    """The greatest isometric torque over weight times height."""
    narrowness: Scalar = parameter(at_least=0.0)
    optimal_angle: Scalar = parameter(unit="rad")
    """Where the torque peaks, with dorsiflexion positive."""
    speed_75: Scalar = parameter(unit="rad/s", above=0.0)
    """The speed of shortening that leaves 75% of the isometric torque."""
    speed_50: Scalar = parameter(unit="rad/s", above=0.0)
    eccentric: Scalar = parameter(unit="s/rad", at_least=0.0)

    def check(self) -> None:
        """Raise `InputError` if the two speeds give the torque-velocity curve a pole."""
        if np.any(self.speed_50 < 2.0 * self.speed_75):
            raise InputError("speed_50 must be at least twice speed_75, or the curve has a pole.")

    def torque(self, dorsiflexion: Scalar, shortening: Scalar) -> Scalar:
        """Torque over weight times height, at an angle in rad and a speed in rad/s."""
        phase = within(self.narrowness * (dorsiflexion - self.optimal_angle), -np.pi, np.pi)
        lengthening = jnp.where(shortening < 0.0, at_most(-shortening, FASTEST_LENGTHENING), 0.0)
        speed = jnp.where(shortening < 0.0, lengthening, shortening)
        slow, fast = self.speed_75, self.speed_50
        hyperbola = (2.0 * slow * fast + speed * (fast - 3.0 * slow)) / (
            2.0 * slow * fast + speed * (2.0 * fast - 4.0 * slow)
        )
        by_speed = at_least(hyperbola, 0.0) * (1.0 + self.eccentric * lengthening)
        return self.peak * at_least(sin_cos(phase)[1], 0.0) * by_speed
