"""The range within which one parameter is fitted or swept."""

import dataclasses
import math
from typing import Literal

from neuromech.errors import InputError
from neuromech.parameters import Spec


@dataclasses.dataclass(frozen=True)
class Bounds:
    """The range within which a parameter is fitted or swept."""

    lower: float
    """The least value, in the parameter's SI unit."""
    upper: float
    """The greatest value, in the same unit."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """How the range is sampled and searched. "auto" is logarithmic if `lower` is positive."""
    relative: bool = False
    """Whether the limits multiply `Model.reference` instead. For a tendon slack length, that is the
    length that puts the fibre at its optimum at the neutral angle."""
    prior: float | None = None
    """With this, a fit draws the parameter towards the model's value, as a Gaussian whose standard
    deviation is this share of the range."""

    @property
    def logarithmic(self) -> bool:
        """Whether equal ratios, not equal differences, are equally far apart."""
        return self.scale == "log" or (self.scale == "auto" and self.lower > 0.0)

    def check(self, name: str, spec: Spec) -> None:
        """Raise `InputError` unless these are usable bounds for the parameter.

        Args:
            name: The parameter's dotted name, for the message.
            spec: Its unit and physical limits, within which the bounds must lie.
        """
        ends = f"[{self.lower:g}, {self.upper:g}]"
        if not (math.isfinite(self.lower) and math.isfinite(self.upper)):
            raise InputError(f"The bounds of {name} must be finite, not {ends}.")
        if self.lower > self.upper:
            raise InputError(f"The bounds of {name} are reversed: {ends}. Put the lower first.")
        if self.lower == self.upper:
            raise InputError(f"The bounds of {name} are equal: {ends}. Drop them to fix it.")
        if self.scale not in ("auto", "log", "linear"):
            raise InputError(f'The scale of {name} must be "log" or "linear", not "{self.scale}".')
        if self.logarithmic and self.lower <= 0.0:
            raise InputError(f"The bounds of {name} must be positive on a log scale, not {ends}.")
        if self.prior is not None and not 0.0 < self.prior < math.inf:
            raise InputError(f"The prior of {name} must be a positive share of its range.")
        limits = Spec(above=0.0) if self.relative else spec
        if fault := limits.fault([self.lower, self.upper]):
            raise InputError(f"The bounds of {name} {fault}.")
