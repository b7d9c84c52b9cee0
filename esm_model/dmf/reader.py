"""Reads a DMF or other ISO 19139 record, however imperfect."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from lxml import etree

from esm_bindings import gmd
from esm_model.dmf import parts
from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.detect import ALIASES
from esm_model.dmf.log import Log
from esm_model.dmf.parts import DISTRIBUTION, ID, QUALITY, Place, beyond, name_of
from esm_model.dmf.topics import content, security, statements
from esm_model.dmf.topics.extent import Extents, VerticalExtent
from esm_model.dmf.topics.grid import Pair
from esm_model.dmf.topics.placement import read_placement
from esm_model.dmf.topics.statements import READINGS, Statement
from esm_model.dmf.topics.systems import Systems, Vertical, read_systems
from esm_model.dmf.values import B, held, text_of
from esm_model.findings import Finding
from esm_model.model.base import as_name
from esm_model.model.coverage import AnyCoverage, Coverage, strictest
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds, CellGeometry, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.xml import element_of

# These are about the document, not the data, and every record that we write has its own.
_REWRITTEN = (
    "characterSet",
    "hierarchyLevel",
    "dateStamp",
    "metadataStandardName",
    "metadataStandardVersion",
    f"{ID}characterSet",
    f"{ID}spatialRepresentationType",
    f"{QUALITY}scope",
)
# In the parts that are written anew from a coverage, what the coverage has no room for.
_DETAILS = [
    f"{{*}}{name}"
    for name in (
        *("authority", "amendmentNumber", "specification", "formatDistributor", "PT_FreeText"),
        *("checkPointDescription", "checkPoint", "peakResponse", "toneGradation", "scaleFactor"),
        *("offset", "bandBoundaryDefinition", "nominalSpatialResolution", "transferFunctionType"),
        *("transmittedPolarisation", "detectedPolarisation"),
    )
]
_GRIDS = ("MD_Georectified", "MI_Georectified", "MD_GridSpatialRepresentation")
_CONTENTS = ("MI_CoverageDescription", "MD_CoverageDescription")


@dataclass(frozen=True)
class Record:
    """What a metadata record says.

    Attributes:
        coverage: The coverage, with its metadata, if the record places a grid.
        metadata: The producer's facts and the security marking.
    """

    coverage: AnyCoverage | None
    metadata: Metadata


@dataclass(frozen=True)
class RecordFacts:
    """All that a record states, whether or not it adds up to a coverage. None is "not stated".

    Attributes:
        metadata: The producer's facts and the security marking.
        scope: RSTYPE, such as `dataset` or `series`.
        coverage_id: The id of the coverage. Only our own records have it.
        description: The description of the coverage.
        horizontal_crs: The first horizontal CRS in RSRSYS.
        vertical_crss: Every vertical CRS in RSRSYS.
        size: The number of columns and of rows.
        corner_points: Each as (x, y).
        cell_geometry: `point` or `area`.
        grid: The grid, if the record places it beyond doubt.
        fields: The bands, with their voids and their vertical CRSs.
        boxes: The extents in WGS 84.
        vertical_extents: The ranges of heights.
        resource_formats: RSFMT.
        distribution_formats: RSDFMT.
    """

    metadata: Metadata
    scope: str
    coverage_id: str | None
    description: str | None
    horizontal_crs: int | str | None
    vertical_crss: tuple[Vertical, ...]
    size: tuple[int, int] | None
    corner_points: tuple[Pair, ...]
    cell_geometry: CellGeometry | None
    grid: RectifiedGrid | None
    fields: tuple[RangeField, ...]
    boxes: tuple[Bounds, ...]
    vertical_extents: tuple[VerticalExtent, ...]
    resource_formats: tuple[DataFormat, ...]
    distribution_formats: tuple[DataFormat, ...]

    def record(self) -> Record:
        """Return the metadata, and the strictest type of coverage that the facts allow."""
        if self.grid is None:
            return Record(None, self.metadata)
        name = self.coverage_id or self.metadata.identifier or self.metadata.record_id
        coverage = Coverage(
            id=as_name(name or "coverage"),
            description=self.description,
            domain=self.grid,
            fields=self.fields,
            metadata=self.metadata,
        )
        return Record(strictest(coverage), self.metadata)


def read_record(element: etree._Element, findings: list[Finding], *, source: str = "") -> Record:
    """Read a record. The arguments are those of `read_facts`."""
    return read_facts(element, findings, source=source).record()


def read_facts(
    element: etree._Element, findings: list[Finding], *, source: str = ""
) -> RecordFacts:
    """Read all that a record states. No fault in it is an exception.

    Args:
        element: The record's root, on its own or within another document. It is not changed.
        findings: Gets each thing that was assumed or left out.
        source: The document's name, for the findings' locations.
    """
    # Binding is quicker with no namespaces to look up.
    is_older = next(element.iter(*(f"{{{old}}}*" for old in ALIASES)), None) is not None
    return _Reader(element, Log(findings, source, ALIASES if is_older else {})).facts()


class _Reader:
    """Takes the parts of one record that it understands. Those that remain are carried."""

    def __init__(self, root: etree._Element, log: Log) -> None:
        self.root = root
        self.log = log
        self.remaining: dict[etree._Element, Place] = {}
        self.by_slot: dict[str, list[etree._Element]] = defaultdict(list)
        self.cut: set[etree._Element] = set()
        for place, part in parts.walk(root, log):
            if place.slot not in _REWRITTEN:
                self.remaining[part] = place
                self.by_slot[place.slot].append(part)

    def facts(self) -> RecordFacts:
        described = self.take_first("contentInfo", _CONTENTS, gmd.MD_CoverageDescription_Type)
        bands = content.read_fields(described, self.log) if described else []
        extents = self.extents([band["name"] for band in bands])
        systems = self.systems(extents)
        placement = read_placement(self.grid(), extents, systems.horizontal, self.log)
        for part in self.by_slot[f"{ID}spatialResolution"]:
            if part.find("*/{*}distance") is not None:
                self.take(part)
        resource_formats = self.formats(f"{ID}resourceFormat")
        distribution_formats = self.formats(f"{DISTRIBUTION}distributionFormat")
        metadata, coverage_id = self.metadata()
        return RecordFacts(
            metadata=metadata,
            scope=parts.scope_of(self.root, self.log),
            coverage_id=coverage_id,
            description=content.description_of(described) if described else None,
            horizontal_crs=systems.horizontal,
            vertical_crss=tuple(systems.vertical),
            size=placement.size,
            corner_points=placement.corners,
            cell_geometry=placement.cell_geometry,
            grid=placement.grid,
            fields=self.fields(bands, systems.vertical, extents.vertical),
            boxes=tuple(extents.boxes),
            vertical_extents=tuple(extents.vertical),
            resource_formats=resource_formats,
            distribution_formats=distribution_formats,
        )

    def take(self, part: etree._Element) -> None:
        """Take a part that is written anew from a coverage, and report what that leaves out."""
        del self.remaining[part]
        self.left_out(map(name_of, part.iter(*_DETAILS)), part)

    def left_out(self, names: Iterable[str], part: etree._Element) -> None:
        if listed := ", ".join(dict.fromkeys(names)):
            self.log.warn("left-out", f"this is left out of {name_of(part)}: {listed}", part)

    def take_first(self, slot: str, kinds: tuple[str, ...], cls: type[B]) -> B | None:
        """Take the first part of the best kind in a slot, and return the object in it."""
        for kind in kinds:
            for part in self.by_slot[slot]:
                if part.find(f"{{*}}{kind}") is not None:
                    self.take(part)
                    return held(self.log.bind(part, parts.PLACES[slot].cls), cls)
        return None

    def grid(self) -> gmd.MD_GridSpatialRepresentation_Type | None:
        """Take the representation of the coverage's domain, and return it if it is a grid's."""
        slot = "spatialRepresentationInfo"
        kinds = (*_GRIDS, "MD_VectorSpatialRepresentation")
        found = self.take_first(slot, kinds, gmd.MD_GridSpatialRepresentation_Type)
        for part in self.by_slot[slot]:
            # Carried, a second grid could contradict the coverage that it is written with.
            names = [name_of(child) for child in part.iterchildren("*")]
            if part in self.remaining and set(names) & set(_GRIDS):
                del self.remaining[part]
                self.left_out(names, part)
        return found

    def extents(self, field_names: list[str]) -> Extents:
        extents = Extents()
        for part in self.by_slot[f"{ID}extent"]:
            if extent := self.log.bind(part, gmd.EX_Extent_PropertyType).ex_extent:
                taken = map(element_of, filter(None, extents.read(extent, field_names, self.log)))
                self.cut.update(element for element in taken if element is not None)
                if self.cut.issuperset(part.iterfind("*/*")):
                    self.take(part)
        # A series has no bands, and its range of heights is nobody's to carry.
        is_series = parts.scope_of(self.root, self.log) == "series"
        if not is_series and any(each.label not in field_names for each in extents.vertical):
            message = "the vertical extent is not carried: it is worked out again from the heights"
            self.log.note("RSEXT:vertical", message, self.by_slot[f"{ID}extent"][0])
        return extents

    def systems(self, extents: Extents) -> Systems:
        found = self.by_slot["referenceSystemInfo"]
        entries = [self.log.bind(part, gmd.MD_ReferenceSystem_PropertyType) for part in found]
        systems = read_systems(entries, extents.defined, self.log)
        others = set(map(element_of, systems.others))
        for part in found:
            if part not in others:
                self.take(part)
        return systems

    def formats(self, slot: str) -> tuple[DataFormat, ...]:
        formats = []
        for part in self.by_slot[slot]:
            self.take(part)
            if found := self.log.bind(part, gmd.MD_Format_PropertyType).md_format:
                texts = (found.name, found.version, found.file_decompression_technique)
                formats.append(DataFormat(*map(text_of, texts)))
        return tuple(formats)

    def fields(
        self, bands: list[content.Attributes], named: list[Vertical], extents: list[VerticalExtent]
    ) -> tuple[RangeField, ...]:
        """Give each band the CRS of the extent with its name, or else the only one in RSRSYS."""
        names = [band["name"] for band in bands]
        # An extent may be in ellipsoidal heights whatever the data is in, so RSRSYS must agree.
        own = {
            each.label: each.crs for each in extents if each.label in names and each.crs in named
        }
        shared = named[0] if len(named) == 1 and not own else None
        if bands and len(named) > 1 and not own:
            message = "there are several vertical CRSs, and nothing ties them to the bands"
            self.log.warn("RSRSYS", message, self.by_slot["referenceSystemInfo"][0])
        return tuple(
            RangeField(
                **{key: value for key, value in band.items() if key in RangeField.model_fields},
                vertical_crs=own.get(band["name"], shared),
            )
            for band in bands
        )

    def metadata(self) -> tuple[Metadata, str | None]:
        """Fill the fields from the parts that remain, and carry those that say more."""
        said: dict[etree._Element, list[Statement]] = {}
        stated: dict[str, list[Any]] = defaultdict(list)
        for part, place in list(self.remaining.items()):
            if reading := READINGS.get(place.slot):
                bound = self.log.bind(part, place.cls)
                said[part] = list(reading.read(bound, self.log))
                for key, value in said[part]:
                    stated[key] += [] if value is None else [value]
                if isinstance(bound, gmd.MD_Constraints_PropertyType) and statements.is_marking(
                    bound
                ):
                    self.take_marking(part, reading.known)
                    del said[part]
        marking = security.read_marking(self.root, self.log)
        metadata = Metadata(**self.resolved(stated), **asdict(marking))
        # One language of the data that is not the record's replaces ours, so all are carried.
        languages_agree = set(stated["data_language"]) <= {metadata.language}
        for part, made in said.items():
            slot = self.remaining[part].slot
            if (
                all(statements.holds(metadata, statement) for statement in made)
                and (languages_agree or slot != f"{ID}language")
                and not beyond(part, READINGS[slot].known)
            ):
                del self.remaining[part]
        own_id = self.root.get("id")
        carried = [
            parts.fragment(place, part, own_id, self.cut if place.slot == f"{ID}extent" else ())
            for part, place in self.remaining.items()
        ]
        coverage_id = next(iter(stated["coverage_id"]), None)
        return metadata.replace(carried=carried) if carried else metadata, coverage_id

    def take_marking(self, part: etree._Element, known: frozenset[str]) -> None:
        """Take a security constraint, unless it has NGMP's extensions, for which it is carried."""
        extensions = {"classificationEvent", "declassificationCondition"}
        extra = beyond(part, known)
        self.left_out((name for name in extra if name not in extensions), part)
        if extensions.isdisjoint(extra):
            del self.remaining[part]

    def resolved(self, stated: dict[str, list[Any]]) -> dict[str, Any]:
        """Choose each field's value from all that the parts state."""
        fields: dict[str, Any] = {}
        for key, found in stated.items():
            if not found or key not in Metadata.model_fields:
                continue
            if key in statements.LISTS:
                fields[key] = found
            elif key in statements.JOINED:
                texts = list(dict.fromkeys(found))
                whole = [text for text in texts if not any(text in t and text != t for t in texts)]
                fields[key] = "\n".join(whole)
            else:
                fields[key] = max(found) if key == "revised" else found[0]
        if producers := stated["originator"] or stated["contact"]:
            fields["organisation"] = producers[0]
            if not stated["originator"]:
                message = f"no originator is named, so the contact {producers[0]!r} is taken as one"
                self.log.note("RSRPTY", message, self.by_slot["contact"][0])
        return fields
