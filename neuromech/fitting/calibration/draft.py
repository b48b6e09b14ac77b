"""What every calibration starts from: the named channels, the training spans and the angles."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import InputError, listing
from neuromech.keywords import flag
from neuromech.models import limb
from neuromech.options.reading import positive
from neuromech.options.signals import SignalOptions
from neuromech.signals.processing.bands import Bands
from neuromech.signals.quality import checks, repair
from neuromech.signals.recording import Channel, Recording, overlap
from neuromech.signals.roles.inputs import ARBITRARY, AngleInput
from neuromech.signals.roles.naming import Keys, emg_inputs, require_distinct
from neuromech.signals.roles.source import Source
from neuromech.signals.roles.targets import TargetInput
from neuromech.signals.spans import Span, parse_spans


class AxisRole(NamedTuple):
    """What the calibration needs to know of one of the model's axes."""

    name: str = "joint"
    reach: float = 1.0
    """How far from neutral an uncalibrated sensor may take it, in rad."""
    pulls: Mapping[str, float] = {}
    """Each muscle group's moment about it at full effort, in N m."""


class Draft(NamedTuple):
    """A recipe that knows its channels and its angles, but not yet the scale of its EMG."""

    recipe: Preprocessing
    recordings: tuple[Recording, ...]
    """With their EMG as it would be under the recipe's load."""
    spans: tuple[list[Span], ...]
    options: SignalOptions

    @property
    def training(self) -> list[tuple[Recording, list[Span]]]:
        """The recordings that have training spans, with those."""
        return [pair for pair in zip(self.recordings, self.spans, strict=True) if pair[1]]

    def stretches(self, read: Callable[[Recording], Channel]) -> list[Channel]:
        """One signal in each training span."""
        return [read(r).between(*span) for r, spans in self.training for span in spans]

    def changed(self, **fields: Any) -> "Draft":
        """The same with these fields of its recipe."""
        return self._replace(recipe=dataclasses.replace(self.recipe, **fields))

    @property
    def slowest_rate(self) -> float:
        """The lowest rate of any of its EMG."""
        return min(e.source.find(r).known_rate for r in self.recordings for e in self.recipe.emg)

    @property
    def bands(self) -> Bands:
        """The frequency bands that a learned drive and the linear baseline read."""
        raw = not self.recipe.envelopes
        return Bands.for_raw(self.slowest_rate, self.options.band) if raw else Bands()

    def maxima(self) -> list[float | None]:
        """Each channel's largest rectified value as the user gives it, or None."""
        recipe = self.recipe
        stated = self.options.emg_max
        mvc = self.options.mvc
        if stated is not None and len(stated) != len(recipe.emg):
            raise InputError(
                f"{flag('emg_max')} needs {len(recipe.emg)} values, one per EMG channel, "
                f"not {len(stated)}."
            )
        if mvc is None:
            return [None] * len(recipe.emg) if stated is None else list(stated)
        strongest = [item.read(mvc) for item in recipe.emg]
        for channel in strongest:
            checks.require_complete(channel, mvc.name)
            checks.require_emg(channel.values, channel.name, mvc.name)
        strict = not recipe.allow_clipping
        checks.check_emg(strongest, mvc.name, envelopes=recipe.envelopes, strict=strict)
        return [self.peak([channel]) for channel in strongest]

    def peak(self, pieces: Sequence[Channel]) -> float:
        """The largest rectified value in some pieces of a channel, outside motion artefacts."""
        return max(
            float(self.recipe.rectified(repair.without_motion_artefacts(p)).max()) for p in pieces
        )


def drafted(
    recordings: Sequence[Recording],
    train: Sequence[str | None],
    *,
    groups: Mapping[str, Keys],
    angle: Keys | None,
    options: SignalOptions,
    axes: Sequence[AxisRole] = (AxisRole(),),
    cues: Sequence[AngleInput] = (),
) -> Draft:
    """The draft for all of a subject's recordings, with an `angle` or else with `cues`.

    An empty text in `train` keeps that recording out of training; None takes all of it.
    """
    first = recordings[0]
    angles = first.split(angle or [*dict.fromkeys(cue.source.key_in(first) for cue in cues)])
    moments = first.split(options.moment) if options.moment else []
    # One channel may drive several muscles, but not a muscle and its opposite.
    opposed = [groups[side] for side in ("agonist", "antagonist") if side in groups]
    for channels in (*groups.values(), [key for keys in opposed for key in first.split(keys)]):
        require_distinct(first, [*(first.split(channels) if channels else ()), *angles, *moments])
    if len(moments) > len(angles):
        raise InputError(
            f"{len(moments)} moments were named, and each needs its own {flag('angle')}."
        )
    if len(angles) > len(axes):
        raise InputError(
            f"{len(angles)} angles were named, but the model has only these axes: "
            f"{listing(axis.name for axis in axes)}. Choose a {flag('model')} with more, or fit "
            f"with {flag('electrodes')}, which gives each angle a pair of muscles."
        )
    inputs = [item for group, keys in groups.items() for item in emg_inputs(first, keys, group)]
    about = ["moment", *(f"moment.{axis.name}" for axis in axes[1:])]
    keys = dict(zip(about, moments, strict=False))
    keys |= {f"fiber_length.{muscle}": key for muscle, key in (options.fascicles or {}).items()}
    targets = [TargetInput.of(quantity, first, key, options.mass) for quantity, key in keys.items()]
    imposed = options.impose or options.moment is not None
    _check_options(options, imposed=imposed)
    sources = [*(item.source for item in inputs), *(Source.of(first, key) for key in angles)]
    spans = []
    for recording, text in zip(recordings, train, strict=True):
        used = [item.source.find(recording) for item in inputs]
        used += [source.find(recording, screened=not cues) for source in sources[len(inputs) :]]
        used += [target.read(recording) for target in targets if target.source.present(recording)]
        checks.complete_between(used, overlap(used), recording.name)
        spans.append([] if text == "" else parse_spans(text, overlap(used), within=recording))
    if not any(spans):
        raise InputError("No recording has a training span.")
    measured = list(cues) or [
        AngleInput.uncalibrated(first, key)
        if options.angle_unit == ARBITRARY
        else AngleInput.of(first, key, options.angle_unit)
        for key in angles
    ]
    recipe = Preprocessing(
        tuple(inputs),
        measured[0],
        options.envelopes,
        options.causal,
        options.allow_clipping,
        options.own_floor,
        tuple(targets),
        imposed,
        free=not imposed or (options.weights or {}).get("angle", 0.0) > 0.0,
        more_angles=tuple(measured[1:]),
        smooth_targets=not cues,
        rate=max(item.source.find(first).known_rate for item in inputs),
    )
    draft = Draft(recipe, tuple(recordings), tuple(spans), options)
    finders = (functools.partial(source.find, screened=False) for source in sources)
    shortest = min(len(piece.values) for find in finders for piece in draft.stretches(find))
    if shortest < 4:
        raise InputError(f"A training span holds only {shortest} samples. Give a longer one.")
    if options.band is not None:
        # This checks the band against the rate.
        Bands.for_raw(draft.slowest_rate, options.band)
        low, high = map(float, options.band)
        draft = draft.changed(band=(low, high if math.isfinite(high) else None))
    return draft if options.carried is None else _under_one_load(draft, options.carried)


def _check_options(options: SignalOptions, *, imposed: bool) -> None:
    """Refuse options that contradict each other, or that nothing would use."""
    if options.mass is not None:
        positive(options.mass, flag("mass"), "kg")
    weighed = {"moment": options.moment, "fiber_length": options.fascicles}
    idle = [name for name in options.weights or () if name in weighed and not weighed[name]]
    faults = {
        f"{flag('own_floor', True)} looks at a whole recording, so it cannot be "
        f"{flag('causal', True)}.": options.own_floor and options.causal,
        f"{flag('band')} filters raw EMG, so it cannot be used with {flag('envelopes', True)}.": (
            options.envelopes and options.band is not None
        ),
        "An imposed angle sets the muscles' lengths, so it must be in deg or rad.": (
            imposed and options.angle_unit == ARBITRARY
        ),
        f"{flag('carried')} is for a limb that moves freely, not for an imposed motion.": (
            imposed and options.carried is not None
        ),
        f"{flag('mvc')} and {flag('emg_max')} both give the maxima. Give only one.": (
            options.mvc is not None and options.emg_max is not None
        ),
        f"{flag('mass')} is for a moment per kilogram, so it needs {flag('moment')}.": (
            options.mass is not None and options.moment is None
        ),
        f"{flag('weights')} names {listing(idle)}, which is not among the targets.": bool(idle),
    }
    for message in (message for message, holds in faults.items() if holds):
        raise InputError(message)


def _under_one_load(draft: Draft, carried: float | Sequence[float]) -> Draft:
    """The draft with all its EMG as it would be under the training's mean load."""
    masses = np.atleast_1d(carried).tolist()
    count = len(draft.recordings)
    if len(masses) not in (1, count):
        raise InputError(f"{flag('carried')} needs one mass, or one for each of the {count} files.")
    masses = [limb.checked_mass(mass) for mass in masses * (count // len(masses))]
    seconds = [sum(end - start for start, end in spans) for spans in draft.spans]
    usual = masses[0] if len(set(masses)) == 1 else float(np.average(masses, weights=seconds))

    def evened(recording: Recording, mass: float) -> Recording:
        emg = [item.source.find(recording) for item in draft.recipe.emg] if mass != usual else ()
        factor = limb.load_factor(mass, usual)
        channels = [c.with_values(c.values / factor) if c in emg else c for c in recording.channels]
        return dataclasses.replace(recording, channels=tuple(channels))

    recordings = tuple(map(evened, draft.recordings, masses))
    return draft.changed(carried=usual)._replace(recordings=recordings)


def centred(draft: Draft, axes: Sequence[AxisRole]) -> list[AngleInput]:
    """Each angle with its neutral, by default the mean, and with a scale if it has no unit."""
    angles = []
    for angle, axis in zip(draft.recipe.angles, axes, strict=False):
        measured = np.concatenate([piece.values for piece in draft.stretches(angle.read)])
        if draft.recipe.free:
            why = "so it has no variance in the training span to explain"
            name = draft.training[0][0].name
            checks.require_varying(measured, angle.source.name, name, consequence=why)
        neutral = float(measured.mean()) if draft.options.neutral is None else draft.options.neutral
        scale = angle.scale and float(
            min(limb.SPREAD / measured.std(), axis.reach / np.abs(measured - neutral).max())
        )
        angles.append(dataclasses.replace(angle, neutral=neutral, scale=scale))
    return angles
