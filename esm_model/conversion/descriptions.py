"""Describe a source without moving its values: as GML, as JSON, or as a DMF record."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

from esm_model.conversion.products import plan_inline, product_of, restated
from esm_model.dmf.data_format import GMLJP2, IN_GML, DataFormat, of_media_type, referred_to
from esm_model.errors import ReadError, SetupError, UsageError, require_utf8
from esm_model.files.side_files import named_beside
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, doubts_of, samples_of, source_of
from esm_model.formats.loading.gate import refuse_damage, refuse_doubts
from esm_model.formats.options import Options, regridding_of
from esm_model.formats.plan import Product
from esm_model.formats.table import DELIVERY, FORMATS, container_of, data_format, media_type
from esm_model.gml.write.writer import usual_format
from esm_model.model.coverage import AnyCoverage, C, DataFile
from esm_model.model.fields import RangeField
from esm_model.model.samples import format_number


def data_file(path: Path, format: str) -> DataFile:
    """Return the reference to a data file from a document beside it."""
    require_utf8(path.name, "a reference in GML")
    return DataFile(href=quote(path.name), mime_type=media_type(format))


def naming(coverage: C, path: Path, *, was: Path | None = None) -> C:
    """Make RSID name the data file (Core requirement 10), unless the producer has another name."""
    if coverage.metadata.identifier not in (None, was and was.name):
        return coverage
    if coverage.metadata.identifier is None and any(
        f.slot == "identifier" for f in coverage.carried
    ):
        return coverage  # whose gml:identifier is its producer's name for it
    name = "".join(c if c.isprintable() else "_" for c in path.name)
    return coverage.replace(metadata=coverage.metadata.replace(identifier=name))


def description_of(
    dataset: Dataset,
    options: Options,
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
    for index, coverage in enumerate(coverages_of(dataset)):
        if options.get("profile") == "gmljp2":
            refuse_doubts(doubts_of(dataset, index) if coverage.values else ())
            described = _as_it_stands(dataset, index, options, findings)
        elif options.get("inline") or coverage.values:
            described = plan_inline(dataset, index, options, findings)
            described = naming(described, path, was=source_of(dataset).path) if path else described
        else:
            product = _planned(dataset, index, options, format or "gmljp2-2.1", findings)
            described = product.as_stated()
            if format == "gmlcov" and product.source:
                if options.get("bbox") or dataset.format == DELIVERY:
                    raise UsageError(
                        "GMLCOV can refer only to a whole file; add --inline, or write a data file "
                        "with --sidecars"
                    )
                if regridding_of(options):
                    raise UsageError(
                        "the GMLCOV document would refer to heights that have not been moved; "
                        "add --inline, or write a data file with --sidecars"
                    )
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
    is_linked = format == "gmlcov" and len(coverages) == 1 and coverages[0].data
    return document_of(coverages, format, findings, _stored_format(dataset) if is_linked else None)


def document_of(
    coverages: Sequence[AnyCoverage],
    format: str | None,
    findings: list[Finding],
    stored: DataFormat | None = None,
) -> bytes:
    """Return a document. `stored` is the format of the data file that GMLCOV refers to."""
    format = format or usual_format(coverages)
    # The GML of an image is written as any other GML is.
    row = FORMATS[format if FORMATS[format].kind == "document" else "gmlcov"]
    return row.document_writer.write(coverages, format, findings, stored)


def for_record(
    dataset: Dataset, options: Options, findings: list[Finding], progress: Progress | None
) -> tuple[AnyCoverage, DataFormat]:
    """Return a dataset's one coverage as its record describes it, and the format of its values.

    In the profile `esm`, statistics are computed if the source states none.
    """
    (coverage,), path = coverages_of(dataset), source_of(dataset).path
    has_values = samples_of(dataset, 0) is not None
    is_inline = coverage.values and dataset.format != "xyz"
    stored = IN_GML if is_inline else _stored_format(dataset)
    if options.get("profile") == "gmljp2":
        coverage = _as_it_stands(dataset, 0, options, findings)
        # Outside ESM, nothing says that it is JPEG 2000.
        stored = stored or DataFormat(None, None, None)
    elif coverage.values:
        coverage = plan_inline(dataset, 0, options, findings)
        findings += _not_converted(coverage, dataset.coverages[0], options)
    else:
        product = _planned(dataset, 0, options, "dmf", findings)
        coverage = product.as_stated()
        try:
            coverage = product.described(findings, progress, reuse=True) if has_values else coverage
        except (ReadError, SetupError) as error:
            message = f"the range and completeness are not computed: {error.cause}"
            findings.append(Finding("esm-core/20:not-computed", "warning", message))
    return naming(coverage, path) if has_values else coverage, stored or GMLJP2


def _as_it_stands(
    dataset: Dataset, index: int, options: Options, findings: list[Finding]
) -> AnyCoverage:
    """Describe any coverage. That gives no metres, so only the user's own overruling stops it."""
    coverage = dataset.coverages[index]
    refuse_damage(dataset.findings)
    refuse_doubts([d for d in doubts_of(dataset, index) if d.needs_relabel])
    return restated(coverage, options, findings)


def _stored_format(dataset: Dataset) -> DataFormat | None:
    """Return the format of a dataset's values, unless it is a document that does not tell."""
    source, first = source_of(dataset), dataset.coverages[0]
    if samples_of(dataset, 0) or first.values:
        return source.stored or data_format(source.image_format or dataset.format)
    if first.data and (tiff := _tiff_format(named_beside(source.path, unquote(first.data.href)))):
        return tiff
    named = referred_to(first.data)
    if dataset.format.startswith(("gmljp2", "jp2")) and named in (None, GMLJP2):
        return data_format(dataset.format)
    if dataset.format == "wcs-description":
        return of_media_type(source.instances[0].root.findtext(".//{*}nativeFormat"))
    # Its record may know more of the same format, such as the compression.
    facts = [record.facts for record in source.records]
    stated = [each for f in facts for each in (*f.resource_formats, *f.distribution_formats)]
    return next((each for each in stated if each.name and each.is_like(named or each)), named)


def _tiff_format(path: Path | None) -> DataFormat | None:
    with suppress(ReadError):
        if path and container_of(path) == "tiff":
            from esm_model.formats.geotiff.tags import GeoTiffTags

            return GeoTiffTags.read(path).data_format()
    return None


def coverages_of(dataset: Dataset) -> tuple[AnyCoverage, ...]:
    """Return a dataset's coverages, of which there must be one."""
    if not dataset.coverages:
        raise ReadError(
            "the record does not georeference a grid, so there is no coverage to convert"
        )
    return dataset.coverages


def _planned(
    dataset: Dataset, index: int, options: Options, format: str, findings: list[Finding]
) -> Product:
    product = product_of(dataset, index, options, format, findings, describe_only=True)
    findings += _not_converted(product.coverage, dataset.coverages[index], options)
    return product


def _not_converted(
    described: AnyCoverage, source: AnyCoverage, options: Options
) -> Iterator[Finding]:
    fix = "Convert the data file with the same options"
    if regridding_of(options):
        message = "this describes the heights as the options move them, but the source is unchanged"
        yield Finding("convert/description-only", "warning", message, fix=fix)
        return
    if options.get("bbox"):
        message = "this describes only the area of --bbox, but the source is unchanged"
        yield Finding("convert/description-only", "warning", message, fix=fix)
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
            yield Finding("convert/description-only", "warning", message, fix=fix)


def _encoding(field: RangeField) -> str:
    bits = f" of {field.precision} bits" if field.precision else ""
    void = "" if field.void is None else f" with the void {format_number(field.void)}"
    return f"{field.sample_type or 'values'}{bits} in {field.unit}{void}"
