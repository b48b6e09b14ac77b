"""MATLAB files: vectors and matrices at any depth, and what stands beside them."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from neuromech.errors import InputError, listing, unknown
from neuromech.io import unexplained
from neuromech.io.formats import mat_exports, mat_tree
from neuromech.io.formats.mat_settings import SHORTEST, Ledger, is_setting, settings_in
from neuromech.io.formats.mat_tree import as_vector, scalar, texts
from neuromech.io.limits import check_size
from neuromech.io.table.columns import without_infinities
from neuromech.io.table.labels import label
from neuromech.io.table.time_column import even_step, seconds_per_unit
from neuromech.io.table.timebase import Clock, clock_of, filled_length
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, fold, grouped_events

_RATE = re.compile(r"fs|sr|s?rate|s?freq(uency)?|hz|fsamp(le)?|sampl(e|ing)(rate|freq(uency)?)")
_TIME = re.compile(r"t|times?|timestamps?|timev(ec|ector)?|times?(s|ms|sec)")
_LABELS = re.compile(
    r"(channel|chan|ch|col|column|muscle)?(labels?|names?)|channels|titles|muscles"
)
_ULTRATRACK_UNITS = {"FL": "mm", "PEN": "rad"}


def read(path: Path, hints: Hints) -> Recording:
    """Every signal in the file, or those under the comma-separated names in `hints.variable`."""
    return from_tree(mat_tree.load(path), path, hints)


def from_tree(tree: dict[str, object], path: Path, hints: Hints) -> Recording:
    """`read` for variables that are loaded already."""
    asked = [part.strip() for part in (hints.variable or "").split(",") if part.strip()]
    wanted = [_plain(part) for part in asked]
    tracked = isinstance(ultratrack := tree.get("Fdat"), dict) and "Region" in ultratrack
    walk = _Walk(path.name, wanted or ["fdat"] * tracked, hints)
    walk.struct(tree, "", _Context())
    for part, key in zip(asked, wanted, strict=True):
        if key not in walk.matched:
            raise unknown(path.name, "variable of numbers", part, walk.seen)
    if fold(hints.time or "none") != "none" and "--time" not in walk.matched:
        raise unknown(
            path.name, "vector or column", str(hints.time), (c.name for c in walk.channels)
        )
    channels = walk.channels
    if not wanted and any(len(channel.values) >= SHORTEST for channel in channels):
        channels = [channel for channel in channels if len(channel.values) >= SHORTEST]
    if walk.opaque:
        message = (
            f"{path.name} holds MATLAB objects that are not read ({listing(walk.opaque, most=5)}). "
            'Tables need pip install ".[formats]"; save any other object as a struct.'
        )
        if not channels:
            raise InputError(message)
        note("variable_left_out", message)
    walk.ledger.tell_unused(path.name, hints)
    return Recording(tuple(channels), path.name, events=walk.events)


def _settings_of(fields: dict[str, object], path: str = "") -> list[tuple[str, object]]:
    inner = (settings_in(item, f"{path}.{field}".lstrip(".")) for field, item in fields.items())
    return [pair for pairs in inner for pair in pairs or ()]


def _plain(path: str) -> str:
    return fold(path).replace("/", ".")


def _key(field: str) -> str:
    return re.sub(r"[\W_]", "", field.casefold())


@dataclasses.dataclass(frozen=True)
class _Context:
    """What a struct says about the signals in it and below it."""

    rates: tuple[float, ...] = ()
    times: tuple[tuple[str, np.ndarray], ...] = ()
    """The paths and values of vectors of times, or of matrices with a time for each sample."""
    start: float | None = None
    settings: tuple[tuple[str, object], ...] = ()
    """The paths and values of its texts and short arrays."""


@dataclasses.dataclass
class _Walk:
    name: str
    wanted: list[str]
    hints: Hints
    channels: list[Channel] = dataclasses.field(default_factory=list)
    events: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    seen: list[str] = dataclasses.field(default_factory=list)
    matched: set[str] = dataclasses.field(default_factory=set)
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    """Those that tables state, by their columns' paths."""
    ledger: Ledger = dataclasses.field(default_factory=Ledger)
    opaque: list[str] = dataclasses.field(default_factory=list)
    clocks: dict[str, Clock | None] = dataclasses.field(default_factory=dict)

    def takes(self, path: str, *, exactly: bool = False) -> bool:
        """Whether the array at `path` was asked for. A name without an index takes them all."""
        spellings = (_plain(path), re.sub(r"\(\d+\)", "", _plain(path)))
        matching = {
            key
            for key in self.wanted
            for spelling in spellings
            if spelling == key or (not exactly and spelling.startswith(f"{key}."))
        }
        self.matched |= matching
        return bool(matching) or not (self.wanted or exactly)

    def is_time(self, field: str, path: str) -> bool:
        """Whether a vector or a column holds times, by `--time` or else by its name."""
        if self.hints.time is None or fold(self.hints.time) == "none":
            return bool(_TIME.fullmatch(_key(field)))
        named = _plain(self.hints.time) in (_plain(field), _plain(path))
        self.matched |= {"--time"} if named else set()
        return named

    def item(self, item: object, path: str, context: _Context, beside: dict[str, object]) -> None:
        if isinstance(item, dict):
            self.struct(item, path, context)
        elif isinstance(item, list):
            for number, cell in enumerate(item, 1):
                self.item(cell, f"{path}({number})" if len(item) > 1 else path, context, {})
        elif item is mat_tree.OPAQUE and self.takes(path):
            self.opaque.append(path)
        elif isinstance(item, np.ndarray) and item.size > 1:
            self.seen.append(path)
            if self.takes(path) and path not in dict(context.times):
                self.matrix(item, path, context, beside)

    def struct(self, fields: dict[str, object], path: str, context: _Context) -> None:
        if "title" in fields and ({"values", "interval"} <= set(fields) or "resolution" in fields):
            self.spike2(fields, path)
            return
        if isinstance(fields, mat_tree.Table):
            self.units |= {f"{path}.{field}": unit for field, unit in fields.units.items()}
        fields, context = self.export(fields, path, context)
        rest = {}
        for field, item in fields.items():
            inner = f"{path}.{field}".lstrip(".")
            vector = as_vector(item)
            if _RATE.fullmatch(_key(field)) and vector is not None and vector.size:
                context = dataclasses.replace(context, rates=tuple(vector))
                # Several rates are only explained by an array with as many channels.
                unused = ((inner, vector),) * (len(set(vector)) > 1)
                context = dataclasses.replace(context, settings=(*context.settings, *unused))
            elif _key(field) in ("dt", "interval") and scalar(item) > 0.0:
                context = dataclasses.replace(context, rates=(1.0 / scalar(item),))
            elif isinstance(item, np.ndarray) and self.holds_times(field, inner, item, fields):
                if vector is not None and self.takes(inner, exactly=True):
                    self.channels.append(Channel(inner, vector))
                times = item if vector is None else vector
                context = dataclasses.replace(context, times=((inner, times), *context.times))
            else:
                rest[inner] = item
                context = dataclasses.replace(
                    context, times=(*self.in_cell(item, inner), *context.times)
                )
        context = dataclasses.replace(context, settings=(*context.settings, *_settings_of(rest)))
        for inner, item in rest.items():
            self.item(item, inner, context, fields)

    def export(
        self, fields: dict[str, object], path: str, context: _Context
    ) -> tuple[dict[str, object], _Context]:
        """Take what a vendor's struct holds. Gives the fields that are left, and their context."""
        contents, rest = mat_exports.exported(mat_exports.Struct(fields, self.name, self.hints))
        for field, channels in contents.channels.items():
            self.seen += [inner := f"{path}.{field}".lstrip(".")] * bool(channels)
            if channels and self.takes(inner):
                self.channels += [channel for channel in channels if channel.values.size]
                reading = unexplained.Reading(channels, timed=True, named=True)
                self.ledger.readings.append((_settings_of(rest, path), reading))
        self.events |= grouped_events(contents.events)
        if contents.clock is not None and contents.clock.rate:
            return rest, _Context((contents.clock.rate,), start=contents.clock.start)
        rates = {channel.rate for channels in contents.channels.values() for channel in channels}
        if len(rates) == 1 and (rate := rates.pop()):
            context = dataclasses.replace(context, rates=(rate,))
        return rest, context

    def in_cell(self, item: object, path: str) -> list[tuple[str, np.ndarray]]:
        """The vector in a cell that `--time` names, if there is one."""
        members = enumerate(item, 1) if isinstance(item, list) and self.hints.time else ()
        vectors = ((f"{path}({number})", as_vector(member)) for number, member in members)
        return [(at, v) for at, v in vectors if v is not None and self.is_time("", at)]

    def holds_times(
        self, field: str, path: str, item: np.ndarray, beside: dict[str, object]
    ) -> bool:
        """Whether an array is a vector of times, or has one for each sample of a matrix."""
        if item.size < 2:
            return False
        twins = sum(getattr(other, "shape", None) == item.shape for other in beside.values())
        fits = as_vector(item) is not None or (item.ndim == 2 and twins > 1)
        return fits and self.is_time(field, path)

    def spike2(self, fields: dict[str, object], path: str) -> None:
        """One channel of Spike2: a waveform, or the times of events."""
        title = "".join(texts(fields["title"])) or path
        if "values" not in fields or "resolution" in fields:
            times = as_vector(fields.get("times"))
            if times is not None and times.size:
                self.events[title] = times
                self.seen.append(f"{path}.times")
                if self.takes(f"{path}.times", exactly=True):
                    self.channels.append(Channel(f"{path}.times", times, unit="s"))
            return
        self.seen.append(path)
        values = as_vector(fields["values"])
        interval = scalar(fields["interval"])
        if values is None or not values.size or not self.takes(f"{path}.values"):
            return
        if not interval > 0.0:
            raise InputError(f"{self.name}: {path}.interval is not a positive number of s.")
        if isinstance(stored := fields["values"], np.ndarray) and stored.dtype == np.int16:
            values = values * scalar(fields.get("scale"), 1.0) + scalar(fields.get("offset"), 0.0)
        unit = "".join(texts(fields.get("units")))
        start = scalar(fields.get("start"), 0.0)
        self.channels.append(Channel(title, values, float(f"{1.0 / interval:.12g}"), unit, start))

    def matrix(
        self, array: np.ndarray, path: str, context: _Context, beside: dict[str, object]
    ) -> None:
        """A vector, or a matrix whose longer axis is time."""
        array = array.squeeze()
        if array.ndim > 2:
            note(
                "variable_left_out",
                f"{self.name}: {path} has {array.ndim} dimensions and is left out.",
            )
            return
        array = array.reshape(len(array), -1)
        lengths = [len(time) for _, time in context.times if time.ndim == 1]
        if array.shape[0] not in lengths and (
            array.shape[1] in lengths or array.shape[1] > array.shape[0]
        ):
            array = array.T
        width = array.shape[1]
        check_size(self.name, channels=len(self.channels) + width)
        names, units = self.labels(path, width, beside)
        context = dataclasses.replace(context, rates=self.named_rate(path, beside) or context.rates)
        clock = self.clock(context, len(array))
        time_columns = [
            i for i, name in enumerate(names) if width > 1 and self.is_time(name, name)
        ][:1]
        untimed = not (time_columns or clock or context.rates or self.hints.time) and width > 1
        if untimed and even_step(array[:, 0].astype(float)) not in (None, 1.0):
            note(
                "time_inferred",
                f"{self.name}: {names[0]} rises evenly, so it is time (see {flag('time')}).",
                Severity.ROUTINE,
                ["time"],
            )
            time_columns = [0]
        if time_columns:
            title = f"{names[time_columns[0]]} ({units[time_columns[0]]})".removesuffix(" ()")
            clock = self.clock(
                _Context(times=((f"{path}.{title}", array[:, time_columns[0]]),)), len(array)
            )
        rates = context.rates * width if len(context.rates) == 1 else context.rates
        if len(rates) == width:
            self.ledger.use_numbers(context.settings, rates)
        channels = []
        timed = context.start is not None
        for i in range(width):
            stated = float(rates[i]) if len(rates) == width and 0.0 < rates[i] < np.inf else None
            values = without_infinities(np.array(array[:, i], dtype=float), names[i], self.name)
            if filled_length(values) and i not in time_columns:
                column_clock, length = self.column_clock(context, array.shape, i)
                timed |= bool(clock or column_clock)
                chosen = column_clock or clock or Clock(stated, context.start or 0.0)
                channels.append(chosen.channel(names[i], values[:length], units[i]))
        self.channels += channels
        if len(array) >= SHORTEST and not is_setting(path, array):
            named = not names[0].startswith(path)
            self.ledger.readings.append(
                (context.settings, unexplained.Reading(channels, timed, named))
            )

    def named_rate(self, path: str, beside: dict[str, object]) -> tuple[float, ...]:
        """The rate under the array's own name, such as `fs_emg` or `emgRate`, if there is one."""
        field = path.rpartition(".")[2]
        for key, item in beside.items():
            rest = (_key(key).removeprefix(_key(field)), _key(key).removesuffix(_key(field)))
            if (
                any(part != _key(key) and _RATE.fullmatch(part) for part in rest)
                and scalar(item) > 0
            ):
                self.ledger.used.add(f"{path.removesuffix(field)}{key}")
                return (scalar(item),)
        return ()

    def column_clock(
        self, context: _Context, shape: tuple[int, ...], column: int
    ) -> tuple[Clock | None, int]:
        """A column's clock from a matrix of times, and its length without their padding."""
        for path, times in context.times:
            if times.ndim == 2 and shape in (times.shape, times.shape[::-1]):
                time = (times if times.shape == shape else times.T)[:, column]
                time = np.trim_zeros(time[: filled_length(time.astype(float))], "b")
                column_context = _Context(context.rates[column:], ((f"{path}_{column + 1}", time),))
                return (
                    (self.clock(column_context, len(time)), len(time))
                    if len(time) > 1
                    else (None, 0)
                )
        return None, shape[0]

    def labels(
        self, path: str, width: int, beside: dict[str, object]
    ) -> tuple[list[str], list[str]]:
        """The names and units of an array's columns, from the text stored beside it."""
        field = path.rpartition(".")[2]
        names = [path] if width == 1 else [f"{path}_{i + 1}" for i in range(width)]
        tracked = _ULTRATRACK_UNITS.get(field, "") if path.startswith("Fdat.") else ""
        units = [self.units.get(path, tracked)] * width
        matrices = [
            item
            for key, item in beside.items()
            if isinstance(item, np.ndarray)
            and item.size > width == min(item.shape)
            and not _TIME.fullmatch(_key(key))
        ]
        for key, item in beside.items():
            # Text speaks of this array if it carries its name, or no other array could be meant.
            about = _key(key).removeprefix(_key(field))
            words = texts(item)
            if about == _key(key) and len(matrices) != 1:
                continue
            if _LABELS.fullmatch(about) and len(words) == width > 1:
                names = [label(text).name for text in words]
                units = [label(text).unit or unit for text, unit in zip(words, units, strict=True)]
            elif about in ("unit", "units") and len(words) in (1, width):
                units = words * (width // len(words))
            else:
                continue
            self.ledger.used.add(f"{path.removesuffix(field)}{key}")
        return names, units

    def clock(self, context: _Context, length: int) -> Clock | None:
        """The clock of the nearest vector of times of this length."""
        for path, time in context.times:
            if time.shape == (length,) and fold(self.hints.time or "") != "none":
                if path not in self.clocks:
                    name = f"{self.name}: {path}"
                    title = label(path.rpartition(".")[2])
                    title = title._replace(unit=self.units.get(path) or title.unit)
                    time = time.astype(float)
                    stated = next(iter(context.rates), None)
                    seconds = seconds_per_unit(time, title, self.hints, name, stated)
                    self.clocks[path] = clock_of(time * seconds, name) if seconds else None
                return self.clocks[path]
        return None
