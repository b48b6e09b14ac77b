"""How natural a limb's synergies and their activations are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from neuromech.analysis.motor_control.intent import TARGETS, IntentDecoder, unit_rows
from neuromech.analysis.samples import finite
from neuromech.errors import InputError


class Naturalness(NamedTuple):
    """Mean scalar products with the reference limbs' average, from 0 to 1."""

    synergy: float
    activation: float


def match_synergies(weights: ArrayLike, reference: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """For each reference synergy, the row of `weights` paired with it and their cosine.

    Both are (synergy, muscle). The pairing is one to one, with the greatest sum of cosines.
    A reference synergy that is left without a partner gets the row -1 and the cosine 0.
    """
    own, theirs = (finite(w, "The synergy weights", ndim=2) for w in (weights, reference))
    if own.shape[1] != theirs.shape[1]:
        raise InputError(
            f"Synergies of {own.shape[1]} and of {theirs.shape[1]} muscles cannot be compared."
        )
    cosines = unit_rows(theirs) @ unit_rows(own).T
    targets, partners = optimize.linear_sum_assignment(cosines, maximize=True)
    rows, matched = np.full(len(theirs), -1), np.zeros(len(theirs))
    rows[targets], matched[targets] = partners, cosines[targets, partners]
    return rows, matched


def _aligned(limb: IntentDecoder, template: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limb's weights and directions in the template's order, with zeros for absent ones."""
    rows = match_synergies(limb.weights, template)[0]
    directions = np.stack([limb.directions[name] for name in TARGETS])
    return (
        np.pad(unit_rows(limb.weights), ((0, 1), (0, 0)))[rows],
        np.pad(directions, ((0, 0), (0, 1)))[:, rows],
    )


def naturalness(limb: IntentDecoder, reference: Sequence[IntentDecoder]) -> Naturalness:
    """The similarity of a limb's synergies and activations to those of intact limbs.

    The reference has as many synergies as most of its limbs do.
    """
    if not reference:
        raise InputError("Naturalness needs at least one reference limb.")
    ranks = [len(other.weights) for other in reference]
    usual = max(ranks, key=lambda rank: (ranks.count(rank), rank))
    weights = reference[ranks.index(usual)].weights
    # The second round pairs with the average, so the order of the limbs does not decide.
    for _ in range(2):
        aligned = [_aligned(other, weights) for other in reference]
        weights, directions = (unit_rows(np.mean(p, axis=0)) for p in zip(*aligned, strict=True))
    own_weights, own_directions = _aligned(limb, weights)
    return Naturalness(
        float((own_weights * weights).sum(axis=1).mean()),
        float((own_directions * directions).sum(axis=1).mean()),
    )
