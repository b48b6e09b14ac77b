"""How one EMG channel becomes an excitation, and a measured angle the model's."""

import dataclasses
import math

import numpy as np

from neuromech import units
from neuromech.errors import InputError
from neuromech.notices import Severity, note
from neuromech.signals.quality import checks
from neuromech.signals.recording import Channel, Recording, overlap
from neuromech.signals.roles.cues import Cue
from neuromech.signals.roles.source import Source

MIN_EXCITATION = 0.01
# A channel's resting level and its working level are these percentiles of its envelope.
LEVELS = (5.0, 95.0)
# The unit that a user states for a sensor without calibration, or a force.
ARBITRARY = "arbitrary"


@dataclasses.dataclass(frozen=True)
class EmgInput:
    """One excitation: `(envelope - rest) / maximum + 0.01`, held within 0.01 and 1.

    `maximum` and `rest` are in `unit`, the unit of the file that they came from. With
    `minus`, the signal is the difference of two monopolar electrodes.
    """

    group: str
    source: Source
    unit: str
    maximum: float = 1.0
    rest: float = MIN_EXCITATION
    minus: Source | None = None
    levels: tuple[float, float] | None = None
    """The envelope's resting and working level in the first training trial."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.maximum) and self.maximum > 0.0 and math.isfinite(self.rest)):
            raise InputError(f'The maximum of "{self.label}" must be a positive number.')

    @property
    def label(self) -> str:
        """The signal's name."""
        return self.source.name + (f" - {self.minus.name}" if self.minus else "")

    def read(self, recording: Recording) -> Channel:
        """The unprocessed signal, in `unit`."""
        channel = self._in_unit(self.source.find(recording), recording.name)
        if self.minus is None:
            return channel
        other = self._in_unit(self.minus.find(recording), recording.name)
        if channel.rate != other.rate:
            raise InputError(f"{recording.name}: the electrodes of {self.label} differ in rate.")
        channel, other = (c.between(*overlap([channel, other])) for c in (channel, other))
        return channel.with_values(channel.values - other.values)

    def amplified(self, gain: float) -> "EmgInput":
        """The input that gives the same excitation from EMG that is `gain` times as large."""
        levels = self.levels and (gain * self.levels[0], gain * self.levels[1])
        return dataclasses.replace(
            self, maximum=gain * self.maximum, rest=gain * self.rest, levels=levels
        )

    def _in_unit(self, channel: Channel, source: str) -> Channel:
        if channel.unit == self.unit:
            return channel
        if {channel.unit[:1], self.unit[:1]} == {"%"}:
            return channel
        channel_volts = checks.volts_per_unit(channel, source)
        input_volts = units.factor(self.unit, "V")
        if channel_volts is None or input_volts is None:
            note(
                "unit_assumed",
                f'{source}: "{channel.name}" has the unit "{channel.unit}" and is taken to be on '
                f'the scale of the calibration, whose unit is "{self.unit}".',
            )
            return channel
        return channel.with_values(channel.values * (channel_volts / input_volts))


@dataclasses.dataclass(frozen=True)
class AngleInput:
    """The model's angle in rad is `sign * (measured - neutral)`; `neutral` is in `unit`."""

    source: Source
    unit: str
    neutral: float = 0.0
    sign: int = 1
    overrides_unit: bool = False
    """The user stated `unit`, so a file without one has it."""
    wrong_label: str = ""
    """A unit that the user's files claim for what is really `unit`."""
    scale: float | None = None
    """The model's radians in one `unit`, where that is no unit of angle."""
    cue: Cue | None = None
    """With this, nothing was measured: the channel holds what the person was asked to do."""

    def __post_init__(self) -> None:
        if self.sign not in (1, -1):
            raise InputError(f"The angle's sign must be 1 or -1, not {self.sign}.")
        if not math.isfinite(self.neutral) or not (self.scale or self.unit in ("deg", "rad")):
            raise InputError("The neutral angle must be a finite number of deg or rad.")
        if self.scale is not None and not 0.0 < self.scale < math.inf:
            raise InputError(f'The scale of "{self.source.name}" must be a positive number.')

    @classmethod
    def of(cls, recording: Recording, key: str, unit: str | None = None) -> "AngleInput":
        """The input for a channel, whose unit the user may state."""
        channel = recording[key]
        return cls(
            Source.of(recording, key),
            checks.angle_unit(channel, recording.name, unit),
            overrides_unit=unit is not None,
            wrong_label=channel.unit
            if unit is not None and units.factor(channel.unit, "rad") != units.factor(unit, "rad")
            else "",
        )

    @classmethod
    def uncalibrated(cls, recording: Recording, key: str) -> "AngleInput":
        """The input for a channel in any unit, whose `scale` is still to be set."""
        label = recording[key].unit
        return cls(Source.of(recording, key), label or ARBITRARY, wrong_label=label, scale=1.0)

    @property
    def name(self) -> str:
        """What the user calls its axis."""
        return self.source.name if self.cue is None else self.cue.axis

    def reacting(self, seconds: float) -> "AngleInput":
        """The same cue for a person with this reaction time."""
        cue = self.cue and dataclasses.replace(self.cue, reaction_time=seconds)
        return dataclasses.replace(self, cue=cue)

    @property
    def radians(self) -> float:
        """Radians in one `unit`."""
        return self.scale or (1.0 if self.unit == "rad" else math.pi / 180.0)

    def read(self, recording: Recording) -> Channel:
        """The unfiltered angle, in `unit`."""
        if self.cue is not None:
            return self.cue.read(self.source.find(recording, screened=False), recording.name)
        channel = self.source.find(recording)
        if self.scale is not None:
            return self._in_unit(channel, recording.name)
        channel = self._in_angle_unit(checks.unwrap(channel, recording.name), recording.name)
        # A trial that stays on the other side of the wrap never leaps.
        turn = 2.0 * math.pi / self.radians
        sample = channel.values[:: 1 + len(channel.values) // 99]
        away = (sample[np.isfinite(sample)] - self.neutral) / turn
        if self.neutral and away.size and (np.abs(np.abs(away) - 1.0) < 0.25).all():
            text = f'{recording.name}: "{channel.name}" is a full turn off, and is unwrapped.'
            note("unwrapped", text, Severity.ROUTINE)
            return channel.with_values(channel.values - turn * np.sign(away[0]))
        return channel

    def _in_angle_unit(self, channel: Channel, source: str) -> Channel:
        if not channel.unit:
            if self.overrides_unit or checks.evident_unit(channel.values) in (None, self.unit):
                return channel
        elif channel.unit == self.wrong_label:
            return channel
        channel_radians = units.to_si(checks.angle_unit(channel, source), "rad", place="")
        return channel.with_values(channel.values * (channel_radians / self.radians))

    def relabelled(self, recording: Recording, unit: str) -> Recording:
        """The recording with this angle in the unit that the user states."""
        channel = self.source.find(recording)
        if unit != ARBITRARY:
            unit = checks.angle_unit(channel, recording.name, unit)
        elif self.scale is None:
            raise InputError(f"This fit is of an angle in {self.unit}, not of an arbitrary unit.")
        labelled = dataclasses.replace(channel, unit=self.unit if unit == ARBITRARY else unit)
        channels = tuple(labelled if c is channel else c for c in recording.channels)
        return dataclasses.replace(recording, channels=channels)

    def _in_unit(self, channel: Channel, source: str) -> Channel:
        if channel.unit in ("", self.unit):
            return channel
        if ratio := units.ratio(channel.unit, self.unit):
            return channel.with_values(channel.values * ratio)
        message = f'{source}: "{channel.name}" has the unit "{channel.unit}" and is taken to be on'
        note("unit_assumed", f'{message} the fit\'s scale, of "{self.unit}".')
        return channel

    def to_model(self, measured: np.ndarray) -> np.ndarray:
        """From the file's convention to the model's."""
        return self.sign * self.radians * (measured - self.neutral)

    def from_model(self, angle: np.ndarray) -> np.ndarray:
        """From the model's convention to the file's."""
        return self.sign * angle / self.radians + self.neutral
