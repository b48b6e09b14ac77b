"""What a new day takes over from an earlier fit: its channels, its axes and its signal options."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from neuromech.chain.preprocessing import ELECTRODE, Preprocessing
from neuromech.errors import InputError, listing
from neuromech.fitting.default import DEFAULT_MODEL
from neuromech.fitting.results.fit import Fit
from neuromech.keywords import flag
from neuromech.models import JointModel, Model, limb
from neuromech.options.signals import SignalOptions
from neuromech.signals import Recording
from neuromech.signals.processing.bands import LOW
from neuromech.signals.roles.inputs import ARBITRARY
from neuromech.signals.roles.naming import Keys

# These describe the day's own recordings, so they may differ from the earlier fit's.
_OF_THE_DAY = ("allow_clipping", "carried", "cue")


def recipe_of(earlier: Fit) -> Preprocessing:
    """The recipe of a fit that a new day can start from."""
    recipe = earlier.preprocessing
    if recipe is None or recipe.imposed:
        how = "from arrays" if recipe is None else "with its motion imposed"
        raise InputError(
            f"The earlier fit was made {how}. A new day starts from a fit that predicts its "
            "angles or cues from EMG."
        )
    return recipe


def renamed(
    earlier: Fit, recording: Recording, channels: Mapping[str, Keys | None], cue: Keys | None
) -> Fit:
    """The earlier fit for a recording whose channels have the names that the user has given."""
    recipe = recipe_of(earlier)
    groups: dict[str | None, Keys | None] = {
        side: channels[side] for side in ("agonist", "antagonist")
    }
    groups[None] = channels["electrodes"]
    if stray := [s for s, keys in groups.items() if s and keys and s not in recipe.channel_counts]:
        raise InputError(f"The earlier fit has no {stray[0]}. Name all with {flag('electrodes')}.")
    if cue and not recipe.angle.cue:
        raise InputError(f"The earlier fit is to a measured angle, so it takes no {flag('cue')}.")
    if channels["angle"] and recipe.angle.cue:
        raise InputError(f"The earlier fit is to cues, so it takes no {flag('angle')}.")
    # After a ring's turn the fit has its own order, which naming the same channels must not undo.
    named = {channel.name for channel in recording.select(keys)} if (keys := groups[None]) else None
    if named == {item.source.name for item in recipe.electrodes}:
        groups[None] = None
    return with_recipe(earlier, recipe.renamed(recording, groups, channels["angle"] or cue))


def with_recipe(fit: Fit, recipe: Preprocessing) -> Fit:
    """The fit with a recipe whose electrodes and axes may have other names, in the same places."""
    before = recipe_of(fit)
    labels = {old.label: new.label for old, new in zip(before.emg, recipe.emg, strict=True)}
    axes = {old.name: new.name for old, new in zip(before.angles, recipe.angles, strict=True)}
    reliance = {
        axes.get(axis, axis): {labels.get(label, label): share for label, share in shares.items()}
        for axis, shares in fit.reliance.items()
    }
    return dataclasses.replace(fit, preprocessing=recipe, reliance=reliance)


def require_alike(fits: Sequence[Fit]) -> None:
    """Refuse earlier fits that differ in their channels or their axes."""
    outlines = [
        (sorted(e.label for e in recipe.emg), [a.name for a in recipe.angles], recipe.envelopes)
        for recipe in map(recipe_of, fits)
    ]
    kinds = [(recipe.mixing is None, recipe.angle.cue is None) for recipe in map(recipe_of, fits)]
    for number, (outline, kind) in enumerate(zip(outlines, kinds, strict=True), 1):
        if (outline, kind) != (outlines[0], kinds[0]):
            raise InputError(
                f"Earlier fit {number} is not of the same kind, channels and axes as the first, "
                f"which reads {listing(outlines[0][0])} for {listing(outlines[0][1])}."
            )


def arguments(earlier: Fit, recording: Recording, requested: SignalOptions) -> dict[str, Any]:
    """Those of `Subject.prepare` that fit a recording as the earlier fit's was."""
    recipe = recipe_of(earlier)
    groups = dict[str, list[str]]()
    for item in recipe.electrodes:
        groups.setdefault(item.group, []).append(item.source.key_in(recording))
    axes = list(dict.fromkeys(angle.source.key_in(recording) for angle in recipe.angles))
    options = _options(recipe, axes)
    for field in dataclasses.fields(SignalOptions):
        stated, inherited = getattr(requested, field.name), getattr(options, field.name)
        if stated is field.default or field.name == "cue":
            continue
        if field.name in _OF_THE_DAY:
            options = dataclasses.replace(options, **{field.name: stated})
        elif not _agrees(field.name, stated, inherited, recipe):
            raise InputError(
                f"{flag(field.name, stated is True or None)} differs from the earlier fit's, "
                "which a new day takes over. Leave it out, or fit without the earlier one."
            )
    channels = {"electrodes": groups[ELECTRODE]} if recipe.mixing else {"emg": groups}
    angle = None if recipe.angle.cue else axes
    return {**channels, "angle": angle, "model": _model(earlier), "options": options}


def _agrees(name: str, stated: Any, inherited: Any, recipe: Preprocessing) -> bool:
    if name == "movements" and inherited and isinstance(stated, str):
        return "".join(stated.split()) == ",".join(f"{a}={b}" for a, b in inherited.items())
    if name in ("neutral", "sign"):
        return all(getattr(angle, name) == stated for angle in recipe.angles)
    if name == "causal":
        return recipe.causal
    if name == "angle_unit":
        return stated in (inherited, recipe.angle.unit)
    return (tuple(stated) if name == "band" else stated) == inherited


def _options(recipe: Preprocessing, axes: list[str]) -> SignalOptions:
    angle = recipe.angle
    shared = ("envelopes", "allow_clipping", "own_floor", "carried")
    options: dict[str, Any] = {name: getattr(recipe, name) for name in shared}
    if recipe.bands is None:
        options["causal"] = recipe.causal
        options["monopolar"] = any(item.minus for item in recipe.emg)
        band = recipe.band[0], recipe.band[1] or math.inf
    else:
        band = (*recipe.bands.starts, LOW)[0], recipe.bands.end or math.inf
    options["band"] = None if recipe.envelopes else band
    if angle.cue is not None:
        cues = [item.cue for item in recipe.angles if item.cue and item.cue.labels]
        return SignalOptions(**options, cue=axes, movements={c.axis: c.text for c in cues} or None)
    if recipe.targets:
        options["fascicles"] = {t.quantity.partition(".")[2]: t.source.name for t in recipe.targets}
    if not recipe.more_angles and recipe.mixing is None:
        options |= {"neutral": angle.neutral, "sign": angle.sign}
    stated = angle.unit if angle.overrides_unit else None
    return SignalOptions(**options, angle_unit=ARBITRARY if angle.scale else stated)


def _model(earlier: Fit) -> Model | str:
    """What a fresh fit starts from. A limb for measured angles is scaled to the day's movement."""
    model = earlier.model
    recipe = recipe_of(earlier)
    if recipe.mixing is None:
        return model
    assert isinstance(model, JointModel)
    return DEFAULT_MODEL if recipe.angle.cue is None else limb.separated(model)[0]
