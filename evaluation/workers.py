"""Work on all cores, or on a cluster. Results come in the order of the items, so no number depends on the workers."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from itertools import chain, islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
CLUSTER: ContextVar[Map | None] = ContextVar("cluster", default=None)
"""The map of the cluster that is in use, if one is."""
PROCESSES: ContextVar[Map | None] = ContextVar("processes", default=None)
"""That of this machine's processes, if the program has started any."""
_thread = threading.local()


def cores() -> int:
    """Those that this process may use, which in a batch job are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_workers(work: Callable[[Item], Result], items: Iterable[Item], *, large: bool = False) -> Iterator[Result]:
    """As `on_threads`, but on the cluster if one is in use. So `work` must return all that it finds.

    Its large products go through `einsum`: BLAS rounds by its number of threads, which on a worker is another.
    Without a cluster, items that are `large` in memory are taken one at a time.
    """
    cluster = CLUSTER.get()
    return (cluster or (map if large else on_threads))(work, items)


def on_processes(work: Callable[[Item], Result], items: Iterable[Item], *, large: bool = False) -> Iterator[Result]:
    """As `on_workers`, for work that is much in Python, which threads cannot share."""
    processes = None if large or CLUSTER.get() else PROCESSES.get()
    return processes(work, items) if processes else on_workers(work, items, large=large)


def on_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """The results one by one. Only a few are made ahead, so that memory stays small."""
    rest = iter(items)
    first = list(islice(rest, 2))
    if len(first) < 2 or cores() == 1 or getattr(_thread, "busy", False):
        yield from map(work, chain(first, rest))
        return
    threads, started = ThreadPoolExecutor(cores()), deque[Future[Result]]()
    try:
        for item in chain(first, rest):
            started.append(threads.submit(as_one_of_many, work, item))
            if len(started) > 2 * cores():
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    except BaseException:
        # After an interrupt, nobody wants to wait for the rest.
        threads.shutdown(wait=False, cancel_futures=True)
        raise
    threads.shutdown()


def as_one_of_many(work: Callable[[Item], Result], item: Item) -> Result:
    """The work, which starts no threads of its own because the other cores are taken."""
    _thread.busy = True
    try:
        return work(item)
    finally:
        _thread.busy = False


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The items, each made on another core while the one before is in use."""
    if cores() == 1 or getattr(_thread, "busy", False):
        yield from items
        return
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(list, islice(items, 1))
        while made := coming.result():
            coming = thread.submit(list, islice(items, 1))
            yield made[0]


Stage = Callable[[str, int], Callable[[int], None]]
"""Starts a stage of so many steps, and gives the function that advances it."""


def unwatched(description: str, steps: int) -> Callable[[int], None]:
    return lambda _: None


def tracked(stage: Stage, description: str, steps: int, results: Iterable[Result]) -> Iterator[Result]:
    """The `results`, each of which is a step of the stage."""
    advance = stage(description, steps)
    for result in results:
        advance(1)
        yield result
