"""The attributes that say what an array's heights are, written and read in one place."""

import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.any_text import Text, marking_of, values_in
from esm_model.model.base import explain, squash
from esm_model.model.coverage import AnyCoverage, Coverage, GridCoverage
from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField
from esm_model.model.markings.banners import read_level
from esm_model.model.markings.marking import Marking
from esm_model.model.vertical import vertical_label

Attributes = Mapping[Hashable, Any]

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

MARKING, HORIZONTAL, VERTICAL = "marking", "sourcecrs", "sourcedatum"
FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_COVERAGE = "esm_coverage"
# The names that are read, and what other software and ACDD call them, without case or punctuation.
_SPELLINGS = {
    "units": "units unit unittype",
    "vertical_units": "verticalunits zunits elevationunits geospatialverticalunits",
    "positive": "positive geospatialverticalpositive",
    "nodata": "nodata nodatavalue fillvalue missingvalue",
    "crs": "crs epsg projepsg projcode",
    "vertical_crs": "verticalcrs",
    "scale_factor": "scalefactor",
    "add_offset": "addoffset",
}


def in_usual_words(attributes: Attributes) -> dict[str, Any]:
    """Return what attributes say of the values and their CRS, under the names that are read."""
    given = {squash(str(key)): value for key, value in attributes.items() if key not in FILLS}
    usual = {}
    for name, spellings in _SPELLINGS.items():
        for value in (attributes.get(name), *map(given.get, spellings.split())):
            if str(value).strip().lower() not in ("", "none"):
                usual[name] = value
                break
    return usual


def of_field(coverage: AnyCoverage, field: RangeField) -> dict[str, str]:
    """Return the attributes of the variable that holds a field in metres."""
    # Only an ESM product's way of storing its heights is worth keeping.
    is_esm = isinstance(coverage, GridCoverage)
    kept = field if is_esm else RangeField(name=field.name, vertical_crs=field.vertical_crs)
    alone = coverage.generalised().replace(fields=[kept], values=(), carried=(), data=None)
    geometry = coverage.grid.cell_geometry.title() if coverage.grid else None
    stated = {
        "long_name": field.description,
        "units": "m",
        "positive": field.vertical_crs and ("down" if field.is_depth else "up"),
        "vertical_crs": vertical_label(field.vertical_crs),
        "AREA_OR_POINT": geometry,
        MARKING: coverage.metadata.marking.banner,
        _COVERAGE: coverage.grid and alone.model_dump_json(),
    }
    return {key: str(value) for key, value in stated.items() if value}


def marking_coordinate(marking: Marking) -> dict[str, str]:
    """Return a scalar coordinate that repeats a marking, if there is one.

    Some operations drop attributes, and arithmetic drops whatever its operands disagree on.
    A coordinate outlives the first, and one whose name follows from its value never disagrees.
    """
    return _lasting(MARKING, marking.banner)


def crs_coordinates(coverage: AnyCoverage) -> dict[str, str]:
    """Return such coordinates for the CRSs, by which arrays that were joined show each one."""
    datums = {vertical_label(field.vertical_crs) for field in coverage.fields}
    datum = datums.pop() if len(datums) == 1 else None
    return _lasting(HORIZONTAL, crs_label(coverage.domain.crs)) | _lasting(VERTICAL, datum)


def _lasting(kind: str, text: str | None) -> dict[str, str]:
    return {f"{kind}_{hashlib.sha256(text.encode()).hexdigest()[:8]}": text} if text else {}


def is_lasting(name: Hashable, *kinds: str) -> bool:
    """Tell whether a coordinate is one of those, of one of some kinds."""
    return str(name).partition("_")[0] in kinds


def lasting_texts(data: "DataArray | Dataset", kind: str) -> list[str]:
    """Return all that the coordinates of one kind say, each once."""
    coordinates = (each for name, each in data.coords.items() if is_lasting(name, kind))
    values = (value for each in coordinates for value in each.values.ravel().tolist())
    return list(dict.fromkeys(value for value in values if isinstance(value, str)))


def origin_of(attributes: Attributes) -> Coverage | None:
    """Return the coverage that a variable was read from, with that variable's field alone."""
    if _COVERAGE not in attributes:
        return None
    try:
        return Coverage.model_validate_json(attributes[_COVERAGE])
    except ValidationError as error:
        raise UsageError(f"the attribute {_COVERAGE} is damaged: {explain(error)}") from error


def marking_in(
    attributes: Sequence[Attributes], known: list[Marking], findings: list[Finding]
) -> Marking:
    """Return what attributes add to the markings that an array is known to have."""
    texts = []
    for items in (items for each in attributes for items in _as_text(each)):
        # Ours is meant for a banner, so any words in it count.
        texts += [
            Text("the array", {"security marking": items.pop(MARKING, "")}),
            Text("the array", items),
        ]
    for each in attributes:
        lists = {k: v for k, v in each.items() if isinstance(v, list | tuple)}
        texts += values_in(lists, "the array")
    return marking_of(texts, known, findings)


def as_items(attributes: Attributes) -> tuple[dict[str, str], dict[str, str]]:
    """Return attributes as text: those that GDAL has on a band, and those of a whole file."""
    items, keys = next(_as_text(attributes)), _SPELLINGS["vertical_units"].split()
    of_file = {key: text for key, text in items.items() if squash(key) in keys}
    return {key: text for key, text in items.items() if key not in of_file}, of_file


def _as_text(attributes: Attributes) -> Iterator[dict[str, str]]:
    """Yield attributes as text, and then those of each dictionary among them, as Zarr allows."""
    yield {
        str(key): value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for key, value in attributes.items()
        if key != _COVERAGE
    }
    for value in attributes.values():
        yield from _as_text(value) if isinstance(value, Mapping) else ()


def read_banner(banner: str, known: Marking) -> Marking:
    """Read a banner. Its words do not always tell each part, so a known marking is preferred."""
    return known if banner and banner == known.banner else read_level(banner)
