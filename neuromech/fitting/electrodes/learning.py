"""Learning a drive and a limb together, by Adam in reverse mode.

A few members learn side by side, each without one fold of the data and with a limb of its own.
Their errors on those folds give the band, and their differences the intervals. For the last
steps they share one limb and see all the data. docs/reference/electrodes.md explains it.
"""

import collections
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import special

from neuromech.chain import mixing
from neuromech.fitting.calibration.unlabelled import TrainingSet
from neuromech.fitting.electrodes import descent
from neuromech.fitting.electrodes.descent import Arrays, Optimiser, Rule
from neuromech.fitting.electrodes.lanes import CARRY_ROWS, BatchInputs, Lanes
from neuromech.fitting.electrodes.together import Learning
from neuromech.models import JointModel
from neuromech.models.space import Space
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.simulation import native

# The last steps apart, whose errors at a trial's start are kept.
_TRIES = 60
# The numbers of a limb that start where the data put them, for all members alike.
_PLACED = ("joint.loads.limits.lower", "joint.loads.limits.upper", "joint.rest_angle")


class Settings(NamedTuple):
    """The same for all data. The penalties are for 100 s, and grow as the data shrink."""

    members: int = 4
    units: int = 32
    """In each member's hidden layer."""
    steps: int = 300
    streams: int = 16
    """Places in the data that each step goes on from."""
    bins: int = 150
    """How many bins each step takes from each of those places."""
    rate: float = 0.02
    limb_pace: float = 3.0
    """The limb's rate over the drive's."""
    direct_penalty: float = 3e-4
    hidden_penalty: float = 3e-4
    limb_penalty: float = 4e-4
    limb_spread: float = 0.5
    """Of the members' starting limbs, in the logits of their ranges."""
    jitter: float = 0.12
    """The standard deviation of each channel's logarithmic gain, from step to step."""
    drift_seconds: float = 40.0
    """Gains drift with time, so under this much training they are jittered less in proportion."""
    band_jitter: float = 0.04
    """The same for each band alone. Without it, the ratio of two bands looks free of drift."""
    feature_jitter: float = 0.15
    """Of each standardised feature's level. It falls to a third as the gains' jitter grows."""
    start_jitter: float = 1.5
    """How far from its true angle a trial may start, in the movement's deviations. From a known
    start, a stroke can be explained as a fall, without the EMG."""
    slow_seconds: float = 35.0
    """With short training the slowest envelope is weighted down, so that it cannot memorise a few
    cycles. This is the length of training, in s, at which its weight is a half.
    """
    blocks: tuple[int, int] = (3, 2)
    """The stretches of time in each fold, under and over `drift_seconds`. Long ones show drift,
    but in a few cycles they hide whole phases of the movement."""
    apart: float = 0.7
    """The share of the steps for which the members keep their own limbs and folds."""
    earlier_pull: float = 3.0
    """The penalties are this many times as great where they draw towards an earlier day's fit."""


class Learned(NamedTuple):
    """A drive's numbers, and each axis's limb as a point of its unit cube."""

    centre: np.ndarray
    spread: np.ndarray
    weights: dict[str, np.ndarray]
    points: np.ndarray
    """(axis, parameter)."""
    member_points: np.ndarray
    """(member, axis, parameter), from when they were still apart; like `member_weights`."""
    member_weights: dict[str, np.ndarray]
    errors: np.ndarray
    """(bin, axis), each by the member that had not seen that bin; NaN where there is none."""
    start_errors: np.ndarray
    """The same within a trial's first second, over many tries of its unknown start."""
    history: list[float]
    drift: float
    """See `Optimiser.drift`."""

    @property
    def numbers(self) -> dict[str, Any]:
        """The drive's, as the fields of a `Mixing`."""
        return {"centre": self.centre, "spread": self.spread, "weights": self.weights}


class _Limbs(NamedTuple):
    """From logits to the values of every lane's parameters. Each array is (axis, parameter)."""

    free: Array
    """One-hot, (free parameter, parameter)."""
    logarithmic: Array
    low: Array
    width: Array
    fixed: Array

    @classmethod
    def of(cls, lanes: Lanes, limbs: Sequence[JointModel]) -> "_Limbs":
        spaces = [Space(limb) for limb in limbs]
        free = np.equal.outer(spaces[0].names, lanes.names)
        fixed = np.array(
            [[values[n] for n in lanes.names] for values in (m.parameters for m in limbs)]
        )
        scales = map(np.array, zip(*(space.axes for space in spaces), strict=True))
        return cls(*jax.tree.map(np.float32, (free, *scales, fixed * ~free.any(axis=0))))

    def values(self, logits: Array) -> Array:
        """(parameter, member, axis) from (member, axis, free parameter)."""
        linear = self.low[None] + self.width[None] * jax.nn.sigmoid(logits)
        log = self.logarithmic[None]
        varied = (log * jnp.exp(log * linear) + (1.0 - log) * linear) @ self.free
        return (varied + self.fixed[None]).transpose(2, 0, 1)


class _State(NamedTuple):
    """What goes from one step to the next."""

    optimiser: Optimiser
    limbs: _Limbs
    carry: Float[Array | np.ndarray, "row lane"]
    """Where the lanes' limbs have got to."""


class _Examples(NamedTuple):
    """What one step learns from. Lanes run over members, then axes, then streams."""

    features: Float[np.ndarray, "bin stream feature"]
    jitter: Float[np.ndarray, "2 stream feature"]
    """The scale and the shift that standardise the features, at each stream's own gains."""
    trial_start: Float[np.ndarray, "bin stream"]
    target: Float[np.ndarray, "bin stream axis"]
    weight: Float[np.ndarray, "bin stream member axis"]
    initial_angle: Float[np.ndarray, " lane"]
    schedule: np.ndarray
    flags: np.ndarray
    """Whether this is the first step, and whether the members share their limb."""


@dataclasses.dataclass(frozen=True)
class _Step:
    """One step of Adam, which gives its cost and the (bin, stream, member, axis) errors."""

    lanes: Lanes

    @property
    def builtin(self) -> bool:
        return self.lanes.builtin

    def __call__(self, state: _State, examples: _Examples) -> tuple[_State, tuple[Array, Array]]:
        bins, streams, members, axes = shape = examples.weight.shape
        from_rest, together = examples.flags
        features = examples.features * examples.jitter[:1] + examples.jitter[1:]

        def lane_inputs(parameters: Arrays) -> tuple[Array, Array]:
            drive = mixing.network(parameters, features.reshape(bins * streams, -1), jnp)
            drive = drive.reshape(bins, streams, -1, 2).transpose(0, 3, 2, 1).reshape(bins, 2, -1)
            values = state.limbs.values(parameters["limb"])
            return jnp.repeat(values.reshape(len(values), -1), streams, axis=1), drive

        def by_lane(series: np.ndarray) -> Array:
            return jnp.broadcast_to(series, shape).transpose(0, 2, 3, 1).reshape(bins, -1)

        def shared(limb: Array) -> Array:
            return jnp.where(together, limb.mean(axis=0, keepdims=True), limb)

        (values, excitation), pull_back = jax.vjp(lane_inputs, state.optimiser.parameters)
        trial_start = by_lane(examples.trial_start[..., None, None])
        target = by_lane(examples.target[:, :, None])
        weight = by_lane(examples.weight)
        batch = BatchInputs(excitation, trial_start, examples.initial_angle)
        cotangents, (carry, angle) = native.marked(self.lanes.gradient)(
            values, batch, state.carry, from_rest, target, weight
        )
        gradients = state.optimiser.penalised(pull_back(cotangents)[0])
        gradients["limb"] = shared(gradients["limb"])
        optimiser = state.optimiser.stepped(gradients, jnp.asarray(examples.schedule))
        optimiser.parameters["limb"] = shared(optimiser.parameters["limb"])
        errors = (angle - target).reshape(bins, members, axes, streams).transpose(0, 3, 1, 2)
        cost = jnp.sum(weight * (angle - target) ** 2) / members
        return _State(optimiser, state.limbs, carry), (cost, errors)


def _logits(points: Sequence[np.ndarray]) -> np.ndarray:
    return special.logit(np.clip(points, 0.02, 0.98))


def _starts(
    limbs: Sequence[JointModel],
    angles: np.ndarray,
    size: int,
    settings: Settings,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    points = []
    for limb, angle in zip(limbs, angles.T, strict=True):
        least = 0.1 * angle.std()
        placed = (min(angle.min(), -least), max(angle.max(), least), np.median(angle))
        points.append(
            Space(limb).encode(limb.free_values | dict(zip(_PLACED, placed, strict=True)))
        )
    spreads = settings.limb_spread * ~np.isin(Space(limbs[0]).names, _PLACED)
    scatter = spreads * rng.standard_normal((settings.members, *np.shape(points)))
    weights = descent.starting_weights(size, settings.members, settings.units, 2 * len(limbs), rng)
    return weights | {"limb": _logits(points) + scatter - scatter.mean(axis=0)}


def _rules(start: dict[str, np.ndarray], seconds: float, settings: Settings) -> dict[str, Rule]:
    scarcity = 100.0 / seconds
    penalties = (settings.direct_penalty * scarcity, settings.hidden_penalty * scarcity)
    limb = Rule(settings.limb_pace * settings.rate, settings.limb_penalty * scarcity, start["limb"])
    return descent.weight_rules(len(start["direct"]), settings.rate, *penalties) | {"limb": limb}


class DriveLearning(Learning[Learned]):
    """Learning from examples, starting from one limb per axis.

    With an `earlier` drive, learning goes on from that and from the limbs as they are, and the
    penalties draw every number back to where it was.
    """

    def __init__(
        self,
        examples: TrainingSet,
        lanes: Lanes,
        limbs: Sequence[JointModel],
        settings: Settings,
        rng: np.random.Generator,
        earlier: mixing.Mixing | None = None,
    ) -> None:
        seen = examples.features[examples.scored]
        centre, spread = descent.standardising(seen)
        # The slowest envelopes can memorise a few cycles, so they count only as the data grow.
        spread[:, -1] *= 1.0 + (settings.slow_seconds * BIN_RATE / len(seen)) ** 2
        length = min(1.0, len(seen) / (settings.drift_seconds * BIN_RATE))
        self._settings = settings = settings._replace(
            jitter=settings.jitter * length,
            feature_jitter=settings.feature_jitter / (1.0 + 2.0 * length**2),
        )
        start = _starts(limbs, examples.angles[examples.scored], centre.size, settings, rng)
        rules = _rules(start, len(seen) / BIN_RATE, settings)
        if earlier is not None:
            centre = earlier.centre.reshape(centre.shape)
            spread = earlier.spread.reshape(centre.shape)
            as_they_are = _logits([Space(limb).start for limb in limbs])
            start = earlier.weights | {"limb": np.repeat(as_they_are[None], settings.members, 0)}
            rules = {
                name: Rule(rule.rate, settings.earlier_pull * rule.penalty, start[name])
                for name, rule in rules.items()
            }
        self._examples = examples
        self._rng = rng
        self._centre = centre
        self._spread = spread
        self._weigh(max(10, len(seen) // (settings.blocks[length == 1.0] * settings.members)))
        self._apart = round(settings.apart * settings.steps)
        self._errors = np.full(examples.angles.shape, np.nan)
        self._start_errors = collections.deque[np.ndarray](maxlen=_TRIES)
        self._history: list[float] = []
        self.advance = _Step(lanes)
        self.steps = settings.steps
        carry = np.zeros((CARRY_ROWS, len(self._initial)), np.float32)
        self.start = _State(Optimiser.starting(start, rules), _Limbs.of(lanes, limbs), carry)

    def _weigh(self, block: int) -> None:
        """Give each member a fold of blocks to go without, and each bin its weight in the cost."""
        examples = self._examples
        settings = self._settings
        # The state at a bin's end gives the angle of the next bin.
        self._target = np.roll(examples.angles, -1, axis=0).astype(np.float32)
        self._counts = np.roll(examples.scored & ~examples.trial_start, -1)
        self._fold = np.cumsum(self._counts) // block % settings.members
        seen = self._fold[:, None] != np.arange(settings.members)
        masks = [self._counts[:, None] & included for included in (seen, np.ones_like(seen))]
        variances = examples.angles[examples.scored].var(axis=0)
        total = variances * settings.bins * settings.streams * len(variances)
        self._weights = [
            ((m / m.mean(axis=0))[..., None] / total).astype(np.float32) for m in masks
        ]
        self._initial, self._scatter = (
            np.repeat(np.tile(per_axis, settings.members), settings.streams)
            for per_axis in (examples.initial_angles, settings.start_jitter * np.sqrt(variances))
        )

    def _rows(self, step: int) -> Int[np.ndarray, "bin stream"]:
        count = len(self._counts)
        bins = self._settings.bins
        streams = self._settings.streams
        places = np.arange(streams) * count // streams
        return (places + np.arange(step * bins, (step + 1) * bins)[:, None]) % count

    def inputs(self, step: int) -> _Examples:
        """See `Learning.inputs`."""
        rows = self._rows(step)
        together = step >= self._apart
        jitter = self._jitter()
        initial = self._initial + self._scatter * self._rng.uniform(-1.0, 1.0, len(self._initial))
        return _Examples(
            self._examples.features.take(rows, axis=0).reshape(*rows.shape, -1),
            jitter,
            self._examples.trial_start[rows].astype(np.float32),
            self._target.take(rows, axis=0),
            self._weights[together].take(rows, axis=0),
            initial.astype(np.float32),
            descent.schedule_at(step, self.steps),
            np.array([step == 0, together]),
        )

    def _jitter(self) -> Float[np.ndarray, "2 stream feature"]:
        settings = self._settings
        noise = self._rng.standard_normal
        bands, channels = self._centre.shape[-2:]
        gains = settings.jitter * noise((settings.streams, 1, 1, channels))
        gains = gains + settings.band_jitter * noise((settings.streams, 1, bands, channels))
        scale = np.stack([np.ones_like(gains), np.exp(0.5 * gains)], axis=1) / self._spread
        shift = (np.stack([gains, np.zeros_like(gains)], axis=1) - self._centre) / self._spread
        shift += settings.feature_jitter * noise(shift.shape)
        return np.array([scale, shift], np.float32).reshape(2, settings.streams, -1)

    def absorb(
        self, step: int, outputs: tuple[np.ndarray, np.ndarray], state: Callable[[], _State]
    ) -> float:
        """See `Learning.absorb`."""
        cost, errors = outputs
        if step < self._apart:
            rows = self._rows(step)
            unseen = np.take_along_axis(errors, self._fold[rows][..., None, None], axis=2)[:, :, 0]
            self._errors[rows] = unseen
            self._start_errors.append(unseen[self._examples.early[rows] & self._counts[rows]])
        # These are the members whose errors the last step apart will show.
        if step == self._apart - 2:
            self._members = state().optimiser.parameters
        self._history.append(float(cost))
        return self._history[-1]

    def finish(self, state: _State) -> Learned:
        """See `Learning.finish`."""
        self._errors[~self._counts] = np.nan
        weights, member_weights = jax.tree.map(
            np.float64, (state.optimiser.parameters, self._members)
        )
        return Learned(
            centre=self._centre.ravel(),
            spread=self._spread.ravel(),
            points=special.expit(weights.pop("limb")[0]),
            weights=weights,
            member_points=special.expit(member_weights.pop("limb")),
            member_weights=member_weights,
            errors=self._errors,
            start_errors=np.concatenate(self._start_errors),
            history=self._history,
            drift=state.optimiser.drift,
        )
