"""Reads a DMF or other ISO record, however imperfect.

Values come through the rows of the table, from the bindings. lxml serves only to choose between the
parts of a record, to name what is left out of one, and to keep one as text. A record in
ISO 19115-3 is first rewritten as ISO 19139.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

from lxml import etree

from esm_model.dmf import mapping, parts
from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.detect import (
    ALIASES,
    is_iso3,
    is_record,
    is_wrapper,
    principal_records,
    records_in,
    refusal_of,
)
from esm_model.dmf.facts import Facts
from esm_model.dmf.log import Log
from esm_model.dmf.parts import Place, beyond, name_of
from esm_model.dmf.recent import Recent
from esm_model.dmf.resource import Vertical
from esm_model.dmf.row_reader import Found, find
from esm_model.dmf.statements import Statement, statements
from esm_model.dmf.topics import content, rights, security
from esm_model.dmf.topics.extent import Extents, VerticalExtent
from esm_model.dmf.topics.foreign_markings import marking_in
from esm_model.dmf.topics.grid import Pair
from esm_model.dmf.topics.placement import read_placement
from esm_model.dmf.topics.systems import Systems, read_systems
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.model.base import as_name
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import AnyCoverage, Coverage, strictest
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds, CellGeometry, RectifiedGrid
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Fragment, Metadata
from esm_model.model.samples import UNSCALED
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import Binding, element_of
from esm_model.xml.binding import Sound

# A coverage gives these anew, and reading takes nothing from them.
_OF_THE_COVERAGE = ("RSDLOC.encoding", "RSRPTP")
# What `security` reads in a constraint.
_MARKING = frozenset(
    """CharacterString useLimitation MD_SecurityConstraints classification MD_ClassificationCode
    userNote classificationSystem handlingDescription NGMP_SecurityConstraints NGMP_Constraints
    releasibility addressee NGMP_Releasibility NGMP_ReleasibilityCode statement CI_ResponsibleParty
    organisationName role CI_RoleCode""".split()  # noqa: SIM905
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
_read: Recent[Any] = Recent()

T = TypeVar("T")
_Content = tuple[list[content.Attributes], str | None, str | None]
"""The bands, the description, and the abstract if that is only lent by it."""


@dataclass(frozen=True)
class Record:
    """What a metadata record says.

    Attributes:
        coverage: The coverage with its metadata, or None if the record does not georeference a
            grid.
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
        tree: The record in ISO 19139, where the table's paths lead.
        lent_abstract: The abstract, if it is only a copy of the description, and so not a fact
            of `metadata`.
        doubts: What it states about the heights, but cannot be applied.
        sound: The parts that were bound without a fault, which a validator need not bind again.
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
    tree: etree._Element = field(compare=False, repr=False)
    lent_abstract: str | None = None
    doubts: tuple[Doubt, ...] = ()
    sound: Sound = field(default_factory=dict, compare=False, repr=False)

    def record(self) -> Record:
        """Return the metadata, and the strictest type of coverage that the facts allow."""
        if self.grid is None:
            abstract = self.metadata.abstract or self.lent_abstract
            return Record(None, self.metadata.replace(abstract=abstract))
        name = self.coverage_id or self.metadata.identifier or self.metadata.record_id
        coverage = Coverage(
            id=as_name(name or "coverage"),
            description=self.description,
            domain=self.grid,
            fields=self.fields,
            metadata=self.metadata,
        )
        return Record(strictest(coverage), self.metadata)

    def layer(
        self, kind: Kind, place: str, coverage: int | None, data: Sequence[Layer] = ()
    ) -> Layer:
        """Return what it says of a coverage. If it describes none, only its marking counts.

        `data` are the layers of the data itself, which may state what the record leaves in doubt.
        """
        if coverage is None:
            other = Kind.OTHER_BESIDE if kind.is_beside else Kind.OTHER
            return Layer.marked(self.metadata.marking, other, place)
        datum = None
        if not self.fields and len(self.vertical_crss) == 1:
            datum = RangeField(name="Elevation", vertical_crs=self.vertical_crss[0])
        origin = self.corner_points[0] if self.corner_points else None
        fields = [*self.fields, *(field for layer in data for field in layer.fields)]
        is_stated = {
            "scale": any(scaling != UNSCALED for layer in data for scaling in layer.scalings),
            "sign": any(
                field.is_depth or field.definition in DEFINITIONS.values() for field in fields
            ),
        }
        return Layer(
            kind,
            place,
            coverage,
            id=self.coverage_id and as_name(self.coverage_id),
            description=self.description,
            domain=self.grid,
            grid_facts=GridFacts(self.size, self.horizontal_crs, origin, self.cell_geometry),
            fields=self.fields,
            every_field=datum,
            metadata=self.metadata,
            doubts=tuple(doubt for doubt in self.doubts if not is_stated.get(doubt.fact)),
        )


def read_facts(
    element: etree._Element, findings: list[Finding], *, source: str = ""
) -> RecordFacts:
    """Read all that a record states. No fault in it is an exception.

    Args:
        element: The record's root, on its own or within another document. It is not changed.
        findings: Gets each thing that was assumed or left out.
        source: The document's name, for the findings' locations.
    """
    return _RecordReader(element, findings, source).facts()


def read_whole(
    element: etree._Element, findings: list[Finding], *, source: str = ""
) -> tuple[Metadata, str]:
    """Read a record with no coverage to take its grid, CRSs and extents, which so are carried too.

    Returns:
        The metadata, and what the record describes (RSTYPE).

    Raises:
        ReadError: It describes a service.
    """
    described = element.find("{*}identificationInfo/*")
    if described is not None and name_of(described).endswith("ServiceIdentification"):
        raise ReadError("the record describes a service, and only records of data are translated")
    reader = _RecordReader(element, findings, source, is_whole=True)
    return reader.metadata()[0], reader.scope


def in_iso_19139(record: etree._Element, log: Log) -> etree._Element:
    """Return a record itself or, if it is in ISO 19115-3, all of it but the marking rewritten."""
    if not is_iso3(record):
        return record
    from esm_model.dmf.iso3.rewriting import to_iso_19139  # which loads that standard's bindings

    return to_iso_19139(record, log)


def read_document(
    root: etree._Element, findings: list[Finding], *, source: str = ""
) -> tuple[etree._Element, RecordFacts]:
    """Return a document's record and its facts, with the marking of all that the document holds.

    The record may be inside an ISO aggregate or a catalogue's reply. Of several, the first is read,
    but a dataset's before that of its series.

    Raises:
        ReadError: The document holds no record.
    """
    if is_record(root):
        return root, read_facts(root, findings, source=source)
    if not is_wrapper(root):
        cause = f"the root is {name_of(root)}; expected MI_Metadata or MD_Metadata"
        raise ReadError(refusal_of(root) or cause)
    records = [*records_in(root)]
    if not records:
        raise ReadError(f"the {name_of(root)} holds no ISO 19139 or 19115-3 record")
    own = principal_records(root)[0]
    facts = read_facts(own, findings, source=source)
    others = [read_facts(each, []).metadata.marking for each in records if each is not own]
    if others:
        message = f"of {len(records)} records only this one is read, but the markings of all count"
        Log(findings, source).warn("left-out", message, own)
    marking = (
        Marking.of_whole([facts.metadata.marking, *others]) if others else facts.metadata.marking
    )
    marking = Marking.of_same([marking, marking_in(root, skip_records=True)])
    return own, replace(facts, metadata=facts.metadata.replace(**asdict(marking)))


class _RecordReader:
    """Takes the parts of one record that it understands. Those that remain are carried."""

    def __init__(
        self, record: etree._Element, findings: list[Finding], source: str, is_whole: bool = False
    ) -> None:
        # Binding is quicker with no namespaces to look up.
        is_older = next(record.iter(*(f"{{{old}}}*" for old in ALIASES)), None) is not None
        self.log = log = Log(findings, source, ALIASES if is_older else {})
        self.record, self.is_whole = record, is_whole
        self.root = root = in_iso_19139(record, log)
        self.remaining: dict[etree._Element, Place] = {}
        self.by_slot: dict[str, list[etree._Element]] = defaultdict(list)
        self.cut: set[etree._Element] = set()
        self.scope = parts.scope_of(root, log)
        rows = mapping.REWRITTEN + (() if is_whole else _OF_THE_COVERAGE)
        rewritten = set(map(mapping.TABLE.slot, rows))
        for place, part in parts.walk(root, self.scope, log):
            if place.slot in rewritten:
                # Only the first of several resource types is written anew.
                rewritten -= {place.slot} if is_whole and place.repeats else set()
            else:
                self.remaining[part] = place
                self.by_slot[place.slot].append(part)

    def facts(self) -> RecordFacts:
        start = len(self.log.findings)
        bands, description, lent = self.described()
        extents = self.extents([band["name"] for band in bands])
        systems = self.systems(extents)
        placement = read_placement(self.grid(), extents, systems.horizontal, self.log)
        for part in self.parts_of("RSSRES"):
            if self.remembered(_has_spacing, [part]):
                self.take(part)
        resource_formats = self.formats("RSFMT.format")
        distribution_formats = self.formats("RSDFMT.format")
        metadata, coverage_id = self.metadata()
        if lent := lent if lent == metadata.abstract else None:
            metadata = metadata.replace(abstract=None)
        return RecordFacts(
            metadata=metadata,
            scope=self.scope,
            coverage_id=coverage_id,
            description=description,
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
            tree=self.root,
            lent_abstract=lent,
            doubts=self.log.doubts(start),
            sound={} if self.log.aliases else self.log.sound,
        )

    def parts_of(self, row_id: str) -> list[etree._Element]:
        """Return the parts that a top row's path starts in."""
        return self.by_slot[mapping.TABLE.slot(row_id)]

    def find(self, row_id: str, part: etree._Element) -> list[Found]:
        return find(row_id, self.log.bind(part, self.remaining[part].cls), self.log)

    def remembered(
        self, read: Callable[..., T], chosen: list[etree._Element], *more: Hashable
    ) -> T:
        """Bind parts, and return `read(bound, log, *more)`, which nobody may change.

        The records of a batch share most of their parts, so what gave no finding is remembered.
        """
        classes = [self.remaining[part].cls for part in chosen]
        xml = b"".join([etree.tostring(part, with_tail=False) for part in chosen])
        key = (mapping.TABLE, read, xml, *[self.remaining[part].slot for part in chosen], *more)
        if (made := _read.get(key)) is None:
            log = Log([], self.log.source, self.log.aliases)
            made = read(list(map(log.bind, chosen, classes)), log, *more)
            self.log.take_over(log)
            if log.findings:
                return made
            _read.keep(key, made, size=len(xml))
        self.log.sound.update(zip(chosen, classes, strict=True))
        return made

    def take(self, part: etree._Element) -> None:
        """Take a part that is written anew from a coverage, and report what that leaves out."""
        del self.remaining[part]
        self.left_out(map(name_of, part.iter(*_DETAILS)), part)

    def left_out(self, names: Iterable[str], part: etree._Element) -> None:
        if listed := ", ".join(dict.fromkeys(names)):
            self.log.warn("left-out", f"this is left out of {name_of(part)}: {listed}", part)

    def first(self, row_id: str, kinds: tuple[str, ...]) -> etree._Element | None:
        """Return the first part of the best kind in a row's slot."""
        found = (p for k in kinds for p in self.parts_of(row_id) if p.find(f"{{*}}{k}") is not None)
        return next(found, None)

    def described(self) -> _Content:
        """Take the description of the values."""
        if (part := self.first("GRCINF", _CONTENTS)) is None:
            return [], None, None
        found = self.remembered(_content, [part])
        self.take(part)
        return found

    def grid(self) -> Found | None:
        """Take the representation of the coverage's domain, and return it if it is a grid's."""
        found = None
        if (best := self.first("GRSPREP", (*_GRIDS, "MD_VectorSpatialRepresentation"))) is not None:
            found = next(iter(self.find("GRSPREP", best)), None)
            self.take(best)
        for part in self.parts_of("GRSPREP"):
            # Carried, a second grid could contradict the coverage that it is written with.
            names = [name_of(child) for child in part.iterchildren("*")]
            if part in self.remaining and set(names) & set(_GRIDS):
                del self.remaining[part]
                self.left_out(names, part)
        return found

    def extents(self, field_names: list[str]) -> Extents:
        extents, found = Extents(), self.parts_of("RSEXT.extent")
        for part in found:
            for extent in self.find("RSEXT.extent", part):
                taken = map(element_of, extents.read(extent, field_names))
                self.cut.update(element for element in taken if element is not None)
                if self.cut.issuperset(part.iterfind("*/*")):
                    self.take(part)
        # A series has no bands, and its range of heights is nobody's to carry.
        is_series = self.scope == "series"
        if not is_series and any(each.label not in field_names for each in extents.vertical):
            message = "the vertical extent is not carried: it is worked out again from the heights"
            self.log.note("RSEXT:vertical", message, found[0])
        return extents

    def systems(self, extents: Extents) -> Systems:
        found = self.parts_of("RSRSYS.horizontal")
        systems, others = self.remembered(_systems, found, tuple(extents.defined), self.scope)
        for index, part in enumerate(found):
            if index not in others:
                self.take(part)
        return systems

    def formats(self, row_id: str) -> tuple[DataFormat, ...]:
        formats = []
        for part in self.parts_of(row_id):
            formats += self.remembered(_formats, [part], row_id)
            self.take(part)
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
            self.log.warn("RSRSYS", message, self.parts_of("RSRSYS.horizontal")[0])
        return tuple(
            RangeField(
                **{key: value for key, value in band.items() if key in RangeField.model_fields},
                vertical_crs=own.get(band["name"], shared),
            )
            for band in bands
        )

    def metadata(self) -> tuple[Metadata, str | None]:
        """Fill the fields from the parts that remain, and carry those that say more."""
        table = mapping.TABLE
        slots = {part: at.slot for part, at in self.remaining.items() if at.slot in table.read_in}
        facts = Facts(slots, self.statements)
        marking = security.read_marking(self.record, self.log)
        metadata = Metadata(**facts.fields(), **vars(marking))
        if metadata.organisation and not facts.stated["originator"]:
            taken = f"the contact {metadata.organisation!r} is taken as one"
            message = f"no originator is named, so {taken}"
            self.log.note("RSRPTY", message, self.parts_of("MDRPTY")[0])
        held = set(facts.held_by(metadata))
        held |= {p for p, made in facts.made.items() if rights.MARKING in made and self.is_plain(p)}
        if self.is_whole:  # Only a coverage gives its id, and the topic `elevation`, again.
            given = {"coverage_id", *table.by_id}
            held = {part for part in held if given.isdisjoint(dict(facts.made[part]))}
        changes: dict[str, object] = {"carried": self.carried(held)}
        coverage_id = next(iter(facts.stated["coverage_id"]), None)
        if coverage_id and not self.is_whole and metadata.record_id == parts.derived_id(self.root):
            changes["record_id"] = None
        return metadata.replace(**changes), coverage_id

    def statements(
        self, part: etree._Element, slot: str, locales: Mapping[str, str]
    ) -> Sequence[Statement]:
        return self.remembered(_statements, [part], slot, tuple(locales.items()))

    def is_plain(self, marking: etree._Element) -> bool:
        """Tell whether a security constraint lacks NGMP's extensions, for which it is carried."""
        extensions = {"classificationEvent", "declassificationCondition"}
        extra = beyond(marking, _MARKING)
        self.left_out((name for name in extra if name not in extensions), marking)
        return extensions.isdisjoint(extra)

    def carried(self, held: set[etree._Element]) -> list[Fragment]:
        """Keep the parts that the fields do not hold, and the locales that those refer to."""
        kept = {part for part in self.remaining if part not in held}
        links = {each.get("locale") for part in kept for each in part.iter("*")}
        for locale in self.parts_of("MDTLOC"):
            if any(f"#{each.get('id')}" in links for each in locale):
                kept.add(locale)
        own_id, extents = self.root.get("id"), mapping.TABLE.slot("RSEXT.extent")
        return [
            parts.fragment(place, part, own_id, self.cut if place.slot == extents else ())
            for part, place in self.remaining.items()
            if part in kept
        ]


def _statements(
    bound: list[Binding], log: Log, slot: str, locales: Iterable[tuple[str, str]]
) -> list[Statement]:
    return statements(bound[0], slot, log, dict(locales))


def _content(bound: list[Binding], log: Log) -> _Content:
    for found in find("GRCINF", bound[0], log):
        return content.read_fields(found), found["description"], content.lent_abstract(found)
    return [], None, None


def _systems(
    bound: list[Any], log: Log, defined: Sequence[UserVerticalCrs], scope: str
) -> tuple[Systems, list[int]]:
    """Give the other entries by their places, so as to keep no document in memory."""
    found = read_systems(bound, defined, log, is_series=scope == "series")
    others = [n for n, entry in enumerate(bound) if any(entry is each for each in found.others)]
    return replace(found, others=[]), others


def _formats(bound: list[Binding], log: Log, row_id: str) -> list[DataFormat]:
    return [DataFormat(**dict(each.members())) for each in find(row_id, bound[0], log)]


def _has_spacing(bound: list[Binding], log: Log) -> bool:
    return bool(find("RSSRES", bound[0], log))
