"""A synthetic person as a live source, who does what the page asks."""

import collections

import numpy as np

from neuromech.control.live.sources import Paced
from neuromech.errors import InputError
from neuromech.fitting.synthetic import raw_emg, under_a_ring
from neuromech.io.table.labels import Label

RATE, MOST_AXES = 1000.0, 2
# All of these are the project's own choices.
_REACTION_SECONDS, _FULL_EFFORT = 0.25, 0.5
# The person's aim moves by this share of the error that they see, each second.
_CORRECTION = 1.5


class SyntheticPerson(Paced):
    """Eight raw electrodes in a ring, over a pair of muscles for each axis."""

    def __init__(self, axes: int, speed: float = 1.0, seed: int = 0) -> None:
        if axes > MOST_AXES:
            raise InputError(f"The synthetic person has {MOST_AXES} axes, not {axes}.")
        super().__init__(speed)
        self.labels = tuple(Label(f"emg_{n}", "mV") for n in range(1, 9))
        self.rate = RATE
        self.description = "A synthetic person" + f", at {speed:g} times life's speed" * (
            speed != 1.0
        )
        self._full_effort = raw_emg(np.ones((31_013, 8)), RATE, np.random.default_rng(seed))
        self._count = 0
        self._axes = axes
        self._wanted, self._correction = np.zeros(axes), np.zeros(axes)
        self._seen: np.ndarray | None = None
        self._aims = collections.deque([np.zeros(MOST_AXES)] * round(_REACTION_SECONDS * RATE))

    def look(self, wanted: np.ndarray, seen: np.ndarray | None) -> None:
        """What the page asks of each axis, and where it shows the limb if that is to be aimed."""
        if not np.array_equal(wanted, self._wanted):
            self._correction = np.zeros(self._axes)
        self._wanted, self._seen = wanted, seen

    def _next(self, count: int) -> np.ndarray:
        aim = np.zeros(MOST_AXES)
        aim[: self._axes] = np.clip(self._wanted + self._correction, -1.5, 1.5)
        self._aims.extend([aim] * count)
        aims = np.array([self._aims.popleft() for _ in range(count)]).reshape(count, MOST_AXES)
        # An error counts only once the person has seen what came of their aim.
        if self._seen is not None and count and np.allclose(aims[-1], aim, atol=0.2):
            error = (self._wanted - self._seen) * (self._wanted != 0.0)
            self._correction += _CORRECTION * count / RATE * error
        efforts = _FULL_EFFORT * np.stack([aims, -aims], axis=2).clip(0.0).reshape(count, 4)
        rows = self._count + np.arange(count)
        self._count = self._count + count
        return under_a_ring(efforts) * self._full_effort[rows % len(self._full_effort)]
