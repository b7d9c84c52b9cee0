"""Read an XYZ or CSV file as a point coverage."""

import math
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from esm_model.errors import ReadError, UsageError
from esm_model.files.text import decode_text, read_bytes
from esm_model.findings import Finding
from esm_model.formats.any_text import add_texts
from esm_model.formats.file_texts import header_texts
from esm_model.formats.gdal.aux_bands import aux_layers
from esm_model.formats.gdal.aux_xml import aux_beside
from esm_model.formats.options import Options, split_crs_option
from esm_model.formats.points.columns import (
    OPTION,
    ColumnLayout,
    Heading,
    find_layout,
    height_unit,
    refuse_other_coordinates,
)
from esm_model.formats.points.side_files import crs_layers, projection_files
from esm_model.formats.points.table import TextTable, refuse_totals
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_aux_marking
from esm_model.heights.access import Window
from esm_model.model import constraints
from esm_model.model.base import as_name
from esm_model.model.coverage import Coverage
from esm_model.model.crs import horizontal_facts, registered_crs, transformer
from esm_model.model.crs_names import WGS84
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField, Void
from esm_model.model.geometry.lattice import find_lattice
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.text_search import Passage, search
from esm_model.model.merge import merge
from esm_model.model.metadata import Metadata
from esm_model.model.points import Points

FORMAT = "xyz"

_MARKS = {"point": ".", "comma": ",", None: None}
# A column of codes that matter, as its title, a colon and a cell.
_CODED = re.compile(
    r"(?i)(?:security|classification|marking).*: (?:[NC]?T?S|N?[CR])|.*(?:units?|uom|einheit): .*"
)
_NEAR = 0.05  # of a cell


def read(path: Path, options: Options, as_raster: Callable[[], Source]) -> Source:
    """Read a table. Without options, one that is a whole grid may be left to GDAL's `as_raster`."""
    if options.get("axis_order"):
        raise UsageError(f"--axis-order is for GML; state a table's order with {OPTION}")
    findings: list[Finding] = []
    may_be_raster = not (options.get("columns") or options.get("decimal"))
    try:
        coverage = read_table(read_bytes(path), str(path), options, findings)
    except ReadError:
        # Some text raster may start like a table. GDAL's reading of a doubtful table is not used.
        with suppress(ReadError):
            if may_be_raster:
                if (raster := as_raster()).format != FORMAT:
                    return raster
                raster.close()
        raise
    points = coverage.domain
    assert isinstance(points, Points)
    may_be_raster &= options.get("crs") is None
    lattice = find_lattice(points) if may_be_raster else None
    auxes = aux_beside(path)  # which is where GDAL has a table's CRS
    is_whole = lattice and lattice[0].width * lattice[0].height == points.count
    if may_be_raster and (auxes or is_whole):
        with suppress(ReadError), ExitStack() as files:
            files.callback((raster := as_raster()).close)
            if _says_the_same(raster, coverage):
                files.pop_all()
                raster.layers.append(Layer(Kind.TAGS, metadata=coverage.metadata))
                return raster
    stated = list(crs_layers(path))
    codes = [crs for layer in stated if isinstance(crs := layer.grid_facts.crs, int)]
    if len(set(codes)) > 1:
        message = f"{stated[0].place} says EPSG:{codes[0]}, and {stated[-1].place} EPSG:{codes[-1]}"
        stated.append(Layer(Kind.GDAL, doubts=(Doubt("horizontal CRS", message),)))
    if codes and options.get("crs") is None:
        # Only now can the order of the columns be checked.
        findings.clear()
        coverage = read_table(read_bytes(path), str(path), options | {"crs": codes[0]}, findings)
    elif codes:  # for `merge` to compare with the user's
        coverage = coverage.replace(domain=points.replace(crs=codes[0]))
    table = Layer.of(coverage, Kind.TAGS)
    of_gdal = list(aux_layers(path, [table], findings))
    layers = [_with_voids_of(of_gdal, table), *of_gdal, *stated]
    source = Source(path, FORMAT, layers, findings, inputs=projection_files(path))
    add_aux_marking(source)
    add_texts(source, (text for side in source.inputs for text in header_texts(side)), Kind.GDAL)
    return source


def _with_voids_of(layers: list[Layer], table: Layer) -> Layer:
    """A table's blanks are voids beside any nodata value that is stated for it, and no rival."""
    fields = list(table.fields)
    for layer in layers:
        for index, stated in enumerate(layer.fields):
            if fields[index].voids and stated.void is not None and not math.isnan(stated.void):
                blanks = [Void(value=math.nan)]
                fields[index] = fields[index].replace(void=stated.void, other_voids=blanks)
    return replace(table, fields=tuple(fields))


def read_table(data: bytes, name: str, options: Options, findings: list[Finding]) -> Coverage:
    """Read a table's bytes. `name` is the file's, and gives the coverage its id.

    Raises:
        ReadError: It is no table of points, or it can be read in two ways.
        UsageError: An option does not fit it.
    """
    crs, vertical = split_crs_option(options.get("crs"))
    table = TextTable.of(decode_text(data, name))
    layout = find_layout(table, options.get("columns"))
    x, y, *heights = table.columns(
        [layout.x, layout.y, *layout.heights], [layout.x, layout.y], _MARKS[options.get("decimal")]
    )
    refuse_totals(table.tail, x, y)
    findings += table.findings(name)
    refuse_other_coordinates(layout, crs)
    points, place = Points(crs=crs, x=x, y=y), f"{name}:{table.first_line}"
    if _is_swapped(points, layout, table, findings, place):
        points = points.replace(x=points.y, y=points.x)
    _refuse_degrees(points)

    used = {layout.x, layout.y, *layout.heights}
    left = [
        repr(heading.text) if heading.text else str(index + 1)
        for index, heading in enumerate(layout.headings)
        if index not in used and (heading.text or index in table.filled)
    ]
    if left:
        message = f"only positions and heights are read, and not column {', '.join(left)}"
        findings.append(Finding("convert/dropped:columns", "warning", message, place))
    coded = {f"{layout.headings[n].text}: {code}": at for (n, code), at in table.codes.items()}
    remarks = table.remarks | {text: at for text, at in coded.items() if _CODED.fullmatch(text)}
    fields = [
        _field(layout, index, vertical, remarks, has_blanks=bool(np.isnan(values).any()))
        for index, values in zip(layout.heights, heights, strict=True)
    ]
    return Coverage(
        id=as_name(Path(name).stem or "points"),
        domain=points,
        fields=fields,
        values=heights,
        metadata=_marking(remarks, table.separator),
    )


def _is_swapped(
    points: Points, layout: ColumnLayout, table: TextTable, findings: list[Finding], place: str
) -> bool:
    """Tell whether the column taken for east is north. Where both could be, the user must say."""
    if layout.evidence in ("user", "names"):
        return False
    west, south, east, north = points.bounds
    as_read, swapped = (
        not any(constraints.coordinates(points.crs, corners))
        for corners in ([(west, south), (east, north)], [(south, west), (north, east)])
    )
    first, second = layout.x + 1, layout.y + 1
    if swapped and not as_read:
        message = (
            f"column {first} is read as north and column {second} as east, because only then do "
            f"the points lie where EPSG:{points.crs} is defined"
        )
        fix = f"State the order with {OPTION}"
        findings.append(Finding("text/column-order", "warning", message, place, fix=fix))
        return True
    if not (as_read and swapped) or (layout.evidence == "letters" and _is_x_east(points)):
        return False
    roles = {layout.x: "{0}", layout.y: "{1}"} | dict.fromkeys(layout.heights, "z")
    order = ",".join(roles.get(index, "_") for index in range(max(roles) + 1))
    doubt = (
        f"the column order is ambiguous: nothing says whether column {first} ({west:.10g} to "
        f"{east:.10g}) or column {second} ({south:.10g} to {north:.10g}) is east"
    )
    fix = (
        f"Give {OPTION}: {order.format('x', 'y')} if longitude or easting comes first, "
        f"{order.format('y', 'x')} if latitude or northing does"
    )
    if points.crs:
        raise ReadError(f"{doubt}. {fix}", f"line {table.first_line}")
    # Without a CRS the points can be looked at, but not placed.
    findings.append(
        Finding("text/column-order", "warning", f"{doubt}; x is the first", place, fix=fix)
    )
    return False


def _is_x_east(points: Points) -> bool:
    """A GIS calls east X. If the CRS's X is north, the points must fit its area only so."""
    facts = horizontal_facts(points.crs)
    if not facts or facts.axis_labels[not facts.north_first].upper() != "X":
        return True
    assert isinstance(points.crs, int)
    crs = registered_crs(points.crs)
    if not (area := crs and crs.area_of_use):
        return False
    west, south, east, north = points.bounds
    x, y = (west + east) / 2, (south + north) / 2
    places = zip(*transformer(points.crs, WGS84).transform([x, y], [y, x]), strict=True)
    as_read, swapped = (
        area.west - 1 <= lon <= area.east + 1 and area.south - 1 <= lat <= area.north + 1
        for lon, lat in places
    )
    return as_read and not swapped


def _refuse_degrees(points: Points) -> None:
    """ESM's limits on UTM are generous, and degrees would pass for metres near a zone's origin."""
    facts = horizontal_facts(points.crs)
    if facts and facts.kind in ("utm", "ups") and max(map(abs, points.bounds)) <= 360:
        raise ReadError(
            f"the coordinates look like degrees, but those of EPSG:{points.crs} are metres; "
            "for WGS 84 longitude and latitude give --crs 4326"
        )


def _field(
    layout: ColumnLayout,
    index: int,
    vertical: int | None,
    remarks: dict[str, int],
    *,
    has_blanks: bool,
) -> RangeField:
    heading: Heading = layout.headings[index]
    is_depth = heading.is_depth
    name = "Depth" if is_depth else "Elevation"
    if len(layout.heights) > 1:
        titles = [as_name(layout.headings[n].text or "_") for n in layout.heights]
        is_named = heading.text and len(set(titles)) == len(titles)
        name = as_name(heading.text) if is_named else f"{name}{index + 1}"
    return RangeField(
        name=name,
        # So that a datum of the other direction is refused, and nothing is turned upside down.
        definition=None if is_depth is None else constraints.DEFINITIONS[is_depth],
        vertical_crs=vertical,
        unit=height_unit(heading, vertical, remarks),
        void=math.nan if has_blanks else None,
    )


def _marking(remarks: dict[str, int], separator: str) -> Metadata:
    """Look for a security marking in the title, the comments and the columns of text."""
    text = "\n".join(remarks)
    cells = text if separator in " ," else text.replace(separator, "\n")
    return Metadata(**asdict(search([Passage("", cells)])[0]))


def _says_the_same(raster: Source, table: Coverage) -> bool:
    """Tell whether GDAL's grid of a table says all that the table does, and the same.

    GDAL knows no units, depths or grouped digits in a table, and may not object.
    """
    points, field = table.domain, table.fields[0]
    assert isinstance(points, Points)
    merged = merge(raster.layers)
    coverage = merged.coverages[0]
    grid, samples = coverage.grid, raster.samples(0, coverage, merged.scalings[0])
    if not (grid and samples) or field.name != "Elevation":
        return False
    if field.unit and field.unit != (coverage.fields[0].unit or "m"):
        return False
    left, across, _, top, _, down = grid.geotransform
    exact = np.array([(points.y.array - top) / down, (points.x.array - left) / across]) - 0.5
    rows, columns = cells = np.rint(exact).astype(np.int64)
    is_inside = cells.min() >= 0 and rows.max() < grid.height and columns.max() < grid.width
    if not is_inside or np.abs(exact - cells).max() > _NEAR:
        return False
    values = samples.read(Window(0, 0, grid.width, grid.height))[0].values
    # GDAL keeps 32 bits.
    return np.allclose(values[rows, columns], table.values[0].array, 1e-6, 0, equal_nan=True)
