"""A cohort study: who is fitted, on which recordings, and how."""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from neuromech.errors import InputError
from neuromech.fitting.default import DEFAULT_METHOD, DEFAULT_MODEL, model_of
from neuromech.fitting.methods.base import Method, checked_seed
from neuromech.fitting.solve import method_named
from neuromech.fitting.subject import Subject
from neuromech.io.reader import read, read_all
from neuromech.models import Model
from neuromech.options.signals import SignalOptions
from neuromech.signals import Recording
from neuromech.signals.roles.naming import Keys

MAX_SUBJECTS = 10_000

# A recording, its file, or a function without arguments that reads or makes it.
Source = Recording | str | os.PathLike[str] | Callable[[], Recording]


@dataclasses.dataclass(frozen=True)
class File:
    """A recording's file with the options of `read`."""

    path: Path
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __call__(self) -> Recording:
        """Read the recording."""
        return read(self.path, **self.options)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Member:
    """One subject of a study. Its files are read when its turn comes."""

    recordings: Sequence[Source]
    """Each a `Recording`, a file, or a function without arguments that gives a recording."""
    angle: str | None = None
    """The measured angle's channel, or several with commas between them."""
    agonist: Keys | None = None
    """The EMG channel or channels of one direction."""
    antagonist: Keys | None = None
    """Those of the other direction."""
    emg: Mapping[str, Keys] | None = None
    """EMG channels by the model's name for a muscle or group."""
    electrodes: Keys | None = None
    """EMG channels without labels, whose drive is learned."""
    train: str | Sequence[str | None] | None = None
    """The span to fit, such as "0:50%", or one for each recording. By default all."""
    group: str = ""
    """The group in which the subject is compared with others."""
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The fields of `SignalOptions`, by name."""
    step: float | None = None
    """The search's longest time step in s, as in `Problem`."""
    synthetic: bool = False
    """Marks the fit as one to generated data."""

    def prepare(self, model: Model) -> Subject:
        """Read and check the recordings, and set up the problem.

        Args:
            model: The model to fit.

        Returns:
            The subject, ready to fit.
        """
        options = dict(self.options)
        if options.get("mvc") is not None:
            options["mvc"] = opened(options["mvc"])
        return Subject.prepare(
            read_all(self.recordings, opened),
            agonist=self.agonist,
            antagonist=self.antagonist,
            emg=self.emg,
            electrodes=self.electrodes,
            angle=self.angle,
            train=self.train,
            model=model,
            step=self.step,
            options=SignalOptions(**options),
        )


def opened(source: object) -> Recording:
    """The recording that a `Source` stands for."""
    if isinstance(source, Recording):
        return source
    return source() if callable(source) else read(source)


@dataclasses.dataclass(frozen=True, init=False)
class Study:
    """Subjects by name, all fitted with one model, method and seed."""

    subjects: dict[str, Member]
    """Each subject by its name."""
    model: Model
    """The model to fit. It may be given as a built-in's name or a file."""
    method: Method
    """The fitting method. It may be given by name, as in `fit`."""
    seed: int
    """The seed of every subject's search."""
    name: str
    """What the study is called."""

    def __init__(
        self,
        subjects: Mapping[str, Member],
        *,
        model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
        method: str | Method = DEFAULT_METHOD,
        seed: int = 0,
        name: str = "study",
    ) -> None:
        if not 1 <= len(subjects) <= MAX_SUBJECTS:
            raise InputError(
                f"A study needs 1 to {MAX_SUBJECTS:,} subjects, not {len(subjects):,}."
            )
        values: tuple[object, ...] = (
            dict(subjects),
            model_of(model),
            method_named(method),
            checked_seed(seed),
            name,
        )
        for field, value in zip(dataclasses.fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)

    @property
    def folders(self) -> dict[str, str]:
        """A folder name for each subject that is safe and distinct on any file system."""
        taken: set[str] = set()
        folders = {}
        for name in self.subjects:
            folder = re.sub(r"[^\w-]+", "_", name)[:60] or "_"
            while folder.casefold() in taken:
                folder += "_"
            taken.add(folder.casefold())
            folders[name] = folder
        return folders
