"""A DTED cell in a delivery. It is no encoding of ESM's, but its header must be true."""

from collections.abc import Iterator

from esm_model.conformance.faults import ASK, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding


@check("esm-core/21", when=lambda subject: subject.container == "dted")
def no_claim(_: Subject) -> Iterator[NotChecked]:
    """The core rules name DTED, but its annex was never written."""
    yield NotChecked("ESM has no encoding rules for DTED, so no conformance is claimed for it")


@check("delivery/dted", when=lambda subject: subject.container == "dted")
def header(subject: Subject) -> Iterator[Finding | NotChecked]:
    """An older system sees only the header, so that has the record's level and accuracies."""
    if not subject.settings.deep:
        yield NotChecked("--quick reads only the headers, and not the samples")
    own, place = subject.source.layers[0].metadata, subject.path.name
    for stated in (record.facts.metadata for record in subject.records):
        if stated.classification and own.classification != stated.classification:
            what, expected = "the header's level", f"{stated.classification}, as in the record"
            yield wrong("delivery/dted:marking", place, what, own.classification, expected, ASK)
        for axis in ("horizontal", "vertical"):
            found, true = (getattr(each, f"{axis}_accuracy_m") for each in (own, stated))
            if None not in (found, true) and abs(found - true) >= 1:  # It has whole metres.
                what, expected = f"the header's {axis} accuracy", f"{true:g} m, as in the record"
                yield wrong("delivery/dted:accuracy", place, what, f"{found:g} m", expected, ASK)
