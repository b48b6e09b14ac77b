"""Threads over the local cores or devices."""

import concurrent.futures
import contextlib
import contextvars
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax

S = TypeVar("S")
T = TypeVar("T")
_alone: contextvars.ContextVar[bool] = contextvars.ContextVar("alone", default=False)


def cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def workers() -> int:
    """How many threads this thread's work may spread over."""
    if _alone.get():
        return 1
    devices = jax.local_devices()
    return max(cores() if devices[0].platform == "cpu" else 1, len(devices))


@contextlib.contextmanager
def one_worker(number: int | None = None) -> Iterator[None]:
    """Keep work on this thread, and on the device of worker `number` if it is given."""
    devices = jax.local_devices()
    token = _alone.set(True)
    try:
        if number is None:
            yield
        else:
            with jax.default_device(devices[number % len(devices)]):
                yield
    finally:
        _alone.reset(token)


def parallel_map(function: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """`function` over `items`, a thread per core or device. Nested calls run serially."""
    count = min(len(items), workers())
    if count <= 1:
        return [function(item) for item in items]
    queue = iter(enumerate(items))
    results: list[Any] = [None] * len(items)

    def work(number: int) -> None:
        with one_worker(number):
            for index, item in queue:
                results[index] = function(item)

    with concurrent.futures.ThreadPoolExecutor(count) as pool:
        try:
            for done in concurrent.futures.as_completed(
                [pool.submit(work, n) for n in range(count)]
            ):
                done.result()
        finally:
            # After an error or Ctrl-C, leave the other threads nothing more to start.
            for _ in queue:
                pass
    return results
