"""What the data determine: intervals, trade-offs between parameters, and prediction bands."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.cost.residuals import thin
from neuromech.fitting.cost.slopes import Slopes
from neuromech.fitting.problem import Target, usual_step
from neuromech.fitting.trial import Trial
from neuromech.fitting.trust.posterior import UNIFORM_PRECISION, posterior
from neuromech.fitting.trust.probing import probe
from neuromech.fitting.trust.traits import Trait
from neuromech.models import Model
from neuromech.models.space import Space
from neuromech.simulation import FixedStep
from neuromech.simulation.devices import HOST
from neuromech.simulation.runner import Runner

LEVEL = 0.9
Z = 1.6448536
# A parameter is determined if its interval spans less than this share of its range.
DETERMINED = 1.0 / 3.0
_MOST_PARTNERS = 3
# A prediction that does not know where its trial starts has a band of another width at first.
START_SECONDS, AT_START = 1.0, " at the start"


@dataclasses.dataclass(frozen=True)
class Uncertainty:
    """How far the training data determine a fit, at the 90% level.

    It holds for the model as it is: it allows for errors that are correlated in time, but not
    for a subject who moves or activates differently later.
    """

    intervals: dict[str, tuple[float, float]]
    """By parameter, in SI units. Under a learned drive there are none."""
    undetermined: tuple[str, ...]
    """The parameters whose interval spans more than a third of their range."""
    tradeoffs: tuple[tuple[str, ...], ...]
    """Sets of parameters that matter, but of which only a combination is determined."""
    noise: dict[str, float]
    """The standard deviation of each target's errors, in SI units."""
    independent_errors: float
    """How many independent errors the residuals hold."""
    covariance: tuple[tuple[float, ...], ...]
    """Of the parameters' errors, in shares of their ranges. Empty where they have no intervals."""
    repeatability: bool = False
    """The traits' ranges say how far another fit would move them, and not where the truth lies."""

    def margins(self, model: Model, trial: Trial, targets: Sequence[Target]) -> list[dict]:
        """Compute the half-widths of a trial's 90% prediction bands.

        Args:
            model: The fitted model.
            trial: The trial that is predicted.
            targets: The signals to predict, as in `Problem.targets`.

        Returns:
            For each target, (time,) arrays in SI units: "margin" for the measurements, and
            "model_margin" for the movement without their noise. Each is left out where the fit does
            not give it.
        """
        count = len(trial.excitation)
        bands = []
        spreads = self.spreads(model, trial, targets).T if self.covariance else None
        for column, target in enumerate(targets):
            band = {} if spreads is None else {"model_margin": Z * spreads[column]}
            if target.name in self.noise:
                noise = np.full(count, Z * self.noise[target.name])
                at_start = self.noise.get(target.name + AT_START, self.noise[target.name])
                noise[: math.ceil(START_SECONDS * trial.rate)] = Z * at_start
                band["margin"] = np.hypot(band.get("model_margin", 0.0), noise)
            bands.append(band)
        return bands

    def spreads(self, model: Model, trial: Trial, targets: Sequence[Target]) -> np.ndarray:
        """Propagate the parameters' covariance to a trial's predictions.

        Args:
            model: The fitted model.
            trial: The trial that is predicted.
            targets: The signals to predict, as in `Problem.targets`.

        Returns:
            (time, target): the standard error of each prediction in SI units, without the
            measurement's noise.
        """
        space = Space(model)
        solver = FixedStep(max_step=usual_step([trial]), precision="float32")
        signals, rate = thin(model, solver, targets, trial)
        signals["weight"][:] = 1.0
        runner = Runner(model, space.names, solver, HOST)
        recorded = runner.prepare(signals, rate, trial.initial_angle)
        point = space.encode(model.free_values)[None]
        (series,) = Slopes(space, runner, recorded, targets, exact=True).series(
            point, [(recorded, 1)]
        )
        # In parts, since an hour's slopes take hundreds of megabytes.
        parts = np.array_split(series.slopes[0], 1 + len(series.slopes[0]) // 10_000)
        variances = np.concatenate(
            [(np.tensordot(part, self.covariance, 1) * part).sum(axis=2) for part in parts]
        )
        coarse = np.sqrt(np.maximum(variances, 0.0))
        every = np.arange(len(trial.excitation)) / trial.rate
        time = np.arange(len(coarse)) / rate
        return np.stack([np.interp(every, time, column) for column in coarse.T], axis=1)


def assess(
    objective: Objective,
    point: np.ndarray,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[Uncertainty, dict[str, Trait]]:
    """The uncertainty of a fitted point, and the traits of its limb."""
    space = objective.problem.space
    allowed = posterior(objective, point, rng, progress)
    tails = (0.5 - LEVEL / 2.0, 0.5 + LEVEL / 2.0)

    def interval(convert: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The narrowest that holds the fit and the central 90% of either set of draws."""
        ends = [
            np.quantile(convert(draws), tails, axis=0) for draws in (allowed.local, allowed.draws)
        ]
        held = np.vstack([convert(point), *ends])
        return held.min(axis=0), held.max(axis=0)

    low, high = interval(np.asarray)
    vague = np.flatnonzero(high - low > DETERMINED)
    ends = zip(*(end.tolist() for end in interval(space.decode)), strict=True)
    errors = allowed.local - point
    covariance = np.einsum("np,nq->pq", errors, errors) / len(errors)
    groups = _tradeoffs(allowed.precision, vague)
    uncertainty = Uncertainty(
        intervals=dict(zip(space.names, ends, strict=True)),
        undetermined=tuple(space.names[i] for i in vague),
        tradeoffs=tuple(tuple(space.names[i] for i in group) for group in groups),
        noise=allowed.noise,
        independent_errors=allowed.freedom,
        covariance=tuple(map(tuple, covariance.tolist())),
    )
    return uncertainty, probe(objective, point, allowed.draws)


def _tradeoffs(precision: np.ndarray, vague: np.ndarray) -> list[tuple[int, ...]]:
    """For each undetermined parameter that matters, the fewest others that can undo it."""
    # The bounds hold every parameter about as a uniform spread over its range would.
    bounded = precision + UNIFORM_PRECISION * np.eye(len(precision))

    def widths(sets: Sequence[Sequence[int]]) -> np.ndarray:
        """Of the first parameter of each set, with the others of that set free."""
        free = np.array(sets)
        inverses = np.linalg.inv(bounded[free[:, :, None], free[:, None]])
        return 2.0 * Z * np.sqrt(inverses[:, 0, 0])

    groups = set()
    for index in vague.tolist():
        group = [index]
        if widths([group])[0] > DETERMINED / 2.0:
            continue
        while len(group) <= min(_MOST_PARTNERS, len(precision) - 1):
            larger = [[*group, j] for j in range(len(precision)) if j not in group]
            larger_widths = widths(larger)
            group = larger[larger_widths.argmax()]
            if larger_widths.max() > DETERMINED:
                groups.add(tuple(sorted(group)))
                break
    smallest = (g for g in groups if not any(set(other) < set(g) for other in groups))
    return sorted(smallest, key=lambda group: (len(group), group))
