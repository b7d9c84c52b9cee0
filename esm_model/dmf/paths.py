"""Finds the steps of the table's paths in the bindings, and the functions that its rows name."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from esm_model.xml import Binding
from esm_model.xml.plans import Slot, plan_named, plan_of

F = TypeVar("F", bound=Callable[..., object])


def cached(function: F) -> F:
    """Like `functools.cache`, whose own type says that a binding class cannot be hashed."""
    return cast(F, functools.cache(function))


class Child(NamedTuple):
    """Where a class keeps one of its elements or attributes.

    Attributes:
        slot: The field.
        cls: The class of what goes in it, or None for a simple value.
    """

    slot: Slot
    cls: type[Binding] | None


@cached
def child_of(cls: type, name: str, is_attribute: bool) -> Child | None:
    """Return where a class keeps `{namespace}name`, if the schema lets it have one."""
    plan = plan_of(cls)
    slot = (
        plan.attributes.get(name) if is_attribute else next(iter(plan.children.get(name, ())), None)
    )
    if slot is None:
        return None
    return Child(slot, plan_named(slot.classes[name]).cls if slot.classes else None)


@cached
def content_of(cls: type) -> Child:
    """Return where a property keeps its value, with the plainest class that it takes."""
    slot = plan_of(cls).content[0]
    first = next(iter(slot.classes.values()), None)
    return Child(slot, plan_named(first).cls if first else None)


@functools.cache
def function(name: str) -> Callable[[Any], Any]:
    """Return the function that a row names as `module.function`."""
    module, _, rest = name.partition(".")
    found: Callable[[Any], Any] = getattr(
        importlib.import_module(f"esm_model.dmf.topics.{module}"), rest
    )
    return found
