"""The DMF record in tag 50909, which holds what the other tags have no room for."""

import re
from collections.abc import Iterator

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.geotiff.georeference import is_same_place
from esm_model.formats.geotiff.producer import disagreement
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag, citation
from esm_model.gdal.describe import Description
from esm_model.model.base import as_name
from esm_model.model.coverage import GridCoverage
from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.marking import LEVELS, Marking
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number
from esm_model.model.vertical import UserVerticalCrs, vertical_label
from esm_model.samples.access import UNSCALED

_PLACE = f"tag {Tag.GEO_METADATA:d}"


def record_of(coverage: GridCoverage, findings: list[Finding]) -> bytes:
    """Return the record to embed."""
    from esm_model.dmf.data_format import GEOTIFF
    from esm_model.dmf.writer import write_record

    return write_record(coverage, findings, data_format=GEOTIFF)


def restore(found: Description, tags: GeoTiffTags) -> Metadata | None:
    """Complete a description from the file's record, and return the record's metadata."""
    if not (data := tags.data(Tag.GEO_METADATA)).strip(b"\0 \r\n"):
        return None
    # Most GeoTIFFs have no record, and need not wait for the ISO bindings.
    from esm_model.dmf.detect import is_record
    from esm_model.dmf.reader import read_facts
    from esm_model.dmf.topics.foreign_markings import UNREAD, marking_in, may_be_metadata
    from esm_model.xml.parsing import parse

    try:
        document = parse(data, _PLACE)
    except ReadError as error:
        return _unread(data, error.cause, UNREAD if may_be_metadata(data) else Marking(), found)
    if not is_record(document.root):
        return _unread(data, "it is not an ISO 19139 record", marking_in(document.root), found)
    found.findings += document.findings
    facts = read_facts(document.root, found.findings, source=_PLACE)
    found.id = as_name(facts.coverage_id) if facts.coverage_id else found.id
    found.description = facts.description

    # GDAL copies the record unchanged into whatever it derives from the file.
    faults = list(_grid_faults(found, facts.grid, facts.horizontal_crs, facts.size))
    if not faults and isinstance(found.domain, RectifiedGrid) and facts.cell_geometry == "area":
        # Table B.2 has PixelIsPoint for all elevation data. The cells' centres are the same.
        found.domain = found.domain.replace(cell_geometry="area")
    recorded = facts.fields
    if not recorded and len(facts.vertical_crss) == 1:
        recorded = tuple(
            RangeField(name=field.name, vertical_crs=facts.vertical_crss[0])
            for field in found.fields
        )
    if len(recorded) == len(found.fields):
        for index, theirs in enumerate(recorded):
            is_scaled = found.scalings[index] != UNSCALED
            faults += _field_faults(found.fields[index], theirs)
            found.fields[index] = _completed(found.fields[index], theirs, is_scaled)
    elif recorded:
        faults.append(disagreement("the number of fields", len(found.fields), len(recorded)))
    found.findings += faults
    if not faults:
        return facts.metadata
    found.restate(minimum=None, maximum=None)
    return facts.metadata.replace(completeness_percent=None)


def _unread(data: bytes, cause: str, marking: Marking, found: Description) -> Metadata | None:
    """Return what can be told of the marking in metadata that is otherwise left out."""
    for level in LEVELS:
        if re.search(f'[">]{level}["<]'.encode(), data.replace(b"\0", b""), re.IGNORECASE):
            marking = marking.combined_with(Marking(level))
    kept = f", but for the marking {marking.banner}" if marking.banner else ""
    message = f"the embedded metadata is left out{kept}: {cause}"
    found.findings.append(Finding("esm-core/11:unreadable", "warning", message, _PLACE))
    return Metadata().with_marking(marking) if marking.banner else None


def _grid_faults(
    found: Description,
    grid: RectifiedGrid | None,
    crs: int | str | None,
    size: tuple[int, int] | None,
) -> Iterator[Finding]:
    ours = found.domain
    if crs and ours.crs and crs != ours.crs:
        yield disagreement("the horizontal CRS", crs_label(ours.crs), crs_label(crs))
    elif size and size != (ours.width, ours.height):
        yield disagreement("the size", f"{ours.width} by {ours.height}", "{} by {}".format(*size))
    elif grid and isinstance(ours, RectifiedGrid) and not is_same_place(ours, grid):
        yield disagreement("the geotransform", ours.geotransform, grid.geotransform)


def _storage(field: RangeField) -> dict[str, str | None]:
    vertical = field.vertical_crs
    if isinstance(vertical, UserVerticalCrs):
        vertical = vertical.replace(name=citation(vertical.name))
    return {
        "sample type": field.sample_type,
        "unit": field.unit,
        "vertical CRS": vertical_label(vertical),
        "void": None if field.void is None else format_number(field.void),
    }


def _differences(ours: RangeField, theirs: RangeField) -> dict[str, tuple[str, str]]:
    stated, recorded = _storage(ours), _storage(theirs)
    pairs = {key: (stated[key], recorded[key]) for key in stated}
    return {key: (a, b) for key, (a, b) in pairs.items() if a and b and a != b}


def _field_faults(ours: RangeField, theirs: RangeField) -> Iterator[Finding]:
    for subject, values in _differences(ours, theirs).items():
        yield disagreement(f"the {subject} of {theirs.name}", *values)


def _completed(ours: RangeField, theirs: RangeField, is_scaled: bool) -> RangeField:
    """Take the record's field wherever the tags are silent or agree."""
    differences = _differences(ours, theirs)
    field = ours.replace(name=theirs.name, description=theirs.description or ours.description)
    if theirs.vertical_crs and "vertical CRS" not in differences:
        field = field.replace(vertical_crs=theirs.vertical_crs, definition=theirs.definition)
    if is_scaled or {"sample type", "unit"} & differences.keys():
        return field
    field = field.replace(
        unit=ours.unit or theirs.unit,
        precision=theirs.precision if theirs.sample_type else ours.precision,
        minimum=theirs.minimum,
        maximum=theirs.maximum,
    )
    if "void" in differences:
        return field.replace(precision=ours.precision)
    if theirs.void is None:
        return field
    return field.replace(
        void=theirs.void, void_reason=theirs.void_reason, other_voids=theirs.other_voids
    )
