"""Security markings in XML that is not read as a DMF record, which count all the same."""

from lxml import etree

from esm_model.findings import Finding
from esm_model.model.marking import Marking

_GMD = "http://www.isotc211.org/2005/gmd"
_PARTS = ("classification", "userNote", "classificationSystem", "handlingDescription")


def stray_marking(root: etree._Element, source: str, findings: list[Finding]) -> Marking:
    """Return the marking in any ISO security constraints, of ISO 19139 or 19115-3, at any depth."""
    stated = [
        holder
        for level in root.iter("{*}classification")
        if (holder := level.getparent()) is not None
        and etree.QName(holder).localname.endswith("SecurityConstraints")
    ]
    if not stated:
        return Marking()
    # Most documents have none, and need not wait for the ISO bindings.
    from copy import deepcopy

    from esm_model.dmf.log import Log
    from esm_model.dmf.security import read_marking

    copy = deepcopy(root)
    for element in copy.iter(*(f"{{*}}{name}" for name in (*_PARTS, "MD_ClassificationCode"))):
        holder = element.getparent()
        name = "" if holder is None else etree.QName(holder).localname
        if name.endswith("SecurityConstraints") or name == "classification":
            element.tag = f"{{{_GMD}}}{etree.QName(element).localname}"
    noticed: list[Finding] = []
    marking = read_marking(copy, Log(noticed, source))
    findings += (finding for finding in noticed if finding.rule.startswith("dmf/RSSCST"))
    return marking
