"""Recordings and channels."""

from typing import TYPE_CHECKING

import numpy as np

from neuromech import units
from neuromech.errors import listing
from neuromech.report.page import titled
from neuromech.report.views import figure_of, panel
from neuromech.results import View, view
from neuromech.signals.processing.resampling import align
from neuromech.signals.recording import Channel, Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure
_MOST_LINES = 16


def _line(channel: Channel) -> str:
    rate = f"at {channel.rate:g} Hz from {channel.start:g} s" if channel.rate else "without a rate"
    return f"{titled(channel.name, channel.unit)}: {len(channel.values):,} samples {rate}"


def _table(channels: tuple[Channel, ...]) -> dict[str, np.ndarray]:
    """Channels on different grids are resampled to the fastest."""
    if len({(c.rate, c.start) for c in channels}) > 1:
        channels = align(channels)
    first = max(channels, key=lambda c: len(c.values))
    columns = {}
    for number, c in enumerate(channels, 1):
        name = titled(c.name, c.unit * (not c.guessed))
        padded = np.pad(c.values, (0, len(first.values) - len(c.values)), constant_values=np.nan)
        columns[f"{name} @{number}" if name in columns else name] = padded
    return {"time": first.time} | columns if first.rate else columns


def _figure(channels: tuple[Channel, ...]) -> "Figure":
    timed = all(channel.rate for channel in channels)
    panels = []
    for c in channels:
        radians = not c.guessed and units.factor(c.unit, "rad") == 1.0
        title, values = (
            (titled(c.name, "deg"), np.degrees(c.values))
            if radians
            else (titled(c.name, c.unit), c.values)
        )
        panels.append(panel(title, c.time if timed else np.arange(len(values)), {"": values}, 90))
    return figure_of("time (s)" if timed else "sample", *panels)


@view.register
def _channel(channel: Channel) -> View:
    return View([_line(channel)], lambda: _table((channel,)), lambda: _figure((channel,)))


@view.register
def _recording(recording: Recording) -> View:
    channels = recording.channels
    lines = [f"{recording.name}: {len(channels)} channel{'s' * (len(channels) > 1)}"]
    lines += [f"  @{i} {_line(channel)}" for i, channel in enumerate(channels[:_MOST_LINES], 1)]
    lines += [f"  and {len(channels) - _MOST_LINES} more"] * (len(channels) > _MOST_LINES)
    lines += [f"Events: {listing(recording.events, most=8)}"] * bool(recording.events)
    return View(lines, lambda: _table(channels), lambda: _figure(channels))
