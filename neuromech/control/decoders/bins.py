"""A recording as a decoder sees it: features and positions in consecutive bins."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from neuromech import units
from neuromech.chain import gathering
from neuromech.chain.front_ends.vu import NAMES
from neuromech.control.decoders.features import Features
from neuromech.control.scores import Decoded
from neuromech.errors import InputError
from neuromech.notices import note
from neuromech.signals import Channel, Recording
from neuromech.signals.quality import checks
from neuromech.signals.recording import overlap
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.naming import Keys, emg_inputs, require_distinct
from neuromech.signals.roles.source import Source
from neuromech.signals.spans import inside, parse_spans

BIN = 0.05


@dataclasses.dataclass(frozen=True)
class Position:
    """One degree of freedom, with the range that it covered in training."""

    source: Source
    unit: str
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise InputError(f'The position "{self.source.name}" must cover a finite range.')

    def measured_in(self, recording: Recording, emg: Sequence[Channel]) -> bool:
        """Whether a recording has it. Where not, its number may fall on another signal."""
        if self.source.name in recording:
            return True
        if (numbered := f"@{self.source.position}") not in recording:
            return False
        unit = recording[numbered].unit
        return recording[numbered] not in emg and bool(
            not (unit and self.unit) or self._factor(unit)
        )

    def read(self, recording: Recording) -> Channel:
        """The measured position, in `unit`."""
        return self.in_unit(self.source.find(recording), recording.name)

    def in_unit(self, channel: Channel, name: str) -> Channel:
        """A channel of the recording called `name`, in `unit`."""
        if factor := self._factor(channel.unit):
            return channel if factor == 1.0 else channel.with_values(channel.values * factor)
        place = f'{name}: "{channel.name}" has the unit "{channel.unit}"'
        if channel.unit and self.unit:
            raise InputError(f'{place}, but the decoder was trained on "{self.unit}".')
        note(
            "unit_assumed",
            f'{place}, and is taken to be on the scale of the training, in "{self.unit}".',
        )
        return channel

    def _factor(self, unit: str) -> float | None:
        for si_unit in ("rad", "m", "V"):
            theirs = units.factor(unit, si_unit)
            ours = units.factor(self.unit, si_unit)
            if theirs and ours:
                return theirs / ours
        return 1.0 if unit == self.unit else None


@dataclasses.dataclass(frozen=True, eq=False)
class Bins:
    """`features` and the `measured` positions have a row for each bin."""

    emg: tuple[EmgInput, ...]
    positions: tuple[Position, ...]
    recipe: Features
    samples: gathering.Samples
    measured: np.ndarray | None
    recording: Recording

    @classmethod
    def read(
        cls,
        recording: Recording,
        emg: Sequence[EmgInput],
        positions: Sequence[Position],
        recipe: Features,
    ) -> Self:
        """Bin the time that the EMG and the positions share."""
        channels = [position.read(recording) for position in positions]
        samples = gathering.gather(emg, recording, complete=True)
        if not gathering.same_rate(samples.rate, recipe.rate):
            if not recipe.envelopes:
                raise InputError(
                    f"{recording.name} is at {samples.rate:g} Hz, but the decoder is for "
                    f"{recipe.rate:g} Hz, and the features of raw EMG depend on the rate."
                )
            note(
                "resampled",
                f"Envelopes at another rate are resampled to the decoder's {recipe.rate:g} Hz.",
            )
            samples = samples.held_at(recipe.rate)
        extent = overlap([*channels, *(item.source.find(recording) for item in emg)])
        shared = inside(samples.time, [extent])
        if shared.sum() < 2 * recipe.width:
            raise InputError(f"{recording.name} is shorter than two bins of {recipe.seconds:g} s.")
        samples = gathering.Samples(samples.time[shared][0], samples.rate, samples.values[shared])
        samples.check_emg(emg, recording.name, envelopes=recipe.envelopes)
        measured = None
        if channels:
            pieces = checks.complete_between(channels, extent, recording.name)
            time = samples.time
            columns = [np.interp(time, piece.time, piece.values) for piece in pieces]
            measured = recipe.binned(np.column_stack(columns)).mean(axis=1)
        return cls(tuple(emg), tuple(positions), recipe, samples, measured, recording)

    @property
    def name(self) -> str:
        """The recording's name."""
        return self.recording.name

    @functools.cached_property
    def features(self) -> np.ndarray:
        """The features as (bin, feature)."""
        return self.recipe(self.samples.values)

    @classmethod
    def named(
        cls,
        recording: Recording,
        *,
        emg: Keys,
        angle: Keys,
        bin: float = BIN,
        features: Keys | None = None,
        envelopes: bool = False,
    ) -> Self:
        """The bins of the channels that a user names. `train_decoder` has the arguments."""
        require_distinct(recording, [*recording.split(emg), *recording.split(angle)])
        channels = emg_inputs(recording, emg, "emg")
        positions = [
            Position(Source.of(recording, key), recording[key].unit)
            for key in recording.split(angle)
        ]
        if features is None:
            features = NAMES[:1] if envelopes else NAMES
        requested = features.split(",") if isinstance(features, str) else features
        names = tuple(dict.fromkeys(name.strip().casefold() for name in requested))
        rate = channels[0].source.find(recording).known_rate
        width = round(bin * rate) if math.isfinite(bin * rate) else 0
        return cls.read(recording, channels, positions, Features(rate, width, names, envelopes))

    @property
    def time(self) -> np.ndarray:
        """The time of each bin's last sample."""
        return self.recipe.binned(self.samples.time[:, None])[:, -1, 0]

    def split(self, train: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The bins wholly inside the training spans, and those wholly outside.

        None trains on all of them, and an empty text on none.
        """
        spans = (
            [] if train == "" else parse_spans(train, self.samples.extent, within=self.recording)
        )
        within = self.recipe.binned(inside(self.samples.time, spans)[:, None])[..., 0]
        return np.asarray(within.all(axis=1)), np.asarray(~within.any(axis=1))

    def decoded(self, predicted: np.ndarray, positions: Sequence[Position] = ()) -> Decoded:
        """Estimates for these bins beside what was measured, labelled by `positions` if given."""
        labels = tuple(
            (position.source.name, position.unit) for position in positions or self.positions
        )
        return Decoded(self.time, self.recipe.seconds, predicted, self.measured, labels=labels)
