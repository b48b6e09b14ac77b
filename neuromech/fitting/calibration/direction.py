"""How each EMG channel goes with the movement: the angle's sign, and channels that look wrong."""

from collections.abc import Mapping, Sequence

import numpy as np

from neuromech.chain.preprocessing import Preprocessing, Processed
from neuromech.keywords import flag
from neuromech.notices import Notice, Severity
from neuromech.signals.quality.lag import Offset, clock_offset
from neuromech.signals.roles.targets import is_moment

# The movement follows the EMG by up to this many seconds.
_LAGS = np.linspace(0.0, 0.2, 9)
# A channel is unrelated below this correlation, and follows a direction above the next.
_UNRELATED, _FOLLOWS = 0.25, 0.4
# Crosstalk and co-contraction make an antagonist follow the agonist, so it counts less.
_VOTES = {"agonist": 1.0, "antagonist": -0.5}


def _effect(piece: Processed, axis: int) -> np.ndarray:
    """The moment about an axis, or else its angle."""
    angle = piece.inputs.angle
    assert angle is not None
    moments = [values for name, values in piece.targets.items() if is_moment(name)]
    return moments[axis] if axis < len(moments) else angle.reshape(len(angle), -1)[:, axis]


def offset(preprocessing: Preprocessing, training: Sequence[Processed]) -> Offset | None:
    """The offset between the clocks of the first axis and of the EMG, if there is a clear one."""
    votes = np.array([_VOTES.get(item.group, 0.0) for item in preprocessing.emg])
    pieces = [(piece.inputs.rate, piece.inputs.excitation, _effect(piece, 0)) for piece in training]
    return clock_offset(pieces, votes=votes if votes.any() else None)


def correlations(training: Sequence[Processed], axis: int = 0) -> np.ndarray:
    """(2, lag, channel): each channel's correlation with the moment or angle, and its rate."""
    pieces = []
    for piece in training:
        _, rate, excitation, _ = piece.inputs
        effect = _effect(piece, axis)
        pieces.append((rate, excitation, np.stack([effect, np.gradient(effect) * rate], axis=1)))
    by_lag = []
    for lag in _LAGS:
        rows = []
        for rate, excitation, effects in pieces:
            shift = min(round(lag * rate), len(effects) // 2)
            stride = max(1, int(rate // 100))
            earlier = excitation[: len(effects) - shift : stride]
            rows.append(np.hstack([effects[shift::stride], earlier]))
        table = np.concatenate(rows)
        table = table - table.mean(axis=0)
        table = table / np.maximum(np.sqrt((table**2).sum(axis=0)), 1e-12)
        by_lag.append(np.einsum("te,tc->ec", table[:, :2], table[:, 2:]))
    return np.stack(by_lag, axis=1)


def _lead(preprocessing: Preprocessing, by_lag: np.ndarray) -> tuple[int, float]:
    """The lag at which the EMG best tells the direction, and the evidence there, signed."""
    groups = np.array([item.group for item in preprocessing.emg])
    evidence = np.zeros(len(by_lag))
    for group in _VOTES.keys() & set(groups):
        evidence = evidence + _VOTES[group] * by_lag[:, groups == group].mean(axis=1)
    best = int(np.abs(evidence).argmax())
    return best, float(evidence[best])


def movement_sign(preprocessing: Preprocessing, correlated: np.ndarray) -> int:
    """1 if the angle, as it went into these `correlations`, follows the agonist; else -1."""
    return 1 if _lead(preprocessing, correlated[0])[1] >= 0.0 else -1


def further_sign(
    preprocessing: Preprocessing, correlated: np.ndarray, pulls: Mapping[str, float]
) -> int:
    """-1 if a further angle clearly goes against the moments that the groups exert on its axis."""
    votes = np.array([pulls.get(item.group, 0.0) for item in preprocessing.emg])
    evidence = correlated[0] @ votes / max(np.abs(votes).sum(), 1e-12)
    return -1 if evidence[np.abs(evidence).argmax()] < -_UNRELATED else 1


def channel_warnings(
    preprocessing: Preprocessing,
    correlated: np.ndarray,
    *,
    sign_given: bool,
    further: Sequence[np.ndarray] = (),
) -> list[Notice]:
    """Plain words on the channels whose `correlations` look swapped or unrelated.

    `further` holds those with the other angles, to which a channel may be related instead.
    """
    with_effect = correlated[0]
    lag, evidence = _lead(preprocessing, with_effect)
    if evidence < -_FOLLOWS:
        text = (
            "The movement goes against the agonist's EMG. The agonist and antagonist look "
            f"swapped, or {flag('sign')} is wrong."
        )
        return [Notice("swapped", text, Severity.SERIOUS, ["sign"])]
    turned = [
        f'"{angle.source.name}" goes against the model\'s muscles, so it was turned over.'
        if number
        else "The agonist lowers the measured angle, so the angle was turned over. If it should "
        f"raise it, the agonist and antagonist are swapped; if not, {flag('sign', -1)} says so."
        for number, angle in enumerate(preprocessing.angles)
        if angle.sign < 0 and not sign_given
    ]
    notices = [Notice("angle_turned", text, Severity.CAUTION, ["sign"]) for text in turned]
    strength = np.max([np.hypot(*of_axis) for of_axis in (correlated, *further)], axis=(0, 1))
    for item, correlation, related in zip(
        preprocessing.emg, with_effect[lag], strength, strict=True
    ):
        towards = {"agonist": 1.0, "antagonist": -1.0}.get(item.group, 0.0) * correlation
        if related < _UNRELATED:
            text = (
                f'"{item.label}" looks unrelated to the movement (correlation {related:.2f}). '
                "Check its electrode, and that it is the right channel."
            )
            notices.append(Notice("unrelated_channel", text))
        elif towards < -_FOLLOWS:
            text = (
                f'The {item.group} "{item.label}" is active when the joint goes the other way '
                f"(correlation {abs(correlation):.2f}): co-contraction, crosstalk or a swap."
            )
            notices.append(Notice("opposed_channel", text))
    return notices
