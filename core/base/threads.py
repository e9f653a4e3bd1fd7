"""Work on arrays in cache-sized pieces, on several threads.

The pieces never depend on the number of threads, so neither do the results.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Callable, TypeVar

from .errors import NoThreadError
from .progress import SILENT, Progress

T = TypeVar("T")
R = TypeVar("R")

PIECE = 1 << 17
_FEWEST_PIECES = 4
_MOST_THREADS = 8  # beyond this, threads only queue for Python's lock
_limit: ContextVar[tuple[int, int]] = ContextVar("threads", default=(0, 1))


class ThreadPool(ThreadPoolExecutor):
    """A pool that says so plainly if it cannot start a thread."""

    def submit(self, work: Callable[..., R], /, *given: Any, **named: Any) -> Future[R]:
        try:
            return super().submit(work, *given, **named)
        except RuntimeError as error:
            if "start new thread" not in str(error):
                raise
            self.shutdown(wait=False, cancel_futures=True)
            raise NoThreadError from None


@contextmanager
def thread_limit(threads: int, tasks: int = 1) -> Iterator[None]:
    """Use this many threads within the block, shared by so many `tasks`; 0 means one per core."""
    token = _limit.set((threads, tasks))
    try:
        yield
    finally:
        _limit.reset(token)


def threads_of_all_tasks() -> int:
    """For work that holds Python's lock, during which the other tasks cannot use their share."""
    return _limit.get()[0] or min(os.cpu_count() or 1, _MOST_THREADS)


def thread_count() -> int:
    return max(threads_of_all_tasks() // _limit.get()[1], 1)


def map_threads(work: Callable[[T], R], items: Iterable[T], progress: Progress = SILENT) -> list[R]:
    """`work` for each item, in order. The first error stops what has not yet begun."""
    listed = list(items)

    def collected(results: Iterable[R]) -> list[R]:
        done: list[R] = []
        for result in results:
            done.append(result)
            progress(len(done) / len(listed))
        return done

    threads = min(thread_count(), len(listed))
    if threads <= 1:
        return collected(map(work, listed))
    # A new thread knows nothing of the limit, and its work may map again.
    pool = ThreadPool(threads, initializer=_limit.set, initargs=(_limit.get(),))
    try:
        return collected(pool.map(work, listed))
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(*steps: Callable[[], Any]) -> list[Any]:
    """The results of steps that do not depend on each other."""
    return map_threads(lambda step: step(), steps)


def pieces(count: int, size: int = PIECE) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def shared_pieces(count: int, size: int = PIECE) -> list[slice]:
    """Up to `size` long, and shorter where threads would otherwise stand idle."""
    return pieces(count, min(size, max(-(-count // _FEWEST_PIECES), size // _FEWEST_PIECES, 1)))


def map_pieces(work: Callable[[slice], R], count: int, size: int = PIECE) -> list[R]:
    return map_threads(work, shared_pieces(count, size))
