"""How many threads a codec may start, so that tasks which run side by side share the cores."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
