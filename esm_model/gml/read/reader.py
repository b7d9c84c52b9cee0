"""Read every coverage in a GML document.

A coverage is not bound as a whole: it may be of an application schema, it may hold millions of
values, and what is not read must be carried as it stands. Its parts are found by name, and each is
then read through the bindings.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING

from lxml import etree
from pydantic import ValidationError

from esm_model.dmf.detect import records_in, refusal_of
from esm_model.dmf.topics.foreign_markings import marking_in
from esm_model.errors import ConformanceError, ReadError
from esm_model.findings import Finding
from esm_model.gml.common import range_set
from esm_model.gml.common.context import Attachments, Context, description_in
from esm_model.gml.common.dictionaries import reference_frames
from esm_model.gml.common.geometry_reader import read_envelope, read_grid, read_other_domain
from esm_model.gml.common.range_type import RangeType, read_range_type
from esm_model.gml.common.stated import Evidence, ImageFacts, Overrides, StatedEnvelope
from esm_model.gml.inspire import contradictions, direction_layers, surface_layers
from esm_model.gml.names import (
    HREF,
    POINT_SET,
    WCS,
    children,
    codestream_index,
    gml_name,
    local,
    namespace,
)
from esm_model.gml.passthrough.carried import COLLECTION, keep
from esm_model.gml.read.placement import place
from esm_model.gml.read.point_set_reader import read_point_set
from esm_model.gml.read.structure import (
    CoverageElement,
    document_format,
    find_coverages,
    is_domain,
    is_point_set,
)
from esm_model.model.base import as_name, explain
from esm_model.model.coverage import Coverage, DataFile, Domain
from esm_model.model.fields import RangeField
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.merge import Merged, merge
from esm_model.model.merge.domains import merged_domain
from esm_model.model.metadata import Fragment
from esm_model.xml import Document

if TYPE_CHECKING:
    from esm_model.dmf.reader import RecordFacts

_READ = ("boundedBy", "description", "rangeSet", "rangeType", "coverageFunction")


@dataclass(frozen=True)
class Surroundings:
    """What the file round a document adds to it.

    Attributes:
        images: Each codestream's header, or None for one that is damaged.
        attachments: The other XML boxes.
        overrides: The user's corrections.
        tolerant: Give a grid that cannot be placed an error finding and go on, for the validator.
        size: The width and height of the image that a multipart message holds beside the GML.
    """

    images: Sequence[ImageFacts | None] = ()
    attachments: Attachments | None = None
    overrides: Overrides = field(default_factory=Overrides)
    tolerant: bool = False
    size: tuple[int, int] | None = None


@dataclass(frozen=True)
class GmlCoverage:
    """One coverage of a document.

    Attributes:
        layers: What its image header, the GML and the records in that state.
        element: Where it came from.
        codestream: The index of the codestream that it describes, if it names one.
        range_type: The fields as the GML alone states them.
        record: The root of its embedded DMF record.
        facts: What that record states.
        source: The name of the document or box that holds the record.
    """

    layers: tuple[Layer, ...]
    element: etree._Element
    codestream: int | None
    range_type: RangeType
    record: etree._Element | None
    facts: "RecordFacts | None"
    source: str

    @functools.cached_property
    def merged(self) -> Merged:
        """What those layers alone add up to."""
        return merge(self.layers)

    @functools.cached_property
    def domain(self) -> Domain:
        """The domain of `coverage`, for a caller that needs no more of it."""
        return merged_domain(sorted(self.layers, key=lambda layer: layer.kind), [])

    @property
    def grid(self) -> RectifiedGrid | None:
        """That domain, if it is a rectified grid."""
        return self.domain if isinstance(self.domain, RectifiedGrid) else None

    @property
    def coverage(self) -> Coverage:
        """The coverage of `merged`."""
        return self.merged.coverages[0]


@dataclass(frozen=True)
class GmlDocument:
    """A document's form, its coverages, and all that was repaired or assumed in reading them."""

    format: str
    entries: tuple[GmlCoverage, ...]
    findings: tuple[Finding, ...]


def read_gml(document: Document, surroundings: Surroundings | None = None) -> GmlDocument:
    """Read a parsed document.

    Raises:
        ReadError: It holds no coverage, or one whose grid cannot be placed.
    """
    surroundings = surroundings or Surroundings()
    context = Context(document, surroundings.attachments, list(document.findings))
    if refusal := refusal_of(document.root):
        raise ReadError(refusal, context.place(document.root))
    found, shared = find_coverages(document.root)
    if not found and not surroundings.images and is_point_set(document.root):
        return _point_set(context, surroundings.overrides)
    if not found:
        cause = f"there is no coverage in this document, whose root is {local(document.root)}"
        raise ReadError(cause, context.place(document.root))
    format = document_format(document.root)
    entries: list[GmlCoverage] = []
    ids: set[str] = set()
    unread = dict.fromkeys(records_in(document.root))
    for index, one in enumerate(found):
        reader = _CoverageReader(one, index, format, context, surroundings)
        try:
            entries.append(reader.read(shared, ids, is_alone=len(found) == 1))
        except ValidationError as error:
            raise ReadError(explain(error), context.place(one.element)) from error
        for record in reader.records:
            unread.pop(record, None)
    return _reading(format, entries, context, *unread)


def _point_set(context: Context, overrides: Overrides) -> GmlDocument:
    root = context.document.root
    try:
        layers, record, facts = read_point_set(context, overrides.axis_order)
    except ValidationError as error:
        raise ReadError(explain(error), context.place(root)) from error
    entry = GmlCoverage(layers, root, None, RangeType(), record, facts, context.document.source)
    return _reading(POINT_SET, [entry], context)


def _reading(
    format: str, entries: list[GmlCoverage], context: Context, *unread: etree._Element
) -> GmlDocument:
    """Give every coverage any marking outside its records, as in a record on a grid or a file."""
    outside = marking_in(context.document.root, skip_records=True)
    if (marking := Marking.of_same([outside, *map(marking_in, unread)])) != Marking():
        for index, entry in enumerate(entries):
            stray = Layer.marked(marking, Kind.OTHER, context.document.source, index)
            entries[index] = replace(entry, layers=(*entry.layers, stray))
    return GmlDocument(format, tuple(entries), tuple(dict.fromkeys(context.findings)))


class _CoverageReader:
    def __init__(
        self,
        found: CoverageElement,
        index: int,
        format: str,
        context: Context,
        surroundings: Surroundings,
    ) -> None:
        self.found = found
        self.index = index
        self.format = format
        self.context = context
        self.surroundings = surroundings
        self.parts = {local(part): part for part in reversed(children(found.element))}
        self.carried: list[Fragment] = []
        self.records: list[etree._Element] = []

    def read(self, shared: list[etree._Element], ids: set[str], *, is_alone: bool) -> GmlCoverage:
        context, element = self.context, self.found.element
        context.doubts.clear()  # of the coverage before
        own = [part for part in children(element) if self._is_carried(part)] + self.found.neighbours
        records = list(self._records(own + shared))
        self.records = [held for _, held in records]
        # A record of the collection describes the coverage only if there is no other coverage.
        eligible = own + shared if is_alone else own
        record = next((held for prop, held in records if prop in eligible), None)
        facts = self._facts(record)

        values = range_set.RangeSet()
        if "rangeSet" in self.parts:
            values = range_set.read_range_set(self.parts["rangeSet"], self.index, context)
        codestream, image = self._image(values)
        domain, vertical = self._domain(values, image, facts)
        range_type = RangeType()
        if "rangeType" in self.parts:
            range_type = read_range_type(self.parts["rangeType"], context)
            if not range_type.is_whole:
                self.carried.append(keep(self.parts["rangeType"], "rangeType"))

        read = [prop for prop, held in records if held is record and _holds_only(prop, held)]
        self.carried += [*values.carried, *(keep(prop) for prop in own if prop not in read)]
        if self.index == 0:
            self.carried += (keep(p, prefix=COLLECTION) for p in shared if p not in read)
        id = self._id(ids)
        coverage = Coverage(
            id=id,
            description=description_in(self.parts.get("description")),
            domain=domain,
            fields=range_type.fields,
            data=None if self._is_usual(values.data, id) else values.data,
            carried=self.carried,
        )
        if values.is_inline:
            from esm_model.gml.inline.coverage import with_values

            coverage = with_values(coverage, self.parts["rangeSet"], context)
        place, index = context.place(element), self.index
        stated = Layer.of(coverage, Kind.GML, place, index)
        directions = direction_layers(element, Kind.GML_CRS, place, index)
        doubts = (*context.doubts, *contradictions(directions, coverage.fields))
        layers = [replace(stated, has_range_type=bool(range_type.fields), doubts=doubts)]
        layers += directions + surface_layers(element, Kind.GML, place, index)
        layers += [image.layer(place, index)] if image else []
        if vertical:
            datum = RangeField(name="Elevation", vertical_crs=vertical)
            layers.append(Layer(Kind.GML_CRS, place, index, every_field=datum))
        for _, other in records:
            if other is record and facts:
                layers.append(facts.layer(Kind.RECORD, context.place(other), index, layers))
            elif more := self._facts(other, quietly=True):
                marking = more.metadata.marking
                layers.append(Layer.marked(marking, Kind.OTHER, context.place(other), index))
        source = context.source(element if record is None else record)
        return GmlCoverage(tuple(layers), element, codestream, range_type, record, facts, source)

    def _is_carried(self, part: etree._Element) -> bool:
        if local(part) == "rangeSet" or gml_name(part) in _READ or is_domain(part):
            return gml_name(part) == "description" and bool(part.get(HREF))
        held = [*islice((e for e in part.iterdescendants("*") if local(e) != "Extension"), 1)]
        if gml_name(part) in ("metadata", "metaDataProperty") and not (held or part.attrib):
            return False
        if gml_name(part) == "metadata" and held and local(held[0]) == "VerticalCRS":
            return not self._is_referenced(held[0])
        # WCS's own properties describe the service rather than the coverage.
        return not (namespace(part).startswith(WCS) and self.format == "wcs-description")

    def _is_referenced(self, definition: etree._Element) -> bool:
        frames = reference_frames(self.found.element)
        return any(self.context.resolve(frame) is definition for frame in frames)

    def _records(
        self, props: list[etree._Element]
    ) -> Iterator[tuple[etree._Element, etree._Element]]:
        """Yield each ISO record with its property, be it held or linked to."""
        for prop in props:
            linked = self.context.resolve(prop.get(HREF)) if not len(prop) else None
            holder = prop if linked is None else linked
            is_metadata = gml_name(prop) in ("metadata", "metaDataProperty")
            if is_metadata and prop.get(HREF) and not len(prop) and linked is None:
                message = f"the metadata at {prop.get(HREF)!r} is not read, nor any marking in it"
                self.context.report("convert/linked-metadata", message, prop, "Embed the record")
            for position, record in enumerate(records_in(holder)):
                # A feature's record is not the coverage's, though its marking counts.
                yield (prop if is_metadata and not position else record), record

    def _facts(
        self, record: etree._Element | None, *, quietly: bool = False
    ) -> "RecordFacts | None":
        if record is None:
            return None
        from esm_model.dmf.reader import read_facts

        findings = [] if quietly else self.context.findings
        return read_facts(record, findings, source=self.context.source(record))

    def _image(self, values: range_set.RangeSet) -> tuple[int | None, ImageFacts | None]:
        images = self.surroundings.images
        href = values.data.href if values.data else ""
        number = codestream_index(href)
        if not images or values.is_inline:
            return number, None
        if number is None or number >= len(images):
            stated = f"the coverage refers to {href!r}" if href else "the coverage has no fileName"
            exists = self.index < len(images)
            outcome = f"taken to describe codestream {self.index}" if exists else "it has no values"
            message = f"{stated}, and the file has {len(images)} codestreams; {outcome}"
            fix = "Refer to a codestream as gmljp2://codestream/0"
            element = self.parts.get("rangeSet", self.found.element)
            self.context.report("dgiwg-104/A.2.13:codestream", message, element, fix)
            number = self.index if exists else None
        return number, None if number is None else images[number]

    def _domain(
        self, values: range_set.RangeSet, image: ImageFacts | None, facts: "RecordFacts | None"
    ) -> tuple[Domain, int | None]:
        """Return the domain, and the vertical CRS that its own CRS implies."""
        prop = next(filter(is_domain, children(self.found.element)))
        geometry = self.context.value_of(prop)
        if geometry is None:
            raise ReadError("the coverage's domain is not in this file", self.context.place(prop))
        envelope, function = self._envelope(), self.parts.get("coverageFunction")
        size = image.size if image else self.surroundings.size
        if local(geometry) in ("MultiPoint", "SimpleMultiPoint"):
            from esm_model.gml.inline.coverage import read_points

            bounds, order = self.parts.get("boundedBy"), self.surroundings.overrides.axis_order
            if read := read_points(geometry, envelope, bounds, order, self.context):
                self.carried += read[1]
                self.carried += [] if function is None else [keep(function, "coverageFunction")]
                return read[0], None
        if local(geometry) != "RectifiedGrid":
            kept = (name for name in ("boundedBy", "coverageFunction") if name in self.parts)
            self.carried += (keep(self.parts[name], name) for name in kept)
            return read_other_domain(geometry, envelope, size, self.context), None
        try:
            stated = read_grid(geometry, envelope, self.context, has_image=bool(size))
            geojp2 = image.geojp2 if image else None
            evidence = Evidence(size, geojp2)
            if facts:
                evidence = Evidence(size, geojp2, facts.cell_geometry, facts.boxes)
            placed = place(stated, evidence, self.surroundings.overrides, self.context.findings)
        except ConformanceError as error:
            if not self.surroundings.tolerant:
                raise _unplaceable(error.findings) from error
            self.context.findings += error.findings
            width, height = size or (None, None)
            return OtherDomain(kind="grid", width=width, height=height), None
        self.context.doubts += placed.doubts
        if values.is_inline:
            self.carried.append(
                range_set.scan_order(function, stated.low, rows_first=placed.rows_first)
            )
        return placed.grid, placed.vertical_crs

    def _envelope(self) -> StatedEnvelope | None:
        own = [self.parts["boundedBy"]] if "boundedBy" in self.parts else []
        envelopes = (read_envelope(bounds, self.context) for bounds in own + self.found.bounds)
        return next(filter(None, envelopes), None)

    def _id(self, taken: set[str]) -> str:
        element = self.found.element
        stated = next((value for key, value in element.items() if key.endswith("}id")), "").strip()
        id = as_name(stated) if stated else f"coverage{self.index + 1}"
        while id in taken:
            id += f"_{self.index + 1}"
        if stated and id != stated:
            message = f"the id {stated!r} is not a valid and unique name; {id!r} is used"
            self.context.report("xml/binding:id", message, element, "Correct the gml:id")
        taken.add(id)
        return id

    def _is_usual(self, data: DataFile | None, id: str) -> bool:
        usual = range_set.usual_data(id, self.index, embedded=self.format != "gmlcov")
        return data is None or data.href == usual.href


def _holds_only(prop: etree._Element, record: etree._Element) -> bool:
    """Tell whether nothing but wrappers lies between a property and its record."""
    wrappers = list(record.iterancestors())
    if prop not in wrappers:
        return not len(prop)
    return all(len(wrapper) == 1 for wrapper in wrappers[: wrappers.index(prop) + 1])


def _unplaceable(faults: Sequence[Finding]) -> ReadError:
    first, *others = faults
    causes = [first.message, *(f"{f.message}, at {f.location}" for f in others)]
    return ReadError(f"the grid cannot be placed: {'; '.join(causes)}", first.location)
