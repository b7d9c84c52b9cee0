"""What `help()` says of a model: its fields first, inherited ones too."""

import inspect
import re

from pydantic import BaseModel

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
    return _Made(field.default_factory) if field.default_factory else field.default


class _Made:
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
