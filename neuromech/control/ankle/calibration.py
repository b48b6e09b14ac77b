"""Calibrating Song's ankle controller from full dorsiflexion and plantarflexion."""

import dataclasses
import math
import os
from typing import Literal

import numpy as np

from neuromech.chain import gathering
from neuromech.chain.front_ends import song
from neuromech.control.ankle.controller import AnkleController
from neuromech.errors import InputError
from neuromech.io.reader import as_recording
from neuromech.keywords import flag
from neuromech.models import Model, Prosthesis, load_model
from neuromech.notices import note
from neuromech.signals import Recording
from neuromech.signals.quality import checks
from neuromech.signals.quality.repair import without_motion_artefacts
from neuromech.signals.recording import Channel
from neuromech.signals.roles import naming
from neuromech.signals.roles.inputs import AngleInput, EmgInput
from neuromech.signals.spans import inside, parse_spans

# A full movement's activity is the mean over this share of its span, where it is most one-sided.
_FULLEST = 0.05
# The sine of the angle between the two full efforts, under which noise decides the direction.
_POOR_SEPARATION = 0.3


def calibrate_ankle(
    recording: object,
    *,
    plantarflexor: str,
    dorsiflexor: str,
    plantarflexion: str | None = None,
    dorsiflexion: str | None = None,
    angle: str | None = None,
    positive: Literal["plantarflexion", "dorsiflexion"] | None = None,
    angle_unit: str | None = None,
    envelopes: bool = False,
    keep: float = song.KEEP,
    model: Model | str | os.PathLike[str] = "prosthesis",
) -> AnkleController:
    """Calibrate Song's controller on a recording with rest and full movements both ways.

    Args:
        recording: A file, a `Recording` or anything else that `read` takes. Each muscle's least
            and greatest envelope in it become 0 and 1.
        plantarflexor: The EMG channel of the gastrocnemius.
        dorsiflexor: The EMG channel of the tibialis anterior.
        plantarflexion: The spans that hold full plantarflexion, such as "2:5"; by default all.
        dorsiflexion: The spans that hold full dorsiflexion; by default all.
        angle: The channel of the joint's angle, zero at neutral, if the controller is to read it.
        positive: The direction in which that angle rises.
        angle_unit: "deg" or "rad", for a file that does not say.
        envelopes: The EMG is already processed; values in 0..1 are then used as they are.
        keep: The share of each RMS window that is kept; 1 rejects no impulse.
        model: A prosthesis model, its name or its file.

    Returns:
        The controller, which can run over a recording, stream, or be saved.

    Examples:
        >>> import numpy as np
        >>> from neuromech.control import calibrate_ankle
        >>> from neuromech.signals import Channel, Recording
        >>> wave = np.sin(np.pi * np.arange(800) / 200)  # plantarflexion, then dorsiflexion, twice
        >>> gastrocnemius = Channel("GAS", 0.02 + 0.9 * wave.clip(0), rate=200.0)
        >>> tibialis = Channel("TA", 0.02 + 0.9 * (-wave).clip(0), rate=200.0)
        >>> recording = Recording((gastrocnemius, tibialis), "calibration")
        >>> controller = calibrate_ankle(
        ...     recording, plantarflexor="GAS", dorsiflexor="TA", envelopes=True
        ... )
        >>> run = controller.run(recording)
        >>> np.degrees([run.angle.min(), run.angle.max()]).round()  # plantarflexion is positive
        array([-10.,  20.])
    """
    recording = as_recording(recording)
    device = model if isinstance(model, Model) else load_model(model)
    if not isinstance(device, Prosthesis):
        raise InputError(f'The model "{device.name}" is not of the kind "prosthesis".')
    naming.require_distinct(recording, [plantarflexor, dorsiflexor, *([angle] if angle else [])])
    (first,) = naming.emg_inputs(recording, [plantarflexor], "plantarflexor")
    (second,) = naming.emg_inputs(recording, [dorsiflexor], "dorsiflexor")
    encoder = _encoder(recording, angle, positive, angle_unit) if angle else None
    draft = AnkleController(
        model=device, emg=(first, second), angle=encoder, envelopes=envelopes, keep=keep
    )
    samples = gathering.gather(draft.emg, recording, complete=True)
    for item, values in zip(draft.emg, samples.values.T, strict=True):
        checks.require_emg(values, item.label, recording.name)
    samples.check_emg(draft.emg, recording.name, envelopes=envelopes)
    # A motion artefact must not set a muscle's range.
    cleaned = [
        without_motion_artefacts(Channel("", emg, samples.rate)).values for emg in samples.values.T
    ]
    samples = gathering.Samples(samples.start, samples.rate, np.column_stack(cleaned))
    envelope = draft.envelope(samples)
    time = samples.time
    if not envelopes:
        filled = len(song.band_pass(samples.rate)) + round(song.WINDOW * samples.rate)
        if len(time) < 2 * filled:
            raise InputError(f"{recording.name} is too short to hold two full movements.")
        envelope, time = envelope[filled:], time[filled:]
    first, second = (
        _ranged(item, column, envelopes) for item, column in zip(draft.emg, envelope.T, strict=True)
    )
    draft = dataclasses.replace(draft, emg=(first, second))
    excitation = draft.normalised(envelope)
    efforts = {}
    for name, text, sign in (
        ("plantarflexion", plantarflexion, 1),
        ("dorsiflexion", dorsiflexion, -1),
    ):
        in_spans = excitation[inside(time, parse_spans(text, samples.extent, within=recording))]
        if not len(in_spans):
            raise InputError(f"The span of {name} ends before the first full envelope.")
        lead = sign * (in_spans[:, 0] - in_spans[:, 1])
        efforts[name] = in_spans[lead >= np.quantile(lead, 1.0 - _FULLEST)].mean(axis=0)
    calibrated = device.with_parameters(
        {
            f"calibration.{name}.{muscle}": level
            for name, levels in efforts.items()
            for muscle, level in zip(device.inputs, levels, strict=True)
        }
    )
    sizes = math.prod(float(np.linalg.norm(levels)) for levels in efforts.values())
    if calibrated.calibration.separation < _POOR_SEPARATION * sizes:
        note(
            "poor_separation",
            f"{recording.name}: the two muscles act almost alike in both directions, so noise "
            "will move the target angle far. Check the electrodes and the spans.",
        )
    return dataclasses.replace(draft, model=calibrated)


def _encoder(recording: Recording, key: str, positive: str | None, unit: str | None) -> AngleInput:
    if positive not in ("plantarflexion", "dorsiflexion"):
        raise InputError(
            f'Say in which direction "{recording[key].name}" rises: '
            f"{flag('positive', 'dorsiflexion')}, as in OpenSim, or "
            f"{flag('positive', 'plantarflexion')}."
        )
    sign = 1 if positive == "plantarflexion" else -1
    encoder = dataclasses.replace(AngleInput.of(recording, key, unit), sign=sign)
    typical = float(np.nanmedian(recording[key].values))
    if abs(typical) * encoder.radians > math.pi / 4:
        raise InputError(
            f'{recording.name}: "{recording[key].name}" lies around {typical:.3g} {encoder.unit}. '
            "The controller needs an ankle angle that is zero at neutral."
        )
    return encoder


def _ranged(item: EmgInput, envelope: np.ndarray, processed: bool) -> EmgInput:
    """The input with its envelope's range. As in a fit, processed EMG in 0..1 stays as it is."""
    low = max(float(envelope.min()), 0.0)
    high = float(envelope.max())
    # Envelopes of a few millivolts, written in volts, lie in 0..1 only by accident.
    if processed and 0.02 <= high <= 1.0:
        return item
    return dataclasses.replace(item, rest=low, maximum=high - low)
