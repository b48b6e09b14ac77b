"""Readying a model for OpenSim, and trying that in a process of its own.

OpenSim ends the whole process on some malformed models, such as one with a function that has no
coefficients. So this file is first run as a script, for which it imports nothing of neuromech.
"""

import contextlib
import json
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import opensim


# In kg and in kg m^2: too little to change any result.
_TRACE = 1e-9


def load(osim: ModuleType, file: str, paths: str | None) -> "opensim.Model":
    """The model in a file, with the function-based `paths` of another."""
    model = osim.Model(file)
    if paths:
        osim.ModelFactory.replacePathsWithFunctionBasedPaths(
            model, osim.SetFunctionBasedPaths(paths)
        )
    return model


def freed_state(
    osim: ModuleType, model: "opensim.Model", coordinates: Sequence["opensim.Coordinate"]
) -> "opensim.State":
    """The model's state, in which these of its coordinates may take any value."""
    for coordinate in coordinates:
        # A lock or a prescribed motion becomes a constraint once the system is built.
        for setting in ("locked", "clamped", "prescribed"):
            getattr(coordinate, f"set_{setting}")(False)
    # OpenSim cannot build a system that ends in a body without mass.
    for body in model.updBodySet():
        moments = [body.get_inertia().get(i) for i in range(6)]
        if body.getMass() <= 0.0 or min(moments[:3]) <= 0.0:
            body.setMass(max(body.getMass(), _TRACE))
            body.set_inertia(osim.Vec6(*(value + _TRACE for value in moments[:3]), *moments[3:]))
    return model.initSystem()


def _try(file: str, paths: str | None, names: list[str]) -> None:
    import opensim as osim

    osim.Logger.removeFileSink()
    osim.Logger.setLevelString("Off")
    model = load(osim, file, paths)
    if not names:
        model.finalizeFromProperties()
        return
    coordinates = [
        coordinate for coordinate in model.updCoordinateSet() if coordinate.getName() in names
    ]
    state = freed_state(osim, model, coordinates)
    for coordinate in coordinates:
        for angle in (coordinate.getRangeMin(), coordinate.getRangeMax()):
            coordinate.setValue(state, angle, False)
            model.realizePosition(state)
            for muscle in model.getMuscleList():
                muscle.getLength(state)


if __name__ == "__main__":
    # An error that OpenSim raises is met again by the caller, who reports it.
    with contextlib.suppress(Exception):
        _try(*json.load(sys.stdin))
