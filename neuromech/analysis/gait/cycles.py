"""Gait cycles, from one foot's ground force or from given events."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.samples import finite, positive, same_length, smoothed
from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.results import Result
from neuromech.signals.quality.kinds import runs

POINTS = 101
LEAST_CYCLES = 3
# The project's own choices. Contact starts at this share of the usual peak force,
_THRESHOLD = 0.03
# and is a step only if it reaches this share.
_LOADED = 0.5
# A shorter unloading (s) is a bounce.
_SHORTEST_SWING = 0.08
# A stride or stance is irregular beyond four robust standard deviations from the median, taken
# as a factor and kept within these limits.
_IRREGULAR = (1.2, 1.6)
_FORCE_CORNER = 50.0


@dataclasses.dataclass(frozen=True, eq=False)
class Cycles(Result):
    """One foot's gait cycles, which need not be adjacent. Each field is (cycle,)."""

    contact: np.ndarray
    """When the foot meets the ground, in s."""
    toe_off: np.ndarray
    """When it leaves the ground, in s."""
    end: np.ndarray
    """When it next meets the ground, in s."""

    def __post_init__(self) -> None:
        for name in ("contact", "toe_off", "end"):
            object.__setattr__(self, name, finite(getattr(self, name), f'"{name}"', least=0))
        same_length(contact=self.contact, toe_off=self.toe_off, end=self.end)
        if not ((self.contact < self.toe_off) & (self.toe_off < self.end)).all():
            raise InputError("In each cycle, toe-off must follow contact and precede the end.")

    def __len__(self) -> int:
        return len(self.contact)

    def __getitem__(self, which: np.ndarray | slice) -> "Cycles":
        return Cycles(self.contact[which], self.toe_off[which], self.end[which])

    @property
    def duration(self) -> np.ndarray:
        """Each stride's time in s."""
        return self.end - self.contact

    @property
    def stance(self) -> np.ndarray:
        """The share of each cycle that the foot is on the ground."""
        return (self.toe_off - self.contact) / self.duration

    def within(self, start: float, end: float, name: str = "The recording") -> "Cycles":
        """Select the cycles that lie wholly between two times. Fewer than three is an error.

        Args:
            start: The earliest contact, in s.
            end: The latest end, in s.
            name: What messages call the recording.

        Returns:
            Those cycles.
        """
        inside = self[(self.contact >= start - 1e-9) & (self.end <= end + 1e-9)]
        if len(inside) < LEAST_CYCLES:
            raise InputError(
                f"{name} has too few gait cycles from {start:g} to {end:g} s: {len(inside)}, "
                f"where at least {LEAST_CYCLES} are needed."
            )
        return inside

    def normalise(self, values: ArrayLike, *, rate: float, start: float = 0.0) -> np.ndarray:
        """Resample a signal at 0, 1, ... 100% of each cycle.

        Args:
            values: The signal as (time,), which must cover all the cycles.
            rate: The sample rate in Hz.
            start: The first sample's time in s.

        Returns:
            The signal as (cycle, 101), in its own unit.
        """
        signal = finite(values, "The signal")
        time = start + np.arange(len(signal)) / positive(rate, "The rate")
        if not len(self) or self.contact.min() < start - 1e-9 or self.end.max() > time[-1] + 1e-9:
            raise InputError(
                f"The signal covers {start:g} to {time[-1]:g} s, which does not hold the cycles. "
                "Choose those that it does with Cycles.within."
            )
        grid = self.contact[:, None] + np.outer(self.duration, np.linspace(0.0, 1.0, POINTS))
        return np.interp(grid, time, signal)


def cycles_from_events(
    contacts: ArrayLike,
    toe_offs: ArrayLike,
    *,
    regular: bool = True,
    name: str = "The list of events",
) -> Cycles:
    """Make gait cycles from the times of one foot's contacts and toe-offs.

    Args:
        contacts: The times in s at which the foot meets the ground.
        toe_offs: The times in s at which it leaves the ground.
        regular: Leave out, with a warning, cycles whose stride or stance time is far from the
            median, as where a step was missed.
        name: What messages call the events.

    Returns:
        The cycles between successive contacts that hold exactly one toe-off. Fewer than three is an
        error.
    """
    down = np.unique(finite(contacts, "The contacts", least=0))
    up = np.unique(finite(toe_offs, "The toe-offs", least=0))
    first = np.searchsorted(up, down[:-1], side="right")
    last = np.searchsorted(up, down[1:])
    whole = last - first == 1
    if not whole.all():
        _leave_out(name, down[:-1], whole, "do not hold exactly one toe-off")
    cycles = _enough(Cycles(down[:-1][whole], up[first[whole]], down[1:][whole]), name)
    return _enough(_regular(cycles, name), name) if regular else cycles


def _regular(cycles: Cycles, name: str) -> Cycles:
    times = np.stack([cycles.duration, cycles.toe_off - cycles.contact])
    ratios = times / np.median(times, axis=1, keepdims=True)
    off = np.abs(np.log(ratios))
    limit = np.clip(4.0 * 1.4826 * np.median(off, axis=1, keepdims=True), *np.log(_IRREGULAR))
    usual = (off < limit).all(axis=0)
    if not usual.all():
        doubled = cycles.contact[(ratios[0] > 1.7) & (off[1] < limit[1])][:1] + np.median(times[0])
        missed = "".join(f" A step seems to be missed at {time:.2f} s." for time in doubled)
        reason = "have an irregular stride or stance time"
        _leave_out(
            name, cycles.contact, usual, reason, f"{missed} {flag('all_cycles', True)} keeps them."
        )
    return cycles[usual]


def cycles_from_force(
    force: ArrayLike,
    *,
    rate: float,
    start: float = 0.0,
    threshold: float | None = None,
    regular: bool = True,
    name: str = "The ground force",
) -> Cycles:
    """The cycles in one foot's vertical ground force, of either sign.

    Args:
        force: The force, or a foot switch, in any unit.
        rate: The sample rate in Hz.
        start: The first sample's time in s.
        threshold: The force above the unloaded level that marks contact. By default 3% of the
            usual peak, or more where the unloaded plate is noisy.
        regular: Leave out, with a warning, cycles whose stride or stance time is far from the
            median, as after a step on the other plate.
        name: What messages call the signal.

    Returns:
        Each cycle's contact, toe-off and next contact, in s. Fewer than three is an error.

    Examples:
        >>> import numpy as np
        >>> from neuromech.analysis.gait import cycles_from_force
        >>> share = np.arange(6000) / 1000 % 1.2 / 1.2  # strides of 1.2 s, at 1000 Hz
        >>> force = np.where(share < 0.6, 700 * np.sin(np.pi * share / 0.6), 0.0)
        >>> cycles = cycles_from_force(force, rate=1000)
        >>> cycles.duration.round(2)
        array([1.2, 1.2, 1.2, 1.2])
        >>> cycles.stance.round(2)
        array([0.59, 0.59, 0.59, 0.59])
    """
    load = finite(force, name, least=16)
    load = smoothed(load, positive(rate, "The rate"), _FORCE_CORNER)
    low, high = np.quantile(load, [0.1, 0.98])
    if -np.quantile(load, 0.02) > high:
        load = -load
        low, high = np.quantile(load, [0.1, 0.98])
    if high - low <= 1e-9 * abs(high) or abs(low) > 0.3 * high:
        raise InputError(
            f"{name} never rests near zero between loads, so it shows no steps. "
            "Choose the vertical force under one foot."
        )
    unloaded = load[load < low + 0.1 * (high - low)]
    load, peak = load - np.median(unloaded), high - np.median(unloaded)
    if threshold is None:
        scatter = np.median(np.abs(unloaded - np.median(unloaded)))
        threshold = max(_THRESHOLD * peak, 6.0 * scatter)
    elif positive(threshold, "The threshold") >= _LOADED * peak:
        raise InputError(f"The threshold of {threshold:g} is over half the peak force, {peak:.4g}.")
    down, up = _contacts(load - threshold, _LOADED * peak - threshold, _SHORTEST_SWING * rate)
    cycles = cycles_from_events(start + down / rate, start + up / rate, regular=regular, name=name)
    if len(cycles) > 0 and np.median(cycles.duration) < 0.3:
        raise InputError(f"{name} repeats every {np.median(cycles.duration):.2g} s: it is no gait.")
    return _enough(cycles, name)


def _contacts(excess: np.ndarray, loaded: float, shortest: float) -> tuple[np.ndarray, np.ndarray]:
    """Where, in fractional samples, each step's force rises and falls through zero."""
    steps: list[list[int]] = []
    for begin, end in zip(*runs(excess > 0.0), strict=True):
        if excess[begin:end].max() < loaded:
            continue
        if steps and begin - steps[-1][1] < shortest:
            steps[-1][1] = end
        else:
            steps.append([begin, end])

    def crossings(after: np.ndarray) -> np.ndarray:
        after = after[(after > 0) & (after < len(excess))]
        return after - excess[after] / (excess[after] - excess[after - 1])

    down, up = np.array(steps, int).reshape(-1, 2).T
    return crossings(down), crossings(up)


def _leave_out(
    name: str, contact: np.ndarray, usable: np.ndarray, reason: str, more: str = ""
) -> None:
    note(
        "cycles_left_out",
        f"{name}: {(~usable).sum()} of {len(usable)} cycles {reason} and are left out, "
        f"the first at {contact[~usable][0]:.2f} s.{more}",
        options=["all_cycles"] if more else [],
    )


def _enough(cycles: Cycles, name: str) -> Cycles:
    if len(cycles) < LEAST_CYCLES:
        raise InputError(
            f"{name} has too few gait cycles: {len(cycles)}, where at least {LEAST_CYCLES} are "
            "needed. A cycle runs from one contact of a foot to its next."
        )
    return cycles
