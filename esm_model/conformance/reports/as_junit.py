"""The JUnit XML report: a suite for each file, and a test case for each rule that applies."""

from collections.abc import Sequence

from lxml import etree

from esm_model.conformance.catalogue import rule_id, rules
from esm_model.conformance.report import Report
from esm_model.conformance.reports import summary
from esm_model.findings import Finding
from esm_model.quality.pages import storable

_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def render(reports: Sequence[Report]) -> bytes:
    """Return the document."""
    root = etree.Element("testsuites", name="esm validate")
    root.extend(map(_suite, reports))
    for element in (root, *root):
        for attribute, tag in _COUNTS.items():
            element.set(attribute, str(sum(1 for _ in element.iter(tag))))
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _suite(report: Report) -> etree._Element:
    path = storable(report.name)
    suite = etree.Element("testsuite", name=path)
    rows = {"marking": report.marking.banner} | (summary(report) if report.is_folder else {})
    if any(rows.values()):
        properties = etree.SubElement(suite, "properties")
        for label in filter(rows.get, rows):
            etree.SubElement(
                properties, "property", name=label.lower(), value=storable(rows[label])
            )
    if report.error:
        case = etree.SubElement(suite, "testcase", classname=path, name="can be read")
        etree.SubElement(case, "error", message=storable(report.error))
    found: dict[str, list[Finding]] = {}
    for finding in report.findings:
        found.setdefault(rule_id(finding.rule), []).append(finding)
    reasons = {each.rule: each.reason for each in report.not_checked}
    failing = ("error", "warning") if report.strict else ("error",)
    for id in report.outcomes:
        case = etree.SubElement(suite, "testcase", classname=path, name=f"{id} {rules()[id].title}")
        text = storable("\n".join(map(str, found.get(id, ()))))
        if first := next((f for f in found.get(id, ()) if f.severity in failing), None):
            message = storable(first.message)
            etree.SubElement(case, "failure", type=first.severity, message=message).text = text
            continue
        if id in reasons:
            etree.SubElement(case, "skipped", message=storable(reasons[id]))
        if text:
            etree.SubElement(case, "system-out").text = text
    return suite
