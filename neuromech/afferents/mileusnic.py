"""The spindle of Mileusnic, Brown, Lan and Loeb (2006), with fusimotor drive."""

import math
from typing import Any, ClassVar, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.afferents.spindles import Spindle
from neuromech.arrays import Scalar
from neuromech.errors import InputError
from neuromech.numerics import at_least, at_most
from neuromech.parameters import is_traced, parameter

# Lengths are in optimal fascicle lengths, and forces in the paper's arbitrary unit.
_SENSORY_STIFFNESS = 10.4649
_POLAR_STIFFNESS = 0.15
_MASS = 0.0002
_SENSORY_REST, _SENSORY_THRESHOLD = 0.04, 0.0423
_POLAR_REST = 0.76
_POLAR_THRESHOLD = 0.89
_NO_DAMPING_AT = 0.46
_SECONDARY_LENGTH = 0.04
_SECONDARY_ON_SENSORY = 0.7
_EXPONENT = 0.3
_SHORTENING = 0.42
_OCCLUSION = 0.156
_STIFFNESS = _SENSORY_STIFFNESS + _POLAR_STIFFNESS
_LONGEST_STEP = 5e-4


class _Fibre(NamedTuple):
    """The constants of the three intrafusal fibres, along a first axis."""

    half_drive: Array
    lag: Array
    damping: Array
    damping_gain: Array
    force_gain: Array


# Bag 1, bag 2 and chain.
_FIBRES = {
    "half_drive": (60.0, 60.0, 90.0),
    "lag": (0.149, 0.205, 0.0),
    "damping": (0.0605, 0.0822, 0.0822),
    "damping_gain": (0.2592, -0.046, -0.069),
    "force_gain": (0.0289, 0.0636, 0.0954),
}


class MileusnicSpindle(Spindle):
    """Three intrafusal fibres under dynamic and static fusimotor drive.

    The gains are a person's; `MileusnicSpindle.cat()` has the paper's. Called as a `Spindle`,
    it takes the rest length as the optimal one and gives the rate of `ending`. Each drive is
    then its constant plus `coactivation` times the envelope, in pulses/s.
    """

    kind: ClassVar[str] = "mileusnic"

    primary_gain: Scalar = parameter(3250.0, unit="1/s", above=0.0)
    """The primary ending's impulses/s per optimal fascicle length of stretch of the sensory
    region."""
    secondary_gain: Scalar = parameter(3500.0, unit="1/s", above=0.0)
    """The same gain for the secondary ending."""
    dynamic_drive: Scalar = parameter(0.0, unit="1/s", at_least=0.0)
    """The constant dynamic fusimotor drive, to the bag 1 fibre, in pulses/s."""
    static_drive: Scalar = parameter(0.0, unit="1/s", at_least=0.0)
    """The constant static fusimotor drive, to the bag 2 and chain fibres, in pulses/s."""
    coactivation: Scalar = parameter(0.0, unit="1/s", at_least=0.0)
    """The pulses/s that an envelope of 1 adds to both drives."""
    ending: Literal["primary", "secondary"] = eqx.field(static=True, default="secondary")
    """Whose rate a call gives: the primary (Ia) or the secondary (II) ending's."""

    @classmethod
    def cat(cls, **options: Any) -> "MileusnicSpindle":
        """Make the spindle of the cat's soleus, as published.

        Args:
            **options: Any fields but the two gains, such as `ending="primary"`.

        Returns:
            A spindle with the paper's gains.
        """
        return cls(primary_gain=10000.0, secondary_gain=7250.0, **options)

    def check(self) -> None:
        """Raise `InputError` unless `ending` names one of the two."""
        if self.ending not in ("primary", "secondary"):
            raise InputError(f'ending must be "primary" or "secondary", not "{self.ending}".')

    def endings(
        self, length: ArrayLike, *, rate: float, dynamic: ArrayLike = 0.0, static: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """Compute the firing rates of both endings, starting from equilibrium.

        Args:
            length: Fascicle length in optimal lengths, with time on the first axis.
            rate: Samples per second.
            dynamic: Dynamic fusimotor drive in pulses/s, added to `dynamic_drive`: one number, or a
                value for each sample.
            static: Static fusimotor drive in pulses/s, added likewise to `static_drive`.

        Returns:
            The primary (Ia) and the secondary (II) rate in impulses/s, each in the shape of
                `length`.
        """
        lengths, dynamic, static = self.signals(rate, length=length, dynamic=dynamic, static=static)
        if not is_traced(lengths) and not 0.1 < lengths.min() <= lengths.max() < 5.0:
            raise InputError(
                f"length runs from {lengths.min():g} to {lengths.max():g}. Give it in optimal "
                "fascicle lengths, near 1."
            )
        return self._rates(
            lengths, _sensory_stretch(lengths, self._drives(dynamic, static), float(rate))
        )

    def _drives(self, dynamic: Scalar, static: Scalar) -> Array:
        """Each fibre's fusimotor drive in pulses/s, along a first axis."""
        return jnp.stack([dynamic + self.dynamic_drive, *[static + self.static_drive] * 2])

    def _rates(self, lengths: Array, sensory: Array) -> tuple[Array, Array]:
        strained = sensory - (_SENSORY_THRESHOLD - _SENSORY_REST)
        bag1, bag2, chain = (self.primary_gain * fibre for fibre in at_least(strained, 0.0))
        encoders = (2.0 * bag1, bag2 + chain)
        primary = jnp.maximum(*encoders) + _OCCLUSION * jnp.minimum(*encoders)
        polar = lengths[None] - _SENSORY_REST - sensory
        secondary = _SECONDARY_LENGTH * (
            _SECONDARY_ON_SENSORY / _SENSORY_REST * strained
            + (1.0 - _SECONDARY_ON_SENSORY) / _POLAR_REST * (polar - _POLAR_THRESHOLD)
        )
        return primary, self.secondary_gain * at_least(secondary[1:], 0.0).sum(axis=0)

    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        """Compute the firing rate of `ending`, with the rest length taken as the optimal one.

        Args:
            length: Fascicle length in m, of shape (time, ...).
            envelope: The muscle's EMG envelope or activation from 0 to 1, of the same shape.
            rest_length: The length in m that counts as no stretch, of the same shape.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, of the same shape.
        """
        drive = self.coactivation * envelope
        rates = self.endings(length / rest_length, rate=rate, dynamic=drive, static=drive)
        return rates[self.ending == "secondary"]

    def start(self, length: Scalar, envelope: Scalar, rest_length: Scalar) -> "_State":
        """Settle the three fibres at a constant length and drive, to begin a closed loop.

        Args:
            length: Fascicle length in m.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rest_length: The length in m that counts as no stretch.

        Returns:
            The fibres' state in equilibrium, for `step`.
        """
        drive = self.coactivation * envelope
        return _at_rest(jnp.asarray(length / rest_length), self._drives(drive, drive))

    def step(
        self, state: "_State", length: Scalar, envelope: Scalar, rest_length: Scalar, dt: Scalar
    ) -> tuple["_State", Scalar]:
        """Advance the three fibres by one implicit Euler step.

        Args:
            state: What `start` or the last `step` gave.
            length: Fascicle length in m at the end of the step.
            envelope: The EMG envelope or activation at the end of the step, from 0 to 1.
            rest_length: The length in m that counts as no stretch.
            dt: The step in s.

        Returns:
            The new state, and the firing rate in impulses/s.
        """
        drive = self.coactivation * envelope
        relative = jnp.asarray(length / rest_length)
        # One implicit step of a loop's 2.5 ms errs by about 0.3% of the rate's range.
        state = _advanced(state, relative, self._drives(drive, drive), dt, substeps=1)
        return state, self._rates(relative, state.sensory)[self.ending == "secondary"]


class _State(NamedTuple):
    """The fascicle's length, and the three fibres along a first axis."""

    length: Array
    sensory: Array
    """The stretch of the sensory region."""
    velocity: Array
    """The velocity of the polar region."""
    activation: Array


def _fibres(length: Array) -> _Fibre:
    shape = (3, *[1] * length.ndim)
    return _Fibre(
        **{name: jnp.array(c, length.dtype).reshape(shape) for name, c in _FIBRES.items()}
    )


def _level(drives: Array, fibre: _Fibre) -> Array:
    """The activation that a steady drive leads to."""
    return drives**2 / (drives**2 + fibre.half_drive**2)


def _balanced(length: Array, activation: Array, fibre: _Fibre) -> Array:
    """The sensory stretch at which the springs and the active force cancel."""
    passive = _POLAR_STIFFNESS * (length[None] - _SENSORY_REST - _POLAR_REST)
    return (passive + fibre.force_gain * activation) / _STIFFNESS


def _at_rest(length: Array, drives: Array) -> _State:
    fibre = _fibres(length)
    activation = _level(drives, fibre)
    sensory = _balanced(length, activation, fibre)
    return _State(length, sensory, jnp.zeros_like(sensory), activation)


def _advanced(state: _State, length: Array, drives: Array, span: Scalar, substeps: int) -> _State:
    """The state `span` seconds later, by implicit Euler steps."""
    fibre = _fibres(length)
    dt = span / substeps
    growth = (length - state.length) / substeps

    def substep(index: Array, fibres: tuple[Array, ...]) -> tuple[Array, ...]:
        sensory, velocity, activation = fibres
        activation = activation + (_level(drives, fibre) - activation) * dt / (fibre.lag + dt)
        here = state.length + (index + 1) * growth
        sensory = sensory + growth[None]
        push = _MASS * velocity / dt + _STIFFNESS * (sensory - _balanced(here, activation, fibre))
        polar = here[None] - _SENSORY_REST - sensory
        damping = (fibre.damping + fibre.damping_gain * activation) * at_least(
            polar - _NO_DAMPING_AT, 1e-3
        )
        damping = damping * jnp.where(push < 0.0, _SHORTENING, 1.0)
        velocity = _polar_velocity(push, _MASS / dt + _STIFFNESS * dt, damping)
        return sensory - dt * velocity, velocity, activation

    return _State(length, *jax.lax.fori_loop(0, substeps, substep, state[1:]))


@eqx.filter_jit
def _sensory_stretch(length: Array, drives: Array, rate: float) -> Array:
    """Stretch of each fibre's sensory region, as (fibre, time, ...)."""
    substeps = math.ceil(0.999 / (rate * _LONGEST_STEP))

    def interval(state: _State, inputs: tuple[Array, Array]) -> tuple[_State, Array]:
        state = _advanced(state, *inputs, 1.0 / rate, substeps)
        return state, state.sensory

    drives = jnp.moveaxis(drives, 0, 1)
    start = _at_rest(length[0], drives[0])
    _, later = jax.lax.scan(interval, start, (length[1:], drives[1:]))
    return jnp.moveaxis(jnp.concatenate([start.sensory[None], later]), 0, 1)


def _polar_velocity(push: Array, inertia: Scalar, damping: Array) -> Array:
    """The `v` with `inertia v + damping sign(v) |v|^0.3 = push`.

    The damper is infinitely stiff at rest, which defeats explicit steps. In `w = |v|^0.3` the
    balance is smooth and convex, so Newton's method descends to it from an upper bound.
    """
    size = jnp.abs(push)
    power = 1.0 / _EXPONENT

    def newton(w: Array) -> Array:
        grown = inertia * at_least(w, 1e-9) ** (power - 1.0)
        return w - (grown * w + damping * w - size) / (power * grown + damping)

    w = at_most(size / damping, (size / inertia) ** _EXPONENT)
    for _ in range(4):
        w = newton(w)
    # One more step from the root carries the derivative of the implicit function.
    w = newton(jax.lax.stop_gradient(w))
    return jnp.sign(push) * at_least(w, 1e-9) ** power
