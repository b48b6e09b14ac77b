"""A model's numbers as two flat arrays, the fixed and the varied, and the way back."""

import dataclasses
import functools
import math
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from neuromech.arrays import Tree
from neuromech.models.base import Equations, Model
from neuromech.parameters import Component, components, entries, split_element, substitute, vanishes
from neuromech.stacking import is_number

Role = Literal["fixed", "varied", "plain"]


@dataclasses.dataclass(frozen=True)
class Layout:
    """What compiled code knows of a model: its stacked form, without the values."""

    structure: Tree = dataclasses.field(repr=False)
    outline: str
    """The same in words that are alike in every process."""
    leaves: tuple[tuple[Role, Tree], ...]
    """Each leaf's array and shape; or "plain" and the leaf, such as a zero that is skipped."""

    def size(self, role: str) -> int:
        """How many numbers the fixed or the varied array holds."""
        return sum(math.prod(shape) for kind, shape in self.leaves if kind == role)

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
    """A model with some of its numbers varied."""

    def __init__(self, model: Model, varied: Sequence[str]) -> None:
        leaves, structure = jax.tree.flatten(model)
        outline = tuple(
            (np.shape(leaf), vanishes(leaf)) if is_number(leaf) else leaf for leaf in leaves
        )
        places = _places(_Outline(structure, outline, tuple(varied), model))
        numbers = np.concatenate([[0.0], *(np.ravel(leaf) for leaf in leaves if is_number(leaf))])
        self.layout = places.layout
        self.builtin = places.builtin
        self.delayed = places.delayed
        self.fixed = numbers[places.fixed]
        self._count = len(varied)
        self._constants = np.append(numbers, np.zeros(len(varied)))[places.varied]
        self._moving = np.flatnonzero(places.varied >= len(numbers))
        self._columns = places.varied[self._moving] - len(numbers)

    def rows(
        self, values: Float[np.ndarray, "model varied"], *, tangents: bool = False
    ) -> Float[np.ndarray, "row model"]:
        """The varied array, which also holds the fixed numbers stacked with the varied ones."""
        rows = np.empty((len(self._constants), len(values)))
        rows[:] = 0.0 if tangents else self._constants[:, None]
        rows[self._moving] = values.T[self._columns]
        return rows

    def gradient(self, rows: Float[np.ndarray, "row model"]) -> Float[np.ndarray, "model varied"]:
        """From a gradient by the varied array to one by the varied numbers."""
        summed = np.zeros((self._count, rows.shape[1]))
        np.add.at(summed, self._columns, rows[self._moving])
        return summed.T


@dataclasses.dataclass(frozen=True)
class _Outline:
    """A model as far as it decides where its numbers go."""

    structure: Hashable
    leaves: tuple[object, ...] = dataclasses.field(hash=False)
    varied: tuple[str, ...]
    example: Model = dataclasses.field(compare=False)


class _Places(NamedTuple):
    """Where the two arrays' numbers stand among a zero, the model's leaves and the varied ones."""

    layout: Layout
    fixed: np.ndarray
    varied: np.ndarray
    builtin: bool
    delayed: bool


@functools.lru_cache(maxsize=64)
def _places(outline: _Outline) -> _Places:
    """Stack the model with each number's position standing in for its value.

    That shows where every value goes, so stacking costs the compiled code nothing.
    """
    # Names and bounds are no part of the equations, and must not cause a recompilation.
    bare = substitute(outline.example, {"name": "", "description": "", "free": ()})
    count = 1

    def position(leaf: Tree) -> Tree:
        nonlocal count
        if not is_number(leaf):
            return leaf
        count += np.size(leaf)
        return np.arange(count - np.size(leaf), count).reshape(np.shape(leaf))

    indexed = jax.tree.map(position, bare)
    wholes = {split_element(name)[0] for name in outline.varied}
    skipped = {
        name: 0.0
        for name, (value, spec) in entries(bare).items()
        if spec.skip_zero and vanishes(value) and name not in wholes
    }
    varied = {name: np.array(count + place) for place, name in enumerate(outline.varied)}
    stacked = substitute(substitute(indexed, skipped), varied).stacked()
    leaves, structure = jax.tree.flatten(stacked)
    roles: list[tuple[Role, Tree]] = []
    positions: dict[Role, list[int]] = {"fixed": [], "varied": []}
    for leaf in leaves:
        if isinstance(leaf, np.ndarray):
            role: Role = "varied" if leaf.max() >= count else "fixed"
            roles.append((role, leaf.shape))
            positions[role] += leaf.ravel().tolist()
        else:
            roles.append(("plain", leaf))
    parts = list(components(bare))
    words = repr([(prefix, type(part), _settings(part)) for prefix, part in parts])
    return _Places(
        Layout(structure, words, tuple(roles)),
        np.array(positions["fixed"], int),
        np.array(positions["varied"], int),
        builtin=all(type(part).__module__.startswith("neuromech.") for _, part in parts),
        delayed=not vanishes(stacked.delay),
    )


def _settings(part: Component) -> list[object]:
    return [getattr(part, f.name) for f in dataclasses.fields(part) if f.metadata.get("static")]
