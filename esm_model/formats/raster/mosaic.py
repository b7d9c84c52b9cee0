"""What a VRT takes over from its sources, since gdalbuildvrt drops all that GDAL does not read."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Self, TypeVar

from esm_model.contracts.source import Source
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.raster.vrt import Mosaic
from esm_model.frozen import frozen
from esm_model.gdal.describe import Description
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField, Void
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.marking import Marking
from esm_model.model.merge import merge
from esm_model.model.metadata import Metadata
from esm_model.model.samples import UNSCALED, Scaling, format_number
from esm_model.model.vertical import vertical_label

T = TypeVar("T")
_IS_DEPTH: dict[str | None, bool] = {uri: is_depth for is_depth, uri in DEFINITIONS.items()}


@frozen
class Part:
    """What we read in one of the rasters that a VRT names.

    `fields` and `scalings` leave out its `other_bands`, unless it has no surface at all.
    """

    metadata: Metadata
    grid: RectifiedGrid | None
    fields: list[RangeField]
    scalings: list[Scaling]
    other_bands: dict[int, str]
    definition: str | None
    is_jp2: bool
    inputs: list[Path]
    findings: list[Finding]
    doubts: list[Doubt]

    @classmethod
    def of(cls, source: Source) -> Self:
        """Take what is needed of a source, and close it."""
        source.close()
        merged = merge(source.layers)
        if not merged.coverages:
            raise ReadError("the VRT uses this file, which is not a raster", file=str(source.path))
        coverage, findings = merged.coverages[0], (*source.findings, *merged.findings)
        others, positions = source.other_bands.get(0, {}), range(len(coverage.fields))
        surfaces = [n for n in positions if n not in others] or positions
        return cls(
            merged.metadata,
            coverage.grid,
            [coverage.fields[n] for n in surfaces],
            [merged.scalings[0][n] for n in surfaces],
            others,
            source.definition,
            "jp2" in source.format,
            [source.given, *source.inputs],
            [f.at(source.path.name) for f in findings if f.rule.startswith("esm-core/17")],
            [doubt.at(source.path.name) for doubt in merged.doubts],
        )


def rights_of(parts: list[Part]) -> Layer:
    """Return the marking of the parts together, and each notice that any of them has."""
    stated = [part.metadata for part in parts]
    metadata = Metadata(
        copyright="\n".join(dict.fromkeys(filter(None, (m.copyright for m in stated)))) or None,
        use_limitations=list(dict.fromkeys(text for m in stated for text in m.use_limitations)),
        **asdict(Marking.of_whole(each.marking for each in stated)),
    )
    return Layer(Kind.PARTS, metadata=metadata)


def inherit(found: Description, mosaic: Mosaic, sources: list[Part], *, has_geometry: bool) -> None:
    """Complete a VRT's cell geometry, unit, scale, voids and datum.

    Raises:
        ReadError: The sources store heights in different ways, so no reading of the VRT is right.
    """
    found.findings += (finding for source in sources for finding in source.findings)
    _check_voids_are_kept(mosaic, sources)
    found.doubts += (doubt for source in sources for doubt in source.doubts)
    are_points = all(source.grid and source.grid.cell_geometry == "point" for source in sources)
    if are_points and not has_geometry and isinstance(found.domain, RectifiedGrid):
        found.domain = found.domain.replace(cell_geometry="point")
    if not mosaic.changes_values:
        _inherit_storage(found, sources)
        if not mosaic.moves_bands:
            for position, what in (each for part in sources for each in part.other_bands.items()):
                if position < len(found.fields):
                    found.other_bands.setdefault(position, what)
    if _has_gaps(found, sources) and any(field.void is None for field in found.fields):
        message = (
            "the sources do not fill the VRT, which has no nodata value, so its gaps are "
            "heights of 0"
        )
        fix = "Build it with gdalbuildvrt -vrtnodata"
        found.findings.append(Finding("raster/vrt:gaps", "warning", message, fix=fix))


def _check_voids_are_kept(mosaic: Mosaic, sources: list[Part]) -> None:
    with_voids = (s for s in sources if s.is_jp2 and s.metadata.completeness_percent != 100)
    voids = [field.void for source in with_voids for field in source.fields if field.voids]
    if mosaic.blanking and voids:
        void = format_number(voids[0] or 0)
        raise ReadError(
            f"{mosaic.blanking[0].name} has no nodata value, so GDAL turns its sources' voids into "
            f"heights of 0. Build it with gdalbuildvrt -vrtnodata {void}, "
            f"or gdalwarp -novshift -dstnodata {void}"
        )


def _inherit_storage(found: Description, sources: list[Part]) -> None:
    fields = [field for source in sources for field in source.fields]
    _the_one("units", (field.unit or "m" for field in fields))
    unit = next(filter(None, (field.unit for field in fields)), None)
    scaling = _the_one("scales or offsets", (s for source in sources for s in source.scalings))
    directions = (f.is_depth if f.vertical_crs else _IS_DEPTH.get(f.definition) for f in fields)
    signs = (f"positive {'down' if each else 'up'}" for each in directions if each is not None)
    sign = _the_one("signs", signs)
    datums = {field.vertical_crs for field in fields}
    if len(labels := {vertical_label(datum) or "" for datum in datums if datum}) > 1:
        message = f"the VRT mixes sources in different vertical CRSs: {', '.join(sorted(labels))}"
        found.findings.append(Finding("raster/vrt:mixed", "warning", message))

    if fixed := next(filter(None, (source.definition for source in sources)), None):
        found.definition = fixed
        # GDAL copies the depth CRS that a BAG's record names for its elevations.
        found.fields = [
            field.replace(vertical_crs=None) if field.is_depth != _IS_DEPTH[fixed] else field
            for field in found.fields
        ]
    for index, field in enumerate(found.fields):
        # A VRT's own scale already turns a source's centimetres into metres.
        is_in_metres = found.scalings[index] != UNSCALED and unit in ("cm", "mm")
        if found.scalings[index] == UNSCALED:
            found.scalings[index] = scaling or UNSCALED
        found.fields[index] = _with_voids(field, sources).replace(
            definition=field.definition or (sign and DEFINITIONS[sign.endswith("down")]),
            unit=field.unit or ("m" if is_in_metres else unit),
            vertical_crs=field.vertical_crs or (next(iter(datums)) if len(datums) == 1 else None),
        )


def _with_voids(field: RangeField, sources: list[Part]) -> RangeField:
    """Add the voids that GDAL passes on as heights: those of a JP2, or all if the VRT has none."""
    unseen = {
        ", ".join(format_number(void.value) for void in theirs.voids): theirs.voids
        for source in sources
        for theirs in source.fields
        if theirs.voids and (source.is_jp2 or field.void is None)
    }
    voids: dict[str, Void] = {}
    for void in (*field.voids, *unseen.get(_the_one("voids", unseen) or "", ())):
        voids.setdefault(format_number(void.value), void)
    if not voids:
        return field
    main, *others = voids.values()
    return field.replace(void=main.value, void_reason=main.reason, other_voids=others)


def _the_one(kind: str, values: Iterable[T]) -> T | None:
    distinct = dict.fromkeys(values)
    if len(distinct) > 1:
        listed = "; ".join(map(str, distinct))
        raise ReadError(
            f"the VRT mixes sources with different {kind} ({listed}); convert them to one "
            "encoding first"
        )
    return next(iter(distinct), None)


def _has_gaps(found: Description, sources: list[Part]) -> bool:
    def area(grid: RectifiedGrid) -> float:
        across, down = grid.column_step, grid.row_step
        return abs(across.x * down.y - across.y * down.x) * grid.width * grid.height

    whole, grids = found.domain, [source.grid for source in sources if source.grid]
    if not isinstance(whole, RectifiedGrid) or {grid.crs for grid in grids} != {whole.crs}:
        return False
    return sum(map(area, grids)) < area(whole) * 0.999
