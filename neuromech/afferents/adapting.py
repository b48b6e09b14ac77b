"""Spindles that respond to change and adapt, with constants from recorded nerves.

Both turn one stimulus into firing by the same law. They differ in the stimulus: stretch, or the
tension of the passive muscle. docs/validation/spindles.md says which constants were fitted.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.afferents.spindles import MM_PER_M, Spindle
from neuromech.arrays import Scalar
from neuromech.numerics import at_least, within
from neuromech.parameters import parameter

State = TypeVar("State")
# The stimulus's rate of change is smoothed over this many seconds.
_SMOOTHING = 0.004
# Below this share of the reference speed the power law turns into a line, with a finite slope.
_SLOWEST = 0.03


class _Memory(NamedTuple):
    """What the law of firing remembers of its stimulus, in the stimulus's unit."""

    stimulus: Scalar
    recent: Scalar
    """Its change over the last few milliseconds."""
    unadapted: Scalar
    """The part of it to which the ending has not yet adapted."""


# The force of a passive muscle's spring, and the part of it that has yet to relax.
_Tissue: TypeAlias = tuple[Scalar, Scalar]


class _Adapting(Spindle):
    """The law of firing, `scale (baseline + gain s + speed term + adapting term + fusimotor)`."""

    scale: Scalar
    baseline: Scalar
    gain: Scalar
    rising_gain: Scalar
    falling_gain: Scalar
    reference_speed: Scalar
    exponent: Scalar
    adapting_gain: Scalar
    adaptation_time: Scalar
    envelope_gain: Scalar

    def _settled(self, stimulus: Scalar) -> _Memory:
        return _Memory(stimulus, jnp.zeros_like(stimulus), jnp.zeros_like(stimulus))

    def _fire(
        self, memory: _Memory, stimulus: Scalar, envelope: Scalar, dt: Scalar
    ) -> tuple[_Memory, Array]:
        change = stimulus - memory.stimulus
        recent = _high_passed(memory.recent, change, _SMOOTHING, dt)
        unadapted = _high_passed(memory.unadapted, change, self.adaptation_time, dt)
        speed = recent / (_SMOOTHING * self.reference_speed)
        power = speed * (speed * speed + _SLOWEST**2) ** (0.5 * (self.exponent - 1.0))
        drive = (
            self.baseline
            + self.gain * stimulus
            + jnp.where(speed > 0.0, self.rising_gain, self.falling_gain) * power
            + self.adapting_gain * unadapted
            + self.envelope_gain * envelope
        )
        return _Memory(stimulus, recent, unadapted), self.scale * at_least(drive, 0.0)

    def respond(self, length: Array, envelope: Array, rest_length: Array, rate: float) -> Array:
        """Compute the firing rate step by step, adapted to the first sample.

        Args:
            length: Fascicle length in m, of shape (time, ...).
            envelope: The muscle's EMG envelope or activation from 0 to 1, of the same shape.
            rest_length: The length in m that counts as no stretch, of the same shape.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, of the same shape.
        """
        start = self.start(length[0], envelope[0], rest_length[0])
        return _over_time(self.step, start, (length, envelope, rest_length), rate)


class AdaptingSpindle(_Adapting):
    """An ending that reads stretch and its speed, and adapts. By default it is of group II.

    The rate is `scale [baseline + gain s + g (s' / reference_speed)^exponent + adapting_gain a +
    envelope_gain E]`, and never negative. `s` is the stretch in mm. `g` is `rising_gain` while it
    grows and `falling_gain` while it shrinks, and `a` is `s` high-passed over `adaptation_time`.
    With a `curvature`, the slope of `s` grows exponentially from no stretch up to `reach`.

    The default dynamics, as shares of `gain`, were fitted to 62 group II units of rats. `scale`,
    `baseline`, `gain` and `envelope_gain` are those of the spindle "ii", and are assumed.
    """

    kind: ClassVar[str] = "adapting"

    scale: Scalar = parameter(0.25, above=0.0)
    """The factor on the whole rate."""
    baseline: Scalar = parameter(80.0, unit="1/s")
    """The rate without stretch or activity, in impulses/s before `scale`."""
    gain: Scalar = parameter(13.5, unit="1/(s mm)", at_least=0.0)
    """Impulses/s per mm of stretch."""
    rising_gain: Scalar = parameter(28.1, unit="1/s", at_least=0.0)
    """The impulses/s that lengthening at `reference_speed` adds."""
    falling_gain: Scalar = parameter(19.0, unit="1/s", at_least=0.0)
    """The impulses/s that shortening at `reference_speed` takes away."""
    reference_speed: Scalar = parameter(20.0, unit="mm/s", above=0.0)
    """The speed in mm/s at which those two gains are stated."""
    exponent: Scalar = parameter(1.0, above=0.0, at_most=1.0)
    """The power of the speed."""
    adapting_gain: Scalar = parameter(8.33, unit="1/(s mm)", at_least=0.0)
    """Impulses/s per mm of the stretch to which the ending has not yet adapted."""
    adaptation_time: Scalar = parameter(0.487, unit="s", above=0.0)
    """The time constant of adaptation, in s."""
    envelope_gain: Scalar = parameter(20.0, unit="1/s", at_least=0.0)
    """The impulses/s that an envelope of 1 adds before `scale`, standing for fusimotor drive."""
    curvature: Scalar = parameter(0.0, unit="1/mm")
    """The rate in 1/mm at which sensitivity grows with stretch; 0 is linear."""
    reach: Scalar = parameter(3.0, unit="mm", above=0.0)
    """The stretch in mm past which sensitivity grows no further."""

    @classmethod
    def rat(cls) -> "AdaptingSpindle":
        """Make the ending as it was fitted to the rats' passive muscle.

        The recordings do not state their number of sweeps, so the size of the rates is arbitrary.

        Returns:
            A spindle that is silent at rest and on release.
        """
        return cls(scale=1.0, baseline=-11.6)

    def start(self, length: Scalar, envelope: Scalar, rest_length: Scalar) -> _Memory:
        """Settle the ending at a constant length, to begin a closed loop.

        Args:
            length: Fascicle length in m.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rest_length: The length in m that counts as no stretch.

        Returns:
            The fully adapted state, for `step`.
        """
        return self._settled(_curved(length - rest_length, self.curvature, self.reach))

    def step(
        self, state: _Memory, length: Scalar, envelope: Scalar, rest_length: Scalar, dt: Scalar
    ) -> tuple[_Memory, Scalar]:
        """Advance the ending by one step, over which the stimulus changes linearly.

        Args:
            state: What `start` or the last `step` gave.
            length: Fascicle length in m at the end of the step.
            envelope: The EMG envelope or activation at the end of the step, from 0 to 1.
            rest_length: The length in m that counts as no stretch.
            dt: The step in s.

        Returns:
            The new state, and the firing rate in impulses/s.
        """
        stretch = _curved(length - rest_length, self.curvature, self.reach)
        return self._fire(state, stretch, envelope, dt)


class ForceSpindle(_Adapting):
    """A Ia ending that reads the passive muscle's force and its rate, after Blum et al. (2017).

    The law is that of `AdaptingSpindle`, with force for `s`. `from_force` takes a measured force.
    In a limb the tendon's force is mostly that of active fibres, which a spindle does not bear.
    There, and whenever it is called with lengths, it reads `passive_force` instead.

    Force is in the unit of the recordings that were fitted. The defaults were fitted to four
    afferents of cats, whose unit is not known. `scale` and `envelope_gain` are those of `TypeIa`,
    and are assumed.
    """

    kind: ClassVar[str] = "force"

    scale: Scalar = parameter(0.2, above=0.0)
    """The factor on the whole rate."""
    baseline: Scalar = parameter(33.4, unit="1/s")
    """The rate without force or activity, in impulses/s before `scale`."""
    gain: Scalar = parameter(0.159, unit="1/s", at_least=0.0)
    """Impulses/s per unit of force."""
    rising_gain: Scalar = parameter(27.4, unit="1/s", at_least=0.0)
    """The impulses/s that a force rising at `reference_speed` adds."""
    falling_gain: Scalar = parameter(22.5, unit="1/s", at_least=0.0)
    """The impulses/s that a force falling at `reference_speed` takes away."""
    reference_speed: Scalar = parameter(1115.0, unit="1/s", above=0.0)
    """The change of force per second at which those two gains are stated."""
    exponent: Scalar = parameter(0.712, above=0.0, at_most=1.0)
    """The power of the force's rate of change."""
    adapting_gain: Scalar = parameter(0.41, unit="1/s", at_least=0.0)
    """Impulses/s per unit of the force to which the ending has not yet adapted."""
    adaptation_time: Scalar = parameter(1.42, unit="s", above=0.0)
    """The time constant of adaptation, in s."""
    envelope_gain: Scalar = parameter(50.0, unit="1/s", at_least=0.0)
    """The impulses/s that an envelope of 1 adds before `scale`, standing for fusimotor drive."""
    rest_force: Scalar = parameter(57.9)
    """The passive muscle's force at its rest length."""
    stiffness: Scalar = parameter(21.4, unit="1/mm", at_least=0.0)
    """Its force per mm of stretch, at the rest length."""
    curvature: Scalar = parameter(0.287, unit="1/mm")
    """The rate in 1/mm at which that stiffness grows with stretch."""
    reach: Scalar = parameter(4.14, unit="mm", above=0.0)
    """The stretch in mm past which the stiffness grows no further."""
    relaxing_share: Scalar = parameter(0.483, at_least=0.0)
    """The force that a sudden stretch adds and that then relaxes, as a share of what stays."""
    relaxation_time: Scalar = parameter(0.138, unit="s", above=0.0)
    """The time constant of that relaxation, in s."""

    def from_force(self, force: ArrayLike, envelope: ArrayLike = 0.0, *, rate: float) -> Array:
        """Compute the firing rate from a measured force, adapted to the first sample.

        Args:
            force: The passive muscle's force, with time on the first axis.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rate: Samples per second.

        Returns:
            The firing rate in impulses/s, in the shape of `force`.
        """
        forces, envelopes = self.signals(rate, force=force, envelope=envelope)
        return _over_time(self._fire, self._settled(forces[0]), (forces, envelopes), rate)

    def passive_force(self, stretch: ArrayLike, *, rate: float) -> Array:
        """Compute the force of a passive muscle, which stiffens with stretch and partly relaxes.

        Args:
            stretch: From the rest length, in m, with time on the first axis.
            rate: Samples per second.

        Returns:
            The force in the unit of the fitted recordings, in the shape of `stretch`.
        """
        (stretches,) = self.signals(rate, stretch=stretch)
        return _over_time(self._pull, self._relaxed(stretches[0]), (stretches,), rate)

    def start(
        self, length: Scalar, envelope: Scalar, rest_length: Scalar
    ) -> tuple[_Tissue, _Memory]:
        """Settle the passive muscle and the ending at a constant length, to begin a closed loop.

        Args:
            length: Fascicle length in m.
            envelope: The muscle's EMG envelope or activation, from 0 to 1.
            rest_length: The length in m that counts as no stretch.

        Returns:
            The relaxed and fully adapted state, for `step`.
        """
        tissue = self._relaxed(length - rest_length)
        return tissue, self._settled(self._force(*tissue))

    def step(
        self,
        state: tuple[_Tissue, _Memory],
        length: Scalar,
        envelope: Scalar,
        rest_length: Scalar,
        dt: Scalar,
    ) -> tuple[tuple[_Tissue, _Memory], Scalar]:
        """Advance the passive muscle's force by one step, and the ending with it.

        Args:
            state: What `start` or the last `step` gave.
            length: Fascicle length in m at the end of the step.
            envelope: The EMG envelope or activation at the end of the step, from 0 to 1.
            rest_length: The length in m that counts as no stretch.
            dt: The step in s.

        Returns:
            The new state, and the firing rate in impulses/s.
        """
        tissue, force = self._pull(state[0], length - rest_length, dt)
        memory, firing = self._fire(state[1], force, envelope, dt)
        return (tissue, memory), firing

    def _relaxed(self, stretch: Scalar) -> _Tissue:
        """The tissue after a long time at this stretch in m."""
        elastic = self.stiffness * _curved(stretch, self.curvature, self.reach)
        return elastic, jnp.zeros_like(elastic)

    def _force(self, elastic: Scalar, unrelaxed: Scalar) -> Scalar:
        return self.rest_force + elastic + self.relaxing_share * unrelaxed

    def _pull(self, tissue: _Tissue, stretch: Scalar, dt: Scalar) -> tuple[_Tissue, Scalar]:
        elastic = self._relaxed(stretch)[0]
        unrelaxed = _high_passed(tissue[1], elastic - tissue[0], self.relaxation_time, dt)
        return (elastic, unrelaxed), self._force(elastic, unrelaxed)


def _curved(stretch: Scalar, curvature: Scalar, reach: Scalar) -> Scalar:
    """A stretch in m as `(exp(curvature x) - 1) / curvature` of `x` in mm.

    Outside 0 to `reach` it goes on straight, so that a fitted curve stays tame in a longer muscle.
    """
    millimetres = MM_PER_M * stretch
    inside = within(millimetres, 0.0, reach)
    exponent = curvature * inside
    small = jnp.abs(exponent) < 1e-2
    safe = jnp.where(small, 1.0, exponent)
    mean_slope = jnp.where(small, 1.0 + exponent * (0.5 + exponent / 6.0), jnp.expm1(safe) / safe)
    return inside * mean_slope + (millimetres - inside) * (1.0 + exponent * mean_slope)


def _high_passed(before: Scalar, change: Scalar, time_constant: Scalar, dt: Scalar) -> Scalar:
    """One step of a first-order high-pass, exact for an input that is linear between samples."""
    lost = -jnp.expm1(-dt / time_constant)
    return before - lost * before + lost * (time_constant / dt) * change


def _over_time(
    step: Callable[..., tuple[State, Scalar]], start: State, signals: tuple[Array, ...], rate: float
) -> Array:
    """The outputs of `step(state, *sample, dt)` along the signals' first axis."""
    _, outputs = jax.lax.scan(lambda state, now: step(state, *now, 1.0 / rate), start, signals)
    return jnp.asarray(outputs)
