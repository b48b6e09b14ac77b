"""The traits of a joint that was fitted to labelled channels."""

import functools

import numpy as np

from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.trust import traits
from neuromech.models import JointModel
from neuromech.models.constructs.residuum import PAIR, input_groups

_TAILS = (0.05, 0.95)
# Draws come from linearised models, so many leave the curved valley of the cost and do not fit the
# data at all. Of this many, the quarter that fits best is probed.
_SCREENED = 188
# All draws share the errors of the model's form and of the envelopes, which grow with the misfit,
# sqrt(1 - R²). An interval reaches at least this many misfits, as shares of the value, to either
# side. The project's own choice, from synthetic subjects of other models.
_MISFITS = dict.fromkeys(traits.MEANINGS, 3.0) | {"damping_ratio": 5.0, "cocontraction": 5.0}


def probe(objective: Objective, point: np.ndarray, draws: np.ndarray) -> dict[str, traits.Trait]:
    """Put the fit and some draws through the steps of effort, on the first axis.

    A model without an agonist and an antagonist, or whose motion is imposed, has no traits.
    """
    problem = objective.problem
    groups = np.array(input_groups(objective.problem.model))
    free = [place for place, trial in enumerate(problem.trials) if not trial.imposed]
    first = problem.targets[0]
    if not (isinstance(problem.model, JointModel) and set(PAIR) <= set(groups) and free):
        return {}
    if first.name != "angle" or problem.loss is not None:
        return {}
    inputs = np.concatenate(
        [t.excitation[t.mask][:: 1 + len(t.mask) // 20_000] for t in problem.trials]
    )
    rest, peak = np.percentile(inputs, traits.LEVELS, axis=0)
    sides = np.array([groups == side for side in PAIR])
    rate = 1.0 / problem.solver.max_step
    excitation = rest + traits.efforts(rate) @ (sides * (peak - rest))
    draws = draws[np.linspace(0, len(draws) - 1, _SCREENED).astype(int)]
    costs = objective.cost(np.vstack([point, draws]))
    fitting = draws[np.argsort(costs[1:])[: _SCREENED // 4]]
    angles = objective.respond(excitation, rate, point, fitting)
    spans = np.tile([(peak - rest)[side].mean() for side in sides], (len(angles), 1))
    summary: dict[str, traits.Trait] = {}
    for name, values in traits.measure(angles, spans, rate).items():
        interval = functools.partial(_interval, _MISFITS[name] * np.sqrt(costs[0]))
        summary |= traits.summarise({name: values}, interval)
    return summary


def _interval(model_error: float, value: float, draws: np.ndarray) -> tuple[float, float]:
    """The narrowest that holds both the central 90% of the draws and the model's error."""
    ends = [
        *np.quantile(draws, _TAILS),
        value * max(1.0 - model_error, 0.0),
        value * (1.0 + model_error),
    ]
    return min(ends), max(ends)
