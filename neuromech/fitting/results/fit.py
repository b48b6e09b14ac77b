"""A fitted model, and predicting with it."""

import dataclasses
import importlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from neuromech.chain.predictor import Predictor, Wiring, checked_rate
from neuromech.chain.preprocessing import Preprocessing
from neuromech.chain.step import Chain, Channels, Scale
from neuromech.errors import InputError
from neuromech.fitting.results import adapting
from neuromech.fitting.results.mechanics import mechanics
from neuromech.fitting.results.prediction import Prediction, note_late
from neuromech.fitting.results.record import Record, fit_json, read_record
from neuromech.fitting.results.replay import predict_recording, predict_trial
from neuromech.fitting.trial import Trial
from neuromech.io.reader import as_recording
from neuromech.keywords import in_keywords
from neuromech.results import Result
from neuromech.signals import Recording
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.naming import Keys
from neuromech.storage.atomic import write_text


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Record, Predictor, Result):
    """A fitted model with its scores and warnings, which predicts movement from new EMG."""

    predictions: tuple[Prediction, ...] = ()
    """The fitted trials, whole. They are not stored in `fit.json`."""
    electrodes: dataclasses.InitVar[Preprocessing | None] = None
    """The `preprocessing`, where the drive was learned."""
    ridge: dataclasses.InitVar[object] = None
    """Like `recorded_baseline`, a former name for the `baselines` of a fit to recordings."""
    recorded_baseline: dataclasses.InitVar[object] = None
    """See `ridge`."""

    _viewed: Preprocessing | None = dataclasses.field(default=None, repr=False)
    """What `electrodes` gives. `dataclasses.replace` passes both in, so a change to it shows."""

    def __post_init__(self, electrodes: Preprocessing | None, *_: object) -> None:
        if electrodes is not None and electrodes is not self._viewed:
            object.__setattr__(self, "preprocessing", electrodes)
        learned = self.preprocessing is not None and self.preprocessing.mixing is not None
        object.__setattr__(self, "_viewed", self.preprocessing if learned else None)

    def summary(self) -> dict[str, Any]:
        """Collect the figures that `neuromech fit --json` prints.

        Returns:
            The status, scores, parameters, intervals, traits, preprocessing and warnings, by name.
        """
        names = ["status", "r2_train", "r2_test", "baseline_r2_train", "baseline_r2_test"]
        names += ["coverage", "method", "seed", "cost", "evaluations", "seconds", "at_bounds"]
        names += ["warnings", "synthetic", "axes", "trials", "parameters", "reliance"]
        known = ("intervals", "undetermined", "tradeoffs")
        recipe = self.preprocessing and self.preprocessing.summary()
        meaning = "repeatability" if getattr(self.uncertainty, "repeatability", False) else "90%"
        return {
            **{name: getattr(self, name) for name in names},
            **{name: getattr(self.uncertainty, name, None) for name in known},
            "model": self.model.name,
            "cross_validation": self.cross_validation and vars(self.cross_validation),
            "behaviour": self.behaviour and vars(self.behaviour),
            "adaptation": self.adaptation and vars(self.adaptation),
            "preprocessing": recipe,
            "electrodes": self._viewed and recipe,
            "traits": {name: vars(t) | {"interval": meaning} for name, t in self.traits.items()},
        }

    def predict(self, recording: object, *, band: bool = False, **reading: Any) -> Prediction:
        """Predict joint angles from EMG, or the moments if the motion is imposed.

        The recording is processed exactly as the fit's data was. Labelled channels start at its
        first measured angle, if it has one; no other measurement reaches a free joint.

        Args:
            recording: A file, a table, a `Recording` or whatever else `read` takes.
            band: Add the 90% bands.
            **reading: The keywords of `read`, such as `rate=1000`.

        Returns:
            The first axis, with arrays over time in the recording's units. Its `axes`, its table
            and its figure hold all of them.

        Examples:
            >>> import neuromech as nm
            >>> from neuromech.fitting import synthetic_subject
            >>> recording = synthetic_subject(seconds=6).recording
            >>> fit = nm.fit_recording(
            ...     recording,
            ...     agonist="agonist",
            ...     antagonist="antagonist",
            ...     angle="angle",
            ...     train="0:4",
            ...     model="subtalar",
            ...     uncertainty=False,
            ... )
            >>> prediction = fit.predict(synthetic_subject(seconds=8).recording)
            >>> prediction.predicted.shape, prediction.unit
            ((8000,), 'deg')
            >>> prediction.r2 > 0.9
            True
        """
        first, *others = self.predict_all(recording, band=band, **reading)
        return dataclasses.replace(first, others=tuple(others))

    def predict_all(
        self, recording: object, *, band: bool = False, **reading: Any
    ) -> tuple[Prediction, ...]:
        """Predict as `predict` does, with a separate result for every fitted quantity.

        Args:
            recording: A file, a table, a `Recording` or whatever else `read` takes.
            band: Add the 90% bands.
            **reading: The keywords of `read`, such as `rate=1000`.

        Returns:
            A prediction of each angle, moment and fascicle length that was fitted, in the
            recording's units.
        """
        with in_keywords(not isinstance(recording, Recording)):
            checked = self._recipe().read(as_recording(recording, **reading))
            note_late(predictions := predict_recording(self, checked, band=band))
        return predictions

    def _recipe(self) -> Preprocessing:
        if self.preprocessing is None:
            raise InputError(
                "This fit was made from arrays, so it has no recipe for raw samples. Use "
                "predict_trial."
            )
        return self.preprocessing

    @property
    def inputs(self) -> tuple[EmgInput, ...]:
        """The channels that it reads live, with both electrodes of a monopolar pair."""
        return self._recipe().electrodes

    def _wiring(self, rate: float | None, initial_angle: float | None) -> Wiring:
        recipe = self._recipe()
        starts = list(self.initial_angles)
        if reason := recipe.why_not_live():
            raise InputError(reason)
        rate = checked_rate(rate)
        angles = recipe.angles
        if initial_angle is not None:
            starts[0] = float(recipe.angle.to_model(np.asarray(initial_angle)))
            if not abs(starts[0]) <= math.pi:
                raise InputError(
                    f"The initial angle of {initial_angle:g} {recipe.angle.unit} is not within "
                    f"half a turn of the fit's neutral angle, {recipe.angle.neutral:g}."
                )
        gains, offsets = np.array([(a.sign / a.radians, a.neutral) for a in angles]).T
        front_end, delays = recipe.front_end(rate, "The stream")
        chain = Chain(
            Channels.of(recipe.emg, rate, envelopes=recipe.envelopes),
            front_end,
            recipe.drive(),
            recipe.limb(self.model, [("angle", axis) for axis in range(len(angles))], rate, starts),
            Scale(gains, offsets, recipe.reach / recipe.angle.radians),
            guard=recipe.guard(rate),
        )
        outputs = tuple((a.name if recipe.more_angles else "angle", a.unit) for a in angles)
        delays["fitted delay"] = float(self.model.delay)
        return Wiring(chain, rate, recipe.emg, recipe.envelopes, outputs, delays)

    def mechanics(self, recording: object) -> dict[str, Recording]:
        """Compute what the muscles do in a recording, for a fit whose motion is imposed.

        Args:
            recording: Whatever `read` takes, with the EMG and the angles.

        Returns:
            Five recordings by name: "activations" (0 to 1), "forces" (N), "fiber_lengths" (m),
            "afferents" (each muscle's Ia, II and Ib, in impulses/s) and "stiffness" (of each axis,
            in N m/rad). `neuromech.io.write` saves one as .sto.
        """
        return mechanics(self, as_recording(recording))

    def carrying(self, mass: float) -> "Fit":
        """Give the limb another load to hold. The fit must have been made with `carried`.

        Args:
            mass: The load in the hand, in kg.

        Returns:
            The same fit, with its EMG scaled for that load.
        """
        return dataclasses.replace(self, preprocessing=adapting.carrying(self._recipe(), mass))

    def recalibrated(
        self, recording: object, span: object = None, *, ring: Keys | None = None
    ) -> "Fit":
        """Adapt the fit to a new day's recording, as `fit_recording` does with `earlier=`.

        Where the recording has no angle or cue, the electrodes' gains and places are adapted
        without a check, and a warning says so.

        Args:
            recording: Whatever `read` takes.
            span: The part of it to train on, as for `train=`. By default all.
            ring: The electrodes that form a ring, in their order around the limb.

        Returns:
            This fit unchanged, adapted or blended, or a fresh one. Its `adaptation` says which.
        """
        # Fitting is built on this class, so it is loaded only now.
        new_day = importlib.import_module("neuromech.fitting.new_day.choosing")
        with in_keywords(not isinstance(recording, Recording)):
            return new_day.recalibrated(self, as_recording(recording), span, ring)

    def predict_trial(
        self, trial: Trial, *, name: str = "trial", band: bool = False
    ) -> tuple[Prediction, ...]:
        """Predict a trial from its excitations, without any processing of EMG.

        Args:
            trial: The excitations and the measurements. A free joint starts at its first angle.
            name: What the predictions and any warnings call the trial.
            band: Add the 90% bands.

        Returns:
            A prediction of each signal that was measured in the trial, in SI units and radians.
        """
        return predict_trial(self, trial.ordered(self.model.inputs), name, band=band)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, without its predictions, to a file that `load_fit` reads.

        Args:
            path: The JSON file, usually `fit.json`. It is written atomically.
        """
        write_text(Path(path), fit_json(self))


# These were fields in release f7b5320, so they remain as keywords and as attributes.
Fit.electrodes = property(  # type: ignore[attr-defined]
    lambda fit: fit._viewed, doc="The `preprocessing` if the drive was learned, and else None."
)
Fit.ridge = Fit.recorded_baseline = property(  # type: ignore[attr-defined]
    lambda fit: fit.preprocessing and fit.baselines,
    doc="A former name for the `baselines` of a fit to recordings.",
)


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that this or any earlier release has saved.

    Args:
        path: A `fit.json`, or the folder that holds it.

    Returns:
        The fit, ready to predict. Its `predictions` are empty, since they are not stored.

    Examples:
        >>> import neuromech as nm
        >>> from neuromech.fitting import synthetic_subject
        >>> recording = synthetic_subject(seconds=6).recording
        >>> fit = nm.fit_recording(
        ...     recording,
        ...     agonist="agonist",
        ...     antagonist="antagonist",
        ...     angle="angle",
        ...     train="0:4",
        ...     model="subtalar",
        ...     uncertainty=False,
        ... )
        >>> fit.save("fit.json")
        >>> loaded = nm.load_fit("fit.json")
        >>> loaded.model.name, loaded.training
        ('subtalar', {'synthetic subject': [(0.0, 4.0)]})
        >>> loaded.parameters == fit.parameters
        True
    """
    return Fit(**vars(read_record(Path(path) / "fit.json" if Path(path).is_dir() else Path(path))))
