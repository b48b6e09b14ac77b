"""The texts and short arrays that stand beside a MATLAB file's signals, and which were used."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from neuromech.io import unexplained
from neuromech.io.formats.mat_tree import texts
from neuromech.options.reading import Hints

SHORTEST = 16
"""Shorter arrays beside real signals are settings, not channels."""
_FOR_EACH_CHANNEL = re.compile(r"(gain|scale|offset|start|end|rate)s?$", re.IGNORECASE)
_MOST_CHANNELS = 1024
Settings = Sequence[tuple[str, object]]
"""Paths and values."""


def is_setting(path: str, array: np.ndarray) -> bool:
    """Whether an array is short, or has by its name one value for each of many channels."""
    named = array.size <= _MOST_CHANNELS and _FOR_EACH_CHANNEL.search(path)
    return array.size < SHORTEST or bool(named)


def settings_in(item: object, path: str) -> Settings | None:
    """The settings that an item consists of; None if it holds a signal too."""
    if isinstance(item, np.ndarray):
        return [(path, item)] if is_setting(path, item) else None
    if texts(item):
        return [(path, item)]
    if not isinstance(item, dict):
        return None if isinstance(item, list) else []
    members = [settings_in(member, f"{path}.{field}") for field, member in item.items()]
    return None if None in members else [pair for pairs in members for pair in pairs or ()]


@dataclasses.dataclass
class Ledger:
    """How each array was read, with the settings around it, and the paths of those used."""

    readings: list[tuple[Settings, unexplained.Reading]] = dataclasses.field(default_factory=list)
    used: set[str] = dataclasses.field(default_factory=set)

    def use_numbers(self, settings: Settings, numbers: tuple[float, ...]) -> None:
        """Count the settings that hold these numbers as used."""
        arrays = ((path, item) for path, item in settings if isinstance(item, np.ndarray))
        self.used |= {path for path, array in arrays if tuple(array.ravel()) == numbers}

    def tell_unused(self, source: str, hints: Hints) -> None:
        """Warn of the unused settings that may matter. Alike arrays count as one."""
        lengths = [max((len(c.values) for c in r.channels), default=0) for _, r in self.readings]
        longest = max(lengths, default=0)
        distinct = {}
        for (settings, reading), length in zip(self.readings, lengths, strict=True):
            reading = reading._replace(shorter=length < 0.9 * longest)
            unused = {path: item for path, item in settings if path not in self.used}
            distinct[*unused, len(reading.channels), *reading[1:]] = unused, reading
        for unused, reading in distinct.values():
            entries = (_entry(path, item, len(reading.channels)) for path, item in unused.items())
            unexplained.tell(source, entries, reading, hints)


def _entry(path: str, item: object, width: int) -> unexplained.Entry:
    numbers = item.ravel().tolist() if isinstance(item, np.ndarray) else []
    per_channel = max(len(numbers), len(texts(item))) == width > 1
    return unexplained.Entry(path, path.rpartition(".")[2], numbers, texts(item), per_channel)
