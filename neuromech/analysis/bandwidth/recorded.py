"""Song's estimate of afferent signalling from a subject's EMG and fascicle lengths."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuromech.analysis.bandwidth import measurements
from neuromech.analysis.bandwidth.comparison import share
from neuromech.analysis.bandwidth.lineup import BUILTIN
from neuromech.analysis.bandwidth.measurements import sample
from neuromech.analysis.bandwidth.protocol import (
    MOVEMENTS,
    PROTOCOL,
    STEADY_STATE,
    Protocol,
    require_finite,
    respond,
)
from neuromech.analysis.bandwidth.strain import nominal_strains, strain_share
from neuromech.errors import InputError
from neuromech.io import read
from neuromech.keywords import flag
from neuromech.models import Model, load_model
from neuromech.models.constructs.residuum import PAIR
from neuromech.notices import note
from neuromech.results import Result
from neuromech.signals import Channel, Recording
from neuromech.signals.spans import Span, as_text, inside, parse_spans

_POINTS = 200
PHASE = (np.arange(_POINTS) + 0.5) / _POINTS
_LONGEST_CYCLE = 600.0


class Profile(NamedTuple):
    """The mean cycle of one movement, as (point of the cycle, muscle)."""

    cycles: list[Span]
    strain: np.ndarray
    envelope: np.ndarray
    rate: np.ndarray
    """Impulses/s."""


def _steady(values: np.ndarray) -> np.ndarray:
    return values[inside(PHASE, [STEADY_STATE])].mean(axis=0)


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate(Result):
    """A subject's afferent signal, as estimated from EMG and fascicle lengths.

    Muscles are in the order agonist (the dorsiflexor), antagonist.
    """

    envelopes: list[Channel]
    """Each muscle's EMG envelope, from 0 to 1."""
    lengths: list[Channel]
    """Each muscle's fascicle length in m."""
    rest_length: np.ndarray
    """(muscle,): the fascicle lengths at rest, in m."""
    rest_rate: np.ndarray
    """The spindle's impulses/s at those lengths."""
    profiles: Mapping[str, Profile]
    """The mean cycle of each movement that the recording has, by its name."""
    intact_bandwidths: np.ndarray
    """The intact model's bandwidths in impulses/s, in dorsiflexion and in plantarflexion."""
    intact_strains: np.ndarray
    """The intact model's strains at both ends of its range, as (movement, muscle)."""

    def summary(self) -> dict[str, Any]:
        """Gather the figures that `neuromech afferents FILE --json` prints.

        Returns:
            The bandwidth in impulses/s, its share of the intact one, the muscle strain, the lengths
            and rates at rest, and each movement's steady rates and strains.
        """
        strains = np.full((2, 2), np.nan)
        movements = {}
        for name, profile in self.profiles.items():
            index = MOVEMENTS.index(name)
            rates = _steady(profile.rate).tolist()
            strains[index, : len(rates)] = _steady(profile.strain)
            movements[name] = {
                "cycles": profile.cycles,
                "rate": dict(zip(PAIR, rates, strict=False)),
                "strain": dict(zip(PAIR, _steady(profile.strain).tolist(), strict=False)),
                "bandwidth": rates[1 - index] - rates[index] if len(rates) == 2 else None,
            }
        ranges: list[Any] = [movement["bandwidth"] for movement in movements.values()]
        bandwidth = None if None in ranges else float(np.mean(ranges))
        intact = self.intact_bandwidths[[MOVEMENTS.index(name) for name in movements]].mean()
        return {
            "bandwidth": bandwidth,
            "share_of_intact": share(bandwidth, float(intact)),
            "muscle_strain": (strain := strain_share(strains, self.intact_strains))
            and min(strain, 1.0),
            "rest_length": dict(zip(PAIR, self.rest_length.tolist(), strict=False)),
            "rest_rate": dict(zip(PAIR, self.rest_rate.tolist(), strict=False)),
            **movements,
        }

    @property
    def bandwidth(self) -> float | None:
        """In impulses/s, averaged over the movements. None with only one muscle."""
        return self.summary()["bandwidth"]


def estimate(
    recording: Recording | str | os.PathLike[str],
    *,
    emg: str | Sequence[str],
    fascicle: str | Sequence[str],
    dorsiflexion: str | None = None,
    plantarflexion: str | None = None,
    rest: str | None = None,
    length_unit: str | None = None,
    envelopes: bool = False,
    intact: Model | None = None,
    protocol: Protocol = PROTOCOL,
) -> Estimate:
    """Estimate a subject's afferent signal from EMG and fascicle lengths.

    The movement cycles are averaged, and then read with the protocol's spindle.

    Args:
        recording: A file or a `Recording`. Each channel keeps its own rate and start.
        emg: The dorsiflexor's channel, then the plantarflexor's if it was recorded.
        fascicle: Their fascicle lengths, in the same order.
        dorsiflexion: One span per cycle, such as "2:4,6:8". Without either movement's spans,
            each burst of a muscle's EMG is a cycle.
        plantarflexion: One span per cycle of plantarflexion.
        rest: The span that gives the rest lengths; by default the quiet before the first cycle.
        length_unit: The unit of the fascicle lengths, in place of the file's.
        envelopes: The EMG is already processed.
        intact: The model that shares refer to; by default ankle-foot.
        protocol: The spindle, and how the intact model moves.

    Returns:
        Each movement's mean cycle of strain, envelope and firing rate, and the bandwidth in
        impulses/s.
    """
    opened = recording if isinstance(recording, Recording) else read(recording)
    drives, tracks = opened.select(emg), opened.select(fascicle)
    if not len(drives) == len(tracks) <= 2:
        raise InputError(
            f"{len(drives)} EMG channels came with {len(tracks)} fascicle lengths. Give one of "
            "each for the dorsiflexor, then one of each for the plantarflexor if it was recorded."
        )
    if len({id(channel) for channel in drives + tracks}) < 2 * len(drives):
        raise InputError("A channel is named twice. Each EMG and each fascicle needs its own.")
    efforts = [measurements.envelope_of(c, opened.name, processed=envelopes) for c in drives]
    lengths = [measurements.length_of(c, opened, unit=length_unit) for c in tracks]
    extent = _shared_time([*efforts, *lengths])
    cycles = _cycles(efforts, extent, (dorsiflexion, plantarflexion))
    resting = _rest_lengths(efforts, lengths, extent, cycles, rest)
    profiles = {
        name: _profile(efforts, lengths, resting, spans, protocol) for name, spans in cycles.items()
    }
    model = intact or load_model(BUILTIN["intact"])
    nominal = respond(model, protocol.command(), protocol)
    require_finite(nominal.trajectory, model)
    ranges = protocol.ranges(nominal.rates)[0]
    strains = nominal_strains(model, protocol)
    still = np.asarray(protocol.spindle(np.stack([resting, resting]), rate=1.0), dtype=float)[0]
    return Estimate(efforts, lengths, resting, still, profiles, ranges, strains)


def _shared_time(traces: Sequence[Channel]) -> Span:
    start = max(t.time[0] for t in traces)
    end = min(t.time[-1] for t in traces)
    if end - start < 0.5:
        covered = ", ".join(f'"{t.name}" {t.time[0]:g} to {t.time[-1]:g} s' for t in traces)
        raise InputError(f"The channels have too little time in common: {covered}.")
    return float(start), float(end)


def _spans(text: str, extent: Span) -> list[Span]:
    """Each span on its own: cycles that touch must not merge."""
    name = "the time that EMG and fascicles share"
    return [parse_spans(part, extent, name=name)[0] for part in as_text(text).split(",")]


def _cycles(
    efforts: Sequence[Channel], extent: Span, texts: Sequence[str | None]
) -> dict[str, list[Span]]:
    if any(texts):
        by_movement = [_spans(text, extent) if text else [] for text in texts]
    else:
        by_movement = measurements.bursts(efforts, extent)
    cycles = {name: spans for name, spans in zip(MOVEMENTS, by_movement, strict=False) if spans}
    if not cycles:
        raise InputError(
            f"The EMG shows no whole burst of effort. Give the cycles with {flag('dorsiflexion')} "
            f"and {flag('plantarflexion')}, as in 2:4,6:8."
        )
    if any(not 0.05 <= b - a <= _LONGEST_CYCLE for spans in cycles.values() for a, b in spans):
        raise InputError(f"A movement cycle must last 0.05 to {_LONGEST_CYCLE:g} s.")
    if len(cycles) < len(efforts):
        note(
            "one_direction",
            f"There are cycles of {next(iter(cycles))} only, so the bandwidth is theirs.",
        )
    return cycles


def _rest_lengths(
    efforts: Sequence[Channel],
    lengths: Sequence[Channel],
    extent: Span,
    cycles: Mapping[str, list[Span]],
    rest: str | None,
) -> np.ndarray:
    time = np.arange(*extent, 0.01)
    if rest:
        chosen = inside(time, _spans(rest, extent))
    else:
        quiet = np.all([sample(effort, time) <= measurements.QUIET for effort in efforts], axis=0)
        early = quiet & (time < min(start for spans in cycles.values() for start, _ in spans))
        chosen = early if early.any() else quiet
    if not chosen.any():
        raise InputError(
            f"No moment of rest was found for the rest lengths. Give one with {flag('rest')}."
        )
    return np.array([np.median(sample(length, time[chosen])) for length in lengths])


def _profile(
    efforts: Sequence[Channel],
    lengths: Sequence[Channel],
    resting: np.ndarray,
    cycles: list[Span],
    protocol: Protocol,
) -> Profile:
    times = np.array([start + PHASE * (end - start) for start, end in cycles])
    length, envelope = (
        np.stack([sample(trace, times).mean(axis=0) for trace in traces], axis=1)
        for traces in (lengths, efforts)
    )
    seconds = float(np.mean([end - start for start, end in cycles]))
    rates = protocol.spindle(length, envelope, rate=_POINTS / seconds, rest_length=resting)
    return Profile(cycles, length / resting - 1.0, envelope, np.asarray(rates, dtype=float))
