"""The options of `read`: what a file does not say of itself, and what to do with it."""

import codecs
import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from neuromech.errors import InputError, unknown
from neuromech.keywords import flag
from neuromech.options.declaration import option
from neuromech.options.text import assignments, named_numbers
from neuromech.units import to_si

# These place a trial in time, so they do not suit another file, such as a maximum contraction.
OF_TRIALS = ("join", "offset", "join_clock", "crop", "shift")
MAX_RATE = 1e6
REPAIRS = ("hum", "knocks", "packets", "heartbeat", "markers", "dropouts", "wraps")
_BY_CHANNEL = ("rates", "shift", "units")
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hints:
    """The options of `read` that reach a format's reader. Each ignores those it has no use for."""

    rate: float | None = option(
        "The sample rate in Hz of a source that gives none, or whose times only tell when its "
        "packets arrived."
    )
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
        "The variables or fields to read from a MATLAB or .npz file, or the streams of an XDF "
        "file, with commas between them."
    )
    part: int | None = option("The block of a LabChart export, from 1. By default the first.")
    salvage: bool = option(
        "Read what there is of a truncated or unclosed C3D, EDF, BDF, Poly5 or XDF file.",
        default=False,
    )
    rates: Mapping[str, float] | str | None = option(
        "The true rates of some channels, as CHANNEL=HZ with commas between. Values stay.",
        text=str | None,
    )
    shift: Mapping[str, float] | str | None = option(
        "Seconds to add to some channels' times, as CHANNEL=SECONDS with commas between.",
        text=str | None,
    )
    units: Mapping[str, str] | str | None = option(
        "The true units of some channels, as CHANNEL=UNIT with commas between. Values stay.",
        text=str | None,
    )

    def __post_init__(self) -> None:
        if self.rate is not None:
            object.__setattr__(self, "rate", positive(self.rate, "The rate", "Hz"))
            if not 1.0 / MAX_RATE <= self.rate <= MAX_RATE:
                raise InputError(
                    f"The rate is {self.rate:g} Hz; the limit is {MAX_RATE:,.0f} Hz."
                    if self.rate > 1.0
                    else f"A rate of {self.rate:g} Hz is too low."
                )
        if self.part is not None and not (isinstance(self.part, int) and self.part >= 1):
            raise InputError(f"{flag('part')} is a block's number from 1, not {self.part!r}.")
        for field in dataclasses.fields(Hints):
            value = getattr(self, field.name)
            if field.type is bool:
                object.__setattr__(self, field.name, bool(value))
            elif value is not None and field.name in _BY_CHANNEL:
                object.__setattr__(self, field.name, _by_channel(value, field.name))
            elif value is not None and str in get_args(field.type):
                object.__setattr__(self, field.name, str(value))
        if self.time_unit is not None:
            to_si(self.time_unit, "s", place=flag("time_unit"))
        if self.decimal is not None:
            if self.decimal.casefold() not in _DECIMALS:
                raise InputError(f'{flag("decimal")} is "point" or "comma", not "{self.decimal}".')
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
    crop: Any = option("Keep only this span, such as 2:12 (s) or 0:50%.", text=str | None)
    fill_gaps: float | None = option("Interpolate over gaps of up to this many seconds.")
    dropouts: bool = option(
        "Replace single samples that leap out of a smooth signal, such as an angle.", default=False
    )
    notch: float | None = option("Remove mains hum of this frequency in Hz, and its harmonics.")
    repair: str | Sequence[str] | None = option(
        f"Repair these, with commas between them, or all: {', '.join(REPAIRS)}.", text=str | None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, unit in (("fill_gaps", "seconds"), ("notch", "Hz")):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, positive(value, flag(name), unit))
        if not isinstance(self.offset, numbers.Real) or not math.isfinite(self.offset):
            raise InputError(f"{flag('offset')} must be a number of seconds, not {self.offset!r}.")
        kinds = self.repair.split(",") if isinstance(self.repair, str) else self.repair or ()
        kinds = [str(kind).strip().casefold() for kind in kinds]
        if stray := [kind for kind in kinds if kind not in (*REPAIRS, "all")]:
            raise unknown(flag("repair"), "choice", stray[0], (*REPAIRS, "all"))
        object.__setattr__(self, "repair", REPAIRS if "all" in kinds else tuple(kinds) or None)
        alone = self.join is None or (isinstance(self.join, list | tuple) and not self.join)
        if alone and (self.offset or self.join_clock):
            raise InputError(
                f"{flag('offset')} and {flag('join_clock')} place a second file. Name it with "
                f"{flag('join')}."
            )

    @property
    def hints(self) -> Hints:
        """The options that a format's reader gets."""
        return Hints(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Hints)})


def _by_channel(value: object, name: str) -> dict[str, Any]:
    """One of the options that give some channels a value each, as plain data."""
    if isinstance(value, str):
        value = assignments(value) if name == "units" else named_numbers(value, flag(name))
    if not isinstance(value, Mapping):
        raise InputError(f"{flag(name)} takes a value for each of some channels, not {value!r}.")
    if name == "rates":
        return {keys: positive(rate, flag(name), "Hz") for keys, rate in value.items()}
    return {keys: (str if name == "units" else float)(setting) for keys, setting in value.items()}


def positive(value: object, subject: str, unit: str) -> float:
    """An option's value, which must be a finite number above zero."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise InputError(f"{subject} must be a positive number of {unit}, not {value!r}.")
    return float(value)
