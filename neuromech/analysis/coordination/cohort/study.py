"""Who took part in a coordination study, and what they were asked to do."""

import collections
import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from neuromech.analysis.coordination.metronome import Metronome
from neuromech.errors import InputError
from neuromech.fitting.cohort.study import Member, Source, opened
from neuromech.fitting.methods.base import Method
from neuromech.models import Model
from neuromech.signals import Recording
from neuromech.signals.roles.naming import Keys

INSTRUCTIONS = ("symmetric", "parallel")
MAX_SUBJECTS = 1000
MAX_GROUPS = 8


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol(Metronome):
    """The metronome, with the parts of a trial that are fitted and profiled."""

    train_tempo: float = 1.4
    """The tempo in Hz of the band on which a phantom joint is fitted."""
    train_seconds: float = 3.0
    """How many seconds are fitted, at the end of that band in a subject's first symmetric trial."""
    profile_tempos: tuple[float, ...] = (1.4, 2.2)
    """The tempos in Hz of the bands whose velocity profiles are compared."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "profile_tempos", tuple(self.profile_tempos))
        for tempo in (self.train_tempo, *self.profile_tempos):
            self.span(tempo)
        if not 0.0 < self.train_seconds <= self.seconds:
            raise InputError(f"train_seconds must lie within a band of {self.seconds:g} s.")

    def starting(self, start: float | None) -> "Protocol":
        """Move the protocol to a trial whose metronome track starts at another time.

        Args:
            start: When the first band starts, in s on the recording's clock; None for no change.

        Returns:
            The protocol with that start.
        """
        return self if start is None else dataclasses.replace(self, start=start)


@dataclasses.dataclass(frozen=True)
class Take:
    """One trial of a subject."""

    source: Source
    """A recording, a file, or a function that gives a recording."""
    start: float | None = None
    """When its metronome track starts, in s. By default at the protocol's `start`."""

    def open(self) -> Recording:
        """Read or generate the trial.

        Returns:
            The trial's recording.
        """
        return opened(self.source)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Phantom:
    """A side whose movement a fitted model gives from its EMG."""

    side: Literal["left", "right"]
    """The modelled side. The model is fitted to the other side's angle."""
    agonist: Keys
    """The agonist's EMG channels, as for `fit_recording`."""
    antagonist: Keys
    """The antagonist's EMG channels."""
    train: str | None = None
    """A span of the first symmetric trial, in place of the protocol's."""
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """Further arguments of `fit_recording`."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Participant:
    """One subject, with their trials under each instruction."""

    group: str
    """The name of the subject's group."""
    symmetric: Sequence[Take]
    """The trials in which both sides were to move as mirror images. There must be one at least."""
    parallel: Sequence[Take] = ()
    """The trials in which both sides were to move in parallel."""
    left: str = "left"
    """The channel of the left joint's angle, unless that side is modelled."""
    right: str = "right"
    """The channel of the right joint's angle, unless that side is modelled."""
    phantom: Phantom | None = None
    """The modelled side, or None if both are measured."""
    synthetic: bool = False
    """Whether neuromech generated the trials."""

    def member(self, protocol: Protocol) -> Member:
        """Describe a subject who has a `phantom` as `fit_cohort` takes them.

        Args:
            protocol: Says which seconds of the first symmetric trial are fitted.

        Returns:
            A member of a cohort with all the symmetric trials, of which only that span trains.
        """
        assert self.phantom is not None
        end = protocol.starting(self.symmetric[0].start).span(protocol.train_tempo)[1]
        train = self.phantom.train or f"{end - protocol.train_seconds:f}:{end:f}"
        return Member(
            recordings=[take.source for take in self.symmetric],
            agonist=self.phantom.agonist,
            antagonist=self.phantom.antagonist,
            angle=self.right if self.phantom.side == "left" else self.left,
            train=[train, *[""] * (len(self.symmetric) - 1)],
            group=self.group,
            options=self.phantom.options,
            synthetic=self.synthetic,
        )


@dataclasses.dataclass(frozen=True)
class CoordinationStudy:
    """Subjects by name, one protocol, and how the phantom joints are fitted."""

    subjects: Mapping[str, Participant]
    """Up to 1000 subjects by name, in up to 8 groups."""
    _: dataclasses.KW_ONLY
    protocol: Protocol = dataclasses.field(default_factory=Protocol)
    """The metronome, and the parts of a trial that are fitted and profiled."""
    model: Model | str | os.PathLike[str] = "subtalar"
    """The phantom joints' model, its name or its file."""
    method: str | Method = "lm"
    """The fitting method, or its name."""
    seed: int = 0
    """The seed of the fits and of the permutation tests."""
    name: str = "study"
    """What reports and messages call the study."""

    def __post_init__(self) -> None:
        sizes = collections.Counter(subject.group for subject in self.subjects.values())
        if not 1 <= len(self.subjects) <= MAX_SUBJECTS or len(sizes) > MAX_GROUPS:
            raise InputError(
                f"A study has 1 to {MAX_SUBJECTS} subjects in up to {MAX_GROUPS} groups, "
                f"not {len(self.subjects)} in {len(sizes)}."
            )
        for name, subject in self.subjects.items():
            if not subject.symmetric:
                raise InputError(f'The subject "{name}" has no symmetric trial.')
            if len(sizes) > 1 and sizes[subject.group] < 2:
                raise InputError(
                    f'The group "{subject.group}" has only one subject, "{name}". '
                    "A comparison needs at least two in each group."
                )
