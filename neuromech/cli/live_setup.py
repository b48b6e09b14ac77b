"""From the flags of `neuromech live` to a session's source, electrodes and axes."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from neuromech.chain import gathering
from neuromech.chain.preprocessing import ELECTRODE
from neuromech.cli.connections import Connections
from neuromech.cli.options import Reading
from neuromech.control.live import sources
from neuromech.control.session.activities import Axis
from neuromech.control.session.person import SyntheticPerson
from neuromech.errors import InputError, listing
from neuromech.fitting import Fit, SignalOptions
from neuromech.fitting.calibration.unlabelled import MAX_AXES, MAX_ELECTRODES
from neuromech.fitting.cues import naming
from neuromech.io.table.labels import Label
from neuromech.options.text import assignments
from neuromech.signals import Channel, Recording
from neuromech.signals.roles.inputs import AngleInput
from neuromech.signals.roles.naming import emg_inputs

_USUAL_AXES = "knee=extend/flex,ankle=up/down"


@dataclasses.dataclass(frozen=True)
class Setup:
    """The flags of `neuromech live` that choose its source, with the fit of --from."""

    file: Path | None
    connections: Connections
    reading: Reading
    fit: Fit | None
    axes: str | None
    electrodes: str | None
    cue: str | None
    movements: str | None
    speed: float | None

    def opened(self) -> dict[str, Any]:
        """The fields of a `Session` that depend on the source."""
        device = self.connections.has_source(file=bool(self.file))
        piped = str(self.file) == "-"
        replayed = self.file is not None and not piped
        if (self.cue or self.movements) and not replayed:
            raise InputError("--cue and --movements are for a replay. A person is told --axes.")
        if self.speed is not None and (device or piped):
            raise InputError("--speed is for a replay or the synthetic person.")
        if replayed:
            return self._replay()
        axes = self._axes()
        if device or piped:
            rate = self.reading.live_rate()
            comma = self.reading.decimal == "comma"
            source = (
                self.connections.source(rate, decimal_comma=comma)
                if device
                else sources.Lines(
                    sources.standard_input, "Standard input", rate, decimal_comma=comma
                )
            )
        else:
            if self.reading.live_rate() is not None:
                raise InputError("The synthetic person has its own rate. Name a source for --rate.")
            source = SyntheticPerson(len(axes), self.speed or 1.0)
        probe = Recording(
            tuple(Channel(label.name, np.zeros(1)) for label in source.labels), source.description
        )  # type: ignore[arg-type]
        places = [
            probe.index(key) for key in probe.split(self.electrodes or f"@1-{len(source.labels)}")
        ]
        if len(places) > MAX_ELECTRODES:
            raise InputError(f"{len(places)} electrodes were named; the limit is {MAX_ELECTRODES}.")
        return {"source": source, "electrodes": places, "axes": axes}

    def _axes(self) -> list[Axis]:
        recipe = self.fit and self.fit.preprocessing
        if self.fit and not (recipe and recipe.angle.cue):
            raise InputError("--from takes a fit to cues. neuromech stream runs any other.")
        directions = assignments(self.axes or _USUAL_AXES)
        named = {
            name: Axis(name, *words.split("/")) if words.count("/") == 1 else Axis(name)
            for name, words in directions.items()
        }
        unclear = any(words.count("/") != 1 and words != name for name, words in directions.items())
        if unclear or "" in named or len(named) > MAX_AXES:
            raise InputError(f"--axes takes up to {MAX_AXES} joints, such as {_USUAL_AXES}.")
        if not recipe:
            return list(named.values())
        fitted = [angle.name for angle in recipe.angles]
        if self.axes and list(named) != fitted:
            raise InputError(f"--axes differs from the fit's, which are {listing(fitted)}.")
        return [named[name] if self.axes else Axis(name) for name in fitted]

    def _replay(self) -> dict[str, Any]:
        assert self.file is not None
        recording = self.reading.open(self.file)
        cues = list[AngleInput]()
        if self.cue or self.movements or any(channel.labels for channel in recording.channels):
            options = SignalOptions(cue=self.cue, movements=self.movements)
            cues = naming.cue_inputs(recording, options, 1.0)
        if cues and self.axes:
            raise InputError("A replay's axes are those of its cues, so it takes no --axes.")
        named = self.electrodes or (
            self.fit and [electrode.source.name for electrode in self.fit.inputs]
        )
        emg = emg_inputs(recording, naming.electrodes_of(recording, named or None, cues), ELECTRODE)
        samples = gathering.gather([*emg, *cues], recording)
        signals, poses = np.split(samples.values, [len(emg)], axis=1)
        labels = [Label(electrode.source.name, electrode.unit) for electrode in emg]
        source = sources.Replay(signals, labels, samples.rate, recording.name, self.speed or 1.0)
        axes = [_axis_in_files_words(cue, recording) for cue in cues] if cues else self._axes()
        if self.fit and [axis.name for axis in axes] != [axis.name for axis in self._axes()]:
            raise InputError(f"The cues are not for the fit's axes: {listing(self.fit.axes)}.")
        fields = {"source": source, "electrodes": list(range(len(emg))), "axes": axes}
        return fields | {"recorded_cues": poses if cues else None}


def _axis_in_files_words(cued: AngleInput, recording: Recording) -> Axis:
    """An axis with the file's own words for its directions, where it has any."""
    assert cued.cue is not None
    words = cued.source.find(recording, screened=False).labels
    sides = zip((cued.cue.positive, cued.cue.negative), Axis._field_defaults.values(), strict=True)
    return Axis(cued.name, *(words.get(side[0], usual) if side else usual for side, usual in sides))
