"""A trained decoder: offline, live and as a file."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np

from neuromech.chain import gathering, levels, running
from neuromech.chain.front_ends.vu import FULL_RATE
from neuromech.chain.predictor import Predictor, Wiring, checked_rate, refuse_initial_angle
from neuromech.chain.step import Chain, Channels
from neuromech.control.decoders import FORMAT_NAME
from neuromech.control.decoders.bins import BIN, Bins, Position
from neuromech.control.decoders.estimators import Kalman, Wiener
from neuromech.control.decoders.features import Features
from neuromech.control.decoders.trials import Recordings, Spans, Trials
from neuromech.control.scores import Decoded
from neuromech.errors import InputError, listing
from neuromech.io.reader import as_recording
from neuromech.notices import note
from neuromech.signals.quality import checks
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.naming import Keys, renamed
from neuromech.storage.atomic import write_text
from neuromech.storage.documents import Format, damage_in, typed

# Version 2 adds raw EMG under 500 Hz. Every other decoder is written as version 1.
FORMAT = Format(FORMAT_NAME, 2)
Kind = Literal["kalman", "wiener"]
KINDS: tuple[Kind, ...] = ("kalman", "wiener")
HISTORY = 0.5
# An estimate may pass the range that was trained by this share of it, at either end.
MARGIN = 0.25


@dataclasses.dataclass(frozen=True, eq=False)
class Decoder(Predictor):
    """From raw EMG to one or more positions, by a Kalman or a Wiener filter.

    Estimates are held within the trained range, widened by a quarter at either end.
    """

    emg: tuple[EmgInput, ...]
    """The EMG channels that it reads, in order."""
    positions: tuple[Position, ...]
    """The degrees of freedom that it estimates, each with its unit and its trained range."""
    features: Features
    """The sample rate, the width of a bin, and which features are taken from each."""
    estimator: Kalman | Wiener
    """The trained filter."""
    trained_on: str = ""
    """The names of the training recordings, with commas between them."""

    def __post_init__(self) -> None:
        if not (self.emg and self.positions):
            raise InputError("A decoder needs at least one EMG channel and one position.")
        self.estimator.check(len(self.emg) * len(self.features.names), len(self.positions))

    @property
    def inputs(self) -> tuple[EmgInput, ...]:
        """The channels that it reads."""
        return self.emg

    @property
    def kind(self) -> Kind:
        """Which filter it is: "kalman" or "wiener"."""
        return "kalman" if isinstance(self.estimator, Kalman) else "wiener"

    @property
    def limits(self) -> np.ndarray:
        """The least and the greatest estimate of each position, as (2, position)."""
        low, high = np.array([(position.low, position.high) for position in self.positions]).T
        return np.array([low - MARGIN * (high - low), high + MARGIN * (high - low)])

    def estimate(self, features: np.ndarray) -> np.ndarray:
        """Estimate positions from features that are binned already.

        Args:
            features: (bin, feature): every channel's first feature, then every channel's second.

        Returns:
            The estimates as (bin, position), in the positions' units and within `limits`.
        """
        return self.estimator(features).clip(*self.limits)

    def predict(self, recording: object) -> Decoded:
        """Estimate positions from a recording's EMG, causally.

        Args:
            recording: A file or a `Recording`. Its positions, if it has them, serve only for
                scores.

        Returns:
            The estimates as (bin, position) in the training's units, beside the measured positions.
            Its `scores()` gives R², correlation, RMS error and jitter.
        """
        recording = as_recording(recording)
        emg = [item.source.find(recording) for item in self.emg]
        missing = [p.source.name for p in self.positions if not p.measured_in(recording, emg)]
        if 0 < len(missing) < len(self.positions):
            note(
                "not_scored",
                f"{recording.name} lacks {listing(missing)}, so no position is scored.",
            )
        bins = Bins.read(recording, self.emg, () if missing else self.positions, self.features)
        chain_run = running.run(
            self._wiring(None, None).chain, bins.samples.values, self.features.rate
        )
        levels.check_levels(self.emg, list(chain_run.frames[:, 0].T), recording.name)
        return bins.decoded(self.features.binned(chain_run.outputs)[:, -1], self.positions)

    def _wiring(self, rate: float | None, initial_angle: float | None) -> Wiring:
        refuse_initial_angle(initial_angle)
        recipe = self.features
        front_end, delays = self.features.front_end()
        if rate is not None and not gathering.same_rate(rate, recipe.rate):
            raise InputError(
                f"This decoder was trained at {recipe.rate:g} Hz, and its features depend on the "
                f"rate, so it cannot run at {rate:g} Hz."
            )
        channels = Channels.of(self.emg, recipe.rate, envelopes=recipe.envelopes)
        chain = Chain(channels, front_end, limb=self.estimator.within(self.limits))
        outputs = tuple((position.source.name, position.unit) for position in self.positions)
        return Wiring(chain, rate or recipe.rate, self.emg, recipe.envelopes, outputs, delays)

    def renamed(
        self, recording: object, *, emg: Keys | None = None, angle: Keys | None = None
    ) -> "Decoder":
        """Point the decoder at a recording whose channels have other names.

        Args:
            recording: A file or a `Recording` that has those channels.
            emg: Its EMG channels, in the order of training. By default the names stay.
            angle: Its position channels, in the order of training. By default the names stay.

        Returns:
            A copy with the same filter, which reads those channels.
        """
        recording = as_recording(recording)
        positions: Any = self.positions
        return dataclasses.replace(
            self,
            emg=renamed(self.emg, recording, emg),
            positions=renamed(positions, recording, angle),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the decoder as JSON, atomically.

        Args:
            path: The file to write, which `load_decoder` reads.
        """
        write_text(Path(path), decoder_json(self))


@dataclasses.dataclass
class _Stored:
    kind: Kind
    trained_on: str
    emg: tuple[EmgInput, ...]
    positions: tuple[Position, ...]
    features: Features
    estimator: dict[str, Any]


def decoder_json(decoder: Decoder) -> str:
    """The text of a decoder's file."""
    fields = {**vars(decoder), "kind": decoder.kind, "estimator": vars(decoder.estimator)}
    slow = not decoder.features.envelopes and decoder.features.rate < FULL_RATE
    return Format(FORMAT_NAME, 2 if slow else 1).text(dataclasses.asdict(_Stored(**fields)))


def load_decoder(path: str | os.PathLike[str]) -> Decoder:
    """Read a decoder that this or any earlier release saved.

    Args:
        path: The JSON file that `Decoder.save` wrote.

    Returns:
        The trained decoder.
    """
    document = FORMAT.read(Path(path))
    with damage_in(Path(path)):
        stored = typed(_Stored, document)
        checked_rate(stored.features.rate)
        cls = Kalman if stored.kind == "kalman" else Wiener
        try:
            estimator = cls(**{name: np.array(v, float) for name, v in stored.estimator.items()})
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"its estimator is not a {cls.__name__} filter's matrices.") from None
        return Decoder(stored.emg, stored.positions, stored.features, estimator, stored.trained_on)


def trained(trials: Trials, kind: Kind, training: np.ndarray, history: float) -> Decoder:
    """A decoder of the `training` bins, with `history` s for a Wiener filter."""
    if kind not in KINDS:
        raise InputError(f'kind must be "kalman" or "wiener", not {kind!r}.')
    if not 0.0 < history <= 60.0:
        raise InputError(f"The history must be above 0 and at most 60 s, not {history:g}.")
    first = trials.bins[0]
    masks = np.split(training, trials.seams)
    if training.sum() < 2:
        place = listing(bins.name for bins in trials.bins)
        raise InputError(f"{place}: the training span holds fewer than two whole bins.")
    used = (r.name for r, mask in zip(trials.recordings, masks, strict=True) if mask.any())
    names = ", ".join(dict.fromkeys(used))
    positions = []
    for position, values in zip(first.positions, trials.measured[training].T, strict=True):
        why = "so it has no variance in the training span to explain"
        checks.require_varying(values, position.source.name, names, consequence=why)
        low, high = float(values.min()), float(values.max())
        positions.append(dataclasses.replace(position, low=low, high=high))
    pairs = zip(trials.bins, masks, strict=True)
    raw = np.concatenate([first.recipe.binned(bins.samples.values)[mask] for bins, mask in pairs])
    for column, item in enumerate(first.emg):
        why = "so it holds no EMG in the training span"
        checks.require_varying(raw[..., column].ravel(), item.label, names, consequence=why)
    data = (trials.features, trials.measured, training)
    seconds = first.recipe.seconds
    estimator: Kalman | Wiener
    if kind == "kalman":
        estimator = Kalman.fit(*data, seconds=seconds, seams=trials.seams)
    else:
        estimator = Wiener.fit(*data, history=max(1, round(history / seconds)), seams=trials.seams)
    emg = levels.with_levels(first.emg, trials.features[training, : len(first.emg)])
    return Decoder(emg, tuple(positions), first.recipe, estimator, names)


def train_decoder(
    recording: Recordings,
    *,
    emg: Keys,
    angle: Keys,
    kind: Kind = "kalman",
    train: Spans = None,
    bin: float = BIN,
    history: float = HISTORY,
    features: Keys | None = None,
    envelopes: bool = False,
) -> Decoder:
    """Train a Kalman or a Wiener filter to estimate positions from EMG, as Vu (2019) did.

    Args:
        recording: EMG with the positions that go with it, as a file or a `Recording`, or a list
            of one subject's trials.
        emg: The EMG channels, by name or as "@3", "@1-10" or "emg_*".
        angle: A channel for each degree of freedom, in any unit.
        kind: "kalman" or "wiener".
        train: The spans to train on, such as "0:50%"; by default all. A list gives one per
            recording, where None is all of it and "" is none of it.
        bin: Seconds between estimates.
        history: Seconds of features that the Wiener filter reads.
        features: "mav" (mean absolute value), "wl" (waveform length) or, by default, both.
        envelopes: The EMG is already processed; its mean in each bin is then the feature.

    Returns:
        The decoder, which can predict a recording, stream, or be saved.

    Examples:
        >>> from neuromech.control import CentreOut, SimulatedUser, train_decoder
        >>> user = SimulatedUser(rest=[0.01, 0.01], maximum=[1.0, 1.0])
        >>> training = user.demonstrate(CentreOut(0.0, 90.0), rate=1000.0)  # synthetic EMG
        >>> decoder = train_decoder(training, emg="emg1,emg2", angle="position1")
        >>> decoded = decoder.predict(user.demonstrate(CentreOut(0.0, 90.0, seed=1), rate=1000.0))
        >>> decoded.predicted.shape  # bins of 50 ms, and one position
        (480, 1)
        >>> round(decoded.scores().r2, 2)
        0.98
    """
    trials = Trials.named(
        recording, emg=emg, angle=angle, bin=bin, features=features, envelopes=envelopes
    )
    return trained(trials, kind, trials.split(train)[0], history)
