"""Which of AMI and PMI gives more signal, with the same tissue in both."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from neuromech.analysis.bandwidth.conditions import cocontracting
from neuromech.analysis.bandwidth.intervals import FRICTIONS
from neuromech.analysis.bandwidth.protocol import Protocol
from neuromech.analysis.bandwidth.ranges import bandwidth
from neuromech.analysis.bandwidth.variants import bandwidths
from neuromech.models import Model
from neuromech.models.constructs import AMI, PMI

SCARS = 1e3 * np.array([2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0])
EFFORTS = (0.3, 0.6, 1.0)
# Multiples of the model's own actuator. The first is that actuator, switched off.
_STRENGTHS = np.array([0.0, 0.5, 1.0, 2.0])


class SurgeryMap(NamedTuple):
    """Bandwidths in impulses/s. The first axis is each effort, and then the load when relaxed."""

    scar_stiffness: np.ndarray
    """In N/m."""
    actuator_strength: np.ndarray
    """In N; 0 is an actuator that is switched off."""
    effort: tuple[float, ...]
    ami: np.ndarray
    """(effort, scar)."""
    pmi: np.ndarray
    """(effort, actuator, scar)."""
    intact: np.ndarray
    lead_low: np.ndarray
    """As `pmi`: the least that the PMI gives less the most that the AMI does, over friction and
    co-contraction."""
    lead_high: np.ndarray
    """Likewise the most less the least."""


def surgery_map(ami: AMI, pmi: PMI, intact: Model, protocol: Protocol) -> SurgeryMap:
    """Both constructs over scar stiffness, actuator strength and effort."""
    max_force = pmi.actuator.muscle.max_isometric_force
    strength, scar = (a.ravel() for a in np.meshgrid(_STRENGTHS, SCARS, indexing="ij"))
    grid = {
        "scar.stiffness": scar,
        "actuator.muscle.max_isometric_force": max_force * np.where(strength, strength, 1.0),
        "actuator.block.peripheral": np.where(strength, pmi.actuator.block.peripheral, 1.0),
    }
    frictions = np.repeat([ami.pulley.friction, *FRICTIONS], len(SCARS))
    pulleys = {"scar.stiffness": np.resize(SCARS, len(frictions)), "pulley.friction": frictions}

    def panel(case: Protocol, passive: bool) -> tuple[ArrayLike, ...]:
        cases = [case] if passive else cocontracting(case)
        amis = np.reshape(
            [bandwidths(ami, pulleys, c, passive=passive) for c in cases], (-1, len(SCARS))
        )
        pmis = np.reshape(
            [bandwidths(pmi, grid, c, passive=passive) for c in cases], (len(cases), -1, len(SCARS))
        )
        low, high = pmis.min(axis=0) - amis.max(axis=0), pmis.max(axis=0) - amis.min(axis=0)
        return amis[0], pmis[0], bandwidth(intact, case, passive=passive), low, high

    panels = [panel(dataclasses.replace(protocol, effort=effort), False) for effort in EFFORTS]
    parts = zip(*panels, panel(protocol, True), strict=True)
    tables = (np.array(part, float).round(3) + 0.0 for part in parts)
    return SurgeryMap(SCARS, np.asarray(max_force) * _STRENGTHS, EFFORTS, *tables)
