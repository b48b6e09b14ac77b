"""Learning a drive and a limb together, by Adam in reverse mode. docs/electrodes.md explains it.

A few members learn side by side, each without one fold of the data and with a limb of its own.
Their errors on those folds give the band, and their differences the intervals. For the last
steps they share one limb and see all the data.
"""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from neuromech.arrays import Tree
from neuromech.chain import mixing
from neuromech.fitting.calibration.unlabelled import TrainingSet
from neuromech.fitting.electrodes import descent
from neuromech.fitting.electrodes.descent import Rule
from neuromech.fitting.electrodes.lanes import BatchInputs, Lanes
from neuromech.models import JointModel
from neuromech.models.space import Space
from neuromech.signals.processing.bands import BIN_RATE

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
    """How far it goes."""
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
    """The length of training at which the slowest envelopes count half."""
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
    """See `descent.drift_of`."""

    @property
    def numbers(self) -> dict[str, Any]:
        """The drive's, as the fields of a `Mixing`."""
        return {"centre": self.centre, "spread": self.spread, "weights": self.weights}


class _Limbs(NamedTuple):
    """From logits to the values of every lane's parameters. Each array is (axis, parameter)."""

    free: Any
    """One-hot, (free parameter, parameter)."""
    logarithmic: Any
    low: Any
    width: Any
    fixed: Any

    @classmethod
    def of(cls, lanes: Lanes, limbs: Sequence[JointModel]) -> "_Limbs":
        spaces = [Space(limb) for limb in limbs]
        free = np.equal.outer(spaces[0].names, lanes.names)
        fixed = np.array(
            [[values[n] for n in lanes.names] for values in (m.parameters for m in limbs)]
        )
        axes = (np.array(own) for own in zip(*(space.axes for space in spaces), strict=True))
        return cls(*(jnp.asarray(a, jnp.float32) for a in (free, *axes, fixed * ~free.any(axis=0))))

    def values(self, logits: jax.Array) -> jax.Array:
        """(parameter, member, axis) from (member, axis, free parameter)."""
        linear = self.low[None] + self.width[None] * jax.nn.sigmoid(logits)
        log = self.logarithmic[None]
        own = (log * jnp.exp(log * linear) + (1.0 - log) * linear) @ self.free
        return (own + self.fixed[None]).transpose(2, 0, 1)


def _inputs(parameters: Tree, features: jax.Array, limbs: _Limbs) -> tuple[jax.Array, jax.Array]:
    """The lanes' values and excitations. Lanes run over members, then axes, then streams."""
    bins, streams, _ = features.shape
    drive = mixing.network(parameters, features.reshape(bins * streams, -1), jnp)
    drive = drive.reshape(bins, streams, -1, 2).transpose(0, 3, 2, 1).reshape(bins, 2, -1)
    values = limbs.values(parameters["limb"])
    return jnp.repeat(values.reshape(len(values), -1), streams, axis=1), drive


_forward = jax.jit(_inputs)


@jax.jit
def _update(
    parameters: Tree, state: Tree, batch: Tree, cotangents: Tree, rules: Tree, together: jax.Array
) -> Tree:
    """One step of Adam, from the cotangents of the lanes' inputs."""

    def shared(limb: jax.Array) -> jax.Array:
        return jnp.where(together, limb.mean(axis=0, keepdims=True), limb)

    (gradients,) = jax.vjp(lambda p: _inputs(p, *batch), parameters)[1](cotangents)
    gradients = descent.penalised(gradients, parameters, rules)
    gradients["limb"] = shared(gradients["limb"])
    parameters, state, moves = descent.stepped(parameters, gradients, state, rules)
    return parameters | {"limb": shared(parameters["limb"])}, state, moves


def _logits(points: Sequence[np.ndarray]) -> np.ndarray:
    return special.logit(np.clip(points, 0.02, 0.98))


def _starts(
    limbs: Sequence[JointModel], angles: np.ndarray, size: int, settings: Settings, rng: Any
) -> dict[str, np.ndarray]:
    points = []
    for limb, own in zip(limbs, angles.T, strict=True):
        least = 0.1 * own.std()
        placed = (min(own.min(), -least), max(own.max(), least), np.median(own))
        points.append(
            Space(limb).encode(limb.free_values | dict(zip(_PLACED, placed, strict=True)))
        )
    spreads = settings.limb_spread * ~np.isin(Space(limbs[0]).names, _PLACED)
    scatter = spreads * rng.standard_normal((settings.members, *np.shape(points)))
    weights = descent.starting_weights(size, settings.members, settings.units, 2 * len(limbs), rng)
    return weights | {"limb": _logits(points) + scatter - scatter.mean(axis=0)}


def _rules(start: Tree, seconds: float, settings: Settings) -> dict[str, Rule]:
    scarcity = 100.0 / seconds
    penalties = (settings.direct_penalty * scarcity, settings.hidden_penalty * scarcity)
    limb = Rule(settings.limb_pace * settings.rate, settings.limb_penalty * scarcity, start["limb"])
    return descent.weight_rules(len(start["direct"]), settings.rate, *penalties) | {"limb": limb}


def learn(
    examples: TrainingSet,
    lanes: Lanes,
    limbs: Sequence[JointModel],
    settings: Settings,
    rng: np.random.Generator,
    progress: Callable[[float, float], None],
    earlier: mixing.Mixing | None = None,
) -> Learned:
    """Learn from the examples, starting from one limb per axis.

    With an `earlier` drive, learning goes on from that and from the limbs as they are, and the
    penalties draw every number back to where it was.
    """
    count, axes = examples.angles.shape
    members, streams, bins = settings.members, settings.streams, settings.bins
    seen = examples.features[examples.scored]
    centre, spread = descent.standardising(seen)
    # The slowest envelopes can memorise a few cycles, so they count only as the data grow.
    spread[:, -1] *= 1.0 + (settings.slow_seconds * BIN_RATE / len(seen)) ** 2
    length = min(1.0, len(seen) / (settings.drift_seconds * BIN_RATE))
    settings = settings._replace(
        jitter=settings.jitter * length,
        feature_jitter=settings.feature_jitter / (1.0 + 2.0 * length**2),
    )
    start = _starts(limbs, examples.angles[examples.scored], centre.size, settings, rng)
    rules = _rules(start, len(seen) / BIN_RATE, settings)
    if earlier is not None:
        centre, spread = earlier.centre.reshape(centre.shape), earlier.spread.reshape(centre.shape)
        as_they_are = _logits([Space(limb).start for limb in limbs])
        start = earlier.weights | {"limb": np.repeat(as_they_are[None], members, axis=0)}
        rules = {
            name: Rule(rule.rate, settings.earlier_pull * rule.penalty, start[name])
            for name, rule in rules.items()
        }
    parameters = jax.tree.map(functools.partial(jnp.asarray, dtype=jnp.float32), start)
    state, table = descent.ADAM.init(parameters), _Limbs.of(lanes, limbs)

    # The state at a bin's end gives the angle of the next bin.
    target, counts = (
        np.roll(examples.angles, -1, axis=0),
        np.roll(examples.scored & ~examples.trial_start, -1),
    )
    block = max(10, len(seen) // (settings.blocks[length == 1.0] * members))
    held_out = (np.cumsum(counts) // block % members)[:, None] == np.arange(members)
    masks = [counts[:, None] & kept for kept in (~held_out, np.ones_like(held_out))]
    variances = examples.angles[examples.scored].var(axis=0)
    weights = [(m / m.mean(axis=0))[..., None] / (variances * bins * streams * axes) for m in masks]
    shape = (count, members, axes)
    columns = [
        np.ascontiguousarray(np.broadcast_to(values, shape), np.float32).reshape(count, -1)
        for values in (
            examples.trial_start[:, None, None],
            target[:, None],
            *weights,
        )
    ]
    initial, scatter = (
        np.repeat(np.tile(own, members), streams)
        for own in (examples.initial_angles, settings.start_jitter * np.sqrt(variances))
    )
    places, carry, history = np.arange(streams) * count // streams, None, []
    errors, apart = np.full((count, axes), np.nan), round(settings.apart * settings.steps)
    early, tries = examples.early & counts, collections.deque[np.ndarray](maxlen=_TRIES)
    last_moves = []
    for step in range(settings.steps):
        rows = (places + np.arange(step * bins, (step + 1) * bins)[:, None]) % count
        trial_start, wanted, weight = (
            c[rows].swapaxes(1, 2).reshape(bins, -1)
            for c in (*columns[:2], columns[2 + (step >= apart)])
        )
        features = _jittered(examples.features[rows], centre, spread, settings, rng)
        values, excitation = _forward(parameters, features, table)
        starts = initial + scatter * rng.uniform(-1.0, 1.0, len(initial))
        batch = BatchInputs(excitation, trial_start, starts.astype(np.float32))
        carry = lanes.rest(values, batch) if carry is None else carry
        cotangents, (carry, angle) = lanes.gradient(values, batch, carry, wanted, weight)
        missed = np.asarray(angle) - wanted
        if step < apart:
            own = missed.reshape(bins, members, axes, streams).transpose(0, 3, 1, 2)
            errors[rows] = own[held_out[rows]].reshape(bins, streams, axes)
            tries.append(own[held_out[rows] & early[rows][..., None]])
            members_apart = parameters
        paced = descent.paced(rules, step, settings.steps)
        parameters, state, moves = _update(
            parameters, state, (features, table), cotangents, paced, step >= apart
        )
        if descent.is_late(step, settings.steps):
            last_moves.append(moves)
        history.append(float(np.sum(weight * missed**2)) / members)
        progress((step + 1) / settings.steps, history[-1])
    errors[~counts] = np.nan
    final, separate = (jax.tree.map(np.float64, own) for own in (parameters, members_apart))
    points, member_points = special.expit(final.pop("limb")[0]), special.expit(separate.pop("limb"))
    missed_by = (errors, np.concatenate(tries))
    drift = descent.drift_of(last_moves)
    standard = (centre.ravel(), spread.ravel())
    return Learned(*standard, final, points, member_points, separate, *missed_by, history, drift)


def _jittered(
    features: np.ndarray, centre: np.ndarray, spread: np.ndarray, settings: Settings, rng: Any
) -> np.ndarray:
    """Standardised (bin, stream, feature), with each stream's channels at gains of their own."""
    streams, (bands, channels) = features.shape[1], features.shape[-2:]
    gains = settings.jitter * rng.standard_normal((streams, 1, 1, channels))
    gains = gains + settings.band_jitter * rng.standard_normal((streams, 1, bands, channels))
    scale = np.stack([np.ones_like(gains), np.exp(0.5 * gains)], axis=1) / spread
    shift = (np.stack([gains, np.zeros_like(gains)], axis=1) - centre) / spread
    shift += settings.feature_jitter * rng.standard_normal(shift.shape)
    flat = features.reshape(*features.shape[:2], -1)
    flat *= scale.reshape(flat.shape[1:]).astype(np.float32)
    flat += shift.reshape(flat.shape[1:]).astype(np.float32)
    return flat
