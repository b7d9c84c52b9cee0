"""Run jobs on threads, in order, in bounded memory and within a task's share of the cores."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

from esm_model.errors import UsageError

Progress = Callable[[str, int, int], None]
"""Told what is being done, how many steps are finished and how many there are."""

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread holds a tile and its working copies, so memory would grow with the machine.
_MOST_THREADS = 8
_HEAD_START = 8

_SHARE: ContextVar[int | None] = ContextVar("share_of_cores", default=None)


def usable_cores() -> int:
    """Return the number of cores that the caller may keep busy."""
    affinity = getattr(os, "sched_getaffinity", None)
    return _SHARE.get() or (len(affinity(0)) if affinity else os.cpu_count() or 1)


@contextmanager
def share_of_cores(count: int) -> Iterator[None]:
    """Make `usable_cores` answer `count` on this thread."""
    token = _SHARE.set(count)
    try:
        yield
    finally:
        _SHARE.reset(token)


def thread_count(requested: int | None) -> int:
    """Return the number of threads to use: as requested, or else one for each usable core."""
    if requested is None:
        return min(_MOST_THREADS, usable_cores())
    if requested < 1:
        raise UsageError(f"the number of threads must be at least 1, not {requested}")
    return requested


def map_ahead(
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
    threads: int,
    meanwhile: Callable[[], object] | None = None,
) -> Generator[Result, None, None]:
    """Yield each job's result in order. `jobs` is drawn on the caller's thread, a little ahead.

    That thread calls `meanwhile` once, after it has queued enough to keep the others busy.
    """
    pool = ThreadPoolExecutor(threads, "jp2", initializer=_SHARE.set, initargs=(_SHARE.get(),))
    pending: deque[Future[Result]] = deque()
    jobs = iter(jobs)
    try:
        if meanwhile:
            pending.extend(pool.submit(work, job) for job in islice(jobs, _HEAD_START))
            meanwhile()
        for job in jobs:
            pending.append(pool.submit(work, job))
            while len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
