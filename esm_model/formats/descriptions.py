"""Describe a source without moving its values: as GML, as JSON, or as a DMF record."""

from pathlib import Path

from esm_model.dmf.data_format import DataFormat
from esm_model.errors import EsmError, ReadError, SetupError, UsageError
from esm_model.findings import Finding
from esm_model.formats.dataset import Dataset
from esm_model.formats.products import Product, Wishes, plan, restated
from esm_model.formats.samples import Progress
from esm_model.gml.names import JPX
from esm_model.model.coverage import AnyCoverage, C, DataFile

_VERSIONS = {"gmljp2-1": "1.0", "gmljp2-2.0": "2.0"}


def data_format(format: str) -> DataFormat:
    """Return what RSFMT says of data in one of our formats, or in one of GDAL's."""
    if format == "geotiff":
        return DataFormat("GeoTIFF", "1.0", "LZW")
    if format.startswith(("gml", "wcs", "jp2", "json", "dmf")):
        return DataFormat(version=_VERSIONS.get(format, "2.1"))
    return DataFormat(format.upper(), None, None)


def data_file(path: Path, format: str) -> DataFile:
    """Return the reference to a data file from a document beside it."""
    from urllib.parse import quote

    mime_type = JPX if "jp2" in format else "image/tiff" if format == "geotiff" else None
    return DataFile(href=quote(path.name), mime_type=mime_type)


def naming(coverage: C, path: Path, *, was: Path | None = None) -> C:
    """Make RSID name the data file (Core requirement 10), unless the producer has another name."""
    if coverage.metadata.identifier not in (None, was and was.name):
        return coverage
    name = "".join(c if c.isprintable() else "_" for c in path.name)
    return coverage.replace(metadata=coverage.metadata.replace(identifier=name))


def description_of(
    dataset: Dataset, wishes: Wishes, format: str, findings: list[Finding], *, as_esm: bool
) -> bytes:
    """Return the GML or JSON of all of a dataset's coverages. No sample is read."""
    coverages: list[AnyCoverage] = []
    for index, coverage in enumerate(_coverages(dataset)):
        product = _planned(dataset, index, wishes, format, findings) if as_esm else None
        described = product.as_stated() if product else restated(coverage, wishes, findings)
        if format == "gmlcov" and product and product.source:
            described = described.replace(data=data_file(dataset.path, dataset.format))
        coverages.append(described)
    if format == "json":
        from esm_model.formats.model_json import write_json

        return write_json(coverages)
    from esm_model.gml.writer import write_gml

    stored = data_format(dataset.format if format == "gmlcov" else format)
    return write_gml(coverages, format, findings, data_format=stored).xml


def record_of(
    dataset: Dataset,
    index: int | None,
    wishes: Wishes,
    findings: list[Finding],
    progress: Progress | None = None,
) -> bytes:
    """Return a coverage's DMF record, with statistics computed if the source states none."""
    from esm_model.dmf.writer import write_record

    try:
        count = len(_coverages(dataset))
        if index is None and count > 1:
            raise UsageError(f"the file has {count} coverages; choose one with --coverage")
        product = _planned(dataset, index or 0, wishes, "dmf", findings)
        coverage = product.as_stated()
        if product.source:
            try:
                coverage = product.described(findings, progress, reuse=True)
            except (ReadError, SetupError) as error:
                message = f"the range and completeness are not computed: {error.cause}"
                findings.append(Finding("esm-core/20:not-computed", "warning", message))
            coverage = naming(coverage, dataset.path)
        return write_record(coverage, findings, data_format=data_format(dataset.format))
    except EsmError as error:
        error.file = error.file or str(dataset.path)
        raise


def _coverages(dataset: Dataset) -> tuple[AnyCoverage, ...]:
    if not dataset.coverages:
        raise ReadError("the record does not place a grid, so there is no coverage to convert")
    return dataset.coverages


def _planned(
    dataset: Dataset, index: int, wishes: Wishes, format: str, findings: list[Finding]
) -> Product:
    product = plan(dataset, index, wishes, format, findings, describe_only=True)
    for ours, theirs in zip(product.coverage.fields, dataset.coverages[index].fields, strict=False):
        stated = (theirs.sample_type or ours.sample_type, theirs.unit or "m")
        if stated != (ours.sample_type, ours.unit):
            message = (
                f"this describes {ours.name} as {ours.sample_type} in {ours.unit}, but the "
                f"source's values, which are not converted, are {stated[0]} in {stated[1]}"
            )
            fix = "Convert the data file with the same options"
            findings.append(Finding("convert/description-only", "warning", message, fix=fix))
    return product
