"""The tasks for one tile: see whether it is finished, and make it. They can run anywhere."""

import functools
import hashlib
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from esm_model.conversion.accuracy import residuals_of
from esm_model.conversion.products import plan_inline, product_of
from esm_model.conversion.targets import Target
from esm_model.delivery import receipts
from esm_model.delivery.assembly import ingredients, presented
from esm_model.delivery.names import name_in
from esm_model.delivery.planning import Piece
from esm_model.delivery.polygons import Stencil
from esm_model.delivery.receipts import Receipt, TileSummary
from esm_model.delivery.surveying import RunSettings
from esm_model.dmf.data_format import IN_GML
from esm_model.errors import ReadError
from esm_model.files.inputs import depending
from esm_model.findings import Finding
from esm_model.formats.gdal.aux_xml import is_replaceable, says_the_same
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.formats.loading import opening
from esm_model.formats.loading.dataset import Dataset, source_of, through_gate, with_coverage
from esm_model.formats.options import regridding_of
from esm_model.formats.plan import Product
from esm_model.gml.write.writer import write_gml
from esm_model.heights.access import Band, DerivedSamples, Samples, Window, moved_by
from esm_model.heights.check_points import CheckPoints, Residuals
from esm_model.heights.heights import blocks, thinned
from esm_model.heights.scaling import equal_to
from esm_model.model.base import as_name
from esm_model.model.coverage import AnyCoverage, GridCoverage, PointCoverage
from esm_model.model.fields import RangeField
from esm_model.model.metadata import Metadata
from esm_model.model.units import METRES

_VERSION = version("esm-model")
_CHUNK = 1 << 20
_ROUNDING_M = 0.011  # as between centimetres and floats


@dataclass(frozen=True)
class Order:
    """What all the tiles of one run have in common.

    Attributes:
        settings: How the sources are read and converted.
        pattern: How the tiles are written. Its path has their folder and their suffix.
        series_id: What the series record calls itself.
    """

    settings: RunSettings
    pattern: Target
    series_id: str

    @property
    def folder(self) -> Path:
        """The delivery."""
        return self.pattern.path.parent

    def target(self, name: str) -> Target:
        """Return where and how a tile is written."""
        stem = name.replace("_", "/") if self.pattern.format == "dted" else name
        return replace(self.pattern, path=self.folder / f"{stem}{self.pattern.path.suffix}")

    def name_of(self, path: Path) -> str:
        """Return the relative name of one of the delivery's files."""
        return name_in(self.folder, path)

    def record_id(self, name: str) -> str:
        """Return what a tile's record calls itself: the same in each run of one series."""
        return uuid.uuid5(uuid.NAMESPACE_URL, f"{self.series_id}#{name}").urn


@dataclass(frozen=True)
class Finished:
    """What the series record needs of a tile.

    Attributes:
        metadata: The source's and the user's, without what names the tile.
        fields: With their least and greatest values.
        summary: What making it showed.
        digests: The SHA-256 of each file that this run has made or verified, by its name.
    """

    metadata: Metadata
    fields: tuple[RangeField, ...]
    summary: TileSummary
    digests: dict[str, str]


@dataclass(frozen=True)
class Unfinished:
    """A tile that has files, and has to be made again.

    Attributes:
        obstacle: A file that only `overwrite` may replace, and why.
    """

    obstacle: tuple[str, str] | None = None


@dataclass(frozen=True)
class _PlannedTile:
    """A tile as it would be written.

    Attributes:
        dataset: Its source.
        coverage: With the tile's own names.
        metadata: Its metadata without those.
        product: The coverage with its values, unless it holds them itself, as points do.
    """

    dataset: Dataset
    coverage: GridCoverage | PointCoverage
    metadata: Metadata
    product: Product | None

    def finished(self, receipt: Receipt, files: Iterable[str]) -> Finished:
        """Return what the series needs, once these files are known to be as the receipt says."""
        ranges = zip(self.coverage.fields, receipt.summary.ranges, strict=True)
        fields = tuple(field.replace(minimum=low, maximum=high) for field, (low, high) in ranges)
        digests = {name: receipt.files[name] for name in files}
        return Finished(self.metadata.replace(carried=()), fields, receipt.summary, digests)


def inspect(order: Order, piece: Piece) -> Finished | Unfinished:
    """Compare the files that a tile has with what this run would write."""
    target = order.target(piece.name)
    receipt = receipts.load(order.folder, piece.name)
    if not receipt:
        present = [path for path in (*target.paths, *target.aux) if path.exists()]
        return Unfinished((order.name_of(present[0]), "exists") if present else None)
    with _planned(order, piece, []) as draft:
        product = draft.product
        paths = target.paths + target.aux * bool(product and target.gets_aux([product.coverage]))
        present = [path for path in paths if path.exists()]
        is_alike = receipt.made_from == _made_from(order, piece, draft)
        # Another release describes and stores the same heights in its own way.
        is_ours = receipt.release == _VERSION
        if not is_alike and (is_ours or not product or _differs(target.path, product)):
            why = "was made from other heights or with other options"
            return Unfinished((order.name_of(present[0]), why) if present else None)
    # GDAL rewrites the `.aux.xml` for whoever looks at a tile, or makes one.
    altered = [
        path
        for path in receipt.altered(order.folder, present)
        if not (path in target.aux and says_the_same(path, draft.coverage.fields))
    ]
    if is_alike and not altered and present == paths:
        return draft.finished(receipt, map(order.name_of, target.paths))
    altered = [path for path in altered if not (path in target.aux and is_replaceable(path))]
    # Somebody's edit is worth keeping. A data file that no longer opens is not.
    edited = [order.name_of(path) for path in altered if path != paths[0] or _is_sound(path)]
    return Unfinished((edited[0], "has been changed since it was made") if edited else None)


def make(order: Order, piece: Piece) -> Finished:
    """Write a tile's files, over any that it has. Doing so twice does no harm."""
    target = order.target(piece.name)
    findings: list[Finding] = []
    with (
        depending(limit=piece.access),
        _planned(order, piece, findings) as draft,
        target.staged() as staged,
    ):
        made_from, written = _made_from(order, piece, draft), draft.coverage
        if draft.product:
            (written,) = target.write(staged, [draft.product], findings, None)
        else:
            _write_points(staged, written, target.format, findings)
        summary = TileSummary(
            completeness_percent=written.metadata.completeness_percent,
            ranges=[(each.minimum, each.maximum) for each in written.fields],
            findings=list(dict.fromkeys(findings)),
        )
        # The temporary file for a link has the name of what that leads to.
        optional = (target.path.with_name(each.name) for each in staged[len(target.paths) :])
        files = {
            order.name_of(path): receipts.digest(temporary)
            for path, temporary in zip([*target.paths, *optional], staged, strict=True)
            if temporary.exists()
        }
        receipt = Receipt(made_from=made_from, files=files, summary=summary, release=_VERSION)
        receipts.save(order.folder, piece.name, receipt)
    return draft.finished(receipt, map(order.name_of, target.paths))


def measure(order: Order, task: tuple[Piece, CheckPoints]) -> tuple[Residuals, list[Finding]]:
    """Read the heights that a tile will have round some check points."""
    (piece, points), findings = task, list[Finding]()
    with _planned(order, piece, []) as draft:
        stored = draft.product.as_stored() if draft.product else None
        return residuals_of(points, draft.coverage, stored, findings), findings


def _write_points(
    staged: Sequence[Path], coverage: AnyCoverage, format: str, findings: list[Finding]
) -> None:
    from esm_model.dmf.writer import write_record

    document, record = staged
    document.write_bytes(write_gml([coverage], format, findings, always_record=True).xml)
    record.write_bytes(write_record(coverage, [], data_format=IN_GML))


@contextmanager
def _planned(order: Order, piece: Piece, findings: list[Finding]) -> Iterator[_PlannedTile]:
    settings, source = order.settings, piece.source
    with (
        settings.opened(source.path, keep=bool(piece.window or settings.standard)) as dataset,
        presented(settings, source, dataset, findings) as (view, index, options),
    ):
        if test := options.get("accuracy_test"):
            options = options | {"accuracy_test": test.giving(piece.accuracy)}
        if source.points:
            points = plan_inline(view, index, options, findings)
            names = _names(order, piece, points.metadata)
            yield _PlannedTile(dataset, points.replace(**names), points.metadata, None)
            return
        if piece.window:
            view, index = _part(view, index, piece, settings, findings), 0
        product = product_of(view, index, options, settings.format, findings)
        metadata = product.coverage.metadata
        product.coverage = product.coverage.replace(**_names(order, piece, metadata))
        yield _PlannedTile(dataset, product.coverage, metadata, product)


def _names(order: Order, piece: Piece, metadata: Metadata) -> dict[str, Any]:
    """Return the id and the metadata that make a coverage a tile of the series."""
    given = order.settings.options.get("metadata") or Metadata()
    is_shared = metadata.title == given.title or piece.window or order.settings.standard
    has_shared_title = metadata.title and is_shared
    named = metadata.replace(
        title=f"{metadata.title}, tile {piece.name}" if has_shared_title else metadata.title,
        translations={
            language: texts.replace(title=f"{texts.title}, {piece.name}")
            if texts.title and has_shared_title
            else texts
            for language, texts in metadata.translations.items()
        },
        identifier=order.target(piece.name).path.name,
        record_id=order.record_id(piece.name),
        parent_id=order.series_id,
        series=given.series or given.title or metadata.series,
        sheet=piece.name,
    )
    return {"id": as_name(piece.name), "metadata": named}


def _part(
    dataset: Dataset, index: int, piece: Piece, settings: RunSettings, findings: list[Finding]
) -> Dataset:
    """Present a tile's cells as a source of their own, without the statistics of the whole."""
    whole = dataset.coverages[index].generalised()
    samples = through_gate(dataset, index, settings.options.get("void"))
    assert samples
    assert piece.window
    if any(fragment.slot.endswith(("annotation", "feature")) for fragment in whole.carried):
        message = "the source's features and annotations are not cut: every tile has them all"
        findings.append(Finding("collection/repeated", "warning", message))
    coverage = whole.replace(
        domain=piece.grid,
        values=(),
        fields=[field.replace(minimum=None, maximum=None) for field in whole.fields],
        metadata=whole.metadata.replace(completeness_percent=None),
        carried=[
            each for each in whole.carried if each.slot not in ("rangeSet", "coverageFunction")
        ],
    )
    undeclared = (
        None if any(field.voids for field in whole.fields) else settings.options.get("void")
    )
    cut = _Cut(samples, piece.window, piece.stencil, undeclared)
    return with_coverage(dataset, coverage, cut)


def _made_from(order: Order, piece: Piece, draft: _PlannedTile) -> str:
    """Digest all that decides a tile's bytes.

    It takes the values themselves, not a file's date: they may lie in any file behind a VRT, and
    a change to some of them leaves the other tiles finished.
    """
    dataset, product, pattern = draft.dataset, draft.product, order.pattern
    if not product:
        whole = ascii((_VERSION, pattern.format)) + draft.coverage.model_dump_json()
        return hashlib.sha256(whole.encode()).hexdigest()
    samples = product.source
    assert samples
    stated = dataset.coverages[piece.source.index].fields
    options = (
        _VERSION,
        pattern.format,
        pattern.options.get("transparency"),
        bool(pattern.options.get("aux_xml")),
    )
    scalings = [samples.scaling(index) for index in range(len(product.coverage.fields))]
    summed = hashlib.sha256(ascii((options, scalings)).encode())
    for model in (product.coverage, *(f.replace(minimum=None, maximum=None) for f in stated)):
        summed.update(model.model_dump_json().encode())
    is_whole = not (piece.window or order.settings.standard or regridding_of(pattern.options))
    if boxes := source_of(dataset).find(Jp2File):
        # Its boxes go into the tile too. If the codestream does, that need not be decoded.
        with boxes.path.open("rb") as file:
            for box in boxes.summary.boxes:
                if box.type != "jp2c" or is_whole:
                    file.seek(box.start)
                    for left in range(box.size, 0, -_CHUNK):
                        summed.update(file.read(min(left, _CHUNK)))
        if is_whole and isinstance(samples, Jp2Samples):  # which a mask file would wrap
            return summed.hexdigest()
    if piece.source.mosaic:
        # Reading these is much quicker than warping them.
        summed.update(ascii(piece.stencil and piece.outline).encode())
        for content in ingredients(order.settings, piece.source, dataset, piece.grid):
            summed.update(content)
        return summed.hexdigest()
    for window in blocks(samples.width, samples.height):
        for band in samples.read(window):
            summed.update(band.values.tobytes())
            summed.update(b"" if band.valid is None else band.valid.tobytes())
    return summed.hexdigest()


def _differs(path: Path, product: Product) -> bool:
    """Tell whether there is a tile with another place, datum or marking, or with other heights."""

    def facts(coverage: AnyCoverage) -> object:
        return coverage.grid, coverage.metadata.marking, [f.vertical_crs for f in coverage.fields]

    if not _is_sound(path):
        return False
    with opening.open(path) as tile:
        if list(map(facts, tile.coverages)) != [facts(product.coverage)]:
            return True
        units = [float(METRES[field.unit]) for field in product.coverage.fields]
        for window in blocks(product.samples.width, product.samples.height):
            earlier = tile.read(window=window).reshape(-1, window.height, window.width)
            for old, band, unit in zip(earlier, product.samples.read(window), units, strict=True):
                new = np.where(
                    True if band.valid is None else band.valid, band.values * unit, np.nan
                )
                if not np.allclose(
                    np.ma.filled(old.astype(float), np.nan),
                    new,
                    rtol=0,
                    atol=_ROUNDING_M,
                    equal_nan=True,
                ):
                    return True
    return False


def _is_sound(path: Path) -> bool:
    try:
        with opening.open(path) as dataset:
            return all(finding.severity != "error" for finding in dataset.findings)
    except ReadError:
        return False


class _Cut(DerivedSamples):
    """A window on other samples. Closing it leaves them open."""

    def __init__(
        self,
        source: Samples,
        window: Window,
        stencil: Stencil | None = None,
        void: float | None = None,
    ) -> None:
        """Choose the part.

        Args:
            source: The whole.
            window: The cells of the tile.
            stencil: Voids the cells outside a polygon.
            void: A value that marks voids although the source does not say so. Samples that have
                a mask are taken to mask all their voids, so with a stencil these must be too.
        """
        super().__init__(source)
        self.width, self.height = window.width, window.height
        self.is_masked = source.is_masked or stencil is not None
        self._window, self._stencil, self._void = window, stencil, void

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read at full resolution and thin that: the source's reduced grid starts elsewhere."""
        moved = moved_by(window, self._window.column, self._window.row)
        bands = self._samples.read(moved)
        if self._stencil:
            inside = self._stencil.covers(moved)
            bands = [Band(band.values, inside & self._valid(band)) for band in bands]
        thin = functools.partial(thinned, window=window, reduce=reduce)
        return [Band(thin(b.values), None if b.valid is None else thin(b.valid)) for b in bands]

    def _valid(self, band: Band) -> "np.typing.NDArray[np.bool_] | bool":
        if band.valid is not None:
            return band.valid
        return self._void is None or ~equal_to(band.values, float(self._void))
