"""The metronome protocol: bands of rising tempo, and the half cycles taken from each."""

import dataclasses

import numpy as np

from neuromech.analysis.coordination.phase import RelativePhase
from neuromech.analysis.samples import finite, positive
from neuromech.errors import InputError
from neuromech.notices import note
from neuromech.signals.spans import Span, inside

_OFF_TEMPO = 0.25


@dataclasses.dataclass(frozen=True, kw_only=True)
class Metronome:
    """A track of equally long bands. The defaults are those of Shu et al. (2021)."""

    tempos: tuple[float, ...] = (1.0, 1.4, 1.8, 2.2, 2.6)
    """Each band's tempo in Hz."""
    seconds: float = 12.0
    """The length of a band in s."""
    start: float = 0.0
    """When the first band starts, in s on the recording's clock."""
    settle: float = 2.0
    """The seconds at the start of a band that are not analysed."""
    half_cycles: int = 7
    """How many half cycles are taken from each band."""

    def __post_init__(self) -> None:
        tempos = tuple(positive(t, "A tempo") for t in finite(self.tempos, "The list of tempos"))
        object.__setattr__(self, "tempos", tempos)
        if len(set(tempos)) < len(tempos):
            raise InputError("The metronome's tempos must differ from each other.")
        finite([self.start], "The metronome's start")
        positive(self.half_cycles, "The number of half cycles")
        if not 0.0 <= self.settle < positive(self.seconds, "A band's length"):
            raise InputError(
                f"A band of {self.seconds:g} s leaves nothing after {self.settle:g} s of settling."
            )

    def span(self, tempo: float) -> Span:
        """Find the settled part of one band.

        Args:
            tempo: One of `tempos`, in Hz.

        Returns:
            Its start and its end, in s on the recording's clock.
        """
        if tempo not in self.tempos:
            offered = ", ".join(f"{band_tempo:g}" for band_tempo in self.tempos)
            raise InputError(f"The metronome has no band at {tempo:g} Hz. It has: {offered}.")
        begin = self.start + self.tempos.index(tempo) * self.seconds
        return begin + self.settle, begin + self.seconds

    def tempo_at(self, time: np.ndarray) -> np.ndarray:
        """Look up the metronome's tempo over time.

        Args:
            time: Times in s on the recording's clock.

        Returns:
            The tempo in Hz at each. Before and after the track it is that of the nearest band.
        """
        band = np.clip((time - self.start) // self.seconds, 0, len(self.tempos) - 1)
        return np.array(self.tempos)[band.astype(int)]

    def band(self, phase: RelativePhase, tempo: float, name: str = "The trial") -> RelativePhase:
        """Take the first `half_cycles` half cycles from the settled part of one band.

        Args:
            phase: The relative phase of a whole trial.
            tempo: One of `tempos`, in Hz.
            name: What messages call the trial.

        Returns:
            The relative phase of those half cycles.
        """
        begin, end = self.span(tempo)
        taken = phase[inside(phase.time, [(begin, end)])][: self.half_cycles]
        if len(taken) < self.half_cycles:
            raise InputError(
                f"{name} has too few cycles in the {tempo:g} Hz band ({begin:g} to {end:g} s): "
                f"{len(taken)} half cycles of the {self.half_cycles} needed."
            )
        if abs((moved := np.median(taken.tempo)) / tempo - 1.0) > _OFF_TEMPO:
            message = f"{name} moves at {moved:.2g} Hz in the {tempo:g} Hz band."
            note("off_tempo", message)
        return taken

    def bands(self, phase: RelativePhase, name: str = "The trial") -> dict[float, RelativePhase]:
        """Take the protocol's half cycles from every band.

        Args:
            phase: The relative phase of a whole trial.
            name: What messages call the trial.

        Returns:
            What `band` gives for each tempo, by the tempo in Hz.
        """
        return {tempo: self.band(phase, tempo, name) for tempo in self.tempos}
