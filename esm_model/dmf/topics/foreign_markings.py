"""Security markings in XML outside a DMF record's constraints, which count all the same."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterator

from lxml import etree

from esm_model.dmf.detect import is_record, records_in
from esm_model.dmf.topics.security_labels import (
    STEMS,
    has_label,
    iso_parts,
    labels_in,
    local_name,
)
from esm_model.model.markings.banners import NAME_STEMS, read_item
from esm_model.model.markings.level_words import suggested_rank
from esm_model.model.markings.marking import LEVELS, Marking
from esm_model.model.markings.text_search import NOT_IN_FORCE, Passage, is_worth_searching
from esm_model.xml.names import location
from esm_model.xml.parsing import asides_of

_STEMS = [stem.encode() for stem in (*NAME_STEMS, *STEMS, "usernote")]
# How the records of ISO, FGDC and ArcGIS, and their wrappers, begin.
_RECORDS = (b"_Metadata", b"DS_DataSet", b"DS_Series", b"GetRecord", b"<idinfo", b"<Esri")
_LEVEL_NAME = re.compile("classif|security|marking|secclass|metsc", re.IGNORECASE)
_SHORT_VALUE = re.compile("""(?<=["'>])[^"'<>=]{1,60}(?=["'<])""")
_ITEM_NAMES = ("key", "name", "Key", "Name")
_OF_LABEL = re.compile("|".join((*NAME_STEMS, *STEMS)), re.IGNORECASE)
_REACH = 300  # A code list's address may stand between a name and its value.


def may_hold_marking(xml: bytes) -> bool:
    """Tell, without parsing, whether `marking_in` may find anything in XML of a usual encoding."""
    text = xml.replace(b"\0", b"").lower()
    return any(stem in text for stem in _STEMS)


def may_be_metadata(xml: bytes) -> bool:
    """Likewise, but also for a record, which may have been cut short before its constraints."""
    text = xml.replace(b"\0", b"")
    return any(start in text for start in _RECORDS) or may_hold_marking(text)


def level_in_damaged(xml: bytes) -> Marking:
    """Return the highest level that XML spells out, though it cannot be parsed."""
    text = xml.replace(b"\0", b"").decode(errors="replace")
    names = (name.end() for name in _LEVEL_NAME.finditer(text))
    values = {value for at in names for value in _SHORT_VALUE.findall(text, at, at + _REACH)}
    found = (read_item("maybe level", value) for value in values)
    ranks = (max(m.rank, suggested_rank(m.unrecognised_marking or "") or 0) for m in found)
    return Marking(LEVELS[rank]) if (rank := max(ranks, default=0)) > 0 else Marking()


def marking_in(root: etree._Element, *, skip_records: bool = False) -> Marking:
    """Return all markings in an XML tree as one, whatever their vocabulary and depth.

    Args:
        root: Any element.
        skip_records: Leave out the ISO 19139 records, for a caller that reads them in full.
    """

    def counts(element: etree._Element) -> bool:
        return not (skip_records and any(map(is_record, (element, *element.iterancestors()))))

    labels = labels_in(root) if not skip_records or has_label(_outside_records(root)) else []
    placed = [(element, marking) for element, marking in labels if counts(element)]
    if parts := list(filter(counts, iso_parts(root))):
        # Most documents have none, and need not wait for the ISO bindings.
        from esm_model.dmf.topics.security import read_stray_constraints

        placed += read_stray_constraints(parts).items()
    # A list of countries belongs to the level beside it, and not to a higher one elsewhere.
    by_subject: dict[object, list[Marking]] = defaultdict(list)
    for element, marking in placed:
        by_subject[_subject(element)].append(marking)
    return Marking.of_same(map(Marking.of_same, by_subject.values()))


def passages_in(root: etree._Element, source: str) -> Iterator[Passage]:
    """Yield whatever text, attributes and comments of a parsed document could hold a marking."""
    yield from (Passage(source, text) for text in asides_of(root))
    texts = {*root.itertext(), *root.xpath(".//@*", smart_strings=False)}
    # Most of a record's short texts are those of the record before.
    telling = {t for t in texts if (_is_telling_again if len(t) < _REACH else _is_telling)(t)}
    if not telling:
        return
    for element in root.iter("*"):
        own = [element.text, *(child.tail for child in element)]
        if telling.isdisjoint(own) and telling.isdisjoint(element.values()):
            continue
        path = [_name(each) for each in (element, *element.iterancestors())]
        of_label = [name for name in path if _OF_LABEL.search(name)]
        if any(map(NOT_IN_FORCE.search, of_label)):
            continue
        # ISO wraps each text in an element that tells only its type.
        is_wrapped = path[0].endswith(("CharacterString", "Anchor")) and len(path) > 1
        place, name = location(source, element.sourceline), path[is_wrapped]
        for key, value in element.items():
            if value in telling:
                label = f"{name} {local_name(key)}"
                yield Passage(place, value, label, repeats=bool(of_label))
        if not telling.isdisjoint(own):
            yield Passage(place, "\n".join(filter(None, own)), name, repeats=bool(of_label))
            if (before := _text_before(element)).strip():  # as in `TOP <b>SECRET</b>`
                yield Passage(place, before + (element.text or ""), name, repeats=True)


def _name(element: etree._Element) -> str:
    """Return an element's name, with that of the item which it holds, if it is such a one."""
    names = (local_name(element.tag), *map(element.get, _ITEM_NAMES))
    return " ".join(name[:60] for name in names if name)


def _text_before(element: etree._Element) -> str:
    before, parent = element.getprevious(), element.getparent()
    return "" if parent is None else (parent.text if before is None else before.tail) or ""


def _is_telling(text: str) -> bool:
    """XML may be held as text, and is then read by its own vocabulary."""
    return text.lstrip().startswith("<") or is_worth_searching(text)


_is_telling_again = functools.lru_cache(maxsize=4096)(_is_telling)


def _outside_records(root: etree._Element) -> Iterator[etree._Element]:
    """Yield the elements that are in no record, without walking through the records."""
    holders = {above for record in records_in(root) for above in record.iterancestors()}
    pending = [root]
    while pending:
        if (element := pending.pop()) in holders and not is_record(element):
            yield element
            pending += element.iterchildren("*")
        elif not is_record(element):
            yield from element.iter("*")


def _subject(element: etree._Element) -> object:
    """Return what a marking is about. ISO wraps each constraint in a property of its own."""
    parent = element.getparent()
    if parent is not None and str(parent.tag).endswith("Constraints"):
        return parent.getparent(), parent.tag
    return parent
