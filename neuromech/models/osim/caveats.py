"""The warnings of an import: what was left out, what was assumed, and how far paths are off."""

from types import ModuleType
from typing import TYPE_CHECKING

from neuromech.errors import listing
from neuromech.keywords import flag
from neuromech.models.osim.passive import ASSUMED_PASSIVE
from neuromech.models.osim.routes import WORST, PathError
from neuromech.notices import note

if TYPE_CHECKING:
    import opensim


def note_omissions(
    osim: ModuleType,
    source: "opensim.Model",
    fixed_coordinates: dict[str, list[str]],
    taken: list[str],
) -> None:
    """Warn of the coordinates that stay fixed, and of the forces that were not `taken`."""
    for name, muscles in fixed_coordinates.items():
        note(
            "coordinate_fixed",
            f'"{name}" stays at its default, although {listing(muscles, most=4)} cross it. Add it '
            "to the coordinates if it moves.",
        )
    others = [
        f"{force.getName()} ({force.getConcreteClassName()})"
        for part in source.getComponentsList()
        if (force := osim.Force.safeDownCast(part))
        and force.get_appliesForce()
        and force.getName() not in taken
        # An ideal actuator does nothing without a control.
        and not (osim.Muscle.safeDownCast(part) or osim.CoordinateActuator.safeDownCast(part))
    ]
    if others:
        note(
            "forces_left_out", f"Forces other than muscles are left out: {listing(others, most=8)}."
        )


def note_assumptions(springless: list[str], constraints: list[str]) -> None:
    """Warn of the coordinates whose spring is assumed, and of constraints that inertia ignores."""
    if springless:
        note(
            "passive_assumed",
            f"The file has no spring at {listing(springless)}, so a stiffness of "
            f"{ASSUMED_PASSIVE['stiffness']:g} N m/rad and a damping of "
            f"{ASSUMED_PASSIVE['damping']:g} N m s/rad are assumed there. They act where the joint "
            "moves freely; set them in the model file.",
        )
    if constraints:
        note(
            "inertia_assumed",
            f"The paths follow the constraints {listing(constraints, most=8)}, but the inertia "
            "leaves out whatever moves only through them.",
        )


def note_errors(errors: dict[str, PathError]) -> None:
    """Warn of each path that lost poses, or that differs from OpenSim's."""
    if bad := [f"{name} ({e.dropped:.1%})" for name, e in errors.items() if e.dropped]:
        note(
            "poses_dropped",
            "In a share of the poses OpenSim gives NaN, or a path leaps aside as when its wrap "
            "misfires. Those poses are dropped, and the path goes on smoothly through them: "
            f"{listing(bad, most=8)}.",
        )
    for follows, how in (
        (("both", "each"), "As in OpenSim, moments follow that arm, and fibres that length."),
        (("length",), "OpenSim gives no arm there, so the slope is followed."),
    ):
        if apart := [
            f"{name} ({1e3 * error.disagreement:.1f} mm)"
            for name, error in errors.items()
            if error.follows in follows and error.disagreement > WORST[0]
        ]:
            note(
                "moment_arm_mismatch",
                "OpenSim's moment arm is not the slope of its length for "
                f"{listing(apart, most=8)}. {how}",
            )
    if jumping := [f"{name} ({e.jumps:.0%})" for name, e in errors.items() if e.jumps > 0.005]:
        note(
            "moment_arm_jumps",
            "OpenSim's moment arm jumps in a share of the poses, as when a path slips off its "
            f"wrap, and that is not followed: {listing(jumping, most=8)}.",
        )
    worst = sorted(errors.items(), key=lambda pair: -pair[1].moment_arm)
    if off := [
        f"{name} (length {1e3 * e.length:.1f} mm, moment arm {1e3 * e.moment_arm:.1f} mm)"
        for name, e in worst
        if e.length > WORST[0] or e.moment_arm > WORST[1]
    ]:
        note(
            "path_error",
            f"These paths are off OpenSim's: {listing(off, most=8)}. A narrower {flag('range')} "
            "helps.",
            options=["range"],
        )
