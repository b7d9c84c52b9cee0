"""What `help()` says: a model's fields, inherited ones too, and each keyword of a function."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar, get_args, is_typeddict

from pydantic import BaseModel

P = ParamSpec("P")
R = TypeVar("R")

_SECTION = "\n\nAttributes:\n"
_ENTRY = re.compile(r"^    (\w+): .*(?:\n {8}.*)*", re.MULTILINE)


class FieldSignature:
    """A model's `__signature__`: names and defaults.

    pydantic's own is `**data` until the model is first used, and then spells out each validator.
    """

    def __get__(self, instance: object, model: type[BaseModel]) -> inspect.Signature:
        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(model, name))
            for name in model.model_fields
        ]
        return inspect.Signature(parameters)


def _default(model: type[BaseModel], name: str) -> object:
    field = model.model_fields[name]
    if field.is_required():
        return inspect.Parameter.empty
    return _FactoryCall(field.default_factory) if field.default_factory else field.default


class _FactoryCall:
    """Shows a default that a factory makes as the call, such as `Metadata()`."""

    def __init__(self, factory: object) -> None:
        self._name = getattr(factory, "__name__", "factory")

    def __repr__(self) -> str:
        return f"{self._name}()"


def with_inherited_fields(model: type[BaseModel]) -> str | None:
    """Return a model's docstring, with what its bases say of their fields under Attributes."""
    if not model.__doc__ or not (inherited := _entries(model.__mro__[1])):
        return model.__doc__
    entries = inherited | _entries(model)
    return _docstring(model).partition(_SECTION)[0] + _SECTION + "\n".join(entries.values())


def _entries(model: type) -> dict[str, str]:
    section = _docstring(model).partition(_SECTION)[2]
    return {entry[1]: entry[0] for entry in _ENTRY.finditer(section)}


def _docstring(model: type) -> str:
    return inspect.cleandoc(model.__doc__ or "")


def listing_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Make `help()` list each keyword of a function's `**options: Unpack[...]`, and refuse others.

    Their meanings are in the `Attributes` of the `TypedDict`s in the same module.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    (keywords,) = get_args(rest.annotation)
    kind = inspect.Parameter.KEYWORD_ONLY
    listed = [
        inspect.Parameter(name, kind, default=False if hint is bool else None, annotation=hint)
        for name, hint in keywords.__annotations__.items()
    ]
    whole = signature.replace(parameters=[*own, *listed])

    @functools.wraps(function)
    def checking(*arguments: P.args, **given: P.kwargs) -> R:
        if unknown := given.keys() - whole.parameters.keys():
            name = function.__name__
            raise TypeError(f"{name}() got an unexpected keyword argument {min(unknown)!r}")
        return function(*arguments, **given)

    known = filter(is_typeddict, vars(inspect.getmodule(keywords)).values())
    entries = {name: text for each in known for name, text in _entries(each).items()}
    meanings = "\n".join(entries[each.name] for each in listed)
    text = inspect.cleandoc(function.__doc__ or "")
    checking.__doc__ = re.sub(r" +\*\*options:.*", lambda _: meanings, text)
    checking.__signature__ = whole  # type: ignore[attr-defined]
    return checking
