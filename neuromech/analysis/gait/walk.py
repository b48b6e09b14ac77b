"""One walk's analysis, from the channels of its recordings."""

import dataclasses
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neuromech import units
from neuromech.analysis.gait.ankle import AnkleGait, Terrain, analyse_ankle
from neuromech.analysis.gait.cycles import Cycles, cycles_from_events, cycles_from_force
from neuromech.analysis.gait.symmetry import kinematic_symmetry, symmetry_index
from neuromech.analysis.samples import in_radians, on_one_clock
from neuromech.analysis.table import read_table
from neuromech.errors import DataWarning, InputError, listing, unknown
from neuromech.signals import Channel, Recording
from neuromech.signals.recording import fold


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
                    "symmetry_percent": 100.0 * (1.0 - symmetry_index(own, other)),
                    "range_deg": float(np.degrees(np.ptp(own, axis=1)).mean()),
                    "other_range_deg": float(np.degrees(np.ptp(other, axis=1)).mean()),
                }
                for name, (own, other) in self.joints.items()
            },
        }


def joined(recordings: Sequence[Recording]) -> Recording:
    """Files that share a clock, as one recording."""
    return Recording(
        tuple(channel for recording in recordings for channel in recording.channels),
        " + ".join(recording.name for recording in recordings),
        events={name: times for r in recordings for name, times in r.events.items()},
    )


def find_cycles(
    recording: Recording,
    *,
    force: str | None,
    events: str | None,
    flags: str,
    threshold: float | None = None,
    regular: bool = True,
) -> Cycles:
    """One foot's cycles, from a force channel or from `events`; `flags` name the two.

    `events` is a table with the columns contact and toe_off, or two of the recording's own events.
    """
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
        stored = {fold(name): times for name, times in recording.events.items()}
        for name in (names := events.split(",", 1)):
            if fold(name) not in stored:
                raise unknown(recording.name, "event", name.strip(), recording.events)
        return cycles_from_events(*(stored[fold(name)] for name in names), name=recording.name)
    table = read_table(events)
    times = [table.numbers(column, si_unit="s") for column in ("contact", "toe_off")]
    return cycles_from_events(*(own[~np.isnan(own)] for own in times), name=table.name)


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
        unit, per_kilogram = re.subn(r"\s*/\s*kg$", "", torque.unit, flags=re.IGNORECASE)
        place = f'{source}: the moment "{torque.name}"'
        if not unit:
            warnings.warn(f"{place} has no unit; it is read as N m.", DataWarning, stacklevel=2)
        channels[1] = torque.with_values(
            torque.values * units.to_si(unit or "N m", "N m", place=place)
        )
        mass = 1.0 if per_kilogram else mass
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
    source, sides = recording.name, [recording.select(keys) for keys in joints]
    if len(sides[0]) != len(sides[1]):
        raise InputError("--joints and --other-joints must name the same joints, in one order.")

    def curves(channel: Channel, own: Cycles) -> np.ndarray:
        (angle,) = on_one_clock([in_radians(channel, source, angle_unit)], source)
        kept = _covered(own, angle, source)
        return kept.normalise(angle.values, rate=angle.known_rate, start=angle.start)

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
