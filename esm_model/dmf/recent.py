"""Remembers work on the parts of records, most of which the records of a batch have in common."""

from collections.abc import Hashable
from typing import Generic, TypeVar

V = TypeVar("V")

_MOST = 256
_LARGEST_BYTES = 8192


class Recent(Generic[V]):
    """A cache of bounded size, whose user decides what is fit to keep."""

    def __init__(self) -> None:
        self._values: dict[Hashable, V] = {}

    def get(self, key: Hashable) -> V | None:
        """Return what was kept under a key, if it still is."""
        return self._values.get(key)

    def keep(self, key: Hashable, value: V, *, size: int) -> None:
        """Keep a value, unless it is made of too many bytes."""
        if size <= _LARGEST_BYTES:
            if len(self._values) >= _MOST:
                self._values.clear()
            self._values[key] = value
