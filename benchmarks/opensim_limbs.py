"""What OpenSim itself gives for a model file: net moments in a pose, and a muscle's force in a run.

Nothing here shares code with the import.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np


def load(path: Path) -> Any:
    """The model, with OpenSim kept quiet."""
    import opensim

    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("Off")
    return opensim.Model(str(path))


def net_moments(
    path: Path,
    coordinates: Sequence[str],
    muscles: Sequence[str],
    poses: np.ndarray,
    activations: np.ndarray,
) -> np.ndarray:
    """(pose, coordinate) in N m, at rest and in equilibrium. NaN where OpenSim finds none."""
    import opensim

    model = load(path)
    moved = [model.updCoordinateSet().get(name) for name in coordinates]
    for coordinate in moved:
        coordinate.set_locked(False)
        coordinate.set_clamped(False)
    state, moments = model.initSystem(), np.zeros(poses.shape)
    units = [opensim.Muscle.safeDownCast(model.getForceSet().get(name)) for name in muscles]

    def take(pose: np.ndarray) -> np.ndarray:
        for coordinate, angle in zip(moved, pose, strict=True):
            coordinate.setValue(state, float(angle), coordinate is moved[-1])
        model.realizeVelocity(state)
        return np.array([unit.getLength(state) for unit in units])

    middle = take(poses.mean(axis=0))
    crossed = [
        np.abs(take(poses.mean(axis=0) + turn) - middle) > 1e-6 for turn in 0.3 * np.eye(len(moved))
    ]
    for row, pose, levels in zip(moments, poses, activations, strict=True):
        take(pose)
        for i, (unit, level) in enumerate(zip(units, levels, strict=True)):
            unit.setActivation(state, float(level))
            try:
                unit.computeEquilibrium(state)
            except RuntimeError:
                row[[crosses[i] for crosses in crossed]] = np.nan
        model.realizeDynamics(state)
        for i, force in enumerate([unit.getTendonForce(state) for unit in units]):
            for axis in np.flatnonzero([crosses[i] for crosses in crossed]):
                row[axis] += force * units[i].computeMomentArm(state, moved[axis])
    return moments


def driven_forces(
    path: Path,
    motion: dict[str, np.ndarray],
    excitation: dict[str, np.ndarray],
    rate: float,
    accuracy: float = 1e-6,
) -> np.ndarray:
    """(time, muscle): tendon forces in N while the coordinates are prescribed, the others locked.

    Muscles without an excitation are taken out. The others start in equilibrium.
    """
    import opensim

    model, controller = load(path), opensim.PrescribedController()
    times = np.arange(len(next(iter(motion.values())))) / rate

    def function(kind: Any, values: np.ndarray) -> Any:
        made = kind()
        for time, value in zip(times, values, strict=True):
            made.addPoint(float(time), float(value))
        return made

    forces = model.updForceSet()
    for index in reversed(range(forces.getSize())):
        if forces.get(index).getName() not in excitation:
            forces.remove(index)
    coupled = {
        constraint.getPropertyByName("dependent_coordinate_name").toString()
        for constraint in model.getConstraintSet()
    }
    for coordinate in model.updCoordinateSet():
        name = coordinate.getName()
        coordinate.set_clamped(False)
        coordinate.set_locked(name not in motion and name not in coupled)
        if name in motion:
            coordinate.setDefaultValue(float(motion[name][0]))
            coordinate.setPrescribedFunction(function(opensim.SimmSpline, motion[name]))
            coordinate.set_prescribed(True)
    units = [opensim.Muscle.safeDownCast(forces.get(name)) for name in excitation]
    for unit, levels in zip(units, excitation.values(), strict=True):
        controller.addActuator(unit)
        controller.prescribeControlForActuator(
            unit.getName(), function(opensim.PiecewiseLinearFunction, levels)
        )
    model.addController(controller)
    state = model.initSystem()
    for unit, levels in zip(units, excitation.values(), strict=True):
        unit.setActivation(state, float(levels[0]))
    model.equilibrateMuscles(state)
    manager = opensim.Manager(model)
    manager.setIntegratorAccuracy(accuracy)
    manager.initialize(state)
    rows = []
    for time in times:
        state = manager.integrate(float(time)) if time else state
        model.realizeDynamics(state)
        rows.append([unit.getTendonForce(state) for unit in units])
    return np.array(rows)
