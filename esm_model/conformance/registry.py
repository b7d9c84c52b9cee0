"""How the modules in `checks` add their checks."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from esm_model.conformance import checks
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding

Applies = bool | NotChecked
"""Whether a check applies, or why that cannot be told. `NotChecked` is false, so `and` keeps it."""

When = Callable[[Subject], Applies]
Run = Callable[[Subject], Iterable[Finding | NotChecked]]


@dataclass(frozen=True)
class Check:
    """A function that judges some rules, wherever `when` holds."""

    rules: tuple[str, ...]
    when: When
    run: Run
    waits: bool = False


CHECKS: list[Check] = []


def check(*rules: str, when: When, waits: bool = False) -> Callable[[Run], Run]:
    """Register a function that yields what is wrong under some rules of the catalogue.

    A rule passes if one of its checks applies and nothing yields an error or `NotChecked` for it.
    A function whose rules apply under several conditions names none, and leaves them to `covered`.
    One that `waits` starts threads when it is called, and is iterated after all the others.
    """

    def register(run: Run) -> Run:
        CHECKS.append(Check(rules, when, run, waits))
        return run

    return register


def covered(*rules: str, when: When) -> None:
    """Declare where rules apply whose faults the readers, or other rules' checks, find."""
    CHECKS.append(Check(rules, when, lambda _: ()))


@functools.cache
def discover() -> None:
    """Import every module in `checks`, which registers what is in it."""
    for module in pkgutil.iter_modules(checks.__path__, f"{checks.__name__}."):
        importlib.import_module(module.name)
