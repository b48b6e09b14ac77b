"""To and from OpenSim's model files. Both need the `opensim` extra."""

import jax
import jax.numpy as jnp
import numpy as np

from neuromech.models.joint import JointModel
from neuromech.models.osim.exporting import export_osim
from neuromech.models.osim.importing import import_osim

__all__ = ["export_osim", "import_osim", "muscle_excitations"]


def muscle_excitations(model: JointModel, excitation: np.ndarray, *, rate: float) -> np.ndarray:
    """Compute what each muscle receives once the model's drive has acted, as controls for OpenSim.

    Args:
        model: The joint, with or without a drive.
        excitation: Its inputs as (time, input), in the order of `model.inputs`.
        rate: Samples per second.

    Returns:
        The delayed and mixed excitations as (time, muscle), between each muscle's `min_activation`
            and 1.
    """
    time = np.arange(len(excitation)) / rate
    delayed = [np.interp(time - model.delay, time, c) for c in np.asarray(excitation, float).T]
    with jax.enable_x64():
        received = jax.vmap(model.dynamics().excitations)(jnp.stack(delayed, axis=1))
    floors = [float(muscle.min_activation) for muscle in model.muscles.values()]
    return np.clip(np.asarray(received), floors, 1.0)
