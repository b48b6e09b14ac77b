"""A simulated user, who drives a stream through the centre-out task by making EMG.

It compares controllers under one fixed behaviour. It has not been validated against people.
"""

import collections
import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, signal

from neuromech.chain.predictor import checked_rate
from neuromech.control.live.stream import Stream
from neuromech.control.task.centre_out import CentreOut, TaskResult
from neuromech.errors import InputError
from neuromech.io.reader import as_recording
from neuromech.signals import Channel, Recording

# The user looks and acts this often, in s.
TICK = 0.02
# Effort follows intent with this time constant.
_MUSCLE_TIME = 0.05
# After seeing a movement begin, the user lets it run this long before correcting it.
_PATIENCE = 0.3
_PRACTICE_EFFORTS, _PRACTICE_SECONDS = np.array([0.0, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0]), 2.0
# An aim may lie this share of the range beyond what the user expects to reach.
_OVERREACH = 0.1
_BAND = (20.0, 450.0)
_NOISE_SECONDS = 30.0
_LEVEL_WINDOW = 0.25
_ENVELOPE_NOISE = 0.1


class _Muscles:
    """Efforts in, EMG out."""

    def __init__(self, user: "SimulatedUser", rate: float, *, envelopes: bool) -> None:
        self.rest, self.maximum = (np.asarray(v, float) for v in (user.rest, user.maximum))
        self.count = max(1, round(TICK * rate))
        self._rate = rate
        self._effort = np.zeros(len(self.rest))
        self._at = 0
        length = round(_NOISE_SECONDS * rate)
        frequency = np.fft.rfftfreq(length, 1.0 / rate)
        white = np.random.default_rng(user.seed).normal(size=(length, len(self.rest)))
        if envelopes:
            shape = (frequency <= 5.0)[:, None] * 1.0
        elif user.spectrum is None:
            shape = ((frequency >= _BAND[0]) & (frequency <= _BAND[1]))[:, None] * 1.0
        else:
            known, amplitudes = user.spectrum
            shape = np.column_stack([np.interp(frequency, known, a, right=0.0) for a in amplitudes])
        noise = np.fft.irfft(np.fft.rfft(white, axis=0) * shape, length, axis=0)
        if not noise.std(axis=0).all():
            raise InputError(f"{rate:g} Hz is too slow for raw EMG.")
        noise /= noise.std(axis=0)
        self._carrier = 1.0 + _ENVELOPE_NOISE * noise if envelopes else noise

    def tick(self, effort: np.ndarray) -> np.ndarray:
        """The next (time, channel) samples, as each muscle moves towards its effort."""
        steps = np.arange(1, self.count + 1)
        fading = np.exp(-steps / (self._rate * _MUSCLE_TIME))[:, None]
        level = effort + (self._effort - effort) * fading
        self._effort = level[-1]
        self._at = self._at + self.count
        carrier = self._carrier.take(self._at + steps, axis=0, mode="wrap")
        return carrier * (self.rest + level * (self.maximum - self.rest))


class _Skill:
    """What practice teaches: where each muscle alone takes the cursor at each effort."""

    def __init__(self, settle: Callable[[np.ndarray], np.ndarray], count: int) -> None:
        tried = np.array(
            [[settle(e * alone) for e in _PRACTICE_EFFORTS] for alone in np.eye(count)]
        )
        self._relaxed = tried[:, 0].mean(axis=0)
        moved = tried[:, 1:] - self._relaxed[None, None]
        farthest = moved[np.arange(count), np.linalg.norm(moved, axis=2).argmax(axis=1)]
        along = np.einsum("med,md->me", moved, farthest)
        shares = along / np.maximum(along.max(axis=1, keepdims=True), 1e-12)
        # Where more effort gains nothing, the least that gets as far is used.
        rising = np.maximum.accumulate(np.pad(shares, ((0, 0), (1, 0))), axis=1)
        self._curves = rising + 1e-9 * _PRACTICE_EFFORTS[None]
        self._reaches = farthest.T
        # The rows below the reaches choose about the least effort among those that would do.
        costs = [np.interp(0.5, curve, _PRACTICE_EFFORTS) for curve in self._curves]
        self._system = np.vstack([self._reaches, 0.02 * np.diag(costs)])

    def plan(self, aim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The efforts for an aim, and where they should take the cursor."""
        wanted = np.append(aim - self._relaxed, np.zeros(len(self._curves)))
        shares = np.minimum(optimize.nnls(self._system, wanted)[0], 1.0)
        pairs = zip(shares, self._curves, strict=True)
        efforts = np.array([np.interp(share, curve, _PRACTICE_EFFORTS) for share, curve in pairs])
        return efforts, self._relaxed + self._reaches @ shares


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedUser:
    """Someone who aims at each target, waits, and then corrects what they see.

    Args:
        rest: Each channel's RMS at rest, in the stream's unit for it.
        maximum: Likewise at full effort.
        reaction: Seconds by which the user sees the target and the cursor late.
        gain: The share of the seen error that is corrected per second.
        spectrum: Frequencies in Hz, and each channel's amplitude at them. By default flat from
            20 to 450 Hz.
        seed: Decides the noise that the EMG is made of.
    """

    rest: ArrayLike
    maximum: ArrayLike
    reaction: float = 0.2
    gain: float = 1.0
    spectrum: tuple[np.ndarray, np.ndarray] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        rest, maximum = np.asarray(self.rest, float), np.asarray(self.maximum, float)
        if rest.ndim != 1 or rest.shape != maximum.shape or not rest.size:
            raise InputError("rest and maximum need one level each for every channel.")
        if not ((rest >= 0.0) & (rest < maximum) & np.isfinite(maximum)).all():
            raise InputError("Each channel's maximum must be finite, and above its rest level.")
        if not (0.0 <= self.reaction <= 5.0 and 0.0 <= self.gain < math.inf):
            raise InputError("reaction must be from 0 to 5 s, and gain must not be negative.")

    @classmethod
    def like(cls, recording: object, stream: Stream, *, seed: int = 0) -> Self:
        """Make a user whose EMG has the levels and spectra of a real recording.

        Args:
            recording: A file or a `Recording` of at least 1 s, with rest and full effort of each
                muscle.
            stream: The stream whose channels are taken from the recording.
            seed: Decides the noise that the EMG is made of.

        Returns:
            A user whose `rest` and `maximum` are each channel's least and greatest level over 250
            ms.
        """
        recording = as_recording(recording)
        samples = stream.samples(recording)
        width = max(2, round(_LEVEL_WINDOW * stream.rate))
        if len(samples) < 4 * width or not np.isfinite(samples).all():
            raise InputError(f"{recording.name} must hold at least 1 s of EMG without a gap.")
        windows = samples[: len(samples) // width * width].reshape(-1, width, samples.shape[1])
        levels = np.abs(windows.mean(axis=1)) if stream.envelopes else windows.std(axis=1)
        frequency, power = signal.welch(samples.T, stream.rate, nperseg=width)
        spectrum = (frequency, np.sqrt(power))
        return cls(
            rest=levels.min(axis=0), maximum=levels.max(axis=0), spectrum=spectrum, seed=seed
        )

    def demonstrate(self, task: CentreOut, *, rate: float = 2000.0) -> Recording:
        """Make a synthetic recording to train on, of smooth movements to the task's targets.

        Each effort is proportional to the distance from the centre.

        Args:
            task: Gives the targets. The user needs two channels for each of its dimensions.
            rate: The sample rate in Hz.

        Returns:
            Raw EMG and positions. The channels `emg1` and `emg2` pull `position1` up and down, and
            `emg3` and `emg4` do so for `position2`.
        """
        muscles = _Muscles(self, checked_rate(rate), envelopes=False)
        if len(muscles.rest) != 2 * task.dimensions:
            raise InputError(f"This task needs a user with {2 * task.dimensions} channels.")
        share = np.clip(np.arange(round((0.5 + task.hold) / TICK)) * TICK / 0.5, 0.0, 1.0)[:, None]
        eased = share**3 * (10.0 - 15.0 * share + 6.0 * share**2)
        points = np.vstack([task.centre, task.targets()])
        path = np.concatenate([a + (b - a) * eased for a, b in itertools.pairwise(points)])
        efforts = np.maximum(np.kron(task.shares(path), [[2.0, -2.0]]), 0.0)
        emg = np.concatenate([muscles.tick(effort) for effort in efforts])
        ticks = np.arange(len(emg)) / muscles.count - 1.0
        position = [np.interp(ticks, np.arange(len(path)), column) for column in path.T]
        channels = [
            Channel(f"{name}{number}", values, rate)
            for name, columns in (("emg", emg.T), ("position", position))
            for number, values in enumerate(columns, 1)
        ]
        return Recording(tuple(channels), "The synthetic demonstration")

    def perform(self, stream: Stream, task: CentreOut) -> TaskResult:
        """Practise with a stream, and then do the task with its output as the cursor.

        Args:
            stream: It is reset first. The cursor is all of its outputs, or the one called "angle"
                where their number is not the task's.
            task: The targets, in the unit of that output.

        Returns:
            The cursor's path, and the scores of each trial.
        """
        names = [name for name, _ in stream.outputs]
        whole = len(names) == task.dimensions or "angle" not in names
        cursor = list(range(len(names))) if whole else [names.index("angle")]
        muscles = _Muscles(self, stream.rate, envelopes=stream.envelopes)
        if len(cursor) != task.dimensions or len(muscles.rest) != len(stream.inputs):
            raise InputError(
                f"The stream takes {len(stream.inputs)} channels to {len(cursor)} positions, but "
                f"the user has {len(muscles.rest)} channels and the task {task.dimensions}."
            )
        tick = muscles.count / stream.rate

        def act(effort: np.ndarray) -> np.ndarray:
            return stream.push(muscles.tick(effort))[:, cursor]

        def settle(effort: np.ndarray) -> np.ndarray:
            moved = np.concatenate([act(effort) for _ in range(round(_PRACTICE_SECONDS / tick))])
            return task.shares(moved[len(moved) // 2 :].mean(axis=0))

        stream.reset()
        skill = _Skill(settle, len(muscles.rest))
        aim = goal = np.zeros(task.dimensions)
        late = round(self.reaction / tick)
        needed, allowed = task.samples(stream.rate)
        seen = collections.deque([settle(skill.plan(aim)[0])], maxlen=late + 1)
        positions, shown = [], []
        for target in task.targets():
            held = 0
            for now in range(math.ceil(allowed / muscles.count)):
                if now == late:
                    aim = aim + task.shares(target) - goal
                    goal = task.shares(target)
                elif not late <= now < 2 * late + _PATIENCE / tick:
                    aim = aim + self.gain * tick * (goal - seen[0])
                effort, expected = skill.plan(aim)
                aim = aim.clip(expected - _OVERREACH, expected + _OVERREACH)
                positions.append(act(effort))
                shown.append(np.broadcast_to(target, positions[-1].shape))
                seen.append(task.shares(positions[-1].mean(axis=0)))
                for inside in task.within(positions[-1], target):
                    held = held + 1 if inside or held >= needed else 0
                if held >= needed:
                    break
        return task.score(np.concatenate(positions), np.concatenate(shown), rate=stream.rate)
