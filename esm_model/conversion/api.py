"""`esm.write` and `esm.convert`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from esm_model.conversion.combining import only
from esm_model.conversion.descriptions import description_of, document_of, naming
from esm_model.conversion.products import Product, Wishes, plan
from esm_model.conversion.targets import Target
from esm_model.errors import EsmError, UsageError, require_choice
from esm_model.findings import Finding, reporting
from esm_model.formats.gmljp2.codestreams import Transparency
from esm_model.formats.gmljp2.copied_boxes import boxes_lost
from esm_model.formats.multipart.reader import jp2_of
from esm_model.formats.points import Decimal
from esm_model.gml.common.stated import AxisOrder, Origin
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    BaseCoverage,
    GridCoverage,
    esm_findings,
    with_metadata,
    without_values,
)
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs
from esm_model.reading import opening
from esm_model.samples.access import Progress

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

DataFormatName = Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "geotiff"]
FormatName = DataFormatName | Literal["gmlcov", "point-set", "multipart", "json"]


def write(
    path: str | os.PathLike[str],
    coverage: AnyCoverage | Sequence[AnyCoverage],
    heights: "ArrayLike | Sequence[ArrayLike] | None" = None,
    *,
    metadata: Metadata | None = None,
    to: FormatName | None = None,
    part: DataFormatName | None = None,
    raw: bool = False,
    transparency: Transparency | None = None,
    sidecars: bool = False,
    aux_xml: bool = False,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write heights as an ESM product. The file appears whole or not at all.

    Args:
        path: The file. Its suffix chooses the format, unless `to` does.
        coverage: What the heights are. A list of coverages makes one codestream of each.
        heights: In metres, as (rows, columns) or (fields, rows, columns); for a list of coverages,
            a list of those. Masked cells and NaN are voids. Each is rounded to its field's unit.
            Not needed for a coverage that holds its own, as points do.
        metadata: Adds to the coverage's own, without ever lowering its marking.
        to: The format. `gmlcov` puts a grid's heights in the GML itself.
        part: The format of a multipart message's image. By default `gmljp2-2.1`.
        raw: The array holds the samples as they are to be stored, voids included.
        transparency: How JPEG 2000 marks voids. By default a chroma key, or in a version 1 `.jp2`
            an opacity channel.
        sidecars: Also write the DMF record and the GMLCOV document beside the file.
        aux_xml: Also write the `.aux.xml` that tells GDAL the void, scale and unit.
        overwrite: Replace files that exist.
        findings: Receives the largest rounding and each missing producer fact. Without a list,
            all but the notes are issued as `EsmWarning`.
        progress: Called with the stage, the steps done and their total.

    Raises:
        ConformanceError: The format cannot hold the coverage, or a height overflows its sample
            type or collides with a void.
        WriteError: The file exists, or cannot be written.
    """
    target = Target.parse(
        path, to, transparency=transparency, sidecars=sidecars, aux_xml=aux_xml, part=part
    )
    is_one = isinstance(coverage, BaseCoverage)
    coverages: Any = [coverage] if is_one else coverage
    arrays: Any = [heights] * len(coverages) if is_one or heights is None else heights
    if len(coverages) != len(arrays):
        raise UsageError(f"there are {len(coverages)} coverages and {len(arrays)} arrays")
    with reporting(findings) as collected, target.staged(overwrite=overwrite) as staged:
        collected += target.outdated()
        coverages = [with_metadata(given, metadata, collected) for given in coverages]
        pairs = list(zip(coverages, arrays, strict=True))
        if lacking := [one.id for one, array in pairs if array is None and not one.values]:
            raise UsageError(f"{lacking[0]} holds no heights, and none are given; see also to_gml")
        if not target.is_description:
            products = [_product(one, array, target, raw=raw) for one, array in pairs]
            target.write(staged, products, None, collected, progress)
            return
        if heights is not None and target.format.startswith("gmljp2"):
            cause = "heights go in a JP2, a GeoTIFF or, with to='gmlcov', the GML itself"
            raise UsageError(f"{cause}; for GML alone see to_gml", file=str(path))
        from esm_model.conversion.inline_products import with_heights

        held = [naming(with_heights(*pair, collected, raw=raw), target.path) for pair in pairs]
        staged[0].write_bytes(document_of(held, _chosen(target, to), collected))


def _product(coverage: AnyCoverage, array: Any, target: Target, *, raw: bool) -> Product:
    from esm_model.samples.converted import Recoded
    from esm_model.samples.inline import HeldSamples

    one = coverage if isinstance(coverage, GridCoverage) else coverage.generalised().to_esm()
    require(esm_findings(one, v1=target.stored == "gmljp2-1"))
    if any(field.sample_type is None for field in one.fields):
        raise UsageError("a field's sample_type is None; state how to store its heights")
    if array is None:
        samples = Recoded(HeldSamples(one), one.fields, one.fields)
    else:
        samples = Recoded.from_array(array, one, raw=raw)
    return Product(without_values(one), None, one, samples)


def _chosen(target: Target, to: str | None) -> str | None:
    """A `.gml` suffix leaves the form to the coverage: GMLJP2 has no place for points."""
    return target.format if to or target.format == "json" else None


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    to: FormatName | None = None,
    vertical_crs: int | str | UserVerticalCrs | None = None,
    unit: str | None = None,
    sample_type: str | None = None,
    precision: int | None = None,
    void: float | None = None,
    metadata: Metadata | None = None,
    transparency: Transparency | None = None,
    sidecars: bool = False,
    aux_xml: bool = False,
    profile: Literal["esm", "gmljp2"] = "esm",
    axis_order: AxisOrder | None = None,
    origin: Origin | None = None,
    allow_outside: bool = False,
    crs: int | str | None = None,
    columns: str | None = None,
    decimal: Decimal | None = None,
    inline: bool = False,
    coverage: int | None = None,
    part: DataFormatName | None = None,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Turn any supported file into an ESM product, in little memory whatever its size.

    Args:
        source: Anything that `open` reads.
        target: A data file, or a `.gml`, `.xml` or `.json` file for the description alone.
            Points, and values that the source's GML holds, go into such a file too.
        to: The format, if not the suffix's default.
        vertical_crs: States the datum. Heights are never transformed.
        unit: `m`, `cm` or `mm`. Values are converted from the source's, metres if it has none.
        sample_type: `int16`, `uint16`, `int32`, `uint32` or `float32`.
        precision: The bits to store.
        void: The stored value of cells without data.
        metadata: Adds to the source's own, without ever lowering its marking.
        transparency: As for `write`.
        sidecars: As for `write`.
        aux_xml: As for `write`.
        profile: With `gmljp2`, a coverage that is not ESM is described as it stands.
        axis_order: As for `open`.
        origin: As for `open`.
        allow_outside: As for `open`.
        crs: As for `open`.
        columns: As for `open`.
        decimal: As for `open`.
        inline: Put a grid's heights in the GML or JSON. They are then all in memory.
        coverage: Take only this one, counted from 0. It gets the whole file's marking.
        part: As for `write`.
        overwrite: Replace files that exist.
        findings: Receives all that was repaired, assumed, rounded or left out. Without a list,
            all but the notes are issued as `EsmWarning`.
        progress: Called with the stage, the steps done and their total.

    Raises:
        ConformanceError: The source cannot be made to conform, as when nothing states its datum.
        ReadError: The source is missing or damaged.
        WriteError: The target exists, or cannot be written.
    """
    output = Target.parse(
        target, to, transparency=transparency, sidecars=sidecars, aux_xml=aux_xml, part=part
    )
    if inline and not (output.is_description and _chosen(output, to) in (None, "gmlcov", "json")):
        raise UsageError("--inline goes with GMLCOV or JSON", file=str(target))
    wishes = Wishes.parse(
        vertical_crs=vertical_crs,
        unit=unit,
        sample_type=sample_type,
        precision=precision,
        void=void,
        metadata=metadata,
    )
    require_choice("profile", profile, ("esm", "gmljp2"))
    recodes = inline or any(wish is not None for wish in (unit, sample_type, precision, void))
    if profile != "esm" and (recodes or not output.is_description):
        raise UsageError("--profile gmljp2 converts GML and JSON as they stand, not values")
    try:
        with (
            reporting(findings) as collected,
            output.staged(overwrite=overwrite) as staged,
            opening.open(
                source,
                axis_order=axis_order,
                origin=origin,
                allow_outside=allow_outside,
                crs=crs,
                columns=columns,
                decimal=decimal,
            ) as whole,
        ):
            dataset = whole if coverage is None else only(whole, coverage)
            collected += [*dataset.findings, *output.outdated()]
            if output.is_description:
                text = description_of(
                    dataset,
                    wishes,
                    _chosen(output, to),
                    collected,
                    as_esm=profile == "esm",
                    inline=inline,
                    path=output.path,
                )
                if boxes := jp2_of(dataset):
                    collected += boxes_lost(boxes, "a document on its own")
                staged[0].write_bytes(text)
            else:
                count = max(len(dataset.coverages), 1)
                products = [
                    plan(dataset, i, wishes, output.stored, collected) for i in range(count)
                ]
                output.write(staged, products, dataset, collected, progress)
    except EsmError as error:
        error.file = error.file or str(source)
        raise
