"""What a VRT takes over from its sources, since gdalbuildvrt drops all that GDAL does not read."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self, TypeVar

import pyproj

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.checksums import Checksums, checksums_of
from esm_model.formats.gdal.band_names import is_called_depth
from esm_model.formats.gdal.describe import Description
from esm_model.formats.geotiff.sparse import unsettled
from esm_model.formats.options import Options, split_crs_option
from esm_model.formats.raster.valid_range import UNPACKED
from esm_model.formats.raster.vrt import Use, Vrt, children
from esm_model.formats.source import Source
from esm_model.model.collection import some_of
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import Domain
from esm_model.model.crs import crs_label, fits_definition, horizontal_facts
from esm_model.model.doubts import Doubt, Fact, spelt
from esm_model.model.fields import RangeField, Void
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.merge import merge
from esm_model.model.merge.datums import refines
from esm_model.model.metadata import Metadata, rights_of_all
from esm_model.model.samples import UNSCALED, Scaling, format_number
from esm_model.model.vertical import UserVerticalCrs, vertical_label

T = TypeVar("T")
_IS_DEPTH: dict[str | None, bool] = {uri: is_depth for is_depth, uri in DEFINITIONS.items()}
_ONLY_SOME = "raster/datum:some"
_NEAR = 0.55  # of a cell, since some tools put each source on whole cells


@dataclass(frozen=True)
class SourceRaster:
    """What we read in one of the rasters that a VRT names.

    `fields` and `scalings` leave out its `other_bands`, unless it has no surface at all.
    """

    name: str
    metadata: Metadata
    domain: Domain
    wkt: str
    epoch: float | None
    block_shape: tuple[int, int]
    fields: list[RangeField]
    scalings: list[Scaling]
    other_bands: dict[int, str]
    definition: str | None
    inputs: list[Path]
    findings: list[Finding]
    doubts: list[Doubt]
    checksums: list[Checksums]

    @property
    def size(self) -> tuple[int, int]:
        """Its width and height."""
        return self.domain.width or 0, self.domain.height or 0

    @classmethod
    def of(cls, source: Source) -> Self:
        """Take what is needed of a source, and close it."""
        with closing(source):
            merged, epoch, block_shape = merge(source.layers), None, (1, 1)
            for coverage, scalings in zip(merged.coverages[:1], merged.scalings, strict=False):
                if samples := source.samples(0, coverage, scalings):
                    with closing(samples):
                        epoch, block_shape = samples.epoch, samples.block_shape
        if not merged.coverages:
            raise ReadError("the VRT uses this file, which is not a raster", file=str(source.path))
        if any(finding.rule == UNPACKED for finding in source.findings):
            cause = "in a VRT, GDAL misreads this file's valid range. Convert it by itself first"
            raise ReadError(cause, file=str(source.path))
        coverage, findings = merged.coverages[0], (*source.findings, *merged.findings)
        others, positions = source.other_bands.get(0, {}), range(len(coverage.fields))
        surfaces = [n for n in positions if n not in others] or positions
        return cls(
            source.path.name,
            merged.metadata,
            coverage.domain,
            next(filter(None, (layer.grid_facts.wkt for layer in source.layers)), ""),
            epoch,
            block_shape,
            [coverage.fields[n] for n in surfaces],
            [merged.scalings[0][n] for n in surfaces],
            others,
            source.definition,
            [source.given, *source.inputs],
            [f.at(source.path.name) for f in findings if f.rule.startswith("esm-core/17")],
            [
                replace(doubt, place=source.path.name, band=None)
                for doubt in merged.doubts
                if doubt.band in (None, *surfaces)
            ],
            checksums_of(source),
        )


def rights_of(parts: list[SourceRaster]) -> Layer:
    """Return the marking of the parts together, and each notice that any of them has."""
    stated = [part.metadata for part in parts]
    marking = Marking.of_whole(each.marking for each in stated)
    return Layer(Kind.PARTS, metadata=rights_of_all(stated).replace(**asdict(marking)))


def inherit(
    found: Description, mosaic: Vrt, parts: dict[Path, SourceRaster], options: Options
) -> list[Layer]:
    """Complete a VRT's description, and return what its sources state, for `merge` to compare.

    Raises:
        ReadError: The sources store heights in different ways, so no reading of the VRT is right.
    """
    found.findings += (finding for part in parts.values() for finding in part.findings)
    uses = [(use, parts[use.path]) for use in mosaic.uses if use.path in parts and use.gives_values]
    if not (sources := list({use.path: part for use, part in uses}.values())):
        return []
    chosen = ("band",) if len(found.fields) == 1 else ()  # by the VRT itself
    found.doubts += (d for source in sources for d in source.doubts if d.fact not in chosen)
    grids = [source.domain for source in sources if isinstance(source.domain, RectifiedGrid)]
    are_points = [grid.cell_geometry for grid in grids] == ["point"] * len(sources)
    items = (item for each in children(mosaic.root, "metadata") for item in each.iter("*"))
    has_geometry = any(item.get("key") == "AREA_OR_POINT" for item in items)
    if are_points and not has_geometry and isinstance(found.domain, RectifiedGrid):
        found.domain = found.domain.replace(cell_geometry="point")
    if mosaic.warp is None:
        _inherit_crs(found, sources)
        found.doubts += _misplaced(found.domain, uses)
    datum = _the_datum(found, sources)
    found.doubts = unsettled(found.doubts, options)
    if (
        options.get("vertical_crs") or split_crs_option(options.get("crs"))[1]
    ):  # `merge` then checks it against those that state one.
        found.doubts = [doubt for doubt in found.doubts if doubt.rule != _ONLY_SOME]
    epochs = {source.epoch: source.name for source in sources if source.epoch}
    if len(epochs) > 1:
        found.doubts.append(_mixed("horizontal CRS", "coordinate epochs", epochs.items()))
    if mosaic.changes_values:
        _doubt_computed(found, uses)
        # It may have changed the datum too, but only its own word can be checked.
        stated = RangeField(name="Elevation", vertical_crs=found.fields[0].vertical_crs and datum)
        return [Layer(Kind.PARTS, coverage=0, every_field=stated)]
    found.fields = [_with_voids(field, uses) for field in found.fields]
    if not mosaic.moves_bands:
        for position, what in (each for part in sources for each in part.other_bands.items()):
            if position < len(found.fields):
                found.other_bands.setdefault(position, what)
    unit, scaling = _inherit_storage(found, sources)
    stated = RangeField(name="Elevation", vertical_crs=datum, unit=unit)
    return [Layer(Kind.PARTS, coverage=0, every_field=stated, scalings=(scaling,))]


def _mixed(fact: Fact, what: str, labels: Iterable[tuple[object, str]]) -> Doubt:
    """Return the doubt about sources that differ, given what each states and its name."""
    names: dict[object, dict[str, None]] = {}
    for label, name in labels:
        names.setdefault(label, {})[name] = None
    listed = ", but ".join(f"{label} in {some_of(list(each))}" for label, each in names.items())
    option = spelt("vertical-crs" if fact == "vertical CRS" else "crs")
    fix = (
        "Transform the sources to one of them first. "
        f"If only a label is wrong, give {option} and {spelt('relabel')}"
    )
    message = f"the VRT mixes {what}: {listed}"
    return Doubt(fact, message, needs_relabel=True, fix=fix, rule="raster/vrt:mixed")


def _the_datum(found: Description, sources: list[SourceRaster]) -> int | UserVerticalCrs | None:
    """Return the datum that holds for all the sources that state one."""
    stated = [(crs, s.name) for s in sources for field in s.fields if (crs := field.vertical_crs)]
    datums = list({vertical_label(crs): crs for crs, _ in stated}.values())
    datum = next((one for one in datums if all(refines(one, other) for other in datums)), None)
    if datums and not datum:
        labels = ((vertical_label(crs), name) for crs, name in stated)
        found.doubts.append(_mixed("vertical CRS", "vertical datums", labels))
    elif datum and not found.fields[0].vertical_crs:
        crss = ((field.vertical_crs, s.name) for s in sources for field in s.fields)
        if others := [name for crs, name in crss if not (crs and refines(crs, datum))]:
            label, names = vertical_label(datum), some_of(list(dict.fromkeys(others)))
            message = f"some of the VRT's sources state the datum {label}, but not {names}"
            found.doubts.append(Doubt("vertical CRS", message, rule=_ONLY_SOME))
    return datum


def _inherit_crs(found: Description, sources: list[SourceRaster]) -> None:
    placed = [source for source in sources if source.domain.crs]
    if not placed:
        return
    first = next((each for each in placed if isinstance(each.domain.crs, int)), placed[0])
    crs = first.domain.crs
    if not all(_is_same_crs(crs, first.wkt, each.domain.crs, each.wkt) for each in placed):
        labels = ((crs_label(each.domain.crs), each.name) for each in placed)
        found.doubts.append(_mixed("horizontal CRS", "horizontal CRSs", labels))
    elif not found.domain.crs and isinstance(crs, int) and len(placed) == len(sources):
        found.domain = found.domain.replace(crs=crs)
    elif found.domain.crs and not _is_same_crs(found.domain.crs, found.wkt, crs, first.wkt):
        ours, theirs = crs_label(found.domain.crs), crs_label(crs)
        message = f"the VRT is in {ours}, but its source {first.name} in {theirs}"
        found.doubts.append(Doubt("horizontal CRS", message))


def _is_same_crs(one: int | str | None, its_wkt: str, other: int | str | None, wkt: str) -> bool:
    if isinstance(one, int) and isinstance(other, str):
        return bool(wkt) and fits_definition(one, wkt)
    if isinstance(one, str) and isinstance(other, int):
        return _is_same_crs(other, wkt, one, its_wkt)
    if isinstance(one, str) and its_wkt and wkt and its_wkt != wkt:
        ours, theirs = (pyproj.CRS.from_wkt(text).to_2d() for text in (its_wkt, wkt))
        return ours.equals(theirs, ignore_axis_order=True)
    return one == other


def _misplaced(whole: Domain, uses: list[tuple[Use, SourceRaster]]) -> Iterator[Doubt]:
    """Yield a doubt if the VRT puts a source elsewhere than that source puts itself."""
    if not isinstance(whole, RectifiedGrid):
        return
    facts = horizontal_facts(whole.crs)
    for use, part in uses:
        own, taken, put = part.domain, use.rectangle("srcrect"), use.rectangle("dstrect")
        if not (isinstance(own, RectifiedGrid) and own.crs == whole.crs and taken and put):
            continue
        steps = (step for grid in (own, whole) for step in (grid.column_step, grid.row_step))
        near = _NEAR * max(math.hypot(step.x, step.y) for step in steps)
        for across, down in ((0, 1), (2, 1), (2, 3)):
            x, y = own.position(taken[across] - 0.5, taken[down] - 0.5)
            there = whole.position(put[across] - 0.5, put[down] - 0.5)
            east = math.remainder(there[0] - x, 360 if facts and facts.unit == "deg" else math.inf)
            if max(abs(east), abs(there[1] - y)) > near:
                message = f"the VRT puts {part.name} elsewhere than its own georeferencing does"
                fix = f"If the VRT is right, give {spelt('placed-by')} header"
                yield Doubt("position", message, fix=fix)
                return


def _doubt_computed(found: Description, uses: list[tuple[Use, SourceRaster]]) -> None:
    """Note what cannot be known of values that a VRT computes from its sources'."""
    for name in [
        part.name for use, part in uses if _copied_voids(use, part) and not use.skips_masked
    ][:1]:
        message = f"the VRT computes with the nodata value of {name} as with a height"
        fix = f"Give it a NODATA element, or state the result with {spelt('source-void')}"
        found.doubts.append(Doubt("void", message, fix=fix))
    units = {field.unit for _, part in uses for field in part.fields} - {None, "m"}
    is_scaled = any(scaling != UNSCALED for _, part in uses for scaling in part.scalings)
    # GDAL copies a source's unit, even where it has turned feet into metres.
    if (
        (units or is_scaled)
        and found.fields[0].unit in (None, *units)
        and found.scalings[0] == UNSCALED
    ):
        found.restate(unit=None)
        message = "the VRT computes with values that are not metres, so its own unit is not known"
        found.doubts.append(Doubt("unit", message))


def _inherit_storage(found: Description, sources: list[SourceRaster]) -> tuple[str | None, Scaling]:
    """Complete the sign, the unit and the scale, and return the sources' own unit and scale."""
    fields = [field for source in sources for field in source.fields]
    _the_one("units", (field.unit or "m" for field in fields))
    unit = next(filter(None, (field.unit for field in fields)), None)
    scalings = (scaling for source in sources for scaling in source.scalings)
    scaling = _the_one("scales or offsets", scalings) or UNSCALED
    directions = (f.is_depth if f.vertical_crs else _IS_DEPTH.get(f.definition) for f in fields)
    signs = (f"positive {'down' if each else 'up'}" for each in directions if each is not None)
    sign = _the_one("signs", signs)

    if fixed := next(filter(None, (source.definition for source in sources)), None):
        found.definition = fixed
        # GDAL copies the depth CRS that a BAG's record names for its elevations.
        found.fields = [
            field.replace(vertical_crs=None) if field.is_depth != _IS_DEPTH[fixed] else field
            for field in found.fields
        ]
    # The name of a depth is all that keeps it from becoming land.
    names = (field.description for field in fields if is_called_depth(field.description))
    depth = next(names, None) if len(found.fields) == 1 else None
    for index, field in enumerate(found.fields):
        # A scale that only the VRT has turns its sources' unit into metres.
        is_in_metres = found.scalings[index] not in (UNSCALED, scaling)
        if found.scalings[index] == UNSCALED:
            found.scalings[index] = scaling
        found.fields[index] = field.replace(
            description=field.description or depth,
            definition=field.definition or (sign and DEFINITIONS[sign.endswith("down")]),
            unit=field.unit or (unit and ("m" if is_in_metres else unit)),
        )
    return unit, scaling


def _copied_voids(use: Use, part: SourceRaster) -> list[Void]:
    """Return the voids of a source that the VRT does not name, and so may take for heights."""
    voids = (void for field in part.fields for void in field.voids if math.isfinite(void.value))
    skipped = math.nan if use.skipped is None else use.skipped
    return [void for void in voids if not math.isclose(void.value, skipped, rel_tol=1e-6)]


def _with_voids(field: RangeField, uses: list[tuple[Use, SourceRaster]]) -> RangeField:
    """Add the voids that GDAL passes on as heights."""
    copied = ({format_number(v.value): v for v in _copied_voids(use, part)} for use, part in uses)
    unseen = {", ".join(theirs): theirs for theirs in copied if theirs}
    voids = {format_number(void.value): void for void in field.voids}
    for label, void in unseen.get(_the_one("voids", unseen) or "", {}).items():
        voids.setdefault(label, void)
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
