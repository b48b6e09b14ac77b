"""Cues: what a person was asked to do on each axis, from -1 to 1, with 0 at rest."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.notices import Severity, note
from neuromech.signals.recording import Channel

UNIT = "cue"
# The longest reaction time that is looked for, in s.
LONGEST_REACTION = 2.0
# A cue asks for rest while it is within this of zero.
RESTING = 0.05
# A cue jumps when it changes by more than this within 20 ms. A person cannot follow that at once.
_JUMP = 0.1
_LABELS = r"\s*-?\d{1,9}\s*(?:\+\s*-?\d{1,9}\s*)*"


@dataclasses.dataclass(frozen=True)
class Cue:
    """How one axis's cue is found in a channel. Without labels, the channel is the cue itself."""

    axis: str
    positive: tuple[int, ...] = ()
    """The labels that ask for 1. Any label that is not named asks for 0."""
    negative: tuple[int, ...] = ()
    reaction_time: float = 0.0
    """The seconds by which the person follows it."""

    def __post_init__(self) -> None:
        if not 0.0 <= self.reaction_time <= LONGEST_REACTION:
            raise InputError(f"A reaction time must lie between 0 and {LONGEST_REACTION:g} s.")

    @property
    def labels(self) -> tuple[int, ...]:
        """All that move this axis."""
        return (*self.positive, *self.negative)

    @property
    def text(self) -> str:
        """Its labels as `movements` takes them."""
        positive, negative = ("+".join(map(str, side)) for side in (self.positive, self.negative))
        return f"{positive}/{negative}" if negative else positive

    def read(self, channel: Channel, source: str) -> Channel:
        """The cue as the person followed it: later by the reaction time, and at rest before."""
        values = channel.values
        if self.labels:
            poses = 1.0 * np.isin(values, self.positive) - np.isin(values, self.negative)
            values = np.where(np.isfinite(values), poses, np.nan)
        elif (largest := np.abs(values[np.isfinite(values)]).max(initial=0.0)) > 1.0 + 1e-6:
            raise InputError(
                f'{source}: the cue "{channel.name}" reaches {largest:g}, but a cue runs from -1 '
                "to 1. If it holds labels, say what they mean, as in "
                f"{flag('movements', 'knee=1/2,ankle=3/4')}."
            )
        late = round(self.reaction_time * channel.known_rate)
        return channel.with_values(np.append(np.zeros(late), values)[: len(values)])


def cues_of_labels(channel: Channel, movements: Mapping[str, str] | None, source: str) -> list[Cue]:
    """An axis for each of the `movements`, or else for each two that the file names in turn."""
    cues = _in_pairs(channel) if movements is None else [*map(_parsed, movements.items())]
    named = [label for cue in cues for label in cue.labels]
    values = channel.values[np.isfinite(channel.values)]
    if np.mean(values != np.round(values)) > 0.02:
        raise InputError(
            f'{source}: "{channel.name}" does not hold whole numbers, so it has no labels for '
            f"{flag('movements')}. Leave that out if it is a cue from -1 to 1."
        )
    present = np.unique(values[values == np.round(values)]).astype(int).tolist()
    if unnamed := [label for label in present if label not in named and label != 0]:
        words = (f"{label} {channel.labels.get(label, '')}".strip() for label in unnamed)
        text = f"{source}: these labels move no axis, so they count as rest: {listing(words)}."
        note("labels_as_rest", text, Severity.ROUTINE, ["movements"])
    return cues


def _parsed(entry: tuple[str, str]) -> Cue:
    axis, labels = entry
    sides = re.fullmatch(f"({_LABELS})?(?:/({_LABELS}))?", str(labels).strip())
    if not (axis and sides and any(sides.groups())):
        raise InputError(
            f"{flag('movements')} takes each axis with the labels of its two directions, such as "
            f'knee=1/2, or grip=3 for one direction, or pinch=3+4/5; not "{axis}={labels}".'
        )
    positive, negative = (tuple(map(int, re.findall(r"-?\d+", s or ""))) for s in sides.groups())
    if shared := set(positive) & set(negative):
        raise InputError(f"{flag('movements')}: the label {min(shared)} moves {axis} both ways.")
    return Cue(axis, positive, negative)


def _in_pairs(channel: Channel) -> list[Cue]:
    """BioPatRec lists each movement beside its opposite."""
    labels = sorted(label for label in channel.labels if label)
    cues = [
        Cue(" / ".join(channel.labels[label] for label in pair), pair[:1], pair[1:])
        for pair in (tuple(labels[first : first + 2]) for first in range(0, len(labels), 2))
    ]
    text = (
        f"The movements are taken in pairs, each an axis: {listing(cue.axis for cue in cues)}. "
        f"{flag('movements')} chooses others."
    )
    note("movements_paired", text, Severity.ROUTINE, ["movements"])
    return cues


def at_rest(cues: np.ndarray) -> np.ndarray:
    """Which rows of (bin, axis) cues ask for rest on every axis."""
    return np.abs(cues).max(axis=1) < RESTING


def steady(cues: np.ndarray, before: int, after: int) -> np.ndarray:
    """Which rows of (bin, axis) cues lie outside these numbers of bins around every jump."""
    jumps = np.append(False, np.abs(np.diff(cues, axis=0)).max(axis=1) > _JUMP)
    width = before + after
    return ~ndimage.maximum_filter1d(jumps, width, mode="constant", origin=after - 1 - width // 2)
