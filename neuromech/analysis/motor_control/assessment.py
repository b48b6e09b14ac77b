"""All of Song's scores for one limb, from a recording and a table of its trials."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neuromech.analysis.motor_control import scores
from neuromech.analysis.motor_control.intent import TARGETS, IntentDecoder, unit_rows
from neuromech.analysis.motor_control.patterns import Patterns
from neuromech.analysis.motor_control.perception import Perception, perception_capacity
from neuromech.analysis.motor_control.similarity import Naturalness, naturalness
from neuromech.analysis.samples import finite
from neuromech.analysis.table import Table
from neuromech.errors import InputError, blaming, listing, unknown
from neuromech.keywords import flag
from neuromech.signals.recording import fold
from neuromech.signals.spans import inside
from neuromech.storage.documents import Format

FORMAT = Format("neuromech-motor-control", 1)
CIRCLE = "CIRCLE"


class _Trial(NamedTuple):
    task: str
    patterns: np.ndarray
    limit: float
    perceived: float


@dataclasses.dataclass(frozen=True, eq=False)
class Assessment:
    """A limb's decoder and scores. What the trials do not cover is empty or None."""

    muscles: tuple[str, ...]
    decoder: IntentDecoder
    circles: list[np.ndarray]
    controllability: float | None
    time_limits: list[dict[str, Any]]
    perception: dict[str, Perception]
    naturalness: Naturalness | None

    def document(self) -> dict[str, Any]:
        """The content of motor-control.json."""
        capacities = [axis.capacity for axis in self.perception.values()]
        natural = self.naturalness
        return {
            **FORMAT.head,
            "muscles": self.muscles,
            "rank": len(self.decoder.weights),
            "vaf": self.decoder.vaf,
            "weights": self.decoder.weights,
            "directions": self.decoder.directions,
            "margins_deg": {pair: float(np.degrees(m)) for pair, m in self.decoder.margins.items()},
            "controllability": self.controllability,
            "time_limits": self.time_limits,
            "perception_capacity": float(np.mean(capacities)) if capacities else None,
            "synergy_similarity": natural.synergy if natural else None,
            "activation_similarity": natural.activation if natural else None,
        }


def load_reference(path: Path, muscles: Sequence[str]) -> IntentDecoder:
    """The decoder in a motor-control.json, with its muscles in the order of `muscles`."""
    document = FORMAT.read(path)
    try:
        names = [fold(name) for name in document["muscles"]]
        weights = finite(document["weights"], "weights", ndim=2)
        directions = finite([document["directions"][name] for name in TARGETS], "", ndim=2)
        sound = weights.shape == (directions.shape[1], len(names))
    except (KeyError, TypeError, InputError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged: its muscles, weights and directions do not agree.")
    if sorted(names) != sorted(map(fold, muscles)):
        raise InputError(
            f"{path} is of the muscles {listing(document['muscles'])}, not {listing(muscles)}."
        )
    order = [names.index(fold(name)) for name in muscles]
    return IntentDecoder(weights[:, order], dict(zip(TARGETS, unit_rows(directions), strict=True)))


def assess(
    patterns: Patterns,
    table: Table,
    *,
    reference: Sequence[IntentDecoder] = (),
    rank: int | None = None,
    seed: int = 0,
) -> Assessment:
    """Score the trials in `table`, whose columns are task, start, end, limit and perceived.

    Rows of PF, DF, IN and EV with neither a limit nor a perceived position calibrate the decoder.
    """
    trials = _trials(patterns, table)
    plain = [t for t in trials if np.isnan(t.limit) and np.isnan(t.perceived)]
    if absent := [name for name in TARGETS if all(t.task != name for t in plain)]:
        raise InputError(
            f"{table.name} has no calibration trial of {listing(absent)}: a row of that task "
            "with neither a limit nor a perceived position."
        )
    movements = {n: np.concatenate([t.patterns for t in plain if t.task == n]) for n in TARGETS}
    decoder = IntentDecoder.calibrate(movements, rank=rank, seed=seed)
    circles = [decoder.decode(t.patterns) for t in trials if t.task == CIRCLE]
    # An intent that never moves is a finding here: the limb's movements are fused.
    drawn = [scores.controllability(c) if np.ptp(c, axis=0).max() > 1e-9 else 0.0 for c in circles]
    return Assessment(
        muscles=patterns.muscles,
        decoder=decoder,
        circles=circles,
        controllability=float(np.mean(drawn)) if drawn else None,
        time_limits=_time_limits(decoder, [t for t in trials if not np.isnan(t.limit)]),
        perception=_perception(decoder, [t for t in trials if not np.isnan(t.perceived)], table),
        naturalness=naturalness(decoder, reference) if reference else None,
    )


def _trials(patterns: Patterns, table: Table) -> list[_Trial]:
    if (time := patterns.time) is None:
        raise InputError(
            f"The recording has no times to find the trials by. Give {flag('rate', 'HZ')}."
        )
    blank = np.full(len(table.rows), np.nan)
    rows = zip(
        table.lines,
        table.labels("task"),
        table.numbers("start", si_unit="s"),
        table.numbers("end", si_unit="s"),
        table.numbers("limit", si_unit="s") if "limit" in table else blank,
        table.numbers("perceived", si_unit="") if "perceived" in table else blank,
        strict=True,
    )
    trials = []
    for line, label, start, end, limit, perceived in rows:
        place = f"{table.name}, line {line}"
        task = label.upper()
        if task not in (*TARGETS, CIRCLE):
            raise unknown(f"{place}: the protocol", "task", label, [*TARGETS, "circle"])
        during = inside(time, [(start, end)])
        if during.sum() < 2 or start < time[0] - 0.05 or end > time[-1] + 0.05:
            raise InputError(
                f"{place}: {start:g} to {end:g} s is not a span within the recording, which "
                f"covers {time[0]:g} to {time[-1]:g} s."
            )
        if not patterns.values[during].any():
            raise InputError(f"{place}: all muscles are silent from {start:g} to {end:g} s.")
        if limit <= 0.0 or (task == CIRCLE and not np.isnan([limit, perceived]).all()):
            raise InputError(f"{place}: a limit is positive, and a circle has only start and end.")
        trials.append(_Trial(task, patterns.values[during], limit, perceived))
    return trials


def _time_limits(decoder: IntentDecoder, trials: Sequence[_Trial]) -> list[dict[str, Any]]:
    limits = sorted({float(trial.limit) for trial in trials}, reverse=True)
    indices = scores.difficulty(limits).tolist() if len(limits) > 1 else [None] * len(limits)
    rows = []
    for limit, index in zip(limits, indices, strict=True):
        paths = [(decoder.decode(t.patterns), t.task) for t in trials if t.limit == limit]
        economies = [scores.economy(*path) if path[0].any() else 0.0 for path in paths]
        rows.append(
            {
                "limit": limit,
                "difficulty": index,
                "trials": len(paths),
                "performance": float(np.mean([scores.performance(*path) for path in paths])),
                "economy": float(np.mean(economies)),
            }
        )
    return rows


def _perception(
    decoder: IntentDecoder, trials: Sequence[_Trial], table: Table
) -> dict[str, Perception]:
    by_axis = {}
    for axis, name in enumerate(("IN-EV", "PF-DF")):
        if on_axis := [trial for trial in trials if TARGETS[trial.task][axis]]:
            intended = [decoder.decode(t.patterns, scaled=True)[:, axis].mean() for t in on_axis]
            with blaming(f"{table.name}, {name} trials"):
                by_axis[name] = perception_capacity(intended, [t.perceived for t in on_axis])
    return by_axis
