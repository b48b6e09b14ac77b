"""Song's agonist-antagonist muscle strain: fascicles' travel as a share of the intact one."""

from typing import NamedTuple

import numpy as np

from neuromech.analysis.bandwidth.protocol import RATE, Protocol, respond
from neuromech.models import Model
from neuromech.models.constructs import PMI, Residuum
from neuromech.models.constructs.residuum import pair_columns
from neuromech.models.constructs.subtalar import for_subtalar, subtalar_joint
from neuromech.models.voluntary import end_stops
from neuromech.simulation import simulate


class Strain(NamedTuple):
    """Each pair's share, of at most 1. Without a nominal range there is none."""

    ankle: float | None = None
    subtalar: float | None = None

    @property
    def mean(self) -> float | None:
        """Song's figure: the mean of both pairs."""
        known = [share for share in self if share is not None]
        return sum(known) / 2.0 if len(known) == 2 else None


def nominal_strains(intact: Model, protocol: Protocol) -> np.ndarray:
    """The relaxed pair's strains at both ends of the joint's range, as (movement, muscle).

    A joint without end stops has no range, and gives its strains under the protocol's effort.
    """
    stops = end_stops(intact)
    if stops is None:
        return steady_strains(intact, protocol)
    relaxed = np.zeros((2, len(intact.inputs)))
    poses = np.zeros((3, len(intact.axis_names)))
    poses[1:, 0] = stops.upper, stops.lower
    runs = (
        simulate(intact, relaxed, rate=RATE, initial_angle=q, torque=0.0 * poses[1:]) for q in poses
    )
    rest, *ends = (np.asarray(run.fiber_length)[0, list(pair_columns(intact))] for run in runs)
    return np.array(ends) / rest[None] - 1.0


def strain_share(strains: np.ndarray, intact: np.ndarray) -> float | None:
    """Each muscle's range over the intact one, averaged over a pair.

    Both are steady strains as (movement, muscle), with NaN for what was not measured. A range
    runs from a muscle's strain as agonist to its strain as antagonist.
    """
    lengthening = np.where(np.isnan(strains), 0.0, [[-1.0, 1.0], [1.0, -1.0]])
    travel, nominal = ((lengthening * np.nan_to_num(s)).sum(axis=0) for s in (strains, intact))
    measured = lengthening.any(axis=0)
    return float(np.mean(travel[measured] / nominal[measured])) if nominal[measured].all() else None


def muscle_strains(models: list[Model], intact: Model, protocol: Protocol) -> list[Strain]:
    """Each model's muscle strain, with the same surgery done on the subtalar pair.

    The thesis has no strain of a PMI, whose subtalar pair is left out: it is slow to compile.
    """
    joint = subtalar_joint()
    nominals = [nominal_strains(limb, protocol) for limb in (intact, joint)]

    def strain_of(model: Model) -> Strain:
        subtalar = for_subtalar(model) if isinstance(model, Residuum) else joint
        pairs = [model] if isinstance(model, PMI) else [model, subtalar]
        shares = map(strain_share, (steady_strains(limb, protocol) for limb in pairs), nominals)
        return Strain(*(share and min(share, 1.0) for share in shares))

    return [strain_of(model) for model in models]


def steady_strains(model: Model, protocol: Protocol) -> np.ndarray:
    """The pair's strains under the protocol's effort, as (movement, muscle)."""
    return protocol.strains(respond(model, protocol.command(), protocol).lengths)
