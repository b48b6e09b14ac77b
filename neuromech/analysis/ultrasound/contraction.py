"""The change of a region's pixels from rest to contraction, against the tissue around it."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.analysis.samples import finite
from neuromech.errors import InputError
from neuromech.notices import note
from neuromech.results import Result

LEAST_PIXELS = 9
# With fewer contractions the rank-sum test cannot reach P < 0.05.
LEAST_CONTRACTIONS = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Change:
    """The size of one statistic's change in each contraction, as a share of its resting value."""

    region: np.ndarray
    surround: np.ndarray
    p: float | None
    """Wilcoxon's two-sided rank-sum test; None for fewer than four contractions."""


@dataclasses.dataclass(frozen=True, eq=False)
class Contraction(Result):
    """The changes of the pixels' mean intensity and of their standard deviation."""

    mean: Change
    """The change of the mean intensity in each contraction, in the region and around it, with the P
    of their difference.
    """
    spread: Change
    """The same for the standard deviation of the intensity."""


def measure_contraction(
    rest: ArrayLike, contracted: ArrayLike, region: ArrayLike, *, field: ArrayLike | None = None
) -> Contraction:
    """Measure how a muscle's image changes as it contracts, against the tissue around it.

    Args:
        rest: Grey frames as (contraction, row, column), one before each contraction.
        contracted: The frames at the height of those contractions.
        region: A (row, column) mask of the traced muscle.
        field: A mask of the imaged tissue, which keeps a screen's border and text out of the
            surround. By default the whole frame.

    Returns:
        How much the mean and the standard deviation of the intensity change in each contraction, as
        shares of their resting values, inside the region and around it. With four or more
        contractions, each has the P of a rank-sum test between the two.
    """
    before, after = (finite(f, "The stack of frames", ndim=3) for f in (rest, contracted))
    if before.shape != after.shape:
        raise InputError(
            "Each contraction needs one frame at rest and one contracted, of one size; "
            f"these are {before.shape} and {after.shape} as (frames, rows, columns)."
        )
    inside = np.asarray(region, bool)
    tissue = np.ones(before.shape[1:], bool) if field is None else np.asarray(field, bool)
    if not inside.shape == tissue.shape == before.shape[1:]:
        raise InputError(f"A mask must have the frames' rows and columns, {before.shape[1:]}.")
    masks = {"region": inside & tissue, "surrounding tissue": tissue & ~inside}
    for name, mask in masks.items():
        if mask.sum() < LEAST_PIXELS:
            raise InputError(f"The {name} has {mask.sum()} pixels; {LEAST_PIXELS} are the least.")
        if (before[:, mask].std(axis=1) == 0.0).any() or (before[:, mask].mean(axis=1) <= 0).any():
            raise InputError(f"The {name} is blank in a frame at rest, so it has no change.")
    if np.array_equal(before, after):
        raise InputError("The frames at rest and in contraction are the same images.")
    if len(before) < LEAST_CONTRACTIONS:
        note(
            "few_contractions",
            f"A test needs at least {LEAST_CONTRACTIONS} contractions, and there are "
            f"{len(before)}: the changes are given without a P value.",
        )
    changes = []
    for statistic in (np.mean, np.std):
        within, around = (
            np.abs(statistic(after[:, mask], axis=1) / statistic(before[:, mask], axis=1) - 1.0)
            for mask in masks.values()
        )
        tested = len(within) >= LEAST_CONTRACTIONS
        p = float(stats.mannwhitneyu(within, around).pvalue) if tested else None
        changes.append(Change(within, around, p))
    return Contraction(*changes)
