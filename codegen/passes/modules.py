"""The pass that spreads classes over modules which import quickly and in any order."""

from graphlib import CycleError, TopologicalSorter

from codegen.config import CodegenError
from codegen.model import Model
from codegen.passes.naming import snake_case


def assign_modules(model: Model) -> None:
    """Make a module of each schema file, and merge those that inherit from each other.

    Only inheritance is imported eagerly, so only inheritance can close a cycle.
    """
    for cls in model.classes:
        cls.module = "_" + snake_case(cls.module)
    for cls in model.bases_first():
        # A mere name for a type goes with the type, so that its own file imports less.
        if cls.base and cls.base.package == cls.package and not cls.fields:
            cls.module = cls.base.module
    while cycle := _find_cycle(model):
        if len({package for package, _ in cycle}) > 1:
            raise CodegenError(f"these modules inherit from each other across packages: {cycle}")
        for cls in model.classes:
            if (cls.package, cls.module) in cycle:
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
