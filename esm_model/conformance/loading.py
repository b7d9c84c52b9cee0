"""Read a file's layers into a subject. A layer that is broken is a finding, and hides no other."""

from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from esm_model.conformance.registry import CONTAINERS
from esm_model.conformance.subject import Instance, Jp2, Record, Subject, Tiff
from esm_model.dmf.detect import is_record, records_in
from esm_model.dmf.topics.foreign_markings import may_be_metadata
from esm_model.errors import LimitError, ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_xml
from esm_model.findings import Finding, Severity
from esm_model.formats.gmljp2.embedded import below
from esm_model.formats.gmljp2.reader import read_layers
from esm_model.gml.layers import with_record
from esm_model.gml.read.reader import Surroundings, read_gml
from esm_model.gml.read.structure import document_format
from esm_model.model.constraints import mismatch
from esm_model.reading import opening, sidecars
from esm_model.xml import Document, parse
from esm_model.xml.names import location

_PRODUCER = ("organisation", "created")


def load(subject: Subject) -> None:
    """Fill in a subject from its path.

    Raises:
        ReadError: The file is missing, past a limit, or of no supported format.
    """
    path = subject.path
    for container in CONTAINERS:
        if container.recognises(path):
            subject.container = subject.format = container.name
            container.load(subject)
            return
    subject.container = opening.container_of(path)
    if subject.container == "jp2":
        add_jp2(subject, path)
    elif subject.container == "tiff":
        add_tiff(subject, path)
    elif subject.container == "xml":
        _add_xml(subject, path)
    else:
        with opening.open(path) as dataset:
            subject.container, subject.format = "other", dataset.format
            subject.marking = dataset.metadata.marking
        return
    if subject.container in ("jp2", "tiff"):
        _add_gml_beside(subject)
    if subject.container != "dmf":
        add_records_beside(subject)


def add_jp2(subject: Subject, path: Path) -> None:
    """Add a JPEG 2000 file, with its GML, records and coverages."""
    file = subject.resources.enter_context(path.open("rb"))
    layers = read_layers(file, path.stem, tolerant=True)
    summary = layers.summary
    is_unreadable = bool(summary.gml_root and not layers.reading)
    subject.findings += (
        f for f in layers.findings if not (is_unreadable and f.rule == "gmljp2/13:undescribed")
    )
    subject.coverages = [coverage for coverage, _ in layers.coverages]
    subject.format = subject.format or "jp2"
    boxes = {}
    for tree in below(summary.gml):
        if tree.xml and tree.xml is not summary.gml_root:
            try:
                boxes[tree.label] = parse(tree.xml.read(file), tree.label)
                subject.findings += boxes[tree.label].findings
            except ReadError as error:
                _unparsed(subject, error)
    streams = tuple(number for _, number in layers.coverages)
    subject.jp2 = Jp2(path, file, summary, layers.rights, streams, boxes)
    if is_unreadable:
        subject.unreadable.add("gml")
    if document := layers.document:
        instance = Instance(document, document_format(document.root), layers.reading, True)
        subject.format = instance.format if subject.format == "jp2" else subject.format
        _add_instance(subject, instance, describes=True)
    for box in summary.find_all("xml "):
        if box is summary.gml_root or not may_be_metadata(xml := box.read(file)):
            continue
        try:
            _add_marking(subject, parse(xml, box.location), "esm-core/17:data", "error")
        except ReadError as error:
            if not any(tree.xml is box for tree in below(summary.gml)):
                _unparsed(subject, error)


def add_tiff(subject: Subject, path: Path) -> None:
    """Add a TIFF file, with its record and its coverage."""
    from esm_model.formats.geotiff import GeoTiffTags, Tag, open_geotiff

    tags = GeoTiffTags.read(path)
    subject.format = subject.format or "geotiff"
    dataset = None
    try:
        dataset = subject.resources.enter_context(open_geotiff(path))
        subject.coverages = [coverage.generalised() for coverage in dataset.coverages]
        # The record's grid and fields are compared below, as those of any other container are.
        subject.findings += (
            f
            for f in dataset.findings
            if f.rule != "esm-core/13" or f.message.startswith(_PRODUCER)
        )
    except LimitError:
        raise
    except ReadError as error:
        subject.findings.append(Finding("esm-tiff/1:damaged", "error", error.cause, error.location))
    subject.tiff = Tiff(path, tags, dataset)
    if (data := tags.data(Tag.GEO_METADATA)).strip(b"\0 \r\n"):
        try:
            document = parse(data, f"tag {Tag.GEO_METADATA:d}")
        except ReadError:
            document = None  # The reader has said why.
        if document and is_record(document.root):
            add_record(subject, document, embedded=True)
        else:
            subject.unreadable.add("record")


def _add_xml(subject: Subject, path: Path) -> None:
    subject.container, subject.format = "gml", "xml"
    try:
        document = read_xml(path)
    except ReadError as error:
        _unparsed(subject, error)
        subject.unreadable |= {"gml", "record"}
        return
    if is_record(document.root):
        subject.container = subject.format = "dmf"
        add_record(subject, document)
    else:
        subject.format = add_gml(subject, document).format


def _unparsed(subject: Subject, error: ReadError) -> None:
    if isinstance(error, LimitError):
        raise error
    subject.findings.append(Finding("xml/well-formed", "error", error.cause, error.location))


def add_gml(subject: Subject, document: Document) -> Instance:
    """Add a GML document. Its coverages become the subject's unless a data file has come first."""
    reading = None
    try:
        reading = read_gml(document, Surroundings(tolerant=True))
        # GMLCOV names the CRS on the origin. Only GMLJP2 wants it on the grid.
        spared = "" if reading.format.startswith("gmljp2") else "esm-jp2/4:elsewhere"
        subject.findings += (finding for finding in reading.findings if finding.rule != spared)
    except LimitError:
        raise
    except ReadError as error:
        subject.unreadable.add("gml")
        subject.findings.append(
            Finding("gmlcov-jp2/A.1.5:unreadable", "error", error.cause, error.location)
        )
    instance = Instance(
        document, reading.format if reading else document_format(document.root), reading
    )
    describes = not (subject.jp2 or subject.tiff)
    if describes:
        subject.coverages = [entry.coverage for entry in instance.entries]
    _add_instance(subject, instance, describes=describes)
    return instance


def _add_instance(subject: Subject, instance: Instance, *, describes: bool) -> None:
    subject.instances.append(instance)
    boxes = subject.jp2.xml_boxes if subject.jp2 else {}
    for index, entry in enumerate(instance.entries):
        if entry.record is None or not entry.facts:
            continue
        source = instance.document.source
        if entry.record.getroottree().getroot() is not instance.root:
            source = next((label for label, box in boxes.items() if _is_in(entry.record, box)), "")
        coverage = index if describes or len(subject.coverages) == len(instance.entries) else None
        subject.records.append(Record(entry.record, source, entry.facts, describes, coverage))
    if not instance.reading:
        subject.findings += instance.document.findings
        for root in records_in(instance.root):
            add_record(subject, Document(root, instance.document.source, ()), embedded=describes)


def _is_in(record: etree._Element, box: Document) -> bool:
    """Tell whether a box is the one that the reader parsed, on its own, to find a record."""
    return etree.tostring(record.getroottree().getroot()) == etree.tostring(box.root)


def add_record(subject: Subject, document: Document, *, embedded: bool = False) -> Record | None:
    """Add a record, compare it with its coverage and fill that coverage's gaps from it.

    Returns:
        None if it lies beside the file and is another file's, or is outside the profile.
    """
    from esm_model.dmf.reader import read_facts

    noticed = list(document.findings)
    facts = read_facts(document.root, noticed, source=document.source)
    is_beside = not embedded and subject.container in ("jp2", "tiff")
    if is_beside and sidecars.names_another_file(facts.metadata.identifier, subject.path):
        return None
    if not embedded and subject.options.profile != "esm" and subject.container != "dmf":
        subject.marking = subject.marking.combined_with(facts.metadata.marking)
        return None
    subject.findings += noticed
    ids = [coverage.id for coverage in subject.coverages]
    index = (
        0 if len(ids) == 1 else ids.index(facts.coverage_id) if facts.coverage_id in ids else None
    )
    record = Record(document.root, document.source, facts, embedded, index)
    subject.records.append(record)
    if index is not None:
        own = subject.instances[0].entries if subject.instances and not subject.tiff else ()
        typed = any(entry.range_type.fields for entry in own)
        subject.coverages[index] = with_record(
            subject.coverages[index], facts, record.place(), subject.findings, has_range_type=typed
        )
    return record


def add_records_beside(subject: Subject) -> None:
    """Add the records beside the file, where they are its own."""
    unread: list[Finding] = []
    for document in sidecars.records_beside(subject.path, unread):
        add_record(subject, document)
    if unread and subject.options.profile == "esm":
        subject.findings += unread
        subject.unreadable.add("record")


def _add_gml_beside(subject: Subject) -> None:
    for path in files_beside(subject.path.with_suffix(""), ".gml"):
        if not path.samefile(subject.path):
            _add_gml_file(subject, path)


def _add_gml_file(subject: Subject, path: Path) -> None:
    is_esm = subject.options.profile == "esm"
    try:
        document = read_xml(path)
    except ReadError as error:
        if is_esm:
            _unparsed(subject, error)
        return
    references = document.root.iter("{*}fileReference", "{*}fileName")
    names = [unquote((reference.text or "").strip()).removeprefix("./") for reference in references]
    if subject.path.name in names and is_esm:
        add_gml(subject, document)
        return
    if any(sidecars.names_another_file(name, subject.path) for name in names):
        return
    _add_marking(subject, document, "esm-core/17:beside", "warning")
    if is_esm and names and not any(name.startswith("gmljp2:") for name in names):
        found, fix = repr(names[0]), "If it is this file's document, correct its gml:File"
        what, expected = "the data file of the GML beside this one", repr(subject.path.name)
        finding = mismatch("esm-core/7:beside", what, found, expected, fix, "warning")
        subject.findings.append(finding.at(path.name))


def _add_marking(subject: Subject, document: Document, rule: str, severity: Severity) -> None:
    """Take the marking, and nothing else, from a document that is not read as a layer."""
    for root in records_in(document.root):
        from esm_model.dmf.reader import read_facts

        own, marking = subject.strictest_marking(), read_facts(root, []).metadata.marking
        subject.marking = subject.marking.combined_with(marking)
        if marking.rank > max(own.rank, 0):
            expected = f"no more than the file's, {own.banner or 'which is none'}"
            fix = "If it describes this file, mark both alike"
            finding = mismatch(
                rule, "the record's marking", marking.banner, expected, fix, severity
            )
            subject.findings.append(finding.at(location(document.source, root.sourceline)))
