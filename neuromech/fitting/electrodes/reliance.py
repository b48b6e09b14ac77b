"""Which electrodes each axis of a learned drive rests on."""

import numpy as np

from neuromech.chain import mixing
from neuromech.fitting.calibration.unlabelled import Training

# The drive is run on about this many bins, over all electrodes together.
_MOST_BINS = 20_000


def reliance(drive: mixing.Mixing, training: Training) -> dict[str, dict[str, float]]:
    """For each axis, each electrode's share of the changes that come of holding one at rest.

    A change is the mean square of the difference in the axis's net drive, over the training.
    """
    recipe = training.preprocessing
    examples = training.examples
    features = examples.features[examples.scored]
    features = features[:: 1 + len(features) * len(recipe.emg) // _MOST_BINS]
    resting = mixing.features_of((training.resting / training.working)[None])
    whole = mixing.net_drive(drive(features))
    changes = []
    for electrode in range(len(recipe.emg)):
        without = features.copy()
        without[..., electrode] = resting[..., electrode]
        changes.append(np.mean((mixing.net_drive(drive(without)) - whole) ** 2, axis=0))
    shares = np.array(changes) / np.maximum(np.sum(changes, axis=0, keepdims=True), 1e-300)
    labels = [item.label for item in recipe.emg]
    return {
        angle.name: dict(zip(labels, column.tolist(), strict=True))
        for angle, column in zip(recipe.angles, shares.T, strict=True)
    }
