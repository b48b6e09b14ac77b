"""A fit's recipe: which channels it reads, and the front end and drive that they go through.

`read` checks a span of a recording. Where every stage is causal, `run` takes it through the
chain's step. Where Shu's filters run backward too, `filter` and `normalise` take it whole.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuromech.chain import gathering, levels, running
from neuromech.chain.drives import Drive, LabelledDrive, LearnedDrive
from neuromech.chain.exemplars import Exemplars
from neuromech.chain.front_ends.bands import bands_in_bins
from neuromech.chain.front_ends.base import FrontEnd, GivenEnvelopes
from neuromech.chain.front_ends.shu import shu_envelope
from neuromech.chain.guard import Guard
from neuromech.chain.limbs import Joint, Limb, Readout
from neuromech.chain.mixing import OFF, Mixing
from neuromech.chain.predictor import checked_rate
from neuromech.chain.step import Chain, Channels, Scale
from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.models import Model
from neuromech.notices import note
from neuromech.signals.processing import emg, filters
from neuromech.signals.processing.bands import BIN_RATE, Bands
from neuromech.signals.quality import checks, repair
from neuromech.signals.recording import Channel, Recording, overlap
from neuromech.signals.roles.inputs import AngleInput, EmgInput
from neuromech.signals.roles.naming import Keys, renamed
from neuromech.signals.roles.targets import TargetInput, is_moment
from neuromech.signals.spans import Span, extent
from neuromech.simulation import FixedStep
from neuromech.simulation.schedule import Schedule
from neuromech.storage.documents import plain

# The group of a channel that has no label.
ELECTRODE = "electrode"
# Raw EMG at a rate that is off by more than this share holds other amounts in its bands.
_SAME_RATE = 0.05


class Prepared(NamedTuple):
    """Model inputs on one time grid."""

    time: np.ndarray
    rate: float
    excitation: np.ndarray
    """(time, channel)."""
    angle: np.ndarray | None
    """In rad, in the model's convention; None if the recording has no angle.

    Several are (time, angle), with NaN for one that the recording lacks.
    """


class Envelope(NamedTuple):
    """One EMG signal's envelope in its own unit, and the peak that it had before smoothing."""

    channel: Channel
    peak: float
    """The peak of the signal without its motion artefacts."""
    calm: np.ndarray
    """The envelope without its motion artefacts."""


class Checked(NamedTuple):
    """A span of a recording that has passed the checks, still in the file's units and sense."""

    recording: Recording
    whole: bool
    """The span is all that the channels cover."""
    emg: list[Channel]
    grid: Channel
    """The EMG with the highest rate, on whose times the angle is."""
    angle: np.ndarray | None
    envelopes: Sequence[Envelope] = ()
    """Shu's, once `filter` has made them."""
    lost: np.ndarray | None = None
    """(time, channel): where an electrode was missing, and `emg` holds its last sample."""


class Processed(NamedTuple):
    """All that a trial is made of."""

    inputs: Prepared
    targets: dict[str, np.ndarray]
    """From `Preprocessing.measure`."""


@dataclasses.dataclass(frozen=True)
class Preprocessing:
    """All that was decided about a subject's signals. Predicting decides nothing further."""

    emg: tuple[EmgInput, ...]
    angle: AngleInput
    envelopes: bool = False
    """The EMG is already processed."""
    causal: bool = False
    """EMG is filtered forward only, as a live system must."""
    allow_clipping: bool = False
    own_floor: bool = False
    """Each recording's own resting level is removed, not the training's."""
    targets: tuple[TargetInput, ...] = ()
    imposed: bool = False
    """The angle is imposed on the model, which predicts the other targets."""
    free: bool = True
    """The model predicts the angle. With `imposed` too, it runs once in each way."""
    more_angles: tuple[AngleInput, ...] = ()
    """Those of the model's further axes, in order."""
    band: filters.Band = filters.EMG_BAND
    """The pass band of raw EMG in Hz, for Shu's envelope."""
    bands: Bands | None = None
    """With these, the front end is bands in bins, and the limb takes one step for each bin."""
    mixing: Mixing | None = None
    """With this, the drive is learned. Without, each channel excites its own group."""
    exemplars: Exemplars | None = None
    rate: float | None = None
    """The sample rate of the fitted EMG, in Hz."""
    carried: float | None = None
    """The mass in kg that the limb holds, if it is known."""
    measured_start: bool = True
    """A prediction starts at the recording's first angle, if it has one."""
    smooth_targets: bool = True
    """Measurements pass a zero-phase low-pass at 10 Hz before they are scored."""

    def __post_init__(self) -> None:
        low, high = self.band
        if not 0.0 < low < (np.inf if high is None else high):
            raise InputError("The EMG's band must start above 0 Hz, and below its end.")
        shape = (max(1, len(self.bands.starts) if self.bands else 1), len(self.emg))
        if (self.mixing and self.mixing.levels.shape != shape) or (
            self.exemplars and self.exemplars.means.shape[1] != math.prod(shape) + len(self.angles)
        ):
            raise InputError("its drive does not match its channels.")

    @property
    def angles(self) -> tuple[AngleInput, ...]:
        """Every measured angle, in the order of the model's axes."""
        return (self.angle, *self.more_angles)

    def with_angles(self, angles: Sequence[AngleInput]) -> "Preprocessing":
        """The same recipe with other `angles`."""
        return dataclasses.replace(self, angle=angles[0], more_angles=tuple(angles[1:]))

    @property
    def moment_angles(self) -> dict[str, AngleInput]:
        """The angle that each moment is about. The moments follow the angles' order."""
        moments = (target.quantity for target in self.targets if is_moment(target.quantity))
        return dict(zip(moments, self.angles, strict=False))

    def sign_of(self, quantity: str) -> int:
        """A moment has its angle's sense."""
        return self.moment_angles[quantity].sign if is_moment(quantity) else 1

    def to_model(self, measured: np.ndarray) -> np.ndarray:
        """One angle, or (time, angle), from the file's convention to the model's."""
        if measured.ndim == 1:
            return self.angle.to_model(measured)
        pairs = zip(self.angles, measured.T, strict=True)
        return np.column_stack([angle.to_model(column) for angle, column in pairs])

    @property
    def channel_counts(self) -> dict[str, int]:
        """The number of channels of each muscle group, in order."""
        return dict(Counter(item.group for item in self.emg))

    @property
    def electrodes(self) -> tuple[EmgInput, ...]:
        """The EMG channels that it reads, with both electrodes of a monopolar pair."""
        return tuple(
            dataclasses.replace(item, source=source, minus=None)
            for item in self.emg
            for source in (item.source, item.minus)
            if source is not None
        )

    @property
    def excitations(self) -> int:
        """How many inputs its drive gives the model."""
        return self.mixing.muscles if self.mixing else len(self.emg)

    @property
    def working_levels(self) -> np.ndarray:
        """(band, channel): what a learned drive divides the envelopes by, in their own unit."""
        assert self.mixing is not None
        return self.mixing.levels * np.array([[item.maximum for item in self.emg]])

    @property
    def reach(self) -> float:
        """How far an output may go from 0, in the model's rad: a cue ends at ±1."""
        return math.inf if self.angle.cue is None else self.angle.radians

    def summary(self) -> dict[str, Any]:
        """All but the learned numbers, as plain data."""
        names = [*(field.name for field in dataclasses.fields(self)), "angles"]
        return plain({n: getattr(self, n) for n in names if n not in ("mixing", "exemplars")})

    def renamed(
        self, recording: Recording, groups: Mapping[str | None, Keys | None], angle: Keys | None
    ) -> "Preprocessing":
        """The same recipe for a recording whose channels have other names, where given.

        The group None stands for all the channels, in order.
        """
        electrodes = list(self.electrodes)
        for group, keys in groups.items():
            places = [i for i, item in enumerate(electrodes) if group in (None, item.group)]
            if keys is not None and len(names := recording.split(keys)) != len(places):
                raise InputError(
                    f"The fit has {len(places)} {group or 'EMG'} channels, not {len(names)}."
                )
            moved = renamed([electrodes[i] for i in places], recording, keys)
            for place, item in zip(places, moved, strict=True):
                electrodes[place] = item
        sources = (item.source for item in electrodes)
        inputs = tuple(
            dataclasses.replace(item, source=next(sources), minus=item.minus and next(sources))
            for item in self.emg
        )
        if self.angle.cue and self.angle.cue.labels and angle is not None:
            # One channel of labels serves every axis.
            angles = [renamed([axis], recording, angle)[0] for axis in self.angles]
        else:
            angles = list(renamed(self.angles, recording, angle))
        return dataclasses.replace(self, emg=inputs).with_angles(angles)

    def extent(self, recording: Recording) -> Span:
        """The time that all the channels in use cover."""
        return overlap([*self._channels(recording), *self._targets(recording).values()])

    def _targets(self, recording: Recording) -> dict[str, Channel]:
        return {t.quantity: t.read(recording) for t in self.targets if t.source.present(recording)}

    def _channels(self, recording: Recording) -> list[Channel]:
        angles = [angle for angle in self.angles if angle.source.present(recording)]
        return [item.read(recording) for item in self.emg] + [a.read(recording) for a in angles]

    def _smoothed(self, channel: Channel) -> Channel:
        rate = channel.known_rate
        sections = filters.low_pass(rate) if self.smooth_targets else None
        return channel.with_values(filters.zero_phase(sections, channel.values, rate))

    def measure(self, recording: Recording, time: np.ndarray) -> dict[str, np.ndarray]:
        """The other targets that the recording has, in SI units and the model's sense."""
        measured = {}
        for quantity, target in self._targets(recording).items():
            (channel,) = checks.complete_between([target], extent(time), recording.name)
            values = np.interp(time, channel.time, self._smoothed(channel).values)
            measured[quantity] = self.sign_of(quantity) * values
        return measured

    def read(
        self, recording: Recording, span: Span | None = None, *, fitted: bool = False
    ) -> Checked:
        """Find and check the channels of a recording, or of a span without a look at the rest."""
        name = recording.name
        channels = self._channels(recording)
        covered = overlap([*channels, *self._targets(recording).values()])
        lost = None
        count = len(self.emg)
        if span is None and self._steps(channels[:count]):
            channels[:count], lost = gathering.bridged(
                [c.between(*covered) for c in channels[:count]]
            )
        span = span or covered
        channels = checks.complete_between(channels, span, name)
        whole = tuple(span) == covered
        if min(len(channel.values) for channel in channels) < 4:
            raise InputError(f"{name}: {span[0]:g} to {span[1]:g} s is too short to use.")
        signals = channels[: len(self.emg)]
        strict = fitted and not self.allow_clipping
        # The guard names an electrode that went missing, whose held samples would look flat.
        unbroken = [c for i, c in enumerate(signals) if lost is None or not lost[:, i].any()]
        if unbroken:
            checks.check_emg(unbroken, name, envelopes=self.envelopes, strict=strict, whole=whole)
        grid = max(signals, key=lambda channel: (channel.known_rate, -len(channel.values)))
        on_grid = [
            self._smoothed(channel).on_grid_of(grid) for channel in channels[len(self.emg) :]
        ]
        angle = on_grid[0] if on_grid else None
        if on_grid and self.more_angles:
            angle = np.full((len(grid.values), len(self.angles)), np.nan)
            angle[:, [a.source.present(recording) for a in self.angles]] = np.transpose(on_grid)
        return Checked(recording, whole, signals, grid, angle, lost=lost)

    def apply(self, recording: Recording, span: Span | None = None) -> Prepared:
        """The excitations and the angle of a recording, or of a span of it."""
        return self.process(self.read(recording, span)).inputs

    def process(self, checked: Checked, excitation: np.ndarray | None = None) -> Processed:
        """What a trial is made of. Without an `excitation`, front end and drive give it."""
        if excitation is None:
            # Only Shu's envelope has a form for whole recordings.
            excitation = self.run(checked).excitation if self.bands else self._normalised(checked)
        time = checked.grid.time
        angle = checked.angle
        inputs = (time, checked.grid.known_rate, excitation)
        prepared = Prepared(*inputs, None if angle is None else self.to_model(angle))
        return Processed(prepared, self.measure(checked.recording, time))

    # The chain's step.

    def why_not_live(self) -> str | None:
        """What keeps a live system from repeating this recipe, if anything does."""
        if not (self.causal or self.envelopes):
            return (
                "This fit filtered its EMG forward and backward, which a live system cannot do. "
                f"Fit it again with {flag('causal', True)}."
            )
        if self.own_floor:
            return (
                "This fit takes its resting level from each whole recording, which a live system "
                f"cannot do. Fit it again without {flag('own_floor', True)}."
            )
        if not self.free:
            return "This fit has its motion imposed, so it predicts no angle to stream."
        return None

    def is_stepped(self, checked: Checked) -> bool:
        """Whether `run` predicts this recording. If not, it is filtered and simulated whole."""
        return self._steps(checked.emg)

    def _steps(self, emg: Sequence[Channel]) -> bool:
        alike = checks.have_one_rate(emg) and not self.imposed
        return self.bands is not None or (alike and (self.causal or self.envelopes))

    def front_end(self, rate: float, name: str) -> tuple[FrontEnd, dict[str, float]]:
        """The front end for the samples of `name`, and the delay of each of its stages in s."""
        if self.bands is not None:
            stages = bands_in_bins(rate, self.bands)
        elif self.envelopes:
            stages = GivenEnvelopes(), {"band-pass": 0.0, "low-pass": 0.0}
        else:
            stages = shu_envelope(rate, self.band)
        self._note_rate(rate, name)
        return stages

    def _note_rate(self, rate: float, name: str) -> None:
        if self.rate and not self.envelopes and abs(rate / self.rate - 1.0) > _SAME_RATE:
            note(
                "other_rate",
                f"{name} is at {rate:g} Hz, but the fit was made at {self.rate:g} Hz, so its bands "
                "may hold other amounts of EMG.",
            )

    def drive(self) -> Drive:
        """From the front end's frames to the model's inputs."""
        if self.mixing is None:
            return LabelledDrive.of(self.emg)
        return LearnedDrive.of(self.emg, self.mixing, self.exemplars)

    def guard(self, rate: float) -> Guard:
        """What watches the electrodes."""
        unused = None if self.mixing is None else self.mixing.levels[0] >= OFF
        return Guard.of(self.emg, rate, envelopes=self.envelopes, unused=unused)

    def limb(
        self, model: Model, readouts: Sequence[Readout], rate: float, start: Sequence[float]
    ) -> Limb:
        """The model as it is stepped under this front end, from the angles `start` in rad."""
        binned = self.bands is not None
        schedule = (
            Schedule(BIN_RATE, 1 / BIN_RATE) if binned else Schedule(rate, FixedStep.max_step)
        )
        return Joint.of(model, readouts, schedule, initial_angle=start, coasts=binned)

    def run(self, checked: Checked, limb: Limb | None = None) -> running.Run:
        """A span through the chain's step, with outputs in the model's units."""
        name = checked.recording.name
        rate = checked_rate(checked.grid.known_rate)
        checks.require_one_rate(checked.emg, name)
        samples = np.column_stack([channel.on_grid_of(checked.grid) for channel in checked.emg])
        if checked.lost is not None:
            samples[checked.lost[: len(samples)]] = np.nan
        # Monopolar pairs were subtracted in reading.
        signals = [dataclasses.replace(item, minus=None) for item in self.emg]
        channels = Channels.of(signals, rate, envelopes=self.envelopes)
        chain = Chain(channels, self.front_end(rate, name)[0])
        if self.own_floor and (resting := self._resting()) is not None:
            frames = running.run(chain, samples, rate).frames
            chain = dataclasses.replace(chain, floor=levels.floor_shift(frames, resting))
        chain = dataclasses.replace(chain, drive=self.drive(), guard=self.guard(rate))
        within_reach = Scale(np.ones(1), np.zeros(1), self.reach)
        chain = dataclasses.replace(chain, limb=limb or Limb(), units=within_reach)
        chain_run = running.run(chain, samples, rate)
        if checked.whole:
            levels.check_levels(self.emg, list(chain_run.frames[:, 0].T), name, self.own_floor)
        return chain_run

    def _resting(self) -> np.ndarray | None:
        """(feature, channel): where the training's frames rested."""
        if self.mixing is not None:
            return self.mixing.resting * np.array([[item.maximum for item in self.emg]])
        known = [item.levels[0] for item in self.emg if item.levels]
        return np.array([known]) if len(known) == len(self.emg) else None

    # Shu's envelope over whole recordings.

    def filter(self, checked: Checked, *, fitted: bool = False) -> Checked:
        """The span with its `envelopes`. If it is `fitted`, motion artefacts set no peak."""
        if checked.envelopes:
            return checked
        return checked._replace(
            envelopes=[self._envelope(channel, fitted) for channel in checked.emg]
        )

    def rectified(self, channel: Channel) -> np.ndarray:
        """An EMG channel that is ready to be smoothed, unless it is an envelope already."""
        if self.envelopes:
            return np.maximum(channel.values, 0.0)
        return emg.rectify(channel.values, channel.known_rate, causal=self.causal, band=self.band)

    def _envelope(self, channel: Channel, fitted: bool) -> Envelope:
        values = self.rectified(channel)
        peak = float(values.max())
        if not self.envelopes:
            values = emg.smooth(values, channel.known_rate, causal=self.causal)
        if fitted and (mended := repair.without_motion_artefacts(channel)) is not channel:
            clean = self._envelope(mended, False)
            return Envelope(channel.with_values(values), clean.peak, clean.calm)
        return Envelope(channel.with_values(values), peak, values)

    def _normalised(self, checked: Checked) -> np.ndarray:
        channels = [envelope.channel for envelope in self.filter(checked).envelopes]
        if checked.whole:
            self._note_rate(checked.grid.known_rate, checked.recording.name)
            values = [channel.values for channel in channels]
            levels.check_levels(self.emg, values, checked.recording.name, self.own_floor)
        table = np.column_stack([channel.on_grid_of(checked.grid) for channel in channels])
        for column, item, channel in zip(table.T, self.emg, channels, strict=True):
            if self.own_floor and item.levels:
                column -= levels.floor_shift(channel.values, np.array(item.levels[0]))
        return LabelledDrive.of(self.emg)(table)
