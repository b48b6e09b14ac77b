"""One model stepped as its inputs arrive, by the compiled kernel that `simulate` runs."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from neuromech.errors import ComputationError
from neuromech.models import Model
from neuromech.simulation import FixedStep, arguments
from neuromech.simulation.api import Outputs
from neuromech.simulation.compiled import kernel_for
from neuromech.simulation.plan import CHUNK, Block
from neuromech.simulation.runner import Runner
from neuromech.simulation.schedule import Schedule, interpolate


@functools.lru_cache(maxsize=256)
def _timing(steps: int, fresh: bool, reals: tuple[float, ...]) -> Any:
    """A block's `clock` and `reals`. Handing an array to JAX costs more than a step."""
    return jax.device_put((np.array([[steps, fresh]], np.int32), np.array([reals], np.float32)))


class Stepper:
    """`simulate` in float32, a few samples at a time.

    A block's columns are the model's inputs, and then the angle if it is `imposed`. Its
    result has the first column of each of `outputs`, or one for each `initial_angle` where there
    are several. All compiling is done on construction.
    """

    def __init__(
        self,
        model: Model,
        outputs: Sequence[str],
        *,
        rate: float,
        initial_angle: float | Sequence[float] = 0.0,
        imposed: bool = False,
        max_step: float = FixedStep.max_step,
    ) -> None:
        solver = FixedStep(max_step=max_step, precision="float32")
        runner, self._schedule = Runner(model, (), solver), Schedule(rate, solver.max_step)
        axes = np.size(initial_angle)
        start = np.append(initial_angle, np.zeros(len(model.axis_names) - axes))
        signals = arguments.gather_signals(
            model, np.zeros((2, len(model.inputs))), rate, motion=np.zeros(2) if imposed else None
        )
        recorded = runner.prepare(signals, rate, start)
        plan = runner.plan(recorded, Outputs(tuple(sorted(outputs))), lanes=1, checked=True)
        kernel = kernel_for(plan)
        self._call, self._history = kernel.call, plan.history
        self._columns = [(name, axis) for name in outputs for axis in range(axes)]
        block = Block(*(np.zeros(shape.shape, shape.dtype) for shape in kernel.shapes))
        self._constants = jax.device_put(
            (np.int32(1), runner.packing.fixed[None].astype(np.float32), block.values)
        )
        self._window, self._carry, self._start = block.window, block.carry, start.tolist()
        self._width = len(model.inputs) + imposed
        # A carry ends with the newest readout, in the order of its names, and then the status.
        widths = {n: math.prod(r.shape[2:-2]) for n, r in kernel.readouts.items()}
        self._newest = np.array(
            [
                axis - 1 - sum(width for other, width in widths.items() if other >= name)
                for name, axis in self._columns
            ]
        )
        self._reach = math.ceil(float(model.delay) * rate) + 2 if plan.history else 0
        self._release, self._substeps = self._schedule.release, self._schedule.substeps
        self.reset()
        # The first calls of a compiled function are slow, and must not fall in a live run.
        self(np.zeros((3, self._width)))
        self.reset()

    def reset(self) -> None:
        """Start from rest at the next sample."""
        self._intervals = -1

    def __call__(self, block: np.ndarray) -> np.ndarray:
        result, done = np.empty((len(block), len(self._columns))), 0
        if self._intervals < 0:
            self._recent = np.repeat(block[:1], self._reach + 1, axis=0)
            self._run(self._recent, self._substeps, result[:1], fresh=True)
            self._intervals, done = 0, 1
        while done < len(block):
            count, substeps = len(block) - done, self._substeps
            if self._intervals < self._release:
                count = min(count, self._release - self._intervals)
                substeps = self._schedule.substeps_at(self._intervals)
            count = min(count, CHUNK // substeps)
            table = np.concatenate([self._recent, block[done : done + count]])
            self._run(table, substeps, result[done : done + count], fresh=False)
            self._recent = table[count:]
            self._intervals, done = self._intervals + count, done + count
        return result

    def _run(self, table: np.ndarray, substeps: int, result: np.ndarray, *, fresh: bool) -> None:
        """Step from row `_reach` of `table` to its last, and fill in the outputs after it."""
        steps = (len(table) - 1 - self._reach) * substeps
        back = min(self._reach * substeps, self._history)
        if substeps == 1:
            rows = table[self._reach - back :]
        else:
            whole, parts = np.divmod(np.arange(-back, steps + 1), substeps)
            rows = interpolate(table, self._reach + whole, parts / substeps)
        self._window[0, self._history - back : self._history + steps + 1, : self._width] = rows
        timing = _timing(steps, fresh, (1.0 / (self._schedule.rate * substeps), *self._start))
        self._carry, kept = self._call(*self._constants, self._window, *timing, self._carry)
        carry = np.asarray(self._carry).ravel()
        if not math.isfinite(sum(carry.tolist())):
            raise ComputationError("The model's simulation did not stay finite. Check its values.")
        result[-1] = carry[self._newest]
        if len(result) > 1:
            for column, (name, axis) in enumerate(self._columns):
                by_axis = np.asarray(kept[name]).reshape(-1, kept[name].shape[-1])
                result[:-1, column] = by_axis[axis, substeps:steps:substeps]
