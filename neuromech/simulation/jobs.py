"""Running blocks of models through recordings of any length, on all cores or devices."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Float, Int

from neuromech.arrays import Tree
from neuromech.simulation.cluster import check_cancelled
from neuromech.simulation.compiled import Kernel, kernel_for, run_kernel
from neuromech.simulation.devices import call_size
from neuromech.simulation.kernels import buffer_count
from neuromech.simulation.parallel import parallel_map, workers
from neuromech.simulation.plan import Block, Plan
from neuromech.simulation.runner import Recorded, Stretch
from neuromech.simulation.solvers import computing_in


class Job(NamedTuple):
    """One block of models on one recording."""

    plan: Plan
    fixed: Float[np.ndarray, " number"]
    values: Float[np.ndarray, "row model"]
    recorded: Recorded


class Piece(NamedTuple):
    """What one call gave: a stretch of each of some jobs, in the first of its blocks."""

    jobs: Int[np.ndarray, " block"]
    """Their places in the list that was executed."""
    stretches: list[Stretch]
    carry: jax.Array | np.ndarray
    kept: Tree
    """As `kernels.advance` gives it; but for a gradient, the sum and then its gradient by the
    varied array."""


Sink: TypeAlias = Callable[[Piece], None]


def jobs_for(
    plan: Plan,
    fixed: np.ndarray,
    values: Float[np.ndarray, "row model"],
    recorded: Recorded,
    models: int | None = None,
) -> list[Job]:
    """The jobs for any number of models. Each has `models` of them, by default one in each lane."""
    models = models or plan.lanes
    firsts = range(0, values.shape[1], models)
    return [Job(plan, fixed, values[:, first : first + models], recorded) for first in firsts]


def sized(plan: Plan, jobs: int) -> Plan:
    """The plan by which so many jobs run. An accelerator's calls are no larger than they need."""
    if not plan.form.at_once:
        return plan
    return dataclasses.replace(plan, blocks=call_size(math.ceil(jobs / workers()), plan.blocks))


def execute(jobs: Sequence[Job], sink: Sink) -> None:
    """Run jobs of any subjects in shared calls. A job's result does not depend on the others.

    `sink` gets each job's stretches in order, or backwards for a gradient. Different jobs may
    reach it from different threads. It must not keep a piece's arrays, which are used again.
    """
    by_plan: dict[Plan, list[int]] = {}
    for place, job in enumerate(jobs):
        if not place or job.plan is not jobs[place - 1].plan:
            places = by_plan.setdefault(job.plan, [])
        places.append(place)
    calls = []
    for plan, places in by_plan.items():
        places.sort(key=lambda place: -len(jobs[place].recorded.stretches))
        plan = sized(plan, len(places))
        count = workers() * math.ceil(len(places) / (plan.blocks * workers()))
        calls += [(plan, places[first::count]) for first in range(min(count, len(places)))]

    def run(call: tuple[Plan, list[int]]) -> None:
        plan, places = call
        stretches = _backward if plan.keeping == "gradient" else _forward
        for piece in stretches(plan, [jobs[place] for place in places], np.array(places)):
            sink(piece)

    parallel_map(run, calls)


def _forward(plan: Plan, jobs: Sequence[Job], places: np.ndarray) -> Iterator[Piece]:
    """Jobs of one plan, the longest recording first, through all their stretches."""
    kernel = kernel_for(plan)
    block = _filled(kernel, jobs)
    carry: jax.Array | np.ndarray = block.carry
    buffers = [_spare_buffer(kernel) for _ in range(buffer_count(plan))]
    for index in range(len(jobs[0].recorded.stretches)):
        stretches = _load_stretches(block, jobs, index)
        carry, kept = run_kernel(kernel, len(stretches), *block[:-1], carry, *buffers)
        buffers = list(kept) if buffers else []
        yield Piece(places[: len(stretches)], stretches, carry, kept)
    kernel.spare_buffers.extend(buffers)


def _spare_buffer(kernel: Kernel) -> jax.Array:
    try:
        return kernel.spare_buffers.pop()
    except IndexError:
        shape = kernel.shapes[-1]
        with computing_in(shape.dtype):
            return jax.device_put(
                np.zeros(shape.shape, shape.dtype), kernel.device, may_alias=False
            )


@functools.lru_cache(maxsize=16)
def _summing(plan: Plan) -> Plan:
    return dataclasses.replace(plan, keeping="sum")


def _backward(plan: Plan, jobs: Sequence[Job], places: np.ndarray) -> Iterator[Piece]:
    """Keep the state at the start of each stretch, then go back through them one by one."""
    forward = list(_forward(_summing(plan), jobs, places))
    kernel = kernel_for(plan)
    block = _filled(kernel, jobs)
    for index, piece in reversed(list(enumerate(forward))):
        block.carry[:, :1] = forward[max(index - 1, 0)].carry
        going = len(_load_stretches(block, jobs, index))
        by_carry, by_values = run_kernel(kernel, going, *block)
        block.carry[:going, 1] = np.asarray(by_carry)[:going]
        yield piece._replace(kept=(piece.kept, by_values))


def _filled(kernel: Kernel, jobs: Sequence[Job]) -> Block[np.ndarray]:
    """A call's arguments, with the jobs' models in place. The last model fills spare lanes."""
    shapes = kernel.shapes[: len(Block._fields)]
    block = Block(*(np.zeros(shape.shape, shape.dtype) for shape in shapes))
    for row, job in enumerate(jobs):
        count = job.values.shape[1]
        block.fixed[row] = job.fixed
        block.values[row, :, :count] = job.values
        if count < job.plan.lanes:
            block.values[row, :, count:] = job.values[:, -1:]
    return block


def _load_stretches(block: Block[np.ndarray], jobs: Sequence[Job], index: int) -> list[Stretch]:
    """Put in the stretch of this number, for the jobs that have one."""
    check_cancelled()
    recordings = (job.recorded.stretches for job in jobs)
    stretches = [recording[index] for recording in recordings if index < len(recording)]
    for row, stretch in enumerate(stretches):
        block.window[row, : len(stretch.window)] = stretch.window
    block.clock[: len(stretches)] = [stretch.clock for stretch in stretches]
    block.timing[: len(stretches)] = [stretch.timing for stretch in stretches]
    return stretches
