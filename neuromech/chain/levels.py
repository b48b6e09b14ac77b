"""Noticing EMG that is on another scale than in training, or rests at another level."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from neuromech.keywords import flag
from neuromech.notices import Notice, Severity, note, warn
from neuromech.signals.roles.inputs import LEVELS, EmgInput

# A resting level has shifted if it moves by these shares of the working range and level.
_SHIFT, _LEAST_SHIFT = 0.25, 0.1
# Between rest and full effort, a working level stays within these multiples of the training's.
_SAME_SCALE = (0.005, 20.0)
# A moment's effort may pass the working level by more.
_BRIEF_EFFORT = 100.0
# Under this multiple a channel is flat, which is told on its own.
_FLAT = 1e-9


def scale_notice(item: EmgInput, level: float, name: str, *, brief: bool = False) -> Notice | None:
    """A warning if an envelope's working level cannot be on the training's scale; else None.

    The stretch may be all rest, so a level is too small only if it also lies well under the resting
    level. A `brief` stretch may be all effort, so it is allowed a higher level.
    """
    resting, working = item.levels or (0.0, 0.0)
    gain = level / working if working > 0.0 else 1.0
    small = _FLAT < gain <= _SAME_SCALE[0] and (level < 0.5 * resting or not (resting or brief))
    if not (small or gain >= (_BRIEF_EFFORT if brief else _SAME_SCALE[1])):
        return None
    text = f'{name}: "{item.label}" is {gain:.3g} times as large as in training.'
    return Notice("emg_scale", f"{text} Check its unit and its electrode.", Severity.SERIOUS)


def check_levels(
    emg: Sequence[EmgInput],
    envelopes: Sequence[np.ndarray],
    name: str,
    own_floor: bool | None = None,
) -> None:
    """Warn of each channel whose envelope over a whole recording is unlike the training's.

    `own_floor` says whether a shift of the resting level is removed; None where it cannot be.
    """
    for item, envelope in zip(emg, envelopes, strict=True):
        if item.levels is None or not len(envelope):
            continue
        resting, working = item.levels
        low, high = np.percentile(envelope, LEVELS).tolist()
        shifted = abs(low - resting) > max(_SHIFT * (working - resting), _LEAST_SHIFT * working)
        if notice := scale_notice(item, high, name):
            warn(notice)
        elif shifted and own_floor is not None and high > _FLAT * working:
            note(
                "resting_level",
                f'{name}: the resting level of "{item.label}" has shifted by {low - resting:+.3g}'
                f"{' ' + item.unit if item.unit else ''} from the training's, whose working range "
                f"is {working - resting:.3g}. "
                + (
                    "The shift is removed."
                    if own_floor
                    else f"{flag('own_floor', True)} removes it."
                ),
                Severity.ROUTINE if own_floor else Severity.CAUTION,
                ["own_floor"],
            )


def with_levels(emg: Sequence[EmgInput], envelopes: np.ndarray) -> tuple[EmgInput, ...]:
    """The inputs with the resting and working levels of (time, channel) training envelopes."""
    levels = np.percentile(envelopes, LEVELS, axis=0).T.tolist()
    largest = max(working for _, working in levels)
    return tuple(
        dataclasses.replace(item, levels=(resting, working) if working > _FLAT * largest else None)
        for item, (resting, working) in zip(emg, levels, strict=True)
    )


def floor_shift(envelopes: np.ndarray, resting: np.ndarray) -> np.ndarray:
    """What to take off (time, ...) envelopes, so that they rest at these levels."""
    return np.percentile(envelopes, LEVELS[0], axis=0) - resting
