"""A unit's recorded firing, from rates, spikes per sample or spike times, as a running count."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from neuromech import units
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.signals import Channel

FiringForm: TypeAlias = Literal["rates", "spikes", "times"]
MAX_SPIKES = 10_000_000
# No afferent keeps up more impulses/s than this. Whole numbers that would need it are rates.
_FASTEST = 600.0
_RATE_UNITS = ("hz", "pps", "ips", "1/s")


class Firing(NamedTuple):
    """The spikes fired so far, as a line through points."""

    time: np.ndarray
    spikes: np.ndarray
    missing: np.ndarray
    """Likewise the samples so far that hold no number."""

    def rates(self, edges: np.ndarray) -> np.ndarray:
        """The mean impulses/s between neighbouring times, and NaN where a sample is missing."""
        count, missing = (np.diff(np.interp(edges, self.time, y)) for y in self[1:])
        return np.where(missing > 1e-3, np.nan, count / np.diff(edges))


def from_times(times: np.ndarray) -> Firing:
    """A count that rises linearly from each spike to the next. Times are in s."""
    times = np.sort(times) if len(times) else np.zeros(1)
    return Firing(times, np.arange(len(times), dtype=float), np.zeros(len(times)))


def from_channel(channel: Channel, form: FiringForm, source: str) -> Firing:
    """The firing in a channel. A sample stands for the time up to the next one."""
    place = f'{source}: "{channel.name}"'
    values = channel.values
    known = np.isfinite(values)
    if form == "times":
        return from_times(values[known] * units.to_si(channel.unit or "s", "s", place=place))
    if not known.any():
        raise InputError(f"{place} holds no numbers.")
    if (lowest := values[known].min()) < 0.0:
        raise InputError(
            f"{place} falls to {lowest:g}, so it holds neither firing rates nor spikes. Sort the "
            "spikes of a raw nerve signal first."
        )
    rate = channel.known_rate
    edges = channel.start + np.arange(len(values) + 1) / rate
    filled = np.where(known, values, 0.0)
    missing = np.append(0.0, np.cumsum(~known))
    if form == "rates" or not _whole(filled):
        # Spikes per sample that are not whole numbers are a mean over sweeps.
        count = np.append(0.0, np.cumsum(filled)) / (rate if form == "rates" else 1.0)
        return Firing(edges, count, missing)
    if filled.sum() > MAX_SPIKES:
        raise InputError(f"{place} holds {filled.sum():,.0f} spikes; the limit is {MAX_SPIKES:,}.")
    # The spikes of one sample are spread evenly over it.
    total = np.append(0.0, np.cumsum(filled))
    middles = np.arange(total[-1]) + 0.5
    sample = np.searchsorted(total, middles) - 1
    spikes = from_times(edges[sample] + (middles - total[sample]) / (filled[sample] * rate))
    time = np.union1d(spikes.time, edges)
    return Firing(time, np.interp(time, *spikes[:2]), np.interp(time, edges, missing))


def form_of(channels: Sequence[Channel], stated: str | None) -> FiringForm:
    """What these channels hold: as stated, or as their unit and their values show."""
    if stated is not None:
        if stated not in get_args(FiringForm):
            raise InputError(
                f'{flag("firing_as")} is one of {listing(get_args(FiringForm))}, not "{stated}".'
            )
        return stated  # type: ignore[return-value]
    spellings = [channel.unit.casefold() for channel in channels if not channel.guessed]
    if any(unit in _RATE_UNITS or unit.endswith(("/s", "/sec")) for unit in spellings):
        return "rates"
    numbers = [channel.values[np.isfinite(channel.values)] for channel in channels]
    if all(len(values) > 2 and (np.diff(values) > 0.0).all() for values in numbers):
        raise InputError(
            f'"{channels[0].name}" only ever rises, as the times of spikes do. If it holds those, '
            f"add {flag('firing_as', 'times')}."
        )
    if not all(map(_whole, numbers)):
        return "rates"
    if max(values.max(initial=0.0) for values in numbers) <= 1.0:
        return "spikes"
    implied = [v.mean() * c.known_rate for v, c in zip(numbers, channels, strict=True) if len(v)]
    counted = np.median(implied) <= _FASTEST
    note(
        "firing_form",
        f'"{channels[0].name}" holds whole numbers without a unit, which are taken for '
        f"{'spikes per sample' if counted else 'impulses/s'}. If they are not, add "
        f"{flag('firing_as', 'rates' if counted else 'spikes')}.",
        options=["firing_as"],
    )
    return "spikes" if counted else "rates"


def _whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())
