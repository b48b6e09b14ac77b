"""The cost along one parameter, with all the others fitted again at each of its values."""

import dataclasses

import numpy as np

from neuromech.errors import InputError, suggestion
from neuromech.fitting.cost.base import Group
from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.methods.moves import damped_moves, take_best
from neuromech.fitting.problem import Problem
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.trust.posterior import posterior
from neuromech.fitting.trust.uncertainty import Z
from neuromech.keywords import flag
from neuromech.results import Result

_LADDER = 10.0 ** np.arange(-5.0, 3.0)
_ITERATIONS = 30


@dataclasses.dataclass(frozen=True, eq=False)
class Profile(Result):
    """The least cost that can be reached at each value of one parameter, in SI units.

    The values whose cost stays under `threshold` are those that the data allow at the 90% level.
    Unlike `Uncertainty.intervals`, this follows the model's own curvature.
    """

    parameter: str
    """Its dotted name."""
    values: np.ndarray
    """(point,): the values at which it was held, in rising order."""
    costs: np.ndarray
    """(point,): the least cost at each, with all other parameters fitted again."""
    threshold: float
    """The cost under which a value is allowed at the 90% level."""


def free_index(problem: object, name: str) -> int:
    """The position of a free parameter."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"{flag('profile')} is for labelled EMG: the learned drive of electrodes or cues makes "
            "up for any one parameter."
        )
    if name not in problem.space.names:
        raise InputError(
            f'"{name}" is not a free parameter.{suggestion(name, problem.space.names)}'
        )
    return problem.space.names.index(name)


def profile(problem: Problem, fit: Fit, parameter: str, *, points: int = 11) -> Profile:
    """Profile the cost along one parameter, fitting all the others again at each of its values.

    Args:
        problem: The problem that was fitted.
        fit: Its fit, from which every descent starts.
        parameter: The dotted name of a free parameter.
        points: How many values to spread over its bounds, from 2 to 1,000. Up to seven more lie
            close to the fitted value.

    Returns:
        The least cost at each value, and the threshold of the 90% level.
    """
    index = free_index(problem, parameter)
    space = problem.space
    objective = Objective(problem)
    if not 2 <= points <= 1000:
        raise InputError(f"A profile takes 2 to 1,000 points, not {points}.")
    best = np.clip(space.encode(fit.parameters), 0.0, 1.0)
    around = posterior(objective.on_host(), best, np.random.default_rng(0))
    near = best[index] + around.draws[:, index].std() * np.arange(-3.0, 4.0)
    grid = np.unique(np.clip(np.concatenate([np.linspace(0.0, 1.0, points), near]), 0.0, 1.0))
    optima = np.tile(best, (len(grid), 1))
    optima[:, index] = grid
    # The values are a batch of descents, each of which holds one coordinate still.
    group = Group([objective], [len(grid)])
    costs = group.cost(optima)
    for _ in range(_ITERATIONS):
        linear = group.linearize(optima)
        linear.slope[:, index] = linear.curvature[:, index] = linear.curvature[:, :, index] = 0.0
        moves = damped_moves(optima, linear, np.clip(costs, 1e-6, 10.0)[:, None] * _LADDER)
        # A neighbour's solution often leads out of a local minimum.
        borrowed = np.stack([np.roll(optima, step, axis=0) - optima for step in (1, -1)], axis=1)
        borrowed[:, :, index] = 0.0
        before = costs
        optima, costs, _ = take_best(group, optima, costs, np.hstack([moves, borrowed]))
        if np.all(costs >= 0.999 * before):
            break
    threshold = costs.min() + Z**2 * around.cost_per_deviance[index]
    return Profile(parameter, space.decode(optima)[:, index], costs, float(threshold))
