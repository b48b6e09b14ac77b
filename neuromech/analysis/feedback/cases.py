"""The limbs that are compared in a loop, and the cases over which their intervals run."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from neuromech.analysis.bandwidth.intervals import FRICTIONS
from neuromech.analysis.bandwidth.lineup import SCAR_CONTROL, Models, line_up, with_scar_control
from neuromech.analysis.feedback.trial import closed_loop
from neuromech.errors import InputError
from neuromech.models import JointModel
from neuromech.models.constructs import Residuum
from neuromech.models.loop import Loop, Person
from neuromech.simulation.parallel import parallel_map

T = TypeVar("T")
# The residual muscles' co-contraction is tried at these multiples of the person's effort.
EFFORT_FACTORS = (1.0, 0.5, 2.0)
MOST_SEEDS = 100
FRICTION, EFFORT = "body.pulley.friction", "person.effort"


def loops_of(models: Models, person: Person | None) -> dict[str, Loop]:
    """The person with each limb: intact, standard, that with the AMI's scar, ami and pmi."""
    limbs = with_scar_control(line_up(models))
    ankle = limbs["intact"]
    assert isinstance(ankle, JointModel)
    return {name: closed_loop(limb, person, prosthesis=ankle) for name, limb in limbs.items()}


def cases_of(loop: Loop) -> list[dict[str, float]]:
    """Each co-contraction with each friction that the limb has, starting with the limb as given."""
    known = loop.parameters
    levels = {}
    if isinstance(loop.body, Residuum):
        levels[EFFORT] = [min(1.0, factor * float(known[EFFORT])) for factor in EFFORT_FACTORS]
    if FRICTION in known:
        levels[FRICTION] = [float(known[FRICTION]), *FRICTIONS]
    combinations = dict.fromkeys(itertools.product(*levels.values()))
    return [dict(zip(levels, values, strict=True)) for values in combinations]


def completed(
    loop: Loop, variants: Sequence[Mapping[str, float]], names: Sequence[str]
) -> list[dict[str, float]]:
    """The variants with the loop's own value for each of these names that they leave out."""
    known = loop.parameters
    return [{n: float(known[n]) for n in names if n in known} | dict(v) for v in variants]


def check_seeds(seeds: int) -> None:
    """Refuse a number of seeds that gives no interval, or would take hours."""
    if isinstance(seeds, bool) or not isinstance(seeds, int) or not 2 <= seeds <= MOST_SEEDS:
        raise InputError(f"An interval takes 2 to {MOST_SEEDS} seeds, not {seeds!r}.")


def for_each_limb(study: Callable[[Loop], T], loops: Mapping[str, Loop]) -> dict[str, T]:
    """`study` of each limb on all cores. The two standard limbs share one compilation."""
    groups = [("pmi",), ("ami",), ("standard", SCAR_CONTROL), ("intact",)]
    parts = parallel_map(lambda names: {name: study(loops[name]) for name in names}, groups)
    results = {name: result for part in parts for name, result in part.items()}
    return {name: results[name] for name in loops}
