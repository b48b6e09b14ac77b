"""The compiled programs that score one model, which all of its subjects share."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from neuromech.arrays import Points
from neuromech.fitting.cost.residuals import Loss, Residuals
from neuromech.fitting.cost.slopes import Slopes
from neuromech.fitting.problem import Target
from neuromech.models.space import Space
from neuromech.simulation import FixedStep
from neuromech.simulation.devices import Form
from neuromech.simulation.jobs import Job, jobs_for
from neuromech.simulation.plan import Plan
from neuromech.simulation.runner import FEWEST_LANES, Recorded, Runner

# More points than this are a population, which gets the widest blocks. The others get blocks of
# three eighths that width, which the trial moves of a search's finalists fill.
_POPULATION = 4096


class Setting(NamedTuple):
    """All that decides an objective's kernels, but for its trials' signals."""

    space: Space
    solver: FixedStep
    form: Form
    targets: tuple[Target, ...]
    loss: Loss | None
    long: bool


class Kernels:
    """The plans for one model on trials with the same signals. All its subjects share them."""

    def __init__(self, setting: Setting, recorded: Recorded) -> None:
        space, solver, form, targets, loss, long = setting
        runner = runner_for(space, solver, form)
        squared = Residuals(targets, loss, "squared", len(space.model.axis_names))
        plan = functools.partial(runner.plan, recorded, squared, blocks=16)
        self.space = space
        self.packing = runner.packing
        self.population = plan("sum", lanes=runner.lanes)
        self.moves = plan("sum", lanes=-(-3 * runner.lanes // (8 * FEWEST_LANES)) * FEWEST_LANES)
        self.few = plan("sum", lanes=FEWEST_LANES) if long else self.moves
        slopes = functools.partial(Slopes, space, runner, recorded, targets, loss, narrow=long)
        self.exact_slopes = slopes(exact=True)
        # Under an imposed motion, an anatomical model's residuals can jump as a parameter moves,
        # and a difference across the jump would mislead the search.
        self.slopes = (
            self.exact_slopes if "angle" in dict(recorded.columns) else slopes(exact=False)
        )
        """Those of a search."""
        # The way back keeps the state at every step, which is several numbers for each muscle.
        tape = 8 * (1 + len(getattr(space.model, "muscles", ())))
        self.gradient = plan("gradient", lanes=FEWEST_LANES // 2, stored=tape * form.at_once)

    def for_costs(self, count: int) -> Plan:
        """The plan that scores so many points of one subject."""
        if count > _POPULATION:
            return self.population
        return self.moves if count > 2 * FEWEST_LANES else self.few

    def rows(self, points: Points) -> Float[np.ndarray, "row point"]:
        """The varied numbers of the models at these points."""
        return self.packing.rows(self.space.decode(points))

    def jobs(self, plan: Plan, rows: Float[np.ndarray, "row point"], trial: Recorded) -> list[Job]:
        """The jobs that run those models through a trial, with a lane for each."""
        return jobs_for(plan, self.packing.fixed, rows, trial)


@functools.lru_cache(maxsize=32)
def runner_for(space: Space, solver: FixedStep, form: Form) -> Runner:
    """The runner that varies a model's free parameters."""
    return Runner(space.model, space.names, solver, form)


@functools.lru_cache(maxsize=64)
def _kernels(setting: Setting, columns: tuple[tuple[str, int], ...], history: int) -> Kernels:
    return Kernels(setting, Recorded((), columns, history, samples=0))


def kernels_for(setting: Setting, trial: Recorded) -> Kernels:
    """The same object for all trials that can share calls."""
    return _kernels(setting, trial.columns, trial.history)
