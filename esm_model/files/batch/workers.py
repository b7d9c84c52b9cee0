"""Workers: processes on this machine, or a Dask cluster, which reruns a dead worker's tasks."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from esm_model.errors import EsmError, SetupError
from esm_model.files.batch.tasks import Item, Value, attempt

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor's limit there
_is_interrupted = False
_is_busy = False
_CONNECT_S = 10
_FIRST_WORKER_S = 120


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


@contextmanager
def connected(address: str) -> Iterator[tuple[Executor, int]]:
    """Give the cluster's executor, and the number of tasks that it runs at once.

    Raises:
        SetupError: Dask is not installed, nothing answers, or the workers cannot run our tasks.
    """
    try:
        import distributed
    except ImportError as error:
        cause = "--scheduler needs Dask: install it with `pip install 'esm-model[dask]'`"
        raise SetupError(cause) from error
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SetupError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        _check_workers(client, address)
        # Not pure: the same call must run again, since the files may have changed.
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _check_workers(client: Any, address: str) -> None:
    ours = version("esm-model")
    try:
        # As a task, which makes a cluster that scales from nothing start a worker.
        theirs = client.submit(version, "esm-model", pure=False).result(_FIRST_WORKER_S)
    except TimeoutError as error:
        cause = f"no worker at {address} took a task in {_FIRST_WORKER_S} seconds"
        raise SetupError(cause) from error
    except ImportError:
        theirs = "none"
    if theirs != ours:
        raise SetupError(f"the workers at {address} need esm-model {ours}, and have {theirs}")
