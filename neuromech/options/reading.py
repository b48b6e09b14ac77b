"""The options of `read`: what a file does not say of itself, and what to do with it."""

import codecs
import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any, get_args

from neuromech import units
from neuromech.errors import InputError
from neuromech.options.declaration import option

# These place a trial in time, so they do not suit another file, such as a maximum contraction.
OF_TRIALS = ("join", "offset", "join_clock", "crop")
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hints:
    """The options of `read` that reach a format's reader. Each ignores those it has no use for."""

    rate: float | None = option("The sample rate in Hz of a source that gives none.")
    time: str | None = option(
        "The time column's name or number, or none to pass it over. By default detected."
    )
    time_unit: str | None = option("s, ms, us, ns, min or d, for a time column that does not say.")
    decimal: str | None = option("point or comma, where numbers such as 1,234 leave it open.")
    encoding: str | None = option(
        "The code page of text that is neither Unicode nor Windows-1252, such as cp1251."
    )
    sheet: str | int | None = option(
        "A workbook's sheet, by name or number from 1. By default the one with the most numbers.",
        text=str | None,
    )
    variable: str | None = option(
        "The variables or fields to read from a MATLAB file, with commas between them."
    )
    salvage: bool = option(
        "Read what there is of a truncated EDF, BDF or Poly5 file.", default=False
    )

    def __post_init__(self) -> None:
        if self.rate is not None:
            object.__setattr__(self, "rate", positive(self.rate, "The rate", "Hz"))
        for field in dataclasses.fields(Hints):
            value = getattr(self, field.name)
            if field.type is bool:
                object.__setattr__(self, field.name, bool(value))
            elif value is not None and str in get_args(field.type):
                object.__setattr__(self, field.name, str(value))
        if self.time_unit is not None:
            units.to_si(self.time_unit, "s", place="--time-unit")
        if self.decimal is not None:
            if self.decimal.casefold() not in _DECIMALS:
                raise InputError(f'--decimal is "point" or "comma", not "{self.decimal}".')
            object.__setattr__(self, "decimal", _DECIMALS[self.decimal.casefold()])
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f'There is no encoding "{self.encoding}". Usual ones are utf-8, cp1250, '
                    "cp1251, cp1252, gbk and shift-jis."
                ) from None


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions(Hints):
    """All the options of `read`."""

    names: Sequence[str] | None = option(
        'The columns of an array, such as `["time", "TA (mV)"]`.', flag=False
    )
    join: Any = option(
        "A further source, or several files, whose channels are added and aligned by time. In a "
        "path, {folder} and {stem} stand for each recording's own, as in {folder}/ik.sto, and a "
        "final #NAME is a sheet or variable.",
        default=(),
        text=tuple[str, ...],
    )
    offset: float = option("Seconds to add to the joined source's times.", default=0.0)
    join_clock: str | None = option(
        "An event channel of the first source that gives the time of each joined frame."
    )
    crop: str | None = option("Keep only this span, such as 2:12 (s) or 0:50%.")
    fill_gaps: float | None = option("Interpolate over gaps of up to this many seconds.")
    dropouts: bool = option(
        "Replace single samples that leap out of a smooth signal, such as an angle.", default=False
    )
    notch: float | None = option("Remove mains hum of this frequency in Hz, and its harmonics.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, unit in (("fill_gaps", "seconds"), ("notch", "Hz")):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, positive(value, f"--{name.replace('_', '-')}", unit))
        if not isinstance(self.offset, numbers.Real) or not math.isfinite(self.offset):
            raise InputError(f"--offset must be a number of seconds, not {self.offset!r}.")
        alone = self.join is None or (isinstance(self.join, list | tuple) and not self.join)
        if alone and (self.offset or self.join_clock):
            raise InputError("--offset and --join-clock place a second file. Name it with --join.")

    @property
    def hints(self) -> Hints:
        """Those that a format's reader gets."""
        return Hints(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Hints)})


def positive(value: object, subject: str, unit: str) -> float:
    """An option's value, which must be a finite number above zero."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise InputError(f"{subject} must be a positive number of {unit}, not {value!r}.")
    return float(value)
