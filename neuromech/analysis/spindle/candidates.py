"""Which of a spindle's parameters are fitted and within what bounds, and the simple baselines."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from neuromech.afferents import (
    AdaptingSpindle,
    ForceSpindle,
    MileusnicSpindle,
    Spindle,
    TypeIa,
    TypeII,
)
from neuromech.afferents.spindles import MM_PER_M
from neuromech.analysis.spindle.trials import RATE, Session
from neuromech.models import Afferent, Bounds
from neuromech.parameters import entries

# Conduction takes a few ms, and two clocks may differ either way. Spikes that led the stretch by
# more than this would stand in for a response to speed.
_LATENCY = Bounds(-0.015, 0.04)
_SHORTEST_TIME, _LONGEST_TIME = 0.03, 10.0
# For each free parameter: where the search starts, and its bounds.
_Free = dict[str, tuple[float, Bounds]]
BASELINES = {
    "length": "a rectified sum of length, speed^0.6 and one adapting term",
    "force": "a rectified sum of force and its rate (Blum et al. 2017)",
}


class Extent(NamedTuple):
    """The size of a stimulus in the training trials, in mm or in the force's unit."""

    low: float
    high: float
    speed: float
    """Per second, as a mean over the distance that it moves."""

    @property
    def size(self) -> float:
        """From its least to its greatest value."""
        return self.high - self.low


class Scales(NamedTuple):
    """What the bounds are stated in, so that they suit any animal and any unit of force."""

    firing: float
    stretch: Extent
    force: Extent | None
    seconds: float
    """The longest time constant that the trials can show."""
    fascicle_length: float | None

    @property
    def times(self) -> tuple[float, Bounds]:
        """The start and the bounds of a time constant."""
        return 0.25 * self.seconds, Bounds(_SHORTEST_TIME, self.seconds)

    @property
    def reach(self) -> float:
        """The stretch in mm up to which a curve is fitted."""
        return max(self.stretch.high, 0.1 * self.stretch.size)

    @property
    def curvature(self) -> tuple[float, Bounds]:
        """The start and the bounds of a curvature: the slope may change twentyfold either way."""
        return 0.0, Bounds(-3.0 / self.reach, 3.0 / self.reach)


def scales_of(session: Session, firing: np.ndarray) -> Scales:
    """The scales of a session's training trials, for a unit with these binned rates."""

    def extent(signals: list[np.ndarray]) -> Extent:
        values = np.concatenate(signals)
        speeds = np.concatenate([np.diff(s) for s in signals])
        speed = RATE * np.square(speeds).sum() / max(np.abs(speeds).sum(), 1e-30)
        return Extent(float(values.min()), float(values.max()), float(speed) or 1.0)

    trials = session.training
    forces = [trial.force for trial in trials if trial.force is not None]
    seconds = np.median([len(trial.length) / RATE for trial in trials])
    return Scales(
        float(np.nanpercentile(firing[firing > 0.0], 98)),
        extent([MM_PER_M * (trial.length - session.reference) for trial in trials]),
        extent(forces) if forces else None,
        float(np.clip(seconds, 4.0 * _SHORTEST_TIME, _LONGEST_TIME)),
        session.fascicle_length,
    )


def freed(afferent: Afferent, scales: Scales) -> Afferent:
    """The afferent with bounds. One that has some already is fitted within those alone."""
    if afferent.free:
        return afferent
    spindle = afferent.spindle
    peak = scales.firing
    per_mm = scales.firing / scales.stretch.size
    fixed: dict[str, float] = {}
    if isinstance(spindle, AdaptingSpindle):
        fixed, free = _law(scales, scales.stretch)
        fixed["reach"] = scales.reach
        free["curvature"] = scales.curvature
    elif isinstance(spindle, ForceSpindle):
        assert scales.force is not None
        fixed, free = _law(scales, scales.force)
    elif isinstance(spindle, TypeII | TypeIa):
        fixed = {"scale": 1.0}
        free = {"baseline": (0.0, Bounds(-4.0 * peak, 2.0 * peak)), "length_gain": _gain(per_mm)}
        if isinstance(spindle, TypeIa):
            free["velocity_gain"] = _gain(peak / scales.stretch.speed ** float(spindle.exponent))
    elif isinstance(spindle, MileusnicSpindle):
        drive = (10.0, Bounds(0.0, 150.0))
        free = {f"{spindle.ending}_gain": (50.0 * peak, Bounds(peak, 1000.0 * peak))}
        free["static_drive"] = drive
        if spindle.ending == "primary":
            free["dynamic_drive"] = drive
    else:
        free = _within_tenfold(spindle)
    bounded = _of_spindle(free) | {"latency": (0.0, _LATENCY)}
    if isinstance(spindle, MileusnicSpindle):
        # It has no baseline to fit: how taut it starts sets its threshold.
        bounded["initial_strain"] = (0.0, Bounds(-0.2, 0.1))
    if scales.fascicle_length is not None:
        afferent = afferent.with_parameters({"rest_length": scales.fascicle_length})
    elif isinstance(spindle, MileusnicSpindle):
        metres = scales.stretch.size / MM_PER_M
        bounded["rest_length"] = (10.0 * metres, Bounds(2.0 * metres, 100.0 * metres))
    return _with(afferent, _of_spindle(fixed), bounded)


def baseline_afferent(scales: Scales) -> Afferent:
    """The simple model of `BASELINES` for the same information. Its two speed gains are one."""
    fixed, free = _law(scales, scales.force or scales.stretch)
    unused = ["falling_gain", "exponent"]
    if scales.force is None:
        fixed["exponent"] = 0.6
    else:
        fixed |= {"exponent": 1.0, "adapting_gain": 0.0}
        unused += ["adapting_gain", "adaptation_time"]
    free = {name: entry for name, entry in free.items() if name not in unused}
    afferent = Afferent(AdaptingSpindle() if scales.force is None else ForceSpindle())
    return _with(afferent, _of_spindle(fixed), _of_spindle(free) | {"latency": (0.0, _LATENCY)})


def tissue(afferent: Afferent, scales: Scales) -> Afferent:
    """A force-driven afferent with only its passive force from length free."""
    force = scales.force
    assert force is not None
    free = {
        "rest_force": (force.low, Bounds(force.low - force.size, force.high, "linear")),
        "stiffness": _gain(force.size / scales.stretch.size),
        "curvature": scales.curvature,
        "relaxing_share": (0.3, Bounds(0.0, 3.0)),
        "relaxation_time": scales.times,
    }
    fixed = {"spindle.reach": scales.reach, "latency": 0.0}
    return _with(dataclasses.replace(afferent, free=()), fixed, _of_spindle(free))


def _law(scales: Scales, stimulus: Extent) -> tuple[dict[str, float], _Free]:
    """The fixed and the free parameters of the adapting spindles' law of firing."""
    peak = scales.firing
    slope = scales.firing / stimulus.size
    # The baseline must be able to cancel what the gain makes of a stimulus that is far from zero.
    offset = 2.0 * peak + 4.0 * slope * abs(stimulus.low)
    free = {
        "baseline": (-0.25 * slope * stimulus.low, Bounds(-offset, offset)),
        "gain": _gain(slope),
        "rising_gain": _gain(peak),
        "falling_gain": _gain(peak),
        "exponent": (0.6, Bounds(0.2, 1.0, "linear")),
        "adapting_gain": _gain(slope),
        "adaptation_time": scales.times,
    }
    return {"scale": 1.0, "reference_speed": stimulus.speed}, free


def _gain(usual: float) -> tuple[float, Bounds]:
    return 0.25 * usual, Bounds(0.0, 4.0 * usual)


def _within_tenfold(spindle: Spindle) -> _Free:
    """Every number of a user's spindle that is not zero, as far as its limits allow."""
    free = {}
    for name, (value, spec) in entries(spindle).items():
        if not spec.array and value:
            low, high = sorted((0.1 * value, 10.0 * value))
            floors = [limit for limit in (spec.above, spec.at_least) if limit is not None]
            low = max([low, *(floor + 1e-3 * (value - floor) for floor in floors)])
            high = high if spec.at_most is None else min(high, spec.at_most)
            free[name] = (value, Bounds(low, high))
    return free


def _of_spindle(table: Mapping[str, object]) -> dict:
    return {f"spindle.{name}": entry for name, entry in table.items()}


def _with(afferent: Afferent, fixed: Mapping[str, float], free: _Free) -> Afferent:
    starts = {name: start for name, (start, _) in free.items()}
    bounds = {name: limits for name, (_, limits) in free.items()}
    return afferent.with_parameters({**fixed, **starts}).with_bounds(bounds)
