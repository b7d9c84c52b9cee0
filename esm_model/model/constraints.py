"""ESM's constraints on a coverage. Constructors raise these findings; the validator lists them."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from esm_model.findings import Finding, Severity
from esm_model.model.crs import WGS84_UTM, crs_label, horizontal_facts
from esm_model.model.crs_names import WGS84
from esm_model.model.samples import (
    SAMPLE_TYPES,
    format_number,
    is_float,
    nearest_float32,
    type_bits,
)
from esm_model.model.units import unit_code
from esm_model.model.vertical import ESM_VERTICAL_CRS, NO_NAMES, UserVerticalCrs, contradiction

if TYPE_CHECKING:
    from esm_model.model.fields import RangeField
    from esm_model.model.grid import RectifiedGrid

_PROPERTY = "http://inspire.ec.europa.eu/enumeration/ElevationPropertyTypeValue/"
DEFINITIONS = {False: f"{_PROPERTY}height", True: f"{_PROPERTY}depth"}
"""The `swe:Quantity/@definition` of a field, by whether it holds depths."""

# Producers stretch UTM zones over whole countries and a little past the equator. These limits
# allow for that, and still catch degrees taken for metres and most swapped axes.
_UTM_EASTING = (-500_000, 1_500_000)
_UTM_NORTHING = {False: (-1_000_000, 10_000_000), True: (0, 11_000_000)}
_UPS = (0, 4_000_000)
# A bare percent sign, two fragments, brackets, or a colon that ends no scheme.
_NOT_URI = re.compile(r"%(?![0-9A-Fa-f]{2})|#.*#|[\[\]]|^(?![A-Za-z][A-Za-z0-9+.-]*:)[^/?#]*:")


def mismatch(
    rule: str,
    subject: str,
    found: object,
    expected: str,
    fix: str | None = None,
    severity: Severity = "error",
) -> Finding:
    """Make the usual finding: "the subject is this; expected that"."""
    text = "not stated" if found is None else str(found)
    message = f"{subject} is {text}; expected {expected}"
    return Finding(rule, severity, message, found=text, expected=expected, fix=fix)


def horizontal_crs(crs: int | str | None, *, v1: bool = False) -> Iterator[Finding]:
    """Core 6.6.1 allows geographic and UTM coordinates; DGIWG 104 D.2.3 only those on WGS 84."""
    if crs == WGS84 or crs in WGS84_UTM:
        return
    allowed = "WGS 84 geographic (4326) or UTM (32601-32660, 32701-32760)"
    if not v1:
        allowed += " or UPS (5041, 5042, 32661, 32761)"
    warp = "Reproject the data with --to-crs 4326 or --to-crs utm (to_crs= in Python)"
    facts = horizontal_facts(crs)
    if not facts:
        fix = warp if crs else "State it with --crs (crs= in Python)"
        expected = f"the EPSG code of {allowed}"
        yield mismatch("esm-core/14:code", "horizontal CRS", crs_label(crs), expected, fix)
        return
    found = f"EPSG:{crs} ({facts.name})"
    if facts.kind == "other" or facts.unit not in ("deg", "m"):
        yield mismatch("esm-core/14:projection", "horizontal CRS", found, allowed, warp)
    elif v1:
        fix = f"Write GMLJP2 2.1 instead. Or r{warp[1:]}"
        yield mismatch("dgiwg-104/A.2.7:crs", "horizontal CRS in GMLJP2 1", found, allowed, fix)
    elif facts.kind != "ups":
        yield mismatch("esm-core/14:datum", "horizontal CRS", found, allowed, warp, "warning")


def uom_labels(crs: int | str | None, labels: Sequence[str]) -> Iterator[Finding]:
    """GMLJP2_6: the horizontal unit is that of the CRS."""
    facts = horizontal_facts(crs) if labels else None
    if facts and [unit_code(label) for label in labels] != [facts.unit] * 2:
        expected = f"'{facts.unit} {facts.unit}', the unit of EPSG:{crs}"
        fix = "Correct the labels or leave them out"
        yield mismatch("esm-jp2/6", "uomLabels", repr(" ".join(labels)), expected, fix)


def grid_steps(grid: "RectifiedGrid") -> Iterator[Finding]:
    """A rectified grid's two offset vectors span the plane."""
    across, down = grid.column_step, grid.row_step
    area = abs(across.x * down.y - across.y * down.x)
    lengths = math.hypot(across.x, across.y) * math.hypot(down.x, down.y)
    if not area > lengths * 1e-9 or not all(map(math.isfinite, grid.bounds)):
        found = f"({across.x}, {across.y}) and ({down.x}, {down.y})"
        expected = "two finite vectors that are neither zero nor parallel"
        fix = "Give the step between columns and the step between rows"
        yield mismatch("gmlcov-jp2/A.1.6:degenerate", "the pair of steps", found, expected, fix)


def coordinates(crs: int | str | None, points: Sequence[tuple[float, float]]) -> Iterator[Finding]:
    """Each (x, y) point lies where the CRS is defined."""
    facts = horizontal_facts(crs)
    if not facts or facts.kind == "other" or facts.unit not in ("deg", "m"):
        return
    limits = {
        # A grid that crosses the antimeridian counts on past 180.
        "geographic": (("longitude", (-360, 360)), ("latitude", (-90, 90))),
        "utm": (("easting", _UTM_EASTING), ("northing", _UTM_NORTHING[facts.southern])),
        "ups": (("easting", _UPS), ("northing", _UPS)),
    }[facts.kind]
    for (name, (low, high)), values in zip(limits, zip(*points, strict=True), strict=True):
        if min(values) < low - 1e-7 or max(values) > high + 1e-7:
            found = f"{format_number(min(values))} to {format_number(max(values))}"
            expected = f"{low} to {high} in EPSG:{crs}"
            fix = "Check the CRS, and that x is east and y is north"
            yield mismatch("gmlcov-jp2/A.1.8:range", name, found, expected, fix)


def grid(grid: "RectifiedGrid", *, v1: bool = False) -> Iterator[Finding]:
    """Every constraint on an ESM coverage's grid."""
    yield from horizontal_crs(grid.crs, v1=v1)
    yield from coordinates(grid.crs, grid.corners("point"))


def vertical_crs(crs: int | UserVerticalCrs | None) -> Iterator[Finding]:
    """GMLJP2_5 and Annex D: the vertical CRS is one of six, or user-defined."""
    expected = f"one of {', '.join(map(str, ESM_VERTICAL_CRS))}, or a user-defined one"
    if crs is None:
        fix = (
            "State the datum that the heights are on, as in --vertical-crs EGM2008 or "
            "--vertical-crs EGM96 (vertical_crs= in Python)"
        )
        yield mismatch("esm-jp2/5:missing", "vertical CRS", None, expected, fix)
    elif isinstance(crs, int) and crs not in ESM_VERTICAL_CRS:
        fix = (
            "Give a national or local datum by name: --vertical-crs user:NAME, or a "
            "UserVerticalCrs in Python"
        )
        yield mismatch("esm-jp2/5", "vertical CRS", f"EPSG:{crs}", expected, fix)
    elif isinstance(crs, UserVerticalCrs):
        yield from _user_defined(crs)


def _user_defined(crs: UserVerticalCrs) -> Iterator[Finding]:
    rule = "esm-jp2/5:definition"
    if crs.name.lower() in NO_NAMES:
        fix = "State the datum with --vertical-crs (vertical_crs in Python)"
        yield mismatch(rule, "the vertical CRS's name", repr(crs.name), "that of a datum", fix)
    if fault := contradiction(crs):
        part, found, expected = fault
        fix = (
            "Make its code, URI and direction agree, or state the datum with --vertical-crs and "
            "--relabel (vertical_crs= and relabel= in Python)"
        )
        yield mismatch(rule, f"the {part} of {crs.name}", found, expected, fix)


def unit(unit: str | None) -> Iterator[Finding]:
    """GMLJP2_7: every allowed vertical CRS is in metres, which 7.7.1 lets a file subdivide."""
    if unit not in ("m", "cm", "mm"):
        found = None if unit is None else repr(unit)
        fix = "State the unit" if unit is None else "Convert the values"
        yield mismatch("esm-jp2/7", "vertical unit", found, "one of m, cm, mm", fix)


def sample_type(sample_type: str | None) -> Iterator[Finding]:
    """Core requirement 22, widened to unsigned integers by GMLJP2 7.7."""
    if sample_type is not None and sample_type not in SAMPLE_TYPES:
        expected = f"one of {', '.join(SAMPLE_TYPES)}"
        yield mismatch("esm-core/22", "sample type", sample_type, expected, "Convert the values")


def unit_for_type(field: "RangeField") -> Iterator[Finding]:
    """GMLJP2_12 and 7.7.2: four-byte integers are in cm or mm, floats in metres."""
    subject = f"the unit of {field.sample_type} values"
    if field.sample_type in ("int32", "uint32") and field.unit == "m":
        fix = "Scale the values, or use a 2-byte type for whole metres"
        yield mismatch("esm-jp2/12", subject, "m", "cm or mm", fix)
    if field.sample_type == "float32" and field.unit in ("cm", "mm"):
        fix = "Convert the values to metres, or use int32"
        yield mismatch("esm-jp2/13:unit", subject, field.unit, "m", fix)


def precision(field: "RangeField") -> Iterator[Finding]:
    """The precision is one that a reader would store in the sample type (Annex B)."""
    if field.sample_type not in SAMPLE_TYPES:
        if field.precision and not field.sample_type:
            yield mismatch("esm-jp2/B:precision", "sample type", None, "one, with a precision")
        return
    most = type_bits(field.sample_type)
    least = most if is_float(field.sample_type) else most // 2 + 1
    if not least <= (field.precision or most) <= most:
        expected = f"{least} to {most} bits" if least < most else f"{most} bits"
        subject = f"the precision of {field.sample_type}"
        fix = "Choose the sample type that suits the precision"
        yield mismatch("esm-jp2/B:precision", subject, field.precision, expected, fix)


def voids(field: "RangeField") -> Iterator[Finding]:
    """GMLJP2_11: each void is a value that a sample can have, and has one reason."""
    values = [void.value for void in field.voids]
    for value in values:
        if expected := _unfit(value, field):
            fix = "Choose a void that the samples can hold"
            yield mismatch("esm-jp2/11:range", "void", format_number(value), expected, fix)
    for text, times in Counter(map(format_number, values)).items():
        if times > 1:
            found, fix = f"listed {times} times", "Keep one reason for it"
            yield mismatch("esm-jp2/11:repeated", f"void {text}", found, "once", fix)


def statistics(field: "RangeField") -> Iterator[Finding]:
    """The stated range of values is possible (Core requirement 13)."""
    low, high = field.value_range or (-math.inf, math.inf)
    stated = [value for value in (field.minimum, field.maximum) if value is not None]
    if (ordered := [low, *stated, high]) != sorted(ordered):
        found = " to ".join(map(format_number, stated))
        expected = f"minimum and maximum in order, within {low} to {high}"
        fix = "State them as stored, in the field's unit"
        yield mismatch("esm-core/13:range", "the range of values", found, expected, fix)


def _unfit(value: float, field: "RangeField") -> str | None:
    """Say what was expected, if no sample of the field can have this value."""
    if field.value_range:
        low, high = field.value_range
        if not (low <= value <= high and value.is_integer()):
            return (
                f"a whole number from {low} to {high} ({field.precision}-bit {field.sample_type})"
            )
    elif field.sample_type == "float32" and not math.isnan(value):
        nearest = nearest_float32(value)
        if nearest != value:
            return f"a float32 value, such as {format_number(nearest)}"
    return None


def direction(field: "RangeField") -> Iterator[Finding]:
    """A field defined as height has a CRS that points up, and one defined as depth down."""
    if field.vertical_crs and field.definition == DEFINITIONS[not field.is_depth]:
        found, expected = ("height", "depth") if field.is_depth else ("depth", "height")
        fix = (
            "For depths, which are positive down, give --vertical-crs 5715 or user-depth:NAME. "
            "For heights, give another vertical CRS"
        )
        expected += ", as its vertical CRS says"
        yield mismatch("esm-jp2/5:direction", "the field's definition", found, expected, fix)


def links(field: "RangeField") -> Iterator[Finding]:
    """SWE types a field's definition and its voids' reasons as URIs."""
    for text in filter(None, (field.definition, *(void.reason for void in field.voids))):
        if _NOT_URI.search(text):
            fix = "Give a URI, or for a void a reason such as `missing`"
            yield mismatch("gmljp2/10:uri", "a definition or reason", repr(text), "a URI", fix)


def field(field: "RangeField") -> Iterator[Finding]:
    """Every constraint on an elevation field."""
    yield from vertical_crs(field.vertical_crs)
    yield from direction(field)
    yield from unit(field.unit)
    yield from sample_type(field.sample_type)
    yield from unit_for_type(field)
    yield from precision(field)
    yield from voids(field)
    yield from statistics(field)
    yield from links(field)


def field_names(fields: Sequence["RangeField"]) -> Iterator[Finding]:
    """A coverage has at least one field, and can tell its fields apart."""
    names = [field.name for field in fields]
    if not names or len(set(names)) < len(names):
        expected = "one or more fields with different names"
        fix = "Describe each surface under a name of its own"
        yield mismatch("gmlcov-jp2/A.1.10:names", "the list of fields", names, expected, fix)


def gmljp2_1(fields: Sequence["RangeField"]) -> Iterator[Finding]:
    """GMLJP2_13's marker has no place in version 1, where floats would be read as integers."""
    if any(is_float(field.sample_type) for field in fields):
        fix = "Write GMLJP2 2.1, or store centimetres as int32"
        subject = "the sample type in GMLJP2 1"
        yield mismatch("esm-jp2/13:v1", subject, "floating point", "an integer type", fix)
