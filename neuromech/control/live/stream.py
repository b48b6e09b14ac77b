"""The one interface of everything that runs live: push samples, get outputs."""

import abc
import collections
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neuromech.chain import levels
from neuromech.chain.failures import FailureLog, live_notices
from neuromech.chain.gathering import gather, same_rate
from neuromech.chain.predictor import Wiring, checked_rate
from neuromech.chain.running import LIVE_BLOCK, Running, completed
from neuromech.chain.step import LARGEST_SAMPLE
from neuromech.control.live.lines import located
from neuromech.errors import InputError, listing
from neuromech.io.reader import as_recording
from neuromech.io.table.labels import label
from neuromech.notices import Notice, Severity, note, warn
from neuromech.signals import Recording
from neuromech.signals.roles.inputs import LEVELS
from neuromech.signals.roles.naming import Input
from neuromech.simulation.tables import columns_of

_KEPT_GAPS = 1000
# The scale of the EMG is judged on stretches of this many seconds.
_WATCHED_SECONDS = 0.5


def is_missing(samples: np.ndarray) -> np.ndarray:
    """Which samples a stream replaces: NaN, infinite or absurdly large ones."""
    return ~(np.abs(samples) <= LARGEST_SAMPLE)


@dataclasses.dataclass
class Gap:
    """Missing samples in a row. `start` counts samples from 0; `length` grows while it lasts."""

    channel: str
    start: int
    length: int


class Stream(abc.ABC):
    """A causal chain from raw samples to outputs, which keeps its state between blocks.

    `open_stream` makes one from a fit, an ankle controller or a decoder.

    Args:
        inputs: The channels that it reads, in the order of a block's columns.
        outputs: The name and unit of each output.
        rate: Samples per second.
        envelopes: Whether the EMG comes as envelopes, not raw.
        delays: The delay in s of each stage, by its name.

    Attributes:
        rate: Samples per second.
        inputs: The name and unit of each column of a block, in order.
        outputs: Likewise of each column that `push` gives.
        envelopes: Whether the EMG comes as envelopes, not raw.
        delays: Seconds by which each stage holds back a slow change of effort.
        count: The samples pushed so far.
        missing: How many of each input's were missing.
        gaps: The latest 1000 runs of missing samples.
        failing: The electrodes that it goes without at present, each with its fault: "missing",
            "flat", "saturated", "humming" or "unlike_training".
        status: "ok"; "degraded" while some electrodes are failing; or "relaxed" while fewer than
            half are left, so that every muscle is relaxed. None for a decoder, whose electrodes
            are not watched.
        statuses: The same for each sample of the last block, as 0, 1 or 2.
    """

    _guarded = False

    def __init__(
        self,
        inputs: Sequence[Input],
        outputs: Sequence[tuple[str, str]],
        *,
        rate: float,
        envelopes: bool,
        delays: Mapping[str, float],
    ) -> None:
        self.rate = checked_rate(rate)
        self.envelopes = envelopes
        self.delays = dict(delays)
        self.inputs = tuple((item.source.name, item.unit) for item in inputs)
        self.outputs = tuple(outputs)
        self._sources = tuple(inputs)
        self.reset()

    @abc.abstractmethod
    def _restart(self) -> None:
        """Put the chain's own state at rest."""

    @abc.abstractmethod
    def _advance(self, block: np.ndarray) -> np.ndarray:
        """The outputs for one sample or more, of which some may be missing."""

    def reset(self) -> None:
        """Forget every sample so far."""
        self.count = 0
        self.missing = np.zeros(len(self.inputs), int)
        self.gaps: collections.deque[Gap] = collections.deque(maxlen=_KEPT_GAPS)
        self._last_gaps: dict[int, Gap] = {}
        self.failing: dict[str, str] = {}
        self.status = "ok" if self._guarded else None
        self.statuses = np.zeros(0)
        self._restart()

    def push(self, block: ArrayLike) -> np.ndarray:
        """Advance the stream by a block of samples.

        A sample that is not a finite number is replaced by its channel's last good one, and noted
        in `missing` and `gaps`. The first one also raises a `DataWarning`.

        Args:
            block: (time, input) samples in the order and the units of `inputs`, or a single row. A
                table's columns are found by their names, and converted from the units in those.

        Returns:
            The outputs as (time, output), with a row for each sample, in the units of `outputs`.
        """
        samples = self._shaped(block)
        self.statuses = np.zeros(len(samples))
        if not len(samples):
            return np.empty((0, len(self.outputs)))
        first_fault = False
        if not np.abs(samples).max() <= LARGEST_SAMPLE:
            first_fault = not self.gaps
            self._count_missing(is_missing(samples))
        outputs = self._advance(samples)
        self.count += len(samples)
        if first_fault:
            gap = self.gaps[0]
            note(
                "missing_samples",
                f'The stream has no valid sample of "{gap.channel}" at {gap.start / self.rate:g} '
                "s, and holds the last one. Its missing and gaps list these events.",
                Severity.SERIOUS,
            )
        return outputs

    def samples(self, recording: object) -> np.ndarray:
        """Take the stream's channels out of a recording, as a block for `push`.

        Args:
            recording: A file or a `Recording` at the stream's rate.

        Returns:
            (time, input) samples in the units of `inputs`, with NaN where one is missing.
        """
        recording = as_recording(recording)
        gathered = gather(self._sources, recording)
        if not same_rate(gathered.rate, self.rate):
            raise InputError(
                f"{recording.name} is at {gathered.rate:g} Hz, but the stream at {self.rate:g} Hz."
            )
        return gathered.values

    def _by_name(self, columns: Mapping[str, ArrayLike]) -> np.ndarray:
        places, scales = located(self._sources, tuple(map(label, columns)), self.rate, "The block")
        values = list(columns.values())
        return (
            np.column_stack([np.asarray(values[place], float) for place in places]) * scales[None]
        )

    def _shaped(self, block: Any) -> np.ndarray:
        if isinstance(block, Recording):
            return self.samples(block)
        # One row of a table is a series, whose index holds the names.
        named = dict(block) if getattr(block, "ndim", 0) == 1 and _is_named(block) else block
        try:
            if not isinstance(block, np.ndarray) and (columns := columns_of(named)) is not None:
                return self._by_name(columns)
            samples = np.asarray(block, dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError("A block must be an array of numbers.") from None
        width = len(self.inputs)
        if samples.ndim == 1 and (width == 1 or len(samples) in (0, width)):
            return samples.reshape(-1, width)
        if samples.ndim != 2 or samples.shape[1] != width:
            raise InputError(
                f"A block must have shape (time, {width}), with the columns "
                f"{listing(name for name, _ in self.inputs)}, not {samples.shape}."
            )
        return samples

    def _count_missing(self, bad: np.ndarray) -> None:
        self.missing += bad.sum(axis=0)
        opened = []
        for column in np.flatnonzero(bad.any(axis=0)).tolist():
            edges = np.flatnonzero(np.diff(bad[:, column], prepend=False, append=False))
            for first, end in edges.reshape(-1, 2).tolist():
                gap = self._last_gaps.get(column)
                if gap is None or gap.start + gap.length != self.count + first:
                    gap = Gap(self.inputs[column][0], self.count + first, 0)
                    self._last_gaps[column] = gap
                    opened.append(gap)
                gap.length += end - first
        self.gaps.extend(sorted(opened, key=lambda gap: gap.start))


def _is_named(row: object) -> bool:
    return any(isinstance(key, str) for key in getattr(row, "index", ()))


class ChainStream(Stream):
    """The stream of any predictor.

    It warns once of each channel that is on another scale, and whenever an electrode fails.
    """

    def __init__(self, wiring: Wiring, inputs: Sequence[Input]) -> None:
        self._running = Running(wiring.chain, LIVE_BLOCK)
        self._emg = wiring.emg
        self._guarded = wiring.chain.guard is not None
        # The first calls of a compiled function are slow, and must not fall in a live run.
        list(self._running(np.zeros((3 * LIVE_BLOCK, len(inputs)))))
        options: dict = {"rate": wiring.rate, "envelopes": wiring.envelopes}
        super().__init__(inputs, wiring.outputs, **options, delays=wiring.delays)

    def _restart(self) -> None:
        self._running.reset()
        self._watched = dict(enumerate(self._emg))
        self._envelopes: list[np.ndarray] = []
        self._unjudged = 0
        self._log = FailureLog()
        self._missing_when_judged = self.missing.copy()

    def _advance(self, block: np.ndarray) -> np.ndarray:
        outputs = []
        statuses = []
        notices = list[Notice]()
        for instants in self._running(block):
            outputs.append(instants.outputs)
            statuses.append(np.asarray(instants.health))
            if changes := self._log.add(instants):
                names = [item.label for item in self._emg]
                notices += live_notices(changes, names, self.rate)
                self.failing = {names[c]: f.name.lower() for c, f in self._log.faults.items()}
                self.status = self._log.health.name.lower()
            self._envelopes.append(completed(instants)[:, 0])
            self._unjudged += len(instants.outputs)
            if self._unjudged >= _WATCHED_SECONDS * self.rate:
                notices += self._judged()
        self.statuses = np.concatenate(statuses)
        for notice in notices:
            warn(notice)
        return np.concatenate(outputs)

    def _judged(self) -> list[Notice]:
        envelopes = np.concatenate(self._envelopes)
        self._envelopes = []
        self._unjudged = 0
        working = np.percentile(envelopes, LEVELS[1], axis=0) if len(envelopes) else None
        # The envelope of a missing signal dies away, which says nothing of its scale.
        counts = zip(self.inputs, self.missing - self._missing_when_judged, strict=True)
        lost = {name for (name, _), count in counts if count}
        self._missing_when_judged = self.missing.copy()
        notices = {
            place: levels.scale_notice(item, working[place], "The stream", brief=True)
            for place, item in self._watched.items()
            if working is not None and item.source.name not in lost
        }
        self._watched = {p: item for p, item in self._watched.items() if not notices.get(p)}
        return list(filter(None, notices.values()))
