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
    train_seconds: float = 3.0
    """The end of that band in a subject's first symmetric trial is fitted."""
    profile_tempos: tuple[float, ...] = (1.4, 2.2)
    """The bands whose velocity profiles are compared."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "profile_tempos", tuple(self.profile_tempos))
        for tempo in (self.train_tempo, *self.profile_tempos):
            self.span(tempo)
        if not 0.0 < self.train_seconds <= self.seconds:
            raise InputError(f"train_seconds must lie within a band of {self.seconds:g} s.")

    def starting(self, start: float | None) -> "Protocol":
        """The same protocol for a trial whose track starts at another time, if given."""
        return self if start is None else dataclasses.replace(self, start=start)


@dataclasses.dataclass(frozen=True)
class Take:
    """One trial: a recording, a file or a function that gives one, and when its track starts."""

    source: Source
    start: float | None = None

    def open(self) -> Recording:
        """The recording."""
        return opened(self.source)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Phantom:
    """A side whose movement a model gives from its EMG. The fields are those of `fit_recording`."""

    side: Literal["left", "right"]
    agonist: Keys
    antagonist: Keys
    train: str | None = None
    """A span of the first symmetric trial, in place of the protocol's."""
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Participant:
    """One subject's trials by instruction. `left` and `right` name the intact sides' angles."""

    group: str
    symmetric: Sequence[Take]
    parallel: Sequence[Take] = ()
    left: str = "left"
    right: str = "right"
    phantom: Phantom | None = None
    synthetic: bool = False

    def member(self, protocol: Protocol) -> Member:
        """The subject as the cohort fit takes it: its symmetric trials, of which 3 s train."""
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
    _: dataclasses.KW_ONLY
    protocol: Protocol = dataclasses.field(default_factory=Protocol)
    model: Model | str | os.PathLike[str] = "subtalar"
    method: str | Method = "lm"
    seed: int = 0
    name: str = "study"

    def __post_init__(self) -> None:
        sizes = collections.Counter(own.group for own in self.subjects.values())
        if not 1 <= len(self.subjects) <= MAX_SUBJECTS or len(sizes) > MAX_GROUPS:
            raise InputError(
                f"A study has 1 to {MAX_SUBJECTS} subjects in up to {MAX_GROUPS} groups, "
                f"not {len(self.subjects)} in {len(sizes)}."
            )
        for name, own in self.subjects.items():
            if not own.symmetric:
                raise InputError(f'The subject "{name}" has no symmetric trial.')
            if len(sizes) > 1 and sizes[own.group] < 2:
                raise InputError(
                    f'The group "{own.group}" has only one subject, "{name}". '
                    "A comparison needs at least two in each group."
                )
