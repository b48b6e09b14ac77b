"""What a person is asked to do live: follow cues, or reach targets. Time counts in samples."""

import itertools
from typing import NamedTuple

import numpy as np

from neuromech.control.task.centre_out import CentreOut, TaskResult

HOLD_SECONDS, REST_SECONDS = 2.5, 2.0
EFFORTS = (0.5, 1.0)


class Axis(NamedTuple):
    """One joint of the limb, with the words for its two directions."""

    name: str
    positive: str = "one way"
    negative: str = "the other way"


def guided_cues(axes: int, repetitions: int, rate: float) -> np.ndarray:
    """(time, axis): each direction at each effort in turn, with a rest before and after each."""
    rest = np.zeros((round(REST_SECONDS * rate), axes))
    holds = (
        np.tile(sign * effort * pose, (round(HOLD_SECONDS * rate), 1))
        for _, effort, pose, sign in itertools.product(
            range(repetitions), EFFORTS, np.eye(axes), (1, -1)
        )
    )
    return np.concatenate([rest, *(part for hold in holds for part in (hold, rest))]) + 0.0


class Targets:
    """A centre-out task on one axis, which goes on to the next target as each is held or missed."""

    def __init__(self, task: CentreOut, axis: int, rate: float) -> None:
        self.task = task
        self.axis = axis
        self.trial = 0
        self._targets = task.targets()[:, 0]
        self._rate = rate
        self._shown_for = self._held_for = 0
        self._positions: list[np.ndarray] = []
        self._shown: list[np.ndarray] = []

    @property
    def done(self) -> bool:
        """Whether every target has had its turn."""
        return self.trial >= len(self._targets)

    @property
    def target(self) -> float:
        """The one that is shown now."""
        return float(self._targets[min(self.trial, len(self._targets) - 1)])

    def follow(self, outputs: np.ndarray) -> np.ndarray:
        """Take the limb's next (time, axis) outputs, and give the target that each was shown."""
        position = outputs[:, [self.axis]]
        shown = np.full((len(outputs), 1), self.target)
        self._positions.append(position)
        self._shown.append(shown)
        outside = np.flatnonzero(~self.task.within(position, shown))
        self._held_for = (
            len(shown) - 1 - outside[-1] if len(outside) else self._held_for + len(shown)
        )
        self._shown_for += len(shown)
        hold, timeout = self.task.samples(self._rate)
        if self._held_for >= hold or self._shown_for >= timeout:
            self.trial = self.trial + 1
            self._shown_for = 0
            self._held_for = 0
        return shown

    def result(self) -> TaskResult:
        """The scores of the trials so far."""
        tables = map(np.concatenate, (self._positions, self._shown))
        return self.task.score(*tables, rate=self._rate)
