"""A joint as an .osim file that OpenSim runs."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from neuromech.errors import InputError, unknown
from neuromech.keywords import flag
from neuromech.models.base import Model
from neuromech.models.joint import JointModel
from neuromech.models.osim.importing import muscles_in
from neuromech.models.osim.passive import passive_forces
from neuromech.models.osim.properties import CLASSES, note_replaced, write_muscle
from neuromech.models.osim.routes import as_power_series
from neuromech.models.osim.source import opened, quiet_opensim, reason_of, save
from neuromech.models.paths import Path as MusclePath
from neuromech.models.paths import PolynomialPath, SinePath
from neuromech.models.surfaces import SurfacePath
from neuromech.muscles import DeGrooteFreglyMuscle, ThelenMuscle

if TYPE_CHECKING:
    import opensim


COORDINATE = "angle"


def export_osim(
    model: Model, path: str | os.PathLike[str], *, source: str | os.PathLike[str] | None = None
) -> None:
    """Write a joint as an OpenSim model.

    The file holds the mechanics. OpenSim has no stage between EMG and excitation, so a model's
    `drive` is not in it: prescribe `muscle_excitations(model, ...)` as the controls.

    Args:
        model: A joint. Without `source` it must have one axis, which becomes the coordinate
            "angle".
        path: The .osim file to write.
        source: The .osim file that the joint was imported from. With it, a copy of that file is
            written instead, in which the muscles' free parameters have their calibrated values.
    """
    if not isinstance(model, JointModel) or (model.axes and source is None):
        raise InputError(
            "Only a joint with one axis can be exported to OpenSim on its own. Give the .osim file "
            f"of an imported one as {flag('into')}."
        )
    if source is not None:
        _write_back(model, Path(source), Path(path))
        return
    with quiet_opensim("Exporting an .osim file") as osim:
        with _accepted("the joint"):
            target = _skeleton(osim, model)
        for name in model.muscles:
            with _accepted(f'the muscle "{name}"'):
                target.addForce(_given_away(_muscle(osim, model, name)))
        with _accepted("the joint"):
            target.finalizeConnections()
        units = muscles_in(target)
        if renamed := [name for name in model.muscles if name not in units]:
            raise InputError(f'OpenSim has another use for the name "{renamed[0]}". Rename it.')
        note_replaced(units, model.muscles)
        save(target, Path(path))


@contextlib.contextmanager
def _accepted(what: str) -> Iterator[None]:
    """Give OpenSim's objection to something of ours as a mistake in the model."""
    try:
        yield
    except RuntimeError as error:
        raise InputError(f"OpenSim does not accept {what}: {reason_of(error)}") from None


def _given_away(part: "opensim.Component") -> "opensim.Component":
    """A part that Python will not free, since a model frees even one that it refuses."""
    part.thisown = False
    return part


def _write_back(model: JointModel, source: Path, path: Path) -> None:
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{path} is the model itself. Write its copy somewhere else.")
    with opened(source, "Exporting an .osim file") as (_, target):
        target.finalizeFromProperties()
        units = muscles_in(target)
        written = {}
        for name, muscle in model.muscles.items():
            if name not in units:
                raise unknown(source.name, "muscle", name, units)
            prefix = f"muscles.{name}."
            free = [key.removeprefix(prefix) for key in model.bounds if key.startswith(prefix)]
            with _accepted(f'the calibrated muscle "{name}"'):
                write_muscle(units[name], muscle, only=free)
                units[name].finalizeFromProperties()
            written[name] = free
        note_replaced(units, model.muscles, only=written)
        save(target, path)


def _skeleton(osim: ModuleType, model: JointModel) -> "opensim.Model":
    axis = model.joint
    target = osim.Model()
    target.setName("neuromech_joint")
    target.setGravity(osim.Vec3(0))
    body = osim.Body("segment", 1.0, osim.Vec3(0), osim.Inertia(*[float(axis.inertia)] * 3))
    joint = osim.PinJoint("joint", target.getGround(), body)
    coordinate = joint.updCoordinate()
    coordinate.setName(COORDINATE)
    coordinate.setRangeMin(axis.valid_range[0])
    coordinate.setRangeMax(axis.valid_range[1])
    target.addBody(_given_away(body))
    target.addJoint(_given_away(joint))
    for force in passive_forces(osim, axis, COORDINATE):
        target.addForce(_given_away(force))
    return target


def _length_function(osim: ModuleType, path: MusclePath, row: int = 0) -> "opensim.Function":
    """The length, or with `row` 1 the moment arm of a surface that has its own."""
    if type(path) is SinePath:
        return osim.Sine(-float(path.moment_arm), 1.0, 0.0, float(path.length))
    if type(path) is PolynomialPath:
        arm = path.arms.get("joint")
        terms = [-float(getattr(arm, f"c{k}", 0.0)) / (k + 1) for k in reversed(range(5))]
        return osim.PolynomialFunction(osim.Vector([*terms, float(path.length)]))
    if type(path) is SurfacePath:
        return osim.PolynomialFunction(osim.Vector(as_power_series(path, row)[::-1].tolist()))
    raise InputError(f"OpenSim has no equal of the path {type(path).__name__}.")


def _muscle(osim: ModuleType, model: JointModel, name: str) -> "opensim.Muscle":
    muscle = model.muscles[name]
    kind = next(
        (kind for kind, (muscle_class, _) in CLASSES.items() if type(muscle) is muscle_class), None
    )
    if kind is None or (isinstance(muscle, ThelenMuscle) and muscle.rigid_tendon):
        what = "a Thelen muscle with a rigid tendon" if kind else type(muscle).__name__
        raise InputError(f'OpenSim has no equal of "{name}", which is {what}.')
    unit = getattr(osim, kind)()
    unit.setName(name)
    write_muscle(unit, muscle)
    if isinstance(muscle, DeGrooteFreglyMuscle) and muscle.fiber_damping:
        unit.set_tendon_compliance_dynamics_mode("explicit" if muscle.rigid_tendon else "implicit")
    route = osim.FunctionBasedPath()
    route.appendCoordinatePath(f"/jointset/joint/{COORDINATE}")
    route.setLengthFunction(_length_function(osim, model.paths[name]))
    if len(getattr(model.paths[name], "coefficients", ())) > 1:
        route.appendMomentArmFunction(_length_function(osim, model.paths[name], 1))
    unit.set_path(route)
    return unit
