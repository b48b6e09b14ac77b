"""Faults that make a channel unfit to use."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from neuromech import units
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.quality import artefacts, faults
from neuromech.signals.quality.kinds import is_relative
from neuromech.signals.recording import Channel
from neuromech.signals.spans import Span

# Clipping is told from this share of the samples.
_CLIPPED_FROM = 0.001
# With half of its samples at the rails, Gaussian EMG has lost 37% of its envelope, and twice the
# effort adds only 17% to it. It spoils a fit where it lasts for this share of the time.
_SATURATED, _SATURATED_SECONDS, _SPOILING_SHARE = 0.5, 0.25, 0.02
_DEAD_SECONDS = 0.5


def screen(channel: Channel, source: str) -> None:
    """Warn of each artefact in a channel that is about to be used, with its remedy."""
    quality = faults.assess(channel)
    if quality.hum_hz:
        note(
            "hum",
            f'{source}: "{channel.name}" has hum at {quality.hum_hz:g} Hz throughout '
            f"({quality.hum:.0%} of its power). {flag('notch', round(quality.hum_hz))} removes it.",
            options=["notch"],
        )
    for kind in quality.artefacts:
        # Whatever is used as an angle is unwrapped.
        if kind != "wraps":
            remedy = f"{flag('repair', kind)} {faults.ARTEFACTS[kind][2]}"
            text = f'{source}: "{channel.name}" has {quality.described(kind)}. {remedy}.'
            note("artefact", text, options=["repair"])


def unwrap(channel: Channel, source: str) -> Channel:
    """An angle without its wraps."""
    quality = faults.assess(channel)
    if "wraps" not in quality.artefacts:
        return channel
    text = f'{source}: "{channel.name}" has {quality.described("wraps")}, and is unwrapped.'
    note("unwrapped", text, Severity.ROUTINE)
    return artefacts.unwrapped(channel)


def require_complete(channel: Channel, source: str) -> None:
    """Refuse a channel with missing samples."""
    missing = ~np.isfinite(channel.values)
    if not missing.size or missing.all():
        raise InputError(f'{source}: channel "{channel.name}" holds no numbers there.')
    if missing.any():
        first = int(missing.argmax())
        length = int(np.append(~missing[first:], True).argmax())
        raise InputError(
            f'{source}: channel "{channel.name}" has a gap of {length} missing '
            f"sample{'s' * (length > 1)} at {channel.time[first]:.6g} s "
            f"({int(missing.sum())} missing in all). "
            f"{flag('fill_gaps', 'SECONDS')} interpolates over short gaps, and "
            f"{flag('crop')} leaves a long one out."
        )


def complete_between(channels: Iterable[Channel], span: Span, source: str) -> list[Channel]:
    """Each channel's samples within a span, of which none may be missing."""
    pieces = [channel.between(*span) for channel in channels]
    for piece in pieces:
        require_complete(piece, source)
    return pieces


def require_varying(values: np.ndarray, name: str, source: str, *, consequence: str) -> None:
    """Refuse a signal that never changes."""
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(
            f'{source}: channel "{name}" is flat (constant at {values[0]:g}), {consequence}.'
        )


def _at_rails(values: np.ndarray) -> np.ndarray:
    """Which samples repeat the signal's highest or lowest value."""
    # A signal that rests on zero is rectified, not clipped from below.
    rails = [values == rail for rail in (values.min(), values.max()) if rail != 0.0]
    crowded = [at for at in rails if np.count_nonzero(at) > 3]
    return np.any(crowded, axis=0) if crowded else np.zeros(len(values), dtype=bool)


def _saturated_share(at_rails: np.ndarray, rate: float) -> float:
    """The share of the time in which so much is clipped that the envelope cannot follow effort."""
    width = min(max(1, round(_SATURATED_SECONDS * rate)), len(at_rails))
    windows = at_rails[: len(at_rails) // width * width].reshape(-1, width)
    return float(np.mean(windows.mean(axis=1) > _SATURATED))


def have_one_rate(channels: Sequence[Channel]) -> bool:
    """Whether the channels are sampled equally fast."""
    rates = [channel.known_rate for channel in channels]
    return math.isclose(min(rates), max(rates), rel_tol=1e-6)


def require_one_rate(channels: Sequence[Channel], source: str) -> None:
    """Refuse EMG that a chain cannot take row by row."""
    if not have_one_rate(channels):
        slow, fast = (pick(channels, key=lambda channel: channel.known_rate) for pick in (min, max))
        raise InputError(
            f'{source}: "{slow.name}" is at {slow.rate:g} Hz and "{fast.name}" at {fast.rate:g} '
            "Hz. This needs all its EMG at one rate."
        )


def check_emg(
    channels: Sequence[Channel],
    source: str,
    *,
    envelopes: bool,
    strict: bool = False,
    whole: bool = True,
) -> None:
    """Refuse EMG that is not what it is said to be: raw, or else `envelopes`. Warn of its faults.

    `strict` refuses saturation too. A channel may well rest all through a span that is not `whole`.
    """
    flat = [channel.name for channel in channels if not np.ptp(channel.values)]
    if len(flat) == len(channels) and whole and not envelopes:
        require_emg(channels[0].values, listing(flat), source)
    if flat and whole:
        text = f"{source}: {listing(flat)} never changes. Is its electrode off?"
        note("flat_channel", text, Severity.SERIOUS)
    for channel in channels:
        low, high = channel.values.min(), channel.values.max()
        if not envelopes and low < high:
            check_raw_emg(channel, source, allow_clipping=not strict)
        elif envelopes and -low > 0.5 * high and low < high:
            raise InputError(
                f'{source}: channel "{channel.name}" swings from {low:g} to {high:g}, as raw EMG '
                f"does. Leave out {flag('envelopes', True)} when fitting or calibrating."
            )
        elif envelopes and low < 0.0:
            text = f'{source}: the envelope "{channel.name}" dips below zero; it is floored.'
            note("floored", text, Severity.ROUTINE)


def require_emg(values: np.ndarray, name: str, source: str) -> None:
    """Refuse EMG that never changes."""
    require_varying(values, name, source, consequence="so it holds no EMG")


def check_raw_emg(channel: Channel, source: str, *, allow_clipping: bool) -> None:
    """Refuse raw EMG that is an envelope or is saturated; warn of clipping and of dead spells."""
    values = channel.values
    name = channel.name
    steps = np.diff(values)
    _require_raw(channel, steps, source)
    changes = np.concatenate([[0], np.flatnonzero(steps) + 1, [len(values)]])
    longest = int(np.diff(changes).argmax())
    if (seconds := np.diff(changes)[longest] / channel.known_rate) >= _DEAD_SECONDS:
        message = (
            f'{source}: channel "{name}" is flat for {seconds:.3g} s from '
            f"{channel.time[changes[longest]]:.4g} s. Is its electrode off?"
        )
        note("flat_spell", message, Severity.SERIOUS)
    at_rails = _at_rails(values)
    if (share := at_rails.mean()) <= _CLIPPED_FROM:
        return
    message = (
        f'{source}: channel "{name}" is clipped: {share:.2%} of its samples sit at the '
        f"extremes of {values.min():g} and {values.max():g}."
    )
    saturated = _saturated_share(at_rails, channel.known_rate)
    if saturated <= _SPOILING_SHARE:
        note("clipped", message, Severity.SERIOUS if share > 0.1 else Severity.CAUTION)
        return
    message += f" For {saturated:.0%} of the time most do, so its envelope cannot follow effort."
    if not allow_clipping:
        remedy = f"Choose another channel or span, or pass {flag('allow_clipping', True)}."
        raise InputError(f"{message} {remedy}")
    note("clipped", message, Severity.SERIOUS)


def _require_raw(channel: Channel, steps: np.ndarray, source: str) -> None:
    """Refuse an envelope in place of raw EMG: the band-pass would leave nothing of it."""
    values = channel.values
    mean_frequency = steps.std() * channel.known_rate / (2.0 * math.pi * values.std())
    # Raw EMG on a slow drift is smooth too, but its steps change sign all the time.
    reversals = np.mean(steps[1:] * steps[:-1] < 0.0) * channel.known_rate
    if values.min() >= -0.1 * values.max() and mean_frequency < 12.0 and reversals < 60.0:
        raise InputError(
            f'{source}: channel "{channel.name}" is smooth and positive, as an envelope is and raw '
            f"EMG is not. If it is processed already, say so with {flag('envelopes', True)}."
        )


def volts_per_unit(channel: Channel, source: str) -> float | None:
    """Volts in one unit of an EMG channel, or None if its unit is a relative one."""
    if is_relative(channel):
        return None
    if units.factor(channel.unit, "rad") is not None:
        raise InputError(f'{source}: "{channel.name}" is an angle in {channel.unit}, not EMG.')
    return units.to_si(channel.unit, "V", place=f'{source}: the EMG channel "{channel.name}"')


def evident_unit(angle: np.ndarray) -> str | None:
    """ "deg" or "rad", where an angle's values leave no doubt."""
    low, high = np.nanmin(angle), np.nanmax(angle)
    if max(-low, high, high - low) > 2.0 * math.pi:
        return "deg"
    return "rad" if max(-low, high) <= math.pi and high - low <= 2.0 else None


def angle_unit(channel: Channel, source: str, given: str | None = None) -> str:
    """ "deg" or "rad": as `given`, as the file says, or else as the values leave no doubt."""
    low, high = np.nanmin(channel.values), np.nanmax(channel.values)
    finding = f'{source}: the angle "{channel.name}" runs from {low:.4g} to {high:.4g}'
    option = flag("angle_unit")
    if stated := given or channel.unit:
        place = option if given else f'{source}: the angle "{channel.name}"'
        try:
            unit = "rad" if units.to_si(stated, "rad", place=place) == 1.0 else "deg"
        except InputError as error:
            raise InputError(f"{error}" if given else f"{error} State it with {option}.") from None
        if unit == "rad" and high - low > 2.1 * math.pi:
            raise InputError(
                f"{finding} rad, which no joint does. Is it {flag('angle_unit', 'deg')}?"
            )
        return unit
    turn = artefacts.full_turn(channel) if artefacts.wraps(channel).size else None
    evident = evident_unit(channel.values) if turn is None else "deg" if turn > 7.0 else "rad"
    if evident is None:
        raise InputError(f"{finding} with no unit, so deg or rad. State it with {option}.")
    message = f"{finding} with no unit; it is read as {evident} (see {option})."
    note("unit_inferred", message, Severity.ROUTINE, ["angle_unit"])
    return evident
