"""What a kernel is compiled for, and what it is called with.

A block is a set of lanes, one model each, that share a recording and fill the vector
registers. One call takes several blocks, each with its own recording. Nothing in a plan
depends on the length of a recording, its rate, the size of a batch or the values of
parameters, so one compilation serves them all.
"""

import dataclasses
from collections.abc import Hashable
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from neuromech.arrays import Tree
from neuromech.models.base import Observation, Sample
from neuromech.simulation.packing import Layout

CHUNK = 1024
Derivatives: TypeAlias = Literal["forward", "reverse"] | None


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
    summed: bool
    """Sum the readout over time instead of storing it."""
    checked: bool
    """Track each run's status."""
    derivatives: Derivatives
    """Forward carries each lane's derivative along its own direction in parameter space.
    Reverse gives the gradient of a summed readout."""
    columns: tuple[tuple[str, int], ...]
    """The input signals, and how many columns each has."""
    history: int
    """Rows of input before a stretch, for the delay."""
    axes: int
    lanes: int
    blocks: int
    dtype: str
    platform: str
    builtin: bool
    """Model and readout are all neuromech's own code."""
    native: bool
    """Have XLA compile the call as one function."""

    def __hash__(self) -> int:
        # Plans are looked up at every call, and a layout is slow to hash.
        return hash((self.layout.outline, self.readout, self.lanes, self.derivatives))


class Block(NamedTuple):
    """One block's inputs. In a call, each has a leading axis over blocks."""

    fixed: Any
    """The model's fixed numbers."""
    values: Any
    """(1 or 2, row, lane): its varied numbers, then in forward mode their tangents."""
    window: Any
    """(row, column), a row per step: history, the stretch, and one row more."""
    clock: Any
    """The number of steps, and 1 to start from rest or 0 to go on from `carry`."""
    reals: Any
    """Seconds per step, then the initial angle of each axis."""
    carry: Any
    """(1 or 2, row, lane): where the last stretch ended, then its tangent; or in reverse mode
    the gradient by where this one ends."""
