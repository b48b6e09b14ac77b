"""What the guard found, as a list of events and in words."""

import collections
import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neuromech.chain.guard import Fault, Health
from neuromech.chain.step import Instant
from neuromech.notices import Notice, Severity

_KEPT_EVENTS = 1000


class Change(NamedTuple):
    """An electrode fails or recovers at a sample, which counts from 0."""

    sample: int
    channel: int
    fault: Fault
    health: Health
    """Of the whole predictor, from then on."""


@dataclasses.dataclass(frozen=True)
class Failure:
    """A time in which a prediction went without an electrode."""

    channel: str
    fault: str
    """"missing", "flat", "saturated", "humming" or "unlike_training"."""
    start: float
    end: float
    """In s on the recording's clock."""
    relaxed: bool
    """Too few electrodes were left when it began, so the limb relaxed."""


class FailureLog:
    """Follows the guard's verdicts through consecutive blocks, and keeps the latest changes."""

    def __init__(self) -> None:
        self.changes: collections.deque[Change] = collections.deque(maxlen=_KEPT_EVENTS)
        self.faults: dict[int, Fault] = {}
        self.health = Health.OK
        self.samples = 0

    def add(self, block: Instant) -> list[Change]:
        """Take in the next block, and return the changes within it."""
        faults, health = np.asarray(block.faults), np.asarray(block.health)
        first = self.samples
        self.samples = self.samples + len(faults)
        changes = []
        if self.faults or health.any():
            before = [[self.faults.get(channel, 0) for channel in range(faults.shape[1])]]
            for row, channel in np.argwhere(np.diff(faults, axis=0, prepend=before)).tolist():
                verdict = Fault(int(faults[row, channel])), Health(int(health[row]))
                changes.append(Change(first + row, channel, *verdict))
            self.faults = {c: Fault(int(fault)) for c, fault in enumerate(faults[-1]) if fault}
            self.health = Health(int(health[-1]))
            self.changes.extend(changes)
        return changes

    def failures(self, names: Sequence[str], start: float, rate: float) -> tuple[Failure, ...]:
        """The spans in which the named electrodes failed. The first sample was at `start` s."""
        ends = dict.fromkeys(range(len(names)), self.samples)
        failures = []
        for sample, channel, fault, health in reversed(self.changes):
            if fault:
                span = (start + sample / rate, start + ends[channel] / rate)
                relaxed = health == Health.RELAXED
                failures.append(Failure(names[channel], fault.name.lower(), *span, relaxed))
            ends[channel] = sample
        return tuple(reversed(failures))


def _in_words(fault: str) -> str:
    return "unlike anything in training" if fault == "unlike_training" else fault


def live_notices(changes: Sequence[Change], names: Sequence[str], rate: float) -> Iterator[Notice]:
    """What a stream says as electrodes fail and recover."""
    for sample, channel, fault, health in changes:
        electrode = f'At {sample / rate:.2f} s of the stream, "{names[channel]}"'
        if not fault:
            yield Notice("electrode_recovered", f"{electrode} works again.", Severity.ROUTINE)
            continue
        text = f"{electrode} is {_in_words(fault.name.lower())}. "
        if health == Health.RELAXED:
            text += "Too few electrodes are left, so the limb relaxes."
        else:
            text += "The limb goes on from the other electrodes."
        yield Notice("electrode_failed", text, Severity.SERIOUS)


def offline_notices(failures: Sequence[Failure], recording: str) -> Iterator[Notice]:
    """One warning for each electrode and fault, and one if the limb relaxed."""
    for channel, fault in dict.fromkeys((failure.channel, failure.fault) for failure in failures):
        alike = [f for f in failures if (f.channel, f.fault) == (channel, fault)]
        text = (
            f'{recording}: "{channel}" is {_in_words(fault)} from {alike[0].start:.4g} s, for '
            f"{sum(f.end - f.start for f in alike):.3g} s in all. The prediction goes without it."
        )
        yield Notice("electrode_failed", text, Severity.SERIOUS)
    if first := next((failure for failure in failures if failure.relaxed), None):
        text = (
            f"{recording}: too few electrodes are left at {first.start:.4g} s, so the limb relaxes."
        )
        yield Notice("relaxed", text, Severity.SERIOUS)
