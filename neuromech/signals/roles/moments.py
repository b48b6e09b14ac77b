"""A measured moment as the joint's own, in N m."""

import re

import numpy as np

from neuromech import units
from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.recording import Channel

_PLUG_IN_GAIT = re.compile(
    r"(.*[:.])?[LR](Ankle|Knee|Hip|Waist|Shoulder|Elbow|Wrist|Neck)Moment\.[XYZ]"
)
# In N mm/kg, more than any joint bears. A larger value is not per kilogram.
_MOST_PER_KILOGRAM = 10_000.0


def convention(channel: Channel, source: str) -> tuple[float, bool]:
    """What turns the values into the joint's own moment in N m, and whether that is per kg."""
    stated = "" if channel.guessed else channel.unit
    unit, per_kilogram = re.subn(r"\s*/\s*kg$|\W*kg\^?-1$", "", stated, flags=re.IGNORECASE)
    factor = units.to_si(unit or "N m", "N m", place=f'{source}: the moment "{channel.name}"')
    if factor == 1.0 or not _PLUG_IN_GAIT.fullmatch(channel.name):
        return factor, bool(per_kilogram)
    scaled = bool(per_kilogram or np.fmax.reduce(np.abs(channel.values)) < _MOST_PER_KILOGRAM)
    note(
        "external_moment",
        f'{source}: "{channel.name}" is read as Plug-in Gait writes it, an external moment in '
        f"N mm{' per kg' * scaled}. The joint's own moment has the opposite sign.",
        Severity.ROUTINE,
    )
    return -factor, scaled


def in_newton_metres(channel: Channel, source: str, mass: float | None) -> Channel:
    """The joint's own moment, for a body of `mass` kg."""
    factor, per_kilogram = convention(channel, source)
    if per_kilogram and mass is None:
        raise InputError(
            f'{source}: "{channel.name}" is per kilogram. Give the body\'s mass with '
            f"{flag('mass', 'KG')}."
        )
    return channel.with_values(channel.values * factor * (mass if per_kilogram and mass else 1.0))
