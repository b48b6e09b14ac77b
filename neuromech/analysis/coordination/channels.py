"""The coordination analyses on a recording's channels."""

import math
from collections.abc import Sequence

import numpy as np

from neuromech import units
from neuromech.analysis.coordination.phase import RelativePhase, relative_phase
from neuromech.analysis.coordination.profiles import VelocityProfiles, velocity_profiles
from neuromech.analysis.samples import on_one_clock
from neuromech.errors import InputError
from neuromech.signals import Channel, Recording

_STILL = math.radians(0.1)


def moving_joints(recording: Recording, keys: Sequence[str]) -> list[Channel]:
    """The named channels on one clock. One whose unit shows that it hardly moves is refused."""
    joints = on_one_clock([recording[key] for key in keys], recording.name)
    for joint in joints:
        if (scale := units.factor(joint.unit, "rad")) and scale * np.ptp(joint.values) < _STILL:
            raise InputError(f'{recording.name}: "{joint.name}" is still: it moves under 0.1 deg.')
    return joints


def phase_between(left: Channel, right: Channel, source: str) -> RelativePhase:
    """`relative_phase` of two channels on one clock."""
    names = (f'{source}: "{left.name}"', f'{source}: "{right.name}"')
    return relative_phase(
        left.values, right.values, rate=left.known_rate, start=left.start, names=names
    )


def profiles_of(joint: Channel, source: str, *, falling: bool = False) -> VelocityProfiles:
    """`velocity_profiles` of a channel."""
    name = f'{source}: "{joint.name}"'
    return velocity_profiles(
        joint.values, rate=joint.known_rate, start=joint.start, falling=falling, name=name
    )
