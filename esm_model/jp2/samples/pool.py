"""Run jobs on threads, in order and in bounded memory."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from esm_model.errors import UsageError
from esm_model.jp2.threads import usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread holds a tile and its working copies, so memory would grow with the machine.
_MOST_THREADS = 8
_HEAD_START = 8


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
    pool = ThreadPoolExecutor(threads, thread_name_prefix="jp2")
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
