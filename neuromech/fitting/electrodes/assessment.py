"""The band and the repeatability of a learned limb, from the members that learned it apart."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from neuromech.chain import mixing
from neuromech.fitting.calibration.unlabelled import TrainingSet
from neuromech.fitting.electrodes.lanes import BatchInputs, Lanes
from neuromech.fitting.electrodes.learning import Learned
from neuromech.fitting.problem import axis_targets
from neuromech.fitting.trust import traits as measures
from neuromech.fitting.trust.traits import Trait
from neuromech.fitting.trust.uncertainty import AT_START, LEVEL, Uncertainty, Z
from neuromech.models import JointModel, Model
from neuromech.models.space import Space
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.signals.roles.inputs import AngleInput

_LEAST_BINS, _MOST_BINS = 40, 5000
# Fits to two halves of one person's data differ by about this share more than the members do.
_REPEATABLE = 0.1


def _interval(value: float, members: np.ndarray) -> tuple[float, float]:
    """The jackknife's, from estimates that each left one fold out."""
    count = len(members)
    reach = special.stdtrit(count - 1, 0.5 + LEVEL / 2.0) * np.sqrt(count - 1) * members.std()
    reach = float(np.hypot(reach, _REPEATABLE * value))
    return value - reach, value + reach


def _noise(model: Model, learned: Learned, early: np.ndarray) -> dict[str, float]:
    """Each axis's noise, and that while a trial's unknown start still shows."""
    known = np.isfinite(learned.errors[:, 0])
    noise = {}
    later, first = (
        np.quantile(np.abs(part if len(part) >= _LEAST_BINS else learned.errors[known]), LEVEL, 0)
        / Z
        for part in (learned.errors[known & ~early], learned.start_errors)
    )
    for axis, target in enumerate(axis_targets(model, "angle")):
        noise[target.name] = float(later[axis])
        noise[target.name + AT_START] = float(max(first[axis], later[axis]))
    return noise


def uncertainty(model: Model, learned: Learned, examples: TrainingSet) -> Uncertainty:
    """The band, from the errors that the members made on bins that they had not seen.

    A learned drive can make up for any one number of the limb, so none has an interval.
    """
    errors = np.nan_to_num(learned.errors[:, 0])
    lagged = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2)[: len(errors)]
    memory = 2.0 * np.sum((lagged / max(lagged[0], 1e-300)) ** 2) - 1.0
    return Uncertainty(
        intervals={},
        undetermined=tuple(model.free_values),
        tradeoffs=(),
        noise=_noise(model, learned, examples.early),
        independent_errors=float(np.isfinite(learned.errors[:, 0]).sum() / max(memory, 1.0)),
        covariance=(),
        repeatability=True,
    )


def traits(
    lanes: Lanes,
    limbs: Sequence[JointModel],
    drive: mixing.Mixing,
    learned: Learned,
    examples: TrainingSet,
    angles: Sequence[AngleInput],
) -> dict[str, Trait]:
    """Each axis's traits. Every member is tried at the efforts that its own drive gives.

    The members share the drive's bias, so their spread shows only how repeatable a trait is.
    """
    features = examples.features[examples.scored][:: 1 + len(examples.scored) // _MOST_BINS]
    features = drive.standardised(features)
    final = mixing.network(drive.weights, features).mean(axis=1, keepdims=True)
    excitation = np.hstack([final, mixing.network(learned.member_weights, features)])
    # Lanes run over the fit and then the members, and within each over the axes.
    rest, peak = np.percentile(excitation, measures.LEVELS, axis=0).reshape(2, -1, 2)
    values = []
    for points in (None, *learned.member_points):
        for axis, limb in enumerate(limbs):
            changes = {} if points is None else Space(limb).values(points[axis])
            numbers = limb.parameters | changes
            values.append([numbers[name] for name in lanes.names])
    steps = rest.T + measures.efforts(BIN_RATE)[..., None] * (peak - rest).T
    still = np.zeros(steps.shape[::2], np.float32)
    starts = np.tile(examples.initial_angles, len(values) // len(limbs)).astype(np.float32)
    batch = BatchInputs(steps.astype(np.float32), still, starts)
    table = np.array(values, np.float32).T
    moved = np.asarray(lanes.angles(table, batch), float).T
    by_name = {}
    for axis, item in enumerate(angles):
        axis_lanes = slice(axis, None, len(limbs))
        measured = measures.measure(moved[axis_lanes], (peak - rest)[axis_lanes], BIN_RATE)
        for name, trait in measures.summarise(measured, _interval).items():
            trait = dataclasses.replace(trait, determined=False)
            key = f"{item.source.name}.{name}" if len(angles) > 1 else name
            by_name[key] = trait.rescaled(item.unit, 1.0 / item.scale) if item.scale else trait
    return by_name
