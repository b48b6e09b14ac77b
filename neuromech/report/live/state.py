"""A live session as the plain data that its page draws."""

import time
from collections.abc import Sequence

import numpy as np

from neuromech.control.live.stream import is_missing
from neuromech.control.session.activities import Axis
from neuromech.control.session.loop import SHOWN_SECONDS, Phase, Session
from neuromech.control.session.person import SyntheticPerson
from neuromech.report.fit import control
from neuromech.report.ranking import ranked
from neuromech.signals import Channel
from neuromech.signals.quality import faults

_POINTS, _MOST_TRACES = 100, 32
# The traces' scale shrinks by at most this factor each time that the page asks.
_SHRINKING = 0.997
_SOURCE_WARNINGS = ("clock_drift", "emg_scale")
_SCORES = ("success", "time_to_target", "path_efficiency", "throughput")


class Viewer:
    """Reads a live session's state for its page, and never changes the session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._judged_at = -np.inf
        self._health: list[str] = []
        self._scale = 1e-300

    def state(self) -> dict[str, object]:
        """All that the page shows now."""
        session = self._session
        targets = self._session.targets
        scores = self._session.scores
        limb = session.limb
        phase = session.phase
        recent = np.concatenate([np.empty((0, len(session.labels))), *session.recent.copy()])
        following = limb is not None and phase in (Phase.CONTROLLING, Phase.TARGETS)
        health = self._health_by_the_fit() if following else self._health_by_the_signals(recent)
        electrodes = zip(session.labels, health, self._outlines(recent), strict=True)
        return {
            "source": session.source.description,
            "synthetic": isinstance(session.source, SyntheticPerson),
            "phase": phase,
            "receiving": session.receiving,
            "status": limb.stream.status if limb and following else None,
            "progress": session.progress,
            "message": session.message,
            "instruction": self._instruction(),
            "can": {"calibrate": session.can_calibrate, "aim": session.can_aim, "limb": bool(limb)},
            "electrodes": [{"name": e.name, "health": h, "outline": o} for e, h, o in electrodes],
            "axes": [axis._asdict() for axis in session.axes],
            "position": session.position.tolist(),
            "cue": session.cue.tolist(),
            "target": targets and {"axis": targets.axis, "radius": targets.task.width},
            "fit": limb
            and control.describe_adaptation(limb.fit)[:2]
            + control.describe_behaviour(limb.fit.behaviour),
            "warnings": [notice for notice in session.notices if notice.code in _SOURCE_WARNINGS]
            + (ranked(limb.fit.warnings)[0] if limb else []),
            "scores": scores and {name: getattr(scores, name) for name in _SCORES},
        }

    def _outlines(self, recent: np.ndarray) -> list[list[list[int]]]:
        """Each electrode's lowest and highest sample in each of some stretches, from -99 to 99.

        All share one scale, which shrinks only slowly, so that rest looks like rest.
        """
        width = max(1, int(SHOWN_SECONDS * self._session.source.rate / _POINTS))
        whole = recent[len(recent) % width :, :_MOST_TRACES][-width * _POINTS :]
        if not len(whole):
            return [[]] * recent.shape[1]
        stretches = np.where(is_missing(whole), 0.0, whole).reshape(-1, width, whole.shape[1])
        ends = np.stack([stretches.min(axis=1), stretches.max(axis=1)])
        ends -= np.median(ends.mean(axis=0), axis=0)
        self._scale = max(_SHRINKING * self._scale, float(np.abs(ends).max()), 1e-300)
        drawn = np.round(99.0 * ends / self._scale).astype(int).transpose(2, 0, 1).tolist()
        return drawn + [[]] * (recent.shape[1] - len(drawn))

    def _instruction(self) -> str:
        session = self._session
        if session.phase != Phase.CALIBRATING:
            return ""
        now, soon = (_in_words(session.axes, cue) for cue in (session.cue, session.next_cue))
        return now or (f"Rest. Next, {soon}" if soon else "Rest")

    def _health_by_the_fit(self) -> list[str]:
        limb = self._session.limb
        assert limb is not None
        failing = limb.stream.failing
        health = ["not used"] * len(self._session.labels)
        for place, electrode in zip(limb.places, limb.fit.inputs, strict=True):
            usual = "good" if electrode.levels else "flat in training"
            health[place] = failing.get(electrode.label, usual).replace("_", " ")
        return health

    def _health_by_the_signals(self, recent: np.ndarray) -> list[str]:
        """Without a fit's levels, a recording's checks judge the last seconds, once a second."""
        session = self._session
        if not session.receiving or len(recent) < session.source.rate:
            return ["no signal yet"] * len(session.labels)
        if time.monotonic() > self._judged_at + 1.0:
            pairs = zip(session.labels, recent.T, strict=True)
            channels = (Channel(e.name, values, session.source.rate, e.unit) for e, values in pairs)
            self._health = [", ".join(faults.assess(c).faults) or "good" for c in channels]
            self._judged_at = time.monotonic()
        return self._health


def _in_words(axes: Sequence[Axis], cue: np.ndarray) -> str:
    return "; ".join(
        f"{axis.name}: {axis.positive if pose > 0.0 else axis.negative}"
        + f", at {abs(pose):.0%} effort" * (abs(pose) < 0.99)
        for axis, pose in zip(axes, cue.tolist(), strict=True)
        if abs(pose) > 0.05
    )
