"""The limb for given axes: one pair of muscles on each, scaled to its movement."""

import dataclasses
import re
from collections.abc import Sequence

from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.models.axis import Axis
from neuromech.models.base import Model
from neuromech.models.bounds import Bounds
from neuromech.models.files import load_model
from neuromech.models.joint import JointModel
from neuromech.models.paths import PolynomialPath

PAIR = ("agonist", "antagonist")
# The standard deviation of the movement, in rad, for which a limb's file is written.
SPREAD = 0.5
# The limb itself weighs on its joint as this many kg would in its hand. It is that of a forearm
# and hand of 1.6 kg whose centre of mass lies a little over half way to the grip.
LIMB_MASS = 0.9
_MOST_MASS = 500.0
# The power of a movement's size with which a number grows, if all else is to stay as it is.
_POWERS = {
    **{f"joint.{name}": -2 for name in ("inertia", "stiffness", "damping")},
    **{f"joint.loads.limits.{name}": 1 for name in ("lower", "upper", "width")},
    **{f"paths.{muscle}.arms.joint.c0": -1 for muscle in PAIR},
    "joint.rest_angle": 1,
    "joint.loads.limits.stiffness": -2,
    "joint.loads.weight.moment": -1,
}
_ANGLES = (
    *(f"joint.loads.{name}" for name in ("limits.lower", "limits.upper", "weight.hanging_angle")),
    "joint.rest_angle",
)


def template(model: Model | None) -> JointModel:
    """The limb of one axis to start from: the built-in one, or a file that extends it."""
    model = model or load_model("limb")
    if not (
        isinstance(model, JointModel)
        and _POWERS.keys() <= model.parameters.keys()
        and tuple(model.muscles) == PAIR
        and all(muscle.rigid_tendon for muscle in model.muscles.values())
        and not (model.axes or model.drive)
        and not any(bounds.relative for bounds in model.bounds.values())
    ):
        raise InputError(
            f'{flag("electrodes")} cannot drive the model "{model.name}". It takes limb, or a file '
            "that extends limb with other values and bounds."
        )
    return model


def cued(model: Model | None) -> JointModel:
    """The limb of one axis that follows cues: the built-in one, or a file that extends it."""
    model = model or load_model("cued-limb")
    if not (
        isinstance(model, JointModel)
        and "joint.loads.limits.upper" in model.parameters
        and tuple(model.muscles) == PAIR
        and all(muscle.rigid_tendon for muscle in model.muscles.values())
        and all(isinstance(path, PolynomialPath) for path in model.paths.values())
        and not (model.axes or model.drive or model.free)
    ):
        raise InputError(
            f'{flag("cue")} cannot drive the model "{model.name}". It takes cued-limb, or a file '
            "that extends cued-limb with other values and no bounds."
        )
    return model


def full_movement(limb: JointModel) -> float:
    """The angle in rad that stands for a cue of 1."""
    return float(limb.parameters["joint.loads.limits.upper"])


def scaled(limb: JointModel, spread: float) -> JointModel:
    """The limb for a movement with this standard deviation in rad."""
    return _multiplied(limb, {n: (spread / SPREAD) ** power for n, power in _POWERS.items()})


def turned(limb: JointModel, angle: float) -> JointModel:
    """The very same limb, described in an angle that is `angle` rad larger."""
    arms = {
        muscle: float(limb.parameters[f"paths.{muscle}.arms.joint.c0"]) * angle for muscle in PAIR
    }
    shifts = dict.fromkeys(_ANGLES, angle)
    for muscle, arm in arms.items():
        # A rigid tendon can take up any length, which keeps the path's own positive.
        shifts[f"paths.{muscle}.length"] = arm + abs(arm)
        shifts[f"muscles.{muscle}.tendon_slack_length"] = abs(arm)
    moved = {
        name: Bounds(ends.lower + shift, ends.upper + shift, "linear", prior=ends.prior)
        for name, shift in shifts.items()
        if (ends := limb.bounds.get(name))
    }
    limb = limb.with_parameters({n: limb.parameters[n] + shift for n, shift in shifts.items()})
    low, high = limb.joint.valid_range
    axis = dataclasses.replace(limb.joint, valid_range=(low + angle, high + angle))
    return dataclasses.replace(limb, joint=axis).with_bounds(moved)


def axis_names(channels: Sequence[str]) -> list[str]:
    """The model's name for each angle's axis. The first is "joint"."""
    names = ["joint"]
    for channel in channels[1:]:
        name = re.sub(r"\W+", "_", channel).strip("_")[:40] or "axis"
        while name in names:
            name += "_"
        names.append(name)
    return names


def name_on(axis: str, name: str) -> str:
    """What a parameter of a limb of one axis is called once that limb is `axis` of several."""
    if axis == "joint":
        return name
    head, _, rest = name.partition(".")
    if head == "joint":
        return f"axes.{axis}.{rest}"
    muscle, _, rest = rest.partition(".")
    return f"{head}.{muscle}_{axis}.{rest.replace('arms.joint.', f'arms.{axis}.')}"


def joined(limbs: Sequence[JointModel], axes: Sequence[str]) -> JointModel:
    """Limbs of one axis each as one model. Its muscles are each axis's agonist and antagonist."""
    others: dict[str, Axis] = {}
    muscles = {}
    paths = {}
    free = []
    for axis, limb in zip(axes, limbs, strict=True):
        others[axis] = limb.joint
        free += [(name_on(axis, name), bounds) for name, bounds in limb.free]
        for muscle, path in limb.paths.items():
            name = muscle if axis == "joint" else f"{muscle}_{axis}"
            assert isinstance(path, PolynomialPath)
            muscles[name] = limb.muscles[muscle]
            paths[name] = PolynomialPath(path.length, {axis: path.arms["joint"]})
    del others["joint"]
    changes: dict = {"muscles": muscles, "paths": paths, "axes": others, "free": tuple(free)}
    return dataclasses.replace(limbs[0], **changes)


def separated(model: JointModel) -> list[JointModel]:
    """The limbs of one axis that were `joined` into this model."""
    limbs = []
    for axis, joint in ({"joint": model.joint} | dict(model.axes)).items():
        muscles, paths = {}, {}
        for muscle in PAIR:
            name = muscle if axis == "joint" else f"{muscle}_{axis}"
            path = model.paths[name]
            assert isinstance(path, PolynomialPath)
            muscles[muscle] = model.muscles[name]
            paths[muscle] = PolynomialPath(path.length, {"joint": path.arms[axis]})
        parts: dict = {"joint": joint, "muscles": muscles, "paths": paths, "axes": {}, "free": ()}
        limb = dataclasses.replace(model, **parts)
        bounds = {name: model.bounds.get(name_on(axis, name)) for name in limb.parameters}
        limbs.append(limb.with_bounds({name: ends for name, ends in bounds.items() if ends}))
    return limbs


def checked_mass(mass: float) -> float:
    """A carried mass in kg."""
    if isinstance(mass, bool) or not isinstance(mass, int | float) or not 0.0 <= mass <= _MOST_MASS:
        raise InputError(f"{flag('carried')} takes 0 to {_MOST_MASS:g} kg, not {mass!r}.")
    return float(mass)


def load_factor(mass: float, fitted: float) -> float:
    """A limb's weight and inertia with `mass` in its hand, over those with the `fitted` mass."""
    return (LIMB_MASS + mass) / (LIMB_MASS + fitted)


def _multiplied(model: JointModel, factors: dict[str, float]) -> JointModel:
    values = model.parameters
    bounds = model.bounds
    moved = {
        name: dataclasses.replace(ends, lower=ends.lower * factor, upper=ends.upper * factor)
        for name, factor in factors.items()
        if (ends := bounds.get(name))
    }
    changed = {name: values[name] * factor for name, factor in factors.items()}
    return model.with_parameters(changed).with_bounds(moved)
