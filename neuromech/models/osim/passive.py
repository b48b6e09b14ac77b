"""A joint's spring, damper and loads as OpenSim's forces, and back."""

import re
from types import ModuleType
from typing import TYPE_CHECKING, Any

from neuromech.errors import InputError
from neuromech.models.axis import Axis, ExponentialLoad, Gravity, Load, SoftLimits

if TYPE_CHECKING:
    import opensim


# In N m/rad and N m s/rad, for a coordinate that has no spring in the file.
ASSUMED_PASSIVE: dict[str, Any] = {"stiffness": 5.0, "damping": 0.5}
_NUMBER = re.compile(r"(?<=[(+])-?\d[\d.]*(?:e[-+]\d+)?(?=\))")


def passive_forces(osim: ModuleType, axis: Axis, coordinate: str) -> list["opensim.Force"]:
    """The forces that stand for all of an axis but its inertia."""
    spring = osim.SpringGeneralizedForce(coordinate)
    spring.setName("passive_joint")
    spring.setStiffness(float(axis.stiffness))
    spring.setViscosity(float(axis.damping))
    spring.setRestLength(float(axis.rest_angle))
    forces = [spring]
    for name, load in axis.loads.items():
        forces.append(osim.ExpressionBasedCoordinateForce(coordinate, _expression(load)))
        forces[-1].setName(f"load_{name}")
    return forces


def read_passive(
    osim: ModuleType, source: "opensim.Model", coordinate: str
) -> tuple[dict[str, Any], list[str]]:
    """The fields of an axis that a model's forces give, and the names of those forces.

    Taken are the coordinate's first spring, and the formulas that `passive_forces` writes.
    """
    fields: dict[str, Any] = {}
    taken = []
    for force in source.getForceSet():
        spring = osim.SpringGeneralizedForce.safeDownCast(force)
        element = spring or osim.ExpressionBasedCoordinateForce.safeDownCast(force)
        if not element or not element.get_appliesForce() or element.get_coordinate() != coordinate:
            continue
        if spring and "stiffness" not in fields:
            fields |= {"stiffness": element.getStiffness(), "damping": element.getViscosity()}
            fields["rest_angle"] = element.getRestLength()
            taken.append(element.getName())
        elif not spring and (load := _load(element.get_expression())):
            name = element.getName().removeprefix("load_").replace(".", "_")
            fields.setdefault("loads", {})[name] = load
            taken.append(element.getName())
    return fields, taken


def _expression(load: Load) -> str:
    """A load's torque as a formula in the angle `q`."""
    if type(load) is Gravity:
        return f"-({load.moment:.17g})*sin(q-({load.hanging_angle:.17g}))"
    if type(load) is ExponentialLoad:
        return f"({load.scale:.17g})*exp(({load.rate:.17g})*q)"
    if type(load) is SoftLimits:
        depths = (f"max(({load.lower:.17g})-q,0)", f"max(q-({load.upper:.17g}),0)")
        below, above = (f"{depth}^2/({depth}+{load.width:.17g})" for depth in depths)
        return f"({load.stiffness:.17g})*({below}-{above})"
    raise InputError(f"OpenSim has no equal of the load {type(load).__name__}.")


def _load(formula: str) -> Load | None:
    """The load whose formula this is to the letter, if there is one."""
    try:
        numbers = [float(text) for text in _NUMBER.findall(formula)]
    except ValueError:
        return None
    candidates: list[Load] = []
    if len(numbers) == 2:
        candidates = [Gravity(numbers[0], numbers[1]), ExponentialLoad(numbers[0], numbers[1])]
    if len(numbers) == 7:
        candidates = [SoftLimits(numbers[1], numbers[4], numbers[0], numbers[3])]
    return next((load for load in candidates if _expression(load) == formula), None)
