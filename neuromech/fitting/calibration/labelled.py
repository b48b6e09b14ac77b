"""Calibrating labelled channels: their pairs, band and maxima, and the sense of each angle."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuromech.chain.preprocessing import Checked, Envelope, Preprocessing
from neuromech.errors import InputError, listing
from neuromech.fitting.calibration import direction
from neuromech.fitting.calibration.band_choice import choose_band
from neuromech.fitting.calibration.draft import AxisRole, Draft, centred
from neuromech.keywords import flag
from neuromech.notices import Notice, note
from neuromech.signals.processing import emg
from neuromech.signals.quality import checks, repair
from neuromech.signals.recording import fold
from neuromech.signals.roles.inputs import LEVELS, MIN_EXCITATION, EmgInput
from neuromech.signals.roles.targets import is_moment
from neuromech.signals.spans import Span

_SETTLING = 0.3


class Calibration(NamedTuple):
    """A subject's preprocessing, with what came of deciding it."""

    preprocessing: Preprocessing
    training: list[dict[Span, Checked]]
    """The training spans of each recording in order, each filtered on its own."""
    warnings: list[Notice]
    """On channels that look swapped or unrelated to the movement."""


def calibrate(
    draft: Draft, axes: Sequence[AxisRole] = (AxisRole(),), *, any_band: bool = False
) -> Calibration:
    """One preprocessing for all of a subject's recordings.

    With `any_band`, the data choose the EMG's band where the options leave it open.
    """
    options = draft.options
    imposed = draft.recipe.imposed
    if imposed and (held := [axis.name for axis in axes[len(draft.recipe.angles) :]]):
        note("axis_held", f"No angle was named for {listing(held)}, which stays at 0.")
    if options.monopolar:
        draft = draft.changed(emg=_bipolar(draft))
    for item in draft.recipe.emg:
        values = np.concatenate([piece.values for piece in draft.stretches(item.read)])
        checks.require_emg(values, item.label, draft.training[0][0].name)
    # Maxima that the user gives are those of Shu's band.
    if any_band and not (imposed or options.envelopes or options.band or options.emg_max):
        cleaned = (
            map(repair.without_motion_artefacts, draft.stretches(e.read)) for e in draft.recipe.emg
        )
        angles = draft.stretches(draft.recipe.angle.read)
        stretches = list(zip(zip(*cleaned, strict=True), angles, strict=True))
        draft = draft.changed(band=choose_band(stretches, draft.slowest_rate))
    recipe = draft.recipe
    training = [
        {
            span: recipe.filter(recipe.read(recording, span, fitted=True), fitted=True)
            for span in its_spans
        }
        for recording, its_spans in zip(draft.recordings, draft.spans, strict=True)
    ]
    filtered = [stretch for spans in training for stretch in spans.values()]
    by_input = zip(*(stretch.envelopes for stretch in filtered), strict=True)
    scaled = map(_scale, [draft] * len(recipe.emg), recipe.emg, by_input, draft.maxima())
    final, notices = _orient(draft.changed(emg=tuple(scaled)), filtered, axes)
    return Calibration(final, training, notices)


def _bipolar(draft: Draft) -> tuple[EmgInput, ...]:
    inputs = draft.recipe.emg
    monopolar = flag("monopolar", True)
    names = list(dict.fromkeys(item.group for item in inputs))
    if draft.recipe.envelopes or len(names) != 2:
        raise InputError(f"{monopolar} needs raw EMG of one agonist and one antagonist cluster.")
    clusters = [[item for item in inputs if item.group == name] for name in names]
    # A cluster's electrodes are subtracted, so all are read in the unit of its first.
    clusters = [[dataclasses.replace(i, unit=c[0].unit) for i in c] for c in clusters]
    signals = [[draft.stretches(item.read) for item in cluster] for cluster in clusters]
    rates = {piece.known_rate for cluster in signals for pieces in cluster for piece in pieces}
    if len(rates) > 1:
        raise InputError(f"{monopolar} needs all the electrodes at one sample rate.")
    live = [
        [i for i, pieces in enumerate(cluster) if any(np.ptp(p.values) > 0.0 for p in pieces)]
        for cluster in signals
    ]
    agonist, antagonist = (
        [[piece.values for piece in cluster[i]] for i in working]
        for cluster, working in zip(signals, live, strict=True)
    )
    pairs = emg.choose_pairs(agonist, antagonist, rates.pop())[:2]
    return tuple(
        dataclasses.replace(cluster[working[i]], minus=cluster[working[j]].source)
        for cluster, working, (i, j) in zip(clusters, live, pairs, strict=True)
    )


def _scale(
    draft: Draft, item: EmgInput, stretches: Sequence[Envelope], maximum: float | None
) -> EmgInput:
    """Shu's normalisation: by the largest rectified voltage, with the least level at 0.01."""
    recipe = draft.recipe
    first, first_spans = draft.training[0]
    by_span = [envelope.calm for envelope in stretches]
    if recipe.causal and not recipe.envelopes:
        # A forward filter starts from nothing, which is not the channel's resting level.
        settling = round(_SETTLING * stretches[0].channel.known_rate)
        by_span = [values[min(len(values) // 2, settling) :] for values in by_span]
    of_first = np.concatenate(by_span[: len(first_spans)])
    resting, working = np.percentile(of_first, LEVELS).tolist()
    item = dataclasses.replace(item, levels=(resting, working))
    envelopes = of_first if recipe.own_floor else np.concatenate(by_span)
    if maximum is None and recipe.envelopes and (whole := _whole(item.unit)):
        return dataclasses.replace(item, maximum=whole, rest=MIN_EXCITATION * whole)
    if maximum is None:
        maximum = max(envelope.peak for envelope in stretches)
        checks.require_emg(np.array([0.0, maximum]), item.label, first.name)
        # Envelopes of a few millivolts, written in volts, lie in 0..1 only by accident.
        voltage = maximum < 0.02 and checks.volts_per_unit(stretches[0].channel, first.name)
        if recipe.envelopes and maximum <= 1.0 and not voltage:
            return dataclasses.replace(item, maximum=1.0, rest=MIN_EXCITATION)
    elif 0.0 < maximum < envelopes.max():
        note(
            "saturated",
            f'{first.name}: "{item.label}" exceeds its given maximum, so its excitation saturates.',
            options=["mvc", "emg_max"],
        )
    return dataclasses.replace(item, maximum=float(maximum), rest=float(envelopes.min()))


def _whole(unit: str) -> float | None:
    """The value of a full effort, in a unit that states it."""
    return 100.0 if unit.startswith("%") else 1.0 if fold(unit) in ("mvc", "mvic") else None


def _orient(
    draft: Draft, filtered: Sequence[Checked], axes: Sequence[AxisRole]
) -> tuple[Preprocessing, list[Notice]]:
    """Centre the angles, and give each the sign by which it follows the muscles."""
    recipe = draft.recipe
    options = draft.options
    angles = centred(draft, axes)
    # Their levels are checked when they are predicted.
    unturned = [recipe.process(stretch._replace(whole=False)) for stretch in filtered]
    first, *further = (direction.correlations(unturned, axis) for axis in range(len(angles)))
    # An imposed angle need not follow the EMG at all.
    follows = recipe.free or options.moment is not None
    offset = direction.offset(recipe, unturned) if follows else None
    sign = offset.sign if offset else direction.movement_sign(recipe, first)
    sign = sign if options.sign is None else options.sign
    signs = [sign] + [
        options.sign or direction.further_sign(recipe, correlations, axis.pulls)
        for correlations, axis in zip(further, axes[1:], strict=False)
    ]
    angles = [dataclasses.replace(a, sign=s) for a, s in zip(angles, signs, strict=True)]
    final = recipe.with_angles(angles)
    sign_given = options.sign is not None
    if offset:
        late = next((t for t in final.targets if is_moment(t.quantity)), final.angle)
        return final, [offset.notice(late.source.name)]
    notices = direction.channel_warnings(
        final, sign * first, sign_given=sign_given, further=further
    )
    return final, notices if follows else []
