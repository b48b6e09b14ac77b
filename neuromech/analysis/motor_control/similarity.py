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
    """Pair synergies one to one with those of a reference, for the greatest sum of cosines.

    Args:
        weights: The synergies, as (synergy, muscle).
        reference: The reference's synergies of the same muscles, which may be more or fewer.

    Returns:
        For each reference synergy, the row of `weights` that is paired with it, and their cosine.
        One that is left without a partner gets the row -1 and the cosine 0.
    """
    limb_weights, reference_weights = (
        finite(w, "The synergy weights", ndim=2) for w in (weights, reference)
    )
    if limb_weights.shape[1] != reference_weights.shape[1]:
        raise InputError(
            f"Synergies of {limb_weights.shape[1]} and of {reference_weights.shape[1]} muscles "
            "cannot be compared."
        )
    cosines = unit_rows(reference_weights) @ unit_rows(limb_weights).T
    targets, partners = optimize.linear_sum_assignment(cosines, maximize=True)
    rows = np.full(len(reference_weights), -1)
    matched = np.zeros(len(reference_weights))
    rows[targets] = partners
    matched[targets] = cosines[targets, partners]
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
    """Measure how like those of intact limbs a limb's synergies and activations are.

    Args:
        limb: The limb's calibrated decoder.
        reference: The decoders of intact limbs, of the same muscles in the same order. Their
            average has as many synergies as most of them do.

    Returns:
        The mean scalar products of the synergies, and of the four movements' activations, with that
        average. Each lies between 0 and 1.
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
    limb_weights, limb_directions = _aligned(limb, weights)
    return Naturalness(
        float((limb_weights * weights).sum(axis=1).mean()),
        float((limb_directions * directions).sum(axis=1).mean()),
    )
