"""A joint from the muscles of an OpenSim model that cross one coordinate."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from neuromech.errors import DataWarning, InputError, listing, require, unknown
from neuromech.models.axis import Axis
from neuromech.models.bounds import Bounds
from neuromech.models.drive import Drive, Electrode, Response
from neuromech.models.joint import JointModel
from neuromech.models.paths import MomentArm, PolynomialPath
from neuromech.muscles import DeGrooteFreglyMuscle, Muscle, ThelenMuscle
from neuromech.parameters import validate
from neuromech.storage.encoding import check_file

MAX_OSIM_BYTES = 64 * 2**20
_POSES = 61
_LEAST_TRAVEL = 1e-4
_WORST_PATH_ERROR = 1e-3

# Our names for the properties of OpenSim's classes.
COMMON_PROPERTIES = {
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
            **_TIMES,
        },
    ),
}
# How far a calibration may scale each value. The project's own choice: strength is wide because
# it also takes up the unknown scale of the EMG.
_SCALINGS = {
    "max_isometric_force": (0.25, 4.0),
    "optimal_fiber_length": (0.85, 1.15),
    "tendon_slack_length": (0.93, 1.07),
}
_RANGES = {
    "activation_time": (0.005, 0.06),
    "deactivation_time": (0.02, 0.25),
    "tendon_strain": (0.02, 0.1),
}
_PRIOR = 0.5


@contextlib.contextmanager
def quiet_opensim(purpose: str) -> Iterator[Any]:
    """The `opensim` module, kept from printing and from leaving a log file behind."""
    osim = require("opensim", extra="opensim", purpose=purpose)
    osim.Logger.removeFileSink()
    level = osim.Logger.getLevelString()
    osim.Logger.setLevelString("Off")
    try:
        yield osim
    finally:
        # OpenSim announces a change of level, unless it is to "Warn" or a quieter one.
        osim.Logger.setLevelString(level if level in ("Off", "Critical", "Error") else "Warn")


def import_osim(
    path: str | os.PathLike[str],
    coordinate: str,
    *,
    muscles: Sequence[str] | None = None,
    angles: tuple[float, float] | None = None,
) -> JointModel:
    """The joint at one rotational coordinate of an .osim file, with bounds for a calibration.

    Path lengths become polynomials over the coordinate's range, with every other coordinate at
    its default. Muscles that turn the coordinate positive form the group "agonist".

    Args:
        path: The OpenSim model.
        coordinate: Such as "ankle_angle_r".
        muscles: The muscles to take; by default all that cross the coordinate.
        angles: The range in rad in which the paths must hold. By default the coordinate's, or
            ±60 deg about its middle if that spans 180 deg or more, as placeholder ranges do.
    """
    path = Path(path)
    if angles is not None and not (len(angles) == 2 and -np.pi <= angles[0] < angles[1] <= np.pi):
        raise InputError("The range must be two angles within ±180 deg, the lower first.")
    _check_xml(path)
    with quiet_opensim("Importing an .osim file") as osim:
        try:
            source = osim.Model(str(path))
            return _joint(osim, source, source.initSystem(), path, coordinate, muscles, angles)
        except RuntimeError as error:
            reason = " ".join(str(error).split())[:300]
            raise InputError(f"OpenSim cannot load {path.name}: {reason}") from None


def _check_xml(path: Path) -> None:
    """OpenSim is given only well-formed XML that holds a model."""
    check_file(path, limit=MAX_OSIM_BYTES)
    parser, tags = expat.ParserCreate(), set()
    parser.StartElementHandler = lambda name, _: tags.add(name)
    try:
        parser.Parse(path.read_bytes(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path.name} is not valid XML: {error}.") from None
    if "Model" not in tags:
        raise InputError(f"{path.name} holds no OpenSim model.")


def _members(collection: Any) -> dict[str, Any]:
    return {collection.get(i).getName(): collection.get(i) for i in range(collection.getSize())}


def _joint(
    osim: Any,
    source: Any,
    state: Any,
    path: Path,
    name: str,
    wanted: Sequence[str] | None,
    ends: tuple[float, float] | None,
) -> JointModel:
    coordinates, units = _members(source.getCoordinateSet()), _members(source.getMuscles())
    if name not in coordinates:
        raise unknown(path.name, "coordinate", name, coordinates)
    for muscle in wanted or ():
        if muscle not in units:
            raise unknown(path.name, "muscle", muscle, units)
    coordinate = coordinates[name]
    if coordinate.getMotionType() == osim.Coordinate.Translational:
        raise InputError(f'{path.name}: "{name}" is a translation, and a joint needs a rotation.')
    units = {muscle: units[muscle] for muscle in wanted or units}
    inertia = _inertia(osim, source, state, coordinate)
    if ends is None:
        ends = (max(coordinate.getRangeMin(), -np.pi), min(coordinate.getRangeMax(), np.pi))
        if np.ptp(ends) > 3.14:
            ends = (float(np.mean(ends)) - np.pi / 3.0, float(np.mean(ends)) + np.pi / 3.0)
    angles, rows = np.linspace(*ends, _POSES), []
    coordinate.setLocked(state, False)
    coordinate.setClamped(state, False)
    for angle in angles:
        coordinate.setValue(state, float(angle))
        source.realizePosition(state)
        rows.append([unit.getLength(state) for unit in units.values()])
    lengths = dict(zip(units, np.array(rows).T, strict=True))
    still = [muscle for muscle, series in lengths.items() if np.ptp(series) < _LEAST_TRAVEL]
    if (wanted and still) or len(still) == len(units):
        which = f"{listing(still)} cannot" if wanted else "No muscle can"
        raise InputError(f'{path.name}: {which} turn "{name}".')
    kept = {muscle.replace(".", "_"): muscle for muscle in units if muscle not in still}
    paths: dict[str, Any] = {
        ours: _path(angles, lengths[theirs], ours) for ours, theirs in kept.items()
    }
    sides = {
        m: "agonist" if lengths[t][0] > lengths[t][-1] else "antagonist" for m, t in kept.items()
    }
    groups = sorted(set(sides.values()))
    model = JointModel(
        joint=Axis(inertia, stiffness=5.0, damping=0.5, valid_range=ends),
        muscles={ours: _muscle(osim, units[theirs]) for ours, theirs in kept.items()},
        paths=paths,
        drive=Drive(0.0, {g: Electrode(g) for g in groups}, {g: Response() for g in groups}),
        groups=tuple((g, tuple(m for m in kept if sides[m] == g)) for g in groups),
        anatomical=True,
        name=f"{path.stem}-{name}",
        description=f"{name} of {path.name}",
    )
    validate(model)
    return model.with_bounds(_calibration_bounds(model))


def _inertia(osim: Any, source: Any, state: Any, coordinate: Any) -> float:
    """The inertia about the coordinate with all others held: twice its energy at unit speed."""
    coordinate.setSpeedValue(state, 1.0)
    source.realizeDynamics(state)
    energy = source.calcKineticEnergy(state)
    coordinate.setSpeedValue(state, 0.0)
    return max(2.0 * energy, 1e-6)


def _path(angles: np.ndarray, lengths: np.ndarray, name: str) -> PolynomialPath:
    curve = np.polynomial.Polynomial.fit(angles, lengths, 5).convert()
    if (error := np.abs(curve(angles) - lengths).max()) > _WORST_PATH_ERROR:
        message = f"The polynomial path of {name} is up to {1e3 * error:.1f} mm off OpenSim's."
        warnings.warn(message, DataWarning, stacklevel=2)
    return PolynomialPath(
        float(curve(0.0)), {"joint": MomentArm(*map(float, -curve.deriv().coef.real))}
    )


def _muscle(osim: Any, unit: Any) -> Muscle:
    kind = unit.getConcreteClassName()
    ours, own = CLASSES.get(kind, (ThelenMuscle, {}))
    if kind in CLASSES:
        unit = getattr(osim, kind).safeDownCast(unit)
    else:
        message = f"Muscles of the class {kind} keep their architecture but get Thelen's curves."
        warnings.warn(message, DataWarning, stacklevel=2)
    values = {a: getattr(unit, f"get_{b}")() for a, b in (COMMON_PROPERTIES | own).items()}
    return ours(**values, rigid_tendon=bool(unit.get_ignore_tendon_compliance()))


def _calibration_bounds(model: JointModel) -> dict[str, Bounds]:
    bounds = {
        "joint.stiffness": Bounds(0.3, 100.0, prior=_PRIOR),
        "joint.damping": Bounds(0.03, 10.0, prior=_PRIOR),
        "drive.delay": Bounds(0.0, 0.2),
    }
    for group in model.group_names:
        bounds[f"drive.groups.{group}.shape"] = Bounds(-3.0, 0.0)
        bounds[f"drive.channels.{group}.weight"] = Bounds(0.1, 10.0, prior=_PRIOR)
    for name, muscle in model.muscles.items():
        for field, (low, high) in _SCALINGS.items():
            value = getattr(muscle, field)
            bounds[f"muscles.{name}.{field}"] = Bounds(low * value, high * value, prior=_PRIOR)
        for field, ends in _RANGES.items():
            bounds[f"muscles.{name}.{field}"] = Bounds(*ends, prior=_PRIOR)
    return bounds
