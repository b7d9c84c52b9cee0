"""Long lists of numbers, in a form that a frozen model can hold."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

from pydantic import GetJsonSchemaHandler
from pydantic_core import core_schema

from esm_model.errors import UsageError
from esm_model.model.base import Accepts

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

_SPECIAL = ("NaN", "Infinity", "-Infinity")  # as the models' JSON spells them


def _number(item: Any, index: int) -> Any:
    """Take one item of a list. numpy would read true as 1, and not say which item is no number."""
    if type(item) is int or (type(item) is str and item in _SPECIAL):
        try:
            return float(item)
        except OverflowError:
            raise UsageError(f"the number at index {index} is past the limit of 1.8e308") from None
    if item is None or isinstance(item, bool | str | list | dict):
        shown = json.dumps(item, ensure_ascii=False, default=str)[:40]
        raise UsageError(f'expected a list of numbers or "NaN", but index {index} has {shown}')
    return item


class Numbers(Sequence[float]):
    """An immutable list of doubles, at eight bytes each. `array` shows it to numpy without a copy.

    Two are equal if they hold the same numbers, with NaN equal to NaN.
    """

    __slots__ = ("_data",)

    def __init__(self, numbers: "ArrayLike") -> None:
        """Copy a list or an array of one dimension. Masked items become NaN."""
        import numpy as np

        if isinstance(numbers, list | tuple):
            numbers = [n if type(n) is float else _number(n, at) for at, n in enumerate(numbers)]
        try:
            given = np.asanyarray(numbers)
        except ValueError as error:
            raise UsageError(f"expected a list of numbers: {error}") from error
        if given.ndim != 1 or given.dtype.kind not in "iuf":
            raise UsageError(
                f"expected a list of numbers, not {given.dtype.name} of shape {given.shape}"
            )
        # Adding zero copies, and gives zero one sign. With one NaN too, equal means equal bytes.
        doubles = np.ma.filled(given.astype(np.float64, copy=False), np.nan) + 0.0
        doubles[np.isnan(doubles)] = np.nan
        self._data = doubles.tobytes()

    @property
    def array(self) -> "NDArray[np.float64]":
        """The numbers as a read-only array."""
        import numpy as np

        return np.frombuffer(self._data, np.float64)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> "NDArray[Any]":
        return self.array.astype(dtype or "float64", copy=bool(copy))

    def __len__(self) -> int:
        return len(self._data) // 8

    def __iter__(self) -> Iterator[float]:
        return iter(memoryview(self._data).cast("d"))

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> "Numbers": ...
    def __getitem__(self, index: int | slice) -> "float | Numbers":
        return Numbers(self.array[index]) if isinstance(index, slice) else float(self.array[index])

    def __eq__(self, other: object) -> bool:
        return self._data == other._data if isinstance(other, Numbers) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._data)

    def __repr__(self) -> str:
        more = f", ... {len(self):,} in all" if len(self) > 6 else ""
        return f"Numbers([{', '.join(map(repr, itertools.islice(self, 6)))}{more}])"

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda given: given if isinstance(given, cls) else cls(given),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda numbers: numbers.array.tolist(),
                return_schema=core_schema.list_schema(core_schema.float_schema()),
                when_used="json",
            ),
        )

    @classmethod
    def __get_pydantic_json_schema__(cls, _: object, __: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"type": "array", "items": {"anyOf": [{"type": "number"}, {"enum": [*_SPECIAL]}]}}


NumbersField = Accepts[Numbers, "ArrayLike"]
