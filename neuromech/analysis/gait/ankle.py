"""The ankle's phases, range, power and work in each gait cycle."""

import dataclasses
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from neuromech.analysis.gait.cycles import Cycles
from neuromech.analysis.samples import finite, positive, same_length, smoothed
from neuromech.errors import InputError, unknown
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.results import Result

Terrain = Literal["level", "slope", "stair-ascent", "stair-descent"]

# Each phase runs between two events of a cycle.
_WALKING = {
    "loading_response": ("contact", "foot_flat"),
    "mid_stance": ("foot_flat", "dorsiflexed"),
    "push_off": ("dorsiflexed", "toe_off"),
    "foot_clearance": ("toe_off", "end"),
}
PHASES = {
    "level": _WALKING,
    "slope": _WALKING,
    "stair-ascent": {
        "weight_acceptance": ("contact", "dorsiflexed"),
        "step_up": ("dorsiflexed", "toe_off"),
        "foot_clearance": ("toe_off", "end"),
    },
    "stair-descent": {
        "weight_acceptance": ("contact", "dorsiflexed"),
        "forward_continuance": ("dorsiflexed", "end"),
    },
}
# On stairs Song reports the work of one phase.
_WORKING_PHASE = {"stair-ascent": "step_up", "stair-descent": "weight_acceptance"}
_STILL = np.radians(0.2)
# A smaller dip (rad) after contact is noise, not the foot coming down flat.
_DIP = np.radians(0.2)


@dataclasses.dataclass(frozen=True, eq=False)
class AnkleGait(Result):
    """One ankle's cycles, with dorsiflexion positive. Curves are (cycle, 101).

    All else has one value per cycle. Without a moment, the kinetic fields are None.
    """

    cycles: Cycles
    """The times of each cycle's contact, toe-off and end."""
    terrain: str
    """The terrain, which decided the phases."""
    angle: np.ndarray
    """The angle through each cycle, in rad."""
    range_of_motion: np.ndarray
    """The greatest less the least angle in each cycle, in rad."""
    phases: dict[str, np.ndarray]
    """The change of angle over each phase, in rad."""
    swing_angle: np.ndarray
    """The mean angle from toe-off to the next contact, in rad."""
    moment: np.ndarray | None = None
    """The joint's moment through each cycle, in N m/kg."""
    power: np.ndarray | None = None
    """In W/kg, positive where the joint generates energy."""
    peak_power: np.ndarray | None = None
    """The greatest power in W/kg; on a stair descent, the most negative."""
    net_work: np.ndarray | None = None
    """In J/kg over the cycle; on stairs, over step-up or weight acceptance."""
    positive_work: np.ndarray | None = None
    """The work that the joint generates over the whole cycle, in J/kg."""
    negative_work: np.ndarray | None = None
    """The work that it absorbs over the whole cycle, in J/kg and with a negative sign."""


def _increments(angle: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.diff(angle) * (moment[1:] + moment[:-1]) / 2.0


def net_work(angle: ArrayLike, moment: ArrayLike) -> float:
    """Integrate a joint's moment over its angle. For a closed loop, that is its signed area.

    Args:
        angle: (time,), in rad.
        moment: (time,), in N m and positive in the same direction.

    Returns:
        The work in J, positive where the joint generates energy.
    """
    angle, moment = finite(angle, "The angle", least=2), finite(moment, "The moment", least=2)
    same_length(angle=angle, moment=moment)
    return float(_increments(angle, moment).sum())


def analyse_ankle(
    cycles: Cycles,
    angle: ArrayLike,
    moment: ArrayLike | None = None,
    *,
    rate: float,
    start: float = 0.0,
    mass: float | None = None,
    terrain: Terrain = "level",
    low_pass: float | None = 10.0,
) -> AnkleGait:
    """Measure one ankle's range, phases, power and work in each gait cycle.

    Args:
        cycles: That foot's cycles.
        angle: In rad, dorsiflexion positive.
        moment: The joint's own moment in N m, dorsiflexion positive, at the same times.
        rate: The sample rate in Hz.
        start: The first sample's time in s.
        mass: The body's mass in kg, which a moment needs.
        terrain: Decides the phases, and which power and work are reported.
        low_pass: The corner in Hz at which angle and moment are smoothed, or None.

    Returns:
        The curves as (cycle, 101) and the measures as (cycle,). Without a moment there is no power
        or work.
    """
    if terrain not in PHASES:
        raise unknown("Gait analysis", "terrain", terrain, PHASES)
    rate = positive(rate, "The rate")

    def prepared(values: ArrayLike, name: str) -> np.ndarray:
        array = finite(values, name, least=16)
        return array if low_pass is None else smoothed(array, rate, positive(low_pass, "low_pass"))

    theta = prepared(angle, "The angle")
    curves = cycles.normalise(theta, rate=rate, start=start)
    reach = np.ptp(curves.mean(axis=0))
    if reach < _STILL:
        raise InputError("The ankle is still: its mean cycle covers less than 0.2 deg.")
    if reach > np.pi:
        raise InputError(f"The ankle's angle covers {reach:.3g} rad. Convert degrees to radians.")
    time = start + np.arange(len(theta)) / rate
    events = _events(cycles, time, theta, walking=PHASES[terrain] is _WALKING)
    angle_at = {name: np.interp(when, time, theta) for name, when in events.items()}
    swings = np.linspace(cycles.toe_off, cycles.end, 101, axis=1)
    kinematics = AnkleGait(
        cycles,
        terrain,
        curves,
        np.array([np.ptp(piece) for piece in _pieces(time, theta, cycles.contact, cycles.end)]),
        {name: angle_at[b] - angle_at[a] for name, (a, b) in PHASES[terrain].items()},
        np.trapezoid(np.interp(swings, time, theta), dx=0.01),
    )
    if moment is None:
        return kinematics
    if mass is None:
        raise InputError(
            f"Power and work are per kilogram. Give the body's mass with {flag('mass', 'KG')}."
        )
    torque = prepared(moment, "The moment") / positive(mass, "The mass")
    same_length(angle=theta, moment=torque)
    moments = cycles.normalise(torque, rate=rate, start=start)
    usual = moments.mean(axis=0)
    stance, swing = np.split(np.abs(usual), [round(100 * cycles.stance.mean())])
    if swing.size and stance.size and swing.mean() > 1.5 * stance.mean():
        message = "The ankle's moment is greatest in swing. Are these the other foot's steps?"
        note("moment_in_swing", message, Severity.SERIOUS)
    if usual.max() > -usual.min():
        note(
            "moment_reversed",
            "The ankle's moment is mostly dorsiflexing, which is unusual in gait. If "
            "plantarflexion is positive in these signals, power is right but the phases are not "
            f"(see {flag('sign')}).",
            Severity.SERIOUS,
            ["sign"],
        )
    power = torque * np.gradient(theta, 1.0 / rate)
    steps = _increments(theta, torque)

    def work(increments: np.ndarray, first: str = "contact", last: str = "end") -> np.ndarray:
        cumulative = np.append(0.0, np.cumsum(increments))
        return np.interp(events[last], time, cumulative) - np.interp(
            events[first], time, cumulative
        )

    extreme = np.min if terrain == "stair-descent" else np.max
    return dataclasses.replace(
        kinematics,
        moment=moments,
        power=cycles.normalise(power, rate=rate, start=start),
        peak_power=np.array([extreme(p) for p in _pieces(time, power, cycles.contact, cycles.end)]),
        net_work=work(steps, *PHASES[terrain].get(_WORKING_PHASE.get(terrain, ""), ())),
        positive_work=work(np.maximum(steps, 0.0)),
        negative_work=work(np.minimum(steps, 0.0)),
    )


def _pieces(
    time: np.ndarray, values: np.ndarray, begin: np.ndarray, end: np.ndarray
) -> list[np.ndarray]:
    """The samples from each `begin` to its `end`."""
    first = np.searchsorted(time, begin)
    last = np.searchsorted(time, end, side="right")
    if (last - first).min() < 4:
        raise InputError("A stance spans fewer than four samples. Check the rate and the events.")
    return [values[i:j] for i, j in zip(first, last, strict=True)]


def _events(
    cycles: Cycles, time: np.ndarray, angle: np.ndarray, *, walking: bool
) -> dict[str, np.ndarray]:
    """The times that bound the phases, in each cycle."""
    flat, dorsiflexed = [], []
    stances = (_pieces(time, values, cycles.contact, cycles.toe_off) for values in (time, angle))
    for contact, times, stance in zip(cycles.contact, *stances, strict=True):
        early = stance[: len(stance) // 2]
        dips = signal.find_peaks(-early, prominence=_DIP)[0] if walking else []
        # A foot that lands flat or on its toes has no loading response.
        first = int(dips[0]) if len(dips) else 0
        flat.append(times[first] if first else contact)
        dorsiflexed.append(times[first + stance[first:].argmax()])
    return vars(cycles) | {"foot_flat": np.array(flat), "dorsiflexed": np.array(dorsiflexed)}
