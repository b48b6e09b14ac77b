"""OpenSim's muscles as ours, and back. Each property that changes a force is honoured or named."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from types import ModuleType
from typing import TYPE_CHECKING

from neuromech.errors import InputError, listing
from neuromech.muscles import DeGrooteFreglyMuscle, MillardMuscle, Muscle, ThelenMuscle
from neuromech.notices import note

if TYPE_CHECKING:
    import opensim


# Our names for OpenSim's properties. A dot leads into one of Millard's curves.
_COMMON = {
    "max_isometric_force": "max_isometric_force",
    "optimal_fiber_length": "optimal_fiber_length",
    "tendon_slack_length": "tendon_slack_length",
    "pennation_angle": "pennation_angle_at_optimal",
    "max_contraction_velocity": "max_contraction_velocity",
}
_TIMES = {
    "activation_time": "activation_time_constant",
    "deactivation_time": "deactivation_time_constant",
}
_ACTIVE, _VELOCITY = "ActiveForceLengthCurve.", "ForceVelocityCurve."
_PASSIVE, _TENDON = "FiberForceLengthCurve.", "TendonForceLengthCurve."
CLASSES: dict[str, tuple[type[Muscle], dict[str, str]]] = {
    "Thelen2003Muscle": (
        ThelenMuscle,
        {
            "tendon_strain": "FmaxTendonStrain",
            "passive_strain": "FmaxMuscleStrain",
            "passive_shape": "KshapePassive",
            "active_shape": "KshapeActive",
            "velocity_shape": "Af",
            "eccentric_force": "Flen",
            "min_activation": "minimum_activation",
            **_TIMES,
        },
    ),
    "DeGrooteFregly2016Muscle": (
        DeGrooteFreglyMuscle,
        {
            "tendon_strain": "tendon_strain_at_one_norm_force",
            "passive_strain": "passive_fiber_strain_at_one_norm_force",
            "active_width": "active_force_width_scale",
            "activation_smoothing": "activation_dynamics_smoothing",
            "fiber_damping": "fiber_damping",
            "min_activation": "min_control",
            **_TIMES,
        },
    ),
    "Millard2012EquilibriumMuscle": (
        MillardMuscle,
        {
            "fiber_damping": "fiber_damping",
            "min_activation": "minimum_activation",
            **_TIMES,
            "active_shortest": _ACTIVE + "min_norm_active_fiber_length",
            "active_transition": _ACTIVE + "transition_norm_fiber_length",
            "active_longest": _ACTIVE + "max_norm_active_fiber_length",
            "active_slope": _ACTIVE + "shallow_ascending_slope",
            "active_floor": _ACTIVE + "minimum_value",
            "concentric_end_slope": _VELOCITY + "concentric_slope_at_vmax",
            "concentric_slope": _VELOCITY + "concentric_slope_near_vmax",
            "isometric_slope": _VELOCITY + "isometric_slope",
            "eccentric_slope": _VELOCITY + "eccentric_slope_near_vmax",
            "eccentric_end_slope": _VELOCITY + "eccentric_slope_at_vmax",
            "eccentric_force": _VELOCITY + "max_eccentric_velocity_force_multiplier",
            "concentric_curviness": _VELOCITY + "concentric_curviness",
            "eccentric_curviness": _VELOCITY + "eccentric_curviness",
            "passive_start": _PASSIVE + "strain_at_zero_force",
            "passive_strain": _PASSIVE + "strain_at_one_norm_force",
            "passive_low_stiffness": _PASSIVE + "stiffness_at_low_force",
            "passive_stiffness": _PASSIVE + "stiffness_at_one_norm_force",
            "passive_curviness": _PASSIVE + "curviness",
            "tendon_strain": _TENDON + "strain_at_one_norm_force",
            "tendon_stiffness": _TENDON + "stiffness_at_one_norm_force",
            "tendon_toe_force": _TENDON + "norm_force_at_toe_end",
            "tendon_curviness": _TENDON + "curviness",
        },
    ),
}
# Those that are read in another way, or that change no force.
_SETTLED = (
    *("components", "path", "appliesForce", "optimal_force", "min_control"),
    *("ignore_tendon_compliance", "ignore_activation_dynamics", "ignore_passive_fiber_force"),
    *("tendon_compliance_dynamics_mode", "default_"),
)
_LEAST_ACTIVATION = 1e-4
_QUICKEST = 1e-3


def read_muscles(osim: ModuleType, units: Mapping[str, "opensim.Muscle"]) -> dict[str, Muscle]:
    """Each muscle, with one warning for each thing that is not honoured."""
    lost: dict[str, list[str]] = defaultdict(list)
    muscles = {}
    for name, unit in units.items():
        muscles[name], missed = _muscle(osim, unit)
        for what in missed:
            lost[what].append(name)
    for what, names in lost.items():
        note("property_ignored", f"{what}: {listing(names, most=8)}.")
    return muscles


def write_muscle(
    unit: "opensim.Muscle", muscle: Muscle, only: Collection[str] | None = None
) -> None:
    """Give one of OpenSim's muscles the values of one of ours, or `only` some of them."""
    kind = unit.getConcreteClassName()
    muscle_class, class_properties = CLASSES.get(kind, (ThelenMuscle, {}))
    if type(muscle) is not muscle_class:
        raise InputError(
            f'"{unit.getName()}" is a {kind} there, and of the kind {muscle.kind} here.'
        )
    values = _as_opensim(muscle, class_properties)
    places = _COMMON | class_properties
    if only is not None:
        if lost := [name for name in only if name not in places]:
            note("calibration_lost", f"A {kind} has no place for the calibrated {listing(lost)}.")
        # A curve is set as a whole, since its slopes follow its strain.
        wanted = {places[name].partition(".")[0] for name in only if name in places}
        places = {
            name: place for name, place in places.items() if place.partition(".")[0] in wanted
        }
    for name, place in places.items():
        *curve, key = place.split(".")
        getattr(getattr(unit, f"upd_{curve[0]}")() if curve else unit, f"set_{key}")(values[name])
    if only is not None:
        return
    unit.set_ignore_tendon_compliance(muscle.rigid_tendon)
    if isinstance(muscle, DeGrooteFreglyMuscle):
        if muscle.passive_share not in (0.0, 1.0):
            raise InputError("OpenSim has no equal of a passive_share other than 0 or 1.")
        unit.set_ignore_passive_fiber_force(not muscle.passive_share)
    unit.set_min_control(values["min_activation"])


def note_replaced(
    units: Mapping[str, "opensim.Muscle"],
    muscles: Mapping[str, Muscle],
    only: Mapping[str, Collection[str]] | None = None,
) -> None:
    """Name each of our values that OpenSim has replaced in checking its muscles.

    `only` gives, for each muscle, the fields that were written.
    """
    replaced: dict[str, list[str]] = defaultdict(list)
    for name, muscle in muscles.items():
        places = CLASSES.get(units[name].getConcreteClassName(), (ThelenMuscle, {}))[1]
        changes = [
            f"{field} {written:g} by {accepted:g}"
            for field, written in _as_opensim(muscle, places).items()
            if (only is None or field in only[name])
            and not math.isclose(
                accepted := _value(units[name], (_COMMON | places)[field]), written
            )
        ]
        if changes:
            replaced[listing(changes)].append(name)
    for what, names in replaced.items():
        note("property_replaced", f"OpenSim replaces {what} in {listing(names, most=8)}.")


def _as_opensim(muscle: Muscle, places: Mapping[str, str]) -> dict[str, float]:
    """A muscle's values for OpenSim's properties, under our names."""
    values = {name: float(getattr(muscle, name)) for name in (*_COMMON, *places)}
    if isinstance(muscle, MillardMuscle):
        values |= {name: values[name] / span for name, span in _spans(values).items()}
    return values


def _spans(values: Mapping[str, float]) -> dict[str, float]:
    """What turns OpenSim's slopes into our multiples of the mean slope."""
    passive = values["passive_strain"] - values["passive_start"]
    return {"passive_stiffness": passive, "tendon_stiffness": values["tendon_strain"]}


def _value(unit: "opensim.Muscle", place: str) -> float:
    *curve, key = place.split(".")
    owner = getattr(unit, f"get_{curve[0]}")() if curve else unit
    # What a curve leaves open, OpenSim fills in.
    in_use = getattr(owner, f"get{key.title().replace('_', '')}InUse", None)
    return float((in_use or getattr(owner, f"get_{key}"))())


def _muscle(osim: ModuleType, unit: "opensim.Muscle") -> tuple[Muscle, list[str]]:
    kind = unit.getConcreteClassName()
    muscle_class, class_properties = CLASSES.get(kind, (ThelenMuscle, {}))
    values = {name: _value(unit, place) for name, place in (_COMMON | class_properties).items()}
    rigid = bool(unit.get_ignore_tendon_compliance()) or kind == "RigidTendonMuscle"
    if kind not in CLASSES:
        missed = f"Muscles of the class {kind} keep their architecture but get Thelen's curves"
        return muscle_class(**values, rigid_tendon=rigid), [missed]  # type: ignore[arg-type]
    lost = list(
        _unread(unit, getattr(osim, kind)(), {*_COMMON.values(), *class_properties.values()})
    )
    if (least := max(values["min_activation"], unit.get_min_control())) < _LEAST_ACTIVATION:
        lost.append(f"A least activation of {least:g} is raised to {_LEAST_ACTIVATION:g}")
    values["min_activation"] = max(least, _LEAST_ACTIVATION)
    if unit.get_ignore_activation_dynamics():
        values |= dict.fromkeys(_TIMES, _QUICKEST)
        lost.append("ignore_activation_dynamics becomes time constants of 1 ms")
    if muscle_class is MillardMuscle:
        values |= {name: values[name] * span for name, span in _spans(values).items()}
    if muscle_class is DeGrooteFreglyMuscle:
        values["passive_share"] = 0.0 if unit.get_ignore_passive_fiber_force() else 1.0
        # OpenSim's explicit tendon dynamics leave the damping out of the fibre's speed.
        if not rigid and unit.get_tendon_compliance_dynamics_mode() == "explicit":
            values["fiber_damping"] = 0.0
    return muscle_class(**values, rigid_tendon=rigid), lost  # type: ignore[arg-type]


def _unread(unit: "opensim.Muscle", usual: "opensim.Muscle", read: set[str]) -> Iterator[str]:
    """The other properties that do not have the default for which our equations stand."""
    for index in range(unit.getNumProperties()):
        osim_property = unit.getPropertyByIndex(index)
        name = osim_property.getName()
        if name in read or name.startswith(_SETTLED) or name.endswith("Curve"):
            continue
        if (text := osim_property.toString()) != (
            default := usual.getPropertyByName(name).toString()
        ):
            yield f"{name} is {text}, but is taken as {default}"
