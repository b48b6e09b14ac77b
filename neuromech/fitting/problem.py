"""What is to be fitted: a model's free parameters, trials and a cost."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from neuromech.errors import InputError, unknown
from neuromech.fitting.trial import Trial
from neuromech.models import JointModel, Model
from neuromech.models.space import Space
from neuromech.notices import Severity, note
from neuromech.parameters import vanishes
from neuromech.simulation import FixedStep, arguments
from neuromech.simulation.solvers import Precision
from neuromech.stacking import is_number

QUANTITIES = ("angle", "moment", "fiber_length")
_FEWEST_VALUES = 5
# A model with more muscles than this is a whole limb, whose derivatives are costly.
MANY_MUSCLES = 8


@dataclasses.dataclass(frozen=True)
class _Content:
    """A model, equal to any other that has the same structure and numbers."""

    structure: Hashable
    leaves: tuple[object, ...] = dataclasses.field(hash=False)
    model: Model = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=32)
def _space(content: _Content) -> Space:
    return Space(content.model)


def space_of(model: Model) -> Space:
    """The same object for equal models, so that their subjects are decoded together."""
    leaves, structure = jax.tree.flatten(model)
    numbers = (
        (np.shape(leaf), np.asarray(leaf, float).tobytes(), vanishes(leaf))
        if is_number(leaf)
        else leaf
        for leaf in leaves
    )
    return _space(_Content(structure, tuple(numbers), model))


class Target(NamedTuple):
    """One measured signal: an output of the model, and its axis or muscle."""

    output: str
    """"angle", "moment" or "fiber_length"."""
    column: int
    """The index of its axis or muscle."""
    name: str
    """Such as "angle", "moment.knee" or "fiber_length.soleus"."""


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Problem:
    """What is to be fitted: a model with free parameters, its trials, and the cost.

    The cost is 1 - R² over the scored samples of all trials together. With several measured signals
    it is their weighted mean.

    Args:
        model: Its parameters with bounds are the free ones.
        trials: One or more, of any lengths and rates.
        weights: By "angle", "moment" or "fiber_length"; 1 where not given.
        loss: A JAX function of one error, in standard deviations of its signal, whose square is
            summed in place of the error's.
        step: The longest time step in s. Trials sampled faster are thinned to it. By default 4 ms,
            or 10 ms if all motion is imposed.
        precision: "float32" or "float64".
    """

    model: Model
    """The model, at the values from which the search starts."""
    trials: tuple[Trial, ...]
    """The trials, with their excitations in the order of the model's inputs."""
    weights: Mapping[str, float]
    """The weight of each kind of target in the cost."""
    loss: Callable[[jax.Array], jax.Array] | None
    """The function applied to each error before it is squared, if any."""
    solver: FixedStep
    """The solver of the search, with the problem's step and precision."""
    space: Space
    """The map between the free parameters and the unit cube in which methods search."""
    targets: tuple[Target, ...]
    """The measured signals that count in the cost."""

    def __init__(
        self,
        model: Model,
        trials: Trial | Sequence[Trial],
        *,
        weights: Mapping[str, float] | None = None,
        loss: Callable[[jax.Array], jax.Array] | None = None,
        step: float | None = None,
        precision: Precision = "float32",
    ) -> None:
        trials = (trials,) if isinstance(trials, Trial) else tuple(trials)
        trials = tuple(trial.ordered(model.inputs) for trial in trials)
        if not trials:
            raise InputError("A problem needs at least one trial.")
        for name, weight in (weights or {}).items():
            if name not in QUANTITIES:
                raise unknown("A problem", "kind of target", name, QUANTITIES)
            if not 0.0 <= weight < np.inf:
                raise InputError(f"The weight of {name} must be zero or more, not {weight}.")
        weights = dict.fromkeys(QUANTITIES, 1.0) | dict(weights or {})
        recorded = (target for trial in trials for target in measured(model, trial))
        targets = tuple(t for t in dict.fromkeys(recorded) if weights[t.output] > 0.0)
        solver = FixedStep(
            max_step=usual_step(trials) if step is None else step, precision=precision
        )
        values: tuple[object, ...] = (
            model,
            trials,
            weights,
            loss,
            solver,
            space_of(model),
            targets,
        )
        for field, value in zip(dataclasses.fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)
        self._check()

    def _check(self) -> None:
        if not self.targets:
            raise InputError("Nothing is left to fit: no trial has a target with a weight.")
        for trial in self.trials:
            arguments.gather_signals(self.model, trial.excitation, trial.rate, **driving(trial))
            arguments.initial_angles(self.model, trial.initial_angle)
        if (reach := max(np.abs(np.nan_to_num(t.angle)).max() for t in self.trials)) > 2.0 * np.pi:
            text = f"The angle reaches {reach:.3g} rad, more than a whole turn. Is it in degrees?"
            note("angle_range", text, Severity.SERIOUS)
        for target in self.targets:
            values = self.scored_values(target)
            if values.size and np.ptp(values) <= 1e-12 * np.abs(values).max():
                raise InputError(
                    f"The {target.name} has no variance in the training data, so R² is "
                    "undefined. Choose a span in which it changes."
                )
        # A signal filtered at 10 Hz holds about 20 independent values a second.
        values_held = sum(t.mask.sum() * min(1.0, 20.0 / t.rate) for t in self.trials)
        # Where the motion is imposed, a prior stands in for the data that its parameter lacks.
        open_ = sum(not (b.prior and self.imposed) for b in self.space.bounds.values())
        if values_held * len(self.targets) < max(open_, min(len(self.space.names), _FEWEST_VALUES)):
            raise InputError(
                f"Too little data: {self.seconds:.3g} s of training hold about {values_held:.0f} "
                f"independent values, fewer than the {len(self.space.names)} free parameters. "
                "Give a longer span, or fix some parameters."
            )

    def changed(self, *, trials: Sequence[Trial] = (), step: float | None = None) -> "Problem":
        """Make the same problem with other trials, or at another step.

        Args:
            trials: The trials to fit instead. By default the same.
            step: The longest time step in s. By default the same.

        Returns:
            A new problem with the same model, weights, loss and precision.
        """
        settings: dict = {"weights": self.weights, "loss": self.loss}
        settings["precision"] = self.solver.precision
        if not trials:
            changed = copy.copy(self)
            solver = dataclasses.replace(self.solver, max_step=step or self.solver.max_step)
            object.__setattr__(changed, "solver", solver)
            return changed
        return Problem(self.model, trials, step=step or self.solver.max_step, **settings)

    @property
    def imposed(self) -> bool:
        """Whether the motion of every trial is imposed."""
        return all(trial.imposed for trial in self.trials)

    @property
    def whole_limb(self) -> bool:
        """Whether this calibrates an anatomical model of many muscles under imposed motion."""
        model = self.model
        many = (
            isinstance(model, JointModel) and model.anatomical and len(model.muscles) > MANY_MUSCLES
        )
        return many and self.imposed

    @functools.cached_property
    def seconds(self) -> float:
        """The length of the scored data, in s."""
        return float(sum(trial.mask.sum() / trial.rate for trial in self.trials))

    def scored_values(self, target: Target) -> np.ndarray:
        """Gather the measurements of one signal that count in the cost.

        Args:
            target: One of `targets`.

        Returns:
            (sample,), in SI units: the scored samples of every trial that has this signal.
        """
        pairs = ((measured(self.model, trial).get(target), trial) for trial in self.trials)
        return np.concatenate([values[t.mask] for values, t in pairs if values is not None])


def usual_step(trials: Sequence[Trial]) -> float:
    """The default step of a search in s. A free joint on stiff tendons needs the shorter one."""
    return 0.01 if all(trial.imposed for trial in trials) else 0.004


def driving(trial: Trial) -> dict[str, Any]:
    """The arguments of `simulate` that move the joint from outside."""
    return {"torque": trial.torque, "motion": trial.angle if trial.imposed else None}


def axis_targets(model: Model, output: str) -> list[Target]:
    """The "angle" or the "moment" of each axis."""
    axes = enumerate(model.axis_names)
    return [Target(output, index, f"{output}.{axis}" if index else output) for index, axis in axes]


def measured(model: Model, trial: Trial) -> dict[Target, np.ndarray]:
    """The signals of a trial that the model predicts."""
    signals = {}
    for output, values in (("angle", trial.angle), ("moment", trial.moment)):
        if values is not None and not (output == "angle" and trial.imposed):
            columns = values.reshape(len(values), -1).T
            if len(columns) != len(model.axis_names):
                raise InputError(
                    f"{output} needs a column for each of the model's {len(model.axis_names)} "
                    f"axes, not {len(columns)}. Fill one that was not measured with NaN."
                )
            for target, column in zip(axis_targets(model, output), columns, strict=True):
                if not np.isnan(column).all():
                    signals[target] = column
    muscles = list(model.muscles) if isinstance(model, JointModel) else []
    for muscle, values in trial.fiber_length.items():
        if muscle not in muscles:
            raise unknown("The model", "muscle", muscle, muscles)
        signals[Target("fiber_length", muscles.index(muscle), f"fiber_length.{muscle}")] = values
    return signals
