"""One stretch of processed data to fit or to predict."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from neuromech.errors import InputError
from neuromech.simulation import tables
from neuromech.simulation.arguments import checked_rate


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """Excitations and what was measured with them, on one time grid in SI units.

    Args:
        excitation: (time, input), with the columns of `model.inputs`. A table's are matched by
            name.
        angle: In rad, (time,) or (time, axis). NaN marks an axis that was not measured.
        rate: Samples per second.
        moment: The muscles' net moment in N m. With it, `angle` is imposed, not predicted.
        fiber_length: Fascicle length in m, by the model's name for the muscle.
        imposed: Impose `angle` even without a `moment`.
        torque: External torque in N m on a joint that moves freely.
        scored: Which samples count in the cost; the others only carry the state along.
    """

    excitation: np.ndarray
    angle: np.ndarray
    _: dataclasses.KW_ONLY
    rate: float
    moment: np.ndarray | None = None
    fiber_length: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    imposed: bool = False
    torque: np.ndarray | None = None
    scored: np.ndarray | None = None

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        put("rate", checked_rate(tables.rate_of(self.excitation, self.rate)))
        if (columns := tables.columns_of(self.excitation)) is not None:
            put("_table", columns)
            put("excitation", np.column_stack([*columns.values()]))
        put("excitation", _unmasked(self.excitation))
        if self.angle is not None:
            put("angle", tables.in_radians(self.angle))
        for name in ("angle", "moment", "torque"):
            if getattr(self, name) is not None:
                put(name, self._series(name, getattr(self, name)))
        put("fiber_length", {k: self._series(k, v) for k, v in self.fiber_length.items()})
        put("imposed", self.imposed or self.moment is not None)
        if self.scored is not None:
            put("scored", self._series("scored", self.scored) != 0.0)

    def ordered(self, inputs: Sequence[str]) -> "Trial":
        """Match the columns of an excitation that was given as a table to a model's inputs.

        Args:
            inputs: The names in `model.inputs`.

        Returns:
            The trial with its columns in that order; the same one if its excitation was an array.
        """
        if (table := vars(self).get("_table")) is None:
            return self
        return dataclasses.replace(self, excitation=tables.in_order(table, inputs, "excitation"))

    def _series(self, name: str, series: object) -> np.ndarray:
        values = _unmasked(series)
        if values.ndim not in (1, 2) or len(values) != len(self.excitation):
            raise InputError(
                f"{name} has shape {values.shape}, but the excitation has "
                f"{len(self.excitation)} samples."
            )
        columns = values.reshape(len(values), -1)
        gaps = ~np.isfinite(columns) & ~np.isnan(columns).all(axis=0)
        if gaps.any():
            raise InputError(f"{name} has a gap at sample {np.argwhere(gaps)[0][0]}.")
        return values

    @property
    def initial_angle(self) -> np.ndarray:
        """(axis,): the first angle of each axis in rad, or 0 for one that was not measured."""
        return np.nan_to_num(np.atleast_1d(self.angle[0]))

    @property
    def mask(self) -> np.ndarray:
        """(time,): true for the samples that count in the cost, which are all without `scored`."""
        return np.ones(len(self.angle), bool) if self.scored is None else self.scored


def _unmasked(series: object) -> np.ndarray:
    """As floats, in which a masked sample is a gap and not whatever number lies under the mask."""
    return np.asarray(np.ma.filled(np.asanyarray(series, float), np.nan))
