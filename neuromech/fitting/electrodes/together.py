"""Learning the drives of many subjects, with one compiled call for each step of Adam."""

import abc
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from jaxtyping import Array

from neuromech.arrays import Tree
from neuromech.simulation.cluster import check_cancelled
from neuromech.simulation.compiled import call_compiled
from neuromech.simulation.devices import Form, Index, current_form

R = TypeVar("R", covariant=True)
# From a state and a step's inputs to the next state and the step's outputs, in JAX.
Advance: TypeAlias = Callable[[Tree, Tree], tuple[Tree, Tree]]
# Called with a subject's place, the share of its steps that are done, and its cost.
Report: TypeAlias = Callable[[int, float, float], None]


class Learning(abc.ABC, Generic[R]):
    """One subject's learning. Its data stay on the host, which draws each step's examples."""

    advance: Advance
    """Equal for all the subjects that can share a program, and described by its `repr`."""
    start: Tree
    """The first state, as NumPy's arrays."""
    steps: int

    @abc.abstractmethod
    def inputs(self, step: int) -> Tree:
        """The examples of a step."""

    @abc.abstractmethod
    def absorb(self, step: int, outputs: Tree, state: Callable[[], Tree]) -> float:
        """Take note of a step's outputs, and give its cost. `state` fetches the state after it."""

    @abc.abstractmethod
    def finish(self, state: Tree) -> R:
        """What was learned."""


def learn_together(learnings: Sequence[Learning[R]], report: Report) -> list[R]:
    """Take all the steps of each. An accelerator takes those of like subjects in the same calls.

    One subject's members, axes and streams fill the lanes of a CPU, so that takes them in turn.
    """
    groups: dict[Hashable, list[int]] = {}
    for place, learning in enumerate(learnings):
        shapes = tuple(np.shape(leaf) for leaf in jax.tree.leaves(learning.start))
        alike = (learning.advance, learning.steps, shapes) if current_form().at_once else place
        groups.setdefault(alike, []).append(place)
    learned: dict[int, R] = {}
    for places in groups.values():
        learned |= _learn({place: learnings[place] for place in places}, report)
    return [learned[place] for place in sorted(learned)]


class _Program(NamedTuple):
    """A step, and how its state and its inputs are made of flat lists of arrays."""

    advance: Advance
    structure: Tree

    @property
    def builtin(self) -> bool:
        return getattr(self.advance, "builtin", True)


def _step(form: Form, program: _Program, _: Index, *arrays: Array) -> tuple[list[Array], Tree]:
    advance = jax.vmap(program.advance) if form.at_once else program.advance
    state, outputs = advance(*jax.tree.unflatten(program.structure, arrays))
    return jax.tree.leaves(state), outputs


def _learn(learnings: dict[int, Learning[R]], report: Report) -> dict[int, R]:
    first = next(iter(learnings.values()))
    form = current_form()
    # Copies of the last subject fill a call up to one of a few sizes, each compiled once.
    spare = 2 ** (len(learnings) - 1).bit_length() - len(learnings)

    def stacked(trees: list[Tree]) -> Tree:
        if not form.at_once:
            return trees[0]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *trees, *trees[-1:] * spare)

    def fetched(tree: Tree, row: int) -> Tree:
        return jax.tree.map(lambda leaf: np.asarray(leaf)[row if form.at_once else ()], tree)

    state = stacked([learning.start for learning in learnings.values()])
    state_structure = jax.tree.structure(state)
    for step in range(first.steps):
        check_cancelled()
        inputs = stacked([learning.inputs(step) for learning in learnings.values()])
        arrays, structure = jax.tree.flatten((state, inputs))
        program = _Program(first.advance, structure)
        leaves, outputs = call_compiled(_step, form, program, 0, *arrays, elementwise=True)
        state = jax.tree.unflatten(state_structure, leaves)
        for row, (place, learning) in enumerate(learnings.items()):
            cost = learning.absorb(
                step, fetched(outputs, row), functools.partial(fetched, state, row)
            )
            report(place, (step + 1) / first.steps, cost)
    return {
        place: learning.finish(fetched(state, row))
        for row, (place, learning) in enumerate(learnings.items())
    }
