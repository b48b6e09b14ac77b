"""Learning a drive from cues. docs/reference/cues.md explains it.

The limb stands where its excitation puts it, so each bin is an example of its own: each muscle
should be excited as far as the cue asks for its direction.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from neuromech.chain import mixing
from neuromech.fitting.electrodes import descent
from neuromech.fitting.electrodes.descent import Arrays, Optimiser
from neuromech.fitting.electrodes.together import Learning
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.signals.roles.cues import RESTING, at_rest

# Cues are graded if this share of their movements stop short of the end.
_GRADED_SHARE = 0.1


class Settings(NamedTuple):
    """The same for all data. The penalty is for 100 s, and grows as the data shrink."""

    members: int = 4
    units: int = 16
    steps: int = 300
    bins: int = 128
    """In each step."""
    rate: float = 0.02
    penalty: float = 1e-3
    jitter: float = 0.07
    """The standard deviation of each channel's logarithmic gain, from example to example."""
    band_jitter: float = 0.04
    effort_jitter: float = 0.1
    """The same for all channels together."""
    feature_jitter: float = 0.08
    harder: float = 0.18
    """The share of the full movements that are shown with more effort than they had."""
    hardest: float = 2.5
    """The most by which their envelopes are multiplied."""
    slow_spread: float = 1.2
    """The slowest envelopes count less by this factor, since they hold the limb back."""
    sudden: float = 0.04
    """The share of examples whose slowest envelopes hold some of another's, as after a step."""
    squared_share: float = 0.3
    """Of the loss, for the pose's squared error. The rest is the excitations' cross-entropy."""
    dead_zones: tuple[float, float] = (0.17, 0.5)
    """The least and the most."""
    still: float = 97.0
    """The dead zones hold this percentile of the rest that the members had not seen."""
    apart: float = 0.6
    """The share of the steps for which each member goes without some stretches of rest."""
    full: float = 0.7
    """The net drive from which an axis is at its end."""


class Examples(NamedTuple):
    """Bins to learn from."""

    smoothed: np.ndarray
    """(bin, smoother, band, channel): the envelopes over their working levels."""
    cues: np.ndarray
    """(bin, axis). It is NaN where the person may not yet, or no longer, follow that axis's."""
    shares: np.ndarray
    """How often each is drawn. They sum to 1."""
    in_order: int
    """So many of the first follow each other in time. The others are recalled from earlier days."""


class Learned(NamedTuple):
    """A drive's numbers, and how its learning went."""

    numbers: dict[str, Any]
    """The fields of a `Mixing` that do not come from the calibration."""
    history: list[float]
    drift: float
    """See `Optimiser.drift`."""
    points: np.ndarray = np.empty((1, 0))
    """None of the limb's numbers is learned."""


class _Batch(NamedTuple):
    """What one step learns from."""

    features: Float[np.ndarray, "bin feature"]
    wanted: Float[np.ndarray, "bin muscle"]
    """The excitations, and NaN where they are not known."""
    seen: Bool[np.ndarray, "bin member"]
    schedule: np.ndarray
    squared_share: np.float32


@dataclasses.dataclass(frozen=True)
class _Step:
    """One step of Adam, which gives its cost."""

    def __call__(self, optimiser: Optimiser, batch: _Batch) -> tuple[Optimiser, Array]:
        known = jnp.isfinite(batch.wanted)[:, None] & batch.seen[..., None]
        wanted = jnp.nan_to_num(batch.wanted)[:, None]
        share = batch.squared_share

        def loss(weights: Arrays) -> Array:
            logits = mixing.logits(weights, batch.features, jnp)
            entropy = known * optax.sigmoid_binary_cross_entropy(logits, wanted)
            missed = mixing.net_drive(known * (jax.nn.sigmoid(logits) - wanted))
            return ((1.0 - share) * entropy.sum() + 3.0 * share * jnp.sum(missed**2)) / len(wanted)

        cost, gradients = jax.value_and_grad(loss)(optimiser.parameters)
        return optimiser.stepped(optimiser.penalised(gradients), jnp.asarray(batch.schedule)), cost


def _wanted(cues: np.ndarray, settings: Settings, *, graded: bool) -> np.ndarray:
    """The (bin, muscle) excitations that give these poses, once they have passed the dead zone."""
    pulls = np.stack([cues, -cues], axis=2).reshape(len(cues), -1)
    least = settings.dead_zones[0]
    # Any excitation over `full` gives the end of the range, and the highest holds it best.
    # Between graded cues, though, it would pull the poses on the way there too far.
    highest = settings.full if graded else 1.0
    return np.where(pulls < RESTING, 0.0, least + pulls * (highest - least))


def _varied(
    examples: Examples,
    rows: np.ndarray,
    utmost: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Some examples at other gains, and with more effort for some of those that are `utmost`."""
    smoothed = examples.smoothed[rows]
    count, _, bands, channels = smoothed.shape
    behind = np.where(rng.random(count) < settings.sudden, rng.random(count), 0.0)[:, None, None]
    smoothed[:, -1] += behind * (np.roll(smoothed[:, -1], 1, axis=0) - smoothed[:, -1])
    harder = utmost[rows] & (rng.random(count) < settings.harder)
    effort = harder * rng.uniform(0.0, np.log(settings.hardest), count)
    gains = (effort + settings.effort_jitter * rng.standard_normal(count))[:, None, None, None]
    gains = gains + settings.jitter * rng.standard_normal((count, 1, 1, channels))
    gains = gains + settings.band_jitter * rng.standard_normal((count, 1, bands, channels))
    cues = np.clip(examples.cues[rows] * np.exp(effort)[:, None], -1.0, 1.0)
    return smoothed * np.exp(gains), cues


class CueLearning(Learning[Learned]):
    """Learning the networks, and on the way how far an unseen rest moves each axis."""

    def __init__(self, examples: Examples, settings: Settings, rng: np.random.Generator) -> None:
        self._examples = examples
        self._settings = settings
        self._rng = rng
        strength = mixing.strength(examples.smoothed)[:, 1]
        self._strongest = settings.hardest * np.percentile(strength, 95.0)
        self._centre, self._spread = descent.standardising(mixing.compressed(examples.smoothed))
        self._spread[:, -1] *= settings.slow_spread
        pulls = np.nan_to_num(np.hstack([examples.cues, -examples.cues]))
        ends = np.maximum(0.9 * pulls.max(axis=0, keepdims=True), RESTING)
        self._utmost = (pulls > ends).any(axis=1)
        self._graded = bool(np.mean(pulls[pulls >= RESTING] < 0.9) > _GRADED_SHARE)
        self._held_out = _rests_held_out(examples, settings.members)
        self._history: list[float] = []
        inputs = self._centre.size
        start = descent.starting_weights(
            inputs, settings.members, settings.units, pulls.shape[1], rng
        )
        penalty = settings.penalty * 100.0 * BIN_RATE / len(pulls)
        rules = descent.weight_rules(inputs, settings.rate, penalty, penalty)
        self.advance = _Step()
        self.start = Optimiser.starting(start, rules)
        self.steps = settings.steps

    def _standardised(self, smoothed: np.ndarray) -> np.ndarray:
        features = (mixing.compressed(smoothed) - self._centre[None]) / self._spread[None]
        return features.reshape(len(features), self._centre.size)

    def inputs(self, step: int) -> _Batch:
        """See `Learning.inputs`."""
        examples = self._examples
        settings = self._settings
        rng = self._rng
        rows = rng.choice(len(examples.cues), settings.bins, p=examples.shares)
        smoothed, cues = _varied(examples, rows, self._utmost, settings, rng)
        features = self._standardised(mixing.no_stronger_than(smoothed, self._strongest))
        features += settings.feature_jitter * rng.standard_normal(features.shape)
        return _Batch(
            features.astype(np.float32),
            _wanted(cues, settings, graded=self._graded).astype(np.float32),
            ~self._held_out[rows],
            descent.schedule_at(step, self.steps),
            np.float32(settings.squared_share),
        )

    def absorb(self, step: int, outputs: np.ndarray, state: Callable[[], Optimiser]) -> float:
        """See `Learning.absorb`."""
        if step + 1 == round(self._settings.apart * self.steps):
            rows = self._held_out.any(axis=1)
            resting = self._standardised(self._examples.smoothed[rows])
            weights = state().parameters
            self._zones = _dead_zones(weights, resting, self._held_out[rows], self._settings)
            self._held_out = np.zeros_like(self._held_out)
        self._history.append(float(outputs) / self._settings.members)
        return self._history[-1]

    def finish(self, state: Optimiser) -> Learned:
        """See `Learning.finish`."""
        numbers = {
            "centre": self._centre.ravel(),
            "spread": self._spread.ravel(),
            "weights": jax.tree.map(np.float64, state.parameters),
            "posing": mixing.Posing(self._zones, self._settings.full, float(self._strongest)),
        }
        return Learned(numbers, self._history, state.drift)


def _rests_held_out(examples: Examples, members: int) -> np.ndarray:
    """(bin, member): the members take turns to go without a whole stretch of rest."""
    resting = at_rest(examples.cues) & (np.arange(len(examples.cues)) < examples.in_order)
    stretches = np.cumsum(np.diff(resting, prepend=False) & resting)
    # A member that had seen no rest at all could tell nothing.
    enough = stretches[-1] > 1
    return enough & resting[:, None] & (stretches[:, None] % members == np.arange(members)[None])


def _dead_zones(
    weights: Arrays, resting: np.ndarray, held_out: np.ndarray, settings: Settings
) -> tuple[float, ...]:
    """For each axis, the least that keeps it still through nearly all of the `resting` features.

    Each is judged by the member that it was `held_out` from, since no two rests are alike.
    """
    least, most = settings.dead_zones
    if not len(resting):
        return (least,) * (weights["offsets"].shape[1] // 2)
    excitation = mixing.network(weights, resting)
    net = np.abs(mixing.net_drive(excitation[held_out]))
    return tuple(np.percentile(net, settings.still, axis=0).clip(least, most).tolist())
