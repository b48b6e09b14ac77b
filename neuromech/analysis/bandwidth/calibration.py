"""Fitting single parameters so that simulated figures meet published ones."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pydantic

from neuromech import units
from neuromech.analysis.bandwidth.protocol import PROTOCOL, Protocol
from neuromech.analysis.bandwidth.ranges import bandwidth
from neuromech.analysis.bandwidth.stimulation import (
    as_pmi,
    fatigue_time,
    force_control_slope,
    force_left,
)
from neuromech.arrays import Scalar
from neuromech.errors import ComputationError, DataWarning, InputError, blaming
from neuromech.fitting import LevenbergMarquardt
from neuromech.fitting.cost.objective import Linear
from neuromech.fitting.methods.base import Search
from neuromech.models import Afferent, Bounds, Model, load_model
from neuromech.models.constructs.residuum import pair_columns
from neuromech.models.files import builtin_models
from neuromech.models.space import Space
from neuromech.parameters import spec_of
from neuromech.results import as_result
from neuromech.storage.documents import check_version, read_toml

VERSION = 1
_METHOD = LevenbergMarquardt(screen=8, starts=1, finalists=1, iterations=30)
# The step of the central differences, in the unit cube. float32 rules out a much smaller one.
_STEP = 2e-3
# Points that agree to this many decimals are simulated once.
_DIGITS = 4
_MEASURES: dict[str, Callable[[Model, Protocol], Scalar]] = {
    "bandwidth": bandwidth,
    "passive_bandwidth": functools.partial(bandwidth, passive=True),
    "fatigue_time": lambda model, _: fatigue_time(as_pmi(model).actuator),
    "force_left": lambda model, _: force_left(as_pmi(model).actuator),
    "force_control_slope": lambda model, _: force_control_slope(as_pmi(model).actuator),
}
_Number = Annotated[float, pydantic.Field(strict=True, allow_inf_nan=False)]


class _Target(pydantic.BaseModel, extra="forbid"):
    model: str
    measure: Literal[
        "bandwidth", "passive_bandwidth", "fatigue_time", "force_left", "force_control_slope"
    ]
    value: _Number
    tolerance: Annotated[_Number, pydantic.Field(gt=0.0)]
    parameter: str
    bounds: tuple[_Number, _Number]
    unit: str | None = None


class _Document(pydantic.BaseModel, extra="forbid"):
    kind: Literal["afferent-calibration"]
    targets: Annotated[list[_Target], pydantic.Field(min_length=1, max_length=100)]


class Calibrated(NamedTuple):
    """One target of a study, and the value (in SI units) that came closest to it."""

    model: str
    measure: str
    target: float
    reached: float
    met: bool
    """Whether that is within the target's tolerance."""
    parameter: str
    value: float
    unit: str
    evaluations: int


@as_result
class Calibration(NamedTuple):
    """What `calibrate` found, with the models by name and the protocol that hold it."""

    targets: list[Calibrated]
    models: dict[str, Model]
    protocol: Protocol


@dataclasses.dataclass
class _Objective:
    """The squared miss of one figure, in tolerances, as the fitting methods take it."""

    space: Space
    miss: Callable[[Model], Scalar]
    size: int = 1
    known: dict[float, float] = dataclasses.field(default_factory=dict)
    """The miss at each point so far. Near the end, a search tries the same ones again."""

    @property
    def problem(self) -> SimpleNamespace:
        return SimpleNamespace(space=self.space)

    @property
    def evaluations(self) -> int:
        return len(self.known)

    def at(self, point: np.ndarray) -> Model:
        return self.space.model.with_parameters(self.space.values(point))

    def residuals(self, points: np.ndarray) -> np.ndarray:
        places = points[:, 0].round(_DIGITS).tolist()
        for place in dict.fromkeys(places):
            if place not in self.known:
                self.known[place] = self._tried(np.array([place]))
        return np.array([self.known[place] for place in places])

    def _tried(self, point: np.ndarray) -> float:
        """The miss at one point. One that is impossible or unreliable is infinitely far off."""
        with warnings.catch_warnings(action="error", category=DataWarning):
            try:
                return float(self.miss(self.at(point)))
            except (ComputationError, DataWarning, InputError):
                return np.inf

    def cost(self, points: np.ndarray) -> np.ndarray:
        return self.residuals(points) ** 2

    def linearize(self, points: np.ndarray) -> Linear:
        below, above = (np.clip(points + step, 0.0, 1.0) for step in (-_STEP, _STEP))
        here, low, high = (
            np.nan_to_num(self.residuals(p), posinf=1e6) for p in (points, below, above)
        )
        slope = (high - low)[:, None] / (above - below)
        return Linear(here**2, here[:, None] * slope, slope[..., None] ** 2)


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """A checked study file, ready to run."""

    targets: list[tuple[_Target, Bounds]]
    models: dict[str, Model]
    protocol: Protocol

    @classmethod
    def read(cls, path: Path, protocol: Protocol) -> Self:
        """Load the study and its models, and so raise every error in the input."""
        study = cls([], {}, protocol)
        for number, target in enumerate(_read(path), 1):
            name = target.model
            with blaming(f"{path.name}, target {number}"):
                model = load_model(name if name in builtin_models() else path.parent / name)
                study.targets.append((target, _bounds(target, model, protocol)))
            study.models[name] = model
        return study

    def run(self) -> Calibration:
        """Fit the targets in order."""
        rows = []
        models = dict(self.models)
        protocol = self.protocol
        for target, bounds in self.targets:
            row, models[target.model], protocol = _fit(
                target, bounds, models[target.model], protocol
            )
            rows.append(row)
        return Calibration(rows, models, protocol)


def calibrate(study: str | os.PathLike[str], protocol: Protocol = PROTOCOL) -> Calibration:
    """Fit single parameters so that simulated figures meet published ones.

    Each target's parameter is fitted in turn by Levenberg-Marquardt, and later targets keep the
    earlier results. Every search starts from the middle of its bounds and seeded random points,
    never from the value that the model already has.

    Args:
        study: A TOML file of the kind "afferent-calibration", which lists the targets.
        protocol: The movements and the spindle with which bandwidths are measured.

    Returns:
        Each target with the figure that was reached and its parameter's value in SI units, and the
        models and the protocol that hold those values.
    """
    return Study.read(Path(study), protocol).run()


def _read(path: Path) -> list[_Target]:
    table = read_toml(path)
    check_version(table.pop("version", VERSION), VERSION, path.name)
    try:
        return _Document.model_validate(table).targets
    except pydantic.ValidationError as error:
        # A mistyped key shows twice, as unknown and as missing. The first names the typo.
        fault = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        place = " ".join(str(k + 1 if isinstance(k, int) else k) for k in fault["loc"])
        cause = "unknown key" if fault["type"] == "extra_forbidden" else fault["msg"]
        raise InputError(f"{path.name}: {place}: {cause}.") from None


def _owner(target: _Target, model: Model, protocol: Protocol) -> Model:
    """What holds the target's parameter."""
    return Afferent(protocol.spindle) if target.parameter.startswith("spindle.") else model


def _bounds(target: _Target, model: Model, protocol: Protocol) -> Bounds:
    pair_columns(model if target.measure.endswith("bandwidth") else as_pmi(model))
    spec = spec_of(_owner(target, model, protocol), target.parameter)
    factor = units.to_si(target.unit or spec.unit, spec.unit, place=target.parameter)
    bounds = Bounds(factor * target.bounds[0], factor * target.bounds[1])
    bounds.check(target.parameter, spec)
    return bounds


def _fit(
    target: _Target, bounds: Bounds, model: Model, protocol: Protocol
) -> tuple[Calibrated, Model, Protocol]:
    def applied(owner: Model) -> tuple[Model, Protocol]:
        if isinstance(owner, Afferent):
            return model, dataclasses.replace(protocol, spindle=owner.spindle)
        return dataclasses.replace(owner, free=model.free), protocol

    def miss(owner: Model) -> Scalar:
        return (_MEASURES[target.measure](*applied(owner)) - target.value) / target.tolerance

    free = dataclasses.replace(_owner(target, model, protocol), free=((target.parameter, bounds),))
    middle = free.with_parameters(Space(free).values(np.array([0.5])))
    objective: Any = _Objective(Space(middle), miss)
    outcome = _METHOD.minimize(Search(objective, 0))
    best = objective.at(outcome.points[outcome.costs.argmin()].round(_DIGITS))
    missed = float(miss(best))
    row = Calibrated(
        target.model,
        target.measure,
        target.value,
        target.value + missed * target.tolerance,
        abs(missed) <= 1.0,
        target.parameter,
        best.parameters[target.parameter],
        spec_of(best, target.parameter).unit,
        objective.evaluations,
    )
    return row, *applied(best)
