"""The one type that every reader returns."""

import dataclasses
import fnmatch
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from neuromech.errors import InputError, listing, unknown
from neuromech.keywords import flag
from neuromech.options.reading import MAX_RATE
from neuromech.results import Result


def fold(name: str) -> str:
    """A name without the case and padding that matching ignores."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclasses.dataclass(frozen=True, eq=False)
class Channel(Result):
    """One evenly sampled signal, in the unit of its file."""

    name: str
    """The channel's name, as its file has it."""
    values: np.ndarray
    """The samples in `unit`, of shape (time,). A missing sample is NaN."""
    rate: float | None = None
    """Samples per second, or None where the file gives no rate."""
    unit: str = ""
    """The unit as the file spells it, such as "mV" or "deg"; empty where it is unknown."""
    start: float = 0.0
    """The time of the first sample in s."""
    recorded: tuple[np.ndarray, np.ndarray] | None = dataclasses.field(
        default=None, kw_only=True, repr=False
    )
    """The file's own times (s) and values, where the times were too uneven to keep and `values` are
    interpolated."""
    guessed: bool = dataclasses.field(default=False, kw_only=True, repr=False)
    """Whether `unit` comes from the channel's name alone. Such a unit is never used to convert the
    values."""
    labels: Mapping[int, str] = dataclasses.field(default_factory=dict, kw_only=True, repr=False)
    """What each value of a cue stands for, where the file tells."""
    doubts: tuple[str, ...] = dataclasses.field(default=(), kw_only=True, repr=False)
    """Why the channel may have been misread, in a few words each."""

    def __post_init__(self) -> None:
        try:
            values = np.asarray(self.values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f'Channel "{self.name}" must hold numbers.') from None
        if values.ndim != 1:
            raise InputError(f'Channel "{self.name}" must be one-dimensional, not {values.shape}.')
        if self.rate is not None and not (math.isfinite(self.rate) and self.rate > 0.0):
            raise InputError(f"A sample rate must be a positive number of Hz, not {self.rate}.")
        if self.rate is not None and self.rate > MAX_RATE:
            raise InputError(
                f'Channel "{self.name}" is at {self.rate:g} Hz; the limit is {MAX_RATE:,.0f} Hz. '
                "Check the unit of its times."
            )
        if not math.isfinite(self.start):
            raise InputError(
                f'Channel "{self.name}" must start at a finite time, not {self.start}.'
            )
        object.__setattr__(self, "values", values)

    @property
    def known_rate(self) -> float:
        """The sample rate in Hz. Without one, this raises an error that says how to give it."""
        if self.rate is None:
            raise InputError(
                f'Channel "{self.name}" has no sample rate: its file has no time column. '
                f"Give the rate with {flag('rate', 'HZ')}."
            )
        return self.rate

    @property
    def time(self) -> np.ndarray:
        """The time of each sample in s."""
        return self.start + np.arange(len(self.values)) / self.known_rate

    @property
    def end(self) -> float:
        """The time in s at which the last sample's interval ends."""
        return self.start + len(self.values) / self.known_rate

    def with_values(self, values: np.ndarray) -> "Channel":
        """Copy the channel with other samples.

        Args:
            values: The new samples, of shape (time,). Their number may differ.

        Returns:
            A channel of the same name, rate, unit and start, without `recorded`.
        """
        return dataclasses.replace(self, values=values, recorded=None)

    def between(self, start: float, end: float) -> "Channel":
        """Cut a span of time out of the channel.

        Args:
            start: The beginning in s, on the recording's clock. A sample at this time is included.
            end: The end in s. A sample at this time is left out.

        Returns:
            The samples within the span, at their original times.
        """
        first, last = (
            max(0, math.ceil((time - self.start) * self.known_rate - 1e-6)) for time in (start, end)
        )
        return self.with_values(self.values[first:last]).shifted(first / self.known_rate)

    def on_grid_of(self, other: "Channel") -> np.ndarray:
        """Interpolate the values linearly at the times of another channel's samples.

        No anti-aliasing filter is applied, and the first and last values are held beyond the ends.

        Args:
            other: The channel whose times are wanted.

        Returns:
            A value for each sample of `other`; `values` itself if the times are the same.
        """
        grids = [(c.start, c.known_rate, len(c.values)) for c in (self, other)]
        if grids[0] == grids[1]:
            return self.values
        return np.interp(other.time, self.time, self.values)

    def shifted(self, offset: float) -> "Channel":
        """Move the channel in time.

        Args:
            offset: Seconds to add to every time.

        Returns:
            The same samples, `offset` s later.
        """
        recorded = self.recorded and (self.recorded[0] + offset, self.recorded[1])
        return dataclasses.replace(self, start=self.start + offset, recorded=recorded)


@dataclasses.dataclass(frozen=True, eq=False)
class Recording(Result):
    """The channels of one trial on a common clock, each at its own rate.

    `recording["VM"]` finds a channel by name, ignoring case and padding, and `recording["@3"]`
    finds the third. `read` makes a recording from a file, an array or a table.

    Examples:
        >>> import numpy as np
        >>> from neuromech import Channel, Recording
        >>> emg = Channel("TA", np.zeros(2000), rate=1000.0, unit="mV")
        >>> angle = Channel("Ankle", np.arange(200.0) / 10, rate=100.0, unit="deg")
        >>> recording = Recording((emg, angle), "trial 1")
        >>> recording.names
        ('TA', 'Ankle')
        >>> recording["ankle"].between(0.5, 0.53).values
        array([5. , 5.1, 5.2])
        >>> recording["@1"].end
        2.0
    """

    channels: tuple[Channel, ...]
    """The signals, in the order of the file."""
    name: str = "The recording"
    """What messages and reports call the recording; usually its file's name."""
    events: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict, kw_only=True)
    """The times in s of triggers and markers, by name."""
    origin: float | None = dataclasses.field(default=None, kw_only=True)
    """The time of day at time 0, in s after midnight, where the file gives it."""
    mass: float | None = dataclasses.field(default=None, kw_only=True)
    """The subject's mass in kg, where the file has it."""
    empty: tuple[tuple[str, str], ...] = dataclasses.field(default=(), kw_only=True, repr=False)
    """The name and unit of each column without any number. Those are no channels, but a fit knows
    them as missing electrodes."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        if not self.channels:
            raise InputError(f"{self.name} holds no channel of numbers.")

    @property
    def names(self) -> tuple[str, ...]:
        """The channels' names, in order."""
        return tuple(channel.name for channel in self.channels)

    def _matches(self, key: str) -> list[int]:
        _require_name(key)
        if numbered := re.fullmatch(r"\s*@(\d{1,9})\s*", key):
            number = int(numbered[1])
            return [number - 1] if 1 <= number <= len(self.channels) else []
        wanted = fold(key)
        exact = [i for i, channel in enumerate(self.channels) if channel.name == key.strip()]
        return (
            exact
            or [i for i, channel in enumerate(self.channels) if fold(channel.name) == wanted]
            or [i for i, channel in enumerate(self.channels) if wanted in _spellings(channel)]
            or [
                i
                for i, name in enumerate(self.names)
                if fold(name.partition(":")[2]) == wanted != "" or _is_path_to(name, wanted)
            ]
        )

    def index(self, key: str) -> int:
        """Find where a channel stands among `channels`.

        Args:
            key: Its name, in any case and with or without its unit, or its number as in "@3".

        Returns:
            Its position, from 0. A key that fits no channel, or several, raises `InputError`.
        """
        matches = self._matches(key)
        if len(matches) > 1:
            raise InputError(
                f'{self.name} has {len(matches)} channels called "{key.strip()}". '
                f"Choose by number: {listing(f'@{i + 1}' for i in matches)}."
            )
        if not matches:
            raise unknown(self.name, "channel", key.strip(), self.names)
        return matches[0]

    def __contains__(self, key: str) -> bool:
        return bool(self._matches(key))

    def __getitem__(self, key: str) -> Channel:
        return self.channels[self.index(key)]

    def split(self, keys: str | Sequence[str]) -> list[str]:
        """Expand a list of channels into one key for each.

        Args:
            keys: Keys in a list, or in a text with commas between them. `@1-10` is a range, and
                `emg_*` a pattern that gives its channels in the file's order. Neither is expanded
                if a channel has that very name.

        Returns:
            The keys, in the order given, each as `recording[key]` takes it.
        """
        if isinstance(keys, str):
            keys = [keys] if keys in self else keys.split(",")
        for key in keys if isinstance(keys, Collection) and not hasattr(keys, "iloc") else [keys]:
            _require_name(key)
        named = [key.strip() for key in keys if key.strip()]
        if not named:
            raise InputError(f"No channel was named. {self.name} has: {listing(self.names)}.")
        return [expanded for key in named for expanded in self._expanded(key)]

    def _expanded(self, key: str) -> list[str]:
        if key in self:
            return [key]
        if ends := re.fullmatch(r"@(\d{1,9})\s*-\s*@?(\d{1,9})", key):
            return self._range(key, int(ends[1]), int(ends[2]))
        return self._pattern(key) if "*" in key else [key]

    def _range(self, key: str, first: int, last: int) -> list[str]:
        if first > last:
            raise InputError(f"The range {key} runs backwards. Write @{last}-{first}.")
        if first < 1 or last > len(self.channels):
            raise InputError(
                f"The range {key} lies outside {self.name}, whose channels are "
                f"@1 to @{len(self.channels)}: {listing(self.names)}."
            )
        return [f"@{number}" for number in range(first, last + 1)]

    def _pattern(self, key: str) -> list[str]:
        # Only the star is special: brackets are common in channels' names.
        pattern = re.sub(r"[?\[]", r"[\g<0>]", fold(key))
        # A name finds its channel again in a file of another order, so a number is the last resort.
        keys = [
            name if name and self._matches(name) == [index] else f"@{index + 1}"
            for index, name in enumerate(map(str.strip, self.names))
            if fnmatch.fnmatchcase(fold(name), pattern)
        ]
        if not keys:
            raise InputError(
                f'No channel of {self.name} matches "{key}". It has: {listing(self.names)}.'
            )
        return keys

    def select(self, keys: str | Sequence[str]) -> tuple[Channel, ...]:
        """Pick several channels.

        Args:
            keys: Names, numbers, ranges or patterns, as `split` reads them.

        Returns:
            The channels, in the order given.
        """
        return tuple(self[key] for key in self.split(keys))


def _require_name(key: object) -> None:
    if not isinstance(key, str):
        raise InputError(
            f'A channel is given by its name, or as "@1", not as {type(key).__name__}.'
        )


def _is_path_to(name: str, wanted: str) -> bool:
    """Whether a name is OpenSim's path to something, as /jointset/hip/flexion/value is."""
    return name.startswith("/") and fold(name).removesuffix("/value").endswith(f"/{wanted}")


def _spellings(channel: Channel) -> set[str]:
    """A channel's name with its unit, as a header may write it, and without."""
    name = fold(channel.name)
    unit = fold(channel.unit)
    if not unit:
        return set()
    forms = (f" ({unit})", f"({unit})", f" [{unit}]", f"[{unit}]", f",{unit}", f", {unit}")
    bare = {name.removesuffix(mark + unit) for mark in (*"_ -/.", " in ")}
    return {name + form for form in forms} | bare


def overlap(channels: Sequence[Channel]) -> tuple[float, float]:
    """Start and end in s of the time that all the channels cover."""
    start, end = max(c.start for c in channels), min(c.end for c in channels)
    if end <= start:
        covered = listing(f'"{c.name}" {c.start:g} to {c.end:g} s' for c in channels)
        raise InputError(
            f"The channels have no time in common: {covered}. "
            f"A joined file can be moved in time with {flag('offset')}."
        )
    return start, end


def grouped_events(pairs: Iterable[tuple[str, float]]) -> dict[str, np.ndarray]:
    """`Recording.events` from each event's name and time."""
    times_by_name: dict[str, list[float]] = {}
    for name, time in pairs:
        if math.isfinite(time):
            times_by_name.setdefault(name or "event", []).append(time)
    return {name: np.sort(times) for name, times in times_by_name.items()}
