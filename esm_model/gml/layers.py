"""Lay what the image header and the DMF record say over what the GML says.

The header prevails, then the GML, then the record (ESM 7.1; GMLJP2 requirements 2 and 3). Each
disagreement is a finding.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from esm_model.findings import Finding
from esm_model.gml.common.dictionaries import is_unnamed
from esm_model.model.coverage import Coverage
from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import format_number, integer_type, is_signed
from esm_model.model.vertical import UserVerticalCrs, parse_vertical_crs, vertical_label

if TYPE_CHECKING:
    from esm_model.dmf.reader import RecordFacts


@dataclass(frozen=True)
class Image:
    """What a JPEG 2000 file's headers say of one codestream.

    Attributes:
        size: Its width and height.
        depths: The precision of each component but opacity, and whether it is signed.
        geojp2: The grid in a GeoJP2 box.
    """

    size: tuple[int, int]
    depths: tuple[tuple[int, bool], ...]
    geojp2: RectifiedGrid | None = None


def with_header(
    fields: Sequence[RangeField], image: Image, place: str, findings: list[Finding]
) -> list[RangeField]:
    """Return one field for each of the image's components, with the component's sample type."""

    def report(rule: str, message: str, fix: str, *, is_note: bool = False) -> None:
        findings.append(Finding(rule, "note" if is_note else "warning", message, place, fix=fix))

    count = len(image.depths)
    if fields and len(fields) != count:
        message = f"rangeType has {len(fields)} fields, but the image has {count} components"
        report("esm-jp2/B:components", message, "Describe each component but opacity, in order")
    result = []
    for index, (bits, signed) in enumerate(image.depths):
        field = fields[index] if index < len(fields) else RangeField(name=f"band{index + 1}")
        stored = f"{bits}-bit {'signed' if signed else 'unsigned'}"
        if field.sample_type == "float32":
            if (bits, signed) == (32, False):
                result.append(field)
                continue
            message = f"{field.name} is marked as floating point, but its samples are {stored}"
            report("esm-jp2/13:codestream", message, "Store floats as 32-bit unsigned samples")
        elif field.sample_type and (field.precision, is_signed(field.sample_type)) != (
            bits,
            signed,
        ):
            low, high = field.value_range or (0, 0)
            message = f"{field.name} allows {low} to {high}, but its samples are {stored}"
            is_literal = signed and field.precision == bits
            slug = "literal" if is_literal else "interval"
            report(f"esm-jp2/B:{slug}", message, "State the precision's range", is_note=is_literal)
        result.append(field.replace(sample_type=integer_type(bits, signed=signed), precision=bits))
    return result


def with_vertical_crs(
    fields: Sequence[RangeField], implied: int, place: str, findings: list[Finding]
) -> list[RangeField]:
    """Give the vertical part of a grid's compound CRS to each field that names none itself."""
    for field in fields:
        own = field.vertical_crs
        if own and implied != (own.epsg if isinstance(own, UserVerticalCrs) else own):
            message = (
                f"the grid's CRS has heights in EPSG:{implied}, but {field.name}, which prevails, "
                f"is in {vertical_label(own)}"
            )
            fix = "Name one vertical CRS"
            findings.append(Finding("esm-core/15:vertical", "warning", message, place, fix=fix))
    fields = fields or [RangeField(name="Elevation")]
    return [field.replace(vertical_crs=field.vertical_crs or implied) for field in fields]


def with_record(
    coverage: Coverage,
    facts: "RecordFacts",
    place: str,
    findings: list[Finding],
    *,
    has_range_type: bool,
) -> Coverage:
    """Fill a coverage's gaps from a record.

    Args:
        coverage: As the image header and the GML have it.
        facts: The record.
        place: Where the record is.
        findings: Receives the disagreements.
        has_range_type: Whether the GML describes the fields, as only GMLJP2 1 cannot. If it does
            not, the record is their proper source, and they are taken from it without comment.
    """
    found = list(_compare_grid(coverage, facts))
    recorded = list(facts.fields)
    if not recorded and len(facts.vertical_crss) == 1:
        names = [field.name for field in coverage.fields] or ["Elevation"]
        recorded = [RangeField(name=name, vertical_crs=facts.vertical_crss[0]) for name in names]
    fields = list(coverage.fields) or recorded
    if recorded and len(recorded) != len(fields):
        found.append(_differs("esm-core/13:fields", "number of fields", len(fields), len(recorded)))
    elif recorded:
        by_name = {field.name: field for field in recorded}
        if by_name.keys() == {field.name for field in fields}:
            if list(by_name) != [field.name for field in fields]:
                ours = ", ".join(field.name for field in fields)
                rule = "gmlcov-jp2/A.1.10:order"
                found.append(_differs(rule, "order of the fields", ours, ", ".join(by_name)))
            recorded = [by_name[field.name] for field in fields]
        fields = [
            _merged(field, other, found, has_range_type=has_range_type)
            for field, other in zip(fields, recorded, strict=True)
        ]
    findings += (finding.at(place) for finding in found)
    return coverage.replace(fields=fields, metadata=coverage.metadata.filled_from(facts.metadata))


def _differs(rule: str, subject: str, ours: object, theirs: object) -> Finding:
    message = f"the metadata gives the {subject} as {theirs}, but the data, which wins, as {ours}"
    fix = "Derive the record from the data, as `esm dmf` does"
    return Finding(rule, "warning", message, found=str(theirs), expected=str(ours), fix=fix)


def _compare_grid(coverage: Coverage, facts: "RecordFacts") -> Iterator[Finding]:
    if not (grid := coverage.grid):
        return
    if facts.size and facts.size != (grid.width, grid.height):
        sizes = (
            f"{width} by {height}" for width, height in ((grid.width, grid.height), facts.size)
        )
        yield _differs("esm-core/13:size", "size", *sizes)
    if isinstance(facts.horizontal_crs, int) and facts.horizontal_crs != grid.crs:
        codes = (crs_label(grid.crs), crs_label(facts.horizontal_crs))
        yield _differs("esm-core/15:horizontal", "horizontal CRS", *codes)
    elif facts.corner_points and math.hypot(*grid.index(*facts.corner_points[0])) > 0.1:
        points = (f"x {x}, y {y}" for x, y in (grid.position(0, 0), facts.corner_points[0]))
        yield _differs("esm-core/13:origin", "first cell's centre", *points)
    elif other := facts.grid:
        far = (grid.width - 1 or 1, grid.height - 1 or 1)
        if math.dist(far, grid.index(*other.position(*far))) > 0.1:
            steps = (f"({g.column_step}) and ({g.row_step})" for g in (grid, other))
            yield _differs("esm-core/13:spacing", "steps", *steps)


def _merged(
    field: RangeField, other: RangeField, found: list[Finding], *, has_range_type: bool
) -> RangeField:
    changes: dict[str, Any] = {"precision": field.precision}
    if not has_range_type:
        changes |= {key: getattr(other, key) for key in ("name", "description", "definition")}
    if not field.sample_type:
        changes |= {"sample_type": other.sample_type, "precision": other.precision}
    elif other.sample_type == "float32" and (field.sample_type, field.precision) == ("uint32", 32):
        message = (
            f"the metadata calls {field.name} floating point, but the GML lacks the marker "
            "FLOAT_VALUE_SPACE, so its samples are read as integers"
        )
        found.append(Finding("esm-jp2/13:missing", "warning", message, fix="Add the marker"))
    elif other.sample_type and other.precision != field.precision:
        found.append(
            _differs("esm-core/13:bits", "bits per value", field.precision, other.precision)
        )

    def settle(missing: str, differing: str, subject: str, ours: object, theirs: object) -> bool:
        """Tell whether the record's value fills a gap."""
        if theirs and not ours and has_range_type:
            message = f"rangeType gives {field.name} no {subject}; the metadata's is used: {theirs}"
            fix = "State it in rangeType too"
            found.append(Finding(f"{missing}:only-in-record", "warning", message, fix=fix))
        elif theirs and ours and ours != theirs:
            found.append(_differs(differing, subject, ours, theirs))
        return bool(theirs and not ours)

    labels = (vertical_label(field.vertical_crs), vertical_label(other.vertical_crs))
    if _defines(other.vertical_crs, field.vertical_crs) or settle(
        "esm-jp2/5", "esm-core/15:vertical", "vertical CRS", *labels
    ):
        changes["vertical_crs"] = other.vertical_crs
    if settle("esm-jp2/7", "esm-core/16:unit", "unit", field.unit, other.unit):
        changes["unit"] = other.unit
    if settle("esm-jp2/11", "esm-core/19:void", "void", _voids(field), _voids(other)):
        changes |= {key: getattr(other, key) for key in ("void", "void_reason", "other_voids")}
    if (
        field.minimum is None
        and field.maximum is None
        and other.unit in (field.unit or other.unit, None)
    ):
        changes |= {"minimum": other.minimum, "maximum": other.maximum}
    return field.replace(**changes)


def _defines(
    recorded: int | UserVerticalCrs | None, referenced: int | UserVerticalCrs | None
) -> bool:
    """Tell whether the record defines the user-defined CRS that the GML only refers to."""
    if not isinstance(recorded, UserVerticalCrs):
        return False
    if isinstance(referenced, int):
        return parse_vertical_crs(recorded.uri or "") == referenced
    return (
        is_unnamed(referenced) and referenced is not None and recorded.uri in (None, referenced.uri)
    )


def _voids(field: RangeField) -> str:
    return ", ".join(sorted(format_number(void.value) for void in field.voids))
