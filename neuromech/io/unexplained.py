"""What a generic reading has left unused, although it could change the meaning of the samples.

An entry of a header, or a variable beside the samples, is judged by its name. It is only told if
the channels lack what it may hold, and the user has not given that either.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from neuromech import units
from neuromech.errors import listing
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.quality.kinds import is_relative
from neuromech.signals.recording import Channel

# Entries of these things do not speak of the samples' time or size.
_ASIDE = re.compile(
    r"filt|cut ?off|pass\b|notch|band|baud|heart|stim|mains|\bline|screen|video|image|date|zone"
    r"|sampl\w* factor|metronome|cadence|\bage\b"
)


class Entry(NamedTuple):
    """A row of a header, or a variable."""

    shown: str
    """The entry as a message quotes it."""
    key: str
    """The words that say what it is."""
    numbers: Sequence[float] = ()
    texts: Sequence[str] = ()
    per_channel: bool = False
    """It has one value for each of several channels."""


class Reading(NamedTuple):
    """How the samples that the entries stand beside were read."""

    channels: Sequence[Channel]
    timed: bool
    """Whether the samples had times of their own."""
    named: bool
    shorter: bool = False
    """Whether the file has longer signals, so that these may have another rate."""


def _words(key: str) -> str:
    """StartFrame and start_frame as "start frame"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Za-z]{2})|_", " ", key[:300])
    return spaced.casefold()


def _holds_rate(entry: Entry, reading: Reading, hints: Hints) -> bool:
    rates = {channel.rate for channel in reading.channels}
    unknown = None in rates and not (hints.rate or hints.rates)
    several = len(set(entry.numbers)) > 1 and len(rates) == 1 and not hints.rates
    other = reading.shorter and not (reading.timed or hints.rates or rates & set(entry.numbers))
    return any(number > 0.0 for number in entry.numbers) and (
        unknown or other or (several and entry.per_channel)
    )


def _holds_start(entry: Entry, reading: Reading, hints: Hints) -> bool:
    moves = any(number not in (0.0, 1.0) for number in entry.numbers)
    return moves and not (reading.timed or hints.shift)


def _holds_scale(entry: Entry, reading: Reading, hints: Hints) -> bool:
    scales = any(number not in (0.0, 1.0) for number in entry.numbers)
    return scales and not hints.units and any(map(is_relative, reading.channels))


def _lacks_units(reading: Reading, hints: Hints) -> bool:
    return not hints.units and not any(channel.unit for channel in reading.channels)


def _holds_units(entry: Entry, reading: Reading, hints: Hints) -> bool:
    # A unit of time or of frequency is that of a clock, and a single letter may be anything.
    stated = [
        text
        for text in entry.texts
        if (len(text) > 1 or text == "V" or "unit" in entry.key.casefold())
        and units.is_known(text)
        and not any(units.factor(text, si_unit) for si_unit in ("s", "1/s", "kg", "m"))
    ]
    return bool(stated) and _lacks_units(reading, hints)


def _holds_names(entry: Entry, reading: Reading, hints: Hints) -> bool:
    listed = entry.per_channel or re.search("label|title|chan.*name|descri", _words(entry.key))
    return bool(listed) and len(set(entry.texts)) > 1 and not reading.named


def _holds_more(entry: Entry, reading: Reading, hints: Hints) -> bool:
    numbered = list(entry.numbers) == sorted(set(entry.numbers)) and all(
        number % 1 == 0 and 0 <= number <= 4 * len(entry.numbers) + 64 for number in entry.numbers
    )
    return entry.per_channel and not numbered and not entry.key


@dataclasses.dataclass(frozen=True)
class _Meaning:
    what: str
    pattern: str
    holds: Callable[[Entry, Reading, Hints], bool]
    option: str | None = None


_MEANINGS = (
    _Meaning(
        "a rate",
        r"rate|freq|hz\b|interval|period|\b(isi|fs|sf|sr|dt|fps)\b"
        r"|/ ?sample|samples? ?(/|per)|delta",
        _holds_rate,
        "rate",
    ),
    _Meaning(
        "a start or an offset",
        r"start|begin|first|delay|pre ?trig|\b(t0|x0|xmin|tmin)\b|time offset",
        _holds_start,
        "shift",
    ),
    _Meaning(
        "a scale or an offset",
        r"gain|scal(e|ing)|factor|multipl|offset|sensitiv|calib|slope|\blsb\b|per bit|/bit",
        _holds_scale,
    ),
    _Meaning("units", "", _holds_units, "units"),
    _Meaning("the channels' names", "", _holds_names),
    _Meaning("a number for each channel", "", _holds_more),
)


def tell(source: str, entries: Iterable[Entry], reading: Reading, hints: Hints) -> None:
    """Warn of the unused entries that may hold what the reading lacks."""
    suspects: dict[_Meaning, list[str]] = defaultdict(list)
    for entry in entries:
        words = _words(entry.key)
        if reading.channels and not _ASIDE.search(words):
            for meaning in _MEANINGS:
                if re.search(meaning.pattern, words) and meaning.holds(entry, reading, hints):
                    suspects[meaning].append(entry.shown)
                    break
    for meaning, shown in suspects.items():
        option = meaning.option
        if option == "rate" and any(channel.rate for channel in reading.channels):
            option = "rates"
        remedy = f"If so, state that with {flag(option)}." if option else "Check the channels."
        note(
            "unexplained",
            f"{source}: {listing(dict.fromkeys(shown), most=4)} may hold {meaning.what}, "
            f"which the reading does not use. {remedy}",
            options=[option] if option else [],
        )
