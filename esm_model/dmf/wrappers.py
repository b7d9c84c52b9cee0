"""Reads the record of a document, which may be inside an ISO aggregate or a catalogue's reply."""

from dataclasses import asdict, replace

from lxml import etree

from esm_model.dmf.detect import is_record, is_wrapper, principal_records, records_in
from esm_model.dmf.log import Log
from esm_model.dmf.parts import name_of
from esm_model.dmf.reader import RecordFacts, read_facts
from esm_model.dmf.topics.foreign_markings import marking_in
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.model.markings.marking import Marking


def read_document(
    root: etree._Element, findings: list[Finding], *, source: str = ""
) -> tuple[etree._Element, RecordFacts]:
    """Return a document's record and its facts, with the marking of all that the document holds.

    Of several records, the first is read, but a dataset's before that of its series.

    Raises:
        ReadError: The document holds no record.
    """
    if is_record(root):
        return root, read_facts(root, findings, source=source)
    if not is_wrapper(root):
        raise ReadError(f"the root is {name_of(root)}; expected MI_Metadata or MD_Metadata")
    records = [*records_in(root)]
    if not records:
        raise ReadError(f"the {name_of(root)} holds no ISO 19139 record")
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
