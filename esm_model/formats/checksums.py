"""The checksums in our own files, for work that copies coded data or leaves the reading to GDAL."""

from abc import ABC, abstractmethod

from esm_model.formats.source import Source
from esm_model.heights.access import Window


class Checksums(ABC):
    """Those of one file. Its reader puts them in `Source.parsed`."""

    @abstractmethod
    def verify(self, window: Window | None = None) -> None:
        """Raise ReadError if a tile that a window touches, or any tile, fails its checksum.

        Nothing is decoded, and a tile that has passed is not read again.
        """


def checksums_of(source: Source) -> list[Checksums]:
    """Return those of a source. Most formats have none."""
    return [each for each in source.parsed if isinstance(each, Checksums)]


def verify(source: Source) -> None:
    """Raise ReadError if any of a source's data fails its checksum."""
    for each in checksums_of(source):
        each.verify()
