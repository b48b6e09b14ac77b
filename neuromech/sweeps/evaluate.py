"""The metrics and the status of some points of a sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neuromech.errors import InputError
from neuromech.models import JointModel
from neuromech.parameters import substitute, validate
from neuromech.simulation import Status, Trajectory, simulate_batch
from neuromech.simulation.cluster import check_cancelled
from neuromech.simulation.runner import LANES
from neuromech.sweeps import metrics
from neuromech.sweeps.definition import Metric, Sweep

# After the statuses of a simulation comes that of values which do not make a model.
STATUSES = (*(status.name.lower() for status in Status), "invalid")
_INVALID = len(Status)
# Samples of one output that a worker holds at a time.
_HELD = 1_600_000


def evaluate(sweep: Sweep, points: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each metric's column, NaN where a row failed, and each row's index into `STATUSES`."""
    columns = {name: np.full(len(points), np.nan) for name in sweep.columns}
    status = np.full(len(points), _INVALID, np.int8)
    rows = _buildable(sweep, points, np.arange(len(points)))
    length = 1000 if sweep.excitation is None else len(sweep.excitation)
    size = max(1, _HELD // (length * LANES)) * LANES if length * LANES < 16 * _HELD else 16
    if set(sweep.columns.values()) & set(metrics.FEEDBACK):
        # Each of these rows fills lanes of its own.
        size = 2
    elif set(sweep.columns.values()) & set(metrics.INFORMATION):
        size = 1
    for first in range(0, len(rows), size):
        check_cancelled()
        batch_rows = rows[first : first + size]
        # A short last batch is filled up, so that every row meets the same compiled code.
        filled = np.pad(batch_rows, (0, -len(batch_rows) % min(size, LANES)), "edge")
        measured, codes = _measure(
            sweep, dict(zip(sweep.parameters, points[filled].T, strict=True))
        )
        status[batch_rows] = codes[: len(batch_rows)]
        for name, values in measured.items():
            columns[name][batch_rows] = values[: len(batch_rows)]
    broken = ~np.isfinite(list(columns.values())).all(axis=0) & (status != _INVALID)
    status[broken] = Status.FAILED
    return columns, status


def _buildable(sweep: Sweep, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The rows whose values make a valid model, found by halving."""
    try:
        validate(substitute(sweep.model, dict(zip(sweep.parameters, points[rows].T, strict=True))))
    except InputError:
        halves = np.array_split(rows, 2) if len(rows) > 1 else ()
        return np.concatenate([rows[:0], *(_buildable(sweep, points, half) for half in halves)])
    return rows


def _measure(
    sweep: Sweep, values: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    others = {
        n: metric for n, metric in sweep.columns.items() if metric not in metrics.WITHOUT_EXCITATION
    }
    columns: dict[str, np.ndarray] = {}
    codes: Any = 0
    for kind in (metrics.AFFERENT, metrics.FEEDBACK, metrics.INFORMATION):
        if wanted := {n: metric for n, metric in sweep.columns.items() if metric in kind}:
            from neuromech.analysis import bandwidth, feedback, information

            measures: dict[tuple[str, ...], Callable[..., Any]] = {
                metrics.AFFERENT: bandwidth.batch_bandwidth,
                metrics.FEEDBACK: feedback.batch_control,
                metrics.INFORMATION: information.batch_information,
            }
            analysis = measures[kind](sweep.model, values)
            columns |= {
                n: getattr(analysis, str(metric).split(".")[-1]) for n, metric in wanted.items()
            }
            codes = np.maximum(codes, analysis.status)
    if others:
        batch = simulate_batch(
            sweep.model,
            values,
            sweep.excitation,
            rate=sweep.rate,
            initial_angle=sweep.initial_angle,
            torque=sweep.torque,
            outputs=_needed(sweep, list(others.values())),
            solver=sweep.solver,
        )
        run = {name: np.asarray(output) for name, output in batch.outputs.items()}
        time, status = np.asarray(batch.time), np.asarray(batch.status)
        with np.errstate(all="ignore"):
            columns |= {n: _metric(sweep, n, m, run, time, status) for n, m in others.items()}
        codes = np.maximum(codes, status)
    return columns, codes


def _needed(sweep: Sweep, used: list[str | Metric]) -> list[str] | None:
    names = set(sweep.outputs or ())
    for metric in used:
        if callable(metric):
            if sweep.outputs is None:
                return None
        elif metric in metrics.AGAINST_ANGLE:
            names.add("angle")
        else:
            names.add(metrics.Statistic.parse(metric).output)
    return sorted(names)


def _metric(
    sweep: Sweep,
    name: str,
    metric: str | Metric,
    outputs: Any,
    time: Any,
    status: np.ndarray,
) -> np.ndarray:
    if metric in metrics.AGAINST_ANGLE:
        return metrics.against_angle(metric, outputs["angle"], np.asarray(sweep.angle))
    if not callable(metric):
        statistic = metrics.Statistic.parse(metric)
        model = sweep.model
        muscles = tuple(model.muscles) if isinstance(model, JointModel) else model.inputs
        per_axis = statistic.output in ("angle", "velocity", "moment")
        return statistic.of(outputs, time, model.axis_names if per_axis else muscles)
    values = np.full(len(status), np.nan)
    for row in np.flatnonzero(status != Status.FAILED):
        value = metric(Trajectory(time, status[row], {k: v[row] for k, v in outputs.items()}))
        if value is None or np.ndim(value):
            raise InputError(f'The metric "{name}" must give one number for one run.')
        values[row] = value
    return values
