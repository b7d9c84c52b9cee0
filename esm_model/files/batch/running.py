"""Run a task for each of many items, in order and in bounded memory."""

import functools
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack
from typing import Self

from esm_model.errors import EsmError, SetupError, UsageError
from esm_model.files.batch.tasks import Item, Outcome, Value, attempt
from esm_model.files.batch.workers import attempt_in_worker, connected, start_pool
from esm_model.files.threads import Progress, usable_cores

# About what it takes to start workers and load the libraries in them.
_START_S = 1.0
# Results are taken in order, so one slow task stalls the others once this many a worker wait.
_AHEAD = 32


class Runner:
    """Where the tasks of a batch run. Use it in a `with` block, for any number of `map` calls."""

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Choose the place.

        Args:
            jobs: The number of worker processes; 1 is this process alone. By default one for
                each core, started once the work proves long enough to repay that.
            scheduler: The address of a Dask scheduler, whose workers then run the tasks.
            progress: Told of each task that ends.
        """
        if jobs is not None and jobs < 1:
            raise UsageError(f"the number of jobs must be at least 1, not {jobs}")
        self._is_patient = jobs is None
        self._workers = jobs or usable_cores()
        self._scheduler = scheduler
        self._progress = progress
        self._executor: Executor | None = None
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler:
            self._executor, slots = self._resources.enter_context(connected(self._scheduler))
            self._workers = max(slots, 1)
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def map(
        self, task: Callable[[Item], Value], items: Sequence[Item], stage: str
    ) -> Iterator[Outcome[Item, Value]]:
        """Yield each item's outcome, in order. No failure of one stops the others.

        Args:
            task: A module's function, or a `functools.partial` of one. It and its items and
                results must pickle. On a cluster it may run twice, and has another working folder.
            items: What to call it with.
            stage: What `progress` is told is being done.

        Raises:
            SetupError: Workers cannot be started, or the cluster is lost.
        """
        if self._progress and items:
            self._progress(stage, 0, len(items))
        for done, outcome in enumerate(self._outcomes(task, items), 1):
            if self._progress:
                self._progress(stage, done, len(items))
            yield outcome

    def _outcomes(
        self, task: Callable[[Item], Value], items: Sequence[Item]
    ) -> Iterator[Outcome[Item, Value]]:
        remaining, left = iter(items), len(items)
        spent = idle = 0.0
        while left and not self._needs_workers(len(items) - left, left, spent, idle):
            item, start, used = next(remaining), time.perf_counter(), time.process_time()
            result = attempt(task, item, usable_cores())
            spent += (elapsed := time.perf_counter() - start)
            idle += elapsed - (time.process_time() - used) / self._workers
            left -= 1
            yield Outcome(item, result)
        if left:
            # A cluster's threads are its cores. Here, few tasks leave cores for their codecs.
            cores = 1 if self._scheduler else max(1, usable_cores() // min(self._workers, left))
            yield from self._elsewhere(task, remaining, cores)

    def _needs_workers(self, done: int, left: int, spent: float, idle: float) -> bool:
        """Workers save only the share of time in which the tasks' own threads leave cores idle."""
        if self._executor:
            return True
        if self._workers == 1 or done + left == 1:
            return False
        if not self._is_patient:
            return True
        return left > 1 and spent > _START_S and idle / done * left > 2 * _START_S

    def _elsewhere(
        self, task: Callable[[Item], Value], items: Iterator[Item], cores: int
    ) -> Iterator[Outcome[Item, Value]]:
        pending: deque[tuple[Item, Future[Value | EsmError]]] = deque()
        try:
            while True:
                for item in itertools.islice(items, _AHEAD * self._workers - len(pending)):
                    pending.append((item, self._submit(task, item, cores)))
                if not pending:
                    return
                item, future = pending.popleft()
                try:
                    result = self._result(future)
                except BrokenExecutor:
                    result = self._alone(task, item, cores)
                    pending = deque(
                        (each, self._submit(task, each, cores) if waiting.exception() else waiting)
                        for each, waiting in pending
                    )
                yield Outcome(item, result)
        finally:
            for _, future in pending:
                future.cancel()

    def _submit(
        self, task: Callable[[Item], Value], item: Item, cores: int
    ) -> Future[Value | EsmError]:
        if self._executor is None:
            self._executor = start_pool(self._workers)
            self._resources.callback(self._executor.shutdown, cancel_futures=True)
        call = attempt if self._scheduler else attempt_in_worker
        try:
            # Bound here, since Dask would take arguments apart in search of further tasks.
            return self._executor.submit(functools.partial(call, task, item, cores))
        except BrokenExecutor as error:
            failed: Future[Value | EsmError] = Future()
            failed.set_exception(error)
            return failed
        except Exception as error:
            raise self._lost(error) from error

    def _result(self, future: Future[Value | EsmError]) -> Value | EsmError:
        try:
            return future.result()
        except BrokenExecutor:
            raise
        except (CancelledError, Exception) as error:
            if type(error).__name__ == "KilledWorker":
                return EsmError("each Dask worker that took this file died")
            raise self._lost(error) from error

    def _alone(self, task: Callable[[Item], Value], item: Item, cores: int) -> Value | EsmError:
        """A dying worker fails every task in its pool. Run this one by itself, to see if it was."""
        self._discard_pool()
        try:
            self._submit(str, "", 1).result()
        except BrokenExecutor as error:
            raise SetupError(
                "worker processes do not start. A script that uses them must keep its own work "
                'under `if __name__ == "__main__":`; or pass jobs=1'
            ) from error
        try:
            return self._result(self._submit(task, item, cores))
        except BrokenExecutor:
            self._discard_pool()
            return EsmError("the process that worked on this file died, perhaps out of memory")

    def _discard_pool(self) -> None:
        self._resources.close()
        self._executor = None

    def _lost(self, error: BaseException) -> SetupError:
        workers = f"the cluster at {self._scheduler}" if self._scheduler else "the worker processes"
        return SetupError(f"{workers} cannot go on: {str(error) or type(error).__name__}")
