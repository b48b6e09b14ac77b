"""What each muscle does under an imposed motion, and how stiff that makes the joint."""

from collections.abc import Iterable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.afferents import TendonOrgan, TypeIa, TypeII
from neuromech.arrays import JaxOrNumpy, Scalar
from neuromech.errors import InputError
from neuromech.fitting.results.record import Record
from neuromech.fitting.results.replay import IMPOSED_OUTPUTS, trials_of
from neuromech.keywords import flag
from neuromech.models import JointModel
from neuromech.muscles import Muscle, MuscleState
from neuromech.muscles.contraction import Contraction
from neuromech.signals import Channel, Recording
from neuromech.simulation import FixedStep, Trajectory, simulate

NAMES = ("activations", "forces", "fiber_lengths", "afferents", "stiffness")
_NUDGE = 1e-3


def imposed_run(
    model: JointModel, excitation: np.ndarray, motion: np.ndarray, rate: float
) -> Trajectory:
    """A run with all that `mechanics` reads."""
    solver = FixedStep(precision="float32")
    return jax.device_get(
        simulate(
            model, excitation, rate=rate, motion=motion, outputs=IMPOSED_OUTPUTS, solver=solver
        )
    )


def mechanics(fit: Record, recording: Recording) -> dict[str, Recording]:
    """See `Fit.mechanics`."""
    recipe = fit.preprocessing
    model = fit.model
    if recipe is None or not recipe.imposed or not isinstance(model, JointModel):
        raise InputError(
            f"Muscles' forces need a fit with an imposed motion: {flag('moment')} or "
            f"{flag('impose', True)}."
        )
    for angle in recipe.angles:
        angle.source.find(recording)
    processed = recipe.process(recipe.read(recording))
    trial = trials_of(model, recipe, processed)[-1]
    start = float(processed.inputs.time[0])
    run = imposed_run(model, trial.excitation, trial.angle, trial.rate)
    rate = trial.rate
    relaxed = imposed_run(model, 0.0 * trial.excitation[:2], 0.0 * trial.angle[:2], rate)
    rates = _afferents(
        run.fiber_length, run.activation, run.tendon_force, relaxed.fiber_length[0], rate
    )

    def table(names: Iterable[str], values: JaxOrNumpy, unit: str) -> Recording:
        columns = zip(names, np.asarray(values, float).T, strict=False)
        return Recording(
            tuple(Channel(n, v, rate, unit, start) for n, v in columns), recording.name
        )

    endings = [f"{name}_{kind}" for kind in ("Ia", "II", "Ib") for name in model.muscles]
    axes = [
        f"{angle.source.name.removesuffix('/value').rpartition('/')[2]}_stiffness"
        for angle in recipe.angles
    ]
    tables = (
        table(model.muscles, run.activation, ""),
        table(model.muscles, run.tendon_force, "N"),
        table(model.muscles, run.fiber_length, "m"),
        table(endings, rates, "1/s"),
        table(axes, joint_stiffness(model, run, trial.angle), "N m/rad"),
    )
    return dict(zip(NAMES, tables, strict=True))


@eqx.filter_jit
def _afferents(
    lengths: Float[Array, "time muscle"],
    activations: Float[Array, "time muscle"],
    forces: Float[Array, "time muscle"],
    rest: Float[Array, " muscle"],
    rate: float,
) -> Float[Array, "time ending"]:
    spindles = (
        ending(lengths, activations, rate=rate, rest_length=rest) for ending in (TypeIa(), TypeII())
    )
    return jnp.hstack([*spindles, TendonOrgan()(forces, rate=rate)])


def joint_stiffness(model: JointModel, run: Trajectory, motion: np.ndarray) -> np.ndarray:
    """(time, axis): the fall of the muscles' moment per rad, at their activations and speeds."""
    pose = dict(zip(model.axis_names, motion.reshape(len(motion), -1).T, strict=True))
    stiffness = np.zeros((len(motion), len(pose)))
    for i, (name, muscle) in enumerate(model.muscles.items()):
        path = model.paths[name]
        force = run.tendon_force[:, i]
        length, arms = _geometry(path, pose)
        share = run.fiber_length[:, i] / muscle.optimal_fiber_length
        reach: Any = np.sqrt(np.maximum(share**2 - muscle.thickness() ** 2, 1e-12))
        state = MuscleState(
            run.activation[:, i], reach, 0.0 * reach, run.fiber_velocity[:, i], force
        )
        along_path = np.asarray(_stiffness(jax.tree.map(np.float32, muscle), state, length))
        for column, axis in zip(stiffness.T, pose, strict=True):
            if axis in arms:
                further = _geometry(path, pose | {axis: pose[axis] + _NUDGE})[1][axis]
                column += along_path * arms[axis] ** 2 - force * (further - arms[axis]) / _NUDGE
    return stiffness


def _geometry(path: Any, pose: Mapping[str, np.ndarray]) -> tuple[Any, dict[str, np.ndarray]]:
    # A user's path is written for one pose.
    is_builtin = type(path).__module__.startswith("neuromech.")
    return jax.device_get((path.geometry if is_builtin else jax.vmap(path.geometry))(dict(pose)))


@eqx.filter_jit
def _stiffness(muscle: Muscle, state: MuscleState, length: Array) -> Scalar:
    return Contraction(muscle).stiffness(state, length)
