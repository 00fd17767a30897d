"""A second process for a command that ends in a report.

Figures, and the fits of an evaluation, are much in Python, which threads cannot share. While the command imports and
fits, the helper imports what it will need, and compiles the evaluation's kernels if nobody has yet.
"""

import gc
import multiprocessing
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any

from evaluation.workers import PROCESSES, as_one_of_many, cores
from weathergen.runs.progress import LOG

_ITEMS_AT_ONCE, _LARGEST_BLOCK = 64, 32_000_000


class Helper:
    """Results do not depend on who makes them. So whatever the helper fails at, this process does itself."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(other_end,), daemon=True)
        self.process.start()
        other_end.close()
        self._ready, self._in_use = False, threading.Lock()

    def share(self, work: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        """The results in order. Each process takes the next item when it is free."""
        waiting, results = deque(enumerate(items)), [Future[Any]() for _ in items]
        threading.Thread(target=self._feed, args=(work, waiting, results), daemon=True).start()
        for item, result in zip(items, results, strict=True):
            while not result.done() and (taken := _next_of(waiting)):
                results[taken[0]].set_result((work(taken[1]), []))
            value, remarks = result.result() or (work(item), [])
            for remark in remarks:
                warnings.warn(remark, stacklevel=2)
            yield value

    def _feed(self, work: Callable[[Any], Any], waiting: deque[tuple[int, Any]], results: list[Future[Any]]) -> None:
        taken = None
        try:
            with self._in_use:
                self._ready = self._ready or self._pipe.recv()
                while taken := _next_of(waiting):
                    self._pipe.send((work, taken[1]))
                    results[taken[0]].set_result(self._pipe.recv())
        except Exception as error:
            LOG.info("The second process has failed: %r", error)
            if taken:
                results[taken[0]].set_result(None)


HELPER: list[Helper] = []


@contextmanager
def helper_process() -> Iterator[None]:
    HELPER.append(Helper())
    # On two cores, two processes fit sooner than two threads. More cores are better used by a thread on each.
    token = PROCESSES.set(_on_both if cores() == 2 else None)
    try:
        yield
    finally:
        PROCESSES.reset(token)
        dismiss_helper()


def dismiss_helper() -> None:
    while HELPER:
        process = HELPER.pop().process
        process.kill()
        process.join()  # it may hold a file that is about to be moved


def with_helper(work: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
    return HELPER[0].share(work, items) if HELPER else map(work, items)


def _on_both(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    rest = iter(items)
    while some := list(islice(rest, _ITEMS_AT_ONCE)):
        yield from with_helper(partial(as_one_of_many, work), some)


def _next_of(waiting: deque[tuple[int, Any]]) -> tuple[int, Any] | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


def keep_freed_memory() -> None:
    """Until it has freed a larger block, glibc hands each array back to the system, which clears it for the next."""
    bytes(_LARGEST_BLOCK)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    keep_freed_memory()
    with suppress(EOFError, OSError), warnings.catch_warnings(record=True) as remarks:
        import_module("evaluation.comparison.rehearsal").rehearse()
        import_module("weathergen.reports.evaluation")
        gc.freeze()
        gc.set_threshold(100_000)
        gc.enable()
        pipe.send(True)
        while True:
            work, item = pipe.recv()
            remarks.clear()
            try:
                answer = work(item), [remark.message for remark in remarks]
            except Exception:  # the command meets the same error, and reports it
                answer = None
            pipe.send(answer)
