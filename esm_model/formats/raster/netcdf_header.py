"""What GDAL does not tell of a netCDF file: its length, attributes' types, and dimensions."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from esm_model.errors import ReadError
from esm_model.formats.gdal.hdf5 import dimension_names, floats_among

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))
_FLOAT_TYPES = (5, 6)
_LONGEST_NAME = 1024


def declared_size(path: Path) -> int:
    """Return where the last variable ends, or 0 for netCDF-4, whose library checks that itself."""
    with path.open("rb") as file:
        magic = file.read(4)
        try:
            return _Header(file, magic[3]).end_of_data() if magic[:3] == b"CDF" else 0
        except (LookupError, EOFError):
            raise ReadError("the header is cut short or damaged", file=str(path)) from None


def float_attributes(path: Path, variable: str, names: Iterable[str]) -> set[str]:
    """Return those of some attributes that a variable has in floating point."""
    if not (header := _classic_header(path)):
        return floats_among(path, variable, names)
    types = header.attribute_types.get(variable, {})
    return {name for name in names if types.get(name) in _FLOAT_TYPES}


def dimensions_of(path: Path, variable: str) -> list[str]:
    """Return the names of a variable's dimensions, in their order."""
    header = _classic_header(path)
    return header.dimensions.get(variable, []) if header else dimension_names(path, variable)


def _classic_header(path: Path) -> "_Header | None":
    """Return the whole header, or None for netCDF-4."""
    with path.open("rb") as file:
        if (magic := file.read(4))[:3] != b"CDF":
            return None
        (header := _Header(file, magic[3])).end_of_data()
    return header


class _Header:
    """The header of versions 1, 2 and 5, which differ in the width of their numbers."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self.attribute_types: dict[str, dict[str, int]] = {}
        self.dimensions: dict[str, list[str]] = {}
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._number()
        declared = [(name, self._number()) for name in self._entries()]
        self._attributes()
        ends, in_records = [0], []
        for name in self._entries():
            own = [declared[self._number()] for _ in range(self._number())]
            self.dimensions[name], shape = [each for each, _ in own], [length for _, length in own]
            self.attribute_types[name] = self._attributes()
            size = _TYPE_BYTES[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # The same size, padded, and of no use above 4 GB.
            end = self._number(self._offset_bytes) + size
            if shape[:1] == [0]:
                in_records.append((end, size))
            else:
                ends.append(end)
        if 0 < records < (1 << 8 * self._count_bytes) - 1:  # All ones means "not counted".
            is_padded = len(in_records) > 1
            record = sum(size + -size % 4 * is_padded for _, size in in_records)
            ends += (end + record * (records - 1) for end, _ in in_records)
        return max(ends)

    def _number(self, size: int = 0) -> int:
        data = self._file.read(size := size or self._count_bytes)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data)

    def _skip(self, size: int) -> None:
        self._file.seek(size + -size % 4, 1)

    def _entries(self) -> Iterator[str]:
        """Yield the name of each entry in a list, and stop after it."""
        self._number(4)
        for _ in range(self._number()):
            if (size := self._number()) > _LONGEST_NAME:
                raise EOFError
            yield self._file.read(size + -size % 4)[:size].decode(errors="replace")

    def _attributes(self) -> dict[str, int]:
        types = {}
        for name in self._entries():
            types[name] = self._number(4)
            self._skip(_TYPE_BYTES[types[name]] * self._number())
        return types
