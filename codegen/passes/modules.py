"""The pass that spreads classes over modules which import quickly and in any order."""

from graphlib import CycleError, TopologicalSorter

from ..model import Model
from .naming import snake_case

# A module becomes an attribute of its package, which has these already.
_RESERVED = {"_index", "_extension"}


def assign_modules(model: Model) -> None:
    """Make a module of each schema file, and merge those that inherit from each other.

    Only inheritance is imported eagerly, so only inheritance can close a cycle.
    """
    for cls in model.classes:
        cls.module = "_" + snake_case(cls.module)
        cls.module += "_" * (cls.module in _RESERVED)
    for cls in model.bases_first():
        # A mere name for a type goes with the type, so that its own file imports less.
        if cls.base and cls.base.package == cls.package and not cls.fields:
            cls.module = cls.base.module
    while cycle := _find_cycle(model):
        packages = {package for package, _ in cycle}
        for cls in model.classes:
            if len(packages) > 1 and cls.package in packages:
                # These cannot merge, but a class needs none at its own depth or below.
                cls.module = f"{cls.module}_{len(cls.ancestors())}"
            elif (cls.package, cls.module) in cycle:
                cls.module = min(cycle)[1]


def _find_cycle(model: Model) -> list[tuple[str, str]]:
    imports: TopologicalSorter[tuple[str, str]] = TopologicalSorter()
    for cls in model.classes:
        for base in cls.bases:
            if (base.package, base.module) != (cls.package, cls.module):
                imports.add((cls.package, cls.module), (base.package, base.module))
    try:
        imports.prepare()
    except CycleError as error:
        return list(error.args[1])
    return []
