"""The numbers that a sweep can take from each simulation."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from neuromech.errors import InputError, listing, suggestion

# Each takes (run, time) and the sample times. Reductions that stay in float32 are exact.
_STATISTICS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "max": lambda values, _: values.max(axis=1),
    "min": lambda values, _: values.min(axis=1),
    "range": lambda values, _: np.ptp(values, axis=1),
    "peak": lambda values, _: np.maximum(values.max(axis=1), -values.min(axis=1)),
    "mean": lambda values, _: values.mean(axis=1),
    "rms": lambda values, _: np.sqrt(np.square(values).mean(axis=1)),
    "final": lambda values, _: values[:, -1],
    "time_of_max": lambda values, time: time[values.argmax(axis=1)],
}
_OUTPUT_UNITS = {
    "angle": "rad",
    "velocity": "rad/s",
    "moment": "N m",
    "fiber_length": "m",
    "fiber_velocity": "m/s",
    "tendon_force": "N",
}
AFFERENT = ("bandwidth", "passive_bandwidth")
FEEDBACK = ("tracking_error", "load_error")
INFORMATION = ("information.movement", "information.beyond_command", "information.load")
# These metrics make their own movements.
WITHOUT_EXCITATION = (*AFFERENT, *FEEDBACK, *INFORMATION)
AGAINST_ANGLE = ("r2", "rmse")


class Statistic(NamedTuple):
    """A metric written `statistic.output`, or `statistic.output.column` for one muscle or axis."""

    statistic: str
    output: str
    column: str | None

    @classmethod
    def parse(cls, name: str) -> "Statistic":
        """The parts of a metric's name."""
        statistic, output, column = (*name.split(".", 2), None, None)[:3]
        if statistic not in _STATISTICS or not output:
            offered = [*WITHOUT_EXCITATION, *AGAINST_ANGLE, *(f"{s}.angle" for s in _STATISTICS)]
            raise InputError(
                f'There is no metric "{name}". Use '
                f"{listing([*WITHOUT_EXCITATION, *AGAINST_ANGLE])}, or "
                f"STATISTIC.OUTPUT with one of: {listing(_STATISTICS)}.{suggestion(name, offered)}"
            )
        return cls(statistic, output, column)

    def of(
        self, outputs: Mapping[str, np.ndarray], time: np.ndarray, columns: tuple[str, ...]
    ) -> np.ndarray:
        """The metric for a batch of runs. `columns` names the output's last axis, if it has one."""
        values = outputs[self.output]
        if values.ndim == 3:
            names = columns if len(columns) == values.shape[2] else ()
            names = names or tuple(str(number + 1) for number in range(values.shape[2]))
            if self.column not in names:
                raise InputError(
                    f"{self.output} has several columns. Write "
                    f"{self.statistic}.{self.output}.NAME with one of: {listing(names)}."
                )
            values = values[..., names.index(self.column)]
        elif self.column is not None:
            raise InputError(f'{self.output} has one column only. Leave out ".{self.column}".')
        return _STATISTICS[self.statistic](values, time)


def against_angle(name: str, angles: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Each run's R² or root mean square error, as a mean over the measured axes."""
    measured = measured.reshape(len(measured), -1)
    simulated = angles.reshape(*angles.shape[:2], -1)[..., : measured.shape[1]]
    error = np.square(simulated - measured.astype(simulated.dtype)).mean(axis=1)
    return (1.0 - error / measured.var(axis=0) if name == "r2" else np.sqrt(error)).mean(axis=1)


def unit_of(metric: str) -> str:
    """The unit of a built-in metric."""
    statistic, _, rest = metric.partition(".")
    if metric in AFFERENT:
        return "impulses/s"
    if metric in INFORMATION:
        return "bits/s"
    if statistic == "time_of_max":
        return "s"
    return "rad" if metric in ("rmse", *FEEDBACK) else _OUTPUT_UNITS.get(rest.partition(".")[0], "")
