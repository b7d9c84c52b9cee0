"""Run jobs on threads, in order and in bounded memory."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from esm_model.errors import UsageError
from esm_model.jp2.threads import usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread holds a tile and its working copies, so memory would grow with the machine.
_MOST_THREADS = 8


def thread_count(requested: int | None) -> int:
    """Return the number of threads to use: as requested, or else one for each usable core."""
    if requested is None:
        return min(_MOST_THREADS, usable_cores())
    if requested < 1:
        raise UsageError(f"the number of threads must be at least 1, not {requested}")
    return requested


def map_ahead(
    work: Callable[[Job], Result], jobs: Iterable[Job], threads: int
) -> Generator[Result, None, None]:
    """Yield each job's result in order. `jobs` is drawn on the caller's thread, a little ahead."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="jp2")
    pending: deque[Future[Result]] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(work, job))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
