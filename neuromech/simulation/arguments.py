"""Checking and shaping what a caller passes to a simulation."""

import math
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from neuromech.arrays import JaxOrNumpy
from neuromech.errors import InputError, listing
from neuromech.models.base import Model, require_model
from neuromech.notices import Severity, note
from neuromech.parameters import is_traced, spec_of, substitute, validate
from neuromech.simulation.tables import TimeSeries, in_order


def _array(value: object, name: str) -> JaxOrNumpy:
    if is_traced(value):
        return jnp.asarray(value)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        where = f" at row {np.argwhere(~np.isfinite(array))[0][0]}" if array.ndim else ""
        raise InputError(f"{name} has a value that is not finite{where}.")
    return array


def checked_rate(rate: float) -> float:
    """A sample rate as a positive Python float."""
    if is_traced(rate):
        raise InputError("rate sets the number of steps, so it cannot be traced. Make it static.")
    if isinstance(rate, str) or not (math.isfinite(rate) and rate > 0.0):
        raise InputError(f"rate must be a positive number of samples per second, not {rate!r}.")
    return float(rate)


def gather_signals(
    model: Model,
    excitation: TimeSeries,
    rate: float,
    *,
    torque: TimeSeries | None = None,
    motion: TimeSeries | None = None,
) -> dict[str, Any]:
    """The inputs by the names that `Dynamics` reads, each (time, column).

    They are NumPy's arrays, or JAX's where they are being traced.
    """
    excitation = _array(in_order(excitation, model.inputs, "excitation"), "excitation")
    if excitation.ndim != 2 or excitation.shape[1] != len(model.inputs):
        raise InputError(
            f"excitation must have shape (time, {len(model.inputs)}), with the columns "
            f"{listing(model.inputs)}, not {excitation.shape}."
        )
    if len(excitation) < 2:
        raise InputError("excitation needs at least 2 samples.")
    checked = model.excited and not is_traced(excitation)
    if checked and not -0.5 <= excitation.min() <= excitation.max() <= 2.0:
        message = (
            f"The excitation runs from {excitation.min():.3g} to {excitation.max():.3g}, but "
            "muscles take 0 to 1 and clip the rest. Is it in per cent, or raw EMG?"
        )
        note("excitation_range", message, Severity.SERIOUS)
    elif checked and _swings(excitation):
        message = (
            "The excitation swings about zero, as raw EMG does, but muscles take an envelope "
            "from 0 to 1. fit_recording and Fit.predict make one from raw EMG."
        )
        note("raw_excitation", message, Severity.SERIOUS)
    if torque is not None and motion is not None:
        raise InputError("A torque cannot move a joint whose motion is imposed. Give one of them.")
    signals = {"excitation": excitation}
    wanted = (len(excitation), len(model.axis_names))
    for key, name, series in (("torque", "torque", torque), ("angle", "motion", motion)):
        if series is not None:
            array = _array(in_order(series, model.axis_names, name), name)
            signals[key] = array[:, None] if array.ndim == 1 else array
            if signals[key].shape != wanted:
                raise InputError(
                    f"{name} must have shape {wanted}, a row per sample of the excitation and "
                    f"the columns {listing(model.axis_names)}, not {array.shape}."
                )
    if motion is not None:
        gradient = jnp.gradient if is_traced(motion) else np.gradient
        signals["velocity"] = gradient(signals["angle"], axis=0) * rate  # type: ignore[operator]
    return signals


def _swings(excitation: JaxOrNumpy) -> bool:
    """Whether a column is as often negative as not, and changes its sign all the time."""
    below = excitation[:20_000] < 0.0
    if len(below) < 50 or not below.any():
        return False
    crossing = (below[1:] != below[:-1]).mean(axis=0) > 0.04
    even = -excitation.min(axis=0) > 0.4 * excitation.max(axis=0)
    return bool((crossing & even & (below.mean(axis=0) > 0.25)).any())


def initial_angles(model: Model, initial_angle: object) -> Any:
    """One initial angle per axis."""
    angles = _array(initial_angle, "initial_angle")
    count = len(model.axis_names)
    if angles.shape not in ((), (count,)):
        raise InputError(f"initial_angle must be one number or {count}, not {angles.shape}.")
    return angles + np.zeros(count, np.float32)


def batch_columns(model: Model, parameters: Mapping[str, object]) -> dict[str, Any]:
    """Varied parameters as checked columns of one length."""
    require_model(model)
    if not parameters:
        raise InputError("simulate_batch needs at least one parameter to vary.")
    columns = {}
    for name, values in parameters.items():
        spec_of(model, name)
        columns[name] = _array(values, name)
        if columns[name].ndim > 1 or not columns[name].size:
            raise InputError(f"{name} must be a list of values, not shape {columns[name].shape}.")
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Every varied parameter needs the same number of values: {sizes}.")
    ones = np.ones(max(lengths.values(), default=1), np.float32)
    columns = {name: column if column.ndim else column * ones for name, column in columns.items()}
    validate(substitute(model, columns))
    return columns
