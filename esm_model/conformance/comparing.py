"""Compare each record with the coverage that it describes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from lxml import etree

from esm_model.conformance.conditions import has_coverage, has_record
from esm_model.conformance.registry import Applies
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import ParsedRecord
from esm_model.model.coverage import Coverage

Comparison = Callable[[ParsedRecord, Coverage], Iterable[Finding]]


def is_described(subject: Subject) -> Applies:
    """There is a coverage and a record."""
    return has_coverage(subject) and has_record(subject)


def compared(subject: Subject, *comparisons: Comparison) -> Iterator[Finding]:
    """Yield what the comparisons find. GMLJP2 asks the same of the record in its own GML."""
    own = {entry.record for instance, entry in subject.entries() if instance.is_v2}
    for record, coverage in subject.described():
        for finding in (found for compare in comparisons for found in compare(record, coverage)):
            yield finding
            if record.root in own and finding.severity != "note":
                yield replace(finding, rule="gmljp2/3")


def numbers_in(element: etree._Element | None) -> list[float]:
    """Return an element's numbers. There are none if it is not valid, which is reported as that."""
    text = "" if element is None else element.text or ""
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        return []
