"""Fields that take more spellings than they keep, declared so that a type checker knows both.

A checker reads one annotation as both the constructor's argument and the attribute. It tells the
two apart for a descriptor, so `Accepts` is one to the checker, and nothing at all at run time:

    created: Accepts[Date, datetime.date | str | None] = default(None)

A subclass repeats such a field: pydantic's mypy plugin gives an inherited one the wide type.
"""

from typing import TYPE_CHECKING, Any, Generic, TypeVar

Kept_co = TypeVar("Kept_co", covariant=True)
Given = TypeVar("Given")

if TYPE_CHECKING:

    class Accepts(Generic[Kept_co, Given]):
        """A field of type `Kept_co`, whose validators also take anything of type `Given`."""

        def __get__(self, model: object, owner: object = None) -> Kept_co: ...
        def __set__(self, model: object, value: Given) -> None: ...

else:

    class Accepts:
        """Stands for its first argument, which is all that pydantic sees."""

        def __class_getitem__(cls, types):
            return types[0]


def default(value: object) -> Any:
    """Return the default of an `Accepts` field, where a checker would expect a descriptor."""
    return value
