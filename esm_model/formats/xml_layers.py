"""The layers of XML, wherever a container has it: GML, records, and anything with a marking."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from lxml import etree

from esm_model.dmf.detect import is_record, is_wrapper, principal_records, records_in
from esm_model.dmf.topics.foreign_markings import marking_in, may_be_metadata, passages_in
from esm_model.errors import LimitError, ReadError
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.any_text import Text, add_texts, damaged_layers
from esm_model.formats.documents import Instance, ParsedRecord, RecordLink
from esm_model.formats.free_text import text_in
from esm_model.formats.gdal.aux_xml import aux_beside, read_aux, well_formed
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.gml.inspire import direction_layers
from esm_model.gml.names import HREF, gml_name
from esm_model.gml.passthrough.links import BoxLink
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.xml import Document, parse
from esm_model.xml.names import location

if TYPE_CHECKING:
    from esm_model.gml.read.reader import Surroundings

_PROPERTIES = ("{*}metadata", "{*}metaDataProperty")
_RECORD_HOLDERS = (*_PROPERTIES, "{*}isoMetadata", "{*}has", "{*}seriesMetadata")


def add_gml(source: Source, document: Document, kind: Kind, around: "Surroundings") -> Instance:
    """Add a GML document: the file's own, that of a message, or one beside the file.

    Raises:
        ReadError: It has no coverage that can be read, and the reading is not tolerant.
    """
    # Most rasters have no GML, and need not wait for its reader to load.
    from esm_model.gml.read.reader import read_gml
    from esm_model.gml.read.structure import document_format

    is_own, is_embedded = kind is Kind.GML, bool(around.attachments)
    describes = is_own or not source.domains()
    is_placed = any(isinstance(each, RectifiedGrid) and each.crs for each in source.domains())
    try:
        reading = read_gml(document, around)
    except ReadError as error:
        if isinstance(error, LimitError) or not around.tolerant:
            raise
        rule = "dgiwg-104/A.2.3:unreadable" if is_embedded else "gmlcov-jp2/A.1.5:unreadable"
        source.findings += [*document.findings, Finding(rule, "error", error.cause, error.location)]
        source.unreadable.add("gml")
        _add_all(source, document, Kind.RECORD_BESIDE if kind.is_beside else Kind.RECORD)
        reading = None
    format = reading.format if reading else document_format(document.root)
    instance = Instance(document, format, reading, is_embedded, kind.is_beside)
    source.instances.append(instance)
    source.findings += reading.findings if reading else ()
    owners: dict[etree._Element, int | None] = {}
    for position, entry in enumerate(instance.entries):
        index: int | None = position
        if is_own:
            source.layers += entry.layers
        else:
            # GML that is a document of its own speaks with one voice, that of `merge`.
            index = position if describes else source.index_of(entry.coverage.id)
            place = instance.place(entry.element)
            told = {doubt.finding() for doubt in entry.merged.doubts}  # unless they are settled
            source.findings += (each for each in entry.merged.findings if each not in told)
            if index is None:
                marking = entry.coverage.metadata.marking
                source.layers.append(Layer.marked(marking, _other(kind), place))
            else:
                # An image that places itself is the better witness, and is compared with the GML.
                moot = ("position", "horizontal CRS") if is_placed else ()
                doubts = tuple(each for each in entry.merged.doubts if each.fact not in moot)
                stated = Layer.of(entry.coverage, kind, place, index)
                source.layers.append(replace(stated, doubts=doubts))
                source.layers += direction_layers(entry.element, Kind.GML_CRS, place, index)
        owners[entry.element] = index
        if entry.record is not None and entry.facts:
            source.records.append(
                ParsedRecord(entry.record, entry.source, entry.facts, describes, index)
            )
    if reading:  # Otherwise `_add_all` has.
        add_links(source, document, owners)
    add_text_of(source, document, kind)
    return instance


def add_links(
    source: Source, document: Document, owners: Mapping[etree._Element, int | None]
) -> None:
    """Note each link to a record in another file. `owners` has the coverages' indices."""
    for element in document.root.iter(*_RECORD_HOLDERS):
        href = element.get(HREF, "").strip()
        if not href or href.startswith("#") or BoxLink.parse(href) or element.find("*") is not None:
            continue
        prop = next(element.iterancestors(*_PROPERTIES), element)
        holder = prop if prop in owners else prop.getparent()
        # A collection's record describes its only coverage. A feature's describes none.
        if (
            len(owners) == 1
            and gml_name(prop)
            and holder in list((only := next(iter(owners))).iterancestors())
        ):
            holder = only
        index = None if holder is None else owners.get(holder)
        place = location(document.source, element.sourceline)
        source.links.append(RecordLink(element, href, place, index, document.source))


def add_unparsed(source: Source, error: ReadError, options: Options, *parts: str) -> None:
    """Note that a file's own XML is not well-formed, or raise unless the reading is tolerant."""
    if isinstance(error, LimitError) or not options.get("tolerant"):
        raise error
    source.findings.append(Finding("xml/well-formed", "error", error.cause, error.location))
    source.layers.append(Layer.unreadable("XML", Kind.OTHER, error.location))
    source.unreadable.update(parts)


def add_records(source: Source, xml: bytes, place: str, kind: Kind) -> None:
    """Add XML from a tag or a part where a record belongs. Of other XML the marking counts."""
    try:
        document = parse(xml, place)
    except ReadError as error:
        cause = error.cause
        if is_damaged := may_be_metadata(xml):
            source.layers += damaged_layers(xml, place, "record", Kind.OTHER)
        add_texts(source, [Text(place, text_in(xml))], Kind.OTHER)
    else:
        if add_document(source, document, kind):
            return
        cause, is_damaged = "it is not an ISO 19139 or 19115-3 record", False
    if kind is Kind.RECORD or is_damaged:
        message = f"the embedded metadata is left out, but for any marking: {cause}"
        source.findings.append(Finding("esm-core/11:unreadable", "warning", message, place))
        source.unreadable.add("record")


def add_document(
    source: Source, document: Document, kind: Kind, linked_by: int | None = None
) -> bool:
    """Add a document that may be a record, or a wrapper round some, and tell whether it is.

    `linked_by` is the index of a coverage that names the document as its own.
    """
    if is_record(document.root) or is_wrapper(document.root):
        has_record = _add_all(source, document, kind, linked_by)
        add_text_of(source, document, kind)
        return has_record
    add_marking(source, document, _other(kind))
    add_links(source, document, {})
    return False


def _add_all(source: Source, document: Document, kind: Kind, linked_by: int | None = None) -> bool:
    roots, principal = list(records_in(document.root)), principal_records(document.root)
    for root in roots:
        part = replace(document, root=root)
        if root in principal:
            _add_record(source, part, kind, linked_by, is_one_of_many=len(principal) > 1)
        else:
            add_marking(source, part, _other(kind))
    if not is_record(document.root):
        marking = marking_in(document.root, skip_records=True)
        source.layers.append(Layer.marked(marking, _other(kind), document.source))
        # Of several linked datasets, none is known to be this one.
        parts = list(document.root.iter("{*}has"))
        index = source.index_of(None) if linked_by is None else linked_by
        add_links(source, document, {parts[0]: index} if len(parts) == 1 else {})
    return bool(roots)


def _add_record(
    source: Source, document: Document, kind: Kind, linked_by: int | None, *, is_one_of_many: bool
) -> None:
    """Add a record. Of one that describes other data, only the marking counts."""
    from esm_model.dmf.reader import read_facts

    noticed = list(document.findings)
    facts = read_facts(document.root, noticed, source=document.source)
    place, name = location(document.source, document.root.sourceline), facts.metadata.identifier
    is_named = name in (source.path.name, source.path.stem)
    is_anothers = kind.is_beside and (
        (is_one_of_many and not is_named) or (linked_by is None and source.is_namesake(name))
    )
    index = source.index_of(facts.coverage_id) if linked_by is None or is_one_of_many else linked_by
    index = None if is_anothers else index
    source.layers.append(facts.layer(kind, place, index, source.layers))
    if index is not None and len(source.domains()) > 1 and linked_by is None:
        # It describes one coverage, but stands for the whole file.
        source.layers.append(facts.layer(kind, place, None))
    if not is_anothers:
        source.findings += noticed
        is_embedded = kind is Kind.RECORD
        source.records.append(
            ParsedRecord(document.root, document.source, facts, is_embedded, index)
        )


def add_marking(source: Source, document: Document, kind: Kind) -> None:
    """Add a document's marking, in whatever vocabulary or text, and nothing else of it."""
    add_texts(source, [Text(document.source, document)], kind)


def add_text_of(source: Source, document: Document, kind: Kind) -> None:
    """Add any marking in the text of a document whose vocabularies have been read."""
    add_texts(source, passages_in(document.root, document.source), _other(kind))


def add_aux_marking(source: Source) -> bool:
    """Add any marking in a file's `.aux.xml`, even where GDAL ignores it. Tell if there is one."""
    for aux in (found := aux_beside(source.path)):
        whole = well_formed(read_bytes(aux))
        try:
            add_marking(source, Document(read_aux(aux), aux.name, ()), Kind.GDAL)
            # That lacks what GDAL has copied from a JP2, which may have gained a text since.
            add_texts(source, passages_in(parse(whole).root, aux.name), Kind.GDAL)
        except ReadError:
            add_texts(source, [Text(aux.name, whole, what="side file")], Kind.GDAL)
    return bool(found)


def _other(kind: Kind) -> Kind:
    return Kind.OTHER_BESIDE if kind.is_beside else Kind.OTHER
