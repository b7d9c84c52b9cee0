"""Security markings in XML that is not read as a DMF record, which count all the same."""

from collections import defaultdict

from lxml import etree

from esm_model.dmf.detect import is_record
from esm_model.dmf.topics.security_labels import ISO_RELEASE, ISO_TEXTS, STEMS, is_iso, labels_in
from esm_model.model.banners import NAME_STEMS
from esm_model.model.marking import Marking

_STEMS = [stem.encode() for stem in (*NAME_STEMS, *STEMS, "usernote")]
# How the records of ISO, FGDC and ArcGIS, and their wrappers, begin.
_RECORDS = (b"_Metadata", b"DS_DataSet", b"DS_Series", b"GetRecord", b"<idinfo", b"<Esri")


def may_hold_marking(xml: bytes) -> bool:
    """Tell, without parsing, whether `marking_in` may find anything in XML of a usual encoding."""
    text = xml.replace(b"\0", b"").lower()
    return any(stem in text for stem in _STEMS)


def may_be_metadata(xml: bytes) -> bool:
    """Likewise, but also for a record, which may have been cut short before its constraints."""
    text = xml.replace(b"\0", b"")
    return any(start in text for start in _RECORDS) or may_hold_marking(text)


def marking_in(root: etree._Element, *, skip_records: bool = False) -> Marking:
    """Return all markings in an XML tree as one, whatever their vocabulary and depth.

    Args:
        root: Any element.
        skip_records: Leave out the ISO 19139 records, for a caller that reads them in full.
    """

    def counts(element: etree._Element) -> bool:
        return not (skip_records and any(map(is_record, (element, *element.iterancestors()))))

    placed = [(element, marking) for element, marking in labels_in(root) if counts(element)]
    names = (f"{{*}}{name}" for name in (*ISO_TEXTS, *ISO_RELEASE))
    if parts := [each for each in root.iter(*names) if is_iso(each) and counts(each)]:
        # Most documents have none, and need not wait for the ISO bindings.
        from esm_model.dmf.topics.security import read_stray_constraints

        placed += read_stray_constraints(parts).items()
    # A list of countries belongs to the level beside it, and not to a higher one elsewhere.
    by_subject: dict[object, list[Marking]] = defaultdict(list)
    for element, marking in placed:
        by_subject[_subject(element)].append(marking)
    return Marking.of_same(map(Marking.of_same, by_subject.values()))


def _subject(element: etree._Element) -> object:
    """Return what a marking is about. ISO wraps each constraint in a property of its own."""
    parent = element.getparent()
    if parent is not None and str(parent.tag).endswith("Constraints"):
        return parent.getparent(), parent.tag
    return parent
