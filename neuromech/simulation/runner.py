"""A model and its recordings, as the kernels take them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from neuromech.models.base import Model
from neuromech.models.drive import MAX_DELAY
from neuromech.models.joint import JointModel
from neuromech.models.surfaces import SurfacePath
from neuromech.simulation import native
from neuromech.simulation.devices import Form, blocks_to_fill, current_form
from neuromech.simulation.packing import Packing
from neuromech.simulation.plan import Keeping, Plan, Readout
from neuromech.simulation.schedule import Schedule, interpolate
from neuromech.simulation.solvers import FixedStep, dtype_of

# The most and the fewest lanes of a batch's block. On a CPU, a step's arrays stay in the
# first-level cache while its lanes times its muscles come to about `_WIDTH`.
LANES, FEWEST_LANES, _WIDTH = 128, 16, 256
# The steps of a stretch. An accelerator takes them all even where fewer are left, so it has fewer.
_STEPS, _STEPS_AT_ONCE = 1024, 256
_LEAST_HISTORY = 256
# The most readouts or inputs that a call holds. A CPU's stay in its cache.
_STORED, _STORED_AT_ONCE = 2**20, 2**26


class Stretch(NamedTuple):
    """Some consecutive steps of a recording. The arrays are those of a `Block`."""

    window: np.ndarray
    """Without the rows past its last step."""
    clock: tuple[int, int]
    timing: np.ndarray
    start: int
    """The index of its first sample."""
    samples: slice
    """The steps that begin on a sample."""


class Recorded(NamedTuple):
    """A recording's inputs, cut into stretches."""

    stretches: tuple[Stretch, ...]
    columns: tuple[tuple[str, int], ...]
    history: int
    samples: int


class Runner:
    """A model with some parameters varied, which makes the plans and the inputs of its runs."""

    def __init__(
        self, model: Model, varied: Sequence[str], solver: FixedStep, form: Form | None = None
    ) -> None:
        self.dtype = dtype_of(solver.precision)
        self.form = form or current_form()
        self.packing = Packing(model, varied)
        self._solver = solver
        self._axes = len(model.axis_names)
        self._steps = _STEPS_AT_ONCE if self.form.at_once else _STEPS
        # Under an imposed motion, polynomials of many terms cost less outside of the kernel.
        self._geometry = None
        paths = model.paths.values() if type(model) is JointModel else ()
        surfaces = any(type(path) is SurfacePath for path in paths)
        if surfaces and not any(name.startswith("paths.") for name in varied):
            self._geometry = model.stacked().geometry  # type: ignore[attr-defined]
        muscles = max(1, len(getattr(model, "muscles", ())))
        self.lanes = min(LANES, max(FEWEST_LANES, 2 ** int(math.log2(_WIDTH / muscles))))

    def _history(self, step: float) -> int:
        """Rows enough for the longest delay, and as many for all the usual rates."""
        if not self.packing.delayed:
            return 0
        reach = 1.01 * MAX_DELAY / min(step, 0.5 * self._solver.max_step) + 2
        return max(_LEAST_HISTORY, 2 ** math.ceil(math.log2(reach)))

    def prepare(
        self, signals: Mapping[str, np.ndarray], rate: float, initial_angle: np.ndarray
    ) -> Recorded:
        """Cut signals, each (time, column), into stretches.

        A signal called "weight" is zero between samples instead of interpolated.
        """
        schedule = Schedule(rate, self._solver.max_step)
        history = self._history(1.0 / (rate * schedule.substeps))
        table = np.concatenate(list(signals.values()), axis=1)
        names = np.array([name for name, signal in signals.items() for _ in signal.T])
        geometry = self._geometry if "angle" in signals else None
        stretches: list[Stretch] = []
        for first, count, substeps in schedule.phases(len(table)):
            timing = np.array([1.0 / (rate * substeps), *initial_angle], self.dtype)
            for start in range(0, count * substeps, self._steps):
                steps = min(self._steps, count * substeps - start)
                rows, parts = np.divmod(np.arange(start - history, start + steps + 1), substeps)
                if substeps == 1:
                    window = table.take(first + rows, axis=0, mode="clip")
                else:
                    window = interpolate(table, first + rows, parts / substeps)
                    window[np.ix_(parts != 0, names == "weight")] = 0.0
                if geometry:
                    paths = geometry(window[history:, names == "angle"].astype(self.dtype))
                    window = np.hstack([window, np.pad(paths, [(history, 0), (0, 0)])])
                skip = -start % substeps
                stretches.append(
                    Stretch(
                        window.astype(self.dtype),
                        (steps, not stretches),
                        timing,
                        first + (start + skip) // substeps,
                        slice(skip, steps, substeps),
                    )
                )
        columns = tuple((name, signal.shape[1]) for name, signal in signals.items())
        if geometry:
            columns += (("geometry", paths.shape[1]),)
        return Recorded(tuple(stretches), columns, history, len(table))

    def plan(
        self,
        recorded: Recorded,
        readout: Readout,
        keeping: Keeping,
        *,
        lanes: int,
        blocks: int = 1,
        stored: int = 0,
        tangents: bool = False,
        checked: bool = False,
    ) -> Plan:
        """The plan for blocks of up to `lanes` models, of which a CPU's call takes `blocks`.

        Calls are made smaller where a lane has `stored` so many numbers at each step, or there are
        so many inputs, that they would take too much memory.
        """
        at_once = self.form.at_once
        width = max(stored * lanes, sum(count for _, count in recorded.columns) * 2)
        room = (_STORED_AT_ONCE if at_once else _STORED) // (width * self._steps)
        builtin = self.packing.builtin and getattr(readout, "builtin", False)
        return Plan(
            layout=self.packing.layout,
            readout=readout,
            keeping=keeping,
            tangents=tangents,
            checked=checked,
            columns=recorded.columns,
            history=recorded.history,
            steps=self._steps,
            axes=self._axes,
            lanes=lanes,
            blocks=max(1, min(blocks_to_fill(lanes) if at_once else blocks, room)),
            dtype=self.dtype.name,
            form=self.form,
            builtin=builtin,
            native=builtin and not at_once and native.wanted(),
        )
