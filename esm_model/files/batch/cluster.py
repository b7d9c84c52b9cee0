"""A Dask cluster as an executor. Its scheduler reruns the tasks of a worker that dies."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from esm_model.errors import SetupError

_CONNECT_S = 10
_FIRST_WORKER_S = 120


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
