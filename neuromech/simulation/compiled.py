"""Compiling each plan once per process, and tracing it once per installation.

JAX's own cache on disk saves the compilation but not the tracing before it, which takes as
long. So after `tune_process`, traced kernels are kept on disk too, as StableHLO.
"""

import collections
import concurrent.futures
import contextlib
import dataclasses
import functools
import hashlib
import threading
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.export
import numpy as np

from neuromech import process
from neuromech.arrays import Tree
from neuromech.simulation import kernels, native
from neuromech.simulation.devices import Form, device_for
from neuromech.simulation.parallel import workers
from neuromech.simulation.solvers import computing_in
from neuromech.storage.atomic import write_files

_MOST_TRACES = 400
_kernels: dict[tuple[Hashable, jax.Device], "concurrent.futures.Future[Kernel]"] = {}
_registry, _tracing = threading.Lock(), threading.Lock()


class Program(NamedTuple):
    """What is compiled for a plan: a function of the plan, a count and some arrays.

    Any plan is a dataclass with the fields `dtype`, `form`, `builtin` and `native` of a `Plan`.
    """

    advance: Callable[..., Any]
    shapes: Callable[[Any], tuple[jax.ShapeDtypeStruct, ...]]
    """Gives the shapes of those arrays."""
    buffer_count: Callable[[Any], int] = lambda plan: 0
    """How many of the last are taken over for results."""


BLOCKS = Program(kernels.advance, kernels.block_shapes, kernels.buffer_count)


class Kernel(NamedTuple):
    """A program for one plan, ready to call on one device."""

    plan: Any
    call: Callable[..., Any]
    shapes: tuple[jax.ShapeDtypeStruct, ...]
    results: Tree
    """The shapes of what it gives."""
    device: jax.Device
    spare_buffers: collections.deque[jax.Array]
    """Those that earlier calls have done with."""


def kernel_for(plan: Any, program: Program = BLOCKS) -> Kernel:
    """The kernel for this thread's device. Threads that ask together share one compilation."""
    device = device_for(plan.form.platform)
    with _registry:
        first_to_ask = (plan, device) not in _kernels
        future = _kernels.setdefault((plan, device), concurrent.futures.Future())
    if first_to_ask:
        try:
            future.set_result(_compile(plan, program, device))
        except BaseException as error:
            with _registry:
                del _kernels[plan, device]
            future.set_exception(error)
    return future.result()


@dataclasses.dataclass(frozen=True)
class _Signature:
    """The plan of a function of arrays that is no simulation."""

    function: Callable[..., Tree] = dataclasses.field(repr=False)
    name: str
    settings: Hashable
    arrays: tuple[tuple[tuple[int, ...], np.dtype], ...]
    dtype: np.dtype
    form: Form
    native: bool
    builtin: bool

    def advance(self, *arguments: jax.Array) -> Tree:
        run = functools.partial(self.function, self.form, self.settings)
        return (native.with_marked_parts(run) if self.native else run)(*arguments)

    def shapes(self) -> tuple[jax.ShapeDtypeStruct, ...]:
        return tuple(jax.ShapeDtypeStruct(*array) for array in self.arrays)


_FUNCTIONS = Program(_Signature.advance, _Signature.shapes)


def call_compiled(
    function: Callable[..., Tree],
    form: Form,
    settings: Hashable,
    count: int,
    *arrays: np.ndarray | jax.Array,
    elementwise: bool = False,
) -> Tree:
    """`function(form, settings, count, *arrays)`, compiled and kept as the simulations are.

    It computes in the precision of the first array.
    `settings` must be fully described by their `repr`, or have a false attribute `builtin`.
    `elementwise` arithmetic, or the parts of it that are marked, are compiled as one CPU function.
    """
    plan = _Signature(
        function,
        f"{function.__module__}.{function.__qualname__}",
        settings,
        tuple((array.shape, array.dtype) for array in arrays),
        arrays[0].dtype,
        form,
        elementwise and not form.at_once and native.wanted(),
        getattr(settings, "builtin", True),
    )
    return run_kernel(kernel_for(plan, _FUNCTIONS), count, *arrays)


def run_kernel(kernel: Kernel, count: int, *arrays: np.ndarray | jax.Array) -> Tree:
    """One call, which has ended on return, so that its arrays may be changed for the next."""
    with computing_in(arrays[0].dtype):
        return jax.block_until_ready(kernel.call(np.int32(count), *arrays))


@contextlib.contextmanager
def compiling_ahead(plan: Any) -> Iterator[None]:
    """Compile a kernel that is needed after the block, if there is a core to spare within it."""
    # The size of an accelerator's calls is not known before they are made.
    needless = plan.form.at_once or (plan, device_for(plan.form.platform)) in _kernels
    if needless or workers() == 1:
        yield
        return
    with concurrent.futures.ThreadPoolExecutor(1) as beside:
        # The thread that needs the kernel meets any error again, and reports it.
        beside.submit(kernel_for, plan)
        yield


@contextlib.contextmanager
def _in_full_precision(plan: Any) -> Iterator[None]:
    """A recent GPU would otherwise multiply matrices with 10 bits of mantissa."""
    with computing_in(np.dtype(plan.dtype)), jax.default_matmul_precision("highest"):
        yield


def export(plan: Any, program: Program = BLOCKS) -> jax.export.Exported:
    """The plan's kernel, lowered for its platform, which need not be present."""
    with _in_full_precision(plan):
        function = jax.jit(functools.partial(program.advance, plan))
        active = jax.ShapeDtypeStruct((), np.int32)
        exporter = jax.export.export(function, platforms=[plan.form.platform])
        return exporter(active, *program.shapes(plan))


def _compile(plan: Any, program: Program, device: jax.Device) -> Kernel:
    if plan.native:
        # Another XLA may refuse the marks or the options, and its general path gives the same.
        with contextlib.suppress(*native.REFUSALS):
            return _build(plan, program, device, native.OPTIONS)
    return _build(dataclasses.replace(plan, native=False), program, device, None)


def _build(
    plan: Any, program: Program, device: jax.Device, options: dict[str, Any] | None
) -> Kernel:
    # Tracing holds the interpreter, so two at once would only delay the first compilation.
    with _tracing, _in_full_precision(plan), jax.default_device(device):
        if plan.builtin and process.traces_folder is not None:
            exported = _stored(plan, program, process.traces_folder)
            function: Any = exported.call
            shapes = tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in exported.in_avals[1:])
        else:
            function, shapes = functools.partial(program.advance, plan), program.shapes(plan)
        donated = [len(shapes) - back for back in range(program.buffer_count(plan))]
        lowered = jax.jit(function, donate_argnums=donated).lower(np.int32(0), *shapes)
    return Kernel(
        plan, lowered.compile(options), shapes, lowered.out_info, device, collections.deque()
    )


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256(jax.__version__.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _stored(plan: Any, program: Program, folder: Path) -> jax.export.Exported:
    name = hashlib.sha256(f"{_source_digest()}{plan!r}".encode()).hexdigest()
    with contextlib.suppress(OSError):
        content = (folder / name).read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return jax.export.deserialize(bytearray(content[32:]))
    serial = export(plan, program).serialize()
    with contextlib.suppress(OSError):
        write_files(folder, {name: hashlib.sha256(serial).digest() + serial})
        for old in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime)[:-_MOST_TRACES]:
            old.unlink()
    # Read back, so that JAX's cache sees the same program now as in later runs.
    return jax.export.deserialize(serial)
