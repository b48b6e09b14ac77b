"""Song's ankle controller for one user: offline, live and as a file."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neuromech import units
from neuromech.chain import levels, running
from neuromech.chain.drives import LabelledDrive
from neuromech.chain.failures import offline_notices
from neuromech.chain.front_ends import song
from neuromech.chain.front_ends.base import FrontEnd, GivenEnvelopes
from neuromech.chain.gathering import Samples, gather
from neuromech.chain.guard import Guard
from neuromech.chain.limbs import Joint
from neuromech.chain.predictor import Predictor, Wiring, checked_rate, refuse_initial_angle
from neuromech.chain.step import Chain, Channels, Scale
from neuromech.control.scores import score
from neuromech.errors import InputError
from neuromech.io.reader import as_recording
from neuromech.models import Prosthesis
from neuromech.models.document import from_document, to_document
from neuromech.notices import warn
from neuromech.results import Result
from neuromech.signals import Channel
from neuromech.signals.roles.inputs import AngleInput, EmgInput
from neuromech.signals.roles.naming import Input
from neuromech.simulation import FixedStep, arguments
from neuromech.simulation.schedule import Schedule
from neuromech.storage.atomic import write_text
from neuromech.storage.documents import Format, damage_in, typed

FORMAT = Format("neuromech-ankle-controller", 2)
_OUTPUTS = ("moment", "angle", "target_angle", "impedance")


@dataclasses.dataclass(frozen=True, eq=False)
class AnkleRun(Result):
    """What the controller did. Angles and the moment have the sense of the measured angle."""

    time: np.ndarray
    excitation: np.ndarray
    """(time, 2): the normalised envelopes of the plantarflexor and the dorsiflexor."""
    moment: np.ndarray
    """The commanded torque in N m."""
    angle: np.ndarray
    target_angle: np.ndarray
    impedance: np.ndarray
    """The impedance level, from 0 to 1."""
    unit: str
    """Of both angles."""
    measured_moment: np.ndarray | None = None
    """In N m, and NaN where it was not measured."""

    def beside(self, moment: Channel) -> "AnkleRun":
        """The same run with a measured moment, in the same sense, to compare it with."""
        factor = units.to_si(moment.unit or "N m", "N m", place=f'The moment "{moment.name}"')
        values = np.interp(self.time, moment.time, moment.values, left=np.nan, right=np.nan)
        if np.isfinite(values).sum() < 2:
            raise InputError(f'The moment "{moment.name}" has no time in common with the EMG.')
        return dataclasses.replace(self, measured_moment=factor * values)

    def summary(self) -> dict[str, float | None]:
        """The greatest torque and, against a measured moment, the correlation and the error."""
        figures: dict[str, float | None] = {"peak_torque": float(np.abs(self.moment).max())}
        if (measured := self.measured_moment) is not None:
            found = score(measured, self.moment, np.isfinite(measured), seconds=1.0)
            figures |= {"r2": found.r2, "cc": found.cc, "rmse": found.rmse}
        return figures


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class AnkleController(Predictor):
    """A prosthesis model with one user's calibration, and the recipe for that user's EMG.

    With an `angle`, the controller reads the joint from that channel. Without, it drives the
    simulated prosthesis, and angles are in rad with plantarflexion positive.
    """

    model: Prosthesis
    emg: tuple[EmgInput, EmgInput]
    """The plantarflexor and the dorsiflexor. An excitation is `(envelope - rest) / maximum`."""
    angle: AngleInput | None = None
    envelopes: bool = False
    keep: float = song.KEEP

    @property
    def inputs(self) -> tuple[Input, ...]:
        """The channels that it reads."""
        return self.emg if self.angle is None else (*self.emg, self.angle)

    def closed_loop(self) -> "AnkleController":
        """The same controller on the simulated prosthesis."""
        return dataclasses.replace(self, angle=None)

    def run(self, recording: Any, *, torque: ArrayLike | None = None) -> AnkleRun:
        """Run over a whole recording, causally.

        `torque` loads the simulated prosthesis: N m towards plantarflexion, per EMG sample.
        """
        recording = as_recording(recording)
        samples = gather(self.inputs, recording, complete=True)
        samples.check_emg(self.emg, recording.name, envelopes=self.envelopes)
        block, wiring = samples.values, self._wiring(samples.rate, None, loaded=torque is not None)
        if torque is not None:
            motion = None if self.angle is None else block[:, 2]
            given: dict = {"torque": np.asarray(torque), "motion": motion}
            checked = arguments.gather_signals(self.model, 0 * block[:, :2], samples.rate, **given)
            block = np.hstack([block, checked["torque"]])
        done = running.run(wiring.chain, block, samples.rate)
        levels.check_levels(wiring.emg, list(done.frames[:, 0].T), recording.name)
        failures = done.log.failures([e.label for e in self.emg], samples.start, samples.rate)
        for notice in offline_notices(failures, recording.name):
            warn(notice)
        moment, angle, target, impedance = done.outputs.T
        unit = wiring.outputs[1][1]
        return AnkleRun(samples.time, done.excitation, moment, angle, target, impedance, unit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller as JSON, atomically."""
        write_text(Path(path), controller_json(self))

    def envelope(self, samples: Samples) -> np.ndarray:
        """Both muscles' envelopes, each in its channel's unit."""
        return running.frames_of(self._front_end(samples.rate)[0], list(samples.values.T[:2]))[:, 0]

    def normalised(self, envelope: np.ndarray) -> np.ndarray:
        """Those envelopes from 0 to 1."""
        return LabelledDrive.of(self.emg, least=0.0)(envelope)

    def _front_end(self, rate: float) -> tuple[FrontEnd, dict[str, float]]:
        return (GivenEnvelopes(), {}) if self.envelopes else song.song_rms(rate, self.keep)

    def _wiring(
        self, rate: float | None, initial_angle: float | None, loaded: bool = False
    ) -> Wiring:
        refuse_initial_angle(initial_angle)
        rate, angle, constants = checked_rate(rate), self.angle, self.model.controller
        reads, measured, units = ["torque"] * loaded, Scale(np.ones(1), np.zeros(1)), None
        if angle is not None:
            gain, zero = angle.sign * angle.radians, angle.neutral
            reads, measured = ["angle"], Scale(np.array([gain]), np.array([-gain * zero]), math.pi)
            units = Scale(
                np.array([angle.sign, 1 / gain, 1 / gain, 1]), np.array([0, zero, zero, 0.0])
            )
        front_end, delays = self._front_end(rate)
        readouts, schedule = [(name, 0) for name in _OUTPUTS], Schedule(rate, FixedStep.max_step)
        # Its calibration spans rest and full effort.
        emg = tuple(dataclasses.replace(e, levels=(e.rest, e.rest + e.maximum)) for e in self.emg)
        chain = Chain(
            Channels.of(
                self.emg, rate, envelopes=self.envelopes, measured=measured if reads else None
            ),
            front_end,
            LabelledDrive.of(self.emg, least=0.0),
            Joint.of(self.model, readouts, schedule, measured=reads),
            units,
            guard=Guard.of(emg, rate, envelopes=self.envelopes),
        )
        paces = 1.0 / constants.activation_time + 1.0 / constants.deactivation_time
        delays["activation at half effort"] = float(2.0 / paces)
        delays["target filter"] = float(1.0 / (math.pi * constants.cutoff))
        unit = "rad" if angle is None else angle.unit
        outputs = tuple(zip(_OUTPUTS, ("N m", unit, unit, ""), strict=True))
        return Wiring(chain, rate, emg, self.envelopes, outputs, delays)


@dataclasses.dataclass
class _Stored:
    emg: tuple[EmgInput, EmgInput]
    angle: AngleInput | None
    envelopes: bool
    keep: float
    model: dict[str, Any]


def controller_json(controller: AnkleController) -> str:
    """The text of a controller's file."""
    fields = {field.name: getattr(controller, field.name) for field in dataclasses.fields(_Stored)}
    model = to_document(controller.model)
    return FORMAT._replace(version=model["version"]).text({**fields, "model": model})


def load_controller(path: str | os.PathLike[str]) -> AnkleController:
    """Read an ankle controller that this or any earlier release saved."""
    document = FORMAT.read(Path(path))
    with damage_in(Path(path)):
        stored = typed(_Stored, document)
        model = from_document(stored.model)
        if not isinstance(model, Prosthesis):
            raise InputError("its model is not a prosthesis.")
        return AnkleController(**{**vars(stored), "model": model})
