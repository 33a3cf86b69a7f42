"""Regions on threads."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_finished(work: Callable[[T], R], tasks: Iterable[T], workers: int) -> Iterator[R]:
    """Threads share each compiled graph, and XLA releases the GIL while it runs."""
    waiting = iter(tasks)
    pool = futures.ThreadPoolExecutor(workers)
    running: set[futures.Future] = set()
    try:
        while True:
            # A short queue keeps finished draws from piling up in memory.
            fresh = itertools.islice(waiting, 2 * workers - len(running))
            running |= {pool.submit(work, task) for task in fresh}
            if not running:
                return
            done, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
