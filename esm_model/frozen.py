"""Immutable dataclasses that are quick to define.

`@dataclass(frozen=True)` compiles six methods for each class, which made a seventh of the time of
a short command. These classes compile only `__init__` and share the rest. It is mypy, and not the
interpreter, that refuses to change one, so public types use the standard decorator.
"""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Make a dataclass that is compared, hashed and shown by its fields."""
    shared = {"__eq__": _is_equal, "__hash__": _hash, "__repr__": _show}
    for name in shared.keys() - vars(cls).keys():
        setattr(cls, name, shared[name])
    return dataclass(cls, eq=False, repr=False)


def _values(self: Any) -> tuple[Any, ...]:
    return tuple([getattr(self, each.name) for each in fields(self) if each.compare])


def _is_equal(self: Any, other: Any) -> Any:
    return _values(self) == _values(other) if type(other) is type(self) else NotImplemented


def _hash(self: Any) -> int:
    return hash(_values(self))


def _show(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
