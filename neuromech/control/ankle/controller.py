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
    """Each sample's time in s."""
    excitation: np.ndarray
    """(time, 2): the normalised envelopes of the plantarflexor and the dorsiflexor."""
    moment: np.ndarray
    """The commanded torque in N m."""
    angle: np.ndarray
    """The joint's angle, measured or simulated, in `unit`."""
    target_angle: np.ndarray
    """The angle that the EMG asks for, in `unit`."""
    impedance: np.ndarray
    """The impedance level, from 0 to 1."""
    unit: str
    """The unit of both angles."""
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
            scores = score(measured, self.moment, np.isfinite(measured), seconds=1.0)
            figures |= {"r2": scores.r2, "cc": scores.cc, "rmse": scores.rmse}
        return figures


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class AnkleController(Predictor):
    """A prosthesis model with one user's calibration, and the recipe for that user's EMG.

    With an `angle`, the controller reads the joint from that channel. Without, it drives the
    simulated prosthesis, and angles are in rad with plantarflexion positive.
    """

    model: Prosthesis
    """The prosthesis, which holds the user's calibration."""
    emg: tuple[EmgInput, EmgInput]
    """The plantarflexor and the dorsiflexor. An excitation is `(envelope - rest) / maximum`."""
    angle: AngleInput | None = None
    """The channel from which the joint's angle is read, or None to simulate the joint."""
    envelopes: bool = False
    """Whether the EMG comes as envelopes, not raw."""
    keep: float = song.KEEP
    """The share of each RMS window that is kept; 1 rejects no impulse."""

    @property
    def inputs(self) -> tuple[Input, ...]:
        """The channels that it reads: the two muscles, and then the angle if it has one."""
        return self.emg if self.angle is None else (*self.emg, self.angle)

    def closed_loop(self) -> "AnkleController":
        """Let the controller drive the simulated prosthesis, in place of reading a measured angle.

        Returns:
            A copy without an `angle`.
        """
        return dataclasses.replace(self, angle=None)

    def run(self, recording: object, *, torque: ArrayLike | None = None) -> AnkleRun:
        """Run the controller over a whole recording, causally.

        Args:
            recording: A file or a `Recording` with the channels in `inputs`.
            torque: An outer load on the simulated prosthesis, in N m towards plantarflexion, with
                one value for each EMG sample.

        Returns:
            The commanded torque, the angle, the target angle and the impedance at each sample.
        """
        recording = as_recording(recording)
        samples = gather(self.inputs, recording, complete=True)
        samples.check_emg(self.emg, recording.name, envelopes=self.envelopes)
        block = samples.values
        wiring = self._wiring(samples.rate, None, loaded=torque is not None)
        if torque is not None:
            motion = None if self.angle is None else block[:, 2]
            loading: dict = {"torque": np.asarray(torque), "motion": motion}
            checked = arguments.gather_signals(
                self.model, 0 * block[:, :2], samples.rate, **loading
            )
            block = np.hstack([block, checked["torque"]])
        chain_run = running.run(wiring.chain, block, samples.rate)
        levels.check_levels(wiring.emg, list(chain_run.frames[:, 0].T), recording.name)
        failures = chain_run.log.failures([e.label for e in self.emg], samples.start, samples.rate)
        for notice in offline_notices(failures, recording.name):
            warn(notice)
        moment, angle, target, impedance = chain_run.outputs.T
        unit = wiring.outputs[1][1]
        return AnkleRun(samples.time, chain_run.excitation, moment, angle, target, impedance, unit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller as JSON, atomically.

        Args:
            path: The file to write, which `load_controller` reads.
        """
        write_text(Path(path), controller_json(self))

    def envelope(self, samples: Samples) -> np.ndarray:
        """Turn both muscles' EMG into envelopes, by Song's band-pass and moving RMS.

        EMG that is envelopes already is only floored at zero.

        Args:
            samples: Signals with their rate. The first two columns are the plantarflexor's and the
                dorsiflexor's EMG.

        Returns:
            The envelopes as (time, 2), each in its channel's unit.
        """
        return running.frames_of(self._front_end(samples.rate)[0], list(samples.values.T[:2]))[:, 0]

    def normalised(self, envelope: np.ndarray) -> np.ndarray:
        """Scale both muscles' envelopes to their calibrated ranges.

        Args:
            envelope: (time, 2), each in its channel's unit.

        Returns:
            The excitations as (time, 2), from 0 at rest to 1 at full effort.
        """
        return LabelledDrive.of(self.emg, least=0.0)(envelope)

    def _front_end(self, rate: float) -> tuple[FrontEnd, dict[str, float]]:
        return (GivenEnvelopes(), {}) if self.envelopes else song.song_rms(rate, self.keep)

    def _wiring(
        self, rate: float | None, initial_angle: float | None, loaded: bool = False
    ) -> Wiring:
        refuse_initial_angle(initial_angle)
        rate = checked_rate(rate)
        angle = self.angle
        constants = self.model.controller
        reads = ["torque"] * loaded
        measured = Scale(np.ones(1), np.zeros(1))
        units = None
        if angle is not None:
            gain = angle.sign * angle.radians
            zero = angle.neutral
            reads = ["angle"]
            measured = Scale(np.array([gain]), np.array([-gain * zero]), math.pi)
            units = Scale(
                np.array([angle.sign, 1 / gain, 1 / gain, 1]), np.array([0, zero, zero, 0.0])
            )
        front_end, delays = self._front_end(rate)
        readouts = [(name, 0) for name in _OUTPUTS]
        schedule = Schedule(rate, FixedStep.max_step)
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
    """Read an ankle controller that this or any earlier release saved.

    Args:
        path: The JSON file that `AnkleController.save` wrote.

    Returns:
        The controller with its calibration.
    """
    document = FORMAT.read(Path(path))
    with damage_in(Path(path)):
        stored = typed(_Stored, document)
        model = from_document(stored.model)
        if not isinstance(model, Prosthesis):
            raise InputError("its model is not a prosthesis.")
        return AnkleController(**{**vars(stored), "model": model})
