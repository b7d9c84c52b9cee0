"""Security markings in XML that is not read as a DMF record, which count all the same."""

from copy import deepcopy

from lxml import etree

from esm_bindings import NAMESPACES
from esm_model.dmf.detect import is_record
from esm_model.findings import Finding
from esm_model.model.marking import Marking
from esm_model.model.metadata import Metadata

UNREAD = Marking(unrecognised_marking="unreadable record")
"""Stands for whatever a damaged record held: nothing is written until someone has looked."""

_PARTS = ("classification", "userNote", "classificationSystem", "handlingDescription")


def may_hold_marking(xml: bytes) -> bool:
    """Tell, without parsing, whether XML in any usual encoding has ISO security constraints."""
    return b"SecurityConstraints" in xml.replace(b"\0", b"")


def may_be_metadata(xml: bytes) -> bool:
    """Likewise, but also for a record, which may have been cut short before its constraints."""
    return may_hold_marking(xml) or b"_Metadata" in xml.replace(b"\0", b"")


def marking_in(root: etree._Element, *, skip_records: bool = False) -> Marking:
    """Return the marking in any security constraints of ISO 19139 or 19115-3, at any depth."""
    holders = [
        holder
        for level in root.iter("{*}classification")
        if (holder := level.getparent()) is not None
        and etree.QName(holder).localname.endswith("SecurityConstraints")
        and not (skip_records and any(map(is_record, holder.iterancestors())))
    ]
    if not holders:
        return Marking()
    # Most documents have none, and need not wait for the ISO bindings.
    from esm_model.dmf.log import Log
    from esm_model.dmf.topics.security import read_marking

    gathered = etree.Element("constraints")
    gathered.extend(map(_as_iso_19139, holders))
    if not skip_records:
        gathered.extend(map(deepcopy, root.iter("{*}NGMP_Constraints")))
    return read_marking(gathered, Log([], ""))


def _as_iso_19139(constraints: etree._Element) -> etree._Element:
    copy = deepcopy(constraints)
    for element in copy.iter(*(f"{{*}}{name}" for name in (*_PARTS, "MD_ClassificationCode"))):
        element.tag = f"{{{NAMESPACES['gmd']}}}{etree.QName(element).localname}"
    return copy


def with_stray(
    metadata: Metadata, marking: Marking, place: str, findings: list[Finding]
) -> Metadata:
    """Add a marking from such a place, and say so if that changes anything but `unclassified`."""
    marked = metadata.with_marking(marking)
    if marked is not metadata and marked.marking != Marking("unclassified"):
        message = f"other metadata is marked {marking.banner}, so {marked.marking.banner} applies"
        fix = "State the marking in the DMF record"
        findings.append(Finding("esm-core/17:elsewhere", "warning", message, place, fix=fix))
    return marked
