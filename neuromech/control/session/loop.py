"""A live session: samples from a source go through the limb to the sinks, and a page steers it.

One thread runs `Session.run`, and alone changes the session. A page only looks at it and leaves
requests, so it can never hold a sample up.
"""

import collections
import dataclasses
import enum
import functools
import queue
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neuromech.control.live import sinks
from neuromech.control.live.lines import located
from neuromech.control.live.sources import Replay, Source
from neuromech.control.live.stream import Stream, is_missing
from neuromech.control.opening import open_stream
from neuromech.control.session.activities import Axis, Targets, guided_cues
from neuromech.control.session.journal import Journal
from neuromech.control.session.person import SyntheticPerson
from neuromech.control.task.centre_out import CentreOut, TaskResult
from neuromech.errors import ComputationError, InputError
from neuromech.fitting import Fit, fit_recording
from neuromech.io.table.labels import Label
from neuromech.notices import Notice
from neuromech.signals.roles.cues import Cue
from neuromech.signals.roles.source import Source as ChannelSource
from neuromech.storage.csv_text import as_text

SHOWN_SECONDS = 3.0
_TARGETS = 12
# A calibration may have lost samples for this many seconds in a row.
_LONGEST_GAP = 1.0


class Phase(enum.StrEnum):
    """What a session is doing. The limb follows the person only in the last two."""

    WATCHING = "watching"
    CALIBRATING = "calibrating"
    FITTING = "fitting"
    CONTROLLING = "controlling"
    TARGETS = "targets"


class Limb(NamedTuple):
    """A fit as it runs, with where its inputs are among the source's columns."""

    fit: Fit
    stream: Stream
    places: list[int]
    scales: np.ndarray


@dataclasses.dataclass(eq=False, kw_only=True)
class Session:
    """All that a page shows, and the loop that keeps it so."""

    source: Source
    electrodes: Sequence[int]
    """The source's columns that hold EMG."""
    axes: Sequence[Axis]
    folder: Path
    keep: Callable[[Fit, Path], None]
    """Stores a new fit in a folder."""
    outputs_to: Sequence[sinks.Sink] = ()
    envelopes: bool = False
    warnings: Callable[[], Sequence[Notice]] = tuple
    """Gives the warnings so far. It is asked about once a second."""
    recorded_cues: np.ndarray | None = None
    """(time, axis), where the source is a replay that has them."""

    def __post_init__(self) -> None:
        self.labels = _distinct([self.source.labels[place] for place in self.electrodes])
        self.phase = Phase.WATCHING
        self.receiving = False
        self.progress = 0.0
        self.message = ""
        self.limb: Limb | None = None
        self.position = np.zeros(len(self.axes))
        self.cue, self.next_cue = np.zeros((2, len(self.axes)))
        self.targets: Targets | None = None
        self.scores: TaskResult | None = None
        self.notices: Sequence[Notice] = ()
        self._missing_for = np.zeros(len(self.labels), int)
        self.recent: collections.deque[np.ndarray] = collections.deque()
        self._recent_count = 0
        self._cues = np.zeros((0, len(self.axes)))
        self._journal: Journal | None = None
        self._earlier: Fit | None = None
        self._requests: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._fitting: threading.Thread | None = None
        self._ending = threading.Event()

    @property
    def can_calibrate(self) -> bool:
        """A replay cannot be told what to do, so it needs cues of its own."""
        return self.recorded_cues is not None or not isinstance(self.source, Replay)

    @property
    def can_aim(self) -> bool:
        """Whether there is a limb, and someone who sees it."""
        return self.limb is not None and not isinstance(self.source, Replay)

    def ask(self, action: str, axis: int = 0) -> None:
        """From any thread: "calibrate", "recalibrate", "targets" on an axis, or "stop"."""
        actions = {
            "calibrate": functools.partial(self._calibrate, afresh=True),
            "recalibrate": functools.partial(self._calibrate, afresh=False),
            "targets": functools.partial(self._aim, axis),
            "stop": functools.partial(self._stop, "That was stopped."),
        }
        if action not in actions or not 0 <= axis < len(self.axes):
            raise InputError("There is no such action or axis.")
        self._requests.put(actions[action])

    def use(self, fit: Fit) -> None:
        """Get a fit ready, from any thread, and have the limb follow it from the next block on."""
        stream = open_stream(fit, rate=self.source.rate)
        places, scales = located(fit.inputs, self.labels, stream.rate, self.source.description)
        self._requests.put(functools.partial(self._take, Limb(fit, stream, places, scales)))

    def end(self) -> None:
        """From any thread: have `run` return."""
        self._ending.set()

    def run(self) -> None:
        """Follow the source until `end`."""
        asked_at = 0.0
        try:
            for block, received in self.source.blocks(beyond_the_end=True):
                if len(block):
                    self._advance(block[:, self.electrodes], received)
                while not self._requests.empty():
                    self._requests.get()()
                if time.monotonic() > asked_at + 1.0:
                    self.notices = self.warnings()
                    asked_at = time.monotonic()
                if self._ending.is_set():
                    break
        finally:
            self._ending.set()
            self._close_journal()
            if self._fitting is not None:
                self._fitting.join()
            if self.limb is not None:
                sinks.release(self.outputs_to, self.limb.stream)

    def _advance(self, emg: np.ndarray, received: bool) -> None:
        outputs = self._move(emg)
        self.receiving = received
        if not received:
            self._stop("The samples stopped, so that was broken off.")
            return
        self.recent.append(emg)
        self._recent_count += len(emg)
        while self._recent_count - len(self.recent[0]) >= SHOWN_SECONDS * self.source.rate:
            self._recent_count -= len(self.recent.popleft())
        if self.phase == Phase.CALIBRATING:
            self._follow_cues(emg)
        elif self.phase == Phase.TARGETS:
            self._follow_targets(emg, outputs)
        if isinstance(self.source, SyntheticPerson):
            self.source.look(self.cue, self.position if self.phase == Phase.TARGETS else None)

    def _move(self, emg: np.ndarray) -> np.ndarray:
        if self.limb is None:
            return np.zeros((len(emg), len(self.axes)))
        _, stream, places, scales = self.limb
        # While the person follows cues, the limb is given no samples, and so it relaxes.
        following = self.phase in (Phase.CONTROLLING, Phase.TARGETS)
        outputs = stream.push(emg[:, places] * (scales[None] if following else np.nan))
        sinks.deliver(self.outputs_to, stream, outputs)
        self.position = outputs[-1]
        return outputs

    def _begin(self, phase: Phase, stem: str, further_columns: Sequence[str]) -> None:
        emg = [
            f"{label.name} ({label.unit})" if label.unit else label.name for label in self.labels
        ]
        stem = "synthetic-" * isinstance(self.source, SyntheticPerson) + stem
        self._missing_for[:] = 0
        self._journal = Journal(self.folder, stem, [*emg, *further_columns], self.source.rate)
        self.phase = phase
        self.progress = 0.0
        self.message = ""

    def _close_journal(self) -> None:
        if self._journal is not None:
            self._journal.close()
        self._journal, self.targets = None, None
        self.cue, self.next_cue = np.zeros((2, len(self.axes)))

    def _stop(self, why: str) -> None:
        if self._journal is not None:
            message = f"{why} What was recorded is in {self._journal.path.name}."
            self._close_journal()
            self._settle(message)

    def _settle(self, message: str) -> None:
        if self.limb is not None and self.phase != Phase.TARGETS:
            self.limb.stream.reset()
        self.phase = Phase.CONTROLLING if self.limb else Phase.WATCHING
        self.message = message

    def _calibrate(self, *, afresh: bool) -> None:
        if self.phase not in (Phase.WATCHING, Phase.CONTROLLING) or not self.can_calibrate:
            return
        self._earlier = None if afresh or self.limb is None else self.limb.fit
        if isinstance(self.source, Replay) and self.recorded_cues is not None:
            self._cues = self.recorded_cues
            self.source.rewind()
        else:
            self._cues = guided_cues(len(self.axes), 1 if self._earlier else 2, self.source.rate)
        self._begin(Phase.CALIBRATING, "calibration", [axis.name for axis in self.axes])

    def _follow_cues(self, emg: np.ndarray) -> None:
        journal = self._journal
        assert journal is not None
        cues = self._cues[journal.count : journal.count + len(emg)]
        journal.add(emg[: len(cues)], cues)
        self.progress = journal.count / len(self._cues)
        in_a_second = min(journal.count + round(self.source.rate), len(self._cues) - 1)
        self.cue = cues[-1]
        self.next_cue = self._cues[in_a_second]
        self._missing_for = (self._missing_for + len(emg)) * is_missing(emg).all(axis=0)
        if self._missing_for.max() > _LONGEST_GAP * self.source.rate:
            name = self.labels[self._missing_for.argmax()].name
            self._stop(f'"{name}" gives no samples, so the calibration was broken off.')
        elif journal.count == len(self._cues):
            self._close_journal()
            self.phase = Phase.FITTING
            self.progress = 0.0
            self._fitting = threading.Thread(target=self._fit, args=(journal.path, self._earlier))
            self._fitting.start()

    def _fit(self, recording: Path, earlier: Fit | None) -> None:
        def progress(done: float, _: float) -> None:
            if self._ending.is_set():
                raise InterruptedError("The session has ended.")
            self.progress = 0.9 * done

        count = len(self.labels)
        named: dict = {"electrodes": f"@1-{count}", "cue": f"@{count + 1}-{count + len(self.axes)}"}
        named["envelopes"] = self.envelopes
        options = {"earlier": self._relabelled(earlier)} if earlier else named
        try:
            fit = fit_recording(
                recording, **options, fill_gaps=2.0 * _LONGEST_GAP, progress=progress
            )
            fit = dataclasses.replace(fit, synthetic=isinstance(self.source, SyntheticPerson))
            self.keep(fit, recording.with_suffix(""))
            self.use(fit)
        except Exception as error:
            self._requests.put(functools.partial(self._settle, f"The fit failed. {error}"))
            if not isinstance(error, InputError | ComputationError | OSError):
                raise

    def _relabelled(self, earlier: Fit) -> Fit:
        """An earlier fit that reads its cues from a journal, which has a column for each axis."""
        assert earlier.preprocessing is not None
        angles = [
            dataclasses.replace(
                angle, source=ChannelSource(as_text(angle.name)), cue=Cue(angle.name)
            )
            for angle in earlier.preprocessing.angles
        ]
        return dataclasses.replace(earlier, preprocessing=earlier.preprocessing.with_angles(angles))

    def _take(self, limb: Limb) -> None:
        sinks.connect(self.outputs_to, limb.stream)
        self.limb = limb
        self.scores = None
        self._settle("")

    def _aim(self, axis: int) -> None:
        if self.phase == Phase.CONTROLLING and self.can_aim:
            names = [f"limb {joint.name}" for joint in self.axes]
            self.targets = Targets(CentreOut(-1.0, 1.0, trials=_TARGETS), axis, self.source.rate)
            self._begin(Phase.TARGETS, "targets", [*names, f"target {self.axes[axis].name}"])

    def _follow_targets(self, emg: np.ndarray, outputs: np.ndarray) -> None:
        targets, journal = self.targets, self._journal
        assert targets is not None and journal is not None
        journal.add(emg, outputs, targets.follow(outputs))
        self.cue = targets.target * np.eye(len(self.axes))[targets.axis]
        self.progress = targets.trial / _TARGETS
        if targets.done:
            self.scores = targets.result()
            self._stop("The targets are done.")


def _distinct(labels: Sequence[Label]) -> list[Label]:
    """The labels as a CSV file gives them back, with a number after each name that repeats."""
    names = [as_text(label.name) for label in labels]
    return [
        Label(name if names.count(name) == 1 else f"{name}_{number}", label.unit)
        for number, (name, label) in enumerate(zip(names, labels, strict=True), 1)
    ]
