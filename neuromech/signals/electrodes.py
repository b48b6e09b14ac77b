"""The recipe for a fit to unlabelled electrodes: from a recording to bins of 20 ms."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from neuromech.errors import InputError, listing
from neuromech.signals import checks, naming
from neuromech.signals.bands import BIN_RATE, Bands, Binner, Envelopes
from neuromech.signals.exemplars import Exemplars
from neuromech.signals.inputs import AngleInput, EmgInput
from neuromech.signals.mixing import Mixing
from neuromech.signals.notes import note
from neuromech.signals.recording import Channel, Recording, overlap
from neuromech.signals.spans import Span
from neuromech.storage.documents import plain

MAX_ELECTRODES, MAX_AXES = 256, 24
_BLOCK_VALUES = 2**20


class Binned(NamedTuple):
    """A recording after one causal pass."""

    name: str
    grid: Channel
    """The first electrode, on whose times the predictions are."""
    envelopes: np.ndarray
    """(bin, band, channel)."""
    angles: list[np.ndarray | None]
    """Each axis's unfiltered measurement on the grid in its own unit, if the recording has it."""

    @property
    def starts(self) -> np.ndarray:
        """The time at which each bin begins."""
        return self.grid.start + np.arange(len(self.envelopes)) / BIN_RATE

    def within(self, span: Span) -> slice:
        """The bins that lie wholly inside a span."""
        first, end = np.searchsorted(self.starts, (span[0] - 1e-6, span[1] - 0.999 / BIN_RATE))
        return slice(int(first), int(end))

    def measured(self) -> np.ndarray:
        """(bin, axis): the means of the angles, with NaN for one that is missing."""
        blank = np.full(len(self.grid.values), np.nan)
        table = np.column_stack([blank if angle is None else angle for angle in self.angles])
        return Binner(self.grid.known_rate)(table)


@dataclasses.dataclass(frozen=True, eq=False)
class Electrodes:
    """Which channels are read, and what is made of them."""

    emg: tuple[EmgInput, ...]
    """Each is divided by its `maximum`, which is 1 until a recalibration or another load."""
    angles: tuple[AngleInput, ...]
    bands: Bands
    rate: float
    """Of the fitted EMG."""
    mixing: Mixing | None = None
    """None until it has been learned, like `exemplars`."""
    exemplars: Exemplars | None = None
    carried: float | None = None
    """The mass in kg that the limb holds, if it is known."""

    def __post_init__(self) -> None:
        if self.mixing is not None and self.exemplars is not None:
            shape, axes = (max(1, len(self.bands.starts)), len(self.emg)), len(self.angles)
            sizes = (self.mixing.levels.shape, self.mixing.muscles, self.exemplars.means.shape[1])
            if sizes != (shape, 2 * axes, shape[0] * shape[1] + axes):
                raise InputError("its drive does not match its channels.")

    def summary(self) -> dict[str, Any]:
        """All but the learned numbers."""
        shown = ("emg", "angles", "bands", "rate", "carried")
        return plain({name: getattr(self, name) for name in shown})

    def renamed(
        self, recording: Recording, emg: naming.Keys | None, angles: naming.Keys | None
    ) -> "Electrodes":
        """The same recipe for a recording whose channels have other names, where given."""
        return dataclasses.replace(
            self,
            emg=naming.renamed(self.emg, recording, emg),
            angles=naming.renamed(self.angles, recording, angles),
        )

    def bins(self, recording: Recording, *, allow_clipping: bool = True) -> Binned:
        """Read, check, filter and bin a whole recording."""
        name, emg = recording.name, [item.read(recording) for item in self.emg]
        angles = {
            i: a.read(recording) for i, a in enumerate(self.angles) if a.source.present(recording)
        }
        both = [*emg, *angles.values()]
        both = checks.complete_between(both, overlap(both), name)
        emg, grid = both[: len(emg)], both[0]
        if len(grid.values) < 4.0 * grid.known_rate / BIN_RATE:
            raise InputError(f"{name} is too short to use: it needs at least 80 ms.")
        self._check(emg, name, allow_clipping)
        envelopes, gains = Envelopes(self.bands, grid.known_rate), [e.maximum for e in self.emg]
        length, size = min(len(c.values) for c in emg), max(1, _BLOCK_VALUES // len(emg))
        blocks = (
            np.column_stack([c.values[first : min(first + size, length)] for c in emg]) / gains
            for first in range(0, length, size)
        )
        grid = grid.with_values(grid.values[:length])
        on_grid = dict(zip(angles, (c.on_grid_of(grid) for c in both[len(emg) :]), strict=True))
        found = np.concatenate([envelopes(block) for block in blocks])
        return Binned(name, grid, found, [on_grid.get(i) for i in range(len(self.angles))])

    def _check(self, emg: list[Channel], name: str, allow_clipping: bool) -> None:
        rate, flat = emg[0].known_rate, [c.name for c in emg if not np.ptp(c.values)]
        for channel in emg:
            if abs(channel.known_rate / rate - 1.0) > 1e-6:
                raise InputError(
                    f'{name}: "{channel.name}" is at {channel.rate:g} Hz and "{emg[0].name}" at '
                    f"{rate:g} Hz. All electrodes need one rate."
                )
            if np.ptp(channel.values):
                raw = bool(self.bands.starts)
                checks.check_emg(channel, name, envelopes=not raw, allow_clipping=allow_clipping)
        if len(flat) == len(emg):
            raise InputError(f"{name}: every electrode is flat, so there is no EMG.")
        if flat:
            note(f"{name}: {listing(flat)} never changes. Is its electrode off?")
        if self.bands.starts and abs(rate / self.rate - 1.0) > 0.05:
            note(
                f"{name} is at {rate:g} Hz, but the fit was made at {self.rate:g} Hz, so its bands "
                "may hold other amounts. predict --recalibrate adapts to that."
            )
