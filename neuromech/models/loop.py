"""A person who moves a limb without seeing it, and corrects from what the spindles report.

docs/reference/afferents.md explains the loop, and gives the source of each number.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.afferents import AdaptingSpindle, Spindle
from neuromech.arrays import Flag, ParameterValues, Scalar, Tree
from neuromech.errors import InputError
from neuromech.models.base import Dynamics, Model, Observation, Sample, any_fault
from neuromech.models.constructs.pmi import PMI
from neuromech.models.constructs.residuum import (
    PAIR,
    Residuum,
    by_group,
    input_groups,
    midway,
    pair_columns,
)
from neuromech.models.joint import JointModel
from neuromech.numerics import at_least
from neuromech.parameters import Component, parameter

T = TypeVar("T")
# The time constants in s over which each muscle's prediction error, its felt firing less the
# predicted, is smoothed. Each has a gain.
SMOOTHERS = (0.03, 0.12, 0.5)
# The delay is this many equal lags in a row, so it spreads by 41% about its mean.
STAGES = 6
# Gains are stated for this many fibres.
FIBERS = 60.0


class Person(Component):
    """The senses, delay and noise of a person, which are the same whichever limb is used."""

    spindle: Spindle = eqx.field(default_factory=AdaptingSpindle)
    """Each muscle's spindle. By default it is the group II ending whose dynamics were fitted to
    recorded nerves."""
    fibers: Scalar = parameter(FIBERS, at_least=0.0, at_most=1e5)
    """The number of afferent fibres of each muscle."""
    variability: Scalar = parameter(0.2, at_least=0.0, at_most=2.0)
    """The coefficient of variation of a fibre's intervals: 0 is a clock and 1 is Poisson."""
    delay: Scalar = parameter(0.04, unit="s", at_least=0.0, at_most=1.0)
    """Seconds from a spindle to the spinal cord and back to a muscle."""
    motor_noise: Scalar = parameter(0.04, at_least=0.0, at_most=0.5)
    """Each command's standard deviation, as a share of that command."""
    tone: Scalar = parameter(8.0, unit="N m", above=0.0)
    """The mean torque in N m with which each muscle group of the moving limb pulls."""
    effort: Scalar = parameter(0.3, above=0.0, at_most=1.0)
    """The mean excitation of the residual muscles, which the prosthesis turns into that tone."""

    def check(self) -> None:
        """Raise `InputError` unless `spindle` is a `Spindle`."""
        if not isinstance(self.spindle, Spindle):
            raise InputError(
                f'spindle must be a Spindle, such as load_spindle("ii"), not {self.spindle!r}.'
            )


class Loop(Model):
    """A `person` who drives a `body`: an intact joint, or a construct.

    The muscles of a standard amputation or an AMI command a `prosthesis`, and a PMI has its own
    limb. The person runs an exact copy of the body without noise or load, and corrects both
    commands by `gains` times the delayed difference between felt and predicted afferents.
    """

    kind: ClassVar[str] = "loop"
    excited: ClassVar[bool] = False

    body: Model
    """The muscles whose spindles are felt: an intact joint, or a construct."""
    prosthesis: JointModel | None = None
    """The joint that a standard amputation or an AMI commands; None for any other body."""
    person: Person = eqx.field(default_factory=Person)
    """The spindles, delay and noise."""
    swing: Scalar = parameter(0.3, at_least=0.0, at_most=1.0)
    """How far the plan moves the commands from their means, as a share of them."""
    load: Scalar = parameter(2.0, unit="N m", at_least=0.0)
    """The torque in N m that a "load" input of 1 puts on the limb."""
    gains: Float[Array, "muscle smoother"] = parameter(
        ((0.0,) * len(SMOOTHERS),) * 2, unit="s", array=True
    )
    """The correction of the commands per impulse/s of prediction error, as (muscle, smoother)."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns of `excitation`: plan, load, and each muscle's motor and spike noise."""
        noises = (f"{kind}_{muscle}" for kind in ("motor", "spikes") for muscle in PAIR)
        return ("plan", "load", *noises)

    @property
    def limb(self) -> JointModel:
        """The joint whose angle is controlled."""
        joint = self.prosthesis or (self.body.limb if isinstance(self.body, PMI) else self.body)
        assert isinstance(joint, JointModel)
        return joint

    def reference(self, name: str, values: ParameterValues) -> Scalar:
        """Give the value that relative bounds multiply, for a parameter of the body or prosthesis.

        Args:
            name: The dotted name of a parameter that has relative bounds.
            values: Parameters by dotted name, to take in place of the model's.

        Returns:
            The tendon slack length in m of `JointModel.reference`.
        """
        part, _, within = name.partition(".")
        if part not in ("body", "prosthesis"):
            return super().reference(name, values)
        prefix = f"{part}."
        inner = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        return getattr(self, part).reference(within, inner)

    def check(self) -> None:
        """Raise `InputError` unless the body, the prosthesis and the gains fit together."""
        pair_columns(self.body)
        needed = isinstance(self.body, Residuum) and not isinstance(self.body, PMI)
        if needed != (self.prosthesis is not None):
            raise InputError(
                "A standard amputation or an AMI needs a prosthesis to command, and an intact "
                "joint or a PMI takes none."
            )
        pair_columns(self.limb)
        if np.shape(self.gains)[-2:] != (2, len(SMOOTHERS)):
            raise InputError(f"gains needs 2 rows of {len(SMOOTHERS)} numbers.")

    def dynamics(self) -> "LoopDynamics":
        """Build the equations of the body, the person's copy of it, and the feedback.

        Returns:
            The equations that the engine steps.
        """
        limb = self.limb
        person = self.person
        pose = dict.fromkeys(limb.axis_names, jnp.zeros_like(person.tone))
        torques = [
            sum(
                muscle.max_isometric_force * jnp.abs(limb.paths[name].geometry(pose)[1]["joint"])
                for name, muscle in limb.muscles.items()
                if limb.group_of(name) == group
            )
            for group in PAIR
        ]
        return LoopDynamics(
            self.body.dynamics(),
            None if self.prosthesis is None else self.prosthesis.dynamics(),
            person,
            tuple(person.tone / torque for torque in torques),
            (self.swing, self.load, person.delay + limb.delay),
            self.gains,
            pair_columns(self.body),
            input_groups(limb),
            len(limb.axis_names),
            isinstance(self.body, Residuum),
        )


class _State(NamedTuple):
    bodies: Tree
    """The body and the person's copy of it, along a first axis."""
    spindles: Tree
    """Likewise, the state of each muscle's spindle."""
    firing: tuple[Scalar, ...]
    """Each muscle's impulses/s in the real body, before the noise of spikes."""
    prosthesis: Tree
    rest: tuple[Scalar, ...]
    """The relaxed fibres' lengths; a constant."""
    lines: tuple[tuple[Scalar, ...], ...]
    """Each muscle's prediction error at each stage of its delay."""
    smoothed: tuple[tuple[Scalar, ...], ...]


class LoopDynamics(Dynamics):
    """The body, its copy and the prosthesis, stepped side by side. A run starts relaxed."""

    body: Dynamics
    prosthesis: Dynamics | None
    person: Person
    tones: tuple[Scalar, ...]
    """The mean excitation of each group of the limb."""
    task: tuple[Scalar, Scalar, Scalar]
    """The swing, the load and the delay."""
    gains: Float[Array, "muscle smoother"]
    columns: tuple[int, int] = eqx.field(static=True)
    groups: tuple[str, ...] = eqx.field(static=True)
    axes: int = eqx.field(static=True)
    residual: bool = eqx.field(static=True)

    def start(self, sample: Sample, initial_angle: tuple[Scalar, ...]) -> _State:
        """Relaxed at the neutral angle, whatever `initial_angle` is, and without any error."""
        zero = jnp.zeros_like(sample["excitation"][0])
        for_body, for_limb = self._samples([zero, zero], zero)
        pose = (zero,) * self.axes
        body = _filled(self.body.start(for_body, pose), zero)
        limb = None if self.prosthesis is None else self.prosthesis.start(for_limb, pose)
        lines, smoothed = (((zero,) * count,) * 2 for count in (STAGES, len(SMOOTHERS)))
        rest = self._lengths(body)
        spindle = self.person.spindle
        spindles = _filled(tuple(spindle.start(length, zero, length) for length in rest), zero)
        bodies, spindles = _paired((body, spindles), (body, spindles))
        return _State(bodies, spindles, (zero, zero), limb, rest, lines, smoothed)

    def step(self, state: _State, before: Sample, after: Sample, dt: Scalar) -> _State:
        """Advance the bodies under the corrected commands, then delay and smooth the error."""
        swing, load, delay = self.task
        person = self.person
        plan, push, *noises = midway(before, after)
        turn = swing * plan + self._correction(state)
        intended = [at_least(1.0 + side * turn, 0.0) for side in (1.0, -1.0)]
        produced = [
            command * (1.0 + person.motor_noise * n)
            for command, n in zip(intended, noises, strict=False)
        ]
        real, for_limb = self._samples(produced, load * push)
        ideal, _ = self._samples(intended, jnp.zeros_like(push))

        # The fusimotor drive follows the command as it was meant, without the muscle's noise.
        levels = (person.effort,) * 2 if self.residual else self.tones
        envelopes = [command * level for command, level in zip(intended, levels, strict=True)]

        def advance(body: Tree, spindles: Tree, sample: Sample) -> Tree:
            zero = jnp.zeros_like(plan)
            body = _filled(self.body.step(body, sample, sample, dt), zero)
            muscles = zip(spindles, self._lengths(body), envelopes, state.rest, strict=True)
            stepped = [person.spindle.step(*muscle, dt) for muscle in muscles]
            return body, *_filled(tuple(zip(*stepped, strict=True)), zero)

        # Stepping the two as one array halves the code that is compiled.
        samples = _paired(real, ideal)
        bodies, spindles, rates = jax.vmap(advance)(state.bodies, state.spindles, samples)
        limb = self.prosthesis and self.prosthesis.step(state.prosthesis, for_limb, for_limb, dt)
        lines = []
        smoothed = []
        for i, (felt, predicted) in enumerate(rates):
            # Well below their rate, the spikes of renewal processes are white noise.
            scatter = person.variability * jnp.sqrt(at_least(person.fibers * felt, 1e-12))
            signal: Scalar = (person.fibers * (felt - predicted) + scatter * noises[2 + i]) / FIBERS
            line = []
            for old in state.lines[i]:
                signal = _lagged(old, signal, delay / STAGES, dt)
                line.append(signal)
            lines.append(tuple(line))
            smoothers = zip(state.smoothed[i], SMOOTHERS, strict=True)
            smoothed.append(tuple(_lagged(old, signal, lag, dt) for old, lag in smoothers))
        firing = tuple(pair[0] for pair in rates)
        return _State(bodies, spindles, firing, limb, state.rest, tuple(lines), tuple(smoothed))

    def observe(self, state: _State) -> Observation:
        """The limb's angle, the correction of the commands, and each muscle's firing rate."""
        limb, limb_state = (
            (self.prosthesis, state.prosthesis) if self.prosthesis else (self.body, _real(state))
        )
        angle = limb.observe(limb_state)["angle"]
        return {
            "angle": angle[0] if isinstance(angle, tuple) else angle,
            "correction": self._correction(state),
            "firing": state.firing,
        }

    def memory(self, state: _State) -> _State:
        """The state without the firing rates, and without what the parts' steps do not read."""
        limb = self.prosthesis and self.prosthesis.memory(state.prosthesis)
        return state._replace(bodies=self.body.memory(state.bodies), firing=(), prosthesis=limb)

    def faults(self, state: _State) -> tuple[Flag, Flag]:
        """The faults of the real body and of the prosthesis together."""
        parts = ((self.body, _real(state)), (self.prosthesis, state.prosthesis))
        return any_fault(part.faults(part_state) for part, part_state in parts if part is not None)

    def _correction(self, state: _State) -> Scalar:
        rows = enumerate(state.smoothed)
        return sum(self.gains[i][k] * value for i, row in rows for k, value in enumerate(row))

    def _lengths(self, body: Tree) -> tuple[Scalar, ...]:
        lengths: Any = self.body.observe(body)["fiber_length"]
        return tuple(lengths[column] for column in self.columns)

    def _samples(self, commands: Sequence[Scalar], torque: Scalar) -> tuple[Sample, Sample]:
        """For the body and for the limb, from commands that are shares of their means."""
        pulls = [tone * command for tone, command in zip(self.tones, commands, strict=True)]
        limb = {
            "excitation": by_group(pulls, self.groups),
            "torque": (torque, *[jnp.zeros_like(torque)] * (self.axes - 1)),
        }
        efforts = tuple(self.person.effort * command for command in commands)
        body = limb | {"excitation": efforts, "limb_efforts": tuple(pulls)}
        return body if self.residual else limb, limb


def _lagged(old: Scalar, new: Scalar, lag: Scalar, dt: Scalar) -> Scalar:
    return old + (new - old) * (dt / (lag + dt))


def _filled(state: T, zero: Scalar) -> T:
    """The state with an array for every plain number."""
    return jax.tree.map(lambda leaf: leaf if np.ndim(leaf) else leaf + zero, state)


def _paired(first: T, second: T) -> T:
    return jax.tree.map(lambda *leaves: jnp.stack(jnp.broadcast_arrays(*leaves)), first, second)


def _real(state: _State) -> Tree:
    return jax.tree.map(lambda leaf: leaf[0], state.bodies)
