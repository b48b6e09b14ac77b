"""Measured signals other than the angle: a joint moment, or a fascicle length."""

import dataclasses

import numpy as np

from neuromech import units
from neuromech.errors import InputError
from neuromech.signals.recording import Channel, Recording
from neuromech.signals.roles import moments
from neuromech.signals.roles.source import Source


def is_moment(quantity: str) -> bool:
    """Whether a target is the moment about some axis."""
    return quantity.partition(".")[0] == "moment"


@dataclasses.dataclass(frozen=True)
class TargetInput:
    """A channel that the model should predict: "moment", "moment.AXIS" or "fiber_length.MUSCLE"."""

    quantity: str
    source: Source
    unit: str
    mass: float | None = None
    """The body's in kg, for a moment that its file gives per kilogram."""

    @property
    def si_unit(self) -> str:
        """The unit in which the model gives it."""
        return "N m" if is_moment(self.quantity) else "m"

    @property
    def factor(self) -> float:
        """SI units in one `unit`."""
        return units.to_si(self.unit, self.si_unit, place=f'The channel "{self.source.name}"')

    @classmethod
    def of(
        cls, quantity: str, recording: Recording, key: str, mass: float | None = None
    ) -> "TargetInput":
        """The input for a channel. A length without a unit is in mm or m, as its size shows."""
        channel = recording[key]
        unit = "" if channel.guessed else channel.unit
        size = np.nanmedian(channel.values)
        if is_moment(quantity):
            factor, per_kilogram = moments.convention(channel, recording.name)
            if per_kilogram or factor < 0.0:
                return cls(quantity, Source.of(recording, key), "N m", mass or recording.mass)
        if not unit:
            unit = "N m" if is_moment(quantity) else "m" if size < 0.5 else "mm"
            if unit == "mm" and size < 20.0:
                raise InputError(
                    f'{recording.name}: the length "{channel.name}" has no unit, and {size:.3g} '
                    f'could be cm or mm. Put the unit in its name, as in "{channel.name} (mm)".'
                )
        target = cls(quantity, Source.of(recording, key), unit)
        units.to_si(unit, target.si_unit, place=f'{recording.name}: the channel "{channel.name}"')
        return target

    def read(self, recording: Recording) -> Channel:
        """The unfiltered signal, in SI units."""
        channel = self.source.find(recording)
        if is_moment(self.quantity) and channel.unit and not channel.guessed:
            return moments.in_newton_metres(channel, recording.name, self.mass or recording.mass)
        in_file_unit = (
            self if channel.guessed else dataclasses.replace(self, unit=channel.unit or self.unit)
        )
        return channel.with_values(channel.values * in_file_unit.factor)
