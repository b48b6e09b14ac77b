"""What a sweep varies, on which inputs, and what it measures."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from neuromech.errors import InputError, listing
from neuromech.models import Bounds, Model
from neuromech.models.base import require_model
from neuromech.models.space import Space
from neuromech.parameters import spec_of
from neuromech.simulation import FixedStep, Trajectory, arguments
from neuromech.simulation.tables import TimeSeries, in_order
from neuromech.sweeps import design, metrics
from neuromech.sweeps.design import Steps

MAX_POINTS = 10_000_000
MAX_PARAMETERS = 64
MAX_CHUNK = 65_536
MAX_CHUNKS = 50_000

Metric = Callable[[Trajectory], float]


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep:
    """A parameter sweep: what it varies, on which inputs, and what it measures.

    It is checked as it is made. `run_sweep` runs it.

    Args:
        model: Any model. Its other parameters keep their values.
        parameters: By dotted name: `Bounds` or a `(lower, upper)` tuple, or None for the model's
            bounds; on a grid also `Steps`, or a list of values.
        metrics: Names of built-in metrics, or a mapping from a column's name to such a name or to a
            function that takes one run's `Trajectory` of NumPy arrays and gives a number.
        design: "grid", "lhs" (Latin hypercube) or "sobol".
        samples: Values per grid axis, or points of the other designs.
        sensitivity: With "sobol", estimate Sobol indices, which takes `parameters + 2` runs per
            sample. It does so unless this is False.
        seed: For the points of the "lhs" and "sobol" designs.
        excitation: (time, input), as for `simulate`. The afferent, feedback and information metrics
            need none: they make their own movements.
        rate: Samples per second of the excitation.
        initial_angle: In rad, one for all axes or one for each.
        torque: External torque in N m, (time,) or (time, axis).
        angle: The measured angle in rad, for the metrics "r2" and "rmse". With (time, axis) they
            are means over the model's first axes.
        outputs: The outputs that your functions read. Naming them saves time.
        solver: The fixed-step solver, by default in float32.
        chunk: About how many rows each Parquet file holds.
        name: What the sweep is called. It has no effect on the results.
    """

    model: Model
    parameters: Mapping[str, Bounds | tuple[float, float] | Steps | Sequence[float] | None]
    metrics: Sequence[str] | Mapping[str, str | Metric]
    _: dataclasses.KW_ONLY
    design: Literal["grid", "lhs", "sobol"] = "grid"
    samples: int = 16
    sensitivity: bool | None = None
    seed: int = 0
    excitation: Any = None
    rate: float = 1000.0
    initial_angle: float | np.ndarray = 0.0
    torque: TimeSeries | None = None
    angle: np.ndarray | None = None
    outputs: Sequence[str] | None = None
    solver: FixedStep = dataclasses.field(default_factory=lambda: FixedStep(precision="float32"))
    chunk: int = 4096
    name: str = "sweep"

    def __post_init__(self) -> None:
        require_model(self.model)
        ordered = in_order(self.excitation, self.model.inputs, "excitation")
        object.__setattr__(self, "excitation", ordered)
        if self.design not in ("grid", "lhs", "sobol"):
            raise InputError(f'design must be "grid", "lhs" or "sobol", not {self.design!r}.')
        if self.sensitivity and self.design != "sobol":
            raise InputError('Sensitivity indices need design = "sobol".')
        if not 1 <= len(self.parameters) <= MAX_PARAMETERS:
            raise InputError(f"A sweep varies 1 to {MAX_PARAMETERS} parameters.")
        for name, least in (("samples", 2), ("chunk", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
        if self.size > MAX_POINTS:
            raise InputError(
                f"This sweep has {self.size:,} points; the limit is {MAX_POINTS:,}. Take fewer "
                "samples, or a Latin hypercube in place of a grid."
            )
        if self.chunk > MAX_CHUNK or self.chunks > MAX_CHUNKS:
            raise InputError(
                f"chunk may be at most {MAX_CHUNK:,} rows, and must give at most "
                f"{MAX_CHUNKS:,} files; {self.chunk:,} gives {self.chunks:,}."
            )
        if self.estimates_indices and self.samples & (self.samples - 1):
            nearest = 2 ** round(math.log2(self.samples))
            raise InputError(f"Sobol indices need samples to be a power of two, such as {nearest}.")
        self._space()
        self._check_metrics()

    def _check_metrics(self) -> None:
        if not self.columns:
            raise InputError("A sweep needs at least one metric.")
        if taken := self.columns.keys() & {"row", "status", *self.parameters}:
            raise InputError(f"A metric cannot be called {listing(sorted(taken))}.")
        for metric in self.columns.values():
            if metric in metrics.WITHOUT_EXCITATION:
                continue
            if metric in metrics.AGAINST_ANGLE:
                rows = np.shape(self.excitation)[:1]
                axes = len(self.model.axis_names)
                shapes = [rows, *((*rows, width) for width in range(1, axes + 1))]
                if self.angle is None or np.shape(self.angle) not in shapes:
                    raise InputError(f'The metric "{metric}" needs a measured angle per sample.')
                if not np.all(np.ptp(self.angle, axis=0) > 0.0):
                    raise InputError("The measured angle must be finite, and must vary.")
            elif not callable(metric):
                metrics.Statistic.parse(str(metric))
            if self.excitation is None:
                raise InputError("These metrics need an excitation to simulate.")
        if self.excitation is not None:
            rate = arguments.checked_rate(self.rate)
            arguments.gather_signals(self.model, self.excitation, rate, torque=self.torque)

    @property
    def columns(self) -> dict[str, str | Metric]:
        """Each metric by the name of its column."""
        if isinstance(self.metrics, Mapping):
            return dict(self.metrics)
        listed: Any = (
            [self.metrics]
            if isinstance(self.metrics, str) or callable(self.metrics)
            else self.metrics
        )
        return {getattr(metric, "__name__", str(metric)): metric for metric in listed}

    @property
    def estimates_indices(self) -> bool:
        """Whether the rows follow Saltelli's design."""
        return self.design == "sobol" and self.sensitivity is not False

    @property
    def _rows_per_sample(self) -> int:
        return len(self.parameters) + 2 if self.estimates_indices else 1

    @property
    def size(self) -> int:
        """The number of simulations, and of rows in the results."""
        if self.design == "grid":
            return math.prod(self._count(name) for name in self.parameters)
        return int(self.samples) * self._rows_per_sample

    @property
    def chunk_rows(self) -> int:
        """Rows in every chunk but the last: a whole number of samples."""
        return max(1, self.chunk // self._rows_per_sample) * self._rows_per_sample

    @property
    def chunks(self) -> int:
        """The number of Parquet files."""
        return -(-self.size // self.chunk_rows)

    def _listed(self, name: str) -> np.ndarray | None:
        """A parameter's values, if they were given one by one."""
        variation = self.parameters[name]
        is_pair = isinstance(variation, tuple) and len(variation) == 2
        if variation is None or is_pair or isinstance(variation, Bounds | Steps):
            return None
        values = np.asarray(variation, float)
        if self.design != "grid":
            raise InputError(f"{name}: a list of values needs a grid. Give (lower, upper) instead.")
        if values.ndim != 1 or len(np.unique(values)) < 2:
            raise InputError(f"{name} needs a list of at least two different values.")
        if fault := spec_of(self.model, name).fault(values):
            raise InputError(f"{name} {fault}.")
        return values

    def _count(self, name: str) -> int:
        variation = self.parameters[name]
        values = self._listed(name)
        count = variation.count if isinstance(variation, Steps) else self.samples
        if count < 2:
            raise InputError(f"{name} needs at least 2 steps, not {count}.")
        return int(count) if values is None else len(values)

    def _space(self) -> Space:
        bounds: dict[str, Any] = {}
        for name, variation in self.parameters.items():
            spec_of(self.model, name)
            if isinstance(variation, Steps) and self.design != "grid":
                raise InputError(f"{name}: steps need a grid.")
            if (values := self._listed(name)) is not None:
                variation = Bounds(float(values.min()), float(values.max()))
            bounds[name] = variation.bounds if isinstance(variation, Steps) else variation
            bounds[name] = bounds[name] or self.model.bounds.get(name)
            if bounds[name] is None:
                raise InputError(f"{name} has no bounds in the model. Give the sweep some.")
        return Space(self.model.with_bounds(dict.fromkeys(self.model.bounds)).with_bounds(bounds))

    @property
    def bounds(self) -> dict[str, Bounds]:
        """The range of each varied parameter."""
        return self._space().model.bounds

    def points(self) -> Iterator[np.ndarray]:
        """Generate the parameter values of every run, chunk by chunk.

        Yields:
            (row, parameter) in SI units, with the columns in the order of `parameters`.
        """
        space = self._space()
        dimensions = len(self.parameters)
        if self.design != "grid":
            sampler = {"lhs": design.latin_hypercube, "sobol": design.sobol}[self.design]
            sampler = design.saltelli if self.estimates_indices else sampler
            size = self.chunk_rows // self._rows_per_sample
            yield from map(space.decode, sampler(dimensions, self.samples, self.seed, size))
            return
        listed = {i: v for i, n in enumerate(self.parameters) if (v := self._listed(n)) is not None}
        levels = [
            listed.get(i, np.linspace(0.0, 1.0, self._count(name)))
            for i, name in enumerate(self.parameters)
        ]
        for rows in design.grid(levels, self.chunk_rows):
            yield space.decode(rows, given=list(listed))
