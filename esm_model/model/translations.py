"""A producer's texts in other languages."""

from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

from pydantic import AfterValidator, Field

from esm_model.model.base import Model, Text

Language = Annotated[str, Field(pattern="^[a-z]{3}$")]
"""A code of ISO 639-2, such as `fra`."""


class Translation(Model):
    """The texts of `Metadata` in one other language.

    Attributes:
        title: The dataset's name.
        abstract: A short account of its content.
        purpose: What it is for.
        lineage: How it was made.
    """

    title: Text | None = None
    abstract: Text | None = None
    purpose: Text | None = None
    lineage: Text | None = None


class Frozen(dict[str, Translation]):
    """A dictionary that cannot change, so that the model which holds it can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("metadata is frozen; use replace(translations=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _frozen(given: Mapping[str, Translation]) -> Mapping[str, Translation]:
    return Frozen((key, texts) for key, texts in given.items() if any(dict(texts).values()))


Translations = Annotated[Mapping[Language, Translation], AfterValidator(_frozen)]
