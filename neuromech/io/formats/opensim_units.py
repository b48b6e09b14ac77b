"""The units of OpenSim's columns, which its files leave to names and to `inDegrees`."""

import re
from typing import NamedTuple

import numpy as np

_BY_NAME = tuple(
    (re.compile(pattern), unit)
    for pattern, unit in (
        (r"reserve|residual|emg|activation|excitation|envelope|norm|^/forceset/[^/]+$", ""),
        (r"(moment|torque)((_[lr12])?_?[xyz])?$|[_.]m[xyz]$", "N m"),
        (r"force.*[_.]p[xyz]$|(^|[_.])cop_?[xyz]$", "m"),
        (r"force(_?v?[xyz])?$|force.*[_.]v[xyz]$|[_.]f[xyz]$", "N"),
        (r"length$", "m"),
        (r"(fiber|tendon)_velocity$", "m/s"),
        (r"power$", "W"),
    )
)
_TRANSLATION = re.compile(r"(^|[_./])t[xyz123]($|[_./])|trans(l|_?[xyz])|slide|displacement")
_SPEED = re.compile(r"(/speed|_u|_vel|_speed)$")
_ACCELERATION = re.compile(r"(/accel|_acc|_udot)$")
_ANGLE = re.compile(
    r"angle|flexion|extension|duction|rot(ation|_?[xyz]|_|$)|tilt|list|bending|deviation|elev|elv"
    r"|pro_?sup|version|(arm|elbow|wrist|hip|knee|ankle|hand)_.*(flex|add|dev)|[_.][or][xyz123]$"
    r"|^/jointset/|theta|pitch|roll|yaw"
)


class Content(NamedTuple):
    """What a file's header says of all its columns."""

    degrees: bool | None
    """Its `inDegrees`, where that speaks of angles."""
    coordinates: bool = False
    """Its title promises only coordinates, or their derivatives."""
    per: str = ""
    """What the title adds to their units, such as "/s"."""
    other: bool = False
    """It holds forces, controls or the like, even under the names of coordinates."""


def is_coupled(label: str) -> bool:
    """Whether a column is the patella's coupled coordinate, which OpenSim always keeps in rad."""
    return bool(re.search(r"knee_angle_[rl]_beta(/value|/speed)?$", label))


def unit_of(label: str, values: np.ndarray, content: Content) -> str:
    """A column's unit, or "" where nothing tells it."""
    label = re.sub(r"/value$", "", label.casefold())
    per = content.per
    for pattern, named_per in ((_SPEED, "/s"), (_ACCELERATION, "/s^2")):
        if pattern.search(label):
            label = pattern.sub("", label)
            per = named_per
            break
    unit = _base_unit(label, values, content)
    # No joint turns by more than two full turns, so such a guess of radians is wrong.
    if unit == "rad" and not (per or is_stated(label, unit, content)):
        return unit if not (np.abs(values) > 4.0 * np.pi).any() else ""
    return unit and unit + per


def _base_unit(label: str, values: np.ndarray, content: Content) -> str:
    if is_coupled(label):
        return "" if content.other else "rad"
    for pattern, unit in _BY_NAME:
        if pattern.search(label):
            return unit
    named_angle = bool(_ANGLE.search(label))
    if _TRANSLATION.search(label) or (not named_angle and re.search(r"(^|_)[xyz]$", label)):
        return "" if content.other else "m"
    if content.degrees is None:
        return ""
    if not named_angle:
        # Envelopes are often saved under the header of a motion, whatever it says of angles.
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        envelope = low < high <= 1.5 and low >= -0.2 * high
        if envelope or not (content.degrees or content.coordinates):
            return ""
    return "deg" if content.degrees else "rad"


def is_stated(label: str, unit: str, content: Content) -> bool:
    """Whether the file vouches for a unit. Any output of OpenSim's says `inDegrees=no`."""
    if not unit.startswith(("deg", "rad")):
        return False
    named = bool(content.degrees and _ANGLE.search(label.casefold()))
    return content.coordinates or named or label.startswith("/jointset/") or is_coupled(label)
