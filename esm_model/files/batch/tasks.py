"""One task of a batch, as it runs in whichever process it is sent to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from esm_model.errors import EsmError, cause_of
from esm_model.files.threads import share_of_cores

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome(Generic[Item, Value]):
    """How one task ended.

    Attributes:
        item: What it was given.
        result: What it returned, or the error that stopped it.
    """

    item: Item
    result: Value | EsmError


class BatchError(EsmError):
    """Some files of a batch failed. The others were completed.

    Attributes:
        failures: The error of each file that failed.
        done: How many succeeded.
    """

    def __init__(self, failures: Iterable[EsmError], done: int) -> None:
        self.failures = tuple(failures)
        self.done = done
        heading = f"{len(self.failures):,} failed and {done:,} succeeded:"
        super().__init__("\n".join((heading, *map(str, self.failures))))

    def __reduce__(self) -> tuple[type["BatchError"], tuple[tuple[EsmError, ...], int]]:
        return type(self), (self.failures, self.done)


def attempt(task: Callable[[Item], Value], item: Item, cores: int) -> Value | EsmError:
    """Run a task on its share of the cores, and return any error in a form that can travel."""
    try:
        with share_of_cores(cores):
            return task(item)
    except EsmError as error:
        # A traceback would keep the task's arrays alive for as long as the failure is listed.
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)
    except OSError as error:
        return EsmError(cause_of(error), file=str(error.filename or ""))
    except MemoryError:
        return EsmError("out of memory")
    except Exception as error:
        # Our own fault, but one odd file must not cost the user the rest of the batch.
        return EsmError(f"internal error, {type(error).__name__}: {error}")
