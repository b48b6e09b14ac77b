"""The slopes of a trial's residuals by every free parameter, from lanes that differ a little.

A lane that carries an exact derivative costs nearly three plain ones and takes twice as long to
compile, so these slopes are finite differences. Gradients of a cost are exact: see `Objective`.
"""

import functools
import threading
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

# Which way a parameter is moved: towards the middle of its range, or for the second half of a
# central difference away from it.
Way = Literal["inwards", "outwards"]
BOTH_WAYS: tuple[Way, Way] = ("inwards", "outwards")
# The moves in the unit cube at which rounding and curvature spoil a slope about equally.
_ONE_SIDED = {"float32": 5e-4, "float64": 1e-7}
_CENTRAL = {"float32": 2e-3, "float64": 1e-6}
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
        room = FEWEST_LANES if narrow else 3 * runner.lanes // 2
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
            stored=len(targets) * (2 + muscles if reach else 1),
        )

    def moves(self, points: Points, way: Way | None) -> Points:
        """How far each parameter is moved: for one `way` of two, or else for the only one."""
        move = (_CENTRAL if way else _ONE_SIDED)[self.plan.dtype]
        inwards = np.where(points > 0.5, -move, move)
        if way != "outwards":
            return inwards
        # At a bound there is no room, and past it a parameter may have no meaning.
        return np.where(np.abs(points - inwards - 0.5) > 0.5, inwards, -inwards)

    def rows(self, points: Points, moves: Points) -> Float[np.ndarray, "row lane"]:
        """The varied numbers of the lanes of all these points, one point after the other."""
        lanes = np.repeat(points[:, None], self.lanes_per_point, axis=1)
        lanes[:, 1 + np.array(self.lanes.lane_of), np.arange(points.shape[1])] += moves
        return self._packing.rows(self._space.decode(lanes.reshape(-1, points.shape[1])))

    def jobs(self, rows: Float[np.ndarray, "row lane"], recorded: Recorded) -> list[Job]:
        """The jobs that run those lanes through a trial."""
        used = self.lanes.points * self.lanes_per_point
        return jobs_for(self.plan, self._packing.fixed, rows, recorded, used)

    def products(self, piece: Piece) -> Float[np.ndarray, "block point column column"]:
        """Summed over a piece, the products of the residuals and their changes by each move."""
        counts = np.zeros(len(piece.kept), np.int32)
        counts[: len(piece.jobs)] = [stretch.clock[0] for stretch in piece.stretches]
        arguments = (self.lanes, len(piece.jobs), piece.kept, counts)
        products = call_compiled(_products, self.plan.form, *arguments, elementwise=True)
        return np.asarray(products)[: len(piece.jobs)]

    def residuals(self, piece: Piece, block: int) -> Float[np.ndarray, "sample target lane"]:
        """The residuals of every lane of one block of a piece."""
        readouts = np.asarray(piece.kept)[block, piece.stretches[block].samples]
        return readouts[:, :, 0] if self.lanes.reach else readouts

    def series(self, points: Points, trials: Sequence[tuple[Recorded, int]]) -> list[Series]:
        """By central differences, on trials that each come with their samples per block."""
        moves = np.concatenate([self.moves(points, way) for way in BOTH_WAYS])
        rows = self.rows(np.concatenate([points, points]), moves)
        jobs = [job for recorded, _ in trials for job in self.jobs(rows, recorded)]
        sums, squares = [], np.zeros((len(trials), len(points), self._targets))
        for recorded, size in trials:
            blocks = -(-recorded.samples // size)
            sums.append(np.zeros((len(points), blocks, self._targets, 1 + points.shape[1])))
        divisors = 2.0 * np.column_stack([np.ones(len(moves)), moves])
        adding = threading.Lock()

        def add(piece: Piece) -> None:
            for block, (job, stretch) in enumerate(zip(piece.jobs, piece.stretches, strict=True)):
                trial, number = divmod(job, len(jobs) // len(trials))
                with np.errstate(all="ignore"):
                    changes = _changes(self.lanes, np.asarray(piece.kept)[block, stretch.samples])
                changes[~np.isfinite(changes)] = 0.0
                places = (stretch.start + np.arange(len(changes))) // trials[trial][1]
                edges = np.flatnonzero(np.diff(places, prepend=-1))
                summed = np.add.reduceat(changes, edges, dtype=float)
                squared = np.square(changes[..., 0], dtype=float).sum(axis=0)
                first = number * self.lanes.points
                # The two ways of a point may be on different threads.
                with adding:
                    for place, row in enumerate(range(len(moves))[first:][: self.lanes.points]):
                        point = row % len(points)
                        sums[trial][point, places[edges]] += summed[:, :, place] / divisors[row]
                        squares[trial, point] += squared[:, place] * (row < len(points))

        execute(jobs, add)
        return [
            Series(squared, summed[..., 0], summed[..., 1:])
            for squared, summed in zip(squares, sums, strict=True)
        ]


def _changes(lanes: LaneUse, readouts: A) -> A:
    """From a block's readouts, (step, target, point, column).

    The first column is the residual, and the others are its changes by each parameter's move.
    """
    library = np if isinstance(readouts, np.ndarray) else jnp
    readouts = readouts[..., : lanes.points * lanes.per_point]
    readouts = readouts.reshape(*readouts.shape[:-1], lanes.points, lanes.per_point)
    if lanes.reach is None:
        moved = (np.arange(lanes.per_point) > 0).astype(readouts.dtype)
        return readouts - readouts[..., :1] * moved[None, None, None]
    residual, sensitivity = readouts[:, :, 0, :, :1], readouts[:, :, 1, :, :1]
    shares = readouts[:, :, 2:, :, 1:] - readouts[:, :, 2:, :, :1]
    belongs = np.zeros((shares.shape[2], shares.shape[4], len(lanes.reach)), readouts.dtype)
    for parameter, (lane, muscles) in enumerate(zip(lanes.lane_of, lanes.reach, strict=True)):
        belongs[list(muscles), lane, parameter] = 1.0
    by_parameter = library.tensordot(shares, belongs, ((2, 4), (0, 1)))
    return library.concatenate([residual, sensitivity * by_parameter], axis=-1)


def _products(form: Form, lanes: LaneUse, active: Index, readouts: Array, counts: Array) -> Array:
    size = 1 + len(lanes.lane_of)
    if form.at_once:
        steps = readouts.shape[1]
    else:
        steps = _STEPS_PER_PRODUCT if lanes.reach else _STEPS_PER_SUM

    def of_steps(some: Array, left: Array) -> Array:
        counted = (jnp.arange(steps) < left)[:, None, None, None]
        changes = jnp.where(counted, _changes(lanes, some), 0.0).reshape(-1, lanes.points, size)
        if form.at_once or lanes.reach:
            return jnp.einsum("spi,spj->pij", changes, changes)
        # For so small matrices, XLA's product on a CPU takes several times as long as this sum.
        padded = jnp.pad(changes, [(0, 0), (0, 0), (0, width - size)])
        terms = (row[:, :size, None] * row[:, None] for row in jax.lax.optimization_barrier(padded))
        return functools.reduce(jnp.add, terms)

    def of_block(block: tuple[Array, Array]) -> Array:
        number, count = block

        def add(part: Index, total: Array) -> Array:
            corner = (number, part * steps, *[jnp.int32(0)] * (readouts.ndim - 2))
            some = jax.lax.dynamic_slice(readouts, corner, (1, steps, *readouts.shape[2:]))[0]
            return total + of_steps(some, count - part * steps)

        zeros = jnp.zeros((lanes.points, size, width), readouts.dtype)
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
