"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from esm_model.errors import EsmError
from esm_model.files.batch.tasks import Item, Value, attempt

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor's limit there
_is_interrupted = False
_is_busy = False


def start_pool(workers: int) -> ProcessPoolExecutor:
    """Start fresh interpreters: a fork would copy the locks of GDAL's and the caller's threads."""
    workers = min(workers, _MOST_ON_WINDOWS) if os.name == "nt" else workers
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare)


def attempt_in_worker(task: Callable[[Item], Value], item: Item, cores: int) -> Value | EsmError:
    """Like `attempt`, but after Ctrl-C the tasks that are queued already do nothing."""
    global _is_busy
    if _is_interrupted:
        raise KeyboardInterrupt
    _is_busy = True
    try:
        return attempt(task, item, cores)
    finally:
        _is_busy = False


def _prepare() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _interrupt(*_: object) -> None:
    """Unwind a running task, so that it tidies up. An idle worker would print a traceback."""
    global _is_interrupted
    _is_interrupted = True
    if _is_busy:
        raise KeyboardInterrupt


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
