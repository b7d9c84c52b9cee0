"""Short ways for a check to make its findings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import ParsedRecord
from esm_model.model.constraints import mismatch
from esm_model.model.coverage import Coverage

DERIVE = "Write the record again from the data, as `esm dmf` does"
ASK = "Ask the producer to correct it"
GET_AGAIN = "Get the file again; if it is the same, ask the producer"
MOVE_OUT = "Move it out of the folder, or ask the producer whether it belongs there"

Comparison = Callable[[ParsedRecord, Coverage], Iterable[Finding]]


def wrong(
    rule: str,
    place: str,
    subject: str,
    found: object,
    expected: str,
    fix: str,
    severity: Severity = "error",
) -> Finding:
    """Say "the subject is this; expected that". None is "not stated"."""
    return mismatch(rule, subject, found, expected, fix, severity).at(place)


def quoted(text: str | None) -> str | None:
    """Return a document's text fit for a message: on one line, short, and in quotes."""
    if text is None:
        return None
    text = " ".join(text.split())
    return repr(text if len(text) <= 120 else f"{text[:119]}…")


def compared(subject: Subject, *comparisons: Comparison) -> Iterator[Finding]:
    """Yield what the comparisons find. GMLJP2 asks the same of the record in its own GML."""
    own = {entry.record for instance, entry in subject.entries() if instance.is_v2}
    for record, coverage in subject.described():
        for finding in (found for compare in comparisons for found in compare(record, coverage)):
            yield finding
            if record.root in own and finding.severity != "note":
                yield replace(finding, rule="gmljp2/3")
