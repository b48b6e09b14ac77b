"""A model's numbers as two flat arrays, the fixed and the varied, and the way back."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import Array, Float

from neuromech.models.base import Equations, Model
from neuromech.parameters import components, entries, split_element, substitute, vanishes
from neuromech.stacking import is_number


@dataclasses.dataclass(frozen=True)
class Layout:
    """What compiled code knows of a model: its stacked form, without the values."""

    structure: Any = dataclasses.field(repr=False)
    outline: str
    """The same in words that are alike in every process."""
    leaves: tuple[tuple[Literal["fixed", "varied", "plain"], Any], ...]
    """Each leaf's array and shape; or "plain" and the leaf, such as a zero that is skipped."""

    def size(self, role: str) -> int:
        """How many numbers the fixed or the varied array holds."""
        return sum(math.prod(shape) for own, shape in self.leaves if own == role)

    def unpack(self, fixed: Float[Array, "row 1"], varied: Float[Array, "row lane"]) -> Equations:
        """The models of all lanes. Every array of theirs has a last axis of 1 or of the lanes."""
        arrays, used, leaves = {"fixed": fixed, "varied": varied}, {"fixed": 0, "varied": 0}, []
        for role, shape in self.leaves:
            if role == "plain":
                leaves.append(shape)
                continue
            first = used[role]
            used[role] += math.prod(shape)
            leaves.append(arrays[role][first : used[role]].reshape(*shape, -1))
        return jax.tree.unflatten(self.structure, leaves)


class Packing:
    """A model with some of its numbers varied.

    The model is stacked with each number's position standing in for its value, which shows
    where every value goes. So stacking costs the compiled code nothing.
    """

    def __init__(self, model: Model, varied: Sequence[str]) -> None:
        # Names and bounds are no part of the equations, and must not cause a recompilation.
        bare = substitute(model, {"name": "", "description": "", "free": ()})
        wholes = {split_element(name)[0] for name in varied}
        skipped = {
            name: _Skipped()
            for name, (value, spec) in entries(bare).items()
            if spec.skip_zero and vanishes(value) and name not in wholes
        }
        values = [0.0]

        def position(leaf: Any) -> Any:
            if not is_number(leaf):
                return 0.0 if isinstance(leaf, _Skipped) else leaf
            values.extend(np.ravel(leaf).tolist())
            return np.arange(len(values) - np.size(leaf), len(values)).reshape(np.shape(leaf))

        indexed = jax.tree.map(position, substitute(bare, skipped))
        first, self._count = len(values), len(varied)
        indexed = substitute(indexed, {n: np.array(first + i) for i, n in enumerate(varied)})
        stacked = indexed.stacked()
        leaves, structure = jax.tree.flatten(stacked)
        roles: list[Any] = [
            ("varied" if leaf.max() >= first else "fixed", leaf.shape)
            if isinstance(leaf, np.ndarray)
            else ("plain", leaf)
            for leaf in leaves
        ]
        fixed, self._rows = (
            np.array(
                [
                    i
                    for leaf, own in zip(leaves, roles, strict=True)
                    if own[0] == role
                    for i in leaf.flat
                ],
                int,
            )
            for role in ("fixed", "varied")
        )
        parts = list(components(bare))
        outline = repr([(prefix, type(part), _settings(part)) for prefix, part in parts])
        self.layout = Layout(structure, outline, tuple(roles))
        self.builtin = all(type(part).__module__.startswith("neuromech.") for _, part in parts)
        self.delayed = not vanishes(stacked.delay)
        self.fixed = np.array(values)[fixed]
        self._constants = np.append(values, np.zeros(self._count))[self._rows]
        self._moving = np.flatnonzero(self._rows >= first)
        self._columns = self._rows[self._moving] - first

    def rows(self, values: Float[np.ndarray, "set model varied"]) -> np.ndarray:
        """The varied array as (set, row, model). Sets after the first are tangents."""
        rows = np.zeros((len(values), len(self._rows), values.shape[1]))
        rows[0] = self._constants[:, None]
        rows[:, self._moving] = values.swapaxes(1, 2)[:, self._columns]
        return rows

    def gradient(self, rows: Float[np.ndarray, "row model"]) -> Float[np.ndarray, "model varied"]:
        """From a gradient by the varied array to one by the varied numbers."""
        summed = np.zeros((self._count, rows.shape[1]))
        np.add.at(summed, self._columns, rows[self._moving])
        return summed.T


class _Skipped:
    """Marks a zero that the equations leave out."""


def _settings(part: Any) -> list[Any]:
    return [getattr(part, f.name) for f in dataclasses.fields(part) if f.metadata.get("static")]
