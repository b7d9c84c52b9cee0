"""The delivery's folder: what may be replaced in it, and tidying it."""

import hashlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from esm_model.delivery import receipts
from esm_model.delivery.names import name_in
from esm_model.delivery.receipts import Receipt
from esm_model.errors import UsageError, WriteError
from esm_model.files.access import Access
from esm_model.files.batch.listing import walk
from esm_model.files.inputs import depending
from esm_model.files.output import atomic_together, output_folder
from esm_model.files.seal import SEAL, is_sealed_file, seal_bytes
from esm_model.files.staging import flush_folder, sweep
from esm_model.formats.deliveries.finding import RECEIPTS, SERIES_GML, SERIES_RECORD

_SERIES = "collection"


class Folder:
    """A delivery that is being written, or written again."""

    def __init__(self, path: Path, shown: Path) -> None:
        """Take the absolute path, and the path as the user gave it."""
        if os.path.lexists(path) and not path.is_dir():
            raise WriteError("this is a file; the delivery needs a folder", file=str(shown))
        self.path, self.shown = path, shown
        self.series_files = [path / SERIES_RECORD, path / SERIES_GML, path / SEAL]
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
        return (self._series or Receipt(made_from="")).altered(self.path, self.series_files)

    def superseded(self, wanted: Collection[Path]) -> list[Path]:
        """Return the files that earlier runs made and that this one does not."""
        # Listed from the folder, since a receipt's names are not trusted as paths.
        made = {name for files in self._earlier.values() for name in files}
        return [path for name, path in self._others(wanted) if name in made] if made else []

    def strays(self, wanted: Collection[Path]) -> list[str]:
        """Name the files that a seal should list, and that are none of this delivery's."""
        others = self._others([*wanted, *self.series_files])
        return [name for name, _ in others if is_sealed_file(name)]

    def _others(self, wanted: Collection[Path]) -> Iterator[tuple[str, Path]]:
        # On Windows and macOS, a name in another case is the same file.
        kept = {self.name_of(path).casefold(): path for path in wanted}
        for path in walk(self.path, []):
            ours = kept.get((name := self.name_of(path)).casefold())
            if not (ours and (ours == path or _is_same_file(ours, path))):
                yield name, path

    def name_of(self, path: Path) -> str:
        """Return the relative name of a file in the folder."""
        return name_in(self.path, path)

    def begin(self, series_id: str, access: Access, files: Collection[Path]) -> None:
        """Take away the series record and the seal, so that a part never passes as the whole.

        The folders that this run makes, as for `files`, get no more than `access`.
        """
        inner = {self.path / RECEIPTS, *(path.parent for path in files)} - {self.path}
        for folder in inner:
            folder.mkdir(parents=True, exist_ok=True)
        for folder in (*self._made, *inner):
            access.impose(folder)
        for path in self.series_files:
            path.unlink(missing_ok=True)
        flush_folder(self.path)
        with depending(limit=access):
            receipts.save(self.path, _SERIES, Receipt(made_from=series_id))

    def finish(
        self,
        series_id: str,
        documents: Sequence[bytes],
        of_tiles: Mapping[str, str],
        access: Access,
    ) -> None:
        """Write the series record, the collection's GML and the seal.

        `of_tiles` has the digests of the tiles' files as they were made. They are not taken from
        the folder, where anything may have happened to them since.
        """
        contents = dict(zip((SERIES_RECORD, SERIES_GML), documents, strict=True))
        sealed = {name: digest for name, digest in of_tiles.items() if is_sealed_file(name)}
        contents[SEAL] = seal_bytes(sealed | _digests(contents))
        with depending(limit=access), atomic_together(self.series_files, overwrite=True) as staged:
            for path, content in zip(staged, contents.values(), strict=True):
                path.write_bytes(content)
            receipt = Receipt(made_from=series_id, files=_digests(contents))
            receipts.save(self.path, _SERIES, receipt)

    def forget_all_but(self, names: Collection[str]) -> None:
        """Remove the receipts of tiles that are gone."""
        kept = {name.casefold() for name in names}
        for name in self._earlier:
            if name.casefold() not in kept:
                receipts.path_of(self.path, name).unlink(missing_ok=True)

    def sweep(self, files: Collection[Path]) -> None:
        """Remove what killed processes left beside some files, and empty subfolders."""
        for folder in {self.path, self.path / RECEIPTS, *(path.parent for path in files)}:
            sweep(folder)
            if folder.parent == self.path:
                with suppress(OSError):
                    folder.rmdir()


def _is_same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _digests(contents: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
