"""The text of Xsens's MT Manager and of its DOT sensors."""

import dataclasses
import re

import numpy as np

from neuromech.io.table.columns import assemble
from neuromech.io.table.labels import Label, labels_of, stated_rate
from neuromech.io.table.layout import detect
from neuromech.io.table.rows import read_table
from neuromech.io.table.text import Text
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording

_COUNTER = re.compile(r"Packet ?Counter", re.IGNORECASE)
_TICKS = re.compile(r"Sample ?Time ?Fine", re.IGNORECASE)
_ANGLE = re.compile(r"\b(Roll|Pitch|Yaw|Euler[_ ][XYZ])\b", re.IGNORECASE)
# SampleTimeFine has 32 bits. It ticks at 10 kHz in an MT, and at 1 MHz in a DOT, whose fastest
# rate of 120 Hz takes 8,333 ticks.
_PERIOD, _FEWEST_DOT_TICKS = 2.0**32, 8000.0


def recognises(text: Text) -> bool:
    """Whether the text names its columns as Xsens does."""
    lines = (line[:1000] for line in text.head[:40])
    return any(_TICKS.search(n) or (_COUNTER.search(n) and _ANGLE.search(n)) for n in lines)


def parse(text: Text, hints: Hints) -> Recording:
    """The channels from 0 s, on the sensor's own clock or else at the stated rate."""
    layout = detect(text, decimal=hints.decimal)
    table = read_table(text, layout)
    labels = labels_of(layout, text.name)
    for i, (label, ticks) in enumerate(zip(labels, table.columns, strict=True)):
        if _ANGLE.fullmatch(label.name):
            labels[i] = label._replace(unit=label.unit.strip("-") or "deg")
        elif _TICKS.fullmatch(label.name) and ticks is not None and hints.time is None:
            timed = np.isfinite(ticks).all() and np.ptp(ticks) > 0.0
            labels[i] = Label("time", "s")
            table.columns[i] = _seconds(ticks) if timed else None
            hints = dataclasses.replace(hints, time_unit=None)
    return assemble(table.labelled(labels, stated_rate(layout.header)), hints)


def _seconds(ticks: np.ndarray) -> np.ndarray:
    ticks = np.unwrap(ticks, period=_PERIOD) - ticks[0]
    return ticks / (1e6 if np.median(np.diff(ticks)) > _FEWEST_DOT_TICKS else 1e4)
