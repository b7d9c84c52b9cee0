"""Security markings and rights: the data file and the record must each have them, alike."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from lxml import etree

from esm_bindings import ipr
from esm_model.conformance.conditions import has_data, has_jp2, has_record, has_tiff
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.errors import ReadError
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import ParsedRecord
from esm_model.formats.geotiff.tags import Tag, TiffFile
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.gml.names import local, namespace
from esm_model.model.markings.banners import read_banner
from esm_model.model.markings.level_words import suggested_rank
from esm_model.model.markings.marking import LEVELS, Marking
from esm_model.model.markings.tag_text import read_description
from esm_model.model.merge import merge
from esm_model.model.metadata import Metadata
from esm_model.xml.names import location

_LEVELS = "{*}identificationInfo/*/{*}resourceConstraints/*/{*}classification/*"
_ANY_LEVELS = ".//{*}classification/{*}MD_ClassificationCode"
_ALIKE = "Mark all parts alike"
_IPR_PATH = ["IPR_EXPLOITATION", "IPR"]

covered("esm-jp2/8", "esm-jp2/9", when=has_jp2)
covered("esm-tiff/6", "esm-tiff/7", when=has_tiff)


@dataclass(frozen=True)
class _Stated:
    """What the data file itself says: where its marking is, and where its notices are."""

    marking: Marking
    holder: str
    place: str
    notices: tuple[str, ...]
    rights_text: str
    rights_holder: str
    rights_place: str


def _ipr_boxes(subject: Subject) -> Iterator[tuple[etree._Element, str]]:
    for box in subject.jp2.summary.ipr if subject.jp2 else ():
        try:
            yield parse_box(box.read(subject.file), box.location).root, box.location
        except ReadError:
            continue  # The reader has said why.


def _description(tiff: TiffFile) -> Metadata:
    return read_description(tiff.tags.text(Tag.IMAGE_DESCRIPTION), [])


def _stated(subject: Subject) -> _Stated:
    if subject.tiff:
        marking, text = _description(subject.tiff).marking, subject.tiff.tags.text(Tag.COPYRIGHT)
        lines = tuple(filter(None, text.splitlines()))
        return _Stated(
            marking, "ImageDescription", "tag 270", lines, text, "Copyright", "tag 33432"
        )
    assert subject.jp2
    rights, boxes = subject.jp2.rights, subject.jp2.summary.ipr
    place = boxes[0].location if boxes else "jp2i"
    # The profile names no element for the copyright, so any text in the box may be it.
    text = " ".join(text for root, _ in _ipr_boxes(subject) for text in root.itertext())
    marking, notices = (rights.marking, rights.notices) if rights else (Marking(), ())
    return _Stated(marking, "the IPR box", place, notices, text, "the IPR box", place)


def _level(record: ParsedRecord, path: str = _LEVELS) -> Marking:
    """Return the level of the data (RSSCST), which the record's own (MDSCST) cannot stand for."""
    words = (code.get("codeListValue") or code.text or "" for code in record.root.iterfind(path))
    return Marking(Marking.of_same(map(Marking.read, words)).classification)


@check("esm-core/17", when=has_data)
def classification(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The highest level that any layer states is in the data file and in every record."""
    stated = _stated(subject)
    levels = [(record, _level(record)) for record in subject.records]
    top = max((stated.marking, *(level for _, level in levels)), key=lambda each: each.rank)
    yield from (finding.at(stated.place) for finding in stated.marking.findings())
    yield from _higher_elsewhere(subject, stated)
    yield from _narrower_elsewhere(subject, stated)
    if top.rank < 0 and not stated.marking.unrecognised_marking:
        reason = "the file has no classification, and only the producer knows whether it needs one"
        rules = ["esm-core/17", "esm-tiff/6"] if subject.tiff else ["esm-core/17", "esm-jp2/8"]
        yield from (NotChecked(reason, rule) for rule in rules)
    if top.rank <= 0:
        return
    expected = f"{top.classification}, the highest in the dataset"
    if stated.marking.rank < top.rank:
        what, found = f"the classification in {stated.holder}", stated.marking.classification
        yield wrong("esm-core/17:data", stated.place, what, found, expected, _ALIKE)
    if not levels and not subject.source.unreadable:
        what = "the classification in the metadata"
        yield wrong("esm-core/17:record", subject.path.name, what, None, expected, "Add a record")
    # A file's marking is that of its most sensitive coverage, and the others may be lower.
    is_shared = len(subject.coverages) > 1 and any(level.rank == top.rank for _, level in levels)
    for record, level in () if is_shared else levels:
        if level.rank < top.rank:
            what, found = "the classification in the record", level.classification
            yield wrong("esm-core/17:record", record.place(), what, found, expected, _ALIKE)
        elif stated.marking.rank == top.rank and len(subject.coverages) < 2:
            yield from _release(stated, record)
    if is_shared and stated.marking.rank == top.rank:
        yield from _shared_owner(stated, [r.facts.metadata.marking for r in subject.records])


def _shared_owner(stated: _Stated, parts: list[Marking]) -> Iterator[Finding]:
    """A file of several coverages has the owner of one."""
    ours, rule = stated.marking, "esm-core/17:release"
    owners = sorted({part.classification_country or "" for part in parts} - {""})
    if owners and ours.classification_country not in (None, *owners):
        what, expected = f"the classifying country in {stated.holder}", " or ".join(owners)
        yield wrong(rule, stated.place, what, ours.classification_country, expected, _ALIKE)


def _countries(marking: Marking) -> str:
    """Return a marking's list, which may be one of its caveats."""
    return ", ".join(sorted(Marking.of_places([marking]).releasable_to))


def _narrower_elsewhere(subject: Subject, stated: _Stated) -> Iterator[Finding]:
    """The data file names no country that another place, or another coverage, keeps out."""
    ours, whole = Marking.of_places([stated.marking]), subject.marking
    layers = subject.source.layers
    if any(layer.is_unreadable for layer in layers):
        # Such a place stops all release, but is not known to keep anyone out.
        whole = merge([layer for layer in layers if not layer.is_unreadable]).metadata.marking
    # A lower level is a fault of its own.
    if ours.rank == whole.rank > 0 and not set(ours.releasable_to) <= set(whole.releasable_to):
        allowed = f"at most {_countries(whole)}" if whole.releasable_to else "none"
        what = f"the releasability in {stated.holder}"
        expected = f"{allowed}, since all the metadata together is {whole.banner}"
        yield wrong("esm-core/17:release", stated.place, what, _countries(ours), expected, _ALIKE)


def _higher_elsewhere(subject: Subject, stated: _Stated) -> Iterator[Finding]:
    """The readers also heed other places, other vocabularies and the nations' own words."""
    known = [stated.marking, *(_level(record, _ANY_LEVELS) for record in subject.records)]
    words = subject.marking.unrecognised_marking or ""
    # The data file's own words are a fault of their own, and a caveat is settled already.
    is_new = not stated.marking.unrecognised_marking and words not in subject.marking.handling
    rank = max(subject.marking.rank, (is_new and suggested_rank(words)) or 0)
    if rank > max(0, *(each.rank for each in known)):
        what, found = f"the classification in {stated.holder}", stated.marking.classification
        expected = f"{LEVELS[rank]}, as in other metadata in or beside the file"
        yield wrong("esm-core/17:data", stated.place, what, found, expected, _ALIKE)


def _release(stated: _Stated, record: ParsedRecord) -> Iterator[Finding]:
    ours, theirs = (Marking.of_places([m]) for m in (stated.marking, record.facts.metadata.marking))
    listed = set(theirs.releasable_to)
    for name, here, there in (
        ("classifying country", ours.classification_country, theirs.classification_country),
        ("releasability", _countries(ours), _countries(theirs)),
    ):
        # A list that is wider than the record's is a fault of its own.
        is_wider = name == "releasability" and not set(ours.releasable_to) <= listed
        if (here or None) != (there or None) and not is_wider:
            # Both are optional in the data file, so only a contradiction breaks a rule.
            severity: Severity = "error" if here and there else "warning"
            what = f"the {name} in {stated.holder}"
            expected = f"{there or 'none'}, as in the record"
            yield wrong(
                "esm-core/17:release", stated.place, what, here or None, expected, _ALIKE, severity
            )


@dataclass(frozen=True)
class _Holder:
    """A place that has room for a whole marking. One that stands for more data may be stricter."""

    place: str
    metadata: Metadata
    is_record: bool = True
    stands_for_more: bool = False

    @property
    def name(self) -> str:
        return "the record" if self.is_record else "ImageDescription"

    def says(self, caveat: str) -> bool:
        metadata = self.metadata
        texts = (metadata.marking.banner, *metadata.use_limitations)
        pattern = rf"(?<!\w){re.escape(_plain(caveat))}(?!\w)"
        return any(re.search(pattern, _plain(text)) for text in texts)


def _alike(subject: Subject) -> list[list[_Holder]]:
    """Group the places that mark the same data. The IPR box has no room for caveats."""
    groups: dict[int | None, list[_Holder]] = {}
    # A series is marked for all its tiles, so it has a rule of its own.
    records = () if subject.container in ("delivery", "collection") else subject.records
    for record in (each for each in records if each.facts.scope != "series"):
        index = record.coverage if len(subject.coverages) > 1 else 0
        is_beside = not record.embedded and record.root.getparent() is None
        for_all = is_beside and len(subject.coverages) > 1
        holder = _Holder(record.place(), record.facts.metadata, stands_for_more=for_all)
        groups.setdefault(index, []).append(holder)
    if subject.tiff and 0 in groups:
        groups[0].append(_Holder("tag 270", _description(subject.tiff), is_record=False))
    return [group for index, group in groups.items() if index is not None and len(group) > 1]


def _is_marked(group: list[_Holder]) -> bool:
    return any(holder.metadata.marking.banner for holder in group)


@check("esm-core/17", when=lambda subject: any(map(_is_marked, _alike(subject))))
def caveats(subject: Subject) -> Iterator[Finding]:
    """Each place with the highest level has every caveat, and the records have the same list."""
    for group in _alike(subject):
        whole = Marking.of_same(holder.metadata.marking for holder in group)
        exact = [each for each in group if not each.stands_for_more]
        stated = {text: each for each in reversed(exact) for text in each.metadata.handling}
        # A lower level is a fault of its own.
        peers = [each for each in group if each.metadata.marking.rank == whole.rank]
        for holder in peers:
            for caveat in (text for text in stated if not holder.says(text)):
                # The requirement is about classified data, and `NATO SECRET` is only the level.
                is_level = read_banner(caveat) == Marking(whole.classification, None, (), (caveat,))
                severity: Severity = "error" if whole.rank > 0 and not is_level else "warning"
                what, found = f"the marking in {holder.name}", holder.metadata.marking.banner
                expected = f"the caveat {quoted(caveat)}, as at {stated[caveat].place}"
                rule = "esm-core/17:caveat" if holder.is_record else "esm-core/17:data"
                yield wrong(rule, holder.place, what, found or None, expected, _ALIKE, severity)
        yield from _same_lists([each for each in peers if each.is_record])


def _same_lists(records: list[_Holder]) -> Iterator[Finding]:
    """A classified record with no list says national only, and so differs from one with a list."""
    markings = ((each, Marking.of_places([each.metadata.marking])) for each in records)
    bound = [(each, m) for each, m in markings if m.releasable_to or m.is_national]
    for (first, ours), (other, theirs) in itertools.product(bound[:1], bound[1:]):
        is_within = set(theirs.releasable_to) <= set(ours.releasable_to)
        if _countries(theirs) != _countries(ours) and not (other.stands_for_more and is_within):
            what, found = "the releasability in the record", _countries(theirs) or None
            expected = f"{_countries(ours) or 'none'}, as at {first.place}"
            yield wrong("esm-core/17:release", other.place, what, found, expected, _ALIKE)


@check("dgiwg-104/A.2.12", when=has_jp2)
def ipr_keyword(subject: Subject) -> Iterator[Finding]:
    """The level is spelt and placed so that software which knows only the profile finds it."""
    assert subject.jp2
    highest = subject.jp2.rights.marking.classification if subject.jp2.rights else None
    for root, source in _ipr_boxes(subject):
        for element in root.iter("{*}IPR_USE_RESTRICTION"):
            text, place = (element.text or "").strip(), location(source, element.sourceline)
            if (level := Marking.read(text).classification) and level != highest:
                rule, fix = "dgiwg-104/A.2.12:conflict", "State one level, once"
                expected = f"{highest}, which the file also states"
                yield wrong(rule, place, "the classification", quoted(text), expected, fix)
            if (space := namespace(element)) != ipr.NAMESPACE:
                rule, what = "dgiwg-104/A.2.12:namespace", "the namespace of IPR_USE_RESTRICTION"
                found, fix = quoted(space or None), "Correct it"
                yield wrong(rule, place, what, found, ipr.NAMESPACE, fix, "warning")
            if level and level != text:
                rule, fix = "dgiwg-104/A.2.12:keyword", "Use the keyword in DGIWG 104 Table C.7"
                yield wrong(rule, place, "the classification", quoted(text), repr(level), fix)
            if (path := [local(above) for above in element.iterancestors()]) != _IPR_PATH:
                found, expected = (
                    "/".join(names[::-1]) or "the root" for names in (path, _IPR_PATH)
                )
                what = "the place of IPR_USE_RESTRICTION"
                yield wrong("dgiwg-104/A.2.12:place", place, what, found, expected, "Move it")


def _is_dgiwg(subject: Subject) -> Applies:
    return bool(subject.jp2 or any(each.is_v1 for each in subject.instances)) and has_record(
        subject
    )


@check("dgiwg-104/A.2.11", when=_is_dgiwg)
def level_is_recorded(subject: Subject) -> Iterator[Finding]:
    """Edition 1 of the profile asks for a level always; ESM only of classified data."""
    is_v1 = any(instance.is_v1 for instance in subject.instances)
    for record in subject.records:
        if _level(record).rank < 0 and not (subject.jp2 and _stated(subject).marking.rank > 0):
            severity: Severity = "error" if is_v1 else "warning"
            what, expected = "the classification in the record", f"one of {', '.join(LEVELS)}"
            fix = "Set `classification` in the producer file (--metadata)"
            yield wrong("dgiwg-104/A.2.11", record.place(), what, None, expected, fix, severity)


def _plain(text: str) -> str:
    return " ".join(text.split()).casefold()


@check("esm-core/18", when=has_data)
def rights(subject: Subject) -> Iterator[Finding]:
    """Each notice of the record is in the data file, and each of the data file in a record."""
    stated = _stated(subject)
    recorded: list[str] = []
    for record in subject.records:
        metadata = record.facts.metadata
        recorded += filter(None, (metadata.copyright, *metadata.use_limitations))
        # A limit on use may be advice on fitness rather than a restriction.
        notices: list[tuple[str, Severity]] = [(t, "warning") for t in metadata.use_limitations]
        notices += ((line, "error") for line in (metadata.copyright or "").splitlines())
        for notice, severity in notices:
            if _plain(notice) not in _plain(stated.rights_text):
                what = f"the notice in {stated.rights_holder}"
                found = quoted(" ".join(stated.notices) or None)
                expected, fix = f"{quoted(notice)}, as in the record", "Copy it into the data file"
                yield wrong(
                    "esm-core/18:data", stated.rights_place, what, found, expected, fix, severity
                )
    if "record" in subject.source.unreadable or (
        "gml" in subject.source.unreadable and not subject.records
    ):
        return
    known = _plain(" ".join(recorded))
    for notice in "\n".join(stated.notices).splitlines():
        if _plain(notice) not in known:
            place = subject.records[0].place() if subject.records else subject.path.name
            what, found = "the legal constraint in the record", quoted(" ".join(recorded) or None)
            expected = f"{quoted(notice)}, as in {stated.rights_holder}"
            fix = "Copy it into the record"
            yield wrong("esm-core/18:record", place, what, found, expected, fix)
