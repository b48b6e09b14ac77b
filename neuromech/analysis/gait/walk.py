"""One walk's analysis, from the channels of its recordings."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neuromech.analysis.gait.ankle import AnkleGait, Terrain, analyse_ankle
from neuromech.analysis.gait.cycles import Cycles, cycles_from_events, cycles_from_force
from neuromech.analysis.gait.symmetry import kinematic_symmetry, symmetry_index
from neuromech.analysis.samples import in_radians, on_one_clock
from neuromech.analysis.table import read_table
from neuromech.errors import InputError, listing, unknown
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals import Channel, Recording
from neuromech.signals.recording import fold
from neuromech.signals.roles import moments


@dataclasses.dataclass(frozen=True, eq=False)
class Legs:
    """Both legs' joints as (cycle, 101) angles in rad, by the first leg's channel names."""

    joints: dict[str, tuple[np.ndarray, np.ndarray]]

    def summary(self) -> dict[str, Any]:
        """Symmetry in per cent, and each joint's range in degrees."""
        return {
            "symmetry_percent": 100.0
            * kinematic_symmetry(*zip(*self.joints.values(), strict=True)),
            "joints": {
                name: {
                    "symmetry_percent": 100.0 * (1.0 - symmetry_index(angles, other_angles)),
                    "range_deg": float(np.degrees(np.ptp(angles, axis=1)).mean()),
                    "other_range_deg": float(np.degrees(np.ptp(other_angles, axis=1)).mean()),
                }
                for name, (angles, other_angles) in self.joints.items()
            },
        }


def joined(recordings: Sequence[Recording]) -> Recording:
    """Files that share a clock, as one recording."""
    return Recording(
        tuple(channel for recording in recordings for channel in recording.channels),
        " + ".join(recording.name for recording in recordings),
        events={name: times for r in recordings for name, times in r.events.items()},
        mass=next((r.mass for r in recordings if r.mass), None),
    )


def find_cycles(
    recording: Recording,
    *,
    force: str | None,
    events: str | None,
    flags: str,
    threshold: float | None = None,
    regular: bool = True,
    joint: str = "",
) -> Cycles:
    """One foot's cycles, from a force channel or from `events`; `flags` name the two.

    `events` is a table with the columns contact and toe_off, or two of the recording's own events.
    With neither, the file's foot strikes serve, on the side that the name of the `joint` starts
    with.
    """
    if force is None and events is None:
        events = _foot_events(recording, joint)
    if force is not None and events is None:
        (load,) = on_one_clock([recording[force]], recording.name)
        return cycles_from_force(
            load.values,
            rate=load.known_rate,
            start=load.start,
            threshold=threshold,
            regular=regular,
            name=f'{recording.name}: "{load.name}"',
        )
    if events is None or force is not None:
        raise InputError(
            f"Mark the steps with either {flags}. {recording.name} has: {listing(recording.names)}."
        )
    if "," in events and not Path(events).exists():
        times = [_event(recording, name) for name in events.split(",", 1)]
        return cycles_from_events(*times, regular=regular, name=recording.name)
    table = read_table(events)
    times = [table.numbers(column, si_unit="s") for column in ("contact", "toe_off")]
    return cycles_from_events(
        *(instants[~np.isnan(instants)] for instants in times), regular=regular, name=table.name
    )


def _foot_events(recording: Recording, joint: str) -> str | None:
    """The events of one foot, as gait laboratories name them."""
    prefix = re.match(r"(?:.*:)?([LR])(?:[A-Z_ ]|eft|ight)", joint)
    sides = [s for s in ("Left", "Right") if f"{s} Foot Strike" in recording.events]
    sides = [side for side in sides if not prefix or side[0] == prefix[1]]
    return f"{sides[0]} Foot Strike,{sides[0]} Foot Off" if len(sides) == 1 else None


def _event(recording: Recording, key: str) -> np.ndarray:
    """The times of the event that has this name, or is the only one to end in it."""
    matches = [name for name in recording.events if fold(name) == fold(key)]
    matches = matches or [name for name in recording.events if fold(name).endswith(f" {fold(key)}")]
    if len(matches) != 1:
        raise unknown(recording.name, "event", key.strip(), recording.events)
    return recording.events[matches[0]]


def _covered(cycles: Cycles, channel: Channel, source: str) -> Cycles:
    return cycles.within(channel.start, float(channel.time[-1]), f'{source}: "{channel.name}"')


def ankle_of(
    recording: Recording,
    cycles: Cycles,
    *,
    angle: str,
    moment: str | None,
    mass: float | None,
    terrain: Terrain,
    plantarflexion_positive: bool,
    low_pass: float | None,
    angle_unit: str | None,
) -> AnkleGait:
    """`analyse_ankle` for named channels, in their files' units."""
    source = recording.name
    channels = [in_radians(recording[angle], source, angle_unit)]
    if moment is not None:
        channels.append(torque := recording[moment])
        if not torque.unit:
            note(
                "unit_assumed",
                f'{source}: the moment "{torque.name}" has no unit; it is read as N m.',
                Severity.ROUTINE,
                ["units"],
            )
        factor, per_kilogram = moments.convention(torque, source)
        channels[1] = torque.with_values(torque.values * factor)
        mass = 1.0 if per_kilogram else recording.mass if mass is None else mass
    channels = on_one_clock(channels, source)
    sign = -1.0 if plantarflexion_positive else 1.0
    return analyse_ankle(
        _covered(cycles, channels[0], source),
        *(sign * channel.values for channel in channels),
        rate=channels[0].known_rate,
        start=channels[0].start,
        mass=mass,
        terrain=terrain,
        low_pass=low_pass,
    )


def legs_of(
    recording: Recording,
    cycles: Sequence[Cycles],
    joints: Sequence[str],
    *,
    angle_unit: str | None,
) -> Legs:
    """The joints of two legs, each leg named with commas and cut by its own cycles."""
    source = recording.name
    sides = [recording.select(keys) for keys in joints]
    if len(sides[0]) != len(sides[1]):
        raise InputError(
            f"{flag('joints')} and {flag('other_joints')} must name the same joints, in one order."
        )

    def curves(channel: Channel, leg_cycles: Cycles) -> np.ndarray:
        (angle,) = on_one_clock([in_radians(channel, source, angle_unit)], source)
        covered = _covered(leg_cycles, angle, source)
        return covered.normalise(angle.values, rate=angle.known_rate, start=angle.start)

    return Legs(
        {a.name: (curves(a, cycles[0]), curves(b, cycles[1])) for a, b in zip(*sides, strict=True)}
    )


def per_cycle(walk: AnkleGait) -> dict[str, np.ndarray]:
    """Every measure of each cycle, in the units that its name ends with."""
    kinetics = {
        "peak_power_w_kg": walk.peak_power,
        "net_work_j_kg": walk.net_work,
        "positive_work_j_kg": walk.positive_work,
        "negative_work_j_kg": walk.negative_work,
    }
    return {
        "stride_s": walk.cycles.duration,
        "stance_percent": 100.0 * walk.cycles.stance,
        "range_deg": np.degrees(walk.range_of_motion),
        **{f"{name}_deg": np.degrees(change) for name, change in walk.phases.items()},
        **{name: values for name, values in kinetics.items() if values is not None},
    }
