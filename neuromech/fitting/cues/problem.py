"""The problem of a fit to cues: a drive to learn, for a limb that is given."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from neuromech.chain import mixing
from neuromech.chain.exemplars import Exemplars
from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import InputError
from neuromech.fitting import solve
from neuromech.fitting.calibration.unlabelled import Training
from neuromech.fitting.cues import reaction
from neuromech.fitting.cues.learning import CueLearning, Examples, Settings
from neuromech.fitting.electrodes.learner import (
    DriveLearner,
    DriveTask,
    drive_objective,
)
from neuromech.fitting.electrodes.reliance import reliance
from neuromech.fitting.methods.base import Method, Outcome, Search
from neuromech.fitting.results.record import Record
from neuromech.keywords import flag
from neuromech.models import JointModel, limb
from neuromech.notices import Notice, Severity
from neuromech.signals.processing.bands import BIN_RATE
from neuromech.signals.roles import cues
from neuromech.signals.roles.inputs import AngleInput

SETTINGS = Settings()
# A person's EMG is not yet, or no longer, that of the cue for this many bins around its jumps,
# and for more where the reaction time is less sure.
_UNSURE, _MOST_UNSURE = 8, 30
_LEAST_SECONDS = 0.5
# A direction is weak if the training itself takes the limb less than this share of the way.
_WEAK = 0.5
# In a blend, all earlier days together give this share of the examples.
_EARLIER_SHARE = 0.3


@dataclasses.dataclass(frozen=True, eq=False)
class CueProblem(DriveTask):
    """A drive to be learned from the cues of a subject's training bins."""

    model: JointModel
    training: Training
    """With the cues as the person followed them, and scored only where that is sure."""
    cued_bins: tuple[np.ndarray, np.ndarray]
    """The envelopes and cues of `learning.Examples`. While one axis jumps, the others still count,
    which teaches them to keep out of its starts and stops."""
    offset: float | None
    """See `Reaction`."""
    earlier: tuple[Preprocessing, ...] = ()
    """Other days' recipes, whose typical patterns join the examples."""

    @classmethod
    def of(cls, model: JointModel, training: Training) -> Self:
        """The problem once the person's reaction time is allowed for."""
        recipe, examples, envelopes, working, _ = training
        soonest, bins, latest, offset = reaction.reaction_bins(
            examples, envelopes[:, 0] / working[:1]
        )
        later = reaction.delayed(examples, bins)
        poses = later.angles / limb.full_movement(model)
        before, after = (
            min(_UNSURE + more, _MOST_UNSURE) for more in (bins - soonest, latest - bins)
        )
        steady = np.column_stack([cues.steady(pose[:, None], before, after) for pose in poses.T])
        rows = later.scored & steady.any(axis=1)
        cued_bins = mixing.expanded(later.features[rows]), np.where(steady, poses, np.nan)[rows]
        later = later._replace(scored=later.scored & steady.all(axis=1))
        for angle, pose in zip(recipe.angles, poses[later.scored].T, strict=True):
            _require_movement(angle, pose)
        recipe = recipe.with_angles([a.reacting(bins / BIN_RATE) for a in recipe.angles])
        envelopes = envelopes[later.scored[examples.scored]]
        training = training._replace(preprocessing=recipe, examples=later, envelopes=envelopes)
        return cls(model, training, cued_bins, offset)

    @property
    def initial_angles(self) -> list[float]:
        """Every axis starts at rest, at 0 rad."""
        return [0.0] * len(self.training.preprocessing.angles)

    def method_for(self, method: Method) -> Method:
        """The learner of the drive. A method that would search the limb's parameters is refused."""
        learner = super().method_for(method)
        if isinstance(learner, DriveLearner) and learner.then is not None:
            raise InputError(
                f"The method {learner.name} searches a limb's parameters, and cues tell nothing "
                f"of those. Leave {flag('method')} out: the drive is learned by Adam."
            )
        return learner

    def blended(self, earlier: Sequence[Record]) -> Self:
        """The same problem, with the earlier fits' typical EMG patterns as further examples."""
        recipes = (fit.preprocessing for fit in earlier)
        return dataclasses.replace(self, earlier=tuple(r for r in recipes if r and r.exemplars))

    def learning(self, learner: DriveLearner, rng: np.random.Generator) -> CueLearning:
        """Set up the learning from today's bins and from those drawn from earlier days."""
        count = len(self.cued_bins[0])
        days = [self.cued_bins, *(self._recalled(recipe, count, rng) for recipe in self.earlier)]
        each_earlier = [_EARLIER_SHARE / len(self.earlier) for _ in self.earlier]
        shares = np.repeat([1.0 - sum(each_earlier), *each_earlier], count)
        envelopes, poses = map(np.concatenate, zip(*days, strict=True))
        drawn_from = Examples(envelopes, poses, shares / shares.sum(), count)
        return CueLearning(drawn_from, SETTINGS._replace(**learner.settings), rng)

    def _poses(self, angles: np.ndarray) -> np.ndarray:
        return angles / limb.full_movement(self.model)

    def _recalled(
        self, earlier: Preprocessing, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Examples drawn from another day's patterns, in the order and on the scale of today's."""
        assert earlier.exemplars is not None and earlier.mixing is not None
        today = self.training.preprocessing
        working = self.training.working
        envelopes, angles = earlier.exemplars.drawn(count, working.shape, rng)
        levels = np.where(earlier.mixing.levels < mixing.OFF, earlier.working_levels, 0.0)
        names = [item.source.name for item in earlier.emg]
        order = [names.index(item.source.name) for item in today.emg]
        today_levels = working * np.array([[item.maximum for item in today.emg]])
        held = (envelopes * levels[None])[..., order] / today_levels[None]
        poses = angles / np.array([[angle.radians for angle in earlier.angles]])
        return np.repeat(held[:, None], len(mixing.SMOOTHERS), axis=1), poses

    def conclude(
        self, search: Search, outcome: Outcome, assessing: solve.Assessing | None
    ) -> dict[str, Any]:
        """The fields of the `Fit`: the learned drive on the given limb, without uncertainty."""
        objective = drive_objective(search)
        recipe, examples, envelopes, working, _ = self.training
        drive = objective.drive
        angles = examples.angles[examples.scored]
        exemplars = Exemplars.of(envelopes / working[None], angles, search.random(1))
        names = limb.axis_names([angle.name for angle in recipe.angles])
        return {
            "model": limb.joined([self.model] * len(names), names),
            "cost": float(outcome.costs[0]),
            "at_bounds": {},
            "preprocessing": dataclasses.replace(recipe, mixing=drive, exemplars=exemplars),
            "reliance": reliance(drive, self.training),
            "warnings": tuple(self._advice(drive)),
        }

    def _advice(self, drive: mixing.Mixing) -> Iterator[Notice]:
        recipe = self.training.preprocessing
        examples = self.training.examples
        poses = self._poses(examples.angles[examples.scored])
        moved = mixing.net_drive(drive(examples.features[examples.scored]))
        if cues.at_rest(poses).sum() < _LEAST_SECONDS * BIN_RATE:
            text = (
                "The training holds no rest, so nothing has taught the limb to keep still. If rest "
                "counts as repetition 0, take that in too, as in repetition=0-5."
            )
            yield Notice("no_rest", text, Severity.SERIOUS, ["train"])
        for axis, angle in enumerate(recipe.angles):
            for sign in (1, -1):
                asked = sign * poses[:, axis] >= cues.RESTING
                if (
                    asked.any()
                    and (way := moved[asked, axis].sum() / poses[asked, axis].sum()) < _WEAK
                ):
                    text = (
                        f'Even in training, "{angle.name}" goes only {max(way, 0.0):.0%} of the '
                        f"way towards {sign:+d}. These electrodes hardly tell that movement from "
                        "rest or from another."
                    )
                    yield Notice("weak_movement", text, Severity.SERIOUS)
        if self.offset is not None:
            text = (
                f"The EMG fits the cues far better {abs(self.offset):.1f} s "
                f"{'after' if self.offset > 0.0 else 'before'} them, which is no reaction time. "
                "Are the two on one clock?"
            )
            yield Notice("cue_offset", text, Severity.SERIOUS, ["shift"])


def _require_movement(angle: AngleInput, poses: np.ndarray) -> None:
    """Refuse an axis, or a direction that has labels, which the training hardly holds."""
    assert angle.cue is not None
    sides = ((angle.cue.positive, poses), (angle.cue.negative, -poses))
    wanted = {f", with the label {labels[0]}": pulls for labels, pulls in sides if labels}
    for which, pulls in (wanted or {"": np.abs(poses)}).items():
        if np.sum(pulls >= cues.RESTING) < _LEAST_SECONDS * BIN_RATE:
            raise InputError(
                f"The training holds under {_LEAST_SECONDS:g} s of steady movement of "
                f'"{angle.name}"{which}. '
                f"Give {flag('train')} some of every movement."
            )
