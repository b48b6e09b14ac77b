"""Envelopes of raw EMG, and the choice of bipolar pairs."""

import itertools
from collections.abc import Sequence

import numpy as np

from neuromech.errors import InputError
from neuromech.signals.processing import filters

MAX_CLUSTER = 16


def rectify(
    raw: np.ndarray, rate: float, *, causal: bool = False, band: filters.Band = filters.EMG_BAND
) -> np.ndarray:
    """Band-passed and rectified EMG."""
    sections = filters.band_pass(rate, band)
    if causal:
        return np.abs(filters.causal(sections, raw))
    return np.abs(filters.zero_phase(sections, raw, rate, mirror=True))


def smooth(rectified: np.ndarray, rate: float, *, causal: bool = False) -> np.ndarray:
    """The 10 Hz envelope of rectified EMG."""
    sections = filters.low_pass(rate)
    if causal:
        return filters.causal(sections, rectified)
    return filters.zero_phase(sections, rectified, rate, mirror=True)


def envelope(raw: np.ndarray, rate: float, *, causal: bool = False) -> np.ndarray:
    """The envelope of raw EMG, in its unit and not yet normalised."""
    return smooth(rectify(raw, rate, causal=causal), rate, causal=causal)


def cocontraction(first: np.ndarray, second: np.ndarray) -> float:
    """The area that two envelopes share over the area that either covers, from 0 to 1.

    Each is scaled to a mean of 1 first, so neither gain nor a lone artefact matters, while
    crosstalk and noise both raise the index.
    """
    first, second = (np.maximum(e, 0.0) / np.maximum(e, 0.0).mean() for e in (first, second))
    return float(np.minimum(first, second).sum() / np.maximum(first, second).sum())


def choose_pairs(
    agonist: Sequence[Sequence[np.ndarray]], antagonist: Sequence[Sequence[np.ndarray]], rate: float
) -> tuple[tuple[int, int], tuple[int, int], float]:
    """The bipolar pair of each monopolar cluster that together co-contract least.

    A cluster lists its electrodes, each as its stretches of raw signal. Gives the two pairs of
    electrode positions, and their `cocontraction`.
    """
    stride = max(1, int(rate // 100))
    candidates = []
    for cluster in (agonist, antagonist):
        if not 2 <= len(cluster) <= MAX_CLUSTER:
            raise InputError(
                f"A monopolar cluster needs 2 to {MAX_CLUSTER} electrodes, not {len(cluster)}."
            )
        envelopes = {}
        for i, j in itertools.combinations(range(len(cluster)), 2):
            differences = [a - b for a, b in zip(cluster[i], cluster[j], strict=True)]
            if any(np.ptp(difference) > 0.0 for difference in differences):
                envelopes[i, j] = np.concatenate([envelope(d, rate)[::stride] for d in differences])
        if not envelopes:
            raise InputError("The electrodes of a monopolar cluster all carry the same signal.")
        candidates.append(envelopes)
    index, first, second = min(
        (cocontraction(a, b), agonist_pair, antagonist_pair)
        for (agonist_pair, a), (antagonist_pair, b) in itertools.product(
            *(c.items() for c in candidates)
        )
    )
    return first, second, index
