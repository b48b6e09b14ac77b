"""A joint's axes, as a fit of measured angles needs them."""

from collections.abc import Collection

from neuromech.fitting.calibration.draft import AxisRole
from neuromech.models import JointModel
from neuromech.models.axis import SoftLimits

_PASSIVE = ("stiffness", "damping", "rest_angle")


def roles(model: JointModel, groups: Collection[str]) -> list[AxisRole]:
    """Each axis's room to move, and how the muscles or groups that have EMG pull on it."""
    pulls: dict[str, dict[str, float]] = {name: {} for name in model.axis_names}
    members = zip(model.muscles.items(), model.membership, strict=True)
    for (name, muscle), muscle_group in members if model.axes else ():
        group = name if name in groups else muscle_group
        for crossed, arm in model.paths[name].geometry(dict.fromkeys(pulls, 0.0))[1].items():
            moment = float(arm * muscle.max_isometric_force)
            pulls[crossed][group] = pulls[crossed].get(group, 0.0) + moment
    axis_roles = []
    for name, axis in zip(pulls, (model.joint, *model.axes.values()), strict=True):
        stops = [load for load in axis.loads.values() if isinstance(load, SoftLimits)]
        ranges = [axis.valid_range, *((stop.lower, stop.upper) for stop in stops)]
        room = min(0.5 * float(high - low) for low, high in ranges)
        axis_roles.append(AxisRole(name, min(AxisRole().reach, room), pulls[name]))
    return axis_roles


def freed_axes(model: JointModel, count: int) -> JointModel:
    """The model with something to fit on each of its first `count` axes.

    A further axis without bounds of its own takes those of the first one's spring and damper.
    """
    bounds = model.bounds
    for axis in model.axis_names[1:count]:
        if not any(name.startswith(f"axes.{axis}.") for name in bounds):
            taken = {f"axes.{axis}.{field}": bounds.get(f"joint.{field}") for field in _PASSIVE}
            model = model.with_bounds(taken)
    return model
