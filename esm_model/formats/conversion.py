"""`esm.write` and `esm.convert`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from esm_model.errors import EsmError, UsageError, require_choice
from esm_model.findings import Finding, reporting
from esm_model.formats import opening
from esm_model.formats.descriptions import description_of
from esm_model.formats.gmljp2.codestreams import Transparency
from esm_model.formats.gmljp2.reader import Jp2Dataset
from esm_model.formats.gmljp2.writer import boxes_lost
from esm_model.formats.products import Product, Wishes, plan
from esm_model.formats.samples import Progress
from esm_model.formats.targets import Target
from esm_model.gml.stated import AxisOrder, Origin
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    BaseCoverage,
    Coverage,
    esm_findings,
    with_metadata,
)
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

DataFormatName = Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "geotiff"]
FormatName = DataFormatName | Literal["gmlcov", "json"]


def write(
    path: str | os.PathLike[str],
    coverage: AnyCoverage | Sequence[AnyCoverage],
    heights: "ArrayLike | Sequence[ArrayLike]",
    *,
    metadata: Metadata | None = None,
    to: DataFormatName | None = None,
    raw: bool = False,
    transparency: Transparency | None = None,
    sidecars: bool = False,
    aux_xml: bool = False,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write heights as an ESM GMLJP2 file or GeoTIFF. The file appears whole or not at all.

    Args:
        path: The file. Its suffix chooses the format, unless `to` does.
        coverage: What the heights are. A list of coverages makes one codestream of each.
        heights: In metres, as (rows, columns) or (fields, rows, columns); for a list of coverages,
            a list of those. Masked cells and NaN are voids. Each is rounded to its field's unit.
        metadata: Adds to the coverage's own, without ever lowering its marking.
        to: The format.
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
    from esm_model.formats.recoding import Recoded

    target = Target.parse(path, to, transparency=transparency, sidecars=sidecars, aux_xml=aux_xml)
    if target.is_description:
        raise UsageError(
            "heights go in a JP2 or a GeoTIFF; for GML alone see to_gml", file=str(path)
        )
    is_one = isinstance(coverage, BaseCoverage)
    coverages: Any = [coverage] if is_one else coverage
    arrays: Any = [heights] if is_one else heights
    if len(coverages) != len(arrays):
        raise UsageError(f"there are {len(coverages)} coverages and {len(arrays)} arrays")
    with reporting(findings) as collected, target.staged(overwrite=overwrite) as staged:
        products = []
        for given, array in zip(coverages, arrays, strict=True):
            one = with_metadata(given, metadata, collected)
            one = one.to_esm() if isinstance(one, Coverage) else one
            require(esm_findings(one, v1=target.format == "gmljp2-1"))
            if any(field.sample_type is None for field in one.fields):
                raise UsageError("a field's sample_type is None; state how to store its heights")
            products.append(Product(one, None, one, Recoded.from_array(array, one, raw=raw)))
        target.write(staged, products, None, collected, progress)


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
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Turn any supported file into an ESM product, in little memory whatever its size.

    Args:
        source: Anything that `open` reads.
        target: A data file, or a `.gml`, `.xml` or `.json` file for the description alone.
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
        overwrite: Replace files that exist.
        findings: Receives all that was repaired, assumed, rounded or left out. Without a list,
            all but the notes are issued as `EsmWarning`.
        progress: Called with the stage, the steps done and their total.

    Raises:
        ConformanceError: The source cannot be made to conform, as when nothing states its datum.
        ReadError: The source is missing or damaged.
        WriteError: The target exists, or cannot be written.
    """
    output = Target.parse(target, to, transparency=transparency, sidecars=sidecars, aux_xml=aux_xml)
    wishes = Wishes.parse(
        vertical_crs=vertical_crs,
        unit=unit,
        sample_type=sample_type,
        precision=precision,
        void=void,
        metadata=metadata,
    )
    require_choice("profile", profile, ("esm", "gmljp2"))
    recodes = any(wish is not None for wish in (unit, sample_type, precision, void))
    if profile != "esm" and (recodes or not output.is_description):
        raise UsageError("--profile gmljp2 converts GML and JSON as they stand, not values")
    try:
        with (
            reporting(findings) as collected,
            output.staged(overwrite=overwrite) as staged,
            opening.open(
                source, axis_order=axis_order, origin=origin, allow_outside=allow_outside
            ) as dataset,
        ):
            collected += dataset.findings
            if output.is_description:
                text = description_of(
                    dataset, wishes, output.format, collected, as_esm=profile == "esm"
                )
                if isinstance(dataset, Jp2Dataset):
                    collected += boxes_lost(dataset, "a document on its own")
                staged[0].write_bytes(text)
            else:
                count = max(len(dataset.coverages), 1)
                products = [
                    plan(dataset, i, wishes, output.format, collected) for i in range(count)
                ]
                output.write(staged, products, dataset, collected, progress)
    except EsmError as error:
        error.file = error.file or str(source)
        raise
