"""A pool of local processes, for tasks that spend more time in Python than in compiled code.

Threads would wait for each other's use of the interpreter. What passes through the pipes here
is pickled, but only ever by neuromech's own processes.
"""

import contextlib
import functools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Self, TypeVar

from neuromech.children import PYTHON, child_environment
from neuromech.errors import ComputationError
from neuromech.process import tune_process
from neuromech.simulation.cluster import Pool
from neuromech.simulation.parallel import one_worker

S = TypeVar("S")
T = TypeVar("T")
W = TypeVar("W")
# A process takes about half a gigabyte, and may have this much of the machine's memory.
_BYTES_EACH = 2 * 2**30
_MOST_WITH_UNKNOWN_MEMORY = 4
# Ctrl-C is the parent's to handle. Collecting garbage less often shortens the imports.
_START = f"""
import gc, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(100_000, 20, 100)
import {{modules}}
{__name__}.serve()
"""


class ProcessPool(Pool):
    """The local pool, of which up to `most` workers besides the first are processes of their own.

    They start when its block is entered, and import `modules` while they wait for their first task.
    Functions and tasks must be importable. Accelerators are driven from this process alone.
    """

    in_processes = True

    def __init__(self, most: int, *modules: str) -> None:
        self._count = 0 if self.accelerated else min(most, self.size - 1, _room() - 1)
        self._modules = modules
        self._stack = contextlib.ExitStack()
        self._children: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        starting = (_child(*self._modules) for _ in range(self._count))
        self._children = list(map(self._stack.enter_context, starting))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def stream(
        self, function: Callable[[S, W], Iterable[T]], shared: S, tasks: Iterable[W]
    ) -> Generator[T, None, None]:
        """See `Pool.stream`. The processes end with it, so a pool serves only once."""
        idle: queue.SimpleQueue[subprocess.Popen[bytes] | None] = queue.SimpleQueue()
        for worker in [*[None] * (self.size - len(self._children)), *self._children]:
            idle.put(worker)

        def on_a_worker(shared: S, task: W) -> Iterator[T]:
            child = idle.get()
            try:
                run = function if child is None else functools.partial(_ask, child, function)
                yield from run(shared, task)
            finally:
                idle.put(child)

        def end_children() -> None:
            for child in self._children:
                child.kill()

        return self._threaded(on_a_worker, shared, tasks, on_stop=end_children)


def _room() -> int:
    """How many processes the machine's memory holds."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _BYTES_EACH
    except (AttributeError, ValueError):
        return _MOST_WITH_UNKNOWN_MEMORY


@contextlib.contextmanager
def _child(*modules: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [*PYTHON, "-c", _START.format(modules=", ".join([__name__, *modules]))]
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=child_environment())
    try:
        yield child
    finally:
        child.kill()
        with contextlib.suppress(OSError):
            child.communicate()


def _ask(
    child: subprocess.Popen[bytes], function: Callable[[S, W], Iterable[T]], shared: S, task: W
) -> Iterator[T]:
    assert child.stdin is not None and child.stdout is not None
    try:
        child.stdin.write(pickle.dumps((function, shared, task)))
        child.stdin.flush()
        while isinstance(answer := pickle.load(child.stdout), list):
            yield from answer
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        raise ComputationError(
            "A worker process ended unexpectedly, perhaps for want of memory. What is done is "
            "kept; run the same command to resume."
        ) from None
    if answer is not None:
        raise answer


def serve() -> None:
    """Run the tasks that come on the standard input, until that ends or the parent does."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    requests: queue.SimpleQueue[object] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def answer(message: object) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    tune_process()
    threading.Thread(target=listen, daemon=True).start()
    with one_worker():
        while isinstance(request := requests.get(), tuple):
            function, shared, task = request
            try:
                for result in function(shared, task):
                    answer([result])
            except Exception as error:
                answer(error)
            else:
                answer(None)
