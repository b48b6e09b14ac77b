"""The slopes of a trial's residuals by every free parameter, with a lane for each.

They are exact where each lane carries a derivative. That costs nearly three plain lanes, so
the search of a free joint, which tries every move before it takes one, makes do with lanes that
differ a little.
"""

import functools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.arrays import Points
from neuromech.fitting.cost.residuals import Loss, Residuals
from neuromech.fitting.problem import MANY_MUSCLES, Target
from neuromech.models import JointModel
from neuromech.models.space import Space
from neuromech.simulation.compiled import call_compiled
from neuromech.simulation.devices import Form, Index, over_blocks
from neuromech.simulation.jobs import Job, Piece, execute, jobs_for
from neuromech.simulation.runner import FEWEST_LANES, Recorded, Runner

# The moves in the unit cube at which rounding and curvature spoil a difference about equally.
_MOVES = {"float32": 5e-4, "float64": 1e-6}
# Each divides the usual numbers of starts, so that no block of a search is partly empty.
_POINTS_PER_BLOCK = (24, 12, 6, 3, 2, 1)
_BLOCKS_PER_CALL = 8
# A CPU takes so many steps at a time, in a product of matrices or term by term. Both divide the
# steps of a stretch.
_STEPS_PER_PRODUCT, _STEPS_PER_SUM = 128, 8
A = TypeVar("A", np.ndarray, Array)


class LaneUse(NamedTuple):
    """How a block's lanes are used. Each point has one as it is, and then those that are moved."""

    points: int
    per_point: int
    lane_of: tuple[int, ...]
    """The moved lane of each parameter."""
    reach: tuple[tuple[int, ...], ...] | None
    """The muscles that each parameter acts on, where parameters share lanes."""


class Series(NamedTuple):
    """A trial's residuals and their slopes, each summed over blocks of samples."""

    squares: Float[np.ndarray, "point target"]
    """The sum of the squared residuals."""
    residuals: Float[np.ndarray, "point block target"]
    slopes: Float[np.ndarray, "point block target parameter"]


class Slopes:
    """The lanes that differentiate one model on trials of one kind.

    Where the motion is imposed, a muscle depends on its own parameters alone. Parameters of
    different muscles then share a lane, and each muscle's part of the slope is read out apart.
    So 40 muscles with three parameters each take three moved lanes.
    """

    def __init__(
        self,
        space: Space,
        runner: Runner,
        recorded: Recorded,
        targets: Sequence[Target],
        loss: Loss | None = None,
        *,
        exact: bool,
        narrow: bool = False,
    ) -> None:
        self._space = space
        self._packing = runner.packing
        model = space.model
        muscles = len(getattr(model, "muscles", ()))
        lane_of, reach = tuple(range(len(space.names))), None
        if type(model) is JointModel and "angle" in dict(recorded.columns):
            lane_of, reach = _shared_lanes(space)
        self.lanes_per_point = 2 + max(lane_of)
        narrow = narrow or (reach is not None and muscles > MANY_MUSCLES)
        room = FEWEST_LANES if narrow else 3 * runner.lanes // (2 + 2 * exact)
        points = next(n for n in _POINTS_PER_BLOCK if n * self.lanes_per_point <= room or n == 1)
        self.lanes = LaneUse(points, self.lanes_per_point, lane_of, reach)
        self._targets = len(targets)
        form: Literal["each", "by muscle"] = "by muscle" if reach else "each"
        self.plan = runner.plan(
            recorded,
            Residuals(tuple(targets), loss, form, len(model.axis_names)),
            "by step",
            # Whole vector registers.
            lanes=-(-points * self.lanes_per_point // FEWEST_LANES) * FEWEST_LANES,
            blocks=_BLOCKS_PER_CALL,
            tangents=exact,
            stored=len(targets) * (2 + muscles if reach else 1),
        )

    def rows(self, points: Points) -> tuple[Float[np.ndarray, "row point lane"], Points]:
        """The varied numbers of all these points' lanes, and how far each parameter is moved."""
        shape, moved = (-1, len(points), self.lanes_per_point), 1 + np.array(self.lanes.lane_of)
        if self.plan.tangents:
            values, slopes = self._space.linearized(points)
            tangents = (np.arange(self.lanes_per_point)[:, None] == moved) @ slopes
            rows = np.repeat(self._packing.rows(values), self.lanes_per_point, axis=1)
            tangents = self._packing.rows(tangents.reshape(-1, points.shape[1]), tangents=True)
            return np.concatenate([rows, tangents]).reshape(shape), np.ones_like(points)
        # Inwards, since past a bound a parameter may have no meaning.
        moves = np.where(points > 0.5, -1.0, 1.0) * _MOVES[self.plan.dtype]
        lanes = np.repeat(points[:, None], self.lanes_per_point, axis=1)
        lanes[:, moved, np.arange(points.shape[1])] += moves
        values = self._space.decode(lanes.reshape(-1, points.shape[1]))
        return self._packing.rows(values).reshape(shape), moves

    def jobs(self, rows: Float[np.ndarray, "row point lane"], recorded: Recorded) -> list[Job]:
        """The jobs that run those lanes through a trial."""
        used = self.lanes.points * self.lanes_per_point
        return jobs_for(self.plan, self._packing.fixed, rows.reshape(len(rows), -1), recorded, used)

    def products(self, piece: Piece) -> Float[np.ndarray, "block point column column"]:
        """Summed over a piece, the products of the residuals and their changes by each move."""
        counts = np.zeros(len(piece.carry), np.int32)
        counts[: len(piece.jobs)] = [stretch.clock[0] for stretch in piece.stretches]
        blocks = len(piece.jobs)
        products = call_compiled(
            _products, self.plan.form, self.lanes, blocks, *piece.kept, counts, elementwise=True
        )
        return np.asarray(products)[:blocks]

    def series(self, points: Points, trials: Sequence[tuple[Recorded, int]]) -> list[Series]:
        """Those of some trials, which each come with their samples per block."""
        rows, moves = self.rows(points)
        jobs = [job for recorded, _ in trials for job in self.jobs(rows, recorded)]
        sums, squares = [], np.zeros((len(trials), len(points), self._targets))
        for recorded, size in trials:
            blocks = -(-recorded.samples // size)
            sums.append(np.zeros((len(points), blocks, self._targets, 1 + points.shape[1])))

        def add(piece: Piece) -> None:
            for block, (job, stretch) in enumerate(zip(piece.jobs, piece.stretches, strict=True)):
                trial, number = divmod(job, len(jobs) // len(trials))
                first = number * self.lanes.points
                readouts = [np.asarray(kept)[block, stretch.samples] for kept in piece.kept]
                with np.errstate(all="ignore"):
                    changes = _changes(self.lanes, *readouts)[:, :, : len(points) - first]
                changes[~np.isfinite(changes)] = 0.0
                some = slice(first, first + self.lanes.points)
                places = (stretch.start + np.arange(len(changes))) // trials[trial][1]
                edges = np.flatnonzero(np.diff(places, prepend=-1))
                summed = np.add.reduceat(changes, edges, dtype=float)
                sums[trial][some, places[edges]] += np.moveaxis(summed, 2, 0)
                squares[trial, some] += np.square(changes[..., 0], dtype=float).sum(axis=0).T

        execute(jobs, add)
        for summed in sums:
            summed[..., 1:] /= moves[:, None, None]
        return [
            Series(squared, summed[..., 0], summed[..., 1:])
            for squared, summed in zip(squares, sums, strict=True)
        ]


def _changes(lanes: LaneUse, *readouts: A) -> A:
    """From a block's readouts and any tangents, (step, target, point, column).

    The first column is the residual, and the others are its changes by each parameter's move.
    """
    library = np if isinstance(readouts[0], np.ndarray) else jnp
    shape: tuple[int, ...] = (*readouts[0].shape[:-1], lanes.points, lanes.per_point)
    values, *tangents = (kept[..., : math.prod(shape[-2:])].reshape(shape) for kept in readouts)
    changes = tangents[0] if tangents else values - values[..., :1]
    if lanes.reach is None:
        return library.where(np.arange(lanes.per_point)[None, None, None] > 0, changes, values)
    residual, sensitivity = values[:, :, 0, :, :1], values[:, :, 1, :, :1]
    # Most parameters act on one muscle, whose change is simply picked out.
    shares: A = library.moveaxis(changes[:, :, 2:, :, 1:], 2, 3)
    several = [parameter for parameter, muscles in enumerate(lanes.reach) if len(muscles) > 1]
    belongs = np.zeros((*shares.shape[-2:], len(several)), values.dtype)
    for column, parameter in enumerate(several):
        belongs[list(lanes.reach[parameter]), lanes.lane_of[parameter], column] = 1.0
    belongs = belongs.reshape(math.prod(belongs.shape[:2]), len(several))
    places = np.array([muscles[0] for muscles in lanes.reach]) * shares.shape[-1] + lanes.lane_of
    places[several] = len(belongs) + np.arange(len(several))
    shares = shares.reshape(*shares.shape[:3], len(belongs))
    summed = library.tensordot(shares, belongs, 1)
    by_parameter = library.concatenate([shares, summed], axis=-1)[..., places]
    return library.concatenate([residual, sensitivity * by_parameter], axis=-1)


def _products(form: Form, lanes: LaneUse, active: Index, *arrays: Array) -> Array:
    *readouts, counts = arrays
    shape = readouts[0].shape
    size = 1 + len(lanes.lane_of)
    at_a_time = _STEPS_PER_PRODUCT if lanes.reach else _STEPS_PER_SUM
    steps = shape[1] if form.at_once else at_a_time

    def of_steps(some: list[Array], left: Array) -> Array:
        counted = (jnp.arange(steps) < left)[:, None, None, None]
        changes = jnp.where(counted, _changes(lanes, *some), 0.0).reshape(-1, lanes.points, size)
        if form.at_once or lanes.reach:
            return jnp.einsum("spi,spj->pij", changes, changes)
        # For so small matrices, XLA's product on a CPU takes several times as long as this sum.
        padded = jnp.pad(changes, [(0, 0), (0, 0), (0, width - size)])
        terms = (row[:, :size, None] * row[:, None] for row in jax.lax.optimization_barrier(padded))
        return functools.reduce(jnp.add, terms)

    def of_block(block: tuple[Array, Array]) -> Array:
        number, count = block

        def add(part: Index, total: Array) -> Array:
            corner = (number, part * steps, *[jnp.int32(0)] * (len(shape) - 2))
            some = [jax.lax.dynamic_slice(r, corner, (1, steps, *shape[2:]))[0] for r in readouts]
            return total + of_steps(some, count - part * steps)

        zeros = jnp.zeros((lanes.points, size, width), readouts[0].dtype)
        return jax.lax.fori_loop(np.int32(0), (count + steps - 1) // steps, add, zeros)[..., :size]

    if form.at_once:
        return jax.vmap(of_steps)(readouts, counts)
    width = size if lanes.reach else -(-size // FEWEST_LANES) * FEWEST_LANES
    return over_blocks(form, of_block, (jnp.arange(len(counts), dtype=np.int32), counts), active)


@functools.lru_cache(maxsize=8)
def _shared_lanes(space: Space) -> tuple[tuple[int, ...], tuple[tuple[int, ...], ...] | None]:
    """Each parameter's lane and muscles; or a lane each and None, if sharing would save little."""
    assert isinstance(space.model, JointModel)
    reach = tuple(map(tuple, map(space.model.muscles_of, space.names)))
    lane_of = share_lanes(reach)
    if 2 * (max(lane_of) + 1) > len(reach):
        return tuple(range(len(reach))), None
    return tuple(lane_of), reach


def share_lanes(reach: Sequence[Sequence[int]]) -> list[int]:
    """A lane for each parameter, such that no two in a lane reach the same muscle."""
    taken: list[set[int]] = []
    lanes = []
    for muscles in reach:
        lane = next((i for i, used in enumerate(taken) if used.isdisjoint(muscles)), len(taken))
        if lane == len(taken):
            taken.append(set())
        taken[lane].update(muscles)
        lanes.append(lane)
    return lanes
