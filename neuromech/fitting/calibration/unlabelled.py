"""Calibrating unlabelled electrodes: their working levels, and the bins to learn from."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuromech.chain import levels, mixing
from neuromech.chain.preprocessing import Checked, Preprocessing
from neuromech.chain.running import envelope_bins
from neuromech.errors import InputError
from neuromech.fitting.calibration.draft import AxisRole, Draft, centred
from neuromech.fitting.trust.uncertainty import START_SECONDS
from neuromech.keywords import flag
from neuromech.signals.processing.bands import BIN_RATE, binned
from neuromech.signals.quality import checks
from neuromech.signals.quality.lag import note_offset
from neuromech.signals.roles.inputs import LEVELS
from neuromech.signals.spans import Span

MAX_ELECTRODES, MAX_AXES = 256, 24
# Any movement is within a learned limb's reach.
AXES = (AxisRole(reach=math.inf),) * MAX_AXES
# A training span that starts in mid-movement is approached from this many bins before.
_LEAD_IN = 100
_LEAST_SECONDS = 1.0
_MOST_FEATURES = 2**28
_WORKING_LEVEL = 98.0
# A weak movement must be told from rest, so under cues the logarithm of an envelope reaches further
# down: its working level is lowered to this many times its lower quartile.
_OVER_REST = 5.0


class TrainingSet(NamedTuple):
    """All training trials, one after the other, bin by bin."""

    features: np.ndarray
    """(bin, 2, smoother, band, channel), from `mixing.compressed`."""
    angles: np.ndarray
    """(bin, axis), in the model's rad."""
    scored: np.ndarray
    trial_start: np.ndarray
    """True where a trial begins."""
    initial_angles: np.ndarray

    @property
    def early(self) -> np.ndarray:
        """True while a trial's unknown start still shows."""
        bins = np.arange(len(self.trial_start))
        return bins - np.maximum.accumulate(bins * self.trial_start) < START_SECONDS * BIN_RATE


class Training(NamedTuple):
    """All that a drive is learned from."""

    preprocessing: Preprocessing
    """It still lacks its `mixing`."""
    examples: TrainingSet
    envelopes: np.ndarray
    """(bin, band, channel) of the scored bins, each channel over its maximum, as are the next."""
    working: np.ndarray
    resting: np.ndarray


def bins_within(span: Span, start: float, count: int) -> slice:
    """Of `count` bins from the time `start`, those that lie wholly inside a span."""
    starts = start + np.arange(count) / BIN_RATE
    first, end = np.searchsorted(starts, (span[0] - 1e-6, span[1] - 0.999 / BIN_RATE))
    return slice(int(first), int(end))


def in_bins(recipe: Preprocessing, checked: Checked) -> tuple[np.ndarray, np.ndarray]:
    """The (bin, band, channel) envelopes, and the unfiltered (bin, axis) angles in the model's rad.

    An angle that the recording lacks is NaN.
    """
    assert recipe.bands is not None
    recording = checked.recording
    grid = checked.grid
    checks.require_one_rate(checked.emg, recording.name)
    envelopes = envelope_bins(checked.emg, recipe.bands)
    angles = np.full((len(envelopes), len(recipe.angles)), np.nan)
    for column, item in zip(angles.T, recipe.angles, strict=True):
        if item.source.present(recording):
            measured = item.read(recording).between(grid.start, grid.end).on_grid_of(grid)
            column[:] = np.resize(binned(item.to_model(measured), grid.known_rate), len(column))
    return envelopes, angles


def calibrate(draft: Draft) -> Training:
    """One preprocessing for all of a subject's recordings, and their training bins."""
    _check_size(draft)
    angles = draft.recipe.angles
    sign = draft.options.sign or 1
    if draft.recipe.angle.cue is None:
        angles = tuple(dataclasses.replace(angle, sign=sign) for angle in centred(draft, AXES))
    recipe = dataclasses.replace(draft.recipe, bands=draft.bands, causal=True, measured_start=False)
    recipe = recipe.with_angles(angles)
    tables = []
    resting = None
    for recording, spans in draft.training:
        for span in spans:
            recipe.read(recording, span, fitted=True)
        checked = recipe.read(recording)
        envelopes, measured = in_bins(recipe, checked)
        rows = [bins_within(span, checked.grid.start, len(envelopes)) for span in spans]
        if not (rows := [span_rows for span_rows in rows if span_rows.stop > span_rows.start]):
            continue
        if resting is None:
            resting = np.percentile(envelopes[np.r_[*rows]], LEVELS[0], axis=0)
        if recipe.own_floor:
            envelopes = np.maximum(envelopes - levels.floor_shift(envelopes, resting)[None], 0.0)
        tables.append((envelopes, measured, rows))
    pieces = [
        (BIN_RATE, emg[span_rows, 0], q[span_rows, 0])
        for emg, q, rows in tables
        for span_rows in rows
    ]
    seconds = sum(len(piece[2]) for piece in pieces) / BIN_RATE
    if seconds < _LEAST_SECONDS or resting is None:
        raise InputError(
            f"Too little data: {seconds:.3g} s of training, where at least {_LEAST_SECONDS:g} s "
            "is needed. Give a longer span."
        )
    if recipe.angle.cue is None:
        note_offset(pieces, recipe.angle.source.name)
    scored = np.concatenate([emg[np.r_[*rows]] for emg, _, rows in tables])
    working = np.maximum(np.percentile(scored, _WORKING_LEVEL, axis=0), 0.01 * scored.max(axis=0))
    if recipe.angle.cue is not None:
        working = np.clip(_OVER_REST * np.percentile(scored, 25.0, axis=0), 0.05 * working, working)
    emg = levels.with_levels(recipe.emg, scored[:, 0])
    maxima = np.ones((1, len(recipe.emg)))
    # An electrode that was off in training stays out, whatever it does later.
    off = working <= 1e-9 * working.max()
    if off.all():
        raise InputError(f"{draft.training[0][0].name}: every electrode is flat in training.")
    for place, (item, maximum) in enumerate(zip(emg, draft.maxima(), strict=True)):
        if maximum is not None and not off[0, place]:
            # The drive then reads shares of that effort, and not of the training's strongest.
            working[:, place] *= maximum / draft.peak(draft.stretches(item.read))
            maxima[0, place] = maximum
    working[off] = mixing.OFF
    emg = tuple(
        dataclasses.replace(e, maximum=m) for e, m in zip(emg, maxima[0].tolist(), strict=True)
    )
    examples = _examples([(emg / working[None], q, rows) for emg, q, rows in tables])
    shares = (scored / maxima[None], working / maxima, resting / maxima)
    return Training(dataclasses.replace(recipe, emg=emg), examples, *shares)


def as_read_by(recipe: Preprocessing, training: Training) -> Training:
    """A training in the order, on the scale and in the angles of another day's learned recipe."""
    assert recipe.mixing is not None
    today = training.preprocessing
    examples = training.examples
    names = [item.source.name for item in today.emg]
    order = [names.index(item.source.name) for item in recipe.emg]
    maxima = np.array(
        [
            [
                today.emg[place].maximum / item.maximum
                for place, item in zip(order, recipe.emg, strict=True)
            ]
        ]
    )
    working = np.where(training.working < mixing.OFF, training.working, 0.0)[:, order] * maxima
    smoothed = mixing.expanded(examples.features)[..., order] * (working / recipe.mixing.levels)

    def converted(angles: np.ndarray) -> np.ndarray:
        axes = zip(today.angles, recipe.angles, angles.T, strict=True)
        return np.array([new.to_model(old.from_model(values)) for old, new, values in axes]).T

    examples = examples._replace(
        features=mixing.compressed(smoothed.astype(np.float32)),
        angles=converted(examples.angles) * examples.scored[:, None],
        initial_angles=converted(examples.initial_angles),
    )
    emg = tuple(
        dataclasses.replace(item, levels=today.emg[place].levels)
        for place, item in zip(order, recipe.emg, strict=True)
    )
    envelopes, resting = (x[..., order] * maxima for x in (training.envelopes, training.resting))
    blank = dataclasses.replace(recipe, emg=emg, mixing=None, exemplars=None)
    return Training(blank, examples, envelopes, recipe.mixing.levels, resting)


def _check_size(draft: Draft) -> None:
    count = len(draft.recipe.emg)
    if count > MAX_ELECTRODES:
        raise InputError(f"{count} electrodes were named; the limit is {MAX_ELECTRODES}.")
    seconds = sum(end - start for spans in draft.spans for start, end in spans)
    per_channel = max(1, len(draft.bands.starts)) * 2 * len(mixing.SMOOTHERS)
    if seconds * BIN_RATE * count * per_channel > _MOST_FEATURES:
        raise InputError(
            f"{seconds / 60:.0f} minutes of {count} electrodes are too much to learn from at "
            f"once. Choose a shorter span with {flag('train')}."
        )


def _examples(tables: Sequence[tuple[np.ndarray, np.ndarray, list[slice]]]) -> TrainingSet:
    """Every training span with its lead-in, one after the other."""
    parts = []
    for envelopes, angles, spans in tables:
        features = mixing.features_of(envelopes)
        for span in spans:
            rows = np.arange(max(0, span.start - _LEAD_IN), span.stop)
            scored = rows >= span.start
            # No unseen angle may reach the learning.
            wanted = np.where(scored[:, None], angles[rows], 0.0)
            parts.append((features[rows], wanted, scored, rows == rows[0], angles[[span.start]]))
    *columns, starts = map(np.concatenate, zip(*parts, strict=True))
    return TrainingSet(*columns, starts.mean(axis=0))  # type: ignore[call-arg]
