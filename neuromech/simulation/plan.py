"""What a kernel is compiled for, and what it is called with.

A block is a set of lanes, one model each, that share a recording and fill the vector
registers. One call takes several blocks, each with its own recording. Nothing in a plan
depends on the length of a recording, its rate, the number of subjects or the values of
parameters, so one compilation serves them all.
"""

import dataclasses
from collections.abc import Hashable
from typing import Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

from neuromech.arrays import Tree
from neuromech.models.base import Observation, Sample
from neuromech.simulation.devices import Form
from neuromech.simulation.packing import Layout

# What a call gives of the readouts: their "sum" over time, the "gradient" of that sum, or all of
# them, either "by step" as they come or "by lane" with time as the last axis.
Keeping: TypeAlias = Literal["sum", "gradient", "by step", "by lane"]
A = TypeVar("A")


class Readout(Hashable, Protocol):
    """What to keep of each instant. Equal readouts share their compiled code.

    One that is neuromech's own elementwise arithmetic, fully described by its `repr`, says so
    with a true attribute `builtin`.
    """

    def __call__(self, observation: Observation, sample: Sample) -> Tree:
        """Arrays, in tuples and dictionaries."""


@dataclasses.dataclass(frozen=True)
class Plan:
    """Everything that the compiled code depends on."""

    layout: Layout
    readout: Readout
    keeping: Keeping
    tangents: bool
    """Readouts by step come with each lane's derivative along its own direction."""
    checked: bool
    """Track each run's status."""
    columns: tuple[tuple[str, int], ...]
    """The input signals, and how many columns each has."""
    history: int
    """Rows of input before a stretch, for the delay."""
    steps: int
    """The most steps in a stretch."""
    axes: int
    lanes: int
    blocks: int
    dtype: str
    form: Form
    builtin: bool
    """Model and readout are all neuromech's own code."""
    native: bool
    """Have XLA compile the call as one function."""

    def __hash__(self) -> int:
        # Plans are looked up at every call, and a layout is slow to hash.
        return hash((self.layout.outline, self.keeping, self.tangents, self.lanes, self.blocks))


class Block(NamedTuple, Generic[A]):
    """One block's inputs, or their shapes. In a call, each has a leading axis over blocks."""

    fixed: A
    """The model's fixed numbers."""
    values: A
    """(row, lane): its varied numbers, and below them any tangents."""
    window: A
    """(row, column), a row per step: history, the stretch, and one row more."""
    clock: A
    """The number of steps, and 1 to start from rest or 0 to go on from `carry`."""
    timing: A
    """Seconds per step, then the initial angle of each axis."""
    carry: A
    """(1 or 2, row, lane): where the last stretch ended; and then its tangent, or the gradient by
    where this one ends."""
