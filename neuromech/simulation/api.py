"""`simulate` and `simulate_batch`."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.arrays import JaxOrNumpy
from neuromech.errors import InputError
from neuromech.models.base import Model, Observation, Sample, require_model
from neuromech.parameters import is_traced, substitute
from neuromech.simulation import arguments, stepping, tables
from neuromech.simulation.compiled import kernel_for
from neuromech.simulation.devices import HOST
from neuromech.simulation.jobs import Piece, execute, jobs_for, sized
from neuromech.simulation.runner import FEWEST_LANES, Runner
from neuromech.simulation.schedule import Schedule
from neuromech.simulation.solvers import Adaptive, FixedStep, computing_in, dtype_of
from neuromech.simulation.tables import TimeSeries
from neuromech.simulation.trajectory import Status, Trajectory

MAX_OUTPUT_BYTES = 8 * 2**30
_USUAL_OUTPUTS = 8


def simulate(
    model: Model,
    excitation: TimeSeries,
    *,
    rate: float | None = None,
    initial_angle: ArrayLike = 0.0,
    torque: TimeSeries | None = None,
    motion: TimeSeries | None = None,
    outputs: Sequence[str] | None = None,
    solver: FixedStep | Adaptive | None = None,
) -> Trajectory:
    """Simulate a model from its excitations, starting at rest with its fibres in equilibrium.

    Args:
        model: From `load_model`, or built from parts.
        excitation: (time, input), with the columns of `model.inputs`, linear between samples. Each
            muscle holds it between its minimum activation and 1. The columns of a pandas table or a
            dict are matched by name, here and in `torque` and `motion`.
        rate: Samples per second, unless a table has a time column.
        initial_angle: In rad.
        torque: External torque in N m, (time,) or (time, axis).
        motion: Angle in rad to impose on the joint, shaped likewise.
        outputs: The outputs to keep; all by default.
        solver: `FixedStep()` by default.

    Returns:
        The outputs at the excitation's sample times, in SI units and radians, and the run's status.
        `Trajectory` gives their shapes.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> model = nm.load_model("subtalar")
        >>> model.inputs
        ('agonist', 'antagonist')
        >>> excitation = np.tile([0.2, 0.01], (1000, 1))
        >>> run = nm.simulate(model, excitation, rate=1000)
        >>> round(float(np.degrees(run.angle[-1])))
        18
        >>> run.tendon_force.shape
        (1000, 2)
    """
    require_model(model)
    return _run(model, None, excitation, rate, initial_angle, torque, motion, outputs, solver)


def simulate_batch(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    excitation: TimeSeries,
    *,
    rate: float | None = None,
    initial_angle: ArrayLike = 0.0,
    torque: TimeSeries | None = None,
    motion: TimeSeries | None = None,
    outputs: Sequence[str] | None = ("angle",),
    solver: FixedStep | Adaptive | None = None,
) -> Trajectory:
    """Simulate many variants of a model on the same inputs, on all cores or devices.

    Args:
        model: Gives every parameter that is not varied.
        parameters: By dotted name, in SI units: one value for each variant, or one for all.
        excitation: (time, input), or a table, as for `simulate`.
        rate: Samples per second, unless a table has a time column.
        initial_angle: In rad.
        torque: External torque in N m, (time,) or (time, axis).
        motion: Angle in rad to impose on the joint, shaped likewise.
        outputs: The outputs to keep: only the angle by default, or all for None.
        solver: `FixedStep()` by default.

    Returns:
        As from `simulate`, with a leading axis over the variants in each output and in `status`.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> model = nm.load_model("subtalar")
        >>> excitation = np.tile([0.2, 0.01], (1000, 1))
        >>> stiffness = {"joint.stiffness": [5.0, 10.0, 20.0]}
        >>> runs = nm.simulate_batch(model, stiffness, excitation, rate=1000)
        >>> runs.angle.shape
        (3, 1000)
        >>> [round(float(angle), 1) for angle in np.degrees(runs.angle[:, -1])]
        [25.3, 14.8, 7.9]
    """
    columns = arguments.batch_columns(model, parameters)
    return _run(model, columns, excitation, rate, initial_angle, torque, motion, outputs, solver)


@dataclasses.dataclass(frozen=True)
class Outputs:
    """The readout that keeps named outputs, or all."""

    names: tuple[str, ...] | None
    builtin: ClassVar[bool] = True

    def __call__(self, observation: Observation, sample: Sample) -> dict[str, Array]:
        """Pick the outputs from the observation of one instant."""
        return stepping.choose(observation, self.names)


def _run(
    model: Model,
    columns: Mapping[str, Any] | None,
    excitation: TimeSeries,
    rate: float | None,
    initial_angle: ArrayLike,
    torque: TimeSeries | None,
    motion: TimeSeries | None,
    outputs: Sequence[str] | None,
    solver: FixedStep | Adaptive | None,
) -> Trajectory:
    solver = solver or FixedStep()
    if not isinstance(solver, FixedStep | Adaptive):
        raise InputError(f"solver must be FixedStep() or Adaptive(), not {solver!r}.")
    rate = arguments.checked_rate(tables.rate_of(excitation, rate))
    signals = arguments.gather_signals(model, excitation, rate, torque=torque, motion=motion)
    start = arguments.initial_angles(model, initial_angle)
    names = None if outputs is None else (outputs,) if isinstance(outputs, str) else tuple(outputs)
    dtype = dtype_of(solver.precision)
    if is_traced((model, columns, signals, start)):
        if dtype != jax.dtypes.canonicalize_dtype(dtype):
            raise InputError(
                "Under jit, grad or vmap, float64 needs JAX's 64-bit mode: wrap the whole "
                'transformation in jax.enable_x64(), or pass precision="float32".'
            )
        return _in_jax(model, columns, signals, rate, start, names, solver)
    with computing_in(dtype):
        if isinstance(solver, Adaptive):
            return _in_jax(model, columns, signals, rate, start, names, solver)
        return _in_blocks(model, columns, signals, rate, start, names, solver)


def _in_jax(
    model: Model,
    columns: Mapping[str, JaxOrNumpy] | None,
    signals: Mapping[str, Any],
    rate: float,
    start: Any,
    names: tuple[str, ...] | None,
    solver: FixedStep | Adaptive,
) -> Trajectory:
    """The run as one JAX computation."""
    dtype = dtype_of(solver.precision)
    signals, start, columns = stepping.as_state((signals, start, columns), dtype)

    def run_variant(values: Mapping[str, JaxOrNumpy]) -> tuple[dict[str, Array], Array]:
        variant = stepping.as_arrays(substitute(model, values), dtype)
        if isinstance(solver, Adaptive):
            from neuromech.simulation.adaptive import solve

            return solve(variant, signals, start, rate, solver, names)
        return stepping.rollout(variant, signals, start, Schedule(rate, solver.max_step), names)

    outputs, status = run_variant({}) if columns is None else eqx.filter_vmap(run_variant)(columns)
    time = np.arange(len(signals["excitation"])) / rate
    return Trajectory(jnp.asarray(time, dtype), status, outputs, names=_names(model))


def _in_blocks(
    model: Model,
    columns: Mapping[str, np.ndarray] | None,
    signals: Mapping[str, np.ndarray],
    rate: float,
    start: np.ndarray,
    names: tuple[str, ...] | None,
    solver: FixedStep,
) -> Trajectory:
    """The run through the tuned kernels, which needs concrete arrays."""
    values = np.stack(list(columns.values()), axis=1) if columns else np.empty((1, 0))
    count = len(values)
    length = len(signals["excitation"])
    # One step of a few models after another is no work for an accelerator.
    runner = Runner(model, tuple(columns or ()), solver, HOST if count <= FEWEST_LANES else None)
    recorded = runner.prepare(signals, rate, start)
    lanes = next(
        size for size in (1, FEWEST_LANES, runner.lanes) if size >= min(count, runner.lanes)
    )
    stored = (len(names) if names else _USUAL_OUTPUTS) * max(1, len(getattr(model, "muscles", ())))
    plan = runner.plan(
        recorded, Outputs(names), "by lane", lanes=lanes, stored=stored, checked=True
    )
    shapes = kernel_for(sized(plan, math.ceil(count / lanes))).results[1]
    widths = {name: shape.shape[1:-2] for name, shape in shapes.items()}
    size = count * length * sum(map(math.prod, widths.values())) * runner.dtype.itemsize
    if size > MAX_OUTPUT_BYTES:
        raise InputError(
            f"These trajectories would take {size / 2**30:,.0f} GiB; the limit is "
            f"{MAX_OUTPUT_BYTES // 2**30}. Keep fewer outputs, split the batch, or use a sweep."
        )
    outputs = {name: _aligned((count, length, *w), runner.dtype) for name, w in widths.items()}
    status = np.empty(count, np.int32)

    def store(piece: Piece) -> None:
        # Lanes and samples come first, and then whatever the readout has one of.
        readouts = {k: np.moveaxis(np.asarray(v), (-2, -1), (1, 2)) for k, v in piece.kept.items()}
        ends = np.asarray(piece.carry)[:, 0]
        for block, (job, stretch) in enumerate(zip(piece.jobs, piece.stretches, strict=True)):
            rows = slice(job * lanes, (job + 1) * lanes)
            used = slice(count - job * lanes)
            for name, readout in readouts.items():
                samples = readout[block, used, stretch.samples]
                outputs[name][rows, stretch.start : stretch.start + samples.shape[1]] = samples
            # A value that is not finite stays so, so the last state shows it.
            end = ends[block, :, used]
            status[rows] = np.where(np.isfinite(end).all(axis=0), end[-1], int(Status.FAILED))

    execute(jobs_for(plan, runner.packing.fixed, runner.packing.rows(values), recorded), store)
    which = 0 if columns is None else slice(None)
    time = (np.arange(length) / rate).astype(runner.dtype)
    arrays = (time, status[which], {name: array[which] for name, array in outputs.items()})
    return Trajectory(*jax.device_put(arrays, may_alias=True), names=_names(model))


def _names(model: Model) -> tuple[tuple[str, ...], ...]:
    return tuple(model.axis_names), tuple(getattr(model, "muscles", ()))


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array on a 64-byte boundary, which JAX adopts without a copy."""
    size = int(np.prod(shape)) * dtype.itemsize
    raw = np.empty(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(shape)
