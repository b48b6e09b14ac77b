"""A joint from the muscles of an OpenSim model that cross some of its coordinates."""

import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neuromech.errors import InputError, listing, unknown
from neuromech.keywords import flag
from neuromech.models.axis import Axis
from neuromech.models.drive import Drive, Electrode, Response
from neuromech.models.joint import JointModel
from neuromech.models.osim import trial_run
from neuromech.models.osim.caveats import note_assumptions, note_errors, note_omissions
from neuromech.models.osim.passive import ASSUMED_PASSIVE, read_passive
from neuromech.models.osim.poses import Poser
from neuromech.models.osim.priors import calibration_bounds
from neuromech.models.osim.properties import read_muscles
from neuromech.models.osim.routes import WORST, FittedPath, PathError, crossings, fit_paths
from neuromech.models.osim.source import opened
from neuromech.models.surfaces import MAX_CROSSED
from neuromech.notices import Severity, note
from neuromech.parameters import validate

if TYPE_CHECKING:
    import opensim


Ends = tuple[float, float]
# In kg m^2: an inertia under the first counts as none, and the second is put in its place.
_NO_INERTIA, _SOME_INERTIA = 1e-7, 0.01


class Imported(NamedTuple):
    """A model, and how far each of its paths is from OpenSim's."""

    model: JointModel
    errors: dict[str, PathError]


def import_osim(
    path: str | os.PathLike[str],
    coordinate: str | Sequence[str],
    *,
    muscles: Sequence[str] | None = None,
    angles: Ends | Sequence[Ends] | None = None,
    paths: str | os.PathLike[str] | None = None,
) -> JointModel:
    """Import the joint at some rotational coordinates of an .osim file.

    Paths become polynomials over the coordinates' ranges, with every other one at its default.
    With one coordinate, the muscles whose moment arms over its range are positive form the group
    "agonist". With several, the axes stand in their order, and each muscle has an input of its own.

    Args:
        path: The OpenSim model.
        coordinate: Such as "ankle_angle_r", or several.
        muscles: The muscles to take; by default all that cross a coordinate.
        angles: The range in rad in which the paths must hold, or one for each coordinate. By
            default its own, or ±60 deg about its middle if that spans 180 deg, as placeholders do.
        paths: A file of OpenSim's function-based paths, to take in place of the model's own.

    Returns:
        The joint with its muscles, a drive, and bounds with priors for a calibration. A
            `DataWarning` tells of each thing that was assumed or left out.
    """
    return import_with_errors(path, coordinate, muscles=muscles, angles=angles, paths=paths).model


def import_with_errors(
    path: str | os.PathLike[str],
    coordinate: str | Sequence[str],
    *,
    muscles: Sequence[str] | None,
    angles: ArrayLike | None,
    paths: str | os.PathLike[str] | None,
) -> Imported:
    """`import_osim`, with the paths' errors."""
    path = Path(path)
    names = [
        n.strip() for n in (coordinate.split(",") if isinstance(coordinate, str) else coordinate)
    ]
    if not 0 < len(set(names)) == len(names) <= MAX_CROSSED:
        raise InputError(f"Name 1 to {MAX_CROSSED} coordinates, each once.")
    stated_ranges = _given_ranges(angles, len(names))
    with opened(path, "Importing an .osim file", Path(paths) if paths else None, names) as (
        osim,
        source,
    ):
        state, coordinates = _freed(osim, source, names, path.name)
        axes = ["joint", *(name.replace(".", "_") + "_" * (name == "joint") for name in names[1:])]
        ranges = {
            a: ends or _range(osim_coordinate)
            for a, ends, osim_coordinate in zip(axes, stated_ranges, coordinates, strict=True)
        }
        poser = Poser(osim, source, state, names)
        units = _units(source, muscles, path.name)
        inertias = [
            _inertia(value, name) for value, name in zip(poser.inertias(), names, strict=True)
        ]
        crossed = crossings(poser, list(units.values()), ranges)
        _require_crossed(crossed, list(units), names, path.name, all_wanted=bool(muscles))
        crossing = [bool(row.any()) for row in crossed]
        units = {
            name: unit
            for (name, unit), is_crossing in zip(units.items(), crossing, strict=True)
            if is_crossing
        }
        attempts = fit_paths(poser, list(units.values()), ranges, crossed[crossing])
        fitted = _with_paths(dict(zip(units, attempts, strict=True)), path.name, bool(muscles))
        units = {name: units[name] for name in fitted}
        hill_muscles = read_muscles(osim, units)
        passive = [read_passive(osim, source, name) for name in names]
        taken = [force for _, forces in passive for force in forces]
        note_omissions(osim, source, poser.others_crossed(units), taken)
    routes = {name: fit.path for name, fit in fitted.items()}
    errors = {name: fit.error for name, fit in fitted.items()}
    note_errors(errors)
    note_assumptions(
        [name for name, (fields, _) in zip(names, passive, strict=True) if "damping" not in fields],
        poser.other_constraints,
    )
    joint, *more = (
        Axis(inertia, valid_range=ends, **(ASSUMED_PASSIVE | fields))
        for inertia, ends, (fields, _) in zip(inertias, ranges.values(), passive, strict=True)
    )
    groups = () if more else _groups(fitted)
    fed = [group for group, _ in groups] or list(hill_muscles)
    model = JointModel(
        joint,
        hill_muscles,
        routes,
        dict(zip(axes[1:], more, strict=True)),
        Drive(0.0, {g: Electrode(g) for g in fed}, {g: Response() for g in fed}),
        groups,
        anatomical=True,
        name=f"{path.stem}-{names[0]}",
        description=f"{', '.join(names)} of {path.name}",
    )
    validate(model)
    return Imported(model.with_bounds(calibration_bounds(model)), errors)


def muscles_in(source: "opensim.Model") -> dict[str, "opensim.Muscle"]:
    """An OpenSim model's muscles by our names for them, wherever they stand in it."""
    return {unit.getName().replace(".", "_"): unit for unit in source.getMuscleList()}


def _given_ranges(angles: ArrayLike | None, count: int) -> list[Ends | None]:
    if angles is None:
        return [None] * count
    ends = np.ravel(np.asarray(angles, float))
    pairs = list(zip(ends[::2].tolist(), ends[1::2].tolist(), strict=False))
    if len(ends) != 2 * count or not all(-np.pi <= low < high <= np.pi for low, high in pairs):
        per_coordinate = " for each coordinate" * (count > 1)
        raise InputError(
            f"The range must be two angles{per_coordinate} within ±180 deg, the lower first."
        )
    return list(pairs)


def _freed(
    osim: ModuleType, source: "opensim.Model", names: Sequence[str], file: str
) -> tuple["opensim.State", list["opensim.Coordinate"]]:
    """The model's state and the named coordinates, each free to take any value."""
    coordinates = {coordinate.getName(): coordinate for coordinate in source.updCoordinateSet()}
    for name in names:
        if name not in coordinates:
            raise unknown(file, "coordinate", name, coordinates)
    if locked := [
        name
        for name in names
        if coordinates[name].get_locked() or coordinates[name].get_prescribed()
    ]:
        text = f"{file} locks or prescribes {listing(locked)}, which is set free here."
        note("coordinate_freed", text, Severity.ROUTINE)
    state = trial_run.freed_state(osim, source, [coordinates[name] for name in names])
    for name in names:
        if coordinates[name].getMotionType() == osim.Coordinate.Translational:
            raise InputError(f'{file}: "{name}" is a translation, and a joint needs a rotation.')
        if coordinates[name].isDependent(state):
            raise InputError(f'{file}: "{name}" follows another coordinate. Name that one.')
    return state, [coordinates[name] for name in names]


def _range(coordinate: "opensim.Coordinate") -> Ends:
    stated = coordinate.getRangeMin(), coordinate.getRangeMax()
    low, high = max(stated[0], -np.pi), min(stated[1], np.pi)
    if not 0.0 < high - low < 3.139:
        low, high = (0.5 * (low + high) + side * np.pi / 3.0 for side in (-1.0, 1.0))
    if (low, high) != stated:
        was, now = ("{:.4g} to {:.4g} deg".format(*np.degrees(e)) for e in (stated, (low, high)))
        note(
            "range_assumed",
            f'The range of "{coordinate.getName()}", {was}, is taken for a placeholder. Its paths '
            f"hold from {now} (see {flag('range')}).",
            options=["range"],
        )
    return low, high


def _units(
    source: "opensim.Model", wanted: Sequence[str] | None, file: str
) -> dict[str, "opensim.Muscle"]:
    units = muscles_in(source)
    for name in wanted or ():
        if name.replace(".", "_") not in units:
            raise unknown(file, "muscle", name, units)
    units = {name.replace(".", "_"): units[name.replace(".", "_")] for name in wanted or units}
    if off := [name for name, unit in units.items() if not unit.get_appliesForce()]:
        note(
            "muscles_left_out",
            f"appliesForce is off, so these muscles are left out: {listing(off, most=8)}.",
        )
    if len(off) == len(units):
        raise InputError(f"{file} has no muscle that applies a force.")
    return {name: unit for name, unit in units.items() if name not in off}


def _inertia(inertia: float, name: str) -> float:
    if inertia > _NO_INERTIA:
        return float(inertia)
    note(
        "inertia_assumed",
        f'The bodies that "{name}" turns have no mass, so its inertia is set to {_SOME_INERTIA} '
        "kg m^2. That matters only where the joint moves freely; set it in the model file.",
    )
    return _SOME_INERTIA


def _require_crossed(
    crossed: np.ndarray, muscles: list[str], names: list[str], file: str, *, all_wanted: bool
) -> None:
    quoted = [f'"{name}"' for name in names]
    still = [muscle for muscle, row in zip(muscles, crossed, strict=True) if not row.any()]
    if all_wanted and still:
        raise InputError(f"{file}: {listing(still)} cannot turn {' or '.join(quoted)}.")
    if idle := [name for name, column in zip(quoted, crossed.T, strict=True) if not column.any()]:
        raise InputError(f"{file}: No muscle can turn {' or '.join(idle)}.")


def _with_paths(
    attempts: dict[str, FittedPath | None], file: str, all_wanted: bool
) -> dict[str, FittedPath]:
    """The muscles that have a path. The others are named."""
    fitted = {name: fit for name, fit in attempts.items() if fit is not None}
    if failed := [name for name in attempts if name not in fitted]:
        text = f"{file}: in most poses OpenSim gives no length for {listing(failed, most=8)}"
        if all_wanted or not fitted:
            raise InputError(f"{text}. Mend its path, or narrow the {flag('range')}.")
        note("muscles_left_out", f"{text}, which is left out.", Severity.SERIOUS, ["range"])
    return fitted


def _groups(fitted: dict[str, FittedPath]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each muscle on the side of its mean moment arm, which a few stray poses do not sway."""
    pulls = {name: np.sign(stats.trim_mean(fit.arms, 0.2)) for name, fit in fitted.items()}
    sides = {name: "agonist" if pull > 0.0 else "antagonist" for name, pull in pulls.items()}
    against = {name: np.mean(pulls[name] * fit.arms < -WORST[1]) for name, fit in fitted.items()}
    if torn := [f"{n} ({sides[n]}; {share:.0%})" for n, share in against.items() if share > 0.25]:
        note(
            "side_unclear",
            f"Over a share of the range, these muscles pull against their group: "
            f"{listing(torn, most=8)}.",
            options=["range"],
        )
    return tuple((g, tuple(m for m in sides if sides[m] == g)) for g in sorted(set(sides.values())))
