"""Each rule's passing and failing case. Every `cases_*.py` beside this file adds its own."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    name: str
    rules: tuple[str, ...]
    make: Callable[[Path, bool], Path]
    severity: str
    options: dict


CASES: list[Case] = []


def case(rules, *, severity="error", name=None, **options):
    """Register `make(folder, broken) -> path`, whose two results differ in one respect.

    The sound one must have no error and pass each of the rules, which are separated by spaces.
    The broken one must have a finding of this severity under each. Options go to `validate`.
    """

    def register(make):
        CASES.append(Case(name or make.__name__, tuple(rules.split()), make, severity, options))
        return make

    return register


def all_cases():
    for path in sorted(Path(__file__).parent.glob("cases_*.py")):
        importlib.import_module(f"tests.conformance.{path.stem}")
    return CASES


def seeded(name, rules, sound, change, file="alps.jp2", **options):
    """Register a case whose sound file is `sound()`, and whose broken one is `change` of that."""

    def make(folder, broken):
        (folder / file).write_bytes(change(sound()) if broken else sound())
        return folder / file

    case(rules, name=name, **options)(make)
