"""One column of a table of subjects against another."""

import dataclasses

import numpy as np

from neuromech.analysis.groups.correlation import Correlation, correlate
from neuromech.analysis.groups.design import EVERYONE, note_missing
from neuromech.analysis.motor_control import CriticalStrain, critical_strain
from neuromech.analysis.table import Table
from neuromech.errors import blaming


@dataclasses.dataclass(frozen=True, eq=False)
class Association:
    """The subjects that have both values, and how the two go together."""

    against: str
    measure: str
    x: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    correlation: Correlation
    saturation: CriticalStrain | None


def associate(
    table: Table, against: str, measure: str, *, group: str | None = None, critical: bool = False
) -> Association:
    """Correlate two columns, and with `critical` find where the measure saturates."""
    names = table.title(against), table.title(measure)
    x, y = table.numbers(against), table.numbers(measure)
    for name, values in zip(names, (x, y), strict=True):
        note_missing(table, name, values)
    known = ~np.isnan(x + y)
    groups = np.array(table.labels(group) if group else [EVERYONE] * len(x))[known]
    x, y = x[known], y[known]
    with blaming(f'{table.name}, "{names[1]}" against "{names[0]}"'):
        correlation = correlate(x, y, names=names)
        saturation = critical_strain(x, y) if critical else None
    return Association(*names, x, y, groups, correlation, saturation)
