"""An open delivery: its series, and each tile that is asked for, through the gate."""

import functools
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.detect import records_in
from esm_model.dmf.reader import read_facts
from esm_model.dmf.series import read_series
from esm_model.errors import EsmError, ReadError, in_file
from esm_model.files.archive_formats import comments
from esm_model.files.seal import SEAL
from esm_model.findings import Finding
from esm_model.formats.any_text import Text, add_texts
from esm_model.formats.deliveries.contents import DeliveryFiles, TileFile
from esm_model.formats.deliveries.finding import series_record_in
from esm_model.formats.file_texts import file_texts
from esm_model.formats.loading.archives import add_named_after
from esm_model.formats.loading.dataset import (
    Dataset,
    dataset_of,
    is_product,
    source_of,
    through_gate,
)
from esm_model.formats.loading.sidecars import add_marking_files
from esm_model.formats.loading.versions import Watch
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.table import DELIVERY, data_format
from esm_model.formats.xml_layers import add_marking
from esm_model.heights.access import Band, Samples, Window
from esm_model.heights.areas import grown, inside
from esm_model.heights.regridding.surfaces import BlockCache, with_void
from esm_model.model.collection import some_of
from esm_model.model.coverage import Coverage
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import Marking, marking_of_name
from esm_model.model.merge import merge
from esm_model.model.metadata import Metadata
from esm_model.model.samples import Scaling
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml

PartReader = Callable[[Path, Options, Watch], Source]

_MOST_OPEN = 16
_HASHED_AT_ONCE = 1 << 20  # A larger tile is compared with the seal when its heights are read.
_INHERITED = (
    *("title", "abstract", "organisation", "lineage", "surface", "edition"),
    *("horizontal_accuracy_m", "vertical_accuracy_m"),
)
_DATES = ("created", "published", "revised")


@dataclass(frozen=True, eq=False)
class TileCoverage:
    """One coverage of a tile.

    Attributes:
        file: The tile.
        coverage: With the tile's whole marking, and with the user's void.
        samples: Its stored values, screened. The tile is opened again when they are read.
        format: The tile's.
        stored: What a record says of that.
        is_product: Whether it was written as ESM.
    """

    file: TileFile
    coverage: Coverage
    samples: Samples
    format: str
    stored: DataFormat
    is_product: bool


class Delivery:
    """A delivery whose series record has been read.

    Attributes:
        source: Has every file that was read so far, and releases them.
        watch: How those files were.
        files: What it holds.
        series: What its record says. It has only the tiles that `files` does not list.
        common: The marking of its other files and of its name, which holds for every tile.
    """

    def __init__(self, path: Path, options: Options, read: PartReader, watch: Watch) -> None:
        """Read the record. `read` is the loader's, and gets the options for each tile."""
        self.options, self._read, self.watch = options, read, watch
        self.source = Source(path, DELIVERY, watch=watch)
        self._known: dict[TileFile, list[TileCoverage]] = {}
        self._open: OrderedDict[TileFile, Dataset] = OrderedDict()
        self._noticed: dict[Finding, list[str]] = defaultdict(list)
        self._records: list[Metadata] = []
        self._matched: set[int] = set()
        self._borrowing: set[TileFile] = set()
        self.cache = BlockCache()
        with ExitStack() as resources, in_file(path):
            if not path.is_dir():
                watch.begin(path)
            self.files = DeliveryFiles(path, resources)
            with self._naming(self.files.record):
                self._read_series()
                self._read_others()
            resources.callback(self._close_down_to, 0)
            self.source.resources = resources.pop_all()

    @contextmanager
    def _naming(self, name: str) -> Iterator[None]:
        """Make an error name a file of the delivery, as the user knows it."""
        try:
            with in_file(self.files.folder / name):
                yield
        except EsmError as error:
            if self.files.archive:
                self.files.archive.unpacked.rename(error)
            raise

    def _read_series(self) -> None:
        files, document = self.files, self.files.document
        root = series_record_in(document.root)
        assert root is not None
        self.watch.begin(files.folder / files.record)
        self.source.inputs.append(files.folder / files.record)
        self.source.inputs += [files.given if files.archive else files.folder / SEAL]
        series = read_series(root, [], source=files.record)
        # The record's texts may say more than its fields.
        texts = Source(files.given, DELIVERY, [Layer(Kind.RECORD, metadata=series.metadata)])
        add_marking(texts, Document(root, files.record, ()), Kind.OTHER_BESIDE)
        marking = merge(texts.layers).metadata.marking
        self.series = series.replace(metadata=series.metadata.with_marking(marking))
        others = (each for each in records_in(document.root) if each is not root)
        self._records += (read_facts(each, []).metadata for each in others)

    def _read_others(self) -> None:
        """Read the marking of all that is no tile's, and the records that are kept apart."""
        files, source = self.files, self.source
        for name in files.others:
            source.inputs.append(path := files.fetch(name))
            with self._naming(name):
                if not self._add_records(path):
                    add_texts(source, file_texts(path, name, source.findings), Kind.OTHER_BESIDE)
        add_marking_files(source, files.folder / files.record)
        if files.archive:
            said = (Text(f"{files.shown(n)}, comment", c) for n, c in comments(files.given) if c)
            add_texts(source, said, Kind.OTHER_BESIDE)
            add_named_after(source, files.given, self.options)
        names = (files.given.resolve().name, *files.record.split("/")[:-1])
        self.common = Marking.of_places(
            [merge(source.layers).metadata.marking, *map(marking_of_name, names)]
        )
        if files.strays:
            message = f"the series record does not list {some_of(files.strays)}, so it is not read"
            source.findings.append(Finding("collection/left-over", "warning", message))

    def _add_records(self, path: Path) -> bool:
        if self.files.is_listed or path.suffix.lower() != ".xml":
            return False
        with suppress(ReadError):  # Its text is searched instead.
            root = read_xml(path).root
            if root in records_in(root) and series_record_in(root) is None:
                own = Source(
                    path, "dmf", [Layer(Kind.RECORD, metadata=read_facts(root, []).metadata)]
                )
                add_marking(own, Document(root, path.name, ()), Kind.OTHER_BESIDE)
                self._records.append(merge(own.layers).metadata)
                return True
        return False

    @contextmanager
    def opened(self, tile: TileFile) -> Iterator[Dataset]:
        """Open a tile. What it does not state of itself, it has from the delivery.

        Raises:
            ReadError: It is missing or damaged.
        """
        with self._naming(tile.name), self._dataset(tile, self.watch) as dataset:
            source = source_of(dataset)
            self.source.inputs += [source.path, *source.inputs]
            if not dataset.coverages:
                raise ReadError("this tile holds no coverage")
            dataset.metadata = self._completed(tile, dataset.metadata)
            dataset.coverages = tuple(
                each.replace(
                    metadata=self._completed(tile, each.metadata).with_marking(
                        dataset.metadata.marking
                    )
                )
                for each in dataset.coverages
            )
            self.watch.mark(dataset.metadata.marking)
            yield dataset

    def _dataset(self, tile: TileFile, watch: Watch) -> Dataset:
        path = self.files.fetch_tile(tile.name)
        self.files.check([path], _HASHED_AT_ONCE)
        dataset = dataset_of(self._read(path, self.options, watch), band=self.options.get("band"))
        with ExitStack() as failing:
            failing.push(dataset)
            self.files.check(source_of(dataset).inputs)
            self.files.check([path] if any(each.values for each in dataset.coverages) else [])
            failing.pop_all()
        return dataset

    def _completed(self, tile: TileFile, own: Metadata) -> Metadata:
        path, series, stated = Path(tile.name), self.series.metadata, own
        names = {tile.name, path.name, path.stem, own.record_id, own.identifier} - {None}
        for number, record in enumerate(self._records):
            if names & {record.record_id, record.identifier, record.sheet}:
                self._matched.add(number)
                own = own.filled_from(record)
        if not own.classification or own.level_only:
            own = own.with_marking(series.marking)
        keys = (*_INHERITED, *(() if any(getattr(own, key) for key in _DATES) else _DATES))
        gaps = {key: getattr(series, key) for key in keys if getattr(own, key) is None}
        if (own := own.replace(**gaps).with_marking(self.common)) != stated:
            self._borrowing.add(tile)
        return own

    def coverages(self, tiles: Iterable[TileFile]) -> list[TileCoverage]:
        """Return the coverages of some tiles, in the delivery's order.

        Raises:
            ReadError: One is missing or damaged, or what its values mean is in doubt.
        """
        wanted = set(tiles)
        for tile in (each for each in self.files.tiles if each in wanted):
            if tile not in self._known:
                with self.opened(tile) as dataset:
                    self._known[tile] = list(self._survey(tile, dataset))
        return [each for tile in self.files.tiles if tile in wanted for each in self._known[tile]]

    def _survey(self, tile: TileFile, dataset: Dataset) -> Iterator[TileCoverage]:
        void = self.options.get("void")
        for index, coverage in enumerate(dataset.coverages):
            samples = through_gate(dataset, index, void)
            if not (samples and coverage.fields and (coverage.grid or coverage.values)):
                raise ReadError("this tile does not hold heights on a grid or at points")
            general = coverage.generalised()
            general = general.replace(fields=[with_void(f, samples, void) for f in general.fields])
            if not general.values:
                read = functools.partial(self._bands, tile, index)
                samples = _Closed(samples, len(general.fields), read, self.cache)
            format = source_of(dataset).image_format or dataset.format
            stored = source_of(dataset).stored or data_format(format)
            yield TileCoverage(tile, general, samples, format, stored, is_product(dataset, index))
        _require_in_place(tile, dataset)
        for finding in dataset.findings:
            self._noticed[replace(finding, location="")].append(tile.name)

    def _bands(self, tile: TileFile, index: int, window: Window) -> list[Band]:
        """Read a tile's values. The cache lets only one thread in here at a time."""
        with self._naming(tile.name):
            if tile not in self._open:
                self._close_down_to(_MOST_OPEN - 1)
                self.files.check([self.files.folder / tile.name])
                # The delivery's watch has its files already, and will show any change.
                self._open[tile] = self._dataset(tile, Watch(self.source.path, lambda: self.watch))
            self._open.move_to_end(tile)
            samples = through_gate(self._open[tile], index, self.options.get("void"))
            assert samples
            return samples.read(window)

    def _close_down_to(self, count: int) -> None:
        while len(self._open) > count:
            self._open.popitem(last=False)[1].close()
        if not count:
            self.cache.clear()

    def require_complete(self) -> None:
        """Raise ReadError if a record that names no files cites more datasets than there are."""
        series, tiles = (
            self.series,
            self.coverages(() if self.files.is_listed else self.files.tiles),
        )
        own = series.metadata.record_id
        cited = [each.record_id or each.id for each in series.tiles] or [
            each.identifier or each.record_id or each.title or "a dataset"
            for each in self._records
            if each.parent_id in (own, None)
        ]
        if tiles and len(set(cited)) > len(self.files.tiles):
            records = (each.coverage.metadata for each in tiles)
            found = {name for m in records for name in (m.record_id, m.identifier, m.sheet)}
            found |= {name for t in self.files.tiles for name in (t.name, Path(t.name).stem)}
            missing = some_of([name for name in cited if name not in found])
            raise ReadError(f"the delivery lacks tiles that its records describe: {missing}")

    def as_sources(self) -> dict[Path, list[Metadata]]:
        """Check every tile, for a reader that opens each alone.

        Returns:
            Each tile's path, with its coverages' metadata if it has any from the delivery.

        Raises:
            ReadError: One is missing or damaged, or what its values mean is in doubt.
        """
        self.require_complete()
        tiles = self.coverages(self.files.tiles)
        shared = self._shared_marking()
        found: dict[Path, list[Metadata]] = defaultdict(list)
        for tile in tiles:
            lent = found[path := self.files.folder / tile.file.name]
            with self._naming(tile.file.name):
                self.files.check([path])
            if tile.file in self._borrowing or shared != Marking():
                lent.append(tile.coverage.metadata.with_marking(shared))
        return dict(found)

    def marking_of(self, tiles: Sequence[TileCoverage]) -> Marking:
        """Return the marking of what is made from some tiles.

        The series' own is that of its strictest tile, so it counts only for the whole, or if no
        tile accounts for it.
        """
        is_whole = len({each.file for each in tiles}) in (0, len(self.files.tiles))
        stated = [self.series.metadata.marking] * is_whole
        return Marking.of_places([_marking_of(tiles), *stated, self._shared_marking()])

    def _shared_marking(self) -> Marking:
        """Return what holds for every tile, since it is not known to be about one of them."""
        series, count = self.series.metadata.marking, len(self.files.tiles)
        loose = [m.marking for n, m in enumerate(self._records) if n not in self._matched]
        known = _marking_of(each for found in self._known.values() for each in found)
        is_unexplained = len(self._known) == count and not known.covers(series)
        return Marking.of_places([*[series] * is_unexplained, *loose, self.common])

    def findings(self) -> list[Finding]:
        """Return what was repaired or assumed, once for all the tiles that it is true of."""
        archive = self.files.archive
        return self.source.findings + [
            replace(
                finding,
                message=archive.unpacked.shown(finding.message) if archive else finding.message,
                location=f"{first} and {len(others):,} more" if others else first,
            )
            for finding, (first, *others) in self._noticed.items()
        ]


def _marking_of(tiles: Iterable[TileCoverage]) -> Marking:
    return Marking.of_whole(each.coverage.metadata.marking for each in tiles)


def _require_in_place(tile: TileFile, dataset: Dataset) -> None:
    """Refuse a tile that would leave a void where the series record has it."""
    if (box := tile.extent) and len(dataset.coverages) == 1:
        own = wgs84_extent(dataset.coverages[0].domain)
        centre = box.west + box.span / 2, (box.south + box.north) / 2
        if own and not inside(grown(own, 1), *centre):
            raise ReadError("this tile does not lie where the series record says")


class _Closed(Samples):
    """The samples of a tile that is not kept open, since a delivery may have thousands."""

    def __init__(
        self,
        like: Samples,
        count: int,
        read: Callable[[Window], list[Band]],
        cache: BlockCache | None,
    ) -> None:
        self.width, self.height, self.is_masked = like.width, like.height, like.is_masked
        self.crs_wkt, self.epoch = like.crs_wkt, like.epoch
        self._loss, self._scalings = like.loss(), list(map(like.scaling, range(count)))
        self._read = read
        if cache:
            self._read = functools.partial(cache.read, _Closed(like, count, read, None))

    def loss(self) -> Finding | None:
        return self._loss

    def scaling(self, index: int) -> Scaling:
        return self._scalings[index]

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        assert not reduce
        return self._read(window)
