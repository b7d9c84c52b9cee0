"""An open file of any supported format."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from pydantic import ValidationError

from esm_model.errors import EsmError, ReadError, UsageError
from esm_model.files.inputs import Inputs
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import APART
from esm_model.formats.loading.bands import with_bands
from esm_model.formats.loading.gate import refuse_damage, refuse_doubts, screened
from esm_model.formats.loading.versions import Watch
from esm_model.formats.source import Source
from esm_model.formats.table import DELIVERY
from esm_model.gml.passthrough.carried import COLLECTION
from esm_model.heights.access import Samples
from esm_model.model.base import explain
from esm_model.model.coverage import AnyCoverage, GridCoverage, PointCoverage, strictest
from esm_model.model.doubts import Doubt
from esm_model.model.layer import user_of
from esm_model.model.merge import Merged, merge
from esm_model.model.merge.statements import is_naming
from esm_model.model.metadata import Metadata
from esm_model.model.points import Points
from esm_model.model.samples import UNSCALED

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from esm_model.heights.heights import AnyWindow

_UNREAD = ("esm-core/4:points", "esm-core/4:values")

Gate = Callable[[float | None], Samples]
"""Stands in for `through_gate`, for a coverage that is made from others."""


class Dataset:
    """A file or a delivery that `esm.open` has opened. Use it in a `with` block, or call `close`.

    Opening reads only the description. `read` reads the heights.

    Attributes:
        path: The file.
        format: Such as `gmljp2-2.1` or `geotiff`, or `delivery`.
        coverages: A `GridCoverage` or `PointCoverage` for each coverage that conforms, and a
            `Coverage` for each that does not.
        metadata: The first coverage's metadata, with the strictest marking found in the file.
        findings: Everything that was repaired or assumed in reading.
    """

    coverages: tuple[AnyCoverage, ...]
    findings: tuple[Finding, ...]

    def __init__(
        self,
        path: Path,
        format: str,
        coverages: Iterable[AnyCoverage],
        findings: Iterable[Finding] = (),
        *,
        metadata: Metadata | None = None,
        samples: Mapping[int, Samples] | None = None,
        source: Source | None = None,
        doubts: Iterable[Doubt] = (),
        gates: Mapping[int, Gate] | None = None,
    ) -> None:
        self.path = path
        self.format = format
        self.coverages = tuple(coverages)
        self.findings = tuple(dict.fromkeys(findings))
        self.metadata = metadata or (self.coverages[0].metadata if self.coverages else Metadata())
        self._samples = dict(samples or {})
        self._source = source or Source(path, format)
        self._doubts = tuple(doubts)
        self._gates = dict(gates or {})
        self._screened: dict[int, Samples | None] = {}

    def read(
        self,
        *,
        raw: bool = False,
        window: "AnyWindow | None" = None,
        reduce: int = 0,
        coverage: int | None = None,
    ) -> "NDArray[Any]":
        """Return the heights in metres as a masked array, with the voids masked.

        The shape is (rows, columns) for one field and (fields, rows, columns) for several.
        Points give (points,) or (fields, points), in the order of their domain's `x` and `y`.
        Depths stay positive downwards.

        Args:
            raw: Return the stored values instead, as a plain array with the nodata values in it.
            window: A `Window`, rasterio's `Window`, or ((first row, end), (first column, end)).
            reduce: Halve the resolution this many times. For JPEG 2000 integers without nodata this
                gives weighted means. Otherwise it skips cells.
            coverage: Which of `coverages` to read. By default the first, but a delivery whose
                tiles do not line up needs a choice.

        Raises:
            ReadError: What the values mean is in doubt. The message names the argument of `open`
                that settles it. `raw` needs none. Or the file has changed since it was opened.
            ConformanceError: A value looks like a fill, or no place on Earth has it.
        """
        from esm_model.heights import heights

        for apart in (f for f in self.findings if f.rule == APART and coverage is None):
            raise UsageError(f"{apart.message}. {apart.fix}", file=str(self.path))
        coverage = coverage or 0
        try:
            if (samples := samples_of(self, coverage)) and not raw:
                if coverage not in self._screened:
                    self._screened[coverage] = through_gate(self, coverage)
                samples = self._screened[coverage]
            if samples is None:
                for finding in (f for f in self.findings if f.rule in _UNREAD):
                    raise ReadError(finding.message, finding.location)
                raise UsageError("this file describes a coverage but does not hold its values")
            domain, fields = self.coverages[coverage].domain, self.coverages[coverage].fields
            if not isinstance(domain, Points):
                return heights.read(samples, fields, raw=raw, window=window, reduce=reduce)
            if window is not None or reduce:
                raise UsageError("window and reduce are for grids, and this coverage is points")
            return heights.read(samples, fields, raw=raw)[..., 0, :]
        except EsmError as error:
            error.file = error.file or str(self.path)
            name_members(self, error)
            raise
        finally:
            # Values that came with the description are in memory, and cannot be another version's.
            if not all(each.values for each in self.coverages):
                require_unchanged(self)

    def close(self) -> None:
        """Release the file."""
        for samples in self._samples.values():
            samples.close()
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        name_members(self, error)
        self.close()

    def __repr__(self) -> str:
        return f"<Dataset {self.path} ({self.format})>"


def samples_of(dataset: Dataset, coverage: int) -> Samples | None:
    """Return a coverage's stored values, or None if the file only describes them."""
    if not 0 <= coverage < len(dataset.coverages):
        raise UsageError(f"there is no coverage {coverage}; the file has {len(dataset.coverages)}")
    if coverage not in dataset._samples and dataset.coverages[coverage].values:
        from esm_model.heights.inline import InlineSamples

        return InlineSamples(dataset.coverages[coverage])
    return dataset._samples.get(coverage)


def through_gate(dataset: Dataset, coverage: int, void: float | None = None) -> Samples | None:
    """Return a coverage's stored values for making metres of. See `gate.screened` for `void`.

    Raises:
        ReadError: The file is damaged, or what its values mean is in doubt.
    """
    samples = samples_of(dataset, coverage)
    if gate := dataset._gates.get(coverage):
        return gate(void)
    refuse_damage(dataset.findings)
    refuse_doubts(doubts_of(dataset, coverage))
    layers, own = dataset._source.layers, dataset.coverages[coverage]
    user = user_of(layers)
    # Its stated range is that of the values as its producer meant them.
    is_trusted = is_product(dataset, coverage) and not user.relabels and not user.scale
    return samples and screened(samples, own, layers, is_product=is_trusted, void=void)


def passed(samples: Samples) -> Gate:
    """Return the gate of values that are made from those which have passed theirs."""
    return lambda _: samples


def doubts_of(dataset: Dataset, coverage: int) -> list[Doubt]:
    """Return the doubts that are open about a coverage."""
    return [doubt for doubt in dataset._doubts if doubt.coverage == coverage]


def is_product(dataset: Dataset, coverage: int) -> bool:
    """Tell whether a coverage was written as ESM, and does not merely fit its constraints."""
    own = dataset.coverages[coverage]
    if dataset.format == DELIVERY:  # whose coverage has an ESM type only if each tile was
        return isinstance(own, GridCoverage | PointCoverage)
    is_named = dataset.format.startswith("gmljp2") or own.metadata.identifier is not None
    # A datum that only the user or a header states does not make it one.
    layers = (layer for layer in dataset._source.layers if is_naming(layer))
    has_datum = any(field.vertical_crs for layer in layers for field in layer.fields)
    return isinstance(own, GridCoverage | PointCoverage) and is_named and has_datum


def is_jpeg_2000(dataset: Dataset) -> bool:
    """Tell whether a dataset's values are in a codestream, be it in a multipart message."""
    return "jp2" in (dataset._source.image_format or dataset.format)


def given_voids(dataset: Dataset) -> bool:
    """Tell whether the user has stated voids that the source does not."""
    return "void" in user_of(dataset._source.layers).settles


def only(dataset: Dataset, index: int) -> Dataset:
    """Return a view of one coverage, with what all share and with the whole file's marking."""
    samples, chosen = samples_of(dataset, index), dataset.coverages[index]
    others = (other for other in dataset.coverages if other is not chosen)
    shared = [f for other in others for f in other.carried if f.slot.startswith(COLLECTION)]
    chosen = chosen.replace(
        carried=[*chosen.carried, *shared],
        data=None if samples else chosen.data,
        metadata=chosen.metadata.replace(**asdict(dataset.metadata.marking)),
    )
    doubts = (replace(doubt, coverage=0) for doubt in doubts_of(dataset, index))
    gates = {0: dataset._gates[index]} if index in dataset._gates else {}
    return _view(dataset, chosen, samples, doubts=doubts, gates=gates)


def with_coverage(dataset: Dataset, coverage: AnyCoverage, samples: Samples) -> Dataset:
    """Return a view of the same file, with values made from those that have passed the gate."""
    return _view(dataset, coverage, samples, gates={0: passed(samples)})


def _view(dataset: Dataset, coverage: AnyCoverage, samples: Samples | None, **gate: Any) -> Dataset:
    """A view need not be closed."""
    values, source = {0: samples} if samples else {}, dataset._source
    own = dataset.path, dataset.format, [coverage], dataset.findings
    return Dataset(*own, samples=values, source=source, **gate)


def source_of(dataset: Dataset) -> Source:
    """Return the layers that a dataset was merged from, with what was parsed."""
    return dataset._source


def inputs_of(dataset: Dataset) -> Inputs:
    """Return every file that a dataset was read from."""
    return Inputs([dataset.path, *dataset._source.inputs], dataset._source.watch)


def watch_of(dataset: Dataset) -> Watch:
    """Return how the files were that the loader opened a dataset from."""
    assert dataset._source.watch
    return dataset._source.watch


def require_unchanged(dataset: Dataset) -> None:
    """Raise ReadError if the heights read so far may not be those that the marking is about."""
    if dataset._source.watch:
        dataset._source.watch.require_unchanged()


def classify(dataset: Dataset, given: Metadata | None) -> None:
    """Treat a source that the user's metadata classifies as one that says so itself."""
    if given and dataset._source.watch:
        dataset._source.watch.mark(given.marking)


def name_members(dataset: Dataset, error: object) -> None:
    """Make an error name an archive's files, and not the temporary copies of them."""
    if dataset._source.archive and isinstance(error, EsmError) and error.file:
        dataset._source.archive.rename(error)


def dataset_of(
    source: Source, merged: Merged | None = None, *, band: int | str | None = None
) -> Dataset:
    """Merge a source's layers and choose its bands, or take `merged` as it is.

    The dataset takes over the source.
    """
    try:
        whole = merged or merge(source.layers)
        return _dataset(
            source, whole, *((whole, {}) if merged else with_bands(source, whole, band))
        )
    except BaseException as error:
        source.close()
        if isinstance(error, ValidationError):
            raise ReadError(explain(error)) from error
        raise


def _dataset(source: Source, whole: Merged, merged: Merged, bands: dict[int, list[int]]) -> Dataset:
    coverages: list[AnyCoverage] = []
    samples = {}
    for index, (coverage, scalings) in enumerate(
        zip(merged.coverages, merged.scalings, strict=True)
    ):
        # An ESM type would promise that its stored values are in its unit.
        is_scaled = bool(set(scalings) - {UNSCALED})
        is_general = is_scaled or index in source.general
        coverages.append(coverage if is_general else strictest(coverage))
        if values := source.samples(index, whole.coverages[index], whole.scalings[index]):
            samples[index] = values.of_fields(bands[index]) if index in bands else values
        elif coverage.values and is_scaled:
            from esm_model.heights.inline import InlineSamples

            samples[index] = InlineSamples(coverage, scalings)
    return Dataset(
        source.given,
        source.format,
        coverages,
        [*source.findings, *merged.findings],
        metadata=merged.metadata,
        samples=samples,
        source=source,
        doubts=merged.doubts,
    )
