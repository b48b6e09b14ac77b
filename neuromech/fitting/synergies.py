"""Excitations for the muscles without EMG, from the synergies of those with it.

After Ao et al. (2020, doi:10.3389/fncom.2020.588943): an unmeasured muscle is a mix of the measured
synergies' activations, and the mix is calibrated to the moments with all else.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from neuromech.errors import InputError
from neuromech.fitting.trial import Trial
from neuromech.keywords import flag
from neuromech.models import Bounds, JointModel
from neuromech.models.drive import Drive, SynergyDrive
from neuromech.signals.processing.factors import factorise

# The rest is this project's own choice. There are the fewest synergies with this VAF.
_VAF, _RESTARTS, _PEAK, _MOST_ROWS = 0.99, 8, 99.0, 1000
# A share is a muscle's excitation at its synergy's peak. Its prior is the mean over the measured
# muscles that pull its way, and a muscle that resembles none starts near relaxed.
_SHARES, _SHARPNESS, _UNLIKE = Bounds(0.0, 1.0, prior=0.3), 4, 1.0


def with_synergies(
    model: JointModel, trials: Sequence[Trial], sources: Sequence[object], count: int | None
) -> JointModel:
    """The model with its muscles that have no channel driven by `count` synergies.

    `sources` tells which inputs are the same channel. A `count` of 0 leaves those muscles relaxed.
    """
    distinct = [sources.index(source) for source in dict.fromkeys(sources)]
    if count is not None and not (isinstance(count, int) and 0 <= count <= len(distinct)):
        raise InputError(
            f"{flag('synergies')} takes 0 to the {len(distinct)} EMG channels, not {count}."
        )
    drive = model.drive
    groups = model.membership
    if count == 0 or type(drive) is not Drive or (count is None and len(distinct) < 2):
        return model
    fed = [channel.group for channel in drive.channels.values()]
    if not (idle := [place for place, group in enumerate(groups) if group not in fed]):
        return model
    envelopes = np.concatenate([trial.excitation[trial.mask] for trial in trials]).clip(0.0)
    of_distinct, weights = _synergies(envelopes[:, distinct], count)
    unmixing: Any = np.zeros((len(of_distinct), len(sources)))
    unmixing[:, distinct] = of_distinct
    measured = [place for place in range(len(groups)) if place not in idle]
    their_channels = [
        distinct.index(sources.index(sources[fed.index(groups[place])])) for place in measured
    ]
    pulls = _directions(model, np.concatenate([trial.angle for trial in trials]))
    alike = (pulls[idle] @ pulls[measured].T).clip(0.0) ** _SHARPNESS
    shares = alike @ weights[:, their_channels].T / (alike.sum(axis=1, keepdims=True) + _UNLIKE)
    extended = SynergyDrive(
        drive.delay,
        drive.channels,
        drive.groups,
        drive.attenuation,
        unmeasured=tuple(idle),
        unmixing=unmixing,
        shares=shares.clip(0.0, 1.0),
    )
    return dataclasses.replace(model, drive=extended).with_bounds({"drive.shares": _SHARES})


def _synergies(envelopes: np.ndarray, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    """What gives activations that peak near 1, and their weights; both (synergy, channel)."""
    peaks = np.maximum(np.percentile(envelopes, _PEAK, axis=0), 1e-9)
    values = envelopes[:: 1 + len(envelopes) // _MOST_ROWS] / peaks[None]
    # No factors explain more than as many principal components do.
    explained = np.cumsum(np.linalg.svd(values, compute_uv=False) ** 2)
    fewest = 1 + int(np.searchsorted(explained, _VAF * explained[-1]))
    for rank in [count] if count else range(fewest, len(peaks) + 1):
        weights, activations = factorise(values, rank, _RESTARTS, np.random.default_rng(0))
        if np.square(values - activations @ weights).sum() < (1.0 - _VAF) * np.square(values).sum():
            break
    weights = weights * np.percentile(activations, _PEAK, axis=0)[:, None]
    return np.linalg.pinv(weights, rcond=1e-3).T / peaks[None], weights * peaks[None]


def _directions(model: JointModel, angles: np.ndarray) -> np.ndarray:
    """(muscle, axis): the way in which each muscle turns the joint in its mean pose."""
    pose = dict(zip(model.axis_names, np.atleast_1d(angles.mean(axis=0)), strict=True))
    arms = (model.paths[name].geometry(pose)[1] for name in model.muscles)
    table = np.array([[float(by_axis.get(axis, 0.0)) for axis in pose] for by_axis in arms])
    return table / np.maximum(np.linalg.norm(table, axis=1, keepdims=True), 1e-12)
