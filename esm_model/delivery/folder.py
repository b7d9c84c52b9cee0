"""The delivery's folder: what may be replaced in it, and tidying it."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from esm_model.delivery import receipts
from esm_model.delivery.names import RECEIPTS, SERIES_GML, SERIES_RECORD
from esm_model.delivery.receipts import Receipt
from esm_model.errors import UsageError, WriteError
from esm_model.files.access import Access
from esm_model.files.inputs import depending
from esm_model.files.output import atomic_together, output_folder
from esm_model.files.staging import flush_folder, sweep
from esm_model.formats.table import IMAGE_SUFFIXES

_SERIES = "collection"
_OF_TILES = (*IMAGE_SUFFIXES, ".dmf.xml", ".gml")


class Folder:
    """A delivery that is being written, or written again."""

    def __init__(self, path: Path, shown: Path) -> None:
        """Take the absolute path, and the path as the user gave it."""
        if os.path.lexists(path) and not path.is_dir():
            raise WriteError("this is a file; the delivery needs a folder", file=str(shown))
        self.path, self.shown = path, shown
        self.series_files = [path / SERIES_RECORD, path / SERIES_GML]
        self._series: Receipt | None = None
        self._made: list[Path] = []
        self._earlier: dict[str, Collection[str]] = {}

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out, and learn what earlier ones made."""
        with output_folder(self.shown) as self._made:
            self._series = receipts.load(self.path, _SERIES)
            self._earlier = {
                name: receipt.files.keys()
                for name in receipts.names_in(self.path)
                if name != _SERIES and (receipt := receipts.load(self.path, name))
            }
            yield

    @property
    def series_id(self) -> str | None:
        """That of an earlier run, which its tiles name as their parent."""
        return self._series.made_from if self._series else None

    def refuse_sources(self, sources: Sequence[Path]) -> None:
        """A tile's record could replace a source's, so the two do not share a folder."""
        if self.path.is_dir():
            for parent in {source.parent for source in sources}:
                if parent.is_dir() and parent.samefile(self.path):
                    cause = "a source is in this folder; the delivery needs a folder of its own"
                    raise UsageError(cause, file=str(self.shown))

    def edited_series(self) -> list[Path]:
        """Return the documents of the whole that no run of ours left as they are."""
        return (self._series or Receipt(made_from="")).altered(self.series_files)

    def superseded(self, wanted: Collection[str]) -> Iterator[Path]:
        """Yield the files that earlier runs made and that this one does not."""
        # Listed from the folder, since a receipt's names are not trusted as paths.
        made = {name for files in self._earlier.values() for name in files}
        kept = {name.casefold() for name in wanted}
        for path in sorted(self.path.iterdir()) if made else ():
            # On Windows and macOS, a name in another case is the same file.
            if path.name in made and path.name.casefold() not in kept:
                yield path

    def strays(self, wanted: Collection[str]) -> list[str]:
        """Name what looks like a tile's file, and is none of this delivery's."""
        kept = {name.casefold() for name in (*wanted, SERIES_RECORD, SERIES_GML)}
        names = sorted(path.name for path in self.path.iterdir())
        return [n for n in names if n.casefold().endswith(_OF_TILES) and n.casefold() not in kept]

    def begin(self, series_id: str, access: Access) -> None:
        """Take away the series record, so that a delivery in the making never passes as whole.

        The folders that this run has made get no more than `access`.
        """
        (self.path / RECEIPTS).mkdir(parents=True, exist_ok=True)
        for folder in (*self._made, self.path / RECEIPTS):
            access.impose(folder)
        for path in self.series_files:
            path.unlink(missing_ok=True)
        flush_folder(self.path)
        with depending(limit=access):
            receipts.save(self.path, _SERIES, Receipt(made_from=series_id))

    def finish(self, series_id: str, documents: Sequence[bytes], access: Access) -> None:
        """Write the series record and the collection's GML."""
        with depending(limit=access), atomic_together(self.series_files, overwrite=True) as staged:
            for path, content in zip(staged, documents, strict=True):
                path.write_bytes(content)
            files = {path.name: receipts.digest(path) for path in staged}
            receipts.save(self.path, _SERIES, Receipt(made_from=series_id, files=files))

    def forget_all_but(self, names: Collection[str]) -> None:
        """Remove the receipts of tiles that are gone."""
        kept = {name.casefold() for name in names}
        for name in self._earlier:
            if name.casefold() not in kept:
                receipts.path_of(self.path, name).unlink(missing_ok=True)

    def sweep(self) -> None:
        """Remove the temporary files of processes that were killed."""
        sweep(self.path)
        sweep(self.path / RECEIPTS)
