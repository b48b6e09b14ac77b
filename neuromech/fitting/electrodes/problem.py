"""The problem of a fit to electrodes and measured angles: a drive, and a limb for each axis."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from neuromech.chain import mixing
from neuromech.chain.exemplars import Exemplars
from neuromech.errors import InputError
from neuromech.fitting import solve
from neuromech.fitting.calibration.unlabelled import Training, as_read_by
from neuromech.fitting.electrodes import assessment
from neuromech.fitting.electrodes.lanes import lanes_for
from neuromech.fitting.electrodes.learner import (
    DriveLearner,
    DriveObjective,
    DriveTask,
    drive_objective,
)
from neuromech.fitting.electrodes.learning import DriveLearning, Learned, Settings
from neuromech.fitting.electrodes.reliance import reliance
from neuromech.fitting.methods.base import Outcome, Search, given_settings
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.record import Record
from neuromech.fitting.trial import Trial
from neuromech.models import JointModel, limb
from neuromech.models.space import Space
from neuromech.notices import Notice, Severity
from neuromech.signals.processing.bands import BIN_RATE

SETTINGS = Settings()
_BRIEF_SECONDS = 5.0


@dataclasses.dataclass(frozen=True, eq=False)
class DriveProblem(DriveTask):
    """A drive and a limb for each axis, to be learned from a subject's training bins."""

    model: JointModel
    training: Training
    """With its angles about the `middles`."""
    limbs: list[JointModel]
    """Where each axis starts."""
    middles: np.ndarray
    earlier: mixing.Mixing | None = None
    """Another day's drive, from which learning goes on."""

    @classmethod
    def of(cls, model: JointModel, training: Training, *, centred: bool) -> Self:
        """With a limb for each axis that is scaled to its movement."""
        examples = training.examples
        angles = examples.angles[examples.scored]
        # A limb is learned about the middle of its movement, wherever the user puts its zero.
        middles = np.zeros(angles.shape[1]) if centred else angles.mean(axis=0)
        examples = examples._replace(
            angles=examples.angles - middles[None] * examples.scored[:, None],
            initial_angles=examples.initial_angles - middles,
        )
        limbs = [limb.scaled(model, float(spread)) for spread in angles.std(axis=0)]
        return cls(model, training._replace(examples=examples), limbs, middles)

    @property
    def initial_angles(self) -> list[float]:
        """The mean angle of each axis at the start of the training spans, in the model's rad."""
        return (self.training.examples.initial_angles + self.middles).tolist()

    def blended(self, earlier: Sequence[Record]) -> Self:
        """Learning goes on from the first of the earlier fits, in that one's conventions."""
        recipe = earlier[0].preprocessing
        model = earlier[0].model
        examples = self.training.examples
        assert recipe is not None and recipe.mixing is not None and isinstance(model, JointModel)
        uncentred = examples._replace(
            angles=examples.angles + self.middles[None],
            initial_angles=examples.initial_angles + self.middles,
        )
        training = as_read_by(recipe, self.training._replace(examples=uncentred))
        limbs = limb.separated(model)
        return type(self)(limbs[0], training, limbs, 0.0 * self.middles, recipe.mixing)

    def learning(self, learner: DriveLearner, rng: np.random.Generator) -> DriveLearning:
        """Set up the learning, with as many networks as an earlier drive has."""
        settings = SETTINGS._replace(**learner.settings)
        if self.earlier and (members := len(self.earlier.weights["offsets"])) != settings.members:
            if "starts" in given_settings(learner):
                raise InputError(f"The earlier fit has {members} networks, so starts must be that.")
            settings = settings._replace(members=members)
        examples = self.training.examples
        lanes = lanes_for(self.model)
        return DriveLearning(examples, lanes, self.limbs, settings, rng, self.earlier)

    def limb_problem(self, objective: DriveObjective, axis: int) -> Problem:
        """The problem of one axis's limb, with the learned drive's output as its excitation."""
        examples = self.training.examples
        start = self.limbs[axis]
        drive = objective.drive(examples.features)[:, 2 * axis : 2 * axis + 2]
        # A bin's excitation holds at its end, which lies between it and the next.
        angle = 0.5 * (examples.angles[:, axis] + np.roll(examples.angles[:, axis], -1))
        angle[examples.trial_start] = examples.initial_angles[axis]
        going = examples.scored & ~examples.trial_start
        seams = np.flatnonzero(examples.trial_start)[1:]
        parts = zip(*(np.split(x, seams) for x in (drive, angle, going & np.roll(going, -1))))  # noqa: B905
        trials = [Trial(u, q, rate=BIN_RATE, scored=mask) for u, q, mask in parts if mask.any()]
        model = start.with_parameters(Space(start).values(objective.learned.points[axis]))
        return Problem(model, trials, step=1.0 / BIN_RATE)

    def conclude(
        self, search: Search, outcome: Outcome, assessing: solve.Assessing | None
    ) -> dict[str, Any]:
        """The fields of the `Fit`: the drive, the joined limbs and, if asked for, the band."""
        objective = drive_objective(search)
        recipe, examples, envelopes, working, _ = self.training
        points = outcome.points.reshape(len(self.limbs), -1)
        fitted = [m.with_parameters(Space(m).values(p)) for m, p in zip(self.limbs, points)]  # noqa: B905
        names = limb.axis_names([item.name for item in recipe.angles])
        space = Space(limb.joined(fitted, names))
        turned = [limb.turned(m, float(by)) if by else m for m, by in zip(fitted, self.middles)]  # noqa: B905
        angles = examples.angles[examples.scored] + self.middles[None]
        exemplars = Exemplars.of(envelopes / working[None], angles, search.random(1))
        drive = objective.drive
        fields = {
            "model": limb.joined(turned, names),
            "cost": float(outcome.costs[0]),
            "at_bounds": solve.at_bounds(space, space.start),
            "preprocessing": dataclasses.replace(recipe, mixing=drive, exemplars=exemplars),
            "reliance": reliance(drive, self.training),
        }
        if (seconds := len(angles) / BIN_RATE) < _BRIEF_SECONDS:
            text = (
                f"After only {seconds:.1f} s of training the band is far too narrow. Train on at "
                "least two whole movements of every axis, there and back."
            )
            fields["warnings"] = (Notice("brief_training", text, Severity.SERIOUS, ["train"]),)
        if assessing is not None:
            learned = objective.learned
            lanes = lanes_for(self.model)
            assert isinstance(learned, Learned)
            fields["uncertainty"] = assessment.uncertainty(space.model, learned, examples)
            fields["traits"] = assessment.traits(
                lanes, fitted, drive, learned, examples, recipe.angles
            )
        return fields
