"""Describe a source without moving its values: as GML, as JSON, or as a DMF record."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from esm_model.contracts.options import WriteOptions
from esm_model.contracts.plan import Product
from esm_model.conversion.products import product_of, restated, with_stated_void
from esm_model.dmf.data_format import GEOTIFF, data_format, referred_to
from esm_model.errors import EsmError, ReadError, SetupError, UsageError
from esm_model.findings import Finding
from esm_model.gml.names import JPX
from esm_model.model.coverage import AnyCoverage, C, DataFile
from esm_model.model.fields import RangeField
from esm_model.model.samples import format_number
from esm_model.reading.dataset import Dataset, samples_of, source_of
from esm_model.samples.access import Progress

_MIME_TYPES = {"geotiff": "image/tiff", "multipart": "multipart/related"}


def data_file(path: Path, format: str) -> DataFile:
    """Return the reference to a data file from a document beside it."""
    from urllib.parse import quote

    mime_type = JPX if "jp2" in format else _MIME_TYPES.get(format)
    return DataFile(href=quote(path.name), mime_type=mime_type)


def naming(coverage: C, path: Path, *, was: Path | None = None) -> C:
    """Make RSID name the data file (Core requirement 10), unless the producer has another name."""
    if coverage.metadata.identifier not in (None, was and was.name):
        return coverage
    name = "".join(c if c.isprintable() else "_" for c in path.name)
    return coverage.replace(metadata=coverage.metadata.replace(identifier=name))


def description_of(
    dataset: Dataset,
    options: WriteOptions,
    format: str | None,
    findings: list[Finding],
    path: Path | None = None,
) -> bytes:
    """Return the GML or JSON of all of a dataset's coverages.

    Args:
        dataset: The source. Its image is read only for `inline`.
        options: The user's. With the profile `esm`, each coverage is made an ESM one.
        format: None for the form of GML that suits the coverages.
        findings: Receives all that is assumed or changed.
        path: Where the document will be, which the record of such values names.
    """
    coverages: list[AnyCoverage] = []
    described: AnyCoverage
    for index, coverage in enumerate(_coverages(dataset)):
        if options.profile != "esm":
            if coverage.values:
                coverage = with_stated_void(dataset, index, options.void)
            described = restated(coverage, options, findings)
        elif options.inline or coverage.values:
            from esm_model.conversion.inline_products import plan_inline

            described = plan_inline(dataset, index, options, findings)
            described = naming(described, path, was=source_of(dataset).path) if path else described
        else:
            product = _planned(dataset, index, options, format or "gmljp2-2.1", findings)
            described = product.as_stated()
            if format == "gmlcov" and product.source:
                if getattr(product.source, "number", 0):
                    raise UsageError(
                        "GMLCOV can refer only to a file's first codestream; "
                        "choose --coverage 0, add --inline, or write GMLJP2"
                    )
                if source_of(dataset).archive:
                    raise UsageError(
                        "GMLCOV cannot refer into an archive; unpack it, or add --inline"
                    )
                described = described.replace(data=data_file(dataset.path, dataset.format))
        coverages.append(described)
    return document_of(coverages, format, findings, stored=stored_format(dataset))


def document_of(
    coverages: Sequence[AnyCoverage],
    format: str | None,
    findings: list[Finding],
    stored: str = "gml",
) -> bytes:
    """Return GML or JSON. `stored` is the format of the data file that GMLCOV refers to."""
    if format == "json":
        from esm_model.formats.model_json import write_json

        return write_json(coverages)
    from esm_model.gml.write.writer import usual_format, write_gml

    format = format or usual_format(coverages)
    named = data_format(stored if format == "gmlcov" else format)
    return write_gml(coverages, format, findings, data_format=named).xml


def record_of(
    dataset: Dataset,
    options: WriteOptions,
    findings: list[Finding],
    progress: Progress | None = None,
) -> bytes:
    """Return a coverage's DMF record, with statistics computed if the source states none."""
    from esm_model.dmf.writer import write_record

    index = options.coverage
    try:
        count = len(_coverages(dataset))
        if index is None and count > 1:
            raise UsageError(f"the file has {count} coverages; choose one with --coverage")
        if samples_of(dataset, index or 0) and dataset.coverages[index or 0].values:
            return _record_of_values(dataset, index or 0, options, findings)
        product = _planned(dataset, index or 0, options, "dmf", findings)
        coverage = product.as_stated()
        if product.source:
            try:
                coverage = product.described(findings, progress, reuse=True)
            except (ReadError, SetupError) as error:
                message = f"the range and completeness are not computed: {error.cause}"
                findings.append(Finding("esm-core/20:not-computed", "warning", message))
            coverage = naming(coverage, source_of(dataset).path)
        return write_record(coverage, findings, data_format=data_format(stored_format(dataset)))
    except EsmError as error:
        error.file = error.file or str(dataset.path)
        raise


def _record_of_values(
    dataset: Dataset, index: int, options: WriteOptions, findings: list[Finding]
) -> bytes:
    from esm_model.conversion.inline_products import plan_inline
    from esm_model.dmf.writer import write_record
    from esm_model.gml.common.write_context import IN_GML

    coverage = naming(plan_inline(dataset, index, options, findings), source_of(dataset).path)
    findings += _not_converted(coverage, dataset.coverages[index])
    stored = data_format(dataset.format) if dataset.format == "xyz" else IN_GML
    return write_record(coverage, findings, data_format=stored)


def stored_format(dataset: Dataset) -> str:
    """Return the format of a dataset's values: for a multipart message, that of its image."""
    if dataset.format != "multipart":
        is_linked = dataset.coverages and not samples_of(dataset, 0)
        is_tiff = is_linked and referred_to(dataset.coverages[0].data) == GEOTIFF
        return "geotiff" if is_tiff else dataset.format
    return source_of(dataset).image_format or "gmlcov"


def _coverages(dataset: Dataset) -> tuple[AnyCoverage, ...]:
    if not dataset.coverages:
        raise ReadError("the record does not place a grid, so there is no coverage to convert")
    return dataset.coverages


def _planned(
    dataset: Dataset, index: int, options: WriteOptions, format: str, findings: list[Finding]
) -> Product:
    product = product_of(dataset, index, options, format, findings, describe_only=True)
    findings += _not_converted(product.coverage, dataset.coverages[index])
    return product


def _not_converted(described: AnyCoverage, source: AnyCoverage) -> Iterator[Finding]:
    for ours, theirs in zip(described.fields, source.fields, strict=False):
        # What the source leaves open, the description may state.
        stored = theirs.replace(
            sample_type=theirs.sample_type or ours.sample_type,
            precision=theirs.precision or ours.precision,
            unit=theirs.unit or "m",
            void=ours.void if theirs.void is None else theirs.void,
        )
        if _encoding(stored) != _encoding(ours):
            message = (
                f"this describes {ours.name} as {_encoding(ours)}, but the source's values, "
                f"which are not converted, are {_encoding(stored)}"
            )
            fix = "Convert the data file with the same options"
            yield Finding("convert/description-only", "warning", message, fix=fix)


def _encoding(field: RangeField) -> str:
    bits = f" of {field.precision} bits" if field.precision else ""
    void = "" if field.void is None else f" with the void {format_number(field.void)}"
    return f"{field.sample_type or 'values'}{bits} in {field.unit}{void}"
