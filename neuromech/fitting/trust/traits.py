"""What the data determine of a limb even where they leave its parameters open: how it behaves.

Each model that the data allow is put through the same steps of effort, and measured.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

# An effort is held this long. A slower limb is measured by where it has got to.
HOLD = 2.0
# A trait is determined if its interval is narrower than this share of its value.
_DETERMINED = 0.5
_MOST_DAMPING = 10.0
# The efforts of the agonist and the antagonist in turn, from rest (0) to their usual peak (1).
_STEPS = np.array([[0, 0], [1, 0], [0, 0], [0, 1], [0.5, 0], [0.6, 0], [0, 0.5], [1, 0.5]])
# The rest and the usual peak of an input are these percentiles of it in training.
LEVELS = (5.0, 95.0)
MEANINGS = {
    "gain_agonist": "movement per unit of the agonist's excitation, from rest to its usual peak",
    "gain_antagonist": "the same for the antagonist, in its own direction",
    "response_time": "time to 63% of the agonist's movement",
    "damping_ratio": "of a small step at half effort; under 1 it overshoots",
    "range": "from the antagonist's usual peak to the agonist's",
    "cocontraction": "the agonist's movement against half the antagonist's peak, over that alone",
}


@dataclasses.dataclass(frozen=True)
class Trait:
    """One measure of a limb's behaviour, with its 90% interval."""

    value: float
    """The fitted limb's value."""
    low: float
    """The lower end of its interval."""
    high: float
    """The upper end of its interval."""
    unit: str
    """The unit of all three, or "" for a ratio."""
    determined: bool
    """Whether the data determine it. That takes an interval narrower than half its value."""

    def rescaled(self, unit: str, per_radian: float) -> "Trait":
        """The same with its angles in another unit."""
        if self.unit != "rad":
            return self
        value, low, high = (abs(per_radian) * x for x in (self.value, self.low, self.high))
        return Trait(value, low, high, unit, self.determined)


def efforts(rate: float) -> np.ndarray:
    """(time, 2): the steps that a limb is put through."""
    return np.repeat(_STEPS, round(HOLD * rate), axis=0).astype(float)


def measure(angles: np.ndarray, spans: np.ndarray, rate: float) -> dict[str, np.ndarray]:
    """Each trait of each model.

    Args:
        angles: (model, time), in answer to `efforts`.
        spans: (model, 2): from each direction's resting excitation to its usual peak.
        rate: Samples per second.
    """
    phases = angles.reshape(len(angles), len(_STEPS), -1)
    rest, pulled, again, pushed, _, _, braced, against = phases[:, :, -1].T
    time = (np.arange(phases.shape[2]) + 0.5) / rate

    def left(phase: int) -> np.ndarray:
        """The share of a step's movement that is still to come."""
        end = phases[:, phase, -1:]
        return (end - phases[:, phase]) / (end - phases[:, phase - 1, -1:])

    with np.errstate(all="ignore"):
        to_come = np.minimum.accumulate(np.nan_to_num(left(1)), axis=1)
        # For 1 / (1 + a s + b s^2), the first two moments of what is left are a and a^2 - b.
        first = left(5).sum(axis=1) / rate
        second = left(5) @ time / rate
        ratio = first / (2.0 * np.sqrt(np.maximum(first**2 - second, 0.0)))
        return {
            "gain_agonist": (pulled - rest) / spans[:, 0],
            "gain_antagonist": (again - pushed) / spans[:, 1],
            "response_time": np.array(
                [np.interp(-np.exp(-1.0), -remaining, time) for remaining in to_come]
            ),
            "damping_ratio": np.clip(ratio, 0.0, _MOST_DAMPING),
            "range": pulled - pushed,
            "cocontraction": (against - braced) / (pulled - rest),
        }


def summarise(
    measured: dict[str, np.ndarray], interval: Callable[[float, np.ndarray], Sequence[float]]
) -> dict[str, Trait]:
    """The traits of the first model, with the `interval` that its value and the others' give."""
    traits = {}
    for name, (value, *others) in measured.items():
        draws = np.array(others)[np.isfinite(others)]
        if np.isfinite(value) and len(draws) > 1:
            low, high = map(float, interval(value, draws))
            low, high = min(low, value), max(high, value)
            known = high - low < _DETERMINED * abs(value)
            known &= name != "damping_ratio" or high < _MOST_DAMPING
            unit = "rad" if name.startswith(("gain", "range")) else "s" * ("time" in name)
            traits[name] = Trait(float(value), float(low), float(high), unit, bool(known))
    return traits
