"""One subject's recordings, with their bins one after another."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from neuromech.control.decoders.bins import Bins
from neuromech.control.scores import Decoded, joined
from neuromech.errors import InputError
from neuromech.io.reader import read_all
from neuromech.notices import Severity, note
from neuromech.signals import Recording
from neuromech.signals.quality.lag import note_offset
from neuromech.signals.roles.naming import uniquely_named
from neuromech.signals.spans import for_each

_FileOrRecording: TypeAlias = Recording | str | os.PathLike[str]
Recordings: TypeAlias = _FileOrRecording | Sequence[_FileOrRecording]
Spans: TypeAlias = str | Sequence[str | None] | None


@dataclasses.dataclass(frozen=True, eq=False)
class Trials:
    """Each recording is filtered and binned alone, with the channels and units of the first."""

    recordings: tuple[Recording, ...]
    bins: tuple[Bins, ...]

    @classmethod
    def named(cls, sources: Recordings, **options: Any) -> Self:
        """The trials of the channels that a user names. `Bins.named` has the options."""
        recordings = tuple(read_all(sources))
        if not recordings:
            raise InputError("A decoder needs at least one recording.")
        head, *rest = uniquely_named(recordings)
        first = Bins.named(head, **options)
        bins = (first, *(Bins.read(r, first.emg, first.positions, first.recipe) for r in rest))
        for earlier, later in itertools.combinations(bins, 2):
            if np.array_equal(earlier.features, later.features):
                text = f"{later.name} has the same EMG as {earlier.name}, so it is no unseen trial."
                note("not_unseen", text, Severity.SERIOUS)
        if (rate := 1.0 / first.recipe.seconds) >= 10.0:
            pieces = [(rate, b.features, b.measured[:, 0]) for b in bins if b.measured is not None]
            note_offset(pieces, first.positions[0].source.name)
        return cls(recordings, bins)

    @functools.cached_property
    def seams(self) -> tuple[int, ...]:
        """The first bin of each trial but the first."""
        return tuple(itertools.accumulate(len(bins.features) for bins in self.bins[:-1]))

    @functools.cached_property
    def features(self) -> np.ndarray:
        """The features of all the trials, as (bin, feature)."""
        return np.concatenate([bins.features for bins in self.bins])

    @functools.cached_property
    def measured(self) -> np.ndarray:
        """The measured positions of all the trials, as (bin, position)."""
        return np.concatenate([bins.measured for bins in self.bins if bins.measured is not None])

    def split(self, train: Spans) -> tuple[np.ndarray, np.ndarray]:
        """`Bins.split` with the same spans for every trial, or with a list of each one's own."""
        spans = for_each(train, self.recordings)
        if all(span == "" for span in spans):
            raise InputError("No recording has a training span.")
        training, unseen = zip(*map(Bins.split, self.bins, spans), strict=True)
        return np.concatenate(training), np.concatenate(unseen)

    def run(
        self, estimate: Callable[[np.ndarray], np.ndarray], first: int = 0, end: int | None = None
    ) -> np.ndarray:
        """The estimates for the bins from `first` up to `end`, begun afresh in each trial."""
        features = self.features[first:end]
        seams = [seam - first for seam in self.seams if 0 < seam - first < len(features)]
        return np.concatenate([estimate(trial) for trial in np.split(features, seams)])

    def decoded(self, predicted: np.ndarray) -> Decoded:
        """Estimates for all the bins, beside what was measured."""
        pairs = zip(self.bins, np.split(predicted, self.seams), strict=True)
        return joined([bins.decoded(estimates) for bins, estimates in pairs])
