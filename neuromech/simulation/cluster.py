"""Independent tasks on the local cores or devices, or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import itertools
import math
import queue
import re
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from neuromech.errors import ComputationError, InputError, require
from neuromech.notices import Severity, note
from neuromech.simulation.devices import current_form
from neuromech.simulation.parallel import one_worker, workers

S = TypeVar("S")
T = TypeVar("T")
W = TypeVar("W")
_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.25
_local = threading.local()
_threads = itertools.count()


class Cancelled(Exception):
    """The run that a task belongs to has ended."""


def check_cancelled() -> None:
    """In a local task: stop if the run has been interrupted. Call it between long steps."""
    if getattr(_local, "stop", None) is not None and _local.stop.is_set():
        raise Cancelled


class Pool:
    """Threads on this machine. Subclasses run elsewhere."""

    shares_files = True
    in_processes = False
    """Whether its workers have interpreters of their own, and this machine's files."""

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        return workers()

    @property
    def accelerated(self) -> bool:
        """Whether the workers compute on accelerators, which want larger tasks."""
        return _is_accelerated()

    def share(self, count: int, most: int) -> int:
        """The size of equal tasks, of up to `most` items each, that keep all the workers busy."""
        return math.ceil(count / (self.size * math.ceil(count / (self.size * most))))

    def run(
        self, function: Callable[[S, W], T], shared: S, tasks: Iterable[W]
    ) -> Generator[T, None, None]:
        """`function(shared, task)` for each task, as they finish. Tasks are drawn as needed."""
        return self.stream(functools.partial(_as_one, function), shared, tasks)

    def stream(
        self, function: Callable[[S, W], Iterable[T]], shared: S, tasks: Iterable[W]
    ) -> Generator[T, None, None]:
        """Likewise for tasks that each give several results, which come as they are made."""
        return self._threaded(function, shared, tasks)

    def _threaded(
        self,
        function: Callable[[S, W], Iterable[T]],
        shared: S,
        tasks: Iterable[W],
        on_stop: Callable[[], None] = lambda: None,
    ) -> Generator[T, None, None]:
        tasks = iter(tasks)
        head = list(itertools.islice(tasks, 2))
        tasks = itertools.chain(head, tasks)
        if len(head) < 2 or self.size == 1:
            yield from (result for task in tasks for result in function(shared, task))
            return
        stop = threading.Event()
        results: queue.SimpleQueue[list[T] | concurrent.futures.Future[None]] = queue.SimpleQueue()
        numbers: queue.SimpleQueue[int] = queue.SimpleQueue()
        for number in range(self.size):
            numbers.put(number)

        def work(task: W) -> None:
            number, _local.stop = numbers.get(), stop
            try:
                with one_worker(number):
                    check_cancelled()
                    for result in function(shared, task):
                        results.put([result])
            finally:
                numbers.put(number)

        def started(count: int) -> int:
            """Start up to so many more tasks, and say how many there were."""
            begun = 0
            for task in itertools.islice(tasks, count):
                threads.submit(work, task).add_done_callback(results.put)
                begun += 1
            return begun

        with concurrent.futures.ThreadPoolExecutor(self.size) as threads:
            try:
                going = started(self.size + 1)
                while going:
                    if isinstance(message := results.get(), list):
                        yield from message
                    else:
                        message.result()
                        going += started(1) - 1
            finally:
                stop.set()
                on_stop()


def _is_accelerated() -> bool:
    return current_form().at_once


def _as_one(function: Callable[[S, W], T], shared: S, task: W) -> list[T]:
    return [function(shared, task)]


def _on_worker(
    function: Callable[[Any, Any], Iterable[T]], shared: "_Opaque", task: "_Opaque"
) -> list[T]:
    """A task on a Dask worker's thread. Each thread of a machine's workers keeps to one device."""
    import distributed

    worker = distributed.get_worker()
    if not hasattr(_local, "device"):
        # Workers that were started together are named by their number, as "0" or "job-0".
        number = re.search(r"\d*$", str(worker.name))
        first = int(number[0] or 0) if number else 0
        _local.device = first * worker.state.nthreads + next(_threads)
    with one_worker(_local.device):
        return list(function(shared.value, task.value))


class _Opaque:
    """A value that Dask passes on without searching it for futures or rebuilding it."""

    def __init__(self, value: Any) -> None:
        self.value = value


class DaskPool(Pool):
    """The workers of a Dask client. Results come back here, so no shared disk is needed."""

    shares_files = False

    def __init__(self, client: Any) -> None:
        self.client = client

    @property
    def size(self) -> int:
        """The threads of all the workers."""
        return max(1, sum(self.client.nthreads().values()))

    @property
    def accelerated(self) -> bool:
        """As the workers say, whatever this machine has."""
        return any(self.client.run(_is_accelerated, on_error="ignore").values())

    def stream(
        self, function: Callable[[S, W], Iterable[T]], shared: S, tasks: Iterable[W]
    ) -> Generator[T, None, None]:
        """See `Pool.stream`. A task's results come together, once it has ended."""
        import distributed

        if not self.client.nthreads():
            note("no_workers", "The cluster has no workers yet; waiting.", Severity.ROUTINE)
        # Every task carries what they share. Were that a result on one worker, the tasks would
        # queue there, and the scheduler would be slow to move them to a worker that came later.
        common = _Opaque(shared)
        tasks = iter(tasks)
        running: set[Any] = set()

        def fill() -> bool:
            """Keep every worker supplied, and say whether any work is left."""
            for task in itertools.islice(tasks, max(0, 2 * self.size + 2 - len(running))):
                future = self.client.submit(_on_worker, function, common, _Opaque(task), pure=False)
                future.add_done_callback(finished.put)
                running.add(future)
            return bool(running)

        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while fill():
                try:
                    # Workers may arrive at any time, and must not wait for a task to end.
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                results = future.result()
                running.remove(future)
                fill()
                yield from results
        except (distributed.KilledWorker, concurrent.futures.CancelledError, ImportError) as error:
            raise ComputationError(
                f"The cluster could not finish the work ({type(error).__name__}: {error}). "
                "What is done is kept; run the same command to resume."
            ) from None
        finally:
            for future in running:
                future.release()


@contextlib.contextmanager
def pool_for(scheduler: object) -> Iterator[Pool]:
    """The local pool for None, or a Dask pool for a scheduler's address or a client."""
    if scheduler is None or isinstance(scheduler, Pool):
        yield scheduler or Pool()
        return
    distributed = require("distributed", extra="dask", purpose="Running on a cluster")
    if isinstance(scheduler, distributed.Client):
        yield DaskPool(scheduler)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r}.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield DaskPool(client)
