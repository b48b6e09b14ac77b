"""The traits of a joint that was fitted to labelled channels."""

import numpy as np

from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.trust import traits
from neuromech.models import JointModel
from neuromech.models.constructs.residuum import PAIR, input_groups

_TAILS = (0.05, 0.95)


def probe(objective: Objective, point: np.ndarray, draws: np.ndarray) -> dict[str, traits.Trait]:
    """Put the fit and some draws through the steps of effort, on the first axis.

    A model without an agonist and an antagonist, or whose motion is imposed, has no traits.
    """
    problem, groups = objective.problem, np.array(input_groups(objective.problem.model))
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
    angles = objective.respond(excitation, rate, point, draws)
    spans = np.tile([(peak - rest)[side].mean() for side in sides], (len(angles), 1))
    found = traits.measure(angles, spans, rate)
    return traits.summarise(found, lambda _, others: np.quantile(others, _TAILS).tolist())
